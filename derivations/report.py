"""What `reproduce` returns: each result of a paper beside what the toolkit computes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from semimarkov.figures.subjects import Subject
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.model import Model
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable

_TOO_LONG = ("counterexample", "correction")  # for a table

Status: TypeAlias = Literal["reproduced", "erratum", "not-reproducible", "failed"]


@dataclass(frozen=True)
class Cell:
    """A printed number or formula, and the computed number or the verdict.

    `evidence` holds what settles a disagreement, such as "with_slip" and "simulated".
    """

    row: str
    column: str
    printed: str
    computed: str
    status: Status
    evidence: Mapping[str, str] = field(default_factory=dict)
    _claims: tuple[tuple[Model, Claim], ...] = field(default=(), repr=False, compare=False)  # printed, and corrected

    def as_dict(self) -> dict[str, str]:
        compared = {"printed": self.printed, "computed": self.computed, "status": self.status}
        return {"row": self.row, "column": self.column, **compared, **self.evidence}


class Illustration(NamedTuple):
    name: str
    caption: str
    subject: Subject


@dataclass(frozen=True)
class Reproduction(Printable):
    """One table or group of formulas from a paper, beside what the toolkit computes.

    Attributes
    ----------
    id : str
        Its ID, as `list_results` gives it.
    title : str
        What it is about.
    cells : tuple
        One for each number or formula. A cell has the texts `row`, `column`, `printed`, `computed` and `status`, and
        a mapping `evidence` with what explains a disagreement.
    notes : tuple of str
        The cause of an erratum, and how the source was read.
    status : {"reproduced", "erratum", "not-reproducible", "failed"}
        "failed" if a cell differs and no cause is known. Otherwise "erratum" if the paper has a confirmed mistake.
        Otherwise "reproduced", unless no cell can be computed because the paper does not give the inputs.

    Examples
    --------
    >>> import semimarkov as sm
    >>> (table,) = sm.reproduce("sidorov.table-2.3").results
    >>> cell = table.cells[0]
    >>> cell.printed, cell.computed, cell.status
    ('70.347', '70.34743283', 'reproduced')
    """

    id: str
    title: str
    cells: tuple[Cell, ...]
    notes: tuple[str, ...] = ()
    _figures: tuple[Illustration, ...] = field(default=(), repr=False, compare=False)

    @property
    def status(self) -> Status:
        """The worst of the cells' statuses."""
        order: tuple[Status, ...] = ("failed", "erratum", "reproduced")
        return next((s for s in order if any(cell.status == s for cell in self.cells)), "not-reproducible")

    def as_dict(self) -> dict[str, Any]:
        cells = [cell.as_dict() for cell in self.cells]
        return {
            "id": self.id,
            "title": self.title,
            "status": self.status,
            "cells": cells,
            "notes": list(self.notes),
            "figures": [figure.name for figure in self._figures],
        }

    def _blocks(self) -> list[Block]:
        keys = list(dict.fromkeys(key for cell in self.cells for key in cell.evidence if key not in _TOO_LONG))
        formulas = any(cell._claims for cell in self.cells)
        printed = not formulas and any(cell.printed for cell in self.cells)  # a formula is too long for a table
        header = [
            *(("formula", "case") if formulas else ("row", "column")),
            *["printed"] * printed,
            "verdict" if formulas else "computed",
            *(key.replace("_", " ") for key in keys),
            "status",
        ]
        rows = [
            [c.row, c.column, *[c.printed] * printed, c.computed, *(c.evidence.get(key, "") for key in keys), c.status]
            for c in self.cells
        ]
        title = Heading(f"{self.id}: {self.status}")
        return [title, Paragraph(self.title + "."), *map(Paragraph, self.notes), Table(header, rows)]


@dataclass(frozen=True)
class Report(Printable):
    """What `reproduce` returns: the results of the papers, beside what the toolkit computes.

    Attributes
    ----------
    results : tuple of Reproduction
        The results, in the order of the papers.

    Examples
    --------
    >>> import semimarkov as sm
    >>> report = sm.reproduce("kopp2020.equations")
    >>> {result.id: result.status for result in report.results}
    {'kopp2020.equations': 'reproduced'}
    """

    results: tuple[Reproduction, ...]

    def as_dict(self) -> dict[str, Any]:
        return {"results": [result.as_dict() for result in self.results]}

    def _summary(self) -> Table:
        return Table(("result", "status", "title"), [(r.id, r.status, r.title) for r in self.results])

    def _blocks(self) -> list[Block]:
        counts = ", ".join(f"{n} {status}" for status, n in Counter(result.status for result in self.results).items())
        details = (block for result in self.results for block in result._blocks())
        return [*details, Heading("Summary"), self._summary(), Paragraph(counts + ".")]


Findings: TypeAlias = tuple[list[Cell], list[str]]
"""The cells of a result, and its notes."""
Illustrated: TypeAlias = tuple[list[Cell], list[str], list[Illustration]]


class Entry(NamedTuple):
    """A result that is yet to be computed."""

    id: str
    title: str
    compute: Callable[[], Findings | Illustrated]

    def run(self) -> Reproduction:
        found = self.compute()
        return Reproduction(
            self.id, self.title, tuple(found[0]), tuple(found[1]), tuple(found[2] if len(found) > 2 else ())
        )
