"""An expression that only counts like parts, such as "900 of 1000", is a binomial sum and needs no diagram.

Each of n independent like parts is in a counted state with the probability p = 1 − q. If the expression has the value
vⱼ when j parts are counted, its mean is

    Σⱼ vⱼ·C(n, j)·pʲ·qⁿ⁻ʲ.

A condition stops holding when one part enters or leaves the counted states, while j of the others are in them:

    n·Σⱼ rⱼ·C(n − 1, j)·pʲ·qⁿ⁻¹⁻ʲ.

Here rⱼ is one part's rate of leaving if the condition holds for j + 1 and not for j, its rate of entering in the
opposite case, and otherwise 0.

Reference, for k-out-of-n systems: R. E. Barlow and F. Proschan, "Statistical theory of reliability and life testing",
1975.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from math import comb

import sympy

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.interpreter import Exact, Value, interpret, numerical
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.solvers.occupancy import Occupancy, Twin

_COUNT = Node("name", name="<count>")


@dataclass(frozen=True)
class Count:
    """`values` are the expression's when 0, 1, 2, ... parts are in one of the `counted` states of their `original`."""

    original: Occupancy
    counted: frozenset[Discrete]
    values: Sequence[Exact]

    def _binomial(self, weights: Sequence[Exact], named: Callable[[Expr], Expr]) -> Expr:
        part = self.original
        inside = [state for state in part.discrete_states if state in self.counted]
        outside = [state for state in part.discrete_states if state not in self.counted]
        p = named(part.time_in(inside) / part.time_in(part.discrete_states))
        q = named(part.time_in(outside) / part.time_in(part.discrete_states))
        n = len(weights) - 1
        return sympy.Add(*(sympy.Mul(w, comb(n, j), p**j, q ** (n - j)) for j, w in enumerate(weights) if w != 0))

    def mean(self, named: Callable[[Expr], Expr]) -> Expr:
        return self._binomial(self.values, named)

    def failure_rate(self, named: Callable[[Expr], Expr]) -> Expr:
        """One part enters or leaves the counted states while j of the others are in them."""
        part = self.original
        leaving = [e for e in part.events if e.before in self.counted and e.after not in self.counted]
        entering = [e for e in part.events if e.before not in self.counted and e.after in self.counted]
        rate_of_leaving = named(part.firings(leaving) / part.time_in(part.discrete_states))
        rate_of_entering = named(part.firings(entering) / part.time_in(part.discrete_states))
        rates = []
        for without_it, with_it in pairwise(self.values):
            if with_it and not without_it:
                rates.append(rate_of_leaving)
            elif without_it and not with_it:
                rates.append(rate_of_entering)
            else:
                rates.append(sympy.S.Zero)
        return (len(self.values) - 1) * self._binomial(rates, named)


def _with_count(node: Node, terms: Node) -> Node:
    return _COUNT if node is terms else replace(node, args=tuple(_with_count(arg, terms) for arg in node.args))


def as_count(
    node: Node, parts: Sequence[Occupancy], levels: Mapping[str, int], constants: Mapping[str, Value]
) -> Count | None:
    """It must read the state only through one sum, with the same term of 0 or 1 for each of several like parts."""
    terms = next((inner for inner in node.walk() if inner.kind == "+" and len(inner.args) > 2), None)
    if terms is None:
        return None
    rest = _with_count(node, terms)
    shapes = set()  # each term's original part, and the term in the names of that part
    seen: set[int] = set()
    for term in terms.args:
        own = {levels[name] for name in term.names() if name in levels}
        if len(own) != 1 or own <= seen:
            return None
        seen |= own
        part = parts[min(own)]
        original = part.original if isinstance(part, Twin) else part
        pairs = zip(part.dynamics.system.variables, original.dynamics.system.variables, strict=True)
        shape = term.replace({a.name: Node("name", name=b.name) for a, b in pairs})
        shapes.add((id(original), shape))
    if len(shapes) > 1 or any(name in levels for name in rest.names()):
        return None
    states = {*original.discrete_states, *(event.after for event in original.events)}
    try:
        marks = {state: original.dynamics.value(shape, state, "") for state in states}
        values = [numerical(interpret(rest, {**constants, _COUNT.name: j})) for j in range(len(terms.args) + 1)]
    except InputError:
        return None
    if not set(marks.values()) <= {0, 1}:
        return None
    return Count(original, frozenset(state for state, mark in marks.items() if mark), values)
