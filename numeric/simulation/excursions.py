"""What a system gains on its way through listed states, if each clock is taken as exponential with its own mean.

With rates λ of the steps, gains g at each step, a gain r per unit of time and a rate of leaving κ, the expected gain
V from each state solves

    (κ + Σλ)·V(s) = r(s) + Σλ·(g + V(target)).

It is solved by the elimination of Grassmann, Taksar and Heyman, which never subtracts, so that a way out of
chance 10⁻²⁰ is not lost. Only the size of V matters here: it says how much one more rare event could weigh.

References
----------
W. K. Grassmann, M. I. Taksar and D. P. Heyman, Regenerative analysis and steady state distributions for Markov chains,
Operations Research 33, 1985.
"""

from collections.abc import Sequence

import numpy as np

from semimarkov.numeric.simulation.survey import OUTSIDE, Flags, Steps, Survey
from semimarkov.numeric.simulation.tables import FAILURES, FIRINGS, TIME, Floats


def gains_at_steps(survey: Survey, steps: Steps, columns: Sequence[int]) -> Floats:
    """The failures and firings that each step adds to these columns of the totals."""

    def gains(column: int) -> Flags:
        observed = column - FIRINGS - len(survey.means)
        if observed < 0:
            return steps.fails if column == FAILURES else np.equal(steps.clock, column - FIRINGS)
        return np.asarray((steps.clock == survey.tables.counted[observed]) & (survey.seen[steps.source, observed] != 0))

    return np.array([gains(column) for column in columns], float).T


def gains_in_states(survey: Survey, columns: Sequence[int]) -> Floats:
    """What a unit of time in each state adds to these columns of the totals."""
    first_observed = FIRINGS + len(survey.means)
    gains = np.zeros((len(columns), survey.size))
    for k, column in enumerate(columns):
        if column == TIME:
            gains[k] = 1
        elif column >= first_observed and survey.tables.counted[column - first_observed] < 0:
            gains[k] = survey.seen[:, column - first_observed]
    return gains.T


def expected_gains(survey: Survey, steps: Steps, ends: Flags, columns: Sequence[int], leaving: float = 0.0) -> Floats:
    """V for each state until one of the `ends` is reached, or the outside. A last row of zeros stands for that."""
    size = survey.size
    steps = steps.only(~ends[steps.source])
    rates = steps.chance / steps.mean
    total = np.bincount(steps.source, rates, size) + leaving
    stays = np.divide(1, total, out=np.zeros(size), where=total > 0)
    chances = rates * stays[steps.source]
    inside = (steps.target != OUTSIDE) & ~ends[steps.target]
    gains = np.vstack([gains_in_states(survey, columns), np.zeros(len(columns))])
    gains[:size] *= np.where(ends, 0.0, stays)[:, None]
    moves = np.zeros((size, size))
    np.add.at(moves, (steps.source[inside], steps.target[inside]), chances[inside])
    np.add.at(gains, steps.source, chances[:, None] * gains_at_steps(survey, steps, columns))
    exits = np.bincount(steps.source, np.where(inside, 0.0, chances), size) + leaving * stays
    _eliminate(moves, exits, gains, np.flatnonzero(~ends & (total > 0)).tolist())
    return gains


def _eliminate(moves: Floats, exits: Floats, gains: Floats, order: list[int]) -> None:
    """Solve V = gains + moves·V in the states of `order`, and leave V in `gains`. `exits` are 1 less each row's sum."""
    for k in reversed(order):
        onward = max(exits[k] + moves[k, :k].sum(), np.finfo(float).tiny)
        moves[k, :k] /= onward
        exits[k] /= onward
        gains[k] /= onward
        before = np.flatnonzero(moves[:k, k])
        if len(before):
            shares = moves[before, k]
            moves[before, :k] += shares[:, None] * moves[k, :k]
            exits[before] += shares * exits[k]
            gains[before] += shares[:, None] * gains[k]
    for k in order:
        following = np.flatnonzero(moves[k, :k])
        gains[k] += moves[k, following] @ gains[following]
