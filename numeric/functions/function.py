"""The values of a formula at given parameters: in mpmath at the caller's precision, or in doubles over arrays.

A point goes to the first known formula whose range holds it, and else a formula is derived there. That formula is
computed as a ball, at a rising precision, until the digits are certain. If it has no value, as at a removable pole
where two rates are equal, the model is solved once more with that point's own numbers.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import mpmath
import numpy as np

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.reals import Floats, Real, as_floats
from semimarkov.numeric.functions.derived import VALUE, DerivedFormula, OutsideDomain, derived_at
from semimarkov.numeric.functions.request import FunctionRequest
from semimarkov.numeric.parametric.family import Columns, Mask, point_in
from semimarkov.numeric.parametric.validity import Point, system_at
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported, with_advice
from semimarkov.symbolic.functions import sign_of

_DIGITS_IN_DOUBLES = 10  # as `evaluate_arrays` promises
_BLOCK = 15_000  # points; their arrays stay in the processor's cache
_GUARD_DIGITS = 16  # a quadrature takes ten of them
_DIGIT_STEP = 8  # a working precision is a multiple of this, since each one compiles the formula anew
# The most digits that cancellation may take, beyond twice those asked for: in a closed form, and in an integral.
_MOST_DIGITS_LOST = 1600, 130
_MOST_REMEMBERED = 200  # formulas; each look-up tries them all
_LEAST_DOUBLE = 5e-324


class Evaluator:
    """It remembers the formulas that it has derived and compiled. One thread computes at a time."""

    def __init__(self, request: FunctionRequest) -> None:
        self.request = request
        self._known: list[DerivedFormula] = []
        self._has_symbolic_form = True
        self._arithmetics: dict[int, Precise] = {}
        self._doubles = Doubles()
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple[type, tuple[FunctionRequest]]:
        """A copy derives and compiles anew."""
        return Evaluator, (self.request,)

    def check(self) -> None:
        """Refuse now what no call could compute. That a value does not exist at the model's own point is no reason."""
        point = self.request.own_point
        with suppress(Undefined, OutsideDomain):
            self._formula_at(point).measured(system_at(self.request.model, point), 1)

    @contextmanager
    def _naming(self, point: Point) -> Iterator[None]:
        """Let an error say at which point it arose."""
        place = f" (at {self.request.describe(point)})" if point else ""
        try:
            yield
        except InputError as error:
            raise InputError(error.cause + place, error.key, error.source) from None
        except Unsupported as error:
            named = (Undefined if isinstance(error, Undefined) else Unsupported)(f"{error}{place}")
            raise (with_advice(named, error.advice) if error.advice else named) from None

    def _formula_at(self, point: Point) -> DerivedFormula:
        for found in self._known:
            if found.family.holds_at(point):
                return found
        self._require_signs(point)
        found = self._derive(point)
        self._known = [found, *self._known[:_MOST_REMEMBERED]]
        return found

    def _require_signs(self, point: Point) -> None:
        for name, sign in self.request.signs.items():
            if sign_of(system_at(self.request.model, point).numbers[name]) != sign:
                raise InputError(f"the equation was derived for another sign of {name}")

    def _derive(self, point: Point) -> DerivedFormula:
        """What fails in symbols may work in numbers, as // does. If it does not, that error is the plainer one."""
        is_too_hard = False
        if self._has_symbolic_form:
            try:
                return derived_at(self.request, point, in_symbols=True)
            except OutsideDomain:
                raise
            except (InputError, Unsupported) as reason:
                is_too_hard = not isinstance(reason, InputError | Undefined)
        found = derived_at(self.request, point, in_symbols=False)
        if is_too_hard:  # it may have taken minutes, so it is not tried at the next point
            self._has_symbolic_form = False
        return found

    def _ball(self, found: DerivedFormula, point: Point, digits: int) -> Ball:
        digits += -digits % _DIGIT_STEP
        if digits not in self._arithmetics:
            self._arithmetics[digits] = Precise(digits)
        arithmetic, family = self._arithmetics[digits], found.family
        values = {symbol: arithmetic.exact(*point[name].as_integer_ratio()) for name, symbol in family.symbols.items()}
        if found.unsolved:
            for symbol, estimate in found.measured(system_at(self.request.model, point), digits).items():
                value, rounding = arithmetic.exact(*estimate.value.as_integer_ratio())
                values[symbol] = Ball(value, rounding + arithmetic.ratio(*estimate.error.as_integer_ratio()))
        return family.program.run(family.formulas, arithmetic, values)[VALUE]

    def _refined(self, found: DerivedFormula, point: Point, digits: int, floor: float) -> Ball:
        """The ball with these digits, or with an error below the floor; or else the best that can be had."""
        nesting = max(found.family.program.nesting(found.family.formulas[VALUE]), bool(found.unsolved))
        most = 2 * digits + _MOST_DIGITS_LOST[nesting] if nesting < len(_MOST_DIGITS_LOST) else 0
        guard = _GUARD_DIGITS
        while True:
            ball = self._ball(found, point, digits + guard)
            if _has_digits(ball, digits, floor) or guard >= most:
                return ball
            if nesting and found.family.symbols and not _is_finite(ball):
                return ball  # a pole or a divergence: the point's own numbers will tell sooner
            guard = min(3 * guard, most)

    def _certain(self, point: Point, digits: int, least: int, floor: float = 0) -> Real:
        """The value with these digits if they can be had, and else with the `least`."""
        found = self._formula_at(point)
        ball = self._refined(found, point, digits, floor)
        if not _has_digits(ball, 1, floor):
            if _is_finite(ball) and found.is_zero_at(point):
                return 0
            if found.family.symbols:
                ball = self._refined(derived_at(self.request, point, in_symbols=False), point, digits, floor)
        if not _has_digits(ball, least, floor):
            raise _lacking_digits(ball, least)
        return ball.value

    def precisely(self, point: Point) -> Real:
        """At mpmath's present precision. Two more digits are sought, so that the last bit is right too."""
        with self._lock, self._naming(point):
            value: Real = mpmath.mpf(self._certain(point, mpmath.mp.dps + 2, mpmath.mp.dps))
        return value

    def in_doubles(self, columns: Columns, size: int) -> Floats:
        results, left = np.full(size, math.nan), np.ones(size, dtype=bool)
        with self._lock:
            while left.any():
                first = int(left.argmax())
                point = point_in(columns, first)
                with self._naming(point):
                    found = self._formula_at(point)
                covered = found.family.covers(columns, left) if size > 1 else left.copy()
                covered[first] = True  # even if it is too near to a bound for doubles to tell
                left &= ~covered
                if not found.unsolved:
                    self._fill(results, found, columns, covered)
            for index in np.flatnonzero(np.isnan(results)).tolist():
                results[index] = self.rounded(point_in(columns, index))
        return results

    def rounded(self, point: Point) -> float:
        """A double that is computed at a higher precision."""
        with self._lock, self._naming(point):
            value = float(self._certain(point, np.finfo(float).precision, _DIGITS_IN_DOUBLES, _LEAST_DOUBLE))
            if math.isinf(value):
                raise with_advice(Unsupported("the value is too large for a double"), 'Use backend="mpmath".')
        return value

    def _fill(self, results: Floats, found: DerivedFormula, columns: Columns, covered: Mask) -> None:
        """With one bound for each block of points, or else for each point. What is not certain stays NaN."""
        family, indices, tolerance = found.family, np.flatnonzero(covered), 10.0**-_DIGITS_IN_DOUBLES
        for start in range(0, len(indices), _BLOCK):
            places = indices[start : start + _BLOCK]
            block = {name: columns[name][places] for name in family.symbols}
            if family.in_blocks is not None:
                value, error = map(as_floats, family.in_blocks(block)[VALUE])
                if error <= tolerance * abs(value).min() < math.inf:
                    results[places] = value
                    continue
            balls = {s: Ball(block[name], abs(block[name]) * Doubles.epsilon) for name, s in family.symbols.items()}
            with np.errstate(all="ignore"), suppress(OverflowError):
                value, error = map(as_floats, family.program.run(family.formulas, self._doubles, balls)[VALUE])
                results[places] = np.where((error <= tolerance * abs(value)) & np.isfinite(value), value, math.nan)


def _is_finite(ball: Ball) -> bool:
    return bool(abs(ball.value) + ball.error < math.inf)


def _has_digits(ball: Ball, digits: int, floor: float) -> bool:
    return _is_finite(ball) and bool(ball.error * 10**digits * 2 <= abs(ball.value) or ball.error < floor)


def _lacking_digits(ball: Ball, wanted: int) -> Unsupported:
    if not _is_finite(ball):
        return Undefined("the formula is infinite or has no real value")
    if not _has_digits(ball, 1, 0):
        return Unsupported(f"no digit of the value is certain: it lies within {mpmath.nstr(11 * ball.error, 2)} of 0")
    known = int(mpmath.log10(abs(ball.value) / (2 * ball.error)))
    cause = f"only {known} digits of the value can be had, and not {wanted}"
    reason = "Double integrals and the laws of scipy.stats are computed in double precision."
    return with_advice(Unsupported(cause), f'{reason} Call it under mpmath.workdps({known}), with backend="mpmath".')
