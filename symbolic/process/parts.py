"""Which variables and clocks influence which: independent parts, and parts that only watch the rest.

A variable influences each clock and assignment that reads it. A clock influences the variables that it assigns and the
clocks that it restarts. The connected components of this graph share no variable and no draw, so they are independent
processes. A set of variables and clocks that nothing else influences moves alone as it does within the whole.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import TypeAlias

from sympy.utilities.iterables import connected_components, strongly_connected_components

from semimarkov.symbolic.modelling.system import System

_Item: TypeAlias = tuple[str, str]  # "variable" or "clock", and a name


def _influences(system: System) -> tuple[list[_Item], list[tuple[_Item, _Item]]]:
    """The items, and each pair of a cause and what it affects."""
    variables = {variable.name for variable in system.variables}
    items = [("clock", c.name) for c in system.clocks] + [("variable", v.name) for v in system.variables]
    edges: list[tuple[_Item, _Item]] = []
    for rule in system.clocks:
        clock = ("clock", rule.name)
        edges += [(("variable", n), clock) for node in rule.conditions() for n in node.names() if n in variables]
        edges += [(clock, ("clock", other)) for other in rule.restart]
        for name, node in rule.assignments():
            causes = [clock, *(("variable", n) for n in node.names() if n in variables)]
            edges += [(cause, ("variable", name)) for cause in causes]
    return items, edges


def _subsystem(system: System, items: Iterable[_Item]) -> System:
    names: dict[str, set[str]] = {"variable": set(), "clock": set()}
    for kind, name in items:
        names[kind].add(name)
    return system.restricted(names["variable"], names["clock"])


def _drawn_at_start(system: System) -> list[_Item]:
    """The variables whose initial values are random."""
    assignments = {assignment for outcome in system.random_start for assignment in outcome.assignments}
    values = Counter(name for name, _ in assignments)
    return [("variable", variable.name) for variable in system.variables if values[variable.name] > 1]


def independent_parts(system: System, at_given_times: bool = False) -> list[System]:
    """The finest split into parts that neither read nor change each other, in file order.

    A random start may tie such parts to each other. A part with one long run forgets that, unless it is periodic. For
    parts that are independent `at_given_times`, all variables whose initial values are random stay together.
    """
    items, edges = _influences(system)
    if at_given_times:
        edges += pairwise(_drawn_at_start(system))
    groups = connected_components((items, edges))
    active = [group for group in groups if any(kind == "clock" for kind, _ in group)]
    # A variable that no clock reads or changes is constant, and goes with the first part.
    active[0] += [item for group in groups if group not in active for item in group]
    return [_subsystem(system, group) for group in active]


def joined(system: System, parts: Iterable[System]) -> System:
    """The subsystem made of several parts."""
    chosen = list(parts)
    return system.restricted(
        {v.name for part in chosen for v in part.variables}, {c.name for part in chosen for c in part.clocks}
    )


def driver(system: System) -> System | None:
    """The system without the variables and clocks that influence nothing but themselves, if there are any."""
    items, edges = _influences(system)
    groups = strongly_connected_components((items, edges))
    group_of = {item: index for index, group in enumerate(groups) for item in group}
    influential = {group_of[a] for a, b in edges if group_of[a] != group_of[b]}
    rest = [item for item in items if group_of[item] in influential]
    return _subsystem(system, rest) if any(kind == "clock" for kind, _ in rest) else None
