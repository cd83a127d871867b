"""What a figure shows, as plain data. It can be computed in one process and drawn in another."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.formulas.reals import Floats
from semimarkov.numeric.simulation.tables import Stage
from semimarkov.symbolic.modelling.system import Variable


class Line(NamedTuple):
    """Points may have `errors`. A band reaches from −y to y."""

    label: str
    x: Floats
    y: Floats
    kind: Literal["line", "points", "band"] = "line"
    errors: Floats | None = None


class Contours(NamedTuple):
    """`z` has a row for each `y`."""

    title: str
    x: Floats
    y: Floats
    z: Floats


class Panel(NamedTuple):
    """With `may_be_logarithmic`, an axis whose values span several powers of ten is drawn logarithmic."""

    x_label: str
    y_label: str
    lines: Sequence[Line] = ()
    contours: Contours | None = None
    may_be_logarithmic: bool = False


class Curves(NamedTuple):
    panels: Sequence[Panel]


class Graph(NamedTuple):
    """`edges` maps a pair of states to its label."""

    states: Sequence[str]
    edges: Mapping[tuple[str, str], str]
    down: Collection[str] = ()


class Timing(NamedTuple):
    variables: Sequence[Variable]
    clocks: Sequence[str]
    stages: Sequence[Stage]
    has_up: bool


class Trellis(NamedTuple):
    """`chances` has a row for each signal. `steps` says between which states the chain can move."""

    states: Sequence[str]
    signals: Sequence[str]
    chances: Floats
    steps: NDArray[np.bool_]
    path: Sequence[str]
    length: int  # of the whole sequence


Subject: TypeAlias = Curves | Graph | Timing | Trellis


class Label(str):
    """A name, with the way to `typeset` it: text with LaTeX between dollar signs."""

    typeset: str
