"""Whether a formula is zero as a rational function, even if it is far too long to multiply out.

Values at random points, modulo a prime, only guide the work. A value that is not zero ends it, and values that agree
suggest that two gates u and v are related by v = a + b·u. Such a relation is then proved in FLINT, with the gates that
both read taken as independent variables. What holds for independent variables holds for the gates that they stand
for, so v may be rewired to u. Two ways to write one computation thus grow together from the bottom up, and no
polynomial is longer than a single step needs. Every True rests on exact arithmetic alone.

Reference: A. Kuehlmann and F. Krohm, "Equivalence checking using cuts and heaps", 1997.
"""

import heapq
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from math import prod
from random import Random
from typing import TypeAlias

import sympy

from semimarkov.symbolic.calculus.circuit import PRIME, SMALL_GATE, Circuit, inverse, require_short
from semimarkov.symbolic.rational import TooLong

_Region: TypeAlias = tuple[set[int], set[int]]  # the gates that are opened, and the cut below them

_POINTS = 3  # two give a and b of a relation, and the third tells whether there is one

# These limits trade proofs against time.
_FEW_TERMS = 2_000  # of a rational function in the proof of a relation, or in the first attempt at the whole
_MOST_TERMS = 300_000  # in the last attempt
_FEW_GATES = 400  # in the proof of a relation
_SUBSTITUTIONS_PER_GATE = 10  # from the top; a proof that succeeds needs only a few
_MOST_FACTORS = 50  # of a term in that proof
_MOST_CUTS = 24  # tried for one relation; after half of them each opens twice as many gates, and the last all


class ZeroTest:
    """Of the formula of a `circuit`, to which it may add gates."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit

    def holds(self) -> bool:
        """True is a proof, wherever no divisor is zero."""
        top, random = self.circuit.top, Random(0)
        everything = range(len(self.circuit.gates))
        try:
            if self.circuit.residues(everything, (), random)[top]:
                return bool(self.circuit.roots) and self._is_zero_with_roots(top)
            with suppress(TooLong):
                return not self.circuit.exact(everything, (), _FEW_TERMS)[top]
            return self._is_zero_by_relations(top, random)
        except (TooLong, ZeroDivisionError):
            return False

    def _is_zero_with_roots(self, top: int) -> bool:
        """The numerator is reduced by rᵠ = x for each root r of x, the outer ones first."""
        found = self.circuit.exact(range(len(self.circuit.gates)), (), _MOST_TERMS)
        rest = found[top].numerator
        for root, (radicand, order) in reversed(self.circuit.roots.items()):
            while True:
                high, low = divmod(rest, found[root].numerator ** order)
                if high.is_zero():
                    break
                require_short(len(rest) * len(found[radicand]) <= _MOST_TERMS)
                rest = high * found[radicand].numerator + low * found[radicand].denominator
        return rest.is_zero()

    def _is_zero_by_relations(self, top: int, random: Random) -> bool:
        """The circuit is built anew, with each gate rewired to an earlier one if a relation between them is proved."""
        old, new = self.circuit.gates[: top + 1], Circuit(sympy.S.Zero)
        test = ZeroTest(new)
        points = [self.circuit.residues(range(top + 1), (), random) for _ in range(_POINTS)]
        places: list[int] = []
        firsts: dict[int, int] = {}  # the first gate with each value of what a relation leaves unchanged
        for k, gate in enumerate(old):
            places.append(new.gate(gate._replace(operands=tuple(places[j] for j in gate.operands))))
            x, y, z = (point[k] for point in points)
            if x == y or k == top:
                continue
            first = firsts.setdefault((x - z) * inverse(x - y) % PRIME, k)
            if first == k or places[first] == places[k]:
                continue
            slope = (x - y) * inverse(points[0][first] - points[1][first])
            related = new.linear(x - slope * points[0][first], slope, places[first])
            with suppress(TooLong, ZeroDivisionError):
                if test._are_equal(places[k], related, random, _FEW_GATES, _FEW_TERMS):
                    places[k] = related
        *others, last = new.gates[places[top]].operands or [places[top]]
        if new.gates[places[top]].kind == "sum":
            return test._are_equal(others[0], new.linear(0, -1, last), random, len(new.gates), _MOST_TERMS)
        return test._are_equal(places[top], new.number(0), random, len(new.gates), _MOST_TERMS)

    def _cancel_from_the_top(self, left: int, right: int, most: int) -> bool:
        """In left − right, put in the last gate's operands, again and again.

        This needs no cut, and also shows that the chances of each layer add up to 1. It stops at a quotient.
        """
        terms: dict[tuple[int, ...], Fraction] = {}  # each key holds the negated gates of a product, the last one first
        waiting: list[tuple[int, ...]] = []

        def add(coefficient: Fraction, gates: Sequence[int]) -> None:
            numbers = (
                Fraction(self.circuit.gates[k].p, self.circuit.gates[k].q)
                for k in gates
                if self.circuit.gates[k].kind == "number"
            )
            key = tuple(sorted(-k for k in gates if self.circuit.gates[k].kind != "number"))
            if key and key not in terms:
                heapq.heappush(waiting, key)
            terms[key] = terms.get(key, 0) + prod(numbers, start=coefficient)

        add(Fraction(1), [left])
        add(Fraction(-1), [right])
        for _ in range(most):
            if not waiting:
                return not any(terms.values())
            key = heapq.heappop(waiting)
            if not (coefficient := terms.pop(key)):
                continue
            last, *others = (-k for k in key)
            kind, operands, p, _ = self.circuit.gates[last]
            if kind == "variable" or p < 0 or len(others) > _MOST_FACTORS:
                return False
            for factors in [(k,) for k in operands] if kind == "sum" else [operands * max(p, 1)]:
                add(coefficient, [*factors, *others])
        return False

    def _are_equal(self, left: int, right: int, random: Random, most_gates: int, most_terms: int) -> bool:
        """The cut begins at the gates that both sides read, and is lowered until they agree with it as variables."""
        if self._cancel_from_the_top(left, right, _SUBSTITUTIONS_PER_GATE * most_gates):
            return True
        opened: set[int] = set()
        cut = {left, right}
        gates = self._one_sided(left, right, most_gates)
        for attempt in range(_MOST_CUTS):
            self._lower(opened, cut, gates, wholly=attempt == _MOST_CUTS - 1)
            require_short(len(opened) <= most_gates)
            if self._agree(left, right, opened, cut, random):
                if len(opened) <= _FEW_GATES:
                    opened, cut = self._raised(left, right, opened, cut, random)
                found = self.circuit.exact(sorted(opened), sorted(cut), most_terms)
                return found[left] == found[right]
            if not cut:
                break
            number = 2 ** max(attempt - _MOST_CUTS // 2, 0) if attempt < _MOST_CUTS - 2 else len(cut)
            gates = sorted(cut)[-number:]
        return False

    def _agree(self, left: int, right: int, opened: set[int], cut: set[int], random: Random) -> bool:
        with suppress(ZeroDivisionError):
            residues = self.circuit.residues(sorted(opened), sorted(cut), random)
            return residues[left] == residues[right]
        return False

    def _raised(self, left: int, right: int, opened: set[int], cut: set[int], random: Random) -> _Region:
        """Each opened gate becomes a variable again if the sides still agree, so that the polynomials are shorter."""
        for k in sorted(opened, reverse=True):
            if k in opened and self.circuit.gates[k].operands:
                reached = {left, right}
                for gate in sorted(opened - {k}, reverse=True):
                    reached.update(self.circuit.gates[gate].operands if gate in reached else ())
                higher = (opened & reached) - {k}, (cut & reached) | {k}
                if self._agree(left, right, *higher, random):
                    opened, cut = higher
        return opened, cut

    def _lower(self, opened: set[int], cut: set[int], gates: list[int], wholly: bool) -> None:
        """Open some gates of a cut, and all small ones: a unit's chance is not independent of its mean times."""
        waiting = [*gates, *(k for k in cut if self.circuit.sizes[k] < SMALL_GATE)]
        while waiting:
            opened.add(k := waiting.pop())
            cut.discard(k)
            for operand in set(self.circuit.gates[k].operands) - opened:
                if wholly or self.circuit.sizes[operand] < SMALL_GATE:
                    waiting.append(operand)
                else:
                    cut.add(operand)

    def _one_sided(self, left: int, right: int, most: int) -> list[int]:
        """The gates on which only one side depends, but for the small ones."""
        sides = {left: {left}, right: {right}}
        waiting, found = sorted([-left, -right]), []
        unsettled = {left, right}  # those that are waiting, and are so far one-sided
        while unsettled:
            k = -heapq.heappop(waiting)
            if k in unsettled:
                unsettled.remove(k)
                found.append(k)
                require_short(len(found) <= most)
            for operand in self.circuit.gates[k].operands:
                if self.circuit.sizes[operand] < SMALL_GATE:
                    continue
                if operand not in sides:
                    heapq.heappush(waiting, -operand)
                    unsettled.add(operand)
                sides.setdefault(operand, set()).update(sides[k])
                if len(sides[operand]) == 2:
                    unsettled.discard(operand)
        return found
