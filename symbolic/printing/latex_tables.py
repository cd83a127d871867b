"""Tables as LaTeX source, fitted to the width of the page."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

from semimarkov.symbolic.printing.escaping import LONGEST_WORD, is_set_as_code_point
from semimarkov.symbolic.printing.lines import flat, widest_piece, width
from semimarkov.symbolic.printing.prose import Span

Cells: TypeAlias = Sequence[Sequence[Sequence[Span]]]
"""The rows of a table, with the header first. Each cell is a list of words and formulas."""

# Widths are in points, for 10-point type, and are estimates.
_SPARE_WIDTH = 14  # of the page, for errors of the estimates
_COLUMN_SPACE = 12  # LaTeX's usual 6 on each side of a column
_SMALL_COLUMN_SPACE = 6  # 3 on each side, in a table of small type
_SMALL_TYPE = 0.87  # the width of \footnotesize against the normal size
_WIDE_CHARACTER = 7.8
_NARROW_CHARACTER = 5.3
_BROKEN_WORD_CHARACTER = 7  # to count how many characters of small type fit a column; on the wide side
_NARROWING = 0.97  # of the widest columns, in each try; nearer to 1 wastes less room and takes more tries
_LONGEST_UNWRAPPED_CELL = 10  # characters
_LINES_ON_ONE_PAGE = 22  # a longer table may break across pages; a shorter one stays whole


def _character_width(character: str) -> float:
    if character.isascii():
        return _WIDE_CHARACTER if character.isupper() or character in "mw<>=+%&#@" else _NARROW_CHARACTER
    if is_set_as_code_point(character):
        return _NARROW_CHARACTER * len(f"U{ord(character):04X}")
    return _WIDE_CHARACTER


def _text_width(text: str) -> float:
    return sum(map(_character_width, text))


def _cell_width(cell: Sequence[Span]) -> float:
    return sum(_text_width(span) if isinstance(span, str) else width(flat(span)) for span in cell)


def _widest_word(cell: Sequence[Span]) -> float:
    """The width below which a cell cannot wrap unless its words break."""
    widths = [0.0]
    for span in cell:
        if not isinstance(span, str):
            widths.append(widest_piece(span))
        elif len(span) <= _LONGEST_UNWRAPPED_CELL:
            widths.append(_text_width(span))
        else:
            widths += (_text_width(word[:LONGEST_WORD]) for word in span.replace("_", "_ ").split())
    return max(widths)


def _narrowed(needed: Sequence[float], least: Sequence[float], room: float) -> tuple[list[float], float]:
    """Widths of columns that fit the `room`, and the cap that was put on them. No column gets less than its `least`."""
    cap = max(needed)
    while True:
        widths = [max(min(need, cap), floor) for need, floor in zip(needed, least, strict=True)]
        if sum(widths) <= room:
            return widths, cap
        cap *= _NARROWING


def _tabular(cells: Sequence[Sequence[str]], needed: Sequence[float], widths: Sequence[float]) -> str:
    """The source of a table whose first row is its header. A column wraps if it has less width than it needs."""
    columns = ""
    for need, given in zip(needed, widths, strict=True):
        columns += "l" if given >= need else rf">{{\raggedright\arraybackslash}}p{{{math.ceil(given)}pt}}"
    header, *rows = map(_row, cells)
    lines_in_a_row = max(need / given for need, given in zip(needed, widths, strict=True) if need)
    if len(rows) * lines_in_a_row > _LINES_ON_ONE_PAGE:
        opening, rule, closing = r"\begin{longtable}[l]", r"\midrule\endhead", r"\end{longtable}"
    else:
        opening, rule, closing = r"\begin{tabular}", r"\midrule", r"\end{tabular}"
    return "\n".join([f"{opening}{{{columns}}}", r"\toprule", header, rule, *rows, r"\bottomrule", closing])


def _row(cells: Sequence[str]) -> str:
    guard = "{}" if cells[0].startswith("(") else ""  # in a longtable, a rule of booktabs fails if "(" follows it
    return guard + " & ".join(cells) + r" \\"


def column_groups(cells: Cells, keys: int, page: float) -> list[list[int]]:
    """The columns of several tables, each of which fits in small type. All start with the first `keys` columns."""
    widths = [_SMALL_TYPE * max(map(_cell_width, column)) + _SMALL_COLUMN_SPACE for column in zip(*cells, strict=True)]
    groups = [list(range(keys))]
    for column in range(keys, len(widths)):
        if len(groups[-1]) > keys and sum(widths[k] for k in (*groups[-1], column)) > page - _SPARE_WIDTH:
            groups.append(list(range(keys)))
        groups[-1].append(column)
    return groups


def fitted_table(cells: Cells, page: float, write: Callable[[int | None], Sequence[Sequence[str]]]) -> str:
    """A table that is too wide gets smaller type; then its widest columns wrap, and at last its words break.

    `write` gives the source of the cells, in which a word of more than so many characters may break anywhere.
    With None, nothing breaks.
    """
    columns = list(zip(*cells, strict=True))
    natural = [max(map(_cell_width, column)) for column in columns]
    if sum(natural) <= page - _SPARE_WIDTH - _COLUMN_SPACE * len(columns):
        return _tabular(write(None), natural, natural)

    room = page - _SPARE_WIDTH - _SMALL_COLUMN_SPACE * len(columns)
    needed = [_SMALL_TYPE * size for size in natural]
    least = [_SMALL_TYPE * max(map(_widest_word, column)) for column in columns]
    if sum(least) <= room:
        widths, _ = _narrowed(needed, least, room)
        longest_word = LONGEST_WORD
    else:
        widths, cap = _narrowed(needed, [0.0] * len(columns), room)
        longest_word = max(1, int(cap / _BROKEN_WORD_CHARACTER))
    return "{\\footnotesize\\setlength{\\tabcolsep}{3pt}\n" + _tabular(write(longest_word), needed, widths) + "}"
