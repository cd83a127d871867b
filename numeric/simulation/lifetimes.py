"""The clocks that leave a simulated value without a standard error, or a system without a long run.

The central limit theorem for a ratio of totals needs cycles of finite variance. So a law whose variance is infinite
is accepted only if the clock is *cut short*: wherever it runs, clocks with lighter tails can discard it.

Under minimal repair a clock fires H(a) = −log F̄(a) times on average up to the age a. If it is never made new, its rate
follows its hazard rate, which may tend to 0 or to ∞. If its law ends at b, H(b) is infinite. If it is replaced with the
chance p at each firing, its life has the survival function F̄ᵖ, so a tail that falls like a power may become too heavy.

References
----------
S. Asmussen and P. W. Glynn, Stochastic Simulation: Algorithms and Analysis, 2007, on regenerative simulation.
M. Brown and F. Proschan, Imperfect repair, Journal of Applied Probability 20, 1983.
"""

import math
from itertools import product

import numpy as np

from semimarkov.numeric.simulation.durations import EXPONENTIAL, Duration, duration_for, duration_of
from semimarkov.numeric.simulation.memory import ABSENT, RUNNING
from semimarkov.numeric.simulation.runs import wears_out
from semimarkov.numeric.simulation.sample import RUNS
from semimarkov.numeric.simulation.survey import OUTSIDE, Flags, Survey
from semimarkov.numeric.simulation.unseen import Part
from semimarkov.numeric.simulation.wear import wears_too_fast

_EVERY_ORDER = 50  # a law that has this moment is taken to fall faster than any power
_MOST_LAWS_COMPARED = 8  # of a clock that reads the state
_FEWEST_LIVES = 8  # in a run; with fewer, the ages that it sees depend on where it began


def _running(part: Part, clock: int) -> Flags:
    """The states of the long run in which a clock runs. If the list does not close, only the visited ones."""
    survey = part.survey
    states = survey.reachable if part.sample.plan.overtime else part.recurrent
    judged = survey.complete | np.isin(np.arange(survey.size), survey.visited)
    return np.asarray(states & judged & (survey.status[:, clock] == RUNNING))


def _always_leads_to(survey: Survey, states: Flags, allowed: Flags, wanted: Flags) -> bool:
    """Whether from each of the states the `allowed` steps lead to one that is `wanted`."""
    sources = survey.steps.source[allowed & wanted]
    return bool(survey.reached_from(sources, survey.steps.only(allowed), backwards=True)[states].all())


def _lacks_moment(survey: Survey, clock: int, order: int) -> bool:
    order = max(order, _EVERY_ORDER) if survey.tables.ageing[clock] else order
    return not all(law.has_finite_moment(order) for law in survey.laws_of(clock))


def _about_the_tail(part: Part, clock: int, order: int) -> str:
    name, laws = part.system.clocks[clock].name, part.survey.laws_of(clock)
    ending = "and nothing is sure to cut it short, so a simulation has no standard error"
    for lowest in range(1, order + 1):
        known = [law.has_finite_moment(lowest) for law in laws]
        if not all(known):
            moment = {1: "mean", 2: "variance"}.get(lowest, f"moment of order {lowest}")
            return f"the law of {name} {'has' if False in known else 'may have'} an infinite {moment}, {ending}"
    return f"the clock {name} has minimal repair and a law with a heavy tail, {ending}"


def _is_made_new(part: Part, clock: int) -> bool:
    """Whether the list of states lets a clock with minimal repair be made new, and the runs saw that often enough."""
    survey = part.survey
    every = np.ones(len(survey.steps.source), bool)
    if survey.complete and not _always_leads_to(survey, _running(part, clock), every, survey.discards(clock)):
        return False
    if part.sample.most_repairs[part.clocks[clock]] > part.sample.plan.events:  # one life can outlast a run
        return False
    weights = survey.spent if survey.spent.any() else np.isin(np.arange(survey.size), survey.visited)
    share_of_time = weights[survey.status[:, clock] != ABSENT].sum() / weights.sum()
    return bool(max(part.drawn[clock], 1) >= _FEWEST_LIVES * RUNS * share_of_time)


def _stops_itself(part: Part, clock: int) -> bool:
    """Whether its own firings, one after another, come to stop or pause a clock."""
    survey, steps = part.survey, part.survey.steps
    stops = survey.discards(clock) | ((steps.target != OUTSIDE) & (survey.status[steps.target, clock] != RUNNING))
    return _always_leads_to(survey, _running(part, clock), steps.clock == clock, stops)


def _slowest_durations(survey: Survey, clock: int) -> list[Duration]:
    durations = sorted(map(duration_for, survey.laws_of(clock)), key=lambda duration: -duration.span().typical)
    return durations[:_MOST_LAWS_COMPARED] or [duration_of(EXPONENTIAL, np.array([1, survey.means[clock]]))]


def _is_replaced_in_time(part: Part, clock: int) -> bool:
    """Whether the number of minimal repairs in one life has a tail that the runs can show."""
    survey, steps = part.survey, part.survey.steps
    if _stops_itself(part, clock):
        return True
    own = [duration_for(law) for law in survey.laws_of(clock)]
    own = sorted(own, key=lambda duration: duration.span().typical)[:_MOST_LAWS_COMPARED]
    meanwhile = survey.status[steps.source, clock] == RUNNING
    late = [
        other
        for other in set(steps.clock[meanwhile].tolist()) - {clock}
        if any(wears_too_fast(*pair, part.drawn[clock]) for pair in product(own, _slowest_durations(survey, other)))
    ]
    in_time = ~(meanwhile & np.isin(steps.clock, late))
    return not late or _always_leads_to(survey, _running(part, clock), in_time, survey.discards(clock))


def obstacle_to_counts(part: Part, horizon: float = math.inf) -> str:
    """Why a clock with minimal repair may fire infinitely often before the horizon; or nothing.

    At the end of its law it wins every race. That does no harm if its own firings can stop it, or if a rival makes it
    new before that age.
    """
    survey = part.survey
    for clock in np.flatnonzero(survey.tables.ageing).tolist():
        end = min((duration_for(law).span().longest for law in survey.laws_of(clock)), default=math.inf)
        if end == math.inf or end > horizon or _stops_itself(part, clock):
            continue
        rivals = survey.rivals_of(clock)
        if not any(survey.range_of(rival)[1] < end and survey.is_never_older(clock, rival) for rival in rivals):
            return wears_out(part.system.clocks[clock].name)
    return ""


def obstacle_to_errors(part: Part, order: int) -> str:
    """Why a ratio of this part has no standard error, if that needs the moments up to this order; or nothing."""
    survey, clocks = part.survey, part.system.clocks
    lasting = [] if survey.renewing else np.flatnonzero(survey.tables.ageing).tolist()
    for clock in lasting:
        if not _is_made_new(part, clock):
            return (
                f"the clock {clocks[clock].name} has minimal repair, and is made new never or too seldom: "
                "there is no long run, or it needs more events"
            )
    heavy = [clock for clock in range(len(clocks)) if _lacks_moment(survey, clock, order)]
    for clock in heavy:
        light = ~np.isin(survey.steps.clock, heavy)
        if not _always_leads_to(survey, _running(part, clock), light, survey.discards(clock)):
            return _about_the_tail(part, clock, order)
    if obstacle := obstacle_to_counts(part):
        return obstacle
    for clock in lasting:
        if not _is_replaced_in_time(part, clock):
            return (
                f"the clock {clocks[clock].name} has minimal repair, and wears so fast that lives too long to be seen "
                "decide the number of its firings"
            )
    return ""
