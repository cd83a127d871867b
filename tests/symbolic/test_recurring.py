"""States that recur while a general clock runs, and the Laplace transforms in which their formulas are written."""

import random

import mpmath
import numpy as np
import pytest
import sympy
from support import alternating, assert_digits, laws, mp, verdict

from semimarkov import InputError
from semimarkov.numeric.formulas.arithmetic import Doubles
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.lowering import Divergent, Lowering
from semimarkov.symbolic.calculus.matrices import majorant
from semimarkov.symbolic.calculus.standard_entries import standard_entries
from semimarkov.symbolic.functions import (
    Expectation,
    MatrixExponential,
    Pdf,
    Sf,
    SquareMatrix,
    Variate,
    time_symbol,
)
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.plain.exponential import ExplicitExponential
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import Field
from semimarkov.symbolic.solvers.recurring import recurring_passages

BETA, t = Variate("beta"), time_symbol("t")
UNIT = alternating(
    "Exponential(rate=a + b + c + g)", "Gamma(2.5, rate=s)", parameters={"a": 1, "b": 2, "c": 3, "g": 3, "s": 0.5}
)
SYSTEM = system_of(UNIT).symbolic()
a, b, c, g, s = (SYSTEM.values[name] for name in "abcgs")
RING = SquareMatrix.of([[-a, a, 0], [0, -b, b], [c, 0, -c]])


def generator(arcs, losses=None):
    rows = {state: {state: -(losses or {}).get(state, 0)} for arc in arcs for state in arc}
    for (source, target), rate in arcs.items():
        rows[source][target] = rate
        rows[source][source] -= rate
    return rows


def random_generator(seed):
    rng = random.Random(seed)
    size, rates = rng.randint(2, 5), [a, a, b, c, g, 2 * a, 1 / b]
    pairs = [(i, j) for i in range(size) for j in range(size) if i != j]
    arcs = {pair: rng.choice(rates) for pair in [(0, 1), (1, 0), *rng.sample(pairs, size)]}
    return generator(arcs, {state: rng.choice(rates) for state in range(size) if rng.random() < 0.2})


def in_numbers(rows):
    states = sorted(rows)
    entries = [[sympy.S(rows[i].get(j, 0)).xreplace(SYSTEM.substitution) for j in states] for i in states]
    return states, mp.matrix([[mp.mpf(x.p) / x.q for x in row] for row in entries])


def with_integrals(matrix):
    """The exponential of [[Q, I], [0, 0]]·t holds exp(Qt), and beside it its integral from 0 to t."""
    size = matrix.rows
    whole = mp.zeros(2 * size)
    whole[:size, :size], whole[:size, size:] = matrix, mp.eye(size)
    return whole


def assert_passages(rows, entries, clock, discount):
    """An Erlang law of order 2 and rate 3 has E exp(Mβ) = (I − M/3)⁻², and a fixed time has the exponential itself."""
    found = recurring_passages(rows, entries, clock, Regime(SYSTEM), discount)
    states, matrix = in_numbers(rows)
    size = len(states)
    whole = with_integrals(matrix - mp.eye(size) * (0.5 if discount != 0 else 0))
    truth = (mp.eye(2 * size) - whole / 3) ** -2 if clock == BETA else mp.expm(whole * 2)
    program = Program(laws(beta="Erlang(2, rate=3)"))
    for entry, (times, ends) in zip(entries, found, strict=True):
        formulas = {states.index(j): value for j, value in ends.items()}
        formulas |= {size + states.index(j): value for j, value in times.items()}
        with np.errstate(all="ignore"):
            balls = program.run({k: f.xreplace(SYSTEM.substitution) for k, f in formulas.items()}, Doubles(), {})
        for k in range(2 * size):
            value, error = balls.get(k, (0, 0))
            assert abs(value - truth[states.index(entry), k]) <= mp.mpf(error) + 1e-120 < 1e-8
        balances = [
            sum(time * rows[i].get(j, 0) for i, time in times.items()) - discount * times[j] - ends[j] + int(j == entry)
            for j in times
        ]
        field = Field([a, *balances])
        assert not any(map(field.element, balances))
    return found


# The passages


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 24))])
def test_random_passages_agree_with_the_matrix_exponential(seed):
    assert_passages(random_generator(seed), [0, 1], [BETA, BETA, b][seed % 3], [0, s][seed % 2])


def test_a_repairable_unit_is_written_in_one_transform():
    ((times, ends),) = assert_passages(generator({(0, 1): a, (1, 0): b}), [0], BETA, 0)
    transform = Expectation(sympy.exp(-BETA * (a + b)))
    assert is_zero(ends[1] - a * (1 - transform) / (a + b))
    assert is_zero(times[0] + times[1] - Expectation(BETA))


def test_a_repeated_eigenvalue_gives_a_derivative():
    rows = generator({(0, 1): a, (1, 0): b, (2, 3): a, (3, 2): b, (0, 2): c, (1, 3): c}, {2: c, 3: c})
    ((_, ends),) = assert_passages(rows, [0], BETA, 0)
    assert ends[3].has(Expectation(BETA * sympy.exp(-BETA * (a + b + c))))
    assert not ends[3].has(MatrixExponential)


def test_two_states_that_lose_mass_are_written_with_two_roots():
    ((_, ends),) = assert_passages(generator({(0, 1): a, (1, 0): b}, {1: c}), [0], BETA, 0)
    assert len(ends[1].atoms(Expectation)) == 2
    assert not ends[1].has(MatrixExponential)
    assert not Lowering(laws(beta="Gamma(2.5, rate=1)"))(ends[1]).has(sympy.Integral)


def test_complex_eigenvalues_leave_as_few_integrals_as_the_row_sum_allows():
    ((times, ends),) = assert_passages(generator({(0, 1): a, (1, 2): a, (2, 0): a}), [0], BETA, 0)
    assert len(sympy.Tuple(*times.values(), *ends.values()).atoms(MatrixExponential)) == 2
    assert is_zero(sum(ends.values()) - 1)
    assert is_zero(sum(times.values()) - Expectation(BETA))


def test_eigenvalues_that_meet_at_the_models_values_are_not_divided_by_their_gap():
    rows = generator({(0, 1): a, (1, 0): c, (0, 2): b, (1, 2): b, (2, 3): a + b, (3, 2): g})  # c = g, by coincidence
    assert_passages(rows, [0], BETA, 0)


@pytest.mark.slow
def test_a_long_chain_is_written_in_its_mean_times():
    arcs = {(i, i + 1): a for i in range(11)} | {(i + 1, i): b for i in range(11)}
    ((times, _),) = assert_passages(generator(arcs, {11: c}), [0], BETA, 0)
    assert all(isinstance(time, sympy.Integral) for time in times.values())


# The entries of exp(Qt) in numbers and in sympy

STIFF = RING.xreplace({a: sympy.Rational(1, 10**6), b: sympy.Integer(2000), c: sympy.Integer(3)})
STIFF_NUMBERS = mp.matrix([[mp.mpf(x.p) / x.q for x in row] for row in STIFF.rows])


def test_a_stiff_matrix_keeps_the_digits_of_its_small_entries():
    program = Program(laws(beta="Gamma(0.5, rate=1)"))
    found = program.estimates({0: Expectation(MatrixExponential(STIFF, BETA, 1, 2))}, 25)[0]
    assert_digits(found, (mp.sqrtm(mp.eye(3) - STIFF_NUMBERS) ** -1)[0, 1].real, 25)


def test_the_mean_times_under_a_power_tail_sum_to_the_mean():
    total = sum(sympy.Integral(Sf(BETA, t) * MatrixExponential(STIFF, t, 1, j), (t, 0, sympy.oo)) for j in (1, 2, 3))
    program = Program(laws(beta="Lomax(1.5, scale=3)"))
    with np.errstate(all="ignore"):
        value, error = program.run({0: total}, Doubles(), {})[0]
    assert abs(value - 6) <= error < 0.01


def test_a_matrix_may_have_a_name():
    name = sympy.Symbol("Q")
    found = Program({}, {name: STIFF}).estimates({0: MatrixExponential(name, 2, 3, 2)}, 40)[0]
    assert_digits(found, mp.expm(2 * STIFF_NUMBERS)[2, 1], 40)


def test_a_growing_exponential_under_a_heavy_tail_has_no_value():
    growing = Expectation(MatrixExponential(SquareMatrix.of([[-1, 2], [2, -1]]), BETA, 1, 1))
    assert Program(laws(beta="Lomax(3, scale=1)")).estimates({0: growing}, 6)[0] is None
    assert majorant(growing, lambda x: x.is_nonnegative) == growing
    assert not majorant(Expectation(MatrixExponential(RING, BETA, 1, 1)), lambda x: x.is_nonnegative).has(RING)


def test_sympy_can_compute_differentiate_and_print_an_entry():
    entry = ExplicitExponential(RING, a * g, 1, 3)

    def truth(x):
        return mp.expm(mp.matrix([[-x, x, 0], [0, -2, 2], [3, 0, -3]]) * x * 3)[0, 2]

    with mpmath.workdps(40):
        slope = sympy.lambdify([a, b, c, g], entry.diff(a), "mpmath")(*map(mpmath.mpf, (1, 2, 3, 3)))
    assert abs(slope - mp.diff(truth, 1)) < 1e-35
    assert abs(mp.mpf(str(entry.xreplace(SYSTEM.substitution).evalf(40))) - truth(1)) < 1e-38
    values = sympy.lambdify([a, b, c, g], entry, "scipy")(np.array([1.0, 2.0]), 2, 3, 3)
    assert values == pytest.approx([float(truth(1)), float(truth(2))], rel=1e-12)
    assert r"\begin{pmatrix}- a & a & 0 \\ 0 &" in sympy.latex(entry**2)


# One way to write the entries


def in_standard_entries(formula):
    return formula.xreplace(standard_entries([formula]))


def renumbered(matrix, order):
    return SquareMatrix.of([matrix.rows[i][j] for j in order] for i in order)


@pytest.mark.parametrize("seed", range(6))
def test_standard_entries_keep_the_value_and_forget_the_numbering(seed):
    rows = random_generator(100 + seed)
    matrix = SquareMatrix.of([rows[i].get(j, 0) for j in sorted(rows)] for i in sorted(rows))
    size = len(rows)
    forms = [
        lambda entry: Expectation(BETA * sympy.exp(-s * BETA) * entry(BETA)),
        lambda entry: sympy.Integral(Sf(BETA, t) * entry(t), (t, 0, sympy.oo)),
        lambda entry: sympy.Integral(sympy.exp(-s * t) * entry(t), (t, 0, b)) + entry(b),
    ]
    first = forms[seed % 3](lambda x: MatrixExponential(matrix, x, 1, 2))
    second = forms[seed % 3](lambda x: MatrixExponential(renumbered(matrix, range(size)[::-1]), x, size, size - 1))
    assert is_zero(in_standard_entries(first - second))
    point = {symbol: sympy.Rational(k + 3, 7) for k, symbol in enumerate((a, g, s, c, b))}
    both = {0: first.xreplace(point), 1: in_standard_entries(first).xreplace(point)}
    with np.errstate(all="ignore"):
        balls = Program(laws(beta="Erlang(2, rate=3)")).run(both, Doubles(), {})
    assert abs(balls[0].value - balls[1].value) <= balls[0].error + balls[1].error < 1e-7


def test_standard_entries_know_the_relations_and_no_others():
    def mean(i, j):
        return Expectation(MatrixExponential(RING, BETA, i, j))

    def time(i, j):
        return sympy.Integral(Sf(BETA, t) * MatrixExponential(RING, t, i, j), (t, 0, sympy.oo))

    assert is_zero(in_standard_entries(mean(1, 1) + mean(1, 2) + mean(1, 3) - 1))
    assert is_zero(in_standard_entries(a * time(1, 1) - b * time(1, 2) - mean(1, 2)))
    assert not is_zero(in_standard_entries(mean(1, 2) - mean(2, 3)))
    assert not is_zero(in_standard_entries(a * time(1, 1) - c * time(1, 2) - mean(1, 2)))


def test_standard_entries_meet_the_two_roots_of_the_solver():
    ((times, _),) = recurring_passages(generator({(0, 1): a, (1, 0): b}, {1: c}), [0], BETA, Regime(SYSTEM))
    entry = MatrixExponential(SquareMatrix.of([[-a, a], [b, -b - c]]), t, 1, 2)
    assert is_zero(in_standard_entries(times[1] - sympy.Integral(Sf(BETA, t) * entry, (t, 0, sympy.oo))))


# Laplace transforms

CYCLIC = "PhaseType(initial=[0.25, 0.75], generator=[[-2, 1], [1.5, -3]])"


@pytest.mark.parametrize(
    "law",
    [
        "Gamma(0.3, mean=2)",
        "Gamma(mean=1, cv=0.3712345)",
        "Gamma(2.5, mean=2, shift=1)",
        "InverseGaussian(mean=2, cv=0.7)",
        CYCLIC,
    ],
)
def test_closed_transforms_agree_with_quadrature(law):
    program = Program(laws(beta=law))
    for order, point in ((0, sympy.Rational(7, 3)), (3, sympy.Rational(1, 20))):
        mean = Expectation(BETA**order * sympy.exp(-point * BETA))
        integral = sympy.Integral(Pdf(BETA, t) * t**order * sympy.exp(-point * t), (t, 0, 2000))
        closed = program.estimates({0: mean}, 60)[0]
        with np.errstate(all="ignore"):
            value, error = program.run({0: integral}, Doubles(), {}, lowered=True)[0]
        assert closed.method == "exact"
        assert abs(float(closed.value) - value) <= error < 1e-9 * value


def test_a_transform_beyond_the_decay_rate_diverges():
    with pytest.raises(Divergent):
        Lowering(laws(beta="Gamma(2.5, rate=1)"))(Expectation(sympy.exp(2 * BETA)))


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        ("Gamma(2.5, rate=1)", mp.mpf(2) ** -2.5),
        ("Uniform(0, 1)", 1 - 1 / mp.e),
        ("Lomax(1, scale=1)", 1 - mp.e * mp.e1(1)),
    ],
)
def test_a_formula_with_shared_parts_is_not_walked_as_a_tree(law, truth):
    """As a tree it would have 2⁶⁰ leaves."""
    formula = Expectation(sympy.exp(-BETA))
    for _ in range(60):
        formula, truth = (formula + 1) / (formula + 2), (truth + 1) / (truth + 2)
    assert_digits(Program(laws(beta=law)).estimates({0: formula}, 20)[0], truth, 20)


# In claims


@pytest.mark.parametrize(
    ("formula", "status"),
    [
        ("laplace(beta, a) == E(exp(-a*beta))", "proved"),
        ("laplace(beta, a, 1) == -E(beta*exp(-a*beta))", "proved"),
        ("laplace(beta, 0, 2) == E(beta^2)", "proved"),
        ("laplace(beta, a) == 1 - a*integral(exp(-a*t)*sf(beta, t), t, 0, oo)", "proved"),
        ("laplace(beta, a) == (s/(s + a))^2.5", "proved"),
        ("laplace(beta, a, 1) == E(beta*exp(-a*beta))", "refuted"),
        ("laplace(beta, a) == (s/(s + a))^2.4", "refuted"),
    ],
)
def test_laplace_in_claims(formula, status):
    assert verdict(UNIT, formula).verdict == status


def test_laplace_of_a_fixed_time_and_beside_a_parameter_of_that_name():
    model = alternating("Exponential(rate=laplace)", "Deterministic(d0)", parameters={"laplace": 1, "d0": 2})
    assert verdict(model, "laplace(beta, laplace, 1) == -d0*exp(-laplace*d0)").verdict == "proved"


@pytest.mark.slow
def test_a_printed_entry_is_read_back():
    text = to_text(Expectation(MatrixExponential(RING, BETA, 1, 2)))
    assert text == "E(expm(matrix(row(-a, a, 0), row(0, -b, b), row(c, 0, -c)), beta, 1, 2))"
    let = {"Q": to_text(RING)}
    assert verdict(UNIT, f"{text} == E(expm(Q, beta, 1, 2))", let=let).verdict == "proved"
    assert verdict(UNIT, f"{text} == E(expm(Q, beta, 2, 1))", let=let).verdict == "refuted"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("laplace(beta)", "wrong number of arguments"),
        ("laplace(a, 1)", "unknown clock"),
        ("laplace(beta, 1, 0.5)", "must be a whole number from 0"),
        ("laplace(beta, oo)", "must be finite"),
        ("E(laplace(beta, alpha))", "not random"),
        ("expm(a, 1, 1, 1)", "is not a matrix"),
        ("expm(2*matrix(row(1)), 1, 1, 1)", "is not a matrix"),
        ("expm(matrix(row(1, 2)), 1, 1, 1)", "rows of a square matrix"),
        ("expm(matrix(row(1)), 1, 0, 1)", "from 1 to 1"),
        ("expm(matrix(row(1)), oo, 1, 1)", "finite time"),
        ("E(expm(matrix(row(beta)), 1, 1, 1))", "not random"),
        ("matrix(row(1))", "not a number"),
        ("1 + E(beta*matrix(row(1)))", "not a number"),
    ],
)
def test_bad_calls_are_explained(formula, cause):
    with pytest.raises(InputError, match=cause):
        verdict(UNIT, f"{formula} == 1")
