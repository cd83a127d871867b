"""A symbol in LaTeX, made from a name or read from the user's [notation].

The user's LaTeX is never passed on. It is read by this grammar, and written again from what was read:

    symbol = item ["(" items ")"]
    item   = atom {"_" atom | "^" atom | "'"}
    atom   = letter | digit | sign | "{" items "}" | accent atom | font atom

A sign may stand only in an index or in the brackets, so that a symbol cannot be taken for a formula.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from semimarkov.symbolic.errors import InputError, shorten
from semimarkov.symbolic.printing.escaping import GREEK, greek_letter, in_math, is_set_as_code_point
from semimarkov.symbolic.printing.lines import width

TRANSITION = "T"  # the stem of the clocks of a kernel; the law of T12 is F₁₂
_LONGEST = 100  # characters of a user's symbol
_WIDEST = 80.0  # points; a symbol cannot break across lines
_DEEPEST = 5  # braces and accents inside each other; TeX's time doubles with each accent
_CACHED_NAMES = 4096  # the bound only keeps a long-running program from growing

_VARIANTS = ("varepsilon", "vartheta", "varphi", "varrho", "varsigma", "varpi", "ell")
_LETTERS = {**GREEK, **{name: "\\" + name for name in _VARIANTS}}
_STEMS = {**_LETTERS, "lam": r"\lambda", "lamda": r"\lambda", "eps": r"\varepsilon"}
_GREEK_NAME = re.compile(rf"({'|'.join(_STEMS)}|[Α-Ωα-ωµ](?=[A-Za-z0-9]))((?:[A-Z0-9]|(?<![a-z])[a-z])\w*)")
_SIGNS = {
    *"+-*,./|()[]",
    r"\infty",
    r"\ast",
    r"\star",
    r"\prime",
    r"\circ",
    r"\dagger",
    r"\max",
    r"\min",
    r"\to",
    r"\,",
}
_ACCENTS = {r"\bar", r"\hat", r"\tilde", r"\dot", r"\ddot", r"\check", r"\breve", r"\vec"}
_ACCENTS |= {r"\overline", r"\widehat", r"\widetilde"}
_FONTS = {r"\mathbf", r"\mathit", r"\mathsf", r"\mathtt", r"\mathcal", r"\boldsymbol"}
_UPRIGHT = {r"\mathrm", r"\text", r"\textrm", r"\operatorname"}
_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|\S")
_LOOKS_LIKE = {r"\overline": r"\bar", r"\widehat": r"\hat", r"\widetilde": r"\tilde", r"\ast": "*", r"\mathit": ""}


class Glyph(NamedTuple):
    """A letter or a word with its indices, all in LaTeX. The `tail` holds primes and brackets."""

    base: str
    lower: str = ""
    upper: str = ""
    tail: str = ""

    def __str__(self) -> str:
        indices = (f"{sign}{{{index}}}" for sign, index in (("_", self.lower), ("^", self.upper)) if index)
        return self.base + "".join(indices) + self.tail

    def under(self, accent: str) -> "Glyph":
        return self._replace(base=f"{accent}{{{self.base}}}")

    def indexed(self, index: str) -> "Glyph":
        """With one more subscript."""
        return self._replace(lower=r",\,".join(filter(None, (self.lower, index))))

    def in_small_letter(self) -> "Glyph | None":
        """The density b of the law B; None unless the base is one capital."""
        is_capital = re.fullmatch("[A-Z]", self.base) or (self.base in GREEK.values() and self.base[1].isupper())
        return self._replace(base=self.base.lower()) if is_capital else None


@lru_cache(maxsize=_CACHED_NAMES)
def look_of(tex: str) -> str:
    """The same text for two symbols that a reader could not tell apart."""
    return " ".join(filter(None, (_LOOKS_LIKE.get(t, t) for t in _TOKEN.findall(tex) if t not in ("{", "}", r"\,"))))


def _word(word: str) -> str:
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    return _STEMS.get(word) or greek_letter(word) or in_math(word)


def _index(text: str) -> str:
    """A subscript. Its parts between underscores are parted by commas, and a Greek name among them is Greek."""
    parts = text.split("_")
    if not all(parts):
        return in_math(text)
    return ",".join(str(glyph_of(part)) if is_greek(part) else _word(part) for part in parts)


@lru_cache(maxsize=_CACHED_NAMES)
def glyph_of(name: str) -> Glyph:
    r"""The usual symbol of a name. What follows an underscore, a number at the end, or a Greek name is a subscript.

    >>> print(*map(glyph_of, ["lambdaD", "mu_2", "p12", "life_pump"]))
    \lambda_{D} \mu_{2} p_{12} \mathrm{life}_{\mathrm{pump}}
    """
    match = _GREEK_NAME.fullmatch(name) or re.fullmatch(r"([^\W\d_]+)(?:_|(?=\d+\Z|\d+_))(\w+)", name)
    return Glyph(_word(name)) if match is None else Glyph(_word(match[1]), _index(match[2]))


def is_greek(name: str) -> bool:
    """Whether the name is that of a Greek letter, with a subscript or without."""
    return glyph_of(name).base in _STEMS.values()


def read_glyph(text: str) -> Glyph:
    r"""The user's symbol. A plain name, such as MTTF or T_up, is set as a name in the model would be.

    >>> print(read_glyph(r"\bar K^*_\text{up}"))
    \bar{K}_{\mathrm{up}}^{*}
    """
    if any(character in "\a\b\t\n\v\f\r" for character in text):
        raise InputError(r"a backslash in double quotes is an escape; write LaTeX in single quotes, as in '\beta'")
    if len(text) > _LONGEST:
        raise InputError(f"a symbol has at most {_LONGEST} characters")
    if re.fullmatch(r"[^\W\d_](?:_?[^\W_])*", text) and not any(map(is_set_as_code_point, text)):
        glyph = glyph_of(text)
    else:
        glyph = _GlyphReader(text).symbol()
    if width(str(glyph)) > _WIDEST:
        raise InputError(f"{shorten(text)} is too wide for a symbol")
    return glyph


def _joined(items: list[Glyph]) -> str:
    """A space keeps a letter from running into the command before it."""
    return re.sub(r"(\\[A-Za-z]+)\0(?=[A-Za-z])", r"\1 ", "\0".join(map(str, items))).replace("\0", "")


class _GlyphReader:
    def __init__(self, text: str) -> None:
        self.text = text
        self.position = 0

    def _peek(self) -> str:
        match = _TOKEN.search(self.text, self.position)
        return match[0] if match else ""

    def _take(self) -> str:
        match = _TOKEN.search(self.text, self.position)
        if match is None:
            raise InputError("the symbol is not complete: a letter or a closing brace is missing")
        self.position = match.end()
        return match[0]

    def symbol(self) -> Glyph:
        glyph = self._item(0, signs=False)
        if self._peek() == "(":
            self._take()
            glyph = glyph._replace(tail=f"{glyph.tail}({_joined(self._items(')', 1, signs=True))})")
        if self._peek():
            self._atom(0, signs=True)  # to name what is not allowed at all
            raise self._not_one_symbol()
        if not re.search(r"[^\W\d_]", re.sub(r"\\[A-Za-z]+\{", "", glyph.base)):
            raise InputError("a symbol starts with a letter")
        if re.fullmatch(r"-?[\d.]+", glyph.upper):
            raise InputError("a number above a symbol would be read as a power; put it in brackets, as in A^{(2)}")
        return glyph

    def _not_one_symbol(self) -> InputError:
        return InputError(r"expected one symbol with its accents and indices, such as '\bar{A}_{1}' or '\mathrm{MTTF}'")

    def _items(self, closing: str, depth: int, signs: bool) -> list[Glyph]:
        items = []
        while self._peek() != closing:
            items.append(self._item(depth, signs))
        self._take()
        if not items:
            raise InputError("there is nothing between two braces or brackets")
        return items

    def _item(self, depth: int, signs: bool) -> Glyph:
        glyph = self._atom(depth, signs)
        while self._peek() in ("_", "^", "'"):
            mark = self._take()
            if mark == "'":
                glyph = glyph._replace(tail=glyph.tail + mark)
            elif glyph.lower if mark == "_" else glyph.upper:
                raise InputError(f"{mark} stands twice on one letter; use braces")
            else:
                index = str(self._atom(depth + 1, signs=True))
                glyph = glyph._replace(lower=index) if mark == "_" else glyph._replace(upper=index)
        if re.fullmatch(r"(\\prime)+", glyph.upper):
            return glyph._replace(upper="", tail=glyph.tail + "'" * glyph.upper.count("\\"))
        if glyph.upper and glyph.tail:  # to TeX a prime is a second superscript
            return glyph._replace(upper=glyph.upper + r"\prime" * len(glyph.tail), tail="")
        return glyph

    def _atom(self, depth: int, signs: bool, word: bool = False) -> Glyph:
        """Several letters in braces are one symbol only in an index, or as a `word` in a font."""
        if depth > _DEEPEST:
            raise InputError("the symbol is nested too deeply")
        token = self._take()
        if token == "{":
            items = self._items("}", depth + 1, signs)
            if len(items) > 1 and not (signs or word):
                raise self._not_one_symbol()
            return items[0] if len(items) == 1 else Glyph(_joined(items))
        if token in _UPRIGHT:
            return self._upright(depth, signs)
        if token in _ACCENTS or token in _FONTS:
            inside = str(self._atom(depth, signs, word=True) if self._peek() == "{" else self._atom(depth + 1, signs))
            if token == r"\mathcal" and not re.fullmatch("[A-Z]+", inside):
                raise InputError(r"\mathcal has only capital letters")
            return Glyph(f"{token}{{{inside}}}")
        if token in _LETTERS.values() or (token.isascii() and token.isalnum()) or (signs and token in _SIGNS):
            return Glyph(token)
        if token.isalpha() and not is_set_as_code_point(token):
            return Glyph(_word(token))
        if token in _SIGNS:
            raise self._not_one_symbol()
        if token == "}":
            raise InputError("a closing brace has no opening one")
        hint = "write it without dollar signs" if token == "$" else "use letters, accents, fonts and indices"
        shown = token if token.isprintable() else ascii(token)
        raise InputError(f"{shown} is not allowed here in a symbol; {hint}")

    def _upright(self, depth: int, signs: bool) -> Glyph:
        words = re.compile(r"\s*\{\s*([^\W_](?:[^\W_]|[ .,-])*?)\s*\}").match(self.text, self.position)
        if words is None or any(map(is_set_as_code_point, words[1])):
            return Glyph(rf"\mathrm{{{self._atom(depth + 1, signs, word=True)}}}")
        self.position = words.end()
        return Glyph(in_math(words[1]))
