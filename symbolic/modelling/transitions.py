"""A semi-Markov process that is given by its kernel, or a Markov chain by its generator, as variables and clocks.

The variable `state` holds the state, and each arrow i → j is a clock with the law Fᵢⱼ. A state's arrows are of one of
two kinds:

    chosen on entry, with the chances pᵢⱼ     Qᵢⱼ(t) = pᵢⱼ·Fᵢⱼ(t)
    racing, if they have no chances           Qᵢⱼ(t) = ∫₀ᵗ Π F̄ᵢₖ(u) dFᵢⱼ(u), over the other arrows i → k

A hidden variable holds the place of the chosen arrow among those of its state, and only that clock is live. Whatever
leads into a state, the start too, makes this choice.

Reference: N. Limnios and G. Oprişan, Semi-Markov Processes and Reliability, 2001.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from itertools import count
from numbers import Integral
from typing import Any

import sympy

from semimarkov.symbolic.errors import InputError, located, shorten, unknown
from semimarkov.symbolic.functions import sign_of
from semimarkov.symbolic.modelling.checks import Vocabulary
from semimarkov.symbolic.modelling.declarations import (
    Clock,
    DeclaredLaw,
    Transition,
    check_name,
    declared_expression,
)
from semimarkov.symbolic.modelling.expansion import Expansion
from semimarkov.symbolic.modelling.interpreter import Value, exact
from semimarkov.symbolic.modelling.syntax import KEYWORDS, Node, constant, is_name
from semimarkov.symbolic.modelling.system import KernelArrow, Outcome, Rule, Variable, literal

STATE = "state"
CHOICE = "state.arrow"  # no user's name has a point in it
_FILE_KEYS = {"from": "source", "to": "target"}  # `from` is a reserved word of Python
TRANSITION_KEYS = (*_FILE_KEYS, *(field.name for field in fields(Transition) if field.name not in _FILE_KEYS.values()))


def transition_from(table: Mapping[str, object], key: str) -> Transition:
    """A transition that is written as in a file, with the keys `from` and `to`."""
    for name in table:
        if name not in TRANSITION_KEYS:
            raise unknown("key", name, TRANSITION_KEYS, f"{key}.{shorten(name)[1:-1]}")
    for name in _FILE_KEYS:
        if name not in table:
            raise InputError("is missing", f"{key}.{name}")
    values: dict[str, Any] = {_FILE_KEYS.get(name, name): value for name, value in table.items()}
    return Transition(**values)


def add_transitions(result: Expansion, transitions: object, taken: Collection[str]) -> None:
    """Add the variable `state` and a clock for each arrow. No default name of a clock is one of those `taken`."""
    if not isinstance(transitions, list | tuple):
        raise InputError("expected a list of transitions", "transitions")
    if not transitions:
        return
    declared = {f"transitions[{k}]": _declared(entry, f"transitions[{k}]") for k, entry in enumerate(transitions, 1)}
    arrows = dict(zip(declared, _arrows(declared, {*taken, *result.clocks}), strict=True))
    if STATE in result.variables:
        raise InputError(f"a unit is named {STATE!r}, which is the variable of the transitions", "transitions")
    states = states_of(list(arrows.values()))
    result.variables[STATE] = states[0] if isinstance(states[0], int) else {str(name): str(name) for name in states}
    for key, arrow in arrows.items():
        if arrow.clock in result.clocks:
            raise InputError(f"two clocks are named {arrow.clock!r}; rename one", f"{key}.name")
        transition = declared[key]
        is_loop = arrow.target == arrow.source  # the state is entered anew, so all its clocks start again
        result.clocks[arrow.clock] = Clock(
            _law(transition, key),
            when=f"{STATE} == {arrow.source}",
            then=f"{STATE} = {arrow.target}",
            restart=[other.clock for other in arrows.values() if is_loop and other.source == arrow.source],
            like=transition.like,
        )
        result.places[arrow.clock] = key
        result.law_keys[arrow.clock] = f"{key}.law" if transition.rate is None else f"{key}.rate"
    result.arrows = tuple(arrows.values())


def states_of(arrows: Sequence[KernelArrow]) -> list[int | str]:
    """The states, in the order in which they are first left, and then those that are never left."""
    return list(dict.fromkeys([*(arrow.source for arrow in arrows), *(arrow.target for arrow in arrows)]))


def _declared(entry: object, key: str) -> Transition:
    if isinstance(entry, Mapping):
        return transition_from(entry, key)
    if not isinstance(entry, Transition):
        raise InputError(f"expected a transition with from and to, not {shorten(entry)}", key)
    return entry


def _state(value: object, key: str) -> int | str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        return int(exact(declared_expression(value, key), {}))
    if isinstance(value, str) and re.fullmatch(r"-?(0|[1-9][0-9]{0,17})", value):
        return int(value)
    if not is_name(value) and value not in tuple(KEYWORDS):
        raise InputError(f'a state is a whole number or a name such as "S1", not {shorten(value)}', key)
    check_name(value, key)
    return str(value)


def _arrows(declared: Mapping[str, Transition], taken: set[str]) -> Iterator[KernelArrow]:
    taken = taken | {t.name for t in declared.values() if isinstance(t.name, str)}
    first: int | str | None = None
    for key, transition in declared.items():
        source, target = _state(transition.source, f"{key}.from"), _state(transition.target, f"{key}.to")
        first = source if first is None else first
        for end, state in (("from", source), ("to", target)):
            if type(state) is not type(first):
                cause = f"the states must be all names or all whole numbers, but there are {first} and {state}"
                raise InputError(cause, f"{key}.{end}")
        if transition.name is None:
            name = next(option for option in _default_names(source, target) if option not in taken)
            taken.add(name)
        else:
            name = transition.name
            check_name(name, f"{key}.name")
        chance = transition.probability
        yield KernelArrow(
            source, target, name, None if chance is None else declared_expression(chance, f"{key}.probability")
        )


def _default_names(source: int | str, target: int | str) -> Iterator[str]:
    """T12, or T_1_10 and T_up_down; and for a second arrow between the same states, T_1_2_2."""
    if source in range(10) and target in range(10):
        yield f"T{source}{target}"
    name = f"T_{source}_{target}".replace("-", "m")
    yield name
    for number in count(2):
        yield f"{name}_{number}"


def _law(transition: Transition, key: str) -> DeclaredLaw | None:
    given = [name for name in ("law", "rate", "like") if getattr(transition, name) is not None]
    if len(given) > 1:
        raise InputError(f"give either {given[0]} or {given[1]}, not both", f"{key}.{given[1]}")
    if transition.rate is None:
        return transition.law
    declared_expression(transition.rate, f"{key}.rate")  # so that the text is one whole expression
    return f"Exponential(rate={transition.rate})"


def check_arrows(short: Expansion, words: Vocabulary, numbers: Mapping[str, Value]) -> None:
    """The arrows of a state must all race, or have chances that sum to 1. Chances that read variables wait."""
    for state, arrows in _by_source(short.arrows).items():
        chances = {f"{short.places[arrow.clock]}.probability": arrow.probability for arrow in arrows}
        if all(chance is None for chance in chances.values()):
            continue
        values = []
        for key, chance in chances.items():
            if chance is None:
                raise InputError(
                    f"is missing: give one to every arrow from {state}, or to none, so that they race", key
                )
            with located(key):
                words.number(chance)
                if numbers.keys() >= set(chance.names()):
                    values.append(exact(chance, numbers))
                    if sign_of(values[-1]) == -1:
                        raise InputError(f"must not be negative, but is {values[-1]}")
        total = sympy.Add(*values)
        if len(values) == len(arrows) and sympy.simplify(total - 1) != 0:
            raise InputError(f"the probabilities of the arrows from {state} sum to {total}, not 1", key)


def check_states_named(node: Node, arrows: Sequence[KernelArrow]) -> None:
    """Refuse `state == 7` if there is no such state. Names of states are checked as any named value is."""
    states = states_of(arrows)
    for part in node.walk():
        if arrows and part.kind in ("==", "!=") and part.args[0] == Node("name", name=STATE):
            check_state(part.args[1], states)


def check_state(value: Node, states: Sequence[int | str]) -> None:
    if value.kind == "number" and value.number not in states:
        raise unknown("state", value, map(str, states))


def _by_source(arrows: Sequence[KernelArrow]) -> dict[int | str, list[KernelArrow]]:
    leaving = defaultdict(list)
    for arrow in arrows:
        leaving[arrow.source].append(arrow)
    return leaving


class Choices:
    """Adds the choice of an arrow to every outcome that enters a state."""

    def __init__(self, arrows: Sequence[KernelArrow]) -> None:
        self._arrows = {arrow.clock: arrow for arrow in arrows}
        self._chances: dict[int | str, list[Node]] = {}  # of the states in which there is a choice
        self._places: dict[str, int] = {}
        for state, leaving in _by_source(arrows).items():
            chances = [arrow.probability for arrow in leaving if arrow.probability is not None]
            if len(chances) > 1:
                self._chances[state] = chances
                self._places.update({arrow.clock: place for place, arrow in enumerate(leaving)})

    @property
    def variables(self) -> tuple[Variable, ...]:
        return (Variable(CHOICE, 0, {}, hidden=True),) if self._chances else ()

    def rule(self, rule: Rule) -> Rule:
        if not self._chances:
            return rule
        if rule.name in self._places and not rule.idle:
            is_chosen = Node("==", (Node("name", name=CHOICE), constant(self._places[rule.name])))
            rule = replace(rule, when=Node("and", (rule.when, is_chosen)))
        if rule.name in self._arrows:
            (outcome,) = rule.outcomes
            return replace(rule, outcomes=tuple(self._entering(outcome, self._arrows[rule.name].target)))
        return replace(rule, outcomes=tuple(new for old in rule.outcomes for new in self._by_another_clock(old)))

    def start(self, outcomes: Sequence[Outcome]) -> tuple[Outcome, ...]:
        """The initial state is entered too."""
        if not self._chances:
            return tuple(outcomes)
        return tuple(new for old in outcomes for new in self._to_any_state(old, may_stay=False))

    def _entering(self, outcome: Outcome, state: int | str) -> Iterator[Outcome]:
        for place, chance in enumerate(self._chances.get(state, [constant(1)])):
            yield Outcome(chance.replace(dict(outcome.assignments)), (*outcome.assignments, (CHOICE, constant(place))))

    def _by_another_clock(self, outcome: Outcome) -> Iterator[Outcome]:
        if STATE in dict(outcome.assignments):
            yield from self._to_any_state(outcome, may_stay=True)
        else:
            yield outcome

    def _to_any_state(self, outcome: Outcome, may_stay: bool) -> Iterator[Outcome]:
        """The new state is an expression. With `may_stay`, a state that does not change keeps its arrow."""
        assigned = dict(outcome.assignments)
        before = Node("name", name=STATE)
        after = assigned.get(STATE, before)
        for place in range(max(map(len, self._chances.values()))):
            terms = [] if place else [Node("and", tuple(Node("!=", (after, literal(s))) for s in self._chances))]
            for state, chances in self._chances.items():
                if place < len(chances):
                    enters = Node("==", (after, literal(state)))
                    terms.append(Node("if", (enters, chances[place].replace(assigned), constant(0))))
            chance = Node("+", tuple(terms))
            if may_stay:
                keeps = Node("==", (Node("name", name=CHOICE), constant(place)))
                chance = Node("if", (Node("==", (after, before)), keeps, chance))
            yield Outcome(Node("*", (outcome.probability, chance)), (*outcome.assignments, (CHOICE, constant(place))))
