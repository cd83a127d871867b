"""Every law has every piece, and each piece agrees with a survival function that comes from elsewhere.

A new law needs one line in `EXAMPLES`. All other true values follow from that line by scipy's quadrature.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pytest
import sympy
from scipy import integrate, linalg, optimize, stats
from support import laws

from semimarkov import Clock, InputError, Model, Unsupported, evaluate, simulate
from semimarkov.numeric.chains.poisson import events_during, mixture_of
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.mesh.clocks import bulk_of
from semimarkov.numeric.simulation.draws import draw
from semimarkov.numeric.simulation.durations import duration_for, duration_of, law_row
from semimarkov.symbolic.calculus.convergence import evident_sign
from semimarkov.symbolic.functions import Pdf, Sf, Tail, Variate, time_symbol
from semimarkov.symbolic.modelling.law_arguments import SCALE, Spelling
from semimarkov.symbolic.modelling.law_functions import bulk, is_given_freely, kinks, level_formula
from semimarkov.symbolic.modelling.laws import LAWS, POSITIVE_AXIS, Deterministic, Law, all_spellings

X, t = Variate("x"), time_symbol("t")
POINTS = [sympy.Rational(3, 10), sympy.Rational(11, 10), sympy.Rational(27, 10)]


class Example(NamedTuple):
    """A law whose mean is near 1, its true survival function, and the points at which that is not smooth."""

    text: str
    survival: Callable[[float], float]
    corners: tuple[float, ...] = ()

    @property
    def law(self):
        return laws(x=self.text)["x"]

    def integral(self, weight, start=0.0):
        """∫ weight(t)·F̄(t) dt from the start to ∞."""
        ends = [start, *(corner for corner in self.corners if corner > start), math.inf]
        parts = [integrate.quad(lambda t: weight(t) * self.survival(t), a, b, epsabs=1e-11) for a, b in pairwise(ends)]
        return sum(value for value, _ in parts)

    def moment(self, order):
        return self.integral(lambda t: order * t ** (order - 1))

    def tail(self, level, start):
        return self.integral(lambda t: (t - start) ** (level - 1) / math.factorial(level - 1), start)

    def quantile(self, chance):
        """The time that is exceeded with this chance."""
        high = next(u for u in range(100) if self.survival(math.exp(u)) < chance)
        return math.exp(optimize.bisect(lambda u: self.survival(math.exp(u)) - chance, -30, high))


EXAMPLES = [
    Example("Exponential(mean=2)", stats.expon(scale=2).sf),
    Example("Erlang(3, rate=2)", stats.erlang(3, scale=0.5).sf),
    Example("Gamma(0.6, scale=2)", stats.gamma(0.6, scale=2).sf),
    Example("Weibull(2.5, scale=2)", stats.weibull_min(2.5, scale=2).sf),
    Example("Weibull(0.7, scale=1)", stats.weibull_min(0.7).sf),
    Example("Lognormal(mu=-0.2, sigma=0.6)", stats.lognorm(0.6, scale=math.exp(-0.2)).sf),
    Example("Uniform(0.5, 2)", stats.uniform(0.5, 1.5).sf, corners=(0.5, 2)),
    Example("Deterministic(1.5)", lambda t: float(t < 1.5), corners=(1.5,)),
    Example("Hypoexponential(1, 3)", lambda t: 1.5 * math.exp(-t) - 0.5 * math.exp(-3 * t)),
    Example("Hyperexponential([0.2, 0.8], [0.5, 2])", lambda t: 0.2 * math.exp(-t / 2) + 0.8 * math.exp(-2 * t)),
    Example("PhaseType([1, 0], [[-3, 2], [1, -2]])", lambda t: linalg.expm(t * np.array([[-3, 2], [1, -2]]))[0].sum()),
    Example("Rayleigh(scale=0.8)", stats.rayleigh(scale=0.8).sf),
    Example("Normal(mean=1, sd=0.5)", stats.truncnorm(-2, math.inf, loc=1, scale=0.5).sf),
    Example("Lomax(4.5, scale=3)", stats.lomax(4.5, scale=3).sf),
    Example("Pareto(5, scale=0.8)", stats.pareto(5, scale=0.8).sf, corners=(0.8,)),
    Example("Gompertz(shape=0.5, scale=2)", stats.gompertz(0.5, scale=2).sf),
    Example("LogLogistic(5, scale=0.9)", lambda t: 1 / (1 + (t / 0.9) ** 5)),
    Example("InverseGaussian(mean=1.2, shape=3)", stats.invgauss(0.4, scale=3).sf),
    Example("Exponential(mean=0.7, shift=0.4)", stats.expon(0.4, 0.7).sf, corners=(0.4,)),
    Example("Weibull(0.7, scale=0.6, location=0.25)", stats.weibull_min(0.7, 0.25, 0.6).sf, corners=(0.25,)),
    Example("Survival(exp(-t/2 - t^2/4))", lambda t: math.exp(-t / 2 - t * t / 4)),
    Example("Survival(min(1, exp(0.5 - t), exp(2 - 2*t)))", lambda t: math.exp(min(0, 0.5 - t, 2 - 2 * t)), (0.5, 1.5)),
    Example("Survival(max(0, 1 - t^2/4))", lambda t: max(0, 1 - t * t / 4), corners=(2,)),
    Example("Scipy('nakagami', 1.5, scale=1.2)", stats.nakagami(1.5, scale=1.2).sf),
    Example("Scipy('triang', 0.25, loc=0.5, scale=2)", stats.triang(0.25, 0.5, 2).sf, corners=(0.5, 1, 2.5)),
]
each_example = pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.text)


def slow_if_cyclic(example):
    """Quadrature over a phase-type law with a cycle needs a matrix exponential at each node, and takes seconds."""
    return pytest.param(example, id=example.text, marks=[pytest.mark.slow] if "PhaseType" in example.text else [])


each_example_by_quadrature = pytest.mark.parametrize("example", [slow_if_cyclic(example) for example in EXAMPLES])


def value_of(expression, law):
    return float(Program({"x": law}).estimates({"": expression}, 10)[""])


def test_every_law_and_every_name_has_an_example():
    assert set(LAWS) == {type(example.law) for example in EXAMPLES}
    assert {*all_spellings(), "Scipy"} == {example.text.partition("(")[0] for example in EXAMPLES}


@each_example
def test_moments_and_survival(example):
    law = example.law
    for order in (1, 2, 3):
        assert to_floats([law.moment(order)]) == pytest.approx([example.moment(order)], rel=1e-7)
    if law.survival(t) is not None:
        for point in POINTS:
            assert float(law.survival(point)) == pytest.approx(example.survival(float(point)), rel=1e-9)


@each_example
def test_support_and_kinks(example):
    law = example.law
    low, high = map(float, law.support())
    assert low == 0 or example.survival(0.999 * low) == 1
    assert example.survival(low + 0.05) < 1
    assert law.is_bounded == (example.survival(10) == 0)
    if law.is_bounded:
        assert example.survival(0.999 * high) > 0 == example.survival(high)
    assert to_floats(kinks(law)) == [0, *example.corners]
    assert law.has_full_support == (not example.corners)


@each_example
def test_decay_rates(example):
    """They are compared with the mean hazard rate in two stretches of the far tail."""
    rates = example.law.decay_rates(evident_sign)
    if example.law.is_bounded:
        assert rates == [sympy.oo]
    elif rates:
        times = [example.quantile(chance) for chance in (1e-10, 1e-60, 1e-110)]
        far, further = 50 * math.log(10) / np.diff(times)
        if rates == [sympy.oo]:
            assert further > 1.1 * far
        elif rates == [0]:
            assert further < far / 1.1
        else:
            assert further == pytest.approx(float(min(rates)), rel=0.02)


@each_example
def test_density_survival_and_tail_integrals(example):
    law, step = example.law, 1e-5
    for point in POINTS:
        x = float(point)
        assert value_of(Sf(X, point), law) == pytest.approx(example.survival(x), rel=1e-8)
        for level in (1, 2):
            assert value_of(Tail(X, level, point), law) == pytest.approx(example.tail(level, x), rel=1e-7)
        if not isinstance(law, Deterministic):
            slope = (example.survival(x - step) - example.survival(x + step)) / (2 * step)
            assert value_of(Pdf(X, point), law) == pytest.approx(slope, rel=1e-6)


@each_example
def test_the_bulk_is_where_the_mass_is(example):
    """The mean lies within two spreads of a centre."""
    places = [to_floats(place) for place in bulk(example.law)]
    if is_given_freely(example.law):
        places = [bulk_of(example.law)]
    if places or not example.law.is_bounded:
        assert any(abs(math.log(example.moment(1)) - centre) < 2 * spread for centre, spread in places)


@each_example_by_quadrature
def test_quadrature_finds_a_mass_of_one(example):
    """The calculus knows that a density has the mass 1, so the density gets a factor 1 that it cannot read."""
    if not isinstance(example.law, Deterministic):
        mass = sympy.Integral(Pdf(X, t) * (1 / (1 + t) + t / (1 + t)), (t, 0, sympy.oo))
        found = Program({"x": example.law}).estimates({"": mass}, 7)[""]
        assert (found.method, float(found)) == ("numerical", pytest.approx(1, rel=1e-6))


@each_example
def test_poisson_mixture(example):
    """More than k events come during X if X outlasts an Erlang time of k + 1 phases."""
    if mixture_of(example.law) is not None:
        with localcontext(prec=12):
            chances = events_during(example.law, Decimal(2), 6)
        for k in range(6):
            more = example.integral(lambda t, k=k: 2 * (2 * t) ** k * math.exp(-2 * t) / math.factorial(k))
            assert float(1 - sum(chances[: k + 1])) == pytest.approx(more, rel=1e-7)


@each_example
def test_draws_follow_the_law(example):
    """By the inequality of Dvoretzky, Kiefer and Wolfowitz, right draws fail with a chance below 10⁻⁴."""
    duration, random, count = duration_for(example.law), np.random.default_rng(1), 5000
    draws = np.array([draw(duration.kind, duration.row, 0, random) for _ in range(count)])
    for x in np.linspace(0.05, 5, 34):
        assert abs(np.mean(draws > x) - example.survival(x)) < 2.3 / math.sqrt(count)
    span = duration.span()
    assert span.shortest <= draws.min() <= draws.max() <= span.longest
    moments = span.mean, span.mean**2 * (1 + span.variation**2)
    assert moments == pytest.approx((example.moment(1), example.moment(2)), rel=1e-7)


@each_example
def test_the_simulators_tail(example):
    """The quantile may be rounded down by a quarter of the mean, so it is found from the excess."""
    tail, exact = duration_for(example.law).tail(0.01), example.quantile(0.01)
    if isinstance(example.law, Deterministic):
        assert tail == (0, 0, 0)
        return
    q = optimize.brentq(lambda q: example.tail(1, q) - tail.excess, exact - example.moment(1) / 4, exact * (1 + 1e-6))
    assert tail.length == pytest.approx(example.tail(2, q) / tail.excess, rel=1e-5)
    assert tail.share_of_square == pytest.approx(example.integral(lambda t: 2 * t, q) / example.moment(2), rel=1e-5)


def examples_with_methods():
    """A Poisson mixture by Gauss's rule takes seconds."""
    by_gauss = ("Normal", "Lomax", "Pareto", "Gompertz", "LogLogistic", "InverseGaussian", "Survival")
    for example, method in product(EXAMPLES, ["exact", "phase-type", "numerical", "simulation"]):
        is_costly = method == "phase-type" and example.text.startswith(by_gauss)
        marks = [pytest.mark.slow] if is_costly or "PhaseType" in example.text else []
        yield pytest.param(example, method, id=f"{method}-{example.text}", marks=marks)


@pytest.mark.parametrize(("example", "method"), list(examples_with_methods()))
def test_one_unit_by_each_method(example, method):
    """The unit fails at the end of its life X or at a shock of rate 1, so it is up for ∫ exp(−t)·F̄(t) dt."""
    clocks = {
        "life": Clock(example.text, when="d", then="d = 0"),
        "shock": Clock("Exponential(rate=1)", when="d", then="d = 0"),
        "repair": Clock("Exponential(rate=1)", when="not d", then="d = 1"),
    }
    model = Model(variables={"d": 1}, clocks=clocks, up="d")
    if method == "phase-type" and example.law.phases is None and mixture_of(example.law) is None:
        with pytest.raises(Unsupported, match="known only in double precision"):
            evaluate(model, method=method)
        return
    if method == "simulation":
        found = simulate(model, events=50_000, measures=["availability"])["availability"]
        assert found.error < 0.005
    else:
        found = evaluate(model, method=method, digits=6, measures=["availability"])["availability"]
        assert found.error < 1e-5
    up = example.integral(lambda t: math.exp(-t))
    assert abs(float(found) - up / (up + 1)) <= (4 if method == "simulation" else 1) * float(found.error) + 1e-9


@pytest.fixture
def unfinished():
    """A law that has its class and nothing else."""

    @dataclass(frozen=True)
    class Unfinished(Law):
        scale: sympy.Expr

        @classmethod
        def spellings(cls):
            return [Spelling("Unfinished", {(SCALE,): cls})]

        def constraints(self):
            return []

        def moment(self, order):
            return math.factorial(order) * self.scale**order

        def survival(self, t):
            return sympy.exp(-t / self.scale)

        def support(self):
            return POSITIVE_AXIS

        def decay_rates(self, sign):
            return [1 / self.scale]

    before = [law for law in LAWS if law is not Unfinished]
    yield Unfinished
    LAWS[:] = before


def test_defining_a_law_gives_the_parser_its_name_and_its_hints(unfinished):
    assert laws(x="unfinished(scale=2)")["x"] == unfinished(2)
    for text, hint in [
        ("Unfinishd(scale=2)", "did you mean 'Unfinished'"),
        ("Unfinished(2)", r"is ambiguous; write Unfinished\(scale=...\)"),
        ("Unfinished(scale=-2)", "scale must be positive"),
    ]:
        with pytest.raises(InputError, match=hint):
            laws(x=text)
    with pytest.raises(AssertionError):
        test_every_law_and_every_name_has_an_example()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda law: level_formula(law, 0), "level_formula: add .* in semimarkov.symbolic.modelling.law_functions"),
        (bulk, "bulk: add .* in semimarkov.symbolic.modelling.law_functions"),
        (mixture_of, "mixture_of: add .* in semimarkov.numeric.chains.poisson"),
        (law_row, "law_row: add .* in semimarkov.numeric.simulation.durations"),
    ],
)
def test_a_missing_numerical_piece_is_named(unfinished, use, message):
    with pytest.raises(NotImplementedError, match=f"Unfinished has no {message}"):
        use(unfinished(sympy.S.One))


def test_a_missing_piece_is_not_taken_for_a_solver_that_declines(unfinished):
    clocks = {"a": Clock("Unfinished(scale=1)", restart=["b"]), "b": Clock("Weibull(2, scale=1)", restart=["a"])}
    model = Model(clocks=clocks, measures={"wins": "rate(a)"})
    for solve in (evaluate, simulate):
        with pytest.raises(NotImplementedError, match="Unfinished has no"):
            solve(model)


def test_a_missing_symbolic_piece_is_named(unfinished):
    class Bare(Law):
        pass

    with pytest.raises(TypeError, match=r"constraints.*decay_rates.*moment.*spellings.*support.*survival"):
        Bare()
    with pytest.raises(NotImplementedError, match="Bare has no spellings"):
        all_spellings()


def test_a_kind_of_duration_that_the_simulator_lacks_is_named():
    with pytest.raises(NotImplementedError, match="has no subclass of Duration"):
        duration_of(99, np.ones(2))
    with pytest.raises(NotImplementedError, match="has no draw"):
        draw(99, np.ones(2), 0, np.random.default_rng(0))
