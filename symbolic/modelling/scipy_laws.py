"""The frozen laws of scipy.stats.

A model holds its laws as text, so a frozen law is written as text too. One of a family that the toolkit has becomes
that law, with all its digits. Any other becomes `Scipy('burr', 2, 3, loc=0, scale=1)`, which is known only in double
precision. The name is looked up among scipy's continuous laws, and nothing else is ever called.
"""

import hashlib
import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import sympy

from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.functions import AGE, Expr, ScipyName, ScipySurvival
from semimarkov.symbolic.modelling.law_arguments import Spelling
from semimarkov.symbolic.modelling.laws import POSITIVE_AXIS, Law, Sign, Support, has_moment_by_index, moment_integral
from semimarkov.symbolic.modelling.shifted_law import shifted

Frozen: TypeAlias = Any  # scipy has no annotations

SCIPY = "Scipy"
_CACHED_LAWS = 256  # freezing a law takes scipy a millisecond
_TAIL_PROBES = ((1e60, 1e30), (1e20, 1e10), (1e8, 1e6))  # in medians; the first pair that does not underflow counts
_INDEX_DIGITS = 5  # of a tail's index, as the nearest of those pairs gives it
_FINGERPRINT_CHANCES = (0.01, 0.2, 0.5, 0.8, 0.99)
_FINGERPRINT_TIMES, _FINGERPRINT_REACH = 2000, 10  # the density is taken at so many, up to so many times that quantile

# Each family that the toolkit has, from its shapes and its scale. `loc` is a shift in all of these.
_OUR_LAWS = {
    "expon": "Exponential(mean={scale}",
    "erlang": "Gamma(shape={0}, scale={scale}",
    "gamma": "Gamma(shape={0}, scale={scale}",
    "chi2": "Gamma(shape={0}/2, scale=2*{scale}",
    "weibull_min": "Weibull(shape={0}, scale={scale}",
    "rayleigh": "Rayleigh(scale={scale}",
    "lognorm": "Lognormal(mu=log({scale}), sigma={0}",
    "uniform": "Uniform(0, {scale}",
    "pareto": "Pareto(shape={0}, scale={scale}",
    "lomax": "Lomax(shape={0}, scale={scale}",
    "gompertz": "Gompertz(shape={0}, scale={scale}",
    "fisk": "LogLogistic(shape={0}, scale={scale}",
    "invgauss": "InverseGaussian(mean={0}*{scale}, shape={scale}",
    "wald": "InverseGaussian(mean={scale}, shape={scale}",
}
_CORNERS_AT_SHAPES = ("triang", "trapezoid")  # the densities of these bend at their shapes
_CORNER_AT_ONE = ("loglaplace",)

_OWN_FAMILIES: dict[str, Any] = {}
"""The families that a user's program has made, such as a histogram, by a name that includes a fingerprint."""


def text_of_frozen(value: Any) -> str:
    """The text that stands for a frozen law."""
    family = getattr(value, "dist", value)
    if not any(kind.__module__.startswith("scipy.stats") for kind in type(family).__mro__):
        raise InputError(f"expected text in quotes or a frozen scipy.stats law, not {shorten(value)}")
    from scipy import stats

    if isinstance(family, stats.rv_discrete):
        raise InputError(f"scipy's {family.name} is a discrete law, but a time needs a continuous one")
    if not isinstance(family, stats.rv_continuous):
        raise InputError("expected a frozen continuous law of scipy.stats, such as stats.gamma(2, scale=3)")
    if family is value and family.numargs:
        raise InputError(f"give scipy's law its arguments, as in stats.{family.name}({family.shapes}, scale=...)")
    frozen = value() if family is value else value
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1, **dict(zip(names, frozen.args, strict=False)), **frozen.kwds}
    *shapes, loc, scale = numbers = [_written(given[name], name) for name in names]
    is_scipys = type(getattr(stats, family.name, None)) is type(family)
    _support(frozen, family.name if is_scipys else "law", may_be_negative=is_scipys and family.name == "norm")
    if is_scipys and family.name == "norm":
        return f"Normal(mean={loc}, sd={scale})"
    if is_scipys and family.name in _OUR_LAWS:
        return _OUR_LAWS[family.name].format(*shapes, scale=scale) + (")" if float(loc) == 0 else f", shift={loc})")
    name = family.name if is_scipys else _registered(frozen, numbers)
    return f"{SCIPY}({', '.join([repr(name), *shapes])}, loc={loc}, scale={scale})"


def _written(number: Any, name: str) -> str:
    """The shortest decimal that gives this double."""
    if getattr(number, "shape", ()) != () or isinstance(number, list | tuple | str):
        raise InputError(f"{name} of a scipy.stats law must be one number, not {shorten(number)}")
    return repr(float(number)).removesuffix(".0")


def _registered(frozen: Frozen, numbers: Sequence[str]) -> str:
    """Equal laws get one name in every process, and different laws different ones."""
    quantiles = [float(time) for time in frozen.ppf(_FINGERPRINT_CHANCES)]
    low, high = map(float, frozen.support())
    width = (high if high < math.inf else _FINGERPRINT_REACH * quantiles[-1]) - low
    with warnings.catch_warnings(action="ignore"):
        densities = frozen.pdf([low + width * (k / _FINGERPRINT_TIMES) ** 2 for k in range(1, _FINGERPRINT_TIMES)])
    marks = numbers, quantiles, low, high, densities.tolist()
    fingerprint = hashlib.sha256(repr(marks).encode()).hexdigest()[:12]
    name = f"{type(frozen.dist).__name__} {fingerprint}"
    _OWN_FAMILIES[name] = frozen.dist
    return name


def _support(frozen: Frozen, name: str, may_be_negative: bool = False) -> tuple[float, float]:
    low, high = map(float, frozen.support())
    if not low < high:
        raise InputError(f"these arguments are not valid for scipy's {name}")
    if low < -4 * math.ulp(high if high < math.inf else 1) and not may_be_negative:
        raise InputError(f"scipy's {name} can be negative here, from {low:g} on, but a time cannot")
    return low, high


@lru_cache(maxsize=_CACHED_LAWS)
def frozen_law(name: str, numbers: tuple[Expr, ...]) -> Frozen:
    """The frozen law of this family, with these shapes, loc and scale."""
    from scipy import stats

    families = {key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous)}
    family = _OWN_FAMILIES.get(name) or families.get(name)
    if family is None:
        raise unknown("continuous law of scipy.stats", name, families)
    if len(numbers) != family.numargs + 2:
        raise InputError(f"scipy's {name} has the shapes ({family.shapes or ''}), and then loc= and scale=")
    return family(*map(float, numbers))


def scipy_law(name: str, shapes: Sequence[Expr], loc: Expr, scale: Expr) -> Law:
    """A law that starts at its `loc` is shifted exactly, as scipy would round the times just after that."""
    if not all(number.is_number for number in (*shapes, loc, scale)):
        raise InputError("the arguments of a scipy.stats law must be numbers")
    _support(frozen_law(name, (*shapes, loc, scale)), name)
    at_zero = (*shapes, sympy.S.Zero, scale)
    if frozen_law(name, at_zero).support()[0] == 0:
        return shifted(ScipyLaw(name, at_zero), loc)
    return ScipyLaw(name, (*shapes, loc, scale))


@dataclass(frozen=True)
class ScipyLaw(Law):
    """A continuous law of scipy.stats: the name of its family, and as `numbers` its shapes, loc and scale."""

    name: str
    numbers: tuple[Expr, ...]

    has_positive_density = False

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        """Its text has a name in quotes, and a form of its own."""
        return []

    def __reduce__(self) -> tuple[Callable[..., "ScipyLaw"], tuple[object, ...]]:
        """A family of the user's own travels with the law, since another process does not know it by its name."""
        return _restored, (self.name, self.numbers, _OWN_FAMILIES.get(self.name))

    @cached_property
    def frozen(self) -> Frozen:
        return frozen_law(self.name, self.numbers)

    def function(self, kind: Callable[..., Expr], t: Expr) -> Expr:
        """Its `ScipySurvival` or its `ScipyDensity` at a time."""
        return kind(ScipyName(self.name), *self.numbers, t)

    def constraints(self) -> list[Expr]:
        return []

    def moment(self, order: int) -> Expr:
        """scipy's own moments may come from a quadrature whose error is not known."""
        if self.has_finite_moment(order) is False:
            return sympy.oo
        low, high = self.support()
        ends = list(dict.fromkeys([low, *self.corners(), high]))
        survival = self.function(ScipySurvival, AGE)
        parts = (moment_integral(order, survival, a, b) for a, b in pairwise(ends))
        return sympy.Add(low**order, *parts)

    def survival(self, t: Expr) -> None:
        return None

    def support(self) -> Support:
        low, high = _support(self.frozen, self.name)
        return Support(sympy.Rational(repr(max(low, 0))), sympy.oo if high == math.inf else sympy.Rational(repr(high)))

    def corners(self) -> list[Expr]:
        """Those that are not known here are found by halving, in quadrature."""
        *shapes, loc, scale = self.numbers
        inside = shapes if self.name in _CORNERS_AT_SHAPES else [sympy.S.One] * (self.name in _CORNER_AT_ONE)
        low, high = self.support()
        points = [low, *(point for x in inside if low < (point := loc + scale * x) < high), high]
        return [point for point in dict.fromkeys(points) if point not in POSITIVE_AXIS]

    def decay_rates(self, sign: Sign) -> list[Expr]:
        return [sympy.oo] if self.is_bounded else []

    def has_finite_moment(self, order: int) -> bool | None:
        return has_moment_by_index(self.tail_index, order)

    @property
    def remark(self) -> str:
        return "the law from scipy.stats is known only in double precision"

    @cached_property
    def tail_index(self) -> float:
        """The a for which the density falls like t⁻ᵃ⁻¹; ∞ if it falls faster than any power."""
        if self.is_bounded:
            return math.inf
        with warnings.catch_warnings(action="ignore"):
            median = float(self.frozen.median())
            for far, near in _TAIL_PROBES:
                fall = float(self.frozen.logpdf(near * median)) - float(self.frozen.logpdf(far * median))
                if math.isfinite(fall):
                    return round(fall / math.log(far / near) - 1, _INDEX_DIGITS)
        return math.inf


def _restored(name: str, numbers: tuple[Expr, ...], family: Any) -> ScipyLaw:
    if family is not None:
        _OWN_FAMILIES.setdefault(name, family)
    return ScipyLaw(name, numbers)
