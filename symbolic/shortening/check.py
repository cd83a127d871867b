"""The check of a shortened formula against the long one, by arithmetic that shares no code with the shortening.

Both are computed exactly, modulo a prime p, with a random value for each parameter and mean. Two different rational
functions of the degree d agree at such a point with a chance of at most 2d/p, and p is about 10⁴⁰.

exp(x) is gˣ, where g has the prime order q and x is computed modulo q. So exp(a + b) = exp(a)·exp(b) holds.

References: J. T. Schwartz, "Fast probabilistic algorithms for verification of polynomial identities", 1980.
G. H. Gonnet, "Determining equivalence of expressions in random polynomial time", 1984.
"""

from collections.abc import Hashable, Sequence
from math import prod
from random import Random

import sympy

from semimarkov.symbolic.abbreviations import Abbreviations, distinct_parts, replaced, written_out
from semimarkov.symbolic.functions import Cdf, Expr, Sf

_ORDER = 2**127 - 1
_PRIME = 114 * _ORDER + 1
_BASE = pow(2, 114, _PRIME)  # its order divides (p − 1)/114, which is prime
_SEED = 0


class _Point:
    """The values of formulas modulo a prime. Those of exponents are taken at another point."""

    def __init__(self, abbreviations: Abbreviations, prime: int, exponents: "_Point | None" = None) -> None:
        self.abbreviations = abbreviations
        self.prime = prime
        self.exponents = exponents
        self._random = Random(_SEED)
        self._drawn: dict[Hashable, int] = {}
        self._values: dict[Expr, int] = {}

    def value(self, formula: Expr) -> int:
        """Raises `ValueError` if it divides by zero."""
        for node in distinct_parts([formula], self._operands):
            if node not in self._values:
                self._values[node] = self._computed(node, [self._values[part] for part in self._operands(node)])
        return self._values[formula]

    def _operands(self, node: Expr) -> Sequence[Expr]:
        if node in self._values:
            return ()
        if node in self.abbreviations:
            return [self.abbreviations[node]]
        if isinstance(node, Cdf):
            return [1 - Sf(*node.args)]
        if isinstance(node, sympy.exp):
            return () if self.exponents else node.args
        return node.args if node.is_Add or node.is_Mul or node.is_Pow or isinstance(node, sympy.log) else ()

    def _computed(self, node: Expr, operands: Sequence[int]) -> int:
        if node in self.abbreviations or isinstance(node, Cdf):
            return operands[0]
        if isinstance(node, sympy.Rational):
            return int(node.p) * pow(int(node.q), -1, self.prime) % self.prime
        if node.is_Add or node.is_Mul:
            return (sum(operands) if node.is_Add else prod(operands)) % self.prime
        if isinstance(node, sympy.Pow) and node.exp.is_Integer:
            return pow(operands[0], int(node.exp), self.prime)
        if isinstance(node, sympy.Pow) and isinstance(node.exp, sympy.Rational):
            whole, rest = divmod(int(node.exp.p), int(node.exp.q))
            return pow(operands[0], whole, self.prime) * self._draw((operands[0], rest, node.exp.q)) % self.prime
        if self.exponents and (isinstance(node, sympy.exp) or node is sympy.E):
            return pow(_BASE, self.exponents.value(node.as_base_exp()[1]), self.prime)
        return self._draw((node.func, *operands) if operands else written_out(node, self.abbreviations))

    def _draw(self, atom: Hashable) -> int:
        return self._drawn.setdefault(atom, self._random.randrange(2, self.prime))


def agree(long: Sequence[Expr], short: Sequence[Expr], abbreviations: Abbreviations, steps: Abbreviations) -> bool:
    """Whether the `short` formulas, with their `abbreviations`, are the `long` ones with their `steps`."""
    private: dict[Expr, Expr] = {
        symbol: sympy.Dummy() for symbol in steps
    }  # an abbreviation may have the name of a step
    done: dict[Expr, Expr] = {}
    known = {**{private[symbol]: replaced(value, private, done) for symbol, value in steps.items()}, **abbreviations}
    point = _Point(known, _PRIME, _Point(known, _ORDER))
    try:
        return all(point.value(replaced(a, private, done)) == point.value(b) for a, b in zip(long, short, strict=True))
    except ValueError:
        return False
