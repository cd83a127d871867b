"""Homogeneous linear equations for the constants of a stationary law, solved exactly."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import reduce
from heapq import heapify, heappop, heappush
from math import prod
from typing import Any, TypeVar

import sympy

from semimarkov.symbolic.functions import Expr

Key = TypeVar("Key", bound=Hashable)


_MOST_WORK = 2_000_000


class _Field:
    """Rational functions of whatever the coefficients are made of."""

    def __init__(self, coefficients: Iterable[Expr]) -> None:
        self.atoms = list(dict.fromkeys(atom for c in coefficients for atom in self._atoms(c)))
        dummies = [sympy.Dummy() for _ in self.atoms]
        self.domain = sympy.QQ.frac_field(*dummies).field if dummies else sympy.QQ
        self.generators = dict(zip(self.atoms, self.domain.gens if dummies else (), strict=True))

    def _atoms(self, value: Expr) -> list[Expr]:
        if value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer):
            return [atom for arg in value.args for atom in self._atoms(arg)]
        return [] if value.is_Rational else [value]

    def element(self, value: Expr) -> Any:
        if value.is_Rational:
            return self.domain.one * sympy.QQ(value.p, value.q)
        if value in self.generators:
            return self.generators[value]
        if value.is_Pow:
            return self.element(value.base) ** int(value.exp)
        parts = [self.element(arg) for arg in value.args]
        return sum(parts) if value.is_Add else prod(parts)

    def cost(self, element: Any) -> int:
        """Roughly the microseconds that an operation with this result takes."""
        if self.atoms:
            return 150 + 3 * (len(element.numer) + len(element.denom)) ** 2
        return 5 + int(element.denominator).bit_length() // 30

    def without_denominators(self, vector: Sequence[Any]) -> list[Expr]:
        if not self.atoms:
            return [sympy.QQ.to_sympy(entry) for entry in vector]
        common = reduce(lambda a, b: a.lcm(b), {entry.denom for entry in vector})
        polynomials = [entry.numer * common.quo(entry.denom) for entry in vector]
        sign = 1 if polynomials[-1].terms()[-1][1] > 0 else -1
        return [sympy.factor_terms((sign * p).as_expr(*self.atoms)) for p in polynomials]


def null_vector(equations: Sequence[Mapping[Key, Expr]], unknowns: Sequence[Key]) -> dict[Key, Expr] | None:
    """The solution, up to a factor, if there is exactly one and it is not too long.

    The shortest equation is always used next.
    """
    field = _Field(c for equation in equations for c in equation.values())
    rows = [{key: e for key, c in equation.items() if (e := field.element(c))} for equation in equations]
    users: dict[Key, set[int]] = {key: set() for key in unknowns}
    for index, row in enumerate(rows):
        for key in row:
            users[key].add(index)
    queue = [(len(row), index) for index, row in enumerate(rows)]
    heapify(queue)
    solved: dict[Key, dict[Key, Any]] = {}
    work = 0
    while queue:
        length, index = heappop(queue)
        if not length or length != len(rows[index]):
            continue
        row, rows[index] = rows[index], {}
        pivot = min(row, key=lambda key: len(users[key]))
        divisor = -row.pop(pivot)
        solved[pivot] = {key: c / divisor for key, c in row.items()}
        for other in users.pop(pivot):
            if (factor := rows[other].pop(pivot, None)) is not None:
                for key, c in solved[pivot].items():
                    users[key].add(other)
                    if not (entry := rows[other].pop(key, 0) + factor * c):
                        continue
                    rows[other][key] = entry
                    if (work := work + field.cost(entry)) > _MOST_WORK:
                        return None
                heappush(queue, (len(rows[other]), other))
    if len(users) != 1:
        return None
    values = dict.fromkeys(users, field.domain.one)
    for pivot, row in reversed(solved.items()):
        values[pivot] = sum((c * values[key] for key, c in row.items()), field.domain.zero)
    return dict(zip(values, field.without_denominators([*values.values()][::-1])[::-1], strict=True))
