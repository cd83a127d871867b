"""The positive roots of a small system of equations F(x) = 0, at any precision.

They are sought by least squares in double precision, from many starts, in u = log(x/scale). Each is then polished by
the chord method, x ← x·(1 − J⁻¹F(x)), which is Newton's with one Jacobian J = ∂F/∂u. If each step is less than half the
last, all further steps add up to less than twice the next one, which gives the error.

A candidate counts only if the Jacobian is regular there and the iteration contracts on it at the full precision, so
a function that merely fades away, as (x − 2)·exp(−x) does at x = 30, gives no root. Nothing shows that all are found.

Reference: Kelley, "Iterative Methods for Linear and Nonlinear Equations", 1995.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np
import sympy
from scipy.optimize import least_squares

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.formulas.reals import Floats
from semimarkov.symbolic.functions import Expr

# In u: the starts, and the range that is searched, from about 10⁻⁶ to 50 times the scale.
_STARTS = (-2.0, 0.0, -4.0, 1.0, -1.0)
_REACH = (-14.0, 4.0)
# More starts and more evaluations from each would miss fewer roots, and take longer.
_MOST_STARTS = 12
_MOST_EVALUATIONS = 40
_USABLE_ERROR = 1e-7  # a residual with a larger error is noise, which could pass for a root
_PENALTY = 1e3  # stands for such a residual; it is far above a relative error near a root
_SOLVED = 1e-8  # a fit with smaller residuals is worth polishing
_SAME_ROOT = 1e-4  # fits that are closer in u have found one root
_STEP = 1e-5  # of a central difference: about the cube root of the rounding of doubles
_SMALLEST_SLOPE = 1e-6  # a Jacobian with a smaller singular value counts as singular
_GUARD_DIGITS = 25  # of the polishing, for what cancels in the equations
_SPARE_DIGITS = 10  # of the root, for what cancels in the formulas that use it


def positive_roots(
    program: Program, equations: Sequence[Expr], scales: Mapping[Expr, float], digits: int
) -> list[dict[Expr, Ball]]:
    """The isolated roots that are found. The equations should be relative errors; `scales` give each unknown's size."""
    symbols = list(scales)
    sizes = np.array(list(scales.values()))
    expressions = dict(enumerate(map(sympy.S, equations)))
    doubles = Doubles()

    def residuals(u: Floats) -> Floats:
        values = {symbol: Ball(x, 0.0) for symbol, x in zip(symbols, sizes * np.exp(u), strict=True)}
        with np.errstate(all="ignore"):
            balls = program.run(expressions, doubles, values).values()
        return np.array([ball.value if ball.error < _USABLE_ERROR else _PENALTY for ball in balls], dtype=float)

    # First all the unknowns start alike. Then the first four start apart, and further ones repeat them.
    starts = [(u,) * len(symbols) for u in _STARTS] + list(product(_STARTS[:3], repeat=min(len(symbols), 4)))
    found: list[Floats] = []
    roots = []
    for start in list(dict.fromkeys(starts))[:_MOST_STARTS]:
        u = np.resize(start, len(symbols))
        fit = least_squares(residuals, u, bounds=_REACH, xtol=1e-12, ftol=1e-14, gtol=1e-14, max_nfev=_MOST_EVALUATIONS)
        if abs(fit.fun).max() < _SOLVED and not any(abs(fit.x - known).max() < _SAME_ROOT for known in found):
            found.append(fit.x)
            root = _polished(program, expressions, symbols, sizes * np.exp(fit.x), _jacobian(residuals, fit.x), digits)
            if root:
                roots.append(root)
    return roots


def _jacobian(function: Callable[[Floats], Floats], u: Floats) -> Floats:
    return np.array([(function(u + step) - function(u - step)) / (2 * _STEP) for step in _STEP * np.eye(len(u))]).T


def _polished(
    program: Program,
    equations: Mapping[int, Expr],
    symbols: Sequence[Expr],
    guess: Floats,
    jacobian: Floats,
    digits: int,
) -> dict[Expr, Ball] | None:
    if np.linalg.svd(jacobian, compute_uv=False).min() < _SMALLEST_SLOPE:
        return None
    arithmetic = Precise(digits + _GUARD_DIGITS)
    inverse = np.linalg.inv(jacobian).astype(object)
    point = np.array([arithmetic.context.mpf(x) for x in guess])
    previous = arithmetic.ratio(1, 1000)  # a good guess needs a much shorter first step
    for _ in range(digits + _SPARE_DIGITS):
        balls = program.run(
            equations, arithmetic, {s: Ball(x, arithmetic.ratio(0)) for s, x in zip(symbols, point, strict=True)}
        )
        step = inverse @ np.array([ball.value for ball in balls.values()])
        size = max(abs(step))
        noise = max(abs(inverse) @ np.array([ball.error for ball in balls.values()]))
        if size <= 4 * noise + arithmetic.ratio(1, 10 ** (digits + _SPARE_DIGITS)):
            return {s: Ball(x, 4 * x * (size + noise)) for s, x in zip(symbols, point, strict=True)}
        if not size < previous / 2:
            return None
        point, previous = point * (1 - step), size
    return None
