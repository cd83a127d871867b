"""The parts of a document, apart from any output format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from semimarkov.symbolic.functions import Expr, Formula

Inline: TypeAlias = str | Formula
"""Text, which is escaped, or a formula."""

TableCell: TypeAlias = Inline | tuple[Inline, ...]
"""An entry of a table: one inline part, or several."""


class Heading(NamedTuple):
    text: str
    level: int = 2


class Paragraph:
    def __init__(self, *parts: Inline) -> None:
        self.parts = parts


@dataclass(frozen=True)
class Display:
    """A displayed formula, left = right or right alone, and the equalities under which it holds."""

    left: Expr | None
    right: Expr
    where: Sequence[tuple[Expr, Expr]] = ()


class Cases(NamedTuple):
    """A system of equations."""

    equations: Sequence[Display]


class Where(NamedTuple):
    """The abbreviations that the formulas before it use."""

    definitions: Sequence[Display]


class Table(NamedTuple):
    header: Sequence[Inline]
    rows: Sequence[Sequence[TableCell]]


class Picture(NamedTuple):
    """A figure that is saved as figures/NAME.pdf and figures/NAME.png."""

    name: str
    caption: str


class Typeset(NamedTuple):
    """Blocks that explain the symbols of LaTeX and Markdown, and that plain text has no need of."""

    blocks: Sequence["Block"]


Block: TypeAlias = Heading | Paragraph | Display | Cases | Where | Table | Picture | Typeset


def parts_of(cell: TableCell) -> tuple[Inline, ...]:
    return cell if isinstance(cell, tuple) else (cell,)
