"""The least of a function over a box, under constraints, in double precision.

A scan of the box gives the starts, and sequential quadratic programming finds the best point near each.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.parametric.family import Point, family_at
from semimarkov.numeric.parametric.response import Response
from semimarkov.symbolic.errors import InputError, Unsupported

_DIGITS, _DIGITS_WITHOUT_FORMULAS = 25, 16
_INSIDE, _ON_A_BOUND, _FEASIBLE = 1e-13, 1e-8, 1e-7


@dataclass
class Search:
    """The response's first measure is the cost. Each other one must be 0, or at least 0, by its `relations`.

    The box is mapped on the unit cube, in logarithms where a range spans decades. Each measure is scaled by
    its spread over the box.
    """

    response: Response
    relations: Sequence[str]
    chosen: Point
    box: Mapping[str, tuple[Fraction, Fraction]]

    def __post_init__(self) -> None:
        self.box = dict(self.box)
        for name, (low, high) in self.box.items():
            inset = (high - low) / 10**6
            self.box[name] = low + inset * self._is_open(name, low), high - inset * self._is_open(name, high)
        self.low, self.high = (np.array([float(ends[k]) for ends in self.box.values()]) for k in (0, 1))
        self.wide = (self.low > 0) & (self.high > 100 * self.low)
        middle = self.point(np.full(len(self.box), 0.5))
        self.quick = len(family_at(self.response.model, middle, self.response.names).formulas) == len(
            self.response.names
        )
        self.digits = _DIGITS if self.quick else _DIGITS_WITHOUT_FORMULAS
        estimates = list(self.response.values(middle, self.digits).values())
        self.origin, self.scales = [estimates[0].value, *[Decimal(0)] * len(self.relations)], np.ones(len(estimates))
        self.scan = qmc.Halton(len(self.box), scramble=False).random((32 if self.quick else 5) * len(self.box) + 1)
        self.scan = np.vstack([self.scan, np.ones(len(self.box))])
        values = np.array([self.scaled(u) for u in self.scan])
        spreads = abs(values - np.median(values, axis=0))
        self.scales = np.array([np.median(column) or column.max() or 1 for column in spreads.T])
        self.noise = float(max(float(e.error) / scale for e, scale in zip(estimates, self.scales, strict=True)))

    def _is_open(self, name: str, end: Fraction) -> bool:
        """An end at which the model has no value, such as a rate of 0, is only approached."""
        middle = {other: (low + high) / 2 for other, (low, high) in self.box.items()}
        try:
            self.response.values({**self.chosen, **middle, name: end}, 3)
        except (InputError, Unsupported):
            return True
        return False

    def numbers(self, u: Array) -> Array:
        ratio = np.where(self.wide, self.high, 1) / np.where(self.wide, self.low, 1)
        return np.asarray(np.where(self.wide, self.low * ratio**u, self.low + u * (self.high - self.low)))

    def point(self, u: Array) -> dict[str, Fraction]:
        """What is next to a bound is put on it."""
        point = dict(self.chosen)
        for (name, (low, high)), share, number in zip(self.box.items(), u, self.numbers(u), strict=True):
            inside = min(max(Fraction(f"{number:.15g}"), low), high)
            point[name] = low if share < _ON_A_BOUND else high if share > 1 - _ON_A_BOUND else inside
        return point

    def scaled_at(self, point: Point, digits: int) -> Array:
        values = self.response.values(point, digits).values()
        return np.array(
            [float(e.value - zero) / scale for e, zero, scale in zip(values, self.origin, self.scales, strict=True)]
        )

    def scaled(self, u: Array) -> Array:
        """Just inside the box, since a parameter on an edge needs formulas of its own."""
        numbers = self.numbers(np.clip(u, _INSIDE, 1 - _INSIDE))
        inside = {name: Fraction(repr(number)) for name, number in zip(self.box, numbers.tolist(), strict=True)}
        return self.scaled_at({**self.chosen, **inside}, self.digits)

    def violation(self, u: Array) -> float:
        pairs = zip(self.scaled(u)[1:], self.relations, strict=True)
        return float(sum(abs(value) if relation == "==" else max(-value, 0) for value, relation in pairs))

    def gradients(self, u: Array) -> Array:
        step, columns = min(max(self.noise ** (1 / 3), 1e-6), 0.02), []
        for shift in step * np.eye(len(u)):
            above, below = (np.clip(u + side * shift, 0, 1) for side in (1, -1))
            columns.append((self.scaled(above) - self.scaled(below)) / (above - below).sum())
        return np.array(columns).T

    def best(self) -> Array | None:
        """None if no point was found that meets the constraints."""

        def row(k: int, function: Callable[[Array], Array], u: Array) -> Array:
            return np.array(function(u)[k])  # a copy: SLSQP misreads a view with strides

        constraints = [
            {
                "type": "eq" if relation == "==" else "ineq",
                "fun": partial(row, k, self.scaled),
                "jac": partial(row, k, self.gradients),
            }
            for k, relation in enumerate(self.relations, 1)
        ]
        starts = sorted(self.scan, key=lambda u: self.scaled(u)[0] + 10 * self.violation(u))
        found, options = starts[:1], {"ftol": max(self.noise, 1e-13), "maxiter": 100 if self.quick else 25}
        for start in starts[: 4 + 2 * len(self.box) if self.quick else 2]:
            with warnings.catch_warnings(action="ignore"):  # of steps that are clipped to the box
                fit = minimize(
                    partial(row, 0, self.scaled),
                    start,
                    method="SLSQP",
                    jac=partial(row, 0, self.gradients),
                    bounds=[(0, 1)] * len(start),
                    constraints=constraints,
                    options=options,
                )
            found.append(np.clip(fit.x, 0, 1))
            if len(found) > 3 and np.ptp(found[1:], axis=0).max() < 1e-4:  # three starts, and one end
                break
        feasible = (u for u in found if self.violation(u) <= _FEASIBLE + 10 * self.noise)
        return min(feasible, key=lambda u: self.scaled(u)[0], default=None)
