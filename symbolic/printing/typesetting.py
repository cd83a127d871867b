"""What the formats with formulas in LaTeX share; and documents as Markdown."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from typing import Self

from semimarkov.symbolic.functions import Above, Formula
from semimarkov.symbolic.printing.blocks import Display, Equalities, Heading, Inline, Table, TableCell, Where, parts_of
from semimarkov.symbolic.printing.brackets import is_tall
from semimarkov.symbolic.printing.escaping import in_markdown, in_math
from semimarkov.symbolic.printing.formats import Format
from semimarkov.symbolic.printing.labels import label_text
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.layout import Rows, aligned, chained, packed
from semimarkov.symbolic.printing.legend import explanation_of
from semimarkov.symbolic.printing.lines import Pieces, flat
from semimarkov.symbolic.printing.numerals import DIGITS_IN_A_PIECE, in_one_style
from semimarkov.symbolic.printing.prose import Prose, Span


class Typesetting(Format):
    """A format whose formulas are written in LaTeX, and broken into lines that fit the page.

    `labels` are those that the document has so far, in order.
    """

    is_typeset = True
    digits = DIGITS_IN_A_PIECE

    def __init__(self, latex: Latex, prefix: str = "eq") -> None:
        self.prefix = prefix
        self.labels: dict[str, None] = {}
        self._use(latex)

    def _use(self, latex: Latex) -> None:
        self.latex = latex.explaining()
        self._explained = 0  # so many of the signs that the printer has used

    def with_printer(self, latex: Latex) -> Self:
        """For a further part of the same document, which has symbols of its own."""
        further = copy(self)
        further._use(latex)
        return further

    def label(self, display: Display) -> str:
        """Empty if the display has none. If two are about the same, the later one gets *2, *3, ..."""
        if not display.label:
            return ""
        label = plain = f"{self.prefix}:{label_text(display.label)}"
        copies = 1
        while label in self.labels:
            copies += 1
            label = f"{plain}*{copies}"
        self.labels[label] = None
        return label

    def explanations(self) -> str:
        signs = list(self.latex.to_explain or ())[self._explained :]
        self._explained += len(signs)
        clauses = [part for sign in signs for part in ("; ", *explanation_of(sign, self.latex.notation))]
        return self.paragraph(self.inline(["Here ", *clauses[1:], "."])) if signs else ""

    def pieces(self, formula: Formula) -> Pieces:
        return self.latex.condition(formula) if isinstance(formula, Above) else self.latex(formula)

    def spans(self, parts: Iterable[Inline]) -> Iterator[Span]:
        prose = Prose(self.latex.notation, self.digits)
        for part in parts:
            yield from filter(None, prose(part)) if isinstance(part, str) else [self.pieces(part)]

    def math(self, formula: Formula) -> str:
        return self.formula(self.pieces(formula))

    def inline(self, parts: Iterable[Inline]) -> str:
        return "".join(self.words(span) if isinstance(span, str) else self.formula(span) for span in self.spans(parts))

    def styled(self, table: Table) -> Table:
        """With the numbers of each column in one style."""
        columns: list[list[TableCell]] = []
        for column in zip(*table.rows, strict=True):
            texts = [cell if isinstance(cell, str) else "" for cell in column]
            triples = zip(column, texts, in_one_style(texts), strict=True)
            columns.append([cell if new == old else new for cell, old, new in triples])
        return Table(table.header, list(zip(*columns, strict=True)))

    def cells(self, table: Table) -> list[list[str]]:
        return super().cells(self.styled(table))

    def spans_of_cells(self, table: Table) -> list[list[list[Span]]]:
        return [[list(self.spans(parts_of(cell))) for cell in row] for row in (table.header, *self.styled(table).rows)]

    def where(self, where: Where, word: str) -> str:
        """Definitions that fit one line of text stand in the sentence."""
        lines = packed(self.latex, where.definitions)
        is_plain = not any(definition.where for definition in where.definitions)
        if len(lines) > 1 or is_tall(lines[0]) or not is_plain:
            return self.definitions(word, lines)
        written = (self.formula([each[:-1]]) + each[-1] for each in lines[0].split(r" \qquad "))
        return self.paragraph(f"{word} " + " ".join(written))

    @abstractmethod
    def formula(self, pieces: Pieces) -> str:
        """One that stands in a line of text."""

    @abstractmethod
    def definitions(self, word: str, lines: Sequence[str]) -> str:
        """The word, and then these lines of LaTeX."""


def with_points(rows: Rows) -> list[str]:
    """The lines of an equation with their points of alignment."""
    first, *rest = rows.lines
    return [f"{rows.left} &{first}" if rows.left else f"& {first}", *(f"& {line}" for line in rest)]


class Markdown(Typesetting):
    """Its equations have no numbers: viewers differ in how they read a label, and some refuse to see one twice."""

    def words(self, text: str) -> str:
        return in_markdown(text)

    def formula(self, pieces: Pieces) -> str:
        return "$" + flat(pieces).replace("|", r"\vert ").strip() + "$"

    def heading(self, heading: Heading) -> str:
        return "#" * heading.level + " " + self.words(heading.text)

    def _aligned(self, lines: Iterable[str]) -> str:
        return "$$\n\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}\n$$"

    def displays(self, displays: Sequence[Display], end: str) -> str:
        return self._aligned(line for rows in aligned(self.latex, displays, end) for line in with_points(rows))

    def definitions(self, word: str, lines: Sequence[str]) -> str:
        return f"{word}\n\n" + self._aligned(f"& {line}" for line in lines)

    def equalities(self, chain: Equalities) -> str:
        lines = chained(self.latex, chain.links)
        return self._aligned(
            f"{left} &{line}" + (f" && {_as_text(rule)}" if rule else "") for left, line, rule in lines
        )

    def table(self, table: Table) -> str:
        header, *rows = self.cells(table)
        return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def _as_text(rule: str) -> str:
    is_plain = rule.isascii() and not any(sign in rule for sign in "\\{}$%&#_^~<>")
    return rf"\text{{{rule}}}" if is_plain else in_math(rule)
