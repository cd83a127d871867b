"""The simulator takes every feature of a model, and gives an error that holds or else a reason."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import CASES
from textbook_systems import SYSTEMS, geometric_process, machine_repair, random_start

from semimarkov import Branch, Clock, InputError, Model, Transition, Unit, Unsupported, load_model, simulate
from semimarkov.numeric.simulation.estimation import simulate_at_times
from semimarkov.numeric.simulation.trace import trace
from semimarkov.symbolic.modelling.model import system_of

EVENTS = 100_000


def scores(model, truths, seed=0, events=EVENTS):
    """How many errors each value lies from the truth."""
    result = simulate(model, events=events, seed=seed, measures=list(truths))
    assert not result.unavailable
    return [abs(float(result[name]) - truth) / float(result[name].error) for name, truth in truths.items()]


def value(formula, **declaration):
    return simulate(Model(measures={"x": formula}, **declaration), events=EVENTS, measures=["x"])["x"]


def walk(up, down="Exponential(rate=1)", start=0):
    clocks = {"up": Clock(up, then="n = n + 1"), "down": Clock(down, when="n > 0", then="n = n - 1")}
    return {"variables": {"n": start}, "clocks": clocks}


def replaced(law, life):
    return {"clocks": {"fail": Clock(law, minimal_repair=True), "new": Clock(life, restart="fail")}}


@pytest.mark.parametrize("system", SYSTEMS)
def test_values_agree_with_the_textbook(system):
    assert max(scores(*system(), seed=100)) < 4


@pytest.mark.slow
def test_errors_are_neither_too_small_nor_far_too_large():
    found = np.array([z for system in SYSTEMS for seed in range(3) for z in scores(*system(), seed, 60_000)])
    assert np.mean(found > 3) < 0.01
    assert 0.5 < math.sqrt(np.mean(found**2)) < 1.1


@pytest.mark.parametrize(
    ("file", "truths"),
    [
        ("models/no-repair", {"mean_time_to_failure": 3675.91895221}),
        ("models/shifted-weibull", {"mean_time_to_failure": 806.99393}),
        ("models/minimal-repair", {"cost": (5 * 0.5**2.5 + 1) / 500}),
        ("models/kernel", {"availability": 0.9045899948427023, "mean_time_to_failure": 47.4054054054054}),
        ("models/mission", {"pfd": 0.0425485656}),
        ("scale/cluster", {"availability": 0.9999615335623628}),
    ],
)
def test_sample_files(file, truths):
    assert max(scores(load_model(CASES / f"{file}.toml"), truths, events=400_000)) < 4


def test_a_kernel_with_named_states_may_start_at_random():
    arrows = [
        Transition("new", "worn", probability=0.3, rate=1),
        Transition("new", "down", probability=0.7, rate=1),
        Transition("worn", "down", rate=2),
        Transition("down", "new", rate=1),
    ]
    model = Model(transitions=arrows, up="state != down", initial=[Branch("1/2"), Branch("1/2", "state = worn")])
    assert max(scores(model, {"mean_time_to_failure": (1.15 + 0.5) / 2, "availability": 1.15 / 2.15})) < 4


def test_curves_from_a_random_start():
    times = np.array([2, 0, 0.2])
    values, errors, _ = simulate_at_times(system_of(random_start()[0]), times.tolist(), EVENTS, with_mean=True)
    gap = 0.7 - 2 / 3
    up_time = 2 / 3 * times - gap * np.expm1(-3 * times) / 3
    mean = np.divide(up_time, times, out=np.full(3, 0.7), where=times > 0)
    truths = [0.7 * np.exp(-times), 2 / 3 + gap * np.exp(-3 * times), up_time, 2 * (times - up_time), mean]
    assert (abs(values - np.transpose(truths)) <= 4 * errors).all()


def test_minimal_repairs_up_to_a_time_number_the_cumulative_hazard():
    model = Model(clocks={"fail": Clock("Weibull(shape=2, scale=1)", minimal_repair=True)}, up="1 == 1")
    values, errors, _ = simulate_at_times(system_of(model), [1, 3], EVENTS)
    assert (abs(values[:, 2] - [1, 9]) < 4 * errors[:, 2]).all()


class Copying(ThreadPoolExecutor):
    """Sends each task through pickle, as a pool of processes does."""

    def submit(self, function, /, *arguments):
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


def test_it_does_not_matter_which_run_makes_a_law():
    model, _ = geometric_process()
    with Copying(1) as executor:
        assert dict(simulate(model, events=20_000, executor=executor)) == dict(simulate(model, events=20_000))


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        ("Exponential(rate=2.5 - n)", "rate must not be negative, but is -1/2 where n = 3"),
        ("Erlang(2, rate=2.5 - n)", "rate must not be negative, but is -1/2 where n = 3"),
        ("Weibull(shape=2, scale=2.5 - n)", "scale must be positive, but is -1/2 where n = 3"),
        ("Exponential(mean=2 - n)", "mean must be positive, but is 0 where n = 2"),
    ],
)
def test_a_law_that_turns_invalid_names_the_state(law, cause):
    with pytest.raises(InputError, match=f"clocks.up.law: {cause}"):
        value("mean(n)", **walk(law))


def test_a_negative_rate_that_no_run_meets_is_found():
    with pytest.raises(Unsupported, match=r"n = 4.*rate must not be negative"):
        value("mean(n)", **walk("Exponential(rate=(3.5 - n)*1e-4)"))


def test_a_rate_that_is_zero_only_in_exact_arithmetic_never_fires():
    system = walk("Exponential(rate=0.3 - 0.1*n)")
    assert float(value("eventually(n == 4)", **system)) == 0
    assert float(value("eventually(n == 3)", **system)) == 1
    with pytest.raises(Unsupported, match="n == 4 never holds"):
        value("mean_time_to(n == 4)", **system)


def test_conditions_that_no_clock_changes():
    system = walk("Exponential(rate=0.5)")
    formulas = "eventually(1 > 2)", "eventually(2 > 1)", "mean_time_to(2 > 1)"
    assert [float(value(formula, **system)) for formula in formulas] == [0, 1, 0]


@pytest.mark.parametrize(
    ("formula", "system", "reason"),
    [
        ("availability", {"units": [Unit("u", life="Lomax(shape=0.8, scale=1)", repair="Uniform(0, 1)")]}, "te mean"),
        ("availability", {"units": [Unit("u", life="Uniform(0, 1)", repair="Pareto(shape=1.5, mean=1)")]}, "variance"),
        ("E(time_to_failure^2)", {"units": [Unit("u", life="Lomax(shape=3, scale=1)", repair="none")]}, "order 3"),
        ("E(time_to_failure^20)", {"units": [Unit("u", life="Exponential(mean=1)", repair="none")]}, "too few"),
        ("mean_time_to(n == 0)", walk("Exponential(rate=1)", start=1), "too rare|infinite"),
        ("eventually(n == 0)", walk("Exponential(rate=2)", start=1), "cut off"),
        ("rate(fail)", {"clocks": {"fail": Clock("Weibull(shape=2, scale=1)", minimal_repair=True)}}, "made new never"),
        ("rate(fail)", replaced("Uniform(0, 20)", "Exponential(mean=1)"), "infinitely often"),
        ("rate(fail)", replaced("Gompertz(shape=1e-7, scale=1)", "Exponential(mean=1.1)"), "wears so fast"),
        ("rate(fail)", replaced("Weibull(shape=4, scale=10)", "Lomax(shape=3.5, mean=1)"), "minimal repair"),
        ("rate(fail)", replaced("Weibull(shape=6, scale=8)", "Lognormal(mu=0, sigma=0.8)"), "minimal repair"),
    ],
)
def test_a_value_without_a_standard_error_is_refused(formula, system, reason):
    with pytest.raises(Unsupported, match=reason):
        value(formula, **system)


def test_a_tail_without_a_mean_counts_until_it_is_cut_short():
    """The mean life is 148, and a sample of this size shows about 30."""
    clocks = {
        "life": Clock("Lomax(shape=0.9, scale=1)", when="ok == 1", then="ok = 0"),
        "age": Clock("Deterministic(1e12)", when="ok == 1", then="ok = 0"),
    }
    with pytest.raises(Unsupported, match="the longest durations of life"):
        value("mean_time_to_failure", variables={"ok": 1}, clocks=clocks, up="ok == 1")


def test_each_different_reason_is_given_if_no_measure_has_a_value():
    model = Model(units=[Unit("u", life="Lomax(shape=1.5, scale=1)", repair="none")])
    with pytest.raises(Unsupported, match=r"no stationary regime; for mean_time_to_failure, .* infinite variance"):
        simulate(model, events=EVENTS)


def test_a_fixed_cycle_shows_no_drift():
    model = Model(units=[Unit("u", life="Deterministic(2)", repair="Deterministic(1)")])
    assert max(scores(model, {"availability": 2 / 3, "failure_frequency": 1 / 3})) < 4


@pytest.mark.parametrize("events", [1000, EVENTS])
def test_endless_events_of_no_length_after_the_start(events):
    clocks = {"go": Clock("Uniform(0, 1)", then="n = 1"), "spin": Clock("Deterministic(0)", when="n == 1")}
    with pytest.raises((InputError, Unsupported), match="take no time"):
        simulate(Model(variables={"n": 0}, clocks=clocks, measures={"x": "mean(n)"}), events=events)


def test_a_trace_hides_the_start_and_the_clocks_without_a_rate():
    stages = trace(system_of(random_start()[0]), 10, 0)
    assert all(len(stage.values) == 1 and stage.fires in ("life", "fix") for stage in stages)
    full = Model(**walk("Exponential(rate=1 - n)"), up="n == 0")
    assert all(("up" in stage.left) == (stage.values == (0,)) for stage in trace(system_of(full), 10, 0))
    assert len(trace(system_of(machine_repair()[0]), 30, 0)) == 30
