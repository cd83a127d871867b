"""The letters beyond ASCII that pdflatex can set as text, with no package but the T2A encoding for Cyrillic."""

import re
import unicodedata

# Unicode's combining marks, and the commands that put them above or below a letter.
_ABOVE = dict(zip("\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c", "`'^~u.\"rHv", strict=True))
_BELOW = {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c", "\u0328": "k", "\u0331": "b"}
_OGONEK = "\u0328"
_LATIN = "ßæÆøØłŁœŒı"
_ONLY_IN_T1 = dict(zip("ðÐþÞđĐŋŊ", ("dh", "DH", "th", "TH", "dj", "DJ", "ng", "NG"), strict=True))
_CYRILLIC = re.compile("[ЁЂЃЄЅІЇЈЉЊЋЌЎЏА-яёђѓєѕіїјљњћќўџҐґҒғҖҗҘҙҚқҜҝҠҡҢңҤҥҪҫҮүҰұҲҳҸҹҺһӀӔӕӘәӨө]")  # of T2A


def has_cyrillic(text: str) -> bool:
    return _CYRILLIC.search(text) is not None


def is_letter_of_a_font(letter: str) -> bool:
    """Whether a font has it, or has its base, to which TeX can add one accent above and one below."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    above = [mark for mark in marks if mark in _ABOVE]
    below = [mark for mark in marks if mark in _BELOW]
    is_known = (base.isascii() and base.isalpha()) or base in _LATIN or base in _ONLY_IN_T1 or has_cyrillic(base)
    return is_known and len(above) <= 1 and len(below) <= 1 and len(above) + len(below) == len(marks)


def _spelled(match: re.Match[str]) -> str:
    """A letter as its base and the commands of its accents, unless LaTeX reads it as it is."""
    letter = match[0]
    base, *marks = list(unicodedata.normalize("NFD", letter))
    needs_t1 = base in _ONLY_IN_T1 or _OGONEK in marks
    is_common = letter <= "ž" or has_cyrillic(letter)  # LaTeX reads these as they are
    if not is_letter_of_a_font(letter) or (is_common and not needs_t1):
        return letter
    tex = "\\" + _ONLY_IN_T1[base] if base in _ONLY_IN_T1 else base
    for mark in marks:
        if mark in _ABOVE:
            dotless = "\\" + tex if tex in ("i", "j") else tex
            tex = f"\\{_ABOVE[mark]}{{{dotless}}}"
    for mark in marks:
        if mark in _BELOW:
            tex = f"\\{_BELOW[mark]}{{{tex}}}"
    return rf"{{\fontencoding{{T1}}\selectfont{tex}}}" if needs_t1 else tex


def for_pdflatex(source: str) -> str:
    r"""LaTeX source, with commands for those of its letters that pdflatex would not read.

    >>> print(for_pdflatex(r"é ẽ \text{ệ}"))
    é \~{e} \text{\d{\^{e}}}
    """
    return re.sub(r"[^\x00-\x7f]", _spelled, source)
