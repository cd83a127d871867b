"""Reading signals and emission matrices as people save them."""

import csv
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from semimarkov.files.text import read_text
from semimarkov.symbolic.errors import InputError, located, unknown

_MOST_BYTES = 100_000_000  # far more than a model file may have, since a log can be long; it is read into memory whole
_FEWEST_COUNTED_ROWS = 4  # without a header, fewer rows could start with 0, 1, 2 by chance
_SIGNAL_HEADINGS = ("signal", "signals", "s", "сигнал", "сигналы")
# Lines to skip: a comment, but not a spreadsheet's error such as #N/A or #REF!; Excel's line sep=; a Markdown fence.
_REMARK = r"^[ \t]*(#(?!Н/Д|N/A|[^\W\d_]+(/0)?[!?][,;\t]).*|sep=.|```.*)$"
_WHOLE = re.compile(r"([-+]?\d+)[.,]0*")  # 2.0 or 2,0
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+")


def _has_a_signal(row: list[str], known: Sequence[str]) -> bool:
    return any(_NUMBER.fullmatch(cell) or cell in known for cell in row)


def _trimmed(rows: list[list[str]], known: Sequence[str]) -> list[list[str]]:
    """Without empty rows and columns, and without titles: single cells of text above a wider row."""
    rows = [row for row in rows if any(row)]
    used = {k for row in rows for k, cell in enumerate(row) if cell}
    first_wide = next((k for k, row in enumerate(rows) if len(row) - row.count("") > 1), 0)
    if not any(_has_a_signal(row, known) for row in rows[:first_wide]):
        rows = rows[first_wide:]
    return [[cell for k, cell in enumerate(row) if k in used] for row in rows]


def _table(lines: list[str], separator: str) -> list[list[str]]:
    try:
        table = csv.reader((line + "\n" for line in lines), delimiter=separator)
        return [[cell.strip() for cell in row] for row in table]
    except csv.Error as error:
        raise InputError(f"cannot be read as a table: {error}") from None


def _rows(path: str | PathLike[str], known: Sequence[str] = ()) -> list[list[str]]:
    """The cells of each line. The separator is a semicolon or a tab if there is one, else commas or spaces."""
    text = re.sub(_REMARK, "", read_text(Path(path), _MOST_BYTES, known), flags=re.MULTILINE).replace("−", "-")
    text = re.sub(r"^[^\[({\n]*=\s*(?=[\[({])", "", text.lstrip())  # signals := [...]
    lines = [line for line in text.split("\n") if line.strip()]
    heading = lines[0] if len(lines) > 1 else ""
    is_in_brackets = re.search(r"^\s*[\[({]", text)
    if not is_in_brackets:
        for separator in ";\t,":
            if separator in heading:
                return _trimmed(_table(lines, separator), known)
    if heading and not _NUMBER.search(heading) and not any(re.search(r"[\s,;]", line.strip()) for line in lines[1:]):
        return [[line.strip().strip("\"'")] for line in lines]  # one column, whose heading may have several words
    rows = (re.findall(r"[^\s,;\[\](){}\"']+", line) for line in lines)
    return [row for row in rows if row]


def read_signals(path: str | PathLike[str], column: str | None, known: Sequence[str] = ()) -> list[str]:
    """A first line is a header if it has no number and none of the `known` signals."""
    with located(source=str(path)):
        rows = _rows(path, known)
        header = rows.pop(0) if rows and not _has_a_signal(rows[0], known) else []
        if not rows:
            raise InputError("holds no signals")
        place = _column(header, rows, column)
        if place is None:
            cells = [cell for row in rows for cell in row if cell]
        else:
            cells = [row[place] if place < len(row) else "" for row in rows]
            if "" in cells:
                raise InputError("is missing", f"signal {cells.index('') + 1}")
        names = {cell: _signal_name(cell, known) for cell in set(cells)}
        return [names[cell] for cell in cells]


def _signal_name(cell: str, known: Sequence[str]) -> str:
    """A spreadsheet may write 2 as 2.0."""
    whole = _WHOLE.fullmatch(cell)
    return whole[1] if whole and cell not in known else cell


def _column(header: list[str], rows: list[list[str]], column: str | None) -> int | None:
    """The column of a table; None if every cell is a signal."""
    if column is not None:
        if column not in header:
            raise unknown("column", column, header, "column")
        return header.index(column)
    is_table = len(header) > 1 and len(rows) > 1 and len(rows[0]) == len(header)
    if is_table:
        for k, name in enumerate(header):
            if name.lower() in _SIGNAL_HEADINGS:
                return k
    if (is_table or len(rows) >= _FEWEST_COUNTED_ROWS) and _are_numbered_pairs(rows):
        return 1
    if is_table:
        filled = [k for k in range(len(header)) if any(k >= len(row) or row[k] for row in rows)]
        if len(filled) > 1:
            raise InputError(f"has several columns ({', '.join(header)}); name the one with the signals", "column")
    return None


def _are_numbered_pairs(rows: list[list[str]]) -> bool:
    """Whether there are two columns, of which the first counts the rows from 0 or from 1."""
    if any(len(row) != 2 for row in rows) or rows[0][0] not in ("0", "1"):
        return False
    return all(row[0] == str(number) for number, row in enumerate(rows, int(rows[0][0])))


def read_emissions(path: str | PathLike[str]) -> dict[str, dict[str, str]]:
    """A header with the signals after its first cell, and a row for each class."""
    with located(source=str(path)):
        header, *rows = _rows(path) or [[]]
        if not rows or any(len(row) != len(header) for row in rows):
            raise InputError("expected a header, such as state,0,1,2, and a row of that length for each class")
        for what, names in (("signal", header[1:]), ("class", [row[0] for row in rows])):
            if not all(names) or len(set(names)) < len(names):
                raise InputError(f"each {what} needs a name, and the names must be different")
        emissions = {}
        for name, *cells in rows:
            emissions[name] = {signal: p.replace(",", ".") for signal, p in zip(header[1:], cells, strict=True)}
        return emissions
