"""One style for every figure. Lines differ in their dashes and markers, so that grey print loses nothing."""

import io
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypedDict

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.typing import LineStyleType

from semimarkov.figures.subjects import Label
from semimarkov.symbolic.printing.escaping import in_terminal

WIDTH = 6.7  # inches: the text width of the LaTeX exports
INK = "#1a1a1a"
SHADE = "#d9d9d9"
_LONGEST_TEXT = 60  # characters; a longer label would press the plot together
_COLOURS = (INK, "#0072b2", "#d55e00", "#009e73", "#8b3d88", "#7a6000")
_DASHES: tuple[LineStyleType, ...] = ("-", "--", "-.", ":", (0, (7, 2, 1, 2, 1, 2)), (0, (10, 3)))
_MARKERS = "os^vDP"
_SETTINGS: Any = {  # the type of its keys differs between the versions of matplotlib
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.titlesize": 9,
    "grid.color": "#e3e3e3",
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,
    "svg.hashsalt": "semimarkov",
    "text.usetex": False,
}
# Without a date, the same figure gives the same file.
_NO_DATES: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
_HARMLESS_WARNINGS = "Glyph .* missing|constrained_layout not applied"
_DRAWING = threading.RLock()  # matplotlib has one set of settings and one parser of mathematics for all threads


class Chart(Figure):
    """A figure that shows itself in Jupyter without pyplot, and that any thread may save."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _DRAWING:
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


@contextmanager
def styled() -> Iterator[None]:
    """One thread at a time. Only what is set here is put back, so what other threads set meanwhile stays."""
    with _DRAWING:
        earlier = {key: mpl.rcParams[key] for key in _SETTINGS}
        filters = warnings.filters
        assert isinstance(filters, list)
        silence = ("ignore", re.compile(_HARMLESS_WARNINGS), Warning, None, 0)
        try:
            filters.insert(0, silence)
            mpl.rcParams.update(_SETTINGS)
            yield
        finally:
            mpl.rcParams.update(earlier)
            with suppress(ValueError):  # another thread has reset the filters
                filters.remove(silence)


def chart(height: float, width: float = WIDTH) -> Figure:
    return Chart((width, height), layout="constrained")


class Pen(TypedDict):
    """The arguments of matplotlib that tell one line from another."""

    color: str
    linestyle: LineStyleType
    marker: str


def pen(number: int, marked: bool = True) -> Pen:
    k = number % len(_COLOURS)
    return {"color": _COLOURS[k], "linestyle": _DASHES[k], "marker": _MARKERS[k] if marked else ""}


def _can_be_typeset(text: str) -> bool:
    """matplotlib knows only a part of LaTeX."""
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return len(text) <= _LONGEST_TEXT


def plain(text: str) -> str:
    """A user's text, escaped so that matplotlib does not read it as mathematics.

    Only a `Label` is set as mathematics, and a letter or digit with a bar, because the font puts its own bar too low.
    """
    if isinstance(text, Label) and _can_be_typeset(text.typeset):
        return text.typeset
    if len(text) > _LONGEST_TEXT:
        text = text[: _LONGEST_TEXT - 1] + "…"
    escaped = in_terminal(text).replace("$", r"\$")
    if "\\" in escaped:
        return escaped
    return re.sub("([0-9A-Za-z])[\u0304\u0305]", r"$\\overline{\\mathrm{\1}}$", escaped)


def rendered(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    data = io.BytesIO()
    with styled():
        figure.savefig(data, format=kind, dpi=dpi, metadata=_NO_DATES.get(kind))
    return data.getvalue()
