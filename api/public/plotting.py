"""The public function that draws: plot."""

from os import PathLike
from pathlib import Path

from matplotlib.figure import Figure

from semimarkov.boundary import public
from semimarkov.figures.drawing import draw
from semimarkov.figures.of_models import law_curves, simulation_errors, state_graph, timing_diagram
from semimarkov.figures.of_results import subject_of
from semimarkov.figures.style import rendered
from semimarkov.figures.subjects import Subject
from semimarkov.files.saving import check_figure, save
from semimarkov.public.arguments import Source, check_options
from semimarkov.public.loading import as_model
from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.printing.document import Printable

_OPTIONS_OF_KINDS = {"graph": ("by",), "timing": ("events", "seed"), "laws": (), "errors": ("events", "seed")}


def _of_model(model: Model, kind: str, by: str | None, events: int | None, seed: int) -> Subject:
    system = system_of(model)
    if kind == "graph":
        return state_graph(system, by)
    if kind == "laws":
        return law_curves(system)
    of_a_run = timing_diagram if kind == "timing" else simulation_errors
    if events is None:
        return of_a_run(system, seed=seed)
    return of_a_run(system, events, seed)


@public
def plot(
    what: Model | Source | Printable,
    kind: str | None = None,
    *,
    file: Source | None = None,
    by: str | None = None,
    events: int | None = None,
    seed: int = 0,
) -> Figure:
    """Draw a model or a result.

    Parameters
    ----------
    what : Model, str, path or result
        A model, a model file, the name of a built-in model, or a result. A `Sweep`, `Transient` or `Stay` gives its
        curves. A `Merged` gives its sojourn laws if it has them, and else its graph. A `Hidden` gives its trellis.
    kind : {"graph", "timing", "laws", "errors"}, optional
        Only for a model: its state graph (the default), the timing diagram of a simulated run, the densities and
        survival functions of its laws, or the error of a simulation of R(t).
    file : str or path, optional
        Where to save the figure. The name must end in .pdf, .png or .svg.
    by : str, optional
        Only for "graph": the classes to draw in place of the discrete states, as in `merge`.
    events : int, optional
        For "timing", how many events to show; by default 14. For "errors", how many to simulate; by default 100000.
    seed : int, default 0
        Only for "timing" and "errors": the seed of the simulation.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. It shows itself in Jupyter, and does not use pyplot.

    Raises
    ------
    InputError
        If an option does not apply to this figure, the result has no figure, or the file cannot be written.
    Unsupported
        If there are too many states, clocks, laws or measures for one figure.

    Examples
    --------
    >>> import semimarkov as sm
    >>> pump = sm.Unit("pump", life="Weibull(shape=2, scale=100)", repair="Deterministic(4)")
    >>> figure = sm.plot(sm.Model(units=[pump]), "laws")  # add file="laws.pdf" to save it
    >>> [axes.get_ylabel() for axes in figure.axes]
    ['density', 'survival']
    """
    suffix = "" if file is None else check_figure(file)
    is_given = {"by": by is not None, "events": events is not None, "seed": bool(seed)}
    if isinstance(what, Model | str | PathLike):
        kind = kind or "graph"
        if kind not in _OPTIONS_OF_KINDS:
            raise unknown("kind of figure", kind, _OPTIONS_OF_KINDS, "kind")
        check_options(is_given, _OPTIONS_OF_KINDS[kind], "this figure")
        subject = _of_model(as_model(what), kind, by, events, seed)
    else:
        check_options({"kind": kind is not None, **is_given}, (), "this figure")
        subject = subject_of(what)
    figure = draw(subject)
    if file is not None:
        save({Path(file): rendered(figure, suffix)})
    return figure
