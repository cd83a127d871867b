"""R(t), A(t), passages and moments as measures: each method against textbook formulas and against linear algebra."""

import json
import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from support import CASES, assert_digits, mp

import semimarkov as sm
from semimarkov import Branch, Clock, Model, Unit
from semimarkov.symbolic.functions import Variate


def unit(life, repair="Exponential(rate=1)", **more):
    clocks = {"a": Clock(life, when="ok", then="ok = 0"), "b": Clock(repair, when="not ok", then="ok = 1")}
    return Model(variables={"ok": 1}, clocks=clocks, up="ok", **more)


def standby(life, repair):
    clocks = {"a": Clock(life, when="n < 2", then="n = n + 1"), "b": Clock(repair, when="n > 0", then="n = n - 1")}
    return Model(variables={"n": 0}, clocks=clocks, up="n < 2")


def unrepaired(life, k, n, **more):
    return Model(units=[Unit("u", life=life, repair="none", count=n)], structure=f"{k} of {n}", **more)


def case(name):
    return sm.load_model(CASES / "models" / f"{name}.toml")


def measured(model, *formulas, **options):
    names = {f"x{k}": formula for k, formula in enumerate(formulas)}
    return sm.evaluate(replace(model, measures=names), measures=list(names), **options)


def values(model, *formulas, **options):
    result = measured(model, *formulas, **options)
    assert not result.unavailable
    return list(result.values())


def assert_close(estimate, truth, relative):
    """The value is within its error of the truth, which is a double, and that error is small."""
    assert abs(float(estimate) - truth) <= float(estimate.error) + 1e-11 * max(abs(truth), 1e-3)
    assert float(estimate.error) <= relative * max(abs(truth), 1e-3)


def test_the_sample_files_give_their_right_values():
    reliability, mean = values(case("no-repair"), "reliability(5000)", "mean_time_to_failure", digits=12)
    assert (str(reliability.value), str(mean.value)) == ("0.248496376464", "3675.91895221")
    reliability, mean = values(case("shifted-weibull"), "reliability(500)", "mean_time_to_failure", digits=30)
    assert_digits(reliability, mp.exp(-((mp.mpf(400) / 780) ** 4)), 30)
    assert_digits(mean, 100 + 780 * mp.gamma(1.25), 30)
    assert str(sm.evaluate(case("mission"), digits=9)["pfd"].value) == "0.0425485656"


def random_chain(seed):
    """A Markov chain with a random start, as a model and as its generator. The last two states are down."""
    random = Random(seed)
    size = random.randint(3, 6)
    arrows = {(i, i + 1) for i in range(size - 1)} | {tuple(random.sample(range(size), 2)) for _ in range(size)}
    generator, clocks = np.zeros((size, size)), {}
    for i, j in sorted(arrows):
        generator[i, j] = random.randint(1, 6) / 2
        clocks[f"c{i}{j}"] = Clock(f"Exponential(rate={generator[i, j]})", when=f"n == {i}", then=f"n = {j}")
    other = random.randrange(size)
    start = 0.75 * np.eye(size)[0] + 0.25 * np.eye(size)[other]
    initial = [Branch("3/4", "n = 0"), Branch("1/4", f"n = {other}")]
    model = Model(variables={"n": 0}, clocks=clocks, up=f"n < {size - 2}", initial=initial)
    return model, generator - np.diag(generator.sum(axis=1)), start


@pytest.mark.parametrize(
    ("seed", "method"), [*((seed, method) for seed in range(6) for method in ("auto", "phase-type")), (6, "numerical")]
)
def test_a_random_markov_chain_agrees_with_its_matrix_exponential(seed, method):
    model, generator, start = random_chain(seed)
    up, t = len(start) - 2, 0.7
    lost = generator[:up, :up]
    waits = np.linalg.inv(-lost)

    def availability(time):
        return (start @ scipy.linalg.expm(generator * time))[:up].sum()

    reliability = (start[:up] @ scipy.linalg.expm(lost * t)).sum()
    truths = {
        f"reliability({t})": reliability,
        f"unreliability({t})": 1 - reliability,
        f"point_availability({t})": availability(t),
        f"mean_availability({t})": scipy.integrate.quad(availability, 0, t)[0] / t,
        f"mean_time_to(n >= {up})": (start[:up] @ waits).sum(),
        "E(time_to_failure^3)": 6 * (start[:up] @ waits @ waits @ waits).sum(),
    }
    for estimate, truth in zip(values(model, *truths, method=method, digits=12), truths.values(), strict=True):
        assert_close(estimate, truth, 1e-5 if method == "numerical" else 1e-11)
    if method != "phase-type":
        curves = sm.transient(model, [0, t], digits=12, method=method)
        assert_close(curves.unreliability[1], 1 - reliability, 1e-5)
        assert_close(curves.mean_availability[1], truths[f"mean_availability({t})"], 1e-5)
        assert_close(curves.mean_availability[0], start[:up].sum(), 1e-5)


@pytest.mark.parametrize("method", ["auto", "phase-type", "numerical"])
def test_the_gamblers_ruin(method):
    """Feller, volume 1, chapter XIV: from 2, with the odds 2 to 1 against each step up, and an end at 0 or 5."""
    playing = "0 < n and n < 5"
    clocks = {
        "win": Clock("Exponential(rate=1)", when=playing, then="n = n + 1"),
        "loss": Clock("Exponential(rate=2)", when=playing, then="n = n - 1"),
    }
    formulas = "eventually(n == 5)", "mean_time_to(n == 0 or n == 5)", "eventually(n == 2)", "eventually(n == 9)"
    result = measured(Model(variables={"n": 2}, clocks=clocks), *formulas, "mean_time_to(n == 5)", method=method)
    for estimate, truth in zip(result.values(), [3 / 31, 2 - 5 * 3 / 31, 1, 0], strict=True):
        assert_close(estimate, truth, 1e-6)
    assert result.unavailable == {"x4": "mean_time_to(n == 5) is infinite, because such a state may never be reached"}


@pytest.mark.parametrize(
    ("repair", "transform", "method", "digits"),
    [
        ("Deterministic(1)", lambda s: mp.exp(-s), "auto", 25),
        ("Deterministic(1)", lambda s: mp.exp(-s), "phase-type", 25),
        ("Uniform(0, 2)", lambda s: (1 - mp.exp(-2 * s)) / (2 * s), "auto", 25),
        ("Gamma(shape=2.5, rate=2)", lambda s: (2 / (2 + s)) ** 2.5, "phase-type", 25),
        ("Gamma(shape=2.5, rate=2)", lambda s: (2 / (2 + s)) ** 2.5, "numerical", 5),
    ],
)
def test_the_moments_of_cold_standby_follow_from_gnedenkos_transform(repair, transform, method, digits):
    """With lives of the rate 1 and g the transform of a repair, it is (1 − g(s + 1))/((s + 1)·(s + 1 − g(s + 1)))."""

    def of_the_time_to_failure(s):
        return (1 - transform(s + 1)) / ((s + 1) * (s + 1 - transform(s + 1)))

    formulas = "E(time_to_failure^2)", "E(time_to_failure^3)"
    moments = values(standby("Exponential(rate=1)", repair), *formulas, method=method, digits=digits)
    for order, estimate in enumerate(moments, 2):
        assert_digits(estimate, (-1) ** order * mp.diff(of_the_time_to_failure, 0, order), digits - 1)


@pytest.mark.parametrize("method", ["auto", "phase-type"])
def test_a_fixed_life_has_its_powers_as_moments(method):
    model = unit("Deterministic(2)", "Deterministic(0.5)")
    moments = values(model, "E(time_to_failure^2)", "E(time_to_failure^4)", method=method)
    assert list(map(float, moments)) == [4, 16]


def test_what_is_due_at_the_time_has_happened():
    formulas = "reliability(1)", "point_availability(1)", "point_availability(1.5)", "mean_availability(4)"
    found = values(unit("Deterministic(1)", "Deterministic(0.5)"), *formulas, "mean_availability(0)")
    assert list(map(float, found)) == [0, 0, 1, 0.75, 1]


def test_a_failure_that_takes_no_time():
    assert list(map(float, values(unit("Deterministic(0)"), "mean_time_to_failure", "eventually(not ok)"))) == [0, 1]


def test_a_moment_of_any_order():
    (moment,) = values(unit("Weibull(shape=2, scale=3)"), "E(time_to_failure^0.5)", digits=20)
    assert_digits(moment, mp.sqrt(3) * mp.gamma(1.25), 20)


def test_an_infinite_moment_is_said_to_be_so():
    result = measured(unit("Pareto(shape=1.5, scale=1)"), "E(time_to_failure)", "E(time_to_failure^2)")
    assert float(result["x0"]) == 3
    assert result.unavailable["x1"] == "the law of a has an infinite moment of order 2, so this moment is infinite"
    with pytest.raises(sm.Unsupported, match="is infinite, because the law of a has an infinite mean"):
        measured(unit("Lomax(shape=0.8, scale=1)"), "mean_time_to(not ok)")


def test_a_small_unreliability_has_its_own_digits():
    (chance,) = values(unrepaired("Weibull(shape=2, scale=1)", 1, 3), "unreliability(1e-9)", digits=20)
    assert_digits(chance, mp.expm1(-mp.mpf("1e-18")) ** 3 * -1, 20)
    for method in ("auto", "phase-type"):
        (chance,) = values(unit("Erlang(3, rate=1)"), "unreliability(1e-20)", digits=20, method=method)
        assert_digits(chance, mp.gammainc(3, 0, mp.mpf("1e-20"), regularized=True), 20)


def test_parts_that_a_random_start_ties_together_are_not_independent():
    initial = [Branch("1/2", "u1 = failed"), Branch("1/2", "u2 = failed")]
    model = unrepaired("Weibull(shape=2, scale=3)", 1, 2, initial=initial)
    reliability, square = values(model, "reliability(2)", "E(time_to_failure^2)")
    assert_close(reliability, math.exp(-4 / 9), 1e-12)
    assert_close(square, 9, 1e-12)


def test_independent_units_go_to_the_mesh_one_by_one():
    """An exponential life and a gamma repair: A has the transform 1/(s + 1 − g(s))."""
    units = [Unit("u", life="Exponential(rate=1)", repair="Gamma(shape=2.5, rate=5)", count=12)]
    (found,) = values(Model(units=units, structure="9 of 12"), "point_availability(2)", digits=5)
    one = float(mp.invertlaplace(lambda s: 1 / (s + 1 - (5 / (5 + s)) ** 2.5), 2, degree=30))
    assert found.method == "numerical"
    assert_close(found, sum(math.comb(12, k) * one**k * (1 - one) ** (12 - k) for k in range(9, 13)), 1e-3)


def test_the_mesh_gives_a_mean_over_a_mission():
    model = unit("Exponential(rate=1)", "Gamma(shape=2.5, rate=5)")
    (found,) = values(model, "mean_availability(2)", digits=5)
    up_time = mp.invertlaplace(lambda s: 1 / (s * (s + 1 - (5 / (5 + s)) ** 2.5)), 2, degree=30)
    assert_close(found, float(up_time) / 2, 1e-4)


def test_a_system_without_a_list_of_states_is_simulated_and_says_why():
    """The busy period of M/M/1 has the mean 1/(μ − λ)."""
    clocks = {
        "arrival": Clock("Exponential(rate=1)", when="n > 0", then="n = n + 1"),
        "service": Clock("Exponential(rate=3)", when="n > 0", then="n = n - 1"),
    }
    result = measured(Model(variables={"n": 1}, clocks=clocks), "mean_time_to(n == 0)")
    assert result["x0"].method == "simulated"
    assert abs(float(result["x0"]) - 0.5) < 4 * float(result["x0"].error) < 0.02
    assert "because" in result.solver


def test_a_forced_method_declines_by_name():
    with pytest.raises(sm.Unsupported, match='"exact" cannot solve this model, because neither a chain of phases nor'):
        measured(standby("Weibull(shape=2, scale=1)", "Uniform(0, 1)"), "reliability(3)", method="exact")


def test_the_mesh_declines_a_moment_that_it_cannot_resolve():
    with pytest.raises(sm.Unsupported, match="too rare for the mesh"):
        measured(standby("Weibull(shape=3, mean=1000)", "Deterministic(1)"), "E(time_to_failure^2)", method="numerical")


def test_a_rate_under_a_condition():
    """The states 0, 1, 2 of cold standby have the weights 4, 2, 1."""
    formulas = "rate(a, n == 1)", "rate(a, n == 2)", "rate(b, n == 2)"
    for method in ("auto", "phase-type", "numerical"):
        found = values(standby("Exponential(rate=1)", "Exponential(rate=2)"), *formulas, method=method)
        for estimate, truth in zip(found, [2 / 7, 0, 2 / 7], strict=True):
            assert_close(estimate, truth, 1e-6)


def test_a_measure_may_mix_the_long_run_and_the_start():
    (ratio,) = values(unit("Exponential(rate=1)"), "point_availability(1) - availability", digits=20)
    assert_digits(ratio, mp.exp(-2) / 2, 20)


def test_a_files_own_names_win():
    measures = {"reliability": "reliability(eventually)", "twice": "2*reliability", "E": "E(time_to_failure^2)"}
    model = unit("Exponential(rate=1)", parameters={"eventually": 2}, measures=measures)
    result = sm.evaluate(model, measures=["twice", "E"])
    assert_digits(result["twice"], 2 * mp.exp(-2), 15)
    assert float(result["E"]) == 2


def test_measures_with_one_reason_share_a_line():
    result = sm.evaluate(case("mission"))
    assert str(result).count("No value for") == 1
    assert len(result.as_dict()["unavailable"]) == 5


def test_every_result_says_that_a_normal_law_is_conditioned():
    model = unrepaired("Normal(mean=5, sd=2)", 1, 1)
    for result in (measured(model, "reliability(4)", digits=5), sm.transient(model, 4, digits=5)):
        assert sum("conditioned to be positive" in note for note in result.notes) == 1


@pytest.mark.parametrize("seed", range(3))
def test_no_formula_shows_a_clock_that_the_method_has_added(seed):
    laws = ["Deterministic(1)", "Uniform(0, 2)", "Exponential(rate=2)"]
    measures = {"m": "E(time_to_failure^2)", "e": "eventually(not ok)", "r": "reliability(3)"}
    initial = [Branch("1/3", "ok = 0"), Branch("2/3", "ok = 1")]
    model = unit(laws[seed], laws[seed - 1], measures=measures, initial=initial)
    equations = [*sm.derive(model).measures, *sm.laplace(model)]
    assert {equation.name for equation in equations} >= {*measures, "reliability"}
    assert {variate.name for equation in equations for variate in equation.right.atoms(Variate)} <= {"a", "b"}


def test_the_transient_of_units_without_repair_has_all_its_digits():
    result = sm.transient(unrepaired("Weibull(shape=2, scale=80)", 2, 3), [90, 0, "1e-9"], digits=20)

    def curve(t):
        p = mp.exp(-((mp.mpf(t) / 80) ** 2))
        return 3 * p**2 - 2 * p**3

    assert_digits(result.reliability[0], curve(90), 20)
    assert_digits(result.mean_availability[0], mp.quad(curve, [0, 90]) / 90, 20)
    assert_digits(result.firings["life_u2"][0], 1 - mp.exp(-((mp.mpf(90) / 80) ** 2)), 20)
    assert (float(result.unreliability[1]), float(result.mean_availability[1])) == (0, 1)
    assert_digits(result.unreliability[2], 1 - curve("1e-9"), 20)


def test_the_mean_at_many_times_is_summed_from_pieces():
    result = sm.transient(unrepaired("Weibull(shape=2, scale=1, shift=1)", 1, 1), "0.25:4:0.25", digits=9)
    for t, estimate in zip(map(float, result.times), result.mean_availability, strict=True):
        assert_close(estimate, (min(t, 1) + math.sqrt(math.pi) / 2 * math.erf(max(t - 1, 0))) / t, 1e-8)


def test_the_events_and_the_seed_of_a_transient():
    def run(**options):
        return sm.transient(unit("Exponential(rate=1)"), 1, method="simulated", **options)

    first, again, other, longer = run(events=8000), run(events=8000), run(events=8000, seed=1), run(events=200_000)
    assert first == again
    assert first.reliability != other.reliability
    assert first.mean_time_to_failure != other.mean_time_to_failure
    assert longer.mean_availability[0].error < first.mean_availability[0].error / 3
    truths = 1 - math.exp(-1), 0.5 + (1 - math.exp(-2)) / 4
    for (estimate,), truth in zip((longer.unreliability, longer.mean_availability), truths, strict=True):
        assert abs(float(estimate) - truth) < 4 * float(estimate.error)
    for options in ({"events": 5}, {"seed": -1}, {"events": "many"}):
        with pytest.raises(sm.InputError, match=next(iter(options))):
            sm.transient(unit("Exponential(rate=1)"), 1, **options)


def test_the_json_of_a_transient_has_an_error_for_each_value():
    data = json.loads(json.dumps(sm.transient(unit("Exponential(rate=1)"), [1, 2, 3], digits=4).as_dict()))
    assert list(data["errors"]) == ["reliability", "availability", "unreliability", "mean_availability"]
    assert all(len(data[name]) == len(errors) == 3 for name, errors in data["errors"].items())
    assert data["unreliability"][0] == "0.6321"
    assert float(data["error"]) == max(float(error) for errors in data["errors"].values() for error in errors)
