"""The discrete states around those that the runs visited, and the steps between them, whether taken or not.

They are listed with the simulator's own bytecode, and not by the solvers' explorer, so that the two stay independent.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.durations import DETERMINISTIC
from semimarkov.numeric.simulation.machine import execute
from semimarkov.numeric.simulation.memory import (
    ABSENT,
    FIRST_ROW,
    ROWS_USED,
    RUNNING,
    UNKNOWN,
    Memory,
    follow,
    new_memory,
    row_of,
)
from semimarkov.numeric.simulation.runs import Visits
from semimarkov.numeric.simulation.tables import Floats, Integers, Tables

OUTSIDE = -1  # the target of a step to a state that is not listed
_MOST_STATES = 600  # the excursions among them take a few hundredths of a second
_INSTANT = 1e-200  # stands for a mean of 0, and is far below any other

Flags: TypeAlias = NDArray[np.bool_]


class Steps(NamedTuple):
    """One entry for each outcome of each running clock in each state."""

    source: Integers
    target: Integers
    clock: Integers
    outcome: Integers
    chance: Floats
    fails: Flags

    def only(self, kept: Flags) -> "Steps":
        return Steps._make(column[kept] for column in self)


@compile_lazily(_nrt=False)
def _list_states(t: Tables, m: Memory, seeds: Floats, rows: Integers, faulty: Flags, renewing: bool) -> None:
    """Give `rows` to the seeds, and then breadth first to what follows. Nothing runs in a `faulty` state."""
    for k in range(len(seeds)):
        for j in range(len(m.state)):
            m.state[j] = seeds[k, j]
        rows[k] = row_of(t, m, UNKNOWN, -1)
    row = FIRST_ROW
    while row < m.notes[ROWS_USED]:
        for c in range(len(t.when)):
            if m.status[row, c] == RUNNING and (m.seen[row, 0] != 0 or not renewing):
                for outcome in range(t.outcomes_starts[c], t.outcomes_starts[c + 1]):
                    chance = execute(t.operations, t.operands, t.chances[outcome], m.states[row], m.stack)
                    m.chances[row, outcome] = chance
                    new = m.notes[ROWS_USED]
                    if chance > 0 and follow(t, m, row, c, outcome) == UNKNOWN and m.notes[ROWS_USED] > new:
                        faulty[new] = True
                        m.following[row, outcome] = new
                        for other in range(len(t.when)):
                            m.status[new, other] = ABSENT
        row += 1


class Survey:
    """The initial state has the number 0. If the system is `renewing`, a failure leads back to it.

    The list is `complete` if no step leaves it. It ignores timing, except for clocks that always lose their race.
    """

    def __init__(self, t: Tables, visits: Visits, renewing: bool) -> None:
        m = new_memory(t, _MOST_STATES)
        visits = visits.only(slice(2 * (len(m.spent) - FIRST_ROW) // 3))  # a third of the rows is for what follows them
        rows = np.zeros(1 + len(visits.states), np.int64)
        faulty = np.zeros(len(m.spent), bool)
        _list_states(t, m, np.vstack([t.initial, visits.states]), rows, faulty, renewing)
        listed = slice(FIRST_ROW, m.notes[ROWS_USED])
        m.seen[faulty] = 0
        self.tables, self.memory, self.renewing = t, m, renewing
        self.states = m.states[listed]
        self.seen = m.seen[listed]
        self.status = m.status[listed]
        self.faulty = faulty[listed]
        self.size = len(self.states)
        self.means = np.maximum(t.means, _INSTANT)

        source, outcome = np.nonzero(m.chances[listed] > 0)
        clock = np.searchsorted(t.outcomes_starts, outcome, side="right") - 1
        target = m.following[listed][source, outcome].astype(np.int64) - FIRST_ROW
        target[target < 0] = OUTSIDE
        fails = (target != OUTSIDE) & (self.seen[source, 0] != 0) & (self.seen[target, 0] == 0)
        target[fails & renewing] = 0
        self.steps = Steps(source, target, clock, outcome, m.chances[listed][source, outcome], fails)

        self.spent = np.zeros(self.size)
        self.taken = np.zeros((self.size, len(t.chances)))
        self.visited = rows[1:] - FIRST_ROW
        self.spent[self.visited], self.taken[self.visited] = visits.spent, visits.taken
        self.usual = int(self.visited[0])  # the state that the runs were in most often

        self._drop_impossible_steps()
        self.reachable = self.reached_from([0, *self.visited], self.steps)
        self.steps = self.steps.only(self.reachable[self.steps.source])
        self.complete = OUTSIDE not in self.steps.target

    def reached_from(self, starts: Sequence[int] | Integers, steps: Steps, backwards: bool = False) -> Flags:
        inside = steps.target != OUTSIDE
        tails, heads = steps.source[inside], steps.target[inside]
        if backwards:
            tails, heads = heads, tails
        neighbours: list[list[int]] = [[] for _ in range(self.size)]
        for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
            neighbours[tail].append(head)
        reached = np.zeros(self.size, bool)
        waiting = list(starts)
        while waiting:
            state = waiting.pop()
            if not reached[state]:
                reached[state] = True
                waiting += neighbours[state]
        return reached

    def after(self, step: int) -> tuple[Floats, Flags]:
        """The state to which a step leads, be it listed or not, and which clocks run there."""
        m, steps = self.memory, self.steps
        row = follow(
            self.tables, m, int(steps.source[step]) + FIRST_ROW, int(steps.clock[step]), int(steps.outcome[step])
        )
        return m.state.copy(), (m.status[row] == RUNNING) & (row != UNKNOWN)

    def discards(self, clock: int) -> Flags:
        """Which steps end the present duration of a clock, by firing it, stopping it or drawing it anew."""
        t, steps = self.tables, self.steps
        renewers = np.searchsorted(t.affected_starts, np.flatnonzero((t.affected == clock) & t.renewed), "right") - 1
        stopped = (steps.target != OUTSIDE) & (self.status[steps.target, clock] == ABSENT)
        return np.asarray(np.isin(steps.clock, renewers) | stopped | (steps.fails & self.renewing))

    def _drop_impossible_steps(self) -> None:
        """No clock fires before one of length 0, unless by a tie, or before a rival that is sure to be quicker."""
        instant = (self.status == RUNNING) & (self.tables.means == 0)
        if instant.any():
            first = instant.argmax(axis=1)[self.steps.source]
            may_tie = (self.steps.clock <= first) & (self.tables.kinds[self.steps.clock] == DETERMINISTIC)
            self.steps = self.steps.only(may_tie | ~instant.any(axis=1)[self.steps.source])
        fired = set(self.steps.clock[self.taken[self.steps.source, self.steps.outcome] > 0].tolist())
        spans = {clock: self.tables.duration(clock).span() for clock in set(self.steps.clock.tolist())}
        for clock in sorted(clock for clock in spans.keys() - fired if spans[clock].shortest > 0):
            running = self.status[:, clock] == RUNNING
            for rival in np.flatnonzero((self.status[running] == RUNNING).all(axis=0)).tolist():
                quicker = rival in spans and (spans[rival].longest, rival) < (spans[clock].shortest, clock)
                if quicker and self._is_never_older(clock, rival):
                    self.steps = self.steps.only(self.steps.clock != clock)
                    break

    def _is_never_older(self, clock: int, rival: int) -> bool:
        """Whether every step that ends the rival's duration ends the clock's too."""
        exists = (self.status[self.steps.source, clock] != ABSENT) & (self.steps.target != OUTSIDE)
        ends_rival = self.discards(rival) & (self.status[self.steps.source, rival] != ABSENT)
        return not (exists & ends_rival & ~self.discards(clock)).any()
