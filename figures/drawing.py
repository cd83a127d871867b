"""From what a figure shows to a matplotlib figure. Importing this imports matplotlib."""

from matplotlib.figure import Figure

from semimarkov.figures.curves import draw_curves
from semimarkov.figures.graph import draw_graph
from semimarkov.figures.style import styled
from semimarkov.figures.subjects import Curves, Graph, Subject, Timing
from semimarkov.figures.timing import draw_timing
from semimarkov.figures.trellis import draw_trellis


def draw(subject: Subject) -> Figure:
    with styled():
        if isinstance(subject, Curves):
            return draw_curves(subject)
        if isinstance(subject, Graph):
            return draw_graph(subject)
        if isinstance(subject, Timing):
            return draw_timing(subject)
        return draw_trellis(subject)
