"""The forward, backward and Viterbi passes, as plain loops.

They run as they stand on arrays of decimals, fractions or sympy expressions, and compiled on doubles. Each
step is rescaled, or done in logarithms, so that a long sequence does not underflow. Compiled code cannot be
interrupted, so each pass can do a stretch of its steps, from `first` to before `stop`, and go on in a later call.
"""

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from semimarkov.numeric.chains.algebra import Array

_ALL = sys.maxsize
_WORK_IN_A_STRETCH = 50_000_000  # steps times pairs of states; a tenth of a second or so


def forward(
    start: Array,
    arrivals: Array,
    emitted: Array,
    signals: Array,
    filtered: Array,
    scales: Array,
    tiny: float | None,
    first: int = 0,
    stop: int = _ALL,
) -> tuple[int, bool]:
    """Fill the rows of `filtered` in turn, and `scales`, the chance of each signal given the earlier.

    `arrivals` and `emitted` are the transposed matrices. Returns how many signals were possible, and whether a
    state's chance fell below `tiny`.
    """
    size, row, faint = len(start), (first - 1) % len(filtered), False
    for t in range(first, min(stop, len(signals))):
        before, row = row, row + 1 if row + 1 < len(filtered) else 0
        total = scales[t]
        for j in range(size):
            chance = emitted[signals[t], j]
            if chance != 0:
                arriving = start[j] if t == 0 else filtered[before, 0] * arrivals[j, 0]
                for i in range(1, size if t else 0):
                    arriving += filtered[before, i] * arrivals[j, i]
                chance *= arriving
                total += chance
            filtered[row, j] = chance
        if total == 0:
            return t, faint
        scales[t] = total
        for j in range(size):
            filtered[row, j] /= total
            if tiny is not None:
                faint |= 0 < filtered[row, j] < tiny
    return len(signals), faint


def backward(moves: Array, filtered: Array, smoothed: Array, counts: Array, first: int = 0, stop: int = _ALL) -> None:
    """Fill `smoothed`, and add the expected numbers of steps to `counts`. No factor here exceeds 1."""
    length, size = filtered.shape
    for j in range(size):
        smoothed[length - 1, j] = filtered[length - 1, j]
    for t in range(length - 2 - first, max(length - 2 - stop, -1), -1):
        for j in range(size):
            if smoothed[t + 1, j] != 0:
                predicted = filtered[t, 0] * moves[0, j]
                for i in range(1, size):
                    predicted += filtered[t, i] * moves[i, j]
                for i in range(size):
                    step = filtered[t, i] * moves[i, j] / predicted * smoothed[t + 1, j]
                    smoothed[t, i] += step
                    counts[i, j] += step


def viterbi(
    start: Array,
    arrivals: Array,
    emitted: Array,
    signals: Array,
    scores: Array,
    sources: Array,
    best: Array,
    path: Array,
    first: int = 0,
    stop: int = _ALL,
) -> None:
    """In logarithms. Fill the `best` score of each step, and the best `path`; of equal ones, the earlier states'."""
    length, size = sources.shape
    for t in range(first, min(stop, length)):
        now, before = t % 2, 1 - t % 2
        for j in range(size):
            score, source = start[j] if t == 0 else scores[before, 0] + arrivals[j, 0], 0
            for i in range(1, size if t else 0):
                other = scores[before, i] + arrivals[j, i]
                source += (other > score) * (i - source)  # no branch to mispredict
                score = max(score, other)
            scores[now, j], sources[t, j] = score + emitted[signals[t], j], source
        last = 0
        for j in range(1, size):
            last = j if scores[now, j] > scores[now, last] else last
        best[t], path[length - 1] = scores[now, last], last
    for t in range(length - 1 if stop >= length else 0, 0, -1):
        path[t - 1] = sources[t, path[t]]


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """One of the passes in machine code, stretch by stretch."""
    from semimarkov.numeric.runtime.jit import compile_lazily  # numba takes a second to import

    stretch = compile_lazily()(function)

    def whole(*arrays: Any) -> Any:
        states, length = len(arrays[0]), len(arrays[1 if function is backward else 3])
        steps, faint = max(1, _WORK_IN_A_STRETCH // states**2), False
        for first in range(0, length, steps):
            result = stretch(*arrays, first, first + steps)
            if function is forward:
                faint |= result[1]
                if result[0] < length:
                    return result[0], faint
        return (length, faint) if function is forward else None

    return whole
