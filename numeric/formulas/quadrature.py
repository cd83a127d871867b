"""Adaptive Gauss–Legendre quadrature in u, the logarithm of the distance t from an end of the range:

    ∫ f(t) dt over (0, L)  =  ∫ f(eᵘ)·eᵘ du over (−∞, log L).

In u a singularity t^(−0.96) is a smooth exponential, and mass at 10⁻³⁰ is as easy to see as mass at 1. The caller cuts
the range at every kink, so the integrand is smooth, and the rule converges quickly as its order grows.

The first panels lie between the caller's landmarks. Panels of doubling width are added towards each infinite end
until the rest, taken as a geometric series, no longer counts. Then a panel is halved as long as the rule on its halves
differs too much from the rule on the whole. The error is twice these differences, plus the rest beyond the panels,
the integrand's own errors and the rounding. It is an estimate, not a bound: a peak that no node meets is not seen,
which is why the landmarks are needed. Every tolerance is relative to ∫|f|.

Reference: Davis and Rabinowitz, "Methods of Numerical Integration", 1984.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import mpmath
import numpy as np

from semimarkov.numeric.formulas.arithmetic import Arithmetic, Ball, Precise
from semimarkov.numeric.formulas.reals import Real, as_floats

Integrand: TypeAlias = Callable[[Real], Ball]  # of the distance
Range: TypeAlias = tuple[Real, Real]  # of u

_MOST_PANELS = 3000  # limits the time for an integrand that is not smooth; the error then shows it
_ORDER_IN_DOUBLES = 16  # a higher order needs fewer panels, but more nodes in each

# The tolerance, in roundings. It must stay above the noise of the sums; at a high precision it takes ten of the
# guard digits, which saves panels.
_TOLERANCE_IN_DOUBLES = 10**3
_PRECISE_TOLERANCE = 10**10

# The largest |u|. In doubles eᵘ must not overflow; in mpmath the limit only ends an integral that diverges.
_REACH_IN_DOUBLES = 690
_PRECISE_REACH = 10**5

_ROUNDINGS_IN_DOUBLES = 32  # of a term of the rule, through its weight and the sum; eᵘ adds |u| more
_DECAY = 0.7  # with a ratio q below this, the rest q/(1 − q) of a geometric series is less than 4q
_MARGIN_AT_THE_REACH = 10  # a rest that still counts there may fall as a power of u, and not geometrically
_NEGLIGIBLE = 100  # the rest beyond the panels must be this many times smaller than the tolerance
_UNDERFLOW = 1e-150  # a smaller error of a value of 0 is what underflow leaves, times a power of the distance
_NARROWEST_BEFORE_NOISE = 4  # on a narrower panel a slow decay would not be seen


class GaussPanel(NamedTuple):
    low: Real
    high: Real
    halves: tuple[Ball, Ball]
    change: Real  # from the rule on the whole panel

    @property
    def value(self) -> Real:
        return self.halves[0].value + self.halves[1].value

    @property
    def noise(self) -> Real:
        return self.halves[0].error + self.halves[1].error

    def parts(self) -> Iterator[tuple[Range, Ball]]:
        """Each half, with the rule on it."""
        return zip(_halved(self.low, self.high), self.halves, strict=True)

    def is_coarse(self, allowed: Real) -> bool:
        """Halving cannot remove a change that comes from the integrand's own errors."""
        return bool(self.change > allowed + 2 * self.noise)


@lru_cache(maxsize=16)
def _nodes(digits: int) -> list[tuple[Real, Real]]:
    """Nodes and weights on (−1, 1): the zeros of the Legendre polynomial Pₙ, and 2/((1 − x²)·Pₙ′(x)²).

    numpy's zeros are polished by Newton's method, each step of which doubles their digits. The order n is even, and
    grows with the digits so that the number of panels need not.
    """
    order = 8 + 2 * (digits // 5)
    context = mpmath.MPContext()
    context.dps = digits + 10
    nodes = []
    for guess in np.polynomial.legendre.leggauss(order)[0][order // 2 :]:
        x = context.mpf(float(guess))
        for _ in range(math.ceil(math.log2(digits / 6)) + 1):
            previous, value = context.one, x
            for k in range(2, order + 1):  # k·Pₖ = (2k − 1)·x·Pₖ₋₁ − (k − 1)·Pₖ₋₂
                previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
            slope = order * (x * value - previous) / (x * x - 1)
            x -= value / slope
        weight = 2 / ((1 - x * x) * slope**2)
        nodes += [(x, weight), (-x, weight)]
    return nodes


class Quadrature:
    """With `stops_at_noise`, the panels end where the integrand's own error is more than the estimate of the rest."""

    def __init__(self, arithmetic: Arithmetic, stops_at_noise: bool = False) -> None:
        self.arithmetic, self.stops_at_noise = arithmetic, stops_at_noise
        self.has_diverged = False  # an integrand was well known as far as the reach, and did not decay there
        self.reach: int
        if isinstance(arithmetic, Precise):
            mpf = arithmetic.context.mpf
            self._nodes: list[tuple[Real, Real]] = [(mpf(x), mpf(weight)) for x, weight in _nodes(arithmetic.digits)]
            self.rules = self._precise_rules
            self.tolerance = arithmetic.epsilon * _PRECISE_TOLERANCE
            self.reach = _PRECISE_REACH
        else:
            self._abscissas, self._weights = np.polynomial.legendre.leggauss(_ORDER_IN_DOUBLES)
            self.rules = self._rules_in_doubles
            self.tolerance = arithmetic.epsilon * _TOLERANCE_IN_DOUBLES
            self.reach = _REACH_IN_DOUBLES

    def _rules_in_doubles(self, f: Integrand, ranges: Sequence[Range]) -> list[Ball]:
        """The rule on each range. One call of f serves them all, with a row of nodes for each."""
        low, high = np.array(ranges, dtype=float).T[:, :, None]
        u = (low + high) / 2 + (high - low) / 2 * self._abscissas
        distance = np.exp(u)
        value, error = f(distance)
        weights = (high - low) / 2 * self._weights * distance
        error = error + abs(value) * (_ROUNDINGS_IN_DOUBLES + abs(u)) * self.arithmetic.epsilon
        return list(map(Ball, as_floats(value * weights).sum(axis=1), as_floats(error * weights).sum(axis=1)))

    def _precise_rules(self, f: Integrand, ranges: Sequence[Range]) -> list[Ball]:
        results = []
        for low, high in ranges:
            middle, half = (low + high) / 2, (high - low) / 2
            total = noise = size = self.arithmetic.ratio(0)
            for x, weight in self._nodes:
                distance = self.arithmetic.call("exp", middle + half * x)
                value, error = f(distance)
                factor = weight * distance
                term = value * factor
                total += term
                noise += error * factor
                size += abs(term)
            rounding = size * self.arithmetic.epsilon * (len(self._nodes) + abs(middle))
            results.append(Ball(total * half, (noise + rounding) * half))
        return results

    def weighted_nodes(self, f: Integrand, panels: Iterable[GaussPanel]) -> Iterator[tuple[Real, Real]]:
        """The distances at which a precise rule takes the integrand, each with its term of the sum."""
        for (low, high), _ in (half for panel in panels for half in panel.parts()):
            for x, weight in self._nodes:
                distance = self.arithmetic.call("exp", (low + high) / 2 + (high - low) / 2 * x)
                yield distance, f(distance).value * weight * distance * (high - low) / 2

    def _panels(self, f: Integrand, ranges: Sequence[Range], wholes: Sequence[Ball] = ()) -> list[GaussPanel]:
        """`wholes` are the rules on the ranges themselves, if they are known already."""
        halves = [half for low, high in ranges for half in _halved(low, high)]
        if wholes:
            rules = self.rules(f, halves)
        else:
            rules = self.rules(f, [*halves, *ranges])
            rules, wholes = rules[: len(halves)], rules[len(halves) :]
        return [
            GaussPanel(low, high, (left, right), abs(left.value + right.value - whole.value))
            for (low, high), left, right, whole in zip(ranges, rules[0::2], rules[1::2], wholes, strict=True)
        ]

    def _extend(self, f: Integrand, panels: list[GaussPanel], edge: Real, direction: int) -> Real:
        """Add ever wider panels until they no longer count. Returns an estimate of what lies beyond them."""
        width = 1
        rest: Real | None = None  # None while the integrand does not decay
        while abs(edge) < self.reach:
            beyond = edge + direction * width
            if abs(beyond) >= self.reach:
                beyond = direction * self.reach
            (panel,) = self._panels(f, [(edge, beyond) if direction > 0 else (beyond, edge)])
            if self.stops_at_noise and rest is not None and not panel.noise <= rest:
                if width <= _NARROWEST_BEFORE_NOISE:
                    return rest
                width //= 2
                continue
            panels.append(panel)
            floor = self.tolerance * _size(panels) + _UNDERFLOW if self.stops_at_noise else math.inf
            near, far = (_height(half, floor) for half in panel.halves[::direction])
            size = near + far + panel.change
            rest = None
            if far < _DECAY * near:
                weight = 1 if far > 0 else 0  # an integrand that has ended leaves no doubt about the rest
                rest = 4 * far * far / near + panel.change * weight
            if width > 1:
                negligible = rest is not None and rest <= self.tolerance * _size(panels) / _NEGLIGIBLE
                if negligible or not size > 0:
                    return rest or size
            edge, width = beyond, width * 2
            if abs(edge) >= self.reach and rest is None and panel.noise * _NEGLIGIBLE < size:
                self.has_diverged = True
        return self.arithmetic.infinity if rest is None else _MARGIN_AT_THE_REACH * rest

    def cover(self, f: Integrand, length: Real | None, landmarks: Iterable[float]) -> tuple[list[GaussPanel], Real]:
        """Panels for ∫ f from 0 to `length`, or to ∞, and an estimate of what lies beyond them.

        `landmarks` are the logarithms of distances at which f changes.
        """
        top = None if length is None else self.arithmetic.call("log", length)
        inside = sorted(u for u in landmarks if abs(u) < self.reach - 1 and (top is None or u < top))
        edges = [self.arithmetic.ratio(*u.as_integer_ratio()) for u in inside]
        if top is not None:
            edges.append(top)
        elif not edges:
            edges.append(self.arithmetic.ratio(0))
        panels = self._panels(f, list(pairwise(edges))) if len(edges) > 1 else []
        beyond = self._extend(f, panels, edges[-1], 1) if top is None else 0
        beyond += self._extend(f, panels, edges[0], -1)
        while len(panels) < _MOST_PANELS and beyond < self.arithmetic.infinity:
            allowed = self.tolerance * _size(panels) / len(panels)
            coarse = [panel for panel in panels if panel.is_coarse(allowed)]
            if not coarse:
                break
            panels = [panel for panel in panels if not panel.is_coarse(allowed)]
            ranges = [half for panel in coarse for half in _halved(panel.low, panel.high)]
            panels += self._panels(f, ranges, [half for panel in coarse for half in panel.halves])
        return panels, beyond

    def total(self, panels: Sequence[GaussPanel], beyond: Real) -> Ball:
        error = beyond + sum(2 * panel.change + panel.noise for panel in panels)
        return Ball(sum(panel.value for panel in panels), error + _size(panels) * len(panels) * self.arithmetic.epsilon)


def _halved(low: Real, high: Real) -> tuple[Range, Range]:
    middle = (low + high) / 2
    return (low, middle), (middle, high)


def _height(rule: Ball, floor: Real) -> Real:
    """Where only a bound on the integrand is known, and is above the `floor`, that bound must decay."""
    return rule.error if not abs(rule.value) > 0 and rule.error > floor else abs(rule.value)


def _size(panels: Iterable[GaussPanel]) -> Real:
    """∫|f|, as far as the panels show it."""
    return sum(abs(half.value) for panel in panels for half in panel.halves)
