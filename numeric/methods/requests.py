"""Checks on what a user asks for: the digits, the method, the measures and the times."""

import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction

import sympy

from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.declarations import Number, declared_expression, with_point
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.solvers.order import FORCED

METHODS = ("auto", *FORCED)
_LATEST_TIME = 10**100  # its product with any rate that a law may have is still a double
_ORDINARY_SIZES = 1e-300, 1e300  # within the range of doubles
_DIGITS_OF_A_TIME = 15  # as it is shown; the computation takes it exactly


def check_digits(digits: object) -> None:
    if not isinstance(digits, int) or not 1 <= digits <= limits.DIGITS:
        raise InputError(f"expected a whole number from 1 to {limits.DIGITS}, not {digits}", "digits")


def check_simulation(events: object, seed: object) -> None:
    """For a request that may or may not come to a simulation."""
    fewest, most = limits.EVENTS
    if not isinstance(events, int) or not fewest <= events <= most:
        raise InputError(f"expected a whole number from {fewest} to {most}, not {events}", "events")
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"expected a whole number that is not negative, not {seed}", "seed")


def check_method(method: str, known: Collection[str] = METHODS) -> None:
    if method not in known:
        raise unknown("method", method, known, "method")


def check_measures(system: System, names: Collection[str] | None) -> tuple[str, ...]:
    """The measures that are asked for, all by default. Numbers need every law."""
    system.require_laws()
    with located("measures", system.source):
        if not system.measure_names:
            raise InputError("the model has none; add a [measures] table, or the key up to [system]")
        if names is None:
            return system.measure_names
        chosen = (names,) if isinstance(names, str) else tuple(names)
        if not chosen:
            raise InputError("the list is empty; name at least one measure, or leave it out to get all")
        for name in chosen:
            if name not in system.measure_names:
                raise unknown("measure", name, system.measure_names)
    return chosen


def read_fraction(value: object) -> Fraction:
    """A number as a user writes it, such as 0.1, "0,1" or "1/3", taken exactly."""
    number = exact(declared_expression(with_point(value) if isinstance(value, str) else value, ""), {})
    smallest, largest = _ORDINARY_SIZES
    if not isinstance(number, sympy.Rational) or (number != 0 and not smallest < abs(number) < largest):
        raise InputError(f"expected a decimal or a fraction, of size 0 or 1e-300 to 1e300, not {shorten(value)}")
    return Fraction(number.p, number.q)


def stepped(text: str) -> list[Fraction]:
    """The steps are exact, so STOP is among them if a whole number of steps leads there.

    >>> [str(value) for value in stepped("0:0.3:0.1")]
    ['0', '1/10', '1/5', '3/10']
    """
    if text.count(":") != 2:
        raise InputError(f"expected START:STOP:STEP, not {shorten(text)}")
    start, stop, step = map(read_fraction, text.split(":"))
    if step == 0 or (stop - start) / step < 0:
        raise InputError(f"the step of {shorten(text)} does not lead from the start to the stop")
    count = math.floor((stop - start) / step) + 1
    if count > limits.POINTS:
        raise InputError(f"{shorten(text)} has more than {limits.POINTS} points")
    return [start + k * step for k in range(count)]


def read_times(
    system: System, at: Iterable[Number] | Number, may_be_empty: bool = False
) -> tuple[list[Expr], tuple[Decimal, ...]]:
    """The times as exact numbers, and as decimals. A text START:STOP:STEP stands for all its steps."""
    with located("at"):
        numbers: list[Number] = []
        for time in at if isinstance(at, Iterable) and not isinstance(at, str) else [at]:
            if isinstance(time, str) and ":" in time:
                numbers += stepped(time)
            else:
                numbers.append(with_point(time) if isinstance(time, str) else time)
        if len(numbers) > limits.TIMES:
            raise InputError(f"there are more than {limits.TIMES} times")
        times = [exact(declared_expression(number, "at"), system.numbers) for number in numbers]
        if not (times or may_be_empty) or any(sign_of(time) not in (0, 1) or time > _LATEST_TIME for time in times):
            raise InputError("expected one or more times, none of them negative")
    shown = Program({}).estimates(dict(enumerate(times)), _DIGITS_OF_A_TIME).values()
    return times, tuple(estimate.value for estimate in shown if estimate)
