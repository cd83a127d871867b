import numpy as np
import pytest
from support import alternating, assert_agree, example, laws

from semimarkov import Branch, Clock, InputError, Model, Unsupported, evaluate, simulate
from semimarkov.numeric.precision import to_floats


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
    runs = [simulate(model, events=20_000, seed=seed, measures=["availability"])["availability"] for seed in range(60)]
    scores = np.array([(float(run) - truth) / float(run.error) for run in runs])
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
