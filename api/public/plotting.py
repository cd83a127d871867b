"""The public function that draws."""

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
from semimarkov.public.loading import Source, as_model
from semimarkov.symbolic.errors import InputError, unknown
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.printing.document import Printable

_OPTIONS = {"graph": ("by",), "timing": ("events", "seed"), "laws": (), "errors": ("events", "seed")}


def _of_model(model: Model, kind: str, by: str | None, events: int | None, seed: int) -> Subject:
    system, given = system_of(model), {} if events is None else {"events": events}
    if kind == "graph":
        return state_graph(system, by)
    if kind == "laws":
        return law_curves(system)
    return (
        timing_diagram(system, seed=seed, **given)
        if kind == "timing"
        else simulation_errors(system, seed=seed, **given)
    )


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
    """A matplotlib figure, which is also saved if `file` names a .pdf, .png or .svg.

    Of a model, by `kind`: its state "graph", with the classes `by` as in `merge`; the "timing" diagram of so many
    `events` of a simulated run; its "laws"; or the "errors" of a simulation of R(t). Of a result: the curves of a
    `Sweep`, `Transient` or `Stay`; the graph of a `Merged`, or its sojourn laws; the trellis of a `Hidden`.
    """
    suffix = "" if file is None else check_figure(file)
    is_model = isinstance(what, Model | str | PathLike)
    if is_model and (kind := kind or "graph") not in _OPTIONS:
        raise unknown("kind of figure", kind, _OPTIONS, "kind")
    given = {"kind": None if is_model else kind, "by": by, "events": events, "seed": seed or None}
    for key in (key for key, value in given.items() if value is not None and key not in _OPTIONS.get(kind or "", ())):
        raise InputError("does not apply to this figure", key)
    if isinstance(what, Model | str | PathLike):
        figure = draw(_of_model(as_model(what), str(kind), by, events, seed))
    else:
        figure = draw(subject_of(what))
    if file is not None:
        save({Path(file): rendered(figure, suffix)})
    return figure
