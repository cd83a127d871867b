"""Users' text as LaTeX and Markdown. Whatever it holds, it stays text, and pdflatex can set it."""

import re
import unicodedata

from semimarkov.symbolic.printing.letters import is_letter_of_a_font

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = {name: "\\" + name for name in _GREEK_NAMES.split()}
_LETTERS = {  # a Greek letter that looks like a Latin one has no command, and is set as that one
    **dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", GREEK.values(), strict=True)),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "µ": r"\mu",
    **dict(zip("ςϑϕϱϖℓ", (r"\varsigma", r"\vartheta", r"\phi", r"\varrho", r"\varpi", r"\ell"), strict=True)),
}
_SIGN_NAMES = ("pm", "times", "cdot", "le", "ge", "ne", "wedge", "to", "infty")
_SIGNS = {  # in a formula; braces around a sign keep TeX from spacing it as an operator
    **{sign: "\\" + sign for sign in "_%&#{}$"},
    **{sign: f"{{{sign}}}" for sign in "<>|=+-*/:,.;!?()[]@"},
    **{sign: rf"{{\{name}}}" for sign, name in zip("±×·≤≥≠∧→∞", _SIGN_NAMES, strict=True)},
    **{script: f"{{{{}}_{plain}}}" for script, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
    **{script: f"{{{{}}^{plain}}}" for script, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    "\\": r"{\backslash}",
    "^": r"\hat{\ }",
    "~": r"{\sim}",
    "−": "{-}",
    " ": r"\ ",
    "'": "{{}'}",
    '"': "{{}''}",
    "`": r"\grave{\ }",
}
_IN_TEXT = {
    **{sign: "\\" + sign for sign in "_%&#{}$"},
    **{sign: f"{{{sign}}}" for sign in "[]*`"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "-": "-{}",
    "–": "--",
    "—": "---",
    "…": r"\dots{}",
    "’": "'",
    "‘": "{`}",
    "“": "``",
    "”": "''",
    "«": "``",
    "»": "''",
}
_MATH_ACCENTS = {
    **dict(zip("\u0300\u0301\u0302\u0303\u0304\u0305", ("grave", "acute", "hat", "tilde", "bar", "bar"), strict=True)),
    **dict(zip("\u0306\u0307\u0308\u030c\u0342", ("breve", "dot", "ddot", "check", "tilde"), strict=True)),
}
_MOST_ACCENTS = 3  # on one letter; TeX's time doubles with each
_CLUSTER = re.compile(f".[{''.join(_MATH_ACCENTS)}]{{0,{_MOST_ACCENTS}}}", re.DOTALL)
LONGEST_WORD = 14  # characters; a longer word may break anywhere, so that it fits a narrow column


def _clusters(text: str) -> list[str]:
    """Each character with the accents that follow it. The ångström sign becomes the letter Å."""
    return _CLUSTER.findall(unicodedata.normalize("NFC", text))


def greek_letter(text: str) -> str | None:
    """The LaTeX of "alpha" or of "α"; None if the text is not one Greek letter."""
    return GREEK.get(text) or _LETTERS.get(text)


def _math_character(character: str) -> str | None:
    """One character inside a formula; None if pdflatex has nothing like it."""
    if character.isascii() and character.isalnum():
        return character if character.isdigit() else rf"\mathrm{{{character}}}"
    if character in _LETTERS:
        return f"{{{_LETTERS[character]}}}"
    if character in _SIGNS:
        return _SIGNS[character]
    if is_letter_of_a_font(character):
        return rf"\text{{{character}}}"
    *parts, last = list(unicodedata.normalize("NFD", character))
    under_accent = unicodedata.normalize("NFC", "".join(parts))
    if last in _MATH_ACCENTS and len(under_accent) == 1:
        tex = _math_character(under_accent)
        return None if tex is None else rf"\{_MATH_ACCENTS[last]}{{{tex}}}"
    usual = unicodedata.normalize("NFKC", character)  # of a bold or a wide letter, or of a ligature
    if usual != character and usual.isalpha():
        letters = [_math_character(letter) or "" for letter in usual]
        if all(letters):
            return "".join(letters)
    return None


def is_set_as_code_point(character: str) -> bool:
    """Whether pdflatex cannot set the character, so that its number is printed instead: U4E2D for 中."""
    return not (character in _IN_TEXT or character in _MATH_ACCENTS or _math_character(character))


def _math_cluster(cluster: str) -> str:
    tex = _math_character(cluster[0]) or rf"\mathtt{{U{ord(cluster[0]):04X}}}"
    for accent in cluster[1:]:
        tex = rf"\{_MATH_ACCENTS[accent]}{{{tex}}}"
    return tex


def in_math(text: str) -> str:
    r"""Upright text inside a formula. A combining bar becomes a bar.

    >>> print(in_math("11\u03040_a%"))
    1\bar{1}0\_\mathrm{a}\%
    """
    written = "".join(map(_math_cluster, _clusters(text)))
    return _join_letters(_join_letters(written, "mathrm"), "text")


def _join_letters(tex: str, command: str) -> str:
    r"""\text{a}\text{b} becomes \text{ab}."""
    runs = re.compile(rf"(?:\\{command}\{{\w\}}){{2,}}")
    seam = "}\\" + command + "{"
    return runs.sub(lambda run: run[0].replace(seam, ""), tex)


def in_text(text: str, longest_word: int | None = LONGEST_WORD) -> str:
    """Text in a LaTeX paragraph or table. A name may break after _, and a long word anywhere; with None, neither."""
    pieces: list[str] = []
    length = 0  # of the word so far
    for cluster in _clusters(text.replace("\n", " ")):
        length = 0 if cluster == " " else length + 1
        if longest_word and (length > longest_word or (length > 2 and pieces[-1] == r"\_")):
            pieces.append(r"\allowbreak{}")
        if cluster in _IN_TEXT:
            pieces.append(_IN_TEXT[cluster])
        elif len(cluster) == 1 and ((cluster.isascii() and cluster.isprintable()) or is_letter_of_a_font(cluster)):
            pieces.append(cluster)
        else:
            pieces.append(rf"\({in_math(cluster)}\)")
    return "".join(pieces)


def in_markdown(text: str) -> str:
    """Text on one line, in which nothing is read as Markdown or HTML."""
    flat = text.replace("\n", " ").replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", flat)


def in_terminal(text: str) -> str:
    """Control characters would move the cursor or change the colours."""
    return "".join(map(_printable, text))


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return " " if character.isspace() else "\ufffd"
