"""The event loop and its stack machine, compiled by numba once and cached on disk."""

import math

import numpy as np

from semimarkov.numeric.jit import compile_lazily
from semimarkov.numeric.simulation import bytecode as op
from semimarkov.numeric.simulation import tables as kind
from semimarkov.numeric.simulation.tables import Floats, Integers, Tables

DONE, STUCK, ENDLESS, BAD_CONDITION, BAD_CHANCES, BAD_VALUE, BAD_AVERAGE, UNFINISHED = range(8)
STACK = 1024
_ABSENT, _RUNNING, _PAUSED = range(3)
_CLOSE = 1e-12  # numbers that differ by less are equal, as 0.1 + 0.2 and 0.3 are in the model
_SIMULTANEOUS = 1e-10  # of a deterministic clock's length
_MOST_INSTANT_EVENTS = 100_000


@compile_lazily(forceinline=True)
def _binary(operation: int, a: float, b: float) -> float:
    if a != a or b != b:
        return math.nan
    if operation == op.ADD:
        return a + b
    if operation == op.MULTIPLY:
        return a * b
    if operation >= op.EQUAL:
        same = a == b or abs(a - b) <= _CLOSE * min(abs(a), abs(b), 1e11)
        if operation <= op.UNEQUAL:
            return 1.0 if same == (operation == op.EQUAL) else 0.0
        if same:
            return 1.0 if operation in (op.AT_MOST, op.AT_LEAST) else 0.0
        return 1.0 if (a < b) == (operation <= op.AT_MOST) else 0.0
    if operation == op.POWER:
        return float(a**b)
    if operation >= op.MIN:
        return min(a, b) if operation == op.MIN else max(a, b)
    quotient = float(np.floor(a / b + _CLOSE)) if b else math.nan
    return quotient if operation == op.FLOOR_DIVIDE else a - b * quotient


@compile_lazily()
def _unary(operation: int, a: float) -> float:
    if operation == op.NOT:
        return a if a != a else 0.0 if a else 1.0
    if operation == op.NEGATE:
        return -a
    if operation == op.INVERT:
        return 1 / a if a else math.nan
    if operation == op.ABS:
        return abs(a)
    if operation == op.EXP:
        return math.exp(a)
    return math.sqrt(a) if operation == op.SQRT else math.log(a) if a else math.nan


@compile_lazily(_nrt=False, forceinline=True)
def execute(operations: Integers, operands: Floats, address: int, memory: Floats, stack: Floats) -> float:
    """The value of the expression at an address; NaN if it has none."""
    top = -1
    while True:
        operation, operand = operations[address], operands[address]
        address += 1
        if operation == op.END:
            return float(stack[0])
        if operation <= op.LOAD:
            top += 1
            stack[top] = operand if operation == op.NUMBER else memory[int(operand)]
        elif operation >= op.ADD:
            top -= 1
            stack[top] = _binary(operation, stack[top], stack[top + 1])
        elif operation == op.JUMP:
            address = int(operand)
        elif operation == op.JUMP_UNLESS:
            if stack[top] != stack[top]:
                return math.nan
            if stack[top] == 0:
                address = int(operand)
            top -= 1
        else:
            stack[top] = _unary(operation, stack[top])


@compile_lazily(_nrt=False)
def _phase_type(p: Floats, at: int, random: np.random.Generator) -> float:
    size, time, phase = int(p[at]), 0.0, 0
    left = random.random() - p[at + 1]
    while left >= 0 and phase < size - 1:
        phase += 1
        left -= p[at + 1 + phase]
    while phase < size:
        row = at + 1 + size * (phase + 1)
        rate = -p[row + phase]
        time += random.standard_exponential() / rate
        left, current, phase = random.random() * rate, phase, size
        for other in range(size):
            if other != current:
                left -= p[row + other]
                if left < 0:
                    phase = other
                    break
    return time


@compile_lazily(_nrt=False)
def _draw(law: int, p: Floats, at: int, random: np.random.Generator) -> float:
    if law == kind.DETERMINISTIC:
        return float(p[at])
    if law == kind.EXPONENTIAL:
        return float(random.standard_exponential() * p[at + 1])
    if law == kind.GAMMA:
        return float(random.standard_gamma(p[at]) * p[at + 1])
    if law == kind.WEIBULL:
        return float(random.standard_exponential() ** p[at] * p[at + 1])
    if law == kind.LOGNORMAL:
        return math.exp(p[at] + p[at + 1] * random.standard_normal())
    if law == kind.UNIFORM:
        return float(p[at] + p[at + 1] * random.random())
    return _phase_type(p, at, random)


@compile_lazily(_nrt=False)
def run(
    t: Tables,
    random: np.random.Generator,
    skipped: int,
    events: int,
    overtime: int,
    times: Floats,
    totals: Floats,
    state: Floats,
    room: Floats,
) -> tuple[int, int]:
    """Add to `totals`: the time, the failures, each clock's firings and each observed expression's integral.

    The first observed expression is "up". With `overtime`, the system starts anew at each failure, and the
    run goes on for up to that many more events to end at one. With `times`, which must rise, it starts
    anew after the last of them; `totals` then has the number of such runs, and for each time the runs that
    have not failed, those that are up, and each clock's firings. Returns a status, and where it arose.

    `room` is seven rows of zeros to work in: without allocations, numba counts no references in the loop.
    """
    ops, args, clocks = t.operations, t.operands, len(t.when)
    stack, assigned, seen = room[0], room[1], room[2, : len(t.observed)]
    left, status, slack = room[3], room[4], room[5]
    for c in range(clocks):
        if t.kinds[c] == kind.DETERMINISTIC:
            slack[c] = _SIMULTANEOUS * t.parameters[t.parameters_starts[c]]
    fired, instant, was_up, event = -1, 0, False, -skipped
    now, passed, whole, counts = 0.0, 0, True, room[6]
    while True:
        if fired < 0:
            now, passed, whole = 0.0, 0, True
            for c in range(clocks):
                counts[c], status[c] = 0, _ABSENT
            for k in range(len(state)):
                state[k] = t.initial[k]
        for k in range(len(seen)):
            seen[k] = execute(ops, args, t.observed[k], state, stack)
            if not math.isfinite(seen[k]):
                return BAD_AVERAGE, k
        whole = whole and seen[0] != 0
        if was_up and not seen[0] and not len(times):
            totals[1] += event > 0
            if overtime:
                if event >= events:
                    return DONE, 0
                fired, was_up = -1, False
                continue
        if overtime and not seen[0] and not len(times):
            return DONE, 0
        if event >= events + overtime:
            return UNFINISHED if overtime else DONE, 0
        was_up = seen[0] != 0
        first, last = (0, clocks) if fired < 0 else (t.affected_starts[fired], t.affected_starts[fired + 1])
        for k in range(first, last):
            c = k if fired < 0 else t.affected[k]
            exists = execute(ops, args, t.when[c], state, stack)
            waits = execute(ops, args, t.paused[c], state, stack) if exists else 0.0
            if exists != exists or waits != waits:
                return BAD_CONDITION, c
            if exists and status[c] == _ABSENT:
                left[c] = _draw(t.kinds[c], t.parameters, t.parameters_starts[c], random)
            status[c] = _ABSENT if not exists else _PAUSED if waits else _RUNNING

        fired = -1
        for c in range(clocks):
            if status[c] == _RUNNING and (fired < 0 or left[c] < left[fired] - min(slack[c], slack[fired])):
                fired = c
        if len(times):
            now += left[fired] if fired >= 0 else math.inf
            while passed < len(times) and now > times[passed] * (1 + _SIMULTANEOUS):
                row = 1 + passed * (2 + clocks)
                totals[row] += whole
                totals[row + 1] += seen[0]
                for c in range(clocks):
                    totals[row + 2 + c] += counts[c]
                passed += 1
            if passed == len(times):
                totals[0] += 1
                fired, event = -1, event + 1
                if event >= events:
                    return DONE, 0
                continue
            counts[fired] += 1
        if fired < 0:
            return STUCK, 0
        wait = left[fired]
        instant = 0 if wait else instant + 1
        if instant > _MOST_INSTANT_EVENTS or (instant >= skipped + events and not overtime):
            return ENDLESS, fired
        for c in range(clocks):
            if status[c] == _RUNNING:
                left[c] = left[c] - wait if left[c] - wait > slack[c] else 0.0
        event += 1
        if event > 0 and not len(times):
            totals[0] += wait
            totals[2 + fired] += 1
            for k in range(len(seen)):
                totals[2 + clocks + k] += wait * seen[k]

        first, last = t.outcomes_starts[fired], t.outcomes_starts[fired + 1]
        outcome, reached, point = first, 0.0, random.random() if last - first > 1 else 0.0
        for k in range(first, last):
            chance = execute(ops, args, t.chances[k], state, stack)
            if not chance >= -_CLOSE:
                return BAD_CHANCES, fired
            if chance > 0 and reached <= point:
                outcome = k
            reached += chance
        if abs(reached - 1) > _CLOSE:
            return BAD_CHANCES, fired
        first, last = t.targets_starts[outcome], t.targets_starts[outcome + 1]
        for k in range(first, last):
            value = execute(ops, args, t.sources[k], state, stack)
            assigned[k - first] = np.rint(value)
            if not abs(value - assigned[k - first]) < 1e-9:
                return BAD_VALUE, fired
        for k in range(first, last):
            state[t.targets[k]] = assigned[k - first]
        for k in range(t.renewed_starts[fired], t.renewed_starts[fired + 1]):
            status[t.renewed[k]] = _ABSENT
