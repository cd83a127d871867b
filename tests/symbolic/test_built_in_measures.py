"""A built-in measure is declared once, and every method must give it."""

import pytest
from support import alternating, assert_agree

import semimarkov as sm
from semimarkov.symbolic.modelling.built_in_measures import BUILT_IN_MEASURES

UNIT = alternating("Erlang(2, mean=8)", "Uniform(1, 3)")
BY_RENEWAL_THEORY = {
    "availability": 8 / 10,
    "unavailability": 2 / 10,
    "mean_up_time": 8,
    "mean_down_time": 2,
    "failure_frequency": 1 / 10,
    "mean_time_to_failure": 8,
}


@pytest.mark.parametrize("name", BUILT_IN_MEASURES)
def test_a_built_in_measure_has_a_formula_a_symbol_and_a_simulated_value(name):
    exact = sm.evaluate(UNIT, measures=[name], method="exact")
    assert float(exact[name]) == pytest.approx(BY_RENEWAL_THEORY[name], rel=1e-14)
    assert_agree(exact, sm.simulate(UNIT, measures=[name], events=20_000))
    assert f"\n{BUILT_IN_MEASURES[name].symbol} = " in sm.derive(UNIT, proof=False).measures[name].latex()
