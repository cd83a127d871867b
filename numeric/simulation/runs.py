"""Runs of the event loop, and what went wrong in one.

Compiled code cannot be interrupted, and neither can an executor's task. So the loop runs in short stretches, and a
task is one short leg of a run. Where a run is cut has no effect on its result.
"""

import math
import operator
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.spreading import spread
from semimarkov.numeric.simulation import loop, memory
from semimarkov.numeric.simulation.durations import duration_for
from semimarkov.numeric.simulation.library import ClockLaws
from semimarkov.numeric.simulation.tables import (
    FAILURES,
    FIRINGS,
    FIRST_POWER,
    TIME,
    Floats,
    Integers,
    Tables,
    numbers_of,
)
from semimarkov.symbolic.errors import InputError, Undefined, Unsupported, shorten
from semimarkov.symbolic.modelling.system import System

_STRETCH_SECONDS = 0.05  # how long Ctrl-C or a time limit may have to wait for compiled code
_LEG_SECONDS = 0.3  # the same for an executor's task; a shorter leg spends more on copying the run
_FIRST_STRETCH = 200_000  # events times clocks; it doubles while it is quick
_MOST_STATES_REPORTED = 400  # by each run; a `Survey` starts from no more than that
_JITTER = 0.25  # of a batch's length; batches of one length could all end at the same point of a cycle


@dataclass(frozen=True)
class Plan:
    """What each run is to do. With `warm_up`, once to twice that many events are not counted."""

    tables: Tables
    laws: ClockLaws
    events: int
    times: Floats  # at which to note the state; after the last one a new history starts
    warm_up: int = 0
    overtime: int = 0  # further events in which to finish the last history
    logged: int = 0  # events to write down
    batches: int = 1  # parts of the events, each with totals of its own
    goal: loop.Goal = field(default_factory=loop.Goal)


class Visits(NamedTuple):
    """The states that a run was in most often, the time `spent` in each, and how often each outcome was `taken`."""

    states: Floats
    spent: Floats
    taken: Floats

    def only(self, kept: NDArray[np.bool_] | slice) -> "Visits":
        return Visits(self.states[kept], self.spent[kept], self.taken[kept])


class RunResult(NamedTuple):
    """`place` is the clock or the observed expression at which a run failed, in the `state`.

    `totals` and `offsets` have an entry for each batch. `taken` is over all states. See `Memory` for the others.
    """

    status: int
    place: int
    state: Floats
    totals: Floats
    log: Floats
    offsets: Floats
    visits: Visits
    taken: Floats
    drawn: Floats
    extremes: Floats
    ties: Integers
    most_repairs: Floats  # of each clock while it was not made new
    longest: float  # of the times to failure


class Run:
    """A run that can be sent to another process between two legs."""

    def __init__(self, plan: Plan, stream: np.random.SeedSequence) -> None:
        self.plan = plan
        self.random = np.random.default_rng(stream)
        self.skipped = 0
        if plan.warm_up:  # its length is random, so that the runs do not all start counting at one point of a cycle
            self.skipped = plan.warm_up + int(self.random.integers(plan.warm_up))
        self.event = -self.skipped
        self.batch = 0  # 0 is the warm-up
        shifts = np.random.default_rng(stream.generate_state(2)).uniform(-_JITTER, _JITTER, plan.batches)
        inner = (int((k + shifts[k]) * plan.events / plan.batches) for k in range(1, plan.batches))
        self.ends = [0, *inner, plan.events + plan.overtime + 1]  # of the warm-up, and then of each batch
        self.stretch = max(1, _FIRST_STRETCH // (len(plan.tables.when) + len(plan.times) or 1))
        self.memory: memory.Memory | None = None

    def _begin(self) -> memory.Memory:
        plan, t = self.plan, self.plan.tables
        width = FIRINGS + len(t.when)
        last = len(plan.goal.powers) - FIRST_POWER - 1
        self.totals = np.zeros((plan.batches, width + len(t.observed) + len(plan.times) * (width + 1) + last))
        self.offsets = np.full((plan.batches, len(t.narrow), len(t.narrow)), np.nan)
        self.log = np.full((plan.logged, 2 + 2 * len(t.when) + len(t.initial)), np.nan)
        self.memory = memory.new_memory(t)
        self.spent = np.zeros_like(self.memory.spent)
        return self.memory

    def advance(self, seconds: float) -> RunResult | None:
        """The result, if the run ends within about that time."""
        m = self.memory or self._begin()
        start = time.monotonic()
        while (before := time.monotonic()) - start < seconds:
            end = self.ends[self.batch]
            pause = self.event = min(self.event + self.stretch, end)
            self._run_until(pause, m)
            if m.notes[memory.RUN_STATUS] != memory.UNDER_WAY:
                self._close_batch(m)
                return self._result(m)
            if pause == end:
                self._close_batch(m)
            elif time.monotonic() - before < _STRETCH_SECONDS:
                self.stretch *= 2
            else:
                self.stretch = max(1, self.stretch // 2)
        return None

    def _run_until(self, pause: int, m: memory.Memory) -> None:
        """Each law that the loop lacks is added. That changes no draw, so any run may meet it first."""
        plan, totals = self.plan, self.totals[max(self.batch - 1, 0)]
        events = self.skipped, plan.events, plan.overtime, pause
        while m.notes[memory.RUN_STATUS] == memory.UNDER_WAY:
            library = None if plan.tables.has_only_common_draws else plan.laws.library
            loop.run(plan.tables, m, library, plan.goal, self.random, *events, plan.times, totals, self.log)
            if m.notes[memory.RUN_STATUS] != memory.LACKS_A_LAW:
                return
            try:
                added = plan.laws.add(int(m.notes[memory.FAULT_PLACE]), m.state)
            except (InputError, Unsupported):
                m.notes[memory.RUN_STATUS] = memory.BAD_LAW
            else:
                m.notes[memory.RUN_STATUS] = memory.UNDER_WAY if added else memory.TOO_MANY_LAWS

    def finish(self) -> RunResult:
        result = self.advance(math.inf)
        assert result is not None
        return result

    def _close_batch(self, m: memory.Memory) -> None:
        t = self.plan.tables
        rows = slice(memory.FIRST_ROW, m.notes[memory.ROWS_USED])
        if self.batch and m.notes[memory.RUN_STATUS] in (memory.UNDER_WAY, memory.DONE):
            if not len(self.plan.times):
                observed = self.totals[self.batch - 1, FIRINGS + len(t.when) :][: len(t.observed)]
                observed += (m.spent[rows, None] * m.seen[rows]).sum(axis=0) * (t.counted < 0)
            self.offsets[self.batch - 1] = m.offsets
            self.spent[rows] += m.spent[rows]
            m.spent[rows] = 0
        if len(t.narrow):
            m.offsets[:] = np.nan
            m.watched[t.narrow] = np.arange(len(t.narrow))
        self.batch += 1

    def _result(self, m: memory.Memory) -> RunResult:
        used, status, place = m.notes.tolist()
        visits = m.taken[memory.FIRST_ROW : used].sum(axis=1)
        rows = memory.FIRST_ROW + np.argsort(-visits, kind="stable")[:_MOST_STATES_REPORTED]
        often = Visits(m.states[rows], self.spent[rows], m.taken[rows])
        taken = m.taken[:used].sum(axis=0)
        seen = m.drawn, m.extremes, m.ties, m.repairs[1], float(m.times[memory.LONGEST])
        return RunResult(status, place, m.state, self.totals, self.log, self.offsets, often, taken, *seen)


def _leg(run: Run) -> Run | RunResult:
    run = deepcopy(run)  # an executor may hand over arrays that are read-only, or try a task twice
    return run.advance(_LEG_SECONDS) or run


def run_all(plan: Plan, streams: Sequence[np.random.SeedSequence], executor: Executor) -> list[RunResult]:
    """The results in the order of the streams, up to the first run that fails."""
    runs: list[Run | RunResult] = [Run(plan, stream) for stream in streams]
    while pending := {k: run for k, run in enumerate(runs) if isinstance(run, Run)}:
        for k, result in zip(pending, spread(_leg, list(pending.values()), executor), strict=True):
            runs[k] = result
            if isinstance(result, RunResult) and result.status != memory.DONE:
                del runs[k + 1 :]
                break
    return [run for run in runs if isinstance(run, RunResult)]


def values_of(system: System, state: Floats, whole: System | None = None) -> list[int | str]:
    """The variables as the model writes them. The `system` may be a part of a `whole`."""
    names = {number: name for name, number in numbers_of(whole or system).items() if name not in system.numbers}
    return [names[x] if variable.marks else int(x) for variable, x in zip(system.variables, state, strict=False)]


def failure(system: System, plan: Plan, result: RunResult, keys: list[str]) -> Exception:
    """The error for a run that did not finish. `keys` are the places of the observed expressions in the file."""
    where = system.describe(values_of(system, result.state))
    if result.status == memory.UNFINISHED:
        if len(plan.times):
            return Undefined("the time is too long for this number of events; simulate more events")
        lasted, failures = result.totals[0, [TIME, FAILURES]]
        seen = f"{failures:.0f}" if failures else "none"
        return Undefined(f"failures are too rare for this number of events: a run saw {seen} in a time of {lasted:.2g}")
    if result.status == memory.STUCK:
        meaning = "the system may never fail" if plan.overtime else "there is no stationary regime"
        return Undefined(f"nothing can happen where {where}, so {meaning}")
    if result.status == memory.BAD_AVERAGE:
        return InputError(f"has no value where {where}", keys[result.place], system.source)
    clock = system.clocks[result.place]
    if result.status == memory.BAD_LAW:
        return _fault_of_law(system, plan.laws, result, where)
    if result.status == memory.TOO_MANY_LAWS:
        return Undefined(f"the law of {clock.name} takes too many forms, as what it reads keeps changing: now {where}")
    if result.status == memory.TOO_OLD:
        return Undefined(f"the clock {clock.name} reached an age at which its survival function cannot be computed")
    if result.status == memory.WORN_OUT or (result.status == memory.ENDLESS and plan.tables.ageing[result.place]):
        return Undefined(wears_out(clock.name))
    cause, key = {
        memory.ENDLESS: ("events that take no time follow each other for ever", ""),
        memory.BAD_CONDITION: ("its condition has no value", ""),
        memory.BAD_CHANCES: ("the probabilities are negative or do not sum to 1", ".then"),
        memory.BAD_VALUE: ("a variable does not become a whole number", ".then"),
    }[result.status]
    return InputError(f"{cause} where {where}", f"clocks.{clock.name}{key}", system.source)


def wears_out(clock: str) -> str:
    return f"the clock {clock} has minimal repair, and would fire infinitely often before the end of its law's range"


def _fault_of_law(system: System, laws: ClockLaws, result: RunResult, where: str) -> Exception:
    """The law is made once more, for the words in which it is refused."""
    clock = system.clocks[result.place]
    cause = "the rate is negative or has no value"
    try:
        if (law := laws.law(result.place, result.state[laws.places_of(clock.reads)])) is not None:
            duration_for(law)
    except InputError as error:
        cause = error.cause
    except Unsupported as reason:
        return Undefined(f"the law of {clock.name} cannot be drawn where {where}: {reason}")
    return InputError(f"{cause} where {where}", clock.law_key, system.source)


def whole_number(value: object, key: str, least: int, most: float = math.inf) -> int:
    """Any integer within the limits, such as one of numpy's, as a plain one."""
    with suppress(TypeError):
        if isinstance(value, SupportsIndex) and not isinstance(value, bool | np.bool_):
            number = operator.index(value)
            if least <= number <= most:
                return number
    limits = "that is not negative" if most == math.inf else f"from {least} to {most}"
    raise InputError(
        f"expected a whole number {limits}, not {shorten(value) if isinstance(value, str) else value}", key
    )
