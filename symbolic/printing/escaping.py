"""Users' text as LaTeX and Markdown. Whatever it holds, it stays text, and pdflatex can set it."""

import re
import unicodedata

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi "
    "psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = {name: "\\" + name for name in _GREEK_NAMES.split()}
_LETTERS = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", GREEK.values(), strict=True)),
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    "µ": r"\mu",
    "ς": r"\varsigma",
}
_SIGN_NAMES = ("pm", "times", "cdot", "le", "ge", "ne", "wedge", "to", "infty")
_SIGNS = {
    **{sign: "\\" + sign for sign in "_%&#{}$"},
    **{sign: f"{{{sign}}}" for sign in "<>|=+-*/:,.;!?()[]@"},
    **{sign: rf"{{\{name}}}" for sign, name in zip("±×·≤≥≠∧→∞", _SIGN_NAMES, strict=True)},
    **{script: f"{{}}_{{{plain}}}" for script, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
    **{script: f"{{}}^{{{plain}}}" for script, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    "\\": r"{\backslash}",
    "^": r"\hat{\ }",
    "~": r"{\sim}",
    "−": "{-}",
    " ": r"\ ",
    "'": "{}'",
    '"': "{}''",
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
_CLUSTER = re.compile(r".[\u0304\u0305]*", re.DOTALL)
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
LONGEST_WORD = 14


def has_cyrillic(text: str) -> bool:
    return re.search("[\u0400-\u045f]", text) is not None


def _is_letter_of_a_font(character: str) -> bool:
    base, *marks = list(unicodedata.normalize("NFD", character))
    accented = base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS
    return accented or character in "ßæÆøØłŁ" or (has_cyrillic(character) and character not in "ЀЍѐѝ")


def _clusters(text: str) -> list[str]:
    """Each character with its bar, if it has one."""
    split = (parts if (parts := unicodedata.normalize("NFD", c))[1:] == "\u0304" else c for c in text)
    return _CLUSTER.findall("".join(split))


def greek_letter(text: str) -> str | None:
    return GREEK.get(text) or _LETTERS.get(text)


def _math_character(character: str) -> str:
    if character.isascii() and character.isalnum():
        return character if character.isdigit() else rf"\mathrm{{{character}}}"
    if character in _LETTERS:
        return f"{{{_LETTERS[character]}}}"
    if _is_letter_of_a_font(character):
        return rf"\text{{{character}}}"
    return _SIGNS.get(character) or rf"\mathtt{{U{ord(character):04X}}}"


def in_math(text: str) -> str:
    r"""Upright text inside a formula. A combining bar becomes a bar.

    >>> print(in_math("11\u03040_a%"))
    1\bar{1}0\_\mathrm{a}\%
    """
    clusters = ((_math_character(cluster[0]), len(cluster) > 1) for cluster in _clusters(text))
    written = "".join(rf"\bar{{{tex}}}" if barred else tex for tex, barred in clusters)
    for command in ("mathrm", "text"):
        runs = re.compile(rf"(?:\\{command}\{{\w\}}){{2,}}")
        written = runs.sub(lambda run: run[0].replace("}" + run[0][: run[0].index("{") + 1], ""), written)
    return written


def in_text(text: str, longest_word: int = LONGEST_WORD) -> str:
    """Text in a LaTeX paragraph or table. A name may break after _, and a long word anywhere."""
    pieces, length = list[str](), 0
    for cluster in _clusters(" ".join(text.split("\n"))):
        length = 0 if cluster == " " else length + 1
        if length > longest_word or (length > 2 and pieces[-1] == r"\_"):
            pieces.append(r"\allowbreak{}")
        if cluster in _IN_TEXT:
            pieces.append(_IN_TEXT[cluster])
        elif len(cluster) == 1 and ((cluster.isascii() and cluster.isprintable()) or _is_letter_of_a_font(cluster)):
            pieces.append(cluster)
        else:
            pieces.append(rf"\({in_math(cluster)}\)")
    return "".join(pieces)


def in_markdown(text: str) -> str:
    flat = " ".join(text.split("\n")).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"([\\`*_\[\]|#$~])", r"\\\1", flat)


def in_terminal(text: str) -> str:
    """Control characters would move the cursor or change the colours."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "\ufffd" for c in text)
