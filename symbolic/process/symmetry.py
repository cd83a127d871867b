"""Lumping of like units in a chain of phases: states that differ only in the order of the units are one state.

A Markov chain with the rates q can be lumped into classes if, for any two classes A and B,

    Σ over t in B of q(s, t)     is the same for all s in A.

The lumped chain then has these sums as its rates, and gives each class the probability that its states have together.
Like units have the same laws and rules, so a permutation of them keeps every rate, and its orbits are such classes.
This needs the measures and the other clocks to treat the units symmetrically, which `like_units.py` tests.

A class is represented by its state with the units in sorted order. If n units are in the same condition, one of them
moves at n times its rate. So the lives may have phases here, which they may not in the counts of `lumping.py`.

Reference: P. Buchholz, "Exact and ordinary lumpability in finite Markov chains", 1994.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Member, System
from semimarkov.symbolic.process.dynamics import Discrete, StateEntry
from semimarkov.symbolic.process.like_units import like_units

PhasesByClock: TypeAlias = Mapping[str, int]
_NO_PHASE = -1  # of a clock that is not live, or not phase-type


class Symmetry:
    """The groups of units that may be put in order. Without a system there are none.

    `pooled` gives for each of their clocks the like clocks of the group: only their total rate is known.
    """

    def __init__(self, system: System | None = None, also: Iterable[Node] = ()) -> None:
        """The expressions in `also` are read too, beside the measures."""
        groups: Sequence[tuple[Member, ...]] = ()
        if system is not None:
            groups = like_units(system, also) or system.alike  # those of a lumped system are its like repairers
        self._groups = [group for group in groups if len(group) > 1]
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
