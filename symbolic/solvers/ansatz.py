"""The product ansatz: just after an event, the residual times have the density ρ = c·ΠF̄ⱼ(xⱼ).

Let π(s) be the share of time in the discrete state s, and mⱼ the mean of the clock j. If every clock were exponential,
j would fire in s at the rate π(s)/mⱼ. The ansatz asks these flows for two kinds of balance:

    global    the flow into s equals the flow out of s;
    local     for each clock j with memory in s, the flow into s by events that draw j equals the flow out by j itself.

Suppose that both hold, that no event draws two clocks with memory, and that none is discarded before it fires. Then the
process is *insensitive*: π depends on the laws only through their means, and at an arbitrary moment the residual times
are independent, with the densities F̄ⱼ(x)/mⱼ. So c is the flow into the state, divided by the means of its coordinates.

Where a law reads the state, mⱼ and F̄ⱼ are those of the law that the clock has in s.

There are more equations than unknowns, and most systems have no solution. One that is found still goes to the checker.

References: D. König, K. Matthes and K. Nawrotzki, "Verallgemeinerungen der Erlangschen und Engsetschen Formeln", 1967.
P. Konstantopoulos and J. Walrand, "A quasi-reversibility approach to the insensitivity of generalized semi-Markov
processes", 1989.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial

import sympy

from semimarkov.symbolic.calculus.affine import Affine, coordinate, to_affine
from semimarkov.symbolic.calculus.terms import SURVIVAL, Sum
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expectation, Expr, Variate, zero
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.solvers.linear import null_vector


def _mean(dynamics: Dynamics, clock: str, state: Discrete) -> Expr:
    """A clock of length 0 gets the mean 1, so that the unknown of its state is the flow through it."""
    if dynamics.duration(clock, state) == 0:
        return sympy.S.One
    law = dynamics.law(clock, state)
    if law is not None and (clock in dynamics.memoryless or dynamics.is_deterministic(clock)):
        return law.moment(1)
    return Expectation(Variate(dynamics.law_name(clock, state)))


def _survival(dynamics: Dynamics, clock: str, state: Discrete) -> Sum:
    x = Affine.of(coordinate(clock))
    if (duration := dynamics.duration(clock, state)) is not None:
        return Sum.where(to_affine(duration) - x)
    return Sum.atom(dynamics.law_name(clock, state), x, SURVIVAL)


def _instant(dynamics: Dynamics, state: Discrete) -> set[str]:
    return {clock for clock in dynamics.live(state) if dynamics.duration(clock, state) == 0}


def _firing(dynamics: Dynamics, state: Discrete) -> Sequence[str]:
    """The clocks that can fire in a state. The first clock of length 0 always wins."""
    running, instant = dynamics.running(state), _instant(dynamics, state)
    due_at_once = [clock for clock in running if clock in instant]
    return due_at_once[:1] if due_at_once else running


def _discrete_states(kernel: Kernel) -> list[Discrete]:
    return list(dict.fromkeys(state.position.discrete for state in kernel.recurrent))


def obstacle_to_product_form(kernel: Kernel) -> str | None:
    dynamics = kernel.race.dynamics
    for state in kernel.recurrent:
        instant = _instant(dynamics, state.position.discrete)
        if len(state.position.fresh - instant) > 1:
            first, second, *_ = sorted(state.position.fresh - instant)
            return f"{first} and {second} start together"
        if state.position.ties:
            return "the time that one clock has left follows from those of the others"
    for discrete in _discrete_states(kernel):
        lasting = set(dynamics.live(discrete)) - dynamics.memoryless - _instant(dynamics, discrete)
        for clock in _firing(dynamics, discrete):
            for move in dynamics.moves(discrete, clock):
                if discarded := lasting - move.survivors - {clock}:
                    return f"{min(discarded)} can be discarded before it fires"
    return None


def product_form(kernel: Kernel) -> dict[State, Sum]:
    """The candidate for each recurrent state, if there is no obstacle.

    The unknown of a discrete state is π(s) divided by the means of its clocks with memory, which keeps formulas short.
    """
    dynamics = kernel.race.dynamics
    mean = cache(partial(_mean, dynamics))
    discrete = _discrete_states(kernel)
    # Both the balance of a state, under the key None, and that of each of its clocks, as {state: factor}.
    balances: dict[tuple[Discrete, str | None], dict[Discrete, Expr]] = defaultdict(lambda: defaultdict(zero))
    # The flows by the clock that fires, the state that follows and the clocks that are drawn, as {source: factor}.
    arrivals: dict[tuple[str | None, Discrete, frozenset[str]], dict[Discrete, Expr]] = defaultdict(dict)
    for state in discrete:
        lasting = set(dynamics.live(state)) - dynamics.memoryless - _instant(dynamics, state)
        scale = sympy.Mul(*(mean(clock, state) for clock in lasting))
        for clock in _firing(dynamics, state):
            for move in dynamics.moves(state, clock):
                rate = scale * move.probability / mean(clock, state)
                drawn = frozenset(dynamics.live(move.target)) - move.survivors - dynamics.memoryless
                for key in [None, *(drawn - _instant(dynamics, move.target))]:
                    balances[move.target, key][state] += rate
                balances[state, None][state] -= rate
                if clock in lasting:
                    balances[state, clock][state] -= rate
                into = arrivals[clock, move.target, drawn]
                into[state] = into.get(state, 0) + rate
    if (weights := null_vector(list(balances.values()), discrete)) is None:
        raise Unsolved("the equations of local balance have no solution, or no short one")
    densities = {}
    for entered in kernel.recurrent:
        position = entered.position
        sources = arrivals[entered.label, position.discrete, position.fresh]
        scale = sympy.Mul(*(mean(clock, position.discrete) for clock in position.coordinates))
        constant = sympy.Add(*(weights[source] * (rate / scale) for source, rate in sources.items()))
        survivals = (_survival(dynamics, clock, position.discrete) for clock in position.coordinates)
        densities[entered] = Sum.product(survivals).scaled(constant)
    return densities
