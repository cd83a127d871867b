"""The simulator's draws, new and at an age, against survival functions from scipy.stats and from textbooks."""

import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, stats
from support import laws

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation import durations
from semimarkov.numeric.simulation.draws import draw, draw_after
from semimarkov.numeric.simulation.durations import duration_for
from semimarkov.numeric.simulation.hazard_table import HazardTable
from semimarkov.numeric.simulation.inversion import time_at
from semimarkov.numeric.simulation.tabulation import hazard_table
from semimarkov.symbolic.errors import Unsolved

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
    "Exponential(mean=2, shift=3)": (stats.expon(3, 2).logsf, [1, 3, 1e5]),
    "Weibull(2, scale=2, shift=3)": (stats.weibull_min(2, 3, 2).logsf, [1, 4, 1e3]),
    "Rayleigh(scale=2)": (stats.rayleigh(scale=2).logsf, [1e3]),
    "Normal(mean=5, sd=3)": (stats.truncnorm(-5 / 3, np.inf, 5, 3).logsf, [2, 6, 1e4]),
    "Pareto(shape=2.5, scale=3)": (stats.pareto(2.5, scale=3).logsf, [1, 1e50]),
    "Lomax(shape=0.3, scale=3)": (stats.lomax(0.3, scale=3).logsf, [1, 1e100]),
    "Gompertz(a=0.01, b=0.5)": (lambda t: -0.02 * math.expm1(t / 2), [3, 40]),
    "LogLogistic(shape=3, scale=2)": (lambda t: -math.log1p((t / 2) ** 3), [1, 3, 1e50]),
    "LogLogistic(shape=400, scale=2)": (lambda t: -mpmath.log1p(mpmath.mpf(t / 2) ** 400), [1e12]),
    "InverseGaussian(mean=2, shape=3)": (stats.invgauss(2 / 3, scale=3).logsf, [0.5, 3, 1e5]),
    "InverseGaussian(mean=2, cv=10)": (stats.invgauss(100, scale=0.02).logsf, [0.01, 3, 1e4]),
}

# Laws that are drawn from a table.
TABULATED = {
    "Survival(exp(-t/2 - t^2/8))": (lambda t: -t / 2 - t * t / 8, [1, 1e4]),
    "Survival(exp(-(t/1e9)^0.2))": (lambda t: -((t / 1e9) ** 0.2), [1e30]),
    "Survival(exp(-(1e9*t)^300))": (lambda t: -((1e9 * t) ** 300), [1.04e-9]),
    "Survival((1 + t)^(-0.5))": (lambda t: -math.log1p(t) / 2, [1e100]),
    "Survival((1 + t)*exp(-t))": (lambda t: math.log1p(t) - t, [1e5]),
    "Survival(1 - (1 - exp(-t))^3)": (lambda t: math.log(3 - 3 * math.exp(-t) + math.exp(-2 * t)) - t, [1e5]),
    "Survival(1 - (1 - exp(-t))^0.5)": (lambda t: -t - math.log1p(math.sqrt(-math.expm1(-t))), [600, 1e5]),
    "Survival(exp(-min(t, 1) - 3*max(t - 2, 0)))": (lambda t: -min(t, 1) - 3 * max(t - 2, 0), [0.5, 1.5, 1e4]),
    "Survival(exp(-sqrt(max(t - 2, 0))))": (lambda t: -math.sqrt(max(t - 2, 0)), [1, 1e9]),
    "Survival(max(0, 1 - t^2/9))": (lambda t: math.log((3 - t) * (3 + t) / 9), [2, 2.999]),
    "Survival(max(0, 1 - t/3)^0.5, shift=1)": (lambda t: math.log(min((4 - t) / 3, 1)) / 2, [0.5, 3]),
    "Scipy('burr12', 2, 3, loc=0, scale=2)": (lambda t: -3 * float(mpmath.log1p(mpmath.mpf(t) ** 2 / 4)), [1, 1e20]),
    "Scipy('triang', 0.3, loc=1, scale=2)": (stats.triang(0.3, 1, 2).logsf, [1.2, 2.9]),
    "Scipy('beta', 0.5, 3, loc=0, scale=2)": (stats.beta(0.5, 3, scale=2).logsf, [1.99]),
    "Scipy('halfnorm', loc=0, scale=2)": (lambda t: math.log(2) + stats.norm.logsf(t / 2), [1e3]),
    "Scipy('gengamma', 2, 1, loc=0, scale=1)": (lambda t: math.log1p(t) - t, [650, 1e5]),
}
CASES |= TABULATED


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
    [
        ("Survival(max(0, 1 - t/3))", 3, 0),
        ("Deterministic(2)", 0.5, 1.5),
        ("Deterministic(2)", 3, 0),
        ("Uniform(1, 3)", 3, 0),
        ("Uniform(1, 3)", 4, 0),
    ],
)
def test_the_end_of_a_bounded_law(law, age, left):
    assert set(draws_of(law, age, 10)) == {left}


@pytest.mark.parametrize("law", [law for law in TABULATED if "shift" not in law and "loc=1" not in law])
def test_a_table_is_far_more_exact_than_a_simulation(law):
    duration = duration_for(laws(x=law)["x"])
    most = 10 if duration.span().longest < math.inf else min(HazardTable.of_row(duration.row).hazards[-1], 1e10)
    for hazard in np.geomspace(1e-4, most, 200):
        found = -TABULATED[law][0](time_at(duration.row, 0, hazard))
        assert abs(found - hazard) < 3e-8 * (hazard + math.sqrt(hazard))


def test_a_tail_that_drowns_in_rounding_is_not_guessed():
    row = hazard_table(lambda t: -np.log(1 - stats.gamma.cdf(t, 2)), [0, math.inf]).row()
    assert time_at(row, 0, 12) == pytest.approx(stats.gamma.isf(math.exp(-12), 2), rel=1e-7)
    assert math.isnan(draw_after(durations.TABULATED, row, 0, 50.0, np.random.default_rng(1)))


def test_a_law_that_cannot_be_computed_is_declined():
    with pytest.raises(Unsolved, match="cannot be computed accurately"):
        hazard_table(lambda t: np.where(t < 2, t, np.nan), [0, math.inf])


SIZES = {
    "Normal(mean=5, sd=3)": stats.truncnorm(-5 / 3, np.inf, 5, 3),
    "Gamma(0.5, scale=2, shift=3)": stats.gamma(0.5, 3, 2),
    "Gompertz(shape=0.02, scale=2)": stats.gompertz(0.02, scale=2),
    "InverseGaussian(mean=2, shape=0.5)": stats.invgauss(4, scale=0.5),
    "Pareto(shape=3.5, scale=3)": stats.pareto(3.5, scale=3),
    "Lomax(shape=1.5, scale=3)": stats.lomax(1.5, scale=3),
    "LogLogistic(shape=4, scale=2)": stats.fisk(4, scale=2),
    "LogLogistic(shape=2, scale=2)": stats.fisk(2, scale=2),
    "Survival((1 + t)^(-1.5))": stats.lomax(1.5),
    "Survival(min(1, (2/t)^4))": stats.pareto(4, scale=2),
    "Scipy('triang', 0.3, loc=1, scale=2)": stats.triang(0.3, 1, 2),
}


@pytest.mark.parametrize("law", SIZES)
def test_the_size_and_the_tail(law):
    duration, known = duration_for(laws(x=law)["x"]), SIZES[law]
    span, tail, q = duration.span(), duration.tail(0.01), known.isf(0.01)

    def beyond(weight):
        end = min(known.support()[1], known.isf(1e-25))
        return integrate.quad(lambda x: weight(x) * known.pdf(x), q, end, points=np.geomspace(q, end, 30), limit=200)[0]

    assert span.typical == span.mean == pytest.approx(known.mean(), rel=1e-6)
    assert tail.excess == pytest.approx(beyond(lambda x: x - q), rel=1e-5)
    if math.isfinite(known.var()):
        assert span.variation == pytest.approx(known.std() / known.mean(), rel=1e-6)
        assert tail.length == pytest.approx(beyond(lambda x: (x - q) ** 2) / 2 / tail.excess, rel=1e-5)
        assert tail.share_of_square == pytest.approx(beyond(lambda x: x * x - q * q) / known.moment(2), rel=1e-5)
    else:
        assert (span.variation, tail.share_of_square) == (math.inf, 1)
        assert tail.length == pytest.approx(tail.excess / 0.01)


@pytest.mark.parametrize(
    ("law", "median"),
    [
        ("Lomax(shape=1, scale=2)", 2),
        ("Pareto(shape=0.01, scale=2)", 2**101),
        ("LogLogistic(shape=0.5, scale=2)", 2),
        ("Survival(1/(1 + t/2))", 2),
        ("Scipy('halfcauchy', loc=1, scale=2)", 3),
    ],
)
def test_a_law_without_a_mean(law, median):
    duration = duration_for(laws(x=law)["x"])
    span = duration.span()
    assert span.mean == span.variation == duration.tail(1e-4).excess == math.inf
    assert span.typical == pytest.approx(median)
    assert np.isfinite(draws_of(law, 0)).all()
