"""The event loop, compiled by numba once and cached on disk. It allocates nothing, so numba counts no references."""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.draws import draw
from semimarkov.numeric.simulation.durations import DETERMINISTIC
from semimarkov.numeric.simulation.memory import (
    ABSENT,
    DONE,
    ENDLESS,
    FIRST_ROW,
    RUNNING,
    SIMULTANEOUS,
    STUCK,
    UNFINISHED,
    UNKNOWN,
    Memory,
    follow,
    recall,
    row_of,
    weigh,
)
from semimarkov.numeric.simulation.tables import Floats, Tables

_MOST_INSTANT_EVENTS = 100_000


@compile_lazily(_nrt=False)
def _stop(m: Memory, row: int, status: int, place: int) -> None:
    recall(m, row)
    m.notes[1], m.notes[2] = status, place


@compile_lazily(_nrt=False)
def _record(m: Memory, row: int, fired: int, line: Floats) -> None:
    clocks = len(m.left)
    line[0], line[1] = fired, m.seen[row, 0]
    for c in range(clocks):
        line[2 + c], line[2 + clocks + c] = m.status[row, c], m.left[c]
    for k in range(len(m.state)):
        line[2 + 2 * clocks + k] = m.states[row, k]


@compile_lazily(_nrt=False)
def run(
    t: Tables,
    m: Memory,
    random: np.random.Generator,
    skipped: int,
    events: int,
    overtime: int,
    pause: int,
    times: Floats,
    totals: Floats,
    log: Floats,
) -> None:
    """Add to `totals`: the time, the failures, each clock's firings and each observed expression's integral.

    The time in the rows that are remembered goes to `m.spent` instead, and the outcome to `m.notes`. Events are
    numbered from -`skipped`, and count from 0. The loop returns at the event `pause`, and the next call goes on there.

    The first observed expression is "up". With `overtime`, the system starts anew at each failure, and the
    run goes on for up to that many more events to end at one. With `times`, which must rise, it starts
    anew after the last of them; `totals` then has the number of such runs, and for each time the runs that
    have not failed, those that are up, and each clock's firings.

    Each line of `log` gets the clock that fires next, "up", each clock's status and time left, and the variables.
    """
    clocks, left, slack, status = len(t.when), m.left, m.slack, m.status
    place, now, timed = m.place, m.now[0], len(times) > 0
    event, row, previous, fired, instant, passed = place[0], place[1], place[2], place[3], place[4], place[5]
    was_up, whole = place[6] != 0, place[7] != 0
    if m.notes[0] == FIRST_ROW:  # the first call, which gives the initial state the first row
        event, fired = -skipped, -1
        if row_of(t, m, UNKNOWN, -1) == UNKNOWN:
            return
    while True:
        if event >= pause:
            place[0], place[1], place[2], place[3], place[4], place[5] = event, row, previous, fired, instant, passed
            place[6], place[7], m.now[0] = was_up, whole, now
            return
        if fired < 0:
            row, now, passed, whole = FIRST_ROW, 0.0, 0, True
        up = m.seen[row, 0] != 0
        whole = whole and up
        if not timed:
            totals[1] += was_up & (not up) & (event > 0)
            if overtime and not up:
                if event >= events or not was_up:
                    _stop(m, row, DONE, 0)
                    return
                fired, was_up = -1, False
                continue
        if event >= events + overtime:
            _stop(m, row, UNFINISHED if overtime else DONE, 0)
            return
        was_up = up
        first, last = (0, clocks) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
        for k in range(first, last):
            c = k if fired < 0 else t.affected[k]
            if (status[row, c] != ABSENT) & (fired < 0 or (status[previous, c] == ABSENT) | t.renewed[k]):
                left[c] = draw(t.kinds[c], t.parameters, t.parameters_starts[c], random)
                m.drawn[c] += event >= 0
            if fired < 0:
                m.counts[c] = 0

        fired, wait, close = -1, math.inf, 0.0
        for c in range(clocks):
            if (status[row, c] == RUNNING) & ((fired < 0) | (left[c] < wait - min(slack[c], close))):
                fired, wait, close = c, left[c], slack[c]
        if 0 <= event < len(log):
            _record(m, row, fired, log[event])
        if timed:
            before, now = now, now + wait
            while passed < len(times) and now > times[passed] * (1 + SIMULTANEOUS):
                line = 1 + passed * (2 + clocks)
                totals[line] += whole
                totals[line + 1] += up
                for c in range(clocks):
                    totals[line + 2 + c] += m.counts[c]
                passed += 1
            if passed == len(times):
                totals[0] += 1
                m.spent[row] += max(times[-1] - before, 0.0)
                fired, event = -1, event + 1
                if event >= events:
                    _stop(m, row, DONE, 0)
                    return
                continue
            m.spent[row] += wait
            m.counts[fired] += 1
        if fired < 0:
            _stop(m, row, STUCK, 0)
            return
        instant = 0 if wait else instant + 1
        if instant > _MOST_INSTANT_EVENTS or (instant >= skipped + events and not overtime):
            _stop(m, row, ENDLESS, fired)
            return
        for c in range(clocks):
            rest = left[c] - wait
            left[c] = left[c] if status[row, c] != RUNNING else rest if rest > slack[c] else 0.0
        if t.kinds[fired] == DETERMINISTIC:
            for c in range(fired + 1, clocks):
                if (left[c] == 0) & (status[row, c] == RUNNING) & (t.kinds[c] == DETERMINISTIC):
                    m.ties[c] = fired
        if m.watched[fired] >= 0:
            for k in range(len(t.narrow)):
                m.offsets[m.watched[fired], k] = left[t.narrow[k]]
            m.watched[fired] = -1
        event += 1
        if event > 0 and not timed:
            totals[0] += wait
            totals[2 + fired] += 1
            if row >= FIRST_ROW:
                m.spent[row] += wait
            for k in range(len(t.observed) if row < FIRST_ROW else 0):
                totals[2 + clocks + k] += wait * m.seen[row, k]

        outcome, last = t.outcomes_starts[fired], t.outcomes_starts[fired + 1] - 1
        if (row < FIRST_ROW or m.chances[row, outcome] < 0) and weigh(t, m, row, fired) == UNKNOWN:
            return
        if outcome < last:
            point = random.random() * m.chances[row, last]
            while outcome < last and m.chances[row, outcome] <= point:
                outcome += 1
        m.taken[row, outcome] += event > 0
        previous, row = row, m.following[row, outcome] if row >= FIRST_ROW else UNKNOWN
        if row == UNKNOWN:
            row = follow(t, m, previous, fired, outcome)
            if row == UNKNOWN:
                return
