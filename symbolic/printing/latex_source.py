"""Documents as LaTeX source."""

import re
from collections.abc import Iterable, Sequence
from copy import copy
from itertools import takewhile

import sympy

from semimarkov.symbolic.printing.blocks import Block, Display, Equalities, Heading, Picture, Table
from semimarkov.symbolic.printing.escaping import LONGEST_WORD, in_text
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.latex_tables import column_groups, fitted_table
from semimarkov.symbolic.printing.layout import aligned, chained
from semimarkov.symbolic.printing.letters import for_pdflatex, has_cyrillic
from semimarkov.symbolic.printing.lines import Pieces, flat, width
from semimarkov.symbolic.printing.numerals import is_a_number
from semimarkov.symbolic.printing.typesetting import Typesetting, with_points

# Widths are in points, for 10-point type.
PAGE = 484.0  # of the text of our own documents: 17 cm
ARTICLE = 345.0  # of the text in LaTeX's class article
_FOR_THE_NUMBER = 35  # of an equation, with the space before it
_WIDEST_UNBROKEN = 0.2  # formula in a paragraph, as a share of the page
_RULE_CHARACTER = 4.0  # in small type, on the wide side
_WIDEST_RULE = 0.42  # as a share of the page; a longer one wraps
_LINES_KEPT_TOGETHER = 6  # a longer display may break across pages
_LONGEST_WORD_OF_A_PARAGRAPH = 30  # characters; a longer one may break anywhere

_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[textwidth=%gpt,vmargin=2cm]{geometry}
\usepackage{amsmath,array,booktabs,longtable}
\setcounter{LTchunksize}{500}
\raggedright
\setlength{\parskip}{0.6em}
"""
# A blank line would start a paragraph, with empty space before a display and an indent before "where".
_NO_NEW_PARAGRAPH = re.compile(r"\n(?=\n(?:\\begin\{(?:equation|align)|\\begingroup|where\b))")


def _environment(name: str, lines: Sequence[str]) -> str:
    source = f"\\begin{{{name}}}\n" + " \\\\\n".join(lines) + f"\n\\end{{{name}}}"
    is_long = source.count("\\\\") >= _LINES_KEPT_TOGETHER
    return f"\\begingroup\\allowdisplaybreaks\n{source}\n\\endgroup" if is_long else source


class LatexSource(Typesetting):
    """For a text that is `page` points wide. A word of more than `longest_word` characters may break anywhere.

    If that is None, nothing breaks, as in a table that fits.
    """

    longest_word: int | None = _LONGEST_WORD_OF_A_PARAGRAPH

    def __init__(self, latex: Latex, page: float = PAGE, prefix: str = "eq") -> None:
        self.page = page
        super().__init__(latex, prefix)

    def _use(self, latex: Latex) -> None:
        super()._use(latex.within(self.page - _FOR_THE_NUMBER))

    def render(self, blocks: Iterable[Block]) -> str:
        return for_pdflatex(_NO_NEW_PARAGRAPH.sub("", super().render(blocks)))

    def words(self, text: str) -> str:
        return in_text(text, self.longest_word)

    def formula(self, pieces: Pieces) -> str:
        is_in_a_paragraph = self.longest_word == _LONGEST_WORD_OF_A_PARAGRAPH
        may_break = self.longest_word is not None and (
            width(flat(pieces)) > _WIDEST_UNBROKEN * self.page or not is_in_a_paragraph
        )
        return rf"\({flat(pieces, breakable=may_break)}\)"

    def heading(self, heading: Heading) -> str:
        return f"\\{'sub' * (heading.level - 1)}section*{{\\raggedright {in_text(heading.text, LONGEST_WORD)}}}"

    def displays(self, displays: Sequence[Display], end: str) -> str:
        """An equation has one number, on its last line."""
        equations = aligned(self.latex, displays, end)
        labels = [self.label(display) for display in displays]
        star = "" if any(labels) else "*"
        marks = [rf" \label{{{label}}}" if label else "" if star else r" \notag" for label in labels]
        if len(equations) == 1 and len(equations[0].lines) == 1:
            return _environment("equation" + star, [f"{equations[0].left} {equations[0].lines[0]}{marks[0]}".lstrip()])
        lines = []
        for rows, mark in zip(equations, marks, strict=True):
            *first, last = with_points(rows)
            lines += [*(line if star else line + r" \notag" for line in first), last + mark]
        return _environment("align" + star, lines)

    def definitions(self, word: str, lines: Sequence[str]) -> str:
        return f"{word}\n" + _environment("align*", [f"& {line}" for line in lines])

    def equalities(self, chain: Equalities) -> str:
        """A rule stands where a number would. If there is no room beside its line, TeX puts it just below."""
        lines = chained(self.latex, chain.links)
        return _environment("align*", [f"{left} &{line}{self._beside(rule)}".lstrip() for left, line, rule in lines])

    def _beside(self, rule: str) -> str:
        if not rule:
            return ""
        text, room = self.words(rule), int(_WIDEST_RULE * self.page)
        if len(rule) * _RULE_CHARACTER <= room:
            return rf" \tag*{{\footnotesize {text}}}"
        return rf" \tag*{{\parbox{{{room}pt}}{{\raggedleft\footnotesize {text}}}}}"

    def picture(self, picture: Picture) -> str:
        size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
        lines = (
            rf"\includegraphics[{size}]{{{{figures/{picture.name}}}.pdf}}\par",
            rf"\small {self.inline([picture.caption])}",
        )
        return "\n".join([r"\begin{minipage}{\linewidth}", *lines, r"\end{minipage}\medskip"])

    def table(self, table: Table) -> str:
        """A wide table of numbers is split, so that no number breaks. Each part repeats the parameters' columns."""
        keys = max(1, len(list(takewhile(lambda cell: type(cell) is sympy.Symbol, table.header))))
        if not all(is_a_number(cell) or cell == "–" for row in table.rows for cell in row[keys:]):
            return self._whole_table(table)
        groups = column_groups(self.spans_of_cells(table), keys, self.page)
        parts = (
            Table([table.header[k] for k in group], [[row[k] for k in group] for row in table.rows]) for group in groups
        )
        return "\n\n".join(map(self._whole_table, parts))

    def _whole_table(self, table: Table) -> str:
        def write(longest_word: int | None) -> list[list[str]]:
            writer = copy(self)
            writer.longest_word = longest_word
            if longest_word is not None and longest_word != LONGEST_WORD:
                writer.digits = longest_word
            return writer.cells(table)

        return f"\\smallskip\\noindent\n{fitted_table(self.spans_of_cells(table), self.page, write)}\\smallskip"


def latex_document(body: str, page: float = PAGE) -> str:
    """A whole document, with the packages that its body needs."""
    preamble = _PREAMBLE % page
    if has_cyrillic(body):
        preamble += "\\usepackage[T2A]{fontenc}\n"
    if "\\includegraphics" in body:
        preamble += "\\usepackage{graphicx}\n"
    return f"{preamble}\\begin{{document}}\n\n{body}\n\n\\end{{document}}"
