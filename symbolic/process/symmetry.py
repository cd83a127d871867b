"""Like units that share repairers. If no measure tells them apart, states that differ in their order are one."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, TypeAlias

from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Member, System
from semimarkov.symbolic.process.dynamics import Discrete

PhasesByClock: TypeAlias = Mapping[str, int]


def _shape(node: Node, names: Mapping[str, str]) -> Hashable:
    """The same for two expressions that differ only in the order of terms, once the `names` are changed."""
    if node.kind == "name":
        return names.get(node.name, node.name)
    args = [_shape(arg, names) for arg in node.args]
    unordered = node.kind in ("+", "*", "and", "or")
    return node.kind, node.name, node.number, frozenset(Counter(args).items()) if unordered else tuple(args)


def _is_symmetric(node: Node, group: tuple[Member, ...]) -> bool:
    """A swap and a rotation generate every permutation."""
    for order in ((group[1], group[0], *group[2:]), (*group[1:], group[0])):
        pairs = (zip(old.variables, new.variables, strict=True) for old, new in zip(group, order, strict=True))
        if _shape(node, dict(pair for member in pairs for pair in member)) != _shape(node, {}):
            return False
    return True


class Symmetry:
    """The groups of units that may be put in order. Without a system there are none.

    `pooled` gives for each of their clocks the like clocks of the group: only their total rate is known.
    """

    def __init__(self, system: System | None = None) -> None:
        self._groups: list[tuple[Member, ...]] = []
        if system is not None and system.alike:
            own = {clock for group in system.alike for member in group for clock in member.clocks}
            read = [*system.observed(), *(clock.when for clock in system.clocks if clock.name not in own)]
            self._groups = [group for group in system.alike if all(_is_symmetric(node, group) for node in read)]
        self._slots = {variable.name: k for k, variable in enumerate(system.variables if system else ())}
        roles = (role for group in self._groups for role in zip(*(member.clocks for member in group), strict=True))
        self.pooled = {clock: role for role in roles for clock in role}

    def _keys(self, group: tuple[Member, ...], state: Discrete, phases: PhasesByClock) -> list[tuple[Any, ...]]:
        return [(*(state[self._slots[v]] for v in m.variables), *(phases.get(c, -1) for c in m.clocks)) for m in group]

    def ordered(self, state: Discrete, phases: PhasesByClock) -> tuple[Discrete, PhasesByClock]:
        """The one state that stands for all permutations of this one. A clock without a phase may get −1."""
        values, moved = list(state), dict(phases)
        for group in self._groups:
            for member, key in zip(group, sorted(self._keys(group, state, phases)), strict=True):
                for variable, value in zip(member.variables, key, strict=False):
                    values[self._slots[variable]] = value
                moved.update(zip(member.clocks, key[len(member.variables) :], strict=True))
        return tuple(values), moved

    def shares(self, state: Discrete, phases: PhasesByClock) -> dict[str, int]:
        """Of units in the same condition the first moves for all: its clocks count that often, the others' never."""
        shares: dict[str, int] = {}
        for group in self._groups:
            counts = Counter(keys := self._keys(group, state, phases))
            for member, key in zip(group, keys, strict=True):
                shares.update(dict.fromkeys(member.clocks, counts.pop(key, 0)))
        return shares
