"""Drafts of a formula: each knows its length, and is built in sympy only if it is chosen."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.printing.ordering import digits_of
from semimarkov.symbolic.shortening.lengths import BRACKETS, PLUS


class Indeterminate(NamedTuple):
    """What a variable of the polynomials is printed as, with the length of that, and whether it is positive.

    A `typical` value, if one is known, decides only whether a factor is printed as a − b or as b − a.
    """

    symbol: Expr
    length: int
    is_positive: bool
    typical: float | None


class Form(NamedTuple):
    """A way to write something. Only the shortest is built, since sympy is slow to build expressions."""

    length: int
    factors: Callable[[], list[Expr]]
    is_sum: bool = False

    def build(self) -> Expr:
        return sympy.Mul(*_with_one_exponential(self.factors()))

    @property
    def as_factor(self) -> int:
        return self.length + (BRACKETS if self.is_sum else 0)


def _with_one_exponential(factors: list[Expr]) -> list[Expr]:
    """exp(−λt)·exp(−μt) is exp(−(λ + μ)·t)."""
    exponentials = [factor for factor in factors if isinstance(factor, sympy.exp)]
    if len(exponentials) < 2:
        return factors
    exponent = sympy.factor_terms(sympy.Add(*(factor.args[0] for factor in exponentials)))
    return [sympy.exp(exponent), *(factor for factor in factors if factor not in exponentials)]


def number_form(value: int) -> Form:
    return Form(len(digits_of(abs(value))), lambda: [sympy.Integer(value)])


def sum_form(terms: Sequence[Form]) -> Form:
    length = sum(term.length for term in terms) + PLUS * (len(terms) - 1)
    return terms[0] if len(terms) == 1 else Form(length, lambda: [sympy.Add(*(term.build() for term in terms))], True)


def product_form(constant: int, powers: Sequence[tuple[Form, int]]) -> Form:
    """constant·Π formᵏ. A minus sign is counted with the sum that the product stands in."""
    if not powers:
        return number_form(constant)
    length = sum(form.as_factor + 1 + (1 + len(str(abs(k))) if abs(k) > 1 else 0) for form, k in powers) - 1
    if abs(constant) != 1:
        length += number_form(constant).length + 1

    def factors() -> list[Expr]:
        return [sympy.Integer(constant), *(factor**k for form, k in powers for factor in form.factors())]

    if abs(constant) == 1 and len(powers) == 1 and powers[0][1] == 1:
        return Form(powers[0][0].length, factors, powers[0][0].is_sum)
    return Form(length, factors)


def quotient_form(above: Form, below: Form) -> Form:
    def factors() -> list[Expr]:
        return [*above.factors(), *(1 / factor for factor in below.factors())]

    return Form(above.as_factor + 1 + below.length + BRACKETS, factors)


def shortest_form(forms: Sequence[Form]) -> Form:
    return min(forms, key=lambda form: form.length)


def letter_form(letter: Indeterminate) -> Form:
    return Form(letter.length, lambda: [letter.symbol])
