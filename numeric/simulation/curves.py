"""R(t), A(t), its mean over (0, t) and the mean numbers of firings, from many independent histories.

R and A are shares p of n histories, with the binomial error √(p(1 − p)/n). The others get their errors from the
spread of the runs. To each is added what `UNSEEN` more histories could change. Such a history has at most
t/EX + EX²/(EX)² firings of a clock on average, by Lorden's bound on the renewal function, if the clock has one law and
is new after each firing.

References
----------
G. Lorden, On excess over the boundary, Annals of Mathematical Statistics 41, 1970.
"""

import math

import numpy as np

from semimarkov.numeric.simulation.lifetimes import obstacle_to_counts
from semimarkov.numeric.simulation.ratios import Ratio, residuals, skew_factor, skewness
from semimarkov.numeric.simulation.sample import RUNS, Sample
from semimarkov.numeric.simulation.tables import FIRINGS, PLAIN, TIME, Floats, Integers
from semimarkov.numeric.simulation.unseen import REACH, UNSEEN, Part, largest_counts
from semimarkov.symbolic.errors import Undefined

RELIABILITY, AVAILABILITY, MEAN_AVAILABILITY = 0, 1, -1  # places in a row; the clocks are between them
_SHORTEST = 1e-300  # stands for a time of 0 in a denominator


def columns_at_times(sample: Sample) -> Integers:
    """The columns of the totals, with a row for each time."""
    times, width = len(sample.plan.times), sample.first_observed + 1
    return 1 + np.arange(times * width).reshape(times, width)


def up_to_the_horizon(sample: Sample) -> Part:
    """The whole system, with its rare events up to the last time. It must not fire infinitely often before that."""
    horizon = max(sample.plan.times[-1], _SHORTEST)
    part = Part(sample, sample.system, range(FIRINGS, sample.first_observed), leaving=1 / horizon)
    if obstacle := obstacle_to_counts(part, horizon):
        raise Undefined(obstacle)
    return part


def _unseen_firings(sample: Sample, means: Floats, variances: Floats) -> Floats:
    """How many firings of each clock the histories may lack in all, given those of one history up to the last time."""
    horizon = max(sample.plan.times[-1], _SHORTEST)
    part = up_to_the_horizon(sample)
    counts, gains, _ = part.rare_steps()
    lacking = UNSEEN * np.maximum(1, variances / np.where(means > 0, means, 1))  # firings may come in bursts
    for clock, mean in enumerate(means):
        effects = abs(gains[:, 1 + clock] - mean * (gains[:, 0] / horizon))
        lacking[clock] = max(lacking[clock], largest_counts(counts, effects, UNSEEN) @ effects)
    if not part.survey.complete:
        for count, length, _ in part.lasting_steps():
            rates = np.where(part.fired < UNSEEN, 1 / part.survey.least_means, means / horizon)
            rates[part.survey.least_means == 0] = 0
            lacking = np.maximum(lacking, count * min(length, horizon) * rates)
    return np.asarray(lacking)


def curves_of(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """The values, their standard errors, and what unseen histories add to those.

    Each has a row for each time, and the columns R, A, the clocks and the mean of A.
    """
    t, times = sample.plan.tables, sample.plan.times
    histories = sample.totals[TIME]
    columns = columns_at_times(sample)
    values = sample.totals[columns] / histories
    errors = np.sqrt(abs(values * (1 - values)) / histories)  # binomial, for R and A
    for row, place in np.ndindex(len(times), len(t.when) + 1):
        cell = row, FIRINGS + place
        if values[cell]:
            terms = residuals(sample, Ratio(columns[cell], TIME, frozenset()))
            errors[cell] = math.sqrt((terms**2).sum() * RUNS / (RUNS - 1)) * skew_factor(skewness(terms))
    lacking = np.full(values.shape, UNSEEN)
    spans = [t.duration(clock).span() for clock in range(len(t.when))]
    renewals = times[:, None] / np.maximum(t.means, _SHORTEST) + [1 + span.variation**2 for span in spans]
    renewals[:, t.manners != PLAIN] = math.inf
    clocks = slice(FIRINGS, MEAN_AVAILABILITY)
    unseen = _unseen_firings(sample, values[-1, clocks], errors[-1, clocks] ** 2 * histories)
    lacking[:, clocks] = np.minimum(unseen, UNSEEN * renewals)
    lacking[:, clocks][:, [clock.idle for clock in sample.system.clocks]] = 0
    return values, errors, lacking / REACH / histories
