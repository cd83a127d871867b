"""What a run has found out about each discrete state, so that the bytecode runs only at the first visit.

A state is a row. Once the rows are used up, further states take turns in rows 0 and 1, and are forgotten.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.durations import DETERMINISTIC
from semimarkov.numeric.simulation.library import HASH_FACTOR, HASH_MASK, MISSING
from semimarkov.numeric.simulation.machine import CLOSE, STACK, execute
from semimarkov.numeric.simulation.tables import FOLLOWING, Floats, Integers, Tables

# The status of a run, and that of a clock.
DONE, STUCK, ENDLESS, BAD_CONDITION, BAD_CHANCES, BAD_VALUE, BAD_AVERAGE, UNFINISHED, UNDER_WAY = range(9)
LACKS_A_LAW, BAD_LAW, TOO_MANY_LAWS, WORN_OUT, TOO_OLD = range(9, 14)
ABSENT, RUNNING, PAUSED = range(3)
ROWS_USED, RUN_STATUS, FAULT_PLACE = range(3)  # the entries of `Memory.notes`
NOW, UP_TIME, LONGEST = range(3)  # the entries of `Memory.times`
FIRST_ROW = 2  # the first that is remembered
UNKNOWN = -1  # in place of a row
SIMULTANEOUS = 1e-10  # of a deterministic clock's length; rounding moves two firings that are due together by less

# More rows save running the bytecode again, but every run has its own, and they are copied between its legs.
_FEWEST_ROWS, _MOST_ROWS, _MOST_ENTRIES = 4, 16_384, 250_000
_LEAST_RATE = 1e-280  # a draw at a smaller rate could overflow
_NEARLY_WHOLE = 1e-9  # what rounding may add to a variable's new value


class Memory(NamedTuple):
    """All that the event loop changes. The first seven arrays have an entry for each row."""

    states: Floats  # the variables
    seen: Floats  # the observed expressions
    status: NDArray[np.int8]  # of each clock
    means: Floats  # of each clock that follows the state; it has no columns if none does
    chances: Floats  # of each outcome, summed within its clock; negative until they are first needed
    following: NDArray[np.int32]  # the row that each outcome leads to
    spent: Floats  # the time in each row that is not yet in the totals
    slots: NDArray[np.int32]  # a hash table of the rows
    notes: Integers  # the number of rows, the run's status, and the clock or observed expression at fault
    state: Floats  # the one that is being looked up, or in which the run ended
    stack: Floats
    left: Floats  # each clock's remaining time
    kinds: Integers  # of each clock's present duration
    laws: Integers  # and its entry in the library
    ages: Floats  # at which each clock from the library is due
    repairs: Floats  # each clock's minimal repairs since it was new; and, in a second row, the most that it had
    slack: Floats  # within which two deterministic clocks are due together
    counts: Floats  # each clock's firings since the last new start
    taken: Floats  # how often each outcome was taken from each row
    drawn: Floats  # how often each clock was new
    extremes: Floats  # the least and the greatest value of each observed expression
    ties: Integers  # for each clock, one that fired first when both were due; or -1
    watched: Integers  # each clock's place among the narrow ones while `offsets` waits for its firing; or -1
    offsets: Floats  # the time that each narrow clock had left at a firing of each
    saved: Integers  # the loop's whole numbers between two stretches
    times: Floats  # the time since the last new start, the up time in it, and the longest time to a failure


def new_memory(t: Tables, most_rows: int = _MOST_ROWS) -> Memory:
    variables, clocks, outcomes = len(t.initial), len(t.when), len(t.chances)
    means = clocks if FOLLOWING in t.manners else 0
    width = max(variables, clocks) + clocks + means + 2 * outcomes or 1
    rows = FIRST_ROW + max(_FEWEST_ROWS, min(most_rows, _MOST_ENTRIES // width))
    return Memory(
        states=np.empty((rows, variables)),
        seen=np.zeros((rows, len(t.observed))),
        status=np.empty((rows, clocks), np.int8),
        means=np.zeros((rows, means)),
        chances=np.empty((rows, outcomes)),
        following=np.empty((rows, outcomes), np.int32),
        spent=np.zeros(rows),
        slots=np.zeros(4 << rows.bit_length(), np.int32),  # at most a quarter full
        notes=np.array([FIRST_ROW, UNDER_WAY, 0]),
        state=t.initial.copy(),
        stack=np.empty(STACK),
        left=np.zeros(clocks),
        kinds=t.kinds.copy(),
        laws=np.full(clocks, MISSING),
        ages=np.zeros(clocks),
        repairs=np.zeros((2, clocks)),
        slack=np.where(t.kinds == DETERMINISTIC, SIMULTANEOUS * t.parameters[t.parameters_starts[:-1]], 0.0),
        counts=np.zeros(clocks),
        taken=np.zeros((rows, outcomes)),
        drawn=np.zeros(clocks),
        extremes=np.repeat([[math.inf], [-math.inf]], len(t.observed), axis=1),
        ties=np.full(clocks, -1),
        watched=np.full(clocks, -1),
        offsets=np.full((len(t.narrow), len(t.narrow)), math.nan),
        saved=np.zeros(7, np.int64),
        times=np.zeros(3),
    )


@compile_lazily(_nrt=False)
def _fault(m: Memory, status: int, place: int) -> int:
    m.notes[RUN_STATUS], m.notes[FAULT_PLACE] = status, place
    return UNKNOWN


@compile_lazily(_nrt=False)
def _is_in(m: Memory, row: int) -> bool:
    k = 0
    while k < len(m.state) and m.states[row, k] == m.state[k]:
        k += 1
    return k == len(m.state)


@compile_lazily(_nrt=False)
def row_of(t: Tables, m: Memory, previous: int, fired: int) -> int:
    """The row of `m.state`, which the clock `fired` led to from the row `previous`; UNKNOWN on a fault."""
    key, mask = 0, len(m.slots) - 1
    for k in range(len(m.state)):
        key = (key * HASH_FACTOR + int(m.state[k])) & HASH_MASK
    while m.slots[key & mask]:
        if _is_in(m, m.slots[key & mask]):
            return int(m.slots[key & mask])
        key += 1
    row = int(m.notes[ROWS_USED])
    if row < len(m.spent):
        m.notes[ROWS_USED] = row + 1
        m.slots[key & mask] = row
    else:
        row = 1 if previous == 0 else 0
    for k in range(len(m.state)):
        m.states[row, k] = m.state[k]
    if row >= FIRST_ROW:
        for k in range(len(t.chances)):
            m.chances[row, k] = -1
            m.following[row, k] = UNKNOWN
    for k in range(len(t.observed)):
        m.seen[row, k] = execute(t.operations, t.operands, t.observed[k], m.state, m.stack)
        if not math.isfinite(m.seen[row, k]):
            return _fault(m, BAD_AVERAGE, k)
        m.extremes[0, k] = min(m.extremes[0, k], m.seen[row, k])
        m.extremes[1, k] = max(m.extremes[1, k], m.seen[row, k])
    if fired >= 0:
        for c in range(len(t.when)):
            m.status[row, c] = m.status[previous, c]
        for c in range(m.means.shape[1]):
            m.means[row, c] = m.means[previous, c]
    first, last = (0, len(t.when)) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
    for k in range(first, last):
        c = k if fired < 0 else t.affected[k]
        exists = execute(t.operations, t.operands, t.when[c], m.state, m.stack)
        waits = execute(t.operations, t.operands, t.paused[c], m.state, m.stack) if exists else 0.0
        if math.isnan(exists) or math.isnan(waits):
            return _fault(m, BAD_CONDITION, c)
        if exists and t.manners[c] == FOLLOWING:
            rate = execute(t.operations, t.operands, t.rates[c], m.state, m.stack)
            if not rate >= 0:
                return _fault(m, BAD_LAW, c)
            exists, m.means[row, c] = rate, 1 / max(rate, _LEAST_RATE)
        if exists:
            m.status[row, c] = PAUSED if waits else RUNNING
        else:
            m.status[row, c] = ABSENT
    return row


@compile_lazily(_nrt=False)
def begin(t: Tables, m: Memory, dead_ends: Floats) -> int:
    """Give the initial state the first row, and stop all clocks in the `dead_ends`. Returns UNKNOWN on a fault."""
    first = row_of(t, m, UNKNOWN, -1)
    for k in range(len(dead_ends) if first != UNKNOWN else 0):
        for j in range(len(m.state)):
            m.state[j] = dead_ends[k, j]
        row = row_of(t, m, UNKNOWN, -1)
        for c in range(len(t.when)):
            m.status[row, c] = ABSENT
    return first


@compile_lazily(_nrt=False)
def recall(m: Memory, row: int) -> None:
    """Copy a row's variables to `m.state`."""
    for k in range(len(m.state)):
        m.state[k] = m.states[row, k]


@compile_lazily(_nrt=False)
def weigh(t: Tables, m: Memory, row: int, fired: int) -> int:
    """Note the chances of a clock's outcomes. Returns the row, or UNKNOWN on a fault."""
    recall(m, row)
    reached = 0.0
    for k in range(t.outcomes_starts[fired], t.outcomes_starts[fired + 1]):
        chance = execute(t.operations, t.operands, t.chances[k], m.state, m.stack)
        if not chance >= -CLOSE:
            return _fault(m, BAD_CHANCES, fired)
        reached += max(chance, 0.0)
        m.chances[row, k] = reached
    return row if abs(reached - 1) <= CLOSE else _fault(m, BAD_CHANCES, fired)


@compile_lazily(_nrt=False)
def follow(t: Tables, m: Memory, row: int, fired: int, outcome: int) -> int:
    """The row that an outcome leads to; UNKNOWN on a fault."""
    recall(m, row)
    for k in range(t.targets_starts[outcome], t.targets_starts[outcome + 1]):
        value = execute(t.operations, t.operands, t.sources[k], m.states[row], m.stack)
        m.state[t.targets[k]] = np.rint(value)
        if not abs(value - np.rint(value)) < _NEARLY_WHOLE:
            recall(m, row)
            return _fault(m, BAD_VALUE, fired)
    target = row_of(t, m, row, fired)
    if target >= FIRST_ROW:
        m.following[row, outcome] = target
    return target
