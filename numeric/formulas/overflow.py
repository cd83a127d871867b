"""A law's formula where one of its steps overflows, as exp(−exp t) does at t = 1000, or exp(−1/t²) near 0.

There the function has long reached its limit, which is 0 for large times, and 0 or 1 for small ones. It is taken to
stay as near to that limit as it is at the nearest time at which it can be computed. For F̄, which is monotone, this
is a bound.
"""

from collections.abc import Callable

import numpy as np

from semimarkov.numeric.formulas.arithmetic import Arithmetic, Ball
from semimarkov.numeric.formulas.reals import Real, Truth

_NEAR_ZERO = 1e-60  # far below any value that counts, and far above what is left where a step overflows
_NEAR_ONE = 1e-14  # some roundings of a double
_STEPS = 24  # ten doublings of the distance in log t span all doubles, and the rest halve it


def is_unknown(ball: Ball) -> Truth:
    """Where the value or the error is infinite or NaN, in mpmath and in numpy."""
    return (ball.value + ball.error) * 0 != 0


def anywhere(condition: Truth) -> bool:
    return bool(np.asarray(condition).any())


def without_overflow(a: Arithmetic, function: Callable[[Ball], Ball], time: Ball, result: Ball) -> Ball:
    """The `result` of the function at a positive time, with its limit wherever that could not be computed."""
    pending = is_unknown(result) & (time.value > 0)
    if not anywhere(pending):
        return result
    is_large = time.value > 1
    towards_one = a.choose(is_large, lambda: a.ratio(-1), lambda: a.ratio(1))
    # Distances in log t: to where the function still overflows, and to where it is known but not at its limit.
    unknown: Real = a.ratio(0)
    known: Real = a.infinity
    for _ in range(_STEPS):
        distance = a.pick(known < a.infinity, Ball((unknown + known) / 2, 0.0), Ball(2 * unknown + 1, 0.0)).value
        there = function(Ball(time.value * a.call("exp", towards_one * distance), a.ratio(0)))
        from_zero, from_one = abs(there.value) + there.error, abs(there.value - 1) + there.error
        at_zero = pending & (from_zero < _NEAR_ZERO)
        at_one = pending & (from_one < _NEAR_ONE) & (time.value <= 1)
        result = a.pick(at_zero, Ball(a.ratio(0), from_zero), a.pick(at_one, Ball(a.ratio(1), from_one), result))
        pending = pending & is_unknown(result)
        if not anywhere(pending):
            break
        unknown, known = a.pick(is_unknown(there), Ball(distance, known), Ball(unknown, distance))  # pairs of ends
    return result
