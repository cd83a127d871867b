"""Short formulas are the long ones, and are as a paper prints them."""

import random
from math import comb, prod

import pytest
import sympy
from support import alternating, example, laws, mp, random_model

from semimarkov import Clock, Model, Unit, Unsupported, derive, evaluate
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.abbreviations import written_out
from semimarkov.symbolic.calculus.basis import relations, transform
from semimarkov.symbolic.functions import Above, Auxiliary, Expectation, Greatest, Least, Pdf, Sf, Variate, time_symbol
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import Field, TooLong, factors_of
from semimarkov.symbolic.residues import agree
from semimarkov.symbolic.shortening import shorten
from semimarkov.symbolic.shortening.lengths import by_length
from semimarkov.symbolic.shortening.shorten import shortened

ALPHA, BETA, T = Variate("alpha"), Variate("beta"), time_symbol("t")
PARAMETERS = {"a": 0.25, "c": 0.5, "l": 2, "m": 3}
A, C, L, M = (sympy.Symbol(name, positive=True) for name in PARAMETERS)


def regime(life=None, repair=None, **parameters):
    return Regime(system_of(alternating(life, repair, parameters=PARAMETERS | parameters)).symbolic())


def short_text(formula, within=None):
    short = shortened({"": formula}, within or regime())
    return to_text(short.formulas[""]), {to_text(name): to_text(value) for name, value in short.abbreviations.items()}


@pytest.fixture(autouse=True)
def every_result_passes_its_check(monkeypatch):
    """Else the long formula comes back, and a fault would go unseen."""

    def asserting(*arguments):
        assert agree(*arguments)
        return True

    monkeypatch.setattr(shorten, "agree", asserting)


def random_formula(rng, atoms, steps):
    parts = list(atoms)
    for _ in range(steps):
        a, b = rng.choice(parts), rng.choice(parts[-4:])
        parts.append(rng.choice([a + b, a * b, a / (1 + b**2), 1 - a * b, 3 * a - b / 2, (1 - a) * b, a / (L + M)]))
    return parts[-1]


@pytest.mark.parametrize("seed", range(30))
def test_a_short_formula_has_the_value_of_the_long_one(seed):
    rng = random.Random(seed)
    means = [Expectation(BETA), transform(BETA, L), transform(BETA, 2 * L), Expectation(Above(ALPHA - BETA))]
    atoms = [A, C, L, M, sympy.exp(-L * M), sympy.exp(-2 * L * M), sympy.sqrt(L + Expectation(ALPHA)), *means]
    long = {k: random_formula(rng, rng.sample(atoms, 5), rng.randint(4, 12)) for k in range(2)}
    short = shortened(long, regime())
    point = {atom: sympy.Rational(rng.randint(1, 96), 97) for atom in (A, C, L, M, Expectation(ALPHA), *means)}
    for key, formula in long.items():
        complete = written_out(short.formulas[key], short.abbreviations)
        assert not complete.has(Auxiliary, sympy.Dummy)
        found, expected = (side.xreplace(point).evalf(40) for side in (complete, formula))
        assert abs(found - expected) <= 1e-30 * (1 + abs(expected))


def test_the_check_finds_a_slip():
    w = Auxiliary("w")
    long = [(1 - sympy.exp(-2 * L)) / (1 + sympy.exp(-L)) + sympy.sqrt(A + C)]
    assert agree(long, [1 - sympy.exp(-L) + sympy.sqrt(w)], {w: A + C})
    assert not agree(long, [1 - sympy.exp(-L) + sympy.sqrt(w)], {w: A - C})
    assert not agree(long, [1 - sympy.exp(L) + sympy.sqrt(w)], {w: A + C})
    assert not agree([1 / w], [1 / w], {w: (A + 1) ** 2 - A**2 - 2 * A - 1})


def test_a_result_that_fails_the_check_is_not_printed(monkeypatch):
    monkeypatch.setattr(shorten, "agree", lambda *_: False)
    long = (1 - A**2) / (1 - A)
    assert shortened({"": long}, regime()) == ({"": long}, {})


@pytest.mark.parametrize(
    ("long", "text"),
    [
        (sympy.expand(1 - (1 - A) ** 3), "1 - (1 - a)^3"),
        (sympy.expand(1 - (1 - A) * (1 - C) * (1 - A * L)), "1 - (1 - a)*(1 - c)*(1 - a*l)"),
        (A * (1 - A * C) + A**2 * C, "a"),
        (sympy.cancel(1 / (L + A) + 1 / (L + 2 * A) + 1 / (L + 3 * A)), "1/(a + l) + 1/(2*a + l) + 1/(3*a + l)"),
        (Expectation(Above(ALPHA - BETA)) + Expectation(Above(BETA - ALPHA)), "1"),
        (Expectation(Least(ALPHA, BETA)) + Expectation(Greatest(ALPHA - BETA, 0)), "E(alpha)"),
    ],
)
def test_the_forms_of_a_textbook_are_found(long, text):
    assert short_text(long) == (text, {})


def test_the_odds_make_a_sum_of_products_short():
    """Takács's sum for eight machines has 128 terms when it is multiplied out."""
    b = [transform(BETA, k * L) for k in range(1, 8)]
    total = sum(comb(7, k) * prod((1 - own) / own for own in b[:k]) for k in range(8))
    text, let = short_text(sympy.cancel(1 / (1 + 8 * L * Expectation(BETA) * total)))
    assert len(text) < 120
    assert list(let.values()) == [f"1/E(exp(-{k}l*beta)) - 1" for k in ["", *(f"{k}*" for k in range(2, 8))]]


def test_an_exponential_clock_leaves_only_its_rate():
    within = regime("Exponential(rate=l)")
    assert short_text(Expectation(Least(ALPHA, BETA)), within) == ("(1 - E(exp(-l*beta)))/l", {})


def test_rates_that_are_equal_in_the_model_are_not_subtracted_in_a_divisor():
    within = regime("Exponential(rate=l)", "Exponential(rate=m)", m=2)
    convolution = sympy.Integral(Pdf(ALPHA, T) * Sf(BETA, C - T), (T, 0, C))
    short = shortened({"": convolution}, within)
    value = written_out(short.formulas[""], short.abbreviations).xreplace(within.system.substitution)
    found = Program(laws(alpha="Exponential(rate=2)", beta="Exponential(rate=2)")).estimates({"": value}, 15)[""]
    assert float(found.value) == pytest.approx(float(mp.exp(-1)), rel=1e-13)


def test_each_relation_between_means_holds_by_quadrature():
    def f(t):
        return 2 * t * mp.exp(-(t**2))

    def g(t):
        return t * mp.exp(-t)

    def sf(t):
        return mp.exp(-(t**2))

    def sg(t):
        return (1 + t) * mp.exp(-t)

    def weighted(*functions):
        return sympy.Integral(sympy.exp(-T / 2) * sympy.Mul(*functions), (T, 0, sympy.oo))

    integrands = {
        Expectation(ALPHA): sf,
        Expectation(BETA): sg,
        Expectation(Least(ALPHA, BETA)): lambda t: sf(t) * sg(t),
        Expectation(Greatest(ALPHA, BETA)): lambda t: 1 - (1 - sf(t)) * (1 - sg(t)),
        Expectation(Greatest(BETA - ALPHA, 0)): lambda t: (1 - sf(t)) * sg(t),
        Expectation(Above(ALPHA - BETA)): lambda t: g(t) * sf(t),
        Expectation(Above(BETA - ALPHA)): lambda t: f(t) * sg(t),
        transform(BETA, sympy.S.Half): lambda t: mp.exp(-t / 2) * g(t),
        weighted(Sf(BETA, T)): lambda t: mp.exp(-t / 2) * sg(t),
        weighted(Pdf(ALPHA, T), Sf(BETA, T)): lambda t: mp.exp(-t / 2) * f(t) * sg(t),
        weighted(Sf(ALPHA, T), Pdf(BETA, T)): lambda t: mp.exp(-t / 2) * sf(t) * g(t),
        weighted(Sf(ALPHA, T), Sf(BETA, T)): lambda t: mp.exp(-t / 2) * sf(t) * sg(t),
    }
    with mp.workdps(25):
        values = {mean: sympy.Float(str(mp.quad(body, [0, 1, 5, 100])), 25) for mean, body in integrands.items()}
    found = relations(list(integrands), {}, by_length)
    assert len(found) == 5
    for mean, combination in found.items():
        assert abs(combination.xreplace(values) - values[mean]) < 1e-18


def test_no_relation_goes_through_an_infinite_mean():
    means = [Expectation(BETA), Expectation(Least(ALPHA, BETA)), Expectation(Greatest(BETA - ALPHA, 0))]
    assert relations(means, {}, by_length)
    assert not relations(means, laws(beta="Pareto(shape=0.8, scale=1)"), by_length)


def test_three_like_units_in_parallel():
    availability = derive(Model(units=[Unit("u", count=3)], structure="parallel"), only="measures").measures[0]
    assert to_text(availability.short) == "1 - q^3"
    assert str(availability.definitions) == "q = E(repair_u1)/(E(life_u1) + E(repair_u1))"
    life, repair = Expectation(Variate("life_u1")), Expectation(Variate("repair_u1"))
    assert availability.right == 1 - (repair / (life + repair)) ** 3


@pytest.mark.parametrize(
    ("units", "structure", "text"),
    [
        ([Unit(f"u{k}") for k in range(1, 9)], "parallel", "1 - q1*q2*q3*q4*q5*q6*q7*q8"),
        ([Unit(f"u{k}") for k in range(1, 9)], "series", "p1*p2*p3*p4*p5*p6*p7*p8"),
        ([Unit(f"u{k}") for k in range(1, 4)], "u1 and (u2 or u3)", "p1*(1 - q2*q3)"),
        ([Unit("u", count=40)], "parallel", "1 - q^40"),
    ],
)
def test_independent_units_are_written_in_their_chances(units, structure, text):
    measures = derive(Model(units=units, structure=structure), only="availability").measures
    assert to_text(measures["availability"].short) == text


@pytest.mark.parametrize(
    ("repair", "odds"), [("Deterministic(c)", "exp(3*c*l) - 1"), ("Erlang(2, rate=m)", "(1 + 3*l/m)^2 - 1")]
)
def test_a_given_repair_law_keeps_the_pattern_of_the_formula(repair, odds):
    clocks = {
        "life": Clock("Exponential(rate=(6 - n)*l)", then="n = n + 1"),
        "beta": Clock(repair, when="n > 0", then="n = n - 1"),
    }
    model = Model(
        parameters=PARAMETERS, variables={"n": 0}, clocks=clocks, up="n < 6", measures={"idle": "prob(n == 0)"}
    )
    idle = derive(model, only="measures").measures["idle"]
    assert odds in [to_text(definition.short) for definition in idle.definitions]
    value = idle.right.xreplace({C: sympy.S.Half, L: 2, M: 3})
    assert float(value) == pytest.approx(float(evaluate(model, measures=["idle"])["idle"].value), rel=1e-12)


def test_ten_machines_with_a_fixed_repair_time_and_no_parameters():
    clocks = {
        "life": Clock("Exponential(rate=(10 - n)/10)", then="n = n + 1"),
        "beta": Clock("Deterministic(2)", when="n > 0", then="n = n - 1"),
    }
    model = Model(variables={"n": 0}, clocks=clocks, measures={"idle": "prob(n == 0)"})
    idle = derive(model, only="idle").measures["idle"]
    products = (comb(9, k) * prod(mp.expm1(mp.mpf(i) / 5) for i in range(1, k + 1)) for k in range(10))
    assert float(idle.right) == pytest.approx(float(1 / (1 + 2 * sum(products))), rel=1e-12)  # Ashcroft
    assert len(str(idle)) < 350


def test_an_integrand_is_shortened_too():
    model = Model(units=[Unit("u", count=3, repair="none")], structure="parallel")
    formula = derive(model, only="measures").measures["mean_time_to_failure"]
    assert to_text(formula.short) == "integral(1 - cdf(life_u1, t)^3, t, 0, oo)"


def test_no_abbreviation_takes_a_name_of_the_model():
    taken = ["p", "q", "q1", "b", "b1", "m", "w", "w1", "D", "r1", "c", "v", "u1"]
    model = Model(
        parameters=dict.fromkeys(taken, 1),
        variables={"w2": 0},
        clocks={
            "b2": Clock("Exponential(rate=(3 - w2)*b)", then="w2 = w2 + 1"),
            "r2": Clock(when="w2 > 0", then="w2 = w2 - 1"),
        },
        up="w2 < 3",
    )
    names = [definition.name for definition in derive(model, only="measures").definitions]
    assert names and len(set(names)) == len(names)
    assert not set(names) & {*taken, "w2", "b2", "r2"}


def test_a_formula_in_plain_means_keeps_them():
    """Its lives are Erlang laws without parameters, whose means would be bare numbers."""
    measures = derive(example("two-cells-in-series"), only="measures").measures
    assert measures["mean_up_time"].right.has(Expectation(Variate("alpha1")))


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 30))])
def test_the_short_formulas_of_random_models_give_their_values(seed):
    families = ("Exponential", "Exponential", "Exponential", "Erlang", "Deterministic", "Gamma")
    for model in (random_model(10 * seed + k, families) for k in range(10)):
        try:
            formulas = {measure.name: measure.right for measure in derive(model, only="measures").measures}
            expected = evaluate(model, method="phase-type")
        except Unsupported:
            continue
        if names := formulas.keys() & expected.keys():
            found = Program(system_of(model).laws).estimates({name: formulas[name] for name in names}, 12)
            for name in names:
                assert float(found[name].value) == pytest.approx(float(expected[name].value), rel=1e-9, abs=1e-12)
            return
    pytest.fail("none of the ten models has a formula")


def test_factors_with_large_coefficients_are_found():
    x, y = Field([A, C]).ring.gens()
    first, second = x + 10**30 * y, 3 * x + (10**30 + 1) * y
    constant, factors = factors_of(-2 * first * second**2)
    assert constant == -2
    assert sorted(factors, key=lambda factor: factor[1]) == [(first, 1), (second, 2)]


def test_a_field_knows_the_laws_of_exponents_and_its_limits():
    x, y = sympy.exp(-L), sympy.exp(-M * (2 - A))
    zero = sympy.exp(-2 * L + A * M - 2 * M) - x**2 * y
    assert not Field([zero]).element(zero)
    assert Field([x - y]).element(x - y)
    long = (1 + A + C + L + M) ** 10
    with pytest.raises(TooLong):
        Field([long], most_terms=500).element(long)
