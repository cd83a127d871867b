"""The moments of the time to failure T, from the expansion of a Laplace transform at 0.

Make the system new at each failure, and also at the rate s. The mean time between two renewals is then

    E min(T, an exponential time) = ∫ exp(−st)·R(t) dt = Σⱼ (−s)ʲ·E(Tʲ⁺¹)/(j + 1)!.

A solver gives the left side as a formula in s. It is expanded operation by operation, and under each mean or integral.
A deterministic clock brings terms such as (1 − exp(−sd))/s, so a series may begin with a negative power.

Reference: W. Feller, "An introduction to probability theory and its applications", volume 2, 1971, chapter XIII.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from math import factorial
from typing import NamedTuple

import sympy

from semimarkov.symbolic.abbreviations import replaced
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.basis import as_transform, transform
from semimarkov.symbolic.calculus.lowering import Lowering
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expectation, Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import atoms_of, is_operation, operations_and_atoms
from semimarkov.symbolic.residues import Residues
from semimarkov.symbolic.sharing import is_longer
from semimarkov.symbolic.solvers.layers import SolutionLayers
from semimarkov.symbolic.solvers.long_run import SolvePart
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.renewed import INTERRUPTION, RENEWAL, Stopped, in_terms_of_rates, renewed_at_rate

_SPARE_TERMS = (0, 2, 6, 14)  # of each attempt; terms are lost where negative powers cancel
_MOST_PARTS_WITH_ROOTS = 5_000  # of a term that is multiplied out to see whether it is zero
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
    in_s = in_terms_of_rates(mean_up_time_of_a_history(solution), laws)
    for spare in _SPARE_TERMS:
        expansion = _SeriesInS(s, order + spare, regime)
        try:
            series = expansion.of(in_s)
        except _TooFewTerms:
            continue
        if series.end >= order:
            moment = (-1) ** (order - 1) * factorial(order) * series.term(order - 1)
            return _with_given_laws(expansion.layers.written(moment), laws), solution
    raise Unsolved(_NO_EXPANSION)


def _with_given_laws(formula: Expr, laws: Mapping[str, Law]) -> Expr:
    """The integrals that the expansion has left are written as means, where they can be."""
    lowered = Lowering(laws)
    return replaced(formula, {atom: lowered(atom) for atom in atoms_of([formula]) if isinstance(atom, sympy.Integral)})


class _TooFewTerms(Exception):
    """All known terms of a divisor are zero."""


class _Laurent(NamedTuple):
    """The first `terms` of a series, from the power `low` of s on. Later ones are not known."""

    low: int
    terms: Sequence[Expr]

    @property
    def end(self) -> int:
        """The first power that is not known."""
        return self.low + len(self.terms)

    def term(self, power: int) -> Expr:
        return self.terms[power - self.low] if power >= self.low else sympy.S.Zero


class _SeriesInS:
    """Series in s with `length` terms. Each term is a letter of the `layers`, and is 0 if it vanishes."""

    def __init__(self, s: Expr, length: int, regime: Regime) -> None:
        self.layers = SolutionLayers(regime)
        self._s, self._length = s, length
        self._residues = Residues()
        self._has_roots = False

    def of(self, formula: Expr) -> _Laurent:
        series: dict[Expr, _Laurent] = {}
        for node in operations_and_atoms([formula]):
            if not is_operation(node):
                series[node] = self._of_atom(node)
            elif isinstance(node, sympy.Pow):
                base = series[node.base] if node.exp > 0 else self._inverse(series[node.base])
                series[node] = reduce(self._product, [base] * abs(int(node.exp)))
            elif node.is_Add:
                series[node] = self._sum([series[part] for part in node.args])
            else:
                series[node] = reduce(self._product, (series[part] for part in node.args))
        return series[formula]

    def _letter(self, term: Expr) -> Expr:
        if not self._residues.of(term):
            return sympy.S.Zero
        letter = self.layers.letter(term)
        if letter != term:
            self._residues.define(letter, term)
        return letter

    def _of_atom(self, atom: Expr) -> _Laurent:
        self._has_roots |= atom.is_Pow
        padding = [sympy.S.Zero] * (self._length - 1)
        if atom == self._s:
            return _Laurent(1, [sympy.S.One, *padding])
        if not atom.has(self._s):
            return _Laurent(0, [self._letter(atom), *padding])
        derivatives = (_derivative_at_zero(atom, self._s, k) / factorial(k) for k in range(self._length))
        return _Laurent(0, list(map(self._letter, derivatives)))

    def _sum(self, parts: Sequence[_Laurent]) -> _Laurent:
        low, end = min(part.low for part in parts), min(part.end for part in parts)
        terms = [self._letter(sympy.Add(*(part.term(power) for part in parts))) for power in range(low, end)]
        zeros = next((k for k, term in enumerate(terms) if term != 0), len(terms))
        return _Laurent(low + zeros, terms[zeros:])

    def _product(self, first: _Laurent, second: _Laurent) -> _Laurent:
        known = range(min(len(first.terms), len(second.terms)))
        terms = (sympy.Add(*(first.terms[i] * second.terms[k - i] for i in range(k + 1))) for k in known)
        return _Laurent(first.low + second.low, list(map(self._letter, terms)))

    def _inverse(self, series: _Laurent) -> _Laurent:
        zeros = next((k for k, term in enumerate(series.terms) if not self._vanishes(term)), len(series.terms))
        terms = series.terms[zeros:]
        result: list[Expr] = []
        for k in range(len(terms)):
            known = sympy.Add(*(terms[i] * result[k - i] for i in range(1, k + 1)))
            result.append(self._letter((int(k == 0) - known) / terms[0]))
        if not result:
            raise _TooFewTerms
        return _Laurent(-series.low - zeros, result)

    def _vanishes(self, term: Expr) -> bool:
        """The residues know nothing of a relation such as √2·√2 = 2."""
        if term == 0 or not self._has_roots:
            return bool(term == 0)
        written = self.layers.written(term)
        if is_longer(written, _MOST_PARTS_WITH_ROOTS):
            raise Unsolved(_NO_EXPANSION)
        return is_zero(written)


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
        return _outside(inside, _mean, list(node.args[0].free_symbols - node.free_symbols))
    if any(mean.has(s) for mean in node.atoms(Expectation)):
        raise Unsolved(_NO_EXPANSION)
    value = (node.diff(*[s] * order) if order else node).xreplace({s: sympy.S.Zero})
    if value.has(sympy.nan, sympy.zoo):
        raise Unsolved(_NO_EXPANSION)
    return value


def _mean(body: Expr) -> Expr:
    """A transform is written as the solvers write it, so that equal ones are seen to be equal."""
    mean = Expectation(body)
    if (arguments := as_transform(mean)) is None:
        return mean
    variate, rate, order = arguments
    return transform(variate, sympy.expand(sympy.cancel(rate)), order)


def _outside(body: Expr, average: Callable[[Expr], Expr], variables: Sequence[Expr]) -> Expr:
    """A mean or an integral, with the constant factors before it."""
    if body == 0:
        return body
    constant, rest = body.as_independent(*variables, as_Add=False)
    return constant * average(rest)
