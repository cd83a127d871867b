"""A stretch of one simulated run, event by event."""

import numpy as np

from semimarkov.numeric.simulation import memory
from semimarkov.numeric.simulation.library import ClockLaws
from semimarkov.numeric.simulation.runs import Plan, Run, failure, values_of, whole_number
from semimarkov.numeric.simulation.starts import START, with_start_clock
from semimarkov.numeric.simulation.tables import Stage, tabulate
from semimarkov.symbolic.modelling.system import System

_MOST_SHOWN = 200  # events; a figure of more cannot be read
_SEARCHED = 20_000  # events in which to look for a failure; all are logged, which takes memory
_LATE = (memory.TOO_MANY_LAWS, memory.TOO_OLD)  # limits of a long run, which do not spoil the events before them


def trace(system: System, events: int, seed: int) -> list[Stage]:
    """That many stages, two thirds of them before the first failure; from the start, if no failure comes soon.

    Hidden variables are left out, and so is a clock whose rate is 0.
    """
    system.require_laws()
    seed = whole_number(seed, "seed", 0)
    events = whole_number(events, "events", 1, _MOST_SHOWN)
    system = with_start_clock(system)
    observed = system.observed()
    names = [clock.name for clock in system.clocks]
    plan = Plan(tabulate(system, list(observed)), ClockLaws(system), _SEARCHED, np.zeros(0), logged=_SEARCHED)
    result = Run(plan, np.random.SeedSequence(seed)).finish()
    log = result.log[~np.isnan(result.log[:, 0])]
    if result.status not in (memory.DONE, memory.STUCK) and (result.status not in _LATE or len(log) <= events):
        raise failure(system, plan, result, list(observed.values()))
    if START in names:
        log = log[1:]
    fired, up, status, left, states = np.split(log, np.cumsum([1, 1, len(names), len(names)]), axis=1)
    live = (status != memory.ABSENT) & np.isfinite(left)
    winners = fired[:, 0].astype(int)
    lengths = np.where(winners < 0, np.inf, left[np.arange(len(log)), winners])
    starts = np.concatenate([[0], np.cumsum(lengths)])
    first_down = int(np.argmin(up[:, 0]))
    first = max(0, min(first_down - 2 * events // 3, len(log) - events))
    return [
        Stage(
            float(starts[k]),
            float(lengths[k]),
            tuple(x for x, v in zip(values_of(system, states[k]), system.variables, strict=True) if not v.hidden),
            bool(up[k, 0]),
            {name: float(left[k, c]) for c, name in enumerate(names) if live[k, c]},
            frozenset(name for c, name in enumerate(names) if live[k, c] and status[k, c] == memory.PAUSED),
            names[winners[k]] if winners[k] >= 0 else None,
        )
        for k in range(first, min(first + events, len(log)))
    ]
