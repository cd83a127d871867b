"""Clocks with one law that the measures cannot tell apart, such as the servers of a loss system.

A system that takes the first free clock of such a *group* has no product form, but the same system that takes one at
random may have, and it has the same measures. To show this, the discrete states are split into *blocks* such that

1. the states of a block give the same value to everything that is measured;
2. they have the same number of live clocks in each group, and the same other live clocks, with the same laws;
3. for each clock c and each block B, P(B | s, c) is the same for all states s of a block, with the same survivors
   outside the groups; and it stays the same if c is replaced by another live clock of its group.

No clock of a group may be paused, or discarded before it fires. Then the block, together with the residual times of
each group *without their names*, is a Markov process. Its law does not depend on which free clock gets a new duration,
since they all have one law. The measures read only the block, so a random choice keeps them. It does not keep the
density, or the rate of a single clock of a group.

The blocks are the coarsest probabilistic bisimulation, and are found by splitting until nothing changes.
Reference: K. G. Larsen and A. Skou, "Bisimulation through probabilistic testing", 1991.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, product

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import Variable
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Move

_MOST_STATES = 1024  # ten clocks, each free or busy; one more doubles the states that the solver must then handle


class Shuffled(Dynamics):
    """A state is one member of a block of equivalent states, and then the exchangeable clocks that are live."""

    def __init__(self, base: Dynamics, groups: Sequence[Sequence[str]], blocks: Mapping[Discrete, Discrete]) -> None:
        super().__init__(replace(base.system, variables=(*base.system.variables, Variable("<live>", 0, {}))))
        self.base, self.groups, self.blocks = base, groups, blocks
        self.group_of = {clock: group for group in groups for clock in group}
        self.starts = [
            (chance, (*blocks[state], tuple(c for c in base.live(state) if c in self.group_of)))
            for chance, state in base.starts
        ]

    def _with_members(self, clocks: Sequence[str], state: Discrete) -> tuple[str, ...]:
        return tuple(c for c in self.clocks if (c in state[-1] if c in self.group_of else c in clocks))

    def _live(self, state: Discrete) -> tuple[str, ...]:
        return self._with_members(self.base.live(state[:-1]), state)

    def _running(self, state: Discrete) -> tuple[str, ...]:
        return self._with_members(self.base.running(state[:-1]), state)

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        # In the state that stands for the block, any live clock of the same group does what this one does.
        group = self.group_of.get(name, [name])
        acting = next(clock for clock in self.base.live(state[:-1]) if clock in group)
        kept = frozenset(state[-1]) - {name}
        moves = []
        for move in self.base.moves(state[:-1], acting):
            fresh = [clock for clock in self.base.live(move.target) if clock not in move.survivors]
            survivors = kept.union(move.survivors - self.group_of.keys())
            outcomes = list(product(*(_choices(group, kept, fresh) for group in self.groups)))
            for chosen in outcomes:
                live = kept.union(*chosen)
                members = tuple(clock for clock in self.clocks if clock in live)
                chance = move.probability / sympy.Integer(len(outcomes))
                moves.append(Move(chance, (*self.blocks[move.target], members), survivors))
        return moves


def _choices(group: Sequence[str], busy: Collection[str], fresh: Collection[str]) -> list[tuple[str, ...]]:
    """Each way to start as many free clocks of a group as there are `fresh` ones in it."""
    free = [clock for clock in group if clock not in busy]
    starting = [clock for clock in fresh if clock in group]
    return list(combinations(free, len(starting)))


def shuffled(dynamics: Dynamics) -> Shuffled | None:
    """The equivalent system in which exchangeable clocks are taken at random, if there is one."""
    by_law: dict[Hashable, list[str]] = defaultdict(list)
    for clock, rule in dynamics.clocks.items():
        if clock not in dynamics.memoryless and rule.has_one_law:
            by_law[dynamics.law(clock) or dynamics.law_name(clock)].append(clock)
    groups = [group for group in by_law.values() if len(group) > 1]
    if not groups:
        return None
    states = dynamics.reachable(_MOST_STATES)
    leaders = {clock: group[0] for group in groups for clock in group}
    if states is None or not all(_run_to_their_end(dynamics, state, leaders) for state in states):
        return None
    blocks = _blocks(dynamics, states, leaders)
    return None if blocks is None else Shuffled(dynamics, groups, blocks)


def _run_to_their_end(dynamics: Dynamics, state: Discrete, clocks: Collection[str]) -> bool:
    """Whether none of the clocks is paused in a state, or is discarded by an event there."""
    live = set(clocks).intersection(dynamics.live(state))
    running = dynamics.running(state)
    if not live.issubset(running):
        return False
    return all(live - {clock} <= move.survivors for clock in running for move in dynamics.moves(state, clock))


def _blocks(
    dynamics: Dynamics, states: Sequence[Discrete], leaders: Mapping[str, str]
) -> dict[Discrete, Discrete] | None:
    """For each state the first of its block; None if it matters which clock of a group fires.

    `leaders` gives for each clock of a group the first clock of that group.
    """

    def without_names(clocks: Sequence[str]) -> list[str]:
        return [leaders.get(clock, clock) for clock in clocks]

    def behaviour(state: Discrete, clock: str) -> Hashable:
        chances: dict[Hashable, Expr | int] = defaultdict(int)
        for move in dynamics.moves(state, clock):
            chances[blocks[move.target], move.survivors.difference(leaders)] += move.probability
        return leaders.get(clock, clock), frozenset(chances.items())

    observed = dynamics.system.observed()
    signatures: dict[Discrete, Hashable] = {}
    for state in states:
        values = tuple(dynamics.value(node, state, key) for node, key in observed.items())
        live = dynamics.live(state)
        laws = tuple(dynamics.law(c, state) or dynamics.variant(c, state) for c in live if c not in leaders)
        signatures[state] = values, tuple(sorted(without_names(live))), laws
    blocks: dict[Discrete, Discrete] = {}
    while len(set(signatures.values())) > len(set(blocks.values())):
        first: dict[Hashable, Discrete] = {}
        blocks = {state: first.setdefault(signatures[state], state) for state in states}
        behaviours = {state: frozenset(behaviour(state, c) for c in dynamics.running(state)) for state in states}
        signatures = {state: (blocks[state], behaviours[state]) for state in states}
    for state in states:
        if len(behaviours[state]) != len(set(without_names(dynamics.running(state)))):
            return None
    return blocks
