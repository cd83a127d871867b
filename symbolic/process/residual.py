"""The race in residual times: each inherited clock's coordinate is the time that it has left."""

from collections.abc import Iterator, Mapping

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Var, coordinate, running, to_affine
from semimarkov.symbolic.calculus.terms import DENSITY, ONE, SURVIVAL, Sum
from semimarkov.symbolic.functions import Expr, Variate
from semimarkov.symbolic.modelling.laws import Uniform
from semimarkov.symbolic.process.dynamics import Discrete, Move
from semimarkov.symbolic.process.race import WAIT, Position, Race, Step


class Residual(Race):
    kind = "residual"

    def start(self) -> Position:
        return Position(self.dynamics.initial, self._with_memory(self.dynamics.initial))

    def _with_memory(self, state: Discrete) -> frozenset[str]:
        return frozenset(self.dynamics.live(state)) - self.dynamics.memoryless

    def _length(self, clock: str) -> Affine | None:
        duration = self.dynamics.duration(clock)
        return None if duration is None else to_affine(duration)

    def _known(self, position: Position) -> dict[str, Affine]:
        """The residual times that need no draw."""
        lengths = {clock: self._length(clock) for clock in position.fresh}
        return {clock: length for clock, length in lengths.items() if length is not None} | position.times()

    def support(self, position: Position) -> Sum:
        forms = []
        for clock, time in position.times().items():
            if not time.is_closed and (length := self._length(clock)) is not None:
                forms += [time, length - time]
        return Sum.where(*forms)

    def steps(self, position: Position) -> Iterator[Step]:
        known = self._known(position)
        for clock in self.dynamics.running(position.discrete):
            wait = known.get(clock, Affine.of(WAIT))
            weight = ONE if clock in known else Sum.atom(self.dynamics.law_name(clock), wait, DENSITY)
            for other in self.dynamics.running(position.discrete):
                if other != clock and other in known:
                    weight *= self.beats(clock, other, known[other] - wait)
            if weight := weight * self.support(position):
                for move in self.dynamics.moves(position.discrete, clock):
                    yield self._step(position, clock, move, wait, weight.scaled(move.probability))

    def glance(self, position: Position) -> Step:
        """The step to an arbitrary moment of the sojourn. It carries ρ to the law at an arbitrary time."""
        wait, known, state = Affine.of(WAIT), self._known(position), position.discrete
        weight = Sum.where(wait, *(known[c] - wait for c in self.dynamics.running(state) if c in known))
        stay = Move(1, state, frozenset(self.dynamics.live(state)))
        return self._step(position, "", stay, wait, weight * self.support(position))

    def _step(self, position: Position, winner: str, move: Move, wait: Affine, weight: Sum) -> Step:
        known, racing = self._known(position), self.dynamics.running(position.discrete)
        draws, carried = [], {}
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
                weight *= Sum.atom(self.dynamics.law_name(clock), Affine.of(draws[-1]), DENSITY)
                weight *= Sum.where(carried[clock])
            elif passed != ZERO:
                weight *= Sum.atom(self.dynamics.law_name(clock), passed, SURVIVAL)
        if WAIT in wait.variables:
            draws.append(WAIT)
        fresh = self._with_memory(move.target).difference(carried)
        return Step(
            winner, move.target, fresh, carried, tuple(draws), wait, weight, move.event(position.discrete, winner)
        )

    def possible(self, position: Position, step: Step) -> bool:
        """Whether the step can happen, given the ranges of uniform laws as well as of deterministic ones."""
        limits = []
        for clock in position.coordinates:
            if isinstance(law := self.dynamics.law(clock), Uniform):
                limits.append(to_affine(law.high) - Affine.of(coordinate(clock)))
        ((term, _),) = step.weight
        for name, argument, level in term.atoms:
            if isinstance(law := self.dynamics.system.laws.get(name), Uniform):
                room = to_affine(law.high) - argument
                if room == ZERO:
                    return False
                limits += [room, argument - to_affine(law.low)] if level == DENSITY else [room]
        return self.regime.possible([*term.region, *limits])

    def survival(self, position: Position, t: Affine) -> Sum:
        known = self._known(position)
        return Sum.product(
            Sum.where(known[c] - t) if c in known else Sum.atom(self.dynamics.law_name(c), t, SURVIVAL)
            for c in self.dynamics.running(position.discrete)
        )

    def sojourn(self, position: Position, names: Mapping[Var, Expr]) -> list[Expr]:
        known = self._known(position)
        racing = self.dynamics.running(position.discrete)
        return [known[c].expression(names) if c in known else Variate(c) for c in racing]
