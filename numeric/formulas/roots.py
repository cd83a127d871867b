"""The positive roots of a small system of equations, at any precision.

They are sought in double precision from many starts. A candidate counts only if the Jacobian is regular
there and Newton's iteration contracts on it at the full precision, so a function that merely fades away, as
(x − 2)·exp(−x) does at x = 30, gives no root.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import product

import numpy as np
import sympy
from scipy.optimize import least_squares

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.functions import Expr

_STARTS, _REACH = (-2.0, 0.0, -4.0, 1.0, -1.0), (-14.0, 4.0)  # logarithms of multiples of the scale
_MOST_STARTS, _STEP, _SMALLEST_SLOPE = 12, 1e-5, 1e-6


def positive_roots(
    program: Program, equations: Sequence[Expr], scales: Mapping[Expr, float], digits: int
) -> list[dict[Expr, Ball]]:
    """The isolated roots that are found. The equations should be relative errors; `scales` give each unknown's size."""
    symbols, sizes, expressions = (
        list(scales),
        np.array(list(scales.values())),
        dict(enumerate(map(sympy.S, equations))),
    )

    doubles = Doubles()

    def residuals(u: Array) -> Array:
        values = {symbol: Ball(x, 0.0) for symbol, x in zip(symbols, sizes * np.exp(u), strict=True)}
        with np.errstate(all="ignore"):
            balls = program.run(expressions, doubles, values).values()
        return np.array([ball.value if ball.error < 1e-7 else 1e3 for ball in balls], dtype=float)

    starts = [(u,) * len(symbols) for u in _STARTS] + list(product(_STARTS[:3], repeat=min(len(symbols), 4)))
    found: list[Array] = []
    roots = []
    for start in list(dict.fromkeys(starts))[:_MOST_STARTS]:
        fit = least_squares(
            residuals, np.resize(start, len(symbols)), bounds=_REACH, xtol=1e-12, ftol=1e-14, gtol=1e-14, max_nfev=40
        )
        if abs(fit.fun).max() < 1e-8 and not any(abs(fit.x - known).max() < 1e-4 for known in found):
            found.append(fit.x)
            if root := _polished(
                program, expressions, symbols, sizes * np.exp(fit.x), _jacobian(residuals, fit.x), digits
            ):
                roots.append(root)
    return roots


def _jacobian(function: Callable[[Array], Array], u: Array) -> Array:
    return np.array([(function(u + step) - function(u - step)) / (2 * _STEP) for step in _STEP * np.eye(len(u))]).T


def _polished(
    program: Program, equations: Mapping[int, Expr], symbols: Sequence[Expr], guess: Array, jacobian: Array, digits: int
) -> dict[Expr, Ball] | None:
    if np.linalg.svd(jacobian, compute_uv=False).min() < _SMALLEST_SLOPE:
        return None
    arithmetic, inverse = Precise(digits + 25), np.linalg.inv(jacobian).astype(object)
    point, previous = np.array([arithmetic.context.mpf(x) for x in guess]), arithmetic.ratio(1, 1000)
    for _ in range(digits + 10):
        balls = program.run(
            equations, arithmetic, {s: Ball(x, arithmetic.ratio(0)) for s, x in zip(symbols, point, strict=True)}
        )
        step = inverse @ [ball.value for ball in balls.values()]
        size, noise = max(abs(step)), max(abs(inverse) @ [ball.error for ball in balls.values()])
        if size <= 4 * noise + arithmetic.ratio(1, 10 ** (digits + 10)):
            return {s: Ball(x, 4 * x * (size + noise)) for s, x in zip(symbols, point, strict=True)}
        if not size < previous / 2:
            return None
        point, previous = point * (1 - step), size
    return None
