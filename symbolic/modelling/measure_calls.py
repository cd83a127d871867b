"""The functions that a measure's formula may call.

An *average* holds in the long run. A measure *from the start* counts from the initial state: R(t), A(t), the chance
and the time to reach a set of states, and the moments of the time to the first failure.
"""

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.syntax import Node, constant

AVERAGES = ("rate", "mean", "prob")
AT_A_TIME = ("reliability", "unreliability", "point_availability", "mean_availability")
PASSAGES = ("eventually", "mean_time_to")
MOMENT = "E"
FROM_THE_START = (*AT_A_TIME, *PASSAGES, MOMENT)
MEASURE_CALLS = (*AVERAGES, *FROM_THE_START)

FAILURE_TIME = "time_to_failure"
"""The random variable in E(time_to_failure^k)."""
MEAN_TIME_TO_FAILURE = Node("call", (Node("name", name=FAILURE_TIME),), MOMENT)
"""The built-in measure, as a call."""


def is_from_the_start(node: Node) -> bool:
    return node.kind == "call" and node.name in FROM_THE_START


def calls_from_the_start(formula: Node) -> list[Node]:
    """The different calls in a formula. Their times and orders hold only numbers and parameters."""
    return list(dict.fromkeys(filter(is_from_the_start, formula.walk())))


def moment_order(call: Node) -> Node:
    """The k of E(time_to_failure^k)."""
    variable = Node("name", name=FAILURE_TIME)
    if call.args == (variable,):
        return constant(1)
    if len(call.args) == 1 and call.args[0].kind == "^" and call.args[0].args[0] == variable:
        return call.args[0].args[1]
    raise InputError(f"in a measure, E() gives a moment of the time to failure: write E({FAILURE_TIME}^2)")


def formula_names(node: Node) -> set[str]:
    """The names that a measure's formula reads, apart from the clocks and the conditions in its calls."""
    if node.kind == "call" and node.name in (*AVERAGES, *PASSAGES, MOMENT):
        return set()
    return {node.name} if node.kind == "name" else set().union(*map(formula_names, node.args))
