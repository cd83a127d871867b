"""Clocks with one law between which the measures cannot tell, such as the servers of a loss system.

Which of them starts next does not matter then. A system that takes the first free one has no product form,
but the same system taking one at random has, and it has the same measures.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import sympy

from semimarkov.symbolic.modelling.system import Variable
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Move

_MOST_STATES = 1024


class Shuffled(Dynamics):
    """A state is one member of a block of equivalent states, and then the exchangeable clocks that are live."""

    def __init__(self, base: Dynamics, groups: Sequence[Sequence[str]], blocks: Mapping[Discrete, Discrete]) -> None:
        super().__init__(replace(base.system, variables=(*base.system.variables, Variable("<live>", 0, {}))))
        self.base, self.groups, self.blocks = base, groups, blocks
        self.group_of = {clock: group for group in groups for clock in group}
        self.initial = (*blocks[base.initial], tuple(c for c in base.live(base.initial) if c in self.group_of))

    def _with_members(self, clocks: Sequence[str], state: Discrete) -> tuple[str, ...]:
        return tuple(c for c in self.clocks if (c in state[-1] if c in self.group_of else c in clocks))

    def _live(self, state: Discrete) -> tuple[str, ...]:
        return self._with_members(self.base.live(state[:-1]), state)

    def _running(self, state: Discrete) -> tuple[str, ...]:
        return self._with_members(self.base.running(state[:-1]), state)

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        acting = next(c for c in self.base.live(state[:-1]) if c in self.group_of.get(name, [name]))
        kept, moves = set(state[-1]) - {name}, []
        for move in self.base.moves(state[:-1], acting):
            fresh = [c for c in self.base.live(move.target) if c not in move.survivors]
            choices = [
                list(combinations([c for c in group if c not in kept], sum(c in group for c in fresh)))
                for group in self.groups
            ]
            survivors = frozenset(kept).union(move.survivors - self.group_of.keys())
            for chosen in (outcomes := list(product(*choices))):
                members = tuple(c for c in self.clocks if c in kept.union(*chosen))
                chance = move.probability / sympy.Integer(len(outcomes))
                moves.append(Move(chance, (*self.blocks[move.target], members), survivors))
        return moves


def shuffled(dynamics: Dynamics) -> Shuffled | None:
    """The equivalent system in which exchangeable clocks are taken at random, if there is one."""
    by_law: dict[Hashable, list[str]] = defaultdict(list)
    for clock in (clock for clock in dynamics.clocks if clock not in dynamics.memoryless):
        by_law[dynamics.law(clock) or dynamics.law_name(clock)].append(clock)
    groups = [group for group in by_law.values() if len(group) > 1]
    if not groups or (states := dynamics.reachable(_MOST_STATES)) is None:
        return None
    kind = {clock: group[0] for group in groups for clock in group}
    for state in states:
        members = kind.keys() & dynamics.live(state)
        moves = ((clock, move) for clock in dynamics.running(state) for move in dynamics.moves(state, clock))
        if members.difference(dynamics.running(state)) or any(members - {c} - move.survivors for c, move in moves):
            return None

    def behaviour(state: Discrete, clock: str) -> Hashable:
        chances: dict[Hashable, object] = defaultdict(int)
        for move in dynamics.moves(state, clock):
            chances[blocks[move.target], move.survivors.difference(kind)] += move.probability
        return kind.get(clock, clock), frozenset(chances.items())

    watched = dynamics.system.observed()
    signatures: dict[Discrete, Hashable] = {
        state: (
            tuple(dynamics.value(node, state, key) for node, key in watched.items()),
            tuple(sorted(kind.get(clock, clock) for clock in dynamics.live(state))),
        )
        for state in states
    }
    blocks: dict[Discrete, Discrete] = {}
    while len(set(signatures.values())) > len(set(blocks.values())):
        first: dict[Hashable, Discrete] = {}
        blocks = {state: first.setdefault(signatures[state], state) for state in states}
        behaviours = {state: frozenset(behaviour(state, c) for c in dynamics.running(state)) for state in states}
        signatures = {state: (blocks[state], behaviours[state]) for state in states}
    alike = all(len(behaviours[s]) == len({kind.get(c, c) for c in dynamics.running(s)}) for s in states)
    return Shuffled(dynamics, groups, blocks) if alike else None
