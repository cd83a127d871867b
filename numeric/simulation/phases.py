"""Draws from a phase-type law, whose row holds the number of phases, the initial chances α, and the generator S.

A duration that has survived to the age a is in each phase with a chance in proportion to α·exp(Sa), and goes on from
there. The matrix exp(Sa) is found by squaring that of a short time. Each of its rows is kept as chances that sum to 1
and the logarithm of a factor, so that nothing underflows at a great age.

References
----------
M. F. Neuts, Matrix-Geometric Solutions in Stochastic Models: An Algorithmic Approach, 1981.
"""

import math

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily

_SHORT = 0.125  # the mean number of jumps of the fastest phase in a short time
_TERMS = 10  # of the series for a short time; the next is below 10⁻¹⁷
_TRIES = 2  # plain draws, which at a small age are far cheaper than the matrix


@compile_lazily(_nrt=False)
def phase_type(rows: NDArray[np.float64], at: int, random: np.random.Generator) -> float:
    size = int(rows[at])
    phase = 0
    left = random.random() - rows[at + 1]
    while left >= 0 and phase < size - 1:
        phase += 1
        left -= rows[at + 1 + phase]
    return _time_from(phase, rows, at, random)


@compile_lazily(_nrt=False)
def phase_type_after(rows: NDArray[np.float64], at: int, age: float, random: np.random.Generator) -> float:
    for _ in range(_TRIES):
        life = phase_type(rows, at, random)
        if life > age:
            return life - age
    return _time_from(_phase_at(rows, at, age, random.random()), rows, at, random)


@compile_lazily(_nrt=False)
def _time_from(phase: int, rows: NDArray[np.float64], at: int, random: np.random.Generator) -> float:
    """Follow the Markov chain until it is absorbed, which is the phase numbered `size`."""
    size = int(rows[at])
    time = 0.0
    while phase < size:
        rates = at + 1 + size * (phase + 1)  # where this phase's row of the generator starts
        rate = -rows[rates + phase]
        time += random.standard_exponential() / rate
        left = random.random() * rate
        current, phase = phase, size
        for other in range(size):
            if other != current:
                left -= rows[rates + other]
                if left < 0:
                    phase = other
                    break
    return time


@compile_lazily(_nrt=True)  # it allocates its matrices, since the rows are shared between threads
def _phase_at(rows: NDArray[np.float64], at: int, age: float, point: float) -> int:
    """The phase of a survivor, chosen by a `point` between 0 and 1."""
    size = int(rows[at])
    generator = at + 1 + size
    fastest = 0.0
    for i in range(size):
        fastest = max(fastest, -rows[generator + i * size + i])
    squarings = max(math.frexp(fastest * age / _SHORT)[1], 0)
    short = math.ldexp(age, -squarings)

    # Horner's rule for exp((S + fastest·I)·short), which has no negative term, and is a multiple of exp(S·short).
    chances, spare = np.zeros((size, size)), np.zeros((size, size))
    for term in range(_TERMS + 1, 0, -1):
        for i in range(size):
            for j in range(size):
                spare[i, j] = 1.0 if i == j else 0.0
            for k in range(size):
                rate = rows[generator + i * size + k] + (fastest if i == k else 0.0)
                if rate > 0:
                    for j in range(size):
                        spare[i, j] += rate * short / term * chances[k, j]
        chances, spare = spare, chances

    logs, spare_logs = np.zeros(size), np.zeros(size)
    for _ in range(squarings):
        for i in range(size):
            spare_logs[i] = logs[i] + _mix(chances[i], chances, logs, spare[i])
        chances, spare, logs, spare_logs = spare, chances, spare_logs, logs

    final = spare[0]
    _mix(rows[at + 1 : generator], chances, logs, final)
    chosen = 0
    for phase in range(size):
        if final[phase] > 0 and point >= 0:
            chosen = phase
            point -= final[phase]
    return chosen


@compile_lazily(_nrt=False)
def _mix(
    weights: NDArray[np.float64], chances: NDArray[np.float64], logs: NDArray[np.float64], mixed: NDArray[np.float64]
) -> float:
    """Put Σ weights[k]·exp(logs[k])·chances[k] in `mixed`, divided by its sum, and return the logarithm of that sum."""
    size = len(weights)
    largest = -math.inf
    for k in range(size):
        mixed[k] = 0.0
        if weights[k] > 0:
            largest = max(largest, logs[k])
    total = 0.0
    for k in range(size):
        if weights[k] > 0:
            weight = weights[k] * math.exp(logs[k] - largest)
            for j in range(size):
                mixed[j] += weight * chances[k, j]
                total += weight * chances[k, j]
    for j in range(size):
        mixed[j] /= total
    return largest + math.log(total)
