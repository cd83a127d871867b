"""The race in residual times: each inherited clock's coordinate is the time that it has left.

The time left is *known* for a clock with a coordinate, and for a fresh deterministic one. Any other clock j draws its
duration uⱼ from its law, with the density fⱼ and the survival function F̄ⱼ. If the clock k wins after the time t, the
weight of the step is the probability of the outcome times these factors:

    the winner                          fₖ(t); or 1, with t = xₖ, if its time is known
    a rival whose time is known         1[xⱼ > t],         and if it survives, yⱼ = xⱼ − t
    a fresh rival that survives         fⱼ(uⱼ)·1[uⱼ > t],  and yⱼ = uⱼ − t
    any other rival                     F̄ⱼ(t)

The last row holds for a clock that is discarded, and for an exponential one, whose residual time has the same law as a
new duration. A paused clock is no rival: it keeps its coordinate, or stays fresh. The factors multiply because the
durations are independent, and the coordinates are all that the future needs to know of the past.

Reference: W. Whitt, "Continuity of generalized semi-Markov processes", 1980.
"""

from collections.abc import Iterator, Mapping

import sympy

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Var, coordinate, running, to_affine
from semimarkov.symbolic.calculus.terms import DENSITY, ONE, SURVIVAL, Sum
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Move
from semimarkov.symbolic.process.race import WAIT, Position, Race, Step


class Residual(Race):
    kind = "residual"

    def _with_memory(self, state: Discrete) -> frozenset[str]:
        return frozenset(self.dynamics.live(state)) - self.dynamics.memoryless

    def _length(self, clock: str, position: Position) -> Affine | None:
        duration = self.dynamics.duration(clock, position.discrete)
        return None if duration is None else to_affine(duration)

    def _atom(self, clock: str, position: Position, time: Affine, level: int) -> Sum:
        """The density or the survival function of the law that a clock has here."""
        return Sum.atom(self.dynamics.law_name(clock, position.discrete), time, level)

    def _known(self, position: Position) -> dict[str, Affine]:
        """The residual times that need no draw."""
        lengths = {clock: self._length(clock, position) for clock in position.fresh}
        return {clock: length for clock, length in lengths.items() if length is not None} | position.times()

    def support(self, position: Position) -> Sum:
        forms = []
        for clock, time in position.times().items():
            if not time.is_closed and (length := self._length(clock, position)) is not None:
                forms += [time, length - time]
        return Sum.where(*forms)

    def steps(self, position: Position) -> Iterator[Step]:
        known = self._known(position)
        for clock in self.dynamics.running(position.discrete):
            wait = known.get(clock, Affine.of(WAIT))
            weight = ONE if clock in known else self._atom(clock, position, wait, DENSITY)
            for other in self.dynamics.running(position.discrete):
                if other != clock and other in known:
                    weight *= self.beats(clock, other, known[other] - wait)
            weight *= self.support(position)
            if weight:
                for move in self.dynamics.moves(position.discrete, clock):
                    yield self._step(position, clock, move, wait, weight.scaled(move.probability))

    def glance(self, position: Position) -> Step:
        """The step to an arbitrary moment of the sojourn. It carries ρ to the law at an arbitrary time."""
        wait = Affine.of(WAIT)
        known = self._known(position)
        state = position.discrete
        weight = Sum.where(wait, *(known[c] - wait for c in self.dynamics.running(state) if c in known))
        stay = Move(sympy.S.One, state, frozenset(self.dynamics.live(state)))
        return self._step(position, "", stay, wait, weight * self.support(position))

    def _step(self, position: Position, winner: str, move: Move, wait: Affine, weight: Sum) -> Step:
        """Complete the winner's `weight` with the factors of the clocks whose times are not known."""
        known = self._known(position)
        racing = self.dynamics.running(position.discrete)
        draws: list[Var] = []
        carried: dict[str, Affine] = {}
        for clock in self.dynamics.live(position.discrete):
            passed = wait if clock in racing else ZERO
            inherited = clock in move.survivors and clock not in self.dynamics.memoryless
            if clock == winner or (passed == ZERO and clock in position.fresh):
                continue
            if clock in known:
                if inherited:
                    carried[clock] = known[clock] - passed
            elif inherited:
                draws.append(running(clock))
                carried[clock] = Affine.of(draws[-1]) - passed
                weight *= self._atom(clock, position, Affine.of(draws[-1]), DENSITY)
                weight *= Sum.where(carried[clock])
            elif passed != ZERO:
                weight *= self._atom(clock, position, passed, SURVIVAL)
        if WAIT in wait.variables:
            draws.append(WAIT)
        fresh = self._with_memory(move.target).difference(carried)
        event = move.event(position.discrete, winner)
        return Step(winner, move.target, fresh, carried, tuple(draws), wait, weight, event)

    def possible(self, position: Position, step: Step) -> bool:
        """Whether the step can happen, given the supports of the laws."""
        limits = []
        for clock in position.coordinates:
            law = self.dynamics.law(clock, position.discrete)
            if law is not None and law.is_bounded and not self.dynamics.is_deterministic(clock):
                limits.append(to_affine(law.support().high) - Affine.of(coordinate(clock)))
        ((term, _),) = step.weight
        for name, argument, level in term.atoms:
            law = self.dynamics.system.laws.get(name)
            if law is None or law.has_full_support:
                continue
            if law.is_bounded:
                room = to_affine(law.support().high) - argument
                if room == ZERO:
                    return False
                limits.append(room)
            if level == DENSITY:
                limits.append(argument - to_affine(law.support().low))
        return self.regime.possible([*term.region, *limits])

    def survival(self, position: Position, t: Affine) -> Sum:
        known = self._known(position)
        return Sum.product(
            Sum.where(known[c] - t) if c in known else self._atom(c, position, t, SURVIVAL)
            for c in self.dynamics.running(position.discrete)
        )

    def sojourn(self, position: Position, names: Mapping[Var, Expr]) -> list[Expr]:
        known = self._known(position)
        racing = self.dynamics.running(position.discrete)
        return [
            known[c].expression(names) if c in known else self.dynamics.variate(c, position.discrete) for c in racing
        ]
