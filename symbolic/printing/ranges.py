"""A formula with indicator factors, as its values on the ranges that they mark out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, OutsideCalculus, to_affine
from semimarkov.symbolic.calculus.regions import implies, region
from semimarkov.symbolic.functions import Above, Expr, Time, Variate, Within
from semimarkov.symbolic.printing.ordering import signed_terms

_MOST_CONDITIONS = 5  # of a formula that is split into cases; each may double their number


class Bound(NamedTuple):
    """gap > 0, gap >= 0 or gap == 0."""

    gap: Expr
    relation: str


class OnRange(NamedTuple):
    value: Expr
    bounds: tuple[Bound, ...]


Inequalities = list[Expr | str]
"""Formulas with a relation between each two, such as [0, "<", y, "<=", x]."""


def bound_of(step: Expr) -> Bound:
    """Where an `Above` or a `Within` is 1."""
    return Bound(step.args[0], ">=" if isinstance(step, Within) and step.args[1] else ">")


def indicators(formula: Expr) -> list[Expr]:
    """The indicators that read no random variable and no variable of integration."""
    if isinstance(formula, Above | Within):
        return [] if formula.atoms(Variate) else [formula]
    if isinstance(formula, sympy.Integral):
        bound = {limit[0] for limit in formula.limits}
        return [step for step in indicators(formula.function) if bound.isdisjoint(step.free_symbols)]
    if formula.is_Add or formula.is_Mul:
        return list(dict.fromkeys(step for part in formula.args for step in indicators(part)))
    return []


def _with_values(formula: Expr, values: Mapping[Expr, int]) -> Expr:
    own = {step: values[step] for step in indicators(formula) if step in values}
    if not own:
        return formula
    if formula in own:
        return sympy.Integer(own[formula])
    if isinstance(formula, sympy.Integral):
        function = _with_values(formula.function, own)
        return function if function == 0 else sympy.Integral(function, *formula.limits)
    return formula.func(*(_with_values(part, own) for part in formula.args))


def _on_side(formula: Expr, gap: Expr, sign: int) -> Expr:
    """The formula where the gap has this sign."""
    values = {}
    for step in indicators(formula):
        if step.args[0] in (gap, -gap):
            own_sign = sign if step.args[0] == gap else -sign
            values[step] = int(own_sign > 0 or (own_sign == 0 and bound_of(step).relation == ">="))
    return _with_values(formula, values)


def _forms(bounds: Sequence[Bound]) -> dict[Bound, Affine]:
    """The linear inequalities on times. Their boundaries have no volume, whereas parameters may well be equal."""
    forms = {}
    for bound in bounds:
        if bound.relation != "==" and bound.gap.atoms(Time):
            try:
                forms[bound] = to_affine(bound.gap)
            except OutsideCalculus:
                continue
    return forms


def _needed(bounds: Sequence[Bound]) -> tuple[Bound, ...]:
    """Without those that follow from the others."""
    forms, kept = _forms(bounds), list(bounds)
    for bound, form in forms.items():
        if implies([forms[other] for other in kept if other in forms and other != bound], form):
            kept.remove(bound)
    return tuple(kept)


def cases_of(formula: Expr) -> list[OnRange] | None:
    """Ranges that do not overlap and cover all, with the value on each; None if there may be too many."""
    gaps = {frozenset((step.args[0], -step.args[0])) for step in indicators(formula)}
    return list(_cases(formula, ())) if len(gaps) <= _MOST_CONDITIONS else None


def _cases(formula: Expr, bounds: tuple[Bound, ...]) -> Iterator[OnRange]:
    if region(_forms(bounds).values()) is None:
        return
    steps = sorted(indicators(formula), key=sympy.default_sort_key)
    if not steps:
        yield OnRange(formula, _needed(bounds))
        return
    factors = [step for step in steps if _with_values(formula, {step: 0}) == 0]  # these give the fewest cases
    gap = (factors or steps)[0].args[0]
    above, tie, below = (_on_side(formula, gap, sign) for sign in (1, 0, -1))
    yield from _cases(above, (*bounds, Bound(gap, ">=" if tie == above else ">")))
    if tie not in (above, below):
        yield from _cases(tie, (*bounds, Bound(gap, "==")))
    yield from _cases(below, (*bounds, Bound(-gap, ">=" if tie == below != above else ">")))


def terms_of(formula: Expr) -> list[OnRange]:
    """The formula as a sum of parts, each of which is present on its own range. The part without one comes first."""
    parts: dict[tuple[Bound, ...], Expr] = {(): sympy.S.Zero}
    for value, steps in _terms(formula):
        bounds = _needed([bound_of(step) for step in sorted(steps, key=sympy.default_sort_key)])
        parts[bounds] = parts.get(bounds, sympy.S.Zero) + value
    return [OnRange(value, bounds) for bounds, value in parts.items() if value != 0]


def _terms(formula: Expr) -> list[tuple[Expr, frozenset[Expr]]]:
    """Multiplied out only as far as the indicators need."""
    if not indicators(formula):
        return [(formula, frozenset())]
    if formula.is_Add:
        parts = ((negative, part) for negative, term in signed_terms(formula) for part in _terms(term))
        return [(-value if negative else value, steps) for negative, (value, steps) in parts]
    if isinstance(formula, sympy.Integral):
        free = set(indicators(formula))
        inner = ((value * sympy.Mul(*(steps - free)), steps & free) for value, steps in _terms(formula.function))
        return [(sympy.Integral(value, *formula.limits), steps) for value, steps in inner]
    if not formula.is_Mul:
        return [(sympy.S.One, frozenset([formula]))]
    terms: list[tuple[Expr, frozenset[Expr]]] = [(sympy.S.One, frozenset())]
    for factor in formula.args:
        terms = [(a * b, first | second) for a, first in terms for b, second in _terms(factor)]
    return terms


def as_inequalities(bounds: Sequence[Bound], times: Sequence[Expr] = ()) -> list[Inequalities]:
    """Each bound is solved for the last of the `times` that it has. Two limits of one time join, as in 0 < y < x."""
    lower: dict[Expr, list[Inequalities]] = {}
    upper: dict[Expr, list[Inequalities]] = {}
    rows: list[Inequalities] = []
    for gap, relation in bounds:
        candidates = [*reversed(times), *sorted(gap.atoms(Time), key=sympy.default_sort_key, reverse=True)]
        time = next((t for t in candidates if any(not (gap - sign * t).has(t) for sign in (1, -1))), None)
        if time is None or relation == "==":
            terms = signed_terms(gap)
            larger, smaller = (sympy.Add(*(t for negative, t in terms if negative == side)) for side in (False, True))
            rows.append(
                [smaller, relation.replace(">", "<"), larger] if larger.is_number else [larger, relation, smaller]
            )
        elif (gap - time).has(time):
            upper.setdefault(time, []).append([relation.replace(">", "<"), gap + time])
        else:
            lower.setdefault(time, []).append([time - gap, relation.replace(">", "<")])
    joined: list[Inequalities] = []
    for time in sorted({*lower, *upper}, key=sympy.default_sort_key):
        lows, highs = lower.get(time, []), upper.get(time, [])
        if highs:
            from_zero: Inequalities = [sympy.S.Zero, "<"] if time.is_positive else []
            joined.append([*(lows.pop(0) if lows else from_zero), time, *highs.pop(0)])
        joined += [[time, str(relation).replace("<", ">"), low] for low, relation in lows]
        joined += [[time, *high] for high in highs]
    return joined + rows
