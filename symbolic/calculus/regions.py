"""Polyhedral ranges of integration. A region is a set of affine forms, all of which are positive on it.

Boundaries have no volume, so a region without interior is empty and no inequality is told from its closure.

Every question is reduced to Fourier–Motzkin elimination: some x lies above all its lower limits aᵢ and below all its
upper limits bⱼ exactly if

    bⱼ − aᵢ > 0    for all i and j.

This removes one variable at a time. The coefficients are rational, so the answer is exact.

Reference: A. Schrijver, "Theory of linear and integer programming", 1986.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import TypeAlias

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Var

Region: TypeAlias = frozenset[Affine]
EVERYWHERE: Region = frozenset()

# The same regions recur in many terms, and elimination is slow. These bounds trade that time against memory.
_CACHED_REGIONS = 100_000
_CACHED_CONES = 50_000


def region(forms: Iterable[Affine]) -> Region | None:
    """The shortest description of where all forms are positive; None if that is nowhere.

    A form that is identically zero counts as satisfied.
    """
    return _reduced(frozenset(forms))


@lru_cache(maxsize=_CACHED_REGIONS)
def _reduced(forms: frozenset[Affine]) -> Region | None:
    kept = {form.primitive() for form in forms if not _always_holds(form)}
    if not _feasible(kept):
        return None
    for form in sorted(kept, reverse=True):
        if not _feasible((kept - {form}) | {-form}):
            kept.remove(form)
    return frozenset(kept)


def _always_holds(form: Affine) -> bool:
    return form.constant >= 0 and all(c > 0 and variable.is_positive for variable, c in form.items)


def implies(known: Iterable[Affine], form: Affine) -> bool:
    """Whether a form is positive wherever the known ones are."""
    return _always_holds(form) or not _feasible({*known, -form})


def _feasible(forms: set[Affine]) -> bool:
    """Fourier–Motzkin elimination for a system of strict inequalities."""
    rows = forms | {Affine.of(v) for form in forms for v, c in form.items if c < 0 and v.is_positive}
    while True:
        if any(not row.items and row.constant <= 0 for row in rows):
            return False
        signs = Counter((v, c > 0) for row in rows for v, c in row.items)
        if not signs:
            return True
        one_sided = {v for v, sign in signs if (v, not sign) not in signs}
        if one_sided:
            rows = {row for row in rows if not any(v in one_sided for v, _ in row.items)}
            continue
        _, variable = min((signs[v, True] * signs[v, False], v) for v, _ in signs)  # it makes the fewest new rows
        weighted = [(row.coefficient(variable), row) for row in rows]
        lower = [(c, row) for c, row in weighted if c > 0]
        upper = [(c, row) for c, row in weighted if c < 0]
        rows = {row for c, row in weighted if c == 0}
        rows |= {Affine.combine(((-b, low), (a, high))).primitive() for a, low in lower for b, high in upper}


def bounds(forms: Iterable[Affine], variable: Var) -> tuple[list[Affine], list[Affine], list[Affine]]:
    """The lower and the upper limits of a variable, and the forms that do not hold it."""
    lower: list[Affine] = []
    upper: list[Affine] = []
    rest: list[Affine] = []
    for form in sorted(forms):
        c = form.coefficient(variable)
        if c > 0:
            lower.append(form.root(variable))
        elif c < 0:
            upper.append(form.root(variable))
        else:
            rest.append(form)
    if variable.is_positive and ZERO not in lower:
        lower.append(ZERO)
    return lower, upper, rest


def _innermost(forms: Region) -> Var:
    return min(form.items[0][0] for form in forms)


def projection(forms: Iterable[Affine]) -> Region | None:
    """The conditions on the parameters under which a region is not empty."""
    inside = region(forms)
    while inside:
        variable = _innermost(inside)
        if variable.is_parameter:
            break
        lower, upper, rest = bounds(inside, variable)
        gaps = [high - low for low in lower for high in upper]
        inside = None if ZERO in gaps else region([*rest, *gaps])
    return inside


def ends(forms: Iterable[Affine], variable: Var) -> Iterator[tuple[int, Affine, Region]]:
    """Each finite end of a variable's range: −1 for a lower and +1 for an upper one, and where it is active."""
    lower, upper, rest = bounds(forms, variable)
    for sign, limits in ((-1, lower), (1, upper)):
        for limit in limits:
            if (sign > 0 and limit in lower) or (sign < 0 and limit in upper):
                continue
            active = region([*rest, *(limit - a for a in lower), *(b - limit for b in upper)])
            if active is not None:
                yield sign, limit, active


def cells(forms: Region, variables: list[Var]) -> Iterator[tuple[list[tuple[Affine | None, Affine | None]], Region]]:
    """Split a region into iterated ranges, the first variable innermost. None is an infinite limit."""
    if not variables:
        yield [], forms
        return
    lower, upper, rest = bounds(forms, variables[0])
    lows: list[Affine | None] = [*lower] or [None]
    highs: list[Affine | None] = [*upper] or [None]
    for low in lows:
        for high in highs:
            active = list(rest)
            if low is not None:
                active += [low - other for other in lower] + [other - low for other in upper]
            if high is not None:
                active += [other - high for other in upper]
            if (outer := region(active)) is not None:
                for ranges, remainder in cells(outer, variables[1:]):
                    yield [(low, high), *ranges], remainder


@lru_cache(maxsize=_CACHED_CONES)
def cones(forms: Region) -> dict[Region, int]:
    """The indicator of a region as a signed sum of triangular cones.

    In a triangular cone each variable has at most one limit, a lower one, which holds only later variables.
    Such cones are linearly independent (they are the no-broken-circuit basis of the Varchenko–Gelfand ring),
    so two sums of regions are equal exactly if their cones are. The limit 0 of a positive variable is left out.
    """
    if not forms:
        return {EVERYWHERE: 1}
    variable = _innermost(forms)
    lower, _, rest = bounds(forms, variable)
    total: Counter[Region] = Counter()
    if not lower and (outer := region(rest)) is not None:
        total.update(cones(outer))
    for sign, limit, active in ends(forms, variable):
        step = (Affine.of(variable) - limit).primitive()
        added = EVERYWHERE if limit == ZERO and variable.is_positive else {step}
        for cone, count in cones(active).items():
            total[cone | added] -= sign * count
    return {cone: count for cone, count in total.items() if count}
