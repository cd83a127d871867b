"""The check of a stationary density by substitution. It knows nothing of how the density was found.

A density of the embedded chain is stationary if, for each state j and almost all its coordinates y,

    ρ(j, y) = Σ_i ∫ ρ(i, x) p(i x → j y) dx.

The difference of the two sides is simplified by rules that keep its value, and must come to zero. The rules are valid
only for integrals that converge, so that is checked first. The check does not show that the solution is the only one.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from semimarkov.symbolic.calculus.convergence import Convergence, convergence
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.rules import Log, converges, insert_laws, simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.kernel import Kernel, State

NORMAL_FORM = "write every term as a mean over the densities, and compare the integrands"
GIVEN_LAWS = "put in the model's laws, integrate, and compare"


@dataclass(frozen=True)
class Reduction:
    """How the difference of an equation's two sides came to zero."""

    difference: Sum
    steps: Log


def reduce_to_zero(
    difference: Sum, race_laws: Mapping[str, Law], laws: Mapping[str, Law], kernel: Kernel | None = None
) -> Reduction | None:
    """Prove that a sum vanishes: for all laws but `race_laws` if possible, and else for `laws`."""
    assumptions = tuple(kernel.race.regime.assumptions) if kernel else ()
    steps: Log = []
    rest = simplify(difference, steps)
    if rest and any(atom.law in race_laws for term, _ in rest for atom in term.atoms):
        rest = insert_laws(rest, race_laws)
        steps.append(("put in the exponential laws", rest))
        rest = simplify(rest, steps)
    if rest:
        if vanishes(rest, race_laws, assumptions):
            steps.append((NORMAL_FORM, Sum()))
        elif laws.keys() - race_laws.keys() and vanishes(rest, laws, assumptions):
            steps.append((GIVEN_LAWS, Sum()))
        else:
            return None
    return Reduction(difference, steps)


def _is_finite(total: Sum, laws: Mapping[str, Law]) -> bool:
    return all(converges(term) for term, _ in total) and convergence(total, laws) is Convergence.CERTAIN


def check_equations(
    kernel: Kernel, densities: Mapping[State, Sum], laws: Mapping[str, Law] | None = None
) -> dict[State, Reduction] | None:
    """Substitute a candidate (ρ̃ in elapsed times) into every equation; None if one is not proved.

    A state that is left out has the density zero. The candidate must be integrable, but may be zero.
    """
    race = kernel.race
    assumed = race.dynamics.assumed_laws()
    known = {**(laws or {}), **assumed}
    targets = {*densities, *(arrow.target for state in densities for arrow in kernel.leaving[state])}
    proofs = {}
    for state in kernel.states:
        if state not in targets:
            continue
        density = densities.get(state, Sum())
        support = race.support(state.position)
        mass = (density * support * race.norm(state.position)).integral(state.position.variables)
        difference = (kernel.inflow(state, densities) - density) * support
        if not _is_finite(mass, known) or not _is_finite(difference, known):
            return None
        if (reduction := reduce_to_zero(difference, assumed, known, kernel)) is None:
            return None
        proofs[state] = reduction
    return proofs
