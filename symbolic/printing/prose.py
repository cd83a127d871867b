"""The mathematics inside plain words: Greek names, numbers with an exponent, and laws with their arguments."""

import re
from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

from semimarkov.symbolic.modelling.built_in_measures import BUILT_IN_MEASURES
from semimarkov.symbolic.modelling.laws import all_spellings
from semimarkov.symbolic.modelling.syntax import KEYWORDS
from semimarkov.symbolic.printing.blocks import Name
from semimarkov.symbolic.printing.escaping import LONGEST_WORD, in_math
from semimarkov.symbolic.printing.glyphs import glyph_of, is_greek
from semimarkov.symbolic.printing.lines import Break, Pieces, flat
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.numerals import NUMBER, number_pieces

Span: TypeAlias = str | Pieces
"""Words, or a formula in LaTeX."""

_NAME = r"[^\W\d]\w*"
_CANDIDATE = re.compile(rf"(?<![\w.\\])(?:(?P<number>{NUMBER})(?!\w|\.\d)|(?P<name>{_NAME}))")
_TOKEN = re.compile(rf"(?![-+]){NUMBER}|{_NAME}|\*\*|[<>=!]=|\S")
_OPERATORS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne", "==": "=", "−": "-", **{sign: sign for sign in "+-<>"}}
_FUNCTIONS = ("exp", "log", "min", "max")


class Prose:
    """Splits a text into words and formulas. A number may break after so many `digits`."""

    def __init__(self, notation: Notation, digits: int) -> None:
        self.notation = notation
        self.digits = digits

    def __call__(self, text: str) -> Iterator[Span]:
        if isinstance(text, Name) and (spans := self._name(text)):
            yield from spans
            return
        done = 0
        for match in _CANDIDATE.finditer(text):
            if match.start() >= done and (found := self._at(match)):
                yield text[done : match.start()]
                spans, done = found
                yield from spans
        yield text[done:]

    def _name(self, name: str) -> list[Span]:
        """A measure has its words and its symbol, and a clock its symbol. A long name stays text, which can break."""
        symbol = self.notation.of_name(name)
        if symbol is None or is_greek(name):
            return []
        if self.notation.kind_of(name) == "measure":
            has_own_symbol = name in BUILT_IN_MEASURES or self.notation.is_declared(name)
            return [name.replace("_", " ") + ", ", [symbol]] if has_own_symbol else []
        return [[symbol]] if self.notation.is_declared(name) or len(name) <= LONGEST_WORD else []

    def _at(self, match: re.Match[str]) -> tuple[list[Span], int] | None:
        """What stands for the text from the match on, and where that text ends."""
        word, after = match[0], match.string[match.end() :]
        if match["number"]:
            is_negative_cell = word.startswith("-") and match.start() == 0
            is_math = "e" in word.lower() or is_negative_cell
            return ([number_pieces(word, self.digits)], match.end()) if is_math else None
        if after.startswith("(") and _is_a_law(word) and (length := _length_of_brackets(after)):
            return [word, self._formula(deque(_TOKEN.findall(after[:length])))], match.end() + length
        if not is_greek(word) or len(word) > LONGEST_WORD:
            return None
        # "gamma" and "beta" are English too. Alone, they are letters only if the model has such a name.
        is_letter = glyph_of(word).lower or after.startswith((" = ", ":"))
        symbol = self.notation.of_name(word) or (is_letter and str(glyph_of(word)))
        return ([[symbol]], match.end()) if symbol else None

    def _formula(self, tokens: deque[str]) -> Pieces:
        """An expression of a model file, with its numbers and its order as they were typed."""
        pieces: Pieces = []
        while tokens:
            token = tokens.popleft()
            following = tokens[0] if tokens else ""
            if token in ("^", "**") and pieces and isinstance(pieces[-1], str):
                base = pieces.pop()
                pieces.append(f"{{{base}}}^{{{flat(self._formula(_exponent(tokens)))}}}")
            elif token == "*":
                pieces.append(Break(2, space=r" \cdot " if re.match(r"[\d.]", following) else r"\,"))
            elif token in ",;":
                pieces += [token, Break(0, space=r"\ ")]
            elif token in _OPERATORS:
                pieces += [f" {_OPERATORS[token]}", Break(1)]
            elif token in "()[]=/":
                pieces += [token, Break(3, space="")] if token in "=/" else [token]
            elif re.fullmatch(NUMBER, token):
                pieces += number_pieces(token, self.digits)
            else:
                pieces.append(self._word(token, following))
        return pieces

    def _word(self, word: str, following: str) -> str:
        if word in KEYWORDS:
            return rf"\ {in_math(word)}\ "
        if following == "(":
            return "\\" + word if word in _FUNCTIONS else in_math(word)
        if following != "=" and (symbol := self.notation.of_name(word)):
            return symbol
        return str(glyph_of(word))


def _is_a_law(word: str) -> bool:
    return word[0].isupper() and any(word == spelling.name for spelling in all_spellings().values())


def _length_of_brackets(text: str) -> int:
    """That of the bracket with which the text starts, with its content; 0 if it is never closed."""
    depth = 0
    for length, character in enumerate(text, 1):
        depth += (character == "(") - (character == ")")
        if depth == 0:
            return length
    return 0


def _exponent(tokens: deque[str]) -> deque[str]:
    """Takes the tokens of an exponent from the front: signs, an operand, and that operand's own exponent."""
    taken: list[str] = []
    depth = 0
    while tokens:
        taken.append(tokens.popleft())
        depth += (taken[-1] == "(") - (taken[-1] == ")")
        goes_on = taken[-1] in ("+", "-", "−", "^", "**") or (tokens and tokens[0] in ("(", "^", "**"))
        if depth <= 0 and not goes_on:
            break
    is_bracketed = taken[:1] == ["("] and _length_of_brackets("".join(taken)) == len("".join(taken))
    return deque(taken[1:-1] if is_bracketed else taken)
