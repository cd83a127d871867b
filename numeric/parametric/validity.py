"""Where in the space of its parameters a model is valid, and keeps the form that it has at one point.

Most of this is a set of inequalities: a rate, a shift, a probability or the time of reliability(t) is positive. A
parameter that puts one of them at zero changes the form of the process, and is taken as a number. Two things are not
inequalities in the parameters: that a function given to Survival falls from 1 to 0, and that a moment is finite. Such
laws are built in numbers at each point.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, Unsupported
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.measures import calls_in
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.law_syntax import law_bounds, make_law
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MOMENT, moment_order
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import Node, constant
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.regime import Coincidence, Regime

Point: TypeAlias = Mapping[str, Fraction]

_NUDGE = Fraction(1, 10**30 + 57)  # relative; too small to pass a second edge, and not round, so as not to meet one


def describe(point: Point) -> str:
    return ", ".join(f"{name} = {float(value):.12g}" for name, value in point.items())


def system_at(model: Model, point: Point) -> System:
    return system_of(model.with_parameters(point))


def error_at(point: Point, error: InputError) -> InputError:
    return InputError(f"{error.cause} (at {describe(point)})", error.key, error.source)


def _symbols_in(system: System, node: Node) -> set[str]:
    return system.parameters_behind(node.names()) & system.symbols


@dataclass(frozen=True)
class PointwiseLaws:
    """The `laws` that must be valid at a point, with finite moments up to the `order`."""

    system: System
    laws: Sequence[Node]
    order: int

    @cached_property
    def parameters(self) -> list[str]:
        """The symbols on which the answer depends."""
        return sorted({name for law in self.laws for name in _symbols_in(self.system, law)})

    def hold_at(self, point: Point) -> bool:
        moved = {**self.system.parameters, **{name: constant(value) for name, value in point.items()}}
        with suppress(InputError, Unsupported):
            constants = replace(self.system, parameters=moved, symbols=frozenset()).constants
            return all(make_law(law, constants).has_finite_moment(self.order) for law in self.laws)
        return False


class ValidRange(NamedTuple):
    """Around the values of the `system`: where the `bounds` are positive, and the `pointwise` laws hold."""

    system: System
    bounds: Collection[Expr] = ()
    pointwise: PointwiseLaws | None = None


def _chances(system: System) -> Iterator[Expr]:
    """The probabilities of the initial states, and those of branches, in every state, that may hold a symbol.

    Those of a kernel must be valid even in a state that is never entered.
    """
    given = (arrow.probability for arrow in system.arrows if arrow.probability is not None)
    yield from (exact(node, system.values) for node in given if system.values.keys() >= set(node.names()))
    yield from (exact(outcome.probability, system.constants) for outcome in system.random_start)
    for part in independent_parts(system):
        read = {name for clock in part.clocks for outcome in clock.outcomes for name in outcome.probability.names()}
        values = sympy.Tuple(*(system.values[name] for name in read.intersection(system.parameters)))
        if values.free_symbols:
            dynamics = Dynamics(part)
            states = dynamics.reachable(limits.STATE_CODES)
            if states is None:
                raise Coincidence({symbol.name for symbol in values.free_symbols})
            for state in states:
                for name in dynamics.running(state):
                    for outcome in dynamics.clocks[name].outcomes:
                        yield dynamics.value(outcome.probability, state, "")


def _check_variants(system: System) -> None:
    """The laws that read the state must be valid in every state, and all listed, so that their bounds are known."""
    for part in independent_parts(system):
        if any(clock.reads for clock in part.clocks):
            dynamics = Dynamics(part)
            states = dynamics.first_states(limits.STATES_WITH_NAMED_LAWS)
            live = [(name, state) for state in states for name in dynamics.live(state)]
            for name, state in live:
                dynamics.law(name, state)
            if len(states) > limits.STATES_WITH_NAMED_LAWS:
                raise TooLarge("a law reads the state, and there are too many states for a formula")
            for name, state in live:
                dynamics.law_name(name, state)


def _highest_order(system: System, calls: Sequence[Node]) -> int:
    """Of a law's moments in a formula. A residual time has one finite moment fewer than its law."""
    orders = [moment_order(call) for call in calls if call.name == MOMENT]
    if symbols := {name for order in orders for name in _symbols_in(system, order)}:
        raise Coincidence(symbols)
    return 1 + max((math.ceil(float(exact(order, system.numbers))) for order in orders), default=1)


def _pointwise_laws(system: System, order: int) -> PointwiseLaws | None:
    """The parameters of a law that lacks a moment become numbers, so that the solvers know it."""
    laws = []
    for name, (_, node) in system.law_nodes.items():
        if not (symbols := _symbols_in(system, node)):
            continue
        if node.name.lower() == "survival" or not system.laws[name].has_finite_moment(order):
            if not PointwiseLaws(system, [node], order).hold_at({}):
                raise Coincidence(symbols)
            laws.append(node)
    return PointwiseLaws(system, list(dict.fromkeys(laws)), order) if laws else None


def valid_range(names: Collection[str], regime: Regime) -> ValidRange:
    """For the formulas of these measures. A parameter on an edge of the range becomes a number."""
    system = regime.system
    _check_variants(system)
    calls = calls_in(system, names)
    nodes = dict.fromkeys(node for _, node in system.law_nodes.values())
    found = [bound for node in nodes for bound in law_bounds(node, system.constants)]
    found += _chances(system)
    found += [exact(call.args[0], system.values) for call in calls if call.name in AT_A_TIME]
    bounds = {bound for bound in map(sympy.S, found) if bound.free_symbols and not bound.is_positive}
    if edges := [bound for bound in bounds if sign_of(sympy.S(bound.xreplace(system.substitution))) != 1]:
        raise Coincidence({symbol.name for bound in edges for symbol in bound.free_symbols})
    return ValidRange(system, bounds, _pointwise_laws(system, _highest_order(system, calls)))


def is_continuous_at(model: Model, name: str, value: Fraction) -> bool:
    """Whether a parameter can move a little from this value, to one side at least, and then not shape the states.

    So it is with a share DC at 0, where the rate DC·λ vanishes. It is not so with N in the rate (N − n)·λ: any other
    value near a whole number makes that rate negative in some state.
    """
    for side in (1, -1):
        with suppress(InputError):
            moved = system_at(model, {name: value + side * _NUDGE * (abs(value) or 1)})
            with suppress(TooLarge):
                _check_variants(moved)
            if name not in moved.parameters_behind(moved.structural):
                return True
    return False
