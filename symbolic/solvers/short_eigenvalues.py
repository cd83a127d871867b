"""A row of exp(Qt) as sums of terms c·tᵏ·exp(−at), where that reads better than the matrix does.

That is so for eigenvalues that are rational functions of the rates, even if they repeat. It is also so for a chain in
which only two states can be left. Their two eigenvalues are the roots of a quadratic, and are real, since

    D = (Q₁₁ − Q₂₂)² + 4·Q₁₂·Q₂₁ > 0.

In a larger chain such roots make the measures about twice as long as the entries of exp(Qt) do.
"""

from random import Random

import sympy
from flint import fmpq, fmpq_mat

from semimarkov.symbolic.calculus.matrices import Generator, Vector
from semimarkov.symbolic.calculus.resolvent import Resolvent, degree
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.exponential_polynomials import Series
from semimarkov.symbolic.rational import Quotient, TooLong

_MOST_TERMS_WRITTEN = 150  # in the coefficients of one function pⱼ(t); beyond that, the entry of exp(Qt) reads better
_LARGEST_TRIAL_VALUE = 10**6  # of a rate; a polynomial seldom has more factors at so large a point than in symbols


class ShortResolvent(Resolvent):
    """It gives up on every block with other eigenvalues. `decay_rates` are the two roots, with their signs changed."""

    def __init__(self, generator: Generator, discount: Expr) -> None:
        super().__init__(generator, discount)
        self.decay_rates: list[Expr] = []
        self._root: Expr = sympy.S.Zero  # √D, once the block of two states is met
        self._has_two_states = sum(any(row.values()) for row in self.rates.values()) == 2

    def within(self, block: list[int]) -> tuple[dict[int, Vector], list[Quotient]]:
        if len(block) > 2 and self._has_irrational_eigenvalue(block):
            raise TooLong
        rows, factors = super().within(block)
        for factor in factors:
            if degree(factor) > 1:
                if not self._has_two_states:
                    raise TooLong
                self._root = self._root_of(factor, *block)
                centre = self.field.formula(self.coefficients(factor)[1]) / 2
                self.decay_rates = [centre - self._root / 2, centre + self._root / 2]
        return rows, factors

    def inverted(self, transform: Quotient) -> Series:
        """exp(−st)·p(t), where p has this transform. Raises `TooLong` if it is not short."""
        series: Series = {}
        length = 0
        for fraction in self.fractions(transform):
            length += len(fraction.residue)
            if length > _MOST_TERMS_WRITTEN:
                raise TooLong
            is_linear = degree(fraction.factor) == 1
            series |= self.of_linear(fraction) if is_linear else self.of_quadratic(fraction, self._root)
        return series

    def _has_irrational_eigenvalue(self, block: list[int]) -> bool:
        """A quick test in numbers: if there is one at some point, there is one in symbols."""
        generator = Random(0)
        point = [generator.randrange(1, _LARGEST_TRIAL_VALUE) for _ in self.field.atoms]
        rates = [self.rates[i].get(j, self.field.zero) for i in block for j in block]
        if any(q.denominator(*point) == 0 for q in rates):
            return False
        matrix = fmpq_mat(len(block), len(block), [fmpq(q.numerator(*point), q.denominator(*point)) for q in rates])
        _, factors = matrix.charpoly().factor()
        return any(factor.degree() > 1 for factor, _ in factors)

    def _root_of(self, quadratic: Quotient, i: int, j: int) -> Expr:
        """√D, with D in the shortest form that shows it to be positive."""
        field, rates = self.field, self.rates
        gap, product = rates[i][i] - rates[j][j], rates[i][j] * rates[j][i]
        forms = [field.in_factors(gap) ** 2 + 4 * field.in_factors(product)]
        if (expanded := sympy.expand(field.formula(self.discriminant(quadratic)))).is_positive:
            forms.append(expanded)
        root = sympy.sqrt(shortest := min(forms, key=sympy.count_ops))
        if not shortest.is_Add and any(part.is_Pow and part.free_symbols for part in sympy.Mul.make_args(root)):
            raise TooLong  # sympy would merge the root of one rate with its powers, and hide the terms' relations
        return root
