"""The measures that count from the initial state, each as a mean over independent histories.

    reliability(t), point_availability(t), mean_availability(t)      histories up to the last of the times
    mean_time_to_failure, E(time_to_failure^k)                       histories up to the first failure
    mean_time_to(C), eventually(C)                                   the same, with C in the place of a failure

Each is a ratio of two totals, with the jackknife's standard error. A mean of numbers between 0 and 1 over n histories
may be off by `UNSEEN`/n more, for histories of a kind that was not seen. A history for eventually(C) is a miss once C
cannot be reached. One that is cut off before that may be either, and widens the range.

References
----------
S. Asmussen and P. W. Glynn, Stochastic Simulation: Algorithms and Analysis, 2007.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.simulation import curves
from semimarkov.numeric.simulation.durations import DETERMINISTIC, EXPONENTIAL
from semimarkov.numeric.simulation.experiment import Experiment
from semimarkov.numeric.simulation.intervals import Interval
from semimarkov.numeric.simulation.lifetimes import obstacle_to_errors
from semimarkov.numeric.simulation.loop import Goal
from semimarkov.numeric.simulation.memory import RUNNING
from semimarkov.numeric.simulation.ratios import (
    ROUNDING,
    Finding,
    RareEvents,
    Ratio,
    exactly,
    refused,
    skew_factor,
    skewness,
)
from semimarkov.numeric.simulation.runs import Visits, values_of
from semimarkov.numeric.simulation.sample import Sample
from semimarkov.numeric.simulation.survey import OUTSIDE, Survey
from semimarkov.numeric.simulation.tables import CUT_OFF, FAILURES, FIRST_POWER, MISSES, TIME, Floats
from semimarkov.numeric.simulation.unseen import REACH, UNSEEN, Part
from semimarkov.symbolic.errors import InputError, Undefined, located
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.measure_calls import AT_A_TIME, MOMENT, PASSAGES, calls_from_the_start, moment_order
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

_CHANCE, _NOT_NEGATIVE = Interval(0.0, 1.0), Interval(0.0, math.inf)
_PLACES = {
    "reliability": curves.RELIABILITY,
    "unreliability": curves.RELIABILITY,
    "point_availability": curves.AVAILABILITY,
    "mean_availability": curves.MEAN_AVAILABILITY,
}
_MOST_CUT_OFF = 0.02  # of the histories; with more, the chance is given only as a range
_GIANT_SHARE, _GIANT_LENGTH = 0.02, 5  # of all the time; and times the longest of as many exponential times
_SEARCHES = 3  # for dead ends: around the start, and then around the states in which histories were cut off


def findings_from_the_start(experiment: Experiment, needed: Collection[str]) -> dict[Node | str, Finding]:
    """Of each such call in the needed measures, and of the mean time to failure if that is needed."""
    system = experiment.declared
    times: dict[Node, float] = {}
    orders: dict[Node | str, float] = {TIME_TO_FAILURE: 1} if system.up and TIME_TO_FAILURE in needed else {}
    found: dict[Node | str, Finding] = {}
    for name, formula in system.measures.items():
        for call in calls_from_the_start(formula) if name in needed else ():
            with located(f"measures.{name}", system.source):
                if call.name in AT_A_TIME:
                    times[call] = _not_negative(call.args[0], system, f"the time in {call.name}()")
                elif call.name == MOMENT:
                    orders[call] = _not_negative(moment_order(call), system, "the order of a moment")
                elif call.name in PASSAGES and call not in found:
                    found[call] = _passage(experiment, call, f"measures.{name}")
    moments = _moments(experiment, set(orders.values())) if orders else {}
    return found | _at_times(experiment, times) | {key: moments[order] for key, order in orders.items()}


def _not_negative(node: Node, system: System, what: str) -> float:
    (number,) = to_floats([exact(node, system.numbers)])
    if not 0 <= number < math.inf:
        raise InputError(f"{what} must not be negative" if number < 0 else f"{what} is too large")
    return number


def _mean(sums: Floats, counts: Floats) -> tuple[Finding, float]:
    """From each run's sum and its number of histories: the mean, and how far the noise can have moved it."""
    weights = np.vstack([np.ones(len(sums)), 1 - np.eye(len(sums))])
    found = Finding(weights @ sums / (weights @ counts), _NOT_NEGATIVE)
    skew = skewness(sums - found.value * counts)
    return found, REACH * (found.standard_error * skew_factor(skew) + ROUNDING * found.value)


def _share(sums: Floats, counts: Floats, undecided: float = 0.0) -> Finding:
    """The mean of a number between 0 and 1. The `undecided` histories were counted as 0."""
    found, noise = _mean(sums, counts)
    reach = noise + UNSEEN / counts.sum()
    high = found.value + reach + undecided / counts.sum()
    return found._replace(range=Interval(max(found.value - reach, 0.0), min(high, 1.0)))


def _at_times(experiment: Experiment, calls: Mapping[Node, float]) -> dict[Node | str, Finding]:
    """If no history gets to the last time, the calls at the earlier ones are tried alone."""
    if not calls:
        return {}
    times = sorted(set(calls.values()))
    until_failure = all(_PLACES[call.name] == curves.RELIABILITY for call in calls)
    try:
        sample = experiment.from_the_start(times, Goal(brief=until_failure))
        if sample.plan.tables.ageing.any() and not until_failure:
            curves.up_to_the_horizon(sample)
    except Undefined as reason:
        last = [call for call, time in calls.items() if time == times[-1]]
        given_up = [call for call in last if _PLACES[call.name] != curves.RELIABILITY] or last
        others = {call: time for call, time in calls.items() if call not in given_up}
        return _at_times(experiment, others) | dict.fromkeys(given_up, refused(str(reason), _CHANCE))
    columns, totals = curves.columns_at_times(sample), sample.batches[:, 0]
    found: dict[Node | str, Finding] = {}
    for call, time in calls.items():
        sums = totals[:, columns[times.index(time), _PLACES[call.name]]]
        found[call] = _share(totals[:, TIME] - sums if call.name == "unreliability" else sums, totals[:, TIME])
    return found


def _moments(experiment: Experiment, orders: Collection[float]) -> dict[float, Finding]:
    """Of the time to failure."""
    powers = sorted(set(orders) - {0, 1})
    try:
        sample = experiment.from_the_start(goal=Goal(np.array(powers, float)))
    except Undefined as reason:
        return dict.fromkeys(orders, refused(str(reason))) | {0: exactly(1)}
    if not sample.totals[FAILURES]:  # the system is down from the start
        return {order: exactly(0**order) for order in orders}
    if not sample.time:
        return dict.fromkeys(orders, refused("every simulated history failed at time 0")) | {0: exactly(1)}
    ratio = Ratio(TIME, FAILURES, experiment.causes_of(experiment.keys[0]))
    judge = RareEvents(Part(sample, experiment.influence.part(ratio.causes), [TIME, FAILURES]))
    mean = judge.finding(ratio, 0.0)
    if not mean.reason and not judge.part.survey.complete and _has_a_giant(sample):
        mean = refused("one history took a large share of all the time, so the mean is infinite or needs more events")
    found = {0.0: exactly(1), 1.0: mean}
    for k, order in enumerate(powers):
        obstacle = mean.reason or obstacle_to_errors(judge.part, math.ceil(2 * order))
        found[order] = refused(obstacle) if obstacle else _moment(sample, FIRST_POWER - k, order, judge, ratio)
    return found


def _has_a_giant(sample: Sample) -> bool:
    """Whether the longest history is like that of a random walk without drift, whose mean passage time is infinite.

    The longest of n exponential times lasts about log n means.
    """
    share, histories = max(run.longest for run in sample.results) / sample.time, sample.totals[FAILURES]
    return bool(share > max(_GIANT_SHARE, _GIANT_LENGTH * math.log(histories) / histories))


def _moment(sample: Sample, column: int, order: float, judge: RareEvents, mean: Ratio) -> Finding:
    """ETᵏ. Unseen histories may be as long as the longest that was seen, or be prolonged by a rare event.

    Such an event adds about an exponential time L, for which ELᵏ = Γ(k + 1)·(EL)ᵏ.
    """
    histories = sample.totals[FAILURES]
    found, noise = _mean(sample.batches[:, 0, column], sample.batches[:, 0, FAILURES])
    counts, lengths = judge.longer_histories(mean)
    usual = np.float64(found.value) ** (1 / order)
    prolonged = (usual + math.exp(math.lgamma(order + 1) / order) * lengths) ** order - found.value
    longest = np.float64(max(run.longest for run in sample.results)) ** order
    more = float(counts @ prolonged + UNSEEN * longest) / histories
    low = max(found.value * (1 - UNSEEN / histories) - noise, 0.0)
    if math.isfinite(found.value) and not more < found.value:
        reason = "too few histories were simulated to find the effect of the longest ones on this moment"
        return refused(reason, Interval(low, math.inf))
    return found._replace(range=Interval(low, found.value + noise + more))


def _passage(whole: Experiment, call: Node, key: str) -> Finding:
    try:
        experiment = whole.failing_where(call.args[0])
        return _chance_to_fail(experiment) if call.name == "eventually" else _time_to_fail(experiment, call)
    except InputError as error:
        error.key = key if error.key == "system.up" else error.key
        raise
    except Undefined as reason:
        return refused(str(reason))


def _survey_around(experiment: Experiment, states: Floats) -> Survey:
    t = experiment.tables
    states = np.unique(states, axis=0)
    visits = Visits(states, np.zeros(len(states)), np.zeros((len(states), len(t.chances))))
    return Survey(t, experiment.laws, visits, renewing=True)


def _dead_ends(survey: Survey) -> Floats:
    """The listed states from which no order of firings leads to a failure."""
    steps = survey.steps if survey.complete else survey.all_steps
    hopeful = [*steps.source[steps.fails | (steps.target == OUTSIDE)], *np.flatnonzero(survey.faulty)]
    may_fail = survey.reached_from(hopeful, steps, backwards=True) | (survey.seen[:, 0] == 0)
    return np.asarray(survey.states[survey.reachable & ~may_fail])


def _surely_fails(survey: Survey) -> bool:
    """Whether every state leads to a failure by steps that no timing can rule out."""
    t, steps = survey.tables, survey.steps
    if not survey.complete or survey.faulty.any() or t.ageing.any() or survey.held:
        return False
    running = survey.status == RUNNING
    untimed = ~(running & (t.kinds == DETERMINISTIC)).any(axis=1)[steps.source]
    sure = steps.only((running.sum(axis=1)[steps.source] == 1) | (untimed & (t.kinds[steps.clock] == EXPONENTIAL)))
    failing = survey.reached_from(sure.source[sure.fails], sure, backwards=True) | (survey.seen[:, 0] == 0)
    return bool(failing[survey.reachable].all())


def _time_to_fail(experiment: Experiment, call: Node) -> Finding:
    survey = _survey_around(experiment, experiment.tables.initial[None])
    condition = call.args[0].without_brackets()
    if survey.complete and len(dead_ends := _dead_ends(survey)):
        where = experiment.system.describe(values_of(experiment.system, dead_ends[0]))
        start = f"the system can reach a state where {where}"
        return refused(f"{start}, and from there {condition} never holds, so the mean time until then is infinite")
    found = _moments(experiment, [1])[1]
    return found._replace(reason=found.reason and f"with {condition} taken as the failure, {found.reason}")


def _chance_to_fail(experiment: Experiment) -> Finding:
    survey = _survey_around(experiment, experiment.tables.initial[None])
    dead_ends = _dead_ends(survey)
    if len(dead_ends) and (dead_ends[0] == experiment.tables.initial).all():
        return exactly(0)
    if _surely_fails(survey):
        return exactly(1)
    for _ in range(_SEARCHES):
        sample = experiment.from_the_start(goal=Goal(brief=True, dead_ends=dead_ends))
        hits, misses, cut_off = sample.batches[:, 0, [FAILURES, MISSES, CUT_OFF]].T
        if not cut_off.any():
            break
        last = np.array([run.state for run in sample.results])[cut_off > 0]
        known, dead_ends = dead_ends, np.vstack([dead_ends, _dead_ends(_survey_around(experiment, last))])
        dead_ends = np.unique(dead_ends, axis=0)
        if len(dead_ends) == len(known):
            break
    histories = hits + misses + cut_off
    if not histories.any():  # the condition holds from the start
        return exactly(1)
    found = _share(hits, histories, cut_off.sum())
    if cut_off.any():
        fact = f"{cut_off.sum():.0f} of {histories.sum():.0f} histories were cut off before it was known how they end"
        if cut_off.sum() > _MOST_CUT_OFF * histories.sum():
            return refused(fact, found.range)
        experiment.notes.append(f"For eventually(), {fact}. The error allows for either end.")
    return found
