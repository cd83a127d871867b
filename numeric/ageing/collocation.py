"""One step of y′ = A(u)·y by collocation at the Radau points cᵢ (the Runge–Kutta method Radau IIA):

    Yᵢ = y + w·Σⱼ aᵢⱼ·A(u + cⱼw)·Yⱼ,

where w is the width of the step, and aᵢⱼ the integral from 0 to cᵢ of the Lagrange polynomial of cⱼ. The last point is
the step's end. With s points the order is 2s − 1, and a rate that is far too fast for the step is damped, as it should.

Reference: E. Hairer and G. Wanner, "Solving ordinary differential equations II", 1996.
"""

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve

from semimarkov.numeric.formulas.reals import Floats

POINTS = 8  # more allow wider steps, but the cost of a step grows with their cube


def _radau() -> tuple[Floats, Floats]:
    """The points are the zeros of Pₛ − Pₛ₋₁, taken from (−1, 1) to (0, 1)."""
    zeros = np.sort(legendre.legroots([0] * (POINTS - 1) + [-1, 1]).real)
    zeros[-1] = 1
    lagrange = np.linalg.inv(legendre.legvander(zeros, POINTS - 1))
    integrals = legendre.legval(zeros, legendre.legint(lagrange, lbnd=-1))
    return (zeros + 1) / 2, integrals.T / 2


NODES, _INTEGRALS = _radau()
WEIGHTS = _INTEGRALS[-1]


def collocate(start: Floats, matrices: Floats) -> Floats:
    """Y at each node, given w·A there.

    One round of refinement gives each small component its own digits (R. D. Skeel, "Iterative refinement implies
    numerical stability for Gaussian elimination", 1980).
    """
    size = POINTS * len(start)
    system = np.eye(size) - np.einsum("ij,jkl->ikjl", _INTEGRALS, matrices).reshape(size, size)
    right = np.tile(start, POINTS)
    factors = lu_factor(system, check_finite=False)
    values = lu_solve(factors, right, check_finite=False)
    values += lu_solve(factors, right - system @ values, check_finite=False)
    return np.asarray(values).reshape(POINTS, -1)
