"""A solution in layers, as a paper writes it: each step gets a letter, and later steps read only the letters.

The algebra then stays short, and a step that nothing reads costs nothing. At the end the letters are put in. The result
is a plain sympy expression that shares its parts, so its size is that of the steps, and not that of the paths.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy

from semimarkov.symbolic.calculus.basis import as_transform
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Event
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import is_operation
from semimarkov.symbolic.sharing import with_parts
from semimarkov.symbolic.solvers.occupancy import Tabulated


class SolutionLayers:
    """`steps` gives the value of each letter, in order. What a paper would call a step is noted in the regime."""

    def __init__(self, regime: Regime) -> None:
        self.steps: dict[Expr, Expr] = {}
        self._regime = regime
        self._letters: dict[Expr, Expr] = {}
        self._widths: dict[Expr, int] = {}
        self._names: dict[Expr, str] = {}
        self._written: dict[Expr, Expr] = {}

    def letter(self, value: Expr, name: str = "") -> Expr:
        """The letter of a value. A number or a symbol stands for itself."""
        if not value.is_Atom:
            if value not in self._letters:
                self._letters[value] = sympy.Dummy()
                self.steps[self._letters[value]] = value
                self._widths[self._letters[value]] = self._terms(value)
            value = self._letters[value]
        if name and value in self.steps and not as_transform(self.steps[value]):  # a transform has a name of its own
            self._names.setdefault(value, name)
        return value

    def read_by(self, formulas: Iterable[Expr], known: Collection[Expr] = ()) -> set[Expr]:
        """The letters that the formulas read, or that those read, apart from the `known` ones."""
        found: set[Expr] = set()
        waiting = list(formulas)
        while waiting:
            for leaf in _leaves(waiting.pop()):
                if leaf in self.steps and leaf not in found and leaf not in known:
                    found.add(leaf)
                    waiting.append(self.steps[leaf])
        return found

    def length(self, formulas: Sequence[Expr], known: Collection[Expr] = ()) -> int:
        """The number of operands in the formulas, and in the steps that they add to the `known` ones."""
        steps = (self.steps[letter] for letter in self.read_by(formulas, known))
        return sum(self._terms(formula) - 1 + len(list(_leaves(formula))) for formula in (*formulas, *steps))

    def _terms(self, formula: Expr) -> int:
        """A sum that is a term of another one is not shared, since sympy makes one sum of the two."""
        return sum(self._widths.get(term, 1) for term in sympy.Add.make_args(formula))

    def longest(self, formulas: Iterable[Expr], only_numbers: bool) -> int:
        """The most operands that a step of the formulas has when it is written out without sharing."""
        sizes: dict[Expr, int] = {}
        numbers: dict[Expr, bool] = {}
        for letter in filter(self.read_by(formulas).__contains__, self.steps):
            leaves = list(_leaves(self.steps[letter]))
            sizes[letter] = sum(sizes.get(leaf, 1) for leaf in leaves)
            numbers[letter] = all(numbers.get(leaf, leaf.is_number) for leaf in leaves)
        return max((size for letter, size in sizes.items() if numbers[letter] or not only_numbers), default=0)

    def written(self, formula: Expr) -> Expr:
        """The formula with the steps in place of their letters."""
        missing = self.read_by([formula], self._written)
        for letter in filter(missing.__contains__, self.steps) if missing else ():
            self._written[letter] = self._put_in(self.steps[letter])
            if letter in self._names:
                self._regime.names.setdefault(self._written[letter], self._names[letter])
        return self._put_in(formula)

    def _put_in(self, node: Expr) -> Expr:
        if not is_operation(node):
            return self._written.get(node, node)
        return with_parts(node, [self._put_in(part) for part in node.args])


def _leaves(formula: Expr) -> Iterator[Expr]:
    waiting = [formula]
    while waiting:
        node = waiting.pop()
        if is_operation(node):
            waiting += node.args
        else:
            yield node


def indexed(letter: str, *indices: int | str) -> str:
    """A name with subscripts.

    >>> indexed("p", 1, 2), indexed("p", 9, 10)
    ('p12', 'p9_10')
    """
    subscripts = list(map(str, indices))
    return letter + ("" if all(len(subscript) == 1 for subscript in subscripts) else "_").join(subscripts)


@dataclass(frozen=True, eq=False)
class Layered(Tabulated):
    """The tables are in the letters of the `layers`. A sum is taken in letters, so that its terms may cancel.

    `pooled` gives, for a clock whose events are counted together with those of like clocks, all of these.
    """

    layers: SolutionLayers
    pooled: Mapping[str, Sequence[str]]

    def time_in(self, states: Collection[Discrete]) -> Expr:
        return self.layers.written(super().time_in(states))

    def firings(self, events: Iterable[Event]) -> Expr:
        return self.layers.written(super().firings(events))

    def pooled_with(self, clock: str) -> Sequence[str]:
        return self.pooled.get(clock, [clock])
