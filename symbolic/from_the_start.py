"""The formulas of the measures that count from the initial state.

With T the time to the first failure, R(t) = P(T > t) and A(t) the chance to be up at t,

    the mean availability = (1/t)·∫₀ᵗ A(u) du,        E(Tᵏ) = ∫₀^∞ k·tᵏ⁻¹·R(t) dt.

These integrals are taken where R or A has one formula for all times; see `solvers/snapshots.py`. Otherwise each measure
is a ratio of totals in the long run of a system that is made new again and again; see `solvers/renewed.py`. Thus E(T)
is the mean time between the failures of the system that is made new at each, since they form a renewal process. The
time to reach a set of states is the time to failure of the system that is down in just those.

Reference: Limnios and Oprişan, Semi-Markov Processes and Reliability, 2001.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.lowering import Lowering
from semimarkov.symbolic.calculus.writing import spare_names
from semimarkov.symbolic.errors import InputError, TooLarge, Undefined, Unsolved
from semimarkov.symbolic.functions import Expr, sign_of, time_symbol, zero
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.laws import Deterministic
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MOMENT, moment_order
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, UntilFailure
from semimarkov.symbolic.process.regime import Coincidence, Regime, within_regime
from semimarkov.symbolic.process.tails import InfiniteMean, require_finite_waits
from semimarkov.symbolic.solvers import snapshots
from semimarkov.symbolic.solvers.averages import Averages
from semimarkov.symbolic.solvers.closed_forms import solve_in_closed_form
from semimarkov.symbolic.solvers.counted import lumping_for_up, with_units_counted
from semimarkov.symbolic.solvers.long_run import Part, SolvePart, checked_kernel, of_part
from semimarkov.symbolic.solvers.moments import mean_up_time_of_a_history, whole_moment
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.renewed import Stopped, never, renewals, renewed_at_rate
from semimarkov.symbolic.solvers.snapshots import Snapshot

_MOST_CLOCKS_TOGETHER = 30  # a renewal makes every part new, so they are solved together, at a fast growing cost
_HIGHEST_ORDER = 100  # of a moment; the work grows as its square
_MOST_OPERATIONS = 200  # in a coefficient that is worth factoring
_TIME = time_symbol("<t>")
_UNTIL_FAILURE = ("reliability", "unreliability")


def argument_of(call: Node, system: System) -> Expr:
    """The time or the order in a call, at the model's values."""
    value = exact(moment_order(call) if call.name == MOMENT else call.args[0], system.numbers)
    if call.name == MOMENT and (sign_of(value) != 1 or value > _HIGHEST_ORDER):
        raise InputError(f"the order of a moment must be above 0 and at most {_HIGHEST_ORDER}")
    if sign_of(value) not in (0, 1):
        raise InputError(f"the time in {call.name}() is negative")
    return value


def text_of(call: Node) -> str:
    """A call as the user writes it, without the second pair of brackets that an operation or a fraction gets."""
    (argument,) = call.args
    return f"{call.name}({argument.without_brackets()})"


def down_where(system: System, condition: Node) -> System:
    """The system whose first failure is the first time that the condition holds."""
    changed = replace(system, up=Node("not", (condition,)), measures={}, measure_names=())
    changed.preset(values=system.values, laws=system.laws)
    return changed


class FromTheStart:
    """`solutions` collects those that the formulas rest on.

    A subclass may work in numbers. It then replaces `in_formulas`, which is asked where a time or a rate must stay a
    symbol, and extends `closed_law`, `solved_law`, `share_of_time` and `higher_moment`.
    """

    def __init__(self, regime: Regime, solve: SolvePart[Occupancy] = solve_in_closed_form) -> None:
        self.regime = regime
        self.solve = self.in_formulas = solve
        self.solutions: list[Occupancy] = []
        self._formulas: dict[Node, Expr] = {}

    def formula(self, call: Node) -> Expr:
        """Of one call, such as reliability(T). Raises `Unsolved`, or `Undefined` if it has no value."""
        if call not in self._formulas:
            self._formulas[call] = self._first(self.regime, *self._ways(call))
        return self._formulas[call]

    def at_any_time(self, kind: str, t: Expr) -> Expr:
        """One of the functions `AT_A_TIME`, as one formula for every value of the symbol t > 0."""

        def curve(regime: Regime) -> Expr:
            body = self._curve(regime, kind in _UNTIL_FAILURE, f"{kind}(t)", up=kind != "unreliability")
            return _integral(body, t, regime) / t if kind == "mean_availability" else body.xreplace({_TIME: t})

        return self._attempt(self.regime, _counting(curve, kind in _UNTIL_FAILURE))

    def _ways(self, call: Node) -> list[Callable[[Regime], Expr]]:
        if call.name in AT_A_TIME:
            return [_counting(way, call.name in _UNTIL_FAILURE) for way in self._ways_at_a_time(call)]
        if call.name == "eventually":
            return [lambda regime: self._eventually(regime, call)]
        if call.name == "mean_time_to":
            return [lambda regime: self._mean_time_to(regime, call)]
        order = argument_of(call, self.regime.system)
        return [lambda regime: self._moment(regime, order, "the time to failure" if order == 1 else text_of(call))]

    def _first(self, regime: Regime, *ways: Callable[[Regime], Expr]) -> Expr:
        """The formula of the first way that serves. Only that one narrows the range of the parameters."""
        for way in ways[:-1]:
            with suppress(Unsolved):
                return self._attempt(regime, way)
        return self._attempt(regime, ways[-1])

    def _attempt(self, regime: Regime, way: Callable[[Regime], Expr]) -> Expr:
        known = len(self.solutions)

        def build(own: Regime) -> tuple[Regime, Expr]:
            del self.solutions[known:]
            return own, way(own)

        try:
            own, value = within_regime(regime.system, build)
        except Unsolved:
            del self.solutions[known:]
            raise
        if pinned := regime.system.symbols - own.system.symbols:
            raise Coincidence(set(pinned))
        regime.absorb(own)
        return value

    def _noted(self, solution: Part) -> Part:
        self.solutions.append(solution)
        return solution

    # At a time

    def _ways_at_a_time(self, call: Node) -> list[Callable[[Regime], Expr]]:
        is_zero = argument_of(call, self.regime.system) == 0

        def time(regime: Regime) -> Expr:
            t = exact(call.args[0], regime.system.values, require=regime.require)
            if is_zero and t.free_symbols:
                raise Coincidence({symbol.name for symbol in t.free_symbols})
            regime.require(t, ">")
            return t

        def at_the_time(regime: Regime) -> Expr:
            t = time(regime)
            stops = call.name in _UNTIL_FAILURE
            laws = self._laws(regime, stops, text_of(call), lambda dynamics: self._law_at(dynamics, regime, t))
            return self._chance(regime.system, laws, call.name != "unreliability")

        def integral(regime: Regime) -> Expr:
            t = time(regime)
            return _integral(self._curve(regime, False, text_of(call)), t, regime) / t

        def share_of_time(regime: Regime) -> Expr:
            dynamics = Stopped(_together(regime.system), text_of(call), never)
            law = self._noted(self.share_of_time(dynamics, regime, time(regime)))
            return law.up_time() / law.time_in(law.discrete_states)

        return [integral, share_of_time] if call.name == "mean_availability" and not is_zero else [at_the_time]

    def _law_at(self, dynamics: Stopped, regime: Regime, t: Expr) -> Snapshot:
        if t == 0:
            return self._noted(snapshots.at_time_zero(dynamics))
        with suppress(Unsolved):
            return self._noted(self.closed_law(dynamics, regime, t))
        _together(dynamics.system)
        return self.solved_law(dynamics, regime, t)

    def closed_law(self, dynamics: Stopped, regime: Regime, t: Expr) -> Snapshot:
        """The law at the time t, by a formula for all times."""
        return snapshots.in_closed_form(dynamics, regime, t)

    def solved_law(self, dynamics: Stopped, regime: Regime, t: Expr) -> Snapshot:
        """The law at the one time t > 0."""
        return snapshots.at_the_renewal(dynamics, self._noted(self.renewed_every_period(dynamics, regime, t)))

    def share_of_time(self, dynamics: Stopped, regime: Regime, t: Expr) -> Occupancy:
        """The mean times in the states up to t > 0."""
        return self.renewed_every_period(dynamics, regime, t)

    def renewed_every_period(self, dynamics: Stopped, regime: Regime, t: Expr) -> Occupancy:
        try:
            return snapshots.renewed_every_period(dynamics, regime, t, self.solve)
        except Unsolved as reason:
            raise Unsolved("no closed form is known for the state of this system at a given time") from reason

    def _laws(self, regime: Regime, stops: bool, subject: str, law: Callable[[Stopped], Snapshot]) -> list[Occupancy]:
        """The law of each independent part; or of the whole, if it `stops` at a failure that could be mended."""
        system = regime.system
        if stops and not snapshots.stays_down(system, _up(system)):
            return [law(Stopped(system, subject))]

        def of_one(part: Dynamics, _: Regime) -> Occupancy:
            return replace(law(Stopped(part.system, subject + of_part(part.system, system), never)), _dynamics=part)

        return snapshots.of_each_part(system, regime, of_one)

    def _chance(self, system: System, laws: Sequence[Occupancy], up: bool) -> Expr:
        averages = Averages(system, laws)
        chance = averages.probability(_up(system) if up else Node("not", (_up(system),)))
        return snapshots.in_one_formula(chance, averages.definitions)

    def _curve(self, regime: Regime, stops: bool, subject: str, up: bool = True) -> Expr:
        """R or A, or else 1 − R or 1 − A, as one formula in `_TIME`."""

        def law(dynamics: Stopped) -> Snapshot:
            with suppress(Unsolved):
                return self._noted(self.closed_law(dynamics, regime, _TIME))
            _together(dynamics.system)
            return self._noted(snapshots.for_all_times(dynamics, regime, _TIME, self.in_formulas))

        return self._chance(regime.system, self._laws(regime, stops, subject, law), up)

    # Until a failure, or until a set of states

    def _moment(self, regime: Regime, order: Expr, subject: str) -> Expr:
        return _counting(lambda own: self._moment_as_it_stands(own, order, subject), until_failure=True)(regime)

    def _moment_as_it_stands(self, regime: Regime, order: Expr, subject: str) -> Expr:
        system = regime.system
        dynamics = Dynamics(system)
        if not any(dynamics.is_up(state) for _, state in dynamics.starts):
            return sympy.S.Zero

        def composed(own: Regime) -> Expr:
            if not snapshots.stays_down(system, _up(system)) or not snapshots.ends_down(system, _up(system)):
                raise Unsolved("the system is not one of independent parts that ends in a failure")
            return self._moment_as_integral(own, order, subject)

        def by_renewals(own: Regime) -> Expr:
            mean = self._between_failures(own, subject)  # this finds out if the system may never fail
            if order == 1:
                return mean
            _require_finite_moment(own, int(order))
            return self.higher_moment(own, order, mean, subject)

        return self._first(regime, composed, by_renewals)

    def higher_moment(self, regime: Regime, order: Expr, mean: Expr, subject: str) -> Expr:
        """E(Tᵏ) for a k other than 1, of a system that surely fails."""
        if Dynamics(regime.system).ageing:  # R(t) is then far shorter than its transform
            with suppress(Unsolved):
                return self._attempt(regime, lambda own: self._moment_as_integral(own, order, subject))
        if order.is_Integer:
            with suppress(Unsolved):
                moment, solution = whole_moment(regime, int(order), self.in_formulas, subject)
                self._noted(solution)
                return moment
        return self._moment_as_integral(regime, order, subject)

    def _moment_as_integral(self, regime: Regime, order: Expr, subject: str) -> Expr:
        return _integral(order * _TIME ** (order - 1) * self._curve(regime, True, subject), sympy.oo, regime)

    def _between_failures(self, regime: Regime, subject: str) -> Expr:
        """The mean time between failures of the system that is made new at each one.

        If it may start down, or may fail in no time, it waits for an exponential time before it is made new.
        """
        system = _together(regime.system, "a time to failure")
        dynamics: Dynamics = UntilFailure(system)
        has_instants = any(isinstance(law, Deterministic) and law.value == 0 for law in system.laws.values())
        if waits := has_instants or len(dynamics.starts) > 1:
            dynamics = Stopped(renewed_at_rate(system, sympy.S.One), subject, only_at_the_end=True)
        dynamics.subject = subject
        infinite = Undefined("the system may never fail, so the mean is infinite")
        try:
            solution = self.solve(dynamics, regime)
        except InfiniteMean as reason:
            raise Undefined(f"{reason.cause}, so the mean is infinite") from reason
        except Undefined:
            raise infinite from None
        failures = renewals(solution) if waits else solution.firings(e for e in solution.events if e.fails)
        if failures == 0:
            raise infinite
        self._noted(solution)
        if waits:
            return mean_up_time_of_a_history(solution)
        return solution.time_in(solution.discrete_states) / failures

    def _mean_time_to(self, regime: Regime, call: Node) -> Expr:
        try:
            return self._moment(regime.of(down_where(regime.system, call.args[0])), sympy.S.One, text_of(call))
        except Undefined as reason:
            slow = reason.__cause__
            cause = slow.cause if isinstance(slow, InfiniteMean) else "such a state may never be reached"
            raise Undefined(f"{text_of(call)} is infinite, because {cause}") from None

    def _eventually(self, regime: Regime, call: Node) -> Expr:
        reached = regime.of(down_where(regime.system, call.args[0]))
        return with_units_counted(reached, lambda own: self._ever_down(own, call), independent=True)

    def _ever_down(self, regime: Regime, call: Node) -> Expr:
        """A history ends where the system is down, or can no longer go down."""
        system = _together(regime.system)
        dynamics = Stopped(system, text_of(call))
        undecided = _states_on_the_way(dynamics)
        if not any(state in undecided for _, state in dynamics.starts):
            return sympy.Add(*(chance for chance, state in dynamics.starts if not dynamics.is_up(state)))
        renewed = Stopped(renewed_at_rate(system, sympy.S.One), text_of(call), lambda s: s not in undecided, True)
        doubt = Unsolved("the ranges of the laws may keep the system for ever from states to which its rules lead")
        try:
            solution = self._noted(self.solve(renewed, regime))
        except InfiniteMean as reason:
            raise Unsolved(reason.cause) from None
        except Undefined:
            raise doubt from None
        if renewals(solution) == 0:
            raise doubt
        reached = {event.before for event in solution.events if not dynamics.is_up(event.before)}
        return renewals(solution, reached) / renewals(solution)


def _counting(way: Callable[[Regime], Expr], until_failure: bool) -> Callable[[Regime], Expr]:
    """The same way with like units counted. Independent ones are counted only if they must be solved together."""

    def counted(regime: Regime) -> Expr:
        system = regime.system
        together = (
            until_failure and lumping_for_up(system, True) is not None and not snapshots.stays_down(system, _up(system))
        )
        return with_units_counted(regime, way, together)

    return counted


def _up(system: System) -> Node:
    assert system.up is not None  # `checks.Vocabulary` has refused these calls in a model without working states
    return system.up


def _together(system: System, what: str = "such a measure") -> System:
    """The system, if it is small enough to be solved as one."""
    if len(system.clocks) > _MOST_CLOCKS_TOGETHER:
        raise Unsolved(f"{what} is solved only for systems with at most {_MOST_CLOCKS_TOGETHER} clocks")
    return system


def _require_finite_moment(regime: Regime, order: int) -> None:
    """Raises `Undefined` if a clock without that moment must run to its end before the failure."""
    if order < 2 or all(law.has_finite_moment(order) is not False for law in regime.system.laws.values()):
        return
    try:
        with suppress(Unsolved):
            require_finite_waits(checked_kernel(UntilFailure(regime.system), regime), order)
    except InfiniteMean as reason:
        raise Undefined(f"{reason.cause}, so this moment is infinite") from None


def _states_on_the_way(dynamics: Stopped) -> set[Discrete]:
    """The up states from which some order of firings leads to a down state."""
    states = dynamics.reachable(limits.MARKOV_STATES)
    if states is None:
        raise TooLarge("the system has too many discrete states to list")
    graph = nx.DiGraph()
    graph.add_node("down")
    for state in states:
        graph.add_edges_from(
            (state, target if dynamics.is_up(target) else "down") for target in dynamics.successors(state)
        )
    return set(nx.ancestors(graph, "down"))


def _integral(body: Expr, end: Expr, regime: Regime) -> Expr:
    """From 0 to the `end`, over `_TIME`. A short sum of exponentials is integrated at once."""
    if not body.has(_TIME):
        return body * end
    taken = {*reserved_names(regime.system), *(symbol.name for symbol in body.atoms(sympy.Symbol))}
    variable = time_symbol(next(spare_names(taken, "tuv")))
    integral = sympy.Integral(body.xreplace({_TIME: variable}), (variable, 0, end))
    return _by_exponentials(Lowering({})(integral)) if snapshots.is_short_sum(body, _TIME) else integral


def _by_exponentials(total: Expr) -> Expr:
    """The sum with one term for each exponential function."""
    coefficients: dict[Expr, Expr] = defaultdict(zero)
    for term in sympy.Add.make_args(total):
        factors = sympy.Mul.make_args(term)
        exponent = sympy.Add(*(factor.args[0] for factor in factors if isinstance(factor, sympy.exp)))
        coefficients[exponent] += sympy.Mul(*(factor for factor in factors if not isinstance(factor, sympy.exp)))

    def short(value: Expr) -> Expr:
        return sympy.factor(value) if value.free_symbols and sympy.count_ops(value) < _MOST_OPERATIONS else value

    return sympy.Add(*(short(c) * sympy.exp(short(exponent)) for exponent, c in coefficients.items()))
