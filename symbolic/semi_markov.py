"""The derivation of a semi-Markov process that is given by its kernel, under the user's own names of states.

    Qᵢⱼ(t) = P(the next state is j, and the sojourn is at most t | i is entered)     the kernel
    pᵢⱼ = Qᵢⱼ(∞)                                                                     the embedded chain's matrix
    mᵢ = ∫₀^∞ (1 − Σⱼ Qᵢⱼ(t)) dt                                                     the mean sojourn times
    ρⱼ = Σᵢ ρᵢ·pᵢⱼ                                                                   the stationary equations

The solvers see the same process with the chosen arrow as a part of the state. Here that is summed out again.

Reference: N. Limnios and G. Oprişan, Semi-Markov Processes and Reliability, 2001.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import networkx as nx
import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.affine import Affine, coordinate
from semimarkov.symbolic.calculus.rules import integrate, values_at_zero
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.writing import Writer, spare_names
from semimarkov.symbolic.errors import TooLarge
from semimarkov.symbolic.functions import Above, Cdf, Code, Density, Expectation, Expr, Least, Sf, Variate, time_symbol
from semimarkov.symbolic.modelling.laws import Exponential
from semimarkov.symbolic.modelling.transitions import CHOICE, STATE, states_of
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.race import WAIT, Position
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.results import (
    RHO_0,
    EmbeddedMatrix,
    Equation,
    Proof,
    ProofStep,
    SojournTime,
    StateCode,
    TransitionDensity,
    named,
)
from semimarkov.symbolic.solvers.linear import null_vector

StateName: TypeAlias = int | str
_T = coordinate("~t")
_EXPAND = "multiply the left side by its row's sum, which is 1, and expand"


class _Exit(NamedTuple):
    """One arrow's share of pᵢⱼ and of Qᵢⱼ(t)."""

    clock: str
    chance: Expr
    until_t: Expr


class _Race(NamedTuple):
    """What follows the entry into a state, once its arrow is chosen, if there is a choice."""

    exits: list[_Exit]
    variable: Expr
    survival: Expr
    mean: Expr


class SemiMarkovProcess:
    """`states` are those that can be entered, in the order of the file, or by their numbers."""

    def __init__(self, regime: Regime) -> None:
        self.system = regime.system
        self._dynamics = Dynamics(self.system)
        self._race = Residual(self._dynamics, regime)
        self._arrows = {arrow.clock: arrow for arrow in self.system.arrows}
        reserved = reserved_names(self.system)
        self._t = time_symbol(next(spare_names(reserved, "tsu")))
        self._write = Writer({_T: self._t}, reserved)
        entries = self._entries()
        declared = states_of(self.system.arrows)
        if isinstance(declared[0], int):
            declared.sort()
        self.states = [state for state in declared if state in entries]
        self.never_entered = [state for state in declared if state not in entries]
        self._races = {state: [(w, self._follow(entry)) for w, entry in entries[state]] for state in self.states}
        self._chances: dict[tuple[StateName, StateName], Expr] = defaultdict(lambda: sympy.S.Zero)
        self._kernel: dict[tuple[StateName, StateName], Expr] = defaultdict(lambda: sympy.S.Zero)
        for source, target, step in self._exits():
            self._chances[source, target] += step.chance
            self._kernel[source, target] += step.until_t

    def _entries(self) -> dict[StateName, list[tuple[Expr, Discrete]]]:
        """For each state, the discrete states in which it is entered, with their chances."""
        reachable = self._dynamics.reachable(limits.STATE_CODES)
        if reachable is None:
            raise TooLarge(f"the process has more than {limits.STATE_CODES} states and arrows to choose")
        entries = defaultdict(list)
        for discrete in reachable:
            values = dict(zip((variable.name for variable in self.system.variables), discrete, strict=True))
            leaving = [arrow for arrow in self.system.arrows if arrow.source == values[STATE]]
            chance = leaving[values.get(CHOICE, 0)].probability if len(leaving) > 1 else None
            weight = 1 if chance is None else self._dynamics.value(chance, discrete, "transitions")
            entries[values[STATE]].append((sympy.S(weight), discrete))
        return entries

    def _follow(self, state: Discrete) -> _Race:
        clocks = self._dynamics.running(state)
        laws = [self._dynamics.law(clock, state) for clock in clocks]
        rates = {clock: law.rate for clock, law in zip(clocks, laws, strict=True) if isinstance(law, Exponential)}
        position = Position(state, frozenset(clocks) - self._dynamics.memoryless)
        times = self._race.sojourn(position, {})
        if not clocks:
            return _Race([], sympy.oo, sympy.S.One, sympy.oo)
        if len(rates) == len(clocks):
            total = sympy.Add(*rates.values())
            survival = sympy.exp(-total * self._t)
            exits = [_Exit(clock, rate / total, rate / total * (1 - survival)) for clock, rate in rates.items()]
            return _Race(exits, Least(*times), survival, 1 / total)
        if len(clocks) == 1 and self._dynamics.duration(clocks[0], state) is None:
            time = Variate(self._dynamics.law_name(clocks[0], state))
            return _Race(
                [_Exit(clocks[0], sympy.S.One, Cdf(time, self._t))], times[0], Sf(time, self._t), Expectation(time)
            )
        wait = Affine.of(WAIT)
        lasts = self._race.survival(position, wait) * Sum.where(wait)
        mean = self._write(lasts.integral([WAIT])) if any(term.atoms for term, _ in lasts) else Least(*times)
        survival = self._write(self._race.survival(position, Affine.of(_T)))
        return _Race(list(self._race_of_clocks(position)), Least(*times), survival, mean)

    def _race_of_clocks(self, position: Position) -> Iterator[_Exit]:
        """The chance of an arrow that wins at the time u is f(u) times the others' F̄(u)."""
        for step in self._race.steps(position):
            if not self._race.possible(position, step):
                continue
            # The outcomes of one clock differ only in the next state's choice, so their chances add up to 1.
            first = self._dynamics.moves(position.discrete, step.clock)[0]
            if step.discrete != first.target:
                continue
            weight = step.weight.scaled(1 / first.probability)
            total = weight.integral(step.draws)
            if all(len(term.atoms) == 1 for term, _ in total):
                total = values_at_zero(integrate(total))
            chance = self._write(total)
            if step.wait.is_closed:
                until_t = chance * (1 - Above(step.wait.expression() - self._t))
            else:
                until_t = self._write((weight * Sum.where(Affine.of(_T) - step.wait)).integral(step.draws))
            yield _Exit(step.clock, chance, until_t)

    def _exits(self) -> Iterator[tuple[StateName, StateName, _Exit]]:
        for source, races in self._races.items():
            for weight, race in races:
                for clock, chance, until_t in race.exits:
                    yield source, self._arrows[clock].target, _Exit(clock, weight * chance, weight * until_t)

    def kernel(self) -> Iterator[Equation]:
        for (source, target), value in self._kernel.items():
            left = named("kernel", (str(source), str(target)), (self._t,))
            yield Equation(self.system, f"{source} -> {target}", left, value)

    def matrix(self) -> EmbeddedMatrix:
        rows = tuple(tuple(self._chances.get((i, j), sympy.S.Zero) for j in self.states) for i in self.states)
        return EmbeddedMatrix(self.system, tuple(map(str, self.states)), rows)

    def recurrent(self) -> list[StateName]:
        """The states of the closed classes that the process moves in for ever."""
        graph = nx.DiGraph(list(self._chances))
        closed = {state for group in nx.attracting_components(graph) for state in group if graph.out_degree(state)}
        return [state for state in self.states if state in closed]

    def state_codes(self, recurrent: Collection[StateName]) -> Iterator[StateCode]:
        for state, races in self._races.items():
            clocks = tuple(step.clock for _, race in races for step in race.exits)
            yield StateCode(self.system, str(state), {STATE: state}, clocks, {}, {}, state in recurrent)

    def transitions(self) -> Iterator[TransitionDensity]:
        for source, target, step in self._exits():
            yield TransitionDensity(self.system, str(source), str(target), step.clock, (), step.chance, {})

    def sojourn_times(self) -> Iterator[SojournTime]:
        """If the arrow is chosen, the sojourn time is a mixture, and has no formula in the clocks' times."""
        for state, races in self._races.items():
            survival = sympy.Add(*(weight * race.survival for weight, race in races))
            mean = sympy.Add(*(weight * race.mean for weight, race in races))
            variable = races[0][1].variable if len(races) == 1 else named("sojourn", [str(state)], ())
            yield SojournTime(self.system, str(state), (), variable, self._t, survival, mean)

    def equations(self, recurrent: Sequence[StateName]) -> Iterator[Equation]:
        for j in recurrent:
            inflow = sympy.Add(*(self._chances.get((i, j), 0) * _rho(i) for i in recurrent))
            yield Equation(self.system, str(j), _rho(j), inflow)

    def solved(self, recurrent: Sequence[StateName]) -> tuple[list[Equation], list[Proof]]:
        """The stationary law on a closed class, with its check; nothing if it is too long.

        Each pᵢⱼ is a symbol while the balance ρⱼ·Σₖ pⱼₖ = Σᵢ ρᵢ·pᵢⱼ is solved and checked. The rows sum to 1.
        """
        inside = {(i, j): p for (i, j), p in self._chances.items() if i in recurrent and j in recurrent}
        symbols: dict[tuple[StateName, StateName], Expr] = {
            pair: p if p.is_Rational else sympy.Dummy() for pair, p in inside.items()
        }
        balances: dict[StateName, dict[StateName, Expr]] = {j: defaultdict(lambda: sympy.S.Zero) for j in recurrent}
        for (i, j), p in symbols.items():
            balances[j][i] += p
            balances[i][i] -= p
        weights = null_vector(list(balances.values()), recurrent)
        if weights is None or not all(_balances(row, weights) for row in balances.values()):
            return [], []
        values = {symbols[pair]: p for pair, p in inside.items()}
        rho = {state: sympy.S(weights[state].xreplace(values)) for state in recurrent}
        proofs = []
        for j in recurrent:
            difference = sympy.Add(*(inside.get((i, j), 0) * rho[i] for i in recurrent)) - rho[j]
            steps = [ProofStep("substitute the solution; the right side less the left is", difference)]
            if difference != 0:
                steps.append(ProofStep(_EXPAND, sympy.S.Zero))
            proofs.append(Proof(self.system, f"State {j}", steps.copy))
        return [Equation(self.system, str(state), _rho(state), RHO_0 * rho[state]) for state in recurrent], proofs


def _balances(row: Mapping[StateName, Expr], weights: Mapping[StateName, Expr]) -> bool:
    return bool(sympy.expand(sympy.Add(*(c * weights[state] for state, c in row.items()))) == 0)


def _rho(state: StateName) -> Expr:
    return Density(Code(str(state)))
