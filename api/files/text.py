"""Text and TOML as people save and type them."""

import codecs
import logging
import re
import tomllib
from collections.abc import Collection
from decimal import Decimal
from pathlib import Path
from typing import Any

from semimarkov.files.code_pages import likeliest_page
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, shorten

_LOG = logging.getLogger("semimarkov")  # it writes to standard error, unless the calling program says otherwise
_COMMON_CHARACTER, _RARE_TO_COMMON = re.compile("[\u00a0-\u017f\u0300-\u045f\u2000-\u22ff]"), 5
_PIECE = re.compile(
    r'''(?:#.*|"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\Z)|"(?:\\.|[^"\\\n])*+"?'''
    r"""|'''[\s\S]*?(?:'{3,5}|\Z)|'[^'\n]*+'?)"""
    r"""|[“„«](?P<quoted>[^“”„«»"\\\n]*+)[”“»]|(?P<word>[\w-]++)(?P<key>(?=[^\S\n]*+[=.\]]))?|[−–\u00a0]|(?P<fence>(?<![^\n])```.*)"""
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
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:200]:
        order = "le" if data[1:200:2].count(0) > data[:200:2].count(0) else "be"
        return f"utf-{32 if bytes(2) in (data[:2], data[2:4]) else 16}-{order}"
    return encoding


def _is_damaged_utf8(data: bytes) -> bool:
    """Whether it has more good characters than stray bytes. Rare ones count less: code pages form them by chance."""
    text = data.decode("utf-8", "replace")
    strays, common = text.count("\ufffd"), len(_COMMON_CHARACTER.findall(text))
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
    if not (place := re.search(r"at line (\d+)", str(error))):
        return str(error)
    line = text.split("\n")[int(place[1]) - 1].strip()[:200]
    about_a_value = str(error).startswith(("Invalid value", "Expected newline"))
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if about_a_value and re.search(pattern, line)), "")
    return f"{error} in {shorten(line)}{hint}"


def read_tables(path: Path) -> dict[str, Any]:
    """A TOML file, with decimals kept exact."""
    text = _PIECE.sub(_in_strict_toml, read_text(path))
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        cause = _explained(error, text) if isinstance(error, tomllib.TOMLDecodeError) else "a number is too long"
        raise InputError(f"is not valid TOML: {cause}") from None
