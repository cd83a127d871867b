"""The figures of Rykov and Ivanova 2024. Their error curves are sampling noise, so a new run draws other ones."""

from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np

from semimarkov.derivations import duplicated
from semimarkov.derivations.duplicated import HORIZON, LAWS, REPAIRS, RUNS
from semimarkov.derivations.illustrations import counted_states
from semimarkov.derivations.report import Cell, Entry, Illustrated, Illustration
from semimarkov.derivations.tables import STANDARD_ERRORS, check
from semimarkov.figures.of_models import error_panels, state_graph
from semimarkov.figures.subjects import Curves, Line, Panel
from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.methods.transient import reliability_curve
from semimarkov.symbolic.modelling.model import system_of

_FAMILIES = {"Exp": "exponential repair", "Γ": "gamma repair", "GW": "Weibull repair"}
_NOISE = (
    "The error is that of a new run of Algorithm 1 against the computed R(t). A printed error is itself noise, and "
    f"counts as reproduced if it is within {STANDARD_ERRORS} standard errors of the paper's samples."
)


class _Case(NamedTuple):
    times: Array
    reliability: Array
    uncertainty: Array
    sample: Array
    mean: float
    periods_in_the_horizon: float

    def standard_error(self, discrete_events: bool = False) -> Array:
        share = 1 / RUNS + discrete_events / self.periods_in_the_horizon
        return np.asarray(np.sqrt(self.reliability * (1 - self.reliability) * share))

    def until_the_mean(self) -> "_Case":
        kept = self.times <= self.mean + self.times[1] / 2
        return self._replace(**{name: getattr(self, name)[kept] for name in self._fields[:4]})


@cache
def _case(life: str, repair: str) -> _Case:
    model = duplicated.started(duplicated.model(LAWS[life], LAWS[repair]))
    periods = duplicated.periods_of(model, seed=list(product(LAWS, LAWS)).index((life, repair)))
    times = np.concatenate([np.arange(12) / 8, np.arange(3, 11) / 2])
    reliability, error = reliability_curve(system_of(model), times.tolist(), 2)
    sample = 1 - np.searchsorted(np.sort(periods.up_time), times, side="right") / RUNS
    return _Case(times, reliability, error, sample, periods.up_time.mean(), HORIZON / periods.length.mean())


def _agreement(life: str, repair: str) -> Cell:
    case = _case(life, repair)
    gaps, allowed = abs(case.sample - case.reliability), STANDARD_ERRORS * case.standard_error() + case.uncertainty
    holds = bool((gaps <= allowed + 1 / RUNS).all())
    return check(f"life {life}; repair {repair}", "largest Δ of a new run", "", f"{gaps.max():.4f}", holds)


def _errors(number: int, life: str, repairs: Sequence[str], printed: Mapping[str, str]) -> Illustrated:
    cases, against_events = {repair: _case(life, repair).until_the_mean() for repair in repairs}, len(repairs) > 1
    cells, panels = [_agreement(life, repair) for repair in repairs], []
    for name, value in printed.items():
        errors = [c.standard_error(against_events) / (c.reliability if "ε" in name else 1) for c in cases.values()]
        error = max(e.max() if name.startswith("max") else e.mean() for e in errors)
        cells.append(duplicated.noise("the text", name, value, error))
    for cv in dict.fromkeys(repair.rpartition(" ")[2] for repair in repairs):
        group = {repair: case for repair, case in cases.items() if repair.rpartition(" ")[2] == cv}
        parts = [
            error_panels(c.times, c.reliability, _FAMILIES[r.partition(",")[0]], c.sample, c.standard_error())
            for r, c in group.items()
        ]
        for sides in zip(*parts, strict=True):
            widest = max((panel.lines[1] for panel in sides), key=lambda band: len(band.x))
            panels.append(
                sides[0]._replace(
                    x_label="t" if cv == "Exp" else f"t, for repairs with cv {cv}",
                    lines=[*(panel.lines[0] for panel in sides), widest],
                )
            )
    caption = f"Figure {number}. The error of Algorithm 1 in R(t) up to the mean up time, with the life {life}."
    return cells, [_NOISE], [Illustration(f"rykov.figure-{number}", caption, Curves(panels))]


def _reliability(number: int, lives: Sequence[str], repairs: Sequence[str]) -> Illustrated:
    panels = [
        Panel("t", f"R(t), life {life}", [Line(f"repair {r}", *_case(life, r)[:2]) for r in repairs]) for life in lives
    ]
    caption = (
        f"Figure {number}. R(t) without simulation. Γ is the gamma law and GW Weibull's, each with mean 1 and its cv."
    )
    cells = [_agreement(life, repair) for life in lives for repair in repairs]
    return cells, [], [Illustration(f"rykov.figure-{number}", caption, Curves(panels))]


def _graph() -> Illustrated:
    graph = state_graph(system_of(duplicated.model()), "(a != working) + (b != working)")
    return counted_states("rykov.figure-1", "Figure 1. The graph of the number of failed units.", 3, graph)


_GENERAL = {"max Δ": "0.005", "max ε": "0.014"}
_ERRORS = {
    2: ("Exp", ["Exp"], {"max Δ": "0.0017", "max ε": "0.0025", "E[Δ]": "0.0008", "E[ε]": "0.0014"}),
    3: ("Exp", ["Γ, 0.5"], {"max Δ": "0.0017", "max ε": "0.0028", "E[Δ]": "0.0007", "E[ε]": "0.0012"}),
    4: ("Exp", REPAIRS, {"max Δ": "0.006", "max ε": "0.014"}),
    6: ("Γ, 0.5", REPAIRS, _GENERAL),
    7: ("GW, 0.5", REPAIRS, _GENERAL),
}
ENTRIES = tuple(
    sorted(
        [
            Entry("rykov.figure-1", "State graph", _graph),
            *(
                Entry(f"rykov.figure-{number}", f"The error in R(t), life {case[0]}", partial(_errors, number, *case))
                for number, case in _ERRORS.items()
            ),
            Entry(
                "rykov.figure-5", "R(t) with exponential lives", partial(_reliability, 5, ["Exp"], ["Exp", *REPAIRS])
            ),
            Entry(
                "rykov.figure-8", "R(t) with general lives", partial(_reliability, 8, ["Γ, 0.5", "GW, 0.5"], REPAIRS)
            ),
        ]
    )
)
