"""Documents as LaTeX source."""

import math
from collections.abc import Iterable, Sequence

from semimarkov.symbolic.functions import Formula
from semimarkov.symbolic.printing.blocks import (
    Block,
    Cases,
    Display,
    Heading,
    Picture,
    Table,
    TableCell,
    parts_of,
)
from semimarkov.symbolic.printing.escaping import LONGEST_WORD, in_text, is_set_as_code_point
from semimarkov.symbolic.printing.formats import Typesetting
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.letters import for_pdflatex, has_cyrillic
from semimarkov.symbolic.printing.lines import flat, width

# Widths are in points, for 10-point type, and are estimates.
_TABLE_WIDTH = 470.0  # a little less than the 484 between the margins
_COLUMN_SPACE = 12  # LaTeX's usual 6 on each side of a column
_SMALL_COLUMN_SPACE = 6  # 3 on each side, in a table of small type
_SMALL_TYPE = 0.87  # the width of \footnotesize against the normal size
_WIDE_CHARACTER = 7.8
_NARROW_CHARACTER = 5.3
_BROKEN_WORD_CHARACTER = 7  # to count how many characters of small type fit a column; on the wide side
_NARROWING = 0.97  # of the widest columns, in each try; nearer to 1 wastes less room and takes more tries
_LONGEST_UNWRAPPED_CELL = 10  # characters
_LINES_ON_ONE_PAGE = 22  # a longer table may break across pages; a shorter one stays whole

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,array,booktabs,longtable}
\allowdisplaybreaks
\setcounter{LTchunksize}{500}
\raggedright
\setlength{\parskip}{0.6em}
"""


def _character_width(character: str) -> float:
    if character.isascii():
        return _WIDE_CHARACTER if character.isupper() or character in "mw<>=+%&#@" else _NARROW_CHARACTER
    if is_set_as_code_point(character):
        return _NARROW_CHARACTER * len(f"U{ord(character):04X}")
    return _WIDE_CHARACTER


def _text_width(text: str) -> float:
    return sum(map(_character_width, text))


def _widest_word(cell: TableCell) -> float:
    """The width below which a cell cannot wrap unless its words break."""
    if isinstance(cell, str) and len(cell) <= _LONGEST_UNWRAPPED_CELL:
        return _text_width(cell)
    words = []
    for part in parts_of(cell):
        if isinstance(part, str):
            words += part.replace("_", "_ ").split()
    return max((_text_width(word[:LONGEST_WORD]) for word in words), default=0)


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


class LatexSource(Typesetting):
    """A word of more than `longest_word` characters may break anywhere."""

    def __init__(self, latex: Latex, longest_word: int = LONGEST_WORD) -> None:
        super().__init__(latex)
        self.longest_word = longest_word

    def render(self, blocks: Iterable[Block]) -> str:
        """Displays in a row share one environment, and none starts a paragraph, which would add empty space."""
        joined = super().render(blocks).replace("\n\\end{flalign*}\n\n\\begin{flalign*}\n", " \\\\[1ex]\n")
        return for_pdflatex(joined.replace("\n\n\\begin{flalign*}", "\n\\begin{flalign*}"))

    def words(self, text: str) -> str:
        return in_text(text, self.longest_word)

    def math(self, formula: Formula) -> str:
        return rf"\({flat(self.pieces(formula), breakable=True)}\)"

    def heading(self, heading: Heading) -> str:
        return f"\\{'sub' * (heading.level - 1)}section*{{\\raggedright {self.words(heading.text)}}}"

    def display(self, display: Display) -> str:
        return f"\\begin{{flalign*}}\n{self.aligned(display)} &\n\\end{{flalign*}}"

    def cases(self, cases: Cases) -> str:
        return "\n\n".join(f"\\begin{{flalign*}}\n& {brace} &\n\\end{{flalign*}}" for brace in self.braces(cases))

    def picture(self, picture: Picture) -> str:
        size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
        lines = (
            rf"\includegraphics[{size}]{{{{figures/{picture.name}}}.pdf}}\par",
            rf"\small {self.words(picture.caption)}",
        )
        return "\n".join([r"\begin{minipage}{\linewidth}", *lines, r"\end{minipage}\medskip"])

    def table(self, table: Table) -> str:
        """A table that is too wide gets smaller type; then its widest columns wrap, and at last its words break."""
        columns = list(zip(table.header, *table.rows, strict=True))
        natural = [max(map(self._cell_width, column)) for column in columns]
        if sum(natural) <= _TABLE_WIDTH - _COLUMN_SPACE * len(columns):
            return _tabular(self.cells(table), natural, natural)

        room = _TABLE_WIDTH - _SMALL_COLUMN_SPACE * len(columns)
        needed = [_SMALL_TYPE * size for size in natural]
        least = [_SMALL_TYPE * max(map(_widest_word, column)) for column in columns]
        if sum(least) <= room:
            widths, _ = _narrowed(needed, least, room)
            cells = self.cells(table)
        else:
            widths, cap = _narrowed(needed, [0.0] * len(columns), room)
            longest_word = max(1, int(cap / _BROKEN_WORD_CHARACTER))
            cells = LatexSource(self.latex, longest_word).cells(table)
        return "{\\footnotesize\\setlength{\\tabcolsep}{3pt}\n" + _tabular(cells, needed, widths) + "}"

    def _cell_width(self, cell: TableCell) -> float:
        words = "".join(part for part in parts_of(cell) if isinstance(part, str))
        formulas = [part for part in parts_of(cell) if not isinstance(part, str)]
        return _text_width(words) + sum(width(flat(self.pieces(formula))) for formula in formulas)


def latex_document(body: str) -> str:
    """A whole document, with the packages that its body needs."""
    preamble = _PREAMBLE
    if has_cyrillic(body):
        preamble += "\\usepackage[T2A]{fontenc}\n"
    if "\\includegraphics" in body:
        preamble += "\\usepackage{graphicx}\n"
    return f"{preamble}\\begin{{document}}\n\n{body}\n\n\\end{{document}}"
