"""The independent runs of one simulation, and what they saw together."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import cached_property
from os import cpu_count

import numpy as np

from semimarkov.numeric.simulation.memory import DONE
from semimarkov.numeric.simulation.runs import Plan, RunResult, Visits, failure, run_all
from semimarkov.numeric.simulation.tables import FIRINGS, TIME, Floats, Integers, firings_where
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

RUNS = 32  # more runs give a steadier standard error, but each needs its own warm-up


def observed_in(system: System) -> dict[Node, str]:
    """The expressions to average, each with its key in the file: "up", those of the measures, and "down".

    After them come the conditions under which a clock's firings are counted.
    """
    keys = system.observed()
    up, *_ = keys
    keys.setdefault(Node("not", (up,)), "system.up")
    for name, formula in system.measures.items():
        for call in formula.walk():
            if call.kind == "call" and call.name == "rate" and len(call.args) > 1:
                keys.setdefault(firings_where(call), f"measures.{name}")
    return keys


def _results(plan: Plan, entropy: Sequence[int], executor: Executor | None) -> list[RunResult]:
    streams = np.random.SeedSequence(entropy).spawn(RUNS)
    if executor is not None:
        return run_all(plan, streams, executor)
    with ThreadPoolExecutor(cpu_count()) as threads:  # the loop releases the interpreter's lock
        try:
            return run_all(plan, streams, threads)
        finally:
            threads.shutdown(cancel_futures=True)


class Sample:
    """`batches` holds the totals of each batch of each run, and `totals` their sum."""

    def __init__(self, system: System, plan: Plan, entropy: Sequence[int], executor: Executor | None) -> None:
        self.system, self.plan = system, plan
        self.keys = observed_in(system)
        self.results = _results(plan, entropy, executor)
        if self.results[-1].status != DONE:
            raise failure(system, plan, self.results[-1], list(self.keys.values()))
        self.batches = np.array([run.totals for run in self.results])
        self.totals = self.batches.sum(axis=(0, 1))
        self.time = float(self.totals[TIME])
        if len(plan.times):  # then that column counts the histories
            self.time *= float(plan.times[-1])
        self.taken = np.sum([run.taken for run in self.results], axis=0)
        self.drawn = np.sum([run.drawn for run in self.results], axis=0)
        self.most_repairs = np.max([run.most_repairs for run in self.results], axis=0)
        self.spreads = np.ptp(np.vstack([run.extremes for run in self.results]), axis=0)
        self.first_observed = FIRINGS + len(system.clocks)

    def averaged(self, column: int) -> Node | None:
        """The expression whose integral over time a column holds, if it holds one."""
        observed = column - self.first_observed
        return list(self.keys)[observed] if observed >= 0 and self.plan.tables.counted[observed] < 0 else None

    def counted(self, column: int) -> int:
        """The clock whose firings a column counts, in all states or in some."""
        observed = column - self.first_observed
        return int(self.plan.tables.counted[observed]) if observed >= 0 else column - FIRINGS

    def leaving_out_each(self, column: int) -> Floats:
        """A total over all runs, and then over all but each one in turn. Nothing is subtracted, so nothing cancels."""
        weights = np.vstack([np.ones(RUNS), 1 - np.eye(RUNS)])
        return np.asarray((weights * self.batches[:, :, column].sum(axis=1)).sum(axis=1))

    def ties(self) -> set[tuple[str, str]]:
        """The pairs of clocks that were due together, each in the order in which they fired."""
        names = [clock.name for clock in self.system.clocks]
        return {(names[run.ties[c]], names[c]) for run in self.results for c in np.flatnonzero(run.ties >= 0)}

    @cached_property
    def _visits(self) -> Visits:
        """Each run's last state is added, as a run in a large model may remember only states of its warm-up."""
        ends = np.array([self.plan.tables.initial if self.plan.overtime else run.state for run in self.results])
        last = Visits(ends, np.zeros(len(ends)), np.zeros((len(ends), len(self.taken))))
        counted = [run.visits.only(run.visits.taken.sum(axis=1) > 0) for run in self.results]
        columns = zip(*counted, last, strict=True)
        return _merged(Visits(*map(np.concatenate, columns)))

    def visits(self, variables: Integers | slice, outcomes: Integers | slice) -> Visits:
        """The states of these variables alone, the most visited first."""
        states, spent, taken = self._visits
        return _merged(Visits(states[:, variables], spent, taken[:, outcomes]))


def _merged(visits: Visits) -> Visits:
    """With one entry for each state, the most visited first."""
    rows: dict[bytes, int] = {}
    places = np.array([rows.setdefault(state.tobytes(), len(rows)) for state in visits.states + 0.0])  # −0 becomes 0
    order = np.argsort(places, kind="stable")
    starts = np.searchsorted(places[order], np.arange(len(rows)))
    spent, taken = (np.add.reduceat(column[order], starts) for column in (visits.spent, visits.taken))
    ranks = np.argsort(-taken.sum(axis=1), kind="stable")
    return Visits(visits.states[order[starts]][ranks], spent[ranks], taken[ranks])
