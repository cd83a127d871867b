"""From a lowered expression to a function of its symbols. No code is generated, and names play no part."""

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import TypeAlias

import numpy as np
import sympy

from semimarkov.numeric.formulas.arithmetic import Arithmetic, Ball, Doubles, Precise
from semimarkov.numeric.formulas.law_functions import (
    POINT,
    Erfc,
    LogGamma,
    PhaseSum,
    Power,
    UpperGamma,
    formula,
    is_written_out,
    level_of,
)
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Above, Cdf, Expr, Greatest, LawFunction, Least, Sf, WeibullShape, Within
from semimarkov.symbolic.modelling.laws import Law

Values: TypeAlias = Mapping[Expr, Ball]
Compiled: TypeAlias = Callable[[Values], Ball]
IntegralCompiler: TypeAlias = Callable[["Compiler", Expr], Compiled]


def _remembering(function: Compiled) -> Compiled:
    """A part that stands in several places of a formula is computed once for each set of values."""
    last: tuple[Values | None, Ball] = None, Ball(0, 0)

    def remembered(values: Values) -> Ball:
        nonlocal last
        if values is not last[0]:
            last = values, function(values)
        return last[1]

    return remembered


class Compiler:
    """`integral` compiles the integrals, whose integrands come back here."""

    def __init__(self, arithmetic: Arithmetic, laws: Mapping[str, Law], integral: IntegralCompiler) -> None:
        self.arithmetic, self.laws, self.integral = arithmetic, laws, integral
        self._compiled: dict[Expr, Compiled] = {}
        self.symbols_of = cache(self._symbols_of)

    def __call__(self, node: Expr) -> Compiled:
        if node not in self._compiled:
            function = self._compile(node)
            if not self.symbols_of(node):
                constant = cache(lambda: function({}))
                self._compiled[node] = lambda _: constant()
            else:
                self._compiled[node] = function if node.is_Atom else _remembering(function)
        return self._compiled[node]

    def _symbols_of(self, node: Expr) -> set[Expr]:
        """The symbols on which a value depends, those in its laws' parameters included."""
        if node.is_Atom:
            return {node} if node.is_Symbol else set()
        if node.is_Add or node.is_Mul or node.is_Pow:
            return set().union(*map(self.symbols_of, node.args))
        laws = (self.laws[function.args[0].name] for function in node.atoms(LawFunction))
        return set(node.free_symbols).union(*(formula(law, 0).free_symbols - {POINT} for law in laws))

    def _compile(self, node: Expr) -> Compiled:
        a = self.arithmetic
        if node.is_Symbol:
            return lambda values: values[node]
        if node.is_Rational:
            return lambda _: a.exact(node.p, node.q)
        if node.is_NumberSymbol:
            close = sympy.Rational(str(node.evalf(a.digits + 10 if isinstance(a, Precise) else 30)))
            return lambda _: a.exact(close.p, close.q)
        if node.is_Atom:
            return lambda _: Ball(a.ratio(0), a.infinity)
        if isinstance(node, sympy.Integral):
            return self.integral(self, node)
        if isinstance(node, LawFunction):
            return self._law_function(node)
        if isinstance(node, PhaseSum):
            return self._phase_sum(node)
        if isinstance(node, sympy.Pow | Power) and node.args[1].is_Integer:
            base, exponent = self(node.args[0]), int(node.args[1])
            return lambda values: a.whole_power(base(values), exponent)
        operation, args = self._operation(node), [self(arg) for arg in node.args]
        return lambda values: operation(*(arg(values) for arg in args))

    def _operation(self, node: Expr) -> Callable[..., Ball]:
        a = self.arithmetic

        def gamma(x: Ball) -> Ball:
            return a.exp(a.loggamma(x))

        operations: dict[type, Callable[..., Ball]] = {
            sympy.Add: lambda *terms: a.add(terms),
            sympy.Mul: lambda *factors: reduce(a.multiply, factors),
            sympy.Pow: a.power,
            Power: a.power,
            sympy.exp: a.exp,
            sympy.log: a.log,
            sympy.gamma: gamma,
            LogGamma: a.loggamma,
            UpperGamma: a.upper_gamma,
            Erfc: a.erfc,
            Above: self._above,
            Within: self._within,
            Least: lambda *args: reduce(lambda x, y: self._extreme(x.value < y.value, x, y), args),
            Greatest: lambda *args: reduce(lambda x, y: self._extreme(x.value > y.value, x, y), args),
            WeibullShape: self._weibull_shape,
        }
        operations |= {sympy.Min: operations[Least], sympy.Max: operations[Greatest]}
        if node.func not in operations:
            raise Unsupported(f"{node.func.__name__} cannot be evaluated")
        return operations[node.func]

    def _within(self, x: Ball, tie: Ball) -> Ball:
        a = self.arithmetic
        return a.pick(x.value == 0, tie, a.pick(x.value > 0, a.exact(1), a.exact(0)))

    def _above(self, x: Ball) -> Ball:
        a = self.arithmetic
        step = a.pick(x.value > 0, a.exact(1), a.exact(0))
        return a.pick((abs(x.value) > x.error) | (x.error == 0), step, Ball(step.value, a.ratio(1)))

    def _extreme(self, first: object, x: Ball, y: Ball) -> Ball:
        taken = self.arithmetic.pick(first, x, y)
        return self.arithmetic.pick(
            abs(x.value - y.value) > x.error + y.error, taken, Ball(taken.value, x.error + y.error)
        )

    def _law_function(self, node: Expr) -> Compiled:
        a, law = self.arithmetic, self.laws[node.args[0].name]
        if isinstance(node, Cdf):
            return self(1 - Sf(*node.args))
        level = level_of(node)
        inside, point = self(formula(law, level)), self(node.args[-1])
        before = self(law.moment(level) / math.factorial(level) if level > 0 else sympy.Integer(level + 1))
        if law.moment(1) == 0 and level == 0:
            return self(Above(-node.args[-1]))
        closed = is_written_out(law)

        def evaluate(values: Values) -> Ball:
            x = point(values)
            covered = x.value >= 0 if closed else x.value > 0
            result = a.pick(covered, inside({**values, POINT: a.pick(covered, x, a.exact(1))}), before(values))
            unknown = (x.value == 0) & (level < 0 and not closed)
            return a.pick(unknown | (x.error * 0 != 0), Ball(result.value, a.infinity), result)

        return evaluate

    def _phase_sum(self, node: Expr) -> Compiled:
        a = self.arithmetic
        row, matrix, column = ([self(entry) for entry in part] for part in node.args)
        size = len(row)

        def evaluate(values: Values) -> Ball:
            left, entries, right = ([entry(values) for entry in part] for part in (row, matrix, column))
            power = a.matrix_exponential([[e.value for e in entries[i * size : (i + 1) * size]] for i in range(size)])
            drift = sum(e.error + abs(e.value) * 16 * a.epsilon for e in entries) + a.rough
            error = drift * sum(abs(entry) for line in power for entry in line)
            pairs = ((i, j) for i in range(size) for j in range(size))
            return a.add([a.multiply(a.multiply(left[i], right[j]), Ball(power[i][j], error)) for i, j in pairs])

        return evaluate

    def _weibull_shape(self, cv: Ball) -> Ball:
        """Solve log Γ(1 + 2z) − 2 log Γ(1 + z) = log(1 + cv²) for z = 1/shape; the left side rises with z."""
        a, one = self.arithmetic, self.arithmetic.exact(1)
        target = a.log(a.add([one, a.multiply(cv, cv)]))

        def gap(z: Ball) -> Ball:
            single = a.multiply(a.exact(-2), a.loggamma(a.add([one, z])))
            return a.add([a.loggamma(a.add([one, z, z])), single, Ball(-target.value, target.error)])

        def at(z: object) -> Ball:
            return gap(Ball(z, a.ratio(0)))

        low, high = cv.value / (2 + cv.value) / 2, cv.value + a.ratio(1)
        for _ in range(64 if isinstance(a, Doubles) else 40):
            middle = (low + high) / 2
            low, high = a.pick(at(middle).value > 0, Ball(low, middle), Ball(middle, high))
        for _ in range(0 if isinstance(a, Doubles) else 14):  # the secant method
            if (rise := at(high).value - at(low).value) == 0 or abs(at(high).value) <= at(high).error:
                break
            low, high = high, high - at(high).value * (high - low) / rise
        radius = 64 * (at(high).error + abs(at(high).value)) * (1 + 1 / high)
        bracketed = (at(high - radius).value < -at(high).error) & (at(high + radius).value > at(high).error)
        return a.invert(Ball(high, a.choose(np.asarray(bracketed), lambda: radius, lambda: a.infinity)))
