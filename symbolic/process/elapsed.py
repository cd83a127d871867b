"""The race in elapsed times: each inherited timer's coordinate is its age.

A timer of age x lasts for a further time t with the probability F̄(x + t)/F̄(x). So if the timer k wins after the time
t, the step has the density

    fₖ(xₖ + t)/F̄ₖ(xₖ) · Πⱼ≠ₖ F̄ⱼ(xⱼ + t)/F̄ⱼ(xⱼ),

and each running survivor gets the age xⱼ + t. The calculus has no quotients, so the equations are written for

    ρ̃(x) = ρ(x) / Πⱼ F̄ⱼ(xⱼ),

where the product is the `norm`. The denominators then go into ρ̃ of the source, and the survivors' factors into ρ̃ of
the target. The weight that remains is fₖ(xₖ + t) times F̄ⱼ(xⱼ + t) for each timer that is not inherited. A
deterministic timer has a point mass in place of fₖ, and an indicator in place of F̄ⱼ. A paused timer does not age.

This is the method of supplementary variables. Reference: R. German, "Performance analysis of communication systems:
modeling with non-Markovian stochastic Petri nets", 2000.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Var, to_affine
from semimarkov.symbolic.calculus.terms import DENSITY, ONE, SURVIVAL, Sum
from semimarkov.symbolic.functions import Excess, Expr
from semimarkov.symbolic.process.dynamics import Discrete, Move
from semimarkov.symbolic.process.race import WAIT, Position, Race, Step


class Exit(NamedTuple):
    """One way for a timer to end: with a density in its age, or with a point mass `at` one age."""

    clock: str
    move: Move
    weight: Callable[[Affine], Sum]
    at: Affine | None = None


@dataclass(frozen=True)
class Timer:
    """A duration that is under way. `survival` leaves out the cut at `end`, an age that it cannot pass."""

    name: str
    variable: Expr
    survival: Callable[[Affine], Sum]
    exits: tuple[Exit, ...]  # none while it is paused
    end: Affine | None = None
    memoryless: bool = False


class Elapsed(Race):
    """The race of timers. A subclass says what they are: the clocks, or the phases of independent units."""

    kind = "elapsed"

    @abstractmethod
    def timers(self, state: Discrete) -> list[Timer]: ...

    def _with_memory(self, state: Discrete) -> frozenset[str]:
        return frozenset(timer.name for timer in self.timers(state) if not timer.memoryless)

    def _aged(self, position: Position) -> list[tuple[Timer, Affine]]:
        ages = position.times()
        return [(timer, ages.get(timer.name, ZERO)) for timer in self.timers(position.discrete)]

    def support(self, position: Position) -> Sum:
        aged = [(timer, age) for timer, age in self._aged(position) if not age.is_closed]
        return Sum.where(*(age for _, age in aged), *(t.end - age for t, age in aged if t.end is not None))

    def norm(self, position: Position) -> Sum:
        return Sum.product(timer.survival(age) for timer, age in self._aged(position) if age != ZERO)

    def steps(self, position: Position) -> Iterator[Step]:
        aged = self._aged(position)
        for timer, age in aged:
            others = [(other, other_age) for other, other_age in aged if other is not timer]
            for way in timer.exits:
                step = self._step(position, way, age, others)
                if step is not None:
                    yield step

    def _step(self, position: Position, way: Exit, age: Affine, others: list[tuple[Timer, Affine]]) -> Step | None:
        """The step in which a timer of some `age` ends in one `way`, before the others; None if it cannot."""
        wait = Affine.of(WAIT) if way.at is None else way.at - age
        weight = way.weight(age + wait) * self.support(position)
        if not wait.is_closed:
            weight *= Sum.where(wait)
        carried = {}
        for other, before in others:
            after = before + wait if other.exits else before
            if other.exits and other.end is not None:
                rival = next((e.clock for e in other.exits if e.at == other.end), other.exits[0].clock)
                weight *= self.beats(way.clock, rival, other.end - after)
            if after == ZERO:
                continue
            if other.name in way.move.survivors and not other.memoryless:
                carried[other.name] = after
            else:
                weight *= other.survival(after)
        if not weight:
            return None
        fresh = self._with_memory(way.move.target).difference(carried)
        draws = (WAIT,) if way.at is None else ()
        weight = weight.scaled(way.move.probability)
        event = way.move.event(position.discrete, way.clock)
        return Step(way.clock, way.move.target, fresh, carried, draws, wait, weight, event)

    def survival(self, position: Position, t: Affine) -> Sum:
        factors = []
        for timer, age in self._aged(position):
            later = age + t if timer.exits else age
            if later != ZERO:
                factors.append(timer.survival(later))
            if timer.exits and timer.end is not None:
                factors.append(Sum.where(timer.end - later))
        return Sum.product(factors)

    def sojourn(self, position: Position, names: Mapping[Var, Expr]) -> list[Expr]:
        times = []
        for timer, age in self._aged(position):
            if timer.exits and timer.end is not None and timer.variable == timer.end.expression():
                times.append((timer.end - age).expression(names))
            elif timer.exits:
                times.append(timer.variable if age == ZERO else Excess(timer.variable, age.expression(names)))
        return times


class Ages(Elapsed):
    """Each clock is a timer."""

    def timers(self, state: Discrete) -> list[Timer]:
        return [self._timer(state, clock) for clock in self.dynamics.live(state)]

    def _timer(self, state: Discrete, clock: str) -> Timer:
        moves = self.dynamics.moves(state, clock) if clock in self.dynamics.running(state) else []
        if (duration := self.dynamics.duration(clock, state)) is not None:
            end = to_affine(duration)
            exits = tuple(Exit(clock, move, lambda _: ONE, end) for move in moves)
            return Timer(clock, end.expression(), lambda _: ONE, exits, end)
        law = partial(Sum.atom, self.dynamics.law_name(clock, state))
        exits = tuple(Exit(clock, move, partial(law, level=DENSITY)) for move in moves)
        memoryless = clock in self.dynamics.memoryless
        return Timer(
            clock, self.dynamics.variate(clock, state), partial(law, level=SURVIVAL), exits, memoryless=memoryless
        )
