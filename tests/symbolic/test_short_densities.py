"""Densities with the exponential laws put in, and the bounds on what a derivation lists."""

import random

import numpy as np
import pytest
import sympy
from scipy import linalg
from support import assert_compiles, needs_tex

from semimarkov import Branch, Claim, Clock, Model, Unit, derive, verify
from semimarkov.symbolic import checker, listed_chain
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.functions import Expectation, Variate
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.results import RHO_0
from semimarkov.symbolic.solvers.long_run import checked_kernel
from semimarkov.symbolic.solvers.transform_density import density_in_transforms


def counter(size, rate, law=None, effect="n = n - 1", **parameters):
    """Customers come at a rate that may read their number n, and are served one at a time."""
    clocks = {
        "come": Clock(f"Exponential(rate={rate})", when=f"n < {size}", then="n = n + 1"),
        "beta": Clock(law, when="n > 0", then=effect),
    }
    return Model(parameters={"lambda": 0.25, **parameters}, variables={"n": 0}, clocks=clocks, up=f"n < {size}")


def machines(count):
    return counter(count, f"({count} - n)*lambda")


def like_units(count):
    unit = Unit("u", life="Exponential(rate=lambda)", count=count)
    return Model(parameters={"lambda": 0.25}, units=[unit], repairers=1, structure="parallel")


def beside_a_unit():
    own = {"a": Clock(when="d == 0", then="d = 1"), "b": Clock(when="d == 1", then="d = 0")}
    model = machines(2)
    return Model(parameters=model.parameters, variables={"n": 0, "d": 0}, clocks={**model.clocks, **own})


def pasted(model, coordinates="residual", **changes):
    found = derive(model, only="solution", coordinates=coordinates).as_dict()
    let = {step["left"]: step["right"] for step in found["definitions"]}
    let |= {name: change.format(let[name]) for name, change in changes.items()}
    density = {equation["name"]: equation["right"] for equation in found["solution"]}
    return verify(model, Claim(density=density, let=let, coordinates=coordinates))[0].verdict


@pytest.mark.parametrize("seed", range(6))
def test_the_law_after_a_service_is_that_of_the_matrix_exponential(seed):
    """The service takes the time 1.5. With the chance 1/4 it has to be done again."""
    rng = random.Random(seed)
    size = rng.randint(3, 6)
    rates = [rng.randint(1, 3) for _ in range(size)]
    rate = " + ".join(f"{multiple}*(n == {n})" for n, multiple in enumerate(rates))
    model = counter(size, f"({rate})*lambda", effect=[Branch("3/4", "n = n - 1"), Branch("1/4", "n = n")])
    solution = derive(model, only="solution").solution
    assert not any(len(part.limits) > 1 for e in solution for part in e.right.atoms(sympy.Integral))

    def value(formula):
        at_the_time = formula.replace(Expectation, lambda body: body.xreplace({Variate("beta"): 1.5}))
        return float(at_the_time.xreplace(dict.fromkeys(at_the_time.free_symbols, 0.25)))

    generator = 0.25 * (np.diag(rates, 1) - np.diag([*rates, 0]))
    before_the_end = linalg.expm(1.5 * generator)[[1, *range(1, size + 1)]]
    steps = before_the_end @ (0.75 * np.eye(size + 1, k=-1) + 0.25 * np.eye(size + 1))
    (expected,) = linalg.null_space(steps.T - np.eye(size + 1)).T
    found = np.array([value(solution[f"beta:{n}"].right.xreplace({RHO_0: 1})) for n in range(size + 1)])
    assert np.allclose(found / found.sum(), expected / expected.sum(), rtol=1e-9, atol=0)


@pytest.mark.parametrize(
    ("model", "coordinates"),
    [
        (machines(4), "residual"),
        (machines(4), "elapsed"),
        (counter(4, "lambda"), "residual"),
        (counter(3, "lambda", "Deterministic(d)", d=2), "residual"),
        (counter(3, "lambda", "Erlang(2, rate=mu)", mu=2), "residual"),
        (counter(3, "lambda", "Exponential(rate=mu)", mu=2), "residual"),
        (counter(3, "lambda*(n < 2) + nu*(n >= 2)", nu=0.25), "residual"),  # no division by lambda − nu
        (like_units(4), "residual"),
        (beside_a_unit(), "residual"),
    ],
)
def test_a_pasted_density_is_proved(model, coordinates):
    assert pasted(model, coordinates) == "proved"


def test_a_pasted_density_with_a_wrong_constant_is_not_proved():
    assert pasted(machines(3), c1="2*({})") == "refuted"


def test_the_checker_rejects_every_change_of_a_constant_or_a_term():
    system = system_of(machines(4)).symbolic(general=False)
    kernel = checked_kernel(Dynamics(system), Regime(system))
    densities, constants = density_in_transforms(kernel)
    assert constants
    assert checker.check_equations(kernel, densities, {}, constants)
    for symbol, value in constants.items():
        assert checker.check_equations(kernel, densities, {}, {**constants, symbol: value + 1}) is None
    for state, density in densities.items():
        without_a_term = Sum(list(density)[1:])
        assert checker.check_equations(kernel, {**densities, state: without_a_term}, {}, constants) is None


def test_exponential_laws_are_written_out():
    derivation = derive(machines(3), only=["transitions", "sojourn_times", "equations"])
    assert "pdf(come" not in str(derivation)
    assert "sf(come" not in str(derivation)
    steps = {(step["from"], step["to"]): step["density"] for step in derivation.as_dict()["transitions"]}
    assert steps["come:2", "beta:1"] == "exp(-lambda*x)"
    assert steps["beta:2", "beta:1"] == "E(exp(-lambda*beta))"


def test_each_abbreviation_is_printed_once_and_a_section_alone_has_its_own():
    derivation = derive(machines(4))
    text = " ".join(str(derivation).split())
    assert derivation.definitions
    assert all(text.count(f" {step.name} = ") == 1 for step in derivation.definitions)
    assert " c1 = " in " ".join(str(derive(machines(4), only="proof")).split())


@pytest.mark.parametrize("model", [machines(4), counter(4, "lambda", "Deterministic(d)", d=2)])
def test_a_density_is_the_same_beside_the_measures_whose_abbreviations_it_shares(model):
    alone, together = derive(model, only="solution"), derive(model, only=["solution", "measures"])
    assert all(is_zero(a.right - b.right) for a, b in zip(alone.solution, together.solution, strict=True))
    assert len({step.short for step in together.definitions}) == len(together.definitions)


def test_a_section_keeps_its_conditions():
    part = derive(counter(3, "lambda*(n < 2) + nu*(n >= 2)", nu=1), only="solution")
    assert any("!=" in condition for condition in part.as_dict()["conditions"])
    assert "!=" in str(part)


def test_only_many_like_units_are_listed_in_lumped_states():
    few, many = (derive(like_units(count), only="states") for count in (3, 10))
    assert "u1" in few.states[0].variables
    assert not few.notes
    assert len(many.states) == 21
    assert "lumped" in many.notes[0]


def test_a_large_chain_is_left_out_unless_it_is_asked_for(monkeypatch):
    monkeypatch.setattr(listed_chain, "_MOST_CODES_UNASKED", 5)
    derivation = derive(machines(3))
    assert derivation.measures["availability"]
    assert not derivation.states
    assert "--only states" in derivation.notes[0]
    assert len(derive(machines(3), only="states").states) == 7


def test_a_density_that_is_too_long_to_check_is_left_out(monkeypatch):
    monkeypatch.setattr(checker, "_MOST_TERMS", 2)
    derivation = derive(machines(3))
    assert derivation.measures["availability"]
    assert not derivation.solution
    assert "too long to be checked" in derivation.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize("model", [machines(10), like_units(10), counter(10, "lambda")])
def test_ten_machines_or_places_have_a_short_density_with_its_proof(model):
    derivation = derive(model, only=["solution", "proof"])
    assert len(derivation.solution) == len(derivation.proof) == 20
    assert len(str(derivation.solution)) < 6_000
    assert pasted(model) == "proved"


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("only", [(), "solution", "proof"])
def test_lumped_states_compile(only, tmp_path):
    assert_compiles(derive(like_units(5), only=only).latex(document=True), tmp_path)
