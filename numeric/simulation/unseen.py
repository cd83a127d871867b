"""How far a ratio of two totals could move by what the runs saw seldom or never.

An event that was never seen may still be expected about 10 times: e⁻¹⁰·⁴ is the chance of lying four standard errors
too low. If n more events each add w to the numerator and d to the denominator D, the ratio X moves by

    n·(w − X·d) / (D + n·d).

The events are the rare steps between states, and the draws from a heavy tail. Their w and d come from the model.
The count is the "rule of three" for an event that was never seen, at our level of confidence. The w and d are estimates
of size only, so the result is no strict bound; tests/numeric/test_simulated_errors.py checks that it covers the truth.

References
----------
J. A. Hanley and A. Lippman-Hand, If nothing goes wrong, is everything all right?, JAMA 249, 1983.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.simulation.durations import EXPONENTIAL, BeyondQuantile
from semimarkov.numeric.simulation.excursions import expected_gains, gains_at_steps, gains_in_states
from semimarkov.numeric.simulation.library import ClockLaws
from semimarkov.numeric.simulation.machine import execute
from semimarkov.numeric.simulation.memory import RUNNING
from semimarkov.numeric.simulation.runs import values_of
from semimarkov.numeric.simulation.sample import RUNS, Sample
from semimarkov.numeric.simulation.survey import OUTSIDE, Flags, Survey
from semimarkov.numeric.simulation.tables import FAILURES, FIRINGS, TIME, Floats, Integers, Tables, numbers_of, tabulate
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.modelling.syntax import constant
from semimarkov.symbolic.modelling.system import System

REACH = 4  # the truth is to lie within this many errors
UNSEEN = 10.4  # events; see above
OFTEN = 100  # times; from here on the spread of the runs tells what an event weighs
_SLOW = 8  # a clock that fires fewer times in a run has not forgotten that it was new at the start
_HEAVY = 10  # means; a tail that lasts longer is not like a few more ordinary draws
_LEAST_VARIATION = 0.5  # a law that varies less is taken to have no heavy tail, which saves computing it
_TAIL_MARGIN = 2  # a tail is missed nearly every time, so its true weight must not lie at the very end of the range
_MOST_TAILS_OF_A_LAW = 24  # further clocks of that law are taken to weigh the same
_LONG_QUEUE = 30  # values; a variable with a wider range, in a list of states that does not close, is taken as a queue
TINY = 1e-100  # stands for a share of 0, which is divided by


class Events(NamedTuple):
    """Kinds of event: how many more of each there could have been, what one adds to each column, and its clock."""

    counts: Floats
    gains: Floats
    clocks: Integers  # −1 for none

    @staticmethod
    def of(count: float, gains: Floats, clock: int = -1) -> "Events":
        """One kind for each row of `gains`."""
        return Events(np.full(len(gains), count), gains, np.full(len(gains), clock))

    @staticmethod
    def joined(lists: Iterable["Events"]) -> "Events":
        return Events._make(map(np.concatenate, zip(*lists, strict=True)))


class HeavyTail(NamedTuple):
    """The draws of a clock that were too rare to be seen: their count, and what one adds to each column."""

    draws: float
    gains: Floats | None  # None if the clock runs in no listed state
    beyond: BeyondQuantile
    clock: int


class Part:
    """A subsystem that nothing else has an effect on, with its rare events. The `columns` are those of the sample."""

    def __init__(self, sample: Sample, system: System, columns: Sequence[int], leaving: float = 0.0) -> None:
        self.sample, self.system = sample, system
        self.columns = list(dict.fromkeys([TIME, *columns]))
        names = {clock.name for clock in system.clocks}
        kept = np.array([clock.name in names for clock in sample.system.clocks])
        self.clocks = np.flatnonzero(kept)
        outcomes = np.flatnonzero(np.repeat(kept, np.diff(sample.plan.tables.outcomes_starts)))
        self.tables = t = self._tabulate()
        visits = sample.visits(self._variables(), outcomes)
        laws = sample.plan.laws if t is sample.plan.tables else ClockLaws(system, numbers_of(sample.system))
        self.survey = survey = Survey(
            t, laws, visits, renewing=bool(sample.plan.overtime) and not len(sample.plan.times)
        )
        self.taken = sample.taken[outcomes]
        self.drawn = sample.drawn[self.clocks]
        self.fired = np.add.reduceat(self.taken, t.outcomes_starts[:-1]) if len(t.when) else np.zeros(0)
        own = {FIRINGS + c: FIRINGS + k for k, c in enumerate(self.clocks.tolist())} | {TIME: TIME, FAILURES: FAILURES}
        self.own_columns = [own.get(column, column - len(kept) + len(self.clocks)) for column in self.columns]

        steps = survey.steps
        self.is_rare = survey.taken[steps.source, steps.outcome] < OFTEN
        frequent = steps.only(~self.is_rare)
        self.core = survey.reached_from([survey.usual], frequent)  # the states that frequent steps join both ways
        self.core &= survey.reached_from([survey.usual], frequent, backwards=True)
        self.recurrent = survey.reached_from([survey.usual], steps)
        self.values = expected_gains(survey, steps, self.core, self.own_columns, leaving)
        self.counts, self.most = self._possible_counts()

    def own_column(self, column: int) -> list[int]:
        """A column of the sample as the part's own, in a list of one."""
        return [self.own_columns[self.columns.index(column)]]

    def _variables(self) -> slice | Integers:
        if self.tables is self.sample.plan.tables:
            return slice(None)
        names = {variable.name for variable in self.system.variables}
        return np.flatnonzero([variable.name in names for variable in self.sample.system.variables])

    def _tabulate(self) -> Tables:
        """An observed expression that reads other variables keeps its place, as a constant."""
        whole = self.sample.system
        others = {variable.name for variable in whole.variables} - {variable.name for variable in self.system.variables}
        if not others and len(self.system.clocks) == len(whole.clocks):
            return self.sample.plan.tables
        observed = [constant(1) if others.intersection(node.names()) else node for node in self.sample.keys]
        return tabulate(self.system, observed, numbers_of(whole))

    def describe(self, state: int) -> str:
        return self.system.describe(values_of(self.system, self.survey.states[state], self.sample.system))

    def fault_in(self, state: int) -> str:
        """What is wrong in a faulty state."""
        survey, t = self.survey, self.tables
        values = survey.states[state]
        for clock, rule in enumerate(self.system.clocks):
            if rule.reads and execute(t.operations, t.operands, t.when[clock], values, survey.memory.stack):
                try:
                    survey.laws.law(clock, values[survey.laws.places_of(rule.held)])
                except (InputError, Unsupported) as error:
                    cause = error.cause if isinstance(error, InputError) else error
                    return f"the law of {rule.name} is not valid there: {cause}"
        return "an expression of the model has no value there"

    def trap(self) -> int | None:
        """A state that can be reached, and from which there is no way to the usual ones."""
        survey, steps = self.survey, self.survey.steps
        returns = survey.reached_from([survey.usual, *steps.source[steps.target == OUTSIDE]], steps, backwards=True)
        traps = np.flatnonzero(survey.reachable & ~returns)
        return int(traps[0]) if len(traps) else None

    def constant(self, column: int) -> float | None:
        """What the column gains in a unit of time, if that is the same in every state of the long run."""
        survey = self.survey
        own = self.own_column(column)
        states = survey.reachable if self.trap() is not None else self.recurrent
        rates = gains_in_states(survey, own)[states]
        steps = survey.steps.only(states[survey.steps.source])
        fixed = OUTSIDE not in steps.target and not survey.faulty[states].any() and not np.ptp(rates)
        return float(rates[0, 0]) if fixed and not gains_at_steps(survey, steps, own).any() else None

    def _possible_counts(self) -> tuple[Floats, float]:
        """How many times more each rare step from a visited state could have been taken, and all of them together.

        An exponential clock and a branch say how many to expect, which may be far fewer than `UNSEEN`.
        """
        survey, steps, t = self.survey, self.survey.steps, self.tables
        covered = max(survey.spent.sum() / self.sample.time, TINY)  # the share of the time in listed states
        exposure = np.maximum(survey.spent[steps.source], TINY * self.sample.time) / covered / steps.mean
        firings = np.add.reduceat(survey.taken, t.outcomes_starts[:-1], axis=1)[steps.source, steps.clock] / covered
        exponential = t.kinds[steps.clock] == EXPONENTIAL
        slow = ~exponential & (steps.mean * _SLOW * RUNS > self.sample.time)
        is_stationary = len(self.sample.plan.times) == 0 and self.sample.plan.overtime == 0
        most = UNSEEN + np.where(slow & is_stationary, np.minimum(exposure, OFTEN), 0.0)
        expected = np.where(exponential, exposure, firings + most) * steps.chance
        counted = self.is_rare & np.isin(steps.source, survey.visited)
        counts = np.where(counted, np.minimum(REACH * expected, most), 0.0)
        return counts, float(most[counts > 0].max(initial=UNSEEN))

    def rare_steps(self) -> Events:
        """A step changes the gains by its own, and by V at its target less V at its source."""
        steps = self.survey.steps.only(self.counts > 0)
        own = gains_at_steps(self.survey, steps, self.own_columns)
        gains = own + self.values[steps.target] - self.values[steps.source]
        return Events(self.counts[self.counts > 0], gains, steps.clock)

    def nearest_change(self, column: int) -> Floats | None:
        """If a column gained alike in all visited states: the gains from the nearest state where it does not."""
        survey = self.survey
        rates = gains_in_states(survey, self.own_column(column))[:, 0]
        differs = self.recurrent & (rates != rates[survey.usual])
        if differs[survey.visited].any() or not differs.any() or (self.tables.kinds == EXPONENTIAL).all():
            return None  # with exponential clocks alone, V is exact and the rare steps say it all
        return np.asarray(self.values[differs.argmax()])

    def lasting_steps(self) -> Iterator[tuple[float, float, int]]:
        """For a model too large to list: each outcome that was hardly ever taken and leads away from the usual state.

        It comes with its possible count, how long its effect lasts, and its clock.
        """
        survey, steps, t = self.survey, self.survey.steps, self.tables
        outcomes = np.repeat(np.arange(len(t.chances)), np.diff(t.targets_starts))
        clocks = np.searchsorted(t.outcomes_starts, outcomes, side="right") - 1
        hardly = (self.counts > 0) & (self.taken[steps.outcome] < UNSEEN)
        counts = np.bincount(steps.outcome, np.where(hardly, self.counts, 0.0))
        _, first_of_each = np.unique(steps.outcome[hardly], return_index=True)
        for step in np.flatnonzero(hardly)[first_of_each]:
            state, running = survey.after(step)
            outcome = steps.outcome[step]
            length = 0.0
            changed = (state != survey.states[[steps.source[step], survey.usual, 0]]).all(axis=0)
            for variable in np.flatnonzero(changed[: len(self.system.variables)]):
                undoing = clocks[(t.targets == variable) & ((outcomes != outcome) | (steps.chance[step] == 1))]
                waiting = survey.means[self._idle()].max(initial=0) if len(undoing) else math.inf
                length = max(length, min(survey.means[undoing[running[undoing]]], default=waiting))
            yield min(counts[outcome], UNSEEN), length, int(steps.clock[step])

    def _idle(self) -> Flags:
        """The clocks that run only after something has happened, such as repairs."""
        return np.asarray((self.survey.status[[0, self.survey.usual]] != RUNNING).all(axis=0))

    def longest_excursion(self) -> float:
        """For a model too large to list: the longest mean of the idle clocks that fired, or else of all that did."""
        fired = self.fired > 0
        for chosen in (self._idle() & fired, fired):
            if chosen.any():
                return float(self.survey.means[chosen].max())
        return float(self.survey.means.max())

    def heavy_tails(self) -> Iterator[HeavyTail]:
        """Of each clock that has one. Clocks of one law pool their draws."""
        by_law = defaultdict(list)
        for clock in np.flatnonzero(self.drawn).tolist():
            for duration, share in self.survey.durations_drawn(clock):
                by_law[duration.kind, duration.row.tobytes()].append((duration, clock, share * self.drawn[clock]))
        for users in by_law.values():
            duration = users[0][0]
            draws = sum(drawn for _, _, drawn in users)
            span = duration.span()
            if duration.kind == EXPONENTIAL or span.variation < _LEAST_VARIATION:
                continue
            chance = min(UNSEEN / draws, 0.5)
            tail = duration.tail(chance)
            if tail.length > _HEAVY * span.typical:
                beyond = chance if span.mean == math.inf else tail.excess / tail.length
                chosen = users[:_MOST_TAILS_OF_A_LAW]
                for _, clock, own in chosen:
                    share = own / sum(drawn for _, _, drawn in chosen)
                    count = _TAIL_MARGIN * share * draws * beyond
                    yield HeavyTail(count, self._while_waiting_for(clock, tail.length), tail, clock)

    def _while_waiting_for(self, clock: int, length: float) -> Floats | None:
        """The gains while the clock runs for about that long, from the state in which it runs most."""
        survey, steps = self.survey, self.survey.steps
        running = survey.reachable & (survey.status[:, clock] == RUNNING)
        if not running.any():
            return None
        ending = survey.discards(clock)
        kept = (steps.clock != clock) & (ending | (steps.target != OUTSIDE))
        steps = steps._replace(target=np.where(ending, OUTSIDE, steps.target)).only(kept)
        gains = expected_gains(
            survey, steps, ~survey.reached_from(np.flatnonzero(running), steps), self.own_columns, 1 / length
        )
        return np.asarray(gains[np.where(running, survey.spent, -1).argmax()])

    def has_long_queue(self) -> bool:
        own = self.survey.states[:, : len(self.system.variables)]
        return not self.survey.complete and np.ptp(own, axis=0).max(initial=0) > _LONG_QUEUE


def largest_counts(counts: Floats, effects: Floats, most: float) -> Floats:
    """The counts, `most` in all, with which the events of a positive effect add up to the most."""
    order = np.argsort(-effects, kind="stable")
    allowed = np.where(effects[order] > 0, counts[order], 0.0)
    chosen = np.zeros(len(counts))
    chosen[order] = np.clip(most - np.concatenate([[0], np.cumsum(allowed)[:-1]]), 0, allowed)
    return chosen
