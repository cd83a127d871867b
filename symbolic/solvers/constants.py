"""Names for the constants of a density. Multiplied out they would be exponentially long, so each reads earlier ones."""

from collections import defaultdict

import sympy

from semimarkov.symbolic.calculus.transforms import in_factors
from semimarkov.symbolic.functions import Auxiliary, Expr
from semimarkov.symbolic.rational import Field, TooLong

_MOST_TERMS_WITHOUT_A_NAME = 3  # above and below together, as in (1 − b)/b
_FEWEST_TERMS_OF_A_NAMED_SUM = 3
_MOST_TERMS = 400  # of a constant that is multiplied out to be collected; a longer one keeps its steps


class Constants:
    """`values` has each symbol after those that it reads. The `owner` keeps them apart from another part's."""

    def __init__(self, owner: str) -> None:
        self.values: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}
        self._owner = owner

    def named(self, value: Expr) -> Expr:
        """The value itself if it is short, and else a symbol."""
        field = Field([value], _MOST_TERMS)
        try:
            is_short = len(field.element(value)) <= _MOST_TERMS_WITHOUT_A_NAME
        except TooLong:
            return self._symbol(value)
        return in_factors(value, field) if is_short else self._symbol(self.collected(value))

    def collected(self, value: Expr) -> Expr:
        """Σᵢ cᵢ·Σⱼ rᵢⱼ·bⱼ as Σⱼ bⱼ·Bⱼ, if the rᵢⱼ are numbers. The sums Bⱼ = Σᵢ rᵢⱼ·cᵢ recur, and get names."""
        field = Field([value], _MOST_TERMS)
        try:
            quotient = field.element(value)
        except TooLong:
            return value
        if len(quotient.denominator) > 1:
            return value
        sums: dict[Expr, list[Expr]] = defaultdict(list)
        for term in sympy.Add.make_args(field.expanded(quotient.numerator)):
            factors = sympy.Mul.make_args(term)
            own = sympy.Mul(*(factor for factor in factors if factor.is_Rational or factor in self.values))
            sums[term / own].append(own)
        terms = (factor * self._named_sum(sympy.Add(*own)) for factor, own in sums.items())
        return sympy.Add(*terms) / field.expanded(quotient.denominator)

    def _named_sum(self, total: Expr) -> Expr:
        if len(sympy.Add.make_args(total)) < _FEWEST_TERMS_OF_A_NAMED_SUM:
            return total
        content, primitive = total.as_content_primitive()
        if primitive.could_extract_minus_sign():
            content, primitive = -content, -primitive
        return content * self._symbol(primitive)

    def _symbol(self, value: Expr) -> Expr:
        if value not in self._symbols:
            self._symbols[value] = Auxiliary(f"c{len(self.values) + 1}_{self._owner}")
            self.values[self._symbols[value]] = value
        return self._symbols[value]
