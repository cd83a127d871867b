"""The number of events of a Poisson flow during a clock's time X, in the present decimal context.

Uniformisation at the rate r needs the chance of k events, which is a mixture of Poisson laws:

    aₖ = E[exp(−rX)·(rX)ᵏ / k!].

Each law registers its own with `mixture_of`: a closed form if there is one, and else the trapezoidal rule in log X.
That rule converges geometrically, as the integrand is analytic in a strip and falls quickly at both ends.

References
----------
L. N. Trefethen and J. A. C. Weideman, The exponentially convergent trapezoidal rule, SIAM Review 56, 2014.
"""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal
from functools import singledispatch
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.symbolic.errors import Unsolved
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

# With n nodes for each unit of z, the error of the trapezoidal rule falls like exp(−2πdn) if the integrand is analytic
# within d of the real line, and like exp(−2π²w²n²) for a peak of width w. Each constant is a little below its theory.
_STRIP_GAIN = 7  # 2πd, with d below π/2, beyond which exp(−exp(z)) grows
_PEAK_GAIN = 19  # 2π²; in log X the chance of k events is a peak of width 1/√k
_GUARD_DIGITS = 3  # a node is dropped when its term is this many digits below the last one of the sum


class Mixture(NamedTuple):
    """`chances(rate, count)` gives a₀ to aₖ for k = count − 1."""

    chances: Callable[[Decimal, int], list[Decimal]]
    is_closed_form: bool


@singledispatch
def mixture_of(law: Law) -> Mixture | None:
    """None says that the law has no mixture. Uniformisation then leaves a model that needs it to other solvers."""
    raise missing_piece(law, mixture_of)


def has_closed_form(law: Law) -> bool:
    """Whether uniformisation needs no quadrature for this law."""
    if law.phases is not None:
        return True
    mixture = mixture_of(law)
    return mixture is not None and mixture.is_closed_form


def events_during(law: Law, rate: Decimal, count: int) -> list[Decimal]:
    """The chances of 0, 1, ..., count − 1 events."""
    mixture = mixture_of(law)
    if mixture is None:
        raise Unsolved(f"this method does not work with a {type(law).__name__} law")
    return mixture.chances(rate, count)


def _poisson(mean: Decimal, count: int) -> list[Decimal]:
    chances = [(-mean).exp()]
    for k in range(1, count):
        chances.append(chances[-1] * mean / k)
    return chances


@mixture_of.register
def _(law: PhaseType) -> None:
    """None is needed: the phases are states of the uniformised chain."""


@mixture_of.register
def _(law: Deterministic) -> Mixture:
    """The Poisson law itself."""
    return Mixture(lambda rate, count: _poisson(rate * to_decimal(law.value), count), is_closed_form=True)


@mixture_of.register
def _(law: Gamma) -> Mixture:
    """The negative binomial law."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        shape, own_rate = to_decimal(law.shape), to_decimal(law.rate)
        share = rate / (own_rate + rate)
        found = [(own_rate / (own_rate + rate)) ** shape]
        for k in range(1, count):
            found.append(found[-1] * share * (shape + k - 1) / k)
        return found

    return Mixture(chances, is_closed_form=True)


@mixture_of.register
def _(law: Uniform) -> Mixture:
    """aₖ = (P(at most k events by a) − P(at most k events by b)) / (rb − ra)."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        low, high = rate * to_decimal(law.low), rate * to_decimal(law.high)
        pairs = zip(accumulate(_poisson(low, count)), accumulate(_poisson(high, count)), strict=True)
        return [max(early - late, Decimal(0)) / (high - low) for early, late in pairs]

    return Mixture(chances, is_closed_form=True)


class _LogScale(NamedTuple):
    """A law as log X = centre + spread·Z, where Z has the density exp(exponent(z)) / divisor.

    Outside the range from `low` to `high`, Z has a chance of at most exp(−`_depth()`).
    """

    centre: Decimal
    spread: Decimal
    low: float
    high: float
    exponent: Callable[[NDArray[np.object_]], NDArray[np.object_]]
    divisor: Decimal = Decimal(1)


def _depth() -> float:
    """The precision, in powers of e."""
    return decimal.getcontext().prec * math.log(10)


@mixture_of.register
def _(law: Weibull) -> Mixture:
    """Z is the logarithm of a standard exponential variate."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        scale = _LogScale(
            centre=to_decimal(law.scale).ln(),
            spread=1 / to_decimal(law.shape),
            low=-_depth(),
            high=math.log(_depth()) + 0.5,
            exponent=lambda z: z - np.exp(z),
        )
        return _by_trapezoids(scale, rate, count)

    return Mixture(chances, is_closed_form=False)


@mixture_of.register
def _(law: Lognormal) -> Mixture:
    """Z is standard normal."""

    def chances(rate: Decimal, count: int) -> list[Decimal]:
        reach = math.sqrt(2 * _depth())
        scale = _LogScale(
            centre=to_decimal(law.mu),
            spread=to_decimal(law.sigma),
            low=-reach,
            high=reach,
            exponent=lambda z: -z * z / 2,
            divisor=to_decimal(sympy.sqrt(2 * sympy.pi)),
        )
        return _by_trapezoids(scale, rate, count)

    return Mixture(chances, is_closed_form=False)


def _by_trapezoids(scale: _LogScale, rate: Decimal, count: int) -> list[Decimal]:
    depth, spread = _depth(), float(scale.spread)
    largest_mean = 2 * count + 3 * depth  # a Poisson law of a larger mean has next to no mass below `count`
    high = min(scale.high, (math.log(largest_mean) - float(scale.centre + rate.ln())) / spread)
    per_unit = math.ceil(max(1, spread) * depth / _STRIP_GAIN + spread * math.sqrt(count * depth / _PEAK_GAIN))
    nodes = range(math.floor(scale.low * per_unit), math.ceil(max(high, scale.low) * per_unit) + 1)
    z = np.array([Decimal(k) / per_unit for k in nodes])
    means = np.exp(scale.centre + scale.spread * z) * rate
    terms = np.exp(scale.exponent(z) - means) / (per_unit * scale.divisor)
    chances: list[Decimal] = []
    for k in range(1, count + 1):
        chances.append(terms.sum())
        negligible = chances[-1].scaleb(-decimal.getcontext().prec - _GUARD_DIGITS)
        first = int(np.argmax(terms > negligible))  # earlier nodes have smaller means, and only fall further behind
        means = means[first:]
        terms = terms[first:] * means / k
    return chances
