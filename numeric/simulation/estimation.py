"""Measures and their errors from independent simulated runs. docs/simulation.md describes the method.

A stationary measure is a ratio of two totals, such as the up time over the whole time. The events are shared among 32
runs with random streams of their own, and each run first warms up. With Xᵢ and Yᵢ the totals of run i, the estimate is
ΣXᵢ/ΣYᵢ. The runs are independent, so their spread gives its error, though the events within a run are not.

Reference: Asmussen and Glynn, Stochastic Simulation, 2007, on steady-state simulation.
"""

from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache, partial
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from semimarkov.numeric.results.estimate import sampled
from semimarkov.numeric.results.measures import Measures
from semimarkov.numeric.simulation.curves import MEAN_AVAILABILITY, curves_of
from semimarkov.numeric.simulation.experiment import FIRST_TRY, SECOND_TRY, Experiment
from semimarkov.numeric.simulation.formulas import MeasuresFromRatios
from semimarkov.numeric.simulation.histories import findings_from_the_start
from semimarkov.numeric.simulation.ratios import Finding, Ratio, exactly, findings, obstacle_in_laws, refused
from semimarkov.numeric.simulation.runs import Plan
from semimarkov.numeric.simulation.sample import RUNS
from semimarkov.numeric.simulation.settling import BATCHES, doubts_about, require_no_growth
from semimarkov.numeric.simulation.tables import FAILURES, FIRINGS, TIME, firings_where
from semimarkov.symbolic.errors import Undefined
from semimarkov.symbolic.modelling.built_in_measures import STATIONARY_MEASURES, Total
from semimarkov.symbolic.modelling.measure_calls import AVERAGES
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System, averaged
from semimarkov.symbolic.modelling.ties import tie_notes

_MOSTLY = 1.5  # a note is given if the bound on rare events is this many times the standard error
_SHORTEST_SECOND_TRY = 4096  # events in a run; batches of fewer are alike even in a system that forgets quickly
_BOUND = "The truth should lie within four times the error."


def _calls(formula: Node) -> list[Node]:
    return [node for node in formula.walk() if node.kind == "call" and node.name in AVERAGES]


def _warm_up(events: int, clocks: int) -> int:
    """The events that a run discards. They are a fifth of a short run and 1 % of a long one, where they cost more.

    In any case they are enough for each clock to fire 50 times, or 10 times if there are very many.
    """
    by_length = min(events // 5, 10_000 + events // 100)
    by_size = min(50 * clocks, 5000 + 10 * clocks)
    return max(by_length, by_size)


class _LongRun(Experiment):
    def _mean_of(self, node: Node) -> Ratio:
        return Ratio(self.column_of(node), TIME, self.causes_of(node))

    def _rate_of(self, call: Node) -> Ratio:
        clock = call.args[0].name
        causes = self.influence.closure([("clock", clock)])
        if len(call.args) == 1:
            return Ratio(FIRINGS + [rule.name for rule in self.system.clocks].index(clock), TIME, causes)
        node = firings_where(call)
        return Ratio(self.column_of(node), TIME, causes | self.causes_of(node))

    def _column(self, total: Total) -> int:
        """Where the runs keep a total of the built-in measures."""
        up = self.keys[0]
        match total:
            case Total.TIME:
                return TIME
            case Total.UP_TIME:
                return self._mean_of(up).numerator
            case Total.DOWN_TIME:
                return self._mean_of(Node("not", (up,))).numerator
            case Total.FAILURES:
                return FAILURES
        assert_never(total)

    def _stationary_ratios(self) -> dict[Node | str, Ratio]:
        """Each rate(), mean() and prob() of the measures, and the measures that `up` gives."""
        ratios: dict[Node | str, Ratio] = {}
        for call in dict.fromkeys(call for formula in self.system.measures.values() for call in _calls(formula)):
            ratios[call] = self._rate_of(call) if call.name == "rate" else self._mean_of(averaged(call))
        if self.system.up is not None:
            causes = self._mean_of(self.keys[0]).causes
            for name, measure in STATIONARY_MEASURES.items():
                ratios[name] = Ratio(self._column(measure.numerator), self._column(measure.denominator), causes)
        return ratios

    def in_the_long_run(self, needed: Collection[str]) -> Mapping[Node | str, Finding]:
        """If the runs seem not to have settled, they are made once more, after a longer warm-up."""
        ratios = self._stationary_ratios()
        calls = {call for name, formula in self.system.measures.items() if name in needed for call in _calls(formula)}
        wanted = {key: ratio for key, ratio in ratios.items() if key in needed or key in calls}
        if not wanted:
            return {}
        warm_up = _warm_up(self.share, len(self.system.clocks))
        plan = Plan(self.tables, self.laws, self.share, np.zeros(0), warm_up, batches=BATCHES)
        try:
            sample = self.sample(plan, FIRST_TRY)
            if not sample.time:
                raise Undefined("no time passed after the warm-up: events that take no time followed each other")
            require_no_growth(sample, self.seed)
            doubts = doubts_about(sample, set(ratios.values()))
            if {*doubts.reasons, *doubts.biases}.intersection(wanted.values()):
                events = max(self.share, _SHORTEST_SECOND_TRY)
                plan = replace(plan, events=events, warm_up=2 * max(events, warm_up))
                sample = self.sample(plan, SECOND_TRY)
                require_no_growth(sample, self.seed)
                doubts = doubts_about(sample, set(ratios.values()))
                self.notes.append(
                    "The first warm-up seemed too short, so the runs were made again, "
                    f"each with {events} events after a warm-up of at least {plan.warm_up}."
                )
        except Undefined as reason:
            return dict.fromkeys(wanted, refused(str(reason)))
        settled = {key: ratio for key, ratio in wanted.items() if ratio not in doubts.reasons}
        if doubts.biases.keys() & settled.values():
            self.notes.append("The warm-up may still be too short: the errors include the drift within the runs.")
        in_laws = cache(partial(obstacle_in_laws, sample))  # it is the likelier cause, and more events will not help
        unsettled = {k: refused(in_laws(r.causes) or doubts.reasons[r]) for k, r in wanted.items() if k not in settled}
        idle = {clock.name for clock in self.system.clocks if clock.idle}
        never = {call: exactly(0) for call in calls if call.name == "rate" and call.args[0].name in idle}
        return findings(sample, settled, doubts.biases) | unsettled | never


def simulate_at_times(
    system: System, times: Sequence[float], events: int, seed: int = 0, *, with_mean: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """Values, their errors and notes. A row has R, A and each clock's mean number of firings at one of the times.

    `with_mean` adds a last column: the mean of A from 0 to that time.
    """
    simulation = Experiment(system, events, seed)
    places = {time: k for k, time in enumerate(sorted(set(times)))}
    with np.errstate(all="ignore"):
        sample = simulation.from_the_start(list(places))
        columns = [*range(FIRINGS + len(system.clocks)), *([MEAN_AVAILABILITY] if with_mean else [])]
        values, errors, added = (table[:, columns] for table in curves_of(sample))
    rows = [places[time] for time in times]
    notes = [*system.remarks, *tie_notes(simulation.ties)]
    if (added > errors).any():
        notes.append(
            f"Where few or none of the {sample.totals[TIME]:.0f} histories differed from the rest, "
            f"the error is a bound on what was not seen. {_BOUND}"
        )
    return values[rows], (errors + added)[rows], notes


def _all_reasons(missing: Mapping[str, str]) -> str:
    """The first measure's reason, and each other reason with the first measure that has it."""
    names = {reason: name for name, reason in reversed(list(missing.items()))}
    first, *others = dict.fromkeys(missing.values())
    return "; ".join([first, *(f"for {names[reason]}, {reason}" for reason in others)])


def simulate_system(
    system: System, events: int, seed: int, digits: int, names: Sequence[str], executor: Executor | None
) -> Measures:
    simulation = _LongRun(system, events, seed, executor)
    needed = system.needed_for(names)
    with np.errstate(all="ignore"):
        ratios = dict(simulation.in_the_long_run(needed))
        ratios |= findings_from_the_start(simulation, needed)
        formulas = MeasuresFromRatios(system, ratios, needed)
        missing = {name: reason for name in names if (reason := formulas.reason(name))}
        errors = {name: formulas.errors(name) for name in names if name not in missing}
    if not errors:
        raise Undefined(_all_reasons(missing))
    estimates = {name: sampled(formulas.found[name].value, sum(parts), digits) for name, parts in errors.items()}
    notes = [*system.remarks, *tie_notes(simulation.ties), *simulation.notes]
    if bounded := [name for name, (standard, added) in errors.items() if added > _MOSTLY * standard]:
        notes.append(
            f"For {', '.join(bounded)}, the error is mostly a bound on events that were seen seldom or never. {_BOUND}"
        )
    solver = f"simulating {simulation.share * RUNS} events with seed {simulation.seed}"
    return Measures(estimates, missing, solver, tuple(notes))
