"""Text and TOML as people save and type them."""

import codecs
import logging
import re
import tomllib
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path

from semimarkov.files.code_pages import likeliest_page
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, shorten

_LOG = logging.getLogger("semimarkov")  # it writes to standard error, unless the calling program says otherwise
_COMMON_CHARACTER = re.compile("[\u00a0-\u017f\u0300-\u045f\u2000-\u22ff]")  # Latin, Greek, Cyrillic, and signs
_RARE_TO_COMMON = 5  # so many other characters count as one common character
_BYTES_TESTED_FOR_ZEROS = 200  # a few lines, which will have some ASCII
_LONGEST_LINE = 200  # of which so much is searched for a usual mistake

# The pieces of a TOML file. Comments and strings come first, so that nothing inside them is changed.
_PIECE = re.compile(
    "|".join(
        [
            r"#.*",
            r'''"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\Z)''',
            r""""(?:\\.|[^"\\\n])*+"?""",
            r"'''[\s\S]*?(?:'{3,5}|\Z)",
            r"'[^'\n]*+'?",
            r"""[“„«](?P<quoted>[^“”„«»"\\\n]*+)[”“»]""",  # text in a word processor's quotes
            r"(?P<word>[\w-]++)(?P<key>(?=[^\S\n]*+[=.\]]))?",  # a word, which is a key if =, . or ] follows
            r"[−–\u00a0]",  # a minus sign, a dash, or a space that does not break
            r"(?P<fence>(?<![^\n])```.*)",  # a Markdown fence, copied with the text
        ]
    )
)
_HINTS = {
    r"=\s*-?\d+,\d": "decimals are written with a point",
    r"""^[^=]*=\s*[^\s"'\[{]""": "text and formulas go in quotes",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by their mark or their zeros."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    start = data[:_BYTES_TESTED_FOR_ZEROS]
    if b"\0" not in start:
        return None
    order = "le" if start[1::2].count(0) > start[::2].count(0) else "be"
    bits = 32 if b"\0\0" in (start[:2], start[2:4]) else 16
    return f"utf-{bits}-{order}"


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether it has more good characters than stray bytes. Rare ones count less: code pages form them by chance."""
    text = data.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    common = len(_COMMON_CHARACTER.findall(text))
    rare = len(text) - len(text.encode("ascii", "ignore")) - strays - common
    return data.startswith(codecs.BOM_UTF8) or common + rare / _RARE_TO_COMMON >= strays


def _decode(data: bytes, path: Path, expected: Collection[str]) -> str:
    if encoding := _wide_encoding(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            raise InputError("is not a text file; save it as UTF-8") from None
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
    if _is_damaged_utf8(data):
        _LOG.warning("%s: line %d has a byte that is not UTF-8; such bytes are read as \ufffd", path, line)
        return data.decode("utf-8-sig", "replace")
    page = likeliest_page(data, expected)
    _LOG.warning("%s: is not Unicode, and is read as %s; if that is wrong, save it as UTF-8", path, page)
    return data.decode(page)


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES, expected: Collection[str] = ()) -> str:
    """Words that are `expected` in the file help to find its code page."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most_bytes:
        raise InputError(f"is larger than {most_bytes} bytes")
    return _decode(data, path, expected).replace("\r\n", "\n").replace("\r", "\n")


def _in_strict_toml(piece: re.Match[str]) -> str:
    """Outside strings and comments: quote a key in another alphabet, and undo what a word processor does."""
    if piece["quoted"] is not None:
        return f'"{piece["quoted"]}"'
    if piece["fence"]:
        return ""
    if piece["word"] and piece["key"] is not None and not piece[0].isascii():
        return f'"{piece[0]}"'
    return {"−": "-", "–": "-", "\u00a0": " "}.get(piece[0], piece[0])


def _explained(error: tomllib.TOMLDecodeError, text: str) -> str:
    """The error with its line, and with a hint if it is a usual mistake."""
    place = re.search(r"at line (\d+)", str(error))
    if not place:
        return str(error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:_LONGEST_LINE]
    message = f"{error} in {shorten(line)}"
    if str(error).startswith(("Invalid value", "Expected newline")):
        for pattern, hint in _HINTS.items():
            if re.search(pattern, line):
                return f"{message}; {hint}"
    if re.search(r'"[^"]*\\[A-Za-z]', line):
        return f"{message}; write LaTeX in single quotes, as in '\\eta'"
    return message


def read_tables(path: Path) -> dict[str, object]:
    """A TOML file, with decimals kept exact."""
    text = _PIECE.sub(_in_strict_toml, read_text(path))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"is not valid TOML: {_explained(error, text)}") from None
    except (ValueError, ArithmeticError):
        raise InputError("is not valid TOML: a number has too many digits") from None
