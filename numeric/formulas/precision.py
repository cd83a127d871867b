"""Expressions to as many digits as asked: the precision rises until the error bound allows them."""

import decimal
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import TypeVar

import sympy

from semimarkov.numeric.estimate import Estimate, Method, known_digits, of_fraction, rounded
from semimarkov.numeric.formulas.arithmetic import Arithmetic, Ball, Precise
from semimarkov.numeric.formulas.compiler import Compiler, Values
from semimarkov.numeric.formulas.integrals import compile_integral, depth
from semimarkov.numeric.formulas.tabulation import NumericPart
from semimarkov.symbolic import limits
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
        self._compilers: dict[Arithmetic, Compiler] = {}
        self._arithmetics: dict[int, Precise] = {}
        self._nestings: dict[Expr, int] = {}
        self._depths = {  # a part in numbers counts as a closed form, a single or a double integral
            symbol: 2 if not part.refinable else int(part.kind != "exact")
            for part in parts
            for symbol in (*part.times.values(), *part.counts.values())
        }
        for symbol, value in self.definitions.items():
            self._depths[symbol] = self._depth(value)

    def __getstate__(self) -> dict[str, object]:
        """A copy compiles anew, so it can go to another process or thread."""
        return {**vars(self), "_compilers": {}, "_arithmetics": {}}

    def _depth(self, lowered: Expr) -> int:
        if lowered.is_Add or lowered.is_Mul or (lowered.is_Pow and lowered.exp.is_Integer):
            return max(map(self._depth, lowered.args))
        if lowered.is_Atom:
            return self._depths.get(lowered, 0)
        return max([depth(lowered), *(self._depths.get(symbol, 0) for symbol in lowered.free_symbols)])

    def nesting(self, expression: Expr) -> int:
        """How deep the integrals go that are left for quadrature."""
        if expression not in self._nestings:
            self._nestings[expression] = self._depth(self.lower(expression))
        return self._nestings[expression]

    def run(
        self, expressions: Mapping[Key, Expr], arithmetic: Arithmetic, values: Values, lowered: bool = False
    ) -> dict[Key, Ball]:
        if arithmetic not in self._compilers:
            self._compilers[arithmetic] = Compiler(arithmetic, self.laws, compile_integral)
        compiler, known = self._compilers[arithmetic], dict(values)
        for symbol, value in self.definitions.items():
            known[symbol] = compiler(value)(known)
        return {key: compiler(e if lowered else self.lower(e))(known) for key, e in expressions.items()}

    def _tabulated(self, arithmetic: Precise) -> Values:
        numbers = (item for part in self.parts for item in part.values(arithmetic.digits - 8).items())
        return {symbol: Ball(*(arithmetic.context.mpf(str(part)) for part in number)) for symbol, number in numbers}

    def estimates(
        self,
        expressions: Mapping[Key, Expr],
        digits: int,
        given: Callable[[Precise], Values] | None = None,
        at: Mapping[Expr, Fraction] | None = None,
    ) -> dict[Key, Estimate | None]:
        """The value of each expression; None where it is not a finite number.

        Its symbols are `given` with their errors, or are `at` exact numbers.
        """
        results: dict[Key, Estimate | None] = dict.fromkeys(expressions)
        pending = {}
        for key, expression in expressions.items():
            if (lowered := self.lower(expression)).is_Rational:
                results[key] = of_fraction(lowered.p, lowered.q, digits)
            else:
                pending[key] = expression
        for done, guard in enumerate(_GUARD_DIGITS, 1):
            if not pending:
                break
            if digits + guard not in self._arithmetics:
                self._arithmetics[digits + guard] = Precise(digits + guard)
            arithmetic = self._arithmetics[digits + guard]
            exact = {symbol: arithmetic.exact(*number.as_integer_ratio()) for symbol, number in (at or {}).items()}
            for key, ball in self.run(pending, arithmetic, {**(given or self._tabulated)(arithmetic), **exact}).items():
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
    return [_to_float(sympy.S(expression)) for expression in expressions]


@lru_cache(maxsize=4096)
def _to_float(number: Expr) -> float:
    if number.is_Rational and abs(number.p) < 10**300:
        return float(number.p / number.q)
    return float(Program({}).run({0: number}, Precise(40), {})[0].value)


def to_decimal(expression: Expr) -> Decimal:
    """A constant, to the precision of the present decimal context."""
    if (number := sympy.S(expression)).is_Rational:
        return Decimal(number.p) / int(number.q)
    arithmetic = Precise(decimal.getcontext().prec + 25)
    return +to_decimals(Program({}).run({0: number}, arithmetic, {})[0], arithmetic)[0]


def to_fraction(number: Expr) -> Fraction:
    """A constant; an irrational one to more digits than can be asked for."""
    return Fraction(number.p, number.q) if number.is_Rational else Fraction(str(number.evalf(limits.DIGITS + 50)))


def to_decimals(ball: Ball, arithmetic: Precise) -> tuple[Decimal, Decimal]:
    value, error = (Decimal(arithmetic.context.nstr(part, arithmetic.digits + 5)) for part in ball)
    return value, error
