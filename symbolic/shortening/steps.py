"""The long formulas as short steps, in the atoms in which they are to be printed.

sympy is slow on a deep formula that shares its parts. So each long sum gets a symbol, and all later work is on shallow
formulas. A function of a long formula, such as the root of a variance, gets one too, and counts as an atom.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts, from_the_parts
from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.functions import Expr, name_of
from semimarkov.symbolic.rational import atoms_of, is_operation
from semimarkov.symbolic.sharing import is_longer
from semimarkov.symbolic.shortening.glossary import Glossary
from semimarkov.symbolic.shortening.means import is_constant, is_mean

_PARTS_OF_A_STEP = 60  # a sum with more, as sympy counts them, gets a symbol
_LEAST_DERIVATIVES = 3  # of one transform, itself included, that are written as Poisson chances


def inner_parts(formulas: Iterable[Expr], steps: Abbreviations) -> Iterator[Expr]:
    """Through the steps, and into a function such as a root, but not into a mean."""
    return distinct_parts(formulas, lambda node: [steps[node]] if node in steps else () if is_mean(node) else node.args)


def _is_odds(value: Expr) -> bool:
    return value.is_Add and len(value.args) == 2 and value.args[0] == -1 and bool(as_transform(1 / value.args[1]))


class LongFormulas:
    """`steps` gives the value of each step's symbol, and `functions` that of each function's."""

    def __init__(self, given_steps: Abbreviations, values: Mapping[Expr, Expr], glossary: Glossary) -> None:
        """`values` are put in for atoms."""
        self.glossary = glossary
        self.steps: dict[Expr, Expr] = {}
        self.functions: dict[Expr, Expr] = {}
        self._given_steps = given_steps
        self._values = values
        self._has_odds = any(_is_odds(value) for value in glossary.stems)
        self._poisson: dict[Expr, Expr] = {}
        self._done: dict[Expr, Expr] = {}

    def use_poisson_chances(self, formulas: Iterable[Expr]) -> None:
        """aₖ = sᵏ·E(βᵏ·exp(−sβ))/k! is the chance of k events of the rate s during β. Queues are written in these."""
        means = (self._values.get(node, node) for node in inner_parts(formulas, self._given_steps) if is_mean(node))
        transforms = {atom: parts for atom in atoms_of(means) if (parts := as_transform(atom)) and parts[1].is_positive}
        orders = Counter((variate, rate) for variate, rate, _ in transforms.values())
        families = [family for family, count in orders.items() if count >= _LEAST_DERIVATIVES]
        for atom, (variate, rate, order) in transforms.items():
            if (variate, rate) in families:
                scale = rate**order / sympy.factorial(order)
                name = f"a{order}" if len(families) == 1 else "a"
                self.glossary.stems[scale * atom] = name
                self._poisson[atom] = self.glossary.letter(scale * atom, name, True).symbol / scale

    def of(self, formula: Expr) -> Expr:
        return from_the_parts(formula, self._operands, self._rebuilt, self._done)

    def _operands(self, node: Expr) -> Sequence[Expr]:
        if node in self._given_steps:
            return [self._given_steps[node]]
        if node in self._values:
            return [self._values[node]]
        return () if is_mean(node) else node.args

    def _rebuilt(self, node: Expr, operands: Sequence[Expr]) -> Expr:
        if node in self._given_steps:
            return self._step(operands[0], name_of(node)) if operands[0].args else operands[0]
        if node in self._values:
            return operands[0]
        if not operands:
            return self._poisson.get(node, node)
        if self._has_odds and isinstance(node, sympy.Pow) and node.exp == -1 and as_transform(operands[0]):
            return 1 + self._odds(operands[0])
        is_same = all(new is old for new, old in zip(operands, node.args, strict=True))
        value = node if is_same else node.func(*operands)
        if value.is_Add and is_longer(value, _PARTS_OF_A_STEP):
            return self._step(value, self.glossary.stems.get(node))
        if not is_operation(node) and self._is_of_a_formula(value):
            return self._function(value)
        return value

    def _odds(self, transform: Expr) -> Expr:
        """The solver's r = 1/b − 1 as a letter. sympy has taken it apart wherever it stands in a sum."""
        symbol = self.glossary.letter(1 / transform - 1, "r", False).symbol
        self.steps[symbol] = 1 / transform - 1
        return symbol

    def _step(self, value: Expr, name: str | None) -> Expr:
        symbol = self.glossary.step(value)
        self.steps[symbol] = value
        if name:
            self.glossary.stems.setdefault(value, name)
        return symbol

    def _is_of_a_formula(self, function: Expr) -> bool:
        if is_operation(function) or not function.args or is_mean(function):
            return False
        atoms = atoms_of(function.args)
        if any(atom in self.glossary.definitions or atom in self.functions for atom in atoms):
            return True
        is_long = any(map(is_mean, atoms)) or is_longer(function, _PARTS_OF_A_STEP)
        is_elementary = function.is_Pow or isinstance(function, sympy.exp | sympy.log)
        return is_long and is_elementary and is_constant(function, self.glossary.rates)

    def _function(self, function: Expr) -> Expr:
        symbol = sympy.Dummy()
        self.functions[symbol] = function
        return symbol

    def parts(self, formulas: Iterable[Expr]) -> Iterator[Expr]:
        """The operations and atoms, through the steps."""

        def operands(node: Expr) -> Sequence[Expr]:
            return [self.steps[node]] if node in self.steps else node.args if is_operation(node) else ()

        return (node for node in distinct_parts(formulas, operands) if node not in self.steps)

    def atoms(self, formulas: Iterable[Expr]) -> list[Expr]:
        return [node for node in self.parts(formulas) if not is_operation(node) and not node.is_Rational]
