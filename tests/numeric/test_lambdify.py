"""`lambdify`: its digits against independent calculations, and what it does where a formula changes or fails."""

import inspect
import pickle
from fractions import Fraction
from random import Random

import mpmath
import numpy as np
import pytest
import sympy
from scipy import linalg, optimize, stats
from support import alternating, close, example, mp
from survival_functions import SURVIVAL_FUNCTIONS, cold_standby, transform

import semimarkov as sm

MACHINES = sm.Model(
    parameters={"N": 3, "lambda": 1, "mu": 2},
    variables={"n": 0},
    clocks={
        "failure": sm.Clock("Exponential(rate=(N - n)*lambda)", when="n < N", then="n = n + 1"),
        "repair": sm.Clock("Exponential(rate=mu)", when="n > 0", then="n = n - 1"),
    },
    up="n < N",
)
RACE = sm.Model(  # the shorter of two fixed times ends the work
    parameters={"T": 1, "h": 2, "m": 1},
    variables={"d": 1},
    clocks={
        "planned": sm.Clock("Deterministic(T)", when="d", then="d = 0"),
        "worn": sm.Clock("Deterministic(h)", when="d", then="d = 0"),
        "repair": sm.Clock("Exponential(mean=m)", when="not d", then="d = 1"),
    },
    up="d",
)
STANDBY = cold_standby("Exponential(rate=a)", "Gamma(2.5, scale=c)")


def assert_right(value, truth):
    """To the last bit or two of mpmath's present precision."""
    assert isinstance(value, mpmath.mpf)
    assert abs(mp.mpf(value) - truth) <= abs(truth) * mp.ldexp(1, 2 - mpmath.mp.prec)


def standby_up_time(a, c):
    return 1 / (a * (1 - (1 + a * c) ** -mp.mpf("2.5")))


@pytest.mark.slow
@pytest.mark.parametrize("law", SURVIVAL_FUNCTIONS)
def test_every_law_at_fifty_digits(law):
    function = sm.lambdify(cold_standby("Exponential(rate=a)", law), "mean_up_time", ["a", "c"])
    a, c = mp.mpf("0.4"), mp.mpf("1.7")
    with mpmath.workdps(50):
        assert_right(function("0.4", 1.7), 1 / (a * (1 - transform(law, a, c, 55))))


@pytest.mark.parametrize("law", SURVIVAL_FUNCTIONS)
def test_every_law_over_arrays(law):
    function = sm.lambdify(alternating("Exponential(rate=1)", law, parameters={"c": 1}), "sf(beta, t)", "c t", "scipy")
    scales, times = np.array([[0.5], [2]]), np.array([0.1, 0.7, 3])
    survival = SURVIVAL_FUNCTIONS[law][0]
    assert close(function(scales, times), [[float(survival(mp.mpf(t) / c)) for t in times] for (c,) in scales])


def test_the_precision_is_that_of_the_call():
    function = sm.lambdify(STANDBY, "mean_up_time", ["a", "c"])
    for digits in (5, 15, 50, 80):
        with mpmath.workdps(digits):
            assert_right(function(0.1, Fraction(1, 3)), standby_up_time(mp.mpf("0.1"), mp.mpf(1) / 3))
            tiny = mpmath.mpf(10) ** -40 / 3  # forty digits cancel
            assert_right(function(tiny, 1), standby_up_time(mp.mpf(tiny), 1))
    assert mpmath.mp.dps == 15


def test_mpmath_can_differentiate_it_and_find_its_roots():
    function = sm.lambdify(STANDBY, "mean_up_time", ["a"])
    with mpmath.workdps(40):
        slope = mpmath.diff(function, mpmath.mpf(1) / 4)
        root = mpmath.findroot(lambda a: function(a) - 100, (0.06, 0.07))
    assert abs(mp.mpf(slope) / mp.diff(lambda a: standby_up_time(a, 1), mp.mpf(1) / 4) - 1) < 1e-38
    assert abs(standby_up_time(mp.mpf(root), 1) - 100) < 1e-36


def test_terms_that_cancel_exactly_give_zero():
    unit = alternating("Exponential(rate=a)", "Exponential(rate=1)", parameters={"a": 1})
    assert sm.lambdify(unit, "availability - 0.9", "a")("1/9") == 0


def test_scipy_finds_the_optimum_that_optimize_finds():
    model = example("age-replacement")
    cost = sm.lambdify(model, "cost", ["T"], "scipy")
    found = optimize.minimize_scalar(cost, bounds=(0.5, 20), method="bounded", options={"xatol": 1e-8})
    best = sm.optimize(model, {"T": (0.5, 20)}, minimize="cost")
    assert isinstance(cost(3), float)
    assert found.fun == pytest.approx(float(best.value), rel=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_it_agrees_with_evaluate_at_random_points(seed):
    rng = Random(seed)
    model = cold_standby("Erlang(2, mean=a)", "Uniform(c, c + 1)")
    name = rng.choice(["unavailability", "mean_down_time", "mean_time_to_failure"])
    points = [[float(f"{10 ** rng.uniform(-3, 3):.3g}") for _ in "ac"] for _ in range(4)]
    truths = [float(sm.evaluate(model.with_parameters(a=a, c=c), measures=[name])[name]) for a, c in points]
    assert close(sm.lambdify(model, name, "a c", "scipy")(*np.transpose(points)), truths)


def test_the_formulas_of_the_claims_language():
    def value(formula, *times, **more):
        return sm.lambdify(MACHINES.with_parameters(N=1), formula, ["mu", "t"][: 1 + len(times)], **more)(3, *times)

    assert_right(value("prob(n == 1) + 2*rate(repair)"), mp.mpf(7) / 4)
    assert_right(value("E(repair^2) + P(repair > 1)"), mp.mpf(2) / 9 + mp.exp(-3))
    assert_right(value("point_availability(t)", 0.5), (3 + mp.exp(-2)) / 4)
    assert_right(value("laplace_reliability(t)", 2), mp.mpf(1) / 3)
    assert_right(value("integral(reliability(x), x, 0, t)", 2), 1 - mp.exp(-2))
    assert_right(value("r*E(time_to_failure^3)", let={"r": "mean_down_time"}), mp.mpf(2))


def test_a_free_time_is_not_the_time_of_a_law():
    model = alternating("Survival(exp(-t^2))", "Exponential(rate=1)")
    assert_right(sm.lambdify(model, "hazard(alpha, t)", "t")(t=3), mp.mpf(6))


def test_another_number_of_units_and_a_curve_without_a_formula():
    def reliability(size, t):
        generator = np.diag(np.arange(size, 1, -1.0), 1) + 2 * np.eye(size, k=-1)
        generator -= np.diag(np.arange(size, 0, -1) + 2 * (np.arange(size) > 0))
        return linalg.expm(generator * t)[0].sum()

    function = sm.lambdify(MACHINES, "reliability(t)", ["N", "t"], "scipy")
    assert close(function([[2], [4]], [0, 1.5]), [[reliability(size, t) for t in (0, 1.5)] for size in (2, 4)])


def test_each_order_of_two_fixed_times():
    times = np.array([1, 2, 3, 2 - 1e-15])
    assert close(sm.lambdify(RACE, "mean_up_time", "T", "scipy")(times), np.minimum(times, 2))
    assert [sm.lambdify(RACE, "rate(worn)", "T")(T) * 3 for T in (1, 3)] == [0, 1]


def test_a_time_on_each_side_of_a_fixed_time_and_of_zero():
    function = sm.lambdify(
        alternating("Exponential(rate=1, shift=1)", "Uniform(0, 1)"), "reliability(t - 1)", "t", "scipy"
    )
    assert close(function([1.5, 2.5, 1, 4]), np.exp([0, -0.5, 0, -2]))
    with pytest.raises(sm.InputError, match="t - 1 must not be negative"):
        function([1.5, 0.5])


def test_equal_rates_and_a_rate_of_zero():
    model = alternating("Hypoexponential(a, c)", "Exponential(rate=1)", parameters={"a": 1, "c": 2})
    survival = sm.lambdify(model, "sf(alpha, t)", "a t")
    assert_right(survival(2, 1), 3 * mp.exp(-2))
    near = mp.mpf(2 + 2.0**-40)
    assert_right(survival(mpmath.mpf(near), 1), (near * mp.exp(-2) - 2 * mp.exp(-near)) / (near - 2))
    assert close(sm.lambdify(model, "sf(alpha, 1)", "a", "scipy")([2, 1]), [3 / np.e**2, 2 / np.e - np.e**-2])
    assert close(sm.lambdify(MACHINES, "reliability(1)", "N mu", "scipy")(2, 0), 1 - (1 - 1 / np.e) ** 2)


@pytest.mark.parametrize("backend", ["mpmath", "scipy"])
def test_where_there_is_no_value(backend):
    with pytest.raises(sm.InputError, match=r"must be positive.*\(at a = -1\)"):
        sm.lambdify(STANDBY, "availability", "a", backend)(-1)
    with pytest.raises(sm.InputError, match="negative"):
        sm.lambdify(MACHINES, "reliability(t)", "t", backend)(-1)
    with pytest.raises(sm.InputError, match="division by zero"):
        sm.lambdify(STANDBY, "1/(a - 2)", "a", backend)(2)
    with pytest.raises(sm.InputError, match="expected a real number"):
        sm.lambdify(STANDBY, "a", "a", backend)(1j)
    with pytest.raises(sm.InputError, match="finite"):
        sm.lambdify(STANDBY, "a", "a", backend)(np.nan)
    with pytest.raises(sm.Unsupported, match="infinite"):
        sm.lambdify(alternating("Lomax(a, scale=1)", "Uniform(0, 1)", parameters={"a": 3}), "E(alpha)", "a", backend)(1)


def test_a_mean_that_diverges_for_some_values():
    growing = sm.lambdify(STANDBY, "E(exp(s*beta))", "s", "scipy")
    assert growing(0.75) == pytest.approx(32, rel=1e-10)
    with pytest.raises(sm.Unsupported, match=r"diverges.*\(at s = 2\)"):
        growing(2)


def test_digits_that_cannot_be_had_are_refused():
    model = alternating(stats.nakagami(1.5), "Exponential(rate=1)")
    function = sm.lambdify(model, "sf(alpha, t)", "t")
    with (
        mpmath.workdps(30),
        pytest.raises(sm.Unsupported, match=r"only \d+ digits of the value can be had, and not 30"),
    ):
        function(1)
    with mpmath.workdps(10):
        assert abs(function(1) / stats.nakagami(1.5).sf(1) - 1) < 1e-10


def test_a_measure_without_a_formula():
    units = [sm.Unit(name, life="Weibull(2, scale=9)", repair="Weibull(3, scale=1)") for name in "ab"]
    with pytest.raises(sm.Unsupported, match="mean_time_to_failure has no formula") as refusal:
        sm.lambdify(sm.Model(units=units, structure="parallel"), "mean_time_to_failure", [])
    assert "evaluate" in refusal.value.advice


@pytest.mark.parametrize(
    ("formula", "parameters", "message"),
    [
        ("availabilty", "a", "did you mean 'availability'"),
        ("availability", "z", "unknown parameter 'z'"),
        ("availability", ["a", "a"], "listed twice"),
        ("availability", {"a", "c"}, "expected names in order"),
        ("availability", [1], "is not a name"),
        ("E(beta)", "beta", "unknown parameter 'beta'"),
        ("reliability(t)", "a", "unknown name 't'"),
        ("availability == 1", "a", "one side"),
        ("beta", "a", "random variable"),
        ("__import__('os')", "a", "unknown function"),
        (sympy.Symbol("a"), "a", "expected text"),
    ],
)
def test_bad_requests(formula, parameters, message):
    with pytest.raises(sm.InputError, match=message):
        sm.lambdify(STANDBY, formula, parameters)


def test_a_law_that_is_missing_and_a_backend_that_is_unknown():
    with pytest.raises(sm.InputError, match="numbers need a law"):
        sm.lambdify(alternating(None, "Uniform(0, 1)"), "availability", [])
    with pytest.raises(sm.InputError, match="unknown backend"):
        sm.lambdify(STANDBY, "a", "a", "jax")


def test_the_function_as_an_object():
    function = sm.lambdify(MACHINES, "availability", sympy.symbols("lambda mu"))
    assert str(inspect.signature(function)) == "(lambda_, mu)"
    assert "availability" in function.__doc__
    assert function(1, 2) == function(mu=2, lambda_=1) == function(**{"lambda": np.int64(1), "mu": np.float32(2)})
    assert pickle.loads(pickle.dumps(function))(1, 2) == function(1, 2)
    with pytest.raises(TypeError):
        function(1)
    with pytest.raises(sm.InputError, match='backend="scipy"'):
        function([1, 2], 3)
    assert sm.lambdify(MACHINES, "mu", "mu", "scipy")(np.empty((0, 2))).shape == (0, 2)


def test_an_equation_of_a_measure_is_derived_again_outside_its_conditions():
    function = sm.lambdify(RACE, sm.derive(RACE).measures["mean_up_time"], "T")
    assert [function(1.5), function(3)] == [1.5, 2]
    unit = MACHINES.with_parameters(N=1)
    assert_right(sm.lambdify(unit, sm.laplace(unit)["reliability"], "lambda s")(3, 4), mp.mpf(1) / 7)
    with pytest.raises(sm.InputError, match="another model"):
        sm.lambdify(STANDBY, sm.derive(RACE).measures["mean_up_time"], "a")


def test_an_approximation_is_computed_as_it_is_written():
    model = cold_standby("Exponential(rate=a)", "Deterministic(c)")
    formulas = sm.merge(model, method="asymptotic", fast=["beta"]).formulas
    (equation,) = (formula for formula in formulas if formula.name == "mean_up_time")
    function = sm.lambdify(model, equation, "a")
    assert float(function(0.5)) == pytest.approx(float(equation.explicit().subs({"a": 0.5, "c": 1})), rel=1e-14)
    with pytest.raises(sm.InputError, match="another sign of a"):
        function(0)
    with pytest.raises(sm.Unsupported, match="derived for c = 1"):
        sm.lambdify(model, equation, "c")
