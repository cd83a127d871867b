"""The closed forms of a system's measures over numpy arrays of parameters.

Three ways are tried, each slower than the last, until a value is certain to ten digits: doubles with one error bound
for a whole block of points, doubles with a bound for each point, and a higher precision at the single point.
A measure such as reliability(t) that has no formula is solved at each point, if an exact method can do that.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from semimarkov.numeric.formulas.arithmetic import Ball
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.methods.requests import check_measures
from semimarkov.numeric.parametric.family import NOT_VALID, Columns, Family, families_over, family_at, point_in
from semimarkov.numeric.parametric.validity import Point, error_at, system_at
from semimarkov.numeric.results.measures import Measures
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported
from semimarkov.symbolic.measures import calls_in
from semimarkov.symbolic.modelling.model import Model, check_parameters, system_of

Indices: TypeAlias = NDArray[np.intp]

_TOLERANCE = 1e-10  # relative; `evaluate_arrays` promises ten digits
_BLOCK = 15_000  # points; their arrays stay in the processor's cache
_DIGITS_OF_A_DOUBLE = 17


def _is_accurate(block: Ball) -> bool:
    """Whether the one error of a block is small beside each of its values. These must have one sign."""
    values = as_floats(block.value)
    smallest = max(values.min(), -values.max())
    return bool(block.error <= _TOLERANCE * smallest < np.inf)


def _fill(results: Mapping[str, Floats], family: Family, columns: Columns, places: Indices | slice) -> bool:
    """In doubles. What is not known to ten digits stays NaN. Returns whether one bound served the whole block."""
    block = {name: columns[name][places] for name in family.symbols}
    if family.in_blocks is not None:
        found = family.in_blocks(block)
        if all(map(_is_accurate, found.values())):
            for name, ball in found.items():
                results[name][places] = as_floats(ball.value)
            return True
    for name, ball in family.in_doubles(block).items():
        value, error = map(as_floats, ball)
        results[name][places] = np.where(error <= _TOLERANCE * abs(value), value, np.nan)
    return False


def _complete(model: Model, results: Mapping[str, Floats], columns: Columns, indices: Indices) -> None:
    """Compute what is still NaN at these points at a higher precision."""
    incomplete = np.any([np.isnan(values[indices]) for values in results.values()], axis=0)
    for index in indices[incomplete]:
        lacking = [name for name, values in results.items() if np.isnan(values[index])]
        with suppress(Unsupported):
            for name, value in _exact_at(model, point_in(columns, index), lacking, _DIGITS_OF_A_DOUBLE).items():
                results[name][index] = float(value)


def as_columns(arrays: Mapping[str, ArrayLike]) -> tuple[Columns, tuple[int, ...]]:
    """The arrays broadcast together and made flat, and their common shape."""
    try:
        shape = np.broadcast_shapes(*map(np.shape, arrays.values()))
        given = {name: np.asarray(array, dtype=float) for name, array in arrays.items()}
    except (TypeError, ValueError):
        raise InputError("expected arrays of numbers that broadcast together", "parameters") from None
    for name, array in given.items():
        if not np.isfinite(array).all():
            raise InputError("expected finite numbers", f"parameters.{name}")
    return {name: np.broadcast_to(array, shape).ravel() for name, array in given.items()}, shape


def _exact_at(model: Model, point: Point, names: Collection[str], digits: int = 1) -> Measures:
    """Those of the measures that an exact method gives at a point. An invalid point is an error, which names it."""
    try:
        return evaluate_system(system_at(model, point), digits, names, "exact")
    except InputError as error:
        raise error_at(point, error) from None


def _without_formulas(model: Model, names: Collection[str], points: Sequence[Point]) -> set[str]:
    """The measures with calls such as reliability(t) that an exact method gives at one of the points."""
    found: set[str] = set()
    for name, point in product(names, points):
        if name not in found and calls_in(system_of(model), [name]):
            with suppress(Unsupported):
                found.update(_exact_at(model, point, [name]))
    return found


def evaluate_over(
    model: Model, arrays: Mapping[str, ArrayLike], names: Collection[str] | None = None
) -> dict[str, Floats]:
    """Derive once for each range of the parameters in which one formula holds, and evaluate it in numpy."""
    chosen = check_measures(system_of(model), names)
    check_parameters(model, arrays)
    columns, shape = as_columns(arrays)
    size = int(np.prod(shape))
    results = {name: np.full(size, np.nan) for name in chosen}
    given: set[str] = set()
    unfinished: list[tuple[Family, Indices]] = []
    for family, covered in families_over(model, columns, size, chosen):
        if family is NOT_VALID:
            with suppress(Unsupported):  # an array cannot hold the reason, so bad input is refused
                _exact_at(model, point_in(columns, int(covered.argmax())), chosen)
            continue
        given.update(family.formulas)
        wanted = [name for name in chosen if not isinstance(family.missing.get(name), Undefined)]
        for start in range(0, size, _BLOCK):
            block = slice(start, start + _BLOCK)
            inside = covered[block]
            if not inside.any():
                continue
            places = block if inside.all() else start + np.flatnonzero(inside)  # a slice needs no copies
            if not _fill(results, family, columns, places) or len(family.formulas) < len(wanted):
                unfinished.append((family, start + np.flatnonzero(inside)))
    trials = [point_in(columns, indices[k]) for _, indices in unfinished[:1] + unfinished[-1:] for k in (0, -1)]
    given |= _without_formulas(model, [name for name in chosen if name not in given], trials)
    if size and not given:
        first = trials[0] if trials else point_in(columns, 0)
        _exact_at(model, first, chosen)  # bad input is told first
        raise family_at(model, first, chosen).missing[chosen[0]]
    for family, indices in unfinished:
        existing = (name for name in given if not isinstance(family.missing.get(name), Undefined))
        if arrays_left := {name: results[name] for name in existing}:
            _complete(model, arrays_left, columns, indices)
    return {name: results[name].reshape(shape) for name in chosen if name in given or not size}
