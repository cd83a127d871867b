"""Integrals cut at the corners of their integrands, so that each piece is smooth.

Every step, minimum and maximum is an `After`. One whose switch is linear in the variable cuts the range at the zero of
that switch. Where the order of two such points depends on the parameters, each order gets a branch of its own.
"""

from collections.abc import Callable, Iterable

import sympy

from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.errors import Unsupported, with_advice
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.law_functions import After
from semimarkov.symbolic.plain.scaling import Layout, slope_of

_MOST_PIECES = 500  # of one integral; each takes some milliseconds to write, and a quadrature to compute


class Known:
    """Expressions that are not negative. A point where one of them is 0 may go to either side of a switch."""

    def __init__(self, gaps: Iterable[Expr]) -> None:
        self.gaps = list(gaps)
        self._facts = Facts((gap, False) for gap in self.gaps)

    def also(self, gap: Expr) -> "Known":
        return Known([*self.gaps, gap])

    def side(self, gap: Expr) -> bool | None:
        """Whether the gap is positive, but for such points."""
        if gap.is_infinite:
            return bool(gap > 0)
        if self._facts.is_nonnegative(-gap):
            return False
        return True if self._facts.is_nonnegative(gap) else None


def _taken(node: Expr, gap: Expr, is_positive: bool) -> Expr:
    """The node with one side of each switch that has this gap."""

    def settled(own: Expr, later: Expr, earlier: Expr) -> Expr:
        if own in (gap, -gap):
            return later if is_positive == (own == gap) else earlier
        return After(own, later, earlier)

    return node.replace(After, settled)


def switched(gap: Expr, later: Expr, earlier: Expr) -> Expr:
    """`After`, unless the symbols' own signs decide it."""
    if gap.is_positive:
        return later
    return earlier if gap.is_nonpositive else After(gap, later, earlier)


class Cutter:
    """It cuts one integral over `t`."""

    def __init__(self, layout: Layout, t: Expr) -> None:
        self.layout, self.t = layout, t
        self.pieces = 0

    def integral(self, body: Expr, low: Expr, high: Expr, known: Known) -> Expr:
        """The limits may be in either order, and may have switches of their own."""
        gap = next(iter(self._gaps(sympy.Tuple(low, high))), None)

        def with_limits(side: bool, facts: Known) -> Expr:
            assert gap is not None
            return self.integral(body, _taken(low, gap, side), _taken(high, gap, side), facts)

        def in_order(is_forwards: bool, facts: Known) -> Expr:
            return self._cut(body, low, high, facts) if is_forwards else -self._cut(body, high, low, facts)

        return self._either(high - low, known, in_order) if gap is None else self._either(gap, known, with_limits)

    def _gaps(self, node: sympy.Basic) -> list[Expr]:
        """Those that are linear in the variable, or free of it. A gap that holds a switch waits for that one."""
        gaps = {switch.args[0] for switch in node.atoms(After)}
        plain = (gap for gap in gaps if not gap.has(After, sympy.Dummy))
        slopes = {gap: slope_of(gap, self.t) for gap in sympy.ordered(plain)}
        return [gap for gap, slope in slopes.items() if slope is not None and (slope == 0 or _has_a_sign(slope))]

    def _cut(self, body: Expr, low: Expr, high: Expr, known: Known) -> Expr:
        if low == high:
            return sympy.S.Zero
        gap = next(iter(self._gaps(body)), None)
        if gap is None:
            self.pieces += 1
            if self.pieces > _MOST_PIECES:
                error = Unsupported("the corners of the laws can lie in too many orders for one explicit formula")
                raise with_advice(error, "Use semimarkov.lambdify, or give the laws numbers in place of parameters.")
            return self.layout.integral(body, self.t, low, high)
        slope = slope_of(gap, self.t)
        assert slope is not None
        if slope == 0:
            return self._either(gap, known, lambda side, facts: self._cut(_taken(body, gap, side), low, high, facts))
        corner = sympy.expand_mul(-gap.xreplace({self.t: sympy.S.Zero}) / slope)
        before, after = (_taken(body, gap, side == bool(slope.is_positive)) for side in (False, True))

        def beyond_the_start(is_inside: bool, facts: Known) -> Expr:
            if not is_inside:
                return self._cut(before, low, high, facts)
            return self._cut(before, low, corner, facts) + self._cut(after, corner, high, facts)

        def by_the_start(is_beyond: bool, facts: Known) -> Expr:
            if not is_beyond:
                return self._cut(after, low, high, facts)
            return self._either(high - corner, facts, beyond_the_start)

        return self._either(corner - low, known, by_the_start)

    @staticmethod
    def _either(gap: Expr, known: Known, value: Callable[[bool, Known], Expr]) -> Expr:
        if (side := known.side(gap)) is not None:
            return value(side, known)
        later, earlier = value(True, known.also(gap)), value(False, known.also(-gap))
        return later if later == earlier else switched(gap, later, earlier)


def _has_a_sign(value: Expr) -> bool:
    return bool(value.is_positive or value.is_negative)
