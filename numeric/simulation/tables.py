"""A system as the arrays that the event loop reads."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation.bytecode import Assembler
from semimarkov.numeric.simulation.durations import Duration, duration_of, law_row
from semimarkov.numeric.simulation.tallies import with_tallies
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]

_NARROW = 0.2  # the coefficient of variation above which two clocks fall out of step within a cycle or two
_MOST_NARROW = 24  # each pair of them is watched; the longest clocks are taken


class Tables(NamedTuple):
    """Entry k of a list of lists `x` is x[x_starts[k]:x_starts[k + 1]]. Expressions are their addresses."""

    operations: Integers
    operands: Floats
    initial: Floats
    when: Integers
    paused: Integers
    kinds: Integers
    parameters: Floats  # of each clock's law
    parameters_starts: Integers
    outcomes_starts: Integers  # outcomes are numbered through all clocks
    chances: Integers
    targets: Integers  # of each outcome's assignments
    sources: Integers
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


def _starts(rows: Iterable[Sequence[object]]) -> Integers:
    return _integers(accumulate(map(len, rows), initial=0))


def numbers_of(system: System) -> dict[str, float]:
    """The parameters, and a number for each named value."""
    named = dict.fromkeys(value for variable in system.variables for value in variable.marks)
    parameters = zip(system.numbers, to_floats(list(system.numbers.values())), strict=True)
    return dict(parameters) | {value: float(k) for k, value in enumerate(named)}


def tabulate(system: System, observed: Sequence[Node], numbers: Mapping[str, float] | None = None) -> Tables:
    """A part of a system takes the `numbers` of the whole, and no tallies, so that their states can be compared."""
    if numbers is None:
        system, observed = with_tallies(system, observed)
        numbers = numbers_of(system)
    slots = {variable.name: k for k, variable in enumerate(system.variables)}
    code = Assembler(numbers, lambda node: slots.get(node.name) if node.kind == "name" else None)
    clocks = {clock.name: k for k, clock in enumerate(system.clocks)}
    readers: dict[str, set[int]] = {name: set() for name in slots}
    for k, clock in enumerate(system.clocks):
        for name in slots.keys() & {*clock.when.names(), *clock.paused.names()}:
            readers[name].add(k)
    renewed = [[clocks[name] for name in (clock.name, *clock.restart)] for clock in system.clocks]
    affected = [
        sorted(set(own).union(*(readers[name] for name, _ in clock.assignments())))
        for own, clock in zip(renewed, system.clocks, strict=True)
    ]
    laws = [law_row(system.laws[clock.law_name]) for clock in system.clocks]
    outcomes = [outcome for clock in system.clocks for outcome in clock.outcomes]
    addresses = {
        "when": [clock.when for clock in system.clocks],
        "paused": [clock.paused for clock in system.clocks],
        "chances": [outcome.probability for outcome in outcomes],
        "sources": [node for outcome in outcomes for _, node in outcome.assignments],
        "observed": list(observed),
    }
    when, paused, chances, sources, watched = (_integers(map(code.add, nodes)) for nodes in addresses.values())
    initial = [numbers[v.initial] if isinstance(v.initial, str) else v.initial for v in system.variables]
    kinds, parameters = _integers(kind for kind, _ in laws), np.array(to_floats([x for _, row in laws for x in row]))
    starts = _starts(row for _, row in laws)
    spans = [duration_of(kind, parameters[a:b]).span() for kind, a, b in zip(kinds, starts, starts[1:], strict=False)]
    narrow = [k for k, span in enumerate(spans) if span.mean > 0 and span.variation < _NARROW]
    return Tables(
        operations=_integers(code.operations),
        operands=np.array(code.operands, dtype=float),
        initial=np.array(initial, dtype=float),
        when=when,
        paused=paused,
        kinds=kinds,
        parameters=parameters,
        parameters_starts=starts,
        outcomes_starts=_starts(clock.outcomes for clock in system.clocks),
        chances=chances,
        targets=_integers(slots[name] for outcome in outcomes for name, _ in outcome.assignments),
        sources=sources,
        targets_starts=_starts(outcome.assignments for outcome in outcomes),
        renewed=np.array([k in own for own, row in zip(renewed, affected, strict=True) for k in row], bool),
        affected=_integers(k for row in affected for k in row),
        affected_starts=_starts(affected),
        observed=watched,
        means=np.array([span.mean for span in spans]),
        narrow=_integers(sorted(narrow, key=lambda k: -spans[k].mean)[:_MOST_NARROW]),
    )
