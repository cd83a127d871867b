"""The laws of the clocks that read variables when they are drawn, or that go on from their age.

The variables may have no bound, so such laws cannot be listed beforehand. The event loop looks a law up by its clock
and the values that it reads. If the `Library` lacks it, the loop returns, and `ClockLaws` makes it from the model.
"""

import threading
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation.durations import duration_for
from semimarkov.numeric.simulation.tables import Floats, Integers, numbers_of
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.modelling.interpreter import Value
from semimarkov.symbolic.modelling.law_syntax import make_law
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.modelling.state_laws import allowing_zero_rate, has_no_rate
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

NEVER = -1  # the kind of a duration whose rate is 0
MISSING = -1  # in place of an entry
HASH_FACTOR, HASH_MASK = 1_000_003, 2**40 - 1  # a prime, and a range in which the product fits in 64 bits
_MOST_LAWS = 4096  # making one takes about a millisecond
_MOST_NUMBERS = 2_000_000  # in all rows; a law that is given by a table has thousands
_MAKING = threading.Lock()  # the runs share their laws, and mpmath's precision is global


class Library(NamedTuple):
    """It is replaced and never changed, so one run can add to it while others read it."""

    slots: NDArray[np.int32]  # a hash table of the entries
    clocks: Integers  # of each entry
    values: Floats  # of the variables that it read
    kinds: Integers
    starts: Integers  # of its row in `parameters`
    parameters: Floats


@compile_lazily(_nrt=False, forceinline=True)
def slot_of(library: Library, clock: int, state: Floats, reads: Integers) -> int:
    """The slot that holds the clock's law for these variables of the state, or else the one that is free for it."""
    key = clock
    for variable in reads:
        key = (key * HASH_FACTOR + int(state[variable])) & HASH_MASK
    key *= HASH_FACTOR  # or else the laws of two clocks would crowd into the same slots
    while True:
        slot = key & (len(library.slots) - 1)
        entry = library.slots[slot]
        if entry == MISSING:
            return slot
        same = library.clocks[entry] == clock
        for k in range(len(reads)):
            same &= library.values[entry, k] == state[reads[k]]
        if same:
            return slot
        key += 1


@lru_cache(maxsize=_MOST_LAWS)
def _law(node: Node, names: tuple[tuple[str, Value], ...]) -> Law | None:
    try:
        return None if has_no_rate(node, dict(names)) else make_law(node, dict(names))
    except InputError as error:
        raise InputError(allowing_zero_rate(error.cause)) from None


class ClockLaws:
    """The law of each clock of a system in any state. A part of a system takes the `numbers` of the whole."""

    def __init__(self, system: System, numbers: Mapping[str, float] | None = None) -> None:
        self.rules, self.variables, self.constants = system.clocks, system.variables, system.constants
        self.fixed = {k: system.laws[rule.law_name] for k, rule in enumerate(self.rules) if rule.has_one_law}
        self.marks = {x: name for name, x in (numbers or numbers_of(system)).items() if name not in system.numbers}
        self.places = {variable.name: k for k, variable in enumerate(system.variables)}
        entries = np.zeros(0, np.int64)
        self.library = Library(
            slots=np.full(2 * _MOST_LAWS, MISSING, np.int32),
            clocks=entries,
            values=np.zeros((0, max((len(rule.reads) for rule in self.rules), default=0))),
            kinds=entries,
            starts=entries,
            parameters=np.zeros(0),
        )

    def __deepcopy__(self, memo: object) -> Self:
        """Copies of a run share their laws."""
        return self

    def places_of(self, names: Sequence[str]) -> Integers:
        return np.array([self.places[name] for name in names], np.int64)

    def law(self, clock: int, values: Floats) -> Law | None:
        """The law for these values of the variables that it reads; None if its rate is 0. May raise `InputError`."""
        rule = self.rules[clock]
        if rule.has_one_law or rule.law_node is None:
            return self.fixed[clock]
        names = {name: self.constants[name] for name in rule.law_node.names() if name in self.constants}
        for name, x in zip(rule.reads, values.tolist(), strict=True):
            names[name] = self.marks[x] if self.variables[self.places[name]].marks else int(x)
        return _law(rule.law_node, tuple(names.items()))

    def add(self, clock: int, state: Floats) -> bool:
        """Put the law that a clock gets in a state into the library. False if that is full."""
        reads = self.places_of(self.rules[clock].reads)
        with _MAKING:
            old = self.library
            slot = slot_of(old, clock, state, reads)
            if old.slots[slot] != MISSING:  # another run has added it
                return True
            if len(old.kinds) >= _MOST_LAWS or len(old.parameters) > _MOST_NUMBERS:
                return False
            law = self.law(clock, state[reads])
            kind, row = (NEVER, np.zeros(0)) if law is None else (duration_for(law).kind, duration_for(law).row)
            slots, values = old.slots.copy(), np.zeros(old.values.shape[1])
            slots[slot], values[: len(reads)] = len(old.kinds), state[reads]
            self.library = Library(
                slots=slots,
                clocks=np.append(old.clocks, clock),
                values=np.vstack([old.values, values]),
                kinds=np.append(old.kinds, kind),
                starts=np.append(old.starts, len(old.parameters)),
                parameters=np.append(old.parameters, row),
            )
        return True
