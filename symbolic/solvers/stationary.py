"""The stationary density of a whole chain, in its own states and coordinates, checked by substitution."""

from collections.abc import Iterator, Mapping, Sequence

from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.checker import Reduction, check_equations
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.solvers.phases import PhaseRace
from semimarkov.symbolic.solvers.solution import Solution, composed_density
from semimarkov.symbolic.solvers.unfolding import regenerative


def _candidates(kernel: Kernel, parts: Sequence[Solution]) -> Iterator[dict[State, Sum] | None]:
    race, system = kernel.race, kernel.race.dynamics.system
    if isinstance(race, PhaseRace):
        yield race.product_density(kernel)
        return
    composed = {}
    for state in kernel.recurrent:
        clocks = dict.fromkeys(arrow.step.clock for arrow in kernel.entering[state])
        composed[state] = simplify(Sum.total(composed_density(parts, system, c, state.position) for c in clocks))
    if race.kind == "residual":
        yield composed
    else:  # a product of survival functions is the same in both kinds of time, and leaves ρ̃ a constant
        yield {state: Sum.total(Sum.constant(c) for _, c in density) for state, density in composed.items()}
        yield regenerative(kernel)


def stationary_density(
    kernel: Kernel, parts: Sequence[Solution]
) -> tuple[Mapping[State, Sum], Mapping[State, Reduction]] | None:
    """The density (ρ̃ in elapsed times) that the solved parts give, and its proof."""
    for candidate in _candidates(kernel, parts) if kernel.ties else ():
        densities = {state: density for state, density in (candidate or {}).items() if density}
        if densities and (proof := check_equations(kernel, densities)) is not None:
            return densities, proof
    return None
