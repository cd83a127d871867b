import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import alternating, assert_agree, example, laws

from semimarkov import Branch, Clock, InputError, Model, Unsupported, evaluate, simulate
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.hidden import passes
from semimarkov.numeric.methods.curves import simulated_curves
from semimarkov.numeric.simulation import runs
from semimarkov.numeric.simulation.estimation import simulate_system
from semimarkov.numeric.simulation.trace import trace
from semimarkov.symbolic.limits import time_limit
from semimarkov.symbolic.modelling.model import system_of


@pytest.mark.parametrize(
    "law",
    [
        "Gamma(mean=2, cv=3)",
        "Weibull(mean=2, cv=0.3)",
        "Lognormal(mean=2, cv=1)",
        "Uniform(1, 5)",
        "Hypoexponential(1, 3)",
        "Hyperexponential(mean=2, cv=2)",
        "PhaseType([0.3, 0.7], [[-2, 1], [1, -3]])",
    ],
)
def test_each_law_is_drawn_with_its_mean_and_its_tail(law):
    clocks = {"life": Clock(law, restart=["limit"]), "limit": Clock("Deterministic(1.5)", restart=["life"])}
    censored = Model(clocks=clocks, measures={"ends": "rate(life)", "cut": "rate(limit)"})
    assert_agree(evaluate(censored), simulate(censored, events=200_000))
    result = simulate(alternating(law, "Deterministic(1)"), events=200_000)["mean_up_time"]
    assert abs(float(result) - to_floats([laws(x=law)["x"].moment(1)])[0]) < 4.5 * float(result.error)


def test_a_seed_fixes_the_result():
    first, again, other = (dict(simulate(example("duplicated-system"), events=20_000, seed=s)) for s in (1, 1, 2))
    assert first == again != other


def test_standard_errors_are_the_right_size():
    model = example("two-cells-in-series")
    truth = float(evaluate(model)["availability"])
    found = [simulate(model, events=20_000, seed=seed, measures=["availability"])["availability"] for seed in range(60)]
    scores = np.array([(float(run) - truth) / float(run.error) for run in found])
    assert abs(scores.mean()) < 0.45
    assert 0.75 < scores.std() < 1.3


def test_a_queue_without_a_bound_follows_pollaczek_and_khinchine():
    clocks = {
        "arrival": Clock("Exponential(rate=0.5)", then="n = n + 1"),
        "service": Clock("Deterministic(1)", when="n > 0", then="n = n - 1"),
    }
    result = simulate(Model(variables={"n": 0}, clocks=clocks, measures={"length": "mean(n)"}))["length"]
    assert abs(float(result) - 0.75) < 4.5 * float(result.error) < 0.02


def test_clocks_due_together_fire_in_file_order_despite_rounding():
    clocks = {
        "slow": Clock("Deterministic(0.3)", restart=["fast"]),
        "fast": Clock("Deterministic(0.1)"),
    }
    model = Model(clocks=clocks, measures={"ratio": "rate(fast)/rate(slow)"})
    assert float(simulate(model, events=30_000)["ratio"]) == pytest.approx(2, abs=0.01)
    assert evaluate(model)["ratio"].value == 2


def test_every_right_side_reads_the_old_state():
    clocks = {"c": Clock("Exponential(rate=1)", then="a = b; b = a")}
    model = Model(variables={"a": 0, "b": 1}, clocks=clocks, measures={"total": "mean(a + b)"})
    assert simulate(model, events=1000)["total"].value == evaluate(model)["total"].value == 1


@pytest.mark.parametrize(
    ("then", "message"),
    [([Branch("0.5", "n = 1"), Branch("0.4", "n = 0")], "do not sum to 1"), ("n = n + 1/2", "whole number")],
)
def test_faults_that_show_only_in_a_run_name_their_clock(then, message):
    with pytest.raises(InputError, match=f"clocks.c.then: .*{message}"):
        simulate(Model(variables={"n": 0}, clocks={"c": Clock("Exponential(rate=1)", then=then)}, up="n"))


def test_no_mean_is_claimed_from_failures_that_were_not_seen():
    result = simulate(example("two-units-own-reserves").with_parameters(h1=9, h2=9), events=10_000)
    assert set(result.unavailable) == {"mean_up_time", "mean_down_time", "mean_time_to_failure"}
    assert result["unavailability"].error > 0


def test_an_overloaded_queue_has_no_mean_length_but_a_counter_that_nothing_reads_does_no_harm():
    def queue(load):
        clocks = {
            "arrival": Clock(f"Exponential(rate={load})", then="n = n + 1; seen = seen + 1"),
            "service": Clock("Exponential(rate=1)", when="n > 0", then="n = n - 1"),
        }
        return Model(variables={"n": 0, "seen": 0}, clocks=clocks, measures={"length": "mean(n)"})

    with pytest.raises(Unsupported, match="n keeps growing"):
        simulate(queue(1.1))
    length = simulate(queue(0.5), events=100_000)["length"]
    assert abs(length.value - 1) < 4 * length.error


def test_a_tie_that_the_order_of_the_clocks_decides_gets_a_note():
    def race(other):
        clocks = {"a": Clock("Deterministic(0.3)", restart=["b"]), "b": Clock(f"Deterministic({other})", restart=["a"])}
        return Model(clocks=clocks, measures={"wins": "rate(a)"})

    assert "a fires before b" in simulate(race("0.1 + 0.2"), events=1000).notes[0]
    assert "a fires before b" in simulated_curves(system_of(race("0.3")), [1], 1000, 5).notes[0]
    assert not simulate(race("0.31"), events=1000).notes


def test_numpy_integers_are_whole_numbers_and_truth_values_are_not():
    system = system_of(example("duplicated-system"))
    plain, given = (simulate_system(system, kind(2000), kind(3), 5, ["availability"], None) for kind in (int, np.int32))
    assert given.as_dict() == plain.as_dict()
    assert trace(system, np.uint8(5), np.int64(1)) == trace(system, 5, 1)
    for events, seed, key in [(True, 0, "events"), (5, np.True_, "seed"), (5.0, 0, "events"), (5, -1, "seed")]:
        with pytest.raises(InputError, match=f"{key}: expected a whole number"):
            trace(system, events, seed)


def test_where_a_run_is_cut_does_not_change_it(monkeypatch):
    def results():
        model = example("two-cells-in-series")
        sample = simulated_curves(system_of(model), [1, 30], 5000, 9)
        return simulate(model, events=5000).as_dict(), sample.curves, sample.notes

    whole = results()
    for name, value in {"_FIRST_STRETCH": 50, "_STRETCH_SECONDS": 1e-4, "_LEG_SECONDS": 3e-4}.items():
        monkeypatch.setattr(runs, name, value)
    assert results() == whole


@pytest.mark.parametrize("measure", ["availability", "mean_time_to_failure"])
def test_a_time_limit_stops_an_endless_simulation_and_its_threads(measure):
    model = example("duplicated-system")
    simulate(model, events=1000)
    before = {thread for thread in threading.enumerate() if not thread.daemon}
    with ThreadPoolExecutor(2) as pool:
        for executor in (None, pool):
            with pytest.raises(Unsupported, match="time limit"), time_limit(0.2, "simulating"):
                simulate(model, events=10**12, measures=[measure], executor=executor)
    assert {thread for thread in threading.enumerate() if not thread.daemon} <= before


def test_the_passes_of_a_hidden_chain_give_the_same_in_stretches(monkeypatch):
    random = np.random.default_rng(0)
    start, moves, emits = random.dirichlet(np.ones(3)), *random.dirichlet(np.ones(3), (2, 3))
    signals = random.integers(3, size=50)

    def results(prepare):
        filtered, last, smoothed = np.zeros((50, 3)), np.zeros((2, 3)), np.zeros((50, 3))
        counts, best, path = np.zeros((3, 3)), np.zeros(50), np.zeros(50, np.int64)
        for rows in (filtered, last):
            assert prepare(passes.forward)(start, moves, emits, signals, rows, np.zeros(50), 1e-290) == (50, False)
        prepare(passes.backward)(moves, filtered, smoothed, counts)
        scores, sources = np.zeros((2, 3)), np.zeros((50, 3), np.uint16)
        prepare(passes.viterbi)(np.log(start), np.log(moves), np.log(emits), signals, scores, sources, best, path)
        return np.concatenate([array.ravel() for array in (filtered, last, smoothed, counts, best, path)])

    monkeypatch.setattr(passes, "_WORK_IN_A_STRETCH", 7 * 9)
    assert results(passes.compiled) == pytest.approx(results(lambda plain: plain), rel=1e-12)
