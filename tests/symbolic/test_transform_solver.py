"""Formulas in the transform of the general law, against textbook results and against the chain of phases in numbers."""

import random
from math import comb, prod

import pytest
import sympy

import semimarkov as sm
from semimarkov import Branch, Clock, Model, Transition, Unit
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.abbreviations import distinct_parts, replaced
from semimarkov.symbolic.calculus.basis import transform
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Variate
from semimarkov.symbolic.laplace import laplace_transform
from semimarkov.symbolic.measures import derive_measures
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.residues import Residues
from semimarkov.symbolic.solvers import elimination
from semimarkov.symbolic.solvers.layers import SolutionLayers
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.phase_type import METHOD, PhaseFormulas

a, s = sympy.symbols("a s", positive=True)
BETA = Variate("beta")
MEAN = transform(BETA, 0, 1)
MTTF = "mean_time_to_failure"
GENERAL = "Gamma(shape=1.5, mean=0.8)"


def shop(size, rate, repair=GENERAL, c=1, **measures):
    """n counts the units that wait or are in repair."""
    clocks = {
        "life": Clock(f"Exponential(rate={rate})", when=f"n < {size}", then="n = n + 1"),
        "beta": Clock(repair, when="n > 0", then="n = n - 1"),
    }
    measures = {"idle": "prob(n == 0)", **measures}
    return Model(parameters={"a": 0.3, "c": c}, variables={"n": 0}, clocks=clocks, up=f"n < {size}", measures=measures)


def machines(size, repair=GENERAL, **measures):
    return shop(size, f"({size} - n)*a", repair, **measures)


def only_this_solver(dynamics, regime):
    solver = PhaseFormulas(LongRun(dynamics, regime))
    if obstacle := solver.obstacle():
        raise Unsolved(obstacle)
    return solver.solve()


def derived(model, names=None):
    system = system_of(model).symbolic()
    return within_regime(system, lambda regime: derive_measures(regime, names, only_this_solver))


def same(first, second):
    """As rational functions of the transforms, at a random point in whole numbers."""
    rng = random.Random(1)
    point = {atom: sympy.Integer(rng.randrange(2, 10**6)) for atom in atoms_of([first, second])}
    return replaced(first, point) == replaced(second, point)


def size_of(formula):
    return sum(len(part.args) for part in distinct_parts([formula]))


def assert_agrees_with_the_chain(model):
    formulas = derived(model)
    numbers = sm.evaluate(model, method="phase-type", digits=12, measures=list(formulas.values))
    assert_values(formulas, numbers)
    return formulas


def assert_values(formulas, numbers):
    assert numbers
    system = formulas.regime.system
    given = {name: replaced(formulas.values[name], system.substitution) for name in numbers}
    for name, found in Program(system.pinned(system.symbols).laws).estimates(given, 12).items():
        assert float(found.value) == pytest.approx(float(numbers[name].value), rel=1e-10, abs=1e-30), name


@pytest.mark.parametrize("size", [1, 2, 3, 6, 10, pytest.param(30, marks=pytest.mark.slow)])
def test_machine_repair_is_as_takacs_has_it(size):
    odds = [1 / transform(BETA, k * a) - 1 for k in range(1, size)]
    total = sum(comb(size - 1, k) * prod(odds[:k]) for k in range(size))
    assert same(derived(machines(size), ["idle"]).values["idle"], 1 / (1 + size * a * MEAN * total))


@pytest.mark.parametrize("room", [2, 3, 8])
def test_the_finite_queue_follows_from_its_departures(room):
    """Of M/G/1/K, with πⱼ the chance that a departure leaves j behind: the loss is 1 − 1/(π₀ + ρ)."""
    arrivals = [a**k / sympy.factorial(k) * transform(BETA, a, k) for k in range(room)]
    left = [sympy.S.One]
    for j in range(room - 1):
        others = left[0] * arrivals[j] + sum(left[i] * arrivals[j - i + 1] for i in range(1, j + 1))
        left.append((left[j] - others) / arrivals[0])
    loss = derived(shop(room, "a"), ["unavailability"]).values["unavailability"]
    assert same(loss, 1 - 1 / (1 / sum(left) + a * MEAN))


def test_two_units_in_parallel_are_as_gaver_has_them():
    model = machines(2, square="E(time_to_failure^2)")
    formulas, b = derived(model).values, transform(BETA, a)
    assert same(formulas["availability"], (2 - b) / (b + 2 * a * MEAN))
    assert same(formulas[MTTF], (3 - 2 * b) / (2 * a * (1 - b)))
    shifted = transform(BETA, a + s)
    failure = 2 * a**2 * (1 - shifted) / ((a + s) * (s + 2 * a * (1 - shifted)))
    assert same(laplace_transform(Regime(system_of(model).symbolic()), s, True), (1 - failure) / s)
    slope = transform(BETA, a, 1)
    square = failure.xreplace({shifted: b - slope * s + transform(BETA, a, 2) * s**2 / 2}).diff(s, 2).subs(s, 0)
    assert same(formulas["square"], square)


@pytest.mark.parametrize(("rate", "growth"), [("({} - n)*a", 2.5), ("a", 5)])
def test_the_length_grows_as_the_machines_and_as_the_square_of_the_room(rate, growth):
    small, large = (derived(shop(size, rate.format(size)), ["availability", MTTF]).values for size in (8, 16))
    for name in small:
        assert size_of(large[name]) <= growth * size_of(small[name])


@pytest.mark.parametrize("rate", ["(7 - n)*a", "a + (6 - n)*c"])
def test_hot_and_warm_spares_in_the_eigenvectors(rate):
    assert_agrees_with_the_chain(shop(7, rate, level="mean(n)", work="rate(life)", square="E(time_to_failure^2)"))


def test_a_long_formula_without_a_symbol_is_declined():
    model = shop(25, "(25 - n)/10", "Deterministic(2)")
    assert "too long for a number" in str(derived(model, ["idle"]).missing["idle"])


def test_no_kernel_is_built(monkeypatch):
    monkeypatch.delattr(LongRun, "kernel")
    formulas = derive_measures(Regime(system_of(machines(3)).symbolic()))
    assert formulas.solver == METHOD and not formulas.missing


def test_a_birth_and_death_chain_has_its_product_form():
    formula = derived(machines(3, "Exponential(rate=1)"), ["idle"]).values["idle"]
    assert formula == 1 / (1 + 3 * a + 6 * a**2 + 6 * a**3)


def test_laws_without_parameters_keep_their_means():
    clocks = {
        "alpha": Clock("Exponential(rate=1)", when="up", then="up = 0"),
        "beta": Clock("Exponential(rate=9)", when="not up", then="up = 1"),
    }
    formulas = derive_measures(Regime(system_of(Model(variables={"up": 1}, clocks=clocks, up="up")).symbolic()))
    assert formulas.values["availability"].has(MEAN)


def test_an_erlang_repair_is_the_general_clock():
    formulas = assert_agrees_with_the_chain(machines(3, "Erlang(40, mean=0.8)"))
    assert formulas.values["idle"] == derived(machines(3)).values["idle"]


def test_like_units_are_counted():
    unit = Unit("u", life="Exponential(rate=a)", repair=GENERAL, count=6)
    measures = {"one": "rate(life_u2)"}
    model = Model(parameters={"a": 0.3}, units=[unit], structure="parallel", repairers=1, measures=measures)
    assert len(assert_agrees_with_the_chain(model).parts[0].discrete_states) == 7


@pytest.mark.parametrize(("measures", "states"), [({}, 3), ({"first": "prob(x)"}, 4), ({"first": "rate(fx)"}, 4)])
def test_states_are_joined_unless_a_measure_tells_them_apart(measures, states):
    clocks = {f"f{v}": Clock("Exponential(rate=a)", when=f"not {v}", then=f"{v} = 1") for v in "xy"}
    clocks["beta"] = Clock(GENERAL, when="x or y", then="x = 0; y = 0")
    model = Model(parameters={"a": 0.3}, variables={"x": 0, "y": 0}, clocks=clocks, up="x + y < 2", measures=measures)
    assert len(assert_agrees_with_the_chain(model).parts[0].discrete_states) == states


@pytest.mark.parametrize(("second", "symbols"), [(0.3, set()), (0.4, {"a", "c"})])
def test_rates_that_are_equal_only_at_the_models_values(second, symbols):
    model = shop(4, "(a if n == 1 else c)", c=second)
    assert assert_agrees_with_the_chain(model).regime.system.symbols == symbols


@pytest.mark.parametrize("rival", ["Exponential(rate=a)", GENERAL, "Deterministic(3)"])
def test_a_race_of_general_laws_goes_to_the_embedded_chain(rival):
    """The numbers come from unfolding."""
    laws = {1: "Deterministic(d)", 2: "Deterministic(2)", 3: rival}
    arrows = [Transition(0, target, law=law) for target, law in laws.items()]
    arrows += [Transition(1, 0, law="Uniform(0, 2)"), Transition(1, 3, law=GENERAL)]
    arrows += [Transition(2, 0, rate="a"), Transition(3, 0, rate="a")]
    model = Model(parameters={"a": 0.3, "d": 1}, transitions=arrows, up="state != 3")
    formulas = derive_measures(Regime(system_of(model).symbolic()))
    assert formulas.solver == "the balance equations of the embedded chain"
    assert_values(formulas, sm.evaluate(model, digits=12))


def test_an_infinite_mean_gives_no_formula():
    assert "infinite mean" in str(derived(machines(2, "Lomax(0.5, scale=1)")).missing["availability"])


def random_model(seed):
    """Exponential and Erlang clocks beside a general one, which may be paused, restarted, or read the state."""
    rng = random.Random(seed)
    size = rng.randint(2, 5)

    def somewhere():
        return " or ".join(f"n == {k}" for k in rng.sample(range(size), rng.randint(1, size - 1)))

    def effect(*targets):
        first, second = (f"n = {rng.choice(targets)}" for _ in range(2))
        return [Branch("p", first), Branch("1 - p", second)] if rng.random() < 0.4 else first

    up, down = f"min(n + 1, {size - 1})", "max(n - 1, 0)"
    laws = [GENERAL, "Deterministic(d)", "Uniform(1/2, 2)", "Erlang(2, mean=d)", "Gamma(shape=1.5, mean=1 + n)"]
    wear = [
        "Exponential(rate=a)",
        f"Exponential(rate=({size} - n)*a)",
        "Exponential(rate=a + n*c)",
        "Erlang(2, rate=a)",
    ]
    clocks = {
        "wear": Clock(rng.choice(wear), when=f"n < {size - 1}", then="n = n + 1"),
        "beta": Clock(
            rng.choice(laws),
            when="n > 0" if rng.random() < 0.7 else None,
            paused=f"n == {rng.randrange(size - 1)}" if rng.random() < 0.3 else None,
            then=effect(down, "0"),
        ),
    }
    if rng.random() < 0.7:
        restart = ["beta"] if rng.random() < 0.4 else []
        targets = (up, "n", "0", down) if restart or rng.random() < 0.2 else (up, "n", str(size - 1))
        clocks["shock"] = Clock("Exponential(mean=m)", when=somewhere(), then=effect(*targets), restart=restart)
    return Model(
        parameters={"a": 0.7, "c": rng.choice([0.3, 0.5]), "m": 2, "d": 1.2, "p": 0.25},
        variables={"n": 0},
        clocks=clocks,
        up=f"n < {size - 1}",
        measures={"level": "mean(n)", "repairs": "rate(beta, n > 1)", "square": "E(time_to_failure^2)"},
        initial=[Branch("p", "n = 0"), Branch("1 - p", "n = 1")] if rng.random() < 0.3 else None,
    )


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(k, marks=pytest.mark.slow) for k in range(6, 30))])
def test_random_models_agree_with_the_chain_of_phases(seed):
    assert not assert_agrees_with_the_chain(random_model(seed)).unsolved


@pytest.mark.parametrize("size", [3, 12])
def test_a_wrong_solution_does_not_pass_the_check(size, monkeypatch):
    """The short chain is checked exactly, and the long one at a point."""
    flows = {i: {j: sympy.Symbol(f"r{i}_{j}") for j in range(size) if j != i} for i in range(size)}
    regime = Regime(system_of(machines(2)))
    assert elimination.layered_weights(flows, set(), SolutionLayers(regime)).keys() == flows.keys()
    monkeypatch.setattr(elimination, "_over", lambda total, divisor: total / (divisor + 1))
    with pytest.raises(Unsolved, match="check by substitution"):
        elimination.layered_weights(flows, set(), SolutionLayers(regime))


def test_residues_know_the_rule_of_exponents():
    residues = Residues()
    assert residues.of((1 + sympy.exp(a / 2)) * (1 - sympy.exp(a / 2)) - 1 + sympy.exp(a)) == 0
    assert residues.of(sympy.exp(a + s) - sympy.exp(a) - sympy.exp(s)) != 0
