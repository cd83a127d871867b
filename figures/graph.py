"""State graphs.

Several force-directed layouts are tried, from fixed seeds, and the one with the most room for labels is kept.
Lengths are in inches, and were chosen by eye for text of 8 to 10 points.
"""

from functools import partial
from itertools import pairwise
from typing import TypedDict

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from numpy.typing import NDArray
from scipy.spatial.distance import pdist

from semimarkov.figures.style import INK, SHADE, WIDTH, chart, plain
from semimarkov.figures.subjects import Graph
from semimarkov.numeric.formulas.reals import Floats

_EDGE = 1.75  # the usual length of an arrow: room for a label between two states
_LEAST_GAP = 0.8  # between two states; for this the arrows may grow to twice their usual length
_MOST_STRETCH = 1.6  # a narrow graph is widened towards the page's width, but by no more than this factor
_MARGIN = 0.75  # around the centres of the states: room for a box and a loop
_MARGIN_WITHOUT_LOOPS = 0.55  # above and below
_BEND = 0.16  # of two opposite arrows, as a share of their length, so that they stay apart
_MOST_LABELS = 45  # more would cover each other
_LABEL_PLACES = (0.45, 0.36, 0.55, 0.28, 0.64)  # shares of the way along an arrow, the preferred one first
_LABEL_ASPECT = 2.2  # a label is so much wider than it is high
_LABEL_ROOM = 0.75  # a label has no use for more distance from its neighbours
# More layouts would sometimes find a clearer one, and would take longer.
_STRESS_LAYOUTS = 6
_SPRING_LAYOUTS = 20
_FEW_STATES = 5  # for these the stress layouts are enough


class _ArrowStyle(TypedDict):
    arrowstyle: str
    mutation_scale: float
    color: str
    linewidth: float
    zorder: float


_ARROW: _ArrowStyle = {"arrowstyle": "-|>", "mutation_scale": 11, "color": INK, "linewidth": 0.9, "zorder": 3}


def _layouts(graph: nx.Graph) -> list[Floats]:
    starts = [nx.circular_layout(graph)]
    starts += [nx.spring_layout(graph, seed=seed) for seed in range(_STRESS_LAYOUTS)]
    layouts = [nx.kamada_kawai_layout(graph, pos=start) for start in starts]
    if len(graph) > _FEW_STATES:
        layouts += [nx.spring_layout(graph, seed=seed) for seed in range(_SPRING_LAYOUTS)]
    return [np.array(list(layout.values())) for layout in layouts]


def _clearance(ends: NDArray[np.int_], places: Floats) -> float:
    """The sum of the three smallest gaps, relative to the size of the layout. `ends` has the states of each edge.

    A gap is the distance between two states or middles of edges, or from a state to an edge that passes it.
    """
    start = places[ends[:, 0]]
    along = places[ends[:, 1]] - start
    share = ((places[:, None] - start) * along).sum(axis=-1) / (along**2).sum(
        axis=-1
    )  # of the way to the nearest point
    passing = np.linalg.norm(places[:, None] - start - share[..., None] * along, axis=-1)
    is_beside = (share > 0.01) & (share < 0.99)  # and not at an end of the edge
    gaps = [*pdist(np.vstack([places, start + along / 2])), *passing[is_beside]]
    return float(np.sort(gaps)[:3].sum() / np.ptp(places, axis=0).max())


def _places(subject: Graph) -> Floats:
    """The centres of the states, with the long side across."""
    graph = nx.Graph()
    graph.add_nodes_from(subject.states)
    graph.add_edges_from(pair for pair in subject.edges if pair[0] != pair[1])
    # A random start can give pieces that no arrow joins. For the layout they are strung together.
    graph.add_edges_from(pairwise([min(piece, key=subject.states.index) for piece in nx.connected_components(graph)]))
    if len(graph) == 1:
        return np.zeros((1, 2))
    ends = np.array([[subject.states.index(state) for state in edge] for edge in graph.edges]).reshape(-1, 2)
    places = max(_layouts(graph), key=partial(_clearance, ends))
    centred = places - places.mean(axis=0)
    _, _, principal_axes = np.linalg.svd(centred)
    places = centred @ principal_axes.T
    scale = _EDGE / np.median(np.linalg.norm(places[ends[:, 0]] - places[ends[:, 1]], axis=1))
    closest = max(pdist(places).min(), 1e-9)
    places = places * np.clip(_LEAST_GAP / closest, scale, 2 * scale)
    width = np.ptp(places[:, 0])
    places[:, 0] *= np.clip((WIDTH - 2 * _MARGIN) / max(width, 1), 1, _MOST_STRETCH)
    return np.asarray(places)


def _canvas(places: Floats, has_loops: bool) -> tuple[Figure, Axes]:
    """A figure around the states, in which one unit is one inch."""
    half = np.ptp(places, axis=0) / 2 + (_MARGIN, _MARGIN if has_loops else _MARGIN_WITHOUT_LOOPS)
    half[0] = max(half[0], WIDTH / 2)
    middle = (places.max(axis=0) + places.min(axis=0)) / 2
    low, high = middle - half, middle + half
    figure = chart(2 * half[1], 2 * half[0])
    axes = figure.add_axes((0, 0, 1, 1), xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.set_layout_engine("none")
    axes.axis("off")
    return figure, axes


def draw_graph(subject: Graph) -> Figure:
    places = _places(subject)
    figure, axes = _canvas(places, has_loops=any(a == b for a, b in subject.edges))
    at = dict(zip(subject.states, places, strict=True))
    boxes = {}
    for state, (x, y) in at.items():
        box = {"boxstyle": "round,pad=0.55", "facecolor": SHADE if state in subject.down else "white", "edgecolor": INK}
        text = axes.text(x, y, plain(state), ha="center", va="center", size=10, bbox=box, zorder=2)
        boxes[state] = text.get_bbox_patch()
    labelled = len(subject.edges) <= _MOST_LABELS
    arrow = _ARROW if labelled else _ARROW | {"zorder": 1, "linewidth": 0.5}
    taken = places  # the centres of the states and of the labels so far
    for (source, target), label in subject.edges.items():
        a, b = at[source], at[target]
        if source == target:
            rises = [at[end][1] - a[1] for edge in subject.edges if source in edge for end in edge]
            is_freer_above = max(rises) <= 0.3 - min(rises)  # with a slight preference for above
            place = _loop(axes, a, 1 if is_freer_above else -1)
        else:
            bend = _BEND if (target, source) in subject.edges else 0.0
            arc = f"arc3,rad={bend}"
            axes.add_patch(
                FancyArrowPatch(a, b, connectionstyle=arc, patchA=boxes[source], patchB=boxes[target], **arrow)
            )
            place = max(_along_the_arrow(a, b, bend), key=partial(_room, taken))
        if labelled:
            taken = np.vstack([taken, place])
            ground = {"color": "white", "pad": 0.8}
            axes.text(place[0], place[1], plain(label), ha="center", va="center", size=8, zorder=4, bbox=ground)
    notes = []
    if subject.down:
        notes.append("shaded: the system is down")
    if not labelled:
        notes.append("too many arrows to label")
    figure.text(0.99, 0.01, "; ".join(notes), ha="right", va="bottom", size=8)
    return figure


def _along_the_arrow(a: Floats, b: Floats, bend: float) -> list[Floats]:
    """The places for a label, on the quadratic Bézier curve that matplotlib draws from a to b."""
    control = (a + b) / 2 + bend * np.array([b[1] - a[1], a[0] - b[0]])
    return [(1 - t) ** 2 * a + 2 * t * (1 - t) * control + t**2 * b for t in _LABEL_PLACES]


def _room(taken: Floats, spot: Floats) -> float:
    """The distance from a label at this spot to its nearest neighbour."""
    distances = np.linalg.norm((spot - taken) * (1, _LABEL_ASPECT), axis=1)
    return min(float(distances.min()), _LABEL_ROOM)


def _loop(axes: Axes, place: Floats, side: int) -> Floats:
    """Draw an arrow from a state to itself, above it (1) or below it (−1). Returns where its label goes."""
    start = place + np.array([-0.09, 0.15 * side])
    end = place + np.array([0.09, 0.15 * side])
    axes.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={-3 * side}", **_ARROW))
    return np.asarray(place + np.array([0, 0.53 * side]))
