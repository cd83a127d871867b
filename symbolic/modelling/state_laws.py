"""Laws whose arguments read variables, and rates of zero.

An exponential rate follows the state at once. Such a clock has no memory, so it is as if it were drawn again after
every event. Any other law reads the variables when the clock is drawn, and the clock keeps that law for its whole life.
The values that it read are then part of the discrete state, in *hidden* variables. So in both cases

    the law of a live clock is a function of the present discrete state,

and the process is still a generalised semi-Markov process. A clock whose rate is zero in a state is not live there.

Each law that such a clock can have is a `Variant`, with a name like life(n=2).

Reference: P. J. Haas, Stochastic Petri Nets: Modelling, Stability, Simulation, 2002, in which the law of a new clock
depends on the state.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.interpreter import Value, exact, interpret
from semimarkov.symbolic.modelling.law_syntax import names_read
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import Outcome, Rule, System, Variable, literal

_LAWS_WITH_A_RATE = ("exponential", "erlang", "gamma")


def variables_read(law: Node, variables: Collection[str]) -> tuple[str, ...]:
    return tuple(name for name in names_read(law) if name in variables)


def is_plain_exponential(law: Node) -> bool:
    """Whether it is written as an exponential law without a shift."""
    return law.name.lower() == "exponential" and all(arg.name.lower() in ("rate", "mean") for arg in law.args)


def rate_of(law: Node) -> Node | None:
    """The rate that may be zero, if the law is written with one."""
    if law.name.lower() in _LAWS_WITH_A_RATE:
        for argument in law.args:
            if argument.kind == "keyword" and argument.name.lower() == "rate":
                return argument.args[0]
    return None


def has_no_rate(law: Node, numbers: Mapping[str, Value]) -> bool:
    rate = rate_of(law)
    return rate is not None and interpret(rate, numbers) == 0


def allowing_zero_rate(cause: str) -> str:
    """Why a law is refused, in the words for a clock whose rate may be zero."""
    return cause.replace("rate must be positive", "rate must not be negative")


def with_unit_rate(law: Node) -> Node:
    one = Node("keyword", (constant(1),), "rate")
    return replace(
        law, args=tuple(one if arg.kind == "keyword" and arg.name.lower() == "rate" else arg for arg in law.args)
    )


def parameters_that_stop(law: Node, symbolic: System, values: Mapping[str, Value]) -> set[str]:
    """The parameters by whose present values a rate is zero: N in (N − n)·λ at n = N, but not λ.

    A formula does not have the firings of that clock, so it holds only at these values.
    """
    rate = rate_of(law)
    assert rate is not None
    expression = exact(rate, {**symbolic.constants, **values})
    factors: Sequence[Expr] = sympy.Mul.make_args(sympy.factor(expression))
    vanishing = [factor for factor in factors if sympy.S(factor.xreplace(symbolic.substitution)).is_zero]
    return {symbol.name for factor in vanishing or [expression] for symbol in factor.free_symbols}


def with_hidden_variables(
    variables: Sequence[Variable], rules: Sequence[Rule]
) -> tuple[tuple[Variable, ...], tuple[Rule, ...]]:
    """Give each clock that reads variables when it is drawn a hidden copy of them, and keep the copies up to date."""
    by_name = {variable.name: variable for variable in variables}
    readers = [_with_copies(rule) for rule in rules]
    copies = [
        replace(by_name[read], name=held, hidden=True)
        for rule in readers
        for read, held in zip(rule.reads, rule.held, strict=True)
        if held != read
    ]
    holders = [rule for rule in readers if rule.held != rule.reads]

    def updated(rule: Rule, outcome: Outcome) -> Outcome:
        more = [assignment for holder in holders for assignment in _copying(holder, rule, outcome, by_name)]
        return Outcome(outcome.probability, (*outcome.assignments, *more))

    updating = (replace(rule, outcomes=tuple(updated(rule, o) for o in rule.outcomes)) for rule in readers)
    return (*variables, *copies), tuple(updating)


def _with_copies(rule: Rule) -> Rule:
    if rule.follows_state:
        return replace(rule, held=rule.reads)
    return replace(rule, held=tuple(f"{rule.name}.{name}" for name in rule.reads))


def _copying(holder: Rule, fired: Rule, outcome: Outcome, variables: Mapping[str, Variable]) -> list[tuple[str, Node]]:
    """What an outcome does to a clock's copies. While the clock is not live they rest at fixed values."""
    afterwards = dict(outcome.assignments)
    is_renewed = holder.name in fired.restart or (holder.name == fired.name and not holder.minimal_repair)
    if not is_renewed and afterwards.keys().isdisjoint(holder.when.names()):
        return []
    assignments = []
    for read, held in zip(holder.reads, holder.held, strict=True):
        value = afterwards.get(read, Node("name", name=read))
        if not is_renewed:
            value = Node("if", (holder.when, Node("name", name=held), value))
        resting = literal(variables[read].initial)
        assignments.append((held, Node("if", (holder.when.replace(afterwards), value, resting))))
    return assignments


def copies_at_start(
    rules: Sequence[Rule], state: Mapping[str, int | str], constants: Mapping[str, Value]
) -> dict[str, int | str]:
    """The hidden variables of the clocks that are live in an initial state."""
    copies = {}
    for rule in rules:
        if rule.held != rule.reads and interpret(rule.when, {**constants, **state}) != 0:
            copies.update({held: state[read] for read, held in zip(rule.reads, rule.held, strict=True)})
    return copies
