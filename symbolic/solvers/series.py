"""The stationary density as a Neumann series, for a chain with loops between its regeneration states.

Where a clock fires again and again while the others only run on, the loop is summed by a renewal density.
"""

from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.calculus.terms import DENSITY, Sum, renewal_of
from semimarkov.symbolic.calculus.writing import Writer, spare_names
from semimarkov.symbolic.checker import Reduction, reduce_to_zero
from semimarkov.symbolic.functions import Density, Expr, Renewal, Series, SeriesTerm, Time, Variate, time_symbol, words
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.kernel import Arrow, State
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.results import Equation

_N, _NEXT = words("n", "n"), words("n + 1", "n+1")


class NeumannSeries(NamedTuple):
    """`checks` are the proofs that each renewal density solves its loop, for any inflow."""

    equations: list[Equation]
    checks: dict[str, tuple[Reduction, Writer]]


def _summed_loop(chain: Chain, state: State) -> tuple[Arrow, Reduction] | None:
    """An arrow from the state to itself that (1 + h∗) inverts, with the proof by substitution."""
    dynamics, variables = chain.race.dynamics, state.position.variables
    for arrow in (arrow for arrow in chain.kernel.leaving[state] if arrow.target == state):
        if dynamics.duration(arrow.step.clock) is None and len(arrow.step.weight) == 1:
            ((_, chance),) = arrow.step.weight
            probe = Sum.product(Sum.atom(f"u_{k}", Affine.of(v), DENSITY) for k, v in enumerate(variables, 1))
            later = probe.substitute({v: Affine.of(v) + Affine.of(WAIT) for v in variables})
            renewals = Sum.atom(renewal_of(dynamics.law_name(arrow.step.clock), chance), Affine.of(WAIT), DENSITY)
            candidate = probe + (renewals * later).integral([WAIT])
            if reduction := reduce_to_zero(probe + arrow.inflow(candidate) - candidate, {}, {}):
                return arrow, reduction
    return None


def neumann_series(chain: Chain) -> NeumannSeries | None:
    kernel, system = chain.kernel, chain.race.regime.system
    inner = [state for state in kernel.recurrent if state.position.coordinates]
    if (
        chain.race.kind != "residual"
        or not kernel.ties
        or len(kernel.closed_classes) > 1
        or not 0 < len(inner) < len(kernel.recurrent)
    ):
        return None
    series, others = NeumannSeries([], {}), set(inner)
    for state in inner:
        code, unknown, loop = chain.codes[state], chain.density(state), _summed_loop(chain, state)
        arrows = [arrow for arrow in kernel.entering[state] if not loop or arrow is not loop[0]]
        first = sympy.Add(
            *(chain.arrow_inflow(a) for a in arrows if a.source not in others and a.source in kernel.recurrent)
        )
        following = sympy.Add(*(chain.arrow_inflow(a) for a in arrows if a.source in others))
        following = following.xreplace({node: _term(node, _N) for node in following.atoms(Density)})
        if loop:
            series.checks[f"The loop of state {code}, for any inflow"] = loop[1], chain.writer(state)
            first, following = (_with_renewals(chain, loop[0], inflow) for inflow in (first, following))
        sides = [(unknown, Series(_term(unknown, _N))), (_term(unknown, 0), first), (_term(unknown, _NEXT), following)]
        series.equations.extend(Equation(system, code, left, right) for left, right in sides)
    return series


def _term(density: Expr, order: Expr) -> Expr:
    return SeriesTerm(density.args[0], order, *density.args[1:])


def _with_renewals(chain: Chain, loop: Arrow, inflow: Expr) -> Expr:
    if inflow == 0:
        return inflow
    ((_, chance),), symbols = loop.step.weight, chain.symbols(loop.target).values()
    t = time_symbol(next(spare_names({*chain.reserved, *(time.name for time in inflow.atoms(Time))})))
    renewals = Renewal(Variate(chain.race.dynamics.law_name(loop.step.clock)), chance, t)
    return inflow + sympy.Integral(renewals * substitute(inflow, {x: x + t for x in symbols}), (t, 0, sympy.oo))
