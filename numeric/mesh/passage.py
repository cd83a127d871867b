"""The law of the time between two kinds of events, in the long run.

The stationary density just after a starting event is carried through time, and loses what takes an ending event.
What is left is the survival function. A time much shorter than a cell looks like a cell on every mesh, and its survival
function starts at 1 on all of them. So the mean of that time must settle too.
"""

from collections.abc import Callable, Collection, Sequence
from functools import partial

import networkx as nx
import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.mesh.evolution import ROUNDING_SCALE, Evolution
from semimarkov.numeric.mesh.stationary import (
    Stationary,
    recurrent_events,
    refined_long_run,
    table_keys,
    timetabled_kernel,
)
from semimarkov.symbolic.errors import Undefined, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.timetable import base_event

_LARGEST_ERROR_OF_THE_MEAN = 0.3  # relative; the mean of a time that is not resolved shrinks with the cells


def _states_on_the_way(entries: Collection[Event], onward: Collection[Event]) -> set[Discrete]:
    graph = nx.DiGraph([(event.before, event.after) for event in onward])
    graph.add_edges_from(("start", event.after) for event in entries)
    return set(nx.descendants(graph, "start"))


def survival_on_mesh(
    dynamics: Dynamics,
    starts: Callable[[Event], bool],
    goes_on: Callable[[Event], bool],
    times: Sequence[Expr],
    digits: int,
) -> tuple[Array, Array]:
    """The chance to last beyond each of the times, and its error."""
    kernel = timetabled_kernel(dynamics, Regime(dynamics.system))
    timed, events = kernel.race.dynamics, recurrent_events(kernel)
    own = partial(base_event, timed)  # None for a tick of a timetable that fires no clock

    def does_not_end_it(event: Event) -> bool:
        return (fired := own(event)) is None or goes_on(fired)

    if not (entries := dict.fromkeys(event for event in events if (fired := own(event)) and starts(fired))):
        raise Undefined("in the long run the system never enters these states")
    arrows = (arrow for state in kernel.recurrent for arrow in kernel.leaving[state] if arrow.step.event in entries)
    if any(time.is_closed for arrow in arrows for _, time in arrow.target.position.ties):
        raise Unsolved("a deterministic clock has a fixed time left when these states are entered")
    on_the_way = _states_on_the_way(entries, list(filter(does_not_end_it, events)))
    states, means = [key for key in table_keys(timed, events) if key in on_the_way], list[float]()

    def compute(solution: Stationary) -> Array:
        """The last entry is the mean, in units of its value on the first mesh."""
        grid, entering = solution.grid, solution.entering(entries)
        evolution = Evolution(grid, does_not_end_it)
        total = sum(grid.mass(tensor, axes) for _, tensor, axes in entering)
        for event, tensor, axes in entering:
            evolution.enter(event.after, tensor / total, axes, event.survivors)
        survival = evolution.observed(times, lambda: [sum(evolution.masses().values())])
        means.append(solution.table(states).sum() / solution.table(list(entries)).sum())
        return np.append(survival, abs(means[-1] / means[0]) if means[0] else 1)

    scales = partial(np.full_like, fill_value=ROUNDING_SCALE)
    values, errors, _ = refined_long_run(kernel, compute, digits, scales, absolute=True)
    if not errors[-1] < _LARGEST_ERROR_OF_THE_MEAN * values[-1]:
        raise Unsolved("this time is too short, or its start too rare, for the mesh")
    return values[:-1], errors[:-1]
