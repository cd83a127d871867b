"""The figures of Kopp et al. 2020 and 2010. Figure 1 of the latter is a drawing, with nothing to compute."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from semimarkov.derivations import cells_in_series, constant_age, data_processing
from semimarkov.derivations.illustrations import counted_states, merged_graph, recurrent_graph, timing
from semimarkov.derivations.report import Entry, Illustrated, Illustration
from semimarkov.derivations.tables import check
from semimarkov.figures.of_models import floats
from semimarkov.figures.subjects import Curves, Line, Panel
from semimarkov.numeric.merging.constant_age import merge_constant_age
from semimarkov.numeric.merging.stationary import merge_stationary
from semimarkov.numeric.methods.transient import stay_in
from semimarkov.symbolic.modelling.model import system_of

_DIGITS = 12


def _graph_and_run() -> Illustrated:
    model, caption = cells_in_series.model(), "Figure 1. The two cells in series: "
    graph = counted_states("kopp2020.figure-1-graph", caption + "the state graph.", 4, recurrent_graph(model, "code"))
    run = timing("kopp2020.figure-1-run", caption + "a simulated run.", model, 9)
    return graph[0] + run[0], [], graph[2] + run[2]


def _merged_graph() -> Illustrated:
    caption = "Figure 2. The merged chain, with its transition probabilities."
    return counted_states(
        "kopp2020.figure-2", caption, 4, merged_graph(cells_in_series.model(), "code", ["110", "201"])
    )


def _by_both_methods(number: int, by: str, labels: Mapping[str, str], caption: str) -> Illustrated:
    system, times, cells, panels = system_of(cells_in_series.model()), ["0:30:1"], [], []
    classical = merge_stationary(system, by, False, times, _DIGITS)
    proposed = merge_constant_age(system, by, constant_age.INVARIANTS, _DIGITS, times)
    t = np.array(classical.times, dtype=float)
    for name, label in labels.items():
        first, second = (1 - floats(merged.survival[name]) for merged in (classical, proposed))
        gap = abs(first - second).max()
        cells.append(
            check(
                label,
                "gap between the methods",
                "none",
                f"below 1e-{_DIGITS - 1}" if gap < 10 ** (1 - _DIGITS) else f"{gap:.2g}",
                gap < 10 ** (1 - _DIGITS),
            )
        )
        panels.append(Panel("t", label, [Line("classical", t, first), Line("constant ages", t, second, "points")]))
    return cells, [], [Illustration(f"kopp2020.figure-{number}", f"Figure {number}. {caption}.", Curves(panels))]


def _processing_graph() -> Illustrated:
    caption = "Figure 2. The state graph, with the clocks that make each step."
    cells, _, figures = counted_states(
        "kopp2010.figure-2", caption, 4, recurrent_graph(data_processing.model(), "code")
    )
    return cells, [f"{data_processing.CODES} So its five states are four here."], figures


def _cycle_time() -> Illustrated:
    from scipy.integrate import simpson

    model, cells, panels = data_processing.model(), [], []
    erlang = {
        name: replace(c, law=str(c.law).replace("Exponential(", "Erlang(2, ")) for name, c in model.clocks.items()
    }
    for label, case in (("exponential laws", model), ("Erlang laws of order 2", replace(model, clocks=erlang))):
        law = stay_in(case, "d == collecting", ["0:24:0.5"], True, 3)
        t, survival = np.array(law.times, dtype=float), floats(law.survival)
        area, mean = simpson(survival, x=t), float(law.mean)
        cells.append(
            check(label, f"area under the curve; the mean is {mean:g}", "", f"{area:.3f}", abs(area / mean - 1) < 1e-3)
        )
        lines = [Line("derived", t[t <= 12], survival[t <= 12])]
        if case is model:
            lines.append(
                Line("formula (11)", t[t <= 12], np.array(list(map(data_processing.printed_survival, t[t <= 12]))))
            )
        panels.append(Panel(f"t, with {label}", "P(cycle > t)", lines))
    caption = "Figure 3. The law of the cycle time. The paper gives no parameters; the means here are 1, 2, 10 and 1."
    return cells, [], [Illustration("kopp2010.figure-3", caption, Curves(panels))]


ENTRIES_2020 = (
    Entry("kopp2020.figure-1", "State graph and timing diagram", _graph_and_run),
    Entry("kopp2020.figure-2", "The graph of the merged chain", _merged_graph),
    Entry(
        "kopp2020.figure-3",
        "Sojourn laws by both methods",
        lambda: _by_both_methods(
            3, "code", {code: f"F(t) of state {code}" for code in ("100", "200")}, "The laws of the sojourn times"
        ),
    ),
    Entry(
        "kopp2020.figure-4",
        "The laws of up and down time by both methods",
        lambda: _by_both_methods(
            4,
            str(cells_in_series.model().up),
            {"1": "F(t) of the up time", "0": "F(t) of the down time"},
            "The laws of the system's up and down time",
        ),
    ),
)
ENTRIES_2010 = (
    Entry("kopp2010.figure-2", "State graph", _processing_graph),
    Entry("kopp2010.figure-3", "The law of the cycle time", _cycle_time),
)
