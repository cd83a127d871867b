"""A short way to write a rational function: in factors, and with nested brackets.

A polynomial P that does not factor is split at one variable x, in the one of these ways that leaves the least:

    P = A + x·B             Horner's rule,
    P = A + (1 − x)·B       the same at x = 1,
    P = x·A + (1 − x)·B     the pivotal decomposition, if P is linear in x,
    P = c + (P − c)         if the rest factors, as in 1 − (1 − a)·(1 − b).

A and B are then written in the same way. A quotient K = N/D may also be written as 1 − (D − N)/D, as N/(N + R), as
1/(1 + R/N), or in partial fractions. None of these divides by anything that can be zero where D is not.

References: M. Ceberio and V. Kreinovich, "Greedy algorithms for optimizing multivariate Horner schemes", 2004.
R. E. Barlow and F. Proschan, "Statistical theory of reliability and life testing", 1975, for the pivotal decomposition.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations
from math import nan, prod
from typing import NamedTuple, TypeAlias

import sympy
from flint import fmpz, fmpz_mpoly

from semimarkov.symbolic.functions import Cdf, Expr, Sf
from semimarkov.symbolic.rational import Quotient, factors_of
from semimarkov.symbolic.shortening.lengths import BRACKETS, DEFINITION, NAME, PLUS

_MOST_PIVOTS = 8  # variables at which a split is tried: those in the most terms
_MOST_TERMS_AT_EVERY_PIVOT = 60  # a longer polynomial is split at two variables only
_MOST_TERMS_OF_A_PRODUCT = 12  # two longer factors are never shorter when multiplied out
_ROUNDING = 1e-12  # of a sum of doubles, relative to its terms
_HIGHEST_DEGREE = 40  # of a polynomial that is factored; FLINT's time grows quickly above it
_MOST_WORK = 4000  # terms of all polynomials that are split for one formula; what is left is multiplied out
_HIGHEST_POWER = 12  # a sum of higher powers is easier to read than so many brackets
_MOST_FRACTIONS = 40
_WORTH_A_DETOUR = 0.85  # N/D is the easiest to read, so another form of a quotient must be this much shorter

_Factors: TypeAlias = list[tuple[fmpz_mpoly, int]]
_Split: TypeAlias = list[tuple[fmpz_mpoly, fmpz_mpoly]]  # a sum of products of two polynomials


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


def _number(value: int) -> Form:
    return Form(
        len(str(sympy.Integer(abs(value)))) if abs(value) < 10**9 else value.bit_length() // 3,
        lambda: [sympy.Integer(value)],
    )


def _sum(terms: Sequence[Form]) -> Form:
    length = sum(term.length for term in terms) + PLUS * (len(terms) - 1)
    return terms[0] if len(terms) == 1 else Form(length, lambda: [sympy.Add(*(term.build() for term in terms))], True)


def _product(constant: int, powers: Sequence[tuple[Form, int]]) -> Form:
    """constant·Π formᵏ. A minus sign is counted with the sum that the product stands in."""
    if not powers:
        return _number(constant)
    length = sum(form.as_factor + 1 + (1 + len(str(abs(k))) if abs(k) > 1 else 0) for form, k in powers) - 1
    if abs(constant) != 1:
        length += _number(constant).length + 1

    def factors() -> list[Expr]:
        return [sympy.Integer(constant), *(factor**k for form, k in powers for factor in form.factors())]

    if abs(constant) == 1 and len(powers) == 1 and powers[0][1] == 1:
        return Form(powers[0][0].length, factors, powers[0][0].is_sum)
    return Form(length, factors)


def _over(above: Form, below: Form) -> Form:
    def factors() -> list[Expr]:
        return [*above.factors(), *(1 / factor for factor in below.factors())]

    return Form(above.as_factor + 1 + below.length + BRACKETS, factors)


def _shortest(forms: Iterator[Form] | Sequence[Form]) -> Form:
    return min(forms, key=lambda form: form.length)


def is_evidently_positive(polynomial: fmpz_mpoly, letters: Sequence[Indeterminate]) -> bool:
    """Whether it is a sum of positive terms."""
    used = (letter for letter, degree in zip(letters, polynomial.degrees(), strict=False) if degree > 0)
    return bool(polynomial) and all(letter.is_positive for letter in used) and all(c > 0 for c in polynomial.coeffs())


def _with_letters_out(polynomial: fmpz_mpoly) -> tuple[fmpz, _Factors]:
    """As FLINT's `factor`, but only what all terms have in common is taken out."""
    common = polynomial.term_content()
    content, letters = factors_of(common)
    rest = polynomial / common
    return (content, [*letters, (rest, 1)]) if len(rest) > 1 else (content * rest.leading_coefficient(), letters)


def may_be_shorter(value: Quotient, length: float) -> bool:
    """Each term keeps at least its sign. A long sum of high powers, such as a binomial one, is not worth nesting."""
    degree = max(value.numerator.total_degree(), value.denominator.total_degree())
    return PLUS * len(value) < length and (degree <= _HIGHEST_DEGREE or len(value) <= _MOST_TERMS_OF_A_PRODUCT)


def expanded_length(polynomial: fmpz_mpoly, letters: Sequence[Indeterminate]) -> int:
    """Of the polynomial when it is multiplied out."""
    length = -PLUS
    for powers, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
        own = sum(letter.length + (1 if k == 1 else 3) for letter, k in zip(letters, powers, strict=False) if k)
        digits = 1 + int(coefficient).bit_length() * 3 // 10
        length += PLUS + (own - 1 if own and abs(coefficient) == 1 else own + digits)
    return max(length, 0)


@dataclass
class KnownForms:
    """What has been found for each polynomial, in any letters. `named` gives a symbol for a part that is used twice."""

    named: Callable[[Expr], Expr]
    factors: dict[Hashable, tuple[int, _Factors]] = field(default_factory=dict)
    forms: dict[Hashable, Form] = field(default_factory=dict)
    sums: dict[Hashable, Form] = field(default_factory=dict)


class Nesting:
    """Writes polynomials and quotients in the given letters."""

    def __init__(self, letters: Sequence[Indeterminate], memory: KnownForms) -> None:
        self.letters = letters
        self._work = _MOST_WORK
        self.named, self._factorisations = memory.named, memory.factors
        self._forms, self._sums = memory.forms, memory.sums

    def _key(self, polynomial: fmpz_mpoly) -> Hashable:
        """FLINT's polynomials have no hash."""
        return str(polynomial), *(
            a for a, degree in zip(self.letters, polynomial.degrees(), strict=False) if degree > 0
        )

    # Polynomials

    def sign(self, polynomial: fmpz_mpoly) -> int:
        """At the letters' typical values. Without those, that of the simplest term, as in 1 − p."""
        terms = list(zip(polynomial.monoms(), polynomial.coeffs(), strict=True))
        if len({coefficient > 0 for _, coefficient in terms}) > 1:
            with suppress(OverflowError):
                values = [nan if letter.typical is None else letter.typical for letter in self.letters]
                own = [
                    float(c) * prod(x ** int(k) for x, k in zip(values, powers, strict=False) if k)
                    for powers, c in terms
                ]
                if abs(sum(own)) > _ROUNDING * sum(map(abs, own)):
                    return 1 if sum(own) > 0 else -1
        return 1 if min(terms, key=lambda term: sum(term[0]))[1] > 0 else -1

    def _factors(self, polynomial: fmpz_mpoly) -> tuple[int, _Factors]:
        """The constant and the factors. Each has the sign with which it is likely to be positive."""
        key = self._key(polynomial)
        if key not in self._factorisations:
            content, factors = (
                factors_of(polynomial)
                if polynomial.total_degree() <= _HIGHEST_DEGREE
                else _with_letters_out(polynomial)
            )
            constant, signed = int(content), []
            for factor, power in factors:
                sign = self.sign(factor)
                constant *= sign ** int(power)
                signed.append((sign * factor, int(power)))
            self._factorisations[key] = constant, self._joined(signed)
        return self._factorisations[key]

    def _joined(self, factors: _Factors) -> _Factors:
        """Two factors are multiplied if that is shorter, as (1 − q)·(1 + q + q²) is."""
        small = [k for k, (factor, _) in enumerate(factors) if 1 < len(factor) <= _MOST_TERMS_OF_A_PRODUCT]
        for i, j in combinations(small, 2):
            (a, m), (b, n) = factors[i], factors[j]
            if m == n and len(a * b) <= max(len(a), len(b)):
                return self._joined([(a * b, m), *(item for k, item in enumerate(factors) if k not in (i, j))])
        return factors

    def estimate(self, polynomial: fmpz_mpoly) -> int:
        """The length in factors that are multiplied out, or as one sum."""
        whole = expanded_length(polynomial, self.letters)
        if len(polynomial) < 2:
            return whole
        _, factors = self._factors(polynomial)
        lengths = (expanded_length(f, self.letters) + 1 + (len(f) > 1) * BRACKETS + (k > 1) * 2 for f, k in factors)
        return min(whole, sum(lengths) - 1)

    def _expanded(self, polynomial: fmpz_mpoly) -> Form:
        terms = []
        for powers, coefficient in zip(polynomial.monoms(), polynomial.coeffs(), strict=True):
            own = zip(self.letters, powers, strict=False)
            terms.append(_product(int(coefficient), [(_of_letter(letter), int(k)) for letter, k in own if k]))
        if len(terms) == 2 and (1 - polynomial).coeffs() == [1] and polynomial.total_degree() == 1:
            letter = self.letters[polynomial.degrees().index(1)]
            if isinstance(letter.symbol, Sf):
                return _of_letter(letter._replace(symbol=Cdf(*letter.symbol.args)))
        return _sum(terms) if terms else _number(0)

    def polynomial(self, polynomial: fmpz_mpoly) -> Form:
        if len(polynomial) < 2:
            return self._expanded(polynomial)
        key = self._key(polynomial)
        if key not in self._forms:
            constant, factors = self._factors(polynomial)
            if len(factors) == 1 and factors[0][1] == 1 and abs(constant) == 1:
                self._forms[key] = _product(constant, [(self._without_factors(factors[0][0]), 1)])
            else:
                product = _product(constant, [(self._without_factors(factor), k) for factor, k in factors])
                is_shorter_as_a_sum = (
                    expanded_length(polynomial, self.letters) < _WORTH_A_DETOUR * product.length - BRACKETS
                )
                forms = [self._expanded(polynomial) if is_shorter_as_a_sum and len(factors) > 1 else product]
                sign, others = self._factors(polynomial - 1)
                if len(others) > 1 or others[0][1] > 1:
                    rest = _product(sign, [(self._expanded(factor), k) for factor, k in others])
                    forms.append(_sum([_number(1), rest]))
                self._forms[key] = _shortest(forms)
        return self._forms[key]

    def _without_factors(self, polynomial: fmpz_mpoly) -> Form:
        key = self._key(polynomial)
        if key not in self._sums:
            self._sums[key] = self._nested(polynomial)
        return self._sums[key]

    def _nested(self, polynomial: fmpz_mpoly) -> Form:
        expanded = self._expanded(polynomial)
        self._work -= len(polynomial)
        if (
            len(polynomial) < 3
            or polynomial.total_degree() < 2
            or max(polynomial.degrees()) > _HIGHEST_POWER
            or self._work < 0
        ):
            return expanded

        splits = list(self._splits(polynomial))
        has_complement = any(len(pivot) > 1 for split in splits for pivot, _ in split)

        def estimate(split: _Split) -> tuple[bool, int]:
            """If all terms but one have a common factor, it is taken out, unless some 1 − x may be."""
            (first, alone), (_, others) = split[0], split[-1]
            is_plain = not has_complement and first.is_one() and len(alone) == 1 and len(others) == len(polynomial) - 1
            lengths = (PLUS + (0 if a.is_one() else self.estimate(a) + 1) + self.estimate(b) for a, b in split)
            return not is_plain, sum(lengths)

        forms = [expanded]
        split = min(splits, key=estimate)
        forms.append(_sum([self.polynomial(b) if a.is_one() else self._times(a, b) for a, b in split]))
        for constant in self._constants(polynomial):
            form = _sum([self.polynomial(constant), self.polynomial(polynomial - constant)])
            forms.append(form._replace(length=int(_WORTH_A_DETOUR * form.length)))  # the easiest of these to read
        return _shortest(forms)

    def _times(self, pivot: fmpz_mpoly, rest: fmpz_mpoly) -> Form:
        if rest.is_constant():
            return _product(int(rest.leading_coefficient()), [(self._expanded(pivot), 1)])
        return _product(1, [(self._expanded(pivot), 1), (self.polynomial(rest), 1)])

    def _splits(self, polynomial: fmpz_mpoly) -> Iterator[_Split]:
        """Every part has fewer terms or a lower degree than the whole, so the splitting ends."""
        ring = polynomial.context()
        one = ring.constant(1)
        uses = [sum(map(bool, column)) for column in zip(*polynomial.monoms(), strict=True)]
        pivots = sorted((k for k, count in enumerate(uses) if count), key=lambda k: -uses[k])
        for k in pivots[: _MOST_PIVOTS if len(polynomial) <= _MOST_TERMS_AT_EVERY_PIVOT else 2]:
            x = ring.gen(k)
            at_zero, at_one = polynomial.subs({k: 0}), polynomial.subs({k: 1})
            splits = [[(one, at_zero), (x, (polynomial - at_zero) / x)]]
            if len(at_one) < len(polynomial):  # else nothing has cancelled, and 1 − x is no natural factor
                splits.append([(one, at_one), (1 - x, (polynomial - at_one) / (1 - x))])
                if polynomial.degrees()[k] == 1:
                    splits.append([(x, at_one), (1 - x, at_zero)])
            yield from ([(a, b) for a, b in split if b] for split in splits)

    def _constants(self, polynomial: fmpz_mpoly) -> Iterator[fmpz_mpoly]:
        """Those that leave a product of sums when they are subtracted."""
        ring = polynomial.context()
        own = polynomial.subs(dict.fromkeys(range(ring.nvars()), 0))
        for constant in (ring.constant(1), ring.constant(-1), *([own] if own and not (own * own).is_one() else [])):
            if sum(power for factor, power in self._factors(polynomial - constant)[1] if len(factor) > 1) > 1:
                yield constant

    # Quotients

    def _plain(self, value: Quotient) -> Form:
        above, below = value.numerator, value.denominator
        if below.is_one():
            return self.polynomial(above)
        if self._factors(below)[0] < 0:
            above, below = -above, -below
        return _over(self._without_a_minus(above), self.polynomial(below))

    def _without_a_minus(self, polynomial: fmpz_mpoly) -> Form:
        """A minus sign before a product goes into its longest factor that has terms of both signs."""
        constant, factors = self._factors(polynomial)
        mixed = [k for k, (factor, power) in enumerate(factors) if power % 2 and min(factor.coeffs()) < 0]
        if constant >= 0 or not mixed:
            return self.polynomial(polynomial)
        turned = max(mixed, key=lambda k: len(factors[k][0]))
        signed = ((-factor if k == turned else factor, power) for k, (factor, power) in enumerate(factors))
        return _product(-constant, [(self._without_factors(factor), power) for factor, power in signed])

    def _in_fractions(self, value: Quotient) -> Form:
        """As a sum of simple fractions, times the letters that all of them have. It may be one fraction."""
        common = value.numerator.term_content().primitive()[1]
        rest = Quotient(value.numerator / common, value.denominator)
        alike: dict[str, list[Quotient]] = defaultdict(list)  # the fractions, by their numerators
        while len(alike) < _MOST_FRACTIONS and (part := next(self._fractions(rest), None)):
            alike[str(part.numerator)].append(part)
            rest -= part
        if not alike or len(rest) > len(value):
            return self._plain(value)
        terms = []
        for first, *others in alike.values():
            if others and not first.numerator.is_constant():
                reciprocals = [_over(_number(1), self.polynomial(part.denominator)) for part in (first, *others)]
                terms.append(_product(1, [(self.polynomial(first.numerator), 1), (_sum(reciprocals), 1)]))
            else:
                terms += map(self._plain, (first, *others))
        total = _sum([*terms, self._plain(rest)] if rest else terms)
        in_fractions = total if common.is_one() else _product(1, [(self.polynomial(common), 1), (total, 1)])
        return _shortest([self._plain(value), in_fractions])

    def _fractions(self, value: Quotient) -> Iterator[Quotient]:
        """For each simple pole f = 0 that is linear in a variable: its residue over f, if that brings no new pole."""
        _, factors = self._factors(value.denominator)
        for factor, power in factors if len(factors) > 1 else ():
            rest = Quotient(value.numerator, value.denominator / factor)
            for k, degree in enumerate(factor.degrees()):
                slope = factor.derivative(k)
                if power == 1 and degree == 1 and slope.is_constant():
                    zero = slope - slope
                    residue = rest.substituted(k, zero, -factor.subs({k: 0}), zero, slope)
                    below = residue.denominator.primitive()[1]
                    if below.is_one() or (len(factor) > len(below) == 1 and not value.denominator % below):
                        yield residue / Quotient.of(factor, slope / slope)

    def quotient(self, value: Quotient) -> Form:
        above, below = value.numerator, value.denominator
        plain = self._plain(value)
        if below.is_constant():
            return plain
        if self._factors(below)[0] < 0:
            above, below = -above, -below
        rest = below - above
        detours = [self._in_fractions(value)]
        if len(rest) < len(above):
            detours.append(_sum([_number(1), _product(-1, [(self._plain(Quotient(rest, below)), 1)])]))
        if len(above) == 1 and len(below) > 2 and is_evidently_positive(above, self.letters):
            detours.append(_over(_number(1), self._in_fractions(value.inverse())))
            if len(rest) < len(below):
                detours.append(_over(_number(1), _sum([_number(1), self._in_fractions(Quotient(rest, above))])))
        elif len(above) > 1 and len(rest) <= len(below):
            share, others = self.polynomial(above), self.polynomial(rest)
            named = Form(share.length, cache(lambda: [self.named(share.build())]))
            total = _sum([named._replace(length=NAME), others._replace(factors=lambda: [self.named(others.build())])])
            whole = self.polynomial(below).length
            if total.length + DEFINITION < whole and share.length + total.length < whole + 2 * DEFINITION:
                self._forms[self._key(below)] = total._replace(
                    length=min(whole, total.length + share.length)
                )  # for later ones too
                plain = self._plain(value)
            detours.append(_over(named, total))
        best = _shortest(detours)
        return best if best.length < min(_WORTH_A_DETOUR * plain.length, plain.length - DEFINITION) else plain


def _of_letter(letter: Indeterminate) -> Form:
    return Form(letter.length, lambda: [letter.symbol])
