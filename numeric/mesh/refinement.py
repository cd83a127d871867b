"""Errors from refinement: the mesh grows until the results settle, or until it is too large.

Each mesh is about r = 1.5 times as fine as the one before. If the results v₁, v₂, ... converge with the order q, the
error that is left in the last one is, by Richardson's argument,

    |vₙ − vₙ₋₁| / (r^q − 1).

A smooth problem has q = 7, but a kink lowers it. For q = 1 the factor is about 2. So the estimate is

    error = max(3·|vₙ − vₙ₋₁|, |vₙ₋₁ − vₙ₋₂|/5) + rounding + the errors of the steps in time.

The change before the last guards against two meshes that agree by luck. This is an estimate, and not a bound.

Refinement alone has a blind spot. A mesh spreads a sharp clock, one of nearly fixed length, over a few cells. If the
result depends on which of two nearly equal times is the longer, every mesh gives each order about half of the chance,
and all agree. But then the result moves quickly when the sharp clocks are stretched, and the more quickly the finer
the mesh. So the slope of each result by that stretch must settle too.

Reference: P. J. Roache, "Perspective: a method for uniform reporting of grid refinement studies", 1994.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.mesh.network import Mesh
from semimarkov.symbolic.errors import Unsolved

RESOLUTIONS = (0.9, 1.35, 2.0, 3.0, 4.5, 6.75, 10.0, 15.0, 22.5)  # each step gains a digit if q = 7

# The estimate.
_FEWEST_MESHES = 3  # it needs two changes
_LAST_CHANGE_FACTOR = 3  # covers any convergence of the first order or better
_EARLIER_CHANGE_DIVISOR = 5  # a smaller one guards better against luck, and overstates the error of a smooth problem
_ROUNDING = 2e-12  # of a value's scale: what the rounding and the iteration leave on any mesh
_RESOLVED = 0.1  # the relative error beyond which a value may be all noise, whose changes can be small by luck
_NOISE_FACTOR = 2  # the error of such a value is at least so many times its size on the last two meshes

# When to stop.
_MOST_DIGITS = 8  # with the spare digits, more would come near to the rounding
_SPARE_DIGITS = 1.5  # so that the last digit that was asked for can usually be rounded
_ROUNDINGS = 5  # an error within so many times the rounding is not worth a finer mesh
_ENOUGH_WORK = 8e6  # on one mesh, about a second; the next would take several times as long
_ROUGH, _PATIENCE = 1e-5, 5  # while a relative error is above the first, so many times more work is worth it

# The stretch of the sharp clocks.
_STRETCH = 1 / 400  # of a clock's length: well within one cell of the finest mesh
_CELLS_OF_DOUBT = 2  # the width, in cells, within which a mesh cannot order two firings
_BLIND = 0.3  # the relative error, from the stretch alone, at which a settled value is not believed


class Meshes(Protocol):
    """The meshes of one problem."""

    def __call__(self, resolution: float, *, stretch: float = 0) -> Mesh: ...


def error_from_changes(results: Sequence[Array]) -> Array:
    """The error of the last of the results, from the last three."""
    earlier, last = abs(np.diff(results[-_FEWEST_MESHES:], axis=0))
    return np.asarray(np.maximum(_LAST_CHANGE_FACTOR * last, earlier / _EARLIER_CHANGE_DIVISOR))


def refined(
    mesh_at: Meshes,
    compute: Callable[[Mesh], Array],
    digits: int,
    scales: Callable[[Array], Array],
    absolute: bool = False,
) -> tuple[Array, Array]:
    """Values that cannot be negative, and their errors.

    `scales` gives the size against which each value's rounding is measured. With `absolute`, the digits of a value
    below 1 are counted from the point.
    """
    results: list[Array] = []
    for resolution in RESOLUTIONS:
        try:
            mesh = mesh_at(resolution)
            values = compute(mesh)
        except Unsolved:
            if len(results) < _FEWEST_MESHES:
                raise
            break
        results.append(values)
        if len(results) < _FEWEST_MESHES:
            continue
        has_sharp_race = mesh.has_sharp_race
        size = np.maximum(abs(values), 1) if absolute else abs(values)
        rounding = _ROUNDING * scales(values)
        error = error_from_changes(results) + rounding + mesh.step_error * np.maximum(abs(values), 1)
        if _is_fine_enough(mesh, error, size, rounding, digits):
            break

    if has_sharp_race:
        doubt = _doubt_about_order(mesh_at, compute, results)
        if ((error < _RESOLVED * size) & (doubt > _BLIND * size)).any():
            raise Unsolved("the result depends on differences in time that are too small for the mesh")
        error = error + doubt
    noise = _NOISE_FACTOR * np.maximum(abs(values), abs(results[-2]))
    error = np.where(error > _RESOLVED * abs(values), np.maximum(error, noise), error)
    if not (values >= -error).all():
        raise Unsolved("the mesh gives a negative value where none is possible")
    return np.maximum(values, 0), error


def _is_fine_enough(mesh: Mesh, error: Array, size: Array, rounding: Array, digits: int) -> bool:
    """Whether the digits are there, or a finer mesh would cost too much."""
    unavoidable = _ROUNDINGS * rounding
    wanted = 10.0 ** -(min(digits, _MOST_DIGITS) + _SPARE_DIGITS)
    if (error <= wanted * size + unavoidable).all():
        return True
    if (error > _ROUGH * size + unavoidable).any():
        return mesh.work > _ENOUGH_WORK * _PATIENCE
    return mesh.work > _ENOUGH_WORK


def _doubt_about_order(mesh_at: Meshes, compute: Callable[[Mesh], Array], results: Sequence[Array]) -> Array:
    """The change of the slope between the two finest meshes, over the width within which the order is in doubt."""

    def slope(index: int) -> Array:
        stretched = compute(mesh_at(RESOLUTIONS[index], stretch=_STRETCH))
        return np.asarray((stretched - results[index]) / _STRETCH)

    finest = len(results) - 1
    coarse, fine = slope(finest - 1), slope(finest)
    return np.asarray(abs(fine - coarse) * _CELLS_OF_DOUBT / RESOLUTIONS[finest])
