"""The law of the number of events of a Poisson flow during a clock's time, in the present decimal context."""

import decimal
import math
from decimal import Decimal
from itertools import accumulate

import numpy as np
import sympy

from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.symbolic.modelling.laws import Deterministic, Gamma, Law, Lognormal, Uniform, Weibull


def has_closed_form(law: Law | None) -> bool:
    return not isinstance(law, Weibull | Lognormal)


def poisson(mean: Decimal, count: int) -> list[Decimal]:
    return list(accumulate(range(1, count), lambda chance, k: chance * mean / k, initial=(-mean).exp()))


def events_during(law: Law, rate: Decimal, count: int) -> list[Decimal]:
    """The chances of 0, 1, ..., count − 1 events."""
    if isinstance(law, Deterministic):
        return poisson(rate * to_decimal(law.value), count)
    if isinstance(law, Gamma):
        shape, own = to_decimal(law.shape), to_decimal(law.rate)
        share, first = rate / (own + rate), (own / (own + rate)) ** shape
        return list(accumulate(range(1, count), lambda chance, k: chance * share * (shape + k - 1) / k, initial=first))
    if isinstance(law, Uniform):
        low, high = (rate * to_decimal(end) for end in (law.low, law.high))
        pairs = zip(accumulate(poisson(low, count)), accumulate(poisson(high, count)), strict=True)
        return [max(early - late, Decimal(0)) / (high - low) for early, late in pairs]
    assert isinstance(law, Weibull | Lognormal)
    return _by_trapezoids(law, rate, count)


def _by_trapezoids(law: Weibull | Lognormal, rate: Decimal, count: int) -> list[Decimal]:
    """In z, the standardised logarithm of the time, the integrand is analytic, and the rule converges geometrically."""
    depth = decimal.getcontext().prec * math.log(10)
    if isinstance(law, Weibull):
        centre, spread, low, high = to_decimal(law.scale).ln(), 1 / to_decimal(law.shape), -depth, math.log(depth) + 0.5
    else:
        centre, spread = to_decimal(law.mu), to_decimal(law.sigma)
        low, high = -math.sqrt(2 * depth), math.sqrt(2 * depth)
    high = min(high, (math.log(2 * count + 3 * depth) - float(centre + rate.ln())) / float(spread))
    per_unit = math.ceil(max(1, float(spread)) * depth / 7 + float(spread) * math.sqrt(count * depth / 19))
    z = np.array(
        [Decimal(k) / per_unit for k in range(math.floor(low * per_unit), math.ceil(max(high, low) * per_unit) + 1)]
    )
    means = np.exp(centre + spread * z) * rate
    if isinstance(law, Weibull):
        terms = np.exp(z - np.exp(z) - means) / per_unit
    else:
        terms = np.exp(-z * z / 2 - means) / (per_unit * to_decimal(sympy.sqrt(2 * sympy.pi)))
    chances: list[Decimal] = []
    for k in range(1, count + 1):
        chances.append(terms.sum())
        first = int(
            np.argmax(terms > chances[-1].scaleb(-decimal.getcontext().prec - 3))
        )  # earlier ones only fall behind
        means = means[first:]
        terms = terms[first:] * means / k
    return chances
