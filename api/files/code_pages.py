"""The likeliest code page of a text that is not Unicode.

A file is mostly English keys and numbers, so only its words with other bytes count. Pages in which those do not look
like words are ruled out, and chardet's models of languages choose among the rest.
"""

import re
import unicodedata
from collections.abc import Collection
from contextlib import suppress
from itertools import pairwise

PAGES = {  # how much each is favoured; a word or two seldom tell the pages of one alphabet apart
    "Windows-1251": 1.7,
    "Windows-1252": 1.3,
    "Windows-1250": 1.0,
    "Windows-1253": 1.0,
    "KOI8-R": 1.0,
    "CP866": 1.0,
    "Windows-1254": 0.9,
}
_EAST_ASIAN = {"gb18030": "GB18030", "cp932": "CP932", "cp949": "CP949"}  # two bytes make a character
_FEWEST_EAST_ASIAN_BYTES = 6  # three characters; fewer can come from any page by chance
# The sample that is judged. A larger one would be slower on a long signal file, and would seldom change the choice.
_BYTES_READ = 200_000
_MOST_WORDS = 300
_LONGEST_WORD = 50  # the sample starts so far before the first byte that is not ASCII, to have its whole word
_BESIDE_WORDS = "«»„“”‘°±§№€£•©®™¿¡"  # these signs are usual in a text, but not between two letters
_BETWEEN_WORDS = "\u00a0’–—…·×²³µºª"  # and these are usual there too
_SIGNS = _BESIDE_WORDS + _BETWEEN_WORDS
_SHORTEST_TELLING_WORD = 3  # shorter ones say nothing of a language
_CAPITALS = 0.3  # how much less a page is favoured if it gives capitals only; KOI8-R swaps the cases of Windows-1251
_WESTERN = "Windows-1252"  # also the name for a text that several pages read alike
_WESTERN_ALONE = re.compile(  # à or é beside a Latin word, and × between factors
    rb"(?<=[A-Za-z] )[\xe0\xe9]|[\xe0\xe9](?= [A-Za-z])|(?<=[\w)]) ?\xd7 ?(?=[\w(])"
)


def _words(data: bytes) -> list[bytes]:
    """The first different words that are not ASCII."""
    first = len(data) - len(data.lstrip(bytes(range(128))))
    sample = data[max(first - _LONGEST_WORD, 0) : first + _BYTES_READ]
    found = dict.fromkeys(word for word in re.findall(rb"[A-Za-z\x80-\xff]+", sample) if not word.isascii())
    return list(found)[:_MOST_WORDS]


def _alphabet(letter: str) -> str:
    return unicodedata.name(letter).partition(" ")[0]


def _oddities(text: str) -> int:
    """In how many ways it is unlike words."""
    unusual_signs = [c for c in text if not (c.isalpha() or c.isascii() or c in _SIGNS)]
    signs_in_words = re.findall(rf"\w[{_BESIDE_WORDS}]\w", text)
    count = len(unusual_signs) + len(signs_in_words)
    for word in re.findall(rf"[^\W\d{_SIGNS}]+", text):
        for is_odd in (_mixes_alphabets, _has_a_capital_inside, _has_too_many_accents):
            if is_odd(word):
                count += 1
    return count


def _mixes_alphabets(word: str) -> bool:
    is_subscripted = re.fullmatch("[A-Za-z][а-я]{2,}", word)  # such as Tср, with a Latin T
    return not is_subscripted and any(_alphabet(a) != _alphabet(b) for a, b in pairwise(word))


def _has_a_capital_inside(word: str) -> bool:
    return any(a.islower() and b.isupper() and not (a + b).isascii() for a, b in pairwise(word))


def _has_too_many_accents(word: str) -> bool:
    """Four accented Latin letters in a row, or a short word of nothing else: that is another alphabet, misread."""
    accented = "".join("a" if not c.isascii() and _alphabet(c) == "LATIN" else " " for c in word)
    return accented in ("aa", "aaa") or "aaaa" in accented


def _fewest(counts: dict[str, int]) -> list[str]:
    return [page for page, count in counts.items() if count == min(counts.values())]


def _score(page: str, text: str) -> float:
    """How well the text fits a language that is written in this page."""
    import chardet

    small = text.lower().encode(page, "ignore")
    found = chardet.detect(small, include_encodings=[page, "ascii"], no_match_encoding="ascii")
    fit = 0 if found["encoding"] == "ascii" else found["confidence"]
    return fit * PAGES[page] * (_CAPITALS if text.isupper() else 1)


def _east_asian_page(data: bytes, words: bytes) -> str | None:
    import chardet

    if sum(byte > 127 for byte in words) < _FEWEST_EAST_ASIAN_BYTES:
        return None
    lines = b"\n".join(line for line in data[:_BYTES_READ].splitlines() if not line.isascii())
    found = chardet.detect(lines, include_encodings=[*PAGES, *_EAST_ASIAN], compat_names=False)["encoding"]
    with suppress(UnicodeDecodeError):
        if found in _EAST_ASIAN and data.decode(found):
            return _EAST_ASIAN[found]
    return None


def likeliest_page(data: bytes, expected: Collection[str] = ()) -> str:
    """`expected` are words that the text is likely to hold."""
    words = _words(data)
    texts = {}  # the words, as each page that can read the whole file reads them
    for page in PAGES:
        with suppress(UnicodeDecodeError):
            data.decode(page)
            texts[page] = b" ".join(words).decode(page)
    wanted = {word for name in expected for word in re.findall(r"[^\W\d_]+", name)}
    pages = _fewest({page: len(wanted - set(text.split())) for page, text in texts.items()})
    pages = _fewest({page: _oddities(texts[page]) for page in pages})
    if _oddities(texts[pages[0]]):
        east_asian = _east_asian_page(data, b"".join(words))
        if east_asian:
            return east_asian
    if max(map(len, words)) >= _SHORTEST_TELLING_WORD:
        best = max(pages, key=lambda page: _score(page, texts[page]))
    elif _WESTERN in pages and _WESTERN_ALONE.sub(b"", data).isascii():
        best = _WESTERN
    else:
        best = pages[0]
    return _WESTERN if _WESTERN in texts and data.decode(_WESTERN) == data.decode(best) else best
