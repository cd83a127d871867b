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
from semimarkov.numeric.simulation.hazard_table import LONGEST
from semimarkov.numeric.simulation.inversion import tabulated_after
from semimarkov.numeric.simulation.phases import phase_type, phase_type_after


@compile_lazily(_nrt=False, forceinline=True)
def draw(kind: int, rows: NDArray[np.float64], at: int, random: np.random.Generator) -> float:
    """A duration whose row starts at `rows[at]`."""
    if kind > durations.PHASE_TYPE:
        return draw_after(kind, rows, at, 0.0, random)
    return common_draw(kind, rows, at, random)


@compile_lazily(_nrt=False, forceinline=True)
def common_draw(kind: int, rows: NDArray[np.float64], at: int, random: np.random.Generator) -> float:
    """The kinds up to `PHASE_TYPE` have a quicker draw at the age 0, which becomes part of the event loop."""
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
    return phase_type(rows, at, random)


@compile_lazily(_nrt=False)
def draw_after(kind: int, rows: NDArray[np.float64], at: int, age: float, random: np.random.Generator) -> float:
    """The further time of a duration that has survived to this age. At the end of a bounded law, or beyond, it is 0.

    It is NaN at an age where the tail of a tabulated law is not known.
    """
    waiting = 0.0
    if kind == durations.SHIFTED:
        age -= rows[at]
        waiting, age = max(-age, 0.0), max(age, 0.0)
        kind, at = int(rows[at + 1]), at + 2
    if kind == durations.EXPONENTIAL or (age <= 0 and kind <= durations.PHASE_TYPE):
        return waiting + common_draw(kind, rows, at, random)
    further = _unshifted_after(kind, rows, at, age, random)
    return LONGEST if further > LONGEST else waiting + further


@compile_lazily(_nrt=False)
def _unshifted_after(kind: int, rows: NDArray[np.float64], at: int, age: float, random: np.random.Generator) -> float:
    if kind == durations.DETERMINISTIC:
        return max(float(rows[at]) - age, 0.0)
    if kind == durations.PHASE_TYPE:
        return phase_type_after(rows, at, age, random)
    if kind == durations.TABULATED:
        return tabulated_after(rows, at, age, random)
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
    if kind == durations.NORMAL:
        return second * survivors.normal_excess((age - first) / second, random)
    if kind == durations.LOMAX:
        return survivors.lomax_after(first, second, age, random)
    if kind == durations.GOMPERTZ:
        return survivors.gompertz_after(first, second, age, random)
    if kind == durations.LOG_LOGISTIC:
        return survivors.log_logistic_after(first, second, age, random)
    if kind == durations.INVERSE_GAUSSIAN:
        return second * survivors.inverse_gaussian_after(first, age / second, random)
    raise NotImplementedError("this kind of duration has no draw: add a branch in semimarkov.numeric.simulation.draws")
