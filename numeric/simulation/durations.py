"""Each law as a kind and a row of numbers, with its mean, its range and the weight of its tail."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import (
    Deterministic,
    Exponential,
    Gamma,
    Law,
    Lognormal,
    PhaseType,
    Uniform,
    Weibull,
)

DETERMINISTIC, EXPONENTIAL, GAMMA, WEIBULL, LOGNORMAL, UNIFORM, PHASE_TYPE = range(7)
_MOST_DOUBLINGS = 50  # by Markov's inequality, no quantile that is asked for lies further out
_LARGEST_EXPONENT = 650.0  # e to this power, times a number of events, is still a double


class Span(NamedTuple):
    mean: float
    variation: float  # the standard deviation over the mean
    shortest: float = 0.0
    longest: float = math.inf


class BeyondQuantile(NamedTuple):
    """What a duration X has beyond a quantile q."""

    excess: float  # E(X − q)⁺
    length: float  # the mean of what is left at a random moment beyond q: E((X − q)⁺)² / 2E(X − q)⁺
    share_of_square: float  # E(X² − q²)⁺ / EX²


def law_row(law: Law) -> tuple[int, list[Expr]]:
    if isinstance(law, Gamma):
        return EXPONENTIAL if isinstance(law, Exponential) else GAMMA, [law.shape, 1 / law.rate]
    if isinstance(law, Weibull):
        return WEIBULL, [1 / law.shape, law.scale]
    if isinstance(law, Lognormal):
        return LOGNORMAL, [law.mu, law.sigma]
    if isinstance(law, Uniform):
        return UNIFORM, [law.low, law.high - law.low]
    if isinstance(law, Deterministic):
        return DETERMINISTIC, [law.value]
    assert isinstance(law, PhaseType)
    return PHASE_TYPE, [len(law.initial), *law.initial, *(rate for row in law.generator for rate in row)]


def _exp(exponent: float) -> float:
    return math.exp(min(exponent, _LARGEST_EXPONENT))


def _phases(row: NDArray[np.float64]) -> tuple[NDArray[Any], ...]:
    """The initial chances α, the generator S, and from each phase the mean (−S)⁻¹1 and half the mean square (−S)⁻²1."""
    size = int(row[0])
    generator = row[1 + size :].reshape(size, size)
    means = np.linalg.solve(-generator, np.ones(size))
    return row[1 : 1 + size], generator, means, np.linalg.solve(-generator, means)


def span_of(kind: int, row: NDArray[np.float64]) -> Span:
    if kind == DETERMINISTIC:
        return Span(row[0], 0.0, row[0], row[0])
    if kind == PHASE_TYPE:
        initial, _, means, squares = _phases(row)
        mean = float(initial @ means)
        return Span(mean, math.sqrt(max(2 * float(initial @ squares) / mean / mean - 1, 0)))
    a, b = row.tolist()
    if kind == UNIFORM:
        return Span(a + b / 2, b / math.sqrt(12) / (a + b / 2), a, a + b)
    if kind == WEIBULL:
        first, second = math.lgamma(1 + a), math.lgamma(1 + 2 * a)
        return Span(_exp(math.log(b) + first), math.sqrt(max(math.expm1(second - 2 * first), 0)))
    if kind == LOGNORMAL:
        return Span(_exp(a + b * b / 2), math.sqrt(math.expm1(b * b)))
    return Span(a * b, 1 / math.sqrt(a))


def tail_of(kind: int, row: NDArray[np.float64], chance: float) -> BeyondQuantile:
    """The tail that has this chance, of a gamma, Weibull, lognormal or phase-type law."""
    from scipy import linalg, special  # few models need them

    span = span_of(kind, row)
    square = 1 + span.variation**2  # EX², in units of the mean, as are q and the excesses
    if kind == PHASE_TYPE:
        initial, generator, means, squares = _phases(row)
        time, beyond, strides = 0.0, initial, [linalg.expm(generator * span.mean / 4)]
        while (initial @ strides[-1]).sum() > chance and len(strides) < _MOST_DOUBLINGS:
            strides.append(strides[-1] @ strides[-1])
        for doublings, stride in reversed(list(enumerate(strides))):  # the quantile, bit by bit
            if (beyond @ stride).sum() > chance:
                time, beyond = time + 2**doublings * span.mean / 4, beyond @ stride
        q, first, second = time / span.mean, beyond @ means / span.mean, 2 * (beyond @ squares) / span.mean / span.mean
    else:
        a, b = row.tolist()
        if kind == LOGNORMAL:
            z = -special.ndtri(chance)
            q, shares = math.exp(b * z - b * b / 2), special.ndtr([b - z, 2 * b - z])
        elif kind == WEIBULL:
            x = -math.log(chance)
            q, shares = math.exp(a * math.log(x) - math.lgamma(1 + a)), special.gammaincc([1 + a, 1 + 2 * a], x)
        else:
            x = special.gammainccinv(a, chance)
            q, shares = x / a, special.gammaincc([a + 1, a + 2], x)
        first, second = shares[0] - q * chance, square * shares[1] - 2 * q * shares[0] + q * q * chance
    length = min(second / (2 * first) * span.mean, _exp(math.inf))
    return BeyondQuantile(first * span.mean, length, (second + 2 * q * first) / square)
