"""What each firing does to the *timers*: the clocks whose age matters to the future.

An exponential clock is no timer. Nor is a paused clock that will be made new before it runs again. A phase-type clock
without minimal repair is none either if its phase is kept in the state.
"""

from collections.abc import Iterator, Mapping
from functools import cache
from itertools import product
from math import prod
from typing import NamedTuple

import networkx as nx
import sympy

from semimarkov.symbolic.errors import InputError, Undefined, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Phases
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event, Move
from semimarkov.symbolic.process.exploration import Explorer

_MOST_STATES_SEARCHED = 1000  # for what becomes of one clock; the solvers take no larger system


class Situation(NamedTuple):
    """A discrete state, and the phase of each live clock that is no timer."""

    discrete: Discrete
    phases: tuple[tuple[str, int], ...]


class Firing(NamedTuple):
    """One outcome of a `timer`, with its chance as the `weight`; or, without a timer, a jump with its rate.

    `event` is None for a change of phase.
    """

    timer: str | None
    weight: Expr
    event: Event | None
    target: Situation
    survivors: frozenset[str]


def moves_with_age(dynamics: Dynamics, state: Discrete, clock: str) -> list[Move]:
    """A clock with minimal repair survives its own firing, unless that discards it or makes the whole system new."""
    return [
        move._replace(survivors=move.survivors | {clock})
        if clock in dynamics.ageing and clock in dynamics.live(move.target) and not move.fails
        else move
        for move in dynamics.moves(state, clock)
    ]


class Firings:
    """The rules of a system, in terms of its timers. `by_phases` keeps phase-type clocks out of them."""

    def __init__(self, dynamics: Dynamics, by_phases: bool) -> None:
        self.dynamics = dynamics
        self._by_phases = by_phases
        self.timers = cache(self._timers)
        self.leaving = cache(self._leaving)

    def starts(self) -> list[Situation]:
        return [situation for _, state in self.dynamics.starts for situation, _ in self._entered(state, {})]

    def running_timers(self, state: Discrete) -> frozenset[str]:
        return frozenset(self.timers(state)).intersection(self.dynamics.running(state))

    def _phases(self, clock: str, state: Discrete) -> Phases | None:
        dynamics = self.dynamics
        if clock in dynamics.memoryless or (self._by_phases and clock not in dynamics.ageing):
            law = dynamics.law(clock, state)
            return law.phases if law else None
        return None

    def _timers(self, state: Discrete) -> tuple[str, ...]:
        with_memory = (clock for clock in self.dynamics.live(state) if self._phases(clock, state) is None)
        return tuple(clock for clock in with_memory if self._may_run_again(clock, state))

    def _may_run_again(self, clock: str, state: Discrete) -> bool:
        dynamics = self.dynamics
        explorer = Explorer([state], _MOST_STATES_SEARCHED)
        for later in explorer:
            if clock in dynamics.running(later):
                return True
            for other in dynamics.running(later):
                for move in moves_with_age(dynamics, later, other):
                    if clock in move.survivors:
                        explorer.add(move.target)
        return False

    def _entered(self, state: Discrete, kept: Mapping[str, int]) -> Iterator[tuple[Situation, Expr]]:
        """Each way to enter a state, with its chance. A clock without a `kept` phase draws its first."""
        laws = {clock: phases for clock in self.dynamics.live(state) if (phases := self._phases(clock, state))}
        options = [[(kept[clock], 1)] if clock in kept else phases.initial for clock, phases in laws.items()]
        for choice in product(*options):
            drawn = tuple(zip(laws, (phase for phase, _ in choice), strict=True))
            yield Situation(state, drawn), sympy.S(prod(chance for _, chance in choice))

    def _fired(self, situation: Situation, clock: str, timer: str | None, weight: Expr) -> Iterator[Firing]:
        state = situation.discrete
        for move in moves_with_age(self.dynamics, state, clock):
            kept = {other: phase for other, phase in situation.phases if other in move.survivors}
            for target, chance in self._entered(move.target, kept):
                yield Firing(
                    timer, weight * move.probability * chance, move.event(state, clock), target, move.survivors
                )

    def _leaving(self, situation: Situation) -> list[Firing]:
        state, phases = situation.discrete, dict(situation.phases)
        live = frozenset(self.dynamics.live(state))
        firings: list[Firing] = []
        for clock in self.dynamics.running(state):
            law = self._phases(clock, state)
            if law is None:
                firings += self._fired(situation, clock, clock, sympy.S.One)
                continue
            for following, rate in law.steps[phases[clock]]:
                if following is None:
                    firings += self._fired(situation, clock, None, rate)
                else:
                    target = Situation(state, tuple({**phases, clock: following}.items()))
                    firings.append(Firing(None, rate, None, target, live))
        return firings


def ever_older(clock: str) -> Undefined:
    """The refusal of a clock that runs for ever. Its hazard may have a limit, but its age has no stationary law."""
    return Undefined(
        f"the clock {clock} has minimal repair and may never be made new, so there is no stationary regime"
    )


def require_renewal(dynamics: Dynamics) -> None:
    """Raise `ever_older` for a clock with minimal repair that nothing makes new, and that never stops for good."""
    states = dynamics.reachable(_MOST_STATES_SEARCHED)
    if states is None:
        raise Unsolved(f"the system has more than {_MOST_STATES_SEARCHED} discrete states")
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    lasting = set(dynamics.ageing)
    for state in states:
        for clock in dynamics.running(state):
            for move in moves_with_age(dynamics, state, clock):
                graph.add_edge(state, move.target)
                lasting -= set(dynamics.live(state)) - move.survivors
    ends = list(nx.attracting_components(graph))
    for clock in dynamics.ageing:
        running = [state for state in states if clock in dynamics.running(state)]
        if clock in lasting and all(end.intersection(running) for end in ends):
            law = dynamics.law(clock, running[0])
            if law is not None and law.is_bounded:
                raise fires_without_end(dynamics, clock)
            raise ever_older(clock)


def fires_without_end(dynamics: Dynamics, clock: str) -> InputError:
    """The refusal of a law whose greatest value is reached under minimal repair. There H is infinite."""
    cause = f"{clock} can reach the greatest value of its law, where minimal repair would make it fire without end"
    return InputError(cause, f"clocks.{clock}.minimal_repair", dynamics.system.source)
