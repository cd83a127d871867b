"""Elementary formulas as a list of numpy operations, with one error bound for a whole block of points.

A bound for each point would triple the work. This one is coarser, and costs next to nothing.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.arithmetic import Doubles, Precise
from semimarkov.numeric.formulas.law_functions import POINT, formula, is_written_out, level_of
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.functions import Cdf, Expr, LawFunction, Sf

_EPSILON, _TINY = Doubles.epsilon, 1e-300


class NotElementary(Exception):
    """A formula holds more than sums, products, whole powers and exponentials of the parameters."""


class Bounded(NamedTuple):
    """No entry of `value` is larger than `size`, or further than `error` from the truth."""

    value: Any
    size: float
    error: float


_SPENT = Bounded(math.nan, math.nan, math.nan)


def _add(a: Bounded, b: Bounded) -> Bounded:
    size = a.size + b.size
    return Bounded(a.value + b.value, size, a.error + b.error + size * _EPSILON)


def _multiply(a: Bounded, b: Bounded) -> Bounded:
    size = a.size * b.size
    return Bounded(a.value * b.value, size, (a.size + a.error) * b.error + b.size * a.error + size * _EPSILON + _TINY)


def _exp(a: Bounded) -> Bounded:
    size = float((value := np.exp(a.value)).max())
    return Bounded(value, size, size * (2 * a.error + 4 * _EPSILON) + _TINY if a.error < 0.5 else math.inf)


def _invert(a: Bounded) -> Bounded:
    least = low if (low := float(a.value.min())) > 0 else -float(a.value.max())
    if not least > 2 * a.error:
        return Bounded(a.value, math.inf, math.inf)
    return Bounded(1 / a.value, 1 / least, (2 * a.error / least + _EPSILON) / least)


def _if_positive(a: Bounded, point: Bounded) -> Bounded:
    return a if point.value.min() > point.error else a._replace(error=math.inf)


class Recipe:
    """Each step is an operation on the results of earlier ones; the first are the parameters."""

    def __init__(self, program: Program, formulas: Mapping[str, Expr], symbols: Mapping[str, Expr]) -> None:
        self.program, self.names = program, list(symbols)
        self.steps: list[tuple[Callable[..., Bounded] | Bounded, tuple[int, ...]]] = []
        self.places = {symbol: place for place, symbol in enumerate(symbols.values())}
        self.varying = set(self.places)
        for symbol, value in program.definitions.items():
            self.places[symbol] = self._place(value)
            self.varying.add(symbol)
        self.outputs = {name: self._place(program.lower(value)) for name, value in formulas.items()}
        self.last_use = {place: step for step, (_, places) in enumerate(self.steps) for place in places}
        self.last_use |= dict.fromkeys(self.outputs.values(), -1)

    def __call__(self, columns: Mapping[str, Array]) -> dict[str, Bounded]:
        """Use it under `numpy.errstate(all="ignore")`."""
        sizes = {name: max(float(columns[name].max()), -float(columns[name].min())) for name in self.names}
        results = [Bounded(columns[name], size, size * _EPSILON) for name, size in sizes.items()]
        for step, (operation, places) in enumerate(self.steps):
            results.append(operation if isinstance(operation, Bounded) else operation(*[results[k] for k in places]))
            for place in places:  # memory that is used again is still in the cache
                if self.last_use[place] == step:
                    results[place] = _SPENT
        return {name: results[place] for name, place in self.outputs.items()}

    def _step(self, operation: Callable[..., Bounded] | Bounded, *operands: Expr) -> int:
        self.steps.append((operation, tuple(map(self._place, operands))))
        return len(self.names) + len(self.steps) - 1

    def _varies(self, node: Expr) -> bool:
        laws = (formula(self.program.laws[f.args[0].name], 0) for f in node.atoms(LawFunction))
        return any(part.free_symbols & self.varying for part in (node, *laws))

    def _place(self, node: Expr) -> int:
        if node not in self.places:
            self.places[node] = self._compile(node) if self._varies(node) else self._constant(node)
        return self.places[node]

    def _constant(self, node: Expr) -> int:
        if node.is_Rational and abs(node.p) < 10**300:
            value, error = node.p / node.q, 0.0
        else:
            value, error = map(float, Program(self.program.laws).run({0: node}, Precise(40), {}, lowered=True)[0])
        return self._step(Bounded(np.float64(value), abs(value), error + abs(value) * _EPSILON + _TINY))

    def _compile(self, node: Expr) -> int:
        if node.is_Add or node.is_Mul:
            operation, constant = _add if node.is_Add else _multiply, [a for a in node.args if not self._varies(a)]
            rest = [arg for arg in node.args if arg not in constant]
            if node.is_Add and not constant and (place := self._by_horner(node)) is not None:
                return place
            halves = (constant, rest) if constant else (rest[: len(rest) // 2], rest[len(rest) // 2 :])
            return self._step(operation, *(node.func(*half) for half in halves))
        if node.is_Pow and node.exp.is_Integer:
            if node.exp < 0:
                return self._step(_invert, node.base**-node.exp)
            return self._step(_multiply, node.base ** (node.exp // 2), node.base ** (node.exp - node.exp // 2))
        if isinstance(node, sympy.exp):
            return self._step(_exp, node.args[0])
        if isinstance(node, Cdf):
            return self._place(1 - Sf(*node.args))
        if isinstance(node, LawFunction) and is_written_out(law := self.program.laws[node.args[0].name]):
            written = sympy.S(formula(law, level_of(node)).xreplace({POINT: node.args[-1]}))
            return self._step(_if_positive, written, node.args[-1])
        raise NotElementary

    def _by_horner(self, node: Expr) -> int | None:
        """Take out the factor that most terms share."""
        factors = [[_base(f) for f in sympy.Mul.make_args(term) if self._varies(f)] for term in node.args]
        ((base, count),) = Counter(base for bases in factors for base in dict.fromkeys(bases)).most_common(1)
        if count < 2:
            return None
        sharing = [term for term, bases in zip(node.args, factors, strict=True) if base in bases]
        if len(sharing) < len(node.args):
            return self._step(_add, sympy.Add(*sharing), sympy.Add(*(t for t in node.args if t not in sharing)))
        return self._step(_multiply, base, sympy.Add(*(_without(term, base) for term in sharing)))


def _base(factor: Expr) -> Expr:
    return factor.base if factor.is_Pow and factor.exp.is_Integer and factor.exp > 0 else factor


def _without(term: Expr, base: Expr) -> Expr:
    factors = list(sympy.Mul.make_args(term))
    factor = factors.pop(list(map(_base, factors)).index(base))
    return sympy.Mul(*factors, 1 if factor == base else base ** (factor.exp - 1))
