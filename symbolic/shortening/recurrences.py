"""A long polynomial as a short recurrence, one variable after another.

Write P = Σ xᵏ·Pₖ. The Pₖ no longer hold x, and are often linear combinations of a few among them. Only those few are
kept, and the next variable is taken from them in the same way. If their number stays small, the length grows with the
number of variables, while the number of terms may double with each. The nested sums of the machine-repair problem,

    Hₖ = C(n − 1, k − 1) + rₖ·Hₖ₊₁,

are found in this way. No recurrence in the same order of the variables has fewer sums.

Reference: N. Nisan, "Lower bounds for non-commutative computation", 1991.
"""

from collections.abc import Sequence
from itertools import pairwise

import sympy
from flint import fmpq_mat, fmpz_mpoly

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.shortening.nesting import Nesting

_FEW_TERMS = 3
_MOST_SUMS = 12  # at one variable; with more, the recurrence is no shorter than nested brackets


def by_recurrence(polynomials: Sequence[fmpz_mpoly], variables: Sequence[int], nesting: Nesting) -> list[Expr] | None:
    """The `variables` are their places, in the order in which they are taken out."""
    if all(len(polynomial) <= _FEW_TERMS for polynomial in polynomials):
        return [nesting.polynomial(polynomial).build() for polynomial in polynomials]
    place, *others = variables
    symbol = nesting.letters[place].symbol
    coefficients = [_by_powers(polynomial, place) for polynomial in polynomials]
    parts = sorted((part for own in coefficients for part in own.values()), key=len)
    basis, combinations = _basis(parts, nesting)
    if len(basis) > _MOST_SUMS or (written := by_recurrence(basis, others, nesting)) is None:
        return None
    sums = [
        nesting.polynomial(own).build() if _is_a_chain(own) else value
        for own, value in zip(basis, written, strict=True)
    ]
    sums = [nesting.named(value) if value.is_Add else value for value in sums]
    weights = {id(part): own for part, own in zip(parts, combinations, strict=True)}
    results = []
    for own in coefficients:
        factors = (sympy.Add(*(weights[id(part)][j] * symbol**k for k, part in own.items())) for j in range(len(sums)))
        results.append(
            sympy.Add(*(sympy.Mul(*factor.primitive(), total) for factor, total in zip(factors, sums, strict=True)))
        )
    return results


def _is_a_chain(polynomial: fmpz_mpoly) -> bool:
    """Whether each term divides the next, so that Horner's rule writes each variable once."""
    monomials = sorted(polynomial.monoms(), key=sum)
    return all(a <= b for lower, higher in pairwise(monomials) for a, b in zip(lower, higher, strict=True))


def _by_powers(polynomial: fmpz_mpoly, place: int) -> dict[int, fmpz_mpoly]:
    """The Pₖ that are not zero."""
    x = polynomial.context().gen(place)
    parts = {}
    for power in range(polynomial.degrees()[place] + 1):
        part = polynomial.subs({place: 0})
        polynomial = (polynomial - part) / x
        if part:
            parts[power] = part
    return parts


def _basis(polynomials: Sequence[fmpz_mpoly], nesting: Nesting) -> tuple[list[fmpz_mpoly], list[list[Expr]]]:
    """The first that are independent, without their common divisors; and the coefficients of each in those."""
    columns = [dict(zip(polynomial.monoms(), polynomial.coeffs(), strict=True)) for polynomial in polynomials]
    monomials = dict.fromkeys(monomial for column in columns for monomial in column)
    reduced, rank = fmpq_mat([[column.get(monomial, 0) for column in columns] for monomial in monomials]).rref()
    rows = [[reduced[i, j] for j in range(len(columns))] for i in range(rank)]
    basis, divisors = [], []
    for row in rows:
        first = next(polynomial for polynomial, entry in zip(polynomials, row, strict=True) if entry)
        divisor = first.primitive()[0] * nesting.sign(first)
        basis.append(first / divisor)
        divisors.append(int(divisor))
    combinations: list[list[Expr]] = [
        [sympy.Rational(divisor * int(row[k].p), int(row[k].q)) for row, divisor in zip(rows, divisors, strict=True)]
        for k in range(len(columns))
    ]
    return basis, combinations
