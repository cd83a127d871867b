"""What `reproduce` returns: each result of a paper beside what the toolkit computes."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from semimarkov.numeric.verdicts import Verdict
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable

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
    verdicts: tuple[Verdict, ...] = field(default=(), repr=False)

    def as_dict(self) -> dict[str, str]:
        compared = {"printed": self.printed, "computed": self.computed, "status": self.status}
        return {"row": self.row, "column": self.column, **compared, **self.evidence}


@dataclass(frozen=True)
class Reproduction(Printable):
    """One table or group of formulas. `notes` give the cause of an erratum, and how the source was read."""

    id: str
    title: str
    cells: tuple[Cell, ...]
    notes: tuple[str, ...] = ()

    @property
    def status(self) -> Status:
        """The worst of the cells' statuses."""
        order: tuple[Status, ...] = ("failed", "erratum", "reproduced")
        return next((s for s in order if any(cell.status == s for cell in self.cells)), "not-reproducible")

    def as_dict(self) -> dict[str, Any]:
        cells = [cell.as_dict() for cell in self.cells]
        return {"id": self.id, "title": self.title, "status": self.status, "cells": cells, "notes": list(self.notes)}

    def _blocks(self) -> list[Block]:
        keys = list(dict.fromkeys(key for cell in self.cells for key in cell.evidence))
        printed = not any(cell.verdicts for cell in self.cells)  # a formula is too long for a table
        header = [
            "row",
            "column",
            *["printed"] * printed,
            "computed",
            *(key.replace("_", " ") for key in keys),
            "status",
        ]
        rows = [
            [c.row, c.column, *[c.printed] * printed, c.computed, *(c.evidence.get(key, "") for key in keys), c.status]
            for c in self.cells
        ]
        title = Heading(f"{self.id}: {self.status}")
        return [title, Paragraph(self.title + "."), Table(header, rows), *map(Paragraph, self.notes)]


@dataclass(frozen=True)
class Report(Printable):
    results: tuple[Reproduction, ...]

    def as_dict(self) -> dict[str, Any]:
        return {"results": [result.as_dict() for result in self.results]}

    def _blocks(self) -> list[Block]:
        counts = ", ".join(f"{n} {status}" for status, n in Counter(result.status for result in self.results).items())
        summary = Table(("result", "status", "title"), [(r.id, r.status, r.title) for r in self.results])
        details = (block for result in self.results for block in result._blocks())
        return [*details, Heading("Summary"), summary, Paragraph(counts + ".")]


Findings: TypeAlias = tuple[list[Cell], list[str]]
"""The cells of a result, and its notes."""


class Entry(NamedTuple):
    """A result that is yet to be computed."""

    id: str
    title: str
    compute: Callable[[], Findings]

    def run(self) -> Reproduction:
        cells, notes = self.compute()
        return Reproduction(self.id, self.title, tuple(cells), tuple(notes))
