import random
from fractions import Fraction

import pytest
import sympy
from support import alternating, assert_digits, laws, mp

from semimarkov import Branch, Clock, InputError, Model, Unit, evaluate
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.syntax import parse


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^3^2", 512),
        ("0.1 + 0.2 == 0.3", 1),
        ("1 < 2 < 2", 0),
        ("7 // 2 + -7 % 3", 5),
        ("3 if not 1 or 0 else 4", 4),
        ("min(3, 1/2, 4) * 2**-1", sympy.Rational(1, 4)),
        ("lambda + beta*gamma − S/N + E + λ", 11),
        ("0 and 1/0", 0),
    ],
)
def test_expressions(text, value):
    assert interpret(parse(text), {"lambda": 1, "beta": 2, "gamma": 3, "S": 4, "N": 2, "E": 5, "λ": 1}) == value


def test_random_expressions_mean_what_they_mean_in_fractions_and_survive_printing():
    rng = random.Random(1)

    def expression(depth):
        if not depth:
            number = rng.randint(1, 9)
            return str(number), Fraction(number)
        (a, x), (b, y) = expression(depth - 1), expression(rng.randrange(depth))
        options = {f"({a} + {b})": x + y, f"({a} - {b})": x - y, f"({a} * {b})": x * y, f"max({a}, {b})": max(x, y)}
        options |= {f"({a} <= {b})": Fraction(x <= y), f"({a} / {b} if {b} else 1)": x / y if y else Fraction(1)}
        return rng.choice(list(options.items()))

    for _ in range(200):
        text, value = expression(4)
        assert interpret(parse(text), {}) == interpret(parse(str(parse(text))), {}) == value


@pytest.mark.parametrize(
    "text", ["__import__('os').system('true')", "a.b", "(" * 500 + "1" + ")" * 500, "9**9**9**9", "1e999999", "", "1 +"]
)
def test_hostile_expressions_are_refused(text):
    with pytest.raises(InputError):
        interpret(parse(text), {"a": 1})


@pytest.mark.parametrize(
    ("law", "mean", "cv"),
    [
        ("exponential(rate=4)", 0.25, 1),
        ("Erlang(4, mean=3)", 3, 0.5),
        ("Gamma(2, rate=3)", 2 / 3, 0.5**0.5),
        ("Gamma(mean=2, cv=5)", 2, 5),
        ("Weibull(mean=2, cv=5)", 2, 5),
        ("Weibull(mean=2, cv=0.01)", 2, 0.01),
        ("Weibull(shape=0.5, scale=3)", 6, 5**0.5),
        ("Lognormal(mean=3, cv=2)", 3, 2),
        ("Uniform(1, 4)", 2.5, 0.75**0.5 / 2.5),
        ("Hypoexponential(1, 2, 2)", 2, 1.5**0.5 / 2),
        ("Hyperexponential(mean=2, cv=3)", 2, 3),
        ("PhaseType([1, 0], [[-2, 2], [1, -2]])", 2, 3**0.5 / 2),
    ],
)
def test_laws_have_the_moments_that_they_are_given(law, mean, cv):
    first, second = to_floats([laws(x=law)["x"].moment(k) for k in (1, 2)])
    assert (first, (second / first**2 - 1) ** 0.5) == pytest.approx((mean, cv), rel=1e-9)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: alternating("Exponential(2)", None), r"clocks.alpha.law: .*ambiguous.*rate=.*mean="),
        (lambda: alternating("Erlang(2, rate=-1)", None), "clocks.alpha.law: rate must be positive"),
        (
            lambda: alternating("Exponential(rate=min(1, 1 - exp(1e-300)))", None),
            "rate is too close to 0 to find its sign",
        ),
        (lambda: alternating("Lognormal(mu=0, sigma=1e300)", None), "sigma must be from 0.0001 to 20"),
        (lambda: alternating("Weibul(shape=1, scale=1)", None), "did you mean 'Weibull'"),
        (lambda: alternating("Exponential(rate=0,5)", None), "decimal comma"),
        (lambda: alternating("PhaseType([1, 0], [[-1, 1], [1, -1]])", None), "mean is infinite"),
        (lambda: alternating(None, None, measures={"m": "mean(e)"}), "measures.m: unknown name 'e'"),
        (lambda: alternating(None, None, parameters={"a": "b", "b": "a"}), "depend on each other: "),
        (lambda: Model(variables={"d": {"on": "1"}}, clocks={"c": Clock(when="d == 'on'")}), "without quotes"),
        (lambda: Model(variables={"d": {"a": "1", "b": "0"}}, clocks={"c": Clock(when="a == b")}), "value of a 'b'"),
        (lambda: Model(clocks={"c": Clock(restart=["d"])}), "clocks.c.restart: unknown clock"),
        (lambda: Model(units=[Unit("u", count=3)], structure="2 of 4"), "system.structure: .*3 units"),
        (lambda: evaluate(alternating(None, "Exponential(rate=1)")), "clocks.alpha.law: numbers need a law"),
    ],
)
def test_bad_models_are_refused_with_place_and_cause(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_probabilities_that_read_the_state_are_checked_in_every_state():
    clock = Clock("Exponential(rate=1)", then=[Branch("1/2", "n = 1"), Branch("1/2 + n/4", "n = 0")])
    with pytest.raises(InputError, match=r"clocks.c.then: the probabilities sum to 5/4, not 1, where n = 1"):
        evaluate(Model(variables={"n": 0}, clocks={"c": clock}, up="n"))


def test_short_form_with_a_shared_repairer_is_the_machine_repair_model():
    unit = Unit("m", life="Exponential(rate=1)", repair="Exponential(rate=4)", count=3)
    weights = [mp.mpf(1), mp.mpf(3) / 4, mp.mpf(6) / 16, mp.mpf(6) / 64]
    result = evaluate(Model(units=[unit], structure="2 of 3", repairers=1), digits=30)
    assert_digits(result["availability"], sum(weights[:2]) / sum(weights), 30)
