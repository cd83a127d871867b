"""Checks on a finished result that owe nothing to the method that found it."""

from dataclasses import replace
from decimal import Decimal

from semimarkov.numeric.results.estimate import Estimate, distance, rounding_to
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.modelling.built_in_measures import BUILT_IN_MEASURES
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MEASURE_CALLS
from semimarkov.symbolic.modelling.system import System

CHECK_EVENTS = 200_000  # enough to show an error of 1 %, in far less time than a mesh takes
LARGEST_ERROR = Decimal("0.003")  # if a computed value is less sure than this, a simulation may well do better
_STANDARD_ERRORS = 6  # a sound simulation of 32 runs is this far off about once in a million times
_SHARPER = 4  # standard errors, which is about what the error of a computed value is worth
_ROUGHLY = rounding_to(10)  # errors need few digits
_INFINITY = Decimal("Infinity")
CHANCE = Decimal(0), Decimal(1)
NOT_NEGATIVE = Decimal(0), _INFINITY


def range_of(system: System, measure: str) -> tuple[Decimal, Decimal]:
    if measure not in system.measures:
        return CHANCE if BUILT_IN_MEASURES[measure].is_share_of_time else NOT_NEGATIVE
    formula = system.measures[measure]
    if formula.kind == "call" and formula.name in MEASURE_CALLS and formula.name != "mean":
        return CHANCE if formula.name in ("prob", "eventually", *AT_A_TIME) else NOT_NEGATIVE
    return _INFINITY.copy_negate(), _INFINITY


def within(estimate: Estimate, low: Decimal, high: Decimal) -> Estimate:
    """A value that is out of range by less than its error is put on the edge. One that is further out is refused."""
    nearest = replace(estimate, value=min(max(estimate.value, low), high))
    if distance(nearest, estimate) > estimate.error:
        raise Unsolved(f"the solver gives {estimate}, which is out of the measure's range")
    return nearest


def contradicts(simulated: Estimate, computed: Estimate) -> bool:
    """A simulation has no mesh: it keeps every offset and every tail, though it sees only what is common."""
    allowed = _ROUGHLY.fma(_STANDARD_ERRORS, simulated.error, computed.error)
    return distance(simulated, computed) > allowed


def is_far_sharper(simulated: Decimal, computed: Decimal) -> bool:
    """Of two errors: whether a simulation may take the place of a computed value."""
    return _ROUGHLY.multiply(_SHARPER, simulated) < computed
