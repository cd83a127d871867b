"""The embedded chain: its states, the arrows between them, and what each arrow adds to a stationary equation.

The stationary density of a state s′ with the coordinates y satisfies

    ρ_s′(y) = Σ over the arrows s → s′ of ∫∫ ρ_s(x)·w(x, d)·δ(y − y(x, d)) dx dd,

where w is the weight of the step, d are its draws and y(x, d) the new coordinates (see `race`). The map y(x, d) is
affine, so each δ is removed exactly: it is solved for one draw or one old coordinate, with a constant Jacobian. What is
left is an `Inflow`. A density that solves these equations is invariant for the chain. Whether it is the only one is
decided in `fates`.

Reference: V. S. Korolyuk and A. F. Turbin, "Markov renewal processes in problems of system reliability" (in Russian),
1982.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import sympy
from sympy.utilities.iterables import strongly_connected_components

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.affine import Affine, Var
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.race import Position, Race, Step, earlier
from semimarkov.symbolic.process.residual import Residual

Labeller: TypeAlias = Callable[[str, Discrete], str]

# States with ties, for one label and one discrete state. Clocks whose lengths have no common measure never repeat an
# offset, so the search must stop. A higher limit admits longer cycles of offsets, and finds the endless ones later.
_MOST_TIES = 200
TOO_MANY_OFFSETS = "the deterministic clocks have too many different offsets"


class EndlessTies(TooLarge):
    """Deterministic clocks drift against each other through ever new offsets."""


class State(NamedTuple):
    """A position with a label, which tells how it was entered. An initial state has the label None."""

    label: str | None
    position: Position


@dataclass(frozen=True)
class Inflow:
    """∫ ρ_source(arguments)·weight d(variables), as a function of the target's coordinates.

    It is concentrated where each coordinate in `fixed` equals its form; a kernel with ties has none.
    """

    arguments: Mapping[Var, Affine]
    variables: tuple[Var, ...]
    weight: Sum
    fixed: Mapping[Var, Affine]

    @staticmethod
    def of(source: Position, step: Step, target: Position) -> "Inflow":
        before = earlier(source)
        solved, jacobian, fixed = step.solve_for_coordinates(source, target.coordinates)
        arguments = {variable: form.substitute(solved) for variable, form in before.items()}
        weight = step.weight.substitute(before) * Sum.where(*before.values())
        unknowns = [*step.draws, *(form.variables[0] for form in before.values())]
        remaining = tuple(variable for variable in unknowns if variable not in solved)
        return Inflow(arguments, remaining, weight.substitute(solved).scaled(sympy.Rational(jacobian)), fixed)

    def __call__(self, density: Sum) -> Sum:
        assert not self.fixed
        return (density.substitute(self.arguments) * self.weight).integral(self.variables)


@dataclass(frozen=True, eq=False)
class Arrow:
    source: State
    step: Step
    target: State

    @cached_property
    def inflow(self) -> Inflow:
        return Inflow.of(self.source.position, self.step, self.target.position)

    def mass(self, density: Sum) -> Sum:
        """How much of the source's density takes this arrow."""
        return (density * self.step.weight).integral([*self.step.draws, *self.source.position.variables])


class Kernel:
    """Every state that the race reaches from its `starts`, which come first among the states.

    `starts` gives the chance of each initial state. `leaving` and `entering` hold the arrows of each state.

    With `prune`, steps that the ranges of the laws rule out are left out, at the price of assumptions on
    the parameters. Without `ties`, deterministic clocks always get a coordinate, and the equations hold δ.
    """

    def __init__(
        self,
        race: Race,
        label: Labeller = lambda clock, _: clock,
        *,
        prune: bool = False,
        ties: bool = True,
        most_states: int = limits.STATE_CODES,
    ) -> None:
        self.race, self.ties = race, ties
        self.starts: dict[State, Expr] = {}
        for chance, position in race.starts():
            self.starts[State(None, position)] = self.starts.get(State(None, position), 0) + chance
        self.leaving: dict[State, list[Arrow]] = {state: [] for state in self.starts}
        self.entering: dict[State, list[Arrow]] = {state: [] for state in self.starts}
        steps: dict[Position, list[tuple[Step, Position]]] = {}
        tied_states: Counter[tuple[str | None, Discrete]] = Counter()
        explorer = Explorer(self.starts, most_states, "the embedded chain", "state codes")
        for source in explorer:
            if source.position not in steps:
                steps[source.position] = self._steps(source.position, prune)
            for step, position in steps[source.position]:
                target = State(label(step.clock, step.discrete), position)
                if target not in explorer:
                    if position.ties:
                        tied_states[target.label, position.discrete] += 1
                        if tied_states[target.label, position.discrete] > _MOST_TIES:
                            raise EndlessTies(TOO_MANY_OFFSETS)
                    explorer.add(target)
                    self.leaving[target], self.entering[target] = [], []
                arrow = Arrow(source, step, target)
                self.leaving[source].append(arrow)
                self.entering[target].append(arrow)

    def _steps(self, position: Position, prune: bool) -> list[tuple[Step, Position]]:
        if len(position.fresh) + len(position.coordinates) > limits.COORDINATES + 1:
            raise TooLarge(f"a state of the embedded chain has more than {limits.COORDINATES} continuous coordinates")
        steps = list(self.race.steps(position))
        if prune:
            assert isinstance(self.race, Residual)
            steps = [step for step in steps if self.race.possible(position, step)]
        return [(step, step.target(position, self.ties)) for step in steps]

    @property
    def start(self) -> State:
        """The initial state, for a method that needs it to be sure."""
        if len(self.starts) > 1:
            raise Unsolved("the initial state is random")
        return next(iter(self.starts))

    @property
    def states(self) -> list[State]:
        return list(self.leaving)

    def classes(self, states: Iterable[State]) -> list[list[State]]:
        """The communicating classes among some states. Arrows lead only to earlier classes."""
        index = {state: k for k, state in enumerate(states)}
        members = list(index)
        edges = [(index[s], index[a.target]) for s in members for a in self.leaving[s] if a.target in index]
        groups = strongly_connected_components((list(range(len(members))), edges))
        return [[members[k] for k in sorted(group)] for group in groups]

    def loops(self, group: list[State]) -> bool:
        """Whether a communicating class holds a cycle."""
        return len(group) > 1 or any(arrow.target == group[0] for arrow in self.leaving[group[0]])

    @cached_property
    def closed_classes(self) -> list[list[State]]:
        """The communicating classes that no arrow leaves."""
        return [group for group in self.classes(self.states) if self._is_closed(group)]

    def _is_closed(self, group: list[State]) -> bool:
        inside = set(group)
        return all(arrow.target in inside for state in group for arrow in self.leaving[state])

    @cached_property
    def recurrent(self) -> list[State]:
        """The states that are entered again and again."""
        members = {state for group in self.closed_classes if self.loops(group) for state in group}
        return [state for state in self.leaving if state in members]

    def inflow(self, target: State, densities: Mapping[State, Sum]) -> Sum:
        """The right side of a state's stationary equation."""
        return Sum.total(a.inflow(densities[a.source]) for a in self.entering[target] if a.source in densities)
