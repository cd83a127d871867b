"""The stationary density of a whole chain, in the states and coordinates in which it is printed.

The independent parts have been solved alone, in residual times. What is made of their densities here is only a
candidate, until the checker has substituted it into the whole chain's own equations.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.transforms import for_reading, in_transforms
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.kernel import TOO_MANY_OFFSETS, State
from semimarkov.symbolic.solvers import order
from semimarkov.symbolic.solvers.attempts import AttemptLog
from semimarkov.symbolic.solvers.ladder import first_answer
from semimarkov.symbolic.solvers.long_run import of_part
from semimarkov.symbolic.solvers.phases import PhaseRace
from semimarkov.symbolic.solvers.protocol import Solver
from semimarkov.symbolic.solvers.series import NeumannSeries, neumann_series, obstacle_to_series
from semimarkov.symbolic.solvers.solution import CheckedDensity, Solution, checked_density, composed_density
from semimarkov.symbolic.solvers.transform_density import (
    IN_TRANSFORMS,
    ProposedDensity,
    density_in_transforms,
    obstacle_to_transforms,
)
from semimarkov.symbolic.solvers.unfolding import obstacle_to_unfolding, regenerative


class WholeChain(NamedTuple):
    """Find the density of `chain`. `parts` are its independent parts, or none if one of them has no density."""

    chain: Chain
    parts: Sequence[Solution]

    @property
    def subject(self) -> str:
        race = self.chain.race
        return f"the density{of_part(race.dynamics.system, race.regime.system)}"


class WholeChainSolver(Solver[WholeChain, CheckedDensity]):
    @abstractmethod
    def candidate(self) -> ProposedDensity: ...

    def obstacle(self) -> str | None:
        if not self.problem.parts:
            return "a part of the system has no density in closed form"
        if not self.problem.chain.kernel.ties:
            return TOO_MANY_OFFSETS
        return None

    def solve(self) -> CheckedDensity:
        densities, constants = self.candidate()
        return checked_density(self.problem.chain.kernel, densities, {}, constants)


class ProductOfParts(WholeChainSolver):
    """Just after a clock of part i fires, ρ = ρᵢ·Πⱼ≠ᵢ πⱼ, where πⱼ is the density of part j at an arbitrary moment."""

    name = "product of the parts"
    applies_because = "each independent part has a density in closed form"

    def candidate(self) -> ProposedDensity:
        constants = {symbol: value for part in self.problem.parts for symbol, value in part.constants.items()}
        return ProposedDensity(self._densities(), constants)

    def _densities(self) -> Mapping[State, Sum]:
        kernel, race = self.problem.chain.kernel, self.problem.chain.race
        if isinstance(race, PhaseRace):
            return race.product_density(kernel) or {}
        composed = {state: self._composed(state) for state in kernel.recurrent}
        if race.kind == "residual":
            return composed
        # A product of survival functions is the same in both kinds of time, and leaves ρ̃ a constant.
        return {state: Sum.total(Sum.constant(c) for _, c in density) for state, density in composed.items()}

    def _composed(self, state: State) -> Sum:
        chain, parts = self.problem
        system = chain.race.dynamics.system
        clocks = dict.fromkeys(arrow.step.clock for arrow in chain.kernel.entering[state])
        total = Sum.total(composed_density(parts, system, clock, state.position) for clock in clocks)
        if not _are_in_transforms(parts):
            return simplify(total)
        return total if len(parts) == 1 else for_reading(in_transforms(total, chain.race.dynamics.assumed_laws()))


class UnfoldingInElapsedTimes(WholeChainSolver):
    """ρ̃ = Σₙ ρ̃₀Pⁿ, a finite sum over the paths from one regeneration state to the next. See `unfolding.py`."""

    name = "unfolding in elapsed times"
    applies_because = "the system regenerates within a bounded number of events"

    def obstacle(self) -> str | None:
        kernel, race = self.problem.chain.kernel, self.problem.chain.race
        if race.kind == "residual" or isinstance(race, PhaseRace):
            return "the coordinates are not the ages of the clocks"
        return super().obstacle() or obstacle_to_unfolding(kernel)

    def candidate(self) -> ProposedDensity:
        kernel = self.problem.chain.kernel
        if _are_in_transforms(self.problem.parts) and not obstacle_to_transforms(kernel):
            return density_in_transforms(kernel)
        return ProposedDensity(regenerative(kernel), {})


class InfiniteSeries(Solver[WholeChain, NeumannSeries]):
    """ρ = Σₙ ρ₀Pⁿ, an infinite sum over the paths from one regeneration state to the next. See `series.py`."""

    name = "Neumann series"
    applies_because = "the system regenerates, though not within a bounded number of events"

    def obstacle(self) -> str | None:
        return obstacle_to_series(self.problem.chain)

    def solve(self) -> NeumannSeries:
        return neumann_series(self.problem.chain)


def _are_in_transforms(parts: Sequence[Solution]) -> bool:
    return any(part.method == IN_TRANSFORMS for part in parts)


def whole_density(chain: Chain, parts: Sequence[Solution], log: AttemptLog | None = None) -> CheckedDensity | None:
    with suppress(Unsolved):
        return first_answer(
            order.WHOLE_DENSITY, [ProductOfParts, UnfoldingInElapsedTimes], WholeChain(chain, parts), log
        )
    return None


def density_as_a_series(chain: Chain, log: AttemptLog) -> NeumannSeries | None:
    with suppress(Unsolved):
        return first_answer(order.WHOLE_DENSITY_AS_A_SERIES, [InfiniteSeries], WholeChain(chain, ()), log)
    return None
