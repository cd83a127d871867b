"""Reading signals and emission matrices as people save them."""

import csv
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from semimarkov.files.text import read_text
from semimarkov.symbolic.errors import InputError, located, unknown

_MOST_BYTES = 100_000_000
_SIGNAL_HEADINGS = ("signal", "signals", "s", "сигнал", "сигналы")
_REMARK = r"^[ \t]*(#(?!Н/Д|N/A|[^\W\d_]+(/0)?[!?][,;\t]).*|sep=.|```.*)$"  # but not a spreadsheet's error
_WHOLE = re.compile(r"([-+]?\d+)[.,]0*")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


def _trimmed(rows: list[list[str]], known: Sequence[str]) -> list[list[str]]:
    """Without empty rows and columns, and without titles: single cells of text above a wider row."""
    rows = list(filter(any, rows))
    used = {k for row in rows for k, cell in enumerate(row) if cell}
    first = next((k for k, row in enumerate(rows) if sum(map(bool, row)) > 1), 0)
    titled = not any(_NUMBER.fullmatch(cell) or cell in known for row in rows[:first] for cell in row)
    return [[cell for k, cell in enumerate(row) if k in used] for row in rows[first * titled :]]


def _rows(path: str | PathLike[str], known: Sequence[str] = ()) -> list[list[str]]:
    """The cells of each line. The separator is a semicolon or a tab if there is one, else commas or spaces."""
    text = re.sub(_REMARK, "", read_text(Path(path), _MOST_BYTES, known), flags=re.MULTILINE).replace("−", "-")
    text = re.sub(r"^[^\[({\n]*=\s*(?=[\[({])", "", text.lstrip())  # signals := [...]
    lines = [line for line in text.split("\n") if line.strip()]
    heading = lines[0] if len(lines) > 1 else ""
    if not re.search(r"^\s*[\[({]", text):
        for separator in (separator for separator in ";\t," if separator in heading):
            try:
                table = csv.reader((line + "\n" for line in lines), delimiter=separator)
                rows = [[cell.strip() for cell in row] for row in table]
                return _trimmed(rows, known)
            except csv.Error as error:
                raise InputError(f"is not a table: {error}") from None
    if heading and not any(re.search(r"[\s,;]", line.strip()) for line in lines[1:]) and not _NUMBER.search(heading):
        return [[line.strip().strip("\"'")] for line in lines]
    return [row for line in lines if (row := re.findall(r"[^\s,;\[\](){}\"']+", line))]


def read_signals(path: str | PathLike[str], column: str | None, known: Sequence[str] = ()) -> list[str]:
    """A first line is a header if it has no number and none of the `known` signals."""
    with located(source=str(path)):
        rows = _rows(path, known)
        header = rows.pop(0) if rows and not any(_NUMBER.fullmatch(c) or c in known for c in rows[0]) else []
        if not rows:
            raise InputError("holds no signals")
        place = _column(header, rows, column)
        if place is not None and (
            short := next((k for k, row in enumerate(rows, 1) if not any(row[place : place + 1])), 0)
        ):
            raise InputError("is missing", f"signal {short}")
        cells = [cell for row in rows for cell in row if cell] if place is None else [row[place] for row in rows]
        plain = {
            cell: match[1] if (match := _WHOLE.fullmatch(cell)) and cell not in known else cell for cell in set(cells)
        }
        return [plain[cell] for cell in cells]


def _column(header: list[str], rows: list[list[str]], column: str | None) -> int | None:
    """The column of a table; None if every cell is a signal."""
    if column is not None:
        if column not in header:
            raise unknown("column", column, header, "column")
        return header.index(column)
    table = len(header) > 1 and len(rows) > 1 and len(rows[0]) == len(header)
    if named := [k for k, name in enumerate(header) if table and name.lower() in _SIGNAL_HEADINGS]:
        return named[0]
    counting = [row[0] for row in rows] in ([str(k + first) for k in range(len(rows))] for first in (0, 1))
    if counting and len(rows) > (1 if table else 3) and all(len(row) == 2 for row in rows):
        return 1
    if table and sum(any(row[k : k + 1] != [""] for row in rows) for k in range(len(header))) > 1:
        raise InputError(f"has several columns ({', '.join(header)}); name the one with the signals", "column")
    return None


def read_emissions(path: str | PathLike[str]) -> dict[str, dict[str, str]]:
    """A header with the signals after its first cell, and a row for each class."""
    with located(source=str(path)):
        header, *rows = _rows(path) or [[]]
        if not rows or any(len(row) != len(header) for row in rows):
            raise InputError("expected a header, such as state,0,1,2, and a row of that length for each class")
        for what, names in (("signal", header[1:]), ("class", [row[0] for row in rows])):
            if not all(names) or len(set(names)) < len(names):
                raise InputError(f"each {what} needs a name of its own")
        return {row[0]: {s: p.replace(",", ".") for s, p in zip(header[1:], row[1:], strict=True)} for row in rows}
