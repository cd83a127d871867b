"""A process in which every event makes all clocks new: its sojourns, and its long run from the embedded chain.

In such a state the clocks k race, with the densities fₖ and the survival functions F̄ₖ. The clock j wins with the chance

    pⱼ = ∫₀^∞ fⱼ(u)·Π F̄ₖ(u) du, over k ≠ j,        and the mean sojourn time is m = ∫₀^∞ Π F̄ₖ(u) du.

With ρ the stationary law of the embedded chain, the time in the state i is ρᵢ·mᵢ and the number of the event j is
ρᵢ·pⱼ, up to one common factor. These are the formulas that a paper prints for a process that is given by its kernel.

Reference: N. Limnios and G. Oprişan, Semi-Markov Processes and Reliability, 2001.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import networkx as nx
import sympy

from semimarkov.symbolic.calculus.affine import Affine, coordinate
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.rules import integrate, values_at_zero
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer, spare_names
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Above, Cdf, Expectation, Expr, Least, Sf, Variate, time_symbol, zero
from semimarkov.symbolic.modelling.laws import Exponential
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.race import WAIT, Position
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.elimination import counter_of, regeneration_weights
from semimarkov.symbolic.solvers.layers import Layered, SolutionLayers, indexed
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.protocol import Solver

Key = TypeVar("Key")
_T = coordinate("~t")
_MOST_STATES = 400  # with the choice of an arrow; the formulas of a larger chain are too long to read


class Departure(NamedTuple):
    """One arrow's share of pᵢⱼ and of Qᵢⱼ(t)."""

    clock: str
    chance: Expr
    until_t: Expr


class Sojourn(NamedTuple):
    """What follows the entry into a state, once its arrow is chosen, if there is a choice."""

    exits: list[Departure]
    variable: Expr
    survival: Expr
    mean: Expr


class Sojourns:
    """The sojourn in each discrete state, if all its clocks are new on entry. `t` is the time in the formulas."""

    def __init__(self, dynamics: Dynamics, regime: Regime) -> None:
        self._dynamics = dynamics
        self._race = Residual(dynamics, regime)
        reserved = reserved_names(dynamics.system)
        self.t = time_symbol(next(spare_names(reserved, "tsu")))
        self._write = Writer({_T: self.t}, reserved)

    def rates(self, state: Discrete) -> dict[str, Expr] | None:
        """The rate of each running clock, if all are exponential."""
        laws = {clock: self._dynamics.law(clock, state) for clock in self._dynamics.running(state)}
        rates = {clock: law.rate for clock, law in laws.items() if isinstance(law, Exponential)}
        return rates if len(rates) == len(laws) else None

    def of(self, state: Discrete) -> Sojourn:
        clocks = self._dynamics.running(state)
        position = Position(state, frozenset(clocks) - self._dynamics.memoryless)
        times = self._race.sojourn(position, {})
        if not clocks:
            return Sojourn([], sympy.oo, sympy.S.One, sympy.oo)
        if rates := self.rates(state):
            total = sympy.Add(*rates.values())
            survival = sympy.exp(-(total * self.t))
            exits = [Departure(clock, rate / total, rate / total * (1 - survival)) for clock, rate in rates.items()]
            return Sojourn(exits, Least(*times), survival, 1 / total)
        if len(clocks) == 1 and self._dynamics.duration(clocks[0], state) is None:
            time = Variate(self._dynamics.law_name(clocks[0], state))
            return Sojourn(
                [Departure(clocks[0], sympy.S.One, Cdf(time, self.t))], times[0], Sf(time, self.t), Expectation(time)
            )
        wait = Affine.of(WAIT)
        lasts = self._race.survival(position, wait) * Sum.where(wait)
        mean = self._write(lasts.integral([WAIT])) if any(term.atoms for term, _ in lasts) else Least(*times)
        survival = self._write(self._race.survival(position, Affine.of(_T)))
        return Sojourn(list(self._race_of_clocks(position)), Least(*times), survival, mean)

    def _race_of_clocks(self, position: Position) -> Iterator[Departure]:
        """The chance of an arrow that wins at the time u is f(u) times the others' F̄(u)."""
        for step in self._race.steps(position):
            if not self._race.possible(position, step):
                continue
            # The outcomes of one clock differ only in the next state's choice, so their chances add up to 1.
            first = self._dynamics.moves(position.discrete, step.clock)[0]
            if step.event != first.event(position.discrete, step.clock):
                continue
            weight = step.weight.scaled(1 / first.probability)
            total = weight.integral(step.draws)
            if all(len(term.atoms) == 1 for term, _ in total):
                total = values_at_zero(integrate(total))
            chance = self._write(total)
            if step.wait.is_closed:
                until_t = chance * (1 - Above(step.wait.expression() - self.t))
            else:
                until_t = self._write((weight * Sum.where(Affine.of(_T) - step.wait)).integral(step.draws))
            yield Departure(step.clock, chance, until_t)


def summing_to_one(chances: Mapping[Key, Expr]) -> dict[Key, Expr]:
    """The chances of all that can come next, written so that their sum is plainly 1: the longest as 1 less the rest."""
    if is_zero(sympy.Add(*chances.values()) - 1):
        return dict(chances)
    longest = max(reversed(list(chances)), key=lambda key: sympy.count_ops(chances[key]))
    return {**chances, longest: 1 - sympy.Add(*(chance for key, chance in chances.items() if key != longest))}


class EmbeddedChain(Solver[LongRun, Occupancy]):
    """ρ = ρP for a semi-Markov process with finitely many states, solved in layers; see `solvers/elimination.py`.

    A state with only exponential clocks enters by its rates, and its weight is then its time.
    """

    name = "embedded chain"
    applies_because = "every event makes all clocks new"

    def __init__(self, problem: LongRun) -> None:
        super().__init__(problem)
        self._states = Explorer([state for _, state in problem.dynamics.starts], _MOST_STATES)

    def obstacle(self) -> str | None:
        dynamics = self.problem.dynamics
        dynamics.require_new_after_firing()
        for state in self._states:
            for clock in dynamics.running(state):
                law = dynamics.law(clock, state)
                if dynamics.duration(clock, state) == 0 or (law is not None and law.has_finite_moment(1) is False):
                    return f"the mean of {clock} is 0 or infinite"
                for move in dynamics.moves(state, clock):
                    if lasting := move.survivors - dynamics.memoryless:
                        return f"{min(lasting)} runs on after an event"
                    self._states.add(move.target)
        return None

    def solve(self) -> Occupancy:
        dynamics, layers = self.problem.dynamics, SolutionLayers(self.problem.regime)
        sojourns = Sojourns(dynamics, self.problem.regime)
        means: dict[Discrete, Expr] = {}
        per_visit: dict[Event, Expr] = defaultdict(zero)
        for state in self._states:
            if (by_clock := sojourns.rates(state)) is None:
                sojourn = sojourns.of(state)
                chances: dict[str, Expr] = defaultdict(zero)
                for way in sojourn.exits:
                    chances[way.clock] += way.chance
                means[state], by_clock = sojourn.mean, summing_to_one(chances)
                if len(chances) == 1 and (fixed := dynamics.duration(sojourn.exits[0].clock, state)) is not None:
                    means[state] = fixed  # it always wins, so no minimum is needed
            for clock, weight in by_clock.items():
                for move in dynamics.moves(state, clock) if weight != 0 else ():
                    per_visit[move.event(state, clock)] += layers.letter(weight) * move.probability
        states = dict(enumerate(_closed_class(dynamics, per_visit)))
        place = {state: k for k, state in states.items()}
        events = {event: weight for event, weight in per_visit.items() if event.before in place}
        flows: dict[int, dict[int, Expr]] = {k: defaultdict(zero) for k in states}
        for event, weight in events.items():
            flows[place[event.before]][place[event.after]] += weight
        in_chances = {k for k, state in states.items() if state in means}
        visits = regeneration_weights(flows, in_chances, states, dynamics.system.is_kernel, layers)
        numbers = counter_of(list(place)) or range(len(states))
        times = {
            state: visits[k] * layers.letter(means.get(state, sympy.S.One), indexed("m", numbers[k]))
            for k, state in states.items()
        }
        counts = {event: visits[place[event.before]] * weight for event, weight in events.items()}
        return Layered(dynamics, times, counts, "the balance equations of the embedded chain", layers, {})


def _closed_class(dynamics: Dynamics, events: Iterable[Event]) -> list[Discrete]:
    graph = nx.DiGraph([(event.before, event.after) for event in events])
    starts = {state for _, state in dynamics.starts}
    graph.add_nodes_from(starts)
    reached = starts.union(*(nx.descendants(graph, state) for state in starts))
    closed = [group for group in nx.attracting_components(graph) if group <= reached]
    if len(closed) > 1 or not all(map(graph.out_degree, closed[0])):
        raise Unsolved("the process does not move for ever in one closed class")
    return [state for state in graph if state in closed[0]]
