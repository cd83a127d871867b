"""The simulator's draws, new and at an age, against survival functions from scipy.stats and from textbooks."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats
from support import laws

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.draws import draw, draw_after
from semimarkov.numeric.simulation.durations import duration_for

COUNT = 20_000
LEVELS = np.array([0.002, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98, 0.998])


@compile_lazily(_nrt=False)
def _fill(kind, rows, age, random, draws):
    for k in range(len(draws)):
        draws[k] = draw_after(kind, rows, 1, age, random) if age else draw(kind, rows, 1, random)


def draws_of(law, age, count=COUNT):
    """The row does not start the array, as in a system of several clocks."""
    duration, draws = duration_for(laws(x=law)["x"]), np.empty(count)
    _fill(duration.kind, np.append(np.nan, duration.row), float(age), np.random.default_rng(1), draws)
    return draws


def gamma(shape, scale=1):
    return lambda t: mpmath.log(mpmath.gammainc(shape, t / scale, regularized=True))


def phase_type(initial, generator):
    return lambda t: mpmath.log(sum(mpmath.matrix([initial]) * mpmath.expm(mpmath.matrix(generator) * t)))


# Each law has the logarithm of its survival function, and ages up to a cumulative hazard of 10⁴ or more.
CASES = {
    "Exponential(mean=2)": (stats.expon(scale=2).logsf, [1e5]),
    "Gamma(3.5, scale=2)": (gamma(3.5, 2), [1, 8, 9, 40, 1e6]),
    "Gamma(400, scale=1)": (gamma(400), [380, 418, 420, 2e4]),
    "Gamma(0.4, scale=2)": (gamma(0.4, 2), [1e-9, 0.5, 2.1, 1e5]),
    "Gamma(0.02, scale=1)": (gamma(0.02), [1e-30, 0.9, 3]),
    "Weibull(2.5, scale=2)": (stats.weibull_min(2.5, scale=2).logsf, [1e-200, 1, 3, 1e4]),
    "Weibull(0.5, scale=2)": (stats.weibull_min(0.5, scale=2).logsf, [0.1, 1e12]),
    "Lognormal(mu=1, sigma=0.1)": (stats.lognorm(0.1, scale=math.e).logsf, [0.1, 2.6, 2.8, 1e8]),
    "Uniform(1, 3)": (stats.uniform(1, 2).logsf, [0.5, 2, 2.999999]),
    "Hypoexponential(1, 3)": (phase_type([1, 0], [[-1, 1], [0, -3]]), [0.3, 2, 1e5]),
    "Hypoexponential(1, 1, 1.001)": (phase_type([1, 0, 0], [[-1, 1, 0], [0, -1, 1], [0, 0, -1.001]]), [4, 1e4]),
    "Hyperexponential([0.01, 0.99], [0.5, 2])": (phase_type([0.01, 0.99], [[-0.5, 0], [0, -2]]), [3, 1e5]),
    "Hyperexponential([0, 1], [0.5, 2])": (stats.expon(scale=0.5).logsf, [1e5]),
    "PhaseType([1, 0], [[-30, 29], [1, -2]])": (phase_type([1, 0], [[-30, 29], [1, -2]]), [0.002, 1, 1e5]),
}


def assert_follows(draws, log_survival, age):
    """At each quantile of the draws, the true chance lies within 4.5 binomial standard errors."""
    start = log_survival(age) if age else 0
    chances = [-math.expm1(log_survival(age + time) - start) for time in np.quantile(draws, LEVELS).tolist()]
    assert draws.min() >= 0
    assert (abs(chances - LEVELS) < 4.5 * np.sqrt(LEVELS * (1 - LEVELS) / len(draws))).all()


@pytest.mark.parametrize(("law", "age"), [(law, age) for law, (_, ages) in CASES.items() for age in [0, *ages]])
def test_the_further_time_follows_the_law(law, age):
    assert_follows(draws_of(law, age), CASES[law][0], age)


@pytest.mark.parametrize(
    ("law", "age", "left"),
    [("Deterministic(2)", 0.5, 1.5), ("Deterministic(2)", 3, 0), ("Uniform(1, 3)", 3, 0), ("Uniform(1, 3)", 4, 0)],
)
def test_the_end_of_a_bounded_law(law, age, left):
    assert set(draws_of(law, age, 10)) == {left}
