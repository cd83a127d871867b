"""`transient`, the measures from the start and `merge` count like units, and keep their results."""

from dataclasses import replace

import pytest
from support import assert_compiles, assert_digits, mp, needs_tex, verdict

from semimarkov import Model, Unit, evaluate, merge, transient
from semimarkov.numeric.merging.stationary import merge_asymptotic, merge_stationary, stationary_numbers
from semimarkov.numeric.methods.transient import transient_system
from semimarkov.symbolic.merging import stationary
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.model import system_of

GAMMA = "Gamma(shape=1.5, mean=2)"
EXPONENTIAL = "Exponential(mean=2)"


def machines(count, repair, repairers=1, spares=2, life="Exponential(rate=lambda)", **more):
    units = [Unit("u", life=life, repair=repair, count=count, reserve=more.pop("reserve", None))]
    structure = more.pop("structure", f"{count - spares} of {count}")
    return Model(parameters={"lambda": "1/50"}, units=units, repairers=repairers, structure=structure, **more)


def failed(count):
    return " + ".join(f"(u{k + 1} == failed)" for k in range(count))


def with_names(model):
    """Nothing is lumped in a system that does not know its units."""
    return replace(system_of(model), alike=())


def values(estimates):
    return [estimate.value for estimate in estimates]


def birth_and_death(count, repairers, states):
    """The generator on the numbers of failed machines below `states`."""
    generator = mp.zeros(states)
    for k in range(states):
        failing, mending = mp.mpf(count - k) / 50, mp.mpf(min(k, repairers)) / 2
        generator[k, k] = -failing - mending
        if k + 1 < states:
            generator[k, k + 1] = failing
        if k:
            generator[k, k - 1] = mending
    return generator


@pytest.mark.parametrize(("count", "repairers"), [(20, 1), (20, 3), (16, None)])
def test_many_machines_follow_the_birth_and_death_process(count, repairers):
    measures = {"mission": "reliability(10)", "second": "E(time_to_failure^2)"}
    model = machines(count, EXPONENTIAL, repairers, measures=measures)
    found = transient(model, at=[10], digits=15)
    stopped = birth_and_death(count, repairers or count, 3)
    free = mp.expm(10 * birth_and_death(count, repairers or count, count + 1))
    assert_digits(found.reliability[0], sum(mp.expm(10 * stopped)[0, :]), 15)
    assert_digits(found.availability[0], sum(free[0, :3]), 15)
    assert_digits(found.mean_time_to_failure, -sum((stopped**-1)[0, :]), 15)
    from_the_start = evaluate(model, measures=list(measures), digits=15)
    assert_digits(from_the_start["mission"], sum(mp.expm(10 * stopped)[0, :]), 15)
    assert_digits(from_the_start["second"], 2 * sum((stopped**-2)[0, :]), 15)


@pytest.mark.parametrize(
    "model",
    [
        machines(3, EXPONENTIAL, spares=1, reserve="Exponential(mean=1)"),
        machines(3, "Erlang(2, mean=2)", 2, spares=1),
        machines(3, EXPONENTIAL, None, spares=1, life="Erlang(2, mean=9)"),
        machines(4, EXPONENTIAL, initial="u3 = failed"),
        machines(3, EXPONENTIAL, life="Erlang(2, mean=9)", initial="u1 = failed"),
        machines(4, EXPONENTIAL, 2, structure="(u1 or u2) and (u3 or u4)"),
    ],
)
def test_curves_and_each_clocks_firings_keep_every_digit(model):
    found, named = (transient_system(system, [0, 7], 14, "exact") for system in (system_of(model), with_names(model)))
    for curve in ("reliability", "availability", "unreliability", "mean_availability"):
        assert values(getattr(found, curve)) == values(getattr(named, curve))
    assert {c: values(n) for c, n in found.firings.items()} == {c: values(n) for c, n in named.firings.items()}


@pytest.mark.slow
def test_ten_machines_with_a_general_repair_are_computed_and_agree_with_a_simulation():
    model = machines(10, "Weibull(shape=2, mean=2)")
    found = transient(model, at=[20], digits=5)
    sample = transient(model, at=[20], method="simulated")
    assert {found.reliability[0].method, found.mean_time_to_failure.method} <= {"exact", "numerical"}
    pairs = [(found.reliability, sample.reliability), (found.availability, sample.availability)]
    for (computed,), (simulated,) in [*pairs, (found.firings["repair_u7"], sample.firings["repair_u7"])]:
        assert abs(computed.value - simulated.value) <= 4 * simulated.error + computed.error


def test_the_chance_ever_to_reach_a_state_keeps_its_digits():
    units = [
        Unit("u", life="Exponential(rate=1)", repair="none", count=12),
        Unit("v", life="Exponential(rate=3)", repair="none"),
    ]
    model = Model(units=units, measures={"outlived": f"eventually(v == working and {failed(12)} == 12)"})
    assert_digits(evaluate(model, digits=15)["outlived"], mp.fprod(mp.mpf(k) / (k + 3) for k in range(1, 13)), 15)


def numbers(merged):
    steps = {(a, b): p.value for a, row in merged.transitions.items() for b, p in row.items()}
    return steps, {name: mean.value for name, mean in merged.mean_sojourn.items()}, set(merged.absorbing)


@pytest.mark.parametrize(
    ("model", "by"),
    [
        (machines(3, EXPONENTIAL, structure="u1 and (u2 or not u3)"), f"{failed(3)} > 1"),
        (machines(3, EXPONENTIAL, 2), f"[u3 == failed, {failed(2)}]"),
        (machines(3, EXPONENTIAL), "[u1 == failed, u2 == failed]"),
        (machines(2, EXPONENTIAL, spares=1, life="Erlang(2, mean=9)"), failed(2)),
        (machines(3, "none", None), "[u1 == failed, (u2 == failed) + (u3 == failed)]"),
    ],
)
def test_merged_chains_keep_every_digit(model, by):
    found, named = (stationary_numbers(Partition.of(s, by), 12) for s in (system_of(model), with_names(model)))
    assert numbers(found) == numbers(named)


@pytest.mark.slow
def test_sojourn_laws_of_a_lumped_chain_are_those_of_the_named_one():
    model = machines(3, GAMMA)
    found, named = (merge_stationary(s, failed(3), False, [1], 8) for s in (system_of(model), with_names(model)))
    assert numbers(found) == numbers(named)
    assert {n: values(law) for n, law in found.survival.items()} == {
        n: values(law) for n, law in named.survival.items()
    }


def test_twenty_machines_merge_into_a_birth_and_death_process():
    merged = merge(machines(20, EXPONENTIAL, 3), by=failed(20), digits=12)
    assert_digits(merged.transitions["5"]["6"], mp.mpf(15) / (15 + 75), 12)
    assert_digits(merged.mean_sojourn["2"], mp.mpf(50) / (18 + 50), 12)


@pytest.fixture(scope="module")
def six_machines():
    model = machines(6, GAMMA)
    return model, merge(model, by=failed(6), general=["repair_u"])


def test_a_long_merged_chain_is_written_in_the_times_of_its_classes(six_machines):
    _, merged = six_machines
    printed = {formula["name"]: formula["right"] for formula in merged.as_dict()["formulas"]}
    assert printed["3 to 4"] == "3*T3/(4*T2 + 3*T3)"
    defined = {definition.left for definition in merged.definitions}
    assert all(defined.isdisjoint(formula.right.free_symbols) for formula in merged.formulas)


@pytest.mark.parametrize("name", ["1 to 2", "4 to 3", "6", "law of 3"])
def test_a_pasted_formula_of_a_merged_chain_is_proved(six_machines, name):
    model, merged = six_machines
    data = merged.as_dict()
    formula = next(formula for formula in data["formulas"] if formula["name"] == name)
    let = {definition["left"]: definition["right"] for definition in data["definitions"]}
    claim = f"{formula['left']} == {formula['right']}"
    assert verdict(model, claim, let=let, for_all=["t"], by=failed(6), general=["repair_u"]).verdict == "proved"


@needs_tex
def test_a_merged_chain_with_abbreviations_compiles(six_machines, tmp_path):
    _, merged = six_machines
    document = merged.latex(document=True)
    assert document.count(r"\label{") >= len(merged.formulas)
    assert_compiles(document, tmp_path)


@pytest.mark.slow
def test_asymptotic_merging_of_counted_units_is_that_of_named_ones(monkeypatch):
    model = machines(3, GAMMA, spares=1)
    named = merge_asymptotic(with_names(model), ["repair_u1", "repair_u2", "repair_u3"], False, 10)
    monkeypatch.setattr(stationary, "_MOST_DISCRETE_STATES", 5)
    found = merge(model, method="asymptotic", fast=["repair_u"], digits=10)
    assert any("lumped" in note for note in found.notes)
    assert values(found.measures.values()) == values(named.measures.values())


def test_constant_age_merging_counts_the_units_of_a_large_system():
    merged = merge(machines(5, "Erlang(2, mean=2)"), method="constant-age", by=failed(5), digits=6)
    assert list(merged.ages) == ["repair_u1"]
    assert merged.deviations["transition probabilities"] < 0.05
