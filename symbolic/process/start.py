"""What is done at time 0. A sure state becomes the initial values of the variables; a random one keeps its branches."""

from collections.abc import Sequence
from dataclasses import replace

from semimarkov.symbolic.errors import located
from semimarkov.symbolic.modelling.state_laws import copies_at_start
from semimarkov.symbolic.modelling.syntax import constant
from semimarkov.symbolic.modelling.system import Outcome, System, literal
from semimarkov.symbolic.process.dynamics import Dynamics


def with_start(system: System, outcomes: Sequence[Outcome]) -> System:
    """The `outcomes` read the declared initial values. No clock has been drawn before them."""
    _ = Dynamics(replace(system, random_start=tuple(outcomes))).starts  # this checks the probabilities
    declared = {variable.name: literal(variable.initial) for variable in system.variables}
    branches = []
    for outcome in outcomes:
        sure = Dynamics(replace(system, random_start=(Outcome(constant(1), outcome.assignments),)))
        state = dict(zip(declared, sure.initial, strict=True))
        with located("system.initial"):
            state |= copies_at_start(system.clocks, state, system.constants)
        branches.append((outcome.probability.replace(declared), state))
    _, first = branches[0]
    if all(state == first for _, state in branches):
        return replace(system, variables=tuple(replace(v, initial=first[v.name]) for v in system.variables))
    random_start = tuple(
        Outcome(chance, tuple((name, literal(value)) for name, value in state.items())) for chance, state in branches
    )
    return replace(system, random_start=random_start)
