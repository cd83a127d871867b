"""Sparse matrices of rates: their communicating classes, their inverses, and a bound on their exponentials."""

from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import sympy

from semimarkov.symbolic.functions import Expr, MatrixExponential, SquareMatrix, Variate
from semimarkov.symbolic.rational import Field, Quotient

Generator: TypeAlias = Mapping[int, Mapping[int, Expr]]
"""The rows of Q, with its diagonal. An entry that is left out is zero."""
Vector: TypeAlias = dict[int, Quotient]


def reached(generator: Generator, starts: Iterable[int]) -> set[int]:
    """The states to which the starts lead, themselves included."""
    found, stack = set(starts), list(starts)
    while stack:
        new = [state for state in generator[stack.pop()] if state not in found]
        found.update(new)
        stack += new
    return found


def blocks_of(generator: Generator) -> list[list[int]]:
    """The classes of states that communicate, each after those that lead to it."""
    ahead = {state: reached(generator, [state]) for state in generator}
    blocks = {tuple(sorted(other for other in ahead[state] if state in ahead[other])) for state in generator}
    return [list(block) for block in sorted(blocks, key=lambda block: (-len(ahead[block[0]]), block))]


def inverse(field: Field, matrix: Mapping[int, Vector]) -> tuple[dict[int, Vector], Quotient]:
    """The rows of the inverse, and the determinant, by Gauss–Jordan elimination with the diagonal as pivots."""
    left = {i: dict(row) for i, row in matrix.items()}
    right = {i: {i: field.one} for i in matrix}
    determinant = field.one
    for k in matrix:
        pivot = left[k].pop(k, field.zero)
        determinant = field.checked(determinant * pivot)
        for side in (left, right):
            side[k] = {j: field.checked(value / pivot) for j, value in side[k].items()}
        for i in matrix:
            if multiple := left[i].pop(k, field.zero):
                for side in (left, right):
                    for j, value in side[k].items():
                        side[i][j] = field.checked(side[i].get(j, field.zero) - multiple * value)
    return right, determinant


def majorant(node: Expr, is_nonnegative: Callable[[Expr], object]) -> Expr:
    """A mean or an integral whose convergence implies that of the given one.

    Each entry of exp(Qt) that is a probability, as Q is a sub-generator and t ≥ 0, becomes a constant of its own.
    """
    constants = {}
    for entry in node.atoms(MatrixExponential):
        matrix, time = entry.args[:2]
        if not isinstance(matrix, SquareMatrix) or not (isinstance(time, Variate) or is_nonnegative(time)):
            continue
        rates = [rate for i, row in enumerate(matrix.rows) for j, rate in enumerate(row) if i != j]
        losses = [sympy.expand(-sympy.Add(*row)) for row in matrix.rows]
        if all(map(is_nonnegative, rates + losses)):
            constants[entry] = sympy.Dummy(positive=True)
    return node.xreplace(constants)
