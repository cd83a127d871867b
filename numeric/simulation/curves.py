"""R(t), A(t) and the mean numbers of firings, from many independent histories.

R and A are shares p of n histories, with the binomial error √(p(1 − p)/n). A mean number of firings gets its error
from the spread of the runs. To each is added what `UNSEEN` more histories could change. Such a history has at most
t/EX + EX²/(EX)² firings of a clock on average, by Lorden's bound on the renewal function.

References
----------
G. Lorden, On excess over the boundary, Annals of Mathematical Statistics 41, 1970.
"""

import math

import numpy as np

from semimarkov.numeric.simulation.ratios import Ratio, residuals, skew_factor, skewness
from semimarkov.numeric.simulation.sample import RUNS, Sample
from semimarkov.numeric.simulation.tables import FIRINGS, TIME, Floats
from semimarkov.numeric.simulation.unseen import REACH, UNSEEN, Part, largest_counts

_SHORTEST = 1e-300  # stands for a time of 0 in a denominator


def _unseen_firings(sample: Sample, means: Floats, variances: Floats) -> Floats:
    """How many firings of each clock the histories may lack in all, given those of one history up to the last time."""
    horizon = max(sample.plan.times[-1], _SHORTEST)
    part = Part(sample, sample.system, range(FIRINGS, sample.first_observed), leaving=1 / horizon)
    counts, gains, _ = part.rare_steps()
    lacking = UNSEEN * np.maximum(1, variances / np.where(means > 0, means, 1))  # firings may come in bursts
    for clock, mean in enumerate(means):
        effects = abs(gains[:, 1 + clock] - mean * (gains[:, 0] / horizon))
        lacking[clock] = max(lacking[clock], largest_counts(counts, effects, UNSEEN) @ effects)
    if not part.survey.complete:
        for count, length, _ in part.lasting_steps():
            rates = np.where(part.fired < UNSEEN, 1 / part.survey.means, means / horizon)
            rates[sample.plan.tables.means == 0] = 0
            lacking = np.maximum(lacking, count * min(length, horizon) * rates)
    return np.asarray(lacking)


def curves_of(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """The values, their standard errors, and what unseen histories add to those.

    Each has a row for each time, and the columns R, A and the clocks.
    """
    t, times = sample.plan.tables, sample.plan.times
    histories = sample.totals[TIME]
    width = FIRINGS + len(t.when)
    columns = 1 + np.arange(len(times) * width).reshape(len(times), width)
    values = sample.totals[columns] / histories
    errors = np.sqrt(abs(values * (1 - values)) / histories)  # binomial, for R and A
    for row, clock in np.ndindex(len(times), len(t.when)):
        cell = row, FIRINGS + clock
        if values[cell]:
            terms = residuals(sample, Ratio(columns[cell], TIME, frozenset()))
            errors[cell] = math.sqrt((terms**2).sum() * RUNS / (RUNS - 1)) * skew_factor(skewness(terms))
    lacking = np.full(values.shape, UNSEEN)
    spans = [t.duration(clock).span() for clock in range(len(t.when))]
    renewals = times[:, None] / np.maximum(t.means, _SHORTEST) + [1 + span.variation**2 for span in spans]
    unseen = _unseen_firings(sample, values[-1, FIRINGS:], errors[-1, FIRINGS:] ** 2 * histories)
    lacking[:, FIRINGS:] = np.minimum(unseen, UNSEEN * renewals)
    return values, errors, lacking / REACH / histories
