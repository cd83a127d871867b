"""The range of an expression, given the ranges of what it reads: interval arithmetic in doubles.

Each operation gives an interval that holds its value for all arguments in theirs. The result may be wider than the
true range if a name is read twice. Ends are not rounded outwards, as that is far below the error of a simulation.

References
----------
R. E. Moore, R. B. Kearfott and M. J. Cloud, Introduction to Interval Analysis, 2009.
"""

import math
from collections.abc import Callable
from functools import reduce
from itertools import compress
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.simulation.bytecode import literal
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node


class Interval(NamedTuple):
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


ANYTHING = Interval(-math.inf, math.inf)

_HOLDS = {  # whether each relation holds if the left side is below, equal to, and above the right one
    "<": (1, 0, 0),
    "<=": (1, 1, 0),
    "==": (0, 1, 0),
    "!=": (1, 0, 1),
    ">=": (0, 1, 1),
    ">": (0, 0, 1),
}


def _hull(*numbers: float) -> Interval:
    return ANYTHING if any(map(math.isnan, numbers)) else Interval(float(min(numbers)), float(max(numbers)))


def _truth(a: Interval) -> Interval:
    may_be_false = a.low <= 0 <= a.high
    may_be_true = a != (0, 0)
    return Interval(0.0 if may_be_false else 1.0, 1.0 if may_be_true else 0.0)


def _sum(a: Interval, b: Interval) -> Interval:
    return _hull(a.low + b.low, a.high + b.high)


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y if x and y else 0.0 for x in a for y in b))  # 0 times ∞ is 0 here


def _inverse(a: Interval) -> Interval:
    if a.low == 0 < a.high:
        return Interval(1 / a.high, math.inf)
    return ANYTHING if a.low <= 0 <= a.high else _hull(1 / a.low, 1 / a.high)


def _size(a: Interval) -> Interval:
    return Interval(max(a.low, -a.high, 0.0), max(a.high, -a.low))


def _power(a: Interval, b: Interval) -> Interval:
    if b.low == b.high and float(b.low).is_integer():
        powers = _hull(*np.power(a if b.low % 2 else _size(a), abs(b.low)))
        return _inverse(powers) if b.low < 0 else powers
    return ANYTHING if a.low < 0 else _hull(*(np.power(x, y) for x in a for y in b))


def _compare(relation: str, a: Interval, b: Interval) -> Interval:
    may_be_below = a.low < b.high
    may_be_equal = a.low <= b.high and b.low <= a.high
    may_be_above = a.high > b.low
    return _hull(*compress(_HOLDS[relation], (may_be_below, may_be_equal, may_be_above)))


def _divide(kind: str, a: Interval, b: Interval) -> Interval:
    quotient = _hull(*np.floor(_product(a, _inverse(b))))
    if kind == "//":
        return quotient
    return _hull(0, *b) if quotient.width else _sum(a, _product(b, _hull(-quotient.low)))


def _operate(kind: str, args: list[Interval]) -> Interval:
    first = args[0]
    match kind:
        case "+" | "*":
            return reduce(_sum if kind == "+" else _product, args)
        case "neg":
            return Interval(-first.high, -first.low)
        case "inv":
            return _inverse(first)
        case "abs":
            return _size(first)
        case "exp" | "log" | "sqrt":
            return _hull(*getattr(np, kind)(first))
        case "^":
            return _power(*args)
        case "%" | "//":
            return _divide(kind, *args)
        case "not":
            return _hull(*(1 - truth for truth in _truth(first)))
        case "if":
            return _hull(*(end for truth in _truth(first) for end in args[1 if truth else 2]))
        case "and" | "or":
            return _operate("min" if kind == "and" else "max", list(map(_truth, args)))
        case "min" | "max":
            return _hull(*map(min if kind == "min" else max, zip(*args, strict=True)))
    assert kind in COMPARISONS
    return _compare(kind, *args)


def range_of(node: Node, given: Callable[[Node], Interval | None]) -> Interval:
    """`given` has the range of each name, and may have that of any other node."""
    if (known := given(node)) is not None:
        return known
    if node.kind == "number":
        return _hull(literal(node))
    with np.errstate(all="ignore"):
        return _operate(node.name if node.kind == "call" else node.kind, [range_of(arg, given) for arg in node.args])
