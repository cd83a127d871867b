"""Panels of curves or contours."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semimarkov.figures.style import INK, SHADE, chart, pen, plain
from semimarkov.figures.subjects import Contours, Curves, Panel

_MOST_MARKERS, _DECADES = 17, 1e3


def draw_curves(subject: Curves) -> Figure:
    """Panels with the same lines share one legend."""
    panels = subject.panels
    columns = min(len(panels), 3 if len(panels) in (3, 5, 6, 9) else 2)
    rows = math.ceil(len(panels) / columns)
    labels = [tuple(line.label for line in panel.lines) for panel in panels]
    shared = len(set(labels)) == 1 and any(labels[0])
    figure = chart((3.2 if columns == 1 else (2.35 if columns == 2 else 2.0) * rows) + 0.35 * shared)
    for number, panel in enumerate(panels, 1):
        handles = _draw_panel(axes := figure.add_subplot(rows, columns, number), panel)
        texts = list(map(plain, labels[number - 1]))
        if shared and number == 1:
            figure.legend(handles, texts, loc="outside lower center", ncols=max(1, 105 // (max(map(len, texts)) + 9)))
        elif not shared and any(texts):
            axes.legend(handles, texts)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> list[Any]:
    axes.set(xlabel=plain(panel.x_label), ylabel=plain(panel.y_label), axisbelow=True)
    if panel.contours:
        _draw_contours(axes, panel.contours)
        return []
    handles: list[Any] = []
    for number, (_, x, y, kind, errors) in enumerate(panel.lines):
        if kind == "band":
            handles.append(axes.fill_between(x, -y, y, color=SHADE, linewidth=0))
        elif kind == "points":
            style: dict[str, Any] = pen(number) | {"linestyle": "none", "markerfacecolor": "white", "elinewidth": 0.8}
            handles.append(axes.errorbar(x, y, errors, **style))
        else:
            handles += axes.plot(x, y, **pen(number, marked=len(x) <= _MOST_MARKERS))
    for scale, values in (("xscale", [line.x for line in panel.lines]), ("yscale", [line.y for line in panel.lines])):
        finite = (numbers := np.concatenate(values))[np.isfinite(numbers)]
        if finite.size and panel.may_be_logarithmic and 0 < finite.min() * _DECADES < finite.max():
            axes.set(**{scale: "log"})
    axes.grid()
    return handles


def _draw_contours(axes: Axes, contours: Contours) -> None:
    title, x, y, z = contours
    finite = z[np.isfinite(z)]
    axes.set(title=plain(title), xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    if finite.size and finite.min() < finite.max():
        axes.clabel(axes.contour(x, y, z, 7, colors=INK, linewidths=0.9), fontsize=7, fmt="%.6g")
    else:
        axes.text(
            0.5,
            0.5,
            f"{finite[0]:.6g} throughout" if finite.size else "no value",
            ha="center",
            transform=axes.transAxes,
        )
