"""Algorithm 1 of Rykov and Ivanova 2024: a regeneration period of the duplicated system, by its marks.

It is the paper's own method. It is run here to give the sampling error of the paper's tables, and as a
witness for the general engine.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.symbolic.modelling.laws import Gamma, Law, Weibull


class Periods(NamedTuple):
    """For each period: ν, the returns to the state with both units up; R, the time to failure; and its length Π."""

    returns: NDArray[np.int64]
    up_time: NDArray[np.float64]
    length: NDArray[np.float64]


def _draw(law: Law, count: int, random: np.random.Generator) -> NDArray[np.float64]:
    if isinstance(law, Gamma):
        shape, scale = to_floats([law.shape, 1 / law.rate])
        return random.gamma(shape, scale, count)
    assert isinstance(law, Weibull)
    shape, scale = to_floats([law.shape, law.scale])
    return scale * random.weibull(shape, count)


def algorithm_1(life: Law, repair: Law, count: int, seed: int = 0) -> Periods:
    """In state 1 the marks are the working unit's remaining life and a new repair time."""
    random = np.random.default_rng(seed)
    periods = Periods(np.zeros(count, dtype=np.int64), np.zeros(count), np.zeros(count))
    going, left = np.arange(count), _draw(life, count, random)
    while going.size:
        repairs = _draw(repair, going.size, random)
        periods.up_time[going] += np.minimum(left, repairs)
        periods.length[going] = periods.up_time[going] + np.maximum(repairs - left, 0)
        going, left = going[left > repairs], (left - repairs)[left > repairs]
        new = _draw(life, going.size, random)
        periods.returns[going] += 1
        periods.up_time[going] += np.minimum(left, new)
        left = abs(left - new)
    return periods
