"""The discrete side of a generalised semi-Markov process: the clocks of each state, and where each firing leads.

Nothing here knows the clocks' times. So any running clock may fire next, and a state counts as reachable even if the
ranges of the laws rule it out.
"""

from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, located
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.interpreter import Value, interpret
from semimarkov.symbolic.modelling.laws import Deterministic, Exponential, Law
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Outcome, System
from semimarkov.symbolic.process.exploration import Explorer, TooManyStates
from semimarkov.symbolic.process.regime import Coincidence

StateEntry: TypeAlias = Any
"""The type depends on the place in a state: an int or a named value, or what a subclass of `Dynamics` appends."""

Discrete: TypeAlias = tuple[StateEntry, ...]
"""The values of the variables, in the order of the system."""


class Event(NamedTuple):
    """A firing with one outcome, in a given state."""

    before: Discrete
    clock: str
    after: Discrete
    survivors: frozenset[str]
    fails: bool


class Move(NamedTuple):
    """One outcome of a firing. `survivors` keep their remaining time; other live clocks are drawn afresh."""

    probability: Expr
    target: Discrete
    survivors: frozenset[str]
    fails: bool = False  # whether it ends a run to failure

    def event(self, state: Discrete, clock: str) -> Event:
        return Event(state, clock, self.target, self.survivors, self.fails)


class Dynamics:
    """The rules of a system, applied to its discrete states.

    `live(state)` gives the clocks that exist in a state, `running(state)` those of them that are not paused, and
    `moves(state, clock)` the outcomes of a firing. Answers are computed when first asked for, so that an unbounded
    state space costs nothing here. Exponential clocks are `memoryless`, unless they are named in `keep`.
    """

    def __init__(self, system: System, keep: Collection[str] = ()) -> None:
        self.system = system
        self.clocks = {clock.name: clock for clock in system.clocks}
        self.initial: Discrete = tuple(variable.initial for variable in system.variables)
        self.memoryless = frozenset(
            name for name in self.clocks if isinstance(self.law(name), Exponential) and name not in keep
        )
        self._rules_read = 0
        self.live = cache(self._live)
        self.running = cache(self._running)
        self.moves = cache(self._moves)
        self._names = cache(self._environment)

    def law_name(self, clock: str) -> str:
        return self.clocks[clock].law_name

    def law(self, clock: str) -> Law | None:
        return self.system.laws.get(self.law_name(clock))

    def duration(self, clock: str) -> Expr | None:
        """The length of a deterministic clock."""
        law = self.law(clock)
        return law.value if isinstance(law, Deterministic) else None

    def assumed_laws(self) -> dict[str, Law]:
        """The laws that the equations rely on: those of the clocks without a coordinate."""
        return {self.law_name(name): self.system.laws[self.law_name(name)] for name in self.memoryless}

    def describe(self, state: Discrete) -> str:
        return self.system.describe(state)

    def value(self, node: Node, state: Discrete, key: str) -> StateEntry:
        with located(key, self.system.source):
            try:
                return interpret(node, self._names(state))
            except InputError as error:
                raise InputError(f"{error.cause} where {self.describe(state)}") from None

    def holds(self, node: Node, state: Discrete, key: str) -> bool:
        return bool(self.value(node, state, key) != 0)

    def is_up(self, state: Discrete) -> bool:
        return self.system.up is None or self.holds(self.system.up, state, "system.up")

    def successors(self, state: Discrete) -> Iterator[Discrete]:
        """The target of each outcome of each running clock."""
        for clock in self.running(state):
            for move in self.moves(state, clock):
                yield move.target

    def reachable(self, most: int) -> list[Discrete] | None:
        """The discrete states to which some order of firings leads; None if there are more than `most`."""
        states = self.first_states(most)
        return states if len(states) <= most else None

    def first_states(self, most: int) -> list[Discrete]:
        """The reachable states that are nearest to the initial one: all of them, or else one more than `most`."""
        explorer = Explorer([self.initial], most)
        with suppress(TooManyStates):
            explorer.follow(self.successors)
        return explorer.states

    def _environment(self, state: Discrete) -> dict[str, Value]:
        names = (variable.name for variable in self.system.variables)
        return {**self.system.constants, **dict(zip(names, state, strict=True))}

    def _live(self, state: Discrete) -> tuple[str, ...]:
        return tuple(n for n, clock in self.clocks.items() if self.holds(clock.when, state, f"clocks.{n}.when"))

    def _running(self, state: Discrete) -> tuple[str, ...]:
        live = self.live(state)
        return tuple(n for n in live if not self.holds(self.clocks[n].paused, state, f"clocks.{n}.paused"))

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        self._rules_read += len(self.clocks) + len(state)
        if self._rules_read > limits.RULES_READ:
            raise TooLarge("the system has too many discrete states to list")
        clock = self.clocks[name]
        key = f"clocks.{name}.then"
        chances = [sympy.S(self.value(outcome.probability, state, key)) for outcome in clock.outcomes]
        self._check_chances(chances, state, key)
        targets: dict[Discrete, Expr] = {}
        for chance, outcome in zip(chances, clock.outcomes, strict=True):
            if chance != 0:
                target = self._after(outcome, state, key)
                targets[target] = targets.get(target, 0) + chance
        kept = frozenset(self.live(state)) - {name, *clock.restart}
        return [Move(chance, target, kept.intersection(self.live(target))) for target, chance in targets.items()]

    def _check_chances(self, chances: list[Expr], state: Discrete, key: str) -> None:
        """They must be a probability law at the model's values; `Coincidence` if they sum to 1 only there."""
        if chances == [1]:
            return
        numbers = [sympy.S(chance.xreplace(self.system.substitution)) for chance in chances]
        total = sympy.Add(*numbers)
        if any(sign_of(number) == -1 for number in numbers):
            raise InputError(f"a probability is negative where {self.describe(state)}", key, self.system.source)
        if sympy.simplify(total - 1) != 0:
            cause = f"the probabilities sum to {total}, not 1, where {self.describe(state)}"
            raise InputError(cause, key, self.system.source)
        excess = sympy.simplify(sympy.Add(*chances) - 1)
        if excess != 0:
            raise Coincidence({symbol.name for symbol in excess.free_symbols})

    def _after(self, outcome: Outcome, state: Discrete, key: str) -> Discrete:
        assigned = {name: self.value(node, state, key) for name, node in outcome.assignments}
        for variable in self.system.variables:
            value = assigned.get(variable.name, variable.initial)
            is_allowed = value in variable.marks if variable.marks else isinstance(value, int)
            if not is_allowed:
                kind = "one of its values" if variable.marks else "a whole number"
                cause = f"{variable.name} becomes {value}, which is not {kind}, where {self.describe(state)}"
                raise InputError(cause, key, self.system.source)
        return tuple(assigned.get(v.name, old) for v, old in zip(self.system.variables, state, strict=True))


class UntilFailure(Dynamics):
    """The system that starts anew at each failure: its time between failures is the time to the first."""

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        moves = []
        failure = sympy.S.Zero
        for move in super()._moves(state, name):
            if self.is_up(move.target):
                moves.append(move)
            else:
                failure += move.probability
        return moves if failure == 0 else [*moves, Move(failure, self.initial, frozenset(), fails=True)]
