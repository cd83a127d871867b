"""A system as the arrays that the event loop reads."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation.bytecode import Assembler
from semimarkov.numeric.simulation.durations import Duration, duration_of, law_row
from semimarkov.numeric.simulation.tallies import with_tallies
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.modelling.measure_calls import is_from_the_start
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]

TIME, FAILURES, FIRINGS = range(3)  # the first columns of a run's totals; the observed expressions follow the firings

_NARROW = 0.2  # the coefficient of variation above which two clocks fall out of step within a cycle or two
_MOST_NARROW = 24  # each pair of them is watched; the longest clocks are taken


class Tables(NamedTuple):
    """Entry k of a list of lists `x` is x[x_starts[k]:x_starts[k + 1]]. Expressions are their addresses."""

    operations: Integers  # the bytecode
    operands: Floats
    initial: Floats  # of each variable
    when: Integers  # each clock's two conditions
    paused: Integers
    kinds: Integers  # of each clock's duration
    parameters: Floats  # of each clock's law
    parameters_starts: Integers
    outcomes_starts: Integers  # outcomes are numbered through all clocks
    chances: Integers  # the probability of each outcome
    targets: Integers  # the variables that each outcome assigns
    sources: Integers  # and the expressions that they get
    targets_starts: Integers
    affected: Integers  # the clocks that each firing may start, stop or pause
    renewed: NDArray[np.bool_]  # which of those it discards: itself and those it restarts
    affected_starts: Integers
    observed: Integers  # the expressions whose time averages are wanted
    means: Floats  # of each clock's law
    narrow: Integers  # the clocks that vary so little that they may stay in step

    def duration(self, clock: int) -> Duration:
        first, last = self.parameters_starts[clock : clock + 2]
        return duration_of(int(self.kinds[clock]), self.parameters[first:last])


class Stage(NamedTuple):
    """The time between two events of a run. It is endless if no clock `fires`."""

    start: float
    length: float
    values: tuple[int | str, ...]
    up: bool
    left: dict[str, float]  # the time that each live clock has at the start
    paused: frozenset[str]
    fires: str | None


def _integers(values: Iterable[int]) -> Integers:
    return np.fromiter(values, dtype=np.int64)


def _starts(rows: Iterable[Sized]) -> Integers:
    return _integers(accumulate(map(len, rows), initial=0))


def numbers_of(system: System) -> dict[str, float]:
    """The parameters, and a number for each named value."""
    named = dict.fromkeys(value for variable in system.variables for value in variable.marks)
    parameters = zip(system.numbers, to_floats(list(system.numbers.values())), strict=True)
    return dict(parameters) | {value: float(k) for k, value in enumerate(named)}


def _affected_clocks(system: System) -> list[dict[int, bool]]:
    """For each clock: those that its firing may start, stop or pause, in order, and whether it renews them."""
    places = {clock.name: k for k, clock in enumerate(system.clocks)}
    readers: dict[str, set[int]] = defaultdict(set)
    for k, clock in enumerate(system.clocks):
        for name in (*clock.when.names(), *clock.paused.names()):
            readers[name].add(k)
    rows = []
    for clock in system.clocks:
        renewed = {places[name] for name in (clock.name, *clock.restart)}
        affected = renewed.union(*(readers[name] for name, _ in clock.assignments()))
        rows.append({k: k in renewed for k in sorted(affected)})
    return rows


def _require_known_features(system: System) -> None:
    if system.random_start:
        raise Unsolved("the simulator cannot take a random initial state")
    for clock in system.clocks:
        if clock.minimal_repair:
            raise Unsolved(f"the simulator cannot take the minimal repair of the clock {clock.name}")
        if not clock.has_one_law:
            raise Unsolved(f"the simulator cannot take the law of {clock.name}, which reads the state or has no rate")
    for name, formula in system.measures.items():
        for call in formula.walk():
            if is_from_the_start(call) or (call.kind == "call" and call.name == "rate" and len(call.args) > 1):
                raise Unsolved(f"the simulator cannot take {call} in the measure {name}")


def tabulate(system: System, observed: Sequence[Node], numbers: Mapping[str, float] | None = None) -> Tables:
    """A part of a system takes the `numbers` of the whole, and no tallies, so that their states can be compared."""
    _require_known_features(system)
    if numbers is None:
        system, observed = with_tallies(system, observed)
        numbers = numbers_of(system)
    slots = {variable.name: k for k, variable in enumerate(system.variables)}
    code = Assembler(numbers, lambda node: slots.get(node.name) if node.kind == "name" else None)
    outcomes = [outcome for clock in system.clocks for outcome in clock.outcomes]
    when = _integers(code.add(clock.when) for clock in system.clocks)
    paused = _integers(code.add(clock.paused) for clock in system.clocks)
    chances = _integers(code.add(outcome.probability) for outcome in outcomes)
    sources = _integers(code.add(node) for outcome in outcomes for _, node in outcome.assignments)
    watched = _integers(map(code.add, observed))
    affected = _affected_clocks(system)
    initial = [numbers[v.initial] if isinstance(v.initial, str) else v.initial for v in system.variables]
    laws = [law_row(system.laws[clock.law_name]) for clock in system.clocks]
    spans = [duration_of(kind, np.array(to_floats(row))).span() for kind, row in laws]
    narrow = [k for k, span in enumerate(spans) if span.mean > 0 and span.variation < _NARROW]
    return Tables(
        operations=_integers(code.operations),
        operands=np.array(code.operands, dtype=float),
        initial=np.array(initial, dtype=float),
        when=when,
        paused=paused,
        kinds=_integers(kind for kind, _ in laws),
        parameters=np.array(to_floats([x for _, row in laws for x in row])),
        parameters_starts=_starts(row for _, row in laws),
        outcomes_starts=_starts(clock.outcomes for clock in system.clocks),
        chances=chances,
        targets=_integers(slots[name] for outcome in outcomes for name, _ in outcome.assignments),
        sources=sources,
        targets_starts=_starts(outcome.assignments for outcome in outcomes),
        renewed=np.array([renews for row in affected for renews in row.values()], bool),
        affected=_integers(k for row in affected for k in row),
        affected_starts=_starts(affected),
        observed=watched,
        means=np.array([span.mean for span in spans]),
        narrow=_integers(sorted(narrow, key=lambda k: -spans[k].mean)[:_MOST_NARROW]),
    )
