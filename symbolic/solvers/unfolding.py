"""Unfolding: where every path soon comes to a state without coordinates, densities follow step by step.

Split the recurrent states into R, whose densities are known, and the rest T. With the kernel K the stationary equation
on T is ρ_T = ρ_R·K_RT + ρ_T·K_TT. If there is no loop within T, some power of K_TT is zero, and

    ρ_T = ρ_R·K_RT·(1 + K_TT + K_TT² + …)

is a finite sum. In topological order, each density is one integral of those before it.

A state without coordinates is a *regeneration state*: the future after it does not depend on the past. With these
states as R, unfolding one visit to each gives the probabilities of the next regeneration state. They form a finite
Markov chain, whose stationary law weights the unfolded densities. This is the cycle formula for the stationary law of a
regenerative process.

Reference: S. Asmussen, "Applied probability and queues", 2003.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

import sympy

from semimarkov.symbolic.calculus.normal_form import shortest, vanishes
from semimarkov.symbolic.calculus.rules import insert_laws, simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, name_of, zero
from semimarkov.symbolic.modelling.laws import Uniform
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.solvers.linear import null_vector


def unfolding_order(kernel: Kernel, known: Collection[State]) -> list[State] | None:
    """The other recurrent states, each after those that lead to it; None if there is a loop among them."""
    groups = kernel.classes(state for state in kernel.recurrent if state not in known)
    return None if any(map(kernel.loops, groups)) else [group[0] for group in reversed(groups)]


def unfold(kernel: Kernel, known: Mapping[State, Sum], order: list[State]) -> dict[State, Sum]:
    """Carry the known densities to the states in `order`."""
    densities = dict(known)
    for state in order:
        if inflow := kernel.inflow(state, densities):
            densities[state] = kernel.race.regime.resolve(simplify(inflow))
    return densities


def tidy(kernel: Kernel, total: Sum) -> Sum:
    """Simplify; and write the exponential laws out if that removes every integral."""
    regime = kernel.race.regime
    exponential = kernel.race.dynamics.assumed_laws()
    simple = regime.resolve(simplify(total))
    if any(term.rank and len(term.atoms) > 1 and atom.law in exponential for term, _ in simple for atom in term.atoms):
        written = regime.resolve(simplify(insert_laws(simple, exponential)))
        if not any(term.rank or term.exponent for term, _ in written):
            return written
    return simple


def closed_form(kernel: Kernel, total: Sum, free: Collection[Expr] = ()) -> Expr:
    """A sum without coordinates, as a formula in means, probabilities and integrals.

    It may depend on `free` times, whose ranges are then left split.
    """
    regime = kernel.race.regime
    if free:
        return Writer(reserved={*reserved_names(regime.system), *map(name_of, free)})(shortest(total))
    return Writer(reserved=reserved_names(regime.system))(regime.resolve(shortest(tidy(kernel, total))))


def is_impossible(kernel: Kernel, total: Sum) -> bool:
    """Whether a chance is zero because of the ranges of the uniform and deterministic laws.

    If every time can be as short as one likes, the ranges rule out no order of events: shrink all times together.
    """
    regime, laws = kernel.race.regime, kernel.race.dynamics.system.laws
    uniform = {name: law for name, law in laws.items() if isinstance(law, Uniform)}
    has_uniform = any(atom.law in uniform for term, _ in total for atom in term.atoms)
    if not has_uniform or all(law.support().low == 0 and law.has_positive_density for law in laws.values()):
        return not regime.resolve(simplify(total))
    return vanishes(regime.resolve(simplify(insert_laws(total, uniform))), uniform, tuple(regime.assumptions))


def regeneration_order(kernel: Kernel) -> list[State] | None:
    """The order of unfolding from the regeneration states; None if a path can avoid them for ever."""
    return unfolding_order(kernel, {state for state in kernel.recurrent if not state.position.coordinates})


def obstacle_to_unfolding(kernel: Kernel) -> str | None:
    if regeneration_order(kernel) is None:
        return "any number of events can pass before the system regenerates"
    return None


def regenerative(kernel: Kernel) -> dict[State, Sum]:
    """The candidate for each recurrent state, if there is no obstacle."""
    order = regeneration_order(kernel)
    assert order is not None
    renewals = [state for state in kernel.recurrent if not state.position.coordinates]
    cycles: dict[Position, dict[State, Sum]] = {}  # what follows one visit to a position, to the next renewal
    balances: dict[Position, dict[Position, Expr]] = defaultdict(lambda: defaultdict(zero))
    for position, origin in {state.position: state for state in renewals}.items():
        visit = Sum.constant(1 / closed_form(kernel, kernel.race.norm(position)))
        passed = unfold(kernel, {origin: visit}, order)
        ends = {state: simplify(kernel.inflow(state, passed)) for state in renewals}
        ends = {state: total for state, total in ends.items() if not is_impossible(kernel, total)}
        del passed[origin]
        cycles[position] = passed | {state: kernel.race.regime.resolve(total) for state, total in ends.items()}
        for target, chance in _chances(kernel, position, ends).items():
            balances[target][position] += chance
            balances[position][position] -= chance
    if (visits := null_vector(list(balances.values()), list(cycles))) is None:
        raise Unsolved("the visits to the regeneration states have no short formula")
    return {
        state: Sum.total(cycle[state].scaled(visits[p]) for p, cycle in cycles.items() if state in cycle)
        for state in kernel.recurrent
    }


def _chances(kernel: Kernel, origin: Position, ends: Mapping[State, Sum]) -> dict[Position, Expr]:
    """The chances of the next regeneration position.

    One is written as 1 less the others: that of the origin, which cancels in the balance, or else the longest.
    """
    totals: dict[Position, Sum] = defaultdict(Sum)
    for state, total in ends.items():
        totals[state.position] += total * kernel.race.norm(state.position)

    def length(position: Position) -> int:
        return sum(1 + term.rank for term, _ in totals[position])

    left_out = origin if origin in totals else max(totals, key=length)
    chances = {position: closed_form(kernel, total) for position, total in totals.items() if position != left_out}
    return chances | {left_out: 1 - sympy.Add(*chances.values())}
