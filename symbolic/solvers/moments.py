"""The moments of the time to failure T, from the expansion of a Laplace transform at 0.

Make the system new at each failure, and also at the rate s. The mean time between two renewals is then

    E min(T, an exponential time) = ∫ exp(−st)·R(t) dt = Σⱼ (−s)ʲ·E(Tʲ⁺¹)/(j + 1)!.

A solver gives the left side as a formula in s. It is expanded operation by operation, and under each mean or integral.
A deterministic clock brings terms such as (1 − exp(−sd))/s, so a series may begin with a negative power.

Reference: W. Feller, "An introduction to probability theory and its applications", volume 2, 1971, chapter XIII.
"""

from collections.abc import Callable, Sequence
from functools import cache, reduce
from math import factorial
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.lowering import Lowering
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.factoring import factored_if_short
from semimarkov.symbolic.functions import Expectation, Expr
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.long_run import SolvePart
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.renewed import INTERRUPTION, RENEWAL, Stopped, in_terms_of_rates, renewed_at_rate

_SPARE_TERMS = (0, 2, 6, 14)  # of each attempt; terms are lost where negative powers cancel
_NO_EXPANSION = "the Laplace transform cannot be expanded at 0"


def interrupted(system: System, s: Expr, subject: str) -> Stopped:
    """The system that is made new at the rate s, and after each failure."""
    twice = renewed_at_rate(renewed_at_rate(system, s, INTERRUPTION), sympy.S.One)
    return Stopped(twice, subject, only_at_the_end=True)


def mean_up_time_of_a_history(solution: Occupancy) -> Expr:
    """The time in the up states between two renewals of either kind."""
    histories = solution.firings(event for event in solution.events if event.clock in (RENEWAL, INTERRUPTION))
    return solution.up_time() / histories


def whole_moment(regime: Regime, order: int, solve: SolvePart[Occupancy], subject: str) -> tuple[Expr, Occupancy]:
    """E(Tᵏ) of a system that surely fails, and the solution that it rests on. `solve` must give formulas."""
    s = sympy.Symbol("<s>", positive=True)
    dynamics = interrupted(regime.system, s, subject)
    solution = solve(dynamics, regime)
    laws = {name: dynamics.system.laws[name] for name in (RENEWAL, INTERRUPTION)} | dynamics.assumed_laws()
    transform = in_terms_of_rates(mean_up_time_of_a_history(solution), laws)
    for spare in _SPARE_TERMS:
        try:
            series = _expansion(transform, s, order + spare)
        except _TooFewTerms:
            continue
        if series.low + len(series.terms) >= order:
            moment = (-1) ** (order - 1) * factorial(order) * series.term(order - 1)
            return factored_if_short(Lowering(laws)(moment)), solution
    raise Unsolved(_NO_EXPANSION)


class _TooFewTerms(Exception):
    """All known terms of a divisor are zero."""


class _Laurent(NamedTuple):
    """The first `terms` of a series, from the power `low` of s on. Later ones are not known."""

    low: int
    terms: Sequence[Expr]

    def term(self, power: int) -> Expr:
        return self.terms[power - self.low] if power >= self.low else sympy.S.Zero

    def plus(self, other: "_Laurent") -> "_Laurent":
        low, end = min(self.low, other.low), min(self.low + len(self.terms), other.low + len(other.terms))
        return _Laurent(low, [self.term(power) + other.term(power) for power in range(low, end)])

    def times(self, other: "_Laurent") -> "_Laurent":
        known = range(min(len(self.terms), len(other.terms)))
        terms = [sympy.Add(*(self.terms[i] * other.terms[k - i] for i in range(k + 1))) for k in known]
        return _Laurent(self.low + other.low, terms)

    def inverse(self) -> "_Laurent":
        zeros = next((k for k, term in enumerate(self.terms) if not is_zero(term)), len(self.terms))
        terms = self.terms[zeros:]
        result: list[Expr] = []
        for k in range(len(terms)):
            known = sympy.Add(*(terms[i] * result[k - i] for i in range(1, k + 1)))
            result.append(factored_if_short((int(k == 0) - known) / terms[0]))
        if not result:
            raise _TooFewTerms
        return _Laurent(-self.low - zeros, result)


def _expansion(formula: Expr, s: Expr, length: int) -> _Laurent:
    padding = [sympy.S.Zero] * (length - 1)

    @cache
    def expanded(node: Expr) -> _Laurent:
        if node == s:
            return _Laurent(1, [sympy.S.One, *padding])
        if not node.has(s):
            return _Laurent(0, [node, *padding])
        if node.is_Add or node.is_Mul:
            return reduce(_Laurent.plus if node.is_Add else _Laurent.times, map(expanded, node.args))
        if isinstance(node, sympy.Pow) and node.exp.is_Integer:
            base = expanded(node.base) if node.exp > 0 else expanded(node.base).inverse()
            return reduce(_Laurent.times, [base] * abs(int(node.exp)))
        return _Laurent(0, [_derivative_at_zero(node, s, k) / factorial(k) for k in range(length)])

    return expanded(formula)


def _derivative_at_zero(node: Expr, s: Expr, order: int) -> Expr:
    """Of a mean, an integral or an elementary function."""
    if isinstance(node, sympy.Integral) and not any(limit.has(s) for limit in node.limits):
        return _outside(
            _derivative_at_zero(node.function, s, order),
            lambda body: sympy.Integral(body, *node.limits),
            node.variables,
        )
    if isinstance(node, Expectation):
        inside = _derivative_at_zero(node.args[0], s, order)
        return _outside(inside, Expectation, list(node.args[0].free_symbols - node.free_symbols))
    if any(mean.has(s) for mean in node.atoms(Expectation)):
        raise Unsolved(_NO_EXPANSION)
    value = (node.diff(*[s] * order) if order else node).xreplace({s: sympy.S.Zero})
    if value.has(sympy.nan, sympy.zoo):
        raise Unsolved(_NO_EXPANSION)
    return value


def _outside(body: Expr, average: Callable[[Expr], Expr], variables: Sequence[Expr]) -> Expr:
    """A mean or an integral, with the constant factors before it."""
    if body == 0:
        return body
    constant, rest = body.as_independent(*variables, as_Add=False)
    return constant * average(rest)
