"""The steps of a solver, each made shorter on its own, for a formula that is too long to be taken as a whole.

Terms with a common factor are gathered, as in λ₁·(λ₂ + λ₃)/w. A step that is a short function of the atoms once it is
multiplied out, as λ₃·w + μ·w is with w = 1/(λ₃ + μ), is written as that function.
"""

from collections import Counter
from collections.abc import Sequence

import sympy

from semimarkov.symbolic.abbreviations import from_the_parts
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Field, TooLong, is_operation
from semimarkov.symbolic.shortening.nesting import KnownForms
from semimarkov.symbolic.shortening.quotients import Quotients
from semimarkov.symbolic.shortening.steps import LongFormulas

_MOST_TERMS = 80  # on the way, while a step is multiplied out
_FEW_TERMS = 3  # a polynomial with no more is always shorter than a step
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
        return from_the_parts(formula, self._operands, self._rebuilt, self._done)

    def _operands(self, node: Expr) -> Sequence[Expr]:
        if node in self._glossary.chances or node in self._glossary.letters:
            return ()
        return [self._steps[node]] if node in self._steps else node.args if is_operation(node) else ()

    def _rebuilt(self, node: Expr, operands: Sequence[Expr]) -> Expr:
        if not operands:
            return node
        if node in self._steps:
            return self._step(operands[0], self._steps[node])
        if (short := self._multiplied_out(node)) is not None:
            return self._step(short, node)
        return self._step(_gathered(operands), node) if node.is_Add else node.func(*operands)

    def _step(self, value: Expr, origin: Expr) -> Expr:
        if not value.args:
            return value
        if origin in self._glossary.stems:
            self._glossary.stems.setdefault(value, self._glossary.stems[origin])
        return self._glossary.step(value)

    def _multiplied_out(self, node: Expr) -> Expr | None:
        """If it has divisors, and they cancel or it is a short function of the atoms."""
        factors = (factor for term in sympy.Add.make_args(node) for factor in sympy.Mul.make_args(term))
        if self._field is None or node.is_Pow or not any(f.is_Pow and f.args[1].is_negative for f in factors):
            return None
        try:
            value = self._field.element(node)
        except TooLong:
            return None
        is_a_polynomial = value.denominator.is_constant() and len(value.numerator) <= max(len(node.args), _FEW_TERMS)
        is_a_short_quotient = node.is_Add and len(value) <= min(len(node.args) + 2, 2 * _FEW_TERMS)
        return self._nesting.quotient(value).build() if is_a_polynomial or is_a_short_quotient else None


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
