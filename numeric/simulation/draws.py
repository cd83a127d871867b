"""One random duration of each kind, as a function of numpy's standard variates. `durations` says what each row holds.

References
----------
L. Devroye, Non-Uniform Random Variate Generation, 1986.
"""

import math

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation import durations, survivors
from semimarkov.numeric.simulation.phases import phase_type, phase_type_after


@compile_lazily(_nrt=False, forceinline=True)
def draw(kind: int, rows: NDArray[np.float64], at: int, random: np.random.Generator) -> float:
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
        return phase_type(rows, at, random)
    raise NotImplementedError("this kind of duration has no draw: add a branch in semimarkov.numeric.simulation.draws")


@compile_lazily(_nrt=False)
def draw_after(kind: int, rows: NDArray[np.float64], at: int, age: float, random: np.random.Generator) -> float:
    """The further time of a duration that has survived to this age. At the end of a bounded law, or beyond, it is 0."""
    if age <= 0 or kind == durations.EXPONENTIAL:
        return draw(kind, rows, at, random)
    if kind == durations.DETERMINISTIC:
        return max(float(rows[at]) - age, 0.0)
    if kind == durations.PHASE_TYPE:
        return phase_type_after(rows, at, age, random)
    first, second = float(rows[at]), float(rows[at + 1])
    if kind == durations.GAMMA:
        return second * survivors.gamma_after(first, age / second, random)
    if kind == durations.WEIBULL:
        return survivors.weibull_after(first, second, age, random)
    if kind == durations.LOGNORMAL:
        return survivors.lognormal_after(first, second, age, random)
    if kind == durations.UNIFORM:
        start = max(first, age)
        return start - age + max(first + second - start, 0.0) * random.random()
    raise NotImplementedError("this kind has no draw_after: add a branch in semimarkov.numeric.simulation.draws")
