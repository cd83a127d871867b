"""What a formula in one time does on a whole stretch of times, by interval arithmetic.

An interval that is computed from an interval of times holds every value of the formula there. A stretch that this does
not decide is halved, so no feature is missed, however narrow it is. Near a zero the mean value form is much tighter:

    g(T) ⊆ g(m) + g′(T)·(T − m),    for m in T.

Reference: R. E. Moore, R. B. Kearfott and M. J. Cloud, Introduction to Interval Analysis, 2009.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import add, mul
from typing import Any, TypeAlias

import mpmath
import sympy

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import AGE, Crossing, Expr

Point: TypeAlias = Any  # mpmath has no annotations
Enclosure: TypeAlias = Any  # an interval of mpmath, with the ends `a` and `b`

DIGITS = 60
FAR = 2000  # times from 10⁻²⁰⁰⁰ to 10²⁰⁰⁰ are searched: far beyond any scale that a law may have
_MARGIN_DIGITS = 45  # the ends of a stretch, where a root or a logarithm may have no value, are left out by so little
_LARGEST_EXPONENT = 10**6  # exp is only bounded beyond this; mpmath would compute exp(exp(10²⁰⁰⁰)) for ever
_ROUNDINGS = 100  # that a short formula may make
_MOST_CELLS = 8_000  # some seconds
_NARROWEST_DIGITS = 50  # a cell is not halved once its ends agree to so many digits
_LARGEST_DENOMINATOR = 10**12  # of a zero that is recognised as a fraction


class Intervals:
    """Interval arithmetic in contexts of its own, so that mpmath's global precision is never touched."""

    def __init__(self, digits: int = DIGITS) -> None:
        self.points, self.context = mpmath.MPContext(), mpmath.MPIntervalContext()
        self.points.dps = self.context.dps = digits
        self.anything: Enclosure = self.context.mpf(["-inf", "inf"])

    def ends(self, value: Enclosure) -> tuple[Point, Point]:
        return self.points.mpf(value.a), self.points.mpf(value.b)

    def function(self, formula: Expr) -> Callable[[Point, Point], Enclosure]:
        """The formula on the times between two ends. It is `anything` where it may have no real value."""
        compiled = self._compile(formula)

        def enclosure(low: Point, high: Point) -> Enclosure:
            try:
                return compiled(self.context.mpf([low, high]))
            except (ArithmeticError, ValueError):
                return self.anything

        return enclosure

    def _compile(self, node: Expr) -> Callable[[Enclosure], Enclosure]:
        context = self.context
        if node == AGE:
            return lambda t: t
        if isinstance(node, sympy.Rational):
            fraction = context.mpf(node.p) / node.q
            return lambda _: fraction
        if node.is_NumberSymbol:
            constant = +(context.pi if node == sympy.pi else context.e)
            return lambda _: constant
        args = [self._compile(arg) for arg in node.args]
        if node.is_Add or node.is_Mul:
            operation = add if node.is_Add else mul
            return lambda t: reduce(operation, [arg(t) for arg in args])
        if isinstance(node, sympy.Pow) and node.exp.is_Integer:
            exponent = int(node.exp)
            return lambda t: args[0](t) ** exponent
        if isinstance(node, sympy.Pow):
            return lambda t: self._power(args[0](t), args[1](t))
        if isinstance(node, sympy.exp):
            return lambda t: self._exp(args[0](t))
        if isinstance(node, sympy.log):
            return lambda t: self._log(args[0](t))
        raise InputError("it has no real value at some times")

    def _power(self, base: Enclosure, exponent: Enclosure) -> Enclosure:
        """A base that is below 0 only by rounding, as 1 − exp(−t) is near t = 0, counts as 0."""
        low, high = self.ends(base)
        if -_ROUNDINGS * self.points.eps < low <= 0 < high and exponent.a > 0:
            return self.context.mpf([0, self._power(self.context.mpf(high), exponent).b])
        return self._exp(exponent * self._log(base))

    def _log(self, value: Enclosure) -> Enclosure:
        if not value.a > 0:
            raise ArithmeticError
        return self.context.log(value)

    def _exp(self, value: Enclosure) -> Enclosure:
        low, high = self.ends(value)
        inside = [max(-_LARGEST_EXPONENT, min(end, _LARGEST_EXPONENT)) for end in (low, high)]
        power = self.context.exp(self.context.mpf(inside))
        least = 0 if low < -_LARGEST_EXPONENT else power.a
        return self.context.mpf([least, "inf" if high > _LARGEST_EXPONENT else power.b])

    def inside(self, low: Expr, high: Expr) -> tuple[Point, Point]:
        """The first and the last time of a stretch that are searched."""
        ten, margin = self.points.mpf(10), self.points.mpf(10) ** -_MARGIN_DIGITS
        first = ten**-FAR if low == 0 else self.points.mpf(str(low.evalf(DIGITS))) * (1 + margin)
        last = ten**FAR if high == sympy.oo else self.points.mpf(str(high.evalf(DIGITS))) * (1 - margin)
        return first, last

    def middle(self, low: Point, high: Point) -> Point:
        return self.points.sqrt(low * high)

    def centred(self, formula: Expr) -> Callable[[Point, Point], tuple[Point, Point]]:
        """Bounds on the formula between two times. The mean value form is tried if they leave its sign open."""
        value, slope = self.function(formula), self.function(formula.diff(AGE))

        def bounds(low: Point, high: Point) -> tuple[Point, Point]:
            least, most = self.ends(value(low, high))
            if least <= 0 <= most and high < 2 * low and most - least < math.inf:
                middle = self.middle(low, high)
                near = value(middle, middle) + slope(low, high) * (self.context.mpf([low, high]) - middle)
                least, most = max(least, self.ends(near)[0]), min(most, self.ends(near)[1])
            return least, most

        return bounds

    def undecided(self, first: Point, last: Point, decides: Callable[[Point, Point], bool]) -> Iterator[Point]:
        """Halve the stretch until each cell is decided. Gives, in order, the times at which that does not end."""
        narrowest = self.points.mpf(10) ** -_NARROWEST_DIGITS
        cells = [(first, last)]
        for _ in range(_MOST_CELLS):
            if not cells:
                return
            low, high = cells.pop()
            if not decides(low, high):
                middle = self.middle(low, high)
                if high - low < narrowest * high:
                    yield middle
                else:
                    cells += [(middle, high), (low, middle)]
        raise InputError(f"it cannot be checked near t = {shown(cells[-1][0])}; write it in a simpler way")


def shown(number: Point) -> str:
    """A number for a message."""
    return str(mpmath.nstr(number, 4)).removesuffix(".0")


def crossings(gap: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The times between two others at which a smooth formula changes its sign, in order."""
    slope = gap.diff(AGE)
    if not slope.has(AGE):
        zeros = [] if slope == 0 else [-gap.xreplace({AGE: sympy.S.Zero}) / slope]
        return [zero for zero in zeros if (zero - low).is_positive and (high - zero).is_extended_positive]
    intervals = Intervals()
    value, bounds, slopes = intervals.function(gap), intervals.centred(gap), intervals.centred(slope)
    signs: list[tuple[Point, bool]] = []  # in order: times at which the sign is certain, and whether it is +
    negligible = intervals.points.mpf(10) ** -_MARGIN_DIGITS

    def decides(start: Point, end: Point) -> bool:
        least, most = bounds(start, end)
        if least <= 0 <= most and most - least > negligible:
            least_slope, most_slope = slopes(start, end)
            if least_slope <= 0 <= most_slope or most - least == math.inf or end > 2 * start:
                at = intervals.middle(start, end)
                return bool(value(at, at) == intervals.anything == value(start, start) == value(end, end))
        for time in (start, end):
            least, most = intervals.ends(value(time, time))
            if least > 0 or most < 0:
                signs.append((time, least > 0))
        return True

    list(intervals.undecided(*intervals.inside(low, high), decides))  # what is left is a pole, or a zero that touches
    changes = ((a, b) for (a, before), (b, after) in pairwise(signs) if before != after)
    return [_exact_zero(gap, *map(_as_rational, change)) for change in changes]


def _as_rational(number: Point) -> Expr:
    return sympy.Rational(str(number))


def _exact_zero(gap: Expr, low: Expr, high: Expr) -> Expr:
    """The one zero between two times, as a fraction if it is one."""
    zero = Crossing(gap, low, high)
    near = Fraction(str(zero.evalf(DIGITS)))
    guess = sympy.Rational(near.limit_denominator(_LARGEST_DENOMINATOR))
    is_near = abs(guess - near) * 10**_MARGIN_DIGITS < near
    return guess if is_near and gap.xreplace({AGE: guess}) == 0 else zero
