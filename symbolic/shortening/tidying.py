"""The steps of a solver, each made shorter on its own, for a formula that is too long to be taken as a whole.

Terms with a common factor are gathered, as in λ₁·(λ₂ + λ₃)/w. A step that is a short function of the atoms once it is
multiplied out, as λ₃·w + μ·w is with w = 1/(λ₃ + μ), is written as that function.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import sympy

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Field, TooLong, is_operation
from semimarkov.symbolic.shortening.nesting import KnownForms
from semimarkov.symbolic.shortening.quotients import Quotients
from semimarkov.symbolic.shortening.steps import LongFormulas

_MOST_TERMS = 12  # of a step that is multiplied out
_MOST_ATOMS = 120
_MOST_TERMS_GATHERED = 60  # the work grows as the square of their number


class Tidying:
    """Of formulas in the `atoms`, which read the steps of `long`. Each sum becomes a step."""

    def __init__(self, long: LongFormulas, atoms: Sequence[Expr]) -> None:
        self._steps, self._glossary = long.steps, long.glossary
        self._field = Field(atoms, _MOST_TERMS, steps=long.steps) if len(atoms) <= _MOST_ATOMS else None
        letters = [self._glossary.of_atom(atom) for atom in self._field.atoms] if self._field else []
        self._nesting = Quotients(letters, KnownForms(self._glossary.step))
        self._done: dict[Expr, Expr] = {}

    def of(self, formula: Expr) -> Expr:
        for node in distinct_parts([formula], self._operands):
            if node not in self._done:
                self._done[node] = self._rebuilt(node, [self._done[part] for part in self._operands(node)])
        return self._done[formula]

    def _operands(self, node: Expr) -> Sequence[Expr]:
        if node in self._done or node in self._glossary.chances or node in self._glossary.letters:
            return ()
        return [self._steps[node]] if node in self._steps else node.args if is_operation(node) else ()

    def _rebuilt(self, node: Expr, operands: Sequence[Expr]) -> Expr:
        if not operands:
            return node
        if node in self._steps:
            return self._step(operands[0], self._steps[node])
        if not node.is_Add:
            return node.func(*operands)
        return self._step(self._multiplied_out(node) or _gathered(operands), node)

    def _step(self, value: Expr, origin: Expr) -> Expr:
        if not value.args:
            return value
        if origin in self._glossary.stems:
            self._glossary.stems.setdefault(value, self._glossary.stems[origin])
        return self._glossary.step(value)

    def _multiplied_out(self, total: Expr) -> Expr | None:
        """If its divisors cancel, and it has no more terms than before."""
        with suppress(TooLong):
            divides = any(factor.is_Pow for term in total.args for factor in sympy.Mul.make_args(term))
            if self._field and divides:
                value = self._field.element(total)
                if value.denominator.is_constant() and len(value.numerator) <= len(total.args):
                    return self._nesting.quotient(value).build()
        return None


def _gathered(terms: Sequence[Expr]) -> Expr:
    """By Horner's rule, with the factor that the most terms have first."""
    factors = [set(sympy.Mul.make_args(term)) for term in terms]
    counts = Counter(factor for term in terms for factor in sympy.Mul.make_args(term) if not factor.is_Number)
    if len(terms) > _MOST_TERMS_GATHERED or max(counts.values(), default=0) < 2:
        return sympy.Add(*terms)
    first = max(counts, key=lambda factor: (counts[factor], factor.is_Pow))
    inside = [own for own in factors if first in own]
    common = set.intersection(*inside)
    rest = [term for term, own in zip(terms, factors, strict=True) if first not in own]
    return sympy.Mul(*common, _gathered([sympy.Mul(*(own - common)) for own in inside])) + _gathered(rest)
