"""Formulas that share their parts, kept from the steps of sympy that take them apart or walk them as trees."""

from collections.abc import Sequence
from functools import lru_cache

import sympy

from semimarkov.symbolic.functions import Expr

_MOST_PARTS_QUESTIONED = 200  # about a sum with more, sympy takes milliseconds to find out nothing
_MOST_PARTS_MULTIPLIED = 20  # a longer sum is worth sharing
_SUMS_KEPT = 2**15  # several times as many as the longest formulas have


def is_longer(formula: Expr, parts: int) -> bool:
    """Whether it has more `parts` when it is written out. No more than those are visited."""
    waiting = [formula]
    for _ in range(parts):
        if not waiting:
            break
        waiting += waiting.pop().args
    return bool(waiting)


def sealed(formula: Expr) -> Expr:
    """An equal formula. If it is a long sum, it is safe from two things that take time exponential in its steps.

    sympy asks for signs unbidden, as in 1/(a + b); the answer is now "unknown". And it compares two equal formulas
    part by part, unless they are one object; so the first such object is handed out again.
    """
    return _first_sealed(formula) if formula.is_Add and is_longer(formula, _MOST_PARTS_QUESTIONED) else formula


@lru_cache(_SUMS_KEPT)
def _first_sealed(total: Expr) -> Expr:
    facts = total._assumptions.copy()
    for fact in total._prop_handler:
        facts.setdefault(fact, None)
    total._assumptions = facts
    return total


def with_parts(node: Expr, parts: Sequence[Expr]) -> Expr:
    """A sum, a product or a power with other operands. A multiple of a long sum is not multiplied out."""
    if all(new is old for new, old in zip(parts, node.args, strict=True)):
        return node
    is_a_multiple = node.is_Mul and len(parts) == 2 and parts[0].is_Rational and parts[0] not in (0, 1)
    if is_a_multiple and parts[1].is_Add and is_longer(parts[1], _MOST_PARTS_MULTIPLIED):
        return sympy.Mul(*parts, evaluate=False)
    return sealed(node.func(*parts))
