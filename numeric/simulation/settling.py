"""Whether the runs have forgotten how they began.

Each run is cut in batches. If they have, runs differ from each other no more than their own batches do, and the first
half of a run is like the second. Both are tested on each ratio, and on the offsets between clocks of nearly fixed
length: those can stay in step for very long, and an average may feel that too seldom to show it.

The first test is a one-way analysis of variance of the batch means, and the second is Student's paired test.

References
----------
S. Asmussen and P. W. Glynn, Stochastic Simulation: Algorithms and Analysis, 2007, on batch means and the warm-up.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.simulation.influence import Influence
from semimarkov.numeric.simulation.ratios import Ratio, residuals
from semimarkov.numeric.simulation.runs import Run
from semimarkov.numeric.simulation.sample import RUNS, Sample
from semimarkov.numeric.simulation.tables import TIME, Floats
from semimarkov.symbolic.errors import Undefined

BATCHES = 8  # more batches make the tests sharper, but shorter ones depend more on each other
_DISAGREEING = 6.0  # Fisher's ratio; it is near 1 if batches are independent, and about 6 if a run is like one or two
_SUSPECT, _DRIFTING = 3.0, 5.5  # Student's ratio; chance passes them once in 200 and in 200,000 times
_NEGLIGIBLE = 1e-8  # a relative difference that rounding can make
_ANGLE_SCALE = 1e4  # times `_NEGLIGIBLE`; an angle gathers the rounding of all the events of a run
_FAR = 30  # from a variable's initial value; one that ends a run nearer is not tested for growth
_SHORT_RUNS, _SHORTER = 4, 8  # so many runs, so many times shorter; even a random walk grows √8 > 2 times between them

_DISAGREE = "the runs disagree about the long run: it depends on chance, or the warm-up was far too short"
_DRIFT = "the averages still change with time: the warm-up was too short, or there is no stationary regime"


class Doubts(NamedTuple):
    """`reasons` are for the ratios that can have no value, and `biases` are to be added to the errors of others."""

    reasons: dict[Ratio, str]
    biases: dict[Ratio, float]


def _disagreement(table: Floats, scale: float) -> float:
    """Fisher's ratio of the variance between runs, the rows, to that within them."""
    between = BATCHES * table.mean(axis=1).var(ddof=1)
    return float(between / (table.var(axis=1, ddof=1).mean() + (_NEGLIGIBLE * scale) ** 2))


def _drift(table: Floats, scale: float) -> tuple[float, float]:
    """The mean of a batch in the first halves less that in the second, in size; and over its standard error."""
    changes = table[:, : BATCHES // 2].mean(axis=1) - table[:, BATCHES // 2 :].mean(axis=1)
    change = abs(float(changes.mean()))
    return change, change / (float(changes.std(ddof=1)) / math.sqrt(RUNS) + _NEGLIGIBLE * scale)


def _is_remembered(table: Floats) -> bool:
    _, drift = _drift(table, _ANGLE_SCALE)
    return _disagreement(table, _ANGLE_SCALE) > _DISAGREEING or drift > _DRIFTING


def _clocks_in_step(sample: Sample) -> Iterator[tuple[str, str]]:
    """The pairs whose offset, as an angle, is remembered through a run."""
    t, clocks = sample.plan.tables, sample.system.clocks
    angles = 2 * math.pi * np.array([run.offsets for run in sample.results]) / t.means[t.narrow]
    for a, b in product(range(len(t.narrow)), repeat=2):
        if a != b and not np.isnan(angles[:, :, a, b]).any():
            tables = np.cos(angles[:, :, a, b]), np.sin(angles[:, :, a, b])
            if any(map(_is_remembered, tables)):
                yield clocks[t.narrow[min(a, b)]].name, clocks[t.narrow[max(a, b)]].name


def _feels_both(sample: Sample, ratio: Ratio, pair: tuple[str, str]) -> bool:
    """Whether the ratio depends on both clocks. The mean of a sum does so only if one of its terms does."""
    both = {("clock", name) for name in pair}
    if both <= ratio.causes and (node := sample.averaged(ratio.numerator)) is not None and node.kind == "+":
        influence = Influence(sample.system)
        return any(both <= influence.closure(influence.read_by([term])) for term in node.args)
    return both <= ratio.causes


def doubts_about(sample: Sample, ratios: Collection[Ratio]) -> Doubts:
    """What one average shows holds for every ratio that has all of its causes."""
    doubts = Doubts({}, {})
    averages = [ratio for ratio in ratios if ratio.denominator == TIME]
    suspect = math.sqrt(_SUSPECT**2 + 2 * math.log(len(averages) or 1))  # the more there are, the more pass by chance
    drifts = {}
    for ratio in ratios:
        size = abs(sample.totals[ratio.numerator] / sample.totals[ratio.denominator])
        table = residuals(sample, ratio) * RUNS * BATCHES
        scale = max(size, abs(table).max())
        if not 0 < scale < math.inf:
            continue
        change, drift = _drift(table / scale, 1)
        drifts[ratio] = change * scale
        if ratio in averages:
            affected = [other for other in ratios if ratio.causes <= other.causes]
            if _disagreement(table / scale, 1) > _DISAGREEING:
                doubts.reasons.update(dict.fromkeys(affected, _DISAGREE))
            elif drift > _DRIFTING:
                doubts.reasons.update({other: _DRIFT for other in affected if other not in doubts.reasons})
            elif drift > suspect:
                doubts.biases.update(dict.fromkeys(affected, 0.0))
    doubts.biases.update({ratio: drifts.get(ratio, 0.0) for ratio in doubts.biases})
    for pair in dict.fromkeys(_clocks_in_step(sample)):
        reason = (
            f"{pair[0]} and {pair[1]} keep their offset through a run: the long run depends on chance, "
            "or the warm-up was far too short"
        )
        doubts.reasons.update({r: reason for r in ratios if r not in doubts.reasons and _feels_both(sample, r, pair)})
    return doubts


def require_no_growth(sample: Sample, seed: int) -> None:
    """A variable that something reads must not end every run twice as far out as in much shorter ones."""
    system, plan = sample.system, sample.plan
    initial = plan.tables.initial
    distances = abs(np.array([run.state for run in sample.results]) - initial).min(axis=0)
    read = {name for node in sample.keys for name in node.names()}
    for clock in system.clocks:
        read.update(clock.reads)
        read.update(name for node in clock.conditions() for name in node.names())
        read.update(name for target, node in clock.assignments() for name in node.names() if name != target)
    read -= {variable.name for variable in system.variables if variable.hidden}
    far = {k: v.name for k, v in enumerate(system.variables) if distances[k] > _FAR and not v.marks and v.name in read}
    if not far:
        return
    short = replace(plan, events=(plan.events + plan.warm_up) // _SHORTER, warm_up=0, batches=1)
    streams = np.random.SeedSequence([seed, 2]).spawn(_SHORT_RUNS)
    early = np.array([Run(short, stream).finish().state for stream in streams])
    for k, name in far.items():
        if distances[k] > 2 * abs(early[:, k] - initial[k]).max():
            raise Undefined(f"{name} keeps growing: there is no stationary regime, or it needs more events")
