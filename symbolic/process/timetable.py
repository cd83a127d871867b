"""Deterministic clocks that start together, or at each other's firings, as one clock with a timetable.

Such clocks have fixed offsets: once one of them is due, it is known when each of the others is. So the offsets go
into the discrete state, and one deterministic clock, the *tick*, measures the time to the next entry of the
timetable. The process is the same, but proof tests that are half a period apart have one clock and not two, and the
order of clocks that are due together, or nearly so, is decided exactly.

If the clocks of a timetable have the residual times x₁ ≤ x₂ ≤ …, the tick has x₁, and the state holds the *lags*

    lagⱼ = xⱼ − x₁.

The clocks run together and are paused together, so the lags do not change between events. When the tick fires, x₁ = 0
and each xⱼ equals its lag. A clock that starts at that moment has its whole length left, so the next lags are known
too. A clock that starts at any other moment begins a timetable of its own.

Reference, for differences between timers as part of a discrete state: D. L. Dill, "Timing assumptions and verification
of finite-state concurrent systems", 1989.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cmp_to_key, partial
from typing import Any, NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic.calculus.affine import ZERO, Affine, to_affine
from semimarkov.symbolic.modelling.interpreter import Value
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event, Move
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.markov import Number
from semimarkov.symbolic.process.regime import Regime

Amounts: TypeAlias = Mapping[Any, Number]
"""The time in each state, and the number of each event. A key is a `Discrete` or an `Event`.

Their union would refuse a mapping with only one kind of key.
"""


class Timetable(NamedTuple):
    """The clock `tick`, and how long after it each deterministic clock is due."""

    tick: str
    lags: tuple[tuple[str, Affine], ...]


class Tick(NamedTuple):
    """It fires the clock `first`, unless that has been discarded meanwhile; then it only turns to the next entry."""

    first: str
    length: Affine


def deterministic_clocks(dynamics: Dynamics) -> list[str]:
    return [clock for clock in dynamics.clocks if dynamics.is_deterministic(clock)]


def deterministic_lengths(dynamics: Dynamics, state: Discrete) -> dict[str, Affine]:
    """The whole length of each deterministic clock that is live in a state."""
    durations = {clock: dynamics.duration(clock, state) for clock in dynamics.live(state)}
    return {clock: to_affine(duration) for clock, duration in durations.items() if duration is not None}


class Timetabled(Dynamics):
    """A state is one of the `base` system, and then its timetables. The clocks of one are paused by one condition."""

    def __init__(self, base: Dynamics, regime: Regime) -> None:
        self._ticks: dict[str, Tick] = {}
        super().__init__(base.system)
        self.base, self.regime = base, regime
        self.memoryless = base.memoryless
        self._timers = frozenset(deterministic_clocks(base))
        self._lengths = cache(partial(deterministic_lengths, base))
        self._places = {clock: place for place, clock in enumerate(base.clocks)}
        self._base_events: dict[Event, Event] = {}
        self.clocks = {name: rule for name, rule in base.clocks.items() if name not in self._timers}
        self.starts = [
            (chance, (*state, tuple(sorted(self._timetables(self._started(state, frozenset()), taken=())))))
            for chance, state in base.starts
        ]

    def law(self, clock: str, state: Discrete | None = None) -> Law | None:
        if clock in self._ticks:
            return Deterministic(self._ticks[clock].length.expression())
        return super().law(clock, state)

    def describe(self, state: Discrete) -> str:
        return self.base.describe(state[:-1])

    def list_clocks(self, most_states: int) -> None:
        """Ticks are found with the states. Find them all, and put each where its clock stands in the model."""
        subject = "the system with the offsets of its deterministic clocks"
        Explorer((state for _, state in self.starts), most_states, subject).follow(self.successors)
        self.clocks = {clock: self.clocks[clock] for clock in sorted(self.clocks, key=self._place)}

    def _place(self, clock: str) -> int:
        """The place in the model of a clock, or of the clock that a tick fires."""
        return self._places[self._ticks[clock].first if clock in self._ticks else clock]

    def base_event(self, event: Event) -> Event | None:
        """None for a tick that fires no clock."""
        return self._base_events.get(event)

    def in_base_terms(self, amounts: Amounts) -> dict[Discrete | Event, Number]:
        """Times in states and counts of events, summed over the timetables. A tick that fires no clock is left out."""
        totals: dict[Discrete | Event, Number] = defaultdict(int)
        for key, amount in amounts.items():
            if not isinstance(key, Event):
                totals[key[:-1]] += amount
            elif key in self._base_events:
                totals[self._base_events[key]] += amount
        return dict(totals)

    def _environment(self, state: Discrete) -> dict[str, Value]:
        return super()._environment(state[:-1])

    def _random(self, clocks: Iterable[str]) -> list[str]:
        return [clock for clock in clocks if clock not in self._timers]

    def _live(self, state: Discrete) -> tuple[str, ...]:
        return (*self._random(self.base.live(state[:-1])), *(table.tick for table in state[-1]))

    def _running(self, state: Discrete) -> tuple[str, ...]:
        running = self.base.running(state[:-1])
        ticks = [table.tick for table in state[-1] if table.lags[0][0] in running]
        if any(self._ticks[tick].length == ZERO for tick in ticks):
            return tuple(ticks)  # no time passes, so no random clock can fire
        return (*self._random(running), *ticks)

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        before = state[:-1]
        lags_by_tick = {table.tick: table.lags for table in state[-1]}
        due = dict(lags_by_tick.get(name, ()))  # empty if a random clock fires
        clock = self._ticks[name].first if due else name
        if due and clock not in due:  # the clock was discarded, so the tick only turns to the next entry
            return [self._move(state, name, due, Move(sympy.S.One, before, frozenset(self.base.live(before))))]
        for other, lag in due.items():
            if other != clock and lag == ZERO:
                self.regime.record_tie(clock, other)
        moves = []
        for base_move in self.base.moves(before, clock):
            moves.append(self._move(state, name, due, base_move))
            self._base_events[moves[-1].event(state, name)] = base_move.event(before, clock)
        return moves

    def _move(self, state: Discrete, fired: str, due: Mapping[str, Affine], move: Move) -> Move:
        """At a tick the times left on its own timetable are known, and the clocks that start now join them."""
        kept = []
        for table in state[-1]:
            lags = tuple(entry for entry in table.lags if entry[0] in move.survivors)
            if lags and table.tick != fired:
                kept.append(Timetable(table.tick, lags))
        known = {clock: lag for clock, lag in due.items() if clock in move.survivors}
        known |= self._started(move.target, move.survivors)
        ticks = [table.tick for table in kept]
        tables = tuple(sorted([*kept, *self._timetables(known, ticks)]))
        survivors = frozenset([*self._random(move.survivors), *ticks])
        return Move(move.probability, (*move.target, tables), survivors, move.fails)

    def _started(self, state: Discrete, survivors: frozenset[str]) -> dict[str, Affine]:
        return {clock: length for clock, length in self._lengths(state).items() if clock not in survivors}

    def _timetables(self, times_left: Mapping[str, Affine], taken: Iterable[str]) -> Iterator[Timetable]:
        """One timetable for the clocks of each `paused` condition. Clocks that are due together go in file order."""

        def earlier(first: str, second: str) -> int:
            gap = times_left[first] - times_left[second]
            sign = self.regime.race(gap) if gap != ZERO else 0
            if sign != 0:
                return sign
            return self._places[first] - self._places[second]

        by_pause: dict[Node, list[str]] = defaultdict(list)
        for clock in sorted(times_left, key=cmp_to_key(earlier)):
            by_pause[self.base.clocks[clock].paused].append(clock)
        for clocks in by_pause.values():
            tick = Tick(clocks[0], times_left[clocks[0]])
            lags = tuple((clock, times_left[clock] - tick.length) for clock in clocks)
            yield Timetable(self._name(tick, taken), lags)

    def _name(self, tick: Tick, taken: Iterable[str]) -> str:
        """A tick that is a whole clock keeps its name, unless the tick of a discarded one still runs under it."""
        name, rule = tick.first, self.base.clocks[tick.first]
        whole = self.base.duration(name) if rule.has_one_law else None
        if whole is None or tick.length != to_affine(whole):
            name += f" (its last {tick.length.expression()})"
        while name in taken:
            name += "′"
        if name not in self._ticks:
            self._ticks[name] = tick
            self.clocks[name] = replace(rule, name=name, law_name=name, reads=(), held=())
        return name


def with_timetables(dynamics: Dynamics, regime: Regime) -> Dynamics:
    """The same process, in which no two deterministic clocks that are paused alike have a fixed offset."""
    return Timetabled(dynamics, regime) if len(deterministic_clocks(dynamics)) > 1 else dynamics


def base_of(dynamics: Dynamics) -> Dynamics:
    return dynamics.base if isinstance(dynamics, Timetabled) else dynamics


def base_event(dynamics: Dynamics, event: Event) -> Event | None:
    return dynamics.base_event(event) if isinstance(dynamics, Timetabled) else event


def in_base_terms(dynamics: Dynamics, amounts: Amounts) -> dict[Discrete | Event, Number]:
    return dynamics.in_base_terms(amounts) if isinstance(dynamics, Timetabled) else dict(amounts)
