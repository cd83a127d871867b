"""A process that is given by its kernel or its generator."""

import json
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import integrate, stats
from support import CASES, assert_compiles, needs_tex

import semimarkov as sm
from semimarkov import Branch, Claim, InputError, Model, Transition
from semimarkov.symbolic.printing.text import to_text

KERNEL = CASES / "models" / "kernel.toml"
TWO_UNITS = Model(
    parameters={"lambda": 0.01, "mu": 1},
    transitions=[
        Transition("both", "one", rate="2*lambda"),
        Transition("one", "both", rate="mu"),
        Transition("one", "none", rate="lambda"),
        Transition("none", "one", rate="mu"),
    ],
    up="state in (both, one)",
)
LAWS = {
    "Weibull(shape=2, scale=3)": stats.weibull_min(2, scale=3),
    "Erlang(2, rate=1)": stats.gamma(2),
    "Uniform(0, 4)": stats.uniform(0, 4),
    "Exponential(rate=0.5)": stats.expon(scale=2),
    "Exponential(rate=2)": stats.expon(scale=0.5),
}


def formulas(derivation):
    return {measure.name: to_text(measure.right) for measure in derivation.measures}


def test_the_values_of_a_kernel():
    """K = Σρm over the working states / Σρm, with ρ = (1, 0.7, 0.37) and m = (16, 2.2, 5)."""
    values = sm.evaluate(KERNEL, digits=40)
    up_time, failures = 16 + Fraction("0.7") * Fraction("2.2"), Fraction("0.37")
    assert abs(Fraction(values["availability"].value) - up_time / (up_time + 5 * failures)) < 1e-39
    assert abs(Fraction(values["mean_time_to_failure"].value) - up_time / failures) < 1e-37


def test_the_derivation_has_the_users_states():
    result = sm.derive(KERNEL, general=True).as_dict()
    assert result["embedded_matrix"] == {
        "states": ["1", "2", "3"],
        "rows": [["0", "p", "1 - p"], ["q", "0", "1 - q"], ["1", "0", "0"]],
    }
    assert [entry["right"] for entry in result["kernel"][:2]] == ["p*cdf(T12, t)", "(1 - p)*cdf(T13, t)"]
    assert [entry["right"] for entry in result["solution"]] == ["rho0", "rho0*p", "rho0*(1 - p*q)"]
    assert result["sojourn_times"][1]["mean"] == "q*E(T21) + (1 - q)*E(T23)"
    assert result["measures"]["mean_down_time"] == "E(T31)"
    assert "state.arrow" not in json.dumps(result)


def test_a_generator_gives_the_textbook_formulas():
    """Two units in parallel with one repairer: the mean time to failure is (3λ + μ)/(2λ²)."""
    derived = formulas(sm.derive(TWO_UNITS))
    assert derived["mean_time_to_failure"] == "(3*lambda + mu)/(2*lambda^2)"
    assert derived["unavailability"] == "2*lambda^2/(2*lambda^2 + mu*(2*lambda + mu))"


def test_the_derived_formulas_are_proved_and_a_slip_is_refuted():
    claims = [
        Claim(formula=f"{name} == {text}", general=True)
        for name, text in formulas(sm.derive(KERNEL, general=True)).items()
    ]
    claims.append(Claim(formula=claims[-1].formula.replace("1 - p*q", "1 - q"), general=True))
    assert [v.verdict for v in sm.verify(KERNEL, claims)] == ["proved"] * 6 + ["refuted"]


RACE = Model(
    parameters={"T": 5},
    transitions=[
        Transition("new", "failed", name="life"),
        Transition("new", "service", law="Deterministic(T)"),
        Transition("service", "new", name="care"),
        Transition("service", "failed", name="slip"),
        Transition("failed", "new", name="repair"),
    ],
    up="state == new",
)


@pytest.mark.parametrize(
    ("model", "true", "false"),
    [
        (KERNEL, "kernel('1', '3', t) == (1 - p)*cdf(T13, t)", "kernel('1', '3', t) == (1 - p)*cdf(T12, t)"),
        (KERNEL, "transition('2', '3') == 1 - q", "transition('3', '2') == 1 - q"),
        (KERNEL, "mean_sojourn('2') == q*E(T21) + (1 - q)*E(T23)", "mean_sojourn('2') == E(min(T21, T23))"),
        (KERNEL, "inflow('1') == q*rho('2') + rho('3')", "inflow('1') == q*rho('3') + rho('2')"),
        (RACE, "sojourn_sf('service', s) == sf(care, s)*sf(slip, s)", "sojourn_sf('service', s) == sf(care, s)"),
        (RACE, "kernel('new', 'failed', t) == cdf(life, min(t, T))", "kernel('new', 'failed', t) == cdf(life, t)"),
        (
            RACE,
            "kernel('service', 'new', s) == integral(pdf(care, t)*sf(slip, t), t, 0, s)",
            "kernel('service', 'new', s) == P(care < slip)*cdf(care, s)",
        ),
    ],
)
def test_claims_name_the_users_states(model, true, false):
    claims = [
        Claim(formula=text, general=True, for_all=["t"] if ", t) ==" in text else ["s"]) for text in (true, false)
    ]
    assert [v.verdict for v in sm.verify(model, claims)] == ["proved", "refuted"]


@pytest.mark.parametrize(
    ("model", "density", "expected"),
    [
        (KERNEL, {"1": "1", "2": "p", "3": "1 - p*q"}, "proved"),
        (KERNEL, {"1": "1", "2": "p", "3": "1 - p"}, "refuted"),
        (KERNEL, {"1": "0", "2": "0", "3": "0"}, "refuted"),
        (RACE, {"new": "1", "service": "sf(life, T)", "failed": "1 - P(care < slip)*sf(life, T)"}, "proved"),
        (RACE, {"new": "1", "service": "sf(life, T)", "failed": "1 - P(care > slip)*sf(life, T)"}, "refuted"),
    ],
)
def test_a_claimed_stationary_distribution(model, density, expected):
    assert sm.verify(model, Claim(density=density, general=True))[0].verdict == expected


def test_one_of_several_stationary_distributions_is_not_proved():
    model = Model(transitions=[Transition(0, 1), Transition(0, 2), Transition(1, 1), Transition(2, 2)])
    assert sm.verify(model, Claim(density={"1": "1", "2": "1"}))[0].verdict != "proved"


def test_the_chance_of_a_state_in_the_embedded_chain():
    assert float(sm.evaluate_density(KERNEL, "2")) == pytest.approx(0.7 / 2.07, rel=1e-5)


def test_the_laplace_transform_solves_the_markov_renewal_equation():
    """R₁ = (1 − Q₁₂ − Q₁₃)/s + Q₁₂·R₂ and R₂ = (1 − Q₂₁ − Q₂₃)/s + Q₂₁·R₁, in the transforms of the kernel."""
    chances = {"12": "p", "13": "(1 - p)", "21": "q", "23": "(1 - q)"}
    let = {f"Q{arrow}": f"{chance}*E(exp(-s*T{arrow}))" for arrow, chance in chances.items()}
    formula = "laplace_reliability(s) == (1 - Q12 - Q13 + Q12*(1 - Q21 - Q23))/(s*(1 - Q12*Q21))"
    assert sm.verify(KERNEL, Claim(formula=formula, let=let, for_all=["s"], general=True))[0].verdict == "proved"


def random_kernel(seed):
    """A ring of states with further arrows, and its matrix and mean sojourn times by scipy's quadrature."""
    rng = random.Random(seed)
    size = rng.randint(2, 4)
    arrows, matrix, means = [], np.zeros((size, size)), np.zeros(size)
    for i in range(size):
        targets = [(i + 1) % size, *rng.sample(range(size), rng.randint(0, 1))]
        texts = rng.sample(sorted(LAWS), len(targets))
        laws = [LAWS[text] for text in texts]
        if len(targets) == 1 or rng.random() < 0.5:
            chances = [1] if len(targets) == 1 else [0.25, 0.75]
            means[i] = sum(chance * law.mean() for chance, law in zip(chances, laws, strict=True))
            given = chances
        else:
            first, second = laws
            wins = integrate.quad(lambda t, a=first, b=second: a.pdf(t) * b.sf(t), 0, 80, points=[4])[0]
            means[i] = integrate.quad(lambda t, a=first, b=second: a.sf(t) * b.sf(t), 0, 80, points=[4])[0]
            chances, given = [wins, 1 - wins], [None, None]
        for j, text, chance, written in zip(targets, texts, chances, given, strict=True):
            arrows.append(Transition(i, j, law=text, probability=written))
            matrix[i, j] += chance
    return Model(transitions=arrows, up=f"state < {size - 1}"), matrix, means


@pytest.mark.parametrize("seed", range(8))
def test_random_kernels_against_linear_algebra(seed):
    model, matrix, means = random_kernel(seed)
    size = len(means)
    visits = np.linalg.lstsq(np.vstack([matrix.T - np.eye(size), np.ones(size)]), np.eye(size + 1)[-1])[0]
    expected = {
        "availability": 1 - visits[-1] * means[-1] / (visits @ means),
        "mean_time_to_failure": np.linalg.solve(np.eye(size - 1) - matrix[:-1, :-1], means[:-1])[0],
    }
    values, derived = sm.evaluate(model, digits=8), formulas(sm.derive(model))
    for name, value in expected.items():
        assert float(values[name].value) == pytest.approx(value, rel=1e-6)
        assert sm.verify(model, Claim(formula=f"{name} == {derived[name]}"))[0].verdict == "proved"


def test_a_kernel_that_comes_to_rest_has_a_time_to_failure():
    model = Model(transitions=[Transition(0, 1, name="a"), Transition(1, 2, name="b")], up="state < 2")
    derivation = sm.derive(model)
    assert formulas(derivation) == {"mean_time_to_failure": "E(a) + E(b)"}
    assert not derivation.solution


def test_an_arrow_that_can_never_win_does_not_give_a_time_to_failure():
    arrows = [Transition(0, 0, law="Uniform(0, 1)"), Transition(0, 1, law="Uniform(2, 3)"), Transition(1, 0, rate=1)]
    assert "mean_time_to_failure" not in formulas(sm.derive(Model(transitions=arrows, up="state == 0")))


@pytest.mark.parametrize(("start", "mean_time"), [("both", 5150), ("one", 5100), ("none", 0)])
def test_the_initial_state(start, mean_time):
    def time_from(initial):
        model = Model(
            parameters=TWO_UNITS.parameters, transitions=TWO_UNITS.transitions, up=TWO_UNITS.up, initial=initial
        )
        return sm.evaluate(model, measures=["mean_time_to_failure"])["mean_time_to_failure"].value

    assert time_from(f"state = {start}") == mean_time
    assert 4 * time_from([Branch(0.25, f"state = {start}"), Branch(0.75, "state = one")]) == mean_time + 3 * 5100


@pytest.mark.parametrize(
    ("arrows", "more", "message"),
    [
        ([{"from": 1}], {}, r"transitions\[1\].to: is missing"),
        ([{"from": 1, "to": "a"}], {}, "all names or all whole numbers"),
        ([{"from": 1.5, "to": 2}], {}, r"transitions\[1\].from: a state is a whole number or a name"),
        ([{"from": 1, "to": 2, "rate": 1, "law": "Erlang(2, rate=1)"}], {}, "either law or rate"),
        ([{"from": 1, "to": 2, "rate": "1 - 2*state"}], {}, r"transitions\[1\].rate: .*-1 where state = 1"),
        ([{"from": 1, "to": 2, "probability": 0.5}], {}, "from 1 sum to 1/2, not 1"),
        ([{"from": 1, "to": 2, "probability": 1}, {"from": 1, "to": 3}], {}, r"transitions\[2\].probability: is miss"),
        ([{"from": 1, "to": 2, "law": "Frechet(2)"}], {}, r"transitions\[1\].law: unknown law.*Survival"),
        ([{"from": 1, "to": 2}], {"up": "state in (1, 7)"}, "system.up: unknown state '7'"),
        ([{"from": 1, "to": 2}], {"initial": "state = 7"}, "system.initial: unknown state '7'"),
        ([{"from": 1, "to": 2}], {"measures": {"m": "prob(state == 7)"}}, "measures.m: unknown state '7'"),
        ([{"from": 1, "to": 2}], {"initial": [Branch(0.5, "state = 2")]}, "system.initial: .* sum to 1/2"),
    ],
)
def test_a_slip_is_named(arrows, more, message):
    with pytest.raises(InputError, match=message):
        sm.derive(Model(transitions=arrows, **more))


@needs_tex
def test_the_export_compiles(tmp_path):
    assert_compiles(sm.derive(TWO_UNITS).latex(document=True), tmp_path)
