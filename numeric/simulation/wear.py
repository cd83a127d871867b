"""Whether a clock with minimal repair wears too fast for the clock that replaces it.

In a life of the length L it fires H(L) times on average, where H is its cumulative hazard. A standard error needs
E H(L)² < ∞. With P(L > tₙ) = e⁻ⁿ that is Σ e⁻ⁿ·H(tₙ)², so H(tₙ)² must grow more slowly than eⁿ. Even then most
firings may come from lives that are too long to be seen. Both are tested by draws alone: tₙ is about the age of L after
n minimal repairs, and the hazard rate at t is about log 2 over the median further time.

References
----------
R. E. Barlow and L. C. Hunter, Optimum preventive maintenance policies, Operations Research 8, 1960.
"""

import math
from functools import lru_cache

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.draws import draw_after
from semimarkov.numeric.simulation.durations import Duration
from semimarkov.numeric.simulation.tables import Floats
from semimarkov.numeric.simulation.unseen import UNSEEN

_DEPTH = 200  # the last n
_DRAWS = 65  # for each median
_MARGIN = 0.9  # a sum that barely converges is no better for a simulation than one that does not
_MOST_UNSEEN = 0.15  # of the firings; with less, the longest life that was seen tells the size of the rest
_PAIRS_KEPT = 1024


@compile_lazily(_nrt=False)
def _advance(kind: int, row: Floats, ages: Floats, further: Floats, random: np.random.Generator) -> None:
    for k in range(len(ages)):
        further[k] = draw_after(kind, row, 0, ages[k], random)


def _further_times(kind: int, row: bytes, ages: Floats, random: np.random.Generator) -> Floats:
    further = np.empty(len(ages))
    _advance(kind, np.frombuffer(row).copy(), ages, further, random)
    return further


@lru_cache(maxsize=_PAIRS_KEPT)
def _far_quantiles(kind: int, row: bytes) -> Floats:
    """The tₙ, as far as they can be computed."""
    random, ages = np.random.default_rng(0), np.zeros(_DRAWS)
    medians: list[float] = []
    while len(medians) < _DEPTH and np.isfinite(ages := ages + _further_times(kind, row, ages, random)).all():
        medians.append(float(np.median(ages)))
    return np.array(medians)


@lru_cache(maxsize=_PAIRS_KEPT)
def _hazards_at_quantiles(kind: int, row: bytes, life_kind: int, life_row: bytes) -> Floats:
    """H(tₙ), as far as it can be computed. Between two tₙ the hazard rate is taken as the geometric mean."""
    times = _far_quantiles(life_kind, life_row)
    further = _further_times(kind, row, np.repeat(times, _DRAWS), np.random.default_rng(0))
    rates = math.log(2) / np.median(further.reshape(-1, _DRAWS), axis=1)
    hazards = np.cumsum(np.diff(times, prepend=0) * np.sqrt(rates) * np.sqrt(np.append(rates[:1], rates[:-1])))
    return np.asarray(hazards[~np.isnan(hazards)])  # a table ends somewhere


def wears_too_fast(duration: Duration, life: Duration, lives: float) -> bool:
    """Whether the number of minimal repairs in a `life` has an infinite variance, or a tail that `lives` miss."""
    if life.span().longest < math.inf:
        return False
    hazards = _hazards_at_quantiles(duration.kind, duration.row.tobytes(), life.kind, life.row.tobytes())
    half = len(hazards) // 2
    if not (half and 2 * np.log(hazards[-1] / hazards[-1 - half]) < _MARGIN * half):
        return True
    counts = lives * np.exp(-np.arange(len(hazards))) * (1 - 1 / math.e)  # of the lives that end near each tₙ
    unseen = (counts * hazards)[counts < UNSEEN].sum()
    return bool(unseen > max(_MOST_UNSEEN * (counts @ hazards), UNSEEN * UNSEEN))
