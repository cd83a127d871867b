"""Whether a formula is zero as a rational function, even if it is far too long to multiply out.

The formula is held as a circuit: each gate is a variable, a number, or an operation on earlier gates.

Values at random points, modulo a prime, only guide the work. A value that is not zero ends it, and values that agree
suggest that two gates u and v are related by v = a + b·u. Such a relation is then proved in FLINT, with the gates that
both read taken as independent variables. What holds for independent variables holds for the gates that they stand
for, so v may be rewired to u. Two ways to write one computation thus grow together from the bottom up, and no
polynomial is longer than a single step needs. Every True rests on exact arithmetic alone.

Reference: A. Kuehlmann and F. Krohm, "Equivalence checking using cuts and heaps", 1997.
"""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from math import isqrt, prod
from random import Random
from typing import Literal, NamedTuple, TypeAlias

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Quotient, TooLong, in_independent_atoms, is_operation

_PRIME = 2**89 - 1  # so large that values agree by chance almost never; if they do, only time is lost
_POINTS = 3  # two give a and b of a relation, and the third tells whether there is one

# FLINT cannot be interrupted, so each of its operations must be short. These limits trade proofs against time.
_FEW_TERMS = 2_000  # of a rational function in the proof of a relation, or in the first attempt at the whole
_MOST_TERMS = 300_000  # in the last attempt
_PAIRS_PER_TERM = 60  # times that limit: the pairs of terms in one product, of which most usually fall together
_HIGHEST_DEGREE = 20_000
_MOST_BITS = 1_000_000  # of a leading coefficient
_HIGHEST_ROOT = 12  # and the highest power of a root; any other power that is not whole is a variable of its own
_SMALL_GATE = 20  # operands and operations; a gate with fewer is never a variable of a cut
_FEW_GATES = 400  # in the proof of a relation
_SUBSTITUTIONS_PER_GATE = 10  # from the top; a proof that succeeds needs only a few
_MOST_FACTORS = 50  # of a term in that proof
_MOST_CUTS = 24  # tried for one relation; after half of them each opens twice as many gates, and the last all


class _Gate(NamedTuple):
    """A "number" is p/q, and a "power" has the exponent p."""

    kind: Literal["variable", "number", "sum", "product", "power"]
    operands: tuple[int, ...] = ()
    p: int = 0
    q: int = 1


class _Part(NamedTuple):
    """An atom's value may read that atom, as in x → 2·x. So nothing is replaced inside a value."""

    node: Expr
    is_in_value: bool


_Residues: TypeAlias = dict[int, int]
_Region: TypeAlias = tuple[set[int], set[int]]  # the gates that are opened, and the cut below them


class Circuit:
    """Of a `formula` that may read `steps`, each after those that it reads. Some atoms are replaced by `values`."""

    def __init__(
        self, formula: Expr, steps: Mapping[Expr, Expr] | None = None, values: Mapping[Expr, Expr] | None = None
    ) -> None:
        self.gates: list[_Gate] = []
        self.has_powers = False  # that are not whole; sympy may know relations between them
        self._places: dict[_Gate, int] = {}
        self._latest: list[int] = []  # the last variable on which each gate depends
        self._sizes: list[int] = []  # of each gate when it is written out, up to `_SMALL_GATE`
        self._variables: dict[object, int] = {}
        self._roots: dict[int, tuple[int, int]] = {}  # the radicand and the order of each variable that is a root
        steps, values = steps or {}, values or {}
        nodes = list(_in_order([*steps, formula], steps, values))
        self._exponentials = in_independent_atoms(
            node for node, _ in nodes if isinstance(node, sympy.exp) or node is sympy.E
        )
        places: dict[_Part, int] = {}
        for part in nodes:
            operands = [places[operand] for operand in _operands(part, steps, values)]
            places[part] = operands[0] if _is_replaced(part, steps, values) else self._of(part.node, operands)
        self._top = places[_Part(formula, False)]

    def _of(self, node: Expr, operands: list[int]) -> int:
        if isinstance(node, sympy.Rational):
            return self._gate(_Gate("number", (), node.p, node.q))
        if node.is_Add or node.is_Mul:
            return self._chain("sum" if node.is_Add else "product", operands)
        if isinstance(node, sympy.Pow) and is_operation(node):
            return self._power(operands[0], int(node.exp))
        if node in self._exponentials:
            powers = [self._power(self._variable(base), k) for base, k in self._exponentials[node].items()]
            return self._chain("product", powers or [self._number(1)])
        self.has_powers |= node.is_Pow
        if isinstance(node, sympy.Pow) and isinstance(node.exp, sympy.Rational) and operands:
            root = self._variable((operands[0], node.exp.q))
            self._roots[root] = operands[0], node.exp.q
            whole, rest = divmod(node.exp.p, node.exp.q)
            factors = [self._power(root, rest), *([self._power(operands[0], whole)] if whole else [])]
            return self._chain("product", factors)
        return self._variable(node)

    def _gate(self, gate: _Gate) -> int:
        if gate not in self._places:
            self._places[gate] = len(self.gates)
            own = len(self.gates) if gate.kind == "variable" else -1
            self._latest.append(max((self._latest[k] for k in gate.operands), default=own))
            self._sizes.append(min(1 + sum(self._sizes[k] for k in gate.operands), _SMALL_GATE))
            self.gates.append(gate)
        return self._places[gate]

    def _variable(self, key: object) -> int:
        return self._gate(_Gate("variable", p=self._variables.setdefault(key, len(self._variables))))

    def _power(self, base: int, exponent: int) -> int:
        return base if exponent == 1 else self._gate(_Gate("power", (base,), exponent))

    def _chain(self, kind: Literal["sum", "product"], operands: Iterable[int]) -> int:
        """Two at a time, in the order of the variables: so a product over all units meets one built in steps."""
        total, *others = sorted(operands, key=lambda k: (self._latest[k], k))
        for other in others:
            total = self._gate(_Gate(kind, (total, other)))
        return total

    def is_zero(self) -> bool:
        """True is a proof, wherever no divisor is zero."""
        top, random = self._top, Random(0)
        everything = range(len(self.gates))
        try:
            if self._residues(everything, (), random)[top]:
                return bool(self._roots) and self._is_zero_with_roots(top)
            with suppress(TooLong):
                return not self._exact(everything, (), _FEW_TERMS)[top]
            return self._is_zero_by_relations(top, random)
        except (TooLong, ZeroDivisionError):
            return False

    def _residues(self, gates: Iterable[int], free: Iterable[int], random: Random) -> _Residues:
        """The values of gates at a random point. Those that are `free` count as variables."""
        found = {k: random.randrange(1, _PRIME) for k in free}
        for k in gates:
            kind, operands, p, q = self.gates[k]
            if kind == "variable":
                found[k] = random.randrange(1, _PRIME)
            elif kind == "number":
                found[k] = p * _inverse(q) % _PRIME
            elif kind == "power":
                base = found[operands[0]]
                found[k] = pow(base if p > 0 else _inverse(base), abs(p), _PRIME)
            else:
                a, b = found[operands[0]], found[operands[1]]
                found[k] = (a + b if kind == "sum" else a * b) % _PRIME
        return found

    def _exact(self, gates: Sequence[int], free: Sequence[int], most: int) -> dict[int, Quotient]:
        """The same as rational functions."""
        variables = [*free, *(k for k in gates if self.gates[k].kind == "variable")]
        ring = fmpz_mpoly_ctx.get(("x", max(len(variables), 1)), "lex")
        one = ring.constant(1)
        found = {k: Quotient(x, one) for k, x in zip(variables, ring.gens(), strict=False)}
        for k in gates:
            kind, operands, p, q = self.gates[k]
            if kind == "number":
                found[k] = Quotient(ring.constant(p), ring.constant(q))
            elif kind == "power":
                found[k] = base = found[operands[0]] if p > 0 else found[operands[0]].inverse()
                for _ in range(abs(p) - 1):
                    found[k] = _combined("product", found[k], base, most)
            elif kind != "variable":
                found[k] = _combined(kind, found[operands[0]], found[operands[1]], most)
        return found

    def _is_zero_with_roots(self, top: int) -> bool:
        """The numerator is reduced by rᵠ = x for each root r of x, the outer ones first."""
        found = self._exact(range(len(self.gates)), (), _MOST_TERMS)
        rest = found[top].numerator
        for root, (radicand, order) in reversed(self._roots.items()):
            while True:
                high, low = divmod(rest, found[root].numerator ** order)
                if high.is_zero():
                    break
                _require_short(len(rest) * len(found[radicand]) <= _MOST_TERMS)
                rest = high * found[radicand].numerator + low * found[radicand].denominator
        return rest.is_zero()

    def _is_zero_by_relations(self, top: int, random: Random) -> bool:
        """The circuit is built anew, with each gate rewired to an earlier one if a relation between them is proved."""
        old, new = self.gates[: top + 1], Circuit(sympy.S.Zero)
        points = [self._residues(range(top + 1), (), random) for _ in range(_POINTS)]
        places: list[int] = []
        firsts: dict[int, int] = {}  # the first gate with each value of what a relation leaves unchanged
        for k, gate in enumerate(old):
            places.append(new._gate(gate._replace(operands=tuple(places[j] for j in gate.operands))))
            x, y, z = (point[k] for point in points)
            if x == y or k == top:
                continue
            first = firsts.setdefault((x - z) * _inverse(x - y) % _PRIME, k)
            if first == k or places[first] == places[k]:
                continue
            slope = (x - y) * _inverse(points[0][first] - points[1][first])
            related = new._linear(x - slope * points[0][first], slope, places[first])
            with suppress(TooLong, ZeroDivisionError):
                if new._are_equal(places[k], related, random, _FEW_GATES, _FEW_TERMS):
                    places[k] = related
        *others, last = new.gates[places[top]].operands or [places[top]]
        if new.gates[places[top]].kind == "sum":
            return new._are_equal(others[0], new._linear(0, -1, last), random, len(new.gates), _MOST_TERMS)
        return new._are_equal(places[top], new._number(0), random, len(new.gates), _MOST_TERMS)

    def _cancel_from_the_top(self, left: int, right: int, most: int) -> bool:
        """In left − right, put in the last gate's operands, again and again.

        This needs no cut, and also shows that the chances of each layer add up to 1. It stops at a quotient.
        """
        terms: dict[tuple[int, ...], Fraction] = {}  # each key holds the negated gates of a product, the last one first
        waiting: list[tuple[int, ...]] = []

        def add(coefficient: Fraction, gates: Sequence[int]) -> None:
            numbers = (Fraction(self.gates[k].p, self.gates[k].q) for k in gates if self.gates[k].kind == "number")
            key = tuple(sorted(-k for k in gates if self.gates[k].kind != "number"))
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
            kind, operands, p, _ = self.gates[last]
            if kind == "variable" or p < 0 or len(others) > _MOST_FACTORS:
                return False
            for factors in [(k,) for k in operands] if kind == "sum" else [operands * max(p, 1)]:
                add(coefficient, [*factors, *others])
        return False

    def _number(self, residue: int) -> int:
        """The shortest fraction with this residue, by Euclid's algorithm."""
        r, next_r, q, next_q = _PRIME, residue % _PRIME, 0, 1
        while next_r > isqrt(_PRIME // 2):
            times = r // next_r
            r, next_r, q, next_q = next_r, r - times * next_r, next_q, q - times * next_q
        return self._gate(_Gate("number", (), next_r if next_q > 0 else -next_r, abs(next_q)))

    def _linear(self, offset: int, slope: int, gate: int) -> int:
        if slope % _PRIME != 1:
            gate = self._gate(_Gate("product", (self._number(slope), gate)))
        return self._gate(_Gate("sum", (self._number(offset), gate))) if offset % _PRIME else gate

    def _are_equal(self, left: int, right: int, random: Random, most_gates: int, most_terms: int) -> bool:
        """The cut begins at the gates that both sides read, and is lowered until they agree with it as variables."""
        if self._cancel_from_the_top(left, right, _SUBSTITUTIONS_PER_GATE * most_gates):
            return True
        opened: set[int] = set()
        cut = {left, right}
        gates = self._one_sided(left, right, most_gates)
        for attempt in range(_MOST_CUTS):
            self._lower(opened, cut, gates, wholly=attempt == _MOST_CUTS - 1)
            _require_short(len(opened) <= most_gates)
            if self._agree(left, right, opened, cut, random):
                if len(opened) <= _FEW_GATES:
                    opened, cut = self._raised(left, right, opened, cut, random)
                found = self._exact(sorted(opened), sorted(cut), most_terms)
                return found[left] == found[right]
            if not cut:
                break
            number = 2 ** max(attempt - _MOST_CUTS // 2, 0) if attempt < _MOST_CUTS - 2 else len(cut)
            gates = sorted(cut)[-number:]
        return False

    def _agree(self, left: int, right: int, opened: set[int], cut: set[int], random: Random) -> bool:
        with suppress(ZeroDivisionError):
            residues = self._residues(sorted(opened), sorted(cut), random)
            return residues[left] == residues[right]
        return False

    def _raised(self, left: int, right: int, opened: set[int], cut: set[int], random: Random) -> _Region:
        """Each opened gate becomes a variable again if the sides still agree, so that the polynomials are shorter."""
        for k in sorted(opened, reverse=True):
            if k in opened and self.gates[k].operands:
                reached = {left, right}
                for gate in sorted(opened - {k}, reverse=True):
                    reached.update(self.gates[gate].operands if gate in reached else ())
                higher = (opened & reached) - {k}, (cut & reached) | {k}
                if self._agree(left, right, *higher, random):
                    opened, cut = higher
        return opened, cut

    def _lower(self, opened: set[int], cut: set[int], gates: list[int], wholly: bool) -> None:
        """Open some gates of a cut, and all small ones: a unit's chance is not independent of its mean times."""
        waiting = [*gates, *(k for k in cut if self._sizes[k] < _SMALL_GATE)]
        while waiting:
            opened.add(k := waiting.pop())
            cut.discard(k)
            for operand in set(self.gates[k].operands) - opened:
                if wholly or self._sizes[operand] < _SMALL_GATE:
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
                _require_short(len(found) <= most)
            for operand in self.gates[k].operands:
                if self._sizes[operand] < _SMALL_GATE:
                    continue
                if operand not in sides:
                    heapq.heappush(waiting, -operand)
                    unsettled.add(operand)
                sides.setdefault(operand, set()).update(sides[k])
                if len(sides[operand]) == 2:
                    unsettled.discard(operand)
        return found


def _is_replaced(part: _Part, steps: Mapping[Expr, Expr], values: Mapping[Expr, Expr]) -> bool:
    return part.node in steps or (not part.is_in_value and part.node in values)


def _operands(part: _Part, steps: Mapping[Expr, Expr], values: Mapping[Expr, Expr]) -> list[_Part]:
    node, is_in_value = part
    if _is_replaced(part, steps, values):
        return [_Part(steps[node], False) if node in steps else _Part(values[node], True)]
    if isinstance(node, sympy.Pow):
        is_low = isinstance(node.exp, sympy.Rational) and max(abs(node.exp.p), node.exp.q) <= _HIGHEST_ROOT
        return [_Part(node.base, is_in_value)] if is_low or is_operation(node) else []
    return [_Part(arg, is_in_value) for arg in node.args] if is_operation(node) else []


def _in_order(formulas: Sequence[Expr], steps: Mapping[Expr, Expr], values: Mapping[Expr, Expr]) -> Iterable[_Part]:
    """Each distinct part after its operands."""
    seen: set[_Part] = set()
    stack = [(_Part(formula, False), False) for formula in reversed(formulas)]
    while stack:
        part, is_opened = stack.pop()
        if is_opened:
            yield part
        elif part not in seen:
            seen.add(part)
            stack += [(part, True), *((operand, False) for operand in reversed(_operands(part, steps, values)))]


def _inverse(residue: int) -> int:
    if residue % _PRIME == 0:
        raise ZeroDivisionError
    return pow(residue, -1, _PRIME)


def _require_short(is_short: bool) -> None:
    if not is_short:
        raise TooLong


def _is_small(polynomial: fmpz_mpoly) -> bool:
    return polynomial.total_degree() <= _HIGHEST_DEGREE and polynomial.leading_coefficient().bit_length() <= _MOST_BITS


def _combined(kind: str, a: Quotient, b: Quotient, most: int) -> Quotient:
    if kind == "product" or a.denominator != b.denominator:
        above = len(a.numerator) * len(b.numerator) if kind == "product" else len(a) * len(b.denominator)
        _require_short(above + len(a.denominator) * len(b) <= most * _PAIRS_PER_TERM)
    result = a + b if kind == "sum" else a * b
    _require_short(len(result) <= most and _is_small(result.numerator) and _is_small(result.denominator))
    return result
