"""`explicit`: plain sympy, on which sympy's own functions give the values of independent calculations."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy import integrate, linalg, stats
from support import alternating, example, mp
from survival_functions import SURVIVAL_FUNCTIONS, cold_standby, transform
from sympy.core.function import AppliedUndef

import semimarkov as sm
from semimarkov.symbolic.abbreviations import replaced
from semimarkov.symbolic.explicit import in_plain_sympy
from semimarkov.symbolic.functions import Expectation, Greatest, Least, Pdf, Sf, Tail, Variate, time_symbol
from semimarkov.symbolic.modelling.laws import all_spellings
from semimarkov.symbolic.modelling.model import system_of

a, c, s, x = sympy.symbols("a c s x")
ALPHA, BETA, T = Variate("alpha"), Variate("beta"), time_symbol("x")
WITH_TRANSFORMS = "Exponential", "Erlang", "Gamma", "Uniform", "Deterministic", "Hyp", "PhaseType", "InverseGaussian"


def assert_plain(expression):
    kinds = {type(node) for node in sympy.preorder_traversal(expression) if not isinstance(node, AppliedUndef)}
    assert {kind for kind in kinds if not kind.__module__.startswith("sympy.")} == set()
    assert all(symbol == sympy.Symbol(symbol.name) for symbol in expression.free_symbols)


def explicit(formula, life, repair="Exponential(rate=1)", **parameters):
    system = system_of(alternating(life, repair, parameters=parameters or {"a": 0.5, "c": 1})).symbolic()
    assert_plain(expression := in_plain_sympy(formula, system))
    return expression


def assert_computes(expression, symbols, point, truth):
    """scipy's quadrature asks for eight digits. mpmath gets 20, so that 12 are left after a difference."""
    assert sympy.lambdify(symbols, expression)(*point) == pytest.approx(float(truth), rel=1e-7, abs=0)
    with mpmath.workdps(20):
        value = sympy.lambdify(symbols, expression, "mpmath")(*map(mpmath.mpf, point))
    assert float(value) == pytest.approx(float(truth), rel=1e-12, abs=0)


def test_every_named_law_is_tried():
    assert {law.partition("(")[0] for law in SURVIVAL_FUNCTIONS} == set(all_spellings())


@pytest.mark.parametrize("law", SURVIVAL_FUNCTIONS)
def test_a_measure_for_every_law_at_any_scale(law):
    expression = sm.derive(cold_standby("Exponential(rate=a)", law), proof=False).measures["mean_up_time"].explicit()
    assert_plain(expression)
    assert expression.has(sympy.Integral) != law.startswith(WITH_TRANSFORMS)
    assert sympy.latex(expression)
    chance = 1 - transform(law, mp.mpf("0.7"), 1, 15)
    for scale in (1e-4, 1e4):
        assert_computes(expression, [a, c], [0.7 / scale, scale], scale / (0.7 * chance))


@pytest.mark.parametrize("law", SURVIVAL_FUNCTIONS)
def test_the_functions_of_every_law(law):
    survival, corners = SURVIVAL_FUNCTIONS[law]
    if law.startswith("Deterministic"):
        return assert_computes(explicit(Sf(ALPHA, T), law), [c, x], [2, 1], 1)
    with mp.workdps(30):
        tail = mp.quad(
            lambda u: 2 * u * survival(u * u), [*(mp.sqrt(e) for e in sorted({0.75, *corners, 4}) if e >= 0.75), mp.inf]
        )
        density = -mp.diff(survival, mp.mpf(0.75))
    truth = survival(mp.mpf(0.75)) + density / 100 + 100 * tail
    return assert_computes(explicit(Sf(ALPHA, T) + Pdf(ALPHA, T) + Tail(ALPHA, 1, T), law), [c, x], [100, 75], truth)


@pytest.mark.slow
@pytest.mark.parametrize("law", SURVIVAL_FUNCTIONS)
def test_every_law_at_fifty_digits(law):
    equation = sm.derive(cold_standby("Exponential(rate=a)", law), proof=False).measures["mean_up_time"]
    with mpmath.workdps(50):
        value = sympy.lambdify([a, c], equation.explicit(), "mpmath")(mpmath.mpf(1), mpmath.mpf(3) / 2)
    assert abs(mp.mpf(value) * (1 - transform(law, 1, mp.mpf(3) / 2, 55)) - 1) < 1e-48


@pytest.mark.parametrize("scales", [(1e4, 1e-4), (1e-4, 1e4), (1e4, 1e4)])
def test_two_laws_of_unlike_scales(scales):
    expression = explicit(Expectation(Least(ALPHA, BETA)), "Weibull(2, scale=a)", "Lognormal(mu=log(c), sigma=0.5)")
    first, second = stats.weibull_min(2, scale=scales[0]), stats.lognorm(0.5, scale=scales[1])
    truth, _ = integrate.quad(lambda t: first.sf(t) * second.sf(t), 0, 100 * min(scales), epsabs=0, epsrel=1e-13)
    assert_computes(expression, [a, c], scales, truth)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        ("Weibull(30, scale=c)", stats.weibull_min(30)),
        ("Lognormal(mu=log(c), sigma=0.01)", stats.lognorm(0.01)),
        ("Normal(mean=c, sd=c/100)", stats.norm(1, 0.01)),
    ],
)
def test_a_narrow_law(law, frozen):
    truth = frozen.expect(lambda t: np.exp(-t), lb=0.2, ub=1.3, points=[1], epsabs=0, epsrel=1e-13)
    expression = explicit(Expectation(sympy.exp(-ALPHA / sympy.Symbol("c", positive=True))), law)
    assert_computes(expression, [c], [1e-4], truth)


def test_a_shape_may_move_below_one():
    expression = explicit(Expectation(sympy.exp(-ALPHA)), "Weibull(a, scale=1)", a=2)
    assert_computes(expression, [a], [0.25], transform("Weibull(0.25, scale=c)", 1, 1, 20))


@pytest.mark.parametrize("point", [(0.2, 3), (1.5, 3), (1.5, 1.75), (0.2, 0.5), (2.5, 3)])
def test_corners_in_every_order(point):
    expression = explicit(Expectation(Greatest(ALPHA - BETA, 0)), "Uniform(a, c)", "Weibull(0.5, scale=1, shift=1)")

    def excess(t):
        return min(1, (point[1] - t) / (point[1] - point[0])) * -mp.expm1(-mp.sqrt(t - 1))

    with mp.workdps(20):
        truth = mp.quad(excess, sorted({max(1, end) for end in (1, *point)})) if point[1] > 1 else 0
    function = sympy.lambdify([a, c], expression)
    assert float(function(*point)) == pytest.approx(float(truth), rel=1e-7, abs=1e-12)


def test_a_double_integral_whose_inner_limit_moves():
    t, u = time_symbol("t"), time_symbol("u")
    inner = sympy.Integral(Pdf(ALPHA, u) * Sf(BETA, t - u), (u, 0, t))
    expression = explicit(sympy.Integral(inner * Sf(BETA, t), (t, 0, T)), "Weibull(2, scale=a)", "Lomax(3, scale=c)")
    life, repair = stats.weibull_min(2, scale=30), stats.lomax(3, scale=20)
    truth, _ = integrate.dblquad(lambda u, t: life.pdf(u) * repair.sf(t - u) * repair.sf(t), 0, 50, 0, lambda t: t)
    assert sympy.lambdify([a, c, x], expression)(30, 20, 50) == pytest.approx(truth, rel=1e-7)


def test_sympy_finds_the_symbols_by_their_names():
    model = cold_standby("Exponential(rate=a)", "Gamma(2.5, scale=c)")
    expression = sm.derive(model).measures["mean_up_time"].explicit()
    textbook = 1 / (a * (1 - (1 + a * c) ** -sympy.Rational(5, 2)))
    assert abs((expression - textbook).subs("a", 2).subs("c", 3).evalf(30)) < 1e-28
    assert abs((expression - textbook).diff(a).evalf(30, subs={a: 2, c: 3})) < 1e-28
    assert sympy.series(expression.subs(c, 1), a, 0, 0).removeO() == sympy.Rational(2, 5) / a**2 + 7 / (10 * a)


def test_an_integral_can_be_differentiated_and_evaluated():
    expression = explicit(Expectation(sympy.exp(-ALPHA)), "Weibull(2.5, scale=c)")
    slope = mp.diff(lambda scale: transform("Weibull(2.5, scale=c)", 1, scale, 30), 2, h=mp.mpf("1e-8"))
    assert_computes(expression.diff(c), [c], [2], slope)
    assert abs(expression.subs(c, 2).evalf(10) / transform("Weibull(2.5, scale=c)", 1, 2, 15) - 1) < 1e-9


def test_the_cost_of_age_replacement_has_no_integral():
    model = example("age-replacement")
    expression = sm.derive(model).measures["cost"].explicit()
    assert not expression.has(sympy.Integral)
    symbols = sorted(expression.free_symbols, key=str)
    point = [float(model.parameters[symbol.name]) for symbol in symbols]
    assert_computes(expression, symbols, point, float(sm.evaluate(model)["cost"]))
    assert sympy.lambdify(symbols, expression)(*(np.array([value, value]) for value in point)).shape == (2,)


def test_a_weibull_law_by_its_variation():
    variance = Expectation(ALPHA**2) - Expectation(ALPHA) ** 2
    assert abs(explicit(variance, "Weibull(mean=3, cv=0.5)").evalf(60) - sympy.Rational(9, 4)) < 1e-58
    expression = explicit(variance, "Weibull(mean=3, cv=c)", c=0.5)
    assert_computes(expression, [c], [2], 36)
    assert_computes(expression.diff(c), [c], [2], 36)
    assert abs(expression.subs(c, 2).evalf(40) - 36) < 1e-37


def test_states_that_recur_during_a_general_clock():
    clocks = {
        "failure": sm.Clock("Exponential(rate=(3 - n)*a)", when="n < 3", then="n = n + 1"),
        "repair": sm.Clock("Exponential(rate=2)", when="0 < n < 3", then="n = n - 1"),
        "overhaul": sm.Clock("Deterministic(c)", then="n = 0"),
    }
    model = sm.Model(parameters={"a": 0.1, "c": 1}, variables={"n": 0}, clocks=clocks, up="n < 3")
    generator = np.array([[-3, 3, 0], [2, -4, 2], [0, 2, -3]])
    truth = integrate.quad(lambda t: linalg.expm(generator * t)[0].sum(), 0, 2, epsrel=1e-12)[0] / 2
    expression = sm.derive(model, proof=False).measures["availability"].explicit()
    assert sympy.lambdify([a, c], expression)(1, 2) == pytest.approx(truth, rel=1e-8)
    assert sm.lambdify(model, "availability", "a c", "scipy")(1, 2) == pytest.approx(truth, rel=1e-10)


def test_a_law_of_scipy():
    frozen = stats.triang(0.25, 0.5, 2)
    truth = frozen.expect(lambda t: np.exp(-t), points=[1], epsrel=1e-13)
    assert_computes(explicit(Expectation(sympy.exp(-ALPHA)), frozen), [], [], truth)


@pytest.mark.parametrize("name", ["lambda", "gamma", "e", "pi", "u"])
def test_a_parameter_whose_name_means_something_else(name):
    formula = Expectation(ALPHA) + Expectation(BETA) + sympy.E + sympy.pi
    expression = explicit(formula, f"Weibull({name}, scale=1)", "Gompertz(shape=1, scale=1)", **{name: 2})
    assert_computes(expression, [sympy.Symbol(name)], [3], mp.gamma(mp.mpf(4) / 3) + mp.e * mp.e1(1) + mp.e + mp.pi)


def test_a_time_with_the_name_of_a_parameter():
    assert explicit(Sf(ALPHA, T), "Exponential(rate=x)", x=1) == sympy.exp(-x * sympy.Symbol("x_"))


def test_an_arbitrary_law_is_an_undefined_function():
    model = cold_standby("Exponential(rate=a)", "Gamma(2, scale=c)")
    expression = sm.derive(model, general=["beta"]).measures["mean_up_time"].explicit()
    assert_plain(expression)
    assert {call.name for call in expression.atoms(AppliedUndef)} == {"f_beta"}
    given = expression.replace(sympy.Function("f_beta"), lambda t: t * sympy.exp(-t))
    assert_computes(given, [a], [0.5], 2 / (1 - 1.5**-2))


@pytest.mark.parametrize("modules", [None, "mpmath", "numpy", "math"])
def test_sympy_is_not_given_a_formula_without_its_laws(modules):
    with pytest.raises(sm.Unsupported, match=r"equation\.explicit"):
        sympy.lambdify([], Expectation(ALPHA), modules)


@pytest.mark.slow
def test_every_equation_of_a_result():
    model = cold_standby("Erlang(2, mean=a)", "Uniform(0, c)")
    derivation, general = sm.derive(model), sm.derive(model, general=True)
    lists = [sm.laplace(model), sm.merge(model).formulas, sm.derive("cell-that-stops", general=True).series]
    lists += [
        getattr(d, name) for d in (derivation, general) for name in ("equations", "solution", "definitions", "measures")
    ]
    for equation in (equation for equations in lists for equation in equations):
        assert_plain(equation.explicit())
    for equation in sm.merge(model).formulas:
        assert {symbol.name for symbol in equation.explicit().free_symbols} <= {"a", "c", "t"}
    transform_of_r = sm.laplace(model)["reliability"].explicit()
    with mpmath.workdps(60):
        at_zero = sympy.lambdify([a, c, s], transform_of_r, "mpmath")(*map(mpmath.mpf, (0.5, 1, "1e-20")))
    assert float(at_zero) == pytest.approx(float(sm.evaluate(model)["mean_time_to_failure"]), rel=1e-14)


def test_shared_parts_are_written_once():
    formula = Expectation(ALPHA)
    for _ in range(60):  # as a tree it has 2⁶⁰ leaves
        formula = formula / (1 + formula)
    system = system_of(alternating("Exponential(mean=a)", "Uniform(0, 1)", parameters={"a": 1})).symbolic()
    assert replaced(in_plain_sympy(formula, system), {a: sympy.S.One}) == sympy.Rational(1, 61)
