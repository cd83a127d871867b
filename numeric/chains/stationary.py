"""The long run of phase-type clocks with at most one other clock at a time.

Such a system is Markov-regenerative: at each start of the other clock, and in each state without one, the future
depends only on the discrete state and the phases. Let P be the chain of these moments, and Cᵢⱼ the mean time in the
state j from such a moment in i until the next. Then

    π = πP,    and the share of time in j is    Σᵢ πᵢCᵢⱼ / ΣᵢΣₖ πᵢCᵢₖ.

`passages.py` gives P and C, `algebra.py` gives π, and `MarkovChain.occupy` puts them together. The error is taken from
two runs at different precisions.

Reference: Choi, Kulkarni and Trivedi, Markov regenerative stochastic Petri nets, Performance Evaluation 20, 1994.
"""

import decimal
from contextlib import suppress
from decimal import Decimal
from functools import partial

from semimarkov.numeric.chains.algebra import stationary
from semimarkov.numeric.chains.passages import Passages
from semimarkov.numeric.chains.poisson import has_closed_form
from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.numeric.formulas.tabulation import Key, NumericPart, Table, numeric_part
from semimarkov.numeric.results.estimate import Method, rounding_to
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Unsolved
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.process.symmetry import Symmetry
from semimarkov.symbolic.process.timetable import base_of, in_base_terms
from semimarkov.symbolic.solvers.phase_type import METHOD

_MOST_STATES_IN_DECIMALS = 6000  # a larger chain is too slow in decimals, and is solved in doubles
_SAFETY = 10  # the error is this many times the change between the two runs

# In decimals, each stage has more digits than the next, so that its rounding does not show there.
_SPARE_DIGITS_OF_THE_TABLE = 8  # for what the measures' formulas lose
_SPARE_DIGITS_OF_THE_RUNS = (12, 22)
_SPARE_DIGITS_OF_THE_RATES = 32
_DIGITS_LOST_IN_A_RUN = 10  # its tolerance leaves so many digits for rounding

# In doubles. The weights aₖ are still decimals: their closed forms subtract, and need many digits.
_DIGITS_OF_THE_RATES = 30
_RUNS_IN_DOUBLES = ((110, 1e-11), (130, 1e-12))  # the digits of the weights, and the tolerance
_FEWER_DIGITS_BY_QUADRATURE = 4  # times; a quadrature is slow, and it subtracts nothing
_LEAST_ERROR_IN_DOUBLES = Decimal("1e-11")  # relative: the first run's tolerance
_ROUNDING_OF_A_STEP = Decimal("1e-15")  # relative
_LARGEST_DOUBT = Decimal("1e-3")  # relative; with fewer than three digits the mesh may do better


def solve_chain(dynamics: Dynamics, symmetry: Symmetry, digits: int) -> NumericPart:
    """In decimals if the chain is small enough, and else in doubles."""
    with suppress(Unsolved):
        return solve_in_decimals(dynamics, symmetry, digits, _MOST_STATES_IN_DECIMALS)
    with decimal.localcontext(rounding_to(_DIGITS_OF_THE_RATES)):
        chain = MarkovChain(dynamics, lambda value: float(to_decimal(value)), limits.MARKOV_STATES, symmetry)
    method = f"{METHOD} in double precision"
    base = base_of(dynamics)
    return numeric_part(base, lambda _: _table_in_doubles(chain), digits, method, "numerical", False, symmetry.pooled)


def solve_in_decimals(dynamics: Dynamics, symmetry: Symmetry, digits: int, most_states: int) -> NumericPart:
    compute = partial(_table_in_decimals, dynamics, symmetry, most_states)
    kind: Method = "exact" if _has_closed_weights(dynamics) else "numerical"
    digits += _SPARE_DIGITS_OF_THE_TABLE
    return numeric_part(base_of(dynamics), compute, digits, METHOD, kind, True, symmetry.pooled)


def _has_closed_weights(dynamics: Dynamics) -> bool:
    return all(has_closed_form(law) for law in dynamics.system.laws.values())


def _run(passages: Passages) -> dict[Key, Decimal]:
    """The share of time in each discrete state, and the rate of each event."""
    chain = passages.chain
    times, counts = chain.occupy(passages, partial(stationary, kind=passages.kind, tolerance=passages.tolerance))
    if not times:
        raise InputError("events that take no time follow each other for ever", "clocks", chain.dynamics.system.source)
    total = sum(times.values())
    amounts = in_base_terms(chain.dynamics, {**times, **counts})
    return {key: Decimal(value / total) for key, value in amounts.items()}


def _with_errors(first: dict[Key, Decimal], second: dict[Key, Decimal], least_error: Decimal) -> Table:
    """The values of the second run. `least_error` is relative."""
    with decimal.localcontext(rounding_to(10)):
        return {
            key: (value, _SAFETY * abs(value - first.get(key, 0)) + least_error * value)
            for key, value in second.items()
        }


def _table_in_decimals(dynamics: Dynamics, symmetry: Symmetry, most_states: int, digits: int) -> Table:
    """Without another clock no series is cut short, and the balance settles its own digits, so one run is enough."""
    with decimal.localcontext(rounding_to(digits + _SPARE_DIGITS_OF_THE_RATES)):
        chain = MarkovChain(dynamics, to_decimal, most_states, symmetry)
    runs = []
    for spare in _SPARE_DIGITS_OF_THE_RUNS if any(chain.other) else _SPARE_DIGITS_OF_THE_RUNS[-1:]:
        with decimal.localcontext(rounding_to(digits + spare)):
            tolerance = Decimal(10) ** (_DIGITS_LOST_IN_A_RUN - digits - spare)
            runs.append(_run(Passages(chain, object, tolerance)))
    return _with_errors(runs[0], runs[-1], Decimal(f"1e-{digits + _SPARE_DIGITS_OF_THE_TABLE}"))


def _table_in_doubles(chain: MarkovChain) -> Table:
    """Doubles cannot be given more digits, so the drift that their rounding may hide goes into the error."""
    runs = []
    for digits, tolerance in _RUNS_IN_DOUBLES:
        if not _has_closed_weights(chain.dynamics):
            digits //= _FEWER_DIGITS_BY_QUADRATURE
        passages = Passages(chain, float, tolerance)
        with decimal.localcontext(rounding_to(digits)):
            runs.append(_run(passages))
            least_error = _LEAST_ERROR_IN_DOUBLES + _ROUNDING_OF_A_STEP * passages.longest
        if least_error > _LARGEST_DOUBT:
            raise Unsolved("a clock that is not phase-type runs for too many phases for double precision")
    return _with_errors(runs[0], runs[1], least_error)
