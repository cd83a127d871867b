"""The forward, backward and Viterbi passes of a hidden Markov chain, as plain loops.

The chain starts in the state i with the probability π(i), moves from i to j with a(i, j), and in j emits the signal s
with b(j, s). The signals seen are s₀, ..., s_T.

Forward. The filtered law fₜ(j) is the probability of the state j at the step t, given the signals up to t:

    p₀(j) = π(j),    pₜ(j) = Σᵢ fₜ₋₁(i) a(i, j)        the prediction
    cₜ = Σⱼ pₜ(j) b(j, sₜ)                             the probability of sₜ, given the earlier signals
    fₜ(j) = pₜ(j) b(j, sₜ) / cₜ                        Bayes' rule

The likelihood is the product of the cₜ. Each fₜ sums to 1, so it does not underflow as the likelihood does.

Backward. The smoothed law gₜ(i) is the same probability, given all the signals. If the state at t + 1 is known, the
later signals say nothing more about the state at t. So the probability of the step from i at t to j at t + 1 is

    ξₜ(i, j) = fₜ(i) a(i, j) / pₜ₊₁(j) · gₜ₊₁(j),    and    gₜ(i) = Σⱼ ξₜ(i, j),    from g_T = f_T.

Viterbi. The best path to j at t continues a best path to some state at t − 1. The logarithm of its probability is

    δ₀(j) = log π(j) + log b(j, s₀),    δₜ(j) = maxᵢ [δₜ₋₁(i) + log a(i, j)] + log b(j, sₜ),

and the path is read backwards from the i that gave each maximum.

The loops run as they stand on arrays of decimals, fractions or sympy expressions, and compiled on doubles. Ctrl-C
cannot interrupt compiled code, so each pass can do a stretch of its steps, from `first` to before `stop`, and go on in
a later call. `arrivals` and `emitted` are a and b transposed, so that the inner loops read along rows.

Reference: L. R. Rabiner, A tutorial on hidden Markov models and selected applications in speech recognition,
Proceedings of the IEEE 77, 1989. Its backward variable β is replaced here by g, which needs no scaling.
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
    """Fill the rows of `filtered` with f, and `scales`, which comes filled with zeros, with c.

    If `filtered` has fewer rows than there are signals, they are used in a cycle. Returns how many signals were
    possible, and whether a state's probability was positive but below `tiny`.
    """
    size = len(start)
    row = (first - 1) % len(filtered)
    faint = False
    for t in range(first, min(stop, len(signals))):
        before = row
        row = row + 1 if row + 1 < len(filtered) else 0
        total = scales[t]
        for j in range(size):
            chance = emitted[signals[t], j]
            if chance != 0:
                if t == 0:
                    predicted = start[j]
                else:
                    predicted = filtered[before, 0] * arrivals[j, 0]
                    for i in range(1, size):
                        predicted += filtered[before, i] * arrivals[j, i]
                chance *= predicted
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
    """Fill `smoothed` with g, and add Σₜ ξₜ to `counts`. The stretch is counted from the end of the signals."""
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
    """Fill `best` with maxⱼ δₜ(j), and at the end `path`. Of equally good states, the first is taken.

    The matrices are given as logarithms. `scores` holds the last two rows of δ, and `sources` the i of each maximum.
    """
    length, size = sources.shape
    for t in range(first, min(stop, length)):
        now = t % 2
        before = 1 - now
        for j in range(size):
            source = 0
            if t == 0:
                score = start[j]
            else:
                score = scores[before, 0] + arrivals[j, 0]
                for i in range(1, size):
                    other = scores[before, i] + arrivals[j, i]
                    # This is "if other > score: source = i", without a branch that the processor cannot predict.
                    source += (other > score) * (i - source)
                    score = max(score, other)
            scores[now, j] = score + emitted[signals[t], j]
            sources[t, j] = source
        last = 0
        for j in range(1, size):
            last = j if scores[now, j] > scores[now, last] else last
        best[t] = scores[now, last]
        path[length - 1] = last
    if stop >= length:
        for t in range(length - 1, 0, -1):
            path[t - 1] = sources[t, path[t]]


def _stretches(length: int, states: int) -> list[tuple[int, int]]:
    steps = max(1, _WORK_IN_A_STRETCH // states**2)
    return [(first, first + steps) for first in range(0, length, steps)]


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """One of the passes in machine code, stretch by stretch. It takes the arguments before `first` and `stop`."""
    from semimarkov.numeric.runtime.jit import compile_lazily  # numba takes a second to import

    stretch = compile_lazily()(function)

    def whole_forward(start: Array, arrivals: Array, emitted: Array, signals: Array, *rest: object) -> tuple[int, bool]:
        faint = False
        for first, stop in _stretches(len(signals), len(start)):
            possible, faint_here = stretch(start, arrivals, emitted, signals, *rest, first, stop)
            faint = faint or faint_here
            if possible < len(signals):
                return possible, faint
        return len(signals), faint

    def whole_backward(moves: Array, filtered: Array, *rest: Array) -> None:
        for first, stop in _stretches(len(filtered), len(moves)):
            stretch(moves, filtered, *rest, first, stop)

    def whole_viterbi(start: Array, arrivals: Array, emitted: Array, signals: Array, *rest: Array) -> None:
        for first, stop in _stretches(len(signals), len(start)):
            stretch(start, arrivals, emitted, signals, *rest, first, stop)

    if function is forward:
        return whole_forward
    return whole_backward if function is backward else whole_viterbi
