"""State graphs."""

from functools import partial
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from scipy.spatial.distance import pdist

from semimarkov.figures.style import INK, SHADE, WIDTH, chart, plain
from semimarkov.figures.subjects import Graph
from semimarkov.numeric.chains.algebra import Array

_BEND, _EDGE, _MARGIN = 0.16, 1.75, 0.75  # the last two in inches
_MOST_LABELS, _LEAST_GAP = 45, 0.8  # between two states, in inches

_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 11, "color": INK, "linewidth": 0.9, "zorder": 3}


def _places(subject: Graph) -> Array:
    """In inches, with the long side across."""
    graph = nx.Graph()
    graph.add_nodes_from(subject.states)
    graph.add_edges_from(pair for pair in subject.edges if pair[0] != pair[1])
    if len(graph) == 1:
        return np.zeros((1, 2))
    starts = [nx.circular_layout(graph), *(nx.spring_layout(graph, seed=seed) for seed in range(6))]
    layouts = [np.array(list(nx.kamada_kawai_layout(graph, pos=start).values())) for start in starts]
    layouts += [np.array(list(nx.spring_layout(graph, seed=seed).values())) for seed in range(20) if len(graph) > 5]
    ends = np.array([[subject.states.index(state) for state in edge] for edge in graph.edges]).reshape(-1, 2)

    def lengths(places: Array) -> Array:
        return np.asarray(np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1))

    def clearance(places: Array) -> float:
        """The least distances between two states or middles of edges, and from a state to an edge that passes it."""
        start, along = places[ends[:, 0]], places[ends[:, 1]] - places[ends[:, 0]]
        share = ((places[:, None] - start) * along).sum(axis=-1) / (along**2).sum(axis=-1)
        passing = np.linalg.norm(places[:, None] - start - share[..., None] * along, axis=-1)
        gaps = [*pdist(np.vstack([places, start + along / 2])), *passing[(share > 0.01) & (share < 0.99)]]
        return float(np.sort(gaps)[:3].sum() / np.ptp(places, axis=0).max())

    places = max(layouts, key=clearance)
    places = (places - places.mean(axis=0)) @ np.linalg.svd(places - places.mean(axis=0))[2].T
    scale = _EDGE / np.median(lengths(places))
    return np.asarray(places * np.clip(_LEAST_GAP / max(pdist(places).min(), 1e-9), scale, 2 * scale))


def draw_graph(subject: Graph) -> Figure:
    places = _places(subject)
    spans = np.ptp(places, axis=0)
    places[:, 0] *= np.clip((WIDTH - 2 * _MARGIN) / max(spans[0], 1), 1, 1.6)
    loops = any(a == b for a, b in subject.edges)
    half = np.ptp(places, axis=0) / 2 + (_MARGIN, _MARGIN if loops else 0.55)
    middle, half[0] = (places.max(axis=0) + places.min(axis=0)) / 2, max(half[0], WIDTH / 2)
    figure = chart(2 * half[1], 2 * half[0])
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=middle[0] + half[0] * np.array([-1, 1]), ylim=middle[1] + half[1] * np.array([-1, 1])
    )
    figure.set_layout_engine("none")
    axes.axis("off")
    at, boxes, taken = dict(zip(subject.states, places, strict=True)), {}, places
    for state, (x, y) in at.items():
        box = {"boxstyle": "round,pad=0.55", "facecolor": SHADE if state in subject.down else "white", "edgecolor": INK}
        boxes[state] = axes.text(
            x, y, plain(state), ha="center", va="center", size=10, bbox=box, zorder=2
        ).get_bbox_patch()
    labelled = len(subject.edges) <= _MOST_LABELS
    arrow = _ARROW if labelled else _ARROW | {"zorder": 1, "linewidth": 0.5}
    for (source, target), label in subject.edges.items():
        a, b = at[source], at[target]
        if source == target:
            rises = [at[end][1] - a[1] for edge in subject.edges if source in edge for end in edge]
            place = _loop(axes, a, 1 if max(rises) <= 0.3 - min(rises) else -1)
        else:
            bend = _BEND * ((target, source) in subject.edges)
            axes.add_patch(
                FancyArrowPatch(
                    a, b, connectionstyle=f"arc3,rad={bend}", patchA=boxes[source], patchB=boxes[target], **arrow
                )
            )
            control = (a + b) / 2 + bend * np.array([b[1] - a[1], a[0] - b[0]])
            spots = ((1 - t) ** 2 * a + 2 * t * (1 - t) * control + t**2 * b for t in (0.45, 0.36, 0.55, 0.28, 0.64))
            place = max(spots, key=partial(_room, taken))
        if not labelled:
            continue
        taken = np.vstack([taken, place])
        axes.text(
            place[0],
            place[1],
            plain(label),
            ha="center",
            va="center",
            size=8,
            zorder=4,
            bbox={"color": "white", "pad": 0.8},
        )
    notes = ["shaded: the system is down"] * bool(subject.down) + ["too many arrows to label"] * (not labelled)
    figure.text(0.99, 0.01, "; ".join(notes), ha="right", va="bottom", size=8)
    return figure


def _room(taken: Array, spot: Array) -> float:
    """For a label, which is wider than it is high; up to as much as it needs."""
    return min(float(np.linalg.norm((spot - taken) * (1, 2.2), axis=1).min()), 0.75)


def _loop(axes: Axes, place: Array, side: int) -> Array:
    """Returns where its label goes."""
    start, end = (place + np.array([shift, 0.15 * side]) for shift in (-0.09, 0.09))
    arc = f"arc3,rad={-3 * side}"
    axes.add_patch(FancyArrowPatch(start, end, connectionstyle=arc, **_ARROW))
    return np.asarray(place + np.array([0, 0.53 * side]))
