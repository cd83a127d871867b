"""Like parts of a system are solved once."""

from collections.abc import Hashable

from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Outcome, System
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.long_run import SolvePart
from semimarkov.symbolic.solvers.occupancy import Occupancy, Twin


def _shape(system: System) -> Hashable:
    """All that a part does, with numbers in place of its names."""
    names = {v.name: Node("name", name=str(k)) for k, v in enumerate(system.variables)}
    places = {clock.name: k for k, clock in enumerate(system.clocks)}

    def renamed(outcome: Outcome) -> Hashable:
        assignments = tuple((names[name], node.replace(names)) for name, node in outcome.assignments)
        return outcome.probability.replace(names), assignments

    clocks = (
        (
            clock.law_name,
            clock.minimal_repair,
            clock.idle,
            clock.reads,
            *(node.replace(names) for node in clock.conditions()),
            *map(renamed, clock.outcomes),
            tuple(places[name] for name in clock.restart),
        )
        for clock in system.clocks
    )
    variables = tuple((v.initial, v.hidden, *v.marks) for v in system.variables)
    return variables, tuple(clocks), tuple(map(renamed, system.random_start))


def once_for_like_parts(solve: SolvePart[Occupancy]) -> SolvePart[Occupancy]:
    """`solve`, but a part that differs from a solved one only in its names gets the same solution."""
    solved: dict[Hashable, Occupancy] = {}

    def solve_or_copy(dynamics: Dynamics, regime: Regime) -> Occupancy:
        shape = _shape(dynamics.system)
        original = solved.get(shape)
        if original is not None and type(original.dynamics) is Dynamics:
            return Twin(dynamics, original)
        solved[shape] = solve(dynamics, regime)
        return solved[shape]

    return solve_or_copy
