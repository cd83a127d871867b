"""The density of a chain in which exponential clocks run beside one other clock at a time.

This is `unfolding.py` with the exponential laws put in at every step. The other clock β, with the density f, is drawn
in a regeneration state i. While it runs, the exponential clocks form a Markov chain in which no state recurs, and they
enter the state j after the time t with a density qᵢⱼ(t) that is a sum of terms c·tᵏ·exp(−at). So

    ρ(j, x) = Σᵢ cᵢ·∫₀^∞ qᵢⱼ(t)·f(t + x) dt       in residual times,
    ρ̃(j, x) = Σᵢ cᵢ·qᵢⱼ(x)                        in elapsed times.

The chances pᵢₖ of the next regeneration state are sums of E(βᵏ·exp(−aβ)). The constants solve cₖ = Σᵢ cᵢ·pᵢₖ.

References: H. Choi, V. G. Kulkarni and K. S. Trivedi, "Markov regenerative stochastic Petri nets", 1994.
W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for Markov
chains", 1985, for the elimination.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.calculus.terms import Sum, Term
from semimarkov.symbolic.calculus.transforms import for_reading, in_transforms
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.solvers.constants import Constants
from semimarkov.symbolic.solvers.unfolding import obstacle_to_unfolding, regeneration_order

_Flows: TypeAlias = dict[Position, dict[Position, Expr]]

IN_TRANSFORMS = "unfolding from regeneration states, with the exponential laws put in"

# A density beyond these limits would fill pages, and its constants are too long to be checked within seconds.
_MOST_TERMS = 600  # with a coordinate, over all regeneration states; N machines have about N³/6
_MOST_PRODUCTS = 2_000  # in the elimination
_MOST_ATOMS = 24  # in the constants, whose length can double with each
_FEW_POSITIONS = 5  # so few regeneration states have short constants, however many atoms these read


class ProposedDensity(NamedTuple):
    """The `densities` read the `constants`, and each constant reads only earlier ones."""

    densities: Mapping[State, Sum]
    constants: dict[Expr, Expr]


def obstacle_to_transforms(kernel: Kernel) -> str | None:
    dynamics = kernel.race.dynamics
    if not dynamics.memoryless:
        return "no clock is exponential"
    for state in kernel.recurrent:
        if len(others := sorted(set(dynamics.live(state.position.discrete)) - dynamics.memoryless)) > 1:
            return f"{others[0]} and {others[1]} are live together, and neither is exponential"
    return obstacle_to_unfolding(kernel)


def density_in_transforms(kernel: Kernel) -> ProposedDensity:
    """The candidate for each recurrent state, if there is no obstacle."""
    origins = {state.position: state for state in kernel.recurrent if not state.position.coordinates}
    order = regeneration_order(kernel)
    assert order is not None
    cycles, integrals = {}, 0
    for position, origin in origins.items():
        cycles[position] = _cycle(kernel, origin, order)
        integrals += sum(len(total) for state, total in cycles[position].items() if state.position.coordinates)
        if integrals > _MOST_TERMS:
            raise TooLarge(f"it has more than {_MOST_TERMS} terms")
    flows: _Flows = {position: defaultdict(zero) for position in origins}
    for position, cycle in cycles.items():
        for state, total in cycle.items():
            if not state.position.coordinates and state.position != position:
                flows[position][state.position] += total.terms[Term()]
    if len(flows) > _FEW_POSITIONS and len(atoms_of(f for row in flows.values() for f in row.values())) > _MOST_ATOMS:
        raise TooLarge(f"its constants read more than {_MOST_ATOMS} different rates and transforms")
    constants = Constants(next(iter(kernel.race.dynamics.clocks)))
    weights = _weights(flows, constants)
    densities = {
        state: Sum.total(cycle[state].scaled(weights[p]) for p, cycle in cycles.items() if state in cycle)
        for state in kernel.recurrent
    }
    for position in origins:
        entries = [state for state in densities if state.position == position]
        _by_the_balance(densities, entries, weights[position] * _visits(kernel, position))
    for state in order:
        densities[state] = Sum((term, constants.collected(c)) for term, c in densities[state])
    return ProposedDensity(densities, constants.values)


def _by_the_balance(densities: dict[State, Sum], entries: list[State], visits: Expr) -> None:
    """The ways into a regeneration position add up to its visits. Write the longest as what the others leave."""

    def length(total: Sum) -> int:
        return len(list(distinct_parts(total.terms.values())))

    longest = max(entries, key=lambda state: length(densities[state]))
    rest = Sum.constant(visits) - Sum.total(densities[state] for state in entries if state != longest)
    densities[longest] = min(densities[longest], rest, key=length)


def _cycle(kernel: Kernel, origin: State, order: list[State]) -> dict[State, Sum]:
    """What follows visits to a regeneration state, up to and including the next such state."""
    regime, laws = kernel.race.regime, kernel.race.dynamics.assumed_laws()
    passed = {origin: Sum.constant(_visits(kernel, origin.position))}
    cycle = {}
    for state in [*order, *(state for state in kernel.recurrent if not state.position.coordinates)]:
        inflow = kernel.inflow(state, passed)
        if density := inflow and for_reading(regime.resolve(in_transforms(inflow, laws))):
            cycle[state] = density
            if state.position.coordinates:
                passed[state] = density
            elif density.terms.keys() != {Term()}:
                raise Unsolved("the chance of the next regeneration state is not a sum of transforms")
    for part in distinct_parts(c for density in cycle.values() for _, c in density):
        is_divisor = isinstance(part, sympy.Pow) and part.exp.is_negative
        if is_divisor and part.args[0].xreplace(regime.system.substitution) == 0:
            raise Unsolved("two rates that are different symbols have the same value")
    return cycle


def _visits(kernel: Kernel, position: Position) -> Expr:
    """Where only exponential clocks run, the sum of their rates: then the flows are rates, and have no denominator."""
    dynamics = kernel.race.dynamics
    running = dynamics.running(position.discrete)
    if not dynamics.memoryless.issuperset(running):
        return sympy.S.One
    laws = (dynamics.law(clock, position.discrete) for clock in running)
    return sympy.Add(*(1 / law.moment(1) for law in laws if law is not None))


def _weights(flows: _Flows, constants: Constants) -> dict[Position, Expr]:
    """The weights that balance the flows. The first position has the weight 1.

    A state is removed by sending what enters it on to where it leads. Its weight then follows from those that are left.
    """
    first, *others = flows
    removed: list[tuple[Position, dict[Position, Expr], Expr]] = []
    entering = {k: dict.fromkeys(i for i, row in flows.items() if k in row) for k in flows}  # ordered sets
    products = 0
    while others:
        state = min(reversed(others), key=lambda k: len(entering[k]) * len(flows[k]))
        others.remove(state)
        leaving = flows.pop(state)
        inflows = {source: flows[source].pop(state) for source in entering[state]}
        products += len(inflows) * len(leaving)
        if products > _MOST_PRODUCTS or not leaving:
            raise Unsolved("the visits to its regeneration states have no short formula")
        outflow = sympy.Add(*leaving.values())
        for target, flow in leaving.items():
            del entering[target][state]
            for source in (source for source in inflows if source != target):
                flows[source][target] += inflows[source] * (flow / outflow)
                entering[target][source] = None
        removed.append((state, inflows, outflow))
    weights: dict[Position, Expr] = {first: sympy.S.One}
    for state, inflows, outflow in reversed(removed):
        value = sympy.Add(*(weights[source] * flow for source, flow in inflows.items())) / outflow
        weights[state] = constants.named(value)
    return weights
