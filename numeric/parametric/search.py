"""The least of a function over a box, under constraints, in double precision.

A scan of the box gives the starts, and sequential quadratic programming finds the best point near each.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import Estimate
from semimarkov.numeric.parametric.family import Point
from semimarkov.numeric.parametric.pieces import Piece
from semimarkov.numeric.parametric.record import is_a_jump, middle_of
from semimarkov.symbolic.errors import InputError, Unsupported

INSET = Fraction(1, 10**6)  # the share of a range that the search leaves out at an open end
_DIGITS, _DIGITS_WITHOUT_FORMULAS, _DIGITS_AT_AN_END = 25, 16, 8
_INSIDE, _ON_A_BOUND, _FEASIBLE = 1e-13, 1e-8, 1e-7
_ASIDE = 2**0.5 / 1000  # the scan keeps off the round numbers, at which ties and poles lie
_DREADFUL = 1e30  # stands for a value that there is not, or that is larger than this


class LocalSearch:
    """The piece's first value is the cost. Each other one must be 0, or at least 0, by its `relations`.

    The box is mapped on the unit cube, in logarithms where a range spans decades. Each measure is scaled by
    its spread over the box. `quick` says that formulas give the values.
    """

    def __init__(self, piece: Piece, chosen: Point, quick: bool) -> None:
        self.piece, self.relations, self.chosen, self.quick = piece, piece.relations, chosen, quick
        self.digits = _DIGITS if quick else _DIGITS_WITHOUT_FORMULAS
        self.box = dict(piece.record.box)
        for name, (low, high) in self.box.items():
            inset = (high - low) * INSET
            self.box[name] = (
                low + inset * self._is_open(name, low, inset),
                high - inset * self._is_open(name, high, -inset),
            )
        self.low, self.high = (np.array([float(ends[k]) for ends in self.box.values()]) for k in (0, 1))
        self.wide = (self.low > 0) & (self.high > 100 * self.low)
        size = len(self.box)
        halton = qmc.Halton(size, scramble=False).random((32 if quick else 5) * size + 1)[1:]
        self.scan = np.vstack([(halton + _ASIDE * np.sqrt(1 + np.arange(size))) % 1, np.zeros(size), np.ones(size)])
        self._known: dict[tuple[tuple[Fraction, ...], int], list[Estimate] | None] = {}
        found = [values for u in self.scan if (values := self._values(self.inside(u), self.digits))]
        self.origin = [found[0][0].value if found else Decimal(0), *[Decimal(0)] * len(self.relations)]
        self.scales, self.noise = np.ones(len(self.origin)), 0.0
        if found:
            numbers = np.array([self._scaled(values) for values in found])
            spreads = abs(numbers - np.median(numbers, axis=0))
            self.scales = np.array([np.median(column) or column.max() or 1 for column in spreads.T])
            self.noise = max(float(e.error) / scale for e, scale in zip(found[0], self.scales.tolist(), strict=True))

    def _is_open(self, name: str, end: Fraction, inset: Fraction) -> bool:
        """An end is only approached if the values jump there, or there are none, as for a rate of 0."""
        middle = middle_of(self.box)

        def values(share: Fraction) -> list[Estimate]:
            return self.piece.values({**self.chosen, **middle, name: end + share * inset}, _DIGITS_AT_AN_END)

        try:
            at_the_end = values(Fraction(0))
        except (InputError, Unsupported):
            return True
        with suppress(InputError, Unsupported):
            triples = zip(at_the_end, values(Fraction(1, 1000)), values(Fraction(1)), strict=True)
            return any(is_a_jump(there, near, far) for there, near, far in triples)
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

    def inside(self, u: Array) -> dict[str, Fraction]:
        """Just inside the box, since a parameter on an edge needs formulas of its own."""
        numbers = self.numbers(np.clip(u, _INSIDE, 1 - _INSIDE)).tolist()
        return {**self.chosen, **{name: Fraction(repr(x)) for name, x in zip(self.box, numbers, strict=True)}}

    def _values(self, point: Point, digits: int) -> list[Estimate] | None:
        if (key := (tuple(point.values()), digits)) not in self._known:
            self._known[key] = None
            with suppress(InputError, Unsupported):
                self._known[key] = self.piece.values(point, digits)
        return self._known[key]

    def _scaled(self, values: list[Estimate]) -> Array:
        shifted = [float(estimate.value - zero) for estimate, zero in zip(values, self.origin, strict=True)]
        return np.asarray(shifted / self.scales)

    def scaled_at(self, point: Point, digits: int) -> Array:
        if (values := self._values(point, digits)) is None:
            return np.array([_DREADFUL, *[-_DREADFUL] * len(self.relations)])
        return np.asarray(self._scaled(values).clip(-_DREADFUL / 2, _DREADFUL / 2))

    def scaled(self, u: Array) -> Array:
        return self.scaled_at(self.inside(np.nan_to_num(u)), self.digits)

    def merit(self, u: Array) -> float:
        return float(self.scaled(u)[0]) + 10 * self.violation(u)

    def violation(self, u: Array) -> float:
        pairs = zip(self.scaled(u)[1:], self.relations, strict=True)
        return float(sum(abs(value) if relation == "==" else max(-value, 0) for value, relation in pairs))

    def gradients(self, u: Array) -> Array:
        step, columns = min(max(self.noise ** (1 / 3), 1e-6), 0.02), []
        for shift in step * np.eye(len(u)):
            sides = (np.clip(u + side * shift, 0, 1) for side in (1, -1))
            above, below = (side if self.scaled(side)[0] < _DREADFUL else u for side in sides)
            columns.append((self.scaled(above) - self.scaled(below)) / ((above - below).sum() or 1))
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
        starts = sorted(self.scan, key=self.merit)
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
            found.append(np.clip(np.nan_to_num(fit.x), 0, 1))
            if len(found) > 3 and np.ptp(found[1:], axis=0).max() < 1e-4:  # three starts, and one end
                break
        feasible = (u for u in found if self.violation(u) <= _FEASIBLE + 10 * self.noise)
        feasible = (u for u in feasible if self.scaled(u)[0] < _DREADFUL)
        return min(feasible, key=lambda u: self.scaled(u)[0], default=None)
