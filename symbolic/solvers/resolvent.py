"""A row of exp(Qt) written out, where the eigenvalues of the sub-generator Q are short.

The Laplace transform of the row i is x(z) = eᵢ·(zI − Q)⁻¹. The states fall into *blocks* that communicate, in which Q
is triangular, so x is found one block after another. Its poles are the roots of the blocks' characteristic polynomials.
In partial fractions,

    c/(z + a)ᵏ⁺¹                 is the transform of   c·tᵏ·exp(−at)/k!,
    (u + vz)/((z + r₁)(z + r₂))  is the transform of   ((u − vr₁)·exp(−r₁t) − (u − vr₂)·exp(−r₂t))/(r₂ − r₁).

The second serves only where r₁ and r₂ are known to be real, and do not repeat. Any other pole is not written out.

Reference: V. G. Kulkarni, "Modeling and analysis of stochastic systems", 1995, on transient distributions.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import factorial
from random import Random
from typing import TypeAlias

import sympy
from flint import fmpq, fmpq_mat, fmpz_mpoly

from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.modelling.exponential_polynomials import Series
from semimarkov.symbolic.rational import Field, Quotient, TooLong

Generator: TypeAlias = Mapping[int, Mapping[int, Expr]]
"""The rows of Q, with its diagonal. An entry that is left out is zero."""
Vector: TypeAlias = dict[int, Quotient]

_MOST_TERMS = 1500  # of any step of the algebra; the gcds of longer ones take seconds, and nobody reads the result
# The terms that one function pⱼ(t) may have in its coefficients. Beyond these, the entry of exp(Qt) reads better.
_MOST_TERMS_WRITTEN = 150
_MOST_TERMS_WITH_ROOTS = 60
_LARGEST_TRIAL_VALUE = 10**6  # of a rate; a polynomial seldom has more factors at so large a point than in symbols


def reached(generator: Generator, starts: Iterable[int]) -> set[int]:
    """The states to which the starts lead, themselves included."""
    found, stack = set(starts), list(starts)
    while stack:
        new = [state for state in generator[stack.pop()] if state not in found]
        found.update(new)
        stack += new
    return found


def blocks_of(generator: Generator) -> list[list[int]]:
    """The classes of states that communicate, each after those that lead to it."""
    ahead = {state: reached(generator, [state]) for state in generator}
    blocks = {tuple(sorted(other for other in ahead[state] if state in ahead[other])) for state in generator}
    return [list(block) for block in sorted(blocks, key=lambda block: (-len(ahead[block[0]]), block))]


def inverse(field: Field, matrix: Mapping[int, Vector]) -> tuple[dict[int, Vector], Quotient]:
    """The rows of the inverse, and the determinant, by Gauss–Jordan elimination with the diagonal as pivots."""
    left = {i: dict(row) for i, row in matrix.items()}
    right = {i: {i: field.one} for i in matrix}
    determinant = field.one
    for k in matrix:
        pivot = left[k].pop(k, field.zero)
        determinant = field.checked(determinant * pivot)
        for side in (left, right):
            side[k] = {j: field.checked(value / pivot) for j, value in side[k].items()}
        for i in matrix:
            if multiple := left[i].pop(k, field.zero):
                for side in (left, right):
                    for j, value in side[k].items():
                        side[i][j] = field.checked(side[i].get(j, field.zero) - multiple * value)
    return right, determinant


def factored(field: Field, value: Quotient) -> Expr:
    """As a product of powers, so that each divisor can be seen."""
    factors = []
    for polynomial, side in ((value.numerator, 1), (value.denominator, -1)):
        content, powers = polynomial.factor()
        factors.append(sympy.Integer(int(content)) ** side)
        factors += [field.expanded(base) ** (side * int(power)) for base, power in powers]
    return sympy.Mul(*factors)


class Resolvent:
    """(zI − Q)⁻¹ over the `field` of Q's rates and of the `discount` s."""

    def __init__(self, generator: Generator, discount: Expr) -> None:
        variable = sympy.Dummy("z")
        self.field = Field([variable, discount, *(q for row in generator.values() for q in row.values())], _MOST_TERMS)
        self.z, self.discount = self.field.element(variable), self.field.element(discount)
        self.rates = {i: {j: self.field.element(q) for j, q in row.items()} for i, row in generator.items()}
        self.blocks = blocks_of(generator)
        self.roots: dict[Expr, None] = {}  # those of quadratics that have been written
        self._generator = generator
        self._inverses: dict[int, dict[int, Vector] | None] = {}  # by the first state of the block
        self._factors: list[Quotient] = [self.z - self.discount]  # of the characteristic polynomials; monic in z
        self._discriminants: dict[int, Expr] = {}  # by the place among the factors

    def transforms(self, entry: int) -> Vector:
        """xⱼ(z) of the states j that are reached only through blocks with short eigenvalues."""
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
        """(zI − Q)⁻¹ within a block. Raises `TooLong` unless the block's eigenvalues can be written."""
        if block[0] not in self._inverses:
            self._inverses[block[0]] = None
            if len(block) > 2 and self._has_long_factor(block):
                raise TooLong
            matrix = {i: {j: -q for j, q in self.rates[i].items() if j in block} for i in block}
            for i in block:
                matrix[i][i] = self.z + matrix[i].get(i, self.field.zero)
            rows, determinant = inverse(self.field, matrix)
            _, factors = determinant.numerator.factor()
            for factor, _ in factors:
                self._note(factor, block)
            self._inverses[block[0]] = rows
        if (found := self._inverses[block[0]]) is None:
            raise TooLong
        return found

    def _has_long_factor(self, block: list[int]) -> bool:
        """A quick test in numbers: a factor of a degree above 2 at one point shows that there is one in symbols."""
        generator = Random(0)
        point = [generator.randrange(1, _LARGEST_TRIAL_VALUE) for _ in self.field.atoms]
        rates = [self.rates[i].get(j, self.field.zero) for i in block for j in block]
        if any(q.denominator(*point) == 0 for q in rates):
            return False
        matrix = fmpq_mat(len(block), len(block), [fmpq(q.numerator(*point), q.denominator(*point)) for q in rates])
        _, factors = matrix.charpoly().factor()
        return any(factor.degree() > 2 for factor, _ in factors)

    def _note(self, factor: fmpz_mpoly, block: list[int]) -> None:
        coefficients = self._coefficients(factor)
        monic = self.field.polynomial(factor) / coefficients[-1]
        if len(coefficients) == 1 or monic in self._factors:
            return
        if len(coefficients) > 3:
            raise TooLong
        if len(coefficients) == 3:
            self._discriminants[len(self._factors)] = self._discriminant(monic, block)
        self._factors.append(monic)

    def _coefficients(self, polynomial: fmpz_mpoly) -> list[Quotient]:
        """Of 1, z, z², ... The variable z is the first of the field."""
        by_power: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        for powers, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
            by_power[int(powers[0])][0, *powers[1:]] = int(coefficient)
        highest = max(by_power, default=0)
        return [self.field.polynomial(self.field.ring.from_dict(by_power[k])) for k in range(highest + 1)]

    def _in_z(self, value: Quotient) -> list[Quotient]:
        """The coefficients of a value that is a polynomial in z."""
        return [c / self.field.polynomial(value.denominator) for c in self._coefficients(value.numerator)]

    def _discriminant(self, quadratic: Quotient, block: list[int]) -> Expr:
        """b² − 4c of z² + bz + c, in a form that shows it to be positive. Raises `TooLong` if none is found."""
        field = self.field
        c, b, _ = self._in_z(quadratic)
        value = b * b - field.number(4) * c
        forms = [whole] if (whole := sympy.expand(field.formula(value))).is_positive else []
        for base in self._completed_squares(value):
            rest = factored(field, value - base * base)
            if rest.is_positive:
                forms.append(factored(field, base) ** 2 + rest)
        if len(block) == 2:
            i, j = block
            gap, product = self.rates[i][i] - self.rates[j][j], self.rates[i][j] * self.rates[j][i]
            forms.append(factored(field, gap) ** 2 + 4 * factored(field, product))
        # sympy would merge the root of a single rate with that rate's powers, and hide the relations between the terms.
        forms = [form for form in forms if form.is_Add or not any(p.free_symbols for p in _roots_in(sympy.sqrt(form)))]
        if not forms:
            raise TooLong
        return min(forms, key=sympy.count_ops)

    def _completed_squares(self, value: Quotient) -> Iterator[Quotient]:
        """For each variable in which the value is of the second degree, g such that value − g² is free of it."""
        if not value.denominator.is_constant():
            return
        for k, degree in enumerate(value.numerator.degrees()):
            slope = value.numerator.derivative(k)
            if degree == 2 and (curvature := slope.derivative(k)).is_constant():
                square = 2 * int(curvature.leading_coefficient()) * int(value.denominator.leading_coefficient())
                if isinstance(root := sympy.sqrt(square), sympy.Integer):
                    yield self.field.polynomial(slope) / self.field.number(root.p)

    def inverted(self, transform: Quotient) -> Series:
        """exp(−st)·p(t), where p has this transform. Raises `TooLong` if it is not short."""
        field, series = self.field, defaultdict[tuple[Expr, int], Expr](zero)
        length, most = 0, _MOST_TERMS_WRITTEN
        for place, factor in enumerate(self._factors):
            for power in range(_multiplicity(factor.numerator, transform.denominator), 0, -1):
                residue = self._residue(field.checked(transform * factor**power), factor)
                transform = field.checked(transform - residue / factor**power)
                length += len(residue)
                if place in self._discriminants:
                    most = _MOST_TERMS_WITH_ROOTS
                if length > most or (place in self._discriminants and power > 1):
                    raise TooLong
                if place in self._discriminants:
                    series |= self._with_roots(residue, factor, self._discriminants[place])
                elif residue:
                    rate = field.formula(factor - self.z + self.discount)
                    series[rate, power - 1] = factored(field, residue) / factorial(power - 1)
        assert not transform, "every pole is a root of a characteristic polynomial"
        return series

    def _residue(self, value: Quotient, factor: Quotient) -> Quotient:
        """The polynomial of a lower degree than the factor that equals the value at the factor's roots."""
        modulus = self._in_z(factor)
        above, below = (_remainder(self._coefficients(p), modulus) for p in (value.numerator, value.denominator))
        if len(modulus) == 2:
            return above[0] / below[0]
        (c, b, _), (p, q), (u, v) = modulus, _padded(above, self.field), _padded(below, self.field)
        # Multiply above and below by the conjugate of u + vz, which is u − vb − vz.
        norm = u * u - u * v * b + v * v * c
        return (p * (u - v * b) + q * v * c + (q * u - p * v) * self.z) / norm

    def _with_roots(self, residue: Quotient, quadratic: Quotient, discriminant: Expr) -> Series:
        """With r = (b ∓ √D)/2, the coefficients are v/2 ± (u − vb/2)/√D. So no identity needs (√D)² = D."""
        field = self.field
        (_, b, _), (u, v) = self._in_z(quadratic), _padded(self._in_z(residue), field)
        even = v / field.number(2)
        odd = factored(field, u - even * b) / sympy.sqrt(discriminant)
        series = {}
        for sign in (1, -1):
            root = (field.formula(b) - sign * sympy.sqrt(discriminant)) / 2
            self.roots[root] = None
            series[root + field.formula(self.discount), 0] = factored(field, even) + sign * odd
        return series


def _roots_in(product: Expr) -> list[Expr]:
    return [part for part in sympy.Mul.make_args(product) if isinstance(part, sympy.Pow) and not part.exp.is_Integer]


def _multiplicity(factor: fmpz_mpoly, polynomial: fmpz_mpoly) -> int:
    count = 0
    while (polynomial % factor).is_zero():
        polynomial, count = polynomial / factor, count + 1
    return count


def _remainder(coefficients: Sequence[Quotient], monic: Sequence[Quotient]) -> list[Quotient]:
    """Of one polynomial in z by another. Both are given from the constant term up."""
    rest, degree = list(coefficients), len(monic) - 1
    while len(rest) > degree:
        leading = rest.pop()
        for k in range(degree):
            rest[k - degree] -= leading * monic[k]
    return rest


def _padded(coefficients: Sequence[Quotient], field: Field) -> tuple[Quotient, Quotient]:
    """u and v of u + vz."""
    return coefficients[0], coefficients[1] if len(coefficients) > 1 else field.zero
