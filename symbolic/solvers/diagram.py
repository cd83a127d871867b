"""A decision diagram over independent parts, built by putting their states into an expression one by one.

It rests on the Shannon expansion, which reliability theory calls the pivotal decomposition:

    g(s₁, s₂, …, sₙ) = Σ over the states a of the first part of 1[s₁ = a]·g(a, s₂, …, sₙ).

Each g(a, …) is a *remainder*, a node of the diagram. Constants are added up, and a comparison is decided as soon as the
bounds of its two sides allow. Remainders of the same form are one object, so "90 of 100" has about a thousand nodes,
not 3¹⁰⁰. Unlike in a reduced diagram, equal functions of different form may stay apart, which costs only time.

Reference: R. E. Bryant, "Graph-based algorithms for Boolean function manipulation", 1986.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.modelling.interpreter import Value, interpret, operate
from semimarkov.symbolic.modelling.syntax import COMPARISONS, Node

Constant: TypeAlias = Any
"""The type depends on the expression: a `Value`, a tuple of them for a list, or an `InputError` if it has no value."""

_Bound: TypeAlias = Any  # an int or a sympy rational, or a float if infinite; the stubs refuse floats in arithmetic
_Bounds: TypeAlias = tuple[_Bound, _Bound]  # the least and the greatest value that a remainder may take
_UNBOUNDED = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Remainder:
    """What is left of an expression. `level` is the first part that it reads, infinite for a constant."""

    node: Node | None
    args: tuple["Remainder", ...] = ()
    value: Constant = None  # None if it still reads a part
    level: float = math.inf
    bounds: _Bounds = _UNBOUNDED

    @property
    def is_number(self) -> bool:
        return self.node is None and not isinstance(self.value, InputError)


class Diagram:
    """The remainders built so far. `levels` gives the number of each variable's part."""

    def __init__(self, levels: Mapping[str, int], constants: Mapping[str, Value]) -> None:
        self.levels, self.constants = levels, constants
        self._known: dict[object, Remainder] = {}

    def constant(self, value: Value | tuple[Value, ...]) -> Remainder:
        if ("constant", value) not in self._known:
            bounds = (value, value) if isinstance(value, int | sympy.Rational) else _UNBOUNDED
            self._known["constant", value] = Remainder(None, value=value, bounds=bounds)
        return self._known["constant", value]

    def build(self, node: Node) -> Remainder:
        """The first remainder. A long sum or product becomes nested pairs, in the order of the parts."""
        if node.kind == "name" and node.name in self.levels:
            return self._known.setdefault(("variable", node.name), Remainder(node, level=self.levels[node.name]))
        if not node.args and node.kind != "list":
            return self.constant(interpret(node, self.constants))
        args = [self.build(arg) for arg in node.args]
        if not _is_chain(node) or len(args) < 2:
            return self._apply(node, args)
        args.sort(key=lambda arg: -1 if arg.node is None else arg.level)
        result = args.pop()
        while args:
            result = self._apply(node, [args.pop(), result])
        return result

    def restrict(self, term: Remainder, level: int, values: Mapping[str, Value]) -> Remainder:
        """Put in the variables of one part. All earlier parts are already in."""
        if term.level > level:
            return term
        assert term.node is not None
        if not term.args:
            return self.constant(values[term.node.name])
        chain = []  # a long sum is a chain of pairs, too deep for recursion
        node = term.node
        while _is_chain(node) and term.level <= level and _continues(term, node):
            chain.append(self.restrict(term.args[0], level, values))
            term = term.args[1]
        if not chain:
            return self._apply(node, [self.restrict(arg, level, values) for arg in term.args])
        result = self.restrict(term, level, values)
        while chain:
            result = self._apply(node, [chain.pop(), result])
        return result

    def _apply(self, node: Node, args: Sequence[Remainder]) -> Remainder:
        if (decided := self._shortcut(node, args)) is not None:
            return decided
        if all(arg.node is None for arg in args):
            for arg in args:
                if not arg.is_number:
                    return arg  # an error is passed on, and is raised only if its states have any weight
            try:
                return self.constant(_combined(node, [arg.value for arg in args]))
            except InputError as error:
                return Remainder(None, value=error)
        if _is_chain(node) and len(args) == 2:
            head, rest = args[::-1] if args[1].is_number else args
            if head.is_number and _continues(rest, node) and rest.args[0].is_number:
                return self._apply(node, [self._apply(node, [head, rest.args[0]]), rest.args[1]])
            args = [head, rest]
        key = (node.kind, node.name, *args)
        if key not in self._known:
            if len(self._known) > limits.DIAGRAM_NODES:
                raise Unsupported(f"the decision diagram has more than {limits.DIAGRAM_NODES} nodes")
            level = min(arg.level for arg in args)
            self._known[key] = Remainder(node, tuple(args), level=level, bounds=_bounds(node.kind, args))
        return self._known[key]

    def _shortcut(self, node: Node, args: Sequence[Remainder]) -> Remainder | None:
        """The result, where some of the operands already settle it."""
        kind = node.kind
        numbers = [arg.value for arg in args if arg.is_number]
        if kind == "if" and args[0].is_number:
            return args[1 if args[0].value != 0 else 2]
        if kind in ("and", "*") and 0 in numbers:
            return self.constant(0)
        if kind == "or" and any(number != 0 for number in numbers):
            return self.constant(1)
        if kind in COMPARISONS:
            outcome = _compared(kind, args[0].bounds, args[1].bounds)
            if outcome is not None:
                return self.constant(1 if outcome else 0)
        return None


def _compared(kind: str, left: _Bounds, right: _Bounds) -> bool | None:
    """The outcome of a comparison, if the bounds of its two sides decide it."""
    (left_low, left_high), (right_low, right_high) = left, right
    below, at_most = left_high < right_low, left_high <= right_low
    above, at_least = left_low > right_high, left_low >= right_high
    surely_true, surely_false = {
        "<": (below, at_least),
        "<=": (at_most, above),
        ">": (above, at_most),
        ">=": (at_least, below),
        "==": (False, below or above),
        "!=": (below or above, False),
    }[kind]
    if surely_true or surely_false:
        return bool(surely_true)
    return None


def _combined(node: Node, values: list[Value]) -> Value | tuple[Value, ...]:
    return tuple(values) if node.kind == "list" else operate(node, values)


def _is_chain(node: Node) -> bool:
    """Whether the operands may be taken in any order and grouping."""
    return node.kind in ("+", "*", "and", "or") or (node.kind == "call" and node.name in ("min", "max"))


def _continues(term: Remainder, node: Node) -> bool:
    """Whether a remainder is a pair with the same operation as a node."""
    return term.node is not None and (term.node.kind, term.node.name, len(term.args)) == (node.kind, node.name, 2)


def _bounds(kind: str, args: Sequence[Remainder]) -> _Bounds:
    if kind in (*COMPARISONS, "and", "or", "not"):
        return 0, 1
    if any(arg.bounds == _UNBOUNDED for arg in args) or kind not in ("+", "*", "neg"):
        return _UNBOUNDED
    if kind == "neg":
        return -args[0].bounds[1], -args[0].bounds[0]
    corners = [a + b if kind == "+" else a * b for a in args[0].bounds for b in args[1].bounds]
    return min(corners), max(corners)
