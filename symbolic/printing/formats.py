"""What every format shares; and documents as plain text and Markdown, and tables as CSV."""

import csv
import io
import re
import textwrap
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from semimarkov.symbolic.functions import Above, Code, Expr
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
    parts_of,
)
from semimarkov.symbolic.printing.escaping import in_markdown, in_terminal
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.lines import Break, Pieces, break_lines, flat
from semimarkov.symbolic.printing.text import to_text

_LINES_IN_A_BRACE = 10  # a brace cannot break across pages
_FORMULA = re.compile(r"(?![-+]?[\d.]+(e[-+]?\d+)?%?\Z)(\s*[-+=@]|[\t\r])")


def to_csv(rows: Iterable[Sequence[str | None]]) -> str:
    """A cell that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = io.StringIO()
    cells = (("'" * bool(_FORMULA.match(cell or "")) + (cell or "") for cell in row) for row in rows)
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


class Format(ABC):
    def render(self, blocks: Iterable[Block]) -> str:
        text, previous = "", None
        for block in blocks:
            if written := self.block(block):
                gap = self.between_displays if isinstance(previous, Display) and isinstance(block, Display) else "\n\n"
                text, previous = text + gap * bool(text) + written, block
        return text

    between_displays = "\n\n"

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
    def math(self, formula: Expr) -> str: ...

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

    def math(self, formula: Expr) -> str:
        text = formula.name if isinstance(formula, Code) else to_text(formula)
        return in_terminal(text[1:-1] if isinstance(formula, Above) else text)

    def paragraph(self, text: str) -> str:
        return textwrap.fill(text, 110, break_long_words=False, break_on_hyphens=False)

    def heading(self, heading: Heading) -> str:
        text = self.words(heading.text)
        return text + ("" if heading.level > 2 else "\n" + "=-"[heading.level - 1] * min(len(text), 110))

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
        padded = ((cell + " " * (size - length(cell)) for cell, size in zip(row, widths, strict=True)) for row in rows)
        return "\n".join("  ".join(row).rstrip() for row in padded)


class Typesetting(Format):
    def __init__(self, latex: Latex) -> None:
        self.latex = latex

    def pieces(self, formula: Expr) -> Pieces:
        return self.latex.condition(formula) if isinstance(formula, Above) else self.latex(formula)

    def lines(self, display: Display) -> list[str]:
        pieces = [] if display.left is None else [*self.latex(display.left), Break(1), "= "]
        pieces += self.latex(display.right)
        for k, (a, b) in enumerate(display.where):
            pieces += [",", Break(0, space=r"\quad " if k == 0 else r"\ "), *self.latex(a), " = ", *self.latex(b)]
        return [r"\quad " * bool(k) + line for k, line in enumerate(break_lines(pieces))]

    def aligned(self, display: Display) -> str:
        return " \\\\\n".join("& " + line for line in self.lines(display))

    def braces(self, cases: Cases) -> list[str]:
        groups: list[list[str]] = [[]]
        for lines in map(self.lines, cases.equations):
            if groups[-1] and len(groups[-1]) + len(lines) > _LINES_IN_A_BRACE:
                groups.append([])
            for line in lines:
                if len(groups[-1]) >= 2 * _LINES_IN_A_BRACE:
                    groups.append([])
                groups[-1].append(r"\displaystyle " + line)
        return ["\\begin{cases}\n" + " \\\\[2.2ex]\n".join(group) + "\n\\end{cases}" for group in groups if group]


class Markdown(Typesetting):
    def words(self, text: str) -> str:
        return in_markdown(text)

    def math(self, formula: Expr) -> str:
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
