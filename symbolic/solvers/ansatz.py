"""The product ansatz ρ = c·ΠF̄ⱼ(xⱼ).

The constants follow from the balance of each discrete state together with the local balance of each clock
with memory: it is drawn in a state as often as it fires there.
"""

from collections import defaultdict

import sympy

from semimarkov.symbolic.calculus.affine import Affine, coordinate, to_affine
from semimarkov.symbolic.calculus.terms import SURVIVAL, Sum
from semimarkov.symbolic.functions import Expectation, Expr, Variate
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.solvers.linear import null_vector


def _mean(dynamics: Dynamics, clock: str) -> Expr:
    law = dynamics.law(clock)
    if law is not None and (clock in dynamics.memoryless or dynamics.duration(clock) is not None):
        return law.moment(1)
    return Expectation(Variate(dynamics.law_name(clock)))


def _survival(dynamics: Dynamics, clock: str) -> Sum:
    x, duration = Affine.of(coordinate(clock)), dynamics.duration(clock)
    return Sum.atom(dynamics.law_name(clock), x, SURVIVAL) if duration is None else Sum.where(to_affine(duration) - x)


def product_form(kernel: Kernel) -> dict[State, Sum] | None:
    dynamics = kernel.race.dynamics
    instant = {clock for clock in dynamics.clocks if dynamics.duration(clock) == 0}
    if any(len(s.position.fresh - instant) > 1 or s.position.ties for s in kernel.recurrent):
        return None
    means = {clock: sympy.S.One if clock in instant else _mean(dynamics, clock) for clock in dynamics.clocks}
    discrete = list(dict.fromkeys(state.position.discrete for state in kernel.recurrent))
    # Both the balance of a state, under the key None, and that of each of its clocks, as {state: factor}.
    balances: dict[tuple[Discrete, str | None], dict[Discrete, Expr]] = defaultdict(lambda: defaultdict(int))
    arrivals: dict[tuple[str | None, Discrete, frozenset[str]], dict[Discrete, Expr]] = defaultdict(dict)
    for state in discrete:
        lasting = set(dynamics.live(state)) - dynamics.memoryless - instant
        scale = sympy.Mul(*(means[clock] for clock in lasting))
        running = dynamics.running(state)
        for clock in [clock for clock in running if clock in instant][:1] or running:
            for move in dynamics.moves(state, clock):
                if lasting - move.survivors - {clock}:
                    return None
                rate = scale * move.probability / means[clock]
                drawn = frozenset(dynamics.live(move.target)) - move.survivors - dynamics.memoryless
                for key in [None, *(drawn - instant)]:
                    balances[move.target, key][state] += rate
                for key in [None, *(lasting & {clock})]:
                    balances[state, key][state] -= rate
                into = arrivals[clock, move.target, drawn]
                into[state] = into.get(state, 0) + rate
    if (weights := null_vector(list(balances.values()), discrete)) is None:
        return None
    densities = {}
    for entered in kernel.recurrent:
        position = entered.position
        sources = arrivals[entered.label, position.discrete, position.fresh]
        scale = sympy.Mul(*(means[clock] for clock in position.coordinates))
        constant = sympy.Add(*(weights[source] * (rate / scale) for source, rate in sources.items()))
        densities[entered] = Sum.product(_survival(dynamics, c) for c in position.coordinates).scaled(constant)
    return densities
