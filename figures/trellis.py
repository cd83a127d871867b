"""The trellis of a hidden chain, with the Viterbi path."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from semimarkov.figures.style import INK, chart, plain
from semimarkov.figures.subjects import Trellis

_FRAME_INCHES = 1.5  # for the axis of signals and the legend
_ROW_INCHES = 0.27  # for each state
_MOST_LARGE_NODES = 15  # across; with more signals, the nodes are made smaller so that they do not touch


def draw_trellis(subject: Trellis) -> Figure:
    """Only the steps that all the signals allow are drawn."""
    states, signals, chances, steps, path, length = subject
    figure = chart(_FRAME_INCHES + _ROW_INCHES * len(states))
    axes = figure.add_subplot()
    possible = chances > 0
    times, levels = np.meshgrid(range(len(signals)), range(len(states)), indexing="ij")
    segments = [
        [(t, i), (t + 1, j)]
        for t in range(len(signals) - 1)
        for i, j in np.argwhere(steps & np.outer(possible[t], possible[t + 1]))
    ]
    axes.add_collection(LineCollection(segments, colors="#8c8c8c", linewidths=0.7, label="possible step"))
    axes.plot([list(states).index(state) for state in path], color=INK, linewidth=2.6, label="Viterbi path")
    axes.scatter(times[~possible], levels[~possible], s=3, color="#b5b5b5")
    size = 110 if len(signals) <= _MOST_LARGE_NODES else 45
    nodes = axes.scatter(
        times[possible],
        levels[possible],
        size,
        chances[possible],
        cmap="Greys",
        vmin=0,
        vmax=1,
        edgecolors=INK,
        zorder=3,
    )
    figure.colorbar(nodes, label="smoothed probability", aspect=30)
    axes.set_xticks(range(len(signals)), list(map(plain, signals)))
    axes.set_yticks(range(len(states)), list(map(plain, states)))
    part = f" (the first {len(signals)} of {length})" if length > len(signals) else ""
    axes.set(xlabel=f"signal{part}", ylabel="state", xlim=(-0.5, len(signals) - 0.5), ylim=(len(states) - 0.5, -0.5))
    figure.legend(loc="outside lower center", ncols=2)
    return figure
