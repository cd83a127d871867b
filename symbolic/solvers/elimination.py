"""The balance equations of a chain with the flows rᵢⱼ, solved in layers and never multiplied out:

    wₖ·dₖ = Σᵢ wᵢ·rᵢₖ,    where dₖ = Σⱼ rₖⱼ, and i and j are not k.

*State elimination* removes one state k after another. Each flow through it is passed on, rᵢⱼ += rᵢₖ·rₖⱼ/dₖ, and its
equation gives wₖ from the states that are left. The next to go is the state with the fewest pairs of a source and a
target. A birth-death chain thus gets its product form.

*Substitution* serves where the equations can be ordered so that each has one new unknown. This is the usual recursion
for the queue M/G/1, whose chain goes down by one step at a time. The shorter of the two solutions is taken.

Reference: W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for
Markov chains", 1985.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TypeAlias

import sympy

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.rational import Field, TooLong, atoms_of
from semimarkov.symbolic.residues import Residues
from semimarkov.symbolic.solvers.layers import SolutionLayers, indexed

Flows: TypeAlias = Mapping[int, Mapping[int, Expr]]
"""rᵢⱼ by i and j. The keys are the numbers under which the states are printed."""

_MOST_UPDATES = 6_000  # of a flow in the elimination; each is a term of the formula
_MOST_STEPS_CHECKED_EXACTLY = 30  # with more, multiplying out takes longer than solving did
_MOST_TERMS_CHECKED_EXACTLY = 200


def counter_of(states: Sequence[Discrete]) -> Sequence[int] | None:
    """The values of the first variable that numbers the states, if there is one."""
    distinct = (values for values in zip(*states, strict=True) if len(set(values)) == len(states))
    return next((values for values in distinct if all(isinstance(v, int) and v >= 0 for v in values)), None)


def regeneration_weights(
    flows: Flows, in_chances: set[int], states: Mapping[int, Discrete], is_kernel: bool, layers: SolutionLayers
) -> dict[int, Expr]:
    """As `layered_weights`, for any keys. The chances are named pᵢⱼ, by a counter that tells the `states` apart.

    Without one the states are 0, 1, 2, ... Then a kernel gets no such names, since its own pᵢⱼ are others.
    """
    counter = counter_of(list(states.values()))
    numbers = dict(zip(states, counter or range(len(states)), strict=True))
    numbered: dict[int, dict[int, Expr]] = {}
    for state, i in numbers.items():
        numbered[i] = {numbers[target]: flow for target, flow in flows[state].items()}
        for j, chance in numbered[i].items() if state in in_chances else ():
            numbered[i][j] = layers.letter(chance, indexed("p", i, j) if counter or not is_kernel else "")
    weights = layered_weights(numbered, {numbers[state] for state in in_chances}, layers)
    return {state: weights[number] for state, number in numbers.items()}


def layered_weights(flows: Flows, in_chances: set[int], layers: SolutionLayers) -> dict[int, Expr]:
    """The weights of an irreducible chain, in letters, checked by substitution. One of them is 1.

    The flows from the states `in_chances` sum to 1, with the one from the state to itself. The others are rates.
    """
    weights = _Elimination(flows, in_chances, layers).weights()
    if in_chances and (other := _by_substitution(flows, in_chances, layers)) is not None:
        weights = min(weights, other, key=lambda solution: layers.length(list(solution.values())))
    differences = [
        sympy.Add(*(weights[i] * row[k] for i, row in flows.items() if k in row and i != k))
        - weights[k] * _outflow(flows[k], k)
        for k in flows
    ]
    if not all_vanish(differences, layers):
        raise Unsolved("the solution of the balance equations does not pass the check by substitution")
    return weights


def all_vanish(formulas: list[Expr], layers: SolutionLayers) -> bool:
    """Exactly if the steps are few and short, and else at a random point. False if they divide by zero."""
    needed = layers.read_by(formulas)
    steps = {letter: value for letter, value in layers.steps.items() if letter in needed}
    try:
        if len(steps) <= _MOST_STEPS_CHECKED_EXACTLY:
            with suppress(TooLong):
                atoms = [atom for atom in atoms_of([*steps.values(), *formulas]) if atom not in steps]
                field = Field(atoms, _MOST_TERMS_CHECKED_EXACTLY)
                for letter, value in steps.items():
                    field.define(letter, field.element(value))
                return not any(map(field.element, formulas))
        return not any(map(Residues(steps).of, formulas))
    except ZeroDivisionError:
        return False


def _outflow(row: Mapping[int, Expr], state: int) -> Expr:
    return sympy.Add(*(flow for target, flow in row.items() if target != state))


class _Elimination:
    """`_rows` are the flows between the states that are left, and `_sources` says from where each is entered."""

    def __init__(self, flows: Flows, in_chances: set[int], layers: SolutionLayers) -> None:
        self._layers, self._in_chances = layers, in_chances
        self._rows = {i: {j: r for j, r in row.items() if j != i or i in in_chances} for i, row in flows.items()}
        self._sources: dict[int, dict[int, None]] = {k: {} for k in flows}
        for i, row in self._rows.items():
            for j in row.keys() - {i}:
                self._sources[j][i] = None
        self._printed: set[Expr] = set()  # the letters that the weights read so far
        self._updates = 0

    def weights(self) -> dict[int, Expr]:
        equations = []
        while len(self._rows) > 1:
            state = min(reversed(self._rows), key=lambda k: (self._pairs(k), self._targets(k)))
            equations.append((state, *self._remove(state)))
        weights: dict[int, Expr] = dict.fromkeys(self._rows, sympy.S.One)
        for state, inflows, leaving in reversed(equations):
            inflow = sympy.Add(*(weights[source] * flow for source, flow in inflows.items()))
            weights[state] = self._layers.letter(_over(inflow, leaving), indexed("w", state))
        return weights

    def _pairs(self, state: int) -> int:
        return len(self._sources[state]) * self._targets(state)

    def _targets(self, state: int) -> int:
        return len(self._rows[state]) - (state in self._rows[state])

    def _remove(self, state: int) -> tuple[dict[int, Expr], Expr]:
        """The flows into the state and the total flow out of it, at the time of its removal."""
        letter = self._layers.letter
        self._updates += self._pairs(state)
        if self._updates > _MOST_UPDATES:
            raise Unsolved("the balance equations have no short solution")
        row = {target: letter(flow) for target, flow in self._rows.pop(state).items()}
        staying = row.pop(state, sympy.S.Zero)
        inflows = {source: letter(self._rows[source].pop(state)) for source in self._sources.pop(state)}
        leaving = sympy.Add(*row.values())
        if state in self._in_chances:
            self._printed |= self._layers.read_by(inflows.values(), self._printed)
            leaving = min(1 - staying, leaving, key=lambda form: self._layers.length([form], self._printed))
            self._printed |= self._layers.read_by([leaving], self._printed)
        leaving = letter(leaving)
        for target, outflow in row.items():
            del self._sources[target][state]
            share = outflow / leaving if len(row) > 1 else sympy.S.One
            for source, inflow in inflows.items():
                if source != target:
                    self._sources[target][source] = None
                if source != target or source in self._in_chances:
                    self._rows[source][target] = self._rows[source].get(target, 0) + inflow * share
        return inflows, leaving


def _over(total: Expr, divisor: Expr) -> Expr:
    return total if divisor == 1 else total / divisor


def _by_substitution(flows: Flows, in_chances: set[int], layers: SolutionLayers) -> dict[int, Expr] | None:
    """None unless, from the weight of the first state on, there is always an equation with just one new unknown."""
    equations: dict[int, dict[int, Expr]] = {
        k: {k: row.get(k, sympy.S.Zero) - 1 if k in in_chances else -_outflow(row, k)} for k, row in flows.items()
    }
    for source, row in flows.items():
        for target in row.keys() - {source}:
            equations[target][source] = row[target]
    weights: dict[int, Expr] = {next(iter(flows)): sympy.S.One}
    while len(weights) < len(flows):
        equation = next((e for e in equations.values() if len(e.keys() - weights.keys()) == 1), None)
        if equation is None:
            return None
        (state,) = equation.keys() - weights.keys()
        rest = sympy.Add(*(weights[other] * -factor for other, factor in equation.items() if other != state))
        weights[state] = layers.letter(_over(rest, equation[state]), indexed("w", state))
    return weights
