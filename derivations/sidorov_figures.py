"""The dissertation's figures. Figure 3.1 and those of appendix Е are drawings, with nothing to compute."""

from dataclasses import replace

import numpy as np

from semimarkov.derivations import asymptotic_merging, cells, group_reserve, hidden_models, pipeline, two_units
from semimarkov.derivations.illustrations import counted_states, merged_graph, swept, timing
from semimarkov.derivations.report import Entry, Illustrated, Illustration
from semimarkov.derivations.tables import agrees, check, compared
from semimarkov.figures.of_models import floats
from semimarkov.figures.of_results import subject_of, trellis
from semimarkov.figures.subjects import Curves, Line, Panel
from semimarkov.numeric.parametric.results import Sweep
from semimarkov.symbolic.modelling.model import Model

_PIPELINE_MEASURES = ("availability", "mean_up_time", "mean_down_time", "profit", "cost")


def _with_laws(model: Model, **laws: str) -> Model:
    return replace(model, clocks={n: replace(c, law=laws.get(n, c.law)) for n, c in model.clocks.items()})


def _stretched(model: Model) -> Model:
    """With repairs and reserves that are long enough to be seen."""
    slow = _with_laws(model, **{f"beta{k}": f"Erlang(5, mean={mean})" for k, mean in ((1, 3), (2, 2.5))})
    return slow.with_parameters(dict.fromkeys(model.parameters, "1.5"))


def _run(number: str, title: str, model: Model, events: int = 14, seed: int = 0) -> Entry:
    key, caption = f"sidorov.figure-{number}", f"Figure {number}. A simulated run: {title}."
    return Entry(key, f"Timing diagram: {title}", lambda: timing(key, caption, model, events, seed))


def _productivity() -> Illustrated:
    sweep = swept(cells.exponential_model(), {"tau": "0:2:0.2"}, ["productivity"])
    cell = compared("tau = 0", "productivity", "7.2", next(filter(None, sweep.measures["productivity"])).value)
    caption = "Figure 1.3. The cell's productivity against its time reserve."
    return [cell], [], [Illustration("sidorov.figure-1.3", caption, subject_of(sweep))]


def _asymptotic() -> Illustrated:
    model, names = asymptotic_merging.model(), ("mean_up_time", "mean_down_time", "availability")
    exact = swept(model, {"h": "0:0.7:0.1"}, [*names, "unavailability"])
    cases = [model.with_parameters(h=h) for h in exact.parameters["h"]]
    ways = {
        "asymptotic, as printed": [asymptotic_merging.approximate(case) for case in cases],
        "asymptotic, all paths": [asymptotic_merging.approximate(case, "") for case in cases],
    }
    values = {name: {way: floats(row[name] for row in rows) for way, rows in ways.items()} for name in exact.measures}
    panels = [
        Panel("h", name, [Line(way, exact["h"], y) for way, y in {"exact": exact[name], **values[name]}.items()])
        for name in names
    ]
    errors = [
        Panel(
            "h",
            f"error in {name}, %",
            [Line(way, exact["h"], 100 * (y / exact[name] - 1)) for way, y in values[name].items()],
        )
        for name in ("availability", "mean_up_time", "mean_down_time", "unavailability")
    ]
    largest = max(abs(errors[0].lines[0].y))
    return (
        [check("availability", "largest error", "below 1 %", f"{largest:.2f} %", largest < 1)],
        [],
        [
            Illustration("sidorov.figure-2.4", "Figure 2.4. The measures against the time reserve.", Curves(panels)),
            Illustration(
                "sidorov.figure-2.4-errors", "Beyond the paper: the errors of asymptotic merging.", Curves(errors)
            ),
        ],
    )


def _pipeline(number: str, caption: str, sweep: Sweep, table: str) -> Illustrated:
    header, *rows = map(str.split, table.strip().splitlines())
    found = [
        bool(estimate and agrees(row[header.index(name)], estimate.value))
        for name, column in sweep.measures.items()
        for row, estimate in zip(rows, column, strict=True)
    ]
    cell = check("curves", f"points that agree with table {number}", "", f"{sum(found)} of {len(found)}", all(found))
    return [cell], [], [Illustration(f"sidorov.figure-{number}", f"Figure {number}. {caption}.", subject_of(sweep))]


def _equal_reserves() -> Illustrated:
    sweep = swept(pipeline.model(), {"h": "0:15:1"}, _PIPELINE_MEASURES)
    return _pipeline("3.2", "The pipeline with the same reserve h in each section", sweep, pipeline.TABLE_3_2)


def _unequal_reserves() -> Illustrated:
    sweep = swept(pipeline.model().with_parameters(c1=150), pipeline.SCAN, _PIPELINE_MEASURES)
    caption = "The pipeline with the reserves h1, 15 − h1, h1 + 5, 20 − h1 and h1 + 3"
    found, notes, figures = _pipeline("3.3", caption, sweep, pipeline.TABLE_3_3)
    for name, sign in (("availability", 1), ("profit", 1), ("cost", -1)):
        best = sorted(np.argsort(-sign * sweep[name])[:2].tolist())
        found.append(check(name, "the two best rows", "10, 11", ", ".join(map(str, best)), best == [10, 11]))
    return found, notes, figures


def _trellis() -> Illustrated:
    chain, signals = hidden_models.nine_class_chain(), hidden_models.SIGNALS_4_1
    found = chain.decode(signals)
    caption = "Figure 4.1. The trellis of the nine classes, with the likeliest path."
    return (
        [hidden_models.path_4_1(found)],
        [],
        [Illustration("sidorov.figure-4.1", caption, trellis(chain, found, signals))],
    )


def _merged_graph() -> Illustrated:
    caption = "Figure 4.3. The merged chain with the right probabilities; the classes are d1, d2 and spent."
    return counted_states("sidorov.figure-4.3", caption, 5, merged_graph(group_reserve.model(), None, ["001"]))


ENTRIES = (
    _run("1.1", "a cell that stops during repair", cells.stopping_model(), 22),
    _run("1.2", "a cell that works on its reserve", cells.working_model(), 22),
    Entry("sidorov.figure-1.3", "Productivity against the reserve", _productivity),
    _run("2.1", "two units with their own reserves, and slow repairs", _stretched(two_units.model())),
    _run("2.2", "two units, one with a reserve, and slow repairs", _stretched(asymptotic_merging.model()), 12),
    _run(
        "2.3",
        "the reference system, whose repairs take no time",
        _with_laws(asymptotic_merging.model(), beta1="Deterministic(0)", beta2="Deterministic(0)"),
    ),
    Entry("sidorov.figure-2.4", "Asymptotic and exact measures against the reserve", _asymptotic),
    Entry("sidorov.figure-3.2", "Oil pipeline, equal reserves", _equal_reserves),
    Entry("sidorov.figure-3.3", "Oil pipeline, unequal reserves; the best rows", _unequal_reserves),
    Entry("sidorov.figure-4.1", "The Viterbi trellis", _trellis),
    _run(
        "4.2",
        "two units with a group reserve, and short lives",
        _with_laws(group_reserve.model(), alpha1="Erlang(4, mean=6)", alpha2="Erlang(4, mean=5)"),
        12,
    ),
    Entry("sidorov.figure-4.3", "The graph of the five classes", _merged_graph),
)
