"""A system whose like units are counted has the measures of the system in which they have names."""

import random
from dataclasses import replace
from math import comb, factorial

import pytest
from support import assert_digits, mp, verdict

from semimarkov import Branch, Clock, Model, Unit, derive
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.lumping import lumped, lumping_of

GENERAL = "Gamma(shape=1.5, mean=2)"
DIGITS = 20


def machines(count, repair=GENERAL, repairers=1, structure="parallel", life="Exponential(rate=0.1)", **more):
    units = [Unit("u", life=life, repair=repair, count=count, reserve=more.pop("reserve", None))]
    return Model(units=units, repairers=repairers, structure=structure, **more)


def exactly(system):
    """The measures of the system as it stands: with `alike` emptied, nothing is lumped."""
    return evaluate_system(replace(system, alike=()), DIGITS, method="phase-type")


def assert_same_measures(model):
    system = system_of(model)
    counted = lumped(system, independent=True)
    assert counted is not system
    named = exactly(system)
    for found in (exactly(counted), evaluate_system(system, DIGITS, method="phase-type")):
        assert list(found) == list(named)
        assert {name: found[name].value for name in found} == {name: named[name].value for name in named}


def random_units(seed):
    """Three or four units of one or two kinds, with at most one repair with memory at a time."""
    draw = random.Random(seed)
    sizes = draw.choice([{"a": 3}, {"a": 4}, {"a": 2, "b": 1}, {"a": 2, "b": 2}, {"b": 1, "a": 3}])
    repairers = draw.choice([1, 1, 2, None])

    def exponential():
        return f"Exponential({draw.choice(['rate', 'mean'])}={draw.randint(1, 9)}/4)"

    units = []
    for name, size in sizes.items():
        repairs = [exponential(), GENERAL if repairers == 1 else "Erlang(2, mean=1)"]
        reserve = exponential() if sum(sizes.values()) == 3 and draw.random() < 0.6 else None
        units.append(Unit(name, life=exponential(), repair=draw.choice(repairs), count=size, reserve=reserve))
    names = [f"{name}{k + 1}" for name, size in sizes.items() for k in range(size)]
    others = [name for name in names if name not in ("a1", "a2")]
    structure = draw.choice(
        [
            "series",
            "parallel",
            f"2 of {len(names)}",
            f"(a1 or a2) and ({' or '.join(others)})",
            f"a1 and a2 or {others[0]}",
        ]
    )
    measures = {
        "broken": "mean(" + " + ".join(f"({name} != working)" for name in names) + ")",
        "repairs": "rate(repair_a2)",
        "late": f"rate(life_a1, {others[-1]} == failed)" if draw.random() < 0.3 else "rate(life_a1)",
        "both": "mean_time_to(a1 == failed and a2 == failed)",
    }
    group_reserve = exponential() if draw.random() < 0.3 else None
    return Model(units=units, repairers=repairers, structure=structure, measures=measures, group_reserve=group_reserve)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 14))])
def test_random_units_keep_every_digit(seed):
    assert_same_measures(random_units(seed))


def test_ten_machines_have_eleven_states_and_the_law_of_takacs():
    count, rate = 10, mp.mpf(1) / 10
    system = lumped(system_of(machines(count, measures={"repairs": "rate(repair_u7)"})))
    assert len(Dynamics(system).reachable(100)) == count + 1
    odds = [(1 + j * rate * 4 / 3) ** mp.mpf(1.5) - 1 for j in range(1, count)]  # (1 − b(jλ))/b(jλ)
    repairs_in_a_busy_period = sum(comb(count - 1, k) * mp.fprod(odds[:k]) for k in range(count))
    repairs = 1 / (2 + 1 / (count * rate * repairs_in_a_busy_period))
    assert_digits(exactly(system)["repairs"], repairs / count, DIGITS)


def test_several_exponential_repairers_give_a_birth_and_death_process():
    count, crew = 12, 3
    system = lumped(system_of(machines(count, "Exponential(mean=2)", crew, "9 of 12")))
    weights = [
        factorial(count) / mp.fprod(5 * min(j + 1, crew) for j in range(k)) / factorial(count - k)
        for k in range(count + 1)
    ]
    assert_digits(exactly(system)["availability"], sum(weights[:4]) / sum(weights), DIGITS)


def test_independent_units_are_counted_only_when_they_are_solved_together():
    system = system_of(machines(16, "Exponential(mean=2)", None, "14 of 16"))
    assert lumped(system) is system
    assert len(Dynamics(lumped(system, independent=True)).reachable(100)) == 17


@pytest.mark.parametrize(
    "model",
    [
        machines(3, life="Weibull(shape=2, mean=9)"),
        machines(3, reserve="Deterministic(1)"),
        machines(3, structure="u1 and (u2 or not u3)"),
        machines(2, measures={"first": "prob(u1 == failed)"}),
        machines(2, measures={"first": "eventually(u1 == failed and u2 == working)"}),
        machines(2, measures={"waiting": "mean(queue_u1 + queue_u2)"}),
        machines(2, parameters={"failed_u": 1}),
        machines(2, clocks={"shock": Clock("Exponential(rate=1)", when="u1 == working", then="")}),
        machines(2, clocks={"shock": Clock("Exponential(rate=1)", then="", restart=["repair_u1", "repair_u2"])}),
        machines(2, initial="queue_u1 = 3"),
    ],
)
def test_what_cannot_be_counted_comes_back_unchanged(model):
    system = system_of(model)
    assert lumped(system, independent=True) is system


def test_an_arbitrary_repair_keeps_its_name_and_an_arbitrary_life_is_not_counted():
    system = system_of(machines(3, "Exponential(mean=2)"))
    counted = lumped(system.symbolic(general=["repair_u"]))
    assert [(rule.name, counted.has_law(rule)) for rule in counted.clocks] == [("life_u", True), ("repair_u1", False)]
    assert lumping_of(system.symbolic(general=["life_u1"])) is None
    assert lumping_of(system.symbolic(general=True)) is None


@pytest.mark.parametrize(
    "model",
    [
        machines(3, life="Exponential(rate=a)", parameters={"a": 1}, measures={"repairs": "rate(repair_u3)"}),
        machines(3, "Exponential(rate=a)", None, parameters={"a": 1}, group_reserve="Deterministic(1)"),
        machines(2, repairers=None, life="Exponential(rate=a)", parameters={"a": 1}),
    ],
)
def test_the_formulas_of_counted_units_are_claims_on_the_model(model):
    data = derive(model, only=["measures"]).as_dict()
    let = {definition["left"]: definition["right"] for definition in data["definitions"]}
    assert "mean_time_to_failure" in data["measures"]
    for name, formula in data["measures"].items():
        assert verdict(model, f"{name} == {formula}", let=let).verdict == "proved"


DOWN = "(u1 == failed) + (u2 == failed) + (u3 == failed)"


@pytest.mark.parametrize(
    "model",
    [
        machines(3, life=f"Exponential(rate=1 + {DOWN})"),
        machines(3, initial="u2 = failed; u3 = failed"),
        machines(3, "Erlang(2, mean=1)", 2, initial=[Branch("1/3", "u3 = failed"), Branch("2/3", "")]),
        machines(
            3,
            variables={"alarm": 0},
            clocks={
                "noticed": Clock(f"Exponential(rate={DOWN})", when="not alarm", then="alarm = 1"),
                "cleared": Clock("Exponential(rate=2)", when="alarm", then=f"alarm = {DOWN} > 1"),
            },
            measures={"alarmed": "prob(alarm)", "alarms": "rate(noticed)"},
        ),
    ],
)
def test_shared_load_starts_and_further_clocks_are_counted_too(model):
    assert_same_measures(model)
