"""Merging for a system that comes to a stop, such as one without repair.

It has no stationary law. In place of ρ, take the mean number of visits to each state in one history, from the start
to the stop. With the mean number N_kr of steps from the class E_k to E_r, and the mean time T_k in E_k,

    p_kr = N_kr / Σ_r N_kr,    m_k = T_k / Σ_r N_kr.

The visits to the classes then solve n = α + n·p, where α is the initial law. So the merged chain keeps the mean time
in each class, and the chance of each end, exactly. N and T are the long-run totals of a system that is made new after
each stop; see `solvers/renewed.py`.

Reference: J. G. Kemeny and J. L. Snell, Finite Markov Chains, 1960, on absorbing chains.
"""

from collections import defaultdict

import networkx as nx
import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.renewed import RENEWAL, Stopped, renewed_at_rate

STOPPED = ":stopped"
"""It is added to the name of a class for its final states, if the class has others too."""


def repeated_history(system: System) -> Stopped | None:
    """The system that is made new after each stop. None if its rules let it get to states that lead to no stop."""
    dynamics = Dynamics(system)
    states = dynamics.reachable(limits.STATE_CODES)
    if states is None:
        return None
    graph = nx.DiGraph()
    graph.add_nodes_from(states)
    graph.add_edges_from((state, target) for state in states for target in dynamics.successors(state))
    if any(dynamics.running(state) for group in nx.attracting_components(graph) for state in group):
        return None
    renewed = renewed_at_rate(system, sympy.S.One)
    return Stopped(renewed, "the way to a stop", lambda state: not dynamics.running(state), only_at_the_end=True)


def classes_of_history(partition: Partition, solution: Occupancy) -> tuple[dict[Discrete, str], list[str]]:
    """The class of each state that is visited, and the classes of the final states."""
    classes = {event.before: partition.class_of(solution.dynamics, event.before) for event in solution.events}
    final = [event.before for event in solution.events if event.clock == RENEWAL]
    moving = {classes[event.before] for event in solution.events if event.clock != RENEWAL}
    classes |= {state: classes[state] + STOPPED for state in final if classes[state] in moving}
    return classes, list(dict.fromkeys(classes[state] for state in final))


def steps_of_history(classes: dict[Discrete, str], solution: Occupancy) -> dict[tuple[str, str], list[Event]]:
    """The events between each two classes."""
    steps = defaultdict(list)
    for event in solution.events:
        if event.clock != RENEWAL and event.after in classes:
            steps[classes[event.before], classes[event.after]].append(event)
    return steps
