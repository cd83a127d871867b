"""Sweeps, derivatives and optima."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from support import alternating, assert_digits, mp, starter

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
from semimarkov.numeric.parametric import family
from semimarkov.symbolic.errors import Unsolved

QUEUE = Model(
    parameters={"a": 0.5, "room": 3},
    variables={"n": 0},
    clocks={
        "arrival": Clock("Exponential(rate=a)", then="n = min(n + 1, room)"),
        "service": Clock("Exponential(rate=1)", when="n > 0", then="n = n - 1"),
    },
    measures={"lost": "prob(n == room)"},
)


def lost(load, room):
    """M/M/1/K."""
    return mp.mpf(load) ** room / sum(mp.mpf(load) ** k for k in range(room + 1))


@pytest.mark.parametrize("digits", [8, 25])
def test_a_sweep_gives_what_evaluate_gives_at_each_point(digits):
    model, names = load_model("two-units-own-reserves"), ["availability", "mean_down_time"]
    result = sweep(model, {"h1": "0:0.7:0.35", "h2": "0.7 - h1"}, measures=names, digits=digits)
    assert list(result["h2"]) == [0.7, 0.35, 0]
    for k, point in enumerate(zip(*result.parameters.values(), strict=True)):
        single = evaluate(model.with_parameters(h1=point[0], h2=point[1]), measures=names, digits=digits)
        assert [result.measures[name][k].value for name in names] == [single[name].value for name in names]


def test_a_sweep_derives_once(monkeypatch):
    derivations, derive = [], family._derive
    monkeypatch.setattr(family, "_derive", lambda *arguments: derivations.append(1) or derive(*arguments))
    model = alternating("Weibull(shape=2, scale=s)", "Uniform(0, 2*m)", parameters={"s": 1, "m": 1})
    result = sweep(model, {"s": "1:10:1", "m": [1, 2, 3]}, measures=["availability"], digits=10)
    life = result["s"] * np.sqrt(np.pi) / 2
    assert (len(derivations), len(life)) == (1, 30)
    assert result["availability"] == pytest.approx(life / (life + result["m"]), rel=1e-9)


def test_a_sweep_over_a_parameter_that_shapes_the_states():
    result = sweep(QUEUE, {"room": "1:7:3", "a": ["0.5", 1, 2]}, digits=20)
    for room, load, estimate in zip(result["room"], result["a"], result.measures["lost"], strict=True):
        assert abs(mp.mpf(str(estimate.value)) - lost(load, int(room))) < 1e-19


def test_a_sweep_crosses_from_one_order_of_two_constant_times_to_the_other():
    clocks = {"a": Clock("Deterministic(h)", restart=["b"]), "b": Clock("Deterministic(1)", restart=["a"])}
    result = sweep(Model(parameters={"h": 2}, clocks=clocks, measures={"r": "rate(a)"}), {"h": [0.25, 0.5, 1, 2]})
    assert list(result["r"]) == [4, 2, 1, 0]


def test_a_sweep_tells_a_tie_from_a_point_with_the_same_double():
    clocks = {"a": Clock("Deterministic(h)", restart=["b"]), "b": Clock("Deterministic(1)", restart=["a"])}
    model = Model(parameters={"h": 2}, clocks=clocks, measures={"r": "rate(a)"})
    points = [{"h": Fraction(1)}, {"h": 1 + Fraction(1, 10**30)}, {"h": Fraction(1)}]
    families = family.families_over(model, {"h": np.ones(3)}, 3, ["r"], exact=points)
    assert [covered.tolist() for _, covered in families] == [[True, False, True], [False, True, False]]
    assert list(sweep(model, {"h": [point["h"] for point in points]})["r"]) == [1, 0, 1]


def test_a_family_can_go_to_another_process_after_it_was_compiled():
    found = family.family_at(QUEUE, {"a": Fraction(1, 2)}, ["lost"])
    columns = {"a": np.array([0.25, 0.5])}
    values = found.in_blocks(columns)["lost"].value
    assert np.array_equal(pickle.loads(pickle.dumps(found)).in_blocks(columns)["lost"].value, values)


def test_a_point_without_a_value_is_a_gap_with_its_reason():
    model = alternating("Exponential(rate=1)", "Exponential(rate=1)", parameters={"c": 2}, measures={"m": "1/(c - 1)"})
    result = sweep(model, {"c": [0, 1, 2]}, measures=["m", "availability"])
    assert np.array_equal(result["m"], [-1, np.nan, 1], equal_nan=True)
    assert "c = 1" in result.notes[0]


def test_derivatives_of_age_replacement_by_a_limit_and_by_a_weibull_shape():
    clocks = {
        "life": Clock("Weibull(shape=k, scale=10)", restart=["age"]),
        "age": Clock("Deterministic(T)", restart=["life"]),
    }
    model = Model(parameters={"T": 6, "k": 3}, clocks=clocks, measures={"cost": "10*rate(life) + rate(age)"})

    def cost(age, shape):
        survival = mp.exp(-(x := (age / 10) ** shape))
        return (10 - 9 * survival) / (10 / shape * mp.gammainc(1 / shape, 0, x))

    slopes = sensitivity(model, digits=12).derivatives["cost"]
    assert_digits(slopes["T"], mp.diff(lambda age: cost(age, mp.mpf(3)), 6), 12)
    assert_digits(slopes["k"], mp.diff(lambda shape: cost(mp.mpf(6), shape), 3), 8)


def no_formula(*_):
    raise Unsolved("no formula")


@pytest.mark.parametrize("has_formula", [True, False])
def test_derivatives_of_a_long_queue(has_formula, monkeypatch):
    if not has_formula:
        monkeypatch.setattr(family, "solve_for_numbers", no_formula)
    result = sensitivity(QUEUE.with_parameters(room=80), digits=10)
    truth = mp.diff(lambda load: lost(load, 80), 0.5)
    assert_digits(result.derivatives["lost"]["a"], truth, 10)
    assert float(result.elasticities["lost"]["a"]) == pytest.approx(float(truth / 2 / lost(0.5, 80)))


def test_the_best_age_of_replacement_solves_barlow_and_proschans_equation(tmp_path):
    def gap(age):
        x = (age / 10) ** 3
        return 3 * x / age * 10 / 3 * mp.gammainc(mp.mpf(1) / 3, 0, x) - (1 - mp.exp(-x)) - mp.mpf(1) / 9

    age = mp.findroot(gap, (3, 5), solver="anderson")
    best = optimize(starter("maintenance", tmp_path), {"T": (1, 20)}, minimize="cost", digits=30)
    assert_digits(best.parameters["T"], age, 30)
    assert_digits(best.value, 9 * 3 * age**2 / 1000, 30)


def test_an_optimum_on_a_constraint_meets_lagranges_condition():
    rates = {"x": 1, "y": 1}
    model = alternating("Exponential(rate=1)", "Hypoexponential(x, y/4)", parameters=rates)
    best = optimize(model, dict.fromkeys(rates, (0.1, 9)), maximize="availability", subject_to="x + y <= 9", digits=12)
    assert [best.parameters[name].value for name in rates] == [3, 6]  # 1/x² = 4/y²
    assert best.derivatives["x"].value == best.derivatives["y"].value


def test_a_constraint_on_a_measure():
    best = optimize(QUEUE, {"a": "0.1:2"}, maximize="a", subject_to=["lost <= 0.01"], digits=12)
    assert_digits(best.parameters["a"], mp.findroot(lambda load: lost(load, 3) - mp.mpf("0.01"), 0.2), 12)


def test_a_choice_among_whole_numbers():
    best = optimize(QUEUE, {"room": "1:8:1"}, minimize="100*lost + 2*room")
    assert best.parameters["room"].value == min(range(1, 9), key=lambda room: 100 * lost(0.5, room) + 2 * room)


def test_the_higher_of_two_peaks_and_a_kink():
    model = alternating("Exponential(rate=1)", "Exponential(rate=1)", parameters={"x": 1})
    peaks = "availability*exp(-(x - 1)^2) + exp(-20*(x - 8)^2)"
    assert float(optimize(model, {"x": (0, 10)}, maximize=peaks).parameters["x"]) == pytest.approx(8)
    kink = optimize(model, {"x": (0, 10)}, minimize="abs(x - 3) + availability")
    assert abs(kink.parameters["x"].value - 3) <= kink.parameters["x"].error < Decimal("0.01")


def test_what_cannot_be_optimised_is_refused():
    with pytest.raises(Unsupported, match="no point was found"):
        optimize(QUEUE, {"a": (0.1, 2)}, minimize="lost", subject_to=["a >= 3"])
    with pytest.raises(InputError, match="give it a step"):
        optimize(QUEUE, {"room": (1, 8)}, minimize="lost")


def central(model, name, parameter, value):
    step = Fraction(1, 10**7)
    models = (model.with_parameters({parameter: Fraction(value) + side * step}) for side in (1, -1))
    above, below = (evaluate(moved, measures=[name], digits=17)[name].value for moved in models)
    return float(above - below) / float(2 * step)


@pytest.mark.parametrize(
    ("repair", "reserve"),
    [
        ("Lognormal(mean=m, cv=0.5)", "Deterministic(h)"),
        ("Weibull(shape=2, scale=m)", "Exponential(mean=h)"),
        ("Weibull(shape=2, scale=m)", "Uniform(0, h)"),
        ("Uniform(0, m)", "Deterministic(h)"),
    ],
)
def test_symbolic_derivatives_against_differences(repair, reserve):
    model = Model(
        parameters={"m": 2, "h": 1}, units=[Unit("u", life="Exponential(mean=5)", repair=repair, reserve=reserve)]
    )
    slopes = sensitivity(model, measures=["mean_up_time"], digits=8).derivatives["mean_up_time"]
    for name, value in model.parameters.items():
        assert float(slopes[name]) == pytest.approx(central(model, "mean_up_time", name, value), rel=1e-7)


def test_many_different_units_in_arrays_and_in_derivatives():
    units = [Unit(f"u{k}", life=f"Erlang(2, mean={k})", repair="Erlang(3, mean=m)") for k in range(5, 17)]
    model, only = Model(parameters={"m": 2}, units=units, structure="9 of 12"), {"measures": ["availability"]}
    points = [float(evaluate(model.with_parameters(m=m), **only)["availability"]) for m in (1, 2)]
    assert evaluate_arrays(model, {"m": [1, 2]}, **only)["availability"] == pytest.approx(points, rel=1e-10)
    slope = sensitivity(model, **only).derivatives["availability"]["m"]
    assert float(slope) == pytest.approx(central(model, "availability", "m", 2), rel=1e-9)


def test_a_probability_is_swept_up_to_its_ends_and_no_further():
    clocks = {"c": Clock("Exponential(rate=1)", then=[Branch("p", "d = 1"), Branch("1 - p", "d = 0")])}
    model = Model(parameters={"p": 0.5}, variables={"d": 0}, clocks=clocks, measures={"m": "mean(d)"})
    assert list(sweep(model, {"p": "0:1:0.25"})["m"]) == [0, 0.25, 0.5, 0.75, 1]
    assert "a probability is negative" in sweep(model, {"p": [0.5, 1.5]}).reasons["m"][1]


def test_a_flat_objective_and_an_open_end_are_said_to_be_so():
    assert "flat" in optimize(QUEUE, {"a": (0.1, 2)}, minimize="max(abs(a - 1), 0.3)").notes[0]
    assert "no value at the end" in optimize(QUEUE, {"a": (0, 2)}, minimize="a + lost").notes[-1]
