"""E Xᵏ·exp(−sX) in closed form, for the laws that the calculus cannot write out. The mean must be finite.

The density exp(−st)·f(t)/L(s), where L is the Laplace transform, is that of the *tilted* law. So the mean is L(s) times
a moment of that law. A gamma law and an inverse Gaussian one stay in their families:

    gamma of shape a and rate λ:              L(s) = (λ/(λ + s))ᵃ,           and the rate becomes λ + s;
    inverse Gaussian of mean μ and shape λ:   L(s) = exp(λ·(1 − r)/μ),   and the mean μ/r, with r = √(1 + 2μ²s/λ).

A shift d multiplies L by exp(−sd). A phase-type law (α, S) has L(s) = α·(sI − S)⁻¹·(−S·1), a rational function.

Reference: Johnson, Kotz and Balakrishnan, "Continuous univariate distributions", volume 1, 1994.
"""

from collections.abc import Callable
from math import comb, factorial
from typing import TypeAlias

import sympy

from semimarkov.symbolic.calculus.matrices import inverse
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.further_laws import InverseGaussian
from semimarkov.symbolic.modelling.laws import Gamma, Law, PhaseType
from semimarkov.symbolic.modelling.shifted_law import Shifted
from semimarkov.symbolic.rational import Field, TooLong

Raise: TypeAlias = Callable[[Expr, Expr], Expr | None]  # a positive base to a power; None if it cannot be written

# sympy works a rational power of a fraction out in whole numbers, whose digits grow with both terms of the exponent.
_LARGEST_TERM_OF_AN_EXPONENT = 200
_MOST_PHASES = 20  # with more, or with more terms, a quadrature is quicker than the inverse
_MOST_TERMS = 500


def plain_power(base: Expr, exponent: Expr) -> Expr | None:
    if isinstance(exponent, sympy.Rational) and max(exponent.p, exponent.q) > _LARGEST_TERM_OF_AN_EXPONENT:
        return None
    return base**exponent


def damped_moment(law: Law, order: int, s: Expr, power: Raise = plain_power) -> Expr | None:
    """E Xᵏ·exp(−sX) of the `order` k; None if there is no closed form."""
    if isinstance(law, Shifted):
        terms = []
        for j in range(order + 1):
            if (of_base := damped_moment(law.base, j, s, power)) is None:
                return None
            terms.append(comb(order, j) * law.shift ** (order - j) * of_base)
        return sympy.exp(-s * law.shift) * sympy.Add(*terms)
    if isinstance(law, Gamma):
        transform = power(law.rate / (law.rate + s), law.shape)
        return None if transform is None else transform * Gamma(law.shape, law.rate + s).moment(order)
    if isinstance(law, InverseGaussian):
        root = sympy.sqrt(1 + 2 * law.mean**2 * s / law.shape)
        moment = InverseGaussian(law.mean / root, law.shape).moment(order) if order else sympy.S.One
        return sympy.exp(law.shape * (1 - root) / law.mean) * moment
    if isinstance(law, PhaseType) and len(law.initial) <= _MOST_PHASES:
        try:
            return _of_phases(law, order, s)
        except (TooLong, ZeroDivisionError):
            return None
    return None


def _of_phases(law: PhaseType, order: int, s: Expr) -> Expr:
    """k!·α·(sI − S)⁻ᵏ⁻¹·(−S·1)."""
    field = Field([s, *law.initial, *(rate for row in law.generator for rate in row)], _MOST_TERMS)
    matrix = {i: {j: -field.element(rate) for j, rate in enumerate(row)} for i, row in enumerate(law.generator)}
    column = {i: sum(row.values(), field.zero) for i, row in matrix.items()}
    for i, row in matrix.items():
        row[i] += field.element(s)
    rows, _ = inverse(field, matrix)
    for _ in range(order + 1):
        column = {i: field.checked(sum((x * column[j] for j, x in rows[i].items()), field.zero)) for i in rows}
    total = sum((field.element(chance) * column[i] for i, chance in enumerate(law.initial)), field.zero)
    return factorial(order) * field.in_factors(total)
