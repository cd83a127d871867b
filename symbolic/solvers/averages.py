"""Time averages and rates of a system of independent solved parts, at a cost that grows with the parts.

In the long run the part k is in the state s with a probability pₖ(s), and has the event e at a rate νₖ(e). The parts
are independent, and those that may keep a common rhythm have been joined before. So for an expression g of the state

    mean of g = Σ over (s₁, …, sₙ) of g(s₁, …, sₙ)·Πₖ pₖ(sₖ).

No two parts have an event at the same moment, so a condition stops holding at the rate

    Σₖ Σₑ νₖ(e)·P(the other parts are in states in which it holds before e, and not after e).

A clock fires from the states where a condition holds at the rate Σₑ νₖ(e)·P(it holds before e), over its own events.

No such sum is taken over all states. The parts are put into the expression one after another, and all ways that leave
the same remainder (see `diagram`) are added up before the next part. This is the pivotal decomposition.

Reference: R. E. Barlow and F. Proschan, "Statistical theory of reliability and life testing", 1975.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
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
from semimarkov.symbolic.solvers.diagram import Constant, Diagram, Remainder
from semimarkov.symbolic.solvers.exchangeable import Shuffled
from semimarkov.symbolic.solvers.occupancy import Occupancy, Twin

# One formula is easier to read than a list of steps, but its length may grow exponentially with the number of parts.
_MOST_PARTS_IN_ONE_FORMULA = 6
# Each remainder in a layer carries a sympy expression, which costs far more than a node of the diagram.
_MOST_REMAINDERS = limits.DIAGRAM_NODES // 20

_Wanted: TypeAlias = Callable[[tuple[Remainder, ...]], bool]


class Averages:
    """With many parts the results are written in auxiliary symbols, which `definitions` gives in order."""

    def __init__(self, system: System, parts: Sequence[Occupancy]) -> None:
        self.system, self.parts = system, parts
        self.definitions: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}
        self._groups: dict[int, dict[frozenset[Discrete], None]] = defaultdict(dict)  # of each part's states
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
        """The auxiliary symbol of a value, if the result is written in steps."""
        if not self._stepwise or value.is_Atom:
            return value
        if value not in self._symbols:
            self._symbols[value] = Auxiliary(next(self._names))
            self.definitions[self._symbols[value]] = value
        return self._symbols[value]

    def _weight(self, level: int, amount: Expr) -> Expr:
        """A part's time or count. In steps it is divided by the part's total time here, and else by `_scale` later."""
        if not self._stepwise:
            return amount
        key = (amount, self._totals[level])
        if key not in self._weights:
            self._weights[key] = self._named(amount / self._totals[level])
        return self._weights[key]

    def _gathered(self, products: Sequence[tuple[Expr, Expr]]) -> Expr:
        """The sum of the products. Where all factors are symbols, sympy's slow attempt to simplify it is skipped."""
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
        """The remainders that a part's states leave of some terms, each with the time in those states."""
        part = self.parts[level]
        afters = [self._after(term, level) for term in terms]
        groups: dict[tuple[Remainder, ...], list[Discrete]] = defaultdict(list)
        for state in part.discrete_states:
            groups[tuple(after[state] for after in afters)].append(state)
        self._note(part, groups.values())
        return ((key, self._weight(level, part.time_in(states))) for key, states in groups.items())

    def chances(self) -> dict[Expr, str]:
        """The chances of the parts that the results so far have read, with the names that a paper gives them.

        p is the chance of some states that include the initial one, and q that of others. Like parts share theirs.
        """
        names: dict[Expr, str] = {}
        numbers: dict[tuple[Expr, ...], int] = {}
        for part in self.parts if len(self.parts) > 1 else ():
            if not (groups := self._groups.get(id(part))):
                continue
            total = part.time_in(part.discrete_states)
            own = {part.time_in(states) / total: part.dynamics.starts[0][1] in states for states in groups}
            number = numbers.setdefault(tuple(own), len(numbers) + 1)
            names |= {chance: f"{'p' if is_first else 'q'}{number}" for chance, is_first in own.items() if chance != 1}
        return names if len(numbers) > 1 else {chance: name[0] for chance, name in names.items()}

    def _note(self, part: Occupancy, groups: Iterable[Collection[Discrete]]) -> None:
        original = part.original if isinstance(part, Twin) else part
        self._groups[id(original)].update(dict.fromkeys(map(frozenset, groups)))

    def _fire(
        self, term: Remainder, level: int, events: Sequence[Event]
    ) -> Iterable[tuple[tuple[Remainder, ...], Expr]]:
        """The remainders just before some of a part's events, each with the number of those events."""
        after = self._after(term, level)
        groups: dict[Remainder, list[Event]] = defaultdict(list)
        for event in events:
            groups[after[event.before]].append(event)
        return (((key,), self._weight(level, self.parts[level].firings(own))) for key, own in groups.items())

    def _jump(self, term: Remainder, level: int, wanted: _Wanted) -> Iterable[tuple[tuple[Remainder, ...], Expr]]:
        """The pairs of remainders before and after a part's events, each with the number of those events."""
        part = self.parts[level]
        after = self._after(term, level)
        groups: dict[tuple[Remainder, ...], list[Event]] = defaultdict(list)
        for event in part.events:
            groups[after[event.before], after[event.after]].append(event)
        failures = ((key, events) for key, events in groups.items() if wanted(key))
        return ((key, self._weight(level, part.firings(events))) for key, events in failures)

    def _sweep(
        self, node: Node, jumps: bool, wanted: _Wanted, firing: Mapping[int, Sequence[Event]] | None = None
    ) -> dict[tuple[Constant, ...], Expr]:
        """Carry the weight of each remainder through the parts.

        With `jumps`, one part fires, and from there on a pair is carried: before that event and after it. A part
        whose number is in `firing` is weighted by those events, and not by its time.
        """
        layer: dict[tuple[Remainder, ...], Expr] = {(self._diagram.build(node),): sympy.S.One}
        for level in range(len(self.parts)):
            gathered: dict[tuple[Remainder, ...], list[tuple[Expr, Expr]]] = defaultdict(list)
            for terms, weight in layer.items():
                ways = list(
                    self._fire(terms[0], level, firing[level])
                    if firing and level in firing
                    else self._stay(terms, level)
                )
                if jumps and len(terms) == 1:
                    ways += self._jump(terms[0], level, wanted)
                for key, factor in ways:
                    if wanted(key):
                        gathered[key].append((weight, factor))
            totals = {key: self._gathered(products) for key, products in gathered.items()}
            layer = {key: total for key, total in totals.items() if total != 0}
            if len(layer) > _MOST_REMAINDERS:
                raise TooLarge("an expression of the state takes too many different values")
        weights = {}
        for terms, weight in layer.items():
            for term in terms:
                if not term.is_number:
                    raise InputError(term.value.cause)
            if not jumps or len(terms) == 2:
                weights[tuple(term.value for term in terms)] = weight
        return weights

    def _total(self, node: Node, jumps: bool) -> Expr:
        if count := as_count(node, self.parts, self._diagram.levels, self.system.constants):
            self._note(count.original, [count.counted, set(count.original.discrete_states) - count.counted])
            return count.failure_rate(self._named) if jumps else count.mean(self._named)
        weights = self._sweep(node, jumps, _may_fall if jumps else _may_be_nonzero)
        return sympy.Add(*(weight * values[0] for values, weight in weights.items())) * self._scale

    def by_value(self, node: Node, jumps: bool) -> dict[tuple[Constant, ...], Expr]:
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

    def rate(self, clock: str, condition: Node | None = None) -> Expr:
        """How often a clock fires, per unit of time, from the states where a condition holds.

        Of like clocks only the total is known, and each has a share, which is another one for each condition.
        """
        if any(rule.idle for rule in self.system.clocks if rule.name == clock):
            return sympy.S.Zero
        level = next(k for k, part in enumerate(self.parts) if clock in part.dynamics.clocks)
        part = self.parts[level]
        group = part.dynamics.group_of.get(clock, [clock]) if isinstance(part.dynamics, Shuffled) else [clock]
        pooled = part.pooled_with(clock)
        share = sympy.S.One
        if len(pooled) > 1:
            group = pooled
            share /= len(pooled)
        elif len(group) > 1:
            shares = {name: Share(f"{name}, {condition}" if condition else name) for name in group[1:]}
            share = shares[clock] if clock in shares else 1 - sympy.Add(*shares.values())
        events = [event for event in part.events if event.clock in group]
        if condition is None:
            return share * part.firings(events) / self._totals[level]
        weights = self._sweep(truth(condition), False, _may_be_nonzero, {level: events})
        return share * sympy.Add(*weights.values()) * self._scale


def _variables_by_state(part: Occupancy) -> dict[Discrete, dict[str, Value]]:
    names = [variable.name for variable in part.dynamics.system.variables]
    states = {*part.discrete_states, *(event.after for event in part.events)}
    return {state: dict(zip(names, state, strict=True)) for state in states}


def _may_be_nonzero(terms: tuple[Remainder, ...]) -> bool:
    return bool(terms[0].value != 0)


def _may_fall(terms: tuple[Remainder, ...]) -> bool:
    """Whether a condition can still turn out true before an event and false after it."""
    if len(terms) == 1:
        return terms[0].node is not None
    return terms[0] is not terms[1] and terms[0].value != 0 and terms[1].value != 1
