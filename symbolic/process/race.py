"""One step of the embedded chain: the race of the running clocks, in any kind of continuous coordinates.

A step is a winner together with one of its outcomes. It is described by some random *draws* d, such as the winner's
duration, with a density w(x, d) given the coordinates x. The new coordinates are an affine function y(x, d). So

    P(x, B) = Σ over the steps of ∫ w(x, d)·1[y(x, d) ∈ B] dd.

Since the durations are independent, w is a product of densities, survival functions and indicators of half-spaces,
which is what the calculus integrates. `residual` and `elapsed` give w and y for the two kinds of coordinates.

If y cannot fill the space of the new coordinates, as when two deterministic clocks start together, some of them are
functions of the others. These *ties* become part of the position, so that the remaining coordinates have a density.

Reference: Yu. E. Obzherin and E. G. Boyko, "Semi-Markov models: control of restorable systems with latent failures",
2015.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Rational, Var, change_of_variables, coordinate, running
from semimarkov.symbolic.calculus.terms import ONE, Sum
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.regime import Regime

COORDINATES = ("residual", "elapsed")
WAIT = running("~wait")
"""The time until the next event, where it is not already fixed by the coordinates."""


class Position(NamedTuple):
    """The system just after an event, without the values of its continuous coordinates.

    A timer with memory is `fresh`, or has one of the `coordinates`, or is in `ties`: its time is then a
    linear function of the coordinates, as for two clocks that started together.
    """

    discrete: Discrete
    fresh: frozenset[str]
    coordinates: tuple[str, ...] = ()
    ties: tuple[tuple[str, Affine], ...] = ()

    @property
    def variables(self) -> list[Var]:
        return [coordinate(name) for name in self.coordinates]

    def times(self) -> dict[str, Affine]:
        """The time of each inherited timer."""
        return {name: Affine.of(coordinate(name)) for name in self.coordinates} | dict(self.ties)


@dataclass(frozen=True)
class Step:
    """One way to leave a position.

    `weight` is its density in the `draws`, given the position's coordinates. `carried` gives the time, after
    the step, of each timer that is inherited, and `wait` the time that the step takes.
    """

    clock: str
    discrete: Discrete
    fresh: frozenset[str]
    carried: Mapping[str, Affine]
    draws: tuple[Var, ...]
    wait: Affine
    weight: Sum
    event: Event

    def target(self, source: Position, ties: bool = True) -> Position:
        """Where it leads. Without `ties`, every inherited timer gets a coordinate."""
        fixed: dict[Var, Affine] = {}
        if ties:
            _, _, fixed = self.solve_for_coordinates(source, self.carried)
        free = tuple(name for name in self.carried if coordinate(name) not in fixed)
        tied = tuple((name, fixed[coordinate(name)]) for name in self.carried if name not in free)
        return Position(self.discrete, self.fresh, free, tied)

    def solve_for_coordinates(
        self, source: Position, names: Iterable[str]
    ) -> tuple[dict[Var, Affine], Rational, dict[Var, Affine]]:
        """Express draws, and then `earlier` coordinates of the source, by the target's coordinates."""
        before = earlier(source)
        unknowns = [*self.draws, *(form.variables[0] for form in before.values())]
        return change_of_variables(unknowns, [(coordinate(n), self.carried[n].substitute(before)) for n in names])


def earlier(position: Position) -> dict[Var, Affine]:
    """New names for a position's coordinates, for when they are integrated and the next position's are not."""
    return {coordinate(name): Affine.of(running("=" + name)) for name in position.coordinates}


class Race(ABC):
    """The race of a system's clocks, in one kind of coordinates."""

    kind: str

    def __init__(self, dynamics: Dynamics, regime: Regime) -> None:
        dynamics.require_new_after_firing()
        self.dynamics, self.regime = dynamics, regime
        self.has_ties = False  # whether two clocks were ever due at the same instant
        self._order = {name: index for index, name in enumerate(dynamics.clocks)}

    def starts(self) -> list[tuple[Expr, Position]]:
        """The initial positions, in which every timer is fresh, with their chances."""
        return [(chance, Position(state, self._with_memory(state))) for chance, state in self.dynamics.starts]

    @abstractmethod
    def _with_memory(self, state: Discrete) -> frozenset[str]:
        """The timers of a state that get a coordinate when they are inherited."""

    @abstractmethod
    def steps(self, position: Position) -> Iterator[Step]:
        """One step for each clock that can win, and for each outcome of its firing."""

    @abstractmethod
    def support(self, position: Position) -> Sum:
        """The indicator of the range of the coordinates."""

    @abstractmethod
    def survival(self, position: Position, t: Affine) -> Sum:
        """The chance that the sojourn is longer than t, times `norm`."""

    @abstractmethod
    def sojourn(self, position: Position, names: Mapping[Var, Expr]) -> list[Expr]:
        """The times of which the sojourn is the least."""

    def norm(self, position: Position) -> Sum:
        """What the density is divided by before the weights of the steps apply to it."""
        return ONE

    def beats(self, winner: str, loser: str, lead: Affine) -> Sum:
        """The indicator that a clock, due `lead` earlier than another, fires first. Ties go in file order."""
        if not lead.is_closed:
            return Sum.where(lead)
        sign = self.regime.race(lead) if lead != ZERO else 0
        if sign == 0 and self._order[winner] < self._order[loser]:
            self.has_ties = True
            self.regime.record_tie(winner, loser)
            return ONE
        return ONE if sign > 0 else Sum()
