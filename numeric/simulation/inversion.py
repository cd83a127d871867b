"""Draws from the row of a `HazardTable`. At the age a, X solves H(X) = H(a) + E, where E is standard exponential.

References
----------
L. Devroye, Non-Uniform Random Variate Generation, 1986, on the inversion method.
"""

import math

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.hazard_table import AT_THE_END, END, INDEX, LONGEST, SIZE, TIMES


@compile_lazily(_nrt=False)
def _cell(rows: NDArray[np.float64], first: int, size: int, value: float) -> int:
    """The last of `size` rising numbers that is not above the value; the first one is not."""
    low, high = 0, size
    while high - low > 1:
        middle = (low + high) // 2
        if rows[first + middle] <= value:
            low = middle
        else:
            high = middle
    return low


@compile_lazily(_nrt=False)
def time_at(rows: NDArray[np.float64], at: int, hazard: float) -> float:
    """The time at which H passes this value."""
    size = int(rows[at + SIZE])
    times = at + TIMES
    hazards, bends = times + size, times + 2 * size
    if hazard <= rows[hazards]:
        return float(rows[times])
    k = _cell(rows, hazards, size, hazard)
    time, more = float(rows[times + k]), hazard - float(rows[hazards + k])
    if k == size - 1:
        return min(time * math.exp(more / rows[at + INDEX]), float(rows[at + END]), LONGEST)
    if more == 0:
        return time
    share, bend = more / (rows[hazards + k + 1] - rows[hazards + k]), rows[bends + k]
    z = 2 * share / (1 + bend + math.sqrt(max((1 + bend) ** 2 - 4 * bend * share, 0.0)))
    return time * math.exp(z * math.log(rows[times + k + 1] / time))


@compile_lazily(_nrt=False)
def tabulated_after(rows: NDArray[np.float64], at: int, age: float, random: np.random.Generator) -> float:
    """The further time from an age. It is NaN beyond the table, unless that reaches the end of the law."""
    size = int(rows[at + SIZE])
    times = at + TIMES
    hazards, bends = times + size, times + 2 * size
    last, end = float(rows[times + size - 1]), float(rows[at + END])
    if age >= last:
        return max(end - age, 0.0) if max(age, last * AT_THE_END) >= end else math.nan
    hazard = 0.0
    if age > rows[times]:
        k = _cell(rows, times, size, age)
        z = math.log(age / rows[times + k]) / math.log(rows[times + k + 1] / rows[times + k])
        hazard = rows[hazards + k] + (rows[hazards + k + 1] - rows[hazards + k]) * (z + rows[bends + k] * z * (1 - z))
    return max(time_at(rows, at, hazard + random.standard_exponential()) - age, 0.0)
