"""One random duration of each kind, as a function of numpy's standard variates. `durations` says what each row holds.

References
----------
L. Devroye, Non-Uniform Random Variate Generation, 1986.
"""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation import durations
from semimarkov.numeric.simulation.tables import Floats


@compile_lazily(_nrt=False)
def _phase_type(rows: Floats, at: int, random: np.random.Generator) -> float:
    """Follow the Markov chain until it is absorbed, which is the phase numbered `size`."""
    size = int(rows[at])
    time, phase = 0.0, 0
    left = random.random() - rows[at + 1]
    while left >= 0 and phase < size - 1:
        phase += 1
        left -= rows[at + 1 + phase]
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


@compile_lazily(_nrt=False, forceinline=True)
def draw(kind: int, rows: Floats, at: int, random: np.random.Generator) -> float:
    """A duration whose row starts at `rows[at]`."""
    if kind == durations.DETERMINISTIC:
        return float(rows[at])
    if kind == durations.EXPONENTIAL:
        return float(random.standard_exponential() * rows[at + 1])
    if kind == durations.GAMMA:
        return float(random.standard_gamma(rows[at]) * rows[at + 1])
    if kind == durations.WEIBULL:
        return float(random.standard_exponential() ** rows[at] * rows[at + 1])
    if kind == durations.LOGNORMAL:
        return math.exp(rows[at] + rows[at + 1] * random.standard_normal())
    if kind == durations.UNIFORM:
        return float(rows[at] + rows[at + 1] * random.random())
    if kind == durations.PHASE_TYPE:
        return _phase_type(rows, at, random)
    raise NotImplementedError("this kind of duration has no draw: add a branch in semimarkov.numeric.simulation.draws")
