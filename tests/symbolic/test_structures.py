"""Units without repair, nested structures, and the names that a file keeps for itself."""

import random
from fractions import Fraction
from itertools import product
from math import prod

import pytest
from support import alternating

import semimarkov as sm
from semimarkov import InputError, Model, Unit
from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.syntax import parse

NAMES = "abcde"


def value(model, measure):
    return Fraction(sm.evaluate(model, measures=[measure], digits=20)[measure].value)


def random_structure(rng, depth):
    """Its text, and the same structure as a Python function of the set of working units."""
    if depth == 0:
        name = rng.choice(NAMES)
        return name, lambda working: name in working
    texts, parts = zip(*(random_structure(rng, rng.randrange(depth)) for _ in range(3)), strict=True)
    text, needed = rng.choice(
        [(f"({' and '.join(texts)})", 3), (f"({' or '.join(texts)})", 1), (f"2 of ({', '.join(texts)})", 2)]
    )
    return text, lambda working: sum(part(working) for part in parts) >= needed


@pytest.mark.parametrize("seed", range(10))
def test_nested_structures_against_all_states(seed):
    text, works = random_structure(random.Random(seed), 3)
    units = [Unit(name, life=f"Erlang(2, mean={k})", repair="Exponential(mean=1)") for k, name in enumerate(NAMES, 1)]
    expected = 0
    for states in product([True, False], repeat=len(NAMES)):
        chance = prod(Fraction(k if is_up else 1, k + 1) for k, is_up in enumerate(states, 1))
        expected += chance * works({name for name, is_up in zip(NAMES, states, strict=True) if is_up})
    assert abs(value(Model(units=units, structure=text), "availability") - expected) < 1e-19


@pytest.mark.parametrize("structure", ["2 of 3", "2oo3", "2-out-of-3", "2 of (u1, u2, u3)", "2 out of (u)", "2 of u"])
def test_two_of_three_without_repair_last_five_sixths_of_a_life(structure):
    model = Model(units=[Unit("u", life="Exponential(mean=6)", repair="none", count=3)], structure=structure)
    assert value(model, "mean_time_to_failure") == 5


def test_a_unit_without_repair_takes_no_repairer():
    """A pair with one repairer, λ = 1 and μ = 2, has R*(s) = (s + 5)/(s² + 5s + 2). The series has R*(1)."""
    units = [
        Unit("pump", life="Exponential(rate=1)", repair="Exponential(rate=2)", count=2),
        Unit("tank", life="Exponential(rate=1)", repair="none"),
    ]
    model = Model(units=units, structure="(pump1 or pump2) and tank", repairers=1)
    assert value(model, "mean_time_to_failure") == Fraction(3, 4)


def test_units_that_start_broken_wait_in_the_order_of_the_file():
    """With all three broken and one repairer, the third is whole after three repairs."""
    units = [Unit("u", life="Exponential(rate=0)", repair="Exponential(mean=2)", count=3)]
    measures = {"m": "mean_time_to(u3 == working)"}
    model = Model(units=units, repairers=1, initial="u1 = failed; u2 = failed; u3 = failed", measures=measures)
    assert value(model, "m") == 6


@pytest.mark.parametrize("repair", [None, "never", "", False, 0])
def test_a_missing_repair_mentions_none(repair):
    with pytest.raises(InputError, match=r'units\[1\].repair: .*"none"'):
        sm.evaluate(Model(units=[Unit("u", life="Exponential(rate=1)", repair=repair)]))


@pytest.mark.parametrize(
    ("structure", "message"),
    [("4 of (u1, u2, u3)", "K must be from 1 to 3"), ("2 of (u1, v)", "unknown unit"), ("2 of ()", "list what")],
)
def test_a_slip_in_a_structure_is_named(structure, message):
    with pytest.raises(InputError, match=f"system.structure: .*{message}"):
        Model(units=[Unit("u", count=3)], structure=structure)


@pytest.mark.parametrize(
    ("text", "expected"),
    [("n in (1, 2)", 1), ("n not in [1, 2]", 0), ("not n + 1 in {1, 2} and n in (2)", 1), ("in + of", 7)],
)
def test_membership(text, expected):
    assert interpret(parse(text), {"n": 2, "in": 3, "of": 4}) == expected


def test_a_files_own_names_win_over_the_functions():
    parameters = {"E": 1, "time_to_failure": 2, "eventually": 3, "of": 5, "t": 7, "shift": 11}
    measures = {"reliability": "E*time_to_failure*eventually*of*t*shift", "m": "reliability*availability"}
    model = alternating("Exponential(mean=t)", "Deterministic(eventually)", parameters=parameters, measures=measures)
    assert value(model, "m") == 2310 * Fraction(7, 10)
