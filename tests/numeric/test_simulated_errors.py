"""A simulated error holds, or there is no value: rare events, heavy tails, slow starts and several fates."""

import math

import numpy as np
import pytest
from support import alternating, case

from semimarkov import Branch, Clock, Model, Unit, Unsupported
from semimarkov.numeric.methods.curves import simulated_curves
from semimarkov.numeric.simulation.estimation import simulate_system
from semimarkov.symbolic.errors import Undefined
from semimarkov.symbolic.modelling.model import system_of

EVENTS = 200_000


def simulate(model, events=1_000_000, seed=0, measures=None):
    """The simulator alone, without the structural tests that come before it."""
    system = system_of(model)
    return simulate_system(system, events, seed, 15, list(measures or system.measure_names), None)


def exponential(mean):
    return f"Exponential(mean={mean})"


def uniform(mean):
    return f"Uniform(0, 2*{mean})"


def assert_covers(result, truths):
    for name, truth in truths.items():
        assert abs(float(result[name]) - truth) <= 4 * float(result[name].error), (name, result[name], truth)


def rare_branch(chance, length, law=exponential):
    """One failure in so many needs a rebuild of that mean length. The truths are by the renewal reward theorem."""
    clocks = {
        "life": Clock(law(10), when="s == 0", then=[Branch(f"1 - {chance}", "s = 1"), Branch(f"{chance}", "s = 2")]),
        "fix": Clock(law(1), when="s == 1", then="s = 0"),
        "rebuild": Clock(law(length), when="s == 2", then="s = 0"),
    }
    cycle = 11 - chance + chance * length
    rate, share = chance / cycle, chance * length / cycle
    measures = {
        "cost": ("mean(1e6 if s == 2 else 1)", 1 + (1e6 - 1) * share),
        "fees": ("rate(fix) + 1e7*rate(rebuild)", (1 - chance) / cycle + 1e7 * rate),
        "root": ("sqrt(prob(s == 2))", math.sqrt(share)),
        "product": ("1e12*rate(rebuild)*prob(s == 2)", 1e12 * rate * share),
        "step": ("rate(rebuild) > 1e-12", 1),
    }
    formulas = {name: formula for name, (formula, _) in measures.items()} | {"between": "1/rate(rebuild)"}
    truths = {name: truth for name, (_, truth) in measures.items()}
    truths |= {"availability": 10 / cycle, "mean_down_time": cycle - 10}
    return Model(variables={"s": 0}, clocks=clocks, up="s == 0", measures=formulas), truths


def queue(load, service="Exponential(mean=1)", **measures):
    clocks = {
        "arrival": Clock(f"Exponential(rate={load})", then="n = n + 1"),
        "service": Clock(service, when="n > 0", then="n = n - 1"),
    }
    return Model(variables={"n": 0}, clocks=clocks, measures={"length": "mean(n)", **measures})


def independent_units(count, needed, life):
    unit = Unit("u", life=f"Erlang(2, mean={life})", repair="Weibull(shape=2, mean=1)", count=count)
    down = 1 / (life + 1)
    truth = sum(math.comb(count, k) * down**k * (1 - down) ** (count - k) for k in range(count - needed + 1, count + 1))
    return Model(units=[unit], structure=f"{needed} of {count}"), {"unavailability": truth}


def with_a_mode(**clocks):
    """A unit that is up half of the time, beside a mode m that these clocks change."""
    unit = {
        "fail": Clock(exponential(1), when="d", then="d = 0"),
        "mend": Clock(exponential(1), when="not d", then="d = 1"),
    }
    measures = {"both": "prob(d and m == 1)", "own": "mean(d)", "nearly_own": "mean(d + (m == 1)/1000)"}
    return Model(variables={"m": 0, "d": 1}, clocks=unit | clocks, measures=measures)


def test_unseen_failures_give_a_bound_in_the_units_of_the_measure():
    result = simulate(case("unseen-failures"), measures=["fit", "cost", "mean_up_time"])
    assert_covers(result, {"fit": 1.0646, "cost": 21.0469})
    assert result["fit"].error < 50
    assert "For fit, cost, the error is mostly a bound" in result.notes[0]
    least = float(result.unavailable["mean_up_time"].split("it is at least ")[1])
    assert 1e7 < least < 1e9 / 1.0646


@pytest.mark.parametrize("law", [exponential, uniform])
@pytest.mark.parametrize(("chance", "length"), [(1e-9, 1e3), (1e-6, 1e3), (3e-5, 100), (1e-4, 1e3)])
def test_a_rare_branch_is_carried_through_every_formula(chance, length, law):
    model, truths = rare_branch(chance, length, law)
    assert_covers(simulate(model, events=EVENTS, measures=truths), truths)


def test_a_formula_with_a_pole_at_what_was_not_seen_gets_only_a_bound():
    reason = simulate(rare_branch(1e-9, 1)[0], events=EVENTS).unavailable["between"]
    assert 1e4 < float(reason.split("it is at least ")[1]) < 11e9


def test_an_unseen_excursion_that_would_fill_the_time_leaves_no_average():
    result = simulate(rare_branch(1e-9, 1e12)[0], events=EVENTS)
    assert "what follows a rare firing of life" in result.unavailable["availability"]
    assert set(result) == {"mean_up_time", "mean_time_to_failure"}
    assert_covers(result, dict.fromkeys(result, 10))


HEAVY = [
    "Lognormal(mu=-8, sigma=4)",
    "Lognormal(mu=-32, sigma=8)",
    "Weibull(shape=0.1, mean=1)",
    "Gamma(0.0001, mean=1)",
    "Hyperexponential(probabilities=[1 - 1e-8, 1e-8], means=[0.5, 5e7])",
]


@pytest.mark.parametrize("law", HEAVY)
def test_a_heavy_tail_that_decides_a_mean(law):
    result = simulate(alternating(exponential(100), law), events=EVENTS)
    assert_covers(result, {"unavailability": 1 / 101, "mean_down_time": 1, "mean_up_time": 100})
    assert result["mean_up_time"].error < 1


def test_a_heavy_tail_that_is_cut_short_does_no_harm():
    clocks = {"life": Clock(HEAVY[1], restart=["limit"]), "limit": Clock(uniform(1), restart=["life"])}
    result = simulate(Model(clocks=clocks, measures={"cuts": "rate(limit)"}), events=EVENTS)
    assert result["cuts"].error < result["cuts"].value


def test_the_far_end_of_a_queue():
    measures = {"cost": "mean(n + 1e9*(n >= 25))", "full": "prob(n >= 18)", "power": "mean(1.9^n)"}
    result = simulate(queue(0.5, **measures), events=EVENTS)
    assert_covers(result, {"length": 1, "cost": 1 + 1e9 / 2**25, "full": 2**-18, "power": 10})
    assert result["length"].error < 0.03
    assert_covers(simulate(queue(0.5, "Lognormal(mean=1, cv=5)"), events=EVENTS), {"length": 0.5 + 26 / 4})


@pytest.mark.parametrize("shape", [(2, 1, 1e5), (3, 1, 100), (20, 16, 100), (20, 10, 100)])
def test_availability_with_few_failures_or_none(shape):
    model, truths = independent_units(*shape)
    result = simulate(model, events=EVENTS, measures=truths)
    assert_covers(result, truths)
    assert result["unavailability"].error < 1e-4


def test_a_rare_disaster_in_a_model_too_large_to_list():
    failed = " + ".join(f"(u{k} == failed)" for k in range(1, 31))
    clocks = {
        "quake": Clock(exponential(1e9), when="z == 0", then="z = 1"),
        "rebuild": Clock(exponential(1e9), when="z == 1", then="z = 0"),
    }
    model = Model(
        units=[Unit("u", life=exponential(100), repair=exponential(1), count=30)],
        variables={"z": 0},
        clocks=clocks,
        measures={"failed_units": f"mean({failed})", "loss": f"mean(1000*z + {failed})"},
    )
    result = simulate(model, events=EVENTS, measures=["failed_units", "loss"])
    assert_covers(result, {"failed_units": 30 / 101})
    assert "quake" in result.unavailable["loss"]


@pytest.mark.parametrize(("long_life", "message"), [(exponential(1e8), "rare firing of pick"), (None, "never fails")])
def test_a_rare_start_that_decides_the_mean_time_to_failure(long_life, message):
    clocks = {
        "pick": Clock("Deterministic(0)", when="s == 0", then=[Branch("1e-7", "s = 1"), Branch("1 - 1e-7", "s = 2")]),
        "short": Clock(exponential(1), when="s == 2", then="s = 3"),
    } | ({"long": Clock(long_life, when="s == 1", then="s = 3")} if long_life else {})
    with pytest.raises(Undefined, match=message):
        simulate(Model(variables={"s": 0}, clocks=clocks, up="s < 3"), measures=["mean_time_to_failure"])


def test_what_cannot_happen_has_its_value_and_no_doubt():
    unit = Unit("u", life=exponential(100), repair="Uniform(0, 1)", reserve="Deterministic(2)", count=2)
    model = Model(units=[unit], structure="series", measures={"fit": "1e9*rate(reserve_u1)", "five": "mean(5)"})
    result = simulate(model, events=EVENTS, measures=["fit", "unavailability", "five"])
    assert [(e.value, e.error < 1e-9) for e in result.values()] == [(0, True), (0, True), (5, True)]
    assert not result.notes


@pytest.mark.parametrize("name", ["two-fates", "paused-together", "narrow-lives"])
@pytest.mark.parametrize("events", [2_000, 1_000_000])
def test_runs_that_do_not_forget_their_start_give_no_stationary_value(name, events):
    measure = "same" if name == "paused-together" else "unavailability"
    with pytest.raises(Undefined, match="depends on chance, or the warm-up was far too short"):
        simulate(case(name), events=events, measures=[measure])


@pytest.mark.parametrize("chance", [0.3, 1e-6])
def test_fates_that_are_rare_or_nearly_alike(chance):
    choice = [Branch(f"{chance}", "m = 1"), Branch(f"1 - {chance}", "m = 2")]
    result = simulate(with_a_mode(go=Clock(exponential(1), when="m == 0", then=choice)), events=EVENTS)
    assert "depends on chance" in result.unavailable["nearly_own"]
    assert list(result) == ["own"]


def test_a_slow_start_gets_a_longer_warm_up_or_no_value():
    def wearing_in(mean):
        return simulate(with_a_mode(go=Clock(exponential(mean), when="m == 0", then="m = 1")), events=EVENTS)

    assert_covers(result := wearing_in(2000), {"both": 0.5})
    assert "first warm-up seemed too short" in result.notes[0]
    assert "warm-up" in wearing_in(3e4).unavailable["both"]
    assert "never come back" in wearing_in(1e9).unavailable["both"]


def test_narrow_lives_that_fall_out_of_step_soon_enough():
    unit = Unit("u", life="Lognormal(mean=100, cv=0.03)", repair="Deterministic(1)", count=2)
    result = simulate(Model(units=[unit], structure="parallel"), events=EVENTS, measures=["unavailability"])
    assert_covers(result, {"unavailability": 1 / 101**2})


def test_timers_with_a_fixed_offset_are_no_cause_for_doubt():
    result = simulate(case("staggered-tests"), events=EVENTS)
    assert_covers(result, {"unavailability": 0.0333235})
    assert not result.notes


def test_curves_with_a_burst_that_no_history_had():
    clocks = {
        "fail": Clock(exponential(1e6), when="d", then="d = 0"),
        "alarm": Clock(exponential(1e-4), when="not d"),
        "tick": Clock(exponential(1)),
    }
    system = system_of(Model(variables={"d": 1}, clocks=clocks, up="d"))
    sample = simulated_curves(system, [10, 5], 100_000, 6)
    (reliability, _, failures, alarms, ticks, *_), notes = sample.curves, sample.notes
    for k, time in enumerate([10, 5]):
        truths = {0: 1 - time / 1e6, 1: time / 1e6, 2: time**2 / 200, 3: time}
        assert_covers([reliability[k], failures[k], alarms[k], ticks[k]], truths)
    assert ticks[0].error < 0.05
    assert "the error is a bound" in notes[0]


def coverage_models():
    yield from (rare_branch(chance, 1e3, law) for chance in (1e-5, 1e-4, 1e-3) for law in (exponential, uniform))
    yield from (independent_units(*shape) for shape in [(2, 1, 1e4), (3, 1, 30), (12, 9, 60)])
    yield from ((alternating(exponential(100), law), {"unavailability": 1 / 101}) for law in HEAVY)
    yield from ((queue(load), {"length": load / (1 - load)}) for load in (0.5, 0.9))


@pytest.mark.slow
def test_the_errors_cover_the_truth_over_many_seeds():
    scores, asked = [], 0
    for model, truths in coverage_models():
        for seed in range(25):
            asked += len(truths)
            try:
                result = simulate(model, events=EVENTS, seed=seed, measures=truths)
            except Unsupported:
                continue
            scores += [abs(float(e) - truths[name]) / float(e.error) for name, e in result.items()]
    assert len(scores) > 0.98 * asked
    assert np.mean(np.array(scores) > 4) < 0.003
