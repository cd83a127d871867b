"""Minimal repair, against the textbooks' formulas in mpmath, against a second solver, and against simulation."""

import random
from dataclasses import replace

import mpmath
import pytest
from scipy.integrate import solve_ivp
from support import CASES, assert_agree, assert_digits, verdict

import semimarkov as sm
from semimarkov import Branch, Clock, Model

mp = mpmath.MPContext()
mp.dps = 50
WEIBULL = "Weibull(shape=2.5, scale=10)"
FAILURES = {"failures": "rate(alpha)"}
SAMPLE = CASES / "models" / "minimal-repair.toml"


def weibull_hazard(t):
    """The cumulative hazard of `WEIBULL`."""
    return (mp.mpf(t) / 10) ** 2.5


def ageing(law=WEIBULL, **more):
    return Clock(law, minimal_repair=True, **more)


def replaced(law=WEIBULL, interval="Deterministic(T)", period=5):
    """Barlow and Hunter's policy."""
    clocks = {"alpha": ageing(law), "block": Clock(interval, restart=["alpha"])}
    return Model(parameters={"T": period}, clocks=clocks, measures=FAILURES)


def third_failure(law=WEIBULL, **measures):
    """The unit is replaced at its third failure, which takes the time 1 on average."""
    clocks = {
        "alpha": ageing(law, when="n < 3", then="n = n + 1"),
        "beta": Clock("Uniform(0, 2)", when="n == 3", then="n = 0"),
    }
    return Model(variables={"n": 0}, clocks=clocks, up="n < 3", measures=FAILURES | measures)


def brown_proschan(law=WEIBULL, p=0.25, **measures):
    """A failure is major with the chance p, and the unit is then replaced."""
    clocks = {
        "alpha": ageing(law, when="d", then=[Branch("p", "d = 0"), Branch("1 - p", "")]),
        "beta": Clock("Gamma(2.5, mean=1)", when="not d", then="d = 1"),
    }
    return Model(parameters={"p": p}, variables={"d": 1}, clocks=clocks, up="d", measures=FAILURES | measures)


def with_repair_time(alpha=None, block=None):
    """A minimal repair takes a time of mean 1. `alpha` and `block` say when these clocks are paused."""
    clocks = {
        "alpha": ageing(paused=alpha, then="d = 0"),
        "block": Clock("Deterministic(T)", paused=block, then="d = 1", restart=["alpha"]),
        "beta": Clock("Exponential(mean=1)", when="not d", then="d = 1"),
    }
    return Model(parameters={"T": 12}, variables={"d": 1}, clocks=clocks, up="d", measures=FAILURES)


def value(model, measure, **more):
    return sm.evaluate(model, measures=[measure], **more)[measure]


def assert_both_solvers(model, measure, truth):
    assert_digits(value(model, measure, method="exact", digits=16), truth, 16)
    assert_digits(value(model, measure, method="numerical"), truth, 7)


def test_periodic_replacement_has_barlow_and_hunters_cost_and_optimum():
    assert_digits(value(SAMPLE, "cost", digits=40), (5 * mp.mpf(0.5) ** 2.5 + 1) / 500, 40)
    assert "cost = (cp + cf*cumulative_hazard(alpha, T))/T" in str(sm.derive(SAMPLE, general=True))
    best = 1000 * (1 / mp.mpf(7.5)) ** (mp.mpf(2) / 5)
    optimum = sm.optimize(SAMPLE, minimize="cost", vary={"T": (10, 5000)})
    assert_digits(optimum.parameters["T"], best, 15)
    assert_digits(optimum.value, 5 / (3 * best), 15)
    assert sm.sweep(SAMPLE, {"T": [250, 4000]})["cost"] == pytest.approx([(5 / 32 + 1) / 250, 161 / 4000], rel=1e-12)


@pytest.mark.parametrize(
    ("law", "period", "survival"),
    [
        ("Weibull(shape=0.4, scale=2)", 5, lambda t: mp.exp(-((t / 2) ** (mp.mpf(2) / 5)))),
        ("Weibull(shape=2, scale=3, shift=1)", 5, lambda t: mp.exp(-(((t - 1) / 3) ** 2))),
        ("Weibull(shape=20, scale=3)", 40, lambda t: mp.exp(-((t / 3) ** 20))),
        ("Gamma(2.5, rate=1)", 1000, lambda t: mp.gammainc(2.5, t, regularized=True)),
        ("Erlang(3, rate=1)", 5, lambda t: mp.exp(-t) * (1 + t + t * t / 2)),
        ("Hypoexponential(1, 2)", 5, lambda t: 2 * mp.exp(-t) - mp.exp(-2 * t)),
        ("Lomax(shape=0.5, scale=1)", 5, lambda t: 1 / mp.sqrt(1 + t)),
        ("Uniform(1, 10)", 5, lambda t: (10 - t) / 9),
        ("Survival(exp(-t/5 - t^2/7))", 5, lambda t: mp.exp(-t / 5 - t * t / 7)),
    ],
)
def test_the_mean_number_of_failures_in_a_period_is_the_cumulative_hazard(law, period, survival):
    assert_both_solvers(replaced(law, period=period), "failures", -mp.log(survival(mp.mpf(period))) / period)


def test_replacement_at_the_third_failure():
    """H(T) has the Erlang law of order 3, so E Tᵏ = cᵏ·Γ(3 + k/shape)/Γ(3)."""
    model = third_failure(square="E(time_to_failure^2)", mission="reliability(12)")
    mean, square = (10**k * mp.gamma(3 + mp.mpf(2 * k) / 5) / 2 for k in (1, 2))
    assert_both_solvers(model, "failures", 3 / (mean + 1))
    assert_both_solvers(model, "mission", mp.gammainc(3, weibull_hazard(12), regularized=True))
    assert_digits(value(model, "mean_time_to_failure"), mean, 15)
    assert_digits(value(model, "square"), square, 15)


@pytest.mark.parametrize(
    ("law", "mean"),
    [
        (WEIBULL, 10 * 4 ** (mp.mpf(2) / 5) * mp.gamma(mp.mpf(7) / 5)),
        ("Gompertz(shape=1, scale=2)", 2 * mp.exp(0.25) * mp.e1(0.25)),
        ("Uniform(0, 4)", mp.mpf(16) / 5),
        ("Lomax(shape=8, scale=3)", 3),
    ],
)
def test_a_major_failure_comes_with_a_power_of_the_survival_function(law, mean):
    assert_both_solvers(brown_proschan(law), "failures", 4 / (mean + mp.one))


def test_an_infinite_hazard_at_the_end_of_a_law_keeps_the_digits():
    unit = brown_proschan("Uniform(0, 4)")
    shock = Clock("Exponential(mean=1)", when="d", then="d = 0")
    model = replace(unit, clocks={**unit.clocks, "shock": shock})
    mean = mp.quad(lambda u: 16 * u**4 * mp.exp(4 * u**4 - 4), [0, 0.5, 1])  # with 1 − t/4 = u⁴
    assert_digits(value(model, "mean_up_time", digits=20), mean, 20)


def test_a_repair_that_stops_the_age_and_the_schedule():
    model = with_repair_time(alpha="not d", block="not d")
    assert_both_solvers(model, "availability", 12 / (12 + weibull_hazard(12)))
    up_in_a_period = mp.quad(lambda t: mp.exp(-weibull_hazard(t)), [0, 12])
    assert_digits(value(model, "mean_time_to_failure"), up_in_a_period / -mp.expm1(-weibull_hazard(12)), 15)


@pytest.mark.parametrize(
    ("interval", "rate"),
    [
        ("Exponential(mean=8)", weibull_hazard(8) * mp.gamma(3.5) / 8),
        ("Lognormal(mu=4, sigma=1)", mp.exp(10 + 3.125 - 4.5) * weibull_hazard(1)),
    ],
)
def test_replacement_at_random_times(interval, rate):
    assert_both_solvers(replaced(interval=interval), "failures", rate)


def test_two_units_with_periods_of_their_own():
    clocks = {
        "alpha": ageing(),
        "gamma": ageing("Erlang(2, rate=1)"),
        "first": Clock("Deterministic(5)", restart=["alpha"]),
        "second": Clock("Deterministic(7)", restart=["gamma"]),
    }
    model = Model(clocks=clocks, measures={"both": "rate(alpha) + rate(gamma)"})
    assert_digits(value(model, "both", digits=30), weibull_hazard(5) / 5 + (7 - mp.log(8)) / 7, 30)


def test_replacement_at_the_first_failure_after_an_age():
    clocks = {
        "alpha": ageing(when="n < 2", then="n = 2*n"),
        "due": Clock("Deterministic(5)", when="n == 0", then="n = 1"),
        "new": Clock("Deterministic(0)", when="n == 2", then="n = 0"),
    }
    rest = 4 * mp.gammainc(mp.mpf(2) / 5, weibull_hazard(5)) * mp.exp(weibull_hazard(5))
    model = Model(variables={"n": 0}, clocks=clocks, measures=FAILURES)
    assert_both_solvers(model, "failures", (weibull_hazard(5) + 1) / (5 + rest))


def test_a_law_that_reads_the_state_is_kept_until_the_clock_is_new():
    clocks = {
        "alpha": ageing("Weibull(shape=2, scale=10/k)", then="k = 3"),
        "block": Clock("Deterministic(5)", then="k = 1", restart=["alpha"]),
    }
    assert_both_solvers(Model(variables={"k": 1}, clocks=clocks, measures=FAILURES), "failures", mp.one / 20)


def test_a_state_that_recurs_is_solved_in_numbers():
    def slopes(t, y):
        return [1 - y[0] - 0.25 * (t / 10) ** 1.5 * y[0], y[0]]

    up, time_up = solve_ivp(slopes, (0, 12), [1, 0], method="DOP853", rtol=1e-13, atol=1e-15, t_eval=[5, 12]).y
    model = with_repair_time()
    result = sm.evaluate(model, measures=["availability"])
    assert result.solver == "the forward equations in the age"
    assert_digits(result["availability"], time_up[1] / 12, 8)
    curves = sm.transient(model, [17])
    assert_digits(curves.availability[0], up[0], 8)
    assert_digits(curves.mean_availability[0], time_up.sum() / 17, 8)
    assert_digits(curves.reliability[0], mp.exp(-weibull_hazard(12) - weibull_hazard(5)), 8)
    with pytest.raises(sm.Unsupported, match="a state can recur while a clock with minimal repair ages"):
        value(model, "availability", method="exact")


def test_the_mean_number_of_firings_has_any_digits():
    firings = sm.transient(SAMPLE, [0, 500, 600], digits=30).firings
    assert [count.value for count in firings["block"]] == [0, 1, 1]
    assert_digits(firings["alpha"][2], weibull_hazard(5) + weibull_hazard(1), 30)


def test_an_exponential_clock_is_not_changed():
    assert value(Model(clocks={"alpha": ageing("Exponential(mean=2)")}, measures=FAILURES), "failures").value == 0.5
    assert_digits(value(brown_proschan("Exponential(mean=2)"), "availability"), mp.mpf(8) / 9, 15)


@pytest.mark.parametrize("law", [WEIBULL, "Weibull(shape=0.5, scale=1)", "Gamma(2, rate=3)"])
def test_a_clock_that_is_never_new_has_no_long_run(law):
    with pytest.raises(sm.Unsupported, match="alpha has minimal repair and may never be made new"):
        sm.evaluate(Model(clocks={"alpha": ageing(law)}, measures=FAILURES))


def test_a_system_without_a_long_run_still_has_a_time_to_failure():
    model = Model(variables={"n": 0}, clocks={"alpha": ageing(then="n = min(n + 1, 2)")}, up="n < 2")
    assert_digits(value(model, "mean_time_to_failure"), 10 * mp.gamma(mp.mpf(12) / 5), 15)


@pytest.mark.parametrize("law", ["Uniform(0, 4)", "Uniform(0, 5)", "Deterministic(2)"])
def test_a_clock_that_would_fire_without_end_is_refused(law):
    with pytest.raises(sm.InputError, match=r"clocks\.alpha\.minimal_repair: alpha can reach the greatest value"):
        sm.evaluate(replaced(law))


def test_a_deterministic_clock_that_changes_the_state_without_end_is_refused():
    clocks = {
        "alpha": ageing("Deterministic(1)", then="n = 1 - n"),
        "block": Clock("Uniform(0.2, 1.6)", restart=["alpha"]),
    }
    with pytest.raises(sm.InputError, match="fire without end"):
        sm.evaluate(Model(variables={"n": 0}, clocks=clocks, measures=FAILURES))


@pytest.mark.parametrize(
    "model", [brown_proschan("Lomax(shape=4, scale=1)"), replaced(interval="Lomax(shape=2.2, scale=8)")]
)
def test_an_infinite_mean_is_refused(model):
    with pytest.raises(sm.Unsupported, match="between two renewals is infinite"):
        value(model, "failures", method="numerical")


def test_what_no_solver_takes_is_declined_by_name_and_simulated():
    model = with_repair_time(alpha="not d")
    with pytest.raises(sm.Unsupported, match="minimal repair, and alpha is paused at a random time while block runs"):
        value(model, "availability", method="numerical")
    with pytest.raises(sm.Unsupported, match="minimal repair"):
        sm.evaluate(brown_proschan("Erlang(2, mean=1)"), method="phase-type")
    assert value(model, "availability").method == "simulated"


@pytest.mark.parametrize(
    ("model", "formula", "expected"),
    [
        (replaced(), "failures == H(alpha, T)/T", "proved"),
        (replaced(), "failures == cdf(alpha, T)/T", "refuted"),
        (replaced(interval=None), "failures == E(H(alpha, block))/E(block)", "proved"),
        (replaced(interval=None), "failures == E(H(block, alpha))/E(block)", "refuted"),
        (brown_proschan(), "mean_up_time == integral(exp(-p*H(alpha, u)), u, 0, oo)", "proved"),
        (brown_proschan(), "mean_up_time == E(alpha)/p", "refuted"),
        (
            third_failure(),
            "mean_up_time == integral((1 + H(alpha, t) + H(alpha, t)^2/2)*sf(alpha, t), t, 0, oo)",
            "proved",
        ),
    ],
)
def test_the_textbooks_formulas_for_arbitrary_laws(model, formula, expected):
    assert verdict(model, formula.replace("H(", "cumulative_hazard("), general=True).verdict == expected


def random_policy(seed):
    """Failures move a counter at random. At its top the unit is down, and its clocks run, pause or are discarded."""
    rng = random.Random(seed)
    top = rng.randint(1, 3)

    def law(*families):
        return rng.choice(families).format(rng.choice([0.5, 0.8, 1.3, 2]))

    def effect():
        first, second = rng.sample([f"n = min(n + 1, {top})", "n = max(n - 1, 0)", "n = n", f"n = {top}"], 2)
        return [Branch("1/3", first), Branch("1/3", second), Branch("1/3", f"n = min(n + 1, {top})")]

    lives = ("Weibull(shape=0.7, scale={})", "Weibull(shape=2, scale={}, shift=0.3)", "Gamma(2.5, mean={})")
    others = ("Deterministic({})", "Uniform(0.2, {})", "Lognormal(mean={}, cv=0.6)")
    phases = ("Exponential(mean={})", "Erlang(2, mean={})")
    when_down = rng.choice([{}, {"when": f"n < {top}"}, {"paused": f"n == {top}"}])
    clocks = {name: ageing(law(*lives), then=effect(), **when_down) for name in ["a", "b"][: rng.randint(1, 2)]}
    clocks["block"] = Clock(law(*others), then="n = 0", restart=list(clocks), **when_down)
    clocks["shock"] = Clock(law(*phases), then=effect(), when=f"n < {top}")
    clocks["mend"] = Clock(law(*phases, *(others if when_down else ())), when=f"n == {top}", then="n = n - 1")
    return Model(variables={"n": 0}, clocks=clocks, up=f"n < {top}", measures={f"of_{c}": f"rate({c})" for c in clocks})


@pytest.mark.parametrize("seed", range(10))
def test_random_policies_agree_with_simulation(seed):
    model = random_policy(seed)
    solved = sm.evaluate(model, method="numerical")
    assert len(solved) == len(model.measures) + 6
    assert_agree(solved, sm.simulate(model, events=100_000, seed=seed))
