"""What a statement assumes of the clocks' laws: which are the model's own, which are equal, and what the others meet.

This is the part of `semimarkov.symbolic.ledger` that reads `System.laws`. A clock has one law, or none if it is idle,
or one for each variant if its law reads the state.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import sympy

from semimarkov.symbolic.conditions import Condition, in_a_row
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.law_syntax import law_bounds
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.state_laws import rate_of
from semimarkov.symbolic.modelling.system import Rule, System
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.parts import independent_parts

MOST_NAMED = 4  # clocks or ties in one condition, so that it stays short
_STATES_SEARCHED = 300  # for a race; with more, one is taken to exist, which at worst lists a needless condition


def _some_of(names: Sequence[str]) -> str:
    return in_a_row(names if len(names) <= MOST_NAMED else [*names[: MOST_NAMED - 1], "…", names[-1]])


class LawsInScope:
    """The laws of some `clocks`. If a statement does not rest on the model's laws, `given` is false.

    Deterministic and idle clocks keep their laws even then. So do rates that follow the state, if the statement
    speaks of the `process`.
    """

    def __init__(self, system: System, clocks: Sequence[Rule], given: bool = True, process: bool = True) -> None:
        self.system = system
        self.clocks = clocks
        self.given = given
        self.process = process
        self._own: dict[str, dict[str, Law]] = defaultdict(dict)  # a clock's law or variants, by its `law_name`
        for name, law in system.laws.items():
            self._own[system.law_nodes[name][0].law_name][name] = law

    def _keeps_law(self, clock: Rule) -> bool:
        if not self.system.has_law(clock):
            return False
        if self.given or clock.idle or (clock.follows_state and self.process):
            return True
        return all(isinstance(law, Deterministic) for law in self._own[clock.law_name].values())

    @cached_property
    def kept(self) -> list[Rule]:
        """The clocks whose laws are the model's."""
        return list(filter(self._keeps_law, self.clocks))

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The laws that are not arbitrary, in the whole system."""
        kept = filter(self._keeps_law, self.system.clocks)
        return {name: law for clock in kept for name, law in self._own[clock.law_name].items()}

    def names(self) -> set[str]:
        """What the laws read. An arbitrary law reads only the parameters that stop its clock in some states."""
        names = {name for clock in self.kept if clock.law_node for name in clock.law_node.names()}
        for clock in self.clocks:
            if clock.reads and clock.law_node and (rate := rate_of(clock.law_node)):
                names |= self.system.structural.intersection(rate.names())
        return names

    def bounds(self) -> list[Expr]:
        """What is positive at the model's values, and must stay so for the laws to be valid and to keep their form.

        Those of variants come factor by factor, the least first: so N − 2 > 0 stands for (N − n)·λ > 0 at n = 0, 1, 2.
        """
        plain = dict.fromkeys(clock.law_node for clock in self.kept if clock.law_node and clock.has_one_law)
        bounds = [sympy.S(bound) for node in plain for bound in law_bounds(node, self.system.values)]
        of_variants: dict[Expr, None] = {}
        for owner in dict.fromkeys(clock.law_name for clock in self.kept if clock.reads):
            for name in self._own[owner]:
                for bound in law_bounds(self.system.law_nodes[name][1], self.system.constants):
                    of_variants |= dict.fromkeys(self._factors(sympy.S(bound)))
        least_first = sorted(filter(self._is_bound, of_variants), key=lambda bound: self._value(bound).evalf())
        return [*filter(self._is_bound, bounds), *least_first]

    def _factors(self, bound: Expr) -> Sequence[Expr]:
        factors = sympy.Mul.make_args(bound)
        return factors if all(sign_of(self._value(factor)) == 1 for factor in factors) else [bound]

    def _value(self, expression: Expr) -> Expr:
        return sympy.S(expression.xreplace(self.system.substitution))

    def _is_bound(self, bound: Expr) -> bool:
        return bool(bound.free_symbols) and sign_of(self._value(bound)) == 1

    def conditions(self, long_run: bool) -> Iterator[Condition]:
        """`long_run` says that the process is solved."""
        yield from self._equal_laws()
        arbitrary = [clock for clock in self.clocks if not self._keeps_law(clock)]
        first_with_its_law: dict[str, Rule] = {}
        for clock in self.kept:
            first_with_its_law.setdefault(clock.law_name, clock)
        for clock in first_with_its_law.values():
            if clock.idle:
                yield Condition("law", (f"{clock.name} has the rate 0, and never fires",))
            elif not self.given or self.system.general:
                yield Condition("law", (f"{clock.name} is {clock.law_text}",))
        if self.process and (ageing := [clock.name for clock in self.clocks if clock.minimal_repair]):
            yield Condition("law", (f"minimal repair of {_some_of(ageing)}",))
        if not arbitrary:
            return
        yield Condition("arbitrary laws", ("laws with densities",))
        yield Condition("arbitrary laws", ("finite moments",))
        if self.process and (ageing := [clock.name for clock in arbitrary if clock.minimal_repair]):
            yield Condition("arbitrary laws", (f"no greatest value of {_some_of(ageing)}",))
        if long_run and any(map(self._has_a_race, independent_parts(self.system))):
            yield Condition("arbitrary laws", ("clocks that race can fire in either order",))

    def _equal_laws(self) -> Iterator[Condition]:
        by_law: dict[Law | str, list[str]] = defaultdict(list)
        for clock in self.clocks:
            if not clock.idle:
                law = self.laws.get(clock.law_name)
                by_law[clock.law_name if law is None or isinstance(law, Deterministic) else law].append(clock.name)
        for names in by_law.values():
            if len(names) > 1:
                yield Condition("equal laws", (f"{_some_of(names)} have the same law",))

    def _has_a_race(self, part: System) -> bool:
        """Whether bounds on an arbitrary law could rule out an event, and so change which states recur."""
        arbitrary = {clock.name for clock in part.clocks if not self._keeps_law(clock)}
        without_phases = {c.name for c in part.clocks for law in self._own[c.law_name].values() if law.phases is None}
        bounded = arbitrary | without_phases
        if not arbitrary or len(bounded) < 2:
            return False
        dynamics = Dynamics(part)
        try:
            states = dynamics.reachable(_STATES_SEARCHED)
        except Unsupported:
            return True
        if states is None:
            return True
        races = (bounded.intersection(dynamics.running(state)) for state in states)
        return any(len(race) > 1 and race & arbitrary for race in races)
