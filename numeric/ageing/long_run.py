"""The long run of a system with minimal repair, from the forward equations of its stages in doubles.

The whole is solved twice, with two tolerances. The error is ten times the change, and at least what rounding may have
done. It is an estimate, not a bound.
"""

from collections import defaultdict
from decimal import Decimal
from functools import partial

from semimarkov.numeric.ageing.forward import FLOOR, integrate
from semimarkov.numeric.chains.algebra import stationary
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.formulas.tabulation import Key, NumericPart, Table, numeric_part
from semimarkov.symbolic.ageing.renewal import MarkovRenewal
from semimarkov.symbolic.ageing.stages import Stages
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.process.dynamics import Dynamics, Event
from semimarkov.symbolic.process.regime import Regime

METHOD = "the forward equations in the age"

_MOST_SITUATIONS = 2000  # in all stages
_MOST_IN_A_STAGE = 120  # a step solves a dense system of eight times as many unknowns
_ROUGH, _FINE = 1e-10, 1e-12  # the tolerances of a step
_SAFETY = 10
_LEAST_ERROR = 2e-11  # relative
_LARGEST_CHANGE = 1e-6  # of the shares of time; beyond it the tolerances have not had their effect


def stages_in_numbers(dynamics: Dynamics, regime: Regime) -> Stages:
    """A phase-type clock that does not age together with the others has its phase in the state."""
    try:
        stages = Stages(dynamics, regime, _MOST_SITUATIONS)
    except Unsolved:
        stages = Stages(dynamics, regime, _MOST_SITUATIONS, by_phases=True)
    if stages.largest > _MOST_IN_A_STAGE:
        raise TooLarge(f"more than {_MOST_IN_A_STAGE} states can follow each other while the clocks age")
    return stages


def _run(stages: Stages, tolerance: float, doubt: float) -> dict[Key, float]:
    """The share of time in each state, and the rate of each event."""
    solve_stage = partial(integrate, tolerance=tolerance, doubt=doubt)
    balance = partial(stationary, kind=float, tolerance=tolerance)
    renewal = MarkovRenewal(stages, lambda constant: to_floats([constant])[0], solve_stage, balance)
    amounts: dict[Key, float] = defaultdict(float)
    for weight, own in renewal.weighted_yields():
        for key, amount in own.amounts.items():
            amounts[key] += float(weight * amount)
    time = sum(amount for key, amount in amounts.items() if not isinstance(key, Event))
    return {key: amount / time for key, amount in amounts.items()}


def with_errors(rough: dict[Key, float], fine: dict[Key, float]) -> Table:
    changes = {key: abs(fine.get(key, 0) - value) for key, value in rough.items()}
    if not sum(change for key, change in changes.items() if not isinstance(key, Event)) < _LARGEST_CHANGE:
        raise Unsolved("the solution of the forward equations in the age does not settle")
    errors = {key: _SAFETY * change + _LEAST_ERROR * fine.get(key, 0) for key, change in changes.items()}
    return {key: (Decimal(fine.get(key, 0)), Decimal(error)) for key, error in errors.items()}


def solve_stages(stages: Stages, digits: int) -> NumericPart:
    table = with_errors(_run(stages, _ROUGH, _ROUGH * FLOOR), _run(stages, _FINE, 0.0))
    return numeric_part(stages.dynamics, lambda _: table, digits, METHOD, "numerical", False, {})
