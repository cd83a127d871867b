"""Textbook problems with shifted, heavy-tailed and freely given laws, and the laws that are refused."""

import math
import pickle

import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate, stats
from support import CASES, alternating, laws, verdict

from semimarkov import Clock, InputError, Model, evaluate, load_model, sweep, transient
from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.mesh.cells import cell_edges
from semimarkov.symbolic.calculus.lowering import InfiniteMoment, Lowering
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.functions import Above, Cdf, Expectation, Greatest, Least, Sf, Tail, Variate, time_symbol
from semimarkov.symbolic.modelling import scipy_laws

X, Y, t = Variate("x"), Variate("y"), time_symbol("t")
HISTOGRAM = stats.rv_histogram(([1, 3, 0, 2], [0.2, 0.5, 0.7, 0.8, 2.0]), density=False)


def age_replacement(life, **parameters):
    clocks = {
        "life": Clock(life, when="mode == 0", then="mode = 1"),
        "limit": Clock("Deterministic(tau)", when="mode == 0", then="mode = 2"),
        "repair": Clock("Exponential(mean=0.5)", when="mode == 1", then="mode = 0"),
        "service": Clock("Deterministic(0.1)", when="mode == 2", then="mode = 0"),
    }
    return Model(parameters={"tau": 0.9, **parameters}, variables={"mode": 0}, clocks=clocks, up="mode == 0")


def cold_standby(life, repair):
    clocks = {"alpha": Clock(life, when="n < 2", then="n = n + 1"), "beta": Clock(repair, when="n", then="n = n - 1")}
    return Model(variables={"n": 0}, clocks=clocks, up="n < 2")


def availability_with_age_replacement(survival, tau=0.9):
    corners = [time for time in (0.1, 0.2, 0.3, 0.5, 0.7, 0.8) if time < tau]
    up, _ = integrate.quad(survival, 0, tau, points=corners, epsabs=1e-13, epsrel=1e-13)
    return up / (up + 0.5 * (1 - survival(tau)) + 0.1 * survival(tau))


def availability(model, **options):
    return evaluate(model, measures=["availability"], **options)["availability"]


def value_of(expression, **texts):
    return Program(laws(**texts)).estimates({"": expression}, 9)[""]


@pytest.mark.parametrize(
    ("life", "survival"),
    [
        ("Normal(mean=1, variance=0.25)", stats.truncnorm(-2, math.inf, 1, 0.5).sf),
        ("Rayleigh(mean=1)", stats.rayleigh(scale=math.sqrt(2 / math.pi)).sf),
        ("Gompertz(a=0.1, b=2)", stats.gompertz(0.05, scale=0.5).sf),
        ("InverseGaussian(mean=1, cv=0.5)", stats.invgauss(0.25, scale=4).sf),
        ("Gamma(0.5, scale=1, loc=0.3)", stats.gamma(0.5, 0.3).sf),
        ("Survival(exp(-sqrt(t)/2 - t/10 - (t/2)^4))", lambda t: math.exp(-(t**0.5) / 2 - t / 10 - (t / 2) ** 4)),
        # These have no mean.
        ("Pareto(0.7, scale=0.5)", stats.pareto(0.7, scale=0.5).sf),
        ("Lomax(1, scale=1)", stats.lomax(1).sf),
        ("LogLogistic(0.9, scale=1)", stats.fisk(0.9).sf),
        # With these, one of the two clocks never fires.
        ("Weibull(2, scale=1, shift=1)", stats.weibull_min(2, 1).sf),
        ("Exponential(rate=1, shift=0.9)", stats.expon(0.9).sf),
        ("Survival(max(0, 1 - t/0.8)^2)", lambda t: max(0, 1 - t / 0.8) ** 2),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_age_replacement(life, survival):
    found = availability(age_replacement(life), digits=12)
    assert found.error < 1e-12
    assert float(found) == pytest.approx(availability_with_age_replacement(survival), abs=2e-12)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.exponweib(2, 0.7, loc=0.1, scale=0.5),
        stats.beta(0.5, 0.5, loc=0.1, scale=2),
        stats.levy(scale=0.3),
        stats.burr(1.5, 3),
        stats.truncnorm(-1, 2, loc=1, scale=0.5),
        HISTOGRAM,
    ],
)
def test_a_law_of_scipy_gives_fewer_digits_and_says_so(frozen):
    result = evaluate(age_replacement(frozen), measures=["availability"], digits=30)
    found = result["availability"]
    assert 1e-16 < found.error < 1e-9
    assert abs(float(found) - availability_with_age_replacement(frozen.sf)) < float(found.error) + 1e-13
    assert any("double precision" in note for note in result.notes)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.expon(0.5, 2),
        stats.erlang(3, 0.5, 2),
        stats.gamma(2.5, loc=0.5, scale=2),
        stats.chi2(3, 0.5, 2),
        stats.weibull_min(c=1.5, loc=0.5, scale=2),
        stats.rayleigh(0.5, 2),
        stats.lognorm(0.7, 0.5, 2),
        stats.uniform(0.5, 2),
        stats.pareto(3, -0.5, 2),
        stats.lomax(3, 0.5, 2),
        stats.gompertz(0.3, 0.5, 2),
        stats.fisk(3, 0.5, 2),
        stats.invgauss(0.4, 0.5, 2),
        stats.wald(0.5, 2),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_family_that_the_toolkit_has_keeps_its_meaning_and_all_its_digits(frozen):
    found = value_of(Sf(X, sympy.Integer(2)), x=scipy_laws.text_of_frozen(frozen))
    assert (found.method, float(found)) == ("exact", pytest.approx(frozen.sf(2), rel=1e-8))


def test_a_family_of_ones_own_travels_with_a_pickled_model(monkeypatch):
    stored = pickle.dumps(alternating(HISTOGRAM, "Exponential(mean=1)"))
    monkeypatch.setattr(scipy_laws, "_OWN_FAMILIES", {})
    scipy_laws.frozen_law.cache_clear()
    assert float(availability(pickle.loads(stored))) == pytest.approx(1 - 1 / (1 + HISTOGRAM.mean()), rel=1e-9)


def test_histograms_that_differ_only_in_their_tails_are_different_laws():
    first, second = (stats.rv_histogram(([999, 1], [0, 1, end]), density=False) for end in (2, 2000))
    assert scipy_laws.text_of_frozen(first) != scipy_laws.text_of_frozen(second)


def test_the_shifted_weibull_file():
    model = load_model(CASES / "models" / "shifted-weibull.toml")
    assert list(map(float, transient(model, [50, 500]).reliability)) == pytest.approx([1, 0.9331764], abs=1e-7)
    mean = evaluate(model, measures=["mean_time_to_failure"], digits=30)["mean_time_to_failure"]
    with mpmath.workdps(40):
        assert abs(mpmath.mpf(str(mean.value)) - 100 - 780 * mpmath.gamma(1.25)) < 1e-26


def test_cold_standby_with_a_shifted_repair_is_exact():
    """A = Eα/E max(α, β), and here E max(α, β) = Eβ + E exp(−β)."""
    found = availability(cold_standby("Exponential(rate=1)", "Erlang(2, rate=4, shift=0.5)"))
    assert (found.method, float(found)) == ("exact", pytest.approx(1 / (1 + math.exp(-0.5) * 0.64), rel=1e-14))


def test_a_standby_whose_repair_always_ends_in_time_never_fails():
    found = availability(cold_standby("Weibull(2, scale=1, shift=1)", stats.beta(2, 3)))
    assert (found.value, found.error) == (1, 0)


def test_a_sweep_across_a_shift():
    model = age_replacement("Weibull(2, scale=1, shift=delay)", delay=0.5)
    table = sweep(model, {"tau": [0.3, 0.5, 1]}, measures=["availability"], digits=9)
    expected = [availability_with_age_replacement(stats.weibull_min(2, 0.5).sf, tau) for tau in (0.3, 0.5, 1)]
    assert list(map(float, table["availability"])) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("mean", "value"),
    [
        (Expectation(Least(X, 3)), 5 * (4**0.2 - 1)),
        (Expectation(X - Greatest(X - 3, 0)), 5 * (4**0.2 - 1)),
        (Expectation(Least(X, Y)), 2),
        (Expectation(Above(X - Y)), 7 / 15),
        (Expectation(sympy.sqrt(X)), math.gamma(1.5) * math.gamma(0.3) / math.gamma(0.8)),
    ],
    ids=str,
)
def test_finite_means_of_laws_without_a_mean(mean, value):
    assert float(value_of(mean, x="Lomax(0.8, scale=1)", y="Lomax(0.7, scale=1)")) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize(
    "law", ["Pareto(1, scale=1)", "LogLogistic(0.8, scale=1)", "Survival(1/(1 + t))", "Scipy('levy')"]
)
def test_an_infinite_mean_gives_no_number(law):
    for formula in [
        Expectation(X),
        Expectation(X * Y),
        Expectation(Greatest(X - 3, 0)),
        Expectation(Greatest(X, Y)),
        sympy.Integral(t * Sf(X, t), (t, 0, sympy.oo)),
        1 / (Expectation(X) - Tail(X, 1, 3)),
    ]:
        assert value_of(formula, x=law, y="Exponential(rate=1)") is None


def test_a_divergent_integral_is_not_tried_at_a_higher_precision():
    program = Program(laws(x="Lomax(0.8, scale=1)", y="Lomax(0.7, scale=1)"))
    assert program.estimates({"": Expectation(Least(X, Y) ** 2)}, 6) == {"": None}
    assert len(program._arithmetics) == 1


def test_quadrature_does_not_end_a_tail_that_scipy_has_lost():
    assert value_of(Expectation(X ** sympy.Rational(9, 10)), x="Scipy('burr12', 1, 0.8)") is None


def test_an_infinite_moment_is_named():
    with pytest.raises(InfiniteMoment, match="the law of x has an infinite moment of order 2"):
        Lowering(laws(x="Pareto(1.5, scale=1)"))(Expectation(Greatest(X - 3, 0) ** 2))


@pytest.mark.parametrize(
    ("life", "formula", "assume", "status"),
    [
        ("Pareto(a, scale=1)", "E(alpha) == a/(a - 1)", [], "refuted"),
        ("Pareto(a, scale=1)", "E(alpha) == a/(a - 1)", ["a > 1"], "proved"),
        ("Pareto(a, scale=1)", "E(alpha^2) == a/(a - 2)", ["a > 1"], "refuted"),
        ("Lomax(0.8, scale=1)", "E(alpha) == -5", [], "refuted"),
        ("Lomax(0.8, scale=1)", "E(alpha) == E(alpha^2)", [], "undecided"),
        ("Survival((1 + t)^-a)", "E(alpha) == 1/(a - 1)", [], "refuted"),
        ("Normal(mean=3*a, sd=a)", "E(alpha) == 3*a", [], "refuted"),
        ("Exponential(rate=1, shift=a)", "E(exp(-alpha)) == exp(-a)/2", [], "proved"),
    ],
)
def test_claims_on_moments(life, formula, assume, status):
    model = alternating(life, "Exponential(rate=1)", parameters={"a": 3})
    assert verdict(model, formula, assume=assume).verdict == status


@pytest.mark.parametrize(("shift", "is_zero"), [(1, True), (2, True), (0.99, False)])
def test_the_ranges_of_two_laws_decide_a_race_only_if_they_do_not_overlap(shift, is_zero):
    given = laws(x=f"Weibull(2, scale=1, shift={shift})", y="Survival(max(0, 1 - t^2))")
    for zero in [
        Expectation(Above(Y - X)),
        Expectation(Least(X, Y)) - Expectation(Y),
        Tail(X, 1, 1) - Expectation(X) + 1,
        Cdf(X, 1),
    ]:
        assert vanishes(Sum.constant(zero), given) == is_zero


@pytest.mark.parametrize("seed", range(4))
def test_a_shifted_law_written_out_agrees_with_quadrature(seed):
    shift, other, cut = np.random.default_rng(seed).integers(1, 5, 3).tolist()
    x, y = stats.erlang(2, shift / 2), stats.expon(other / 2)
    texts = {"x": f"Erlang(2, rate=1, shift={shift}/2)", "y": f"Exponential(rate=1, shift={other}/2)"}
    expected, _ = integrate.quad(lambda u: 2 * u * x.sf(u) * y.sf(u), 0, cut, points=[shift / 2, other / 2])
    found = value_of(Expectation(Least(X, Y, cut) ** 2), **texts)
    assert (found.method, float(found)) == ("exact", pytest.approx(expected, rel=1e-8))


@pytest.mark.parametrize("text", ["Pareto(0.8, scale=1)", "Uniform(1, 60)", "Weibull(2, scale=40, shift=1)"])
def test_a_finer_mesh_has_more_cells_before_the_least_value(text):
    counts = [int((cell_edges(laws(x=text)["x"], [], resolution, 50) < 1).sum()) for resolution in (1, 2, 4.5)]
    assert counts[0] < counts[1] < counts[2]


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("Normal(mean=1.64, sd=1)", "over 5 % of this normal law is below 0"),
        (stats.norm(1, 1), "over 5 % of this normal law is below 0"),
        ("Survival(exp(t))", "it rises"),
        ("Survival(exp(-t)*(1 + 2*t))", "it rises"),
        ("Survival(exp(-t) + exp(-((t - 3)*1e6)^2)/100)", "it rises at t = 3"),
        ("Survival(1 - exp(-t))", "it must start at 1, but at t = 0 it is 0"),
        ("Survival(0.5 + 0.5*exp(-t))", "it does not fall to 0"),
        ("Survival(1 - t)", r"it falls below 0; to end it there, write max\(0, ...\)"),
        ("Survival(t < 1)", "it jumps from 1 to 0 at t = 1"),
        ("Survival((1 - exp(-t))/t)", "it cannot be checked near t = 0, where it is 0/0"),
        ("Survival(1/t)", "at t = 0 it is not finite"),
        ("Survival(1)", "must depend on the time t"),
        ("Burr(2, 3)", "unknown law 'Burr'.*by its survival function, as in Survival"),
        ("Paretto(2, scale=1)", "did you mean 'Pareto'.*Survival"),
        ("Weibull(2, scale=1, shfit=1)", "did you mean 'shift'"),
        ("Weibull(2, scale=1, shift=1, loc=1)", "shift is given twice"),
        ("Weibull(2, scale=1, shift=-1)", "the time could be negative"),
        ("Pareto(1, mean=2)", "the mean is infinite unless the shape is above 1"),
        ("Gompertz(1, 2)", r"is ambiguous; write Gompertz\(shape=..., scale=...\) or Gompertz\(a=..., b=...\)"),
        ("Scipy('burr', 2)", r"has the shapes \(c, d\)"),
        ("Scipy('describe')", "unknown continuous law of scipy.stats"),
        (stats.poisson(3), "is a discrete law"),
        (stats.gamma, "give scipy's law its arguments"),
        (stats.gamma(-1), "not valid for scipy's gamma"),
        (stats.t(3), "can be negative"),
        (stats.expon(scale=[1, 2]), "must be one number"),
        (math.exp, "expected text in quotes or a frozen scipy.stats law"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(law, message):
    with pytest.raises(InputError, match=f"clocks.alpha.law: .*{message}"):
        alternating(law, "Exponential(rate=1)")


def test_the_output_says_that_a_normal_law_is_conditioned():
    result = evaluate(alternating("Normal(mean=1.65, sd=1)", "Exponential(rate=1)"))
    assert float(result["mean_up_time"]) == pytest.approx(stats.truncnorm(-1.65, math.inf, 1.65).mean(), rel=1e-13)
    assert "conditioned to be positive" in str(result)
