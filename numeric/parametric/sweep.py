"""The measures at every point of a grid of parameters.

The points are shared out among families of formulas. A value comes from the first of these that gives all its digits:
the formula in doubles, the formula at a higher precision, and the methods of `evaluate` at the single point.
A point at which the model is not valid, or a measure cannot be found, leaves a gap with its reason.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import TypeAlias

import numpy as np

from semimarkov.numeric.formulas.reals import as_floats
from semimarkov.numeric.methods.evaluation import evaluate_system, simulated
from semimarkov.numeric.methods.requests import check_digits, check_measures, check_method
from semimarkov.numeric.parametric.family import Family, families_over
from semimarkov.numeric.parametric.ranges import Ranges, Values
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.numeric.parametric.validity import Point, describe, error_at, system_at
from semimarkov.numeric.results.estimate import Estimate, rounded, shows
from semimarkov.numeric.runtime.spreading import spread
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported
from semimarkov.symbolic.measures import calls_in
from semimarkov.symbolic.modelling.model import Model, system_of

Group: TypeAlias = tuple[Family | None, list[int]]
"""A family, or None for no formulas, and the indices of its points."""

_MOST_DIGITS_OF_DOUBLES = 12  # with more, the error of doubles would seldom let a value be rounded
_MOST_TASKS = 200  # more tasks share the work more evenly among the cores, but each must be sent to one
_FEWEST_IN_A_TASK = 4  # a task compiles its formulas anew, which should serve several points
_FEWEST_DIGITS_OF_PARAMETERS = 15  # so that near points look different even if few digits are asked for
_MOST_NOTES_ON_GAPS = 20  # a reason often holds the point's own numbers, so there may be as many as points


@dataclass
class Row:
    """The value of each measure at a point, or why it has none; and the notes on the values."""

    values: dict[str, Estimate | Unsupported | InputError] = field(default_factory=dict)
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
        rows = self._in_doubles(family, points)
        family = replace(family, program=copy(family.program))  # tasks may run in threads
        return [self.by_formulas(row, family, point) for row, point in zip(rows, points, strict=True)]

    def by_formulas(self, row: Row, family: Family, point: Point) -> Row:
        """A double integral counts even with fewer digits than were asked for, since it cannot be given more."""
        row.values |= {name: reason for name, reason in family.missing.items() if isinstance(reason, Undefined)}
        row.notes += family.notes
        wanted = {n: formula for n, formula in family.formulas.items() if n not in row.values and n in self.names}
        with suppress(InputError, Unsupported):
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
            values, errors = (np.broadcast_to(as_floats(part), len(points)).tolist() for part in ball)
            for row, value, error in zip(rows, values, errors, strict=True):
                if math.isfinite(value + error):
                    estimate = rounded(Decimal(value), Decimal(error), self.digits, "exact")
                    if shows(estimate, self.digits):
                        row.values[name] = estimate
        return rows

    def completed(self, row: Row, point: Point) -> Row:
        """With the measures that the row still lacks, computed at this point alone."""
        lacking = [name for name in self.names if name not in row.values]
        if not lacking:
            return row
        try:
            system = system_at(self.model, point)
            if self.method == "simulated":
                found = simulated(system, self.events, self.seed, self.digits, lacking)
            else:
                found = evaluate_system(system, self.digits, lacking, self.method)
        except (InputError, Unsupported) as reason:
            return Row(row.values | dict.fromkeys(lacking, reason), row.notes)
        missing = {name: Unsupported(reason) for name, reason in found.unavailable.items()}
        return Row({**row.values, **found, **missing}, list(dict.fromkeys([*row.notes, *found.notes, *system.remarks])))


def _some(points: Sequence[Point]) -> str:
    first, more = describe(points[0]), len(points) - 1
    if not more:
        return first
    return f"{first} and at {more} more {'point' if more == 1 else 'points'}"


def _notes_on(points: Sequence[Point], rows: Sequence[Row]) -> list[str]:
    """Each note once, with where it applies unless that is wherever there is a value."""
    places: dict[str, list[Point]] = defaultdict(list)
    for point, row in zip(points, rows, strict=True):
        for note in row.notes:
            places[note].append(point)
    with_values = sum(any(isinstance(entry, Estimate) for entry in row.values.values()) for row in rows)
    return [note if len(where) >= with_values else f"At {_some(where)}: {note}" for note, where in places.items()]


def _rows(job: Job, points: Sequence[Point], groups: Sequence[Group], executor: Executor | None) -> list[Row]:
    """The row of each point. The groups are cut into tasks for the executor."""
    any_formulas = any(family and family.formulas for family, _ in groups)
    size = max(_FEWEST_IN_A_TASK if any_formulas else 1, math.ceil(len(points) / _MOST_TASKS))
    tasks: list[tuple[Family | None, Sequence[Point]]] = []
    order: list[int] = []
    for family, indices in groups:
        if family and not family.symbols:  # it holds at one point, which needs no formula
            family = None
        for start in range(0, len(indices), size):
            tasks.append((family, [points[k] for k in indices[start : start + size]]))
        order += indices
    found = [row for rows in spread(job.rows, tasks, executor) for row in rows]
    by_index = dict(zip(order, found, strict=True))
    return [by_index[k] for k in range(len(points))]


def _column(rows: Sequence[Row], name: str) -> tuple[Estimate | None, ...]:
    entries = (row.values[name] for row in rows)
    return tuple(entry if isinstance(entry, Estimate) else None for entry in entries)


def reason_in_words(reason: Unsupported | InputError) -> str:
    """Without the name of the file, which is the same at every point."""
    return str(InputError(reason.cause, reason.key) if isinstance(reason, InputError) else reason)


def _reasons(rows: Sequence[Row], name: str) -> tuple[str | None, ...]:
    entries = (row.values[name] for row in rows)
    return tuple(None if isinstance(entry, Estimate) else reason_in_words(entry) for entry in entries)


def _notes_on_gaps(points: Sequence[Point], reasons: Mapping[str, Sequence[str | None]]) -> list[str]:
    """Each reason once, with the measures and the points for which it holds."""
    places: dict[tuple[str, str], list[Point]] = defaultdict(list)
    for k, point in enumerate(points):
        lacking: dict[str, list[str]] = defaultdict(list)
        for name, column in reasons.items():
            if reason := column[k]:
                lacking[reason].append(name)
        for reason, names in lacking.items():
            places[", ".join(names), reason].append(point)
    notes = [f"No value for {names} at {_some(where)}: {reason}." for (names, reason), where in places.items()]
    if len(notes) > _MOST_NOTES_ON_GAPS:
        notes[_MOST_NOTES_ON_GAPS:] = ["There are more gaps. The CSV and JSON outputs have the reason for each."]
    return notes


def notes_on_left_out(reasons: Mapping[str, Sequence[object]]) -> list[str]:
    """For the measures that nobody named and that get no column, given why each has no formula or no value."""
    notes = []
    without_value: dict[str, list[str]] = defaultdict(list)
    for name, own in reasons.items():
        if all(isinstance(reason, Undefined) for reason in own):
            without_value[str(own[0])].append(name)
        else:
            notes.append(f"Left out, since it has no formula: {name}. Ask for it by name.")
    return [*notes, *(f"No value for {', '.join(names)}: {reason}." for reason, names in without_value.items())]


def _refusal(points: Sequence[Point], rows: Sequence[Row], name: str) -> Exception:
    """For a table without any value. It is bad input only if the model is valid at no point."""
    reasons = [row.values[name] for row in rows]
    if isinstance(reasons[0], InputError) and all(isinstance(reason, InputError) for reason in reasons):
        return error_at(points[0], reasons[0])
    return Unsupported(str(next(reason for reason in reasons if not isinstance(reason, InputError))))


def _groups(ranges: Ranges, points: Sequence[Point], names: Sequence[str], method: str) -> list[Group]:
    """Formulas serve only if some parameter that varies can be a symbol."""
    if method not in ("auto", "exact") or all(map(ranges.sets_structure, ranges.values)):
        return [(None, list(range(len(points))))]
    doubles = {name: np.array([float(point[name]) for point in points]) for name in ranges.values}
    families = families_over(ranges.model, doubles, len(points), names, exact=points)
    return [(family, np.flatnonzero(covered).tolist()) for family, covered in families]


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
    names = check_measures(system_of(model), measures)
    ranges = Ranges.of(model, vary)
    model = ranges.model
    points = list(ranges.points())
    groups = _groups(ranges, points, names, method)
    notes = []
    with_formulas = {name for family, _ in groups if family for name in family.formulas}
    if measures is None and with_formulas:
        left_out = [name for name in names if name not in with_formulas and not calls_in(system_of(model), [name])]
        families = [family for family, _ in groups if family and family.formulas]
        notes += notes_on_left_out({name: [family.missing.get(name) for family in families] for name in left_out})
        names = tuple(name for name in names if name not in left_out)
    rows = _rows(Job(model, names, digits, method, events, seed), points, groups, executor)
    values = {name: _column(rows, name) for name in names}
    if not any(map(any, values.values())):
        raise _refusal(points, rows, names[0])
    reasons = {name: _reasons(rows, name) for name in names}
    if any(map(any, reasons.values())):
        notes += _notes_on_gaps(points, reasons)
    notes += _notes_on(points, rows)
    shown = max(digits, _FEWEST_DIGITS_OF_PARAMETERS)
    return Sweep(system_of(model), ranges.columns(shown), values, tuple(ranges.tied), tuple(notes), reasons)
