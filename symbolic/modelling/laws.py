"""Probability laws: their parameters, moments and survival functions, as exact expressions.

Numerical methods attach from outside, in `semimarkov.numeric`.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from math import factorial
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.functions import Above, Expr, Greatest

Series: TypeAlias = dict[tuple[Expr, int], Expr]
"""An exponential polynomial Σ c·tᵏ·exp(−λt), as {(λ, k): c}."""


class Phases(NamedTuple):
    """A phase-type law: the chances of its first phases, and each phase's rates to others, or to the end, None."""

    initial: Sequence[tuple[int, Expr]]
    steps: Sequence[Sequence[tuple[int | None, Expr]]]


class Law(ABC):
    """The distribution of a clock."""

    @abstractmethod
    def moment(self, order: int) -> Expr:
        """E[X^order]."""

    def survival(self, t: Expr) -> Expr | None:
        """F̄(t) for t ≥ 0, if it has a closed form."""
        if self.series is None:
            return None
        return sympy.Add(*(c * t**k * sympy.exp(-rate * t) for (rate, k), c in self.series.items()))

    @cached_property
    def series(self) -> Series | None:
        """F̄ as an exponential polynomial, if it is one."""
        return None

    @cached_property
    def phases(self) -> Phases | None:
        return None


@dataclass(frozen=True)
class Gamma(Law):
    """The gamma law; Erlang's if the shape is a whole number."""

    shape: Expr
    rate: Expr

    def moment(self, order: int) -> Expr:
        return sympy.Mul(*(self.shape + j for j in range(order))) / self.rate**order

    def survival(self, t: Expr) -> Expr:
        if self.series is not None and self.shape <= 10:
            return super().survival(t)
        return sympy.uppergamma(self.shape, self.rate * t, evaluate=False) / sympy.gamma(self.shape, evaluate=False)

    @cached_property
    def series(self) -> Series | None:
        if not self.shape.is_Integer or self.shape > limits.POLYNOMIAL_DEGREE:
            return None
        return {(self.rate, k): self.rate**k / factorial(k) for k in range(self.shape)}

    @cached_property
    def phases(self) -> Phases | None:
        if not self.shape.is_Integer or self.shape > limits.POLYNOMIAL_DEGREE:
            return None
        return Phases([(0, 1)], [[(k if k < self.shape else None, self.rate)] for k in range(1, self.shape + 1)])


@dataclass(frozen=True)
class Exponential(Gamma):
    """The gamma law of shape 1. Such a clock has no memory, and needs no coordinate."""


@dataclass(frozen=True)
class Weibull(Law):
    shape: Expr
    scale: Expr

    def moment(self, order: int) -> Expr:
        return self.scale**order * sympy.gamma(1 + order / self.shape, evaluate=False)

    def survival(self, t: Expr) -> Expr:
        return sympy.exp(-((t / self.scale) ** self.shape))


@dataclass(frozen=True)
class Lognormal(Law):
    mu: Expr
    sigma: Expr

    def moment(self, order: int) -> Expr:
        return sympy.exp(order * self.mu + order**2 * self.sigma**2 / 2)

    def survival(self, t: Expr) -> Expr:
        return sympy.erfc((sympy.log(t) - self.mu) / (self.sigma * sympy.sqrt(2))) / 2


@dataclass(frozen=True)
class Uniform(Law):
    low: Expr
    high: Expr

    def moment(self, order: int) -> Expr:
        return sympy.Add(*(self.low**j * self.high ** (order - j) for j in range(order + 1))) / (order + 1)

    def survival(self, t: Expr) -> Expr:
        return (Greatest(self.high - t, 0) - Greatest(self.low - t, 0)) / (self.high - self.low)


@dataclass(frozen=True)
class Deterministic(Law):
    value: Expr

    def moment(self, order: int) -> Expr:
        return self.value**order

    def survival(self, t: Expr) -> Expr:
        return Above(self.value - t)


@dataclass(frozen=True)
class PhaseType(Law):
    """The time to absorption of a Markov chain; hypoexponential and hyperexponential laws are cases."""

    initial: tuple[Expr, ...]
    generator: tuple[tuple[Expr, ...], ...]

    def moment(self, order: int) -> Expr:
        column = sympy.ones(len(self.initial), 1)
        for _ in range(order):
            column = (-sympy.Matrix(self.generator)).LUsolve(column)
        return factorial(order) * sympy.expand_mul(sympy.Matrix(self.initial).dot(column))

    @cached_property
    def phases(self) -> Phases:
        steps = (
            [*((j, rate) for j, rate in enumerate(row) if j != i), (None, -sympy.Add(*row))]
            for i, row in enumerate(self.generator)
        )
        initial = [(i, chance) for i, chance in enumerate(self.initial) if chance != 0]
        return Phases(initial, [[step for step in row if step[1] != 0] for row in steps])

    @cached_property
    def series(self) -> Series | None:
        """Exists when no phase is visited twice; otherwise the rates are roots of a polynomial."""
        rows = dict(enumerate(self.generator))
        later = {i: [j for j, rate in enumerate(row) if j != i and rate != 0] for i, row in rows.items()}
        try:
            order = list(TopologicalSorter(later).static_order())
        except CycleError:
            return None
        from_phase: dict[int, Series] = {}
        for i in order:
            inflow = combine([(rows[i][j], from_phase[j]) for j in later[i]])
            stay: Series = {(-rows[i][i], 0): sympy.S.One}
            from_phase[i] = combine([(1, stay), (1, convolve(-rows[i][i], inflow))])
        return combine([(p, from_phase[i]) for i, p in enumerate(self.initial)])


def combine(weighted: list[tuple[Expr, Series]]) -> Series:
    total: Series = defaultdict(int)
    for weight, series in weighted:
        for key, coefficient in series.items():
            total[key] += weight * coefficient
    return {key: c for key, c in total.items() if c != 0}


def convolve(rate: Expr, series: Series) -> Series:
    """∫₀ᵗ exp(−rate·(t − s))·series(s) ds."""
    total: Series = defaultdict(int)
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
    result: Series = defaultdict(int)
    for (rate, k), c in series.items():
        if level < 0:
            result[rate, k] += c * rate
            if k:
                result[rate, k - 1] -= c * k
        else:
            for j in range(k + 1):
                result[rate, j] += c * (factorial(k) // factorial(j)) / rate ** (k - j + 1)
    return series_at_level({key: c for key, c in result.items() if c != 0}, max(level - 1, 0))
