"""A row of exp(Qt), from the partial fractions of its Laplace transform.

The transform of the row i is x(z) = eᵢ·(zI − Q)⁻¹. The states fall into *blocks* that communicate, in which Q is
triangular, so x is found one block after another. Its poles are the roots of the blocks' characteristic polynomials.

    c/(z + a)ᵏ⁺¹                 is the transform of   c·tᵏ·exp(−at)/k!,
    (u + vz)/((z + r₁)(z + r₂))  is the transform of   ((u − vr₁)·exp(−r₁t) − (u − vr₂)·exp(−r₂t))/(r₂ − r₁).

Reference: V. G. Kulkarni, "Modeling and analysis of stochastic systems", 1995, on transient distributions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import factorial
from typing import NamedTuple

import sympy
from flint import fmpz_mpoly

from semimarkov.symbolic.calculus.matrices import Generator, Vector, blocks_of, inverse, reached
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.exponential_polynomials import Series
from semimarkov.symbolic.rational import Field, Quotient, TooLong, factors_of

_MOST_TERMS = 1500  # of any step of the algebra; the gcds of longer ones take seconds, and nobody reads the result


class PartialFraction(NamedTuple):
    """residue/factor^power. The factor is monic and irreducible in z, and the residue is of a lower degree."""

    residue: Quotient
    factor: Quotient
    power: int


class Resolvent:
    """(zI − Q)⁻¹ over the `field` of Q's rates and of the `discount` s. Any step may raise `TooLong`."""

    def __init__(self, generator: Generator, discount: Expr) -> None:
        variable = sympy.Dummy("z")
        self.field = Field([variable, discount, *(q for row in generator.values() for q in row.values())], _MOST_TERMS)
        self.z, self.discount = self.field.element(variable), self.field.element(discount)
        self.rates = {i: {j: self.field.element(q) for j, q in row.items()} for i, row in generator.items()}
        self.blocks = blocks_of(generator)
        self._generator = generator
        self._inverses: dict[int, dict[int, Vector] | None] = {}  # by the first state of the block
        self._factors: list[Quotient] = [self.z - self.discount]  # and those of the characteristic polynomials

    def transforms(self, entry: int) -> Vector:
        """xⱼ(z) of the states j that are reached only through blocks with a short inverse."""
        inflow: Vector = {entry: self.field.one}
        known: Vector = {}
        lost: set[int] = set()
        for block in self.blocks:
            sources = [state for state in block if state in inflow]
            if not sources or block[0] in lost:
                continue
            try:
                rows = self._inverse(block)
                own = {j: self._total(inflow[i] * rows[i][j] for i in sources) for j in block}
                for i in block:
                    for j in self.rates[i].keys() - block:
                        inflow[j] = self._total([inflow.get(j, self.field.zero), own[i] * self.rates[i][j]])
                known |= own
            except TooLong:
                lost |= reached(self._generator, block)
        return known

    def _total(self, terms: Iterable[Quotient]) -> Quotient:
        total = self.field.zero
        for term in terms:
            total = self.field.checked(total + term)
        return total

    def _inverse(self, block: list[int]) -> dict[int, Vector]:
        if block[0] not in self._inverses:
            self._inverses[block[0]] = None  # it stays so if the inverse is too long
            self._inverses[block[0]], _ = self.within(block)
        if (found := self._inverses[block[0]]) is None:
            raise TooLong
        return found

    def within(self, block: list[int]) -> tuple[dict[int, Vector], list[Quotient]]:
        """(zI − Q)⁻¹ within a block, and the factors of its characteristic polynomial."""
        matrix = {i: {j: -q for j, q in self.rates[i].items() if j in block} for i in block}
        for i in block:
            matrix[i][i] = self.z + matrix[i].get(i, self.field.zero)
        rows, determinant = inverse(self.field, matrix)
        polynomials = (self.field.polynomial(factor) for factor, _ in factors_of(determinant.numerator)[1])
        factors = [factor / self.coefficients(factor)[-1] for factor in polynomials if degree(factor) > 0]
        self._factors += [factor for factor in factors if factor not in self._factors]
        return rows, factors

    def coefficients(self, polynomial: Quotient) -> list[Quotient]:
        """Those of 1, z, z², ... in a value whose denominator is free of z."""
        by_power: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        for powers, coefficient in zip(polynomial.numerator.monoms(), polynomial.numerator.coeffs(), strict=True):
            by_power[int(powers[0])][0, *powers[1:]] = int(coefficient)
        numerators = (self.field.ring.from_dict(by_power[k]) for k in range(max(by_power, default=0) + 1))
        return [Quotient.of(numerator, polynomial.denominator) for numerator in numerators]

    def fractions(self, transform: Quotient) -> Iterator[PartialFraction]:
        """The partial fractions of one of the `transforms`, of a derivative of it, or of either over z − s."""
        checked = self.field.checked
        for factor in sorted(self._factors, key=degree):
            for power in range(_multiplicity(factor.numerator, transform.denominator), 0, -1):
                if residue := self._residue(checked(transform * factor**power), factor):
                    yield PartialFraction(residue, factor, power)
                    transform = checked(transform - residue / factor**power)
        assert not transform, "every pole is a root of a characteristic polynomial"

    def _residue(self, value: Quotient, factor: Quotient) -> Quotient:
        """The polynomial of a lower degree than the factor that equals the value at the factor's roots.

        Euclid's algorithm lowers the degree of the denominator, while each pair keeps that quotient at those roots.
        """
        field = self.field
        above, below = (self._divided(field.polynomial(p), factor)[1] for p in (value.numerator, value.denominator))
        last_above, last_below = field.zero, factor
        while degree(below) > 0:
            whole, rest = self._divided(last_below, below)
            last_above, above = above, field.checked(last_above - whole * above)
            last_below, below = below, rest
        return self._divided(above, factor)[1] / below

    def _divided(self, rest: Quotient, divisor: Quotient) -> tuple[Quotient, Quotient]:
        """The quotient and the remainder of two polynomials in z."""
        whole, leading = self.field.zero, self.coefficients(divisor)[-1]
        while degree(rest) >= degree(divisor):
            term = self.coefficients(rest)[-1] / leading * self.z ** (degree(rest) - degree(divisor))
            whole, rest = whole + term, self.field.checked(rest - term * divisor)
        return whole, rest

    def discriminant(self, quadratic: Quotient) -> Quotient:
        """D = b² − 4c of z² + bz + c."""
        c, b, _ = self.coefficients(quadratic)
        return b * b - self.field.number(4) * c

    def of_linear(self, fraction: PartialFraction) -> Series:
        """exp(−st) times the function whose transform is a fraction with a linear factor."""
        residue, factor, power = fraction
        rate = self.field.formula(factor - self.z + self.discount)
        return {(rate, power - 1): self.field.in_factors(residue) / factorial(power - 1)}

    def of_quadratic(self, fraction: PartialFraction, root: Expr) -> Series:
        """Likewise for (u + vz)/(z² + bz + c), where `root` is √D.

        With r = (b ∓ √D)/2, the coefficients are v/2 ± (u − vb/2)/√D. So no relation among them needs (√D)² = D.
        """
        field, two = self.field, self.field.number(2)
        _, b, _ = self.coefficients(fraction.factor)
        u, v, *_ = (*self.coefficients(fraction.residue), field.zero)
        even, odd = field.in_factors(v / two), field.in_factors(u - v * b / two) / root
        centre = field.formula(b) / 2 + field.formula(self.discount)
        return {(centre - sign * root / 2, 0): even + sign * odd for sign in (1, -1)}


def degree(polynomial: Quotient) -> int:
    """In z, which is the first variable of a resolvent's field; −1 for zero."""
    return int(polynomial.numerator.degrees()[0])


def _multiplicity(factor: fmpz_mpoly, polynomial: fmpz_mpoly) -> int:
    count = 0
    while (polynomial % factor).is_zero():
        polynomial, count = polynomial / factor, count + 1
    return count
