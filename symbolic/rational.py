"""Rational functions with whole coefficients, computed in FLINT.

Whatever in a formula is not a sum, a product or a whole power, such as a parameter, a mean or an integral, is an
*atom*, and is taken as an independent variable. A formula is then a quotient of two polynomials in lowest terms, and is
zero just when its numerator is. What holds for independent variables holds for any values that leave the divisors
non-zero; what needs a relation between the atoms is missed. Exponentials are the exception: exp(a + 2b) is
exp(a)·exp(b)².

Reference, for the order of the gcds: D. E. Knuth, "The art of computer programming", volume 2, section 4.5.1.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import islice
from math import comb, gcd, lcm
from operator import add, mul
from typing import TypeAlias

import sympy
from flint import fmpq, fmpq_mat, fmpq_mpoly_ctx, fmpz, fmpz_mpoly, fmpz_mpoly_ctx

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts
from semimarkov.symbolic.functions import Expr

_HIGHEST_POWER = 1000  # a higher power, or multiple of an exponent, is an atom: FLINT's gcd is slow at huge degrees
_PARTS_OF_AN_EXPONENT = 60  # with more it is a formula of its own, such as t/T₊, and not a sum of rates times a time

_Exponents: TypeAlias = Mapping[
    Expr, Mapping[Expr, sympy.Rational]
]  # of each exponential: its terms, with their multiples


class TooLong(Exception):
    """A rational function has more terms than its field allows."""


@dataclass(frozen=True, eq=False)
class Quotient:
    """numerator/denominator in lowest terms. The leading coefficient of the denominator is positive."""

    numerator: fmpz_mpoly
    denominator: fmpz_mpoly

    @staticmethod
    def of(numerator: fmpz_mpoly, denominator: fmpz_mpoly) -> "Quotient":
        """Any two polynomials, brought to lowest terms."""
        common = numerator.gcd(denominator)
        if denominator.leading_coefficient() < 0:
            common = -common
        return Quotient(numerator / common, denominator / common)

    def inverse(self) -> "Quotient":
        if self.numerator.is_zero():
            raise ZeroDivisionError
        if self.numerator.leading_coefficient() < 0:
            return Quotient(-self.denominator, -self.numerator)
        return Quotient(self.denominator, self.numerator)

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __len__(self) -> int:
        """The number of terms, above and below."""
        return len(self.numerator) + len(self.denominator)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Quotient) and self.numerator == other.numerator and self.denominator == other.denominator
        )

    def __neg__(self) -> "Quotient":
        return Quotient(-self.numerator, self.denominator)

    def __add__(self, other: "Quotient") -> "Quotient":
        common = self.denominator.gcd(other.denominator)
        own, others = self.denominator / common, other.denominator / common
        total = self.numerator * others + other.numerator * own
        cancelled = total.gcd(common)
        return Quotient(total / cancelled, own * (other.denominator / cancelled))

    def __sub__(self, other: "Quotient") -> "Quotient":
        return self + -other

    def __mul__(self, other: "Quotient") -> "Quotient":
        first, second = self.numerator.gcd(other.denominator), other.numerator.gcd(self.denominator)
        numerator = (self.numerator / first) * (other.numerator / second)
        return Quotient(numerator, (self.denominator / second) * (other.denominator / first))

    def __truediv__(self, other: "Quotient") -> "Quotient":
        return self * other.inverse()

    def __pow__(self, power: int) -> "Quotient":
        base = self if power >= 0 else self.inverse()
        return Quotient(base.numerator ** abs(power), base.denominator ** abs(power))

    def substituted(self, place: int, a: fmpz_mpoly, b: fmpz_mpoly, c: fmpz_mpoly, d: fmpz_mpoly) -> "Quotient":
        """With (a·x + b)/(c·x + d) for the variable x in the given place. The four do not hold x."""
        x = self.numerator.context().gen(place)
        degree = max(self.numerator.degrees()[place], self.denominator.degrees()[place])
        if degree < 1:
            return self

        def without_denominator(polynomial: fmpz_mpoly) -> fmpz_mpoly:
            """Σ Pₖ·(a·x + b)ᵏ·(c·x + d)ⁿ⁻ᵏ, for the polynomial Σ Pₖ·xᵏ."""
            total, power = x - x, x**0
            for _ in range(degree + 1):
                coefficient = polynomial.subs({place: 0})
                total = total * (c * x + d) + coefficient * power
                power *= a * x + b
                polynomial = (polynomial - coefficient) / x
            return total

        return Quotient.of(without_denominator(self.numerator), without_denominator(self.denominator))


def factors_of(polynomial: fmpz_mpoly) -> tuple[fmpz, list[tuple[fmpz_mpoly, int]]]:
    """The constant, and the irreducible factors with their powers.

    python-flint 0.9 fails to sort factors over the integers that differ in a large coefficient. Over the rationals it
    finds the same ones.
    """
    with suppress(OverflowError):
        return polynomial.factor()
    ring = polynomial.context()
    constant, factors = fmpq_mpoly_ctx.from_context(ring).from_dict(polynomial.to_dict()).factor()
    whole = [(ring.from_dict({powers: c.p for powers, c in factor.terms()}), power) for factor, power in factors]
    return constant.p, whole


def sign_of_the_simplest_term(polynomial: fmpz_mpoly) -> int:
    _, coefficient = min(zip(polynomial.monoms(), polynomial.coeffs(), strict=True), key=lambda term: sum(term[0]))
    return 1 if coefficient > 0 else -1


def is_operation(node: Expr) -> bool:
    """Whether it is a sum, a product or a whole power, and so no atom."""
    if isinstance(node, sympy.Pow):
        return isinstance(node.exp, sympy.Integer) and abs(node.exp.p) <= _HIGHEST_POWER
    return node.is_Add or node.is_Mul


def operations_and_atoms(formulas: Iterable[Expr]) -> Iterator[Expr]:
    """Each distinct operation, atom and number of the formulas, after its operands. An atom is not opened."""
    return distinct_parts(formulas, lambda node: node.args if is_operation(node) else ())


def atoms_of(formulas: Iterable[Expr]) -> list[Expr]:
    return [node for node in operations_and_atoms(formulas) if not is_operation(node) and not node.is_Rational]


def in_independent_atoms(atoms: Iterable[Expr]) -> dict[Expr, Mapping[Expr, int]]:
    """Each atom as a product of powers of others: exp(a + 2b) is exp(a)·exp(b)², and any other is itself."""
    atoms = list(atoms)
    exponents = {
        atom: _terms(atom.as_base_exp()[1]) for atom in atoms if isinstance(atom, sympy.exp) or atom is sympy.E
    }
    powers = _in_one_another(exponents) or _term_by_term(exponents)
    short = {atom: own for atom, own in powers.items() if all(abs(k) <= _HIGHEST_POWER for k in own.values())}
    return {atom: short.get(atom, {atom: 1}) for atom in atoms}


def _in_one_another(exponents: _Exponents) -> dict[Expr, dict[Expr, int]]:
    """The exponentials as whole powers of the simplest among themselves; nothing if they are not."""
    if all(len(terms) < 2 for terms in exponents.values()):
        return {}
    atoms = sorted(exponents, key=lambda atom: (len(exponents[atom]), sum(map(abs, exponents[atom].values()))))
    terms = dict.fromkeys(term for own in exponents.values() for term in own)
    multiples = ((exponents[atom].get(term, sympy.Rational(0)) for atom in atoms) for term in terms)
    reduced, rank = fmpq_mat([[fmpq(int(c.p), int(c.q)) for c in row] for row in multiples]).rref()
    rows = reduced.tolist()[:rank]
    if any(entry.q != 1 for row in rows for entry in row):
        return {}
    bases = [next(atom for atom, entry in zip(atoms, row, strict=True) if entry) for row in rows]
    return {
        atom: {base: int(row[k].p) for base, row in zip(bases, rows, strict=True) if row[k]}
        for k, atom in enumerate(atoms)
    }


def _term_by_term(exponents: _Exponents) -> dict[Expr, dict[Expr, int]]:
    """With one exponential for each term of the exponents."""
    multiples: dict[Expr, list[sympy.Rational]] = {}
    for terms in exponents.values():
        for term, multiple in terms.items():
            multiples.setdefault(term, []).append(multiple)
    units = {}
    for term, own in multiples.items():
        unit = sympy.Rational(gcd(*(c.p for c in own)), lcm(*(c.q for c in own)))
        units[term] = unit if all(c > 0 for c in own) else -unit
    return {
        atom: {sympy.exp(units[term] * term): int(c / units[term]) for term, c in terms.items()}
        for atom, terms in exponents.items()
    }


def _terms(exponent: Expr) -> dict[Expr, sympy.Rational]:
    """Each term with its multiple. A long exponent is not multiplied out."""
    is_short = next(islice(distinct_parts([exponent]), _PARTS_OF_AN_EXPONENT, None), None) is None
    terms = (
        t.as_coeff_Mul(rational=True) for t in sympy.Add.make_args(sympy.expand(exponent) if is_short else exponent)
    )
    return {rest: multiple for multiple, rest in terms if multiple != 0}


class Field:
    """The rational functions of the `atoms` of some formulas.

    One with more than `most_terms`, or above the `highest_degree`, raises `TooLong`. Formulas may read the `steps`.

    >>> p = sympy.Symbol("p")
    >>> field = Field([p])
    >>> field.formula(field.element((1 - p**2) / (1 - p) - 1))
    p
    """

    def __init__(
        self,
        formulas: Iterable[Expr],
        most_terms: int | None = None,
        highest_degree: int | None = None,
        steps: Abbreviations | None = None,
    ) -> None:
        products = in_independent_atoms(atoms_of(formulas))
        self.atoms = list(dict.fromkeys(base for powers in products.values() for base in powers))
        self.most_terms = most_terms
        self.highest_degree = highest_degree
        self._steps = steps or {}
        self._too_long: set[Expr] = set()
        self.ring = fmpz_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "lex")
        self.zero, self.one = self.number(0), self.number(1)
        variables = dict(zip(self.atoms, map(self.polynomial, self.ring.gens()), strict=False))
        self._elements: dict[Expr, Quotient] = dict(variables)
        for atom, powers in products.items():
            self._elements[atom] = reduce(mul, (variables[base] ** k for base, k in powers.items()), self.one)

    def number(self, numerator: int, denominator: int = 1) -> Quotient:
        return Quotient.of(self.ring.constant(numerator), self.ring.constant(denominator))

    def polynomial(self, polynomial: fmpz_mpoly) -> Quotient:
        return Quotient(polynomial, self.ring.constant(1))

    def define(self, symbol: Expr, value: Quotient) -> None:
        """Let a symbol that is not among the atoms stand for a value."""
        self._elements[symbol] = value

    def element(self, formula: Expr) -> Quotient:
        """Of a formula in the field's atoms. A divisor that is zero raises `ZeroDivisionError`."""
        stack = [formula]
        while stack:
            node = stack[-1]
            if node in self._elements:
                stack.pop()
            elif isinstance(node, sympy.Rational):
                self._elements[node] = self.number(node.p, node.q)
            elif node in self._steps and self._steps[node] in self._elements:
                self._elements[node] = self._elements[self._steps[node]]
            elif node in self._steps:
                stack.append(self._steps[node])
            elif not is_operation(node):
                raise KeyError(node)
            elif node in self._too_long:
                raise TooLong
            elif missing := [part for part in node.args if part not in self._elements]:
                stack += missing
            else:
                try:
                    self._elements[node] = self._computed(node)
                except TooLong:
                    self._too_long.add(node)
                    raise
        return self._elements[formula]

    def _computed(self, node: Expr) -> Quotient:
        if isinstance(node, sympy.Pow):
            base, power = self._elements[node.base], int(node.exp)
            terms = (comb(len(own) + abs(power) - 1, abs(power)) for own in (base.numerator, base.denominator) if own)
            if self.most_terms is None or sum(terms) <= self.most_terms:
                return self.checked(base**power)
            operands = [base if power > 0 else base.inverse()] * abs(power)
        else:
            operands = sorted((self._elements[part] for part in node.args), key=len)
        operation = add if node.is_Add else mul
        return reduce(lambda a, b: self.checked(operation(a, b)), operands)

    def checked(self, value: Quotient) -> Quotient:
        if self.most_terms is not None and len(value) > self.most_terms:
            raise TooLong
        if self.highest_degree is not None:
            degree = max(value.numerator.total_degree(), value.denominator.total_degree())
            if degree > self.highest_degree:
                raise TooLong
        return value

    def expanded(self, polynomial: fmpz_mpoly) -> Expr:
        """A polynomial as a sympy sum."""
        terms = []
        for powers, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
            factors = (atom ** int(power) for atom, power in zip(self.atoms, powers, strict=False) if power)
            terms.append(sympy.Mul(sympy.Integer(int(coefficient)), *factors))
        return sympy.Add(*terms)

    def formula(self, value: Quotient) -> Expr:
        """As a quotient of two sympy sums."""
        return self.expanded(value.numerator) / self.expanded(value.denominator)

    def in_factors(self, value: Quotient) -> Expr:
        """As a product of powers, so that each divisor can be seen. A factor reads 1 − b, and not −(b − 1)."""
        factors: list[Expr] = []
        for polynomial, side in ((value.numerator, 1), (value.denominator, -1)):
            constant, powers = factors_of(polynomial)
            factors.append(sympy.Integer(int(constant)) ** side)
            for factor, power in powers:
                sign = sign_of_the_simplest_term(factor)
                factors += [sympy.Integer(sign) ** int(power), self.expanded(sign * factor) ** (side * int(power))]
        return sympy.Mul(*factors)
