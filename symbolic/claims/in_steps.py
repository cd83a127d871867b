"""The proof of an identity between long formulas, which are never written out.

Their means and integrals are rewritten one by one: by the rules of the calculus, then in the normal form, and then with
the model's laws. After each, `semimarkov.symbolic.calculus.zero_test` compares the two sides as rational functions.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, replaced
from semimarkov.symbolic.ageing.standard_form import in_standard_form
from semimarkov.symbolic.calculus.affine import OutsideCalculus
from semimarkov.symbolic.calculus.circuit import Circuit
from semimarkov.symbolic.calculus.convergence import evident_sign
from semimarkov.symbolic.calculus.lowering import Divergent, Lowering, explicit
from semimarkov.symbolic.calculus.normal_form import in_normal_form
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.calculus.zero_test import ZeroTest
from semimarkov.symbolic.claims.hypotheses import Hypotheses
from semimarkov.symbolic.claims.rewriting import Argument, admits_laws, almost_everywhere, outermost, with_simpler_means
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.rational import atoms_of
from semimarkov.symbolic.results import ProofStep

_STEP_BY_STEP = ProofStep("compare the two sides step by step, as rational functions", sympy.S.Zero)


class InSteps:
    """The proof that a `difference` is zero, whose steps have the values in `named`."""

    def __init__(self, difference: Expr, named: Abbreviations, times: Sequence[Expr]) -> None:
        self.difference, self.named = difference, named
        atoms = (atom for atom in atoms_of([*named.values(), difference]) if atom not in named)
        self.values = {atom: almost_everywhere(atom, times) for atom in atoms}  # each atom as it is now written
        names = {symbol.name for atom in self.values for symbol in atom.free_symbols}
        self.write = Writer(reserved=names, plain=True)

    def proof(self, laws: Mapping[str, Law], hypotheses: Hypotheses) -> Argument | None:
        if self._is_zero(self.values):
            return Argument([_STEP_BY_STEP], False)
        steps: list[ProofStep] = []
        facts = hypotheses.facts(lambda gap: with_simpler_means(gap, self.write, []))
        for atom, value in self.values.items():
            rewritten = with_simpler_means(in_standard_form(hypotheses.applied(value)), self.write, steps)
            self.values[atom] = facts.decided(hypotheses.applied(rewritten))
        if self._is_zero(self.values):
            return Argument([*steps, _STEP_BY_STEP], False)
        if (last := self._with("write as a mean over the densities", partial(self._normal, {}))) is not None:
            return Argument([*steps, *last], False)
        if not laws:
            return None
        lower = Lowering(laws, sign=partial(hypotheses.sign, hypotheses.facts()))
        with suppress(Divergent):
            for put_in in (partial(self._normal, laws), lambda node: explicit(lower(node), laws)):
                if (last := self._with("put in the model's laws", put_in)) is not None:
                    return Argument([*steps, *last], True)
        return None

    def _normal(self, laws: Mapping[str, Law], node: Expr) -> Expr:
        with suppress(OutsideCalculus):
            if not laws or admits_laws(node, laws, evident_sign):
                terms = []
                for integrals, outside in in_normal_form(Sum.constant(node), laws).items():
                    powers = (self.write(Sum([(integral, sympy.S.One)])) ** k for integral, k in integrals)
                    terms.append(sympy.Mul(self.write(outside), *powers))
                return sympy.Add(*terms)
        return node

    def _with(self, rule: str, rewrite: Callable[[Expr], Expr]) -> list[ProofStep] | None:
        nodes = dict.fromkeys(node for value in self.values.values() for node in outermost(value))
        changes = {node: value for node in nodes if (value := rewrite(node)) != node}
        if changes and self._is_zero({atom: replaced(value, changes) for atom, value in self.values.items()}):
            return [*(ProofStep(rule, value, node) for node, value in changes.items()), _STEP_BY_STEP]
        return None

    def _is_zero(self, values: Mapping[Expr, Expr]) -> bool:
        return ZeroTest(Circuit(self.difference, self.named, values)).holds()
