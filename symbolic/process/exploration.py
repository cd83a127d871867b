"""The breadth-first search that lists the states which a process can reach.

A state is anything hashable: a discrete state, a state of the embedded chain, or one of a chain of phases. States are
numbered in the order in which they are found. That order is the order of the equations and of the terms in a formula,
so it depends only on the order of the successors, and never on a hash.

The graph is not known beforehand and may be infinite, so the search has a limit. The simulator has a search of its own,
in compiled code.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Set
from typing import Generic, TypeVar

from semimarkov.symbolic.errors import TooLarge

Vertex = TypeVar("Vertex", bound=Hashable)


class TooManyStates(TooLarge):
    """A search found more states than its limit allows."""


class Explorer(Generic[Vertex]):
    """The `states` found so far, in order. A loop over an explorer also visits the states that are added meanwhile.

    With more than `most` states it raises `TooManyStates`, whose message is made of `subject` and `unit`.
    A caller that needs only the states uses `follow`:

    >>> Explorer([1]).follow(lambda n: [2 * n % 7, 3 * n % 7])
    [1, 2, 3, 4, 6, 5]

    A caller that also builds the transitions writes the loop itself, and gets the number of each target from `add`:

    >>> explorer = Explorer(["up"])
    >>> [explorer.add("down" if state == "up" else "up") for state in explorer]
    [1, 0]
    """

    def __init__(
        self, starts: Iterable[Vertex] = (), most: float = math.inf, subject: str = "the system", unit: str = "states"
    ) -> None:
        self.states: list[Vertex] = []
        self._numbers: dict[Vertex, int] = {}
        self._most, self._subject, self._unit = most, subject, unit
        for state in starts:
            self.add(state)

    def __iter__(self) -> Iterator[Vertex]:
        return iter(self.states)

    def __contains__(self, state: Vertex) -> bool:
        return state in self._numbers

    def add(self, state: Vertex) -> int:
        """The number of a state. A new one goes to the end of the list, also if it is the one that passes the limit."""
        count = len(self.states)
        number = self._numbers.setdefault(state, count)
        if number == count:
            self.states.append(state)
            if len(self.states) > self._most:
                raise TooManyStates(f"{self._subject} has more than {self._most} {self._unit}")
        return number

    def follow(self, successors: Callable[[Vertex], Iterable[Vertex]]) -> list[Vertex]:
        """Add all that can be reached, and return the states. No successor is asked for after the limit is passed."""
        for state in self:
            for target in successors(state):
                self.add(target)
        return self.states


def largest_trap(candidates: Iterable[Vertex], stays: Callable[[Vertex, Set[Vertex]], bool]) -> set[Vertex]:
    """The largest set of candidates such that `stays(state, trap)` holds for each of its states.

    If `stays` holds for a set, it must hold for every larger one. Then a state that fails once belongs to no trap, and
    may be removed. This is more general than a closed class, since `stays` may ask for some exits and not for all.
    """
    trap = set(candidates)
    while leaving := {state for state in trap if not stays(state, trap)}:
        trap -= leaving
    return trap
