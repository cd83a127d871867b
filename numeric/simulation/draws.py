"""One random duration from each kind of law."""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation import durations as kind
from semimarkov.numeric.simulation.tables import Floats


@compile_lazily(_nrt=False)
def _phase_type(p: Floats, at: int, random: np.random.Generator) -> float:
    size, time, phase = int(p[at]), 0.0, 0
    left = random.random() - p[at + 1]
    while left >= 0 and phase < size - 1:
        phase += 1
        left -= p[at + 1 + phase]
    while phase < size:
        row = at + 1 + size * (phase + 1)
        rate = -p[row + phase]
        time += random.standard_exponential() / rate
        left, current, phase = random.random() * rate, phase, size
        for other in range(size):
            if other != current:
                left -= p[row + other]
                if left < 0:
                    phase = other
                    break
    return time


@compile_lazily(_nrt=False, forceinline=True)
def draw(law: int, p: Floats, at: int, random: np.random.Generator) -> float:
    if law == kind.DETERMINISTIC:
        return float(p[at])
    if law == kind.EXPONENTIAL:
        return float(random.standard_exponential() * p[at + 1])
    if law == kind.GAMMA:
        return float(random.standard_gamma(p[at]) * p[at + 1])
    if law == kind.WEIBULL:
        return float(random.standard_exponential() ** p[at] * p[at + 1])
    if law == kind.LOGNORMAL:
        return math.exp(p[at] + p[at + 1] * random.standard_normal())
    if law == kind.UNIFORM:
        return float(p[at] + p[at + 1] * random.random())
    return _phase_type(p, at, random)
