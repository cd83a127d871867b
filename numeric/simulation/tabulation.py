"""Choosing the times of a `HazardTable`.

The times start as powers of 2. A cell is halved until its curve, which is fitted in the middle, also meets H at the
quarters within 10⁻⁸·(√H + H). That is the sampling error of 10¹⁶ draws, and a relative error in the far tail. As H
never falls, no mass can hide between these points.

Far in the tail, H may overflow or drown in rounding, as it does if F̄ is computed as 1 − F. The table then ends there,
unless a second formula takes over.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.simulation.hazard_table import AT_THE_END, LONGEST, HazardTable
from semimarkov.symbolic.errors import Unsolved

Hazard: TypeAlias = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""H at each of some times inside the support. Where it cannot be computed, it is not finite."""

_TOLERANCE = 1e-8
_LEAST_HAZARD = 1e-13  # an error that is always allowed, and the chance of the times before the table
_MOST_HAZARD = 1e11  # each firing adds 1 on average, and no run has so many
_NARROWEST = 2e-14  # in log t; a time may be off by this much, which ends the halving at a pole of the hazard rate
_TAIL = 14.0  # the hazard beyond which a table may end; one draw in a million gets there
_CROWD = 4096  # cells in the tail that are still to be halved; a smooth H never needs so many, so there is rounding
_FINE = 1e-4  # in log t; a smooth tail needs no narrower cells
_MOST_CELLS = 100_000  # that are still to be halved
_ROUGH_TOLERANCE = 1e-7  # in the chance; allowed before the tail, if the halving does not end otherwise
_DOUBLINGS_AT_ONCE = 16  # more would ask a law for needlessly extreme times
_AGREEMENT = 1e-6  # between two formulas for H where one takes over, relative to H
_QUARTERS = np.array([0.25, 0.5, 0.75])

_CANNOT = "a law's survival function cannot be computed accurately enough to draw from it"


def hazard_table(
    hazard: Hazard, corners: Sequence[float], far_from: Callable[[float], Hazard] | None = None
) -> HazardTable:
    """`corners` are the ends of the support and the known kinks, in order. `far_from(t)` gives H from a large t on."""
    with np.errstate(all="ignore"):
        table = _refined(hazard, _first_times(hazard, corners), corners[-1])
        if _reaches_the_end(table):
            return table
        if table.hazards[-1] < _TAIL:
            raise Unsolved(_CANNOT)
        return table if far_from is None else _continued(table, far_from)


def _reaches_the_end(table: HazardTable) -> bool:
    return bool(table.times[-1] * AT_THE_END >= min(table.end, LONGEST) or table.hazards[-1] >= _MOST_HAZARD)


def _continued(table: HazardTable, far_from: Callable[[float], Hazard]) -> HazardTable:
    """The second formula takes over before the first one fails, if the two agree from there on."""
    joint = int(np.searchsorted(table.hazards, 0.75 * table.hazards[-1]))
    shared = slice(joint, max(int(np.searchsorted(table.hazards, 0.9 * table.hazards[-1])), joint + 1))
    start = float(table.times[joint])
    far = far_from(start)
    if not np.allclose(far(table.times[shared]), table.hazards[shared], rtol=_AGREEMENT, atol=0):
        return table
    rest = _refined(far, np.array([start, *_scan(far, start, 1, table.end)]), table.end)
    if rest.times[-1] <= table.times[-1]:
        return table
    times, hazards, bends = (np.append(near[:joint], later) for near, later in zip(table[:3], rest[:3], strict=True))
    return HazardTable(times, np.maximum.accumulate(hazards), bends, table.end)


def _first_times(hazard: Hazard, corners: Sequence[float]) -> NDArray[np.float64]:
    low, high = corners[0], corners[-1]
    inner = [corner for corner in corners if 0 < corner < math.inf]
    start = low or min([1.0, *inner])
    times = [*inner, start, *_scan(hazard, start, 1, high)]
    if low == 0:
        times += _scan(hazard, start, -1, 0.0)
    return np.unique(times)


def _scan(hazard: Hazard, start: float, direction: int, limit: float) -> list[float]:
    """Doubled or halved times, up to the limit or to the first at which H is out of range or has turned back."""
    found: list[float] = []
    low, high = (start, min(limit, LONGEST)) if direction > 0 else (1 / LONGEST, start)
    time, before = start, -direction * math.inf
    while True:
        times = np.clip(time * 2.0 ** (direction * np.arange(1, _DOUBLINGS_AT_ONCE + 1)), low, high)
        for time, value in zip(times.tolist(), hazard(times).tolist(), strict=True):
            if direction > 0:
                is_over = not before - _ROUGH_TOLERANCE <= value < _MOST_HAZARD
            else:
                is_over = value < _LEAST_HAZARD
                if before < _ROUGH_TOLERANCE**0.5 and not abs(value) <= before:  # only rounding is left
                    return found
            found.append(time)
            if is_over or time in (low, high):
                return found
            before = value


def _refined(hazard: Hazard, times: NDArray[np.float64], end: float) -> HazardTable:
    """A row of `cells` has the first and the last time of a cell that is still to be tested, and H at both."""
    values = np.where(times < end, hazard(times), math.inf)
    cells = np.column_stack([times[:-1], times[1:], values[:-1], values[1:]])
    finished = [np.zeros((0, 5))]  # with the bend as a fifth column
    limit = math.inf  # the table ends at this time
    while len(cells := cells[(cells[:, 2] < _MOST_HAZARD) & (cells[:, 0] < limit)]):
        if len(cells) > _MOST_CELLS:
            raise Unsolved(_CANNOT)
        first, last, low, high = cells.T
        widths, rises = np.log(last / first), high - low
        inner = first[:, None] * np.exp(widths[:, None] * _QUARTERS)
        values = hazard(inner.ravel()).reshape(inner.shape)
        bends = np.where(rises > 0, np.clip(4 * (values[:, 1] - low) / rises - 2, -1, 1), 0.0)
        shares = _QUARTERS + bends[:, None] * _QUARTERS * (1 - _QUARTERS)
        errors = abs(low[:, None] + np.maximum(rises, 0)[:, None] * shares - values).max(axis=1)
        allowed = _LEAST_HAZARD + _TOLERANCE * (np.sqrt(abs(low)) + abs(low)) + abs(rises) * _NARROWEST / widths
        if np.count_nonzero(low < _TAIL) > 2 * _CROWD:
            allowed = np.where(low < _TAIL, np.maximum(allowed, _ROUGH_TOLERANCE * np.exp(low)), allowed)
        fits = np.isfinite(rises) & (errors <= allowed)
        finished.append(np.column_stack([cells, bends])[fits])

        limit = min(limit, first[~fits & (widths < _NARROWEST)].min(initial=math.inf))
        crowd = np.flatnonzero(~fits & (low > _TAIL))
        if len(crowd) > _CROWD:
            limit = min(limit, first[crowd[0 if widths[crowd[0]] < _FINE else _CROWD]])
        middle, value = inner[:, 1], values[:, 1]
        halves = np.column_stack([first, middle, low, value, middle, last, value, high])
        cells = halves[~fits].reshape(-1, 4)
    return _table(np.vstack(finished), limit, end)


def _table(cells: NDArray[np.float64], limit: float, end: float) -> HazardTable:
    """From the finished cells, up to the first gap or to where H falls."""
    cells = cells[np.argsort(cells[:, 0])]
    first, last, low, high, bends = cells.T
    highest = np.maximum.accumulate(high)
    is_sound = (first < limit) & (high >= highest - _AGREEMENT * (1 + abs(highest)))
    is_sound[1:] &= first[1:] == last[:-1]
    count = int(np.logical_and.accumulate(is_sound).sum())
    if not count:
        raise Unsolved(_CANNOT)
    hazards = np.maximum.accumulate(np.maximum(np.append(low[0], high[:count]), 0))
    return HazardTable(np.append(first[0], last[:count]), hazards, np.append(bends[:count], 0.0), end)
