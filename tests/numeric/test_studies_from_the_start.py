"""Sweeps, slopes and optima of the measures that count from the initial state, and with the further laws."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import CASES, alternating, assert_digits, close, mp

from semimarkov import (
    Branch,
    Clock,
    InputError,
    Model,
    Unit,
    Unsupported,
    evaluate,
    evaluate_arrays,
    load_model,
    optimize,
    sensitivity,
    sweep,
)
from semimarkov.cli import main

TWO_OF_THREE = Model(
    parameters={"scale": 100, "t": 50},
    units=[Unit("u", life="Weibull(shape=2, scale=scale)", repair="none", count=3)],
    structure="2 of 3",
    measures={"R": "reliability(t)"},
)
TWO_ENDS = Model(
    parameters={"a": 0.1, "mu": 1, "c": 0.01},
    transitions=[
        {"from": "both", "to": "one", "rate": "2*a"},
        {"from": "one", "to": "both", "rate": "mu"},
        {"from": "one", "to": "crashed", "rate": "a"},
        {"from": "both", "to": "retired", "rate": "c"},
    ],
    up="state == both or state == one",
    measures={"safe": "eventually(state == retired)", "end": "mean_time_to(state == retired or state == crashed)"},
)


def two_of_three(t, scale=100):
    p = mp.exp(-((t / mp.mpf(scale)) ** 2))
    return 3 * p**2 - 2 * p**3


def test_reliability_over_its_own_time():
    times = [0, 10, 90, 400]
    expected = [float(two_of_three(t)) for t in times]
    table = sweep(TWO_OF_THREE, {"t": [*times, -1]})
    assert close(table["R"], [*expected, np.nan])
    assert "negative" in table.reasons["R"][-1]
    assert close(evaluate_arrays(TWO_OF_THREE, {"t": times})["R"], expected)


def test_a_system_without_a_long_run_says_why_it_has_no_availability():
    for result in (sweep(TWO_OF_THREE, {"t": [1, 2]}, digits=4), sensitivity(TWO_OF_THREE, digits=4)):
        (note,) = result.notes
        assert note.startswith("No value for availability, unavailability")
        assert "no stationary regime" in note


def test_the_slopes_of_reliability():
    slopes = sensitivity(TWO_OF_THREE, measures=["R"], digits=12).derivatives["R"]
    assert_digits(slopes["t"], mp.diff(two_of_three, 50), 12)
    assert_digits(slopes["scale"], mp.diff(lambda scale: two_of_three(50, scale), 100), 12)


def test_the_longest_mission_that_is_safe_enough():
    best = optimize(TWO_OF_THREE, {"t": (0, 300)}, maximize="t", subject_to=["R >= 0.99"], digits=10)
    assert_digits(best.value, mp.findroot(lambda t: two_of_three(t) - mp.mpf("0.99"), 25), 10)


def test_the_mean_over_a_mission_without_a_test():
    model = replace(load_model(CASES / "models" / "mission.toml"), parameters={"T": 1})
    best = optimize(model, {"T": (0, 50_000)}, maximize="T", subject_to=["1 - mean_availability(T) <= 0.01"], digits=9)
    assert_digits(best.value, 10**5 * mp.findroot(lambda x: -mp.expm1(-x) / x - mp.mpf("0.99"), 0.02), 9)


def test_a_curve_that_has_no_formula_is_swept_and_optimised():
    """Three machines and one repairer, against the exponential of the generator."""
    model = Model(
        parameters={"t": 1},
        variables={"n": 0},
        clocks={
            "fail": Clock("Exponential(rate=(3 - n)/2)", then="n = n + 1"),
            "mend": Clock("Exponential(rate=1)", when="n > 0", then="n = n - 1"),
        },
        up="n < 3",
        measures={"R": "reliability(t)"},
    )
    generator = mp.matrix([[-1.5, 1.5, 0], [1, -2, 1], [0, 1, -1.5]])

    def reliability(t, order=0):
        return sum((mp.expm(generator * t) * generator**order)[0, :])

    assert close(sweep(model, {"t": [0, 1, 7]}, measures=["R"])["R"], [float(reliability(t)) for t in (0, 1, 7)])
    assert_digits(sensitivity(model, measures=["R"], digits=10).derivatives["R"]["t"], reliability(1, 1), 10)
    best = optimize(model, {"t": (0, 30)}, maximize="t*R", digits=8)
    assert_digits(best.parameters["t"], mp.findroot(lambda t: reliability(t) + t * reliability(t, 1), 6.7), 8)


def test_absorption_where_rates_vanish():
    """The time in `both` is 1/(c + 2a²/(a + μ)) on average, and each of its units brings 2a/(a + μ) in `one`."""
    table = sweep(TWO_ENDS, {"c": [0.01, 0, 1], "a": [0, 0.1]})
    a, c = table["a"], table["c"]
    with np.errstate(divide="ignore", invalid="ignore"):
        in_both = np.where(a + c > 0, 1 / (c + 2 * a**2 / (a + 1)), np.nan)
    assert close(table["safe"], np.nan_to_num(c * in_both))
    assert close(table["end"], in_both * (1 + 2 * a / (a + 1)))
    assert "infinite" in table.reasons["end"][2]


def test_an_optimum_of_absorption_measures():
    best = optimize(TWO_ENDS, {"c": (0, 1)}, maximize="safe*end", digits=10)
    assert_digits(best.parameters["c"], mp.mpf(1) / 55, 10)  # c/(c + 1/55)² is largest there


def test_a_moment_over_its_order():
    unit = Unit("u", life="Weibull(shape=2, scale=3)", repair="none")
    model = Model(parameters={"k": 1}, units=[unit], measures={"moment": "E(time_to_failure^k)"})
    orders = [0.5, 1, 2, 3]
    found = sweep(model, {"k": orders}, measures=["moment"], digits=12)["moment"]
    assert close(found, [float(3**k * mp.gamma(1 + k / 2)) for k in orders])


@pytest.mark.slow
def test_a_formula_is_not_used_where_a_moment_is_infinite():
    unit = Unit("u", life="Lomax(shape=k, scale=1)", repair="none")
    model = Model(parameters={"k": 5}, units=[unit], measures={"square": "E(time_to_failure^2)"})
    shapes, names = [5, 2.5, 2, 1, 0.5], ["mean_time_to_failure", "square"]
    table = sweep(model, {"k": shapes}, measures=names, digits=12)
    for found in (table, evaluate_arrays(model, {"k": shapes}, measures=names)):
        assert close(found[names[0]], [1 / (k - 1) if k > 1 else np.nan for k in shapes])
        assert close(found["square"], [2 / ((k - 1) * (k - 2)) if k > 2 else np.nan for k in shapes])


@pytest.mark.slow
def test_a_mean_that_grows_without_bound_has_no_maximum():
    model = alternating("Lomax(shape=k, scale=1)", "Deterministic(1)", parameters={"k": 5})
    with pytest.raises(Unsupported, match="rises without bound near k = 1"):
        optimize(model, {"k": (0.5, 5)}, maximize="mean_time_to_failure", digits=6)


def test_a_normal_law_is_swept_only_where_it_is_allowed():
    model = alternating("Normal(mean=m, sd=1)", "Deterministic(1)", parameters={"m": 5})
    table = sweep(model, {"m": [5, 2, 1]}, measures=["mean_up_time"])
    assert close(table["mean_up_time"], [*(stats.truncnorm(-m, np.inf, loc=m).mean() for m in (5, 2)), np.nan])
    assert "5 %" in table.reasons["mean_up_time"][2]
    assert any("conditioned" in note for note in table.notes)


def test_a_scipy_law_and_a_shift():
    model = alternating(stats.fisk(3, scale=10), "Rayleigh(mean=1, shift=s)", parameters={"s": 0})
    life = stats.fisk(3, scale=10).mean()
    found = sweep(model, {"s": [0, 2, -1]}, measures=["availability"])["availability"]
    assert close(found, [life / (life + 1), life / (life + 3), np.nan])
    slope = sensitivity(model, measures=["availability"], digits=10).derivatives["availability"]["s"]
    assert float(slope) == pytest.approx(-life / (life + 1) ** 2, rel=1e-9)


def test_the_best_period_with_minimal_repair():
    best = optimize(CASES / "models" / "minimal-repair.toml", {"T": (0, 2000)}, minimize="cost", digits=14)
    assert_digits(best.parameters["T"], 1000 * (mp.mpf(2) / 15) ** mp.mpf("0.4"), 14)  # cf·(β − 1)·H(T) = cp


def test_a_kernel_whose_chances_reach_0_and_1():
    table = sweep(CASES / "models" / "kernel.toml", {"p": [0.7, 0, 1], "q": [0.9, 1, 0]})
    p, q = table["p"], table["q"]
    up_time = 10 * p + 30 * (1 - p) + p * (2 * q + 4 * (1 - q))
    assert close(table["availability"], up_time / (up_time + 5 * (1 - p * q)))
    assert list(np.isnan(table["mean_time_to_failure"])) == list(p * q == 1)
    never_entered = sweep(CASES / "models" / "kernel.toml", {"p": [0], "q": [0.5, 2]}, measures=["mean_up_time"])
    assert close(never_entered["mean_up_time"], [30, np.nan])


@pytest.mark.parametrize(
    "output", [["--json"], *(["--format", f] for f in ("text", "csv", "latex", "markdown", "html"))]
)
def test_the_command_keeps_the_good_points(output, capsys, monkeypatch, tmp_path):
    model, figure = str(CASES / "models" / "kernel.toml"), tmp_path / "gap.svg"
    options = ["--vary", "p=0.7,2", "--measure", "availability", "--digits", "6", "--plot", str(figure), *output]
    monkeypatch.setattr("sys.argv", ["semimarkov", "sweep", model, *options])
    with pytest.raises(SystemExit) as end:
        main()
    text = capsys.readouterr().out
    assert (end.value.code or 0, "0.904590" in text, "negative" in " ".join(text.split())) == (0, True, True)
    assert figure.exists()
    if output == ["--json"]:
        assert json.loads(text)["rows"][1] == {"p": "2", "availability": None}


def model_with_edges(rng):
    """Its rates, chances and times all reach 0 within 0 ≤ x ≤ 1, or at its ends."""

    def share():
        return rng.choice(["x", "(1 - x)", "x*(1 - x)", "1/2", "(2*x - 1)^2"])

    def branches(first, second):
        chance = share()
        return [Branch(chance, first), Branch(f"1 - {chance}", second)]

    return Model(
        parameters={"x": rng.choice([0, 0.3, 1])},
        variables={"n": 0},
        clocks={
            "wear": Clock(f"Exponential(rate=(2 - n)*{share()})", when="n < 2", then=branches("n = n + 1", "n = 2")),
            "mend": Clock(f"Exponential(rate=n*{share()})", when="n < 2", then="n = 0"),
            "renew": Clock(f"Erlang(2, mean=1, shift={share()})", when="n == 2", then="n = 0"),
        },
        initial=branches("n = 0", "n = 1"),
        up="n < 2",
        measures={"R": f"reliability(2*{share()})", "worn": "eventually(n == 1)"},
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_agrees_with_each_point_alone(seed):
    rng = random.Random(seed)
    model, values = model_with_edges(rng), rng.sample([0, 0.2, 0.5, 0.9, 1, 1.5], 6)
    names = ["availability", "mean_time_to_failure", "R", "worn"]
    table = sweep(model, {"x": values}, measures=names, digits=12)
    for k, x in enumerate(values):
        try:
            alone = evaluate(model.with_parameters(x=x), measures=names, digits=12)
        except (InputError, Unsupported):
            alone = {}
        assert close([table[n][k] for n in names], [float(alone[n]) if n in alone else np.nan for n in names]), x
