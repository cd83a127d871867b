"""Models that can mislead a mesh or a simulation: fixed offsets, rare tails, narrow laws, several fates."""

from dataclasses import replace
from decimal import Decimal

import pytest
from support import assert_digits, case, example, mp

from semimarkov import (
    Clock,
    Estimate,
    Model,
    Unit,
    Unsupported,
    derive,
    evaluate,
    evaluate_density,
    merge,
    simulate,
    stay,
    transient,
)
from semimarkov.numeric.mesh.stationary import Stationary
from semimarkov.numeric.methods.cross_checks import CHANCE, NOT_NEGATIVE, within

METHODS = ("auto", "exact", "phase-type", "numerical", "simulated")


def assert_covers(estimate, truth, last_digit=0):
    """`last_digit` is the rounding of a truth that is known to a few digits only."""
    allowed = float(estimate.error) * (4 if estimate.method == "simulated" else 1) + last_digit
    assert abs(mp.mpf(str(estimate.value)) - truth) <= allowed


def proof_tests(life="Exponential(rate=1)", offset="Deterministic(0.5)", periods=(1, 1)):
    """Two units in parallel. A failure stays hidden until the unit's next test, which renews it."""
    clocks = {
        "life_a": Clock(life, when="not a", then="a = 1"),
        "life_b": Clock(life, when="not b", then="b = 1"),
        "test_a": Clock(f"Deterministic({periods[0]})", then="a = 0", restart=["life_a"]),
        "offset": Clock(offset, when="not begun", then="begun = 1"),
        "test_b": Clock(f"Deterministic({periods[1]})", when="begun", then="b = 0", restart=["life_b"]),
    }
    return Model(variables={"a": 0, "b": 0, "begun": 0}, clocks=clocks, up="not (a and b)")


@pytest.mark.parametrize("method", ["auto", "phase-type", "numerical", "simulated"])
@pytest.mark.parametrize(
    ("name", "truth", "last_digit"), [("staggered-tests", 0.0333235, 5e-8), ("staggered-1oo2", 0.00152336, 5e-9)]
)
def test_staggered_tests_keep_their_offset(name, truth, last_digit, method):
    found = evaluate(case(name), measures=["unavailability"], method=method, digits=6)["unavailability"]
    assert_covers(found, truth, last_digit)
    assert found.error < truth / (20 if method == "simulated" else 10**4)


def test_periods_of_two_and_three_with_weibull_lives():
    def both_down(t):
        return (1 - mp.exp(-((t % 2 / 4) ** 2))) * (1 - mp.exp(-(((t - 0.5) % 3 / 4) ** 2)))

    model = proof_tests("Weibull(shape=2, scale=4)", periods=(2, 3))
    with mp.workdps(20):
        truth = mp.quad(both_down, [0, 0.5, 2, 3.5, 4, 6]) / 6
    assert_digits(evaluate(model, measures=["unavailability"], digits=5)["unavailability"], truth, 4)


def test_a_stay_between_staggered_tests_ends_at_the_next_one():
    """Both are down from u after a test until the next, with the chance G(u) that this has happened by u."""

    def both_down(u):
        return (1 - mp.exp(-u)) * (1 - mp.exp(-u - 0.5))

    found = stay(proof_tests(), "a and b", [0.2, 0.7], digits=4)
    assert_covers(found.survival[0], both_down(0.3) / both_down(0.5))
    assert_covers(found.survival[1], 0)
    assert found.survival[0].error < 1e-3


def test_a_stay_that_is_shorter_than_a_cell_is_refused_and_so_is_its_density():
    """It is uniform on (0, 0.0002). At 0.00003 its survival is 0.85, and the chain's density 1250."""
    clocks = {
        "life": Clock("Deterministic(1)", when="down < 2", then="down = down + 1"),
        "repair": Clock("Uniform(0.9998, 1.0002)", when="down > 0", then="down = down - 1"),
    }
    model = Model(variables={"down": 0}, clocks=clocks)
    with pytest.raises(Unsupported, match="for the mesh"):
        stay(model, "down == 2", 0.00003, digits=4)
    with pytest.raises(Unsupported, match="for the mesh"):
        evaluate_density(model, "life:2", 0.00003, digits=4)


def test_a_density_on_the_mesh_is_refused_where_an_offset_is_fixed():
    clocks = {
        "life": Clock("Exponential(rate=1)", when="not down", then="down = 1"),
        "test": Clock("Deterministic(1)", then="down = 0"),
        "delay": Clock("Deterministic(0.25)", when="not begun", then="begun = 1"),
        "report": Clock("Deterministic(1)", when="begun"),
    }
    with pytest.raises(Unsupported, match="fixed offset"):
        evaluate_density(Model(variables={"down": 0, "begun": 0}, clocks=clocks), "test:01")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["paused-together", "two-fates"])
def test_a_long_run_that_depends_on_chance_is_refused(name, method):
    model = case(name)
    with pytest.raises(Unsupported, match=None if method == "phase-type" else "depends on chance"):
        evaluate(model, method=method, measures=["same" if model.measures else "availability"])


@pytest.mark.parametrize("model", [case("paused-together"), case("two-fates"), proof_tests(offset="Uniform(0, 0.1)")])
def test_nor_is_it_merged_or_derived(model):
    with pytest.raises(Unsupported, match="depends on chance"):
        merge(model)
    with pytest.raises(Unsupported, match="depends on chance"):
        stay(model, model.up or "a == b", 1)
    assert not derive(model, proof=False).as_dict()["measures"].keys() & {"same", "availability"}


def test_a_rare_overrun_has_its_right_mean_times():
    model = case("rare-overrun")
    assert_covers(evaluate(model, measures=["mean_up_time"])["mean_up_time"], 3.40886e10, 5e4)
    one = replace(model, units=[replace(model.units[0], count=1)])
    assert_covers(evaluate(one)["mean_time_to_failure"], 2 * 3.40886e10, 1e5)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "numerical"])
def test_two_rare_overruns_have_their_right_mean_time_to_failure_or_none(method):
    try:
        found = evaluate(case("rare-overrun"), measures=["mean_time_to_failure"], method=method)
    except Unsupported as reason:
        assert "too rare" in str(reason)
    else:
        assert_covers(found["mean_time_to_failure"], 3.40886e10, 5e4)


@pytest.mark.slow
def test_a_simulation_that_saw_no_overrun_does_not_replace_the_mesh():
    cost = evaluate(case("unseen-failures"), measures=["cost"])["cost"]
    assert cost.method == "numerical"
    assert_covers(cost, 21.0469, 5e-5)


@pytest.mark.parametrize("loop", ["d = 0", "d = 1"])
def test_a_rare_overrun_with_a_very_long_sequel_is_not_taken_for_the_rule(loop):
    """One repair in 10⁶ overruns. Every mesh sees one in a hundred or so, and the system down all the time."""
    clocks = {
        "life": Clock("Weibull(shape=2, scale=10)", when="d == 0", then="d = 1"),
        "repair": Clock("Lognormal(mu=0, sigma=0.01)", when="d == 1", then=loop, restart=["reserve"]),
        "reserve": Clock("Deterministic(1.0487)", when="d == 1", then="d = 2"),
        "rebuild": Clock("Weibull(shape=2, scale=1e8)", when="d == 2", then="d = 0"),
    }
    model = Model(variables={"d": 0}, clocks=clocks, up="d < 2")
    assert float(evaluate(model, measures=["availability"])["availability"]) > 0.01
    with pytest.raises(Unsupported, match="too rare for the mesh"):
        evaluate(model, measures=["availability"], method="numerical", digits=5)


def test_no_stay_outlasts_a_fixed_repair():
    model = case("fixed-repair")
    assert stay(model, "u == failed", 3).survival[0].value == 0
    two = replace(model, units=[replace(model.units[0], count=2)], structure="parallel")
    survival = merge(two, at=[3]).survival
    assert [survival[name][0].value for name in ("01", "10", "00")] == [0, 0, 0]
    assert_digits(survival["11"][0], mp.exp(-mp.mpf(6) / 100), 15)


def test_numbers_of_thousands_of_digits_are_printed_in_a_formula():
    derivation = derive(case("long-fractions"))
    availability = derivation.measures["availability"]
    as_one_number = replace(availability, short=availability.explicit())
    assert max(map(len, as_one_number.as_dict()["right"].split("/"))) > 4300
    assert as_one_number.latex()
    assert "availability" in str(derivation)
    assert derivation.latex()


def test_the_deviation_of_a_merged_value_does_not_depend_on_the_digits_shown():
    few, many = (merge(example("cold-standby"), method="asymptotic", fast="beta", digits=d) for d in (3, 12))
    assert few.deviations == many.deviations
    assert few.deviations["mean_down_time, relative"] == 0


def test_a_value_out_of_its_range_is_refused_unless_its_error_reaches_in():
    with pytest.raises(Unsupported, match="out of the measure's range"):
        within(Estimate(Decimal("-6e5"), Decimal("2e5"), "numerical"), *NOT_NEGATIVE)
    assert within(Estimate(Decimal("1.001"), Decimal("0.002"), "numerical"), *CHANCE).value == 1


def test_a_mesh_that_a_simulation_contradicts_gives_no_value(monkeypatch):
    model, table = example("cold-standby"), Stationary.table

    def skewed(self, keys):
        values = table(self, keys)
        values[0] *= 1.5
        return values

    monkeypatch.setattr(Stationary, "table", skewed)
    with pytest.raises(Unsupported, match="but a simulation gives"):
        evaluate(replace(model, measures={"m": "prob(down == 0)"}), measures=["m"], method="numerical", digits=4)


def test_a_very_steep_law_on_the_mesh():
    model = example("cold-standby")
    laws = {"alpha": "Weibull(shape=1000, scale=10)", "beta": "Weibull(shape=2, scale=10)"}
    model = replace(model, clocks={name: replace(clock, law=laws[name]) for name, clock in model.clocks.items()})
    with mp.workdps(20):
        life = 10 * mp.gamma(mp.mpf("1.001"))
        points = [0, 9, 9.8, 9.95, 10, 10.03, 10.1]
        excess = mp.quad(lambda t: mp.exp(-((t / 10) ** 2)) * (1 - mp.exp(-((t / 10) ** 1000))), points)
        truth = life / (life + excess + 5 * mp.sqrt(mp.pi) * mp.erfc(mp.mpf("1.01")))
    for method in ("exact", "numerical"):
        assert_covers(evaluate(model, measures=["availability"], method=method, digits=6)["availability"], truth)


TIED = Model(
    variables={"d": 0},
    clocks={
        "life": Clock("Exponential(rate=1)", when="d == 0", then="d = 1"),
        "repair": Clock("Deterministic(1)", when="d > 0", then="d = 0"),
        "reserve": Clock("Deterministic(1)", when="d == 1", then="d = 2"),
    },
    up="d < 2",
    measures={"repairs": "rate(repair)"},
)
WITH_NOTES = {
    **{m: lambda model, m=m: evaluate(model, measures=["repairs"], method=m, digits=4) for m in METHODS},
    "simulate": lambda model: simulate(model, measures=["repairs"], events=10**4),
    "merge": merge,
    "stay": lambda model: stay(model, "d == 0", 1, digits=3),
    "transient by simulation": lambda model: transient(model, 2, method="simulated"),
    "transient": lambda model: transient(model, 1.5, digits=1),
}


@pytest.mark.parametrize("name", [*list(WITH_NOTES)[:-1], pytest.param("transient", marks=pytest.mark.slow)])
def test_a_tie_that_the_order_in_the_file_decides_is_noted(name):
    apart = replace(TIED, clocks={**TIED.clocks, "reserve": replace(TIED.clocks["reserve"], law="Deterministic(0.5)")})
    assert any("repair" in note and "same instant" in note for note in WITH_NOTES[name](TIED).notes)
    assert not any("same instant" in note for note in WITH_NOTES[name](apart).notes)


def test_a_tie_is_among_the_conditions_of_a_derivation():
    assert "ties go in the order of the file: repair before reserve" in str(derive(TIED))


@pytest.mark.slow
def test_narrow_lives_over_time_are_right_or_refused():
    """The first repair is over by 11.5, and the second life by 21.5; each within a few hundredths."""
    model = Model(units=[Unit("u", life="Lognormal(mean=10, cv=0.001)", repair="Deterministic(1.5)")])
    times, truths = [9.9, 10.1, 11.4, 11.6], [1, 0, 0, 1]
    for estimate, truth in zip(transient(model, times).availability, truths, strict=True):
        assert_covers(estimate, truth)
        assert estimate.error < 0.01
    with pytest.raises(Unsupported, match="too small for the mesh"):
        transient(model, times, method="numerical")
