"""The cumulative hazard H = −log F̄ of a law that is given by a formula or by scipy.stats, and its table.

F̄ underflows at H = 745, and minimal repair goes far beyond that. So a formula is computed in signs and logarithms, and
the tail of a scipy.stats law comes from the logarithm of its density.
"""

import math
import warnings
from functools import partial, reduce
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation.hazard_table import LARGEST_EXPONENT, HazardTable
from semimarkov.numeric.simulation.tabulation import Hazard, hazard_table
from semimarkov.symbolic.errors import Unsolved, shorten
from semimarkov.symbolic.functions import AGE, Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.modelling.scipy_laws import Frozen, ScipyLaw
from semimarkov.symbolic.modelling.survival_law import Survival

_NEGLIGIBLE_LOG = -40.0  # a term that is smaller than e to this power has a square that no double can add to it
_LAGUERRE_NODES = 16  # far in a tail the integrand is nearly constant
_SLOPE_STEP = 1e-6  # in log t


class _Logarithmic(NamedTuple):
    """The numbers sign·exp(log)."""

    sign: NDArray[np.float64]
    log: NDArray[np.float64]

    @staticmethod
    def of(numbers: NDArray[np.float64]) -> "_Logarithmic":
        return _Logarithmic(np.sign(numbers), np.log(abs(numbers)))

    def plain(self) -> NDArray[np.float64]:
        return self.sign * np.exp(self.log)

    def plus(self, other: "_Logarithmic") -> "_Logarithmic":
        larger, smaller = np.maximum(self.log, other.log), np.minimum(self.log, other.log)
        gap = np.where(np.isinf(larger), -math.inf, smaller - larger)
        less = np.where(gap < -1, np.log1p(-np.exp(gap)), np.log(-np.expm1(gap)))
        change = np.where(self.sign == other.sign, np.log1p(np.exp(gap)), less)
        return _Logarithmic(np.where(self.log > other.log, self.sign, other.sign), larger + change)

    def times(self, other: "_Logarithmic") -> "_Logarithmic":
        return _Logarithmic(self.sign * other.sign, self.log + other.log)


def _value(formula: Expr, times: NDArray[np.float64]) -> _Logarithmic:
    if formula == AGE:
        return _Logarithmic.of(times)
    if isinstance(formula, sympy.Add | sympy.Mul):
        operation = _Logarithmic.plus if isinstance(formula, sympy.Add) else _Logarithmic.times
        return reduce(operation, (_value(part, times) for part in formula.args))
    if isinstance(formula, sympy.exp):
        return _Logarithmic(np.ones_like(times), _value(formula.args[0], times).plain())
    if isinstance(formula, sympy.log):
        inner = _value(formula.args[0], times)
        return _Logarithmic.of(np.where(inner.sign < 0, math.nan, inner.log))
    if isinstance(formula, sympy.Pow):
        base = _value(formula.base, times)
        if isinstance(formula.exp, sympy.Integer):
            return _Logarithmic(base.sign ** abs(int(formula.exp)), base.log * int(formula.exp))
        # A base that rounding has made negative lies at the end of a piece, where it is 0.
        return _Logarithmic(abs(base.sign), base.log * _value(formula.exp, times).plain())
    if isinstance(formula, sympy.Rational) and formula != 0:  # (c·t)ᵏ has the factor cᵏ, which may be beyond doubles
        log = math.log(abs(formula.p)) - math.log(formula.q)
        if abs(log) > LARGEST_EXPONENT:
            return _Logarithmic(np.full_like(times, 1 if formula.p > 0 else -1), np.full_like(times, log))
    if formula.has(AGE):
        raise Unsolved(f"the simulator cannot compute {shorten(str(formula))} in a survival function")
    return _Logarithmic.of(np.full_like(times, _float(formula)))


def _float(number: Expr) -> float:
    return math.inf if number == sympy.oo else to_floats([number])[0]


def _formula_hazard(formula: Expr, times: NDArray[np.float64]) -> NDArray[np.float64]:
    survival = _value(formula, times)
    return np.where(survival.sign > 0, -survival.log, math.inf)


def _without_cancellation(formula: Expr, time: float) -> Expr:
    """From a large time on, (1 + ε)ᵖ is 1 + pε, exp(ε) is 1 + ε and log(1 + ε) is ε. Then a 1 cancels exactly."""

    def is_tiny(term: Expr) -> bool:
        return term.has(AGE) and bool(_value(term, np.array([time])).log[0] < _NEGLIGIBLE_LOG)

    if not formula.args or not formula.has(AGE):
        return formula
    formula = formula.func(*(_without_cancellation(part, time) for part in formula.args))
    if isinstance(formula, sympy.Pow) and is_tiny(formula.base - 1):
        return 1 + formula.exp * (formula.base - 1)
    if isinstance(formula, sympy.exp) and is_tiny(formula.args[0]):
        return 1 + formula.args[0]
    if isinstance(formula, sympy.log) and is_tiny(formula.args[0] - 1):
        return formula.args[0] - 1
    return formula


def _corners(law: Law) -> list[float]:
    return sorted({_float(time) for time in (*law.support(), *law.corners())})


def table_of_formula(law: Survival) -> HazardTable:
    starts = [_float(piece.low) for piece in law.pieces]

    def hazard(times: NDArray[np.float64]) -> NDArray[np.float64]:
        values = np.zeros(len(times))
        places = np.searchsorted(starts, times) - 1
        for place in np.unique(places[places >= 0]).tolist():
            values[places == place] = _formula_hazard(law.pieces[place].formula, times[places == place])
        return values

    def far_from(time: float) -> Hazard:
        return partial(_formula_hazard, _without_cancellation(law.pieces[-1].formula, time))

    return hazard_table(hazard, _corners(law), far_from)


def _hazard_by_density(frozen: Frozen, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """F̄(t) = t·∫ f(t·eʸ)·eʸ dy over y > 0, by Laguerre's rule for the rate at which that integrand starts to fall."""
    nodes, weights = np.polynomial.laguerre.laggauss(_LAGUERRE_NODES)
    start = frozen.logpdf(times)
    rates = (start - frozen.logpdf(times * math.exp(_SLOPE_STEP))) / _SLOPE_STEP - 1
    steps = nodes / rates[:, None]
    ratios = np.exp(frozen.logpdf(times[:, None] * np.exp(steps)) - start[:, None] + steps + nodes)
    return np.asarray(-start - np.log(times * (ratios @ weights) / rates))


def table_of_scipy_law(law: ScipyLaw) -> HazardTable:
    def hazard(times: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(-law.frozen.logsf(times), float)

    with warnings.catch_warnings(action="ignore"):
        return hazard_table(hazard, _corners(law), lambda _: partial(_hazard_by_density, law.frozen))
