"""Errors from refinement: the mesh grows until the results settle, or until it is too large."""

from collections.abc import Callable

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.grid.network import Grid
from semimarkov.symbolic.errors import Unsolved

RESOLUTIONS = (0.9, 1.35, 2.0, 3.0, 4.5, 6.75, 10.0, 15.0, 22.5)
_MOST_DIGITS, _ENOUGH_WORK = 8, 8e6
_ROUNDING = 2e-12  # of the largest value


def refined(
    grid_of: Callable[[float], Grid],
    compute: Callable[[Grid], Array],
    digits: int,
    scales: Callable[[Array], Array],
    absolute: bool = False,
) -> tuple[Array, Array]:
    """Values and errors. The error is three times the last change, and at least a fifth of the change before.

    That covers any convergence of the first order or better. `scales` gives the size against which each
    value's rounding is measured. With `absolute`, digits are counted from the point.
    """
    results: list[Array] = []
    error = None
    for resolution in RESOLUTIONS:
        try:
            results.append(compute(grid := grid_of(resolution)))
        except Unsolved:
            if error is None:
                raise
            break
        if len(results) > 2:
            earlier, last = abs(np.diff(results[-3:], axis=0))
            floor = _ROUNDING * scales(results[-1])
            error = np.maximum(3 * last, earlier / 5) + floor + grid.drift * np.maximum(abs(results[-1]), 1)
            size = np.maximum(abs(results[-1]), absolute)
            settled = (error <= 10.0 ** -(min(digits, _MOST_DIGITS) + 1.5) * size + 5 * floor).all()
            if settled or grid.work > _ENOUGH_WORK * (5 if (error > 1e-5 * size + 5 * floor).any() else 1):
                break
    assert error is not None
    return results[-1], error
