"""Which variables and clocks can have an effect on an expression, or on a clock."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

Cause = tuple[str, str]
"""("variable", name) or ("clock", name)."""


class Influence:
    """A variable depends on the clocks that assign it and on what they put in.

    A clock depends on the variables in its conditions and its law, and on the clocks that restart it.
    """

    def __init__(self, system: System) -> None:
        self.system, self.variables = system, {variable.name for variable in system.variables}
        self.direct: dict[Cause, set[Cause]] = defaultdict(set)
        for clock in system.clocks:
            self.direct["clock", clock.name] |= self.read_by(clock.conditions())
            self.direct["clock", clock.name] |= {("variable", name) for name in clock.reads}
            for name, node in clock.assignments():
                self.direct["variable", name] |= {("clock", clock.name), *self.read_by([node])}
            for name in clock.restart:
                self.direct["clock", name].add(("clock", clock.name))

    def read_by(self, nodes: Iterable[Node]) -> set[Cause]:
        return {("variable", name) for node in nodes for name in node.names() if name in self.variables}

    def closure(self, causes: Iterable[Cause]) -> frozenset[Cause]:
        """These, and all that they depend on."""
        found = set(causes)
        waiting = list(found)
        while waiting:
            further = self.direct[waiting.pop()] - found
            found |= further
            waiting += further
        return frozenset(found)

    def part(self, causes: frozenset[Cause]) -> System:
        """The subsystem of a closure. It moves as it does within the whole."""
        variables = {name for kind, name in causes if kind == "variable"}
        clocks = {name for kind, name in causes if kind == "clock"}
        return self.system.restricted(variables, clocks)


def without_counters(system: System, observed: Iterable[Node]) -> System:
    """Drop each variable that counts events and has no effect on anything, since it would make every state new."""
    influence = Influence(system)
    clocks = {("clock", clock.name) for clock in system.clocks}
    needed = influence.closure(clocks | influence.read_by(observed))
    idle = {("variable", variable.name) for variable in system.variables} - needed
    if not any(cause in influence.direct[cause] for cause in idle):  # a counter reads itself
        return system
    return replace(influence.part(needed), up=system.up, measures=system.measures, measure_names=system.measure_names)
