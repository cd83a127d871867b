"""Homogeneous linear equations A·v = 0 for the constants of a stationary law, solved exactly.

Whatever in a coefficient is not a sum, a product or a whole power, such as a mean or an integral, is taken as an
independent symbol. The coefficients are then rational functions, for which the test for zero is exact, and Gaussian
elimination applies. A solution holds for all values of the symbols. One that needs a relation between them is missed.

To keep the rows short, the next pivot is in the shortest equation, at the unknown that the fewest equations have held.
This is a simple form of the rule in H. M. Markowitz, "The elimination form of the inverse and its application to linear
programming", 1957.
"""

from collections.abc import Hashable, Mapping, Sequence
from functools import reduce
from heapq import heapify, heappop, heappush
from typing import TypeVar

import sympy

from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Field, Quotient

Key = TypeVar("Key", bound=Hashable)

# Work is counted, roughly in microseconds, and not timed, so that every machine gives up on the same equations.
# A higher limit finds longer formulas, and makes a model without a short one wait longer for the next solver.
_MOST_WORK = 2_000_000
_OPERATION_WORK = 20  # of any operation on rational functions
_TERM_PAIR_WORK = 3  # and for each pair of their terms
_BITS_PER_WORK = 30  # and one unit for so many bits of the denominator


def _cost(element: Quotient) -> int:
    """Roughly the microseconds that an operation with this result takes."""
    bits = int(element.denominator.leading_coefficient()).bit_length()
    return _OPERATION_WORK + _TERM_PAIR_WORK * len(element) ** 2 + bits // _BITS_PER_WORK


def _without_denominators(vector: Sequence[Quotient], field: Field) -> list[Expr]:
    """A multiple of the vector with polynomial entries. The last term of the first entry is made positive."""
    if not field.atoms:
        return [field.formula(entry) for entry in vector]
    common = reduce(lambda a, b: a * (b / a.gcd(b)), (entry.denominator for entry in vector))
    polynomials = [entry.numerator * (common / entry.denominator) for entry in vector]
    sign = 1 if polynomials[0].coeffs()[-1] > 0 else -1
    return [sympy.factor_terms(field.expanded(sign * polynomial)) for polynomial in polynomials]


def null_vector(equations: Sequence[Mapping[Key, Expr]], unknowns: Sequence[Key]) -> dict[Key, Expr] | None:
    """The solution, up to a factor, if there is exactly one and it is not too long."""
    field = Field(c for equation in equations for c in equation.values())
    rows = [{key: c for key, value in equation.items() if (c := field.element(value))} for equation in equations]
    users: dict[Key, set[int]] = {key: set() for key in unknowns}  # the rows that have held each unsolved unknown
    for index, row in enumerate(rows):
        for key in row:
            users[key].add(index)
    queue = [(len(row), index) for index, row in enumerate(rows)]
    heapify(queue)
    solved: dict[Key, dict[Key, Quotient]] = {}  # each pivot, as a combination of the unknowns that were left
    work = 0
    while queue:
        length, index = heappop(queue)
        if not length or length != len(rows[index]):
            continue  # the row is empty, or has changed and is in the queue again
        row = rows[index]
        rows[index] = {}
        pivot = min(row, key=lambda key: len(users[key]))
        divisor = -row.pop(pivot)
        solved[pivot] = {key: c / divisor for key, c in row.items()}
        for other in users.pop(pivot):
            factor = rows[other].pop(pivot, None)
            if factor is None:
                continue
            for key, c in solved[pivot].items():
                users[key].add(other)
                entry = rows[other].pop(key, field.zero) + factor * c
                if entry:
                    rows[other][key] = entry
                    work += _cost(entry)
                    if work > _MOST_WORK:
                        return None
            heappush(queue, (len(rows[other]), other))
    if len(users) != 1:
        return None
    values = dict.fromkeys(users, field.one)
    for pivot, row in reversed(solved.items()):
        values[pivot] = sum((c * values[key] for key, c in row.items()), field.zero)
    return dict(zip(values, _without_denominators(list(values.values()), field), strict=True))


def balanced_weights(rows: Mapping[int, Mapping[int, Expr]], chain: str = "the embedded chain") -> dict[int, Expr]:
    """The weights with which the flow into each state equals the flow out of it, checked by substitution.

    The `rows` hold rates or chances, and `chain` names their owner in a message.
    """
    moves = {source: {j: flow for j, flow in row.items() if j != source} for source, row in rows.items()}
    balances: dict[int, dict[int, Expr]] = {index: {index: -sympy.Add(*row.values())} for index, row in moves.items()}
    for index, row in moves.items():
        for target, flow in row.items():
            balances[target][index] = flow
    weights = null_vector(list(balances.values()), list(rows))
    if weights is None:
        raise Unsolved(f"the balance equations of {chain} have no short solution")
    for balance in balances.values():
        if not is_zero(sympy.Add(*(factor * weights[state] for state, factor in balance.items()))):
            raise Unsolved(f"the solution for {chain} does not pass the check by substitution")
    return weights
