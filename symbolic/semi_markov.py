"""The derivation of a semi-Markov process that is given by its kernel, under the user's own names of states.

    Qᵢⱼ(t) = P(the next state is j, and the sojourn is at most t | i is entered)     the kernel
    pᵢⱼ = Qᵢⱼ(∞)                                                                     the embedded chain's matrix
    mᵢ = ∫₀^∞ (1 − Σⱼ Qᵢⱼ(t)) dt                                                     the mean sojourn times
    ρⱼ = Σᵢ ρᵢ·pᵢⱼ                                                                   the stationary equations

The solvers see the same process with the chosen arrow as a part of the state. Here that is summed out again.

Reference: N. Limnios and G. Oprişan, Semi-Markov Processes and Reliability, 2001.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import TypeAlias

import networkx as nx
import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.embedded_chain import Departure, Sojourns, summing_to_one
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.functions import Code, Density, Expr
from semimarkov.symbolic.modelling.transitions import CHOICE, STATE, states_of
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.regime import Regime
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
from semimarkov.symbolic.solvers.linear import balanced_weights

StateName: TypeAlias = int | str


class SemiMarkovProcess:
    """`states` are those that can be entered, in the order of the file, or by their numbers."""

    def __init__(self, regime: Regime) -> None:
        self.system = regime.system
        self._dynamics = Dynamics(self.system)
        sojourns = Sojourns(self._dynamics, regime)
        self._arrows = {arrow.clock: arrow for arrow in self.system.arrows}
        self.t = sojourns.t
        entries = self._entries()
        declared = states_of(self.system.arrows)
        if isinstance(declared[0], int):
            declared.sort()
        self.states = [state for state in declared if state in entries]
        self.never_entered = [state for state in declared if state not in entries]
        self._races = {state: [(w, sojourns.of(entry)) for w, entry in entries[state]] for state in self.states}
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

    def _exits(self) -> Iterator[tuple[StateName, StateName, Departure]]:
        for source, races in self._races.items():
            for weight, race in races:
                for clock, chance, until_t in race.exits:
                    yield source, self._arrows[clock].target, Departure(clock, weight * chance, weight * until_t)

    def chance(self, source: StateName, target: StateName) -> Expr:
        """pᵢⱼ."""
        return self._chances.get((source, target), sympy.S.Zero)

    def chance_within_t(self, source: StateName, target: StateName) -> Expr:
        """Qᵢⱼ(t)."""
        return self._kernel.get((source, target), sympy.S.Zero)

    def kernel(self) -> Iterator[Equation]:
        for (source, target), value in self._kernel.items():
            left = named("kernel", (str(source), str(target)), (self.t,))
            yield Equation(self.system, f"{source} -> {target}", left, value)

    def matrix(self) -> EmbeddedMatrix:
        rows = tuple(tuple(self.chance(i, j) for j in self.states) for i in self.states)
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
            yield SojournTime(self.system, str(state), (), variable, self.t, survival, mean)

    def equations(self, recurrent: Sequence[StateName]) -> Iterator[Equation]:
        for j in recurrent:
            inflow = sympy.Add(*(self.chance(i, j) * _rho(i) for i in recurrent))
            yield Equation(self.system, str(j), _rho(j), inflow)

    def solved(self, recurrent: Sequence[StateName]) -> tuple[list[Equation], list[Proof]]:
        """The stationary law on a closed class, with its check by substitution; nothing if it is too long."""
        given = {i: {j: p for (source, j), p in self._chances.items() if source == i} for i in recurrent}
        rows = {i: summing_to_one(row) for i, row in given.items()}
        place = {state: k for k, state in enumerate(recurrent)}
        try:
            weights = balanced_weights({place[i]: {place[j]: p for j, p in row.items()} for i, row in rows.items()})
        except Unsolved:
            return [], []
        rho = {state: weights[k] for state, k in place.items()}
        proofs = []
        for j in recurrent:
            difference, plainer = (
                sympy.Add(*(matrix[i].get(j, 0) * rho[i] for i in recurrent)) - rho[j] for matrix in (given, rows)
            )
            if not is_zero(plainer):
                return [], []
            rule = "substitute the solution, and subtract the left side from the right"
            steps = [ProofStep(rule, difference)]
            if plainer != difference:
                steps.append(ProofStep("use that each row of the matrix sums to 1", plainer))
            if plainer != 0:
                steps.append(ProofStep("multiply out", sympy.S.Zero))
            sides = [step._replace(result=step.result + rho[j]) for step in steps]
            proofs.append(Proof(self.system, f"State {j}", steps.copy, sides.copy))
        return [Equation(self.system, str(state), _rho(state), RHO_0 * rho[state]) for state in recurrent], proofs


def _rho(state: StateName) -> Expr:
    return Density(Code(str(state)))
