"""Lumping of like units that share repairers: states that differ only in the order of the units are one state.

A Markov chain with the rates q can be lumped into classes if, for any two classes A and B,

    Σ over t in B of q(s, t)     is the same for all s in A.

The lumped chain then has these sums as its rates, and gives each class the probability that its states have together.
Like units have the same laws and rules, so a permutation of them keeps every rate, and its orbits are such classes.
This needs the measures, and the conditions under which other clocks are live, to read the units symmetrically. That is
tested on the form of the expressions, so a symmetry may be missed but is never assumed.

A class is represented by its state with the units in sorted order. If n units are in the same condition, one of them
moves at n times its rate.

Reference: P. Buchholz, "Exact and ordinary lumpability in finite Markov chains", 1994.
"""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import TypeAlias

from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Member, System
from semimarkov.symbolic.process.dynamics import Discrete, StateEntry

PhasesByClock: TypeAlias = Mapping[str, int]
_NO_PHASE = -1  # of a clock that is not live, or not phase-type


def _shape(node: Node, names: Mapping[str, str]) -> Hashable:
    """The same for two expressions that differ only in the order of terms, once the `names` are changed."""
    if node.kind == "name":
        return names.get(node.name, node.name)
    args = [_shape(arg, names) for arg in node.args]
    unordered = node.kind in ("+", "*", "and", "or")
    return node.kind, node.name, node.number, frozenset(Counter(args).items()) if unordered else tuple(args)


def _is_symmetric(node: Node, group: tuple[Member, ...]) -> bool:
    """Whether no permutation of the units changes an expression. A swap and a rotation generate them all."""
    swapped = (group[1], group[0], *group[2:])
    rotated = (*group[1:], group[0])
    for order in (swapped, rotated):
        names: dict[str, str] = {}
        for old, new in zip(group, order, strict=True):
            names.update(zip(old.variables, new.variables, strict=True))
        if _shape(node, names) != _shape(node, {}):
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
        self.pooled: dict[str, tuple[str, ...]] = {}
        for group in self._groups:
            for like_clocks in zip(*(member.clocks for member in group), strict=True):
                self.pooled.update(dict.fromkeys(like_clocks, like_clocks))

    def _keys(self, group: tuple[Member, ...], state: Discrete, phases: PhasesByClock) -> list[tuple[StateEntry, ...]]:
        """The condition of each unit: the values of its variables, and then the phases of its clocks."""
        keys = []
        for member in group:
            values = [state[self._slots[variable]] for variable in member.variables]
            own_phases = [phases.get(clock, _NO_PHASE) for clock in member.clocks]
            keys.append((*values, *own_phases))
        return keys

    def ordered(self, state: Discrete, phases: PhasesByClock) -> tuple[Discrete, PhasesByClock]:
        """The one state that stands for all permutations of this one. A clock without a phase may get `_NO_PHASE`."""
        values = list(state)
        moved = dict(phases)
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
            keys = self._keys(group, state, phases)
            counts = Counter(keys)
            for member, key in zip(group, keys, strict=True):
                shares.update(dict.fromkeys(member.clocks, counts.pop(key, 0)))
        return shares
