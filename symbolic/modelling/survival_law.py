"""Any law, given by a formula for its survival function F̄(t).

The formula is cut into smooth pieces wherever a min, a max or a condition switches. It is a survival function if it
starts at 1, is continuous where two pieces meet, has F̄′ ≤ 0 on each piece, and falls to 0.

With numbers, all this is checked by interval arithmetic. With symbols, the signs of the symbols may show it for all
their values. If they do not, the law is checked anew at each value.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import AGE, Above, Expr, Greatest, Least, sign_of
from semimarkov.symbolic.modelling.enclosures import DIGITS, FAR, Intervals, Point, crossings, shown
from semimarkov.symbolic.modelling.law_arguments import LawArgument, Signs, Spelling
from semimarkov.symbolic.modelling.laws import POSITIVE_AXIS, Law, Sign, Support, has_moment_by_index, moment_integral

FORMULA = LawArgument("formula", Signs.ANY, is_formula=True)

_MOST_PIECES = 100
_NEGLIGIBLE_RISE = 1e-20  # within one cell; without it a slope that only touches 0 could never be decided
_NEGLIGIBLE_JUMP = 1e-20  # as a formula is taken just inside a piece, a square root there leaves nearly as much
_TAIL_DIGITS = 5 * FAR  # for a tail that is written as a difference, such as 1 − t/(1 + t)
_MOST_OPERATIONS_EXPANDED = 40  # a longer formula may expand to very many terms
_HIGHEST_POWER_EXPANDED = 20
_TIMES_SHOWN = 1e-9, 1e12  # the least and the greatest, in a message
_CACHED_LAWS = 256  # a model's laws are made again for each of its parts, and checking one takes a while


class SmoothPiece(NamedTuple):
    """Between two times F̄ is this smooth formula in `AGE`."""

    low: Expr
    high: Expr
    formula: Expr


@dataclass(frozen=True)
class Survival(Law):
    """A law whose F̄ is a `formula` in `AGE`. The `pieces` cover its support, in order."""

    formula: Expr
    pieces: tuple[SmoothPiece, ...]

    has_positive_density = False

    @classmethod
    def spellings(cls) -> list[Spelling[Law]]:
        return [Spelling("Survival", {(FORMULA,): _checked}, positional=(FORMULA,))]

    def constraints(self) -> list[Expr]:
        """If no range of the symbols is known to be valid, these are bounds that never hold."""
        if self._weights is None:
            return [-(symbol**2) for symbol in sympy.ordered(self._symbols)]
        return self._weights

    def moment(self, order: int) -> Expr:
        if self.has_finite_moment(order) is False:
            return sympy.oo
        integrals = (moment_integral(order, formula, low, high) for low, high, formula in self.pieces)
        return sympy.Add(self.pieces[0].low ** order, *integrals)

    def survival(self, t: Expr) -> Expr | None:
        """None if the formula has only a limit there, as one with log t has at 0."""
        value = self.formula.xreplace({AGE: t})
        return None if value.has(sympy.nan, sympy.zoo) else value

    def support(self) -> Support:
        return Support(self.pieces[0].low, self.pieces[-1].high)

    def corners(self) -> list[Expr]:
        ends = [self.pieces[0].low, *(piece.high for piece in self.pieces)]
        return [end for end in ends if end not in POSITIVE_AXIS]

    def decay_rates(self, sign: Sign) -> list[Expr]:
        if self.is_bounded:
            return [sympy.oo]
        return [sympy.S.Zero] if not self._symbols and self._tail_index < math.inf else []

    def has_finite_moment(self, order: int) -> bool | None:
        if self._symbols:
            return True if self.is_bounded or self._weights is not None else None
        return has_moment_by_index(self._tail_index, order)

    @property
    def has_full_support(self) -> bool:
        return self.support() == POSITIVE_AXIS and all(piece.formula.has(AGE) for piece in self.pieces)

    @cached_property
    def _symbols(self) -> set[sympy.Symbol]:
        return self.formula.free_symbols - {AGE}

    @cached_property
    def _tail_index(self) -> float:
        return math.inf if self.is_bounded else _tail_index(self.pieces[-1].formula)

    @cached_property
    def _weights(self) -> list[Expr] | None:
        """What must be positive for the law to be valid at all values of its symbols; None if that is not known.

        Each piece must be a sum of falling terms with such weights, and the last must fall faster than any power.
        """
        if not self._symbols:
            return []
        if any(sympy.expand(before - after) != 0 for _, before, after in _joints(self.pieces)):
            return None
        weights = []
        for low, high, formula in self.pieces:
            for term in sympy.Add.make_args(formula):
                weight, falling = term.as_independent(AGE, as_Add=False)
                if not weight.is_positive:
                    weights.append(weight)
                if not _evidently_falls(falling, low, to_zero=high == sympy.oo):
                    return None
        return weights if all(weight.free_symbols for weight in weights) else None


@lru_cache(maxsize=_CACHED_LAWS)
def _checked(formula: Expr) -> Law:
    if not formula.has(AGE):
        raise InputError("a survival function must depend on the time t, as in Survival(exp(-t/5))")
    formula = formula.replace(sympy.Abs, lambda value: Greatest(value, -value))  # sympy's form of sqrt(x²)
    try:
        pieces = _joined(_cut(SmoothPiece(*POSITIVE_AXIS, formula)))
        if formula.free_symbols == {AGE}:
            _check(pieces)
    except InputError as error:
        raise InputError(f"this is refused as a survival function: {error.cause}") from None
    support = pieces[pieces[0].formula == 1 : len(pieces) - (pieces[-1].formula == 0)]
    return Survival(formula, tuple(support or pieces))


def _cut(whole: SmoothPiece) -> list[SmoothPiece]:
    """Settle each switch, the innermost first, on the stretches between the times at which it switches."""
    done, waiting = [], [whole]
    while waiting:
        piece = waiting.pop()
        switches = [node for node in piece.formula.atoms(Above, Least, Greatest) if node.has(AGE)]
        if not switches:
            done.append(piece)
            continue
        switch = min(switches, key=lambda node: (sympy.count_ops(node), sympy.default_sort_key(node)))
        gaps = switch.args if isinstance(switch, Above) else [a - b for a, b in combinations(switch.args, 2)]
        if any(gap.free_symbols - {AGE} for gap in gaps):
            raise InputError("the times at which its pieces meet must be numbers")
        times = {str(time.evalf(DIGITS // 2)): time for gap in gaps for time in crossings(gap, piece.low, piece.high)}
        ends = [piece.low, *sorted(times.values(), key=lambda time: time.evalf(DIGITS)), piece.high]
        for low, high in reversed(list(pairwise(ends))):
            waiting.append(SmoothPiece(low, high, piece.formula.xreplace({switch: _settled(switch, low, high)})))
        if len(done) + len(waiting) > _MOST_PIECES:
            raise InputError(f"it has more than {_MOST_PIECES} pieces")
    return done


def _settled(switch: Expr, low: Expr, high: Expr) -> Expr:
    """What a switch is between two times, where it does not switch."""
    intervals = Intervals()
    first, last = intervals.inside(low, high)
    start = first if low != 0 else min(last / 2, intervals.points.one)
    end = min(last, 2 * start)
    times = [start + (end - start) * share for share in (0.37, 0.81)]  # a gap may touch 0 at one, but hardly at both

    def is_positive(gap: Expr) -> bool:
        value = intervals.function(gap)
        return any(value(time, time).a > 0 for time in times)

    if isinstance(switch, Above):
        return sympy.Integer(is_positive(switch.args[0]))
    taken, *others = switch.args
    for other in others:
        if is_positive(other - taken if isinstance(switch, Greatest) else taken - other):
            taken = other
    return taken


def _joined(pieces: list[SmoothPiece]) -> list[SmoothPiece]:
    """Neighbours with one formula become one piece, in a form whose tail does not come from a difference."""
    joined: list[SmoothPiece] = []
    for low, high, formula in pieces:
        if joined and joined[-1].formula == formula:
            low = joined.pop().low
        joined.append(SmoothPiece(low, high, formula))
    return [*joined[:-1], joined[-1]._replace(formula=_without_constant(joined[-1].formula))]


def _without_constant(formula: Expr) -> Expr:
    """1 − (1 − exp(−t))² has no digits left in its tail, but 2·exp(−t) − exp(−2t) has them all."""
    exponents = [power.exp for power in formula.atoms(sympy.Pow) if power.exp.is_Rational]
    is_large = sympy.count_ops(formula) > _MOST_OPERATIONS_EXPANDED
    if is_large or any(abs(exponent) > _HIGHEST_POWER_EXPANDED for exponent in exponents):
        return formula
    forms = (formula, sympy.expand(formula), formula if formula.has(sympy.exp) else sympy.together(formula))
    return next((form for form in forms if form.as_independent(AGE, as_Add=True)[0] == 0), formula)


def _joints(pieces: tuple[SmoothPiece, ...]) -> list[tuple[Expr, Expr, Expr]]:
    """Each time at which a piece of the support starts or ends, with F̄ before and after it."""
    formulas = [sympy.S.One, *(piece.formula for piece in pieces), sympy.S.Zero]
    times = [pieces[0].low, *(piece.high for piece in pieces)]
    return [
        (time, before.xreplace({AGE: time}), after.xreplace({AGE: time}))
        for time, (before, after) in zip(times, pairwise(formulas), strict=True)
        if time != sympy.oo
    ]


def _evidently_falls(formula: Expr, start: Expr, to_zero: bool) -> bool:
    """Whether each term of the hazard rate is evidently not negative, and if asked, one of them at least c·tᵖ⁻¹."""
    later = formula.xreplace({AGE: start + AGE})
    terms = sympy.Add.make_args(sympy.expand_mul(sympy.powsimp(-later.diff(AGE) / later)))
    if not later.is_positive or not all(term.is_nonnegative for term in terms):
        return False

    def lasts(term: Expr) -> bool:
        """The term's slope in the logarithms of both, plus 1, is at least a positive constant."""
        slope = sympy.expand(1 + AGE * sympy.powsimp(term.diff(AGE) / term))
        constant, rest = slope.as_independent(AGE, as_Add=True)
        return bool(term.is_positive and constant.is_positive and rest.is_nonnegative)

    return not to_zero or any(lasts(term) for term in terms if term != 0)


def _check(pieces: list[SmoothPiece]) -> None:
    """Refuse numbers that do not make a survival function."""
    intervals = Intervals()
    before = intervals.points.one
    for low, high, formula in pieces:
        first, last = intervals.inside(low, high)
        value = intervals.function(formula)
        start = _value_at(intervals, formula, first, low)
        if abs(start - before) > _NEGLIGIBLE_JUMP:
            if low == 0:
                size = "it is not finite" if abs(start) > 1 / _NEGLIGIBLE_JUMP else f"it is {_apart(start, 1)}"
                raise InputError(f"it must start at 1, but at t = 0 {size}")
            raise InputError(f"it jumps from {shown(before)} to {_apart(start, before)} at t = {shown(first)}")
        _check_falls(intervals, formula, first, last)
        if high != sympy.oo:
            before = _value_at(intervals, formula, last, high)
        if value(last, last).b < -_NEGLIGIBLE_JUMP:
            raise InputError("it falls below 0; to end it there, write max(0, ...)")
    if _tail_index(pieces[-1].formula) < 1 / FAR:
        raise InputError("it does not fall to 0")


def _apart(value: Point, other: Point) -> str:
    """A value for a message, so that it is seen to differ from the other."""
    if shown(value) != shown(other):
        return shown(value)
    return f"{shown(other)} {'+' if value > other else '-'} {shown(abs(value - other))}"


def _value_at(intervals: Intervals, formula: Expr, near: Point, end: Expr) -> Point:
    """The value at the end of a piece; or `near` it, if the formula has only a limit there."""
    exact = formula.xreplace({AGE: end}) if end.is_Rational else sympy.nan
    if exact.is_Rational and sign_of(exact) is not None:
        return intervals.points.mpf(str(exact))
    least, most = intervals.ends(intervals.function(formula)(near, near))
    if most - least == math.inf:
        raise InputError(f"it has no finite real value near t = {shown(near) if end != 0 else 0}")
    if most - least > _NEGLIGIBLE_JUMP and least <= 1 and most >= 0:
        place = shown(near) if end != 0 else 0
        raise InputError(f"it cannot be checked near t = {place}, where it is 0/0; write it in another way")
    return (least + most) / 2


def _check_falls(intervals: Intervals, formula: Expr, first: Point, last: Point) -> None:
    slope = sympy.factor_terms(formula.diff(AGE))
    value, slope_at, slopes = intervals.function(formula), intervals.function(slope), intervals.centred(slope)

    def decides(low: Point, high: Point) -> bool:
        least, most = intervals.ends(value(low, high))
        if most - least < _NEGLIGIBLE_RISE:
            return True
        middle = intervals.middle(low, high)
        if value(middle, middle) == intervals.anything:
            raise InputError(f"it has no real value {_place(middle)}")
        if value(middle, middle).b < -_NEGLIGIBLE_JUMP:
            raise InputError("it falls below 0; to end it there, write max(0, ...)")
        if slope_at(middle, middle).a * middle > _NEGLIGIBLE_RISE:
            raise InputError(f"it rises {_place(middle)}")
        is_continuous = value(low, high) != intervals.anything
        return bool(is_continuous and slopes(low, high)[1] * (high - low) < _NEGLIGIBLE_RISE)

    for time in intervals.undecided(first, last, decides):
        raise InputError(f"it is not continuous at t = {shown(time)}")


def _place(time: Point) -> str:
    """Halving in the logarithm first meets times that are too large or too small to tell the user anything."""
    if time > _TIMES_SHOWN[1]:
        return "at large times"
    return "near t = 0" if time < _TIMES_SHOWN[0] else f"at t = {shown(time)}"


@lru_cache(maxsize=_CACHED_LAWS)
def _tail_index(formula: Expr) -> float:
    """The a for which F̄ falls like t⁻ᵃ, from its values at two very large times; ∞ if it falls faster than that."""
    for digits in (DIGITS, _TAIL_DIGITS):
        intervals = Intervals(digits)
        value, ten = intervals.function(formula), intervals.points.mpf(10)
        (near, _), (least, most) = (intervals.ends(value(time, time)) for time in (ten ** (FAR // 2), ten**FAR))
        if least > most / 2 > 0 and near > 0:
            return float(intervals.points.log10(near / least)) / (FAR // 2)
        if max(abs(least), abs(most)) < ten ** (DIGITS - _TAIL_DIGITS):
            return math.inf
    raise InputError("it cannot be shown to fall to 0; write it in a simpler way")
