"""Numbers against textbook formulas, written out here in mpmath."""

from itertools import product

import mpmath
import numpy as np
import pytest
from support import alternating, assert_agree, assert_digits, example, mp

from semimarkov import Branch, Clock, InputError, Model, Unit, Unsupported, evaluate, evaluate_arrays, simulate


def test_two_units_with_their_own_reserves():
    model = example("two-units-own-reserves")
    assert str(evaluate(model, digits=10, method="exact")["mean_up_time"].value) == "80.61257199"
    up, down, chance = [], [], []
    for life, repair, h in (("0.6", 7, "0.3"), ("0.8", 6, "0.4")):
        sf = [mp.gammainc(k, repair * mp.mpf(h), regularized=True) for k in range(1, 6)]
        chance.append(sf[-1])
        down.append(sum(sf) / repair)
        up.append(5 / mp.mpf(life) + mp.mpf(5) / repair)
    truth = (up[0] * up[1] - down[0] * down[1]) / (chance[0] * down[1] + chance[1] * down[0])
    for digits in (1, 50, 100):
        assert_digits(evaluate(model, digits=digits, measures=["mean_up_time"])["mean_up_time"], truth, digits)


def test_erlangs_loss_formula_with_lines_taken_in_order():
    load = 2 * mp.gamma(1 + 1 / mp.mpf("0.7"))
    blocking = load**3 / 6 / sum(load**k / mp.factorial(k) for k in range(4))
    result = evaluate(example("loss-system"), digits=25)
    assert_digits(result["blocking"], blocking, 25)
    assert_digits(result["busy"], load * (1 - blocking), 25)
    assert_digits(result["served"], 2 * (1 - blocking), 25)


def test_a_loss_system_with_two_kinds_of_calls():
    clocks = {}
    for kind, law in (("a", "Weibull(shape=1.5, scale=2)"), ("b", "Lognormal(mu=0, sigma=1)")):
        either = [
            Branch(f"{kind}2 + (1 - {kind}1 - {kind}2)/2", f"{kind}1 = 1"),
            Branch(f"(1 + {kind}1 - {kind}2)/2", f"{kind}2 = 1"),
        ]
        clocks[f"call_{kind}"] = Clock("Exponential(rate=1/2)", when="a1 + a2 + b1 + b2 < 2", then=either)
        clocks |= {f"talk_{kind}{k}": Clock(law, when=f"{kind}{k}", then=f"{kind}{k} = 0") for k in (1, 2)}
    model = Model(variables=dict.fromkeys(["a1", "a2", "b1", "b2"], 0), clocks=clocks, up="a1 + a2 + b1 + b2 < 2")
    load = mp.gamma(1 + mp.mpf(2) / 3) + mp.exp(0.5) / 2
    result = evaluate(model, digits=25, measures=["unavailability"])
    assert result.solver == "the product ansatz"
    assert_digits(result["unavailability"], load**2 / 2 / (1 + load + load**2 / 2), 25)


def test_a_bridge_of_five_units():
    pump_life, pump_repair = 100 * mp.gamma(1.5), mp.exp(1.125)
    sigma = mp.mpf("0.8")
    repair, z = mp.exp(1.5 + sigma**2 / 2), (mp.log(2) - 1.5) / sigma
    cycles = [pump_life + pump_repair] * 4 + [300 * mp.gamma(mp.mpf(5) / 3) + repair]
    downs = [pump_repair] * 4 + [repair * mp.ncdf(sigma - z) - 2 * mp.ncdf(-z)]
    failures = [1] * 4 + [mp.ncdf(-z)]

    def works(a, b, c, d, link):
        return (a and c) or (b and d) or (link and ((a and d) or (b and c)))

    availability = frequency = 0
    for state in (state for state in product((0, 1), repeat=5) if works(*state)):
        times = [cycle - down if up else down for up, cycle, down in zip(state, cycles, downs, strict=True)]
        availability += (weight := mp.fprod(times) / mp.fprod(cycles))
        critical = (k for k in range(5) if state[k] and not works(*state[:k], 0, *state[k + 1 :]))
        frequency += sum(weight * failures[k] / times[k] for k in critical)
    result = evaluate(example("bridge"), digits=25, method="exact")
    assert_digits(result["availability"], availability, 25)
    assert_digits(result["mean_down_time"], (1 - availability) / frequency, 25)


def test_ninety_of_a_hundred_different_units():
    units = [
        Unit(
            f"u{k}",
            life=f"Weibull(shape=2, scale={50 + k})",
            repair="Exponential(mean=3)",
            reserve=f"Deterministic({k}/100)",
        )
        for k in range(100)
    ]
    failed = [mp.one]  # the law of the number of failed units
    for k in range(100):
        q = 3 * mp.exp(-mp.mpf(k) / 300) / (3 + (50 + k) * mp.gamma(1.5))
        failed = [a * (1 - q) + b * q for a, b in zip([*failed, 0], [0, *failed], strict=True)]
    assert_digits(
        evaluate(Model(units=units, structure="90 of 100"), method="exact")["unavailability"], sum(failed[11:]), 15
    )


def test_a_rare_failure_keeps_its_digits():
    unit = Unit("u", life="Exponential(mean=1)", repair="Exponential(mean=1e-20)", count=6)
    q = 1 / (1 + mp.mpf(10) ** 20)
    result = evaluate(Model(units=[unit], structure="parallel", measures={"gap": "1 - availability"}), digits=20)
    assert_digits(result["unavailability"], q**6, 20)
    assert_digits(result["gap"], q**6, 20)


def test_age_replacement():
    failed = 1 - mp.exp(-mp.mpf("0.216"))
    cycle = 10 / mp.mpf(3) * mp.gammainc(1 / mp.mpf(3), 0, mp.mpf("0.216"))
    assert_digits(evaluate(example("age-replacement"), digits=40)["cost"], (9 * failed + 1) / cycle, 40)


@pytest.mark.parametrize("name", ["cold-standby", "two-units-group-reserve", "two-cells-in-series", "bridge"])
def test_formulas_agree_with_simulation(name):
    assert_agree(evaluate(example(name), method="exact"), simulate(example(name), events=1_500_000))


def test_a_reserve_of_nothing_is_no_reserve():
    plain, nothing = (
        Unit("u", life="Erlang(2, mean=5)", repair="Uniform(1, 2)", reserve=r) for r in (None, "Deterministic(0)")
    )
    assert dict(evaluate(Model(units=[plain]))) == dict(evaluate(Model(units=[nothing])))


def test_two_periodic_parts_stay_in_step():
    clocks = {f"tick{k}": Clock("Deterministic(1)", then=f"n{k} = 1 - n{k}") for k in (1, 2)}
    model = Model(variables={"n1": 0, "n2": 0}, clocks=clocks, measures={"same": "prob(n1 == n2)"})
    assert evaluate(model)["same"].value == 1  # independent parts would give 1/2


def test_a_step_that_the_ranges_rule_out_does_not_count():
    clocks = {
        "life": Clock("Uniform(2, 3)", when="not broken", then="broken = 1"),
        "service": Clock("Deterministic(1)", when="not broken", restart=["life"]),
    }
    result = evaluate(Model(variables={"broken": 0}, clocks=clocks, up="not broken"))
    assert result["availability"].value == 1
    assert "never" in result.unavailable["mean_time_to_failure"]


def test_a_system_that_stops_has_only_a_time_to_failure():
    result = evaluate(Model(variables={"d": 1}, clocks={"c": Clock("Uniform(1, 4)", when="d", then="d = 0")}, up="d"))
    assert {name: float(value) for name, value in result.items()} == {"mean_time_to_failure": 2.5}
    assert "nothing can happen where d = 0" in result.unavailable["availability"]


def test_an_endless_loop_of_instant_events_is_refused():
    for function in (evaluate, simulate):
        with pytest.raises(InputError, match="take no time"):
            function(alternating("Deterministic(0)", "Deterministic(0)"))


def test_a_model_that_no_solver_covers_is_simulated_with_the_reason():
    unit = Unit("u", life="Weibull(shape=2, scale=9)", repair="Lognormal(mean=1, cv=1)", count=4)
    model = Model(units=[unit], structure="2 of 4", repairers=1)
    with pytest.raises(Unsupported, match=r'"exact" cannot solve .* neither is phase-type'):
        evaluate(model, method="exact")
    result = evaluate(model, measures=["availability"])
    assert result["availability"].method == "simulated"
    assert result.solver.endswith(f"because {result.attempts[-2].reason}")
    assert [attempt.solver for attempt in result.attempts[-2:]] == ["mesh", "simulation"]


def test_mpmaths_own_precision_is_left_alone():
    evaluate(example("cold-standby"), digits=16, measures=["availability"])
    assert mpmath.mp.dps == 15


def test_arrays_agree_with_single_points():
    model = example("two-units-own-reserves")
    h1, h2 = np.array([0, 0.3, 0.4, 30])[:, None], np.array([0.4, 0])
    arrays = evaluate_arrays(model, {"h1": h1, "h2": h2})
    for i, j in product(range(4), range(2)):
        point = evaluate(model.with_parameters(h1=float(h1[i, 0]), h2=float(h2[j])), measures=list(arrays))
        assert {n: a[i, j] for n, a in arrays.items()} == pytest.approx({n: float(point[n]) for n in arrays}, rel=1e-10)


def test_arrays_survive_equal_rates_a_change_of_regime_and_quadrature():
    rates = np.array([1, 2, 2 + 1e-9, 3])
    unit = Unit("u", life="Exponential(mean=1)", repair="Hypoexponential(2, r)", reserve="Weibull(shape=2, scale=r)")
    model = Model(parameters={"r": 1}, units=[unit])
    only = {"measures": ["unavailability"]}
    expected = [float(evaluate(model.with_parameters(r=float(r)), digits=12, **only)["unavailability"]) for r in rates]
    assert evaluate_arrays(model, {"r": rates}, **only)["unavailability"] == pytest.approx(expected, rel=1e-10)
    clocks = {"a": Clock("Deterministic(p)", restart=["b"]), "b": Clock("Deterministic(2)", restart=["a"])}
    race = Model(parameters={"p": 1}, clocks=clocks, measures={"first": "rate(a)"})
    assert list(evaluate_arrays(race, {"p": [1, 3, 2, 0.5]})["first"]) == [1, 0, 0.5, 2]


def test_arrays_refuse_a_value_out_of_range():
    with pytest.raises(InputError, match="must not be negative"):
        evaluate_arrays(example("two-units-own-reserves"), {"h1": [0.1, -1]})


def test_averages_of_sums_products_and_choices_over_independent_units():
    units = [
        Unit(name, life=f"Weibull(shape=2, mean={mean})", repair="Uniform(0, 2)") for name, mean in (("a", 1), ("b", 3))
    ]
    measures = {
        "sum": "mean(3*(a == working) - (b == working))",
        "choice": "mean(5 if a == working else 2*(b == failed))",
        "difference": "prob(-(a == working) + (b == working) > 0)",
    }
    result = evaluate(Model(units=units, measures=measures))
    assert {name: float(value) for name, value in result.items()} == {"sum": 0.75, "choice": 2.75, "difference": 0.375}


@pytest.mark.parametrize("function", [evaluate, simulate])
def test_an_empty_list_of_measures_is_bad_input(function):
    with pytest.raises(InputError, match="measures: the list is empty"):
        function(example("cold-standby"), measures=[])
