"""A system as the arrays that the event loop reads."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence, Sized
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation.bytecode import Assembler
from semimarkov.numeric.simulation.durations import (
    DETERMINISTIC,
    EXPONENTIAL,
    GAMMA,
    PHASE_TYPE,
    WEIBULL,
    Duration,
    duration_for,
    duration_of,
)
from semimarkov.numeric.simulation.tallies import with_tallies
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Rule, System, truth

Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]

TIME, FAILURES, FIRINGS = range(3)  # the first columns of a run's totals; the observed expressions follow the firings
MISSES, CUT_OFF, FIRST_POWER = -1, -2, -3  # the last columns: histories that did not fail, and sums of powers of times

# How a clock is drawn: from its one law, at an exponential rate that follows the state, or from a law of the `Library`.
PLAIN, FOLLOWING, FROM_LIBRARY = range(3)

_COUNT = "firings where"  # the kind of an observed node that counts firings
_VARIANTS_SEEN = 8  # of a law that reads the state, to tell whether it is narrow
_NARROW = 0.2  # the coefficient of variation above which two clocks fall out of step within a cycle or two
_MOST_NARROW = 24  # each pair of them is watched; the longest clocks are taken


class Tables(NamedTuple):
    """Entry k of a list of lists `x` is x[x_starts[k]:x_starts[k + 1]]. Expressions are their addresses."""

    operations: Integers  # the bytecode
    operands: Floats
    initial: Floats  # of each variable
    when: Integers  # each clock's two conditions
    paused: Integers
    manners: Integers  # in which each clock is drawn
    rates: Integers  # of the clocks that follow the state
    reads: Integers  # the variables that each clock's law reads
    reads_starts: Integers
    ageing: NDArray[np.bool_]  # the clocks that go on from their age after they fire
    kinds: Integers  # of each clock's duration, or of what stands in for a law that reads the state
    parameters: Floats  # of each clock's law
    parameters_starts: Integers
    outcomes_starts: Integers  # outcomes are numbered through all clocks
    chances: Integers  # the probability of each outcome
    targets: Integers  # the variables that each outcome assigns
    sources: Integers  # and the expressions that they get
    targets_starts: Integers
    affected: Integers  # the clocks that each firing may start, stop or pause
    renewed: NDArray[np.bool_]  # which of those it draws again: itself, those it restarts, and those whose rate it sets
    affected_starts: Integers
    observed: Integers  # the expressions whose time averages are wanted, and then the conditions of counts
    counted: Integers  # for each of them, the clock whose firings are counted where it holds; or −1
    means: Floats  # of each clock's law
    narrow: Integers  # the clocks that vary so little that they may stay in step

    @property
    def has_only_common_draws(self) -> bool:
        return bool(FROM_LIBRARY not in self.manners and (self.kinds <= PHASE_TYPE).all())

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
    """For each clock: those that its firing may start, stop or pause, in order, and whether it renews them.

    An exponential clock has no memory, so it takes on a new rate by being drawn again.
    """
    followers: dict[str, set[int]] = defaultdict(set)
    places = {clock.name: k for k, clock in enumerate(system.clocks)}
    readers: dict[str, set[int]] = defaultdict(set)
    for k, clock in enumerate(system.clocks):
        for name in (*clock.when.names(), *clock.paused.names()):
            readers[name].add(k)
        for name in clock.reads if clock.follows_state else ():
            followers[name].add(k)
    rows = []
    for clock in system.clocks:
        renewed = {places[name] for name in (clock.name, *clock.restart)}
        renewed.update(*(followers[name] for name, _ in clock.assignments()))
        affected = renewed.union(*(readers[name] for name, _ in clock.assignments()))
        rows.append({k: k in renewed for k in sorted(affected)})
    return rows


def _manner(clock: Rule, system: System) -> int:
    if clock.follows_state and clock.law_node is not None and [a.kind for a in clock.law_node.args] == ["keyword"]:
        return FOLLOWING
    return FROM_LIBRARY if clock.reads or _is_ageing(clock, system) else PLAIN


def _is_ageing(clock: Rule, system: System) -> bool:
    """Whether it has minimal repair, and a hazard rate that may change with age."""
    if not clock.minimal_repair or clock.follows_state or clock.idle:
        return False
    if clock.reads:
        return True
    duration = duration_for(system.laws[clock.law_name])
    return not (duration.kind in (EXPONENTIAL, GAMMA, WEIBULL) and duration.row[0] == 1)


def _rate(clock: Rule) -> Node:
    """Of an exponential clock that follows the state."""
    assert clock.law_node is not None
    (argument,) = clock.law_node.args
    return argument.args[0] if argument.name.lower() == "rate" else Node("inv", argument.args)


def _duration(clock: Rule, system: System) -> Duration:
    """If a clock has no single law, this stands in for it. It has the mean and the variation of the steadiest one."""
    if clock.has_one_law:
        return duration_for(system.laws[clock.law_name])
    if clock.idle:
        return duration_of(DETERMINISTIC, np.zeros(1))
    if clock.follows_state:
        return duration_of(EXPONENTIAL, np.ones(2))
    variants = [variant for variant in system.variants if variant.law_name == clock.law_name][:_VARIANTS_SEEN]
    spans = [duration_for(system.laws[variant.name]).span() for variant in variants]
    variation, mean = min(((min(s.variation, 1), s.typical) for s in spans if s.typical), default=(1.0, 1.0))
    if not variation:
        return duration_of(DETERMINISTIC, np.array([mean]))
    return duration_of(GAMMA, np.array([variation**-2, mean * variation**2]))


def firings_where(call: Node) -> Node:
    """What is observed for rate(CLOCK, CONDITION)."""
    clock, condition = call.args
    return Node(_COUNT, (truth(condition),), clock.name)


def tabulate(system: System, observed: Sequence[Node], numbers: Mapping[str, float] | None = None) -> Tables:
    """A part of a system takes the `numbers` of the whole, and no tallies, so that their states can be compared."""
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
    watched = _integers(code.add(node.args[0] if node.kind == _COUNT else node) for node in observed)
    manners = _integers(_manner(clock, system) for clock in system.clocks)
    rates = _integers(
        code.add(_rate(clock), cancelling=True) if manner == FOLLOWING else -1
        for clock, manner in zip(system.clocks, manners, strict=True)
    )
    places = {clock.name: k for k, clock in enumerate(system.clocks)}
    affected = _affected_clocks(system)
    initial = [numbers[v.initial] if isinstance(v.initial, str) else v.initial for v in system.variables]
    durations = [_duration(clock, system) for clock in system.clocks]
    spans = [duration.span() for duration in durations]
    narrow = [k for k, span in enumerate(spans) if span.mean > 0 and span.variation < _NARROW]
    return Tables(
        operations=_integers(code.operations),
        operands=np.array(code.operands, dtype=float),
        initial=np.array(initial, dtype=float),
        when=when,
        paused=paused,
        manners=manners,
        rates=rates,
        reads=_integers(slots[name] for clock in system.clocks for name in clock.reads),
        reads_starts=_starts(clock.reads for clock in system.clocks),
        ageing=np.array([_is_ageing(clock, system) for clock in system.clocks], bool),
        kinds=_integers(duration.kind for duration in durations),
        parameters=np.concatenate([np.zeros(0), *(duration.row for duration in durations)]),
        parameters_starts=_starts(duration.row for duration in durations),
        outcomes_starts=_starts(clock.outcomes for clock in system.clocks),
        chances=chances,
        targets=_integers(slots[name] for outcome in outcomes for name, _ in outcome.assignments),
        sources=sources,
        targets_starts=_starts(outcome.assignments for outcome in outcomes),
        renewed=np.array([renews for row in affected for renews in row.values()], bool),
        affected=_integers(k for row in affected for k in row),
        affected_starts=_starts(affected),
        observed=watched,
        counted=_integers(places.get(node.name, -1) if node.kind == _COUNT else -1 for node in observed),
        means=np.array([span.typical for span in spans]),
        narrow=_integers(sorted(narrow, key=lambda k: -spans[k].mean)[:_MOST_NARROW]),
    )
