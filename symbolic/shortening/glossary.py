"""The letters that stand for parts of formulas while these are shortened, and the names that they get in print."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cached_property
from itertools import count

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.functions import Auxiliary, Cdf, Expectation, Expr, LawFunction
from semimarkov.symbolic.printing.ordering import conditions_of
from semimarkov.symbolic.process.codes import reserved_names, stem_in
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.shortening.drafts import Indeterminate
from semimarkov.symbolic.shortening.lengths import DEFINITION, NAME, text_of
from semimarkov.symbolic.shortening.means import is_constant, is_familiar_mean, is_mean, is_plain_mean

STEP = "w"  # the stem of the name of a part that has no better one
CHANCES = ("p", "q")  # the stems of the chances of independent parts
_SPARE_STEMS = "wuvkgnjUVW"  # for a stem that the model's own names use
_LONGEST_LETTER = 7  # characters; a plain mean is set as two symbols, however long the clock's name is


class Glossary:
    """`definitions` gives the value of each letter and step, and `stems` what each value is to be called.

    A stem with a number, such as p12, is a whole name.
    """

    def __init__(self, regime: Regime, rates: Collection[Expr]) -> None:
        self.system = regime.system
        self.rates = rates
        self.definitions: dict[Expr, Expr] = {}
        self.stems: dict[Expr, str] = {value: name for value, name in regime.names.items() if not as_transform(value)}
        self.stems |= regime.chances
        self.letters: dict[Expr, str] = {}  # with their stems; unlike a step, a letter stays even if it is used once
        self._typical: dict[Expr, float | None] = {}
        self._steps: dict[Expr, Expr] = {}
        self._letters: dict[Expr, Expr] = {}
        self.chances: set[Expr] = set(regime.chances)  # the values of the independent parts' p and q
        self.ratios: set[Expr] = set()  # the values of the letters that are ratios of two parameters
        self.in_use: set[Expr] = set()  # the letters and means of the formulas that are done

    def substitute(self, change: Callable[[Expr], Expr]) -> None:
        """Let the suggested names follow a change that is made in the formulas."""
        changed = {value: self.definitions.get(new := change(value), new) for value in list(self.stems)}
        self.stems = {changed[value]: self.stems[value] for value in changed} | self.stems
        self.chances |= {changed[value] for value in self.chances}

    def step(self, value: Expr) -> Expr:
        if value not in self._steps:
            self._steps[value] = sympy.Dummy()
            self.definitions[self._steps[value]] = value
        return self._steps[value]

    def of_atom(self, atom: Expr) -> Indeterminate:
        """With the length that it is likely to be printed in."""
        if atom in self.definitions:
            factors = sympy.Mul.make_args(self.definitions[atom])
            return Indeterminate(
                atom, NAME, all(factor.is_positive or as_transform(factor) for factor in factors), self.typical(atom)
            )
        length = len(text_of(atom))
        if is_mean(atom) and is_constant(atom, self.rates):
            length = min(length, _LONGEST_LETTER) if is_familiar_mean(atom) else NAME
        return Indeterminate(atom, length, bool(atom.is_positive or as_transform(atom)), self.typical(atom))

    def typical(self, formula: Expr) -> float | None:
        """At the model's parameters, if each law were exponential with the mean 1. Only transforms are known so."""
        if formula not in self._typical:
            values: dict[Expr, Expr] = {}
            for atom in atoms_of([formula]):
                if atom in self.definitions and (value := self.typical(self.definitions[atom])) is not None:
                    values[atom] = sympy.Rational(value)
                elif parts := as_transform(atom):
                    _, rate, order = parts
                    values[atom] = sympy.factorial(order) / (1 + rate) ** (order + 1)
            number = sympy.S(
                formula.xreplace(values).xreplace(
                    {**self.system.substitution, **dict.fromkeys(self.rates, sympy.S.One)}
                )
            )
            is_known = not any(map(is_mean, distinct_parts([number]))) and number.is_number and number.is_real
            self._typical[formula] = float(number) if is_known else None
        return self._typical[formula]

    def letter(self, value: Expr, stem: str, is_positive: bool) -> Indeterminate:
        """A mean stands for itself, and anything else gets a symbol."""
        if is_mean(value):
            return self.of_atom(value)
        if value not in self._letters:
            self._letters[value] = symbol = sympy.Dummy()
            self.definitions[symbol], self.letters[symbol] = value, stem
        return Indeterminate(self._letters[value], NAME, is_positive, self.typical(value))

    def behind(self, symbols: Iterable[Expr]) -> set[Expr]:
        """These atoms, and those that their definitions read."""
        found: set[Expr] = set()
        pending = list(symbols)
        while pending:
            if (symbol := pending.pop()) not in found:
                found.add(symbol)
                pending += atoms_of([self.definitions[symbol]]) if symbol in self.definitions else []
        return found

    def is_familiar(self, symbol: Expr) -> bool:
        """Whether the reader has met a letter or a mean in an earlier formula, or expects it, as p, q or λ/μ."""
        value = self.definitions.get(symbol)
        return symbol in self.in_use or value in self.chances or value in self.ratios

    def cost_of_letters(self, symbols: Iterable[Expr]) -> int:
        """The length of their definitions, and what it costs to look up those that are new."""
        cost = 0
        for symbol in self.behind(symbols):
            if symbol in self.definitions and not self.is_familiar(symbol):
                cost += DEFINITION + sum(self.of_atom(atom).length + 2 for atom in atoms_of([self.definitions[symbol]]))
            elif is_mean(symbol) and self.of_atom(symbol).length == NAME:
                cost += len(text_of(symbol)) + (0 if self.is_familiar(symbol) else DEFINITION // 2)
        return cost

    def dimension(self, atom: Expr) -> str | None:
        """Whether it is a "parameter" or a plain "mean"."""
        if type(atom) is sympy.Symbol:
            return "parameter"
        return "mean" if is_plain_mean(atom) else None

    def is_smaller(self, a: Expr, b: Expr) -> bool:
        """At the model's values, so that a ratio is λ/μ and not μ/λ. Means that are not known may be in any order."""
        values = self.system.substitution
        return a not in values or b not in values or bool(values[a] <= values[b])

    @cached_property
    def _branching(self) -> set[str]:
        """The parameters that the chances of branches read."""
        outcomes = [*self.system.random_start, *(outcome for clock in self.system.clocks for outcome in clock.outcomes)]
        return self.system.parameters_behind(name for outcome in outcomes for name in outcome.probability.names())

    def may_be_chance(self, atom: Expr) -> bool:
        if type(atom) is sympy.Symbol:
            return atom.name in self._branching
        if atom in self.definitions:
            return False
        return (
            (is_mean(atom) or isinstance(atom, sympy.exp)) and not is_plain_mean(atom) and is_constant(atom, self.rates)
        )

    def stem_of(self, value: Expr, is_divisor: bool) -> str:
        parts = as_transform(value)
        if value in self.stems and not (parts and stem_in(self.stems[value]) == STEP):
            return self.stems[value]
        if parts:
            _, rate, order = parts
            return "m" if rate == 0 else "b" if order == 0 else "d"
        if isinstance(value, Expectation):
            return "m" if not conditions_of(value.args[0]) else "v" if self.chances else "p"
        if isinstance(value, LawFunction):
            return "v" if self.chances else "q" if isinstance(value, Cdf) else "p"
        if isinstance(value, sympy.exp):
            return "e"
        return "c" if isinstance(value, sympy.Integral) else "D" if is_divisor else STEP

    def names(self, stems: Sequence[str], others: Collection[str]) -> list[Expr]:
        """A symbol for each of the stems, numbered where there are several. None is taken by the model, or `others`."""
        taken = {*reserved_names(self.system), *others, *(variable.name for variable in self.system.variables)}
        taken |= {value for variable in self.system.variables for value in variable.marks}
        numbered = {stem_in(name) for name in taken if name != stem_in(name)}
        counts = Counter(stems)
        whole = {stem for stem in stems if stem_in(stem) not in (stem, STEP) and counts[stem] == 1} - taken
        taken |= whole
        others_by_stem = Counter(stem_in(stem) for stem in stems if stem not in whole)
        spare = (stem for stem in _SPARE_STEMS if stem not in numbered and stem not in others_by_stem)
        letters = {stem: next(spare, stem) if stem in numbered else stem for stem in others_by_stem}

        def name(stem: str) -> str:
            letter = letters[stem]
            is_alone = others_by_stem[stem] == 1 and letter not in taken
            free = letter if is_alone else next(f"{letter}{k}" for k in count(1) if f"{letter}{k}" not in taken)
            taken.add(free)
            return free

        return [Auxiliary(stem if stem in whole else name(stem_in(stem))) for stem in stems]
