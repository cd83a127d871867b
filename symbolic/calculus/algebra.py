"""Algebra on sympy expressions that sympy does slowly or unsafely: zero tests, fractions and substitution."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from math import lcm
from typing import TypeAlias

import sympy

from semimarkov.symbolic.functions import Expr, Time, name_of

_Polynomial: TypeAlias = dict[int, int | Fraction]  # a monomial is its exponents, packed into one integer

# With packed exponents, the product of two monomials is the sum of two integers. Each exponent has a field of so many
# bits. The spare ones take the growth from products, so that a sum does not spill into the next field.
_EXPONENT_BITS = 160
_SPARE_BITS = 40


def is_natural(value: Expr) -> bool:
    """Whether it is one of the numbers 1, 2, 3, ..."""
    return isinstance(value, sympy.Integer) and value.p > 0


def expanded_terms(value: Expr) -> dict[Expr, sympy.Rational]:
    """Each product in the expansion of an exact, finite expression, with its coefficient."""
    terms = {}
    for product, coefficient in sympy.expand(value).as_coefficients_dict().items():
        assert isinstance(coefficient, sympy.Rational)
        terms[product] = coefficient
    return terms


def as_fraction(value: Expr) -> tuple[Expr, Counter[Expr]]:
    """The numerator, not expanded, and the factors of the denominator with their powers."""
    if value.is_Add or value.is_Mul:
        parts = [as_fraction(arg) for arg in value.args]
        if not any(below for _, below in parts):
            return value, Counter()
        common: Counter[Expr] = Counter()
        for _, below in parts:
            common = common | below if value.is_Add else common + below
        if value.is_Mul:
            return sympy.Mul(*(above for above, _ in parts)), common
        return sympy.Add(*(above * _product(common - below) for above, below in parts)), common
    if isinstance(value, sympy.Pow) and value.exp.is_Integer:
        above, below = as_fraction(value.base)
        power = abs(int(value.exp))
        if value.exp < 0:
            above, below = _product(below), _factors(above)
        return above**power, Counter({base: k * power for base, k in below.items()})
    return value, Counter()


def _product(factors: Mapping[Expr, int]) -> Expr:
    return sympy.Mul(*(base**power for base, power in factors.items()))


def _factors(product: Expr) -> Counter[Expr]:
    powers: Counter[Expr] = Counter()
    for factor in sympy.Mul.make_args(product):
        if isinstance(factor, sympy.Pow) and is_natural(factor.exp):
            powers[factor.base] = int(factor.exp)
        else:
            powers[factor] = 1
    return powers


class _Expansion:
    """Polynomials in whatever is not a sum, a product or a power. exp(a + b) counts as exp(a)·exp(b)."""

    def __init__(self, whole: Expr) -> None:
        self.places: dict[object, int] = {}
        self.done: dict[Expr, _Polynomial] = {}
        self.exponents = {node: expanded_terms(node.as_base_exp()[1]) for node in whole.atoms(sympy.exp, type(sympy.E))}
        self.unit = lcm(*(c.q for terms in self.exponents.values() for c in terms.values()))
        self.has_roots = False  # if so, the symbols may be related, as √2·√2 = 2, and a remainder proves nothing

    def _monomial(self, key: object, power: int) -> int:
        if power.bit_length() > _EXPONENT_BITS - _SPARE_BITS:
            raise OverflowError
        place = self.places.setdefault(key, len(self.places))
        return power << (_EXPONENT_BITS * place)

    def __call__(self, value: Expr) -> _Polynomial:
        if value not in self.done:
            self.done[value] = self._expand(value)
        return self.done[value]

    def _expand(self, value: Expr) -> _Polynomial:
        if isinstance(value, sympy.Rational):
            if value.p == 0:
                return {}
            return {0: value.p if value.q == 1 else Fraction(value.p, value.q)}
        if value in self.exponents:
            terms = self.exponents[value].items()
            return {sum(self._monomial(("exp", term), int(c * self.unit)) for term, c in terms): 1}
        total: _Polynomial = {}
        if value.is_Add:
            for arg in value.args:
                for monomial, c in self(arg).items():
                    total[monomial] = total.get(monomial, 0) + c
        elif value.is_Mul or (isinstance(value, sympy.Pow) and value.base.is_Add and is_natural(value.exp)):
            total = {0: 1}
            factors = [value.base] * int(value.exp) if isinstance(value, sympy.Pow) else value.args
            for factor in factors:
                total = _multiply(total, self(factor))
        else:
            base, power = value.args if isinstance(value, sympy.Pow) and value.exp.is_Integer else (value, 1)
            self.has_roots |= base.is_Pow or base.is_Add
            return {self._monomial(base, int(power)): 1}
        return {monomial: c for monomial, c in total.items() if c}


def _multiply(left: _Polynomial, right: _Polynomial) -> _Polynomial:
    product: _Polynomial = {}
    for b, d in right.items():
        for a, c in left.items():
            product[a + b] = product.get(a + b, 0) + c * d
    return product


def is_zero(value: Expr) -> bool:
    """Whether an expression vanishes as a rational function of whatever it is made of."""
    if value.is_Mul:
        return any(factor.is_Add and is_zero(factor) for factor in value.args)
    if not value.is_Add:
        return bool(value == 0)
    numerator = as_fraction(value)[0]
    expansion = _Expansion(numerator)
    try:
        if not expansion(numerator):
            return True
        if not expansion.has_roots:
            return False
    except OverflowError:
        pass  # an exponent is too large to be packed
    return bool(sympy.expand(numerator) == 0)


def substitute(expression: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """Replace free symbols. Unlike sympy's `subs`, it renames a variable of integration that would capture one."""
    values = {symbol: value for symbol, value in values.items() if symbol != value}
    if not expression.args or not values:
        return values.get(expression, expression)
    if not isinstance(expression, sympy.Integral):
        args = [substitute(arg, values) for arg in expression.args]
        same = all(new is old for new, old in zip(args, expression.args, strict=True))
        return expression if same else expression.func(*args)
    *inner, (variable, low, high) = expression.limits
    body = sympy.Integral(expression.function, *inner) if inner else expression.function
    inside = {symbol: value for symbol, value in values.items() if symbol != variable}
    taken = {s.name for part in (body, *inside.values()) for s in part.atoms(sympy.Symbol)}
    if any(variable in value.free_symbols for value in inside.values()):
        suffix = 1
        while f"{name_of(variable)}_{suffix}" in taken:
            suffix += 1
        inside[variable] = Time(f"{name_of(variable)}_{suffix}", **variable.assumptions0)
    limits = (inside.get(variable, variable), substitute(low, values), substitute(high, values))
    return sympy.Integral(substitute(body, inside), limits)
