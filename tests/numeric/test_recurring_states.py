"""Whole systems in which states recur while the general clock runs: formulas against numbers, and as claims."""

import random

import numpy as np
import pytest
from support import assert_compiles, needs_tex, verdict

from semimarkov import Clock, Model, derive, evaluate, laplace, simulate
from semimarkov.numeric.formulas.arithmetic import Doubles
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.modelling.model import system_of


def overhauled(units, law, **measures):
    """Like units in parallel under one repairer. After the time beta all stop, and an overhaul makes them new."""
    clocks = {
        "life": Clock(f"Exponential(rate=({units} - n)*lam)", when="not stop", then="n = n + 1"),
        "repair": Clock("Exponential(rate=mu)", when="n > 0 and not stop", then="n = n - 1"),
        "beta": Clock(law, when="not stop", then="stop = 1"),
        "overhaul": Clock("Exponential(rate=nu)", when="stop", then="stop = 0; n = 0"),
    }
    parameters, variables = {"lam": 0.5, "mu": 2, "nu": 1.5}, {"n": 0, "stop": 0}
    return Model(parameters=parameters, variables=variables, clocks=clocks, up=f"n < {units}", measures=measures)


def random_system(seed):
    """A ring of states with further arrows. The general clock runs in most states, and may be paused or restarted."""
    rng = random.Random(seed)
    size = rng.randint(3, 5)
    arrows = {(i, (i + 1) % size) for i in range(size)} | {(1, 0), tuple(rng.sample(range(size), 2))}
    clocks = {
        f"c{i}{j}": Clock(
            f"Exponential(rate={rng.choice('abc')})",
            when=f"n == {i}",
            then=f"n = {j}",
            restart=["beta"] if i > 1 and rng.random() < 0.15 else [],
        )
        for i, j in sorted(arrows)
    }
    clocks["beta"] = Clock(
        rng.choice(["Deterministic(1.3)", "Uniform(0.5, 2)", "Gamma(0.6, mean=1)", "Weibull(shape=2, scale=1)"]),
        when=f"n < {rng.randint(2, size)}",
        paused="n == 2" if rng.random() < 0.3 else None,
        then=f"n = {rng.choice(['0', 'max(n - 1, 0)', f'(n + 2) % {size}'])}",
    )
    measures = {"level": "mean(n)", "firings": "rate(beta)", "square": "E(time_to_failure^2)"}
    parameters = {"a": 1, "b": 2, "c": rng.choice([0.3, 1, 3])}
    return Model(parameters=parameters, variables={"n": 0}, clocks=clocks, up=f"n < {size - 1}", measures=measures)


def in_doubles(model):
    """The value and the error of each derived measure."""
    system = system_of(model)
    formulas = {str(e.left): e.right for e in derive(model, only="measures").measures}
    with np.errstate(all="ignore"):
        return Program(system.laws, system.symbolic().substitution).run(formulas, Doubles(), {})


def assert_as_the_chain(model):
    found, chain = in_doubles(model), evaluate(model, method="phase-type", digits=12)
    assert found.keys() == chain.keys()
    for name, (value, error) in found.items():
        assert value == pytest.approx(float(chain[name].value), rel=1e-9), name
        assert error < 1e-7 * value, name


def pasted(model, measure):
    """The formula and the abbreviations, as they stand in JSON."""
    printed = derive(model, only="measures").as_dict()
    return printed["measures"][measure], {line["left"]: line["right"] for line in printed["definitions"]}


@pytest.mark.parametrize("units", [1, 2, pytest.param(3, marks=pytest.mark.slow)])
def test_overhauled_units_agree_with_the_chain_of_phases(units):
    assert_as_the_chain(overhauled(units, "Uniform(1, 4)", square="E(time_to_failure^2)"))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 9))])
def test_random_systems_agree_with_the_chain_of_phases(seed):
    assert_as_the_chain(random_system(seed))


@pytest.mark.slow
def test_a_formula_in_the_matrix_agrees_with_a_simulation():
    model = overhauled(3, "Lognormal(mean=3, cv=1)")
    simulated = simulate(model, events=400_000, seed=1)
    for name, (value, _) in in_doubles(model).items():
        assert abs(value - float(simulated[name].value)) < 4.5 * float(simulated[name].error), name


def test_one_unit_between_overhauls_has_the_textbook_formula():
    """The point availability of a unit that starts new is μ/(λ + μ) + λ·exp(−(λ + μ)t)/(λ + μ)."""
    up = "mu*E(beta)/(lam + mu) + lam*(1 - laplace(beta, lam + mu))/(lam + mu)^2"
    up += " + (mu + lam*laplace(beta, lam + mu))/(lam + mu)/nu"  # a unit that is up stays so during the overhaul
    assert verdict(overhauled(1, None), f"availability == ({up})/(E(beta) + 1/nu)").verdict == "proved"


def test_a_pasted_matrix_is_proved_and_a_changed_one_is_refuted():
    model = overhauled(3, "Deterministic(2)")
    formula, let = pasted(model, "mean_time_to_failure")
    claim = f"mean_time_to_failure == {formula}"
    assert "expm(" in claim + str(let)
    assert verdict(model, claim, let=let).verdict == "proved"
    changed = {name: text.replace("row(0, mu,", "row(0, 2*mu,") for name, text in let.items()}
    assert verdict(model, claim, let=changed).verdict == "refuted"


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["availability", "mean_time_to_failure"])
def test_pasted_formulas_hold_for_every_law(measure):
    model = overhauled(2, None)
    formula, let = pasted(model, measure)
    found = verdict(model, f"{measure} == {formula}", let=let)
    assert found.verdict == "proved"
    assert not [condition for condition in found.assumptions if condition.kind == "convergence"]
    assert verdict(model, f"{measure} == 1.001*({formula})", let=let).verdict == "refuted"


@pytest.mark.slow
def test_a_users_own_matrix_is_proved():
    """It numbers the states the other way round, and takes the one entry that the solver leaves out."""
    let = {"G": "matrix(row(-mu, mu, 0), row(lam, -lam - mu, mu), row(0, 2*lam, -2*lam))"}
    down = "integral(sf(beta, t)*expm(G, t, 3, {0}), t, 0, oo) + E(expm(G, beta, 3, {0}))/nu"
    claim = f"unavailability == ({down})/(E(beta) + 1/nu)"
    assert verdict(overhauled(2, None), claim.format(1), let=let).verdict == "proved"
    assert verdict(overhauled(2, None), claim.format(2), let=let).verdict == "refuted"


@needs_tex
@pytest.mark.slow
def test_the_matrix_is_typeset(tmp_path):
    model = overhauled(3, None)
    for result in (derive(model, only="measures"), laplace(model)):
        assert_compiles(result.latex(document=True), tmp_path)


@pytest.mark.parametrize("size", [2, 3])
def test_the_second_moment_if_only_a_clock_that_pauses_ends_the_cycle(size):
    """The pauses put s into Q itself, which is singular at s = 0."""
    clocks = {
        "turn": Clock("Exponential(rate=a*(n + 1))", when="mode == 0", then=f"n = (n + 1) % {size}"),
        "halt": Clock("Exponential(rate=b)", when="mode == 0 and n == 0", then="mode = 1"),
        "resume": Clock("Exponential(rate=c)", when="mode == 1", then="mode = 0"),
        "beta": Clock("Uniform(1, 2)", when="mode < 2", paused="mode == 1", then="mode = 2"),
        "repair": Clock("Exponential(rate=c)", when="mode == 2", then="mode = 0; n = 0"),
    }
    parameters, measures = {"a": 1, "b": 2, "c": 3}, {"square": "E(time_to_failure^2)"}
    variables = {"n": 0, "mode": 0}
    assert_as_the_chain(
        Model(parameters=parameters, variables=variables, clocks=clocks, up="mode < 2", measures=measures)
    )
