"""One run of the general clock, in formulas: where the clock fires, and the time in each state until then.

Let xⱼ be the number of runs that start in j, eⱼ the number that end there by the clock's firing, and qⱼ the total rate
out of j. Then e = x·E, with E from `triangular.py`. A state is left as often as it is entered, so the times follow from

    tⱼ·qⱼ = xⱼ + Σᵢ tᵢ·Qᵢⱼ − eⱼ.

That says nothing where qⱼ = 0. Let hᵢ be the chance that the other clocks alone lead from i to such a state. Then
Σ pᵢ(t)·hᵢ does not change with t, and so Σ tᵢ·hᵢ = Eβ·Σ xᵢ·hᵢ.

A state in which the clock is paused takes none of its time. It is eliminated first, and its flows are passed on.

Reference: R. German, "Performance analysis of communication systems: modeling with non-Markovian stochastic Petri
nets", 2000.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple, TypeAlias

import sympy

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, Variate, zero
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.rational import Quotient
from semimarkov.symbolic.solvers.layers import SolutionLayers
from semimarkov.symbolic.solvers.recurring import recurring_passages
from semimarkov.symbolic.solvers.triangular import Rates, TriangularTransform, weighted_transform

Amounts: TypeAlias = Mapping[int, Expr]

_MOST_TERMS_LEFT_OPEN = 3  # a sum of so few letters gets no letter of its own, so that it may cancel in the next step


class _Pause(NamedTuple):
    """A paused state at the time of its elimination: its rates in and out, and its total rate."""

    state: int
    inflows: dict[int, Quotient]
    outflows: dict[int, Quotient]
    leaving: Quotient


class ClockRun:
    """The `states` are those in which one law of the general clock is live, and it starts in the `entries`."""

    def __init__(
        self, chain: MarkovChain, states: Sequence[int], entries: Sequence[int], layers: SolutionLayers, regime: Regime
    ) -> None:
        self.states, self.entries = states, entries
        self._chain, self._layers, self._regime = chain, layers, regime
        self.clock = chain.general_clock(states[0])
        dynamics, (discrete, _) = chain.dynamics, chain.states[states[0]]
        self.law = dynamics.law(self.clock, discrete)
        duration = dynamics.duration(self.clock, discrete)
        self.time = Variate(dynamics.law_name(self.clock, discrete)) if duration is None else duration
        self._rates = Rates(jump.rate for state in states for jump in chain.jumps[state])
        self._moves: dict[int, dict[int, Quotient]] = {state: {} for state in states}
        self._leaving = dict.fromkeys(states, self._rates.zero)
        for state in states:
            for jump in chain.jumps[state]:
                rate = self._rates.element(jump.rate)
                self._leaving[state] += rate
                if jump.keeps:
                    self._add_move(state, jump.target, rate)
        self._pauses = [self._eliminate(state) for state in states if not chain.endings[state]]

    def _add_move(self, source: int, target: int, rate: Quotient) -> None:
        if source == target:
            self._leaving[source] = self._rates.checked(self._leaving[source] - rate)
        else:
            self._moves[source][target] = self._rates.checked(self._moves[source].get(target, self._rates.zero) + rate)

    def _eliminate(self, state: int) -> _Pause:
        outflows, leaving = self._moves.pop(state), self._leaving.pop(state)
        if not leaving:
            raise Unsolved(f"{self.clock} can be paused for ever")
        inflows = {source: row.pop(state) for source, row in self._moves.items() if state in row}
        for source, inflow in inflows.items():
            for target, outflow in outflows.items():
                self._add_move(source, target, inflow * outflow / leaving)
        return _Pause(state, inflows, outflows, leaving)

    @cached_property
    def order(self) -> list[int] | None:
        """The states in which the clock runs, each after its sources; None if a state can recur."""
        try:
            return list(TopologicalSorter(self._moves).static_order())[::-1]
        except CycleError:
            return None

    @property
    def needs_the_mean(self) -> bool:
        """Whether the system may have to wait for the clock, however long it takes."""
        return self.order is None or not all(self._leaving.values())

    @cached_property
    def _transform(self) -> TriangularTransform:
        assert self.order is not None
        return TriangularTransform(
            self._moves, self._leaving, self.order, self.time, self._rates, self._layers, self._regime.system
        )

    @cached_property
    def _recurring(self) -> dict[int, tuple[Amounts, Amounts]]:
        """The rows of T and E where states recur, for each state in which the clock can begin to run."""
        rate, letter = self._rates.as_a_rate, self._layers.letter
        generator = {
            i: {i: -rate(self._leaving[i]), **{j: rate(move) for j, move in row.items()}}
            for i, row in self._moves.items()
        }
        entries = list(self._running_starts(dict.fromkeys(self.entries, sympy.S.One)))
        passages = recurring_passages(generator, entries, self.time, self._regime)
        return {
            entry: ({j: letter(time) for j, time in times.items()}, {j: letter(chance) for j, chance in ends.items()})
            for entry, (times, ends) in zip(entries, passages, strict=True)
        }

    def _passed_on(self, starts: Amounts) -> dict[int, Expr]:
        """The starts in each state, with those that reach it from a pause which was eliminated before it."""
        passed: dict[int, Expr] = defaultdict(zero, starts)
        for pause in self._pauses:
            for target, outflow in pause.outflows.items() if pause.state in passed else ():
                passed[target] += passed[pause.state] * self._rates.in_factors(outflow / pause.leaving)
        return passed

    def _running_starts(self, starts: Amounts) -> dict[int, Expr]:
        return {state: count for state, count in self._passed_on(starts).items() if state in self._moves}

    def ends(self, starts: Amounts) -> dict[int, Expr]:
        """eⱼ, in the states where it is not zero."""
        terms = defaultdict(list)
        for i, count in self._running_starts(starts).items():
            if self.order is None:
                row = self._recurring[i][1]
            else:
                row = {j: self._transform.entry(i, j) for j in self._transform.reached[i]}
            for j, chance in row.items():
                terms[j].append(count * chance)
        return {j: self._layers.letter(sympy.Add(*own)) for j, own in terms.items()}

    def times(self, starts: Amounts, ends: Amounts) -> dict[int, Expr]:
        """tⱼ, in the states where it is not zero. The `ends` are those of the `starts`, in any form."""
        running, passed = self._running_starts(starts), self._passed_on(starts)
        times: dict[int, Expr] = defaultdict(zero)
        if self.order is None:
            for i, count in running.items():
                for j, time in self._recurring[i][0].items():
                    times[j] += count * time
        else:
            times |= self._by_balance(running, ends)
        short = self._rates.in_factors
        for state, inflows, _, leaving in reversed(self._pauses):
            terms = [times[source] * short(rate / leaving) for source, rate in inflows.items() if source in times]
            if state in passed:
                terms.append(passed[state] * short(leaving.inverse()))
            if terms:
                times[state] = sympy.Add(*terms)
        return dict(times)

    def _by_balance(self, starts: Amounts, ends: Amounts) -> dict[int, Expr]:
        short = self._rates.in_factors
        order = [state for state in self.order or () if state in ends]
        inflows: dict[int, Expr] = defaultdict(zero, starts)
        times: dict[int, Expr] = {}
        for state in order:
            if leaving := self._leaving[state]:
                outflow = inflows[state] - ends[state]
                if len(sympy.Add.make_args(outflow)) > _MOST_TERMS_LEFT_OPEN:
                    outflow = self._layers.letter(outflow)
                times[state] = each_times(outflow, short(leaving.inverse()))
                for target, rate in self._moves[state].items():
                    inflows[target] += each_times(outflow, short(rate / leaving))
        mean = self._layers.letter(weighted_transform(self.time, sympy.S.Zero, 1))
        for last in [state for state in order if state not in times]:
            chances = self._chances_to_reach(last, order)
            runs = sympy.Add(*(count * chances[i] for i, count in starts.items() if i in chances))
            before = (each_times(times[i], chance) for i, chance in chances.items() if i != last)
            times[last] = mean * runs - sympy.Add(*before)
        return times

    def _chances_to_reach(self, last: int, order: Sequence[int]) -> dict[int, Expr]:
        """hᵢ, where it is not zero."""
        chances = {last: self._rates.one}
        for state in reversed(order):
            flows = [rate * chances[target] for target, rate in self._moves[state].items() if target in chances]
            if flows:
                chances[state] = self._rates.total(flows) / self._leaving[state]
        return {state: self._rates.in_factors(chance) for state, chance in chances.items()}


def each_times(total: Expr, factor: Expr) -> Expr:
    """A short sum, multiplied term by term, so that like terms of several sums meet."""
    return sympy.Add(*(term * factor for term in sympy.Add.make_args(total)))
