"""The timing diagram of a run: a lane for each variable, for the system, and for each clock."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from semimarkov.figures.style import INK, SHADE, chart, plain
from semimarkov.figures.subjects import Timing
from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.simulation.tables import Stage

_MOST_LEVELS = 6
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


def _clock_lane(axes: Axes, clock: str, y: float, stages: Sequence[Stage], times: Array) -> set[str]:
    """Returns the kinds of marks that it used."""
    used = set()

    def mark(kind: str, *x: float, shift: float = 0) -> None:
        axes.add_line(Line2D(x, [y + shift] * len(x)))
        axes.lines[-1].set(**_MARKS[kind])
        used.add(kind)

    for k, stage in enumerate(stages):
        if clock not in stage.left:
            continue
        mark("is paused" if clock in stage.paused else "runs", times[k], times[k + 1])
        rest = stage.left[clock] - (0 if clock in stage.paused else stage.length)
        if clock == stage.fires:
            mark("fires", times[k + 1])
        elif k + 1 < len(stages) and not math.isclose(
            stages[k + 1].left.get(clock, -1), rest, abs_tol=1e-9 * times[-1]
        ):
            mark("is discarded", times[k + 1])
            mark("unused time", times[k + 1], times[k + 1] + rest)
    return used


def draw_timing(subject: Timing) -> Figure:
    stages = subject.stages
    finite = [stage.length for stage in stages if stage.fires]
    times = np.cumsum([0, *finite, *[sum(finite) / 5 or 1] * (len(stages) - len(finite))])
    lanes: list[tuple[str, Sequence[int | str], list[int | str]]] = []
    for k, variable in enumerate(subject.variables):
        values = [stage.values[k] for stage in stages]
        lanes.append((f"{variable.name} = ", list(variable.marks) or sorted(set(values), reverse=True), values))
    if subject.has_up:
        lanes.append(("system ", ["up", "down"], ["up" if stage.up else "down" for stage in stages]))
    height = sum(min(len(levels), _MOST_LEVELS) + 0.8 for _, levels, _ in lanes) + 1.25 * len(subject.clocks)
    figure = chart(0.95 + 0.155 * height)
    axes, top, ticks, used = figure.add_subplot(), 0.0, dict[float, str](), set[str]()
    for name, levels, values in lanes:
        room = min(len(levels), _MOST_LEVELS)
        heights = dict(zip(levels, top - np.linspace(0, room - 1, len(levels)), strict=True))
        axes.stairs([heights[value] for value in values], times, baseline=None, color=INK, linewidth=1.3, zorder=3)
        labelled = levels if len(levels) == room else [levels[0], levels[-1]]
        ticks |= {heights[level]: f"{name}{level}" for level in labelled}
        top -= room + 0.8
    for clock in subject.clocks:
        used |= _clock_lane(axes, clock, top, stages, times)
        ticks[top], top = clock, top - 1.25
    for k in (k for k, stage in enumerate(stages) if not stage.up):
        axes.axvspan(times[k], times[k + 1], color=SHADE, linewidth=0, zorder=0)
    axes.vlines(times[1:], top, 1, color="#c4c4c4", linewidth=0.4, zorder=1)
    axes.set_yticks(list(ticks), list(map(plain, ticks.values())), size=8)
    axes.set(xlim=(0, (times[-1] or 1) * 1.015), ylim=(top + 0.3, 0.7), axisbelow=True)
    axes.set_xlabel(f"time since {stages[0].start:.5g}" if stages[0].start else "time")
    axes.grid(axis="y", color="#f0f0f0")
    keys: dict[str, Line2D | Patch] = {kind: Line2D([], []) for kind in _MARKS if kind in used}
    for kind, key in keys.items():
        key.set(**_MARKS[kind])
    keys |= {} if all(stage.up for stage in stages) else {"system down": Patch(color=SHADE)}
    figure.legend(
        keys.values(), keys, loc="outside lower center", ncols=max(len(keys), 1), handlelength=1.8, columnspacing=1.2
    )
    return figure
