"""Errors from refinement: the mesh grows until the results settle, or until it is too large.

Refinement alone has a blind spot. A mesh spreads a sharp clock, one of nearly fixed length, over a few cells. If the
result hangs on which of two nearly equal times is the longer, every mesh tosses the same coin, and all agree. But then
the result moves quickly when the sharp clocks are stretched, and the more quickly the finer the mesh. So the slope of
each result by that stretch must settle too.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.mesh.network import Mesh
from semimarkov.symbolic.errors import Unsolved

RESOLUTIONS = (0.9, 1.35, 2.0, 3.0, 4.5, 6.75, 10.0, 15.0, 22.5)
_MOST_DIGITS, _ENOUGH_WORK = 8, 8e6
_ROUNDING = 2e-12  # of the largest value
_STRETCH = 1 / 400  # of a clock's length: well within one cell of the finest mesh
_CELLS_OF_DOUBT = 2  # the width, in cells, within which a mesh cannot order two firings
_RESOLVED = 0.1  # the relative error beyond which a value may be all noise, whose changes can be small by luck
_BLIND = 0.3  # the relative error, from the stretch alone, at which a settled value is not believed


class Meshes(Protocol):
    def __call__(self, resolution: float, *, stretch: float = 0) -> Mesh: ...


def error_from_changes(results: Sequence[Array]) -> Array:
    """Three times the last change, and at least a fifth of the change before.

    That covers any convergence of the first order or better.
    """
    earlier, last = abs(np.diff(results[-3:], axis=0))
    return np.asarray(np.maximum(3 * last, earlier / 5))


def refined(
    grid_of: Meshes,
    compute: Callable[[Mesh], Array],
    digits: int,
    scales: Callable[[Array], Array],
    absolute: bool = False,
) -> tuple[Array, Array]:
    """Values that cannot be negative, and their errors.

    `scales` gives the size against which each value's rounding is measured. With `absolute`, digits are counted from
    the point.
    """
    results: list[Array] = []
    error, sharp = None, False
    for resolution in RESOLUTIONS:
        try:
            results.append(compute(grid := grid_of(resolution)))
        except Unsolved:
            if error is None:
                raise
            break
        if len(results) > 2:
            floor, sharp = _ROUNDING * scales(results[-1]), grid.has_sharp_race
            error = error_from_changes(results) + floor + grid.drift * np.maximum(abs(results[-1]), 1)
            size = np.maximum(abs(results[-1]), absolute)
            settled = (error <= 10.0 ** -(min(digits, _MOST_DIGITS) + 1.5) * size + 5 * floor).all()
            if settled or grid.work > _ENOUGH_WORK * (5 if (error > 1e-5 * size + 5 * floor).any() else 1):
                break
    assert error is not None
    values = results[-1]
    if sharp:
        doubt, size = _doubt_about_order(grid_of, compute, results), np.maximum(abs(values), absolute)
        if ((error < _RESOLVED * size) & (doubt > _BLIND * size)).any():
            raise Unsolved("the result depends on differences in time that are too small for the mesh")
        error = error + doubt
    noise = 2 * np.maximum(abs(values), abs(results[-2]))
    error = np.where(error > _RESOLVED * abs(values), np.maximum(error, noise), error)
    if not (values >= -error).all():
        raise Unsolved("the mesh gives a negative chance, so it cannot be trusted here")
    return np.maximum(values, 0), error


def _doubt_about_order(grid_of: Meshes, compute: Callable[[Mesh], Array], results: Sequence[Array]) -> Array:
    """The change of the slope between the two finest meshes, over the width within which the order is in doubt."""
    resolutions = RESOLUTIONS[len(results) - 2 : len(results)]
    coarse, fine = (
        (compute(grid_of(resolution, stretch=_STRETCH)) - result) / _STRETCH
        for resolution, result in zip(resolutions, results[-2:], strict=True)
    )
    return np.asarray(abs(fine - coarse) * _CELLS_OF_DOUBT / resolutions[-1])
