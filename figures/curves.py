"""Panels of curves or contours."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semimarkov.figures.style import INK, SHADE, chart, pen, plain
from semimarkov.figures.subjects import Contours, Curves, Panel
from semimarkov.numeric.formulas.reals import Floats

_MOST_MARKERS = 17  # on a line with more points, markers would hide the dashes
_LOGARITHMIC_SPAN = 1e3  # of largest to smallest; beyond it, a linear axis presses the small values together
_ROW_HEIGHTS = {1: 3.2, 2: 2.35, 3: 2.0}  # in inches, by the number of columns: a narrower panel is also lower
_LEGEND_HEIGHT = 0.35  # inches
_LEGEND_WIDTH = 105  # the characters that fit across a figure
_KEY_WIDTH = 9  # the characters that a sample of a line takes, with its spaces
_CONTOUR_LEVELS = 7  # with more, their labels meet


def draw_curves(subject: Curves) -> Figure:
    """Panels with the same lines share one legend."""
    panels = subject.panels
    columns = min(len(panels), 3 if len(panels) in (3, 5, 6, 9) else 2)
    rows = math.ceil(len(panels) / columns)
    labels = [tuple(line.label for line in panel.lines) for panel in panels]
    shared = len(set(labels)) == 1 and any(labels[0])
    figure = chart(_ROW_HEIGHTS[columns] * rows + (_LEGEND_HEIGHT if shared else 0))
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        handles = _draw_panel(axes, panel)
        texts = list(map(plain, labels[number - 1]))
        if shared and number == 1:
            across = max(1, _LEGEND_WIDTH // (max(map(len, texts)) + _KEY_WIDTH))
            figure.legend(handles, texts, loc="outside lower center", ncols=across)
        elif not shared and any(texts):
            axes.legend(handles, texts)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> list[Any]:
    """Returns what stands for each line in a legend."""
    axes.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label), axisbelow=True)
    if panel.contours:
        _draw_contours(axes, panel.contours)
        return []
    handles: list[Any] = []  # a legend takes error bars too, though matplotlib's types say that it does not
    for number, (_, x, y, kind, errors) in enumerate(panel.lines):
        if kind == "band":
            handles.append(axes.fill_between(x, -y, y, color=SHADE, linewidth=0))
        elif kind == "points":
            style = pen(number)
            style["linestyle"] = "none"
            handles.append(axes.errorbar(x, y, errors, markerfacecolor="white", elinewidth=0.8, **style))
        else:
            handles += axes.plot(x, y, **pen(number, marked=len(x) <= _MOST_MARKERS))
    if panel.may_be_logarithmic:
        if _spans_decades([line.x for line in panel.lines]):
            axes.set_xscale("log")
        if _spans_decades([line.y for line in panel.lines]):
            axes.set_yscale("log")
    axes.grid()
    return handles


def _spans_decades(arrays: list[Floats]) -> bool:
    numbers = np.concatenate(arrays)
    finite = numbers[np.isfinite(numbers)]
    return bool(finite.size and 0 < finite.min() * _LOGARITHMIC_SPAN < finite.max())


def _draw_contours(axes: Axes, contours: Contours) -> None:
    title, x, y, z = contours
    finite = z[np.isfinite(z)]
    axes.set(title=plain(title), xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if finite.size and finite.min() < finite.max():
        axes.clabel(axes.contour(x, y, z, _CONTOUR_LEVELS, colors=INK, linewidths=0.9), fontsize=7, fmt="%.6g")
    else:
        text = f"{finite[0]:.6g} throughout" if finite.size else "no value"
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)
