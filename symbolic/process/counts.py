"""The state of groups of like units without their names, and what a unit's event does to it.

    failed_u, on_reserve_u      how many units of the group u are in each condition; the others work
    queue_1, queue_2, …         the group and the condition of the unit in each place of the queue
    in_repair_u_1, …            the condition of the unit that each repair clock of the group works on

Only the first line is always there. If all units that share the repairers are of one group and have no reserve, the
queue is known from their number. The last line is needed only if several repairs with memory can run at once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from semimarkov.symbolic.modelling.syntax import Node, constant, parse
from semimarkov.symbolic.modelling.system import Variable, literal
from semimarkov.symbolic.modelling.units import FAILED, ON_RESERVE, WORKING
from semimarkov.symbolic.process.like_units import Units

Changes: TypeAlias = dict[str, Node]
"""The new values of some variables. All read the old state."""

_NOBODY = "(nobody)"  # the named values of this module have brackets, so that they are no name of the user's
_MARK_OF_A_RESERVE = "'"


def filled(template: str, **parts: Node | str | int) -> Node:
    """An expression with parts put in for its names."""
    return parse(template).replace({k: v if isinstance(v, Node) else literal(v) for k, v in parts.items()})


def total(terms: Sequence[Node]) -> Node:
    if len(terms) > 1:
        return Node("+", tuple(terms))
    return terms[0] if terms else constant(0)


@dataclass(frozen=True, eq=False)
class Group:
    """Like units. `posts` is the number of their repair clocks if these must be told apart, and else 0."""

    name: str
    units: Units
    posts: int

    @property
    def crew(self) -> int:
        return self.units[0].crew

    @property
    def classes(self) -> list["Broken"]:
        """The first is the one that a unit joins when it breaks."""
        conditions = (ON_RESERVE, FAILED) if "reserve" in self.units[0].roles else (FAILED,)
        return [Broken(self, condition) for condition in conditions]

    @property
    def post_names(self) -> list[str]:
        return [f"in_repair_{self.name}_{k + 1}" for k in range(self.posts)]

    def number(self, condition: str) -> Node:
        """How many of the units are in a condition."""
        if condition == WORKING:
            return filled("n - down", n=len(self.units), down=total([literal(c.counter) for c in self.classes]))
        return total([literal(c.counter) for c in self.classes if c.condition == condition])


class Broken(NamedTuple):
    """The units of a group that are on reserve, or those that have failed."""

    group: Group
    condition: str

    @property
    def counter(self) -> str:
        return f"{self.condition}_{self.group.name}"

    @property
    def served(self) -> str:
        """The hidden variable that says how many of them have a repairer."""
        return f"{self.counter} in repair"

    @property
    def value(self) -> str:
        """What a place in the queue, or a repair clock's variable, holds for such a unit."""
        return f"({self.counter})"

    @property
    def mark(self) -> str:
        return "." + self.group.name + (_MARK_OF_A_RESERVE if self.condition == ON_RESERVE else "")


def _plus(variable: str, step: Node | int) -> Node:
    return filled("x + step", x=variable, step=step)


class Counts:
    """The variables of some groups, which share one crew of repairers or none."""

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = groups
        self._sharing = [broken for group in groups if group.crew for broken in group.classes]
        self._crew = max(group.crew for group in groups)
        self._down = total([literal(broken.counter) for broken in self._sharing])
        longest_queue = sum(len(group.units) for group in groups if group.crew) - self._crew
        self.places = [f"queue_{k + 1}" for k in range(longest_queue)] if len(self._sharing) > 1 else []

    def variables(self) -> list[Variable]:
        """With the initial values of a system in which every unit works."""
        variables = [Variable(broken.counter, 0, {}) for group in self.groups for broken in reversed(group.classes)]
        for group in self.groups:
            marks = {_NOBODY: ".0"} | {broken.value: broken.mark for broken in group.classes}
            variables += [Variable(post, _NOBODY, marks) for post in group.post_names]
        marks = {_NOBODY: ""} | {broken.value: broken.mark for broken in self._sharing}
        variables += [Variable(place, _NOBODY, marks) for place in self.places]
        return variables + [Variable(broken.served, 0, {}, hidden=True) for broken in self._sharing if self.places]

    def state_of(self, values: Mapping[str, int | str]) -> dict[str, int | str] | None:
        """The values of the variables, from those of the single units; None if these do not form a proper queue."""
        state = {variable.name: variable.initial for variable in self.variables()}
        waiting: list[tuple[int, Broken]] = []
        down = 0
        for group in self.groups:
            posts = iter(group.post_names)
            for unit in group.units:
                condition, place = values[unit.name], int(values[unit.variables[1]]) if unit.crew else 0
                if condition == WORKING:
                    if place:
                        return None
                    continue
                broken = Broken(group, str(condition))
                state[broken.counter] = int(state[broken.counter]) + 1
                down += bool(unit.crew)
                if place:
                    waiting.append((place, broken))
                    continue
                if broken.served in state:
                    state[broken.served] = int(state[broken.served]) + 1
                if post := next(posts, None):
                    state[post] = broken.value
        if sorted(place for place, _ in waiting) != list(range(1, down - self._crew + 1)):
            return None
        return state | {self.places[place - 1]: broken.value for place, broken in waiting if self.places}

    def in_repair(self, broken: Broken) -> Node:
        """How many of these units have a repairer."""
        if not broken.group.crew:
            return literal(broken.counter)
        return literal(broken.served) if self.places else filled("min(n, crew)", n=broken.counter, crew=self._crew)

    def breakdown(self, group: Group) -> Changes:
        """A working unit breaks. It gets a repairer if one is free, and else the first empty place in the queue."""
        broken = group.classes[0]
        is_served = filled("down < crew", down=self._down, crew=self._crew) if group.crew else constant(1)
        changes = {broken.counter: _plus(broken.counter, 1)}
        changes |= _first_free({post: literal(post) for post in group.post_names}, is_served, literal(broken.value))
        if group.crew and self.places:
            changes[broken.served] = _plus(broken.served, is_served)
            for ahead, place in enumerate(self.places, self._crew):
                changes[place] = filled("new if n == k else old", new=broken.value, n=self._down, k=ahead, old=place)
        return changes

    def repair(self, broken: Broken, post: str | None) -> Changes:
        """Such a unit is repaired, at this `post` if the group has posts. The first in the queue gets the repairer."""
        changes = {broken.counter: _plus(broken.counter, -1)}
        if post is not None:
            changes[post] = literal(_NOBODY)
        if not broken.group.crew:
            return changes
        for group in (group for group in self.groups if group.crew):
            posts = {name: changes.get(name, literal(name)) for name in group.post_names}
            first = literal(self.places[0] if self.places else broken.value)
            changes |= _first_free(posts, total([self._is_next(other) for other in group.classes]), first)
        if self.places:
            changes |= dict(zip(self.places, map(literal, [*self.places[1:], _NOBODY]), strict=True))
            for other in self._sharing:
                changes[other.served] = _plus(
                    other.served, filled("a - b", a=self._is_next(other), b=int(other == broken))
                )
        return changes

    def _is_next(self, broken: Broken) -> Node:
        """Whether such a unit is the first in the queue."""
        if self.places:
            return filled("first == value", first=self.places[0], value=broken.value)
        return filled("down > crew", down=self._down, crew=self._crew)

    def reserve_spent(self, group: Group) -> list[tuple[Node, Changes]]:
        """For each place in which a reserve may run out: how many units on reserve are there, and the changes."""
        old, new = group.classes
        counted = {old.counter: _plus(old.counter, -1), new.counter: _plus(new.counter, 1)}
        served = counted | ({old.served: _plus(old.served, -1), new.served: _plus(new.served, 1)} if group.crew else {})

        def at(place: str, changes: Changes) -> tuple[Node, Changes]:
            return filled("place == old", place=place, old=old.value), changes | {place: literal(new.value)}

        in_repair = [at(post, served) for post in group.post_names] or [(self.in_repair(old), served)]
        return in_repair + [at(place, counted) for place in self.places if group.crew]


def _first_free(posts: Changes, arrives: Node, value: Node) -> Changes:
    """The new values of some posts, the first free one of which gets a unit if one `arrives`."""
    changes = {}
    earlier_taken: list[Node] = []
    for post, held in posts.items():
        is_free = filled("held == nobody", held=held, nobody=_NOBODY)
        changes[post] = Node("if", (Node("and", (is_free, arrives, *earlier_taken)), value, held))
        earlier_taken.append(Node("not", (is_free,)))
    return changes


def is_taken(post: str) -> Node:
    return filled("post != nobody", post=post, nobody=_NOBODY)
