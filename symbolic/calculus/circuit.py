"""A formula as a circuit: each gate is a variable, a number, or an operation on earlier gates.

Whatever is not a sum, a product or a whole power is a variable. A gate has a value modulo a prime, at a random point,
and an exact value as a rational function in FLINT.
"""

from collections.abc import Iterable, Mapping, Sequence
from math import isqrt
from random import Random
from typing import Literal, NamedTuple

import sympy
from flint import fmpz_mpoly, fmpz_mpoly_ctx

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.rational import Quotient, TooLong, in_independent_atoms, is_operation

PRIME = 2**89 - 1  # so large that values agree by chance almost never; if they do, only time is lost

# FLINT cannot be interrupted, so each of its operations must be short.
_PAIRS_PER_TERM = 60  # of the factors of a product, for each term that it may have; most pairs fall together
_HIGHEST_DEGREE = 20_000
_MOST_BITS = 1_000_000  # of a leading coefficient
_HIGHEST_ROOT = 12  # and the highest power of a root; any other power that is not whole is a variable of its own
SMALL_GATE = 20  # operands and operations; a gate with fewer is never a variable of a cut


class Gate(NamedTuple):
    """A "number" is p/q, and a "power" has the exponent p."""

    kind: Literal["variable", "number", "sum", "product", "power"]
    operands: tuple[int, ...] = ()
    p: int = 0
    q: int = 1


class _Part(NamedTuple):
    """An atom's value may read that atom, as in x → 2·x. So nothing is replaced inside a value."""

    node: Expr
    is_in_value: bool


class Circuit:
    """Of a `formula` that may read `steps`, each after those that it reads. Some atoms are replaced by `values`."""

    def __init__(
        self, formula: Expr, steps: Mapping[Expr, Expr] | None = None, values: Mapping[Expr, Expr] | None = None
    ) -> None:
        self.gates: list[Gate] = []
        self.has_powers = False  # that are not whole; sympy may know relations between them
        self._places: dict[Gate, int] = {}
        self._latest: list[int] = []  # the last variable on which each gate depends
        self.sizes: list[int] = []  # of each gate when it is written out, up to `SMALL_GATE`
        self._variables: dict[object, int] = {}
        self.roots: dict[int, tuple[int, int]] = {}  # the radicand and the order of each variable that is a root
        steps, values = steps or {}, values or {}
        nodes = list(
            distinct_parts(
                [_Part(node, False) for node in (*steps, formula)], lambda part: _operands(part, steps, values)
            )
        )
        self._exponentials = in_independent_atoms(
            node for node, _ in nodes if isinstance(node, sympy.exp) or node is sympy.E
        )
        places: dict[_Part, int] = {}
        for part in nodes:
            operands = [places[operand] for operand in _operands(part, steps, values)]
            places[part] = operands[0] if _is_replaced(part, steps, values) else self._of(part.node, operands)
        self.top = places[_Part(formula, False)]

    def _of(self, node: Expr, operands: list[int]) -> int:
        if isinstance(node, sympy.Rational):
            return self.gate(Gate("number", (), node.p, node.q))
        if node.is_Add or node.is_Mul:
            return self._chain("sum" if node.is_Add else "product", operands)
        if isinstance(node, sympy.Pow) and is_operation(node):
            return self._power(operands[0], int(node.exp))
        if node in self._exponentials:
            powers = [self._power(self._variable(base), k) for base, k in self._exponentials[node].items()]
            return self._chain("product", powers or [self.number(1)])
        self.has_powers |= node.is_Pow
        if isinstance(node, sympy.Pow) and isinstance(node.exp, sympy.Rational) and operands:
            root = self._variable((operands[0], node.exp.q))
            self.roots[root] = operands[0], node.exp.q
            whole, rest = divmod(node.exp.p, node.exp.q)
            factors = [self._power(root, rest), *([self._power(operands[0], whole)] if whole else [])]
            return self._chain("product", factors)
        return self._variable(node)

    def gate(self, gate: Gate) -> int:
        if gate not in self._places:
            self._places[gate] = len(self.gates)
            own = len(self.gates) if gate.kind == "variable" else -1
            self._latest.append(max((self._latest[k] for k in gate.operands), default=own))
            self.sizes.append(min(1 + sum(self.sizes[k] for k in gate.operands), SMALL_GATE))
            self.gates.append(gate)
        return self._places[gate]

    def _variable(self, key: object) -> int:
        return self.gate(Gate("variable", p=self._variables.setdefault(key, len(self._variables))))

    def _power(self, base: int, exponent: int) -> int:
        return base if exponent == 1 else self.gate(Gate("power", (base,), exponent))

    def _chain(self, kind: Literal["sum", "product"], operands: Iterable[int]) -> int:
        """Two at a time, in the order of the variables: so a product over all units meets one built in steps."""
        total, *others = sorted(operands, key=lambda k: (self._latest[k], k))
        for other in others:
            total = self.gate(Gate(kind, (total, other)))
        return total

    def residues(self, gates: Iterable[int], free: Iterable[int], random: Random) -> dict[int, int]:
        """The values of gates at a random point. Those that are `free` count as variables."""
        found = {k: random.randrange(1, PRIME) for k in free}
        for k in gates:
            kind, operands, p, q = self.gates[k]
            if kind == "variable":
                found[k] = random.randrange(1, PRIME)
            elif kind == "number":
                found[k] = p * inverse(q) % PRIME
            elif kind == "power":
                base = found[operands[0]]
                found[k] = pow(base if p > 0 else inverse(base), abs(p), PRIME)
            else:
                a, b = found[operands[0]], found[operands[1]]
                found[k] = (a + b if kind == "sum" else a * b) % PRIME
        return found

    def exact(self, gates: Sequence[int], free: Sequence[int], most: int) -> dict[int, Quotient]:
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

    def number(self, residue: int) -> int:
        """The shortest fraction with this residue, by Euclid's algorithm."""
        r, next_r, q, next_q = PRIME, residue % PRIME, 0, 1
        while next_r > isqrt(PRIME // 2):
            times = r // next_r
            r, next_r, q, next_q = next_r, r - times * next_r, next_q, q - times * next_q
        return self.gate(Gate("number", (), next_r if next_q > 0 else -next_r, abs(next_q)))

    def linear(self, offset: int, slope: int, gate: int) -> int:
        if slope % PRIME != 1:
            gate = self.gate(Gate("product", (self.number(slope), gate)))
        return self.gate(Gate("sum", (self.number(offset), gate))) if offset % PRIME else gate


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


def inverse(residue: int) -> int:
    if residue % PRIME == 0:
        raise ZeroDivisionError
    return pow(residue, -1, PRIME)


def require_short(is_short: bool) -> None:
    if not is_short:
        raise TooLong


def _is_small(polynomial: fmpz_mpoly) -> bool:
    return polynomial.total_degree() <= _HIGHEST_DEGREE and polynomial.leading_coefficient().bit_length() <= _MOST_BITS


def _combined(kind: str, a: Quotient, b: Quotient, most: int) -> Quotient:
    if kind == "product" or a.denominator != b.denominator:
        above = len(a.numerator) * len(b.numerator) if kind == "product" else len(a) * len(b.denominator)
        require_short(above + len(a.denominator) * len(b) <= most * _PAIRS_PER_TERM)
    result = a + b if kind == "sum" else a * b
    require_short(len(result) <= most and _is_small(result.numerator) and _is_small(result.denominator))
    return result
