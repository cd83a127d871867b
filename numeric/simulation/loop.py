"""The event loop of a generalised semi-Markov process.

Each live clock c has a time left r(c). The running clock with the least fires after that time, and the other running
clocks lose as much. The firing picks an outcome, which gives the next state. There each clock that is new, or was
restarted, gets a draw from its law. Deterministic clocks that are due together fire in the order of the file.

numba compiles the loop once and keeps it on disk. It allocates nothing, so numba counts no references. It is one
function, and its tests on each clock are joined by `&` and `|`, because calls and branches there cost time.

References
----------
P. W. Glynn, A GSMP formalism for discrete event systems, Proceedings of the IEEE 77, 1989.
"""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.draws import draw
from semimarkov.numeric.simulation.durations import DETERMINISTIC
from semimarkov.numeric.simulation.memory import (
    ABSENT,
    DONE,
    ENDLESS,
    FAULT_PLACE,
    FIRST_ROW,
    ROWS_USED,
    RUN_STATUS,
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
from semimarkov.numeric.simulation.tables import FAILURES, FIRINGS, TIME, Floats, Tables

_MOST_INSTANT_EVENTS = 100_000  # in a row, all of no length; more are taken to go on for ever


@compile_lazily(_nrt=False)
def _stop(m: Memory, row: int, status: int, place: int) -> None:
    recall(m, row)
    m.notes[RUN_STATUS], m.notes[FAULT_PLACE] = status, place


@compile_lazily(_nrt=False)
def _record(m: Memory, row: int, fired: int, line: Floats) -> None:
    clocks = len(m.left)
    line[0] = fired
    line[1] = m.seen[row, 0]
    for c in range(clocks):
        line[2 + c] = m.status[row, c]
        line[2 + clocks + c] = m.left[c]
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

    The time in the rows that are remembered goes to `m.spent` instead, and the run's status to `m.notes`. Events are
    numbered from -`skipped`, and count from 0. The loop returns at the event `pause`, and the next call goes on there.

    The first observed expression is "up". With `overtime`, the system starts anew at each failure, and the
    run goes on for up to that many more events to end at one. With `times`, which must rise, it starts
    anew after the last of them; `totals` then has the number of such runs, and for each time the runs that
    have not failed, those that are up, and each clock's firings.

    Each line of `log` gets the clock that fires next, "up", each clock's status and time left, and the variables.
    """
    clocks = len(t.when)
    timed = len(times) > 0
    left, slack, status, saved = m.left, m.slack, m.status, m.saved
    event = saved[0]
    row, previous = saved[1], saved[2]  # the present state, and the one before
    fired = saved[3]  # the clock that led here; −1 at a new start
    instant = saved[4]  # how many events in a row took no time
    passed = saved[5]  # how many of the `times`
    was_up = saved[6] != 0
    never_failed = saved[7] != 0
    now = m.now[0]
    if m.notes[ROWS_USED] == FIRST_ROW:  # the first call, which gives the initial state the first row
        event, fired = -skipped, -1
        if row_of(t, m, UNKNOWN, -1) == UNKNOWN:
            return
    while True:
        if event >= pause:
            saved[0], saved[1], saved[2], saved[3] = event, row, previous, fired
            saved[4], saved[5], saved[6], saved[7] = instant, passed, was_up, never_failed
            m.now[0] = now
            return

        # Enter the state, and count a failure.
        if fired < 0:
            row = FIRST_ROW
            now, passed = 0.0, 0
            never_failed = True
        up = m.seen[row, 0] != 0
        never_failed = never_failed and up
        if not timed:
            totals[FAILURES] += 1.0 if was_up & (not up) & (event > 0) else 0.0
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

        # Draw the clocks that start here.
        first, last = (0, clocks) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
        for k in range(first, last):
            c = k if fired < 0 else t.affected[k]
            if (status[row, c] != ABSENT) & (fired < 0 or (status[previous, c] == ABSENT) | t.renewed[k]):
                left[c] = draw(t.kinds[c], t.parameters, t.parameters_starts[c], random)
                if event >= 0:
                    m.drawn[c] += 1
            if fired < 0:
                m.counts[c] = 0

        # Find the clock that fires next. A later one in the file must be earlier by more than rounding.
        fired, wait, close = -1, math.inf, 0.0
        for c in range(clocks):
            if (status[row, c] == RUNNING) & ((fired < 0) | (left[c] < wait - min(slack[c], close))):
                fired, wait, close = c, left[c], slack[c]
        if 0 <= event < len(log):
            _record(m, row, fired, log[event])

        # Note the state at each of the `times` that comes before it fires.
        if timed:
            before = now
            now += wait
            while passed < len(times) and now > times[passed] * (1 + SIMULTANEOUS):
                line = 1 + passed * (FIRINGS + clocks)
                if never_failed:
                    totals[line] += 1
                if up:
                    totals[line + 1] += 1
                for c in range(clocks):
                    totals[line + FIRINGS + c] += m.counts[c]
                passed += 1
            if passed == len(times):
                totals[0] += 1
                m.spent[row] += max(times[-1] - before, 0.0)
                fired = -1
                event += 1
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

        # Let the time pass, and note ties and offsets.
        for c in range(clocks):
            rest = left[c] - wait
            rest = rest if rest > slack[c] else 0.0
            left[c] = rest if status[row, c] == RUNNING else left[c]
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
            totals[TIME] += wait
            totals[FIRINGS + fired] += 1
            if row >= FIRST_ROW:
                m.spent[row] += wait
            else:
                for k in range(len(t.observed)):
                    totals[FIRINGS + clocks + k] += wait * m.seen[row, k]

        # Choose the outcome, and go to its state.
        outcome, last = t.outcomes_starts[fired], t.outcomes_starts[fired + 1] - 1
        if (row < FIRST_ROW or m.chances[row, outcome] < 0) and weigh(t, m, row, fired) == UNKNOWN:
            return
        if outcome < last:
            point = random.random() * m.chances[row, last]
            while outcome < last and m.chances[row, outcome] <= point:
                outcome += 1
        if event > 0:
            m.taken[row, outcome] += 1
        previous = row
        row = m.following[previous, outcome] if previous >= FIRST_ROW else UNKNOWN
        if row == UNKNOWN:
            row = follow(t, m, previous, fired, outcome)
            if row == UNKNOWN:
                return
