"""Time averages and rates of a system of independent solved parts, at a cost that grows with the parts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import count
from typing import TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge
from semimarkov.symbolic.functions import Auxiliary, Expr, Share
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System, truth
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Event
from semimarkov.symbolic.solvers.counting import as_count
from semimarkov.symbolic.solvers.diagram import Diagram, Remainder
from semimarkov.symbolic.solvers.exchangeable import Shuffled
from semimarkov.symbolic.solvers.occupancy import Occupancy

_MOST_PARTS_IN_ONE_FORMULA = 6
_Wanted: TypeAlias = Callable[[tuple[Remainder, ...]], bool]


class Averages:
    """With many parts the results are written in auxiliary symbols, which `definitions` gives in order."""

    def __init__(self, system: System, parts: Sequence[Occupancy]) -> None:
        self.system, self.parts = system, parts
        self.definitions: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}
        self._weights: dict[tuple[Expr, Expr], Expr] = {}
        self._stepwise = len(parts) > _MOST_PARTS_IN_ONE_FORMULA
        taken = reserved_names(system)
        self._names = (f"w{k}" for k in count(1) if f"w{k}" not in taken)
        self._totals = [part.time_in(part.discrete_states) for part in parts]
        levels = {v.name: k for k, part in enumerate(parts) for v in part.dynamics.system.variables}
        self._diagram = Diagram(levels, system.constants)
        self._states = cache(lambda level: _variables_by_state(parts[level]))
        self._children: dict[tuple[Remainder, int], dict[Discrete, Remainder]] = {}
        self._scale = sympy.S.One if self._stepwise else 1 / sympy.Mul(*self._totals)

    def _named(self, value: Expr) -> Expr:
        if not self._stepwise or value.is_Atom:
            return value
        if value not in self._symbols:
            self._symbols[value] = Auxiliary(next(self._names))
            self.definitions[self._symbols[value]] = value
        return self._symbols[value]

    def _weight(self, level: int, amount: Expr) -> Expr:
        if not self._stepwise:
            return amount
        if (key := (amount, self._totals[level])) not in self._weights:
            self._weights[key] = self._named(amount / self._totals[level])
        return self._weights[key]

    def _gathered(self, products: Sequence[tuple[Expr, Expr]]) -> Expr:
        """Steps are many, and are sums of products of names, which sympy need not try to simplify."""
        if not self._stepwise or not all(a.is_Symbol and b.is_Symbol for a, b in products):
            return self._named(sympy.Add(*(a * b for a, b in products)))
        return self._named(sympy.Add._from_args([sympy.Mul._from_args(pair, True) for pair in products], True))

    def _after(self, term: Remainder, level: int) -> dict[Discrete, Remainder]:
        """What is left of a term in each state of a part."""
        if (term, level) not in self._children:
            states = self._states(level).items()
            self._children[term, level] = {s: self._diagram.restrict(term, level, values) for s, values in states}
        return self._children[term, level]

    def _stay(self, terms: tuple[Remainder, ...], level: int) -> Iterable[tuple[tuple[Remainder, ...], Expr]]:
        part, afters = self.parts[level], [self._after(term, level) for term in terms]
        groups: dict[tuple[Remainder, ...], list[Discrete]] = defaultdict(list)
        for state in part.discrete_states:
            groups[tuple(after[state] for after in afters)].append(state)
        return ((key, self._weight(level, part.time_in(states))) for key, states in groups.items())

    def _jump(self, term: Remainder, level: int, wanted: _Wanted) -> Iterable[tuple[tuple[Remainder, ...], Expr]]:
        part, after = self.parts[level], self._after(term, level)
        groups: dict[tuple[Remainder, ...], list[Event]] = defaultdict(list)
        for event in part.events:
            groups[after[event.before], after[event.after]].append(event)
        failures = ((key, events) for key, events in groups.items() if wanted(key))
        return ((key, self._weight(level, part.firings(events))) for key, events in failures)

    def _sweep(self, node: Node, jumps: bool, wanted: _Wanted) -> dict[tuple[Value, ...], Expr]:
        """Carry the weight of each remainder through the parts.

        With `jumps`, one part fires, and from there on a pair is carried: before that event and after it.
        """
        layer: dict[tuple[Remainder, ...], Expr] = {(self._diagram.build(node),): sympy.S.One}
        for level in range(len(self.parts)):
            gathered: dict[tuple[Remainder, ...], list[tuple[Expr, Expr]]] = defaultdict(list)
            for terms, weight in layer.items():
                ways = [
                    *self._stay(terms, level),
                    *(self._jump(terms[0], level, wanted) if jumps and len(terms) == 1 else ()),
                ]
                for key, factor in ways:
                    if wanted(key):
                        gathered[key].append((weight, factor))
            layer = {key: total for key, products in gathered.items() if (total := self._gathered(products)) != 0}
            if len(layer) > limits.DIAGRAM_NODES // 20:
                raise TooLarge("the expression takes too many different values")
        for term in (term for terms in layer for term in terms if not term.is_number):
            raise InputError(term.value.cause)
        return {tuple(term.value for term in terms): weight for terms, weight in layer.items() if len(terms) > jumps}

    def _total(self, node: Node, jumps: bool) -> Expr:
        if count := as_count(node, self.parts, self._diagram.levels, self.system.constants):
            return count.failure_rate(self._named) if jumps else count.mean(self._named)
        weights = self._sweep(node, jumps, _may_fall if jumps else lambda terms: terms[0].value != 0)
        return sympy.Add(*(weight * values[0] for values, weight in weights.items())) * self._scale

    def by_value(self, node: Node, jumps: bool) -> dict[tuple[Value, ...], Expr]:
        """The time with each value of an expression, or the events between each two, up to one common factor."""
        return self._sweep(node, jumps, lambda _: True)

    def mean(self, node: Node) -> Expr:
        """The time average of an expression of the state."""
        varying = [arg for arg in node.args if any(name in self._diagram.levels for name in arg.names())]
        if len(self.parts) > 1 and node.kind in ("+", "neg"):
            return sympy.Add(*map(self.mean, node.args)) * (1 if node.kind == "+" else -1)
        if node.kind == "*" and len(varying) == 1:
            factors = (exact(arg, self.system.constants) for arg in node.args if arg is not varying[0])
            return sympy.Mul(*factors, self.mean(varying[0]))
        return self._total(node, jumps=False)

    def probability(self, condition: Node) -> Expr:
        return self._total(truth(condition), jumps=False)

    def failure_rate(self, condition: Node) -> Expr:
        """How often the condition stops holding, per unit of time."""
        return self._total(truth(condition), jumps=True)

    def rate(self, clock: str) -> Expr:
        level = next(k for k, part in enumerate(self.parts) if clock in part.dynamics.clocks)
        part, share = self.parts[level], sympy.S.One
        group = part.dynamics.group_of.get(clock, [clock]) if isinstance(part.dynamics, Shuffled) else [clock]
        if len(pooled := part.pooled_with(clock)) > 1:
            group, share = list(pooled), share / len(pooled)
        elif len(group) > 1:
            shares = [Share(name) for name in group[1:]]
            share = Share(clock) if clock != group[0] else 1 - sympy.Add(*shares)
        return share * part.firings(event for event in part.events if event.clock in group) / self._totals[level]


def _variables_by_state(part: Occupancy) -> dict[Discrete, dict[str, Value]]:
    names = [variable.name for variable in part.dynamics.system.variables]
    states = {*part.discrete_states, *(event.after for event in part.events)}
    return {state: dict(zip(names, state, strict=True)) for state in states}


def _may_fall(terms: tuple[Remainder, ...]) -> bool:
    """Whether a condition can still turn out true before an event and false after it."""
    if len(terms) == 1:
        return terms[0].node is not None
    return terms[0] is not terms[1] and terms[0].value != 0 and terms[1].value != 1
