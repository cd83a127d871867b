"""Elementary formulas over a block of points, with one error bound for the whole block.

The rules of `arithmetic` for a sum, a product, a reciprocal and an exponential stay true if each |a| in a numerator
is replaced by a bound on the block's largest entry, and each in a denominator by its smallest. The errors are then
single numbers, and only the values are arrays. This bound is coarser than one for each point, but costs almost
nothing. The jobs "sweep" of benchmarks/run.py time both.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from semimarkov.numeric.formulas.arithmetic import Ball, Doubles, Precise
from semimarkov.numeric.formulas.compiler import Compiler
from semimarkov.numeric.formulas.horner import HornerForms
from semimarkov.numeric.formulas.integrals import compile_integral
from semimarkov.numeric.formulas.precision import DIGITS_FOR_A_DOUBLE, Program, fits_a_double
from semimarkov.numeric.formulas.reals import Floats, Real, as_floats
from semimarkov.symbolic.functions import Expr

_UNDERFLOW = 1e-300  # more than an operation loses if its result is too small for a double


class _BlockBall(Ball):
    """A ball with one error for all its entries, none of which is larger than `size`."""

    size: float


def _block(value: Real, error: Real, size: float) -> _BlockBall:
    ball = _BlockBall(value, error)
    ball.size = size
    return ball


def _largest(values: Floats) -> float:
    return max(float(values.max()), -float(values.min()))


def _as_block(a: Ball) -> _BlockBall:
    if isinstance(a, _BlockBall):
        return a
    return _block(a.value, _largest(as_floats(a.error)), _largest(as_floats(a.value)))


class Blockwise(Doubles):
    """The operations of a Horner form give one bound for the block. The others give one for each point."""

    def _add_two(self, a: Ball, b: Ball) -> Ball:
        a, b = _as_block(a), _as_block(b)
        size = a.size + b.size
        return _block(a.value + b.value, a.error + b.error + size * self.epsilon, size)

    def add(self, terms: Sequence[Ball]) -> Ball:
        return reduce(self._add_two, terms)

    def multiply(self, a: Ball, b: Ball) -> Ball:
        a, b = _as_block(a), _as_block(b)
        size = a.size * b.size
        error = (a.size + a.error) * b.error + b.size * a.error + size * self.epsilon + _UNDERFLOW
        return _block(a.value * b.value, error, size)

    def invert(self, a: Ball) -> Ball:
        values, error = as_floats(a.value), _as_block(a).error
        least = float(values.min())  # in size, if all the entries have one sign
        if not least > 0:
            least = -float(values.max())
        if not least > 2 * error:
            return _block(values, math.inf, math.inf)
        return _block(1 / values, (2 * error / least + self.epsilon) / least, 1 / least)

    def whole_power(self, a: Ball, exponent: int) -> Ball:
        return self.invert(a) if exponent == -1 else super().whole_power(a, exponent)

    def exp(self, a: Ball) -> Ball:
        values, error = np.exp(as_floats(a.value)), _as_block(a).error
        size = float(values.max())
        return _block(values, size * (2 * error + self.elementary) + _UNDERFLOW if error < 0.5 else math.inf, size)

    def if_positive(self, a: Ball, point: Ball) -> Ball:
        if _as_block(point).error < float(as_floats(point.value).min()):
            return a
        return _block(a.value, math.inf, _as_block(a).size)


def _constant(program: Program, number: Expr) -> Ball:
    """It is computed at a higher precision, so that what cancels within it costs no digits."""
    if fits_a_double(number):
        value, error = number.p / number.q, 0.0
    else:
        ball = Program(program.laws).run({0: number}, Precise(DIGITS_FOR_A_DOUBLE), {}, lowered=True)[0]
        value, error = float(ball.value), float(ball.error)
    return _block(np.float64(value), error + abs(value) * Doubles.epsilon + _UNDERFLOW, abs(value))


class BlockFormulas:
    """Formulas of a program, compiled in their Horner form for `Blockwise`. Raises `NotElementary` if one has none."""

    def __init__(self, program: Program, formulas: Mapping[str, Expr], symbols: Mapping[str, Expr]) -> None:
        forms = HornerForms(program.laws, symbols.values(), program.definitions)
        results = {name: forms.of(program.lower(formula)) for name, formula in formulas.items()}
        compiler = Compiler(Blockwise(), program.laws, compile_integral)
        self._symbols = symbols
        self._constants = {symbol: _constant(program, number) for symbol, number in forms.constants.items()}
        self._definitions = {symbol: compiler(form) for symbol, form in forms.definitions.items()}
        self._results = {name: compiler(form) for name, form in results.items()}
        # A large system has thousands of definitions, so each array is freed after the last one that reads it.
        last_reader = {read: symbol for symbol, form in forms.definitions.items() for read in compiler.symbols_of(form)}
        kept = set().union(*map(compiler.symbols_of, results.values()))
        self._freed_after: dict[Expr, list[Expr]] = defaultdict(list)
        for read in last_reader.keys() - kept:
            self._freed_after[last_reader[read]].append(read)

    def __call__(self, columns: Mapping[str, Floats]) -> dict[str, Ball]:
        values = dict(self._constants)
        for name, symbol in self._symbols.items():
            size = _largest(columns[name])
            values[symbol] = _block(columns[name], size * Doubles.epsilon, size)
        with np.errstate(all="ignore"):
            for symbol, definition in self._definitions.items():
                values[symbol] = definition(values)
                for read in self._freed_after.get(symbol, ()):
                    del values[read]
            return {name: result(values) for name, result in self._results.items()}
