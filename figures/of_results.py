"""The figure that goes with each kind of result."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import singledispatch

import numpy as np

from semimarkov.figures.of_models import MOST_LINES, MOST_STATES, too_many
from semimarkov.figures.subjects import Contours, Curves, Graph, Label, Line, Panel, Subject, Trellis
from semimarkov.numeric.formulas.reals import Floats
from semimarkov.numeric.hidden.analysis import Hidden
from semimarkov.numeric.hidden.chain import Decoding, HiddenChain
from semimarkov.numeric.merging.results import Merged
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.numeric.results.curves import Stay, Transient
from semimarkov.numeric.results.estimate import Estimate, decimal_text
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.printing.glyphs import is_greek
from semimarkov.symbolic.printing.notation import Notation

_MOST_PANELS = 16  # more do not fit on a page
_MOST_SIGNALS = 30  # in a trellis: more columns would overlap


def line(label: str, x: Iterable[Decimal | float], estimates: Sequence[Estimate | None]) -> Line:
    """Simulated values are points, with two standard errors."""
    places = np.array(list(map(float, x)))
    order = np.argsort(places, kind="stable")
    values = np.array([float(e) if e else np.nan for e in estimates])[order]
    errors = np.array([2 * float(e.error) if e else 0.0 for e in estimates])[order]
    if any(e and e.method == "simulated" for e in estimates):
        return Line(label, places[order], values, "points", errors)
    return Line(label, places[order], values)


@singledispatch
def subject_of(result: object) -> Subject:
    raise InputError(f"expected a model, or a result that has a figure, not {type(result).__name__}", "plot")


@subject_of.register
def _(result: Transient) -> Subject:
    curves = {"reliability R(t)": result.reliability, "availability A(t)": result.availability}
    return Curves([Panel("t", name, [line("", result.times, curve)]) for name, curve in curves.items()])


@subject_of.register
def _(result: Stay) -> Subject:
    return Curves([Panel("t", "P(length > t)", [line("", result.times, result.survival)])])


@subject_of.register
def _(result: Merged) -> Subject:
    if len(result.transitions) > MOST_STATES:
        raise too_many("classes", MOST_STATES)
    if result.survival:
        lines = [line(name, result.times, curve) for name, curve in result.survival.items()]
        groups = (lines[k : k + MOST_LINES] for k in range(0, len(lines), MOST_LINES))
        return Curves([Panel("t", "P(sojourn > t)", group) for group in groups])
    if not result.transitions:
        raise Unsupported(
            "a figure of the merged chain needs numbers; give every clock a law, and do not use `general`"
        )
    edges = {(a, b): f"{float(p):#.4g}" for a, row in result.transitions.items() for b, p in row.items() if p.value}
    return Graph([*result.transitions, *result.absorbing], edges)


def trellis(chain: HiddenChain, found: Decoding, signals: Sequence[object]) -> Trellis:
    if len(chain.states) > MOST_STATES:
        raise too_many("states", MOST_STATES)
    shown = [str(signal) for signal in signals[:_MOST_SIGNALS]]
    chances = found.smoothed[: len(shown)].astype(float)
    path = (found.viterbi or ())[:_MOST_SIGNALS]
    return Trellis(chain.states, shown, chances, chain.transitions != 0, path, len(signals))


@subject_of.register
def _(result: Hidden) -> Subject:
    return trellis(result.chain, result.decoding, result.signals)


def _label(notation: Notation, *parts: tuple[str, str]) -> str:
    """Names, each with a text after it. A name is its symbol, if that is Greek or comes from [notation]."""
    symbols = {name: notation.of_name(name) for name, _ in parts if is_greek(name) or notation.is_declared(name)}
    label = Label(", ".join(name + after for name, after in parts))
    label.typeset = ", ".join((f"${symbols[name]}$" if symbols.get(name) else name) + after for name, after in parts)
    return label if symbols else str(label)


@subject_of.register
def _(result: Sweep) -> Subject:
    """The first parameter that varies is on the axis. A second gives lines, or contours if it has many values."""
    if len(result.measures) > _MOST_PANELS:
        raise too_many("measures", _MOST_PANELS)
    free = [name for name in result.parameters if name not in result.tied]
    varying = [name for name in free if len(set(result.parameters[name])) > 1]
    first, *others = varying or free[:1]
    x, notation = result[first], Notation(result._system)
    titles = {name: _label(notation, (name, "")) for name in (*result.parameters, *result.measures)}
    rows: dict[str, list[int]] = {}  # the rows of the table that make each line, by its label
    for k in range(len(x)):
        label = _label(notation, *((name, f" = {decimal_text(result.parameters[name][k])}") for name in others))
        rows.setdefault(label, []).append(k)
    if len(others) == 1 and len(rows) > MOST_LINES:
        return Curves([_contours(titles[name], titles[first], titles[others[0]], result) for name in result.measures])
    labels = list(rows)
    evenly_spaced = np.unique(np.linspace(0, len(labels) - 1, MOST_LINES).round().astype(int))
    shown = [labels[k] for k in evenly_spaced]
    panels = []
    for name, column in result.measures.items():
        lines = [line(label, x[rows[label]], [column[k] for k in rows[label]]) for label in shown]
        panels.append(Panel(titles[first], titles[name], lines, may_be_logarithmic=True))
    return Curves(panels)


def _contours(name: str, across: str, up: str, result: Sweep) -> Panel:
    x, columns = np.unique(result[across], return_inverse=True)
    y, rows = np.unique(result[up], return_inverse=True)
    z: Floats = np.full((len(y), len(x)), np.nan)
    z[rows, columns] = result[name]
    return Panel(across, up, contours=Contours(name, x, y, z))
