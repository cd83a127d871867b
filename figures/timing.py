"""The timing diagram of a run: a lane for each variable, for the system, and for each clock."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from semimarkov.figures.style import INK, SHADE, chart, plain
from semimarkov.figures.subjects import Timing
from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.simulation.tables import Stage

# Heights are in rows. A row is one level of a variable, and has room for its label.
_ROW_INCHES = 0.155
_FRAME_INCHES = 0.95  # for the time axis and the legend
_MOST_LEVELS = 6  # a variable with more values is pressed into so many rows, and only its ends are labelled
_GAP = 0.8  # below a variable
_CLOCK_ROWS = 1.25
_SAME_TIME = 1e-9  # as a share of the whole run: the rounding of a clock's remaining time
_MARKS = {
    "runs": {"linewidth": 4, "color": "#555555", "solid_capstyle": "butt"},
    "is paused": {"linewidth": 0.9, "color": INK},
    "fires": {
        "linestyle": "none",
        "marker": "o",
        "markersize": 5.5,
        "color": INK,
        "markerfacecolor": "white",
        "zorder": 4,
    },
    "is discarded": {"linestyle": "none", "marker": "x", "markersize": 6, "color": INK, "zorder": 4},
    "unused time": {"linewidth": 1.1, "linestyle": ":", "color": INK},
}


class _Lane(NamedTuple):
    """A variable, or the system: the `levels` that it can take, from the top, and its value in each stage."""

    name: str
    levels: Sequence[int | str]
    values: Sequence[int | str]

    @property
    def rows(self) -> int:
        return min(len(self.levels), _MOST_LEVELS)


def _lanes(subject: Timing) -> list[_Lane]:
    lanes = []
    for k, variable in enumerate(subject.variables):
        if variable.hidden:
            continue
        values = [stage.values[k] for stage in subject.stages]
        lanes.append(_Lane(f"{variable.name} = ", list(variable.marks) or sorted(set(values), reverse=True), values))
    if subject.has_up:
        lanes.append(_Lane("system ", ["up", "down"], ["up" if stage.up else "down" for stage in subject.stages]))
    return lanes


def _times(stages: Sequence[Stage]) -> Array:
    """The ends of the stages. A last stage in which nothing fires is endless, and gets a fifth of the time before."""
    finite = [stage.length for stage in stages if stage.fires]
    endless = [sum(finite) / 5 or 1 for stage in stages if not stage.fires]
    return np.cumsum([0, *finite, *endless])


def _clock_lane(axes: Axes, clock: str, y: float, stages: Sequence[Stage], times: Array) -> set[str]:
    """Returns the kinds of marks that it used."""
    used = set()

    def mark(kind: str, *x: float) -> None:
        axes.add_line(Line2D(x, [y] * len(x)))
        axes.lines[-1].set(**_MARKS[kind])
        used.add(kind)

    for k, stage in enumerate(stages):
        if clock not in stage.left:
            continue
        mark("is paused" if clock in stage.paused else "runs", times[k], times[k + 1])
        rest = stage.left[clock] - (0 if clock in stage.paused else stage.length)
        if clock == stage.fires:
            mark("fires", times[k + 1])
        elif k + 1 < len(stages):
            afterwards = stages[k + 1].left.get(clock, -1)
            if not math.isclose(afterwards, rest, abs_tol=_SAME_TIME * times[-1]):
                mark("is discarded", times[k + 1])
                mark("unused time", times[k + 1], times[k + 1] + rest)
    return used


def draw_timing(subject: Timing) -> Figure:
    stages = subject.stages
    times = _times(stages)
    lanes = _lanes(subject)
    rows = sum(lane.rows + _GAP for lane in lanes) + _CLOCK_ROWS * len(subject.clocks)
    figure = chart(_FRAME_INCHES + _ROW_INCHES * rows)
    axes = figure.add_subplot()
    top = 0.0  # of the next lane
    ticks: dict[float, str] = {}
    for lane in lanes:
        levels = lane.levels
        heights = dict(zip(levels, top - np.linspace(0, lane.rows - 1, len(levels)), strict=True))
        axes.stairs([heights[value] for value in lane.values], times, baseline=None, color=INK, linewidth=1.3, zorder=3)
        labelled = levels if len(levels) == lane.rows else [levels[0], levels[-1]]
        ticks |= {heights[level]: f"{lane.name}{level}" for level in labelled}
        top -= lane.rows + _GAP
    used: set[str] = set()
    for clock in subject.clocks:
        used |= _clock_lane(axes, clock, top, stages, times)
        ticks[top] = clock
        top -= _CLOCK_ROWS
    for k, stage in enumerate(stages):
        if not stage.up:
            axes.axvspan(times[k], times[k + 1], color=SHADE, linewidth=0, zorder=0)
    axes.vlines(times[1:], top, 1, color="#c4c4c4", linewidth=0.4, zorder=1)
    axes.set_yticks(list(ticks), list(map(plain, ticks.values())), size=8)
    axes.set(xlim=(0, (times[-1] or 1) * 1.015), ylim=(top + 0.3, 0.7), axisbelow=True)
    axes.set_xlabel(f"time since {stages[0].start:.5g}" if stages[0].start else "time")
    axes.grid(axis="y", color="#f0f0f0")
    keys: dict[str, Line2D | Patch] = {kind: Line2D([], []) for kind in _MARKS if kind in used}
    for kind, key in keys.items():
        key.set(**_MARKS[kind])
    if not all(stage.up for stage in stages):
        keys["system down"] = Patch(color=SHADE)
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=max(len(keys), 1), handlelength=1.8, columnspacing=1.2
    )
    return figure
