"""The candidates for each formula, and the choice among them.

One candidate keeps the steps of the solver. The others are the same rational function in lowest terms, in letters
that suit it: as a recurrence, or in factors and nested brackets. The one that is shortest with its abbreviations wins.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.residues import Residues
from semimarkov.symbolic.shortening.expansions import Expansions
from semimarkov.symbolic.shortening.layers import Layers
from semimarkov.symbolic.shortening.lengths import DEFINITION, PLUS, by_length
from semimarkov.symbolic.shortening.letters import Alphabet, Spelled, places_in
from semimarkov.symbolic.shortening.means import is_mean
from semimarkov.symbolic.shortening.nesting import may_be_shorter
from semimarkov.symbolic.shortening.recurrences import by_recurrence
from semimarkov.symbolic.shortening.steps import LongFormulas
from semimarkov.symbolic.shortening.tidying import Tidying

_WORTH_THE_STEPS = 0.9  # one quotient is easier to read than steps, so these must be this much shorter
_WORTH_THE_ATOMS = 0.6  # independent parts are best read in their chances, so another form must be this much shorter
_FEW_TERMS = 14  # need no recurrence
_MOST_TERMS_TO_NEST = 400
_MOST_TERMS_OF_A_RECURRENCE = 3000
_WORTH_TRYING = 2  # an alphabet in which a long function has more than so many times the fewest terms is not tried
_MOST_FORMULAS_IN_PAIRS = 16  # each may be the complement of another, or the quotient of two others
_LONG_FORMULA = 150  # characters; a shorter one is left to stand alone


class ShortestForms:
    """The `formulas` read the steps of `long`. Each of the `spare` means has a value in the others."""

    def __init__(self, formulas: Sequence[Expr], long: LongFormulas, spare: Mapping[Expr, Expr]) -> None:
        self._formulas, self._long, self.glossary = formulas, long, long.glossary
        arguments = [argument for function in long.functions.values() for argument in function.args]
        self._expansions = Expansions([*arguments, *formulas], long, spare)
        self._tidying = Tidying(long, long.atoms([*arguments, *formulas]))
        self._nested: dict[Expr, Spelled] = {}  # the formulas for which nested brackets have won
        self._costs: dict[Expr, float] = {}
        self._last: Alphabet | None = None

    def formulas(self) -> list[Expr]:
        """The best candidates. They read the letters and steps of the glossary."""
        for symbol, function in self._long.functions.items():
            arguments = (self._best(part) if part.args or part in self._long.steps else part for part in function.args)
            steps = (self.glossary.step(argument) if argument.args else argument for argument in arguments)
            self.glossary.definitions[symbol] = function.func(*steps)
        best = {formula: self._best(formula) for formula in dict.fromkeys(self._formulas)}
        # Once more, so that each takes over what a later one has found, such as a denominator N + R.
        best |= {formula: self._in_brackets(self._nested[formula]) for formula in best if formula in self._nested}
        if len(best) <= _MOST_FORMULAS_IN_PAIRS and any(cost > _LONG_FORMULA for cost in self._costs.values()):
            best |= self._as_complements(best)
            best |= self._as_ratios(best)
        return [best[formula] for formula in self._formulas]

    def _cost(self, candidate: Expr) -> float:
        """Its length with its abbreviations. A familiar letter counts for less, and a new one for more."""
        letters = self.glossary.behind(atoms_of([candidate])).intersection(self.glossary.letters)
        familiar = set(filter(self.glossary.is_familiar, letters))
        layers = Layers([candidate], self.glossary)
        return (layers.length + layers.length_without(familiar)) / 2 + DEFINITION * len(letters - familiar)

    def _best(self, formula: Expr) -> Expr:
        detour = 1 / _WORTH_THE_ATOMS if self._expansions.is_of_the_parts(formula) else 1
        has_chances = not self.glossary.chances.isdisjoint(self._long.steps.values())
        best, least = formula, self._cost(formula)
        if least > _LONG_FORMULA:
            best = self._tidying.of(formula)
            least = self._cost(best)
        least = (1 if has_chances else detour) * (least / _WORTH_THE_STEPS + DEFINITION)
        options = self._expansions.of(formula, self._last, least)
        fewest = min((len(spelled.value) for spelled in options), default=0)
        weights = {s.alphabet.letters: 1 if self._expansions.holds_chances(s.alphabet) else detour for s in options}
        has_recurrence = False
        for spelled in options:
            is_worth_it = len(spelled.value) <= min(_WORTH_TRYING * fewest, _MOST_TERMS_OF_A_RECURRENCE)
            if is_worth_it and len(spelled.value) > _FEW_TERMS and (candidate := self._as_a_recurrence(spelled, least)):
                cost = weights[spelled.alphabet.letters] * self._cost(candidate)
                if cost < least:
                    best, least, self._last = candidate, cost, spelled.alphabet
                    has_recurrence = True
        for spelled in options:
            is_worth_it = len(spelled.value) <= min(max(_WORTH_TRYING * fewest, 2 * _FEW_TERMS), _MOST_TERMS_TO_NEST)
            is_settled = has_recurrence and len(spelled.value) > 2 * _FEW_TERMS
            if is_worth_it and not is_settled and may_be_shorter(spelled.value, least):
                candidate = self._in_brackets(spelled)
                cost = weights[spelled.alphabet.letters] * self._cost(candidate)
                if cost < least:
                    best, least, self._nested[formula] = candidate, cost, spelled
        if formula in self._nested and self._nested[formula].alphabet.changes:
            self._last = self._nested[formula].alphabet
        self._costs[formula] = least
        self.glossary.in_use |= self.glossary.behind(atoms_of([best]))
        return best

    def _in_brackets(self, spelled: Spelled) -> Expr:
        return self._expansions.speller.nesting(spelled.alphabet).quotient(spelled.value).build()

    def _as_a_recurrence(self, spelled: Spelled, longest: float) -> Expr | None:
        """The chances go in the order in which they are numbered, or in the opposite one, after all else."""
        value, alphabet, _ = spelled
        behind = {place: self.glossary.behind([alphabet.letters[place].symbol]) for place in places_in(value)}
        chances = [place for place in behind if any(map(self._is_chance, behind[place]))]
        chances.sort(key=lambda place: sorted(map(by_length, filter(is_mean, behind[place]))))
        if len(chances) < 3:
            return None
        others = [place for place in behind if place not in chances]
        orders = [*others, *chances], [*others, *reversed(chances)]
        return by_recurrence(value, orders, self._expansions.speller.nesting(alphabet), longest)

    def _is_chance(self, symbol: Expr) -> bool:
        is_of_a_part = self.glossary.definitions.get(symbol) in self.glossary.chances
        return is_of_a_part or (is_mean(symbol) and self.glossary.may_be_chance(symbol))

    def _as_complements(self, best: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        """The formulas that are 1 less a much shorter one."""
        complements = {}
        residues = Residues(self.glossary.definitions)
        for formula, other in permutations(best, 2):
            is_shorter = self._costs[other] + _LONG_FORMULA < _WORTH_THE_STEPS * self._costs[formula]
            if is_shorter and residues.of(formula) == residues.of(1 - other):
                complements[formula] = 1 - self.glossary.step(best[other])
                self._costs[formula] = self._costs[other] + PLUS
        return complements

    def _as_ratios(self, best: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
        """The formulas that are shorter as the quotient of two shorter ones, as T₊ = K/ω may be."""
        ratios = {}
        costs = self._costs
        for above, below in permutations([formula for formula in best if formula != 0], 2):
            if costs.get(ratio := above / below, 0) > max(costs[above], costs[below]):
                as_ratio = self.glossary.step(best[above]) / self.glossary.step(best[below])
                if (
                    self._cost(as_ratio) < _WORTH_THE_STEPS**2 * costs[ratio]
                    and self._cost(best[ratio]) > _LONG_FORMULA
                ):
                    ratios[ratio] = as_ratio
        return ratios
