"""A stretch of one simulated run, event by event."""

import numpy as np

from semimarkov.numeric.simulation import memory
from semimarkov.numeric.simulation.runs import Plan, Run, failure, values_of, whole_number
from semimarkov.numeric.simulation.tables import Stage, tabulate
from semimarkov.symbolic.modelling.system import System

_MOST_SHOWN = 200  # events; a figure of more cannot be read
_SEARCHED = 20_000  # events in which to look for a failure; all are logged, which takes memory


def trace(system: System, events: int, seed: int) -> list[Stage]:
    """That many stages, two thirds of them before the first failure; from the start, if no failure comes soon."""
    system.require_laws()
    seed = whole_number(seed, "seed", 0)
    events = whole_number(events, "events", 1, _MOST_SHOWN)
    observed = system.observed()
    names = [clock.name for clock in system.clocks]
    plan = Plan(tabulate(system, list(observed)), _SEARCHED, np.zeros(0), logged=_SEARCHED)
    result = Run(plan, np.random.SeedSequence(seed)).finish()
    if result.status not in (memory.DONE, memory.STUCK):
        raise failure(system, plan, result, list(observed.values()))
    log = result.log[~np.isnan(result.log[:, 0])]
    fired, up, status, left, states = np.split(log, np.cumsum([1, 1, len(names), len(names)]), axis=1)
    winners = fired[:, 0].astype(int)
    lengths = np.where(winners < 0, np.inf, left[np.arange(len(log)), winners])
    starts = np.concatenate([[0], np.cumsum(lengths)])
    first_down = int(np.argmin(up[:, 0]))
    first = max(0, min(first_down - 2 * events // 3, len(log) - events))
    return [
        Stage(
            float(starts[k]),
            float(lengths[k]),
            tuple(values_of(system, states[k])),
            bool(up[k, 0]),
            {name: float(left[k, c]) for c, name in enumerate(names) if status[k, c] != memory.ABSENT},
            frozenset(name for c, name in enumerate(names) if status[k, c] == memory.PAUSED),
            names[winners[k]] if winners[k] >= 0 else None,
        )
        for k in range(first, min(first + events, len(log)))
    ]
