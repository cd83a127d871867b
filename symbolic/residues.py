"""A test of identities that are too long to multiply out: their values at a point, modulo a prime p.

Each parameter and mean gets a random value, and the arithmetic is exact. Two different rational functions of the degree
d agree at such a point with a chance of at most 2d/p, and p is about 10⁴⁰. The point is seeded, so every run gives the
same answer. This checks what was derived; it is never a proof of a claim.

exp(x) is gˣ, where g has the prime order q and x is computed modulo q. So exp(a + b) = exp(a)·exp(b) holds.

References: J. T. Schwartz, "Fast probabilistic algorithms for verification of polynomial identities", 1980.
G. H. Gonnet, "Determining equivalence of expressions in random polynomial time", 1984.
"""

from collections.abc import Hashable, Sequence
from math import prod
from random import Random

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, from_the_parts, written_out
from semimarkov.symbolic.functions import Cdf, Expr, Sf

_ORDER = 2**127 - 1
_PRIME = 114 * _ORDER + 1
_BASE = pow(2, 114, _PRIME)  # its order divides (p − 1)/114, which is prime
_SEED = 0


class Residues:
    """The values of formulas at one point. They may read the `abbreviations`."""

    def __init__(self, abbreviations: Abbreviations | None = None, prime: int = _PRIME) -> None:
        self._abbreviations = dict(abbreviations or {})
        self._prime = prime
        self._exponents = Residues(abbreviations, _ORDER) if prime == _PRIME else None
        self._random = Random(_SEED)
        self._drawn: dict[Hashable, int] = {}
        self._values: dict[Expr, int] = {}

    def define(self, symbol: Expr, formula: Expr) -> None:
        self._abbreviations[symbol] = formula
        if self._exponents:
            self._exponents.define(symbol, formula)

    def of(self, formula: Expr) -> int:
        """A divisor that is zero raises `ZeroDivisionError`."""
        return from_the_parts(formula, self._operands, self._computed, self._values)

    def _operands(self, node: Expr) -> Sequence[Expr]:
        if node in self._abbreviations:
            return [self._abbreviations[node]]
        if isinstance(node, Cdf):
            return [1 - Sf(*node.args)]
        if isinstance(node, sympy.exp):
            return () if self._exponents else node.args
        return node.args if node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sympy.log) else ()

    def _computed(self, node: Expr, operands: Sequence[int]) -> int:
        if node in self._abbreviations or isinstance(node, Cdf):
            return operands[0]
        if isinstance(node, sympy.Rational):
            return node.p * self._power(node.q, -1) % self._prime
        if node.is_Add or node.is_Mul:
            return (sum(operands) if node.is_Add else prod(operands)) % self._prime
        if isinstance(node, sympy.Pow) and isinstance(node.exp, sympy.Rational):
            whole, rest = divmod(node.exp.p, node.exp.q)
            root = self._draw((operands[0], rest, node.exp.q)) if rest else 1
            return self._power(operands[0], whole) * root % self._prime
        if self._exponents and (isinstance(node, sympy.exp) or node is sympy.E):
            return pow(_BASE, self._exponents.of(node.as_base_exp()[1]), self._prime)
        if operands:
            return self._draw((node.func, *operands))
        return self._draw(written_out(node, self._abbreviations) if node.args else node)

    def _power(self, base: int, exponent: int) -> int:
        if exponent < 0 and base % self._prime == 0:
            raise ZeroDivisionError
        return pow(base, exponent, self._prime)

    def _draw(self, atom: Hashable) -> int:
        return self._drawn.setdefault(atom, self._random.randrange(2, self._prime))


def agree(first: Sequence[Expr], second: Sequence[Expr], abbreviations: Abbreviations) -> bool:
    """Whether the formulas have values, and are the same in pairs."""
    residues = Residues(abbreviations)
    try:
        return all(residues.of(a) == residues.of(b) for a, b in zip(first, second, strict=True))
    except ZeroDivisionError:
        return False
