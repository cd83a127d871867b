"""The law of the time T between two kinds of events, in the long run.

Start from the stationary density just after a starting event, scaled to the mass 1. That is the Palm distribution: the
law of the process as a typical such event leaves it. The process with its residual times is Markov, so its future
depends on nothing else. Carry this density through time, and let it lose what takes an ending event. Then

    P(T > t) = Σ_s ∫ p_s(t, x) dx.

A time much shorter than a cell looks like a cell on every mesh, and its survival function starts at 1 on all of them.
So the share of time in the states that T passes through, divided by the rate of the starting events, must settle too.
For a stay or a cycle this quotient is the mean of T, by Little's law.

Reference: F. Baccelli and P. Brémaud, "Elements of Queueing Theory", 2003.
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
)
from semimarkov.symbolic.errors import Undefined, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Event
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.timetable import base_event

_LARGEST_ERROR_OF_THE_MEAN = 0.3  # relative; the mean of a time that is not resolved shrinks with the cells


def _states_on_the_way(entries: Collection[Event], onward: Collection[Event]) -> set[Discrete]:
    """The states that the `entries` lead to, at once or by `onward` events."""
    graph = nx.DiGraph([(event.before, event.after) for event in onward])
    graph.add_edges_from(("start", event.after) for event in entries)
    return set(nx.descendants(graph, "start"))


def _require_no_fixed_time_left(kernel: Kernel, entries: Collection[Event]) -> None:
    """An old clock with a known residual time would make the survival function jump, and the mesh would smear that."""
    for state in kernel.recurrent:
        for arrow in kernel.leaving[state]:
            if arrow.step.event in entries and any(time.is_closed for _, time in arrow.target.position.ties):
                raise Unsolved("the mesh cannot start a stay while a deterministic clock has a fixed time left")


def survival_on_mesh(
    kernel: Kernel,
    starts: Callable[[Event], bool],
    goes_on: Callable[[Event], bool],
    times: Sequence[Expr],
    digits: int,
) -> tuple[Array, Array]:
    """P(T > t) and its error, for a `timetabled_kernel`. `starts` says which events begin T, and `goes_on`
    which do not end it."""
    timed, events = kernel.race.dynamics, recurrent_events(kernel)

    # A tick of a timetable that fires no clock has no base event. It neither starts T nor ends it.
    def starts_it(event: Event) -> bool:
        fired = base_event(timed, event)
        return fired is not None and starts(fired)

    def does_not_end_it(event: Event) -> bool:
        fired = base_event(timed, event)
        return fired is None or goes_on(fired)

    entries = dict.fromkeys(filter(starts_it, events))
    if not entries:
        raise Undefined("in the long run the system never enters these states")
    _require_no_fixed_time_left(kernel, entries)
    on_the_way = _states_on_the_way(entries, list(filter(does_not_end_it, events)))
    states = [key for key in table_keys(timed, events) if key in on_the_way]
    means: list[float] = []

    def compute(solution: Stationary) -> Array:
        """The last entry is the mean, in units of its value on the first mesh."""
        entering = solution.entering(entries)
        total = sum(solution.mesh.mass(density, axes) for _, density, axes in entering)
        evolution = Evolution(solution.mesh, does_not_end_it)
        for event, density, axes in entering:
            evolution.enter(event.after, density / total, axes, event.survivors)
        survival = evolution.observed(times, evolution.survival)
        means.append(solution.table(states).sum() / solution.table(list(entries)).sum())
        relative_mean = abs(means[-1] / means[0]) if means[0] else 1
        return np.append(survival, relative_mean)

    scales = partial(np.full_like, fill_value=ROUNDING_SCALE)
    values, errors, _ = refined_long_run(kernel, compute, digits, scales, absolute=True)
    if not errors[-1] < _LARGEST_ERROR_OF_THE_MEAN * values[-1]:
        raise Unsolved("the stay is too short, or starts too rarely, for the mesh")
    return values[:-1], errors[:-1]
