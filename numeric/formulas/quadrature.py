"""Adaptive Gauss–Legendre quadrature in u, the logarithm of the distance from an end of the range.

In u a singularity t^(−0.96) is a smooth exponential, and mass at 10⁻³⁰ is as easy to see as mass at 1.
The error is the change on halving each panel, plus what the integrand's own errors add up to. Every
tolerance is relative.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import mpmath
import numpy as np

from semimarkov.numeric.formulas.arithmetic import Arithmetic, Ball, Precise, Real

Integrand: TypeAlias = Callable[[Real], Ball]  # of the distance
_MOST_PANELS = 3000


class _Panel(NamedTuple):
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


@lru_cache(maxsize=16)
def _nodes(digits: int) -> list[tuple[Real, Real]]:
    """Nodes and weights on (−1, 1): numpy's, polished by Newton's method."""
    order, context = 8 + 2 * (digits // 5), mpmath.MPContext()
    context.dps = digits + 10
    nodes = []
    for guess in np.polynomial.legendre.leggauss(order)[0][order // 2 :]:
        x = context.mpf(float(guess))
        for _ in range(math.ceil(math.log2(digits / 6)) + 1):
            previous, value = context.one, x
            for k in range(2, order + 1):
                previous, value = value, ((2 * k - 1) * x * value - (k - 1) * previous) / k
            slope = order * (x * value - previous) / (x * x - 1)
            x -= value / slope
        weight = 2 / ((1 - x * x) * slope**2)
        nodes += [(x, weight), (-x, weight)]
    return nodes


class Quadrature:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.precise = isinstance(arithmetic, Precise)
        self.nodes: list[Real]
        if isinstance(arithmetic, Precise):
            self.nodes = [tuple(map(arithmetic.context.mpf, pair)) for pair in _nodes(arithmetic.digits)]
        else:
            self.nodes = list(np.polynomial.legendre.leggauss(16))
        self.tolerance = arithmetic.epsilon * (10**10 if self.precise else 10**3)
        self.reach = 10**5 if self.precise else 690  # of |u|

    def _rules(self, f: Integrand, ranges: Sequence[tuple[Real, Real]]) -> list[Ball]:
        epsilon = self.arithmetic.epsilon
        if not self.precise:
            low, high = np.array(ranges, dtype=float).T[:, :, None]
            u = (low + high) / 2 + (high - low) / 2 * self.nodes[0]
            distance = np.exp(u)
            value, error = f(distance)
            weights = (high - low) / 2 * self.nodes[1] * distance
            error = error + abs(value) * (32 + abs(u)) * epsilon
            return list(map(Ball, (value * weights).sum(axis=1), (error * weights).sum(axis=1)))
        results = []
        for a, b in ranges:
            middle, half = (a + b) / 2, (b - a) / 2
            total = noise = size = 0
            for x, weight in self.nodes:
                distance = self.arithmetic.call("exp", middle + half * x)
                value, error = f(distance)
                total += (term := value * (factor := weight * distance))
                noise += error * factor
                size += abs(term)
            results.append(Ball(total * half, (noise + size * epsilon * (len(self.nodes) + abs(middle))) * half))
        return results

    def _panels(self, f: Integrand, ranges: Sequence[tuple[Real, Real]], wholes: Sequence[Ball] = ()) -> list[_Panel]:
        halves = [half for a, b in ranges for half in ((a, (a + b) / 2), ((a + b) / 2, b))]
        rules = self._rules(f, [*halves, *(() if wholes else ranges)])
        return [
            _Panel(a, b, (left, right), abs(left.value + right.value - whole.value))
            for (a, b), left, right, whole in zip(
                ranges, rules[0::2], rules[1::2], wholes or rules[len(halves) :], strict=False
            )
        ]

    def _march(self, f: Integrand, panels: list[_Panel], edge: Real, direction: int) -> Real:
        """Add ever wider panels until they no longer count. Returns a bound on what lies beyond them."""
        width, last = 1, None
        while abs(edge) < self.reach:
            beyond = max(-self.reach, min(self.reach, edge + direction * width))
            panels += self._panels(f, [(min(edge, beyond), max(edge, beyond))])
            size = sum(abs(half.value) for half in panels[-1].halves) + panels[-1].change
            near, far = (abs(half.value) for half in panels[-1].halves[::direction])
            last = 4 * far * far / near + panels[-1].change * (far > 0) if far < 0.7 * near else None
            if width > 1 and (not size > 0 or (last is not None and last <= self.tolerance * _size(panels) / 100)):
                return last or size
            edge, width = beyond, width * 2
        return self.arithmetic.infinity if last is None else last

    def integrate(self, f: Integrand, length: Real | None, landmarks: Iterable[float]) -> Ball:
        """∫ f from 0 to `length`, or to ∞. `landmarks` are the logarithms of distances at which f changes."""
        top = None if length is None else self.arithmetic.call("log", length)
        edges: list[Real] = []
        for u in sorted(u for u in landmarks if abs(u) < self.reach - 1 and (top is None or u < top)):
            edges.append(self.arithmetic.ratio(*u.as_integer_ratio()))
        edges = [*edges, top] if top is not None else edges or [self.arithmetic.ratio(0)]
        panels = self._panels(f, list(pairwise(edges))) if len(edges) > 1 else []
        beyond = self._march(f, panels, edges[-1], 1) if top is None else 0
        beyond += self._march(f, panels, edges[0], -1)
        while len(panels) < _MOST_PANELS and beyond < self.arithmetic.infinity:
            allowed = self.tolerance * _size(panels) / len(panels)
            coarse = [panel for panel in panels if panel.change > allowed + 2 * panel.noise]
            if not coarse:
                break
            panels = [panel for panel in panels if not panel.change > allowed + 2 * panel.noise]
            ranges = [r for p in coarse for r in ((p.low, (p.low + p.high) / 2), ((p.low + p.high) / 2, p.high))]
            panels += self._panels(f, ranges, [half for panel in coarse for half in panel.halves])
        error = beyond + sum(2 * panel.change + panel.noise for panel in panels)
        return Ball(sum(panel.value for panel in panels), error + _size(panels) * len(panels) * self.arithmetic.epsilon)


def _size(panels: Iterable[_Panel]) -> Real:
    return sum(abs(half.value) for panel in panels for half in panel.halves)
