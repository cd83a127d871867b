"""Single runs of the event loop, and what went wrong in one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.simulation import loop, memory
from semimarkov.numeric.simulation.tables import Floats, Tables, numbers_of
from semimarkov.symbolic.errors import InputError, Undefined
from semimarkov.symbolic.modelling.system import System


class Outcome(NamedTuple):
    """`place` is the clock or the observed expression at which a run failed, in the `state`."""

    status: int
    place: int
    state: Floats
    totals: Floats
    log: Floats


@dataclass(frozen=True)
class Runner:
    """It can be sent to another process. With `warm_up`, once to twice that many events are not counted."""

    tables: Tables
    events: int
    times: Floats
    warm_up: int = 0
    overtime: int = 0
    logged: int = 0

    def __call__(self, stream: np.random.SeedSequence) -> Outcome:
        t, random = self.tables, np.random.default_rng(stream)
        clocks, observed, m = len(t.when), len(t.observed), memory.new_memory(t)
        totals = np.zeros(2 + clocks + observed + len(self.times) * (2 + clocks))
        log = np.full((self.logged, 2 + 2 * clocks + len(t.initial)), np.nan)
        skipped = self.warm_up and self.warm_up + int(random.integers(self.warm_up))  # no cycle is always cut alike
        loop.run(t, m, random, skipped, self.events, self.overtime, self.times, totals, log)
        used, status, place = m.notes.tolist()
        if status == memory.DONE:
            totals[2 + clocks : 2 + clocks + observed] += (m.spent[:used, None] * m.seen[:used]).sum(axis=0)
        return Outcome(status, place, m.state, totals, log)


def values_of(system: System, state: Floats) -> list[int | str]:
    names = {number: name for name, number in numbers_of(system).items() if name not in system.numbers}
    return [names[x] if variable.marks else int(x) for variable, x in zip(system.variables, state, strict=False)]


def failure(system: System, runner: Runner, outcome: Outcome, keys: list[str]) -> Exception:
    """`keys` are the places of the observed expressions in the file."""
    where = system.describe(values_of(system, outcome.state))
    if outcome.status == memory.UNFINISHED:
        cause = "the time is too long" if len(runner.times) else "failures are too rare"
        return Undefined(f"{cause} for this number of events")
    if outcome.status == memory.STUCK:
        result = "the system may never fail" if runner.overtime else "there is no stationary regime"
        return Undefined(f"nothing can happen where {where}, so {result}")
    if outcome.status == memory.BAD_AVERAGE:
        return InputError(f"has no value where {where}", keys[outcome.place], system.source)
    cause, key = {
        memory.ENDLESS: ("events that take no time follow each other for ever", ""),
        memory.BAD_CONDITION: ("its condition has no value", ""),
        memory.BAD_CHANCES: ("the probabilities are negative or do not sum to 1", ".then"),
        memory.BAD_VALUE: ("a variable does not become a whole number", ".then"),
    }[outcome.status]
    return InputError(f"{cause} where {where}", f"clocks.{system.clocks[outcome.place].name}{key}", system.source)


def check_seed(seed: object) -> None:
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"expected a whole number that is not negative, not {seed}", "seed")
