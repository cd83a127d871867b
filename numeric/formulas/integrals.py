"""Integrals as compiled functions: split at every kink, with landmarks wherever a law has its mass.

`Quadrature` needs a smooth integrand, and can miss a narrow peak. So the range is cut wherever the integrand may jump
or bend, and each piece is taken from both of its ends to its middle, in the distance d from the end:

    ∫ g(t) dt from a to b  =  ∫ g(a + d) dd + ∫ g(b − d) dd,    each from 0 to (b − a)/2.

The rule works in log d, in which a density that is infinite at an end, as a power of d, is smooth. The landmarks are
values of log d at which its panels start: around each law's `bulk`, and where each exponential factor decays.
"""

import math
from collections.abc import Iterator
from itertools import combinations, pairwise

import numpy as np
import sympy

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.compiler import Compiled, Compiler, Values
from semimarkov.numeric.formulas.law_functions import bulk, kinks
from semimarkov.numeric.formulas.quadrature import Quadrature
from semimarkov.numeric.formulas.reals import Real, as_floats
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Above, Expr, Greatest, LawFunction, Least, Within, name_of, time_symbol

_DEEPEST = 2  # integrals inside each other; each one multiplies the work by its number of nodes
_SMALLEST_DOUBLE = 1e-290  # added to the error in double precision, for what underflow may have lost
_MIDDLE_MARGIN = 4  # the integrand at the middle of a piece is taken to be at most this many times its mean
_LARGEST_EXPONENT = 700  # e to this power is still a double

# Landmarks lie at 0, ±1, ±2, ±4, ... spreads from a law's centre, in log X. More of them cost panels.
_FURTHEST_STEP = 4  # in log X; further out the panels find the tail by themselves
_MOST_STEPS = 60  # to each side; so many doublings lead from the rounding of a double to that
_CROWDING = 3  # a landmark is dropped if the one before is nearer than its own step over this
_DECAY_LENGTHS = (1, 8)  # landmarks of exp(−λd), in units of 1/λ


def depth(node: Expr) -> int:
    """How many integrals stand inside each other and share variables."""
    if not isinstance(node, sympy.Integral):
        return max(map(depth, node.args), default=0)
    inner = (i for i in node.function.atoms(sympy.Integral) if i.free_symbols & set(node.variables))
    return len(node.limits) + max(map(depth, inner), default=0)


def compile_integral(compiler: Compiler, node: sympy.Integral) -> Compiled:
    if depth(node) > _DEEPEST:
        raise Unsupported("the formula needs a triple integral, which cannot be computed for these laws")
    if depth(node) == 2 and isinstance(compiler.arithmetic, Precise):
        return _in_doubles(compiler, node)
    integral = _Integral(compiler, node)
    if isinstance(compiler.arithmetic, Precise):
        return integral
    symbols = list(compiler.symbols_of(node))

    def elementwise(values: Values) -> Ball:
        arrays = np.broadcast_arrays(0.0, *(as_floats(part) for symbol in symbols for part in values[symbol]))[1:]
        shape = arrays[0].shape if arrays else ()
        value, error = np.empty(shape), np.empty(shape)
        for index in np.ndindex(shape):
            point = {s: Ball(arrays[2 * k][index], arrays[2 * k + 1][index]) for k, s in enumerate(symbols)}
            value[index], error[index] = integral(point)
        return Ball(value[()], error[()] + _SMALLEST_DOUBLE)

    return elementwise


def _in_doubles(compiler: Compiler, node: sympy.Integral) -> Compiled:
    """A double integral at high precision would take hours. It gets fewer digits, and says so by its error."""
    rough = Compiler(Doubles(), compiler.laws, compile_integral)(node)
    one = compiler.arithmetic.ratio(1)

    def evaluate(values: Values) -> Ball:
        doubles = {s: Ball(np.float64(b.value), np.float64(b.error + abs(b.value) / 2**52)) for s, b in values.items()}
        with np.errstate(all="ignore"):
            value, error = rough(doubles)
        return Ball(one * float(value), one * float(error))

    return evaluate


def _line(expression: Expr, variable: Expr) -> tuple[Expr, Expr] | None:
    """The offset and the slope of an expression that is linear in the variable, and not constant."""
    offset, varying = sympy.expand_mul(expression).as_independent(variable, as_Add=True)
    slope = sympy.expand_mul(varying / variable)
    return None if slope == 0 or slope.has(variable) else (offset, slope)


class _Integral:
    """The outermost integral of a node, as a function of the values of its symbols."""

    def __init__(self, compiler: Compiler, node: sympy.Integral) -> None:
        self.compiler = compiler
        self.quadrature = Quadrature(compiler.arithmetic)
        self.variable, self.low, self.high = node.limits[-1]
        self.body = sympy.Integral(node.function, *node.limits[:-1]) if len(node.limits) > 1 else node.function
        self.distance = time_symbol(f"<distance of {name_of(self.variable)}>")
        self._outer = {self.variable, *node.free_symbols, *compiler.symbols_of(node)}
        self._functions = [f for f in self.body.atoms(LawFunction) if f.free_symbols <= self._outer]
        self._sides: dict[tuple[Expr, int], Compiled] = {}
        lines = (_line(e, self.variable) for e in self._vanishing() if e.free_symbols <= self._outer)
        self.breaks = {-line[0] / line[1] for line in lines if line}

    def _vanishing(self) -> Iterator[Expr]:
        """Expressions at whose zeros the integrand may jump or bend."""
        for function in self._functions:
            yield from (function.args[-1] - kink for kink in kinks(self.compiler.laws[name_of(function.args[0])]))
        yield from (step.args[0] for step in self.body.atoms(Above, Within))
        for choice in self.body.atoms(Least, Greatest):
            yield from (a - b for a, b in combinations(choice.args, 2))
        for inner in self.body.atoms(sympy.Integral):
            yield from (high - low for _, low, high in inner.limits if not (high.is_infinite or low.is_infinite))

    def __call__(self, values: Values) -> Ball:
        a = self.compiler.arithmetic

        def place(point: Expr) -> Real:
            if point.is_infinite:
                return a.infinity if point > 0 else -a.infinity
            return self.compiler(point)(values).value

        ends = sorted((self.low, self.high), key=place)
        breaks = self.breaks or {sympy.S.Zero}  # the whole line must be cut somewhere
        inside = {place(p): p for p in breaks if place(ends[0]) < place(p) < place(ends[1])}
        pieces = [a.exact(0)]
        for left, right in pairwise([ends[0], *(inside[key] for key in sorted(inside)), ends[1]]):
            if left.is_infinite:
                pieces.append(self._from(right, -1, None, values))
            elif right.is_infinite:
                pieces.append(self._from(left, 1, None, values))
            elif (half := self.compiler((right - left) / 2)(values)).value > 0:
                for piece in (self._from(left, 1, half.value, values), self._from(right, -1, half.value, values)):
                    # The middle itself is known only within its error.
                    pieces.append(
                        Ball(piece.value, piece.error + _MIDDLE_MARGIN * abs(piece.value) * half.error / half.value)
                    )
        total = a.add(pieces)
        return total if ends[0] == self.low else Ball(-total.value, total.error)

    def _from(self, end: Expr, side: int, length: Real | None, values: Values) -> Ball:
        """The end is put in symbolically, so that an argument that vanishes there keeps all its digits."""
        if (end, side) not in self._sides:
            self._sides[end, side] = self.compiler(self.body.xreplace({self.variable: end + side * self.distance}))
        integrand = self._sides[end, side]
        zero = self.compiler.arithmetic.ratio(0)
        landmarks = _thinned(self._landmarks(end, side, values))
        return self.quadrature.integrate(
            lambda d: integrand({**values, self.distance: Ball(d, zero)}), length, landmarks
        )

    def _landmarks(self, end: Expr, side: int, values: Values) -> Iterator[tuple[float, float]]:
        """Logarithms of distances, each with the spacing that it asks for."""

        def number(expression: Expr) -> float:
            return float(self.compiler(expression)(values).value)

        for function in self._functions:
            if line := _line(function.args[-1], self.variable):
                start = number(line[0] + line[1] * end)  # the law's argument is start + slope·d
                slope = side * number(line[1])
                for centre, spread in bulk(self.compiler.laws[name_of(function.args[0])]):
                    yield from _around(number(centre), number(spread), start, slope)
                if 0 < abs(start / slope) < math.inf:
                    yield math.log(abs(start / slope)), 1.0
        for exponential in self.body.atoms(sympy.exp):
            line = _line(exponential.args[0], self.variable) if exponential.free_symbols <= self._outer else None
            if line and 0 < (rate := abs(number(line[1]))) < math.inf:
                yield from ((math.log(k / rate), 1.0) for k in _DECAY_LENGTHS)


def _around(centre: float, spread: float, start: float, slope: float) -> Iterator[tuple[float, float]]:
    """The landmarks of one component of a law whose argument is start + slope·d."""
    steps = [spread * 2**k for k in range(_MOST_STEPS) if k < 2 or spread * 2**k < _FURTHEST_STEP]
    for step in (0.0, *steps, *(-step for step in steps)):
        point = math.exp(max(-_LARGEST_EXPONENT, min(_LARGEST_EXPONENT, centre + step)))
        distance = (point - start) / slope
        if 0 < distance < math.inf:
            yield math.log(distance), min(1, max(abs(step), spread) * point / abs(point - start) / _CROWDING)


def _thinned(landmarks: Iterator[tuple[float, float]]) -> list[float]:
    """In order, without those that are nearer to the one before than they ask for."""
    kept: list[float] = []
    for place, spacing in sorted(landmarks):
        if not kept or place - kept[-1] > spacing:
            kept.append(place)
    return kept
