from dataclasses import replace

import pytest
import sympy
from support import alternating, example, random_model

from semimarkov import Branch, Clock, InputError, Model, Unit, Unsupported, derive, load_model
from semimarkov.symbolic.calculus.affine import Affine, coordinate
from semimarkov.symbolic.calculus.normal_form import vanishes
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.functions import Code, Density, Pdf, Sf, Variate, time_symbol
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.elapsed import Ages
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.results import RHO_0

x, y = time_symbol("x"), time_symbol("y")


def test_two_cells_in_series_give_the_equations_of_kopp_2020():
    first, second = Variate("alpha1"), Variate("alpha2")

    def term(law, argument, code, low):
        return sympy.Integral(Pdf(law, argument) * Density(Code(code), y), (y, low, sympy.oo))

    derivation = derive(example("two-cells-in-series"), general=True)
    assert {equation.name: equation.right for equation in derivation.equations} == {
        "110": term(first, y - x, "100", x) + term(second, y + x, "200", 0),
        "201": term(first, y + x, "100", 0) + term(second, y - x, "200", x),
        "100": Density(Code("110"), x),
        "200": Density(Code("201"), x),
    }
    assert derivation.solution["100"].right == derivation.solution["110"].right == RHO_0 * Sf(second, x)
    assert derivation.solution["200"].right == derivation.solution["201"].right == RHO_0 * Sf(first, x)
    assert [proof.steps[-1].result for proof in derivation.proof] == [0] * 4
    assert str(derivation.sojourn_times["100"]).startswith("sojourn('100', x) = min(alpha1, x)")


@pytest.mark.parametrize("race", [Residual, Ages])
@pytest.mark.parametrize("seed", range(25))
def test_every_state_of_a_random_model_is_left_with_probability_one(seed, race):
    """Mass is also kept by the change of variables that turns steps into the terms of the equations."""
    system = system_of(random_model(seed)).symbolic(general=seed % 2 == 0)
    chain = Chain(race(Dynamics(system), Regime(system)))
    kernel, assumed = chain.kernel, chain.race.dynamics.assumed_laws()
    for state in kernel.states[:12]:
        position = state.position
        probe = Sum.product(Sum.atom(f"any {n}", Affine.of(coordinate(n)), -1) for n in position.coordinates)
        present = (probe * chain.race.norm(position) * chain.race.support(position)).integral(position.variables)
        arrows = [(a.inflow, a.target.position) for a in kernel.leaving[state]]
        if not any(inflow.fixed for inflow, _ in arrows):
            arrived = Sum.total((f(probe) * chain.race.norm(to)).integral(to.variables) for f, to in arrows)
            assert vanishes(arrived - present, assumed)


@pytest.mark.parametrize("coordinates", ["residual", "elapsed"])
@pytest.mark.parametrize("seed", range(100, 112))
def test_random_models_are_derived_and_exported(seed, coordinates):
    derivation = derive(random_model(seed), coordinates=coordinates)
    codes = [state.code for state in derivation.states]
    assert len(set(codes)) == len(codes) == len(derivation.sojourn_times)
    assert {step.target for step in derivation.transitions} <= set(codes)
    assert len(derivation.as_dict()["equations"]) == sum(state.recurrent for state in derivation.states) > 0
    assert derivation.latex().count("{") == derivation.latex().count("}")


def test_exponential_clocks_have_a_coordinate_only_on_request():
    model = Model(
        units=[Unit("u", life="Exponential(rate=1)", repair="Erlang(2, rate=3)", count=2)], structure="series"
    )
    assert {name for state in derive(model).states for name in state.coordinates} == {"repair_u1", "repair_u2"}
    kept = derive(model, keep=["life_u1"])
    assert "life_u1" in {name for state in kept.states for name in state.coordinates}
    assert kept.solution


def test_the_dissertations_state_codes_in_elapsed_times():
    derivation = derive("two-units-own-reserves", coordinates="elapsed")
    phases = ("1", "1̄", "0")
    assert {s.code for s in derivation.states if s.recurrent} == {
        i + a + b for i in "12" for a in phases for b in phases
    }
    assert r"[\beta_{1} - h_{1}]^{+}" in derivation.sojourn_times["100"].latex()
    assert len(derivation.solution) == 18


def test_clocks_that_start_together_share_an_elapsed_time():
    clocks = {"a": Clock(restart=["b"]), "b": Clock(restart=["a"]), "c": Clock(then="n = 1 - n")}
    derivation = derive(Model(variables={"n": 0}, clocks=clocks), coordinates="elapsed")
    assert all(len(state.coordinates) == 1 for state in derivation.states if state.recurrent)
    assert any(state.tied == {"b": x} for state in derivation.states)


def test_the_order_of_two_constant_times_is_stated_as_a_condition():
    clocks = {"a": Clock("Deterministic(p)", restart=["b"]), "b": Clock("Deterministic(q)", restart=["a"])}
    model = Model(parameters={"p": 1, "q": 2}, clocks=clocks, measures={"first": "rate(a)"})
    assert derive(model).as_dict()["conditions"] == ["q > p"]
    assert derive(model).as_dict()["measures"] == {"first": "1/p"}
    assert derive(model.with_parameters(q=1)).as_dict()["measures"] == {"first": "1"}  # a tie goes in file order


def test_clocks_that_drift_for_ever_get_coordinates():
    clocks = {"a": Clock("Deterministic(1)", then="n = 1"), "b": Clock("Deterministic(sqrt(2))", then="n = 0")}
    derivation = derive(Model(variables={"n": 0}, clocks=clocks))
    assert {state.code for state in derivation.states} == {"start", "a:1", "b:0"}
    assert any(transition.fixed for transition in derivation.transitions)
    assert not derivation.solution


def test_branch_probabilities_stay_symbols():
    clock = Clock(then=[Branch("p", "n = 1"), Branch("1 - p", "n = 0")])
    model = Model(parameters={"p": 0.25}, variables={"n": 0}, clocks={"c": clock}, measures={"m": "mean(n)"})
    assert sympy.simplify(derive(model).measures["m"].right).name == "p"


def test_a_model_without_a_closed_form_still_has_its_equations():
    derivation = derive(example("duplicated-system"), general=True)
    assert derivation.equations
    assert not derivation.solution
    assert "no product form" in derivation.notes[0]


def test_many_independent_units_are_listed_part_by_part():
    derivation = derive(load_model("oil-pipeline"))
    assert len(derivation.states) == 20
    assert "availability" in derivation.as_dict()["measures"]


def test_a_counter_without_a_bound_is_refused():
    with pytest.raises(Unsupported, match="more than 4000 state codes"):
        derive(Model(variables={"n": 0}, clocks={"c": Clock(then="n = n + 1")}))


def test_coordinates_avoid_the_names_of_parameters():
    model = alternating(None, None, parameters={"x": 1, "t": 2})
    assert derive(model).sojourn_times[0].time.name == "s"


def test_a_template_of_the_state_codes():
    model = replace(example("two-cells-in-series"), code="{d2}{d1}/{i}")
    assert {state["code"] for state in derive(model).as_dict()["states"]} == {"start", "01/1", "10/2", "00/1", "00/2"}
    with pytest.raises(InputError, match="code: unknown"):
        replace(model, code="{d3}")
