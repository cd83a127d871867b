"""The Markov-regenerative chain of a system of phase-type clocks with at most one other clock live at a time.

It is written for any kind of number: sympy expressions, decimals or doubles.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import product
from math import prod
from typing import Any, NamedTuple, TypeAlias

from semimarkov.symbolic.errors import Undefined, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.symmetry import Symmetry

Number: TypeAlias = Any
Row: TypeAlias = Mapping[int, Number]
Passage: TypeAlias = tuple[Row, Row]
"""From one start of the other clock: the mean time in each state, and the chance that the clock fires there."""


class Jump(NamedTuple):
    """`event` is None for a change of phase. `keeps` says whether the other clock goes on."""

    target: int
    rate: Number
    event: Event | None
    keeps: bool


class MarkovChain:
    """A state is a discrete state and the phases of its phase-type clocks; it is known by its index.

    `other` is its live clock that is not phase-type, if any. `jumps` happen at their rates, and `endings`,
    whose rates are chances, when that clock fires. Under a `symmetry`, a state stands for all its permutations.
    """

    def __init__(
        self, dynamics: Dynamics, number: Callable[[Expr], Number], most_states: int, symmetry: Symmetry | None = None
    ) -> None:
        self.dynamics, self.number, self._symmetry = dynamics, cache(number), symmetry or Symmetry()
        self._phases = {c: law.phases for c in dynamics.clocks if (law := dynamics.law(c)) and law.phases}
        self._steps = {
            c: [[(k, self.number(rate)) for k, rate in row] for row in p.steps] for c, p in self._phases.items()
        }
        self._split = cache(self._live)
        self._explorer: Explorer[tuple[Discrete, tuple[int, ...]]] = Explorer((), most_states, "the chain of phases")
        self.states = self._explorer.states
        self.start = dict(self._entered(dynamics.initial, {}))
        self.other: list[str | None] = []
        self.jumps: list[list[Jump]] = []
        self.endings: list[list[Jump]] = []
        for discrete, phases in self._explorer:
            self._leave(discrete, phases)

    def _live(self, state: Discrete) -> tuple[list[str], str | None]:
        others = [clock for clock in self.dynamics.live(state) if clock not in self._phases]
        if len(others) > 1:
            raise Unsolved(f"{others[0]} and {others[1]} are live together, and neither is phase-type")
        return [clock for clock in self.dynamics.live(state) if clock in self._phases], next(iter(others), None)

    def _place(self, state: tuple[Discrete, tuple[int, ...]]) -> int:
        if self._symmetry.pooled:
            discrete, phases = self._symmetry.ordered(
                state[0], dict(zip(self._split(state[0])[0], state[1], strict=True))
            )
            state = discrete, tuple(phases[clock] for clock in self._split(discrete)[0])
        return self._explorer.add(state)

    def _entered(self, state: Discrete, kept: Mapping[str, int]) -> Iterator[tuple[int, Number]]:
        options = ([(kept[c], 1)] if c in kept else self._phases[c].initial for c in self._split(state)[0])
        for choice in product(*options):
            yield self._place((state, tuple(phase for phase, _ in choice))), self.number(prod(p for _, p in choice))

    def _fired(self, state: Discrete, phases: Mapping[str, int], clock: str, rate: Number) -> Iterator[Jump]:
        for move in self.dynamics.moves(state, clock):
            event, keeps = move.event(state, clock), self._split(state)[1] in move.survivors
            for target, chance in self._entered(move.target, {c: p for c, p in phases.items() if c in move.survivors}):
                yield Jump(target, rate * self.number(move.probability) * chance, event, keeps)

    def _leave(self, state: Discrete, phases: tuple[int, ...]) -> None:
        (clocks, other), running = self._split(state), self.dynamics.running(state)
        named, jumps = dict(zip(clocks, phases, strict=True)), list[Jump]()
        shares = self._symmetry.shares(state, named)
        for k, clock in enumerate(clocks):
            share = shares.get(clock, 1)
            for following, own in self._steps[clock][phases[k]] if share and clock in running else ():
                rate = own * share
                if following is None:
                    jumps += self._fired(state, named, clock, rate)
                else:
                    target = self._place((state, (*phases[:k], following, *phases[k + 1 :])))
                    jumps.append(Jump(target, rate, None, other is not None))
        self.other.append(other and self._symmetry.pooled.get(other, [other])[0])
        self.jumps.append(jumps)
        self.endings.append(
            list(self._fired(state, named, other, self.number(1))) if other in running and other else []
        )

    def occupy(
        self,
        passages: Callable[[str, list[int], list[int]], Sequence[Passage]],
        stationary: Callable[[Mapping[int, Row]], Row],
    ) -> tuple[dict[Discrete, Number], dict[Event, Number]]:
        """The long-run times in the discrete states and numbers of the events, up to one factor.

        `passages` takes a clock, its states and those in which it starts. `stationary` balances the flows
        between those and the states without such a clock.
        """
        fresh = {*self.start, *(j.target for row in (*self.jumps, *self.endings) for j in row if not j.keeps)}
        members: dict[str | None, list[int]] = defaultdict(list)
        for index, clock in enumerate(self.other):
            members[clock].append(index)
        plain = set(members.pop(None, []))
        visits: dict[int, Passage] = {index: ({index: self.number(1)}, {}) for index in sorted(plain)}
        for clock, states in members.items():
            entries = [index for index in states if index in fresh]
            visits.update(zip(entries, passages(str(clock), states, entries), strict=True))
        rows: dict[int, dict[int, Number]] = {index: defaultdict(int) for index in visits}
        flows = {i: [(j, j.rate) for j in self.jumps[i]] if i in plain else self._flows(p) for i, p in visits.items()}
        for index in visits:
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
            where = self.dynamics.describe(next(state for state, time in times.items() if time != 0))
            raise Undefined(f"nothing can happen where {where}, so there is no stationary regime")
        return {s: time for s, time in times.items() if time != 0}, {e: n for e, n in counts.items() if n != 0}

    def _flows(self, passage: Passage) -> list[tuple[Jump, Number]]:
        return [
            (jump, amount * jump.rate)
            for amounts, ways in zip(passage, (self.jumps, self.endings), strict=True)
            for state, amount in amounts.items()
            for jump in ways[state]
        ]
