"""Every method on the seeded models of `hard_models`: a right value within its stated error, or no value.

HARD_MODELS=1000 runs that many seeds.
"""

import os
from decimal import Decimal

import pytest
from hard_models import KINDS, hard_model, mp

from semimarkov import Unsupported, evaluate, simulate

QUICK, ALL = len(KINDS), int(os.environ.get("HARD_MODELS", 48))
STANDARD_ERRORS = 5
MESH_FLOOR = Decimal("1e-10")  # the mesh knows rare events only to about this absolute error


def answers(model, measures):
    """Each method's result, or its reason for giving none."""
    for method in ("auto", "phase-type", "numerical", "simulated"):
        try:
            if method == "simulated":
                yield method, simulate(model, events=200_000, measures=measures)
            else:
                yield (
                    method,
                    evaluate(model, digits=10 if method != "numerical" else 5, method=method, measures=measures),
                )
        except Unsupported as reason:
            yield method, reason


@pytest.mark.parametrize("seed", [pytest.param(s, marks=[pytest.mark.slow] * (s >= QUICK)) for s in range(ALL)])
def test_no_method_gives_a_value_outside_its_error(seed, record_property):
    model, truth = hard_model(seed)
    results = dict(answers(model, list(truth)))
    values = {method: result for method, result in results.items() if not isinstance(result, Unsupported)}
    record_property("values", {method: len(result) for method, result in values.items()})
    if None in truth.values():
        assert not values
        assert all("depends on chance" in str(results[method]) for method in ("auto", "simulated"))
        return
    for method, result in values.items():
        for name, estimate in result.items():
            allowed = mp.mpf(str(estimate.error)) * (STANDARD_ERRORS if estimate.method == "simulated" else 1)
            assert abs(mp.mpf(str(estimate.value)) - truth[name]) <= allowed + truth[name] * 1e-14, (method, name)
    assert values["auto"].keys() == truth.keys()
    assert any(estimate.error <= estimate.value / 100 + MESH_FLOOR for estimate in values["auto"].values())


def test_the_chain_of_phases_takes_a_tiny_rate_beside_a_long_tail():
    model, truth = hard_model(650)  # lives of the mean 10⁸, and lognormal repairs with sigma = 2
    result = evaluate(model, digits=10, method="phase-type", measures=list(truth))
    assert {name: float(result[name]) for name in truth} == pytest.approx(
        {name: float(value) for name, value in truth.items()}, rel=1e-9, abs=0
    )
