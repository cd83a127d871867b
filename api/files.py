"""Reading model and claims files."""

import codecs
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import fields
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from semimarkov.symbolic import limits
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.modelling.declarations import Branch, Clock, Unit
from semimarkov.symbolic.modelling.model import Model

FORMAT = 1
_MODEL_KEYS = ("format", "name", "code", "parameters", "variables", "clocks", "units", "system", "measures")
_SYSTEM_KEYS = ("up", "structure", "repairers", "group_reserve")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decode(data: bytes) -> str:
    """UTF-8; UTF-16 or UTF-32 by their mark; and otherwise Windows-1251."""
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1] or ["utf-8-sig", "cp1251"]
    if len(encodings) > 1 and b"\0" in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    raise InputError("is not a text file; save it as UTF-8")


def read_text(path: Path, most_bytes: int = limits.FILE_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most_bytes:
        raise InputError(f"is larger than {most_bytes} bytes")
    return _decode(data).replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a file of a known format, with decimals kept exact."""
    text = read_text(path)
    try:
        table = tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    except (ValueError, ArithmeticError) as error:
        cause = error if isinstance(error, tomllib.TOMLDecodeError) else "a number is too long"
        raise InputError(f"is not valid TOML: {cause}") from None
    version = table.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"expected a version such as {FORMAT}, not {shorten(version)}", "format")
    if version > FORMAT:
        raise InputError(
            f"format {version} is newer than this program, which reads {FORMAT}; upgrade semimarkov", "format"
        )
    return table


def checked_table(table: object, keys: Collection[str], place: str, required: Collection[str] = ()) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"expected a table, not {shorten(table)}", place)
    prefix = place + "." if place else ""
    for key in table:
        if key not in keys:
            raise unknown("key", key, keys, prefix + shorten(key)[1:-1])
    for key in required:
        if key not in table:
            raise InputError("is missing", prefix + key)
    return table


def checked_list(entries: object, key: str) -> list[Any]:
    if not isinstance(entries, list):
        raise InputError(f"expected one or more [[{key}]] tables, in double brackets", key)
    return entries


def _clock(table: object, place: str) -> Clock:
    values = dict(checked_table(table, [field.name for field in fields(Clock)], place))
    if isinstance(values.get("then"), list):
        values["then"] = [
            Branch(**checked_table(branch, ("probability", "do"), f"{place}.then[{k}]", ["probability"]))
            for k, branch in enumerate(values["then"], 1)
        ]
    return Clock(**values)


def read_model(path: str | PathLike[str]) -> Model:
    with located(source=str(path)):
        table = checked_table(read_toml(Path(path)), _MODEL_KEYS, "")
        clocks = table.get("clocks", {})
        if not isinstance(clocks, Mapping):
            raise InputError("expected tables such as [clocks.life]", "clocks")
        unit_keys = [field.name for field in fields(Unit)]
        return Model(
            table.get("name", Path(path).stem),
            parameters=table.get("parameters", {}),
            variables=table.get("variables", {}),
            clocks={name: _clock(clock, f"clocks.{shorten(name)[1:-1]}") for name, clock in clocks.items()},
            measures=table.get("measures", {}),
            code=table.get("code"),
            units=[
                Unit(**checked_table(unit, unit_keys, f"units[{k}]", ["name"]))
                for k, unit in enumerate(checked_list(table.get("units", []), "units"), 1)
            ],
            source=str(path),
            **checked_table(table.get("system", {}), _SYSTEM_KEYS, "system"),
        )


def read_claims(path: str | PathLike[str]) -> list[Claim]:
    keys = [field.name for field in fields(Claim) if field.name not in ("source", "key")]
    with located(source=str(path)):
        entries = checked_list(checked_table(read_toml(Path(path)), ("format", "claim"), "").get("claim"), "claim")
        if not entries:
            raise InputError("the file holds no claim", "claim")
        return [
            Claim(**checked_table(entry, keys, f"claim[{k}]"), source=str(path), key=f"claim[{k}]")
            for k, entry in enumerate(entries, 1)
        ]
