"""The process, cut at the moments at which the age of every timer is known.

Such a moment is an `Origin`: a renewal of the whole system, or the firing of a deterministic clock that has run since
an earlier origin. The future after it does not depend on the past. In the *stage* that follows, the running timers age
together, so the state is a Markov chain whose rates are functions of the time t since the origin. A stage ends when a
deterministic clock is due, or when no running timer is left.

A minimal repair that takes time is a *pause*: the timers stand still at ages that are not known, while other clocks
run. A pause has origins and stages of its own, which *hold* those timers. In their age it takes no time at all.

A system in which a timer starts at a random moment while another one runs on has no such stages, and is declined.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import networkx as nx
import sympy

from semimarkov.symbolic.ageing.firings import Firing, Firings, Situation, ever_older, fires_without_end
from semimarkov.symbolic.calculus.affine import ZERO, Affine, to_affine
from semimarkov.symbolic.errors import InputError, TooLarge, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import POSITIVE_AXIS
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.fates import DependsOnChance
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.renewed import RENEWAL


class Origin(NamedTuple):
    """The start of a stage. The `held` timers belong to the stage that a pause interrupts; the rest have `ages`."""

    situation: Situation
    ages: tuple[tuple[str, Affine], ...]
    held: frozenset[str] = frozenset()


Target: TypeAlias = Origin | Situation
"""A new stage, or a situation in the stage that goes on."""


class Resumption(NamedTuple):
    """The end of a pause, after which the interrupted stage goes on."""

    situation: Situation


class StageMove(NamedTuple):
    """A `Firing` in a stage. At the stage's end the `weight` is a chance, and there may be no `event`."""

    source: Situation
    timer: str | None
    weight: Expr
    event: Event | None
    target: Target | Resumption


@dataclass
class AgeStage:
    """`ages` are those of the running timers at the origin. The stage lasts for `length` at most; None is for ever.

    `flows` happen at random moments, and `endings` when the length is reached. The timers in `ending` have then come
    to the greatest value of their laws.
    """

    origin: Origin
    ages: Mapping[str, Affine]
    length: Affine | None = None
    ending: list[str] = field(default_factory=list)
    situations: list[Situation] = field(default_factory=list)
    flows: list[StageMove] = field(default_factory=list)
    endings: list[StageMove] = field(default_factory=list)

    @property
    def targets(self) -> list[Target | Resumption]:
        return [transition.target for transition in (*self.flows, *self.endings)]


class Stages:
    """Every stage that can be reached, with at most `most` situations in all. `recurrent` are those of the long run."""

    def __init__(self, dynamics: Dynamics, regime: Regime, most: int, by_phases: bool = False) -> None:
        self.dynamics, self.regime = dynamics, regime
        self._firings = Firings(dynamics, by_phases)
        self._most, self._listed = most, 0
        self._stages: dict[Origin, AgeStage] = {}
        self._pauses: dict[Origin, list[Origin]] = {}
        starts = [Origin(s, self._fresh(s.discrete, {})) for s in self._firings.starts()]
        graph = nx.DiGraph()
        origins = Explorer(starts)
        for origin in origins:
            graph.add_node(origin)
            for target in self._next_origins(origin):
                origins.add(target)
                graph.add_edge(origin, target)
        self.recurrent = self._closed_class(graph)

    def __getitem__(self, origin: Origin) -> AgeStage:
        if origin not in self._stages:
            self._stages[origin] = self._stage(origin)
        return self._stages[origin]

    @property
    def largest(self) -> int:
        """The most situations in one stage."""
        return max(len(stage.situations) for stage in self._stages.values())

    def pause(self, entry: Origin) -> list[Origin]:
        """The origins of a pause, from its entry on."""
        if entry not in self._pauses:
            self._pauses[entry] = Explorer([entry]).follow(lambda origin: in_pauses(self[origin].targets))
            graph = nx.DiGraph((origin, target) for origin in self._pauses[entry] for target in self[origin].targets)
            graph.remove_nodes_from([node for node in graph if isinstance(node, Situation)])
            if any(in_pauses(list(end)) for end in nx.attracting_components(graph)):
                raise Unsolved(f"{min(entry.held)} may stay paused for ever")
        return self._pauses[entry]

    def outcomes(self, target: Target | Resumption) -> list[Target]:
        """Where a transition leads once a pause that it starts is over."""
        if isinstance(target, Resumption):
            return [target.situation]
        if isinstance(target, Situation) or not target.held:
            return [target]
        later = (t for origin in self.pause(target) for t in self[origin].targets if not isinstance(t, Situation))
        exits = (t for t in later if isinstance(t, Resumption) or not t.held)
        return list(dict.fromkeys(outcome for t in exits for outcome in self.outcomes(t)))

    def _next_origins(self, origin: Origin) -> Iterator[Origin]:
        for target in self[origin].targets:
            yield from (outcome for outcome in self.outcomes(target) if isinstance(outcome, Origin))

    def _closed_class(self, graph: "nx.DiGraph[Origin]") -> list[Origin]:
        first, *others = [[origin for origin in graph if origin in end] for end in nx.attracting_components(graph)]
        where = self.dynamics.describe(first[0].situation.discrete)
        if others:
            states = [{origin.situation.discrete for origin in end} for end in (first, *others)]
            if len(set().union(*states)) < sum(map(len, states)):
                raise Unsolved("the long run may depend on the age or the phase in which a clock has stopped")
            other = self.dynamics.describe(others[0][0].situation.discrete)
            raise DependsOnChance(f"the system stays for ever in a set of states with {where}, or in one with {other}")
        if not self[first[0]].targets:
            raise self.dynamics.comes_to_rest(first[0].situation.discrete)
        if all(self[origin].length == ZERO for origin in first):
            cause = f"events that take no time follow each other for ever where {where}"
            raise InputError(cause, "clocks", self.dynamics.system.source)
        return first

    def _sign(self, gap: Affine) -> int:
        return 0 if gap == ZERO else self.regime.race(gap)

    def _fresh(self, state: Discrete, known: Mapping[str, Affine]) -> tuple[tuple[str, Affine], ...]:
        return tuple((timer, known.get(timer, ZERO)) for timer in self._firings.timers(state))

    def _takes_no_time(self, timer: str, state: Discrete) -> bool:
        duration = self.dynamics.duration(timer, state)
        return duration is not None and self._sign(to_affine(duration)) == 0

    def _stage(self, origin: Origin) -> AgeStage:
        state = origin.situation.discrete
        running = self._firings.running_timers(state)
        stage = AgeStage(origin, {timer: age for timer, age in origin.ages if timer in running})
        active = self._set_length(stage)
        situations = Explorer([origin.situation])
        stage.situations = situations.states
        for situation in situations:
            self._listed += 1
            if self._listed > self._most:
                raise TooLarge(f"there are more than {self._most} states, if each known age of a clock makes one")
            for firing in self._firings.leaving(situation):
                if firing.timer in active:
                    stage.flows.append(self._transition(stage, situation, firing, None))
                    for following in self._within(stage, stage.flows[-1].target):
                        situations.add(following)
            if stage.length is not None:
                stage.endings += self._endings(stage, situation, stage.length)
        self._require_an_end(stage)
        return stage

    def _set_length(self, stage: AgeStage) -> set[str | None]:
        """A stage ends with the first law that does. Returns the timers that can fire before, and None for the rest."""
        earliest: dict[str | None, Affine] = {None: ZERO}
        for timer, age in stage.ages.items():
            law = self.dynamics.law(timer, stage.origin.situation.discrete)
            low, high = law.support() if law else POSITIVE_AXIS
            earliest[timer] = to_affine(low) - age if low != 0 else ZERO
            if high == sympy.oo:
                continue
            left = to_affine(high) - age
            side = -1 if stage.length is None else self._sign(left - stage.length)
            if side < 0:
                stage.length, stage.ending = left, [timer]
            elif side == 0:
                stage.ending.append(timer)
        return {timer for timer, t in earliest.items() if stage.length is None or self._sign(stage.length - t) > 0}

    def _endings(self, stage: AgeStage, situation: Situation, length: Affine) -> Iterator[StageMove]:
        """No chance is left where a random timer has come to its end. Where no clock is due, only the stage changes."""
        state = situation.discrete
        due = [timer for timer in stage.ending if timer in self._firings.running_timers(state)]
        if any(self.dynamics.duration(timer, state) is None for timer in due):
            return
        for later in due[1:]:
            self.regime.record_tie(due[0], later)
        firings = [firing for firing in self._firings.leaving(situation) if firing.timer in due[:1]]
        for firing in firings or [Firing(None, sympy.S.One, None, situation, frozenset(self.dynamics.live(state)))]:
            if firing.timer in firing.survivors.intersection(self._firings.timers(firing.target.discrete)):
                raise fires_without_end(self.dynamics, due[0])
            yield self._transition(stage, situation, firing, length)

    def _transition(self, stage: AgeStage, source: Situation, firing: Firing, time: Affine | None) -> StageMove:
        """`time` is the time since the origin, if it is known."""
        return StageMove(source, firing.timer, firing.weight, firing.event, self._target(stage, firing, time))

    def _target(self, stage: AgeStage, firing: Firing, time: Affine | None) -> Target | Resumption:
        situation, state = firing.target, firing.target.discrete
        timers, running = self._firings.timers(state), self._firings.running_timers(state)
        instant = {timer for timer in timers if self._takes_no_time(timer, state)}
        kept = firing.survivors.intersection(timers) - instant
        held = kept & stage.origin.held
        unknown = kept.intersection(stage.ages) if time is None else frozenset()
        aged = {} if time is None else {timer: age + time for timer, age in stage.ages.items()}
        known = {timer: aged.get(timer, age) for timer, age in stage.origin.ages if timer in kept}

        def pause(of: frozenset[str]) -> Origin:
            return Origin(situation, tuple(entry for entry in self._fresh(state, known) if entry[0] not in of), of)

        def stand_still(these: frozenset[str]) -> bool:
            return bool(instant & running) or not these & running

        if unknown:
            if kept.issuperset(timers) and running == unknown:
                return situation
            if not stage.origin.held and stand_still(unknown) and stand_still(kept):
                return pause(kept)
        elif stand_still(held):
            return pause(held)
        elif held.issuperset(timers):
            return Resumption(situation)
        raise self._out_of_step(state, unknown or held, kept)

    def _out_of_step(self, state: Discrete, old: frozenset[str], kept: frozenset[str]) -> Unsolved:
        running = self._firings.running_timers(state)
        goes_on = min(old & running or old)
        if started := [timer for timer in self._firings.timers(state) if timer not in kept or timer in running - old]:
            cause = f"{started[0]} starts at a random time"
        else:
            cause = f"{min(old - running or old)} is paused at a random time"
        meanwhile = "" if goes_on == RENEWAL else f" while {goes_on} runs on"
        return Unsolved(f"the clock {self.dynamics.ageing[0]} has minimal repair, and {cause}{meanwhile}")

    def _within(self, stage: AgeStage, target: Target | Resumption) -> list[Situation]:
        """The situations of the stage itself to which a transition leads, at once or after a pause."""
        if stage.origin.held:
            return [target] if isinstance(target, Situation) else []
        situations = [outcome for outcome in self.outcomes(target) if isinstance(outcome, Situation)]
        for state, _ in situations:
            timers = frozenset(self._firings.timers(state))
            if self._firings.running_timers(state) != timers.intersection(stage.ages):
                raise self._out_of_step(state, timers.intersection(stage.ages) or timers, timers)
        return situations

    def _require_an_end(self, stage: AgeStage) -> None:
        """Find situations that are never left: at all, or while a hazard grows without bound at the end of its law."""
        state = stage.origin.situation.discrete
        if stage.length is None:
            for stuck, _ in self._trap(stage, stage.flows, stage.situations):
                if timers := self._firings.running_timers(stuck):
                    raise ever_older(min(timers))
            return
        for timer in stage.ending:
            if self.dynamics.duration(timer, state) is None:
                flows = [flow for flow in stage.flows if flow.timer == timer]
                if self._trap(stage, flows, [flow.source for flow in flows]):
                    raise fires_without_end(self.dynamics, timer)

    def _trap(self, stage: AgeStage, flows: list[StageMove], among: list[Situation]) -> list[Situation]:
        """The situations from which these flows do not lead out of the given ones."""
        graph = nx.DiGraph()
        graph.add_nodes_from(["out", *among])
        inside = set(among)
        for flow in flows:
            later = [flow.target] if stage.origin.held else self.outcomes(flow.target)
            graph.add_edges_from((flow.source, target if target in inside else "out") for target in later)
        leaving = nx.ancestors(graph, "out")
        return [situation for situation in among if situation not in leaving]


def in_pauses(targets: list[Target | Resumption]) -> list[Origin]:
    """Those that start a stage of a pause."""
    return [target for target in targets if isinstance(target, Origin) and target.held]
