"""A short way to write a quotient K = N/D of two polynomials.

It may be N/D, 1 − (D − N)/D, N/(N + R), 1/(1 + R/N), or a sum of partial fractions. None of these divides by anything
that can be zero where D is not.
"""

from collections import defaultdict
from collections.abc import Iterator

from flint import fmpz_mpoly

from semimarkov.symbolic.rational import Quotient
from semimarkov.symbolic.shortening.drafts import (
    Form,
    number_form,
    product_form,
    quotient_form,
    shortest_form,
    sum_form,
)
from semimarkov.symbolic.shortening.lengths import DEFINITION, NAME
from semimarkov.symbolic.shortening.nesting import WORTH_A_DETOUR, Nesting, is_evidently_positive

_MOST_FRACTIONS = 40  # with different numerators


class Quotients(Nesting):
    """Writes quotients in the given letters."""

    def _plain(self, value: Quotient) -> Form:
        above, below = value.numerator, value.denominator
        if below.is_one():
            return self.polynomial(above)
        if self._factors(below)[0] < 0:
            above, below = -above, -below
        return quotient_form(self._without_a_minus(above), self.polynomial(below))

    def _without_a_minus(self, polynomial: fmpz_mpoly) -> Form:
        """A minus sign before a product goes into its longest factor that has terms of both signs."""
        constant, factors = self._factors(polynomial)
        mixed = [k for k, (factor, power) in enumerate(factors) if power % 2 and min(factor.coeffs()) < 0]
        if constant >= 0 or not mixed:
            return self.polynomial(polynomial)
        turned = max(mixed, key=lambda k: len(factors[k][0]))
        signed = ((-factor if k == turned else factor, power) for k, (factor, power) in enumerate(factors))
        return product_form(-constant, [(self._without_factors(factor), power) for factor, power in signed])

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
                reciprocals = [
                    quotient_form(number_form(1), self.polynomial(part.denominator)) for part in (first, *others)
                ]
                terms.append(product_form(1, [(self.polynomial(first.numerator), 1), (sum_form(reciprocals), 1)]))
            else:
                terms += map(self._plain, (first, *others))
        total = sum_form([*terms, self._plain(rest)] if rest else terms)
        in_fractions = total if common.is_one() else product_form(1, [(self.polynomial(common), 1), (total, 1)])
        return shortest_form([self._plain(value), in_fractions])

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
            detours.append(sum_form([number_form(1), product_form(-1, [(self._plain(Quotient(rest, below)), 1)])]))
        if len(above) == 1 and len(below) > 2 and is_evidently_positive(above, self.letters):
            detours.append(quotient_form(number_form(1), self._in_fractions(value.inverse())))
            if len(rest) < len(below):
                detours.append(
                    quotient_form(number_form(1), sum_form([number_form(1), self._in_fractions(Quotient(rest, above))]))
                )
        elif len(above) > 1 and len(rest) <= len(below):
            detours.append(self._as_a_share(above, rest))
            plain = self._plain(value)  # its denominator may now be that sum
        best = shortest_form(detours)
        return best if best.length < min(WORTH_A_DETOUR * plain.length, plain.length - DEFINITION) else plain

    def _as_a_share(self, above: fmpz_mpoly, rest: fmpz_mpoly) -> Form:
        """N/(N + R). If that sum is a good way to write the denominator, all later formulas take it."""
        share, others = self.polynomial(above), self.polynomial(rest)
        named = Form(share.length, lambda: [self.named(share.build())])
        total = sum_form([named._replace(length=NAME), Form(others.length, lambda: [self.named(others.build())])])
        whole, in_all = self.polynomial(above + rest).length, share.length + total.length
        if total.length + DEFINITION < whole and in_all < whole + 2 * DEFINITION:
            self._forms[self._key(above + rest)] = total._replace(length=min(whole, in_all))
        return quotient_form(named, total)
