"""The discrete side of a generalised semi-Markov process: the clocks of each state, and where each firing leads.

Nothing here knows the clocks' times. So any running clock may fire next, and a state counts as reachable even if the
ranges of the laws rule it out.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, Undefined, Unsolved, located
from semimarkov.symbolic.functions import Expr, Variate, sign_of
from semimarkov.symbolic.modelling.interpreter import Value, interpret
from semimarkov.symbolic.modelling.laws import Deterministic, Exponential, Law
from semimarkov.symbolic.modelling.state_laws import allowing_zero_rate, has_no_rate
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import Outcome, Rule, System, Variant, literal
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


class ComesToRest(Undefined):
    """The system surely ends in one `state`, in which nothing can happen."""

    def __init__(self, cause: str, state: Discrete = ()) -> None:
        super().__init__(cause)
        self.state = state


class Dynamics:
    """The rules of a system, applied to its discrete states.

    `live(state)` gives the clocks that exist in a state, `running(state)` those of them that are not paused, and
    `moves(state, clock)` the outcomes of a firing. Answers are computed when first asked for, so that an unbounded
    state space costs nothing here. Exponential clocks are `memoryless`, unless they are named in `keep`.

    `starts` are the initial states with their chances. A method that asks for the one `initial` state of a system that
    has several, or for a clock's law without the state that it reads, gets `Unsolved`, and so declines.
    """

    subject = ""
    """What is asked of a system that is made new again and again, in the words of `--explain`; else nothing."""

    def __init__(self, system: System, keep: Collection[str] = ()) -> None:
        self.system = system
        self.clocks = {clock.name: clock for clock in system.clocks}
        exponential = [clock.name for clock in system.clocks if self._is_exponential(clock)]
        self.memoryless = frozenset(
            name for name in exponential if name not in keep or not self._is_plain(self.clocks[name])
        )
        self.ageing = tuple(c.name for c in system.clocks if c.minimal_repair and c.name not in exponential)
        """The clocks that go on from their age after they fire. A method that cannot follow an age must decline."""
        self._variant_laws: dict[Variant, Law | None] = {}
        self._rules_read = 0
        self.live = cache(self._live)
        self.running = cache(self._running)
        self.moves = cache(self._moves)
        self._names = cache(self._environment)
        self._has_no_rate = cache(self._variant_has_no_rate)

    def _is_exponential(self, clock: Rule) -> bool:
        return clock.follows_state or clock.idle or isinstance(self.system.laws.get(clock.law_name), Exponential)

    @staticmethod
    def _is_plain(clock: Rule) -> bool:
        """Whether an exponential clock may be treated as any other: it keeps its law, and is new after it fires."""
        return clock.has_one_law and not clock.minimal_repair

    @cached_property
    def starts(self) -> list[tuple[Expr, Discrete]]:
        declared = tuple(variable.initial for variable in self.system.variables)
        if not self.system.random_start:
            return [(sympy.S.One, declared)]
        targets = self._targets(self.system.random_start, declared, "system.initial")
        if len(targets) == 1:
            return [(sympy.S.One, state) for state in targets]
        return [(chance, state) for state, chance in targets.items()]

    @property
    def initial(self) -> Discrete:
        if len(self.starts) > 1:
            raise Unsolved("the initial state is random")
        return self.starts[0][1]

    def variant(self, clock: str, state: Discrete) -> Variant:
        """The values that a live clock's law has read."""
        rule = self.clocks[clock]
        if not rule.reads:
            return Variant(rule.law_name, ())
        names = self._names(state)
        values: list[StateEntry] = [names[held] for held in rule.held]
        return Variant(rule.law_name, tuple(zip(rule.reads, values, strict=True)))

    def _known_variant(self, clock: str, state: Discrete | None) -> Variant:
        if self.clocks[clock].idle:
            raise Unsolved(f"the rate of {clock} is 0")
        if state is None:
            raise Unsolved(f"the law of {clock} reads the state")
        return self.variant(clock, state)

    def law_name(self, clock: str, state: Discrete | None = None) -> str:
        """The name in formulas of the law that a clock has in a state in which it is live."""
        if self.clocks[clock].has_one_law:
            return self.clocks[clock].law_name
        variant = self._known_variant(clock, state)
        if variant not in self._listed_variants:
            self.law(clock, state)  # a law with bad arguments is not listed either, and this names the fault
            raise TooLarge(f"the law of {clock} reads the state, and there are too many states or laws to name them")
        return variant.name

    def variate(self, clock: str, state: Discrete) -> Expr:
        """The time that is drawn for a live clock. Clocks that share a law have different ones."""
        variant = self.variant(clock, state)
        return Variate(variant._replace(law_name=clock).name if variant.values else clock)

    @cached_property
    def _listed_variants(self) -> frozenset[Variant]:
        return frozenset(self.system.variants)

    def law(self, clock: str, state: Discrete | None = None) -> Law | None:
        """The law that a clock has in a state in which it is live; None if it is arbitrary."""
        rule = self.clocks[clock]
        if rule.has_one_law:
            return self.system.laws.get(rule.law_name)
        variant = self._known_variant(clock, state)
        if variant in self._listed_variants:
            return self.system.laws.get(variant.name)
        if variant not in self._variant_laws and rule.law_node is not None:
            node = rule.law_node.replace({variable: literal(value) for variable, value in variant.values})
            try:
                self._variant_laws[variant] = self.system.make_law(rule, node)
            except InputError as error:
                assert state is not None
                cause = allowing_zero_rate(error.cause)
                raise InputError(f"{cause} where {self.describe(state)}", error.key, error.source) from None
        return self._variant_laws.get(variant)

    def duration(self, clock: str, state: Discrete | None = None) -> Expr | None:
        """The length of a deterministic clock. Only such a clock needs the `state` that its law reads."""
        if not self.clocks[clock].has_one_law and not self.is_deterministic(clock):
            return None
        law = self.law(clock, state)
        return law.value if isinstance(law, Deterministic) else None

    def is_deterministic(self, clock: str) -> bool:
        """Whether the clock has a fixed length, which may depend on the state in which it starts."""
        rule = self.clocks[clock]
        if rule.has_one_law:
            return isinstance(self.law(clock), Deterministic)
        return rule.law_node is not None and rule.law_node.name.lower() == "deterministic"

    def assumed_laws(self) -> dict[str, Law]:
        """The laws that the equations rely on: those of the clocks without a coordinate."""
        names = {self.clocks[clock].law_name for clock in self.memoryless}
        return {n: law for n, law in self.system.laws.items() if self.system.law_nodes[n][0].law_name in names}

    def require_new_after_firing(self) -> None:
        """Decline for a method in which every clock starts anew when it has fired."""
        if self.ageing:
            raise Unsolved(f"the clock {self.ageing[0]} has minimal repair, so it goes on from its age")

    def comes_to_rest(self, state: Discrete) -> ComesToRest:
        where = f" where {self.describe(state)}" if self.system.variables else ""
        return ComesToRest(f"nothing can happen{where}, so there is no stationary regime", state)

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
        explorer: Explorer[Discrete] = Explorer((), most)
        with suppress(TooManyStates):
            for _, state in self.starts:
                explorer.add(state)
            explorer.follow(self.successors)
        return explorer.states

    def _environment(self, state: Discrete) -> dict[str, Value]:
        names = (variable.name for variable in self.system.variables)
        return {**self.system.constants, **dict(zip(names, state, strict=True))}

    def _live(self, state: Discrete) -> tuple[str, ...]:
        live = (n for n, clock in self.clocks.items() if self.holds(clock.when, state, f"clocks.{n}.when"))
        return tuple(n for n in live if not self.clocks[n].reads or not self._has_no_rate(self.variant(n, state), n))

    def _variant_has_no_rate(self, variant: Variant, clock: str) -> bool:
        law = self.clocks[clock].law_node
        numbers = {**self.system.constants, **self.system.numbers, **dict(variant.values)}
        try:
            return law is not None and has_no_rate(law, numbers)
        except InputError:  # `law` meets the same fault, and names the state
            return False

    def _running(self, state: Discrete) -> tuple[str, ...]:
        live = self.live(state)
        return tuple(n for n in live if not self.holds(self.clocks[n].paused, state, f"clocks.{n}.paused"))

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        self._rules_read += len(self.clocks) + len(state)
        if self._rules_read > limits.RULES_READ:
            raise TooLarge("the system has too many discrete states to list")
        clock = self.clocks[name]
        targets = self._targets(clock.outcomes, state, f"clocks.{name}.then")
        kept = frozenset(self.live(state)) - {name, *clock.restart}
        return [Move(chance, target, kept.intersection(self.live(target))) for target, chance in targets.items()]

    def _targets(self, outcomes: Sequence[Outcome], state: Discrete, key: str) -> dict[Discrete, Expr]:
        """The states to which the outcomes lead, with their chances."""
        chances = [sympy.S(self.value(outcome.probability, state, key)) for outcome in outcomes]
        self._check_chances(chances, state, key)
        targets: dict[Discrete, Expr] = {}
        for chance, outcome in zip(chances, outcomes, strict=True):
            if chance != 0:
                target = self._after(outcome, state, key)
                targets[target] = targets.get(target, 0) + chance
        return targets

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
    """The system that starts anew at each failure: its time between failures is the time to the first.

    It must start in one working state. With a random start it has no `initial` state, and a method declines.
    """

    subject = "the time to failure"

    def _moves(self, state: Discrete, name: str) -> list[Move]:
        moves = []
        failure = sympy.S.Zero
        for move in super()._moves(state, name):
            if self.is_up(move.target):
                moves.append(move)
            else:
                failure += move.probability
        return moves if failure == 0 else [*moves, Move(failure, self.initial, frozenset(), fails=True)]
