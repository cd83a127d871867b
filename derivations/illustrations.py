"""The papers' figures, each redrawn by the general engine and checked in what can be checked."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from semimarkov.derivations.report import Illustrated, Illustration
from semimarkov.derivations.tables import check
from semimarkov.figures.of_models import state_graph, timing_diagram
from semimarkov.figures.of_results import subject_of
from semimarkov.figures.subjects import Graph
from semimarkov.numeric.merging.stationary import stationary_numbers
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.numeric.parametric.sweep import sweep_model
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.process.dynamics import Dynamics


def timing(name: str, caption: str, model: Model, events: int = 14, seed: int = 0) -> Illustrated:
    """The simulator's steps must be steps of the derivation too."""
    diagram, dynamics = timing_diagram(system_of(model), events, seed), Dynamics(system_of(model))
    steps = [
        any(move.target == after.values for move in dynamics.moves(before.values, str(before.fires)))
        and set(after.left) == set(dynamics.live(after.values))
        for before, after in pairwise(diagram.stages)
    ]
    cell = check(
        "simulated run", "steps that the derived chain has too", "", f"{sum(steps)} of {len(steps)}", all(steps)
    )
    return [cell], [], [Illustration(name, caption, diagram)]


def counted_states(name: str, caption: str, printed: int, drawn: Graph) -> Illustrated:
    cell = check("graph", "states", str(printed), str(len(drawn.states)), printed == len(drawn.states))
    return [cell], [], [Illustration(name, caption, drawn)]


def recurrent_graph(model: Model, by: str | None) -> Graph:
    """Without the states that nothing leads to."""
    graph = state_graph(system_of(model), by)
    kept = list(graph.states)
    while unreached := [s for s in kept if not any(a in kept and b == s for a, b in graph.edges)]:
        kept = [state for state in kept if state not in unreached]
    return Graph(kept, {pair: label for pair, label in graph.edges.items() if pair[0] in kept}, graph.down)


def merged_graph(model: Model, by: str | None, down: Sequence[str]) -> Graph:
    """The merged chain with its transition probabilities."""
    graph = subject_of(stationary_numbers(Partition.of(system_of(model), by), 6))
    assert isinstance(graph, Graph)
    return graph._replace(down=down)


def swept(model: Model, vary: Mapping[str, str], measures: Sequence[str]) -> Sweep:
    return sweep_model(model, vary, measures, 10, "exact", 0, 0, None)
