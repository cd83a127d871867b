"""A long formula as one rational function in lowest terms, in the alphabets in which it may be short."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import sympy

from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.codes import stem_in
from semimarkov.symbolic.rational import Field, TooLong, atoms_of, is_operation
from semimarkov.symbolic.sharing import is_longer
from semimarkov.symbolic.shortening.glossary import CHANCES, STEP
from semimarkov.symbolic.shortening.letters import Alphabet, Change, Offer, Spelled, Speller
from semimarkov.symbolic.shortening.means import is_constant
from semimarkov.symbolic.shortening.nesting import may_be_shorter
from semimarkov.symbolic.shortening.steps import LongFormulas

# A formula stays in its steps if multiplying it out passes one of these limits.
_MOST_TERMS = 16_000  # ten machines with one repairer need 11,000 on the way to their time to failure
_MOST_TERMS_IN_RATES = 600
_HIGHEST_DEGREE = 120
_MOST_ATOMS = 120
_MOST_PARTS_IN_ATOMS = 8  # with more independent parts, a formula is multiplied out only in their chances

_MOST_OFFERS = 40
_PARTS_OF_AN_OFFER = 60
_TERMS_OF_AN_OFFER = 6
_LEAST_ODDS = 3  # fewer are found by the search


class Expansions:
    """Of the `formulas`, which read the steps of `long`. Each of the `spare` means has a value in the others."""

    def __init__(self, formulas: Sequence[Expr], long: LongFormulas, spare: Mapping[Expr, Expr]) -> None:
        self.long, self.glossary = long, long.glossary
        self._formulas, self._spare = formulas, spare
        self._read = long.atoms(formulas)
        self._has_chances = bool(self.glossary.chances) or any(map(self.glossary.may_be_chance, self._read))
        self._field = self._new_field()
        self.speller = Speller(self.glossary)
        self._atoms = Alphabet(tuple(map(self.glossary.of_atom, self._field.atoms)))

    def _new_field(self) -> Field:
        atoms = [*self._read, *self.long.atoms(self._spare.values())]
        return Field(
            atoms, _MOST_TERMS if self._has_chances else _MOST_TERMS_IN_RATES, _HIGHEST_DEGREE, self.long.steps
        )

    @cached_property
    def _hints(self) -> dict[Expr, str]:
        """The solver's named steps, as far as they are short and read only what the formulas do."""
        read = set(self._read)
        short = (v for v in self.glossary.stems if is_operation(v) and not is_longer(v, _PARTS_OF_AN_OFFER))
        return {value: self.glossary.stems[value] for value in short if read.issuperset(atoms_of([value]))}

    def _offer(self, definition: Expr, stem: str, value: Expr) -> Iterator[Offer]:
        with suppress(TooLong):
            element = self._field.element(value)
            if len(element) <= _TERMS_OF_AN_OFFER:
                yield Offer(definition, stem, element, definition in self.glossary.chances)

    @cached_property
    def _offers(self) -> list[Offer]:
        offers = [offer for mean, value in self._spare.items() for offer in self._offer(mean, "", value)]
        quantities = dict(self._hints)
        for node in self.long.parts(self._formulas):
            if node.is_Add and len(quantities) < _MOST_OFFERS:
                atoms = atoms_of([node])
                if len(atoms) > 1 and self.long.steps.keys().isdisjoint(atoms):
                    quantities.setdefault(-node if node.could_extract_minus_sign() else node, STEP)
        for value, stem in quantities.items():
            if len(offers) < _MOST_OFFERS and is_constant(value, self.glossary.rates):
                new = self._offer(value, stem, value)
                offers += [offer for offer in new if all(offer.value != other.value for other in offers)]
        return offers

    @cached_property
    def _in_chances(self) -> list[tuple[Alphabet, Field]]:
        """For independent parts: the alphabets of their chances p, and of their q. Each has a field that is in it."""
        found = []
        for stem in CHANCES:
            alphabet = self._atoms
            for value, name in self._hints.items():
                if value in self.glossary.chances and stem_in(name) == stem:
                    alphabet = self._with_chance(alphabet, value, name)
            if alphabet.changes:
                field = self._new_field()
                for atom in self._read:
                    field.define(atom, alphabet.spelled(self._field.element(atom)))
                found.append((alphabet, field))
        return found

    def _with_chance(self, alphabet: Alphabet, value: Expr, name: str) -> Alphabet:
        taken = {change.place for change in alphabet.changes}
        changes = (c for offer in self._offer(value, name, value) for c in alphabet.changes_to(offer, self.glossary))
        unused = [change for change in changes if change.place not in taken]
        return alphabet.after(min(unused, key=_plainest)) if unused else alphabet

    @cached_property
    def _in_odds(self) -> Alphabet:
        """With the odds of every transform at once. The search, which takes one at a time, may stop half-way."""
        alphabet = self._atoms
        for place, atom in enumerate(self._field.atoms):
            if (parts := as_transform(atom)) and parts[2] == 0:
                alphabet = alphabet.after(self.speller.odds(alphabet, place, self._field.ring))
        return alphabet

    @cached_property
    def _sums_of_the_parts(self) -> set[Expr]:
        """The sums in those formulas that divide by the total time of an independent part."""
        powers = (node for node in self.long.parts(self.glossary.chances) if isinstance(node, sympy.Pow))
        totals = {self.long.steps.get(power.base, power.base) for power in powers if power.exp < 0}
        sums: set[Expr] = set()
        for formula in self._formulas if totals else ():
            own = {node for node in self.long.parts([formula]) if node.is_Add}
            if own & totals:
                sums |= own
        return sums

    def is_of_the_parts(self, formula: Expr) -> bool:
        """Whether it is made of the chances of independent parts, as their time to failure is not."""
        sums = {node for node in self.long.parts([formula]) if node.is_Add} if self._sums_of_the_parts else set()
        return 2 * len(sums & self._sums_of_the_parts) > len(sums)

    def holds_chances(self, alphabet: Alphabet) -> bool:
        return any(self.glossary.definitions.get(a.symbol) in self.glossary.chances for a in alphabet.letters)

    def of(self, formula: Expr, last: Alphabet | None, longest: float) -> list[Spelled]:
        """The formula in each alphabet that is tried, the shortest first. `last` is that of the formula before.

        There is none if it would surely be longer than the `longest`.
        """
        has_no_value = not {sympy.oo, -sympy.oo, sympy.zoo, sympy.nan}.isdisjoint(self.long.atoms([formula]))
        if len(self._field.atoms) > _MOST_ATOMS or has_no_value:
            return []
        starts = sorted(self._starts(formula, last), key=lambda start: start.length)
        if not self._has_chances:  # then no letter will make many terms into few
            starts = [start for start in starts if may_be_shorter(start.value, longest)]
        searched = [self.speller.improved(start, self._offers) for start in starts[:2]]
        searched.sort(key=lambda spelled: spelled.length)
        return list({spelled.alphabet.letters: spelled for spelled in (*searched, *starts)}.values())

    def _starts(self, formula: Expr, last: Alphabet | None) -> Iterator[Spelled]:
        in_chances = self._in_chances if self.is_of_the_parts(formula) else []
        for alphabet, field in in_chances:
            with suppress(TooLong):
                yield self.speller.measured(field.element(formula), alphabet)
        if any(len(alphabet.changes) > _MOST_PARTS_IN_ATOMS for alphabet, _ in in_chances):
            return
        with suppress(TooLong):
            value = self._field.element(formula)
            if last is not None and (in_chances or not self.holds_chances(last)):
                yield self.speller.measured(last.spelled(value), last)
            yield self.speller.measured(value, self._atoms)
            if len(self._in_odds.changes) >= _LEAST_ODDS and len(in_odds := self._in_odds.spelled(value)) < len(value):
                yield self.speller.measured(in_odds, self._in_odds)


def _plainest(change: Change) -> tuple[bool, int]:
    """With p = Eα/(Eα + Eβ) it is Eβ that goes, so that the unit's rate of failures is p/Eα."""
    return bool(change.coefficients[3]), sum(map(len, change.coefficients))
