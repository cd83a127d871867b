"""What every format shares; and documents as plain text and Markdown, and tables as CSV."""

import csv
import io
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from semimarkov.symbolic.functions import Above, Code, Formula
from semimarkov.symbolic.printing.blocks import (
    Block,
    Cases,
    Display,
    Heading,
    Inline,
    Paragraph,
    Picture,
    Table,
    Typeset,
    Where,
    parts_of,
)
from semimarkov.symbolic.printing.escaping import in_markdown, in_terminal
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.lines import Break, Pieces, break_lines, flat
from semimarkov.symbolic.printing.text import to_text

_LINES_IN_A_BRACE = 10  # a brace cannot break across pages
_MOST_LINES_IN_A_BRACE = 2 * _LINES_IN_A_BRACE  # to keep one long equation whole
_TEXT_COLUMNS = 110  # at which a paragraph of plain text wraps
_UNDERLINES = {1: "=", 2: "-"}  # of headings in plain text, by level
# A cell that is not a number, and starts with -, +, = or @, or with a tab or a carriage return.
_SPREADSHEET_FORMULA = re.compile(r"(?![-+]?[\d.]+(e[-+]?\d+)?%?\Z)(\s*[-+=@]|[\t\r])")


def to_csv(rows: Iterable[Sequence[str | None]]) -> str:
    """A cell that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow([_csv_cell(cell or "") for cell in row])
    return text.getvalue()


def _csv_cell(cell: str) -> str:
    return "'" + cell if _SPREADSHEET_FORMULA.match(cell) else cell


class Format(ABC):
    """Renders blocks. A subclass says how each kind of block looks, and escapes users' text in `words`."""

    between_displays = "\n\n"

    def render(self, blocks: Iterable[Block]) -> str:
        text = ""
        previous: Block | None = None
        for block in blocks:
            written = self.block(block)
            if not written:
                continue
            if isinstance(previous, Display) and isinstance(block, Display):
                text += self.between_displays
            elif previous is not None:
                text += "\n\n"
            text += written
            previous = block
        return text

    def block(self, block: Block) -> str:
        match block:
            case Heading():
                return self.heading(block)
            case Paragraph():
                return self.paragraph(self.inline(block.parts))
            case Display():
                return self.display(block)
            case Cases():
                return self.cases(block)
            case Where():
                return self.render([Paragraph("where"), *block.definitions])
            case Table():
                return self.table(block) if block.rows else ""
            case Picture():
                return self.picture(block)
            case Typeset():
                return self.render(block.blocks)

    def inline(self, parts: Iterable[Inline]) -> str:
        return "".join(self.words(part) if isinstance(part, str) else self.math(part) for part in parts)

    def cells(self, table: Table) -> list[list[str]]:
        return [[self.inline(parts_of(cell)) for cell in row] for row in (table.header, *table.rows)]

    def paragraph(self, text: str) -> str:
        return text

    def picture(self, picture: Picture) -> str:
        return self.paragraph(self.words(picture.caption))

    @abstractmethod
    def words(self, text: str) -> str: ...

    @abstractmethod
    def math(self, formula: Formula) -> str: ...

    @abstractmethod
    def heading(self, heading: Heading) -> str: ...

    @abstractmethod
    def display(self, display: Display) -> str: ...

    @abstractmethod
    def cases(self, cases: Cases) -> str: ...

    @abstractmethod
    def table(self, table: Table) -> str: ...


class PlainText(Format):
    between_displays = "\n"

    def block(self, block: Block) -> str:
        return "" if isinstance(block, Typeset) else super().block(block)

    def words(self, text: str) -> str:
        return in_terminal(text)

    def math(self, formula: Formula) -> str:
        text = formula.name if isinstance(formula, Code) else to_text(formula)
        if isinstance(formula, Above):
            text = text[1:-1]  # a condition that stands alone needs no brackets
        return in_terminal(text)

    def paragraph(self, text: str) -> str:
        return textwrap.fill(text, _TEXT_COLUMNS, break_long_words=False, break_on_hyphens=False)

    def heading(self, heading: Heading) -> str:
        text = self.words(heading.text)
        if heading.level not in _UNDERLINES:
            return text
        return text + "\n" + _UNDERLINES[heading.level] * min(len(text), _TEXT_COLUMNS)

    def display(self, display: Display) -> str:
        where = ", ".join(f"{to_text(a)} = {to_text(b)}" for a, b in display.where)
        left = "" if display.left is None else to_text(display.left) + " = "
        return in_terminal(left + to_text(display.right) + (f", at {where}" if where else ""))

    def cases(self, cases: Cases) -> str:
        return "\n".join(map(self.display, cases.equations))

    def table(self, table: Table) -> str:
        def length(cell: str) -> int:
            return sum(not unicodedata.combining(character) for character in cell)

        rows = self.cells(table)
        widths = [max(map(length, column)) for column in zip(*rows, strict=True)]
        lines = []
        for row in rows:
            padded = [cell + " " * (size - length(cell)) for cell, size in zip(row, widths, strict=True)]
            lines.append("  ".join(padded).rstrip())
        return "\n".join(lines)


class Typesetting(Format):
    """A format whose formulas are written in LaTeX, and broken into lines that fit the page."""

    def __init__(self, latex: Latex) -> None:
        self.latex = latex

    def pieces(self, formula: Formula) -> Pieces:
        return self.latex.condition(formula) if isinstance(formula, Above) else self.latex(formula)

    def lines(self, display: Display) -> list[str]:
        pieces = [] if display.left is None else [*self.latex(display.left), Break(1), "= "]
        pieces += self.latex(display.right)
        for k, (a, b) in enumerate(display.where):
            pieces += [",", Break(0, space=r"\quad " if k == 0 else r"\ "), *self.latex(a), " = ", *self.latex(b)]
        first, *rest = break_lines(pieces)
        return [first, *(r"\quad " + line for line in rest)]

    def aligned(self, display: Display) -> str:
        return " \\\\\n".join("& " + line for line in self.lines(display))

    def braces(self, cases: Cases) -> list[str]:
        """A system of equations as several braces. An equation is split between two only if it is very long."""
        groups: list[list[str]] = [[]]
        for lines in map(self.lines, cases.equations):
            if groups[-1] and len(groups[-1]) + len(lines) > _LINES_IN_A_BRACE:
                groups.append([])
            for line in lines:
                if len(groups[-1]) >= _MOST_LINES_IN_A_BRACE:
                    groups.append([])
                groups[-1].append(r"\displaystyle " + line)
        return ["\\begin{cases}\n" + " \\\\[2.2ex]\n".join(group) + "\n\\end{cases}" for group in groups if group]


class Markdown(Typesetting):
    def words(self, text: str) -> str:
        return in_markdown(text)

    def math(self, formula: Formula) -> str:
        return "$" + flat(self.pieces(formula)).replace("|", r"\vert ").strip() + "$"

    def heading(self, heading: Heading) -> str:
        return "#" * heading.level + " " + self.words(heading.text)

    def display(self, display: Display) -> str:
        return f"$$\n\\begin{{aligned}}\n{self.aligned(display)}\n\\end{{aligned}}\n$$"

    def cases(self, cases: Cases) -> str:
        return "\n\n".join(f"$$\n{brace}\n$$" for brace in self.braces(cases))

    def table(self, table: Table) -> str:
        header, *rows = self.cells(table)
        return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))
