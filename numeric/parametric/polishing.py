"""The digits of an optimum, by Newton's iteration on the conditions of Karush, Kuhn and Tucker."""

from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import Estimate, to_digits
from semimarkov.numeric.parametric.family import Point
from semimarkov.numeric.parametric.search import LocalSearch

_TOUCHING, _FLAT = 1e-6, 1e-9

Located = tuple[Point, dict[str, Fraction]]
"""A point, and the error of each parameter that is not on a bound."""

Equations = Callable[[Point, Sequence[Fraction], int], tuple[Array, Array]]


class Polisher:
    """`active` are the constraints that bind, and `free` the parameters that are not on a bound."""

    def __init__(self, search: LocalSearch, u: Array) -> None:
        self.search, self.u, self.start = search, u, search.point(u)
        self.names = list(search.box)
        self.free = [k for k, name in enumerate(self.names) if self.start[name] not in search.box[name]]
        self.gradients, values = search.gradients(u), search.scaled(u)
        self.units = (search.numbers(u + 1e-4) - search.numbers(u - 1e-4)) / 2e-4
        touching = _TOUCHING + 100 * search.noise
        self.binding = [k for k, sign in enumerate(search.relations, 1) if sign == "==" or values[k] < touching]
        self.active: list[int] = []
        for k in self.binding if self.free else ():
            if np.linalg.matrix_rank(self.gradients[np.ix_([*self.active, k], self.free)], _FLAT) > len(self.active):
                self.active.append(k)
        self.normals = self.gradients[np.ix_(self.active, self.free)]
        self.multipliers = np.linalg.lstsq(self.normals.T, self.gradients[0, self.free])[0]
        self.tangents = null_space(self.normals) if self.active else np.eye(len(self.free))

    def _moved(self, point: Point, step: Sequence[Fraction | float], digits: int) -> dict[str, Fraction] | None:
        moved = dict(point)
        for k, length in zip(self.free, step, strict=False):
            name = self.names[k]
            moved[name] = Fraction(to_digits(point[name] + Fraction(length) * Fraction(self.units[k]), digits))
            if not self.search.box[name][0] <= moved[name] <= self.search.box[name][1]:
                return None
        return moved

    def _exact(self, estimates: Sequence[Estimate]) -> Array:
        """A scaled value and its error in each row, as fractions."""
        pairs = zip(estimates, map(Fraction, self.search.scales), strict=True)
        return np.array([[Fraction(e.value) / scale, Fraction(e.error) / scale] for e, scale in pairs])

    def _conditions(self, point: Point, multipliers: Sequence[Fraction], digits: int) -> tuple[Array, Array]:
        """The slopes of the Lagrangian and the active constraints, as fractions; and their errors."""
        piece, weights, rows = self.search.piece, np.array([Fraction(1), *(-m for m in multipliers)]), []
        for k in self.free:
            slopes = self._exact(piece.slopes(point, self.names[k], digits))[[0, *self.active]]
            rows.append(np.array([weights @ slopes[:, 0], abs(weights) @ slopes[:, 1]]) * Fraction(self.units[k]))
        table = np.array([*rows, *self._exact(piece.values(point, digits))[self.active]])
        return table[:, 0], table[:, 1]

    def _presses_on_its_bounds(self) -> bool:
        """Whether the cost rises on every way off the bounds and the binding constraints."""
        inward = [
            np.eye(len(self.u))[k] * (1 if self.u[k] < 0.5 else -1) for k in range(len(self.u)) if k not in self.free
        ]
        if not inward and not self.binding:
            return True
        normals = np.array([*self.gradients[self.binding], *inward]).T
        least = [-np.inf if self.search.relations[k - 1] == "==" else 0 for k in self.binding] + [0] * len(inward)
        left = abs(lsq_linear(normals, self.gradients[0], (least, np.inf), "bvls").fun)
        return bool(
            left.max() <= 2 * abs(self.gradients[0, self.free] - self.normals.T @ self.multipliers).sum() + _FLAT
        )

    def by_newton(self, digits: int) -> Located | None:
        """None unless the iteration contracts on a point that is a strict minimum."""
        if not self._presses_on_its_bounds():
            return None
        if not self.free:
            return self.start, {}
        point, multipliers, size = self.start, list(map(Fraction, self.multipliers)), len(self.free)
        step, columns = min(max(self.search.noise**0.25, 1e-5), 0.02), []
        for shift in step * np.eye(size):
            sides = [self._moved(point, list(side * shift), 20) for side in (1, -1)]
            ends = [self._conditions(side or point, multipliers, 12)[0] for side in sides]
            columns.append((ends[0] - ends[1]).astype(float) / (step * (2 - sides.count(None))))
        jacobian = np.hstack([np.array(columns).T, np.vstack([-self.normals.T, np.zeros((len(self.active),) * 2)])])
        curvature = self.tangents.T @ jacobian[:size, :size] @ self.tangents
        if (np.linalg.eigvalsh(curvature + curvature.T) < _FLAT).any() or np.linalg.cond(jacobian) > 1e10:
            return None
        return self._iterate(np.linalg.inv(jacobian), multipliers, self._conditions, digits)

    def by_projection(self, digits: int) -> Located | None:
        """For a cost that is flat along the active constraints: the nearest point that lies on them."""

        def constraints(point: Point, _: Sequence[Fraction], digits: int) -> tuple[Array, Array]:
            table = self._exact(self.search.piece.values(point, digits))[self.active]
            return table[:, 0], table[:, 1]

        return self._iterate(np.linalg.pinv(self.normals), [], constraints, digits) if self.active else None

    def _iterate(self, matrix: Array, multipliers: list[Fraction], equations: Equations, digits: int) -> Located | None:
        """Newton's steps, all with one inverse `matrix`. Each must be at most half as long as the last."""
        inverse, point, previous = np.vectorize(Fraction)(matrix), self.start, Fraction(1, 5)
        for _ in range(digits + 20):
            residuals, errors = equations(point, multipliers, digits + 8)
            move, noise = -inverse @ residuals, abs(inverse) @ errors
            if (length := max(abs(move))) <= 2 * max(noise) + Fraction(1, 10 ** (digits + 8)):
                bounds = 2 * (abs(move) + noise) + length
                return point, {
                    self.names[k]: b * Fraction(self.units[k]) for k, b in zip(self.free, bounds, strict=False)
                }
            if length > previous / 2 or (moved := self._moved(point, move, digits + 20)) is None:
                return None
            changes = zip(multipliers, move[len(self.free) :], strict=True)
            point, multipliers, previous = moved, [Fraction(to_digits(m + d, digits + 20)) for m, d in changes], length
        return None

    def by_probing(self) -> Located | None:
        """For a kink or a noisy cost: the least distance at which it is certainly higher on every side."""

        def cost(step: Array) -> float:
            if (point := self._moved(self.start, list(step), 20)) is None:
                return -np.inf
            values = self.search.scaled_at(point, self.search.digits)
            return float(values[0] - self.multipliers @ values[self.active])

        least = cost(np.zeros(len(self.free))) + 4 * self.search.noise + 1e-14
        for radius in np.geomspace(1e-6, 0.1, 11) if self.tangents.size else ():
            if all(cost(side * radius * tangent) > least for tangent in self.tangents.T for side in (1, -1)):
                return self.start, {
                    name: Fraction(2 * radius * unit) for name, unit in zip(self.names, self.units, strict=True)
                }
        return None
