"""A law's cumulative hazard H = −log F̄ and its hazard h = f/F̄, written so that they hold far in the tail.

Under minimal repair H is a mean number of failures, and may be in the thousands. F̄ then underflows in doubles, and
takes H and h with it. Where F̄ is a product with exponentials or powers in it, its logarithm is taken factor by factor:

    H = Σ −log(factor),    h = H′,    F̄ᵃ = exp(−a·H).

For other laws the quotient and the logarithm stay. Their balls are still right, but may need a higher precision.
"""

from collections.abc import Mapping
from functools import lru_cache

import sympy

from semimarkov.symbolic.functions import Expr, Pdf, Sf, name_of
from semimarkov.symbolic.modelling.law_functions import POINT, After, Power, formula
from semimarkov.symbolic.modelling.laws import Law, Uniform
from semimarkov.symbolic.modelling.shifted_law import Shifted


def base_and_shift(law: Law) -> tuple[Law, Expr]:
    """The law without its shift, and the shift."""
    return (law.base, law.shift) if isinstance(law, Shifted) else (law, sympy.S.Zero)


def _logarithm(product: Expr) -> Expr:
    """Of a positive product."""
    exponents, rest = [], []
    for factor in sympy.Mul.make_args(product):
        if isinstance(factor, sympy.exp):
            exponents.append(factor.args[0])
        elif isinstance(factor, sympy.Pow | Power) and factor.args[0].is_positive:
            exponents.append(factor.args[1] * sympy.log(factor.args[0]))
        else:
            rest.append(factor)
    return sympy.Add(*exponents, sympy.log(sympy.Mul(*rest)))


@lru_cache(maxsize=1024)
def elementary_hazards(law: Law) -> tuple[Expr, Expr] | None:
    """H and h at `POINT` > 0, if H is made of powers, exponentials and logarithms."""
    if law.is_bounded:
        return None
    cumulative = -_logarithm(formula(law, 0))
    calls = (call for call in cumulative.atoms(sympy.Function) if call.has(POINT))
    if not all(isinstance(call, sympy.exp | sympy.log | Power) for call in calls):
        return None
    quotient = formula(law, -1) / formula(law, 0)  # an Erlang law's is a ratio of polynomials, in which nothing cancels
    return cumulative, _slope(cumulative) if quotient.has(sympy.exp, Power) else quotient


def _slope(node: Expr) -> Expr:
    """The derivative in `POINT`. A `Power` stays whole, so that its parts do not overflow."""
    powers = {power: sympy.Dummy(positive=True) for power in node.atoms(Power) if power.has(POINT)}
    plain = sympy.S(node.xreplace(powers))
    slope = plain.diff(POINT)
    for power, name in powers.items():
        if plain.has(name):
            slope += plain.diff(name) * name * _slope(power.args[1] * sympy.log(power.args[0]))
    return sympy.S(slope.xreplace({name: power for power, name in powers.items()}))


def _hazards_at(survival: Expr, laws: Mapping[str, Law]) -> tuple[Expr, Expr] | None:
    """H and h at the point of a survival function. Both are 0 before the law's shift."""
    if not isinstance(survival, Sf):
        return None
    law, shift = base_and_shift(laws[name_of(survival.args[0])])
    if (hazards := elementary_hazards(law)) is None:
        return None
    cumulative, hazard = hazards
    x = survival.args[-1] - shift
    return After(x, cumulative.xreplace({POINT: x}), 0), After(x, hazard.xreplace({POINT: x}), 0)


def _of_a_uniform_law(survival: Expr, laws: Mapping[str, Law]) -> tuple[Expr, Expr] | None:
    """F̄ and f at the point of a survival function. The distance to the end is taken in symbols, to keep its digits."""
    if not isinstance(survival, Sf) or not isinstance(law := laws[name_of(survival.args[0])], Uniform):
        return None
    x, width = survival.args[-1], law.high - law.low
    left = sympy.expand_mul(law.high - x)
    return After(x - law.low, After(left, left / width, 0), 1), After(x - law.low, After(left, 1 / width, 0), 0)


def _needs_a_logarithm(node: Expr) -> bool:
    """A power of F̄ that cannot be had by multiplying."""
    is_power = isinstance(node, sympy.Pow) and isinstance(node.base, Sf)
    return is_power and not (node.args[1].is_Integer and node.args[1] > 0)


def through_hazards(node: Expr, laws: Mapping[str, Law]) -> Expr | None:
    """The same value without F̄, if the node is log F̄, F̄ᵃ, or a product with f·F̄ᵃ in it; else None."""
    if isinstance(node, sympy.log) and (hazards := _hazards_at(node.args[0], laws)):
        return -hazards[0]
    if _needs_a_logarithm(node):
        if hazards := _hazards_at(node.args[0], laws):
            return sympy.exp(-node.args[1] * hazards[0], evaluate=False)
        return Power(*node.args) if node.args[1].is_positive else None  # this has a bound even where F̄ underflows
    if node.is_Mul:
        for factor in filter(_needs_a_logarithm, node.args):
            survival, power = factor.args
            density = Pdf(*survival.args)
            if density in node.args and (hazards := _hazards_at(survival, laws)):
                others = (arg for arg in node.args if arg not in (factor, density))
                return sympy.Mul(*others, hazards[1], survival ** (power + 1))
            if density in node.args and (uniform := _of_a_uniform_law(survival, laws)):
                others = (arg for arg in node.args if arg not in (factor, density))
                return sympy.Mul(*others, After(uniform[0], uniform[1] * Power(uniform[0], power), 0))
    return None
