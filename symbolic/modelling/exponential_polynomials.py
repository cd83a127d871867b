"""Sums of terms c·tᵏ·exp(−λt). The survival function of a phase-type law without cycles is one."""

from collections import defaultdict
from collections.abc import Sequence
from math import factorial
from typing import TypeAlias

import sympy

from semimarkov.symbolic.functions import Expr, zero

Series: TypeAlias = dict[tuple[Expr, int], Expr]
"""An exponential polynomial Σ c·tᵏ·exp(−λt), as {(λ, k): c}."""


def series_at(series: Series, t: Expr) -> Expr:
    return sympy.Add(*(c * t**k * sympy.exp(-rate * t) for (rate, k), c in series.items()))


def combine(weighted: Sequence[tuple[Expr | int, Series]]) -> Series:
    """Σ weight·series."""
    total: Series = defaultdict(zero)
    for weight, series in weighted:
        for key, coefficient in series.items():
            total[key] += weight * coefficient
    return {key: c for key, c in total.items() if c != 0}


def convolve(rate: Expr, series: Series) -> Series:
    """∫₀ᵗ exp(−rate·(t − s))·series(s) ds."""
    total: Series = defaultdict(zero)
    for (other, k), c in series.items():
        gap = sympy.cancel(other - rate)
        if gap == 0:
            total[other, k + 1] += c / (k + 1)
            continue
        total[rate, 0] += c * factorial(k) / gap ** (k + 1)
        for j in range(k + 1):
            total[other, j] -= c * (factorial(k) // factorial(j)) / gap ** (k - j + 1)
    return total


def series_at_level(series: Series, level: int) -> Series:
    """From F̄, the density (level −1) or the repeated tail integral (level 1, 2, ...)."""
    if level == 0:
        return series
    result: Series = defaultdict(zero)
    for (rate, k), c in series.items():
        if level < 0:
            result[rate, k] += c * rate
            if k:
                result[rate, k - 1] -= c * k
        else:
            for j in range(k + 1):
                result[rate, j] += c * (factorial(k) // factorial(j)) / rate ** (k - j + 1)
    return series_at_level({key: c for key, c in result.items() if c != 0}, max(level - 1, 0))
