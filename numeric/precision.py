"""Expressions to as many digits as asked: the precision rises until the error bound allows them."""

import decimal
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import TypeVar

import sympy

from semimarkov.numeric.arithmetic import Arithmetic, Ball, Precise
from semimarkov.numeric.compiler import Compiler, Values
from semimarkov.numeric.estimate import Estimate, Method, known_digits, rounded, rounding_to
from semimarkov.numeric.integrals import compile_integral, depth
from semimarkov.numeric.tabulation import NumericPart
from semimarkov.symbolic.calculus.lowering import Lowering
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law

Key = TypeVar("Key")

_GUARD_DIGITS = (16, 50, 130, 400, 1600)
_ROUNDS_BY_DEPTH = (5, 3, 1)  # of nested integrals


class Program:
    """Expressions made ready for numbers. `definitions` give auxiliary symbols, each by earlier ones."""

    def __init__(
        self, laws: Mapping[str, Law], definitions: Mapping[Expr, Expr] | None = None, parts: Sequence[NumericPart] = ()
    ) -> None:
        self.laws, self.lower = laws, Lowering(laws)
        self.definitions = {symbol: self.lower(value) for symbol, value in (definitions or {}).items()}
        self.parts = parts
        self._compiler: Compiler | None = None  # the last one used
        self._depths = {  # a part in numbers counts as a closed form, a single or a double integral
            symbol: 2 if not part.refinable else int(part.kind != "exact")
            for part in parts
            for symbol in (*part.times.values(), *part.counts.values())
        }
        for symbol, value in self.definitions.items():
            self._depths[symbol] = self._depth(value)

    def _depth(self, lowered: Expr) -> int:
        return max([depth(lowered), *(self._depths.get(symbol, 0) for symbol in lowered.free_symbols)])

    def nesting(self, expression: Expr) -> int:
        """How deep the integrals go that are left for quadrature."""
        return self._depth(self.lower(expression))

    def run(
        self, expressions: Mapping[Key, Expr], arithmetic: Arithmetic, values: Values, lowered: bool = False
    ) -> dict[Key, Ball]:
        if self._compiler is None or self._compiler.arithmetic is not arithmetic:
            self._compiler = Compiler(arithmetic, self.laws, compile_integral)
        compiler, known = self._compiler, dict(values)
        for symbol, value in self.definitions.items():
            known[symbol] = compiler(value)(known)
        return {key: compiler(e if lowered else self.lower(e))(known) for key, e in expressions.items()}

    def _tabulated(self, arithmetic: Precise) -> Values:
        numbers = (item for part in self.parts for item in part.values(arithmetic.digits - 8).items())
        return {symbol: Ball(*(arithmetic.context.mpf(str(part)) for part in number)) for symbol, number in numbers}

    def estimates(
        self, expressions: Mapping[Key, Expr], digits: int, given: Callable[[Precise], Values] | None = None
    ) -> dict[Key, Estimate | None]:
        """The value of each expression, whose symbols must be `given`; None where it is not a finite number."""
        results: dict[Key, Estimate | None] = dict.fromkeys(expressions)
        pending = {}
        for key, expression in expressions.items():
            if (lowered := self.lower(expression)).is_Rational:
                results[key] = _of_rational(lowered.p, lowered.q, digits)
            else:
                pending[key] = expression
        for done, guard in enumerate(_GUARD_DIGITS, 1):
            arithmetic = Precise(digits + guard)
            for key, ball in (
                self.run(pending, arithmetic, (given or self._tabulated)(arithmetic)) if pending else {}
            ).items():
                nesting, (value, error) = self.nesting(pending[key]), to_decimals(ball, arithmetic)
                finite = value.is_finite() and error.is_finite()
                if finite:
                    method: Method = "numerical" if nesting or given else "exact"
                    results[key] = rounded(value, error, digits, method)
                if done == _ROUNDS_BY_DEPTH[2 if given else max(nesting, bool(self.parts))] or (
                    finite and known_digits(value, error, digits) == digits
                ):
                    del pending[key]
        return results


def to_floats(expressions: Sequence[Expr]) -> list[float]:
    balls = Program({}).run(dict(enumerate(map(sympy.S, expressions))), Precise(40), {})
    return [float(ball.value) for ball in balls.values()]


def to_decimal(expression: Expr) -> Decimal:
    """A constant, to the precision of the present decimal context."""
    if (number := sympy.S(expression)).is_Rational:
        return Decimal(number.p) / int(number.q)
    arithmetic = Precise(decimal.getcontext().prec + 25)
    return +to_decimals(Program({}).run({0: number}, arithmetic, {})[0], arithmetic)[0]


def to_decimals(ball: Ball, arithmetic: Precise) -> tuple[Decimal, Decimal]:
    value, error = (Decimal(arithmetic.context.nstr(part, arithmetic.digits + 5)) for part in ball)
    return value, error


def _of_rational(numerator: int, denominator: int, digits: int) -> Estimate:
    value = rounding_to(digits).divide(numerator, denominator)
    top, bottom = value.as_integer_ratio()
    error = rounding_to(2, "ROUND_UP").divide(abs(top * denominator - numerator * bottom), bottom * denominator)
    return Estimate(value, error, "exact")
