"""The measures at every point of a grid of parameters."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor
from copy import copy
from dataclasses import dataclass, field, replace
from decimal import Decimal

import numpy as np

from semimarkov.numeric.estimate import Estimate, rounded, shows, to_digits
from semimarkov.numeric.methods.evaluation import check_digits, check_measures, check_method, evaluate_system, simulated
from semimarkov.numeric.parametric.family import Family, Point, describe, family_at, system_at
from semimarkov.numeric.parametric.ranges import Ranges, Values
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.numeric.runtime.spreading import spread
from semimarkov.symbolic.errors import Undefined, Unsupported
from semimarkov.symbolic.modelling.model import Model, system_of

_MOST_DIGITS_OF_DOUBLES, _MOST_TASKS, _FEWEST_IN_A_TASK = 12, 200, 4


@dataclass
class Row:
    """The value of each measure at a point, or why it has none; and the notes on the values."""

    values: dict[str, Estimate | Unsupported] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """What is asked at each point."""

    model: Model
    names: Sequence[str]
    digits: int
    method: str = "auto"
    events: int = 0
    seed: int = 0

    def rows(self, task: tuple[Family | None, Sequence[Point]]) -> list[Row]:
        """By the formulas of a family that holds at the points; and what they do not give, point by point."""
        family, points = task
        if family is None:
            return [self.completed(Row(), point) for point in points]
        family, rows = replace(family, program=copy(family.program)), self._in_doubles(family, points)
        return [self.by_formulas(row, family, point) for row, point in zip(rows, points, strict=True)]

    def by_formulas(self, row: Row, family: Family, point: Point) -> Row:
        row.values |= {name: reason for name, reason in family.missing.items() if isinstance(reason, Undefined)}
        row.notes += family.notes
        wanted = {n: formula for n, formula in family.formulas.items() if n not in row.values and n in self.names}
        for name, estimate in family.estimates(wanted, point, self.digits).items():
            if estimate and (shows(estimate, self.digits) or family.program.nesting(wanted[name]) > 1):
                row.values[name] = estimate
        return self.completed(row, point)

    def _in_doubles(self, family: Family, points: Sequence[Point]) -> list[Row]:
        rows = [Row() for _ in points]
        if self.digits > _MOST_DIGITS_OF_DOUBLES or any(map(family.program.nesting, family.formulas.values())):
            return rows
        columns = {name: np.array([float(point[name]) for point in points]) for name in family.symbols}
        for name, ball in family.in_doubles(columns).items():
            values, errors = (np.broadcast_to(part, len(points)).tolist() for part in ball)
            for row, value, error in zip(rows, values, errors, strict=True):
                if math.isfinite(value + error):
                    estimate = rounded(Decimal(value), Decimal(error), self.digits, "exact")
                    row.values |= {name: estimate} if shows(estimate, self.digits) else {}
        return rows

    def completed(self, row: Row, point: Point) -> Row:
        if not (lacking := [name for name in self.names if name not in row.values]):
            return row
        system = system_at(self.model, point)
        try:
            if self.method == "simulated":
                found = simulated(system, self.events, self.seed, self.digits, lacking)
            else:
                found = evaluate_system(system, self.digits, lacking, self.method)
        except Unsupported as reason:
            return Row(row.values | dict.fromkeys(lacking, reason), row.notes)
        missing = {name: Unsupported(reason) for name, reason in found.unavailable.items()}
        return Row({**row.values, **found, **missing}, list(dict.fromkeys([*row.notes, *found.notes])))


def _some(points: Sequence[Point]) -> str:
    more = len(points) - 1
    return describe(points[0]) + f" and at {more} more point{'s' * (more > 1)}" * bool(more)


def _notes_on(points: Sequence[Point], rows: Sequence[Row]) -> list[str]:
    """Each note once, with where it applies unless that is everywhere."""
    places: dict[str, list[Point]] = defaultdict(list)
    for point, row in zip(points, rows, strict=True):
        for note in row.notes:
            places[note].append(point)
    return [note if len(where) == len(points) else f"At {_some(where)}: {note}" for note, where in places.items()]


def _by_family(model: Model, points: Sequence[Point], names: Sequence[str]) -> list[tuple[Family | None, list[int]]]:
    columns = {name: np.array([float(point[name]) for point in points]) for name in points[0]}
    left, groups = np.ones(len(points), dtype=bool), list[tuple[Family | None, list[int]]]()
    while left[first := int(left.argmax())]:
        family = family_at(model, points[first], names)
        candidates = np.flatnonzero(family.covers(columns, len(points)) & left).tolist()
        indices = {first, *(k for k in candidates if all(points[k][n] == v for n, v in family.fixed.items()))}
        left[list(indices)] = False
        groups.append((family, sorted(indices)))
    return groups


def sweep_model(
    model: Model,
    vary: Mapping[str, Values],
    measures: Collection[str] | None,
    digits: int,
    method: str,
    events: int,
    seed: int,
    executor: Executor | None,
) -> Sweep:
    check_digits(digits)
    check_method(method)
    names, ranges = check_measures(system_of(model), measures), Ranges.of(model, vary)
    model, points, notes = ranges.model, list(ranges.points()), []
    groups: list[tuple[Family | None, list[int]]] = [(None, list(range(len(points))))]
    if method in ("auto", "exact") and not system_of(model).structural.issuperset(ranges.values):
        groups = _by_family(model, points, names)
    families = [family for family, _ in groups if family and family.formulas]
    if measures is None and families:
        slow = [n for n in names if not any(n in family.formulas for family in families)]
        notes += [f"Left out, since it has no formula: {name}. Ask for it by name." for name in slow]
        names = tuple(name for name in names if name not in slow)
    size = max(_FEWEST_IN_A_TASK if families else 1, math.ceil(len(points) / _MOST_TASKS))
    groups = [(f if f and f.symbols else None, indices) for f, indices in groups]  # one point needs no formula
    tasks = [(family, indices[k : k + size]) for family, indices in groups for k in range(0, len(indices), size)]
    job = Job(model, names, digits, method, events, seed)
    found = spread(job.rows, [(family, [points[k] for k in indices]) for family, indices in tasks], executor)
    by_index = {
        k: row for rows, (_, indices) in zip(found, tasks, strict=True) for k, row in zip(indices, rows, strict=True)
    }
    rows = [by_index[k] for k in range(len(points))]
    values = {n: tuple(e if isinstance(e := row.values[n], Estimate) else None for row in rows) for n in names}
    for name in names:
        if gaps := [k for k, estimate in enumerate(values[name]) if estimate is None]:
            if not any(map(any, values.values())):
                raise Unsupported(str(rows[0].values[name]))
            notes.append(f"No value for {name} at {_some([points[k] for k in gaps])}: {rows[gaps[0]].values[name]}.")
    notes += _notes_on(points, rows)
    full = [ranges.with_tied(point) for point in points]
    columns = {name: tuple(to_digits(point[name], max(digits, 15)) for point in full) for name in full[0]}
    return Sweep(system_of(model), columns, values, tuple(ranges.tied), tuple(notes))
