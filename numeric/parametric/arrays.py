"""The closed forms of a system's measures over numpy arrays of parameters."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.methods.evaluation import check_measures, evaluate_system
from semimarkov.numeric.parametric.family import Columns, Family, Point, family_at, system_at
from semimarkov.symbolic.errors import InputError, Undefined
from semimarkov.symbolic.modelling.model import Model, check_parameters, system_of

_TOLERANCE = 1e-10
_BLOCK = 15_000  # points; their arrays stay in the processor's cache


def _point(columns: Columns, index: int) -> Point:
    return {name: Fraction(repr(float(column[index]))) for name, column in columns.items()}


def _ranges(model: Model, columns: Columns, size: int, names: Collection[str]) -> Iterator[tuple[Family, Array]]:
    """Each family of formulas, and which of the points it is for."""
    left = np.ones(size, dtype=bool)
    while size and left[first := int(left.argmax())]:
        family = family_at(model, _point(columns, first), names)
        covered = family.covers(columns, size) & left
        covered[first] = True
        left &= ~covered
        yield family, covered


def _fill(results: Mapping[str, Array], family: Family, columns: Columns, places: Array | slice) -> bool:
    """By the quick bound, or else by a bound for each point. What is not known to ten digits stays NaN."""
    block = {name: columns[name][places] for name in family.symbols}
    if family.recipe is not None:
        with np.errstate(all="ignore"):
            found = family.recipe(block)
        if all(error <= _TOLERANCE * max(value.min(), -value.max()) < np.inf for value, _, error in found.values()):
            for name, bounded in found.items():
                results[name][places] = bounded.value
            return True
    for name, (value, error) in family.in_doubles(block).items():
        results[name][places] = np.where(error <= _TOLERANCE * abs(value), value, np.nan)
    return False


def evaluate_over(
    model: Model, arrays: Mapping[str, Any], names: Collection[str] | None = None
) -> dict[str, NDArray[np.float64]]:
    """Derive once for each range of the parameters in which one formula holds, and evaluate it in numpy.

    A point at which double precision cannot guarantee ten digits is computed again at a higher one.
    """
    chosen = check_measures(system_of(model), names)
    check_parameters(model, arrays)
    try:
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        given = {name: np.asarray(array, dtype=float) for name, array in arrays.items()}
    except (TypeError, ValueError):
        raise InputError("expected arrays of numbers that broadcast together", "parameters") from None
    for name in (name for name, array in given.items() if not np.isfinite(array).all()):
        raise InputError("expected finite numbers", f"parameters.{name}")
    columns, size = {name: np.broadcast_to(a, shape).ravel() for name, a in given.items()}, int(np.prod(shape))
    ranges = list(_ranges(model, columns, size, chosen))
    results = {n: np.full(size, np.nan) for n in chosen if not size or any(n in f.formulas for f, _ in ranges)}
    if not results:
        evaluate_system(system_at(model, _point(columns, 0)), 1, chosen, "exact")  # bad input is told first
        raise ranges[0][0].missing[chosen[0]]
    for family, covered in ranges:
        wanted = [name for name in results if not isinstance(family.missing.get(name), Undefined)]
        for start in range(0, size, _BLOCK):
            if not (inside := covered[block := slice(start, start + _BLOCK)]).any():
                continue
            places = block if inside.all() else start + np.flatnonzero(inside)
            if not _fill(results, family, columns, places) or len(family.formulas) < len(wanted):
                _complete(model, {name: results[name] for name in wanted}, columns, start + np.flatnonzero(inside))
    return {name: values.reshape(shape) for name, values in results.items()}


def _complete(model: Model, results: Mapping[str, Array], columns: Columns, indices: Array) -> None:
    for index in indices[np.any([np.isnan(values[indices]) for values in results.values()], axis=0)]:
        lacking = [name for name, values in results.items() if np.isnan(values[index])]
        with suppress(Undefined):
            for name, value in evaluate_system(system_at(model, _point(columns, index)), 17, lacking, "exact").items():
                results[name][index] = float(value)
