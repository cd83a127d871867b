"""Where a function changes, found by looking at it. This serves the laws that cannot say where their mass lies.

The axis of log t is cut into cells, and a cell is halved until the function's Chebyshev series on it has fallen to
nothing. The nodes include the ends of each cell, so no step of a monotone function such as F̄ can lie unseen between two
of them, however narrow it is.

Reference: Trefethen, "Approximation Theory and Approximation Practice", 2013.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from semimarkov.numeric.formulas.arithmetic import Ball
from semimarkov.numeric.formulas.reals import Floats, as_floats

_REACH, _FIRST_WIDTH = 400, 8  # in log t: beyond every scale that a law may have
_NODES = chebyshev.chebpts2(17)
_LAST_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))[-3:]
_TOLERANCE = 1e-10  # of those, relative to the function's largest value
_NOISE_MARGIN = 4  # a coefficient is at most twice the largest error of a value
_MOST_HALVINGS = 30
_MOST_CELLS = 2000  # that are halved at once; more mean that the function is noisy, and not that it has features
_NARROW = 0.3  # in log t; quadrature finds a wider feature by itself
_CHANCES = (0.84, 0.5, 0.16)  # values of F̄ at a normal law's mean, and one deviation to each side


class Place(NamedTuple):
    """A feature of a function, in log t."""

    centre: float
    spread: float


class Profile(NamedTuple):
    """A function's values at points of log t, in order, and its narrow features."""

    points: Floats
    values: Floats
    narrow: list[Place]

    def of_survival(self) -> list[Place]:
        """First the bulk of the law whose F̄ this is."""
        early, median, late = np.interp(-np.array(_CHANCES), np.maximum.accumulate(-self.values), self.points)
        return [Place(float(median), max(float(late - early) / 2, _TOLERANCE)), *self.narrow]

    def of_integrand(self) -> list[Place]:
        """First where the integral has most of its value."""
        with np.errstate(all="ignore"):
            return [Place(float(self.points[np.argmax(np.log(abs(self.values)) + self.points)]), 1.0), *self.narrow]


def profile(function: Callable[[Floats], Ball], corners: Collection[float], power: int = 0) -> Profile:
    """Look at t^power times a function that is smooth but at the `corners`. Where it is not known it counts as 0."""
    kinks = [math.log(corner) for corner in corners if 0 < corner < math.inf]
    edges = np.unique([*range(-_REACH, _REACH + 1, _FIRST_WIDTH), *kinks])
    low, high = edges[:-1], edges[1:]
    points, values = [], []
    cells: list[tuple[float, float]] = []
    largest = 0.0
    for _ in range(_MOST_HALVINGS):
        u = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * _NODES
        with np.errstate(all="ignore"):
            value, error = (as_floats(part) + 0 * u for part in function(np.exp(u)))
            is_known = error < abs(value)
            value, error = np.where(is_known, value, 0), np.where(is_known, error, 2 * error)
            weight = np.exp(power * u)
            largest = max(largest, float(abs(value * weight).max()))
            allowed = _TOLERANCE * largest + _NOISE_MARGIN * (error * weight).max(axis=1)
            is_rough = abs((value * weight) @ _LAST_COEFFICIENTS.T).max(axis=1) > allowed
        points.append(u.ravel())
        values.append(value.ravel())
        cells += zip(low[~is_rough], high[~is_rough], strict=True)
        low, high = low[is_rough], high[is_rough]
        if not 0 < len(low) <= _MOST_CELLS:
            break
        low, high = np.concatenate([low, (low + high) / 2]), np.concatenate([(low + high) / 2, high])
    order = np.argsort(np.concatenate(points))
    return Profile(np.concatenate(points)[order], np.concatenate(values)[order], _narrowest(sorted(cells), kinks))


def _narrowest(cells: list[tuple[float, float]], kinks: list[float]) -> list[Place]:
    """The narrow cells that have no narrower neighbour. Those at a kink are left out, as quadrature starts there."""
    widths = [math.inf, *(high - low for low, high in cells), math.inf]
    places = []
    for k, (low, high) in enumerate(cells):
        before, width, after = widths[k : k + 3]
        is_at_kink = any(low - 2 * width < kink < high + 2 * width for kink in kinks)
        if width < _NARROW and 1.5 * width < before and width < 1.5 * after and not is_at_kink:
            places.append(Place((low + high) / 2, width))
    return places
