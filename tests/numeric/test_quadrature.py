"""The cases on which mpmath.quad, scipy's quad or lambdify are silently wrong."""

import pytest
import sympy
from support import assert_digits, laws, mp

from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.functions import Above, Expectation, Least, Pdf, Sf, Variate, time_symbol

A, B, C = map(Variate, "abc")
t, u = time_symbol("t"), time_symbol("u")
WHOLE = (t, 0, sympy.oo)


def estimate(expression, digits=25, **texts):
    return Program(laws(**texts)).estimates({"": expression}, digits)[""]


@pytest.mark.parametrize(
    "law",
    [
        "Weibull(shape=0.1, scale=1)",
        "Weibull(shape=40, scale=1000)",
        "Weibull(mean=1, cv=5)",
        "Gamma(mean=1, cv=5)",
        "Gamma(400, mean=1000)",
        "Lognormal(mean=116, cv=0.001)",
        "Lognormal(mu=-60, sigma=4)",
        "Uniform(1, 2)",
        "PhaseType([1, 0], [[-3, 2], [1, -2]])",
    ],
)
def test_quadrature_finds_all_the_mass(law):
    tiny = sympy.Rational(1, 10**30)
    halves = sympy.Integral(tiny * Pdf(A, t) / (1 + t), WHOLE) + sympy.Integral(tiny * Pdf(A, t) * t / (1 + t), WHOLE)
    result = estimate(halves, 20, a=law)
    assert result.method == "numerical"
    assert_digits(result, mp.mpf(10) ** -30, 20)


@pytest.mark.parametrize(
    ("a", "b", "chance"),
    [
        ("Weibull(shape=2, scale=1)", "Weibull(shape=2, scale=2)", mp.mpf(1) / 5),
        ("Gamma(0.04, rate=1)", "Gamma(2.5, rate=1)", mp.betainc(2.5, mp.mpf("0.04"), 0, 0.5, regularized=True)),
        ("Lognormal(mu=0, sigma=0.1)", "Lognormal(mu=3, sigma=0.1)", mp.ncdf(-3 / mp.sqrt(mp.mpf("0.02")))),
        ("Erlang(200, rate=1)", "Erlang(210, rate=1)", mp.betainc(210, 200, 0, 0.5, regularized=True)),
        ("Weibull(shape=2, scale=1)", "Uniform(0, 1)", mp.sqrt(mp.pi) * mp.erf(1) / 2),
    ],
)
def test_the_chance_that_one_clock_outlasts_another(a, b, chance):
    assert_digits(estimate(Expectation(Above(A - B)), a=a, b=b), chance, 25)


def test_a_kink():
    assert_digits(
        estimate(sympy.Integral(sympy.exp(-t) * sympy.sqrt(Least(t, 3)) ** 3, WHOLE)),
        mp.gammainc(2.5, 0, 3) + 3 ** mp.mpf(1.5) * mp.exp(-3),
        25,
    )


def test_exponential_polynomials_are_integrated_exactly():
    result = estimate(sympy.Integral(Sf(A, t) * Sf(B, t), WHOLE), a="Erlang(2, rate=1)", b="Erlang(2, rate=1)")
    assert (result.method, float(result), result.error) == ("exact", 1.25, 0)


def test_dependent_limits_and_large_shapes():
    assert estimate(sympy.Integral(1, (u, 0, t), (t, 0, 3))).value == 4.5
    assert_digits(estimate(Sf(A, 200), a="Gamma(200.5, rate=1)"), mp.gammainc(200.5, 200, regularized=True), 25)


def test_a_double_integral_gives_fewer_digits_and_says_so():
    result = estimate(
        Expectation(Above(A + C - B)), a="Gamma(0.5, rate=1)", b="Gamma(2.5, rate=1)", c="Gamma(1.5, rate=1)"
    )
    assert_digits(result, mp.betainc(2.5, 2, 0, 0.5, regularized=True), 9)
    assert result.error > 1e-17


def test_a_divergent_integral_has_no_value():
    assert estimate(sympy.Integral(Sf(A, t) / t, (t, 0, 1)), 5, a="Exponential(rate=1)") is None
