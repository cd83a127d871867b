"""A test for zero of a rational function that is too long to multiply out: its value at a point, modulo a prime.

A polynomial of the degree d that is not zero modulo the prime p vanishes at no more than the share d/p of all points.
Here p is about 2¹²⁷. The point is seeded, so every run gives the same answer. The atoms are independent, as in
`rational.py`, and exp(a + 2b) is exp(a)·exp(b)².

Reference: J. T. Schwartz, "Fast probabilistic algorithms for verification of polynomial identities", 1980.
"""

from math import prod
from random import Random

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import is_operation

# Both are prime. The squares modulo the second form a group whose order is the first, so they have all small roots.
_ORDER = 2**126 - 1361
_PRIME = 2 * _ORDER + 1


class Residues:
    """The values of formulas at one point."""

    def __init__(self) -> None:
        self._random = Random(0)
        self._values: dict[Expr, int] = {}
        self._exponentials: dict[Expr, int] = {}

    def define(self, letter: Expr, formula: Expr) -> None:
        self._values[letter] = self.of(formula)

    def of(self, formula: Expr) -> int:
        """A divisor that is zero raises `ZeroDivisionError`."""
        stack = [formula]
        while stack:
            node = stack[-1]
            if node in self._values:
                stack.pop()
            elif not is_operation(node):
                self._values[node] = self._of_atom(node)
            elif missing := [part for part in node.args if part not in self._values]:
                stack += missing
            elif isinstance(node, sympy.Pow):
                self._values[node] = _power(self._values[node.base], int(node.exp))
            else:
                self._values[node] = (sum if node.is_Add else prod)(self._values[part] for part in node.args) % _PRIME
        return self._values[formula]

    def _of_atom(self, atom: Expr) -> int:
        if isinstance(atom, sympy.Rational):
            return atom.p * _power(atom.q, -1) % _PRIME
        if not isinstance(atom, sympy.exp) and atom is not sympy.E:
            return self._random.randrange(1, _PRIME)
        value = 1
        for term in sympy.Add.make_args(sympy.expand(atom.as_base_exp()[1])):
            multiple, rest = term.as_coeff_Mul(rational=True)
            base = self._exponentials.setdefault(rest, self._random.randrange(1, _PRIME) ** 2)
            value = value * pow(base, multiple.p * pow(multiple.q, -1, _ORDER), _PRIME) % _PRIME
        return value


def _power(base: int, exponent: int) -> int:
    if exponent < 0 and base % _PRIME == 0:
        raise ZeroDivisionError
    return pow(base, exponent, _PRIME)
