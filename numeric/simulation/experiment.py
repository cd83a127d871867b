"""A system made ready for simulation, with the number of events and the seed that all its samples share."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from semimarkov.numeric.simulation.influence import Cause, Influence, without_counters
from semimarkov.numeric.simulation.library import ClockLaws
from semimarkov.numeric.simulation.loop import Goal
from semimarkov.numeric.simulation.runs import Plan, whole_number
from semimarkov.numeric.simulation.sample import RUNS, Sample, observed_in
from semimarkov.numeric.simulation.starts import with_start_clock
from semimarkov.numeric.simulation.tables import FIRINGS, tabulate
from semimarkov.symbolic import limits
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

FIRST_TRY, _FROM_THE_START, SECOND_TRY = 0, 1, 3  # each kind of run has a random stream of its own
_OVERTIME = 20  # a run to failure may take this many times its share of the events


class Experiment:
    """`declared` is the user's system, and `system` the one that is run. `ties` and `notes` grow with each sample."""

    def __init__(self, system: System, events: int, seed: int, executor: Executor | None = None) -> None:
        self.events = whole_number(events, "events", *limits.EVENTS)
        self.share = self.events // RUNS  # the events of one run
        self.seed = whole_number(seed, "seed", 0)
        self.declared = system
        self.system = without_counters(with_start_clock(system), observed_in(system))
        self.executor = executor
        self.keys = list(observed_in(self.system))  # the expressions that are observed; `up` is first
        self.influence = Influence(self.system)
        self.tables = tabulate(self.system, self.keys)
        self.laws = ClockLaws(self.system)
        self.notes: list[str] = []
        self.ties: set[tuple[str, str]] = set()

    def column_of(self, observed: Node) -> int:
        return FIRINGS + len(self.system.clocks) + self.keys.index(observed)

    def causes_of(self, node: Node) -> frozenset[Cause]:
        return self.influence.closure(self.influence.read_by([node]))

    def sample(self, plan: Plan, stream: int) -> Sample:
        sample = Sample(self.system, plan, [self.seed, stream], self.executor)
        self.ties |= sample.ties()
        return sample

    def from_the_start(self, times: Sequence[float] = (), goal: Goal | None = None) -> Sample:
        """Histories up to the first failure, or up to the last of the times."""
        plan = Plan(self.tables, self.laws, self.share, np.array(times, float), overtime=_OVERTIME * self.share)
        return self.sample(replace(plan, goal=goal or plan.goal), _FROM_THE_START)

    def failing_where(self, condition: Node) -> "Experiment":
        """The experiment on all that has an effect on a condition, in which the system is down where that holds."""
        whole = with_start_clock(replace(self.declared, up=Node("not", (condition,))))
        influence = Influence(whole)
        part = influence.part(influence.closure(influence.read_by([condition])))
        named = tuple(v for v in whole.variables if v.marks and v not in part.variables)  # their values may be read
        system = replace(part, variables=(*part.variables, *named), up=whole.up)
        other = Experiment(system, self.events, self.seed, self.executor)
        other.ties, other.notes = self.ties, self.notes
        return other
