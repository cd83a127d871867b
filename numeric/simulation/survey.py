"""The discrete states around those that the runs visited, and the steps between them, whether taken or not.

They are listed with the simulator's own bytecode, and not by the solvers' explorer, so that the two stay independent.
The law that a clock drew in an earlier state is known here from the hidden variables. Only errors depend on that.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.durations import DETERMINISTIC, Duration, duration_for
from semimarkov.numeric.simulation.library import ClockLaws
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
from semimarkov.numeric.simulation.tables import FOLLOWING, Floats, Integers, Tables
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.modelling.laws import Law

OUTSIDE = -1  # the target of a step to a state that is not listed
_MOST_STATES = 600  # the excursions among them take a few hundredths of a second
_MOST_UNSEEN_LAWS = 40  # of a clock, in states that no run visited; further ones are taken to be like the last
_MOST_LAWS_DRAWN = 24  # of a clock, whose tails are weighed
_INSTANT = 1e-200  # stands for a mean of 0, and is far below any other

Flags: TypeAlias = NDArray[np.bool_]


class Steps(NamedTuple):
    """One entry for each outcome of each running clock in each state."""

    source: Integers
    target: Integers
    clock: Integers
    outcome: Integers
    chance: Floats
    mean: Floats  # of the clock's law in the source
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

    The list is `complete` if no step leaves it. It ignores timing, except for clocks that always lose their race;
    `all_steps` has those too.

    A clock's mean may depend on the state. Then `means` has the longest, and `least_means` the shortest that is not 0.
    `held` has the law of a clock that reads variables at its draw, for each state where it is live and that is known.
    """

    def __init__(self, t: Tables, laws: ClockLaws, visits: Visits, renewing: bool) -> None:
        m = new_memory(t, _MOST_STATES)
        visits = visits.only(slice(2 * (len(m.spent) - FIRST_ROW) // 3))  # a third of the rows is for what follows them
        rows = np.zeros(1 + len(visits.states), np.int64)
        faulty = np.zeros(len(m.spent), bool)
        _list_states(t, m, np.vstack([t.initial, visits.states]), rows, faulty, renewing)
        listed = slice(FIRST_ROW, m.notes[ROWS_USED])
        m.seen[faulty] = 0
        self.tables, self.laws, self.memory, self.renewing = t, laws, m, renewing
        self.states = m.states[listed]
        self.seen = m.seen[listed]
        self.status = m.status[listed]
        self.faulty = faulty[listed]
        self.size = len(self.states)
        self.visited = rows[1:] - FIRST_ROW
        self.held: dict[int, dict[int, Law]] = {}
        self.state_means = self._means_in_states(m.means[listed])
        self.means, self.least_means = np.maximum(t.means, _INSTANT), t.means.copy()
        for k, rule in enumerate(laws.rules):
            means = self.state_means[(self.status[:, k] != ABSENT) & (self.state_means[:, k] > 0), k]
            if rule.reads:
                self.means[k], self.least_means[k] = (means.max(), means.min()) if len(means) else (_INSTANT, 0)

        clocks = np.repeat(np.arange(len(t.when)), np.diff(t.outcomes_starts))
        source, outcome = np.nonzero((m.chances[listed] > 0) & (self.status[:, clocks] == RUNNING))
        clock = clocks[outcome]
        target = m.following[listed][source, outcome].astype(np.int64) - FIRST_ROW
        target[target < 0] = OUTSIDE
        fails = (target != OUTSIDE) & (self.seen[source, 0] != 0) & (self.seen[target, 0] == 0)
        target[fails & renewing] = 0
        means = np.maximum(self.state_means[source, clock], _INSTANT)
        self.all_steps = Steps(source, target, clock, outcome, m.chances[listed][source, outcome], means, fails)
        self.steps = self.all_steps

        self.spent = np.zeros(self.size)
        self.taken = np.zeros((self.size, len(t.chances)))
        self.spent[self.visited], self.taken[self.visited] = visits.spent, visits.taken
        self.usual = int(self.visited[0])  # the state that the runs were in most often

        self._drop_impossible_steps()
        self.reachable = self.reached_from([0, *self.visited], self.steps)
        self.steps = self.steps.only(self.reachable[self.steps.source])
        self.complete = OUTSIDE not in self.steps.target

    def _means_in_states(self, following: Floats) -> Floats:
        """Of each clock in each state. `following` has those of the clocks that follow the state."""
        means = np.tile(self.tables.means, (self.size, 1))
        for clock, rule in enumerate(self.laws.rules):
            if self.tables.manners[clock] == FOLLOWING:
                means[:, clock] = following[:, clock]
            elif rule.reads:
                self._note_held_laws(clock, means[:, clock])
        return means

    def _note_held_laws(self, clock: int, means: Floats) -> None:
        """A clock whose rate is 0 is absent, and a state in which a law is not valid is faulty."""
        places = self.laws.places_of(self.laws.rules[clock].held)
        visited = {values.tobytes() for values in self.states[self.visited][:, places]}
        unseen: set[bytes] = set()
        held = self.held[clock] = {}
        last = means[0]
        for state in np.flatnonzero(self.status[:, clock] != ABSENT).tolist():
            values = self.states[state, places]
            if values.tobytes() not in visited and values.tobytes() not in unseen:
                if len(unseen) == _MOST_UNSEEN_LAWS:
                    means[state] = last
                    continue
                unseen.add(values.tobytes())
            try:
                law = self.laws.law(clock, values)
                means[state] = 0 if law is None else duration_for(law).span().typical
            except (InputError, Unsupported):
                self.faulty[state], self.status[state] = True, ABSENT
                continue
            if law is None:
                self.status[state, clock] = ABSENT
            else:
                held[state], last = law, means[state] or last

    def laws_of(self, clock: int) -> list[Law]:
        """The known laws of a clock; none if it is idle or follows the state."""
        if clock in self.laws.fixed:
            return [self.laws.fixed[clock]]
        return list(dict.fromkeys(self.held.get(clock, {}).values()))

    def durations_drawn(self, clock: int) -> list[tuple[Duration, float]]:
        """The durations that the runs drew most for a clock, each with about its share of the draws."""
        if clock not in self.held:
            return [(self.tables.duration(clock), 1.0)]
        ends = self.steps.only(self.discards(clock))
        counts: dict[Law, float] = defaultdict(float)
        for state, count in zip(ends.source.tolist(), self.taken[ends.source, ends.outcome].tolist(), strict=True):
            if count and state in self.held[clock]:
                counts[self.held[clock][state]] += count
        counts = counts or dict.fromkeys(self.laws_of(clock), 1.0)
        most = sorted(counts, key=lambda law: -counts[law])[:_MOST_LAWS_DRAWN]
        return [(duration_for(law), counts[law] / sum(map(counts.__getitem__, most))) for law in most]

    def range_of(self, clock: int) -> tuple[float, float]:
        """The least and the greatest duration that a clock can have in the listed states."""
        laws = self.laws_of(clock)
        if not laws or (clock in self.held and len(self.held[clock]) < (self.status[:, clock] != ABSENT).sum()):
            return 0.0, math.inf
        spans = [duration_for(law).span() for law in laws]
        return min(span.shortest for span in spans), max(span.longest for span in spans)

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
        """Which steps end a clock's duration, by stopping it or drawing it anew. A minimal repair does not."""
        t, steps = self.tables, self.steps
        renewers = np.searchsorted(t.affected_starts, np.flatnonzero((t.affected == clock) & t.renewed), "right") - 1
        if t.ageing[clock]:
            renewers = renewers[renewers != clock]
        stopped = (steps.target != OUTSIDE) & (self.status[steps.target, clock] == ABSENT)
        return np.asarray(np.isin(steps.clock, renewers) | stopped | (steps.fails & self.renewing))

    def _drop_impossible_steps(self) -> None:
        """No clock fires before one of length 0, unless by a tie, or before a rival that is sure to be quicker."""
        instant = (self.status == RUNNING) & (self.state_means == 0)
        if instant.any():
            first = instant.argmax(axis=1)[self.steps.source]
            may_tie = (self.steps.clock <= first) & (self.tables.kinds[self.steps.clock] == DETERMINISTIC)
            self.steps = self.steps.only(may_tie | ~instant.any(axis=1)[self.steps.source])
        fired = set(self.steps.clock[self.taken[self.steps.source, self.steps.outcome] > 0].tolist())
        ranges = {clock: self.range_of(clock) for clock in set(self.steps.clock.tolist())}
        for clock in sorted(clock for clock in ranges.keys() - fired if ranges[clock][0] > 0):
            for rival in self.rivals_of(clock):
                quicker = rival in ranges and (ranges[rival][1], rival) < (ranges[clock][0], clock)
                if quicker and self.is_never_older(clock, rival):
                    self.steps = self.steps.only(self.steps.clock != clock)
                    break

    def rivals_of(self, clock: int) -> list[int]:
        """The clocks that run whenever this one does."""
        running = self.status[:, clock] == RUNNING
        return [int(rival) for rival in np.flatnonzero((self.status[running] == RUNNING).all(axis=0))]

    def is_never_older(self, clock: int, rival: int) -> bool:
        """Whether every step that ends the rival's duration ends the clock's too."""
        exists = (self.status[self.steps.source, clock] != ABSENT) & (self.steps.target != OUTSIDE)
        ends_rival = self.discards(rival) & (self.status[self.steps.source, rival] != ABSENT)
        return not (exists & ends_rival & ~self.discards(clock)).any()
