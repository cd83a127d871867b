"""The error bounds of double-precision arithmetic hold against mpmath."""

import numpy as np
import pytest
import sympy
from support import mp

from semimarkov import Model, Unit, evaluate, sweep
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.blockwise import BlockFormulas
from semimarkov.numeric.formulas.horner import NotElementary
from semimarkov.numeric.formulas.precision import Program

DOUBLES = Doubles()
X, Y = sympy.symbols("x y", positive=True)


def upper_gamma(shape, x):
    """By the series below the mean and by the continued fraction above it, where mpmath's own gives up."""
    with mp.workdps(35):
        if shape < 100:
            return mp.gammainc(shape, x, regularized=True)
        factor = mp.exp(shape * mp.log(x) - x - mp.loggamma(shape))
        if x < shape + 4 * mp.sqrt(shape):
            return 1 - factor / shape * mp.hyp1f1(1, shape + 1, x, maxterms=10**6)
        rest = 0
        for n in range(150, 0, -1):
            rest = n * (shape - n) / (x - shape + 2 * n + 1 + rest)
        return factor / (x - shape + 1 + rest)


def assert_bounds(function, truth, *columns, widest):
    """No bound fails, and half of them are below `widest`, relative to the value."""
    with np.errstate(all="ignore"):
        values, errors = function(*(Ball(column, 0 * column) for column in columns))
    for value, error, *point in zip(values, errors, *columns, strict=True):
        assert abs(mp.mpf(value) - truth(*map(mp.mpf, point))) <= error, point
    assert np.median(errors[values != 0] / abs(values[values != 0])) < widest


@pytest.mark.parametrize("shape", [1e-4, 0.02, 0.51, 1, 2.7, 13.6, 129.6, 300, 999.5, 3075, 8000.1, 1e5, 6e5, 1e6])
def test_the_incomplete_gamma_function_far_into_both_tails(shape):
    deviations = np.array([-30, -8, -5, -4.6, -4.51, -4.4, -1, 0, 1, 4.4, 4.6, 10, 25, 37])
    multiples = np.array([1e-20, 0.1, 0.59, 0.61, 1.29, 1.39, 1.401, 1.42, 1.45, 1.6, 2])
    x = np.concatenate([shape + deviations * shape**0.5, shape * multiples, shape + np.array([1.1, 100, 600, 720])])
    assert_bounds(DOUBLES.upper_gamma, upper_gamma, np.full((x > 0).sum(), float(shape)), x[x > 0], widest=1e-12)


@pytest.mark.parametrize(
    ("function", "truth", "low", "high", "widest"),
    [
        (DOUBLES.erfc, mp.erfc, -6, 28, 1e-12),
        (DOUBLES.exp, mp.exp, -760, 700, 1e-15),
        (DOUBLES.log, mp.log, 0.5, 2, 1e-15),
        (DOUBLES.loggamma, mp.loggamma, 1e-4, 15, 1e-14),
        (DOUBLES.loggamma, mp.loggamma, 15, 1e6, 1e-14),
        (lambda x: DOUBLES.whole_power(x, 300), lambda x: x**300, 0.01, 2, 1e-15),
    ],
)
def test_the_other_functions(function, truth, low, high, widest):
    assert_bounds(function, truth, np.random.default_rng(0).uniform(low, high, 600), widest=widest)


@pytest.mark.parametrize("gap", [0, 1e-13, 1e-9, 1e-5, 1e3])
@pytest.mark.parametrize("time", [0.1, 12.5, 120, 570])
def test_the_matrix_exponential_of_phases_with_nearly_equal_rates(gap, time):
    rates = time * (1 + gap * np.arange(4))
    generator = (np.diag(rates[:-1], 1) - np.diag(rates)).tolist()
    truth, found = mp.expm(mp.matrix(generator)), np.array(DOUBLES.matrix_exponential(generator))
    allowed = (DOUBLES.rough + 16 * DOUBLES.epsilon * np.abs(generator).sum()) * found.sum()  # as the compiler takes it
    assert max(abs(truth[i, j] - found[i, j]) for i in range(4) for j in range(4)) <= allowed


def test_a_product_that_underflows_is_not_an_exact_zero():
    small, zero = DOUBLES.exact(1, 10**200), DOUBLES.exact(0)
    square = DOUBLES.multiply(small, small)
    for ball in (square, DOUBLES.multiply(square, small), DOUBLES.whole_power(small, 2), DOUBLES.exact(1, 10**400)):
        assert ball.value == 0 < ball.error
    assert DOUBLES.multiply(small, zero) == DOUBLES.whole_power(zero, 2) == (0, 0)


def test_a_sweep_gives_a_chance_below_the_range_of_doubles():
    unit = Unit("u", life="Exponential(rate=a)", repair="Exponential(rate=1)", count=4)
    model = Model(parameters={"a": "1e-100"}, units=[unit], structure="parallel")
    swept = sweep(model, {"a": ["1e-100", "2e-100"]}, measures=["unavailability"], digits=6).measures["unavailability"]
    assert swept[0].value == evaluate(model, measures=["unavailability"], digits=6)["unavailability"].value > 0


@pytest.mark.parametrize(
    "formula",
    [
        1 + X / 3 + X**2 * Y + X**7 * sympy.sqrt(2),
        (X * sympy.exp(-5 * X) + Y) / (1 + X * Y) ** 3,
        X**3 - 3 * X**2 + 3 * X - 1,
        Y**2 / (Y - 4),
    ],
)
def test_one_bound_for_a_block_holds_at_each_of_its_points(formula):
    program, precise = Program({}, {Y: 1 + X**2 / 7}), Precise(40)
    points = np.random.default_rng(0).uniform(0.5, 2, 100)
    values, error = BlockFormulas(program, {"f": formula}, {"x": X})({"x": points})["f"]
    assert np.ndim(error) == 0
    for point, value in zip(points, values, strict=True):
        truth = program.run({"f": formula}, precise, {X: precise.exact(*point.as_integer_ratio())})["f"].value
        assert abs(truth - value) <= error < 1e-12


def test_a_block_has_no_bound_across_a_pole_and_none_for_a_root():
    block = BlockFormulas(Program({}), {"f": 1 / (X - 1)}, {"x": X})
    assert not block({"x": np.array([0.5, 2])})["f"].error < np.inf
    with pytest.raises(NotElementary):
        BlockFormulas(Program({}), {"f": sympy.sqrt(X)}, {"x": X})
