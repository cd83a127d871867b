import pytest
import sympy
from support import alternating, assert_digits, example, mp, random_model, verdict

from semimarkov import Clock, Model, Unsupported, laplace, stay, transient
from semimarkov.numeric.methods.transient import transient_system
from semimarkov.symbolic.modelling.model import system_of


def test_the_renewal_function_of_a_weibull_law():
    """Tijms, A First Course in Stochastic Models, table 8.1.1."""
    result = transient(Model(clocks={"life": Clock("Weibull(mean=1, cv=0.5)")}), [0.4, 1, 2], digits=4)
    assert [str(estimate.value) for estimate in result.firings["life"]] == ["0.1087", "0.6091", "1.627"]


@pytest.mark.parametrize(("method", "digits"), [("exact", 40), ("numerical", 6)])
def test_one_exponential_unit(method, digits):
    result = transient(
        alternating("Exponential(rate=2)", "Exponential(rate=3)"), [0, "1/3", 2], digits=digits, method=method
    )
    for k, t in enumerate([0, mp.mpf(1) / 3, 2]):
        assert_digits(result.reliability[k], mp.exp(-2 * t), digits - 1)
        assert_digits(result.availability[k], (3 + 2 * mp.exp(-5 * t)) / 5, digits)
    assert float(result.mean_time_to_failure) == 0.5


def test_a_tiny_reliability_keeps_its_digits():
    result = transient(alternating("Erlang(2, rate=1)", "Exponential(rate=1)"), 200)
    assert_digits(result.reliability[0], 201 * mp.exp(-200), 15)


def test_delays_do_not_fool_it():
    result = transient(alternating("Deterministic(1)", "Deterministic(0.5)"), [0.5, 1, 1.49, 1.5, 15.2], digits=6)
    assert [float(estimate) for estimate in result.reliability] == [1, 0, 0, 0, 0]
    assert [float(estimate) for estimate in result.availability] == [1, 0, 0, 1, 1]
    assert float(result.firings["alpha"][-1]) == 10


def test_a_delay_that_starts_at_a_random_time():
    """Up at t after k repairs of length 1: the number of failures in the working time t − k is k."""
    result = transient(alternating("Exponential(rate=1)", "Deterministic(1)"), [0.5, 2.5], digits=4)
    for t, estimate in zip((0.5, 2.5), result.availability, strict=True):
        assert_digits(estimate, sum(mp.mpf(t - k) ** k * mp.exp(k - t) / mp.factorial(k) for k in range(int(t) + 1)), 2)


def test_periodic_inspection_makes_availability_jump():
    clocks = {
        "life": Clock("Weibull(shape=2, scale=3)", when="ok", then="ok = 0"),
        "check": Clock("Deterministic(1)", then="ok = 1"),
    }
    result = transient(Model(variables={"ok": 1}, clocks=clocks, up="ok"), ["0.999", 1, 1.5], digits=5)
    survival = [mp.exp(-((mp.mpf(t) / 3) ** 2)) for t in ("0.999", 1, 1.5, 0.5)]
    for estimate, truth in zip(
        result.availability, [survival[0], 1, survival[2] + (1 - survival[1]) * survival[3]], strict=True
    ):
        assert_digits(estimate, truth, 4)


@pytest.mark.parametrize("seed", [pytest.param(4, marks=pytest.mark.slow), 7, 13, 14])
def test_the_mesh_agrees_with_simulation(seed):
    system = system_of(random_model(seed, ("Exponential", "Erlang", "Weibull", "Deterministic")))
    mesh, sample = (transient_system(system, [0.7, 2.1], 3, method, mean=False) for method in ("auto", "simulated"))
    assert mesh.reliability[0].method != "simulated"
    for first, second in zip(
        mesh.reliability + mesh.availability, sample.reliability + sample.availability, strict=True
    ):
        assert abs(first.value - second.value) <= first.error + 5 * second.error


def test_the_law_of_a_stay():
    """In cold standby the system is down for [β − α]⁺."""
    model = example("cold-standby")
    model = Model(
        variables=model.variables,
        clocks={
            "alpha": Clock("Exponential(rate=1)", when="down < 2", then="down = down + 1"),
            "beta": Clock("Uniform(0, 2)", when="down > 0", then="down = down - 1"),
        },
    )
    result = stay(model, "down == 2", [0.5], digits=4)
    assert_digits(result.survival[0], (0.5 + mp.exp(-1.5)) / (1 + mp.exp(-2)), 3)
    assert_digits(
        stay(alternating("Erlang(2, rate=1)", "Exponential(rate=1)"), "d", 2, cycle=True).survival[0], 5 * mp.exp(-2), 6
    )
    with pytest.raises(Unsupported, match="never enters"):
        stay(model, "down == 3", 1)


def test_laplace_transforms_in_closed_form():
    transforms = laplace(alternating("Exponential(rate=2)", "Deterministic(1)"))
    (s,) = transforms["availability"].right.free_symbols
    assert sympy.simplify(transforms["availability"].right - 1 / (s + 2 - 2 * sympy.exp(-s))) == 0
    let = {"f": "E(exp(-s*alpha))", "g": "E(exp(-s*beta))"}
    assert (
        verdict(
            alternating(None, None), "laplace_availability(s) == (1 - f)/(s*(1 - f*g))", for_all=["s"], let=let
        ).verdict
        == "proved"
    )
