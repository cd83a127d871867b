"""The event loop of a generalised semi-Markov process.

Each live clock c has a time left r(c). The running clock with the least fires after that time, and the other running
clocks lose as much. The firing picks an outcome, which gives the next state. There each clock that is new, or was
restarted, gets a draw from its law. Deterministic clocks that are due together fire in the order of the file.

A law reads the variables at the draw. After a minimal repair at the age a, the draw has the survival function
F̄(a + x)/F̄(a). The age is the sum of the draws since the clock was new, so pauses do not count.

numba compiles the loop once and keeps it on disk. It allocates nothing, so numba counts no references. It is one
function, and its tests on each clock are joined by `&` and `|`, because calls and branches there cost time.
Without a library of laws, numba leaves out the rarer samplers, which halves the time to compile it.

References
----------
P. W. Glynn, A GSMP formalism for discrete event systems, Proceedings of the IEEE 77, 1989.
"""

import math
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.draws import common_draw, draw, draw_after
from semimarkov.numeric.simulation.durations import DETERMINISTIC
from semimarkov.numeric.simulation.library import MISSING, NEVER, Library, slot_of
from semimarkov.numeric.simulation.memory import (
    ABSENT,
    DONE,
    ENDLESS,
    FAULT_PLACE,
    FIRST_ROW,
    LACKS_A_LAW,
    LONGEST,
    NOW,
    ROWS_USED,
    RUN_STATUS,
    RUNNING,
    SIMULTANEOUS,
    STUCK,
    TOO_OLD,
    UNFINISHED,
    UNKNOWN,
    UP_TIME,
    WORN_OUT,
    Memory,
    begin,
    follow,
    recall,
    weigh,
)
from semimarkov.numeric.simulation.tables import (
    CUT_OFF,
    FAILURES,
    FIRINGS,
    FIRST_POWER,
    FOLLOWING,
    FROM_LIBRARY,
    MISSES,
    PLAIN,
    TIME,
    Floats,
    Tables,
)

_MOST_INSTANT_EVENTS = 100_000  # in a row, all of no length; more are taken to go on for ever
_FEWEST_ENDLESS = 1000  # so many are too, if they fill half of a run
_MOST_REPAIRS_AT_THE_END = 1000  # a bounded law ends, to rounding, after about 40; a clock may still be replaced then


class Goal(NamedTuple):
    """What is wanted of the histories from the start.

    A `brief` history ends as soon as it is known whether it fails: with times, at its failure; without, also where
    nothing can happen or in one of the `dead_ends`.
    """

    powers: Floats = np.zeros(0)  # of the time to failure, to be summed
    brief: bool = False
    dead_ends: Floats = np.zeros((0, 0))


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
def _find_laws(t: Tables, m: Memory, library: Library, row: int, previous: int, fired: int) -> int:
    """Look up the law of each clock that is new in this row. Returns one whose law is missing, or −1."""
    first, last = (0, len(t.when)) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
    for k in range(first, last):
        c = k if fired < 0 else t.affected[k]
        if t.manners[c] != FROM_LIBRARY or m.status[row, c] == ABSENT or (c == fired and t.ageing[c]):
            continue
        if fired < 0 or m.status[previous, c] == ABSENT or t.renewed[k]:
            reads = t.reads[t.reads_starts[c] : t.reads_starts[c + 1]]
            m.laws[c] = library.slots[slot_of(library, c, m.states[row], reads)]
            if m.laws[c] == MISSING:
                return int(c)
    return -1


@compile_lazily(_nrt=False)
def _draw_from(library: Library, m: Memory, c: int, repaired: bool, random: np.random.Generator) -> int:
    """Give a clock its time, as a new one or after a minimal repair. Returns DONE, or why it has none."""
    kind, at = library.kinds[m.laws[c]], library.starts[m.laws[c]]
    age = m.ages[c] if repaired else 0.0
    further = math.inf if kind == NEVER else draw_after(kind, library.parameters, at, age, random)
    m.left[c], m.ages[c], m.kinds[c] = further, age + further, kind
    m.slack[c] = SIMULTANEOUS * further if kind == DETERMINISTIC else 0.0
    m.repairs[0, c] = m.repairs[0, c] + 1 if repaired else 0.0
    m.repairs[1, c] = max(m.repairs[0, c], m.repairs[1, c])
    if repaired and further == 0 and (kind == DETERMINISTIC or m.repairs[0, c] > _MOST_REPAIRS_AT_THE_END):
        return WORN_OUT
    return TOO_OLD if math.isnan(further) else DONE


@compile_lazily(_nrt=False)
def run(
    t: Tables,
    m: Memory,
    library: Library | None,
    goal: Goal,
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
    It also returns where the `library` lacks a law, before it has drawn anything in that state. It is None
    if the common draws are enough.

    The first observed expression is "up". With `overtime`, the system starts anew at each failure, and the
    run goes on for up to that many more events to end at one. With `times`, which must rise, it starts
    anew after the last of them; `totals` then has the number of such runs, and for each time the runs that
    have not failed, those that are up, each clock's firings, and the shares of the time that they were up.

    Each line of `log` gets the clock that fires next, "up", each clock's status and time left, and the variables.
    """
    clocks = len(t.when)
    timed = len(times) > 0
    until_failure = overtime > 0 and not timed
    left, slack, status, saved = m.left, m.slack, m.status, m.saved
    event = saved[0]
    row, previous = saved[1], saved[2]  # the present state, and the one before
    fired = saved[3]  # the clock that led here; −1 at a new start
    instant = saved[4]  # how many events in a row took no time
    passed = saved[5]  # how many of the `times`
    never_failed = saved[6] != 0
    now = m.times[NOW]
    endless = _MOST_INSTANT_EVENTS
    if not overtime:  # a short run may end before it has made so many
        endless = min(endless, skipped + events, max(events // 2, _FEWEST_ENDLESS))
    averages = len(t.observed)  # the other observed expressions are conditions under which firings are counted
    while averages and t.counted[averages - 1] >= 0:
        averages -= 1
    if m.notes[ROWS_USED] == FIRST_ROW:  # the first call
        event, fired = -skipped, -1
        if begin(t, m, goal.dead_ends) == UNKNOWN:
            return
    while True:
        if event >= pause:
            saved[0], saved[1], saved[2], saved[3] = event, row, previous, fired
            saved[4], saved[5], saved[6] = instant, passed, never_failed
            m.times[NOW] = now
            return

        # Enter the state.
        if fired < 0:
            row = FIRST_ROW
            now, passed, instant = 0.0, 0, 0
            m.times[UP_TIME] = 0.0
            never_failed = True
        up = m.seen[row, 0] != 0
        if until_failure and not up:
            for k in range(len(goal.powers)):
                totals[FIRST_POWER - k] += now ** goal.powers[k]
            m.times[LONGEST] = max(m.times[LONGEST], now)
            if event >= events or fired < 0:
                _stop(m, row, DONE, 0)
                return
            fired = -1
            continue
        if event >= events + overtime:
            totals[CUT_OFF] += 1 if overtime else 0
            _stop(m, row, UNFINISHED if overtime and (timed or not goal.brief) else DONE, 0)
            return

        # Draw the clocks that start here.
        if library is not None:
            wanting = _find_laws(t, m, library, row, previous, fired)
            if wanting >= 0:
                _stop(m, row, LACKS_A_LAW, wanting)
                pause = event
                continue
        first, last = (0, clocks) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
        for k in range(first, last):
            c = k if fired < 0 else t.affected[k]
            if (status[row, c] != ABSENT) & (fired < 0 or (status[previous, c] == ABSENT) | t.renewed[k]):
                repaired = False
                if t.manners[c] == FOLLOWING:
                    left[c] = random.standard_exponential() * m.means[row, c]
                elif library is None:
                    left[c] = common_draw(t.kinds[c], t.parameters, t.parameters_starts[c], random)
                elif t.manners[c] == PLAIN:
                    left[c] = draw(t.kinds[c], t.parameters, t.parameters_starts[c], random)
                else:
                    repaired = c == fired and t.ageing[c]
                    fault = _draw_from(library, m, c, repaired, random)
                    if fault != DONE:
                        _stop(m, row, fault, c)
                        return
                if event >= 0 and not repaired:
                    m.drawn[c] += 1
            if fired < 0:
                m.counts[c] = 0

        # Find the clock that fires next. A later one in the file must be earlier by more than rounding.
        fired, wait, close = -1, math.inf, 0.0
        for c in range(clocks):
            if (status[row, c] == RUNNING) & ((fired < 0) | (left[c] < wait - min(slack[c], close))):
                fired, wait, close = c, left[c], slack[c]
        if wait == math.inf:
            fired = -1
        if 0 <= event < len(log):
            _record(m, row, fired, log[event])

        # Note the state at each of the `times` that comes before it fires.
        if timed:
            never_failed = never_failed and up
            if goal.brief and not up:
                fired, wait = -1, math.inf
            before = now
            now += wait
            while passed < len(times) and now > times[passed] * (1 + SIMULTANEOUS):
                line = 1 + passed * (FIRINGS + clocks + 1)
                if never_failed:
                    totals[line] += 1
                if up:
                    totals[line + 1] += 1
                for c in range(clocks):
                    totals[line + FIRINGS + c] += m.counts[c]
                up_time = m.times[UP_TIME] + up * (times[passed] - before)
                totals[line + FIRINGS + clocks] += up_time / times[passed] if times[passed] else 1.0 * up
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
            m.times[UP_TIME] += up * wait
            m.counts[fired] += 1
        if fired < 0:
            totals[MISSES] += 1
            event += 1
            if goal.brief and event < events:
                continue
            _stop(m, row, DONE if goal.brief else STUCK, 0)
            return
        instant = 0 if wait else instant + 1
        if instant >= endless:
            _stop(m, row, ENDLESS, fired)
            return

        # Let the time pass, and note ties and offsets.
        for c in range(clocks):
            rest = left[c] - wait
            rest = rest if rest > slack[c] else 0.0
            left[c] = rest if status[row, c] == RUNNING else left[c]
        if m.kinds[fired] == DETERMINISTIC:
            for c in range(fired + 1, clocks):
                if (left[c] == 0) & (status[row, c] == RUNNING) & (m.kinds[c] == DETERMINISTIC):
                    m.ties[c] = fired
        if m.watched[fired] >= 0:
            for k in range(len(t.narrow)):
                m.offsets[m.watched[fired], k] = left[t.narrow[k]]
            m.watched[fired] = -1
        event += 1
        if event > 0 and not timed:
            now += wait
            totals[TIME] += wait
            totals[FIRINGS + fired] += 1
            if row >= FIRST_ROW:
                m.spent[row] += wait
            else:
                for k in range(averages):
                    totals[FIRINGS + clocks + k] += wait * m.seen[row, k]
            for k in range(averages, len(t.observed)):
                totals[FIRINGS + clocks + k] += m.seen[row, k] if t.counted[k] == fired else 0.0

        # Choose the outcome, go to its state, and count a failure.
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
        if event > 0 and not timed:
            totals[FAILURES] += 1.0 if up & (m.seen[row, 0] == 0) else 0.0
