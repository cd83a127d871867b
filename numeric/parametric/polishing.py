"""The digits of an optimum, by Newton's iteration on the conditions of Karush, Kuhn and Tucker.

At a minimum of f, let g be the constraints that are active, with independent gradients, and x the parameters that are
not on a bound. Then there are multipliers λ with

    ∇f(x) − Σ λᵢ ∇gᵢ(x) = 0,    g(x) = 0.

The point is taken for a strict local minimum if the multipliers of the inequalities and the bounds are not negative,
and the Hessian H of the Lagrangian f − λ·g is positive definite along the constraints. The Jacobian of the equations is

    ⎡ H   −∇gᵀ ⎤
    ⎣ ∇g    0  ⎦ .

It is found once, by differences, and inverted in doubles. The equations themselves are computed to all the digits, so
its error only slows the iteration (the chord method). While each step is at most half the last, all further steps add
up to at most twice the next one. That, with the errors of the equations, gives the error of the point.

Reference: Nocedal and Wright, "Numerical Optimization", 2006.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from semimarkov.numeric.formulas.reals import Floats
from semimarkov.numeric.parametric.search import LONGEST_STEP, LocalSearch
from semimarkov.numeric.parametric.validity import Point
from semimarkov.numeric.results.estimate import Estimate, to_digits

# On the scales of the search, on which each range and the spread of each measure are about 1.
_BINDING = 1e-6  # a constraint below this binds; it is ten times what the search may violate one by
_FLAT = 1e-9  # a smaller slope or curvature is lost in the rounding of the differences, and counts as 0
_WORST_CONDITION = 1e10  # of the Jacobian; beyond it, an inverse in doubles has too few digits
_STEP_OF_UNITS = 1e-4  # of the difference that gives the slope of a parameter in u; a few digits of it suffice
_SHORTEST_STEP = 1e-5  # of the differences for the Jacobian
_LONGEST_FIRST_STEP = Fraction(1, 10)  # a longer one means that the search did not end near a minimum
_RADII = np.geomspace(1e-6, 0.1, 11)  # of the probing; each is about three times the last
_ROUNDING = 1e-14  # of a scaled cost in doubles, with a margin

_DIGITS_OF_THE_JACOBIAN = 12  # a difference over the shortest step keeps seven of them
_GUARD_DIGITS = 8  # of the equations, and so of the answer
_SPARE_DIGITS = 20  # of a point on the way, so that rounding it plays no part
_SPARE_STEPS = 20  # beyond one for each digit

Located: TypeAlias = tuple[Point, dict[str, Fraction]]
"""A point, and the error of each parameter that is not on a bound."""

Fractions: TypeAlias = NDArray[np.object_]
Equations: TypeAlias = Callable[[Point, Sequence[Fraction], int], tuple[Fractions, Fractions]]
"""From a point, the multipliers and a number of digits to the residuals and their errors."""


class Polisher:
    """It starts at the point u of a search. Measures are numbered as in its piece, the cost being 0.

    `free` are the parameters that are not on a bound, and `units` the slope of each parameter in u. `binding` are the
    constraints that are 0 there, and `active` as many of those as have independent gradients, the `normals`. The
    `tangents` span the directions along all of these.
    """

    def __init__(self, search: LocalSearch, u: Floats) -> None:
        self.search, self.u = search, u
        self.start = search.point(u)
        self.names = list(search.box)
        self.free = [k for k, name in enumerate(self.names) if self.start[name] not in search.box[name]]
        self.gradients = search.gradients(u)
        values = search.scaled(u)
        self.units = (search.numbers(u + _STEP_OF_UNITS) - search.numbers(u - _STEP_OF_UNITS)) / (2 * _STEP_OF_UNITS)
        touching = _BINDING + 100 * search.noise
        self.binding = [k for k, sign in enumerate(search.relations, 1) if sign == "==" or values[k] < touching]
        self.active: list[int] = []
        if self.free:
            for k in self.binding:
                rank = np.linalg.matrix_rank(self.gradients[np.ix_([*self.active, k], self.free)], _FLAT)
                if rank > len(self.active):
                    self.active.append(k)
        self.normals = self.gradients[np.ix_(self.active, self.free)]
        self.multipliers = np.linalg.lstsq(self.normals.T, self.gradients[0, self.free])[0]
        self.tangents = null_space(self.normals) if self.active else np.eye(len(self.free))

    def _moved(self, point: Point, step: Sequence[Fraction | float], digits: int) -> dict[str, Fraction] | None:
        """After a step of the free parameters, measured in u. None if that leaves the box."""
        moved = dict(point)
        for k, length in zip(self.free, step, strict=False):
            name = self.names[k]
            moved[name] = Fraction(to_digits(point[name] + Fraction(length) * Fraction(self.units[k]), digits))
            if not self.search.box[name][0] <= moved[name] <= self.search.box[name][1]:
                return None
        return moved

    def _exact(self, estimates: Sequence[Estimate]) -> Fractions:
        """A scaled value and its error in each row, as fractions."""
        pairs = zip(estimates, map(Fraction, self.search.scales), strict=True)
        return np.array([[Fraction(e.value) / scale, Fraction(e.error) / scale] for e, scale in pairs])

    def _conditions(self, point: Point, multipliers: Sequence[Fraction], digits: int) -> tuple[Fractions, Fractions]:
        """The slopes of the Lagrangian and the active constraints, as fractions; and their errors."""
        piece = self.search.piece
        weights = np.array([Fraction(1), *(-m for m in multipliers)])
        rows = []
        for k in self.free:
            slopes = self._exact(piece.slopes(point, self.names[k], digits))[[0, *self.active]]
            rows.append(np.array([weights @ slopes[:, 0], abs(weights) @ slopes[:, 1]]) * Fraction(self.units[k]))
        table = np.array([*rows, *self._exact(piece.values(point, digits))[self.active]])
        return table[:, 0], table[:, 1]

    def _multipliers_have_their_signs(self) -> bool:
        """Whether no way off the bounds and the binding constraints lowers the cost.

        By Farkas's lemma, that is so if its gradient is a sum of their inward normals with weights that are not
        negative; an equality may have any weight. The best such sum must fit about as well as one with free weights.
        """
        inward = [
            np.eye(len(self.u))[k] * (1 if self.u[k] < 0.5 else -1) for k in range(len(self.u)) if k not in self.free
        ]
        if not inward and not self.binding:
            return True
        normals = np.array([*self.gradients[self.binding], *inward]).T
        least = [-np.inf if self.search.relations[k - 1] == "==" else 0 for k in self.binding] + [0] * len(inward)
        misfit = abs(lsq_linear(normals, self.gradients[0], (least, np.inf), "bvls").fun)
        free_misfit = abs(self.gradients[0, self.free] - self.normals.T @ self.multipliers)
        return bool(misfit.max() <= 2 * free_misfit.sum() + _FLAT)

    def _jacobian(self, multipliers: Sequence[Fraction]) -> Floats:
        """By central differences, or one-sided ones next to a bound.

        The slopes may be differences themselves, and the best step of a second difference is the noise to the power ¼.
        """
        step = min(max(self.search.noise**0.25, _SHORTEST_STEP), LONGEST_STEP)
        columns = []
        for shift in step * np.eye(len(self.free)):
            sides = [self._moved(self.start, list(side * shift), _SPARE_DIGITS) for side in (1, -1)]
            ends = [self._conditions(side or self.start, multipliers, _DIGITS_OF_THE_JACOBIAN)[0] for side in sides]
            columns.append((ends[0] - ends[1]).astype(float) / (step * (2 - sides.count(None))))
        by_multipliers = np.vstack([-self.normals.T, np.zeros((len(self.active), len(self.active)))])
        return np.hstack([np.array(columns).T, by_multipliers])

    def by_newton(self, digits: int) -> Located | None:
        """None unless the iteration contracts on a point that is a strict minimum."""
        if not self._multipliers_have_their_signs():
            return None
        if not self.free:
            return self.start, {}
        multipliers = list(map(Fraction, self.multipliers))
        jacobian = self._jacobian(multipliers)
        hessian = jacobian[: len(self.free), : len(self.free)]
        curvature = self.tangents.T @ hessian @ self.tangents
        if (np.linalg.eigvalsh(curvature + curvature.T) < _FLAT).any() or np.linalg.cond(jacobian) > _WORST_CONDITION:
            return None
        return self._iterate(np.linalg.inv(jacobian), multipliers, self._conditions, digits)

    def by_projection(self, digits: int) -> Located | None:
        """For a cost that is flat along the active constraints: the nearest point that lies on them."""

        def constraints(point: Point, _: Sequence[Fraction], digits: int) -> tuple[Fractions, Fractions]:
            table = self._exact(self.search.piece.values(point, digits))[self.active]
            return table[:, 0], table[:, 1]

        return self._iterate(np.linalg.pinv(self.normals), [], constraints, digits) if self.active else None

    def _iterate(
        self, matrix: ArrayLike, multipliers: list[Fraction], equations: Equations, digits: int
    ) -> Located | None:
        """Newton's steps, all with one inverse `matrix`. Each must be at most half as long as the last."""
        inverse = np.vectorize(Fraction)(matrix)
        point = self.start
        longest = _LONGEST_FIRST_STEP
        for _ in range(digits + _SPARE_STEPS):
            residuals, errors = equations(point, multipliers, digits + _GUARD_DIGITS)
            move = -inverse @ residuals
            noise = abs(inverse) @ errors
            length = max(abs(move))
            if length <= 2 * max(noise) + Fraction(1, 10 ** (digits + _GUARD_DIGITS)):
                bounds = zip(self.free, 2 * (abs(move) + noise) + length, strict=False)  # the multipliers' are left
                return point, {self.names[k]: bound * Fraction(self.units[k]) for k, bound in bounds}
            if length > longest or (moved := self._moved(point, move, digits + _SPARE_DIGITS)) is None:
                return None
            changes = zip(multipliers, move[len(self.free) :], strict=True)
            multipliers = [Fraction(to_digits(old + change, digits + _SPARE_DIGITS)) for old, change in changes]
            point, longest = moved, length / 2
        return None

    def by_probing(self) -> Located | None:
        """For a kink or a noisy cost: the least distance at which it is certainly higher on every side.

        A side without a value shows nothing: the cost may fall without bound towards it.
        """

        def cost(step: Floats) -> float:
            point = self._moved(self.start, list(step), _SPARE_DIGITS)
            if point is None or not self.search.has_values_at(point):
                return -np.inf
            values = self.search.scaled_at(point, self.search.digits)
            return float(values[0] - self.multipliers @ values[self.active])

        least = cost(np.zeros(len(self.free))) + 4 * self.search.noise + _ROUNDING
        if not self.tangents.size:
            return None
        for radius in _RADII:
            if all(cost(side * radius * tangent) > least for tangent in self.tangents.T for side in (1, -1)):
                return self.start, {
                    name: Fraction(2 * radius * unit) for name, unit in zip(self.names, self.units, strict=True)
                }
        return None
