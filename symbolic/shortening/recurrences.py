"""A long polynomial as a short recurrence, one variable after another.

Write P = Σ xᵏ·Pₖ. The Pₖ no longer hold x, and are often linear combinations of a few among them. Only those few are
kept, and the next variable is taken from them in the same way. If their number stays small, the length grows with the
number of variables, while the number of terms may double with each. The nested sums of the machine-repair problem,

    Hₖ = C(n − 1, k − 1) + rₖ·Hₖ₊₁,

are found in this way. No recurrence in the same order of the variables has fewer sums.

Reference: N. Nisan, "Lower bounds for non-commutative computation", 1991.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import sympy
from flint import fmpq_mat, fmpz_mpoly

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Quotient
from semimarkov.symbolic.shortening.nesting import Nesting

_FEW_TERMS = 3  # polynomials with no more are written as they are
_MOST_SUMS = 12  # at one variable; with more, the recurrence is no shorter than nested brackets
_LENGTH_OF_A_TERM = 5  # in characters, at the least


class _Level(NamedTuple):
    """Each polynomial of the level above is Σ c·xᵏ·basis[j]. Its `terms` give c by j and k."""

    place: int
    terms: list[dict[int, dict[int, Expr]]]
    basis: list[fmpz_mpoly]


def by_recurrence(value: Quotient, orders: Iterable[Sequence[int]], nesting: Nesting, longest: float) -> Expr | None:
    """In the best of the `orders` of the variables' places; None if it would surely be longer than the `longest`."""
    sign = nesting.sign(value.denominator)
    plans = (_levels([sign * value.numerator, sign * value.denominator], order, nesting) for order in orders)
    levels = min(filter(None, plans), key=_number_of_terms, default=None)
    if levels is None or _LENGTH_OF_A_TERM * _number_of_terms(levels) > longest:
        return None
    written = [nesting.polynomial(polynomial).build() for polynomial in levels[-1].basis]
    for place, terms, basis in reversed(levels):
        sums = [
            nesting.polynomial(own).build() if _is_a_chain(own) else total
            for own, total in zip(basis, written, strict=True)
        ]
        sums = [nesting.named(total) if total.is_Add else total for total in sums]
        written = [_combination(own, nesting.letters[place].symbol, sums) for own in terms]
    return written[0] / written[1]


def _combination(terms: Mapping[int, Mapping[int, Expr]], x: Expr, sums: Sequence[Expr]) -> Expr:
    products = []
    for j, coefficients in terms.items():
        number, factor = sympy.Add(*(c * x**k for k, c in coefficients.items())).primitive()
        sign = -1 if all(c < 0 for c in coefficients.values()) else 1
        products.append(sympy.Mul(sign * number, sign * factor, sums[j]))
    return sympy.Add(*products)


def _levels(polynomials: list[fmpz_mpoly], order: Sequence[int], nesting: Nesting) -> list[_Level] | None:
    levels = []
    for place in order:
        if all(len(polynomial) <= _FEW_TERMS for polynomial in polynomials):
            break
        parts = [(i, k, part) for i, own in enumerate(polynomials) for k, part in _by_powers(own, place).items()]
        parts.sort(key=lambda item: len(item[2]))
        basis, combinations = _basis([part for _, _, part in parts], nesting)
        if len(basis) > _MOST_SUMS:
            return None
        terms: list[dict[int, dict[int, Expr]]] = [{} for _ in polynomials]
        for (i, k, _), combination in zip(parts, combinations, strict=True):
            for j, c in enumerate(combination):
                if c != 0:
                    terms[i].setdefault(j, {})[k] = c
        levels.append(_Level(place, terms, basis))
        polynomials = basis
    return levels


def _number_of_terms(levels: Sequence[_Level]) -> int:
    """But for those that only hand a sum on."""
    return sum(sum(map(len, own.values())) - 1 for level in levels for own in level.terms)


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
