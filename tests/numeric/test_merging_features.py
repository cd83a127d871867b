"""Merged chains, hidden models and figures: kernels, systems that stop, random starts, laws that read the state."""

import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import CASES, alternating, assert_digits, mp

from semimarkov import Branch, Clock, Model, Unit, Unsupported, difference, evaluate, hmm, merge, plot

KERNEL = CASES / "models" / "kernel.toml"
MINIMAL_REPAIR = CASES / "models" / "minimal-repair.toml"
PAIR = Model(
    units=[Unit("a", life="Exponential(rate=1)", repair="none"), Unit("b", life="Uniform(0, 1)", repair="none")],
    structure="parallel",
)
RING = Model(
    parameters={"p": 0.25},
    variables={"n": 0},
    clocks={"step": Clock("Exponential(rate=1)", then="n = (n + 1) % 3")},
    initial=[Branch("p", "n = 1"), Branch("1 - p", "n = 0")],
)


def machines(repair):
    clocks = {
        "fail": Clock("Exponential(rate=(2 - n)/10)", then="n = n + 1"),
        "mend": Clock(repair, when="n > 0", then="n = n - 1"),
    }
    return Model(variables={"n": 0}, clocks=clocks, up="n < 2")


def steps(merged):
    return {(a, b): float(p) for a, row in merged.transitions.items() for b, p in row.items()}


def means(merged):
    return {name: float(mean) for name, mean in merged.mean_sojourn.items()}


def texts(figure):
    (axes,) = figure.axes
    return {text.get_text() for text in (axes.get_yticklabels() if axes.axison else axes.texts)}


@pytest.mark.parametrize("options", [{}, {"by": "code"}, {"method": "constant-age"}])
def test_a_kernel_merges_to_itself(options):
    merged = merge(KERNEL, at=[2], digits=10, **options)
    assert steps(merged) == {("1", "2"): 0.7, ("1", "3"): 0.3, ("2", "1"): 0.9, ("2", "3"): 0.1, ("3", "1"): 1}
    assert means(merged) == {"1": 16, "2": 2.2, "3": 5}
    assert float(merged.survival["2"][0]) == pytest.approx(0.9 / 2 + 0.1 * stats.gamma(0.5, scale=8).sf(2), rel=1e-9)


def test_the_working_states_of_a_kernel_as_one_class():
    merged = merge(KERNEL, by="state != 3", digits=12)  # ρ is 1, p and 1 − pq
    assert_digits(merged.transitions["1"]["0"], mp.mpf(37) / 170, 12)
    assert_digits(merged.mean_sojourn["1"], mp.mpf(1754) / 170, 12)


def test_asymptotic_merging_of_a_kernel_keeps_its_names():
    merged = merge(KERNEL, method="asymptotic", fast=["T31"], digits=12)
    assert {formula.name for formula in merged.formulas} == {"1", "2", "3", *merged.measures}
    assert_digits(merged.measures["mean_up_time"], mp.mpf(1754) / 37, 12)


def test_a_kernel_with_a_state_that_is_never_left():
    model = Model(transitions=[{"from": "new", "to": "old", "rate": 2}, {"from": "new", "to": "lost", "rate": 6}])
    merged = merge(model)
    assert (steps(merged), means(merged)) == ({("new", "old"): 0.25, ("new", "lost"): 0.75}, {"new": 0.125})
    assert merged.as_dict()["absorbing"] == ["old", "lost"]
    assert texts(plot(merged)) >= {"new", "old", "lost", "0.7500"}
    assert texts(plot(model)) == {"new", "old", "lost", "2", "6"}


def test_a_system_without_repair_keeps_its_mean_life():
    merged = merge(PAIR, at=[0.5], digits=10)
    a_first = mp.exp(-1)  # 1 − E exp(−b), which is also E min(a, b)
    assert_digits(merged.transitions["11"]["01"], a_first, 10)
    chances, times = steps(merged), means(merged)
    life = times["11"] + sum(chances["11", name] * times[name] for name in ("01", "10"))
    assert life == pytest.approx(float(1.5 - a_first), rel=1e-9)
    assert list(merged.absorbing) == ["00"]
    staying = merged.survival["11"][0]
    assert abs(float(staying) - np.exp(-0.5) / 2) <= float(staying.error) + 1e-12 < 1e-3


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_merged_history_keeps_the_mean_time_and_the_chance_of_each_end(seed):
    rng = random.Random(seed)
    laws = ["Exponential(rate=1 + n)", "Erlang(2, mean=1)", "Uniform(0, 1 + n)", "Deterministic(0.7)"]
    wear = [Branch(0.8, "n = n + 1"), Branch(0.2, "n = 4")]
    start = {"0": 0.5, "1": 0.4, "4": 0.1}
    model = Model(
        variables={"n": 0},
        clocks={
            "wear": Clock(rng.choice(laws[:3]), when="n < 3", then=wear),
            "mend": Clock(rng.choice(laws), when="0 < n and n < 3", then="n = n - 1"),
        },
        initial=[Branch(chance, f"n = {name}") for name, chance in start.items()],
        up="n < 3",
        measures={"worn": "eventually(n == 3)"},
    )
    merged = merge(model, digits=8)
    classes = list(merged.transitions)

    def bounds(side):
        """Both totals grow with every chance and time, so the ends of their errors enclose them."""
        chances = {(a, b): float(p.value + side * p.error) for a in classes for b, p in merged.transitions[a].items()}
        inner = np.array([[chances.get((a, b), 0) for b in classes] for a in classes])
        visits = np.linalg.solve((np.eye(len(classes)) - inner).T, [start.get(name, 0) for name in classes])
        times = [float(merged.mean_sojourn[name].value + side * merged.mean_sojourn[name].error) for name in classes]
        return visits @ times, visits @ [chances.get((name, "3"), 0) for name in classes]

    expected = evaluate(model, measures=["mean_time_to_failure", "worn"], digits=6)
    for name, low, high in zip(("mean_time_to_failure", "worn"), bounds(-1), bounds(1), strict=True):
        error = float(expected[name].error) + 1e-14  # and the rounding of the doubles above
        assert low - error <= float(expected[name]) <= high + error
        assert high - low < high / 100


def test_final_states_leave_a_class_that_has_others():
    merged = merge(PAIR, by="a == working", digits=10)
    assert list(merged.absorbing) == ["0:stopped"]
    assert all(sum(map(float, row.values())) == pytest.approx(1) for row in merged.transitions.values())


def test_what_a_law_has_read_makes_no_class():
    model = machines("Deterministic(1/n)")  # a repair always starts at n = 1
    merged = merge(model, digits=10)
    assert set(merged.transitions) == {"0", "1", "2"}
    assert_digits(merged.transitions["1"]["0"], mp.exp(-mp.mpf("0.1")), 10)
    assert not any("mend." in text for text in texts(plot(model, "timing")))
    with pytest.raises(Unsupported, match="the law of mend reads the state"):
        merge(model, method="constant-age")


def test_a_fast_clock_stays_still_where_its_rate_is_zero():
    model = machines("Exponential(rate=5*n)")
    without_a_condition = replace(model, clocks={**model.clocks, "mend": replace(model.clocks["mend"], when=None)})
    merged = merge(without_a_condition, method="asymptotic", fast=["mend"], digits=12)
    assert merged.measures["mean_up_time"].value == 265  # (1/0.2 + 1/5.1)/(0.1/5.1)


def test_minimal_repair_is_merged_or_declined_by_name():
    hazard = mp.mpf("0.5") ** mp.mpf("2.5")
    assert_digits(merge(MINIMAL_REPAIR, digits=12).mean_sojourn["all"], 500 / (1 + hazard), 12)
    assert texts(plot(MINIMAL_REPAIR)) == {"all", "alpha, block"}
    for options in ({"at": [1]}, {"method": "constant-age"}):
        with pytest.raises(Unsupported, match="alpha has minimal repair"):
            merge(MINIMAL_REPAIR, **options)
    with pytest.raises(Unsupported, match="alpha has minimal repair"):
        difference(MINIMAL_REPAIR, "alpha", "block")


def test_a_conditioned_law_is_mentioned():
    model = alternating("Normal(mean=5, sd=1)", "Exponential(rate=1)")
    assert "conditioned" in str(merge(model, digits=4))
    assert "conditioned" in str(hmm(model, [1, 0], signal="d", digits=4))


def test_a_hidden_kernel():
    result = hmm(KERNEL, [1, 1, 0, 1], signal="state != 3")
    assert result.decoding.viterbi == ["1", "2", "3", "1"]
    assert float(result.decoding.likelihood) == pytest.approx(0.7 * 0.1)


def test_a_hidden_model_with_a_random_start():
    assert float(hmm(RING, [0, 1], signal="n == 2").decoding.likelihood) == 0.25
    more = [[0, 0], [0, 0], [0, 1], [0, 1]]
    _, estimate, error = hmm(RING, [0, 1], signal="n == 2", more=more, fit_parameter=("p", -0.5, 1)).parameter
    assert (estimate, error) == pytest.approx((0.6, (0.6 * 0.4 / 5) ** 0.5), rel=1e-4)


def test_a_hidden_system_that_stops_repeats_its_last_signal():
    result = hmm(PAIR, [1, 0, 0, 0], signal="a == working", digits=8)
    assert result.decoding.viterbi == ["11", "01", "00", "00"]
    assert float(result.decoding.likelihood) == pytest.approx(np.exp(-1))


def test_the_figures_of_a_kernel_have_its_own_names():
    assert texts(plot(KERNEL)) == {"1", "2", "3", "p: T12", "1 - p: T13", "q: T21", "1 - q: T23", "T31"}
    lanes = texts(plot(KERNEL, "timing"))
    assert "state = 3" in lanes
    assert not any("arrow" in lane for lane in lanes)


def test_a_graph_in_pieces():
    clocks = {"c": Clock("Exponential(rate=1)", when="n == 5", then="n = 0")}
    assert texts(plot(replace(RING, clocks=clocks))) == {"0", "1"}


def test_the_laws_that_read_the_state_or_have_no_mean():
    figure = plot(machines("Pareto(shape=0.8, scale=2)"), "laws")
    curves = {axes.get_xlabel(): axes.lines for axes in figure.axes if axes.get_ylabel() == "survival"}
    for line, rate in zip(curves["time of fail"], (0.2, 0.1), strict=True):
        assert line.get_ydata() == pytest.approx(np.exp(-rate * line.get_xdata()))
    x, y = curves["time of mend"][0].get_data()
    assert y == pytest.approx(stats.pareto(0.8, scale=2).sf(x))
    assert 0.04 < y[-1] <= 0.05
