"""Telling early that a counter has no bound, so that nobody lists its states up to the limit."""

from contextlib import suppress

from semimarkov.symbolic.errors import InputError, TooLarge
from semimarkov.symbolic.process.dynamics import Dynamics

_STATES, _FAR = 400, 10**30


def require_bounds(dynamics: Dynamics) -> None:
    """A variable has none if it gets past every number in the clocks' rules, and still grows when it is huge."""
    system, states = dynamics.system, dynamics.first_states(_STATES)
    if len(states) <= _STATES:
        return
    rules = (node for c in system.clocks for node in (*c.conditions(), *(value for _, value in c.assignments())))
    largest = max(abs(system.numbers.get(n.name, n.number)) for n in {n for rule in rules for n in rule.walk()})
    for k, variable in enumerate(system.variables):
        values = [0] if variable.marks else [state[k] for state in states]
        if abs(extreme := max(values, key=abs)) <= 2 * largest + abs(values[0]):
            continue
        for state in (state for state in states if state[k] == extreme):
            far = (*state[:k], extreme * _FAR, *state[k + 1 :])
            with suppress(InputError):
                if any(abs(m.target[k]) > abs(far[k]) for c in dynamics.running(far) for m in dynamics.moves(far, c)):
                    raise TooLarge(f"{variable.name} has no bound")
