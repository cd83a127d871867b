"""The candidates for each formula, and the choice among them.

One candidate keeps the steps of the solver. The others are the same rational function in lowest terms: in the letters
that suit it, in factors and in nested brackets. The one that is shortest with its abbreviations wins, if it passes the
check against the long formula.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import permutations

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts, replaced
from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.functions import Expr, name_of
from semimarkov.symbolic.rational import Field, TooLong, atoms_of, is_operation, operations_and_atoms
from semimarkov.symbolic.shortening.check import agree
from semimarkov.symbolic.shortening.glossary import CHANCES, STEP, Glossary, stem_in
from semimarkov.symbolic.shortening.layers import Layers
from semimarkov.symbolic.shortening.lengths import DEFINITION, PLUS, by_length
from semimarkov.symbolic.shortening.letters import Alphabet, Change, Offer, Spelled, Speller, places_in
from semimarkov.symbolic.shortening.means import is_constant, is_mean
from semimarkov.symbolic.shortening.recurrences import by_recurrence

_MOST_TERMS = (
    16_000  # of a step that is multiplied out; ten machines with one repairer need 11,000 for their time to failure
)
_HIGHEST_DEGREE = 200
_MOST_ATOMS = 120
_MOST_OFFERS = 40
_TERMS_OF_AN_OFFER = 6
_LEAST_LENGTH_OF_A_TERM = 3  # in characters, once the terms are nested
_MOST_TERMS_TO_NEST = 400
_FEW_TERMS = 14  # need no recurrence
_MOST_SHARES_IN_ATOMS = 8  # with more independent parts, a formula is multiplied out only in their chances
_LONG_ARGUMENT = 30  # distinct parts of the argument of a function
_MOST_FORMULAS_IN_RATIOS = 16  # each may be the quotient of two others, as T₊ = K/ω is
_LONG_RATIO = 150  # characters; a shorter formula is left to stand alone
_FEW_PARTS = 4  # a formula with no more is as short as it can be
_WORTH_THE_ATOMS = 0.6  # independent parts are best read in their chances, so another form must be this much shorter
_WORTH_THE_STEPS = 0.9  # one quotient is easier to read than steps, so these must be this much shorter


class ShortestForms:
    """The `long` formulas read the `steps`. Each of the `spare` means has a value in the others."""

    def __init__(
        self, long: Sequence[Expr], steps: Abbreviations, glossary: Glossary, spare: Mapping[Expr, Expr]
    ) -> None:
        self.glossary = glossary
        self._spare = spare
        self._functions: dict[Expr, Expr] = {}  # each function of a long formula, by the symbol that stands for it
        self._symbols = self._poisson_chances([*steps.values(), *long])
        self._done: dict[Expr, Expr] = {}
        self._steps: dict[Expr, Expr] = {}
        self._steps_done: dict[Expr, Expr] = {}
        for symbol, value in steps.items():
            prepared = self._prepared(value)
            self._symbols[symbol] = glossary.step(prepared)
            self._steps[self._symbols[symbol]] = self._in_atoms(prepared)
            glossary.stems.setdefault(prepared, name_of(symbol))
        self._long = list(map(self._prepared, long))
        glossary.substitute(lambda value: replaced(value, self._symbols, self._done))
        self._all = [self._in_atoms(f) for f in (*(a for f in self._functions.values() for a in f.args), *self._long)]
        self._chosen: dict[Expr, Spelled] = {}
        self._costs: dict[Expr, float] = {}
        self._last: Alphabet | None = None

    def _poisson_chances(self, formulas: Sequence[Expr]) -> dict[Expr, Expr]:
        """aₖ = sᵏ·E(βᵏ·exp(−sβ))/k! is the chance of k events of the rate s during β. Queues are written in these."""
        transforms = {atom: parts for atom in atoms_of(formulas) if (parts := as_transform(atom))}
        orders = Counter((variate, rate) for variate, rate, _ in transforms.values())
        values = {}
        for atom, (variate, rate, order) in transforms.items():
            if rate.is_positive and orders[variate, rate] > 2:
                scale = rate**order / sympy.factorial(order)
                name = f"a{order}" if sum(n > 2 for n in orders.values()) == 1 else "a"
                self.glossary.stems[scale * atom] = name
                values[atom] = self.glossary.letter(scale * atom, name, True).symbol / scale
        return values

    def _prepared(self, formula: Expr) -> Expr:
        """With a symbol for each function of a long formula, such as the root of a variance."""
        for atom in atoms_of([formula]):
            if atom.args and not is_mean(atom) and atom not in self._symbols and self._is_of_a_formula(atom):
                function = atom.func(*map(self._prepared, atom.args))
                self._symbols[atom] = sympy.Dummy()
                self._functions[self._symbols[atom]] = function
        return replaced(formula, self._symbols, self._done)

    def _is_of_a_formula(self, function: Expr) -> bool:
        if not (function.is_Pow or isinstance(function, sympy.exp | sympy.log)):
            return False
        parts = list(operations_and_atoms(function.args))
        if any(not is_constant(part, self.glossary.rates) for part in parts if not is_operation(part)):
            return False
        return len(parts) > _LONG_ARGUMENT or any(is_mean(part) or part in self._symbols for part in parts)

    def _in_atoms(self, formula: Expr) -> Expr:
        return replaced(formula, self._steps, self._steps_done)

    def formulas(self) -> list[Expr]:
        """The best candidates. They read the letters and steps of the glossary."""
        for symbol, function in self._functions.items():
            arguments = [self.glossary.step(self._best(argument)) for argument in function.args]
            self.glossary.definitions[symbol] = function.func(*arguments)
        best = {formula: self._best(formula) for formula in dict.fromkeys(self._long)}
        # Once more, so that each takes over what a later one has found, such as a denominator N + R.
        best |= {formula: self._written(self._chosen[formula]) for formula in best if formula in self._chosen}
        if len(best) <= _MOST_FORMULAS_IN_RATIOS:
            best |= self._as_complements(best)
            best |= self._as_ratios(best)
        return [best[formula] for formula in self._long]

    def _as_complements(self, best: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        """The formulas that were too long to be multiplied out, and are 1 less a much shorter one."""
        complements = {}
        for long, other in permutations([formula for formula in best if formula in self._costs], 2):
            is_shorter = long not in self._chosen and self._costs[other] + _LONG_RATIO < self._costs[long]
            if is_shorter and agree([long], [1 - other], self.glossary.definitions, {}):
                complements[long] = 1 - self.glossary.step(best[other])
                self._costs[long] = self._costs[other] + PLUS
        return complements

    def _as_ratios(self, best: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        """The formulas that are shorter as the quotient of two shorter ones, as T₊ = K/ω may be."""
        ratios = {}
        costs = self._costs
        for above, below in permutations([formula for formula in best if formula in costs and formula != 0], 2):
            if costs.get(ratio := above / below, 0) > max(costs[above], costs[below]):
                as_ratio = self.glossary.step(best[above]) / self.glossary.step(best[below])
                if self._cost(as_ratio) < costs[ratio] and self._cost(best[ratio]) > _LONG_RATIO:
                    ratios[ratio] = as_ratio
        return ratios

    def _cost(self, candidate: Expr) -> float:
        """Its length with its abbreviations. A familiar letter counts for less, and a new one for more."""
        letters = self.glossary.behind(atoms_of([candidate])).intersection(self.glossary.letters)
        familiar = set(filter(self.glossary.is_familiar, letters))
        layers = Layers([candidate], self.glossary)
        return (layers.length + layers.length_without(familiar)) / 2 + DEFINITION * len(letters - familiar)

    @cached_property
    def _hints(self) -> dict[Expr, str]:
        """The solver's named steps, as far as they are short and read only what the formulas do."""
        atoms = set(atoms_of(self._all))
        short = (value for value in self.glossary.stems if is_operation(value))
        hints = {self._in_atoms(v): self.glossary.stems[v] for v in short if _has_few_parts(self._in_atoms(v))}
        return {value: stem for value, stem in hints.items() if atoms.issuperset(atoms_of([value]))}

    def _new_field(self) -> Field:
        return Field([*self._all, *self._spare.values()], _MOST_TERMS, _HIGHEST_DEGREE)

    @cached_property
    def _field(self) -> Field:
        return self._new_field()

    @cached_property
    def _atoms(self) -> Alphabet:
        return Alphabet(tuple(map(self.glossary.of_atom, self._field.atoms)))

    def _offer(self, definition: Expr, stem: str, value: Expr) -> Iterator[Offer]:
        with suppress(TooLong):
            element = self._field.element(value)
            if len(element) <= _TERMS_OF_AN_OFFER:
                yield Offer(definition, stem, element, definition in self.glossary.chances)

    @cached_property
    def _speller(self) -> Speller:
        offers = [offer for mean, value in self._spare.items() for offer in self._offer(mean, "", value)]
        nodes = (node for node in operations_and_atoms(self._all) if node.is_Add and _has_few_parts(node))
        sums = {-node if node.could_extract_minus_sign() else node: STEP for node in nodes if len(atoms_of([node])) > 1}
        for value, stem in [*self._hints.items(), *sums.items()]:
            if len(offers) < _MOST_OFFERS and is_constant(value, self.glossary.rates):
                new = self._offer(value, stem, value)
                offers += [offer for offer in new if all(offer.value != other.value for other in offers)]
        return Speller(self.glossary, offers)

    @cached_property
    def _in_chances(self) -> list[tuple[Alphabet, Field]]:
        """For independent parts: the alphabets of their chances p, and of their q. Each has a field that is in it."""
        found = []
        for stem in CHANCES:
            alphabet = self._atoms
            for value in (v for v, name in self._hints.items() if v in self.glossary.chances and stem_in(name) == stem):
                changes = (
                    c
                    for offer in self._offer(value, self._hints[value], value)
                    for c in alphabet.changes_to(offer, self.glossary)
                )
                unused = [c for c in changes if all(c.place != earlier.place for earlier in alphabet.changes)]
                if unused:
                    alphabet = alphabet.after(min(unused, key=_plainest))
            if alphabet.changes:
                field = self._new_field()
                for atom in atoms_of(self._all):
                    field.define(atom, alphabet.spelled(self._field.element(atom)))
                found.append((alphabet, field))
        return found

    @cached_property
    def _in_odds(self) -> Alphabet:
        """With the odds of every transform at once. The search, which takes one at a time, may stop half-way."""
        alphabet = self._atoms
        for place, atom in enumerate(self._field.atoms):
            if (parts := as_transform(atom)) and parts[2] == 0:
                alphabet = alphabet.after(self._speller.odds(alphabet, place, self._field.ring))
        return alphabet

    @cached_property
    def _sums_of_the_parts(self) -> set[Expr]:
        """The sums in those formulas that divide by the total time of an independent part."""
        chances = operations_and_atoms(map(self._in_atoms, self.glossary.chances))
        totals = {node.base for node in chances if isinstance(node, sympy.Pow) and node.exp < 0}
        sums: set[Expr] = set()
        for formula in self._all if totals else ():
            own = {node for node in operations_and_atoms([formula]) if node.is_Add}
            sums |= own if own & totals else set()
        return sums

    def _is_of_the_parts(self, parts: Sequence[Expr]) -> bool:
        """Whether a formula is made of the chances of independent parts, as the time to failure is not."""
        sums = {node for node in parts if node.is_Add}
        return bool(sums) and 2 * len(sums & self._sums_of_the_parts) > len(sums)

    def _holds_chances(self, alphabet: Alphabet) -> bool:
        return any(self.glossary.definitions.get(a.symbol) in self.glossary.chances for a in alphabet.letters)

    def _starts(self, formula: Expr, in_chances: bool) -> Iterator[Spelled]:
        """The formula in lowest terms, in each alphabet from which a search starts."""
        alphabets = self._in_chances if in_chances else []
        for alphabet, field in alphabets:
            with suppress(TooLong):
                yield self._speller.measured(field.element(formula), alphabet)
        if all(len(alphabet.changes) <= _MOST_SHARES_IN_ATOMS for alphabet, _ in alphabets):
            with suppress(TooLong):
                value = self._field.element(formula)
                if self._last is not None and (in_chances or not self._holds_chances(self._last)):
                    yield self._speller.measured(self._last.spelled(value), self._last)
                yield self._speller.measured(value, self._atoms)
                if len(value) > _FEW_TERMS and len(self._in_odds.changes) > 2:
                    yield self._speller.measured(self._in_odds.spelled(value), self._in_odds)

    def _best(self, long: Expr) -> Expr:
        formula = self._in_atoms(long)
        parts = list(operations_and_atoms([formula]))
        if len(parts) <= _FEW_PARTS:
            return formula
        bias = _WORTH_THE_ATOMS if self._is_of_the_parts(parts) else 1
        best, least = long, self._cost(long) / _WORTH_THE_STEPS
        can_be_expanded = len(self._field.atoms) <= _MOST_ATOMS and not _is_infinite(parts)
        starts = list(self._starts(formula, in_chances=bias < 1)) if can_be_expanded else []
        if not self.glossary.chances.intersection(
            map(self.glossary.definitions.get, self.glossary.behind(atoms_of([long])))
        ):
            least /= bias
        searched = [self._speller.improved(start) for start in sorted(starts, key=lambda start: start.length)[:2]]
        searched.sort(key=lambda spelled: spelled.length)
        distinct = list({spelled.alphabet.letters: spelled for spelled in (*searched, *starts)}.values())
        for spelled in distinct:
            weight = 1 if self._holds_chances(spelled.alphabet) else 1 / bias
            for candidate in self._recurrences(spelled):
                if (cost := weight * self._cost(candidate)) < least:
                    best, least, self._last = candidate, cost, spelled.alphabet
        for spelled in distinct:
            weight = 1 if self._holds_chances(spelled.alphabet) else 1 / bias
            if len(spelled.value) <= min(_MOST_TERMS_TO_NEST, least / _LEAST_LENGTH_OF_A_TERM):
                candidate = self._written(spelled)
                if (cost := weight * self._cost(candidate)) < least:
                    best, least, self._chosen[long] = candidate, cost, spelled
        self._costs[long] = least
        if long in self._chosen and self._chosen[long].alphabet.changes:
            self._last = self._chosen[long].alphabet
        self.glossary.in_use |= self.glossary.behind(atoms_of([best]))
        return best

    def _recurrences(self, spelled: Spelled) -> Iterator[Expr]:
        """In the order in which the letters would be numbered, and in the opposite one. Parameters go first."""
        value, alphabet, _ = spelled
        symbols = {place: alphabet.letters[place].symbol for place in places_in(value)}
        plain = [
            place
            for place, symbol in symbols.items()
            if not any(map(self.glossary.may_be_chance, self.glossary.behind([symbol])))
        ]
        others = [place for place in symbols if place not in plain]
        others.sort(key=lambda place: sorted(map(by_length, filter(is_mean, self.glossary.behind([symbols[place]])))))
        if len(others) < 3:
            plain, others = [], [*plain, *others]
        nesting = self._speller.nesting(alphabet)
        sign = nesting.sign(value.denominator)
        for order in (others, others[::-1]) if len(value) > _FEW_TERMS else ():
            if written := by_recurrence([sign * value.numerator, sign * value.denominator], [*plain, *order], nesting):
                yield written[0] / written[1]

    def _written(self, spelled: Spelled) -> Expr:
        return self._speller.nesting(spelled.alphabet).quotient(spelled.value).build()


def _plainest(change: Change) -> tuple[bool, int]:
    """With p = Eα/(Eα + Eβ) it is Eβ that goes, so that the unit's rate of failures is p/Eα."""
    return bool(change.coefficients[3]), sum(map(len, change.coefficients))


def _has_few_parts(formula: Expr) -> bool:
    return all(
        k < _LONG_ARGUMENT
        for k, _ in enumerate(distinct_parts([formula], lambda node: node.args if is_operation(node) else ()))
    )


def _is_infinite(parts: Sequence[Expr]) -> bool:
    return any(part in (sympy.oo, -sympy.oo, sympy.zoo, sympy.nan) for part in parts)
