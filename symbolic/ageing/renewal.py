"""The long run of a system with minimal repair, from the solutions of its stages.

In a stage the chances pⱼ(t) of the situations obey the forward equations

    p′(t) = p(t)·(Q₀ + Σ_c h_c(a_c + t)·Q_c),

where h_c is the hazard of the timer c, a_c its age at the origin, Q_c holds the chances of its outcomes, and Q₀ the
rates of the clocks without memory. The mean time in j is ∫pⱼ dt, and c fires there ∫pⱼ·h_c dt times. A pause is solved
first, and enters Q_c by the chances of its ends. The origins form a Markov renewal process, so by the renewal-reward
theorem the long-run totals are those of the stages, weighted by the stationary law of the chain of origins.

The code is written for any kind of number: sympy expressions or doubles.

Reference: T. Nakagawa, "Maintenance theory of reliability", 2005, on periodic replacement.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import sympy

from semimarkov.symbolic.ageing.firings import Situation
from semimarkov.symbolic.ageing.stages import AgeStage, Origin, Resumption, StageMove, Stages, Target
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.dynamics import Discrete, Event
from semimarkov.symbolic.process.markov import Number, Row


class Hazard(NamedTuple):
    """That of a timer, from its `age` on. `law` is None if it is arbitrary. Only one that `repeats` can fire again."""

    timer: str
    law_name: str
    law: Law | None
    age: Expr
    repeats: bool


class Rate(NamedTuple):
    """An entry of Q_c, or of Q₀ if there is no `hazard`. Without a `target` it leads out of the stage."""

    source: int
    hazard: Hazard | None
    weight: Number
    target: int | None


class ForwardEquations(NamedTuple):
    """For so many situations, from the first, over the time `length`, which may be ∞."""

    size: int
    rates: tuple[Rate, ...]
    length: Expr

    @property
    def hazards(self) -> list[Hazard]:
        return list(dict.fromkeys(rate.hazard for rate in self.rates if rate.hazard))


class Integrals(NamedTuple):
    """For each situation j: ∫pⱼ dt as the entry None of `totals`, ∫pⱼ·h dt for each hazard there, and pⱼ at the end."""

    totals: Sequence[Mapping[Hazard | None, Number]]
    ends: Sequence[Number]


@dataclass
class Yield:
    """The mean time in each state and number of each event, from an origin on; and the chance of what comes next."""

    amounts: dict[Discrete | Event, Number] = field(default_factory=lambda: defaultdict(int))
    exits: dict[Target | Resumption, Number] = field(default_factory=lambda: defaultdict(int))

    def add_amounts(self, other: "Yield", weight: Number) -> None:
        for key, amount in other.amounts.items():
            self.amounts[key] += weight * amount


class MarkovRenewal:
    """`number` converts a constant, `integrate` solves a stage, and `balance` gives a chain's stationary weights."""

    def __init__(
        self,
        stages: Stages,
        number: Callable[[Expr], Number],
        integrate: Callable[[ForwardEquations], Integrals],
        balance: Callable[[Mapping[int, Row]], Row],
    ) -> None:
        self.stages, self.number, self.balance = stages, number, balance
        self._integrate = cache(integrate)
        self._of_stage = cache(self._stage)
        self._of_pause = cache(self._pause)

    def weighted_yields(self) -> list[tuple[Number, Yield]]:
        """Each stage of the long run, with how often it starts."""
        origins = self.stages.recurrent
        weights = self.balance(self._rows(origins)) if len(origins) > 1 else {0: self.number(sympy.S.One)}
        return [(weight, self._of_stage(origins[index])) for index, weight in weights.items()]

    def _rows(self, origins: list[Origin]) -> dict[int, dict[int, Number]]:
        """The chances of the next origin. Whatever is none of these has the last number."""
        numbers: dict[Target | Resumption, int] = {origin: index for index, origin in enumerate(origins)}
        rows: dict[int, dict[int, Number]] = {index: defaultdict(int) for index in range(len(origins))}
        for index, origin in enumerate(origins):
            exits = self._of_stage(origin).exits
            for target, chance in exits.items():
                if target != origin:
                    rows[index][numbers.get(target, len(origins))] += chance
        return rows

    def _pause(self, entry: Origin) -> Yield:
        """The mean numbers of visits are the stationary weights of the chain that enters again after each exit."""
        origins = self.stages.pause(entry)
        one, outside = self.number(sympy.S.One), len(origins)
        weights = self.balance({**self._rows(origins), outside: {0: one}})
        total = Yield()
        for index, origin in enumerate(origins):
            visits, own = weights.get(index, 0) / weights[outside], self._of_stage(origin)
            total.add_amounts(own, visits)
            for target, chance in own.exits.items():
                if target not in origins:
                    total.exits[target.situation if isinstance(target, Resumption) else target] += visits * chance
        return self._settled(total)

    def _settled(self, total: Yield) -> Yield:
        """An only exit is certain, even if the formula of its chance does not show that."""
        if len(total.exits) == 1:
            total.exits = dict.fromkeys(total.exits, self.number(sympy.S.One))
        return total

    def _sequel(self, stage: AgeStage, transition: StageMove) -> Yield:
        """What follows a transition before the age goes on."""
        target = transition.target
        if isinstance(target, Origin) and target.held and not stage.origin.held:
            return self._of_pause(target)
        return Yield({}, {target: self.number(sympy.S.One)})

    def _hazard(self, stage: AgeStage, timer: str | None) -> Hazard | None:
        if timer is None:
            return None
        dynamics, state = self.stages.dynamics, stage.origin.situation.discrete
        age = stage.ages[timer].expression()
        return Hazard(timer, dynamics.law_name(timer, state), dynamics.law(timer, state), age, timer in dynamics.ageing)

    def _stage(self, origin: Origin) -> Yield:
        stage = self.stages[origin]
        places = {situation: index for index, situation in enumerate(stage.situations)}
        rates = []
        for flow in stage.flows:
            for target, chance in self._sequel(stage, flow).exits.items():
                place = places[target] if isinstance(target, Situation) else None
                weight = self.number(flow.weight) * chance
                rates.append(Rate(places[flow.source], self._hazard(stage, flow.timer), weight, place))
        length = sympy.oo if stage.length is None else stage.length.expression()
        totals, ends = self._integrate(ForwardEquations(len(places), tuple(rates), length))

        total = Yield()
        if length != 0:
            for situation, index in places.items():
                total.amounts[situation.discrete] += totals[index][None]
        counted = [(flow, totals[places[flow.source]][self._hazard(stage, flow.timer)]) for flow in stage.flows]
        for transition, amount in [*counted, *((ending, ends[places[ending.source]]) for ending in stage.endings)]:
            count, sequel = amount * self.number(transition.weight), self._sequel(stage, transition)
            if transition.event is not None:
                total.amounts[transition.event] += count
            total.add_amounts(sequel, count)
            for target, chance in sequel.exits.items():
                if not isinstance(target, Situation):
                    total.exits[target] += count * chance
        return self._settled(total)
