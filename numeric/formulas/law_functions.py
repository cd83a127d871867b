"""The density, survival function and tail integrals of each law, in functions that the compiler knows.

They are the levels of one family. Level −1 is the density f, level 0 is F̄, and level k is F̄ integrated k times from t
to ∞. By the binomial theorem, that follows from the partial moments E[Xʲ; X > t]:

    E[((X − t)⁺)ᵏ] / k! = Σ C(k, j)·(−t)ᵏ⁻ʲ·E[Xʲ; X > t] / k!,    j = 0, ..., k.

Each law registers two things here: these functions, with `level_formula`, and where its mass lies, with `bulk`.
"""

from functools import lru_cache, singledispatch
from math import comb, factorial

import sympy

from semimarkov.symbolic.functions import Above, Expr, Greatest, Pdf, Sf, time_symbol
from semimarkov.symbolic.modelling.exponential_polynomials import series_at_level
from semimarkov.symbolic.modelling.laws import (
    Deterministic,
    Gamma,
    Law,
    Lognormal,
    PhaseType,
    Uniform,
    Weibull,
    missing_piece,
)

POINT = time_symbol("<point>")
_MOST_TERMS_WRITTEN_OUT = 12  # of an Erlang law; each term costs time, and the incomplete gamma function is one call


class UpperGamma(sympy.Function):
    """Q(a, x) = Γ(a, x)/Γ(a)."""


class Power(sympy.Function):
    """xᵃ, kept whole. sympy would split (t/c)ᵃ into tᵃ/cᵃ, whose parts can overflow in double precision."""


class LogGamma(sympy.Function):
    """log Γ(a)."""


class Erfc(sympy.Function):
    """The complementary error function."""


class PhaseSum(sympy.Function):
    """PhaseSum(row, matrix, column) is row·exp(matrix)·column; each argument is a tuple."""


class IfPositive(sympy.Function):
    """IfPositive(value, point) is the value of a formula that holds only where the point is positive."""


def level_of(function: Expr) -> int:
    """Which of a law's formulas a density, a survival function or a tail is."""
    if isinstance(function, Pdf):
        return -1
    if isinstance(function, Sf):
        return 0
    return int(function.args[1])


def is_written_out(law: Law) -> bool:
    """Whether the law's functions are short exponential polynomials, which hold at 0 too."""
    if isinstance(law, Gamma) and not (law.shape.is_Integer and law.shape <= _MOST_TERMS_WRITTEN_OUT):
        return False
    return law.series is not None


@lru_cache(maxsize=4096)
def formula(law: Law, level: int) -> Expr:
    """The law's function of `POINT` > 0: level −1 is f, 0 is F̄, and k is F̄ integrated k times to ∞."""
    if not is_written_out(law):
        return level_formula(law, level)
    assert law.series is not None
    by_rate: dict[Expr, Expr] = {}
    for (rate, k), c in series_at_level(law.series, level).items():
        by_rate[rate] = by_rate.get(rate, 0) + c * POINT**k
    return sympy.Add(*(polynomial * sympy.exp(-rate * POINT) for rate, polynomial in by_rate.items()))


def kinks(law: Law) -> list[Expr]:
    """The points at which the law's functions are not smooth: for any law, 0 and the ends of its support."""
    points = dict.fromkeys([sympy.S.Zero, *law.support()])
    return [point for point in points if point != sympy.oo]


@singledispatch
def level_formula(law: Law, level: int) -> Expr:
    """As `formula`, for a law that is not written out. It may hold only functions that the compiler knows."""
    raise missing_piece(law, level_formula)


@singledispatch
def bulk(law: Law) -> list[tuple[Expr, Expr]]:
    """Where the law's mass lies, roughly: the centre and the spread of log X, for each of its components.

    Quadrature and the mesh put their points there. A bounded law needs none, as its `kinks` enclose its mass.
    """
    raise missing_piece(law, bulk)


def _from_partial_moments(law: Law, shares: list[Expr]) -> Expr:
    """The level k, given for j = 0, ..., k the share E[Xʲ; X > t] / E[Xʲ] of each moment that lies beyond t."""
    k = len(shares) - 1
    terms = []
    for j, share in enumerate(shares):
        moment = law.moment(j) if j else 1
        terms.append(comb(k, j) * (-POINT) ** (k - j) * moment * share)
    return sympy.Add(*terms) / factorial(k)


def _ramp(end: Expr, degree: int) -> Expr:
    """((end − t)⁺)ᵈ / d!, which is the level d of a point mass at `end`."""
    return Greatest(end - POINT, 0) ** degree / factorial(degree) if degree else Above(end - POINT)


@level_formula.register
def _(law: Gamma, level: int) -> Expr:
    x = law.rate * POINT
    if level < 0:
        return sympy.exp(law.shape * sympy.log(x) - x - LogGamma(law.shape), evaluate=False) / POINT
    return _from_partial_moments(law, [UpperGamma(law.shape + j, x) for j in range(level + 1)])


@bulk.register
def _(law: Gamma) -> list[tuple[Expr, Expr]]:
    return [(sympy.log((law.shape + 1) / law.rate), 1 / sympy.sqrt(law.shape + 1))]


@level_formula.register
def _(law: Weibull, level: int) -> Expr:
    x = Power(POINT / law.scale, law.shape)
    if level < 0:
        return law.shape * sympy.exp(law.shape * sympy.log(POINT / law.scale) - x, evaluate=False) / POINT
    shares = [UpperGamma(1 + j / law.shape, x) if j else sympy.exp(-x) for j in range(level + 1)]
    return _from_partial_moments(law, shares)


@bulk.register
def _(law: Weibull) -> list[tuple[Expr, Expr]]:
    return [(sympy.log(law.scale), 1 / law.shape)]


@level_formula.register
def _(law: Lognormal, level: int) -> Expr:
    z = (sympy.log(POINT) - law.mu) / law.sigma
    if level < 0:
        return sympy.exp(-(z**2) / 2) / (POINT * law.sigma * sympy.sqrt(2 * sympy.pi))
    return _from_partial_moments(law, [Erfc((z - j * law.sigma) / sympy.sqrt(2)) / 2 for j in range(level + 1)])


@bulk.register
def _(law: Lognormal) -> list[tuple[Expr, Expr]]:
    return [(law.mu, law.sigma)]


@level_formula.register
def _(law: Uniform, level: int) -> Expr:
    return (_ramp(law.high, level + 1) - _ramp(law.low, level + 1)) / (law.high - law.low)


@bulk.register
def _(law: Uniform) -> list[tuple[Expr, Expr]]:
    return []


@level_formula.register
def _(law: Deterministic, level: int) -> Expr:
    return _ramp(law.value, level) if level >= 0 else sympy.nan


@bulk.register
def _(law: Deterministic) -> list[tuple[Expr, Expr]]:
    return []


@level_formula.register
def _(law: PhaseType, level: int) -> Expr:
    """α·exp(St)·(−S)⁻ᵏ·1 at the level k."""
    generator = sympy.Matrix(law.generator)
    column = (-generator) ** -level * sympy.ones(len(law.initial), 1)
    return PhaseSum(sympy.Tuple(*law.initial), sympy.Tuple(*(generator * POINT).flat()), sympy.Tuple(*column.flat()))


@bulk.register
def _(law: PhaseType) -> list[tuple[Expr, Expr]]:
    """Near its mean, and near the mean stay in each phase."""
    scales = {law.moment(1), *(-1 / row[i] for i, row in enumerate(law.generator))}
    return [(sympy.log(scale), sympy.S.One) for scale in scales]
