"""Integrals of sums of terms c·vᵃ·exp(−s·vᵏ). With b = (a + 1)/k,

    ∫₀^∞ vᵃ·exp(−s·vᵏ) dv = Γ(b) / (k·sᵇ),        ∫₀ᴸ vᵃ·exp(−s·vᵏ) dv = γ(b, s·Lᵏ) / (k·sᵇ).

This covers the gamma and Weibull laws against exponentials or each other where their powers agree, and all polynomials.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic.functions import Expr

AtTheModel: TypeAlias = Callable[[Expr], float | None]
"""The value of an expression at the model's parameters; None if it holds another symbol."""

_MOST_TERMS = 60  # a longer closed form cancels badly in doubles, and is no easier to read than its integral


class Monomial(NamedTuple):
    """factor·v^power·exp(−rate·v^shape)."""

    factor: Expr
    power: Expr = sympy.S.Zero
    rate: Expr = sympy.S.Zero
    shape: Expr = sympy.S.One


class NoMonomials(Exception):
    """An expression is not a short sum of `Monomial`s."""


def monomials(node: Expr, v: Expr) -> list[Monomial]:
    """The terms of an expression in v > 0. Unlike sympy's `expand`, it leaves the coefficients as they are."""
    if not node.has(v):
        return [Monomial(node)]
    if node == v:
        return [Monomial(sympy.S.One, sympy.S.One)]
    if node.is_Add:
        return [term for part in node.args for term in monomials(part, v)]
    if node.is_Mul:
        return _product([monomials(part, v) for part in node.args])
    if isinstance(node, sympy.exp):
        return _product([[_exponential(term)] for term in monomials(node.args[0], v)])
    if isinstance(node, sympy.Pow) and not node.exp.has(v):
        terms, n = monomials(node.base, v), node.exp
        if len(terms) == 1:
            return [Monomial(terms[0].factor ** n, terms[0].power * n, terms[0].rate * n, terms[0].shape)]
        if n.is_Integer and 0 < n < _MOST_TERMS:
            return _product([terms] * int(n))
    raise NoMonomials


def _exponential(term: Monomial) -> Monomial:
    if term.rate != 0 or term.power.is_negative:
        raise NoMonomials
    if term.power == 0:
        return Monomial(sympy.exp(term.factor))
    return Monomial(sympy.S.One, rate=-term.factor, shape=term.power)


def _product(factors: list[list[Monomial]]) -> list[Monomial]:
    terms = [Monomial(sympy.S.One)]
    for factor in factors:
        alike: dict[tuple[Expr, Expr, Expr], list[Expr]] = {}
        for first, second in ((first, second) for first in terms for second in factor):
            if first.rate != 0 and second.rate != 0 and first.shape != second.shape:
                raise NoMonomials
            key = first.power + second.power, first.rate + second.rate, (second if first.rate == 0 else first).shape
            alike.setdefault(key, []).append(first.factor * second.factor)
        terms = [Monomial(total, *key) for key, parts in alike.items() if (total := sympy.Add(*parts)) != 0]
        if len(terms) > _MOST_TERMS:
            raise NoMonomials
    return terms


def _lower_gamma(order: Expr, x: Expr) -> Expr:
    """Written out, γ(2, x) = 1 − (1 + x)·exp(−x) would lose its digits for a small x."""
    return sympy.lowergamma(order, x, evaluate=order == 1)


def closed_form(integrand: Expr, v: Expr, length: Expr, at: AtTheModel) -> Expr | None:
    """The integral from 0 to the length, which may be ∞; None unless it has this form and each term converges."""
    try:
        terms = _product([monomials(integrand, v)])
    except NoMonomials:
        return None

    def is_positive(value: Expr) -> bool:
        return bool(value.is_positive) or (at(value) or 0) > 0

    parts = []
    for factor, power, rate, shape in terms:
        order = sympy.expand_mul((power + 1) / shape)
        if not is_positive(order):
            return None
        if length == sympy.oo:
            if not is_positive(rate):
                return None
            parts.append(factor * sympy.gamma(order) / (shape * rate**order))
        elif rate == 0:
            parts.append(factor * length ** (power + 1) / (power + 1))
        elif rate.is_positive:
            parts.append(factor * _lower_gamma(order, rate * length**shape) / (shape * rate**order))
        else:
            return None
    return sympy.Add(*parts)
