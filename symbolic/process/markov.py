"""The Markov-regenerative chain of a system of phase-type clocks with at most one other clock live at a time.

With the phases in the state, only that *other* clock has memory. So the process forgets its past whenever that clock
starts, and in every state without it. While the clock runs, the phases form a Markov chain with a generator Q, which
loses mass by the jumps that discard the clock. If the clock has the law F and starts in the state i, then

    Tᵢⱼ = ∫₀^∞ exp(Qt)ᵢⱼ·F̄(t) dt     is the mean time in j, and
    Eᵢⱼ = ∫₀^∞ exp(Qt)ᵢⱼ dF(t)       is the chance that the clock fires in j.

These are a `Passage`. The caller computes them, and adds the time in states in which the clock is paused. For a state
without the other clock, T is a row of the identity and E is zero. The flow from i to the next regeneration state k is

    rᵢₖ = Σⱼ Tᵢⱼ·qⱼₖ + Eᵢⱼ·pⱼₖ,

where q are the rates of the jumps that do not keep the clock, and p the chances of its outcomes. Weights w that balance
the flows, wᵢ·Σₖ rᵢₖ = Σₖ wₖ·rₖᵢ, give the long-run time Σᵢ wᵢ·Tᵢⱼ in each state j, by the renewal-reward theorem.

The code is written for any kind of number: sympy expressions, decimals or doubles.

Reference: R. German, "Performance analysis of communication systems: modeling with non-Markovian stochastic Petri
nets", 2000.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from math import prod
from typing import Any, NamedTuple, TypeAlias

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import Variant
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.symmetry import Symmetry

Number: TypeAlias = Any  # a sympy expression, a `Decimal` or a float; these have no common type
PhaseState: TypeAlias = tuple[Discrete, tuple[int, ...]]
"""A discrete state, and the phase of each of its live phase-type clocks."""
Row: TypeAlias = Mapping[int, Number]
Passage: TypeAlias = tuple[Row, Row]
"""From one start of the other clock: the mean time in each state, and the chance that the clock fires there."""


class Jump(NamedTuple):
    """`event` is None for a change of phase. `keeps` says whether the other clock goes on."""

    target: int
    rate: Number
    event: Event | None
    keeps: bool


class _Stages(NamedTuple):
    """A phase-type law with its rates as numbers. A step to the phase None is the firing."""

    initial: Sequence[tuple[int, Expr | int]]
    steps: list[list[tuple[int | None, Number]]]


class LiveTogether(Unsolved):
    """Two `clocks` without phases are live in one state, so the system is not Markov-regenerative."""

    clocks: Sequence[str] = ()


def clock_without_phases(dynamics: Dynamics, state: Discrete, also: Collection[str] = ()) -> str | None:
    """The live clock that is not phase-type, if there is one. The phases of the clocks in `also` are not used."""
    laws = {clock: dynamics.law(clock, state) for clock in dynamics.live(state)}
    others = [clock for clock, law in laws.items() if law is None or not law.phases or clock in also]
    if len(others) > 1:
        meeting = LiveTogether(f"the clocks {others[0]} and {others[1]} are live together, and neither is phase-type")
        meeting.clocks = others
        raise meeting
    return others[0] if others else None


class MarkovChain:
    """A state is a discrete state and the phases of its phase-type clocks; it is known by its index.

    `other` is its live clock that is not phase-type, if any. `jumps` happen at their rates, and `endings`,
    whose rates are chances, when that clock fires. Under a `symmetry`, a state stands for all its permutations.
    The clocks `without_phases` are taken as if they were not phase-type.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        number: Callable[[Expr], Number],
        most_states: int,
        symmetry: Symmetry | None = None,
        without_phases: Collection[str] = (),
    ) -> None:
        dynamics.require_new_after_firing()
        self.dynamics = dynamics
        self.number = cache(number)
        self._symmetry = symmetry or Symmetry()
        self._without_phases = without_phases
        self._stages: dict[Variant, _Stages] = {}
        self._split = cache(self._live)
        self._explorer: Explorer[PhaseState] = Explorer((), most_states, "the chain of phases")
        self.states = self._explorer.states
        self.start: dict[int, Number] = {}
        for chance, state in dynamics.starts:
            for index, share in self._entered(state, {}):
                self.start[index] = self.start.get(index, 0) + self.number(chance) * share
        self.other: list[str | None] = []
        self.jumps: list[list[Jump]] = []
        self.endings: list[list[Jump]] = []
        for discrete, phases in self._explorer:
            self._leave(discrete, phases)

    def _live(self, state: Discrete) -> tuple[dict[str, _Stages], str | None]:
        """The live phase-type clocks with the laws that they have in the state, and the other clock."""
        other = clock_without_phases(self.dynamics, state, self._without_phases)
        return {clock: self._stages_of(clock, state) for clock in self.dynamics.live(state) if clock != other}, other

    def _stages_of(self, clock: str, state: Discrete) -> _Stages:
        variant = self.dynamics.variant(clock, state)
        if variant not in self._stages:
            law = self.dynamics.law(clock, state)
            assert law is not None and law.phases is not None
            steps = [[(following, self.number(rate)) for following, rate in row] for row in law.phases.steps]
            self._stages[variant] = _Stages(law.phases.initial, steps)
        return self._stages[variant]

    def _index(self, discrete: Discrete, phases: tuple[int, ...]) -> int:
        """The index of a state, or of the permutation that stands for it. A new state is added to the chain."""
        if self._symmetry.pooled:
            clocks, _ = self._split(discrete)
            discrete, by_clock = self._symmetry.ordered(discrete, dict(zip(clocks, phases, strict=True)))
            clocks, _ = self._split(discrete)
            phases = tuple(by_clock[clock] for clock in clocks)
        return self._explorer.add((discrete, phases))

    def _entered(self, state: Discrete, kept: Mapping[str, int]) -> Iterator[tuple[int, Number]]:
        """Each way to enter a discrete state, with its chance. Clocks that have no `kept` phase draw their first."""
        clocks, _ = self._split(state)
        options: list[Sequence[tuple[int, Expr | int]]] = [
            [(kept[clock], 1)] if clock in kept else stages.initial for clock, stages in clocks.items()
        ]
        for choice in product(*options):
            index = self._index(state, tuple(phase for phase, _ in choice))
            yield index, self.number(prod(chance for _, chance in choice))

    def _fired(self, state: Discrete, phases: Mapping[str, int], clock: str, rate: Number) -> Iterator[Jump]:
        _, other = self._split(state)
        for move in self.dynamics.moves(state, clock):
            event = move.event(state, clock)
            kept = {survivor: phase for survivor, phase in phases.items() if survivor in move.survivors}
            for target, chance in self._entered(move.target, kept):
                yield Jump(target, rate * self.number(move.probability) * chance, event, other in move.survivors)

    def _leave(self, state: Discrete, phases: tuple[int, ...]) -> None:
        """Append the next state's entries to `other`, `jumps` and `endings`."""
        clocks, other = self._split(state)
        running = self.dynamics.running(state)
        by_clock = dict(zip(clocks, phases, strict=True))
        shares = self._symmetry.shares(state, by_clock)
        jumps: list[Jump] = []
        for k, clock in enumerate(clocks):
            share = shares.get(clock, 1)
            if share == 0 or clock not in running:
                continue
            for following, own_rate in clocks[clock].steps[phases[k]]:
                rate = own_rate * share
                if following is None:
                    jumps += self._fired(state, by_clock, clock, rate)
                else:
                    target = self._index(state, (*phases[:k], following, *phases[k + 1 :]))
                    jumps.append(Jump(target, rate, None, other is not None))
        endings: list[Jump] = []
        if other is not None and other in running:
            endings += self._fired(state, by_clock, other, self.number(1))
        if other in self._symmetry.pooled:
            other = self._symmetry.pooled[other][0]  # the first of several like clocks stands for them all
        self.other.append(other)
        self.jumps.append(jumps)
        self.endings.append(endings)

    def general_clock(self, index: int) -> str:
        """The other clock of a state that has one. Unlike `other`, it is never a like clock that stands for it."""
        _, clock = self._split(self.states[index][0])
        assert clock is not None
        return clock

    def runs(self) -> list[tuple[str, list[int]]]:
        """Each other clock with the states in which it is live; once for each law that it can have there."""
        members: dict[tuple[str, Variant], list[int]] = defaultdict(list)
        for index, clock in enumerate(self.other):
            if clock is not None:
                members[clock, self.dynamics.variant(clock, self.states[index][0])].append(index)
        return [(clock, states) for (clock, _), states in members.items()]

    def occupy(
        self,
        passages: Callable[[str, list[int], list[int]], Sequence[Passage]],
        stationary: Callable[[Mapping[int, Row]], Row],
    ) -> tuple[dict[Discrete, Number], dict[Event, Number]]:
        """The long-run times in the discrete states and numbers of the events, up to one factor.

        `passages` takes one of the `runs`, and the states in which the clock starts. `stationary` balances the flows
        between those and the states without such a clock.
        """
        fresh = {*self.start, *(j.target for row in (*self.jumps, *self.endings) for j in row if not j.keeps)}
        plain = {index for index, clock in enumerate(self.other) if clock is None}
        visits: dict[int, Passage] = {index: ({index: self.number(1)}, {}) for index in sorted(plain)}
        for clock, states in self.runs():
            entries = [index for index in states if index in fresh]
            visits.update(zip(entries, passages(clock, states, entries), strict=True))
        rows: dict[int, dict[int, Number]] = {index: defaultdict(int) for index in visits}
        flows: dict[int, list[tuple[Jump, Number]]] = {}
        for index, passage in visits.items():
            if index in plain:
                flows[index] = [(jump, jump.rate) for jump in self.jumps[index]]
            else:
                flows[index] = self._flows(passage)
            for jump, amount in flows[index]:
                if not jump.keeps and jump.target != index:
                    rows[index][jump.target] += amount
        times: dict[Discrete, Number] = defaultdict(int)
        counts: dict[Event, Number] = defaultdict(int)
        for index, weight in stationary(rows).items():
            for state, time in visits[index][0].items():
                times[self.states[state][0]] += weight * time
            for jump, amount in flows[index]:
                if jump.event is not None:
                    counts[jump.event] += weight * amount
        if not any(count != 0 for count in counts.values()):
            raise self.dynamics.comes_to_rest(next(state for state, time in times.items() if time != 0))
        return {s: time for s, time in times.items() if time != 0}, {e: n for e, n in counts.items() if n != 0}

    def _flows(self, passage: Passage) -> list[tuple[Jump, Number]]:
        """How often each jump and each ending happens during a passage, on average."""
        times, chances = passage
        flows = [(jump, time * jump.rate) for state, time in times.items() for jump in self.jumps[state]]
        flows += [(jump, chance * jump.rate) for state, chance in chances.items() for jump in self.endings[state]]
        return flows
