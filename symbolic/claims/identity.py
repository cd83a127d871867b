"""Proofs of identities between formulas in means, probabilities and integrals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, OutsideCalculus
from semimarkov.symbolic.calculus.algebra import as_fraction, is_zero
from semimarkov.symbolic.calculus.lowering import Divergent, Lowering, explicit
from semimarkov.symbolic.calculus.normal_form import as_mean, vanishes
from semimarkov.symbolic.calculus.reading import OPAQUE, read_node
from semimarkov.symbolic.calculus.rules import Log, simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.checker import GIVEN_LAWS
from semimarkov.symbolic.functions import Expr, Tail
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.results import Equation, ProofStep

_MOST_PASSES = 3


@dataclass(frozen=True)
class Identity:
    """left = right for almost all `times` at which `support` is not zero. `shown` is how a reader knows it."""

    shown: Equation
    left: Expr
    right: Expr
    times: Sequence[Expr] = ()
    support: Expr = sympy.S.One
    substitution: str = "put in what is derived from the model"  # how `shown` becomes the two sides


class Argument(NamedTuple):
    """The steps of a proof, and whether they use the model's laws."""

    steps: list[ProofStep]
    uses_laws: bool


def _outermost(expression: Expr) -> list[Expr]:
    """The means, integrals and functions of laws that stand inside no other."""
    if isinstance(expression, OPAQUE):
        return [expression]
    return list(dict.fromkeys(node for arg in expression.args for node in _outermost(arg)))


def _rewritten(expression: Expr, write: Writer, steps: list[ProofStep]) -> Expr:
    replacements = {}
    for node in _outermost(expression):
        log: Log = []
        try:
            value = write(simplify(read_node(node, {}), log))
        except OutsideCalculus:
            continue
        if value != node:
            replacements[node] = value
            if not isinstance(value, Tail) or value.as_mean() != node:
                steps.append(ProofStep("; ".join(rule for rule, _ in log) or "by definition", value, node))
    return expression.xreplace(replacements)


def prove_identity(identity: Identity, laws: Mapping[str, Law], assumptions: tuple[Affine, ...]) -> Argument | None:
    """Valid wherever both sides have a value, which the caller must make sure of."""
    stated = identity.shown.left, identity.shown.right
    sides = zip(stated, (identity.left, identity.right), strict=True)
    steps = [ProofStep(identity.substitution, new, old) for old, new in sides if new != old]
    rest = (identity.left - identity.right) * identity.support
    write = Writer(reserved={symbol.name for symbol in rest.free_symbols}, plain=True)
    for _ in range(_MOST_PASSES):
        before, rest = rest, as_fraction(_rewritten(rest, write, steps))[0]
        if rest == before:
            break
    if rest != 0:
        steps.append(ProofStep("over a common denominator, the difference of the two sides is", rest))
    if is_zero(rest):
        return Argument([*steps, ProofStep("expand and cancel", sympy.S.Zero)], False)
    try:
        if vanishes(Sum.constant(rest), {}, assumptions):
            rule = "write as a mean over the densities"
            means = [ProofStep(rule, write(as_mean(read_node(node, {}))), node) for node in _outermost(rest)]
            last = ProofStep("expand, and compare the integrands on each part of their range", sympy.S.Zero)
            return Argument([*steps, *(step for step in means if step.result != step.subject), last], False)
        holds = bool(laws) and vanishes(Sum.constant(rest), laws, assumptions)
    except OutsideCalculus:
        holds = False
    if not laws:
        return None
    lower = Lowering(laws)
    try:
        values = {node: explicit(lower(node), laws) for node in _outermost(rest)}
    except Divergent:
        return None
    if holds or _cancels(rest.xreplace(values)):
        steps += [ProofStep("put in the model's laws", value, node) for node, value in values.items() if value != node]
        return Argument([*steps, ProofStep(GIVEN_LAWS if holds else "simplify", sympy.S.Zero)], True)
    return None


def _cancels(expression: Expr) -> bool:
    """sympy's slow `simplify` is asked only about special functions and roots."""
    special = expression.has(sympy.gamma, sympy.uppergamma, sympy.erfc, sympy.log) or any(
        not power.exp.is_Integer for power in expression.atoms(sympy.Pow)
    )
    if is_zero(expression) or not special or expression.has(sympy.Integral):
        return is_zero(expression)
    return bool(sympy.simplify(sympy.expand_func(expression.doit())) == 0)
