"""The law of a system's discrete state at the time t, and the chance of a condition under it.

Independent parts are independent at every time, so `averages` composes their laws as it does in the long run. A part
has a formula for all t at once if one clock ends its history, or if it is a small Markov chain. Any other part is made
new every t and put to the solvers of the long run; see `renewed`.

If no event leads from a down state to an up state, the system has not failed up to t just when it is up at t:

    R(t) = A(t) = h(F̄₁(t), …, F̄ₙ(t))    for unrepaired units with the reliability function h.

Reference: R. E. Barlow and F. Proschan, "Statistical theory of reliability and life testing", 1975.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from math import comb, prod

import networkx as nx
import sympy

from semimarkov.symbolic.calculus.lowering import explicit
from semimarkov.symbolic.errors import InputError, TooLarge, Unsolved, Unsupported
from semimarkov.symbolic.functions import Above, Cdf, Expr, LawFunction, Sf, Variate, zero
from semimarkov.symbolic.modelling.exponential_polynomials import series_at
from semimarkov.symbolic.modelling.laws import Exponential
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.regime import Coincidence, Regime
from semimarkov.symbolic.solvers.averages import Averages
from semimarkov.symbolic.solvers.long_run import SolvePart
from semimarkov.symbolic.solvers.markov_curves import markov_curves, total_of
from semimarkov.symbolic.solvers.occupancy import Occupancy, Tabulated
from semimarkov.symbolic.solvers.renewed import RENEWAL, Stopped, renewals, renewed_every
from semimarkov.symbolic.solvers.twins import once_for_like_parts

_STATES_OF_A_PART = 200  # with more, the parts are not searched for a way back from a failure
_MOST_TERMS = 200  # of a sum of exponentials that is integrated term by term
_LARGEST_FORMULA = 20_000  # operands, when the steps of a composition are written as one formula


@dataclass(frozen=True, eq=False)
class Snapshot(Occupancy):
    """A law of the discrete state. `chance` gives the probability of some, but not all, of the `states`."""

    _dynamics: Dynamics
    states: Sequence[Discrete]
    chance: Callable[[Collection[Discrete]], Expr]
    method: str

    @property
    def dynamics(self) -> Dynamics:
        return self._dynamics

    @property
    def discrete_states(self) -> Sequence[Discrete]:
        return self.states

    @property
    def events(self) -> Sequence[Event]:
        return ()

    def time_in(self, states: Collection[Discrete]) -> Expr:
        return sympy.S.One if len(states) == len(self.states) else self.chance(states)

    def firings(self, events: Iterable[Event]) -> Expr:
        return sympy.S.Zero


def _of_table(dynamics: Dynamics, chances: Mapping[Discrete, Expr], method: str) -> Snapshot:
    return Snapshot(dynamics, list(chances), lambda states: sympy.Add(*(chances[s] for s in states)), method)


def at_time_zero(dynamics: Dynamics) -> Snapshot:
    """Events that take no time would count too, since the law is continuous from the right."""
    for _, state in dynamics.starts:
        if any(dynamics.duration(clock, state) == 0 for clock in dynamics.running(state)):
            raise Unsolved("a clock fires at the time 0")
    return _of_table(dynamics, {state: chance for chance, state in dynamics.starts}, "the initial state")


def in_closed_form(dynamics: Dynamics, regime: Regime, t: Expr) -> Snapshot:
    """A formula that holds for every t ≥ 0, and needs no solver of the long run."""
    if fires_at_most_once(dynamics):
        return after_one_firing(dynamics, t)
    curves = markov_curves(dynamics, regime)

    def chance(states: Collection[Discrete]) -> Expr:
        return series_at(total_of(curves[state] for state in states), t)

    return Snapshot(dynamics, list(curves), chance, "the eigenvalues of the Markov chain")


def fires_at_most_once(dynamics: Dynamics) -> bool:
    """Whether at most one clock runs at first, and none after it has fired."""
    return not any(
        len(dynamics.running(state)) > 1 or any(map(dynamics.running, dynamics.successors(state)))
        for _, state in dynamics.starts
    )


def after_one_firing(dynamics: Dynamics, t: Expr) -> Snapshot:
    """The law of a system that `fires_at_most_once`."""
    chances: dict[Discrete, Expr] = defaultdict(zero)
    for weight, state in dynamics.starts:
        clocks = dynamics.running(state)
        if not clocks:
            chances[state] += weight
            continue
        waiting, fired = before_and_after(dynamics, clocks[0], state, t)
        chances[state] += weight * waiting
        for move in dynamics.moves(state, clocks[0]):
            chances[move.target] += weight * move.probability * fired
    return _of_table(dynamics, chances, "the survival function of one clock")


def before_and_after(dynamics: Dynamics, clock: str, state: Discrete, t: Expr) -> tuple[Expr, Expr]:
    """F̄(t) and F(t)."""
    if (duration := dynamics.duration(clock, state)) is not None:
        return Above(duration - t), 1 - Above(duration - t)
    if isinstance(law := dynamics.law(clock, state), Exponential):
        return sympy.exp(-law.rate * t), 1 - sympy.exp(-law.rate * t)
    variate = Variate(dynamics.law_name(clock, state))
    return Sf(variate, t), Cdf(variate, t)


def renewed_every_period(dynamics: Stopped, regime: Regime, t: Expr, solve: SolvePart[Occupancy]) -> Occupancy:
    """The long run of the system that is made new every t > 0. A tie with the renewal is no choice of the model's."""
    try:
        renewed = renewed_every(dynamics.system, t)
    except InputError:
        raise Unsolved("the time is too long or too short to be the length of a clock") from None
    solution = solve(Stopped(renewed, dynamics.subject, dynamics.ends), regime)
    regime.ties -= {tie for tie in regime.ties if RENEWAL in tie}
    return solution


def at_the_renewal(dynamics: Dynamics, solution: Occupancy) -> Snapshot:
    """The law at the end of a period."""
    states = list(dict.fromkeys(event.before for event in solution.events if event.clock == RENEWAL))
    return Snapshot(dynamics, states, lambda some: renewals(solution, set(some)) / renewals(solution), solution.method)


def for_all_times(dynamics: Stopped, regime: Regime, t: Expr, solve: SolvePart[Occupancy]) -> Snapshot:
    """One formula in the symbol t, which can be integrated. `solve` must give formulas."""
    in_pieces = Unsolved("the law at the time t has a different formula in each of several ranges of t")
    period = sympy.Symbol(RENEWAL, positive=True)
    system = copy(regime.system)
    system.preset(substitution={**regime.system.substitution, period: sympy.S.One})
    own = Regime(system)
    try:
        law = at_the_renewal(dynamics, renewed_every_period(dynamics, own, period, solve))
        exponential = dynamics.assumed_laws()
        chances = {state: explicit(law.time_in([state]), exponential) for state in law.states}
    except Coincidence as coincidence:
        raise in_pieces if RENEWAL in coincidence.names else coincidence from None
    if any(condition.has(period) for condition in own.conditions()):
        raise in_pieces
    regime.absorb(own)
    return _of_table(dynamics, {state: chance.xreplace({period: t}) for state, chance in chances.items()}, law.method)


def of_each_part(system: System, regime: Regime, law: SolvePart[Occupancy]) -> list[Occupancy]:
    """Like parts are solved once. A system of one part keeps its structure, whose symmetry a solver may use."""
    parts = independent_parts(system, at_given_times=True)
    once = once_for_like_parts(law)
    return [once(Dynamics(part), regime) for part in (parts if len(parts) > 1 else [system])]


def in_one_formula(value: Expr, definitions: Mapping[Expr, Expr]) -> Expr:
    """Put in the auxiliary symbols. A step that is used twice is written twice, so the length is checked first."""
    if not definitions:
        return value
    sizes: dict[Expr, int] = {}

    @cache
    def size(node: Expr) -> int:
        return sum(map(size, node.args)) if node.is_Add or node.is_Mul or node.is_Pow else sizes.get(node, 1)

    for symbol, step in definitions.items():
        sizes[symbol] = size(step)
    if size(value) > _LARGEST_FORMULA:
        raise TooLarge("the formula of the structure is too long")
    written: dict[Expr, Expr] = {}
    for symbol, step in definitions.items():
        if sizes[symbol] <= _LARGEST_FORMULA:
            written[symbol] = step.xreplace(written)
    return value.xreplace(written)


def is_short_sum(curve: Expr, t: Expr) -> bool:
    """Whether a curve is elementary, and has so few terms in t after multiplying out that they can be integrated."""

    def terms(node: Expr) -> int:
        if not node.has(t):
            return 1
        if node.is_Add or node.is_Mul:
            return (sum if node.is_Add else prod)(map(terms, node.args))
        if isinstance(node, sympy.Pow) and node.exp.is_Integer and node.exp > 0:
            return comb(terms(node.base) + int(node.exp) - 1, int(node.exp))
        return 1

    return not curve.has(LawFunction) and terms(curve) <= _MOST_TERMS


def _graph(dynamics: Dynamics, _: Regime) -> Occupancy:
    """Every state and event to which some order of firings leads, each with the weight 1."""
    states = dynamics.reachable(_STATES_OF_A_PART)
    if states is None:
        raise TooLarge("a part has too many states")
    events = (
        move.event(s, clock) for s in states for clock in dynamics.running(s) for move in dynamics.moves(s, clock)
    )
    return Tabulated(dynamics, dict.fromkeys(states, sympy.S.One), dict.fromkeys(events, sympy.S.One), "")


def _last_states(dynamics: Dynamics, regime: Regime) -> Occupancy:
    """The states of the closed classes, each with the weight 1."""
    whole = _graph(dynamics, regime)
    graph = nx.DiGraph()
    graph.add_nodes_from(whole.discrete_states)
    graph.add_edges_from((event.before, event.after) for event in whole.events)
    last = set().union(*nx.attracting_components(graph))
    return Tabulated(dynamics, {state: sympy.S.One for state in whole.discrete_states if state in last}, {}, "")


def has_no_way_back(system: System, up: Node) -> bool:
    """Whether it is known that no event leads from down to up."""
    try:
        return Averages(system, of_each_part(system, Regime(system), _graph)).failure_rate(Node("not", (up,))) == 0
    except Unsupported:
        return False


def stays_down(system: System, up: Node) -> bool:
    """Whether the system has several parts, which need not be solved together since it `has_no_way_back`."""
    return len(independent_parts(system, at_given_times=True)) > 1 and has_no_way_back(system, up)


def ends_down(system: System, up: Node) -> bool:
    """Whether a system that `stays_down` is down in all states in which its parts can end."""
    return Averages(system, of_each_part(system, Regime(system), _last_states)).probability(up) == 0
