"""The density, survival function and tails of each law in sympy's own functions, marked with where their mass lies."""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import sympy

from semimarkov.symbolic.functions import AGE, Expr, MatrixExponential, ScipyDensity, ScipySurvival, SquareMatrix
from semimarkov.symbolic.modelling.enclosures import crossings
from semimarkov.symbolic.modelling.exponential_polynomials import series_at_level
from semimarkov.symbolic.modelling.law_functions import (
    POINT,
    After,
    Erfc,
    LogGamma,
    Power,
    ScaledErfc,
    UpperGamma,
    bulk,
    formula,
    is_written_out,
)
from semimarkov.symbolic.modelling.laws import Law, PhaseType
from semimarkov.symbolic.modelling.scipy_laws import ScipyLaw
from semimarkov.symbolic.modelling.survival_law import Survival
from semimarkov.symbolic.plain.cutting import switched
from semimarkov.symbolic.plain.primitives import AtTheModel
from semimarkov.symbolic.plain.scaling import Falling, rough

_NARROW = 0.2  # the spread of log X below which tanh-sinh quadrature loses digits, unless the range is cut at the peak
_CHANCES = ("0.84", "0.5", "0.16")  # values of F̄ at a normal law's mean, and one deviation to each side
_ZERO, _ONE = sympy.S.Zero, sympy.S.One


class Bulk(NamedTuple):
    """A typical value of X, and the spread of log X."""

    centre: Expr
    spread: Expr


def undefined(letter: str, subscript: str, **properties: Any) -> Any:
    """An undefined function of sympy, under a name that `lambdify` can print."""
    make: Any = sympy.Function  # called with a name, it makes a class
    return make("_".join([letter, *re.findall(r"[^\W_]+", subscript)]), **properties)


def of_an_arbitrary_law(name: str, level: int, point: Expr) -> Expr:
    """f or F̄ at a positive point."""
    value: Expr = undefined("f" if level else "Fbar", name)(point)
    return value


def written(name: str, law: Law, level: int, at: AtTheModel) -> Expr:
    """The law's function of `POINT` > 0. The law has no shift, and its tails must have a closed form."""
    if is_written_out(law):
        return _by_rates(law, level)
    value = _with_a_cycle(law, level) if isinstance(law, PhaseType) else _in_sympy(formula(law, level), name, law)
    if isinstance(law, ScipyLaw):  # its formula does not show its corners
        for corner in law.corners():
            value = After(POINT - corner, _ZERO if corner == law.support().high else value, value)
    mass = _bulk_of(law, at)
    if mass is None:
        return value
    centre, spread = mass
    if not (at(spread) or 1) < _NARROW:
        return Falling(value, POINT, centre, spread)
    width = centre * spread
    before = Falling(Falling(value, centre - POINT, width, spread), POINT, centre, spread)
    return After(POINT - centre, Falling(value, POINT, width, spread), before)


def _by_rates(law: Law, level: int) -> Expr:
    """An exponential polynomial, each of whose rates has a scale of its own."""
    assert law.series is not None
    terms: dict[Expr, dict[int, Expr]] = {}
    for (rate, k), c in series_at_level(law.series, level).items():
        terms.setdefault(rate, {})[k] = c * POINT**k
    parts = (
        Falling(sympy.Add(*own.values()) * sympy.exp(-rate * POINT), POINT, (max(own) + 1) / rate, _ONE)
        for rate, own in terms.items()
    )
    return sympy.Add(*parts)


def _with_a_cycle(law: PhaseType, level: int) -> Expr:
    """α·exp(St)·(−S)⁻ᵏ·1. For two phases, exp(St) = Σ exp(zt)·(S − z′I)/(z − z′) over the eigenvalues z, z′."""
    size, generator = len(law.initial), sympy.Matrix(law.generator)
    column = ((-generator) ** -level * sympy.ones(size, 1)).flat()
    pairs = [(i, j) for i in range(size) for j in range(size)]
    if size > 2:
        matrix = SquareMatrix.of(law.generator)
        return sympy.Add(
            *(law.initial[i] * MatrixExponential(matrix, POINT, i + 1, j + 1) * column[j] for i, j in pairs)
        )
    (a, b), (c, d) = law.generator
    root = sympy.sqrt((a - d) ** 2 + 4 * b * c)
    terms = []
    for gap in (root, -root):
        own, other = (a + d + gap) / 2, (a + d - gap) / 2
        weight = sympy.Add(
            *(law.initial[i] * (law.generator[i][j] - other * int(i == j)) * column[j] for i, j in pairs)
        )
        terms.append(weight / gap * sympy.exp(own * POINT))
    return sympy.Add(*terms)


def _in_sympy(node: Expr, name: str, law: Law) -> Expr:
    """A formula of `law_functions`, without the functions that only the toolkit's compiler knows."""
    if isinstance(node, ScipyDensity | ScipySurvival):
        value: Expr = _from_scipy(name, law, isinstance(node, ScipyDensity))(node.args[-1])
        return value
    if isinstance(node, sympy.exp):
        return sympy.Mul(*_exponential(node.args[0], name, law))
    if not node.has(POINT):
        return node.replace(Erfc, sympy.erfc)
    args = [_in_sympy(arg, name, law) for arg in node.args]
    if isinstance(node, UpperGamma):
        return sympy.uppergamma(*args, evaluate=False) / sympy.gamma(args[0])
    if isinstance(node, ScaledErfc):
        return sympy.exp(args[0] ** 2) * sympy.erfc(args[0])
    if node.is_Mul and len(exponents := [e.args[0] for e in sympy.Mul(*args).args if isinstance(e, sympy.exp)]) > 1:
        # Alone, one of them may overflow. In an inverse Gaussian law, the parts with the time cancel.
        others = (factor for factor in sympy.Mul(*args).args if not isinstance(factor, sympy.exp))
        total = sympy.Add(*exponents)
        return sympy.Mul(*others, sympy.exp(sympy.expand(total) if node.has(ScaledErfc) else total))
    functions: dict[type, Callable[..., Expr]] = {Power: sympy.Pow, Erfc: sympy.erfc, After: switched}
    return functions.get(node.func, node.func)(*args) if args else node


def _exponential(exponent: Expr, name: str, law: Law) -> Iterator[Expr]:
    """The factors of exp(a·log x − log Γ(a) + ...), as a textbook has them."""
    rest = []
    for term in sympy.Add.make_args(exponent):
        weight, varying = term.as_independent(POINT, as_Add=False)
        if isinstance(-term, LogGamma):
            yield 1 / sympy.gamma((-term).args[0])
        elif isinstance(varying, sympy.log):
            yield varying.args[0] ** weight
        else:
            rest.append(_in_sympy(term, name, law))
    yield sympy.exp(sympy.Add(*rest))


@lru_cache(maxsize=256)
def _from_scipy(name: str, law: ScipyLaw, is_density: bool) -> Any:
    """An undefined function that `lambdify` and `evalf` compute by scipy, in doubles."""
    import numpy as np  # here, since the symbolic work does not need it

    def computed(time: Any) -> Any:
        with np.errstate(all="ignore"):
            return (law.frozen.pdf if is_density else law.frozen.sf)(np.asarray(time, dtype=float))

    return undefined("f" if is_density else "Fbar", name, _imp_=staticmethod(computed), scipy_family=law.name)


def is_from_scipy(call: Expr) -> bool:
    return hasattr(call, "scipy_family")


def _bulk_of(law: Law, at: AtTheModel) -> Bulk | None:
    """None for a law whose corners enclose its mass."""
    if isinstance(law, ScipyLaw):
        return _from_quantiles([float(law.frozen.isf(float(chance))) for chance in _CHANCES])
    if isinstance(law, Survival):
        return _bulk_of_a_formula(law, at)
    places = bulk(law)
    if not places:
        return None
    centre, spread = places[0]
    return Bulk(sympy.exp(centre) if len(places) == 1 else law.moment(1), spread)


def _from_quantiles(times: list[float]) -> Bulk:
    early, median, late = times
    return Bulk(rough(median), rough(math.log(late / early) / 2))


def _bulk_of_a_formula(law: Survival, at: AtTheModel) -> Bulk | None:
    """From its quantiles at the model's values. With parameters, each term c·tᵏ adds c^(1/k) to the rate."""
    numbers: dict[Expr, Expr] = {s: sympy.Rational(repr(at(s))) for s in law.formula.free_symbols - {AGE}}
    times = []
    for chance in map(sympy.Rational, _CHANCES):
        gaps = ((piece.formula.xreplace(numbers) - chance, piece.low, piece.high) for piece in law.pieces)
        found = [float(time) for gap in gaps if gap[0].has(AGE) for time in crossings(*gap)]
        times += found[:1]
    if len(times) < len(_CHANCES):  # a quantile lies at a corner, which is a cut already, or out of all reach
        return Bulk(rough(times[0]), _ONE) if times else None
    median, spread = _from_quantiles(times)
    rate = sympy.Add(*set(_rates_in(law.formula)))
    if not rate.free_symbols or not (own_rate := at(rate)):
        return Bulk(median, spread)
    return Bulk(rough(float(median) * own_rate) / rate, spread)


def _rates_in(node: Expr) -> Iterator[Expr]:
    factor, varying = node.as_independent(AGE, as_Add=False)
    base, power = varying.as_base_exp()
    coefficient, rest = base.as_independent(AGE, as_Add=False)
    if rest == AGE and not power.has(AGE):
        size = -factor if factor.is_negative else factor
        if size.is_positive and coefficient.is_positive:
            yield coefficient * size ** (1 / power)
    elif node.has(AGE):
        yield from (rate for part in node.args for rate in _rates_in(part))
