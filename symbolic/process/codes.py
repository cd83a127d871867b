"""The names that users see: state codes, and the symbols of their coordinates."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count, product
from string import ascii_lowercase

from semimarkov.symbolic.calculus.affine import Var
from semimarkov.symbolic.functions import Expr, time_symbol
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.process.kernel import Kernel, Labeller, State
from semimarkov.symbolic.process.race import Position

START = "start"


def index_of(clock: str) -> str:
    """The number at the end of a clock's name, which the papers call i; empty if there is none."""
    return clock[len(clock.rstrip("0123456789")) :]


def marks_of(system: System, state: Discrete) -> dict[str, str]:
    """Those of the user's own variables."""
    pairs = zip(system.variables, state, strict=True)
    return {v.name: v.marks.get(value, str(value)) for v, value in pairs if not v.hidden}


def _joined_marks(system: System, state: Discrete) -> str:
    marks = marks_of(system, state)
    counts = [marks[v.name] for v in system.variables if not v.marks and not v.hidden]
    separator = "," if any(len(mark) > 1 for mark in counts) else ""
    return separator.join(marks.values())


def labeller(system: System) -> Labeller:
    """By default a code is the index of the clock that fired, or its name, and then the variables' marks."""

    def label(clock: str, state: Discrete) -> str:
        if system.code is not None:
            fields = {"i": index_of(clock) or clock, "clock": clock, **marks_of(system, state)}
            return re.sub(r"\{([^{}]*)\}", lambda match: fields[match[1]], system.code)
        text = _joined_marks(system, state)
        if index := index_of(clock):
            return index + text
        return f"{clock}:{text}" if text else clock

    return label


def _suffixes() -> Iterator[str]:
    for length in count(1):
        yield from map("".join, product(ascii_lowercase, repeat=length))


def state_codes(kernel: Kernel) -> dict[State, str]:
    """A different code for each state: where labels coincide, letters are added, .a, .b, ...

    A label that only one recurrent state has is that state's code as it stands. The initial state is "start".
    If there are several, each has its variables' marks too, as in "start:10".
    """
    recurrent = set(kernel.recurrent)
    system = kernel.race.dynamics.system
    ranked = sorted(kernel.states, key=lambda state: state not in recurrent)
    codes = {kernel.start: START} if len(kernel.starts) == 1 else {}
    label_of = {
        state: f"{START}:{_joined_marks(system, state.position.discrete)}" if state.label is None else state.label
        for state in ranked
        if state not in codes
    }
    rivals = Counter((label, state in recurrent) for state, label in label_of.items())
    labels = set(label_of.values())
    taken = {START}
    for state, label in label_of.items():
        code = label
        is_shared = rivals[label, state in recurrent] > 1
        belongs_to_recurrent = state not in recurrent and rivals[label, True] > 0
        if is_shared or belongs_to_recurrent or code in taken:
            options = (f"{label}.{suffix}" for suffix in _suffixes())
            code = next(option for option in options if option not in taken and option not in labels)
        codes[state] = code
        taken.add(code)
    return codes


def reserved_names(system: System) -> set[str]:
    return {*system.parameters, *system.measure_names, *(clock.name for clock in system.clocks)}


def stem_in(name: str) -> str:
    """The name without its index: x of x2 and of x_2."""
    return name.rstrip("0123456789").rstrip("_")


def free_letters(taken: Collection[str]) -> list[str]:
    """Letters for coordinates that no name of the model uses, with or without a number."""
    stems = set(map(stem_in, taken))
    options = ["x", "y", "z", "xi", "eta", "zeta", *("x" * k for k in range(2, len(stems) + 4))]
    return [letter for letter in options if letter not in stems]


def coordinate_symbols(position: Position, letter: str) -> dict[Var, Expr]:
    """x if there is one coordinate. Several take their clocks' indices if these differ, or else 1, 2, ..."""
    if len(position.coordinates) == 1:
        return {position.variables[0]: time_symbol(letter)}
    indices = [index_of(name) for name in position.coordinates]
    if not all(indices) or len(set(indices)) < len(indices):
        indices = [str(k + 1) for k in range(len(indices))]
    return {v: time_symbol(letter + index) for v, index in zip(position.variables, indices, strict=True)}
