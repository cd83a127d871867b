"""The forward, backward and Viterbi passes, as plain loops.

They run as they stand on arrays of decimals, fractions or sympy expressions, and compiled on doubles. Each
step is rescaled, or done in logarithms, so that a long sequence does not underflow.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from semimarkov.numeric.chains.algebra import Array


def forward(start: Array, moves: Array, emits: Array, signals: Array, filtered: Array, scales: Array) -> int:
    """Fill `filtered` and `scales`, the chance of each signal given the earlier. Returns how many were possible."""
    size = len(start)
    for t in range(len(signals)):
        for j in range(size):
            if emits[j, signals[t]] != 0:
                chance = start[j] if t == 0 else filtered[t - 1, 0] * moves[0, j]
                for i in range(1, size if t else 0):
                    chance += filtered[t - 1, i] * moves[i, j]
                filtered[t, j] = chance * emits[j, signals[t]]
                scales[t] += filtered[t, j]
        if scales[t] == 0:
            return t
        for j in range(size):
            filtered[t, j] /= scales[t]
    return len(signals)


def backward(moves: Array, filtered: Array, smoothed: Array, counts: Array) -> None:
    """Fill `smoothed`, and add the expected numbers of steps to `counts`. No factor here exceeds 1."""
    length, size = filtered.shape
    for j in range(size):
        smoothed[length - 1, j] = filtered[length - 1, j]
    for t in range(length - 2, -1, -1):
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
    start: Array, moves: Array, emits: Array, signals: Array, scores: Array, sources: Array, path: Array
) -> Any:
    """In logarithms. Fill `scores` and the best `path`; of equally good ones, that through the earlier states."""
    length, size = scores.shape
    for t in range(length):
        for j in range(size):
            best = start[j] if t == 0 else scores[t - 1, 0] + moves[0, j]
            for i in range(1, size if t else 0):
                if scores[t - 1, i] + moves[i, j] > best:
                    best, sources[t, j] = scores[t - 1, i] + moves[i, j], i
            scores[t, j] = best + emits[j, signals[t]]
    for j in range(size):
        if scores[length - 1, j] > scores[length - 1, path[length - 1]]:
            path[length - 1] = j
    for t in range(length - 1, 0, -1):
        path[t - 1] = sources[t, path[t]]
    return scores[length - 1, path[length - 1]]


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    from semimarkov.numeric.jit import compile_lazily  # numba takes a second to import

    return compile_lazily()(function)
