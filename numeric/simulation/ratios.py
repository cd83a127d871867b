"""A ratio of two totals of a sample, with the range in which its true value lies.

Every stationary measure is built from ratios X = ΣY/ΣD, such as the time up over all time, summed over independent
runs. The ratio tends to the true value by the law of large numbers. Its range reaches to each side by

    REACH·(the standard error)·(a factor for skewness) + (what unseen events could add) + REACH·(drift and rounding),

but not beyond the values that the ratio can have. The standard error is the jackknife's, which leaves out one run at a
time. The second term comes from `unseen`, and the drift from `settling`.

References
----------
B. Efron, The Jackknife, the Bootstrap and Other Resampling Plans, 1982.
S. Asmussen and P. W. Glynn, Stochastic Simulation: Algorithms and Analysis, 2007.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from semimarkov.numeric.simulation.excursions import gains_in_states
from semimarkov.numeric.simulation.influence import Cause, Influence
from semimarkov.numeric.simulation.intervals import ANYTHING, Interval, range_of
from semimarkov.numeric.simulation.lifetimes import obstacle_to_errors
from semimarkov.numeric.simulation.sample import RUNS, Sample
from semimarkov.numeric.simulation.tables import FAILURES, FIRINGS, TIME, Floats, numbers_of
from semimarkov.numeric.simulation.unseen import OFTEN, REACH, TINY, UNSEEN, Events, Part, largest_counts
from semimarkov.symbolic.modelling.syntax import Node

Key = TypeVar("Key", bound=Hashable)

ROUNDING = 1e-10  # what sums of doubles may lose, relative to their value
_LOPSIDED = 0.2  # the skewness of a sum of about 100 exponential terms
_FAR = 100  # times the spread that was seen; a value so far out can matter though it is never met
_FEWEST_FAILURES = 10  # a count in a denominator that is smaller could be several times too large or too small


class Ratio(NamedTuple):
    """Two columns of the totals, and all that has an effect on them."""

    numerator: int
    denominator: int
    causes: frozenset[Cause]


class Finding(NamedTuple):
    """`values` are from all runs, and then from all but each one. With a `reason`, only the `range` is to be used."""

    values: Floats
    range: Interval
    reason: str = ""

    @property
    def value(self) -> float:
        return float(self.values[0])

    @property
    def standard_error(self) -> float:
        """By the jackknife."""
        return math.sqrt(RUNS - 1) * float(np.std(self.values[1:] - self.values[0]))


def refused(reason: str, known: Interval = ANYTHING) -> Finding:
    return Finding(np.full(RUNS + 1, np.nan), known, reason)


def exactly(value: float) -> Finding:
    """A value that follows from the model's structure."""
    return Finding(np.full(RUNS + 1, float(value)), Interval(float(value), float(value)))


def residuals(sample: Sample, ratio: Ratio) -> Floats:
    """What each batch of each run adds to the error of the ratio, to first order."""
    top, bottom = sample.batches[:, :, ratio.numerator], sample.batches[:, :, ratio.denominator]
    return np.asarray((top - top.sum() / bottom.sum() * bottom) / bottom.sum())


def skewness(terms: Floats) -> float:
    """Of the sum of independent terms of mean 0; it is 1/√k for a count of k rare events."""
    scaled = terms / (abs(terms).max() or 1)
    return abs(float((scaled**3).sum() / ((scaled**2).sum() or 1) ** 1.5))


def skew_factor(skew: float) -> float:
    """By the expansion of Cornish and Fisher, Student's ratio reaches z + γ(2z² + 1)/6 where a normal one reaches z."""
    return 1 + skew * (2 * REACH**2 + 1) / (6 * REACH)


def _within(room: float, step: float) -> float:
    """A step towards a limit, taken in the logarithm of the distance: a count that was seen is not 0."""
    if room == math.inf:
        return step
    return -room * math.expm1(-step / room) if room else room


class RareEvents:
    """Gathers the events that could move the ratios of one part."""

    def __init__(self, part: Part) -> None:
        self.part, self.sample = part, part.sample
        self.trap = part.trap()
        self.steps = part.rare_steps()
        self.tails = list(part.heavy_tails())
        self.lasting = [] if part.survey.complete else list(part.lasting_steps())
        self.queueing = 0.0  # the mean of a queue goes with EX², as in M/G/1: the share of it that was not seen
        if part.has_long_queue():
            for tail in self.tails:
                if tail.gains is None or tail.gains[0] > tail.beyond.length / 2:  # nothing cuts the duration short
                    unseen = tail.beyond.share_of_square
                    self.queueing = max(self.queueing, unseen / max(1 - unseen, TINY))
        self.numbers = numbers_of(part.sample.system)
        self.marks = {variable.name: variable.marks for variable in part.system.variables}

    def limits(self, ratio: Ratio) -> Interval:
        """The values that the ratio can have by its nature."""

        def given(node: Node) -> Interval | None:
            if node.kind != "name":
                return None
            numbers = [self.numbers[name] for name in self.marks.get(node.name, [node.name])]
            return Interval(min(numbers), max(numbers)) if numbers else ANYTHING

        node = self.sample.averaged(ratio.numerator)
        if node is None or ratio.denominator != TIME:
            return Interval(0.0, math.inf)
        return range_of(node, given)

    def finding(self, ratio: Ratio, bias: float) -> Finding:
        part, sample = self.part, self.sample
        limits = self.limits(ratio)
        if ratio.denominator == TIME:
            fixed = limits.low if not limits.width else part.constant(ratio.numerator)
            if fixed is not None:
                return exactly(fixed)
        if self.trap is not None:
            return refused(self._about_the_trap(self.trap), limits)
        is_queue = sample.averaged(ratio.numerator) is not None and limits.width == math.inf and part.has_long_queue()
        if obstacle := obstacle_to_errors(part, 4 if is_queue else 2):  # a queue's mean goes with EX², as in M/G/1
            return refused(obstacle, limits)
        top, bottom = sample.totals[[ratio.numerator, ratio.denominator]]
        if ratio.denominator == FAILURES and bottom < _FEWEST_FAILURES:
            is_up_time = ratio.numerator == sample.first_observed
            least = top / (bottom + REACH * math.sqrt(bottom) + UNSEEN) if is_up_time else 0
            return refused(f"fewer than {_FEWEST_FAILURES} failures were seen", Interval(least, math.inf))
        found = Finding(sample.leaving_out_each(ratio.numerator) / sample.leaving_out_each(ratio.denominator), limits)
        value = found.value
        skew = skewness(residuals(sample, ratio))
        noise = REACH * found.standard_error * skew_factor(skew)
        seldom = skew > _LOPSIDED or found.standard_error <= ROUNDING * abs(value)
        events = Events.joined([self.steps, *self._unlisted_events(ratio, limits, seldom)])
        ends = []
        reason = ""
        for side, limit in zip((-1, 1), limits, strict=True):
            shift, cause = self._shift(ratio, limits, events, side)
            if not reason and not shift <= noise:
                reason = cause
            room = max(side * (limit - value), 0.0)
            reach = _within(room, noise) + shift + REACH * (bias + ROUNDING * abs(value))
            ends.append(value + side * min(room, reach))
        return found._replace(range=Interval(*ends), reason=reason)

    def _about_the_trap(self, state: int) -> str:
        start = f"the system can reach a state where {self.part.describe(state)}"
        if self.part.survey.faulty[state]:
            return f"{start}, and {self.part.fault_in(state)}"
        if self.part.survey.renewing:
            return f"{start}, and from there it never fails"
        if self.part.recurrent[state]:
            return f"{start} and never come back, so the runs do not show the long run"
        return f"{start} and never reach the states in which most runs end, so the long run depends on chance"

    def _worst(self, ratio: Ratio, limits: Interval, rare: Events, side: int) -> tuple[Events, Floats]:
        """The events that together move the ratio most to one side, heavy tails last; and the effect of each."""
        part, totals = self.part, self.sample.totals
        top, bottom = part.columns.index(ratio.numerator), part.columns.index(ratio.denominator)
        value = totals[ratio.numerator] / totals[ratio.denominator]

        def effects_of(events: Events) -> Floats:
            effects = side * (events.gains[:, top] - value * events.gains[:, bottom])
            return np.where(np.isnan(effects), math.inf, effects)

        rare = rare._replace(counts=largest_counts(rare.counts, effects_of(rare), part.most))
        events = Events.joined([rare, *self._tails(ratio, limits)])
        return events, effects_of(events)

    def longer_histories(self, ratio: Ratio) -> tuple[Floats, Floats]:
        """For the mean time to failure: how many histories could have been longer, and by how much."""
        limits = self.limits(ratio)
        rare = Events.joined([self.steps, *self._unlisted_events(ratio, limits, seldom=True)])
        events, effects = self._worst(ratio, limits, rare, 1)
        used = (events.counts > 0) & (effects > 0)
        return events.counts[used], effects[used]

    def _shift(self, ratio: Ratio, limits: Interval, rare: Events, side: int) -> tuple[float, str]:
        """The largest move to one side; and if it needs more time than the runs took, what would take that time."""
        part, totals = self.part, self.sample.totals
        bottom = part.columns.index(ratio.denominator)
        value = totals[ratio.numerator] / totals[ratio.denominator]
        events, effects = self._worst(ratio, limits, rare, side)
        used = np.flatnonzero((events.counts > 0) & (effects > 0))
        counts, gains, effects = events.counts[used], events.gains[used], effects[used]
        shift = float(counts @ effects / (totals[ratio.denominator] + max(counts @ gains[:, bottom], 0)))
        shift = math.inf if math.isnan(shift) else shift
        if side > 0 and self.sample.averaged(ratio.numerator) is not None and limits.width == math.inf:
            shift += abs(value) * self.queueing
        if shift < math.inf and counts @ gains[:, 0] < self.sample.time:
            return shift, ""
        worst = int(used[effects.argmax()])
        if events.clocks[worst] < 0:
            cause = "the states that were seen seldom or never"
        else:
            what = "what follows a rare firing" if worst < len(rare.counts) else "the longest durations"
            cause = f"{what} of {part.system.clocks[events.clocks[worst]].name}"
        return shift, f"too few events were simulated to find the effect of {cause}"

    def _tails(self, ratio: Ratio, limits: Interval) -> Iterator[Events]:
        for tail in self.tails:
            gains = self._any_gains(ratio, limits, tail.beyond.length) if tail.gains is None else tail.gains[None]
            yield Events.of(tail.draws, gains, tail.clock)

    def _unlisted_events(self, ratio: Ratio, limits: Interval, seldom: bool) -> Iterator[Events]:
        """Events that the listed steps may not show."""
        part, sample = self.part, self.sample
        repairs = sample.most_repairs[part.clocks] * (not part.survey.renewing)
        for column in sorted({ratio.numerator, ratio.denominator} - {TIME}):
            if sample.averaged(column) is None:
                one = np.array([np.equal(part.columns, column)], float)
                if sample.totals[column] < OFTEN:
                    yield Events.of(UNSEEN, one)
                for clock in np.flatnonzero(repairs * part.fired).tolist():  # more lives like the worst that was seen
                    share = min(1, sample.totals[column] / part.fired[clock])
                    yield Events.of(UNSEEN, one * repairs[clock] * share, clock)
        if (gains := part.nearest_change(ratio.numerator)) is not None:
            yield Events.of(UNSEEN, gains[None])
        if not part.survey.complete:
            for count, length, clock in self.lasting:
                yield Events.of(count, self._any_gains(ratio, limits, length), clock)
            if seldom or self._height(ratio, limits) > self._spread(ratio):
                yield Events.of(UNSEEN, self._any_gains(ratio, limits, part.longest_excursion()))

    def _spread(self, ratio: Ratio) -> float:
        observed = ratio.numerator - self.sample.first_observed
        return float(self.sample.spreads[observed]) if self.sample.averaged(ratio.numerator) is not None else 0.0

    def _height(self, ratio: Ratio, limits: Interval) -> float:
        """How far from its mean an observed expression is taken to be in states that are not listed."""
        part = self.part
        spread = self._spread(ratio)
        if self.sample.averaged(ratio.numerator) is None:
            return 0.0
        if ratio.denominator != TIME:
            return 1.0
        if spread * max(_FAR, len(part.system.variables)) < limits.width < math.inf:
            return limits.width
        listed = gains_in_states(part.survey, part.own_column(ratio.numerator))
        return spread or float(np.ptp(listed)) or math.inf

    def _any_gains(self, ratio: Ratio, limits: Interval, length: float) -> Floats:
        """The least and the most that an excursion of this length can do for the ratio."""
        part, sample, column = self.part, self.sample, ratio.numerator
        gains = np.zeros((2, len(part.columns)))
        if sample.averaged(column) is not None:
            mean = sample.totals[column] / sample.time
            height = self._height(ratio, limits)
            low, high = limits if ratio.denominator == TIME else (0, 1)
            own = np.clip([mean - height, mean + height], low, high) * length
        elif column >= FIRINGS:
            quickest = part.survey.least_means[part.clocks.tolist().index(sample.counted(column))]
            own = np.array([0, max(1, length / (quickest or math.inf))])
        else:
            own = np.array([0, 1 if column == FAILURES else length])
        gains[:, 0] = length
        gains[:, part.columns.index(column)] = own
        if ratio.denominator == FAILURES:
            gains[0, part.columns.index(FAILURES)] = 1
        return gains


def obstacle_in_laws(sample: Sample, causes: frozenset[Cause]) -> str:
    """Why the laws leave the part with these causes without a standard error; or nothing."""
    return obstacle_to_errors(Part(sample, Influence(sample.system).part(causes), []), 2)


def findings(sample: Sample, ratios: Mapping[Key, Ratio], biases: Mapping[Ratio, float]) -> dict[Key, Finding]:
    """Each ratio is judged in the smallest part of the system that decides it."""
    groups: dict[frozenset[Cause], dict[Key, Ratio]] = defaultdict(dict)
    for key, ratio in ratios.items():
        groups[ratio.causes][key] = ratio
    influence = Influence(sample.system)
    found: dict[Key, Finding] = {}
    for causes, group in groups.items():
        columns = [column for ratio in group.values() for column in (ratio.numerator, ratio.denominator)]
        judge = RareEvents(Part(sample, influence.part(causes), columns))
        found |= {key: judge.finding(ratio, biases.get(ratio, 0.0)) for key, ratio in group.items()}
    return found
