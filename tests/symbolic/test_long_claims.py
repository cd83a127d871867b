"""Formulas in steps are proved without being written out, and no slip in one is ever proved."""

import random
import re

import pytest
import sympy
from support import alternating, assert_compiles, needs_tex, verdict
from textbook_formulas import TEXTBOOK, machine_repair, needed

from semimarkov import Claim, Model, Unit, derive, laplace, merge, verify
from semimarkov.symbolic.calculus import circuit, zero_test
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.functions import Above, Expectation, Variate

CASES = {case.name: case for case in TEXTBOOK}
UNIT = alternating("Weibull(shape=2, scale=3)", "Erlang(2, mean=1)", parameters={"a": 0.5, "b": 2})
x, y, z = sympy.symbols("x y z", positive=True)


def let_of(data):
    """The definitions of a result's JSON, in the wrong order."""
    return {item["left"]: item["right"] for item in reversed(data["definitions"])}


def fibonacci(n):
    """Two ways to write one recurrence. Written out, each has more than 1.6ⁿ terms."""
    let = {
        "u0": "integral(sf(alpha, t), t, 0, oo)",
        "u1": "a",
        "v0": "E(min(alpha, beta)) + E(max(alpha - beta, 0))",
        "v1": "a",
    }
    for k in range(2, n + 1):
        let[f"u{k}"] = f"(u{k - 1} + b*u{k - 2})/(1 + u{k - 1})"
        let[f"v{k}"] = f"1 - (1 - b*v{k - 2})/(v{k - 1} + 1)"
    return let


def test_sixty_layers_are_proved_in_a_short_proof():
    found = verdict(UNIT, "u60 == v60", let=fibonacci(60), general=True)
    assert found.verdict == "proved"
    assert len(str(found)) < 10_000


def test_a_slip_in_a_deep_layer_is_refuted():
    let = fibonacci(60) | {"v7": "1 - (1 - b*v4)/(v6 + 1)"}
    found = verdict(UNIT, "u60 == v60", let=let, general=True)
    assert found.verdict == "refuted"
    assert found.counterexample.left.value != found.counterexample.right.value


@pytest.mark.parametrize("formula", ["u20/(u20 - v20) == u20/(u20 - v20)", "u20 + 0*bad == v20"])
def test_a_step_that_divides_by_zero_is_not_proved(formula):
    let = fibonacci(20) | {"bad": "1/(u19 - v19)"}
    assert verdict(UNIT, formula, let=let, general=True).verdict == "undecided"


def test_a_step_may_stand_inside_a_mean():
    let = fibonacci(9) | {"r": "a + b", "g": "E(exp(-r*beta))", "h": "sqrt(r)"}
    formula = "u9*g*h == v9*integral(exp(-(a + b)*t)*pdf(beta, t), t, 0, oo)*(a + b)^(3/2)/r"
    assert verdict(UNIT, formula, let=let, general=True).verdict == "proved"


def test_a_step_does_not_hide_a_free_time_from_an_integral():
    let = fibonacci(9) | {"r": "t + a"}
    options = {"let": let, "general": True, "for_all": ["t"]}
    assert verdict(UNIT, "u9*integral(r, t, 0, 1) == v9*(t + a)", **options).verdict == "proved"
    assert verdict(UNIT, "u9*integral(r, t, 0, 1) == v9*(1/2 + a)", **options).verdict == "refuted"


@needs_tex
def test_a_proof_in_steps_compiles(tmp_path):
    case = machine_repair(6)
    found = verdict(case.model, f"idle == {case.formulas['idle']}", let=case.let, general=case.general)
    assert found.verdict == "proved"
    assert_compiles(found.latex(document=True), tmp_path)


def different_units(n, structure):
    return Model(units=[Unit(f"u{k}") for k in range(n)], structure=structure)


def pairs_in_series(n):
    return different_units(n, " and ".join(f"(u{k} or u{k + 1})" for k in range(0, n, 2)))


@pytest.mark.parametrize(
    "model",
    [different_units(7, "2 of 7"), pytest.param(different_units(24, "12 of 24"), marks=pytest.mark.slow)],
    ids=["2 of 7", "12 of 24"],
)
def test_the_steps_of_independent_units_are_proved_when_pasted(model):
    data = derive(model, only="measures").as_dict()
    for name in ("availability", "mean_down_time"):
        found = verdict(model, f"{name} == {data['measures'][name]}", let=let_of(data))
        assert found.verdict == "proved"
    found = verdict(model, "availability + mean_down_time*failure_frequency == 1")
    assert found.verdict == "proved"
    assert "no divisor is zero" not in map(str, found.assumptions)


def test_a_product_over_all_units_meets_the_steps_of_the_solver():
    let = {f"q{k}": f"E(repair_u{k})/(E(life_u{k}) + E(repair_u{k}))" for k in range(60)}
    product = "*".join(f"(1 - q{k}*q{k + 1})" for k in range(0, 60, 2))
    assert verdict(pairs_in_series(60), f"availability == {product}", let=let).verdict == "proved"


def test_a_transform_is_proved_when_pasted():
    case = machine_repair(3)
    data = laplace(case.model, general=case.general).as_dict()
    assert data["definitions"]
    for item in data["items"]:
        options = {"let": let_of(data), "general": case.general, "for_all": ["s"]}
        assert verdict(case.model, f"{item['left']} == {item['right']}", **options).verdict == "proved"


def slips(text):
    """Each way to change one sign, number or index."""
    for match in re.finditer(r" [-+] |\d+(?!\d*\()", text):
        old = match.group()
        new = {" + ": " - ", " - ": " + "}.get(old) or str(int(old) + 1)
        yield text[: match.start()] + new + text[match.end() :]


@pytest.mark.parametrize(
    ("name", "left", "count"),
    [
        ("machine-repair-4", "availability", 4),
        pytest.param("machine-repair-6", "mean_time_to_failure", 8, marks=pytest.mark.slow),
        pytest.param("M-G-1-6", "loss", 8, marks=pytest.mark.slow),
        pytest.param("bridge", "mean_up_time", 8, marks=pytest.mark.slow),
    ],
)
def test_no_slip_in_a_pasted_formula_is_proved(name, left, count):
    case, rng = CASES[name], random.Random(name)
    data = derive(case.model, general=case.general, only="measures").as_dict()
    texts = {left: data["measures"][left]} | needed(data["measures"][left], let_of(data))
    names = set(re.findall(r"[^\W\d]\w*", " ".join(texts.values())))
    wrong = []
    for key, text in texts.items():
        earlier = names - {other for other in texts if other == key or key in needed(texts[other], texts)}
        wrong += [(key, new) for new in slips(text) if earlier.issuperset(re.findall(r"[^\W\d]\w*", new))]
    for key, new in rng.sample(wrong, count):
        let = texts | {key: new}
        found = verdict(case.model, f"{left} == {let.pop(left)}", let=let, general=case.general)
        assert found.verdict == "refuted", (key, new, found.reason)


def random_formula(rng, size):
    parts = [x, y, z, sympy.Integer(2)]
    for _ in range(size):
        a, b = rng.choice(parts[-4:]), rng.choice(parts)
        parts.append(rng.choice([a + b, a * b, a + 3 * b, a / b, a**2 + 1]))
    return parts[-1]


@pytest.mark.parametrize("prime", [7, 101, 2**89 - 1])
def test_no_proof_rests_on_the_random_points(prime, monkeypatch):
    """Modulo a small prime many gates agree by chance, and a multiple of the prime is always zero."""
    monkeypatch.setattr(circuit, "PRIME", prime)
    monkeypatch.setattr(zero_test, "PRIME", prime)
    monkeypatch.setattr(zero_test, "_FEW_TERMS", 6)
    rng, proved = random.Random(prime), 0
    for _ in range(40):
        formula = random_formula(rng, 6)
        same = formula.xreplace({x: (x * y + x) / (y + 1)})
        proved += is_zero(formula - same + (x + 1) ** 2 - x**2 - 2 * x - 1)
        other = same.xreplace({y: y + prime * z})
        point = {x: sympy.Rational(2, 3), y: sympy.Rational(5, 11), z: sympy.Rational(13, 17)}
        assert not is_zero(formula - other) or (formula - other).xreplace(point) == 0
        assert not is_zero(formula - same + prime * z)
    assert proved == 40 if prime > 101 else proved > 0


def test_a_root_is_known_by_its_square():
    root = sympy.sqrt(x**2 + 4 * y)
    assert is_zero((x + root) * (x - root) + 4 * y)
    assert is_zero(1 / (root - x) - (root + x) / (4 * y))
    assert not is_zero((x + root) * (x - root) - 4 * y)


def test_a_huge_power_is_not_multiplied_out():
    assert not is_zero((x + y + z + 1) ** 900 * (x + y + z - 1) ** 900 - ((x + y + z) ** 2 - 2) ** 900)


def test_one_less_a_transform_is_evidently_positive():
    alpha, beta = Variate("alpha"), Variate("beta")
    transform, chance = Expectation(sympy.exp(-(x + y) * beta)), Expectation(Above(alpha - beta))
    signs = {
        x + y * (1 - transform * chance): "positive",
        3 - 2 * transform - chance: "positive",
        1 - chance: "nonnegative",
        1 - 2 * transform: None,
        1 - x * transform: None,
        1 - 1 / transform: None,
        1 - Expectation(sympy.exp((x - y) * beta)): None,
        1 - Expectation(beta * sympy.exp(-x * beta)): None,
    }
    assert {formula: Facts().evident_sign(formula) for formula in signs} == signs


def test_a_merged_chain_is_proved_when_pasted():
    case = machine_repair(4)
    data = merge(case.model, by="n < 2", general=case.general).as_dict()
    formula = " and ".join(f"{item['left']} == {item['right']}" for item in data["formulas"])
    assert data["definitions"]
    options = {"let": let_of(data), "general": case.general, "by": "n < 2", "for_all": ["t"]}
    assert verdict(case.model, formula, **options).verdict == "proved"


def test_a_density_is_proved_when_pasted():
    case = machine_repair(3)
    data = derive(case.model, general=case.general).as_dict()
    density = {item["name"]: item["right"] for item in data["solution"]}
    assert verify(case.model, Claim(density=density, let=let_of(data), general=case.general))[0].verdict == "proved"
