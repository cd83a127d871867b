"""The search for laws and points at which the two sides of an identity differ."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import Any, TypeAlias

import sympy

from semimarkov.numeric.claims.samples import Sampler, TrialPoint
from semimarkov.numeric.estimate import Estimate, Method, decimal_text, rounded
from semimarkov.numeric.formulas.arithmetic import Ball, Precise
from semimarkov.numeric.formulas.integrals import depth
from semimarkov.numeric.formulas.precision import Program, to_decimals
from semimarkov.symbolic.calculus.algebra import substitute
from semimarkov.symbolic.calculus.lowering import Divergent
from semimarkov.symbolic.calculus.reading import law_of
from semimarkov.symbolic.calculus.signs import Facts
from semimarkov.symbolic.claims.hypotheses import Relation
from semimarkov.symbolic.claims.identity import Identity
from semimarkov.symbolic.claims.problems import Problem
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Above, Expectation, Expr, Greatest, Least, Variate
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Display, Paragraph, Table
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.results import Equation, OfSystem

Number: TypeAlias = tuple[Decimal, Decimal]  # a value and its error

_DIGITS_OF_CLOSED_FORMS, _DIGITS_OF_QUADRATURE = 150, 42
_MARGIN = 1000  # by which a difference must exceed its error bound
_TRIALS, _POINTS = 8, 3  # choices of laws and parameters, and of free times in each
_DIVERGES = (Decimal("Infinity"), Decimal(0))


@dataclass(frozen=True)
class Counterexample(OfSystem):
    """With these `laws`, and these `values` of parameters and times, the two sides of `equation` differ.

    A side that holds a divergent integral has the value Infinity.
    """

    laws: Mapping[str, str]
    values: Mapping[str, str]
    equation: Equation
    left: Estimate
    right: Estimate

    def as_dict(self) -> dict[str, Any]:
        sides = {"left": decimal_text(self.left.value), "right": decimal_text(self.right.value)}
        return {"laws": dict(self.laws), "values": dict(self.values), "equation": self.equation.as_dict(), **sides}

    def _blocks(self) -> list[Block]:
        name = f" ({self.equation.name})" * bool(self.equation.name)
        sides = [("left side", decimal_text(self.left.value)), ("right side", decimal_text(self.right.value))]
        return [
            Paragraph(f"This equation fails{name}:"),
            Display(self.equation.left, self.equation.right),
            Table(("counterexample", "law or value"), [*self.laws.items(), *self.values.items(), *sides]),
        ]


@dataclass(frozen=True)
class Comparison:
    """Both sides at one point. `differ` is certain; its opposite proves nothing."""

    identity: Identity
    sample: TrialPoint
    sides: tuple[Number, ...]  # the left, the right and their difference
    numerical: bool

    @property
    def differ(self) -> bool:
        return self.sides[2][0].copy_abs() > _MARGIN * self.sides[2][1]

    @property
    def sign(self) -> int | None:
        """Of the left side."""
        return _sign(self.sides[0])

    def counterexample(self, system: System, digits: int) -> Counterexample:
        size = (
            max(side[0].adjusted() for side in self.sides[:2] if side[0]) if self.sides[2][0].is_finite() else -digits
        )
        shown = max(digits, size - self.sides[2][0].adjusted() + 3)
        method: Method = "numerical" if self.numerical else "exact"
        left, right = (rounded(*s, shown, method) if s[0].is_finite() else Estimate(*s, method) for s in self.sides[:2])
        values = {symbol.name: to_text(value) for symbol, value in self.sample.values.items()}
        return Counterexample(system, self.sample.law_texts(), values, self.identity.shown, left, right)


def _sign(number: Number | None) -> int | None:
    """0 stands for a value that cannot be told from zero."""
    if number is None or not number[0].is_finite():
        return None
    return 0 if number[0].copy_abs() <= _MARGIN * number[1] else 1 if number[0] > 0 else -1


class _Evaluation:
    """Formulas at one sample."""

    def __init__(self, sample: TrialPoint) -> None:
        self.sample, self.program = sample, Program(sample.laws())
        self.diverges = False

    def lowered(self, formula: Expr) -> Expr:
        """A formula without a finite value gives ∞ of unknown sign. `Unsupported` means that nothing is known."""
        formula = substitute(formula, self.sample.values)
        try:
            return self.program.lower(formula)
        except Divergent:
            self.diverges = True
            value = self._extended(formula)
            return sympy.zoo if value.has(sympy.oo, sympy.zoo, sympy.nan) and not value.args else value

    def _extended(self, node: Expr) -> Expr:
        """With ∞ for what diverges: so min(∞, 1) is 1, 1/∞ is 0, and ∞ − ∞ has no value."""
        try:
            return self.program.lower(node)
        except Divergent as divergent:
            if divergent.node == node:
                return divergent.value
        if isinstance(node, Expectation | sympy.Integral):
            if node.has(Least, Greatest, Above, sympy.exp) or any(p.exp.is_negative for p in node.atoms(sympy.Pow)):
                raise Unsupported("a divergent integral stands inside another")
            return sympy.zoo
        args = [self._extended(arg) for arg in node.args]
        if isinstance(node, Least) and sympy.zoo not in args and sympy.nan not in args:
            return Least(*([arg for arg in args if arg != sympy.oo] or [sympy.oo]))
        if node.is_Pow and node.exp.is_negative and args[0] is not sympy.nan:
            return sympy.S.Zero
        if not (node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_number)):
            raise Unsupported("a function of a divergent integral")
        infinite = [arg for arg in args if arg in (sympy.oo, sympy.zoo, sympy.nan)]
        if not infinite:
            return node.func(*args)
        if sympy.nan in infinite or (node.is_Mul and 0 in args) or (node.is_Add and infinite[1:]):
            return sympy.nan
        return infinite[0] if node.is_Add else sympy.zoo

    def numbers(self, formulas: Sequence[Expr], difference: bool = False) -> tuple[list[Number], bool] | None:
        """The values, with that of the first less the second if asked, and whether they needed quadrature."""
        try:
            finite = {k: value for k, value in enumerate(map(self.lowered, formulas)) if value is not sympy.zoo}
            numerical = any(map(depth, finite.values()))
            arithmetic = Precise(_DIGITS_OF_QUADRATURE if numerical else _DIGITS_OF_CLOSED_FORMS)
            balls = self.program.run(finite, arithmetic, {}, lowered=True)
        except (Unsupported, ValueError):
            return None
        if difference and len(balls) == 2:
            balls[2] = arithmetic.add([balls[0], Ball(-balls[1].value, balls[1].error)])
        numbers = {key: to_decimals(ball, arithmetic) for key, ball in balls.items()}
        if not all(part.is_finite() for number in numbers.values() for part in number):
            return None
        return [numbers.get(key, _DIVERGES) for key in range(len(formulas) + difference)], numerical

    def sign(self, formula: Expr) -> int | None:
        found = self.numbers([formula])
        return _sign(found[0][0]) if found else None


class Search:
    """Comparisons for one problem. With another `system`, such as one with arbitrary laws, they use its laws."""

    def __init__(self, problem: Problem, system: System | None = None) -> None:
        self.problem, self.sampler = problem, Sampler(system or problem.system, problem.hypotheses)

    def comparisons(
        self, identities: Iterable[Identity], trials: int = _TRIALS, points: int = 1
    ) -> Iterator[Comparison]:
        """`points` is the number of choices of the free times at the model's own values."""
        admitted = False
        for trial in range(trials):
            for identity in identities:
                for repeat in range(1 if not identity.times else _POINTS if trial else points):
                    samples = (s for s in self.sampler.draws(identity, trial, repeat) if self._admits(identity, s))
                    if (sample := next(samples, None)) is None:
                        break
                    admitted = True
                    if comparison := self._compare(identity, sample):
                        yield comparison
            if trial and not admitted:  # the hypotheses may well contradict each other
                return

    def refutes(self, comparison: Comparison) -> bool:
        return comparison.differ and self.also_nearby(comparison, lambda near: near.differ)

    def also_nearby(self, comparison: Comparison, fails: Callable[[Comparison], bool]) -> bool:
        """Whether a failure is more than a point of measure zero, such as x = y."""
        identity = comparison.identity
        samples = (s for s in self.sampler.neighbours(identity, comparison.sample) if self._admits(identity, s))
        return any((near := self._compare(identity, sample)) and fails(near) for sample in islice(samples, 2))

    def is_witness(self, comparison: Comparison, integrals: Iterable[Expr]) -> bool:
        """Whether every divisor, root and integral of the claim has a value here, even one that has cancelled."""
        evaluation, resolved = _Evaluation(comparison.sample), self.problem.reader.with_measures
        needs = [Relation(*requirement) for requirement in self.problem.regime.requirements]
        for gap, kind in needs:
            if self._is_determined(gap := resolved(gap), comparison.sample):
                sign = 1 if Facts().is_positive(gap) else evaluation.sign(gap)
                if sign is None or not Relation(gap, kind).admits(sign):
                    return False
        return self._are_finite(integrals, comparison.sample)

    def converge(self, identity: Identity, integrals: Sequence[Expr]) -> bool:
        """Whether some integrals are finite for the model's own laws and values, at some of the free times."""
        samples = (s for repeat in range(_TRIALS) for s in islice(self.sampler.draws(identity, 0, repeat), 1))
        return any(
            self._are_finite(integrals, s) or self._are_finite(integrals, s.with_bounded_laws()) for s in samples
        )

    def _are_finite(self, integrals: Iterable[Expr], sample: TrialPoint) -> bool:
        formulas = map(self.problem.reader.with_measures, integrals)
        return all(_Evaluation(sample).sign(f) is not None for f in formulas if self._is_determined(f, sample))

    def _is_determined(self, formula: Expr, sample: TrialPoint) -> bool:
        laws = {law_of(variate) for variate in formula.atoms(Variate)}
        return formula.free_symbols <= sample.point.keys() and laws <= {*sample.shapes, *sample.system.laws}

    def _admits(self, identity: Identity, sample: TrialPoint) -> bool:
        """An inequality must hold strictly, unless nothing in it can vary."""
        if substitute(identity.support, sample.values) == 0:
            return False
        hypotheses = self.problem.hypotheses
        for relation, reduced in zip(hypotheses.stated, hypotheses.relations, strict=False):
            sign = _Evaluation(sample).sign(relation.gap)
            if sign is None or not relation.admits(sign) or (not sign and relation.kind == ">=" and reduced.gap != 0):
                return False
        return True

    def _compare(self, identity: Identity, sample: TrialPoint) -> Comparison | None:
        """None if a side cannot be evaluated, or if neither is finite."""
        evaluation = _Evaluation(sample)
        found = evaluation.numbers([identity.left, identity.right], difference=True)
        if evaluation.diverges and sample != (bounded := sample.with_bounded_laws()):
            # A claim for arbitrary laws speaks only of those for which its integrals are finite.
            return self._compare(identity, bounded) if self._admits(identity, bounded) else None
        if found is None or not any(value.is_finite() for value, _ in found[0]):
            return None
        return Comparison(identity, sample, tuple(found[0]), found[1])

    def diverges(self, identity: Identity, formula: Expr) -> TrialPoint | None:
        """A sample at which a formula without free times is certainly not finite."""
        for sample in islice(self.sampler.draws(identity, 0), 1):
            found = _Evaluation(sample).numbers([formula]) if self._admits(identity, sample) else None
            if found and not found[0][0][0].is_finite():
                return sample
        return None


def simpler_systems(system: System) -> Iterator[System]:
    """Cases of a system with unspecified laws that are easier to solve: all laws but one are exponential."""
    free = list(dict.fromkeys(clock.law_name for clock in system.clocks if clock.law_name not in system.laws))
    texts = {name: f"Exponential(rate={Fraction(k + 3, 2 * (k % 3) + 3)})" for k, name in enumerate(free)}
    for kept in [*free[:8], None] if len(free) > 1 else [None] * len(free):
        clocks = tuple(
            replace(c, law_node=None if c.law_name == kept else parse(texts[c.law_name]), law_text=texts[c.law_name])
            if c.law_name in texts
            else c
            for c in system.clocks
        )
        yield replace(system, clocks=clocks, general=False)
