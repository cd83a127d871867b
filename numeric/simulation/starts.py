"""A random initial state, as one more clock: it fires at time 0, before any other exists, and picks the start.

So each run and each new history draws its own start. A start that is down is a failure at time 0, a rare start is a
rare step, and starts that lead to different long runs are found as any other such steps are.
"""

from dataclasses import replace

from semimarkov.symbolic.errors import located
from semimarkov.symbolic.modelling.interpreter import exact, interpret
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import Outcome, Rule, System, Variable

START = "the random start"  # the clock's name in messages; no name in a model has spaces
_STARTED = "<started>"


def with_start_clock(system: System) -> System:
    """The new clock and its variable come last. Before it fires the system is in a working start, if it has one."""
    if not system.random_start:
        return system
    names = {**system.constants, **system.numbers}
    outcomes = [outcome for outcome in system.random_start if exact(outcome.probability, names) != 0]
    declared = {variable.name: variable.initial for variable in system.variables}
    starts = [declared | {name: _value(node) for name, node in outcome.assignments} for outcome in outcomes]
    with located("system.up", system.source):
        working = [start for start in starts if interpret(system.up or constant(1), system.constants | start) != 0]
    first = (working or starts)[0]
    started = Node("name", name=_STARTED)
    start = Rule(
        name=START,
        law_name=START,
        law_node=Node("call", (constant(0),), "Deterministic"),
        law_text="",
        when=Node("not", (started,)),
        paused=constant(0),
        outcomes=tuple(Outcome(o.probability, (*o.assignments, (_STARTED, constant(1)))) for o in outcomes),
        restart=(),
    )
    return replace(
        system,
        variables=(*(replace(v, initial=first[v.name]) for v in system.variables), Variable(_STARTED, 0, {}, True)),
        clocks=(*(replace(clock, when=Node("and", (started, clock.when))) for clock in system.clocks), start),
        random_start=(),
    )


def _value(literal: Node) -> int | str:
    return literal.name or int(literal.number)
