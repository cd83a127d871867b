"""Changes of variables that shorten a rational function, such as the q = 1 − p with which 3p − 3p² + p³ is 1 − q³.

A new letter y takes the place of a variable x if y = (a·x + b)/(c·x + d), for then x is a rational function of y. These
are tried, and each is kept if the function gets shorter by more than the letter's definition costs:

    a mean that the basis has left out      P(α < β) for P(α > β)
    a step of the solver, or a short sum    p = Eα/(Eα + Eβ)
    the complement, q = 1 − p
    the odds, r = 1/b − 1                   these turn the 2ⁿ terms of Takács's formula for n machines into n
    a ratio, u = λ/μ                        or a load, u = λ·Eβ

A step, a sum or a ratio is a letter only if it takes the place of two variables; else it would only hide one.
The function stays the same wherever it had a value, since a·d − b·c and c·x + d must be positive, or negative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from flint import fmpz_mpoly, fmpz_mpoly_ctx

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Quotient
from semimarkov.symbolic.shortening.drafts import Indeterminate
from semimarkov.symbolic.shortening.glossary import Glossary
from semimarkov.symbolic.shortening.means import is_mean
from semimarkov.symbolic.shortening.nesting import KnownForms, is_evidently_positive
from semimarkov.symbolic.shortening.quotients import Quotients

_MOST_PASSES = 4  # over all changes; one change may make another worth while
_FEW_TERMS = 150  # a longer function is measured by its number of terms, and gets only complements and odds
_LENGTH_OF_A_TERM = 100  # of a longer function: more than any real one, so that all of few terms count as shorter
_LEAST_DEGREE_OF_A_RATIO = 3  # a formula of a lower degree in λ is clearer in λ and μ
_MOST_RATIOS = 12  # variables; the number of their pairs grows as the square


class Offer(NamedTuple):
    """A quantity that could be a letter: its `definition`, the `stem` of its name, and its `value` in the atoms."""

    definition: Expr
    stem: str
    value: Quotient
    is_chance: bool = False  # of an independent part


class Change(NamedTuple):
    """The variable in a `place` is (a·y + b)/(c·y + d) in the new `letter` y."""

    place: int
    coefficients: tuple[fmpz_mpoly, fmpz_mpoly, fmpz_mpoly, fmpz_mpoly]
    letter: Indeterminate

    def applied(self, value: Quotient) -> Quotient:
        return value.substituted(self.place, *self.coefficients)


@dataclass(frozen=True)
class Alphabet:
    """The `letters` after some `changes` of the atoms."""

    letters: tuple[Indeterminate, ...]
    changes: tuple[Change, ...] = ()

    def after(self, change: Change) -> "Alphabet":
        letters = (*self.letters[: change.place], change.letter, *self.letters[change.place + 1 :])
        return Alphabet(letters, (*self.changes, change))

    def spelled(self, value: Quotient) -> Quotient:
        """A function of the atoms in these letters."""
        for change in self.changes:
            value = change.applied(value)
        return value

    def changes_to(self, offer: Offer, glossary: Glossary) -> Iterator[Change]:
        """Each way to make a quantity a letter."""
        value = self.spelled(offer.value)
        above, below = value.numerator, value.denominator
        if len(above) == 1 and below.is_one() and above.total_degree() == 1:
            return
        for place in places_in(value):
            if above.degrees()[place] > 1 or below.degrees()[place] > 1:
                continue
            a, b, c, d = (
                above.derivative(place),
                above.subs({place: 0}),
                below.derivative(place),
                below.subs({place: 0}),
            )
            if self._has_a_sign(a * d - b * c) and (offer.is_chance or self._has_a_sign(below)):
                is_positive = is_evidently_positive(above * below, self.letters)
                yield Change(place, (d, -b, -c, a), glossary.letter(offer.definition, offer.stem, is_positive))

    def _has_a_sign(self, polynomial: fmpz_mpoly) -> bool:
        return is_evidently_positive(polynomial, self.letters) or is_evidently_positive(-polynomial, self.letters)


def places_in(value: Quotient) -> list[int]:
    """Of the variables that a function reads."""
    degrees = zip(value.numerator.degrees(), value.denominator.degrees(), strict=True)
    return [place for place, pair in enumerate(degrees) if max(pair) > 0]


def _varying(value: Quotient) -> int:
    """The number of variables that are more than a factor of the whole function."""
    above, below = (polynomial / polynomial.term_content() for polynomial in (value.numerator, value.denominator))
    return len(places_in(Quotient(above, below)))


class Spelled(NamedTuple):
    """A function in an alphabet, with about the length that it has there."""

    value: Quotient
    alphabet: Alphabet
    length: int


class Speller:
    """Searches for the alphabet in which a function is shortest."""

    def __init__(self, glossary: Glossary) -> None:
        self.glossary = glossary
        self._memory = KnownForms(glossary.step)

    def nesting(self, alphabet: Alphabet) -> Quotients:
        return Quotients(alphabet.letters, self._memory)

    def measured(self, value: Quotient, alphabet: Alphabet) -> Spelled:
        if len(value) > _FEW_TERMS:
            return Spelled(value, alphabet, _LENGTH_OF_A_TERM * len(value))
        nesting = self.nesting(alphabet)
        used = [alphabet.letters[place].symbol for place in places_in(value)]
        length = nesting.estimate(value.numerator) + nesting.estimate(value.denominator)
        return Spelled(value, alphabet, length + self.glossary.cost_of_letters(used))

    def improved(self, best: Spelled, offers: Sequence[Offer]) -> Spelled:
        """By one change after another, each of which makes the function shorter."""
        for _ in range(_MOST_PASSES):
            before = best
            if len(best.value) <= _FEW_TERMS:
                for offer in offers:
                    changes = best.alphabet.changes_to(offer, self.glossary)
                    best = self._best_of(
                        best, changes, must_absorb=not offer.is_chance and not is_mean(offer.definition)
                    )
            for place in places_in(best.value):
                best = self._best_of(best, self._of_a_chance(best, place))
            if len(best.value) <= _FEW_TERMS and len(places := places_in(best.value)) <= _MOST_RATIOS:
                for place in places:
                    best = self._best_of(best, self._ratios(best, place, places), must_absorb=True)
            if best is before:
                break
        return best

    def _best_of(self, best: Spelled, changes: Iterator[Change], must_absorb: bool = False) -> Spelled:
        options = [best]
        places = places_in(best.value)
        for change in changes:
            if change.place not in places:
                continue
            value = change.applied(best.value)
            if len(value) <= len(best.value) and (not must_absorb or _varying(value) < _varying(best.value)):
                options.append(self.measured(value, best.alphabet.after(change)))
        return min(options, key=lambda option: option.length)

    def _of_a_chance(self, spelled: Spelled, place: int) -> Iterator[Change]:
        """The complement and the odds of an atom."""
        letter = spelled.alphabet.letters[place]
        if not self.glossary.may_be_chance(letter.symbol):
            return
        ring = spelled.value.numerator.context()
        one, zero = ring.constant(1), ring.constant(0)
        yield Change(place, (-one, one, zero, one), self.glossary.letter(1 - letter.symbol, "q", False))
        if letter.is_positive:
            yield self.odds(spelled.alphabet, place, ring)

    def odds(self, alphabet: Alphabet, place: int, ring: fmpz_mpoly_ctx) -> Change:
        """b = 1/(1 + r)."""
        one, zero = ring.constant(1), ring.constant(0)
        letter = self.glossary.letter(1 / alphabet.letters[place].symbol - 1, "r", False)
        return Change(place, (zero, one, one, one), letter)

    def _ratios(self, spelled: Spelled, place: int, places: Sequence[int]) -> Iterator[Change]:
        """Of two parameters or of two means, and the product of a parameter and a mean, as in u = λ·Eβ."""
        letters, ring = spelled.alphabet.letters, spelled.value.numerator.context()
        one, zero = ring.constant(1), ring.constant(0)
        own = letters[place]
        degree = max(spelled.value.numerator.degrees()[place], spelled.value.denominator.degrees()[place])
        for other in places:
            kinds = self.glossary.dimension(own.symbol), self.glossary.dimension(letters[other].symbol)
            if other == place or None in kinds or not letters[other].is_positive:
                continue
            if kinds[0] == kinds[1] and self.glossary.is_smaller(own.symbol, letters[other].symbol):
                if kinds[0] == "parameter":
                    if degree < _LEAST_DEGREE_OF_A_RATIO:
                        continue
                    self.glossary.ratios.add(own.symbol / letters[other].symbol)
                ratio = self.glossary.letter(own.symbol / letters[other].symbol, "u", own.is_positive)
                yield Change(place, (ring.gen(other), zero, zero, one), ratio)
            elif kinds == ("mean", "parameter"):
                load = self.glossary.letter(own.symbol * letters[other].symbol, "u", own.is_positive)
                yield Change(place, (one, zero, zero, ring.gen(other)), load)
