"""An expression that only counts like parts, such as "900 of 1000", is a binomial sum and needs no diagram."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import comb

import sympy

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.interpreter import Value, interpret
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.solvers.occupancy import Occupancy, Twin

_COUNT = Node("name", name="<count>")


@dataclass(frozen=True)
class Count:
    """`values` are the expression's when 0, 1, 2, ... parts are in one of the `counted` states of their `original`."""

    original: Occupancy
    counted: frozenset[Discrete]
    values: Sequence[Value]

    def _binomial(self, weights: Sequence[Expr], named: Callable[[Expr], Expr]) -> Expr:
        part, n = self.original, len(weights) - 1
        sides = ([s for s in part.discrete_states if (s in self.counted) == side] for side in (True, False))
        p, q = (named(part.time_in(states) / part.time_in(part.discrete_states)) for states in sides)
        return sympy.Add(*(sympy.Mul(w, comb(n, j), p**j, q ** (n - j)) for j, w in enumerate(weights) if w != 0))

    def mean(self, named: Callable[[Expr], Expr]) -> Expr:
        return self._binomial(self.values, named)

    def failure_rate(self, named: Callable[[Expr], Expr]) -> Expr:
        """One part enters or leaves the counted states while j of the others are in them."""
        part, rates = self.original, {}
        for step in ((True, False), (False, True)):
            events = [e for e in part.events if (e.before in self.counted, e.after in self.counted) == step]
            rates[step] = named(part.firings(events) / part.time_in(part.discrete_states))
        pairs = zip(self.values, self.values[1:], strict=False)
        return (len(self.values) - 1) * self._binomial([rates.get((bool(b), bool(a)), 0) for a, b in pairs], named)


def _with_count(node: Node, terms: Node) -> Node:
    return _COUNT if node is terms else replace(node, args=tuple(_with_count(arg, terms) for arg in node.args))


def as_count(
    node: Node, parts: Sequence[Occupancy], levels: Mapping[str, int], constants: Mapping[str, Value]
) -> Count | None:
    """It must read the state only through one sum, with the same term of 0 or 1 for each of several like parts."""
    if (terms := next((n for n in node.walk() if n.kind == "+" and len(n.args) > 2), None)) is None:
        return None
    rest, shapes, seen = _with_count(node, terms), set(), set[int]()
    for term in terms.args:
        if len(own := {levels[name] for name in term.names() if name in levels}) != 1 or own <= seen:
            return None
        seen |= own
        part = parts[min(own)]
        original = part.original if isinstance(part, Twin) else part
        pairs = zip(part.dynamics.system.variables, original.dynamics.system.variables, strict=True)
        shapes.add((id(original), shape := term.replace({a.name: Node("name", name=b.name) for a, b in pairs})))
    if len(shapes) > 1 or any(name in levels for name in rest.names()):
        return None
    states = {*original.discrete_states, *(event.after for event in original.events)}
    try:
        marks = {state: original.dynamics.value(shape, state, "") for state in states}
        values = [interpret(rest, {**constants, _COUNT.name: j}) for j in range(len(terms.args) + 1)]
    except InputError:
        return None
    if not set(marks.values()) <= {0, 1}:
        return None
    return Count(original, frozenset(state for state, mark in marks.items() if mark), values)
