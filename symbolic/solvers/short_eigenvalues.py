"""A row of exp(Qt) as sums of terms c·tᵏ·exp(−at), where that reads better than the matrix does.

That is so for an eigenvalue that is a rational function of the rates, even if it repeats, and for the two roots of a
quadratic, if they are known to be real and do not repeat. For a block of two states they always are:

    D = (Q₁₁ − Q₂₂)² + 4·Q₁₂·Q₂₁ > 0.
"""

from collections.abc import Iterator
from random import Random

import sympy
from flint import fmpq, fmpq_mat

from semimarkov.symbolic.calculus.matrices import Generator, Vector, factored
from semimarkov.symbolic.calculus.resolvent import Resolvent, degree
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.exponential_polynomials import Series
from semimarkov.symbolic.rational import Quotient, TooLong

# The terms that one function pⱼ(t) may have in its coefficients. Beyond these, the entry of exp(Qt) reads better.
_MOST_TERMS_WRITTEN = 150
_MOST_TERMS_WITH_ROOTS = 60
_LARGEST_TRIAL_VALUE = 10**6  # of a rate; a polynomial seldom has more factors at so large a point than in symbols


class ShortResolvent(Resolvent):
    """It gives up on every block with another eigenvalue."""

    def __init__(self, generator: Generator, discount: Expr) -> None:
        super().__init__(generator, discount)
        self._roots: list[tuple[Quotient, Expr]] = []  # each quadratic, with √D

    def within(self, block: list[int]) -> tuple[dict[int, Vector], list[Quotient]]:
        if len(block) > 2 and self._has_long_factor(block):
            raise TooLong
        rows, factors = super().within(block)
        if any(degree(factor) > 2 for factor in factors):
            raise TooLong
        self._roots += [(factor, self._root(factor, block)) for factor in factors if degree(factor) == 2]
        return rows, factors

    def inverted(self, transform: Quotient) -> Series:
        """exp(−st)·p(t), where p has this transform. Raises `TooLong` if it is not short."""
        series: Series = {}
        length, most = 0, _MOST_TERMS_WRITTEN
        for fraction in self.fractions(transform):
            length += len(fraction.residue)
            if degree(fraction.factor) == 1:
                series |= self.of_linear(fraction)
            elif fraction.power == 1:
                root = next(root for quadratic, root in self._roots if quadratic == fraction.factor)
                series |= self.of_quadratic(fraction, root)
                most = _MOST_TERMS_WITH_ROOTS
            else:
                raise TooLong
            if length > most:
                raise TooLong
        return series

    def decay_rates(self) -> list[Expr]:
        """r₁ and r₂ of each quadratic."""
        centres = ((self.field.formula(self.coefficients(quadratic)[1]) / 2, root) for quadratic, root in self._roots)
        return [centre + sign * root / 2 for centre, root in centres for sign in (-1, 1)]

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

    def _root(self, quadratic: Quotient, block: list[int]) -> Expr:
        """√D, with D in a form that shows it to be positive. Raises `TooLong` if none is found."""
        field = self.field
        value = self.discriminant(quadratic)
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
        return sympy.sqrt(min(forms, key=sympy.count_ops))

    def _completed_squares(self, value: Quotient) -> Iterator[Quotient]:
        """For each variable in which the value is of the second degree, g such that value − g² is free of it."""
        if not value.denominator.is_constant():
            return
        for k, highest in enumerate(value.numerator.degrees()):
            slope = value.numerator.derivative(k)
            if highest == 2 and (curvature := slope.derivative(k)).is_constant():
                square = 2 * int(curvature.leading_coefficient()) * int(value.denominator.leading_coefficient())
                if isinstance(root := sympy.sqrt(square), sympy.Integer):
                    yield self.field.polynomial(slope) / self.field.number(root.p)


def _roots_in(product: Expr) -> list[Expr]:
    return [part for part in sympy.Mul.make_args(product) if isinstance(part, sympy.Pow) and not part.exp.is_Integer]
