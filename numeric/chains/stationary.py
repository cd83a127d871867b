"""The long run of phase-type clocks with at most one other clock at a time, by uniformisation."""

import decimal
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from semimarkov.numeric.chains.algebra import Array, Flows, stationary, time_before_leaving
from semimarkov.numeric.chains.poisson import events_during, has_closed_form
from semimarkov.numeric.estimate import Method, rounding_to
from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.numeric.formulas.tabulation import Key, NumericPart, Table, numeric_part
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Unsolved
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.bounds import require_bounds
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.markov import MarkovChain, Passage
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.symmetry import Symmetry
from semimarkov.symbolic.process.timetable import base_of, in_base_terms, with_timetables
from semimarkov.symbolic.solvers.phase_type import METHOD

_MOST_STATES_IN_DECIMALS, _MOST_PAUSED = 6000, 500
_FEW_STATES, _FEW_PHASES, _FEW_UNITS = 5, 1500, 4
_MOST_WORK: dict[type, float] = {object: 2e7, float: 1e9}  # multiplications in one passage
_ROUNDING_OF_A_STEP, _LARGEST_DOUBT = Decimal("1e-15"), Decimal("1e-3")  # relative, in doubles


class _Run:
    """One solution at one precision: in the present decimal context, or in doubles."""

    def __init__(self, chain: MarkovChain, kind: type, tolerance: Any) -> None:
        self.chain, self.kind, self.tolerance = chain, kind, tolerance
        self.longest = Decimal(0)  # the most steps that a clock may still run, over all passages

    def table(self) -> dict[Key, Decimal]:
        times, counts = self.chain.occupy(self._passages, partial(stationary, kind=self.kind, tolerance=self.tolerance))
        if not times:
            source = self.chain.dynamics.system.source
            raise InputError("events that take no time follow each other for ever", "clocks", source)
        total = sum(times.values())
        amounts = in_base_terms(self.chain.dynamics, {**times, **counts})
        return {key: Decimal(value / total) for key, value in amounts.items()}

    def _passages(self, clock: str, states: list[int], entries: list[int]) -> list[Passage]:
        """While the clock is paused its own time stands still, so those states are passed through at once."""
        chain = self.chain
        ordered = sorted(states, key=lambda state: not chain.endings[state])
        place, n = {state: k for k, state in enumerate(ordered)}, sum(bool(chain.endings[state]) for state in states)
        jumps = [(place[state], jump) for state in ordered for jump in chain.jumps[state]]
        flows = Flows.of(len(states), [(k, place[j.target], j.rate) for k, j in jumps if j.keeps], self.kind)
        leaving = Flows.of(len(states), [(k, k, j.rate) for k, j in jumps if not j.keeps], self.kind).outflow()
        starts: Array = np.zeros((len(states), len(entries)), dtype=self.kind)
        starts[[place[entry] for entry in entries], range(len(entries))] = chain.number(1)
        if not n or (n < len(states) > _MOST_PAUSED):
            raise Unsolved(f"{clock} is paused in too many states")
        if n < len(states):
            rates = flows.dense()
            waiting = time_before_leaving(rates[n:, n:], leaving[n:] + rates[n:, :n].sum(axis=1))
            detour = rates[:n, n:] @ waiting
            direct, leaving = rates[:n, :n] + detour @ rates[n:, :n], leaving[:n] + detour @ leaving[n:]
            sources, targets = np.nonzero(direct)
            flows, paused_first = Flows(n, sources, targets, direct[sources, targets]), waiting.T @ starts[n:]
            starts = starts[:n] + rates[n:, :n].T @ paused_first
        law = chain.dynamics.law(clock)
        assert law is not None
        times, ends = self._uniformised(law, flows, leaving, starts)
        if n < len(states):
            times = np.vstack([times, paused_first + detour.T @ times])
        return [
            (
                {s: v for s, v in zip(ordered, time, strict=True) if v},
                {s: v for s, v in zip(ordered, end, strict=False) if v},
            )
            for time, end in zip(times.T, ends.T, strict=True)
        ]

    def _uniformised(self, law: Law, flows: Flows, leaving: Array, starts: Array) -> tuple[Array, Array]:
        """∫ F̄(t) p(t) dt and ∫ f(t) p(t) dt. The series stops when its weights are spent or p has settled.

        p has settled if its latest drift would not matter even if it went on for as long as the clock may still
        run. That time is the mean residual life E X²/(2·E X), which a long tail makes far greater than the mean.
        A drift below the rounding of one step would go unseen, so the steps get as many more digits as that time has.
        """
        moving = flows.sources != flows.targets
        flows = Flows(flows.size, flows.sources[moving], flows.targets[moving], flows.rates[moving])
        if not (mean := to_decimal(law.moment(1))):
            return starts * 0, starts
        rate = Decimal((flows.outflow() + leaving).max()) * Decimal("1.125") or 1 / mean
        steps_to_go = rate * to_decimal(law.moment(2)) / (2 * mean)
        self.longest = max(self.longest, steps_to_go)
        number: Callable[[Decimal], Any] = Decimal if self.kind is object else float
        finer = rounding_to(decimal.getcontext().prec + max(steps_to_go.adjusted(), 0))
        with decimal.localcontext(finer):
            staying = (1 - (flows.outflow() + leaving) / number(rate))[:, None]
            steps = flows._replace(rates=flows.rates / number(rate))
        powers, count = [starts], 16 if has_closed_form(law) else 128  # a long tail needs many terms
        while (count := 2 * count) * starts.shape[1] * (len(flows.rates) + 3 * flows.size) < _MOST_WORK[self.kind]:
            with decimal.localcontext(finer):
                while len(powers) <= count:
                    powers.append(powers[-1] * staying + steps.carry(powers[-1]))
            chances = events_during(law, rate, count)
            spans = [max(1 - spent, Decimal(0)) / rate for spent in accumulate(chances)]
            weights: Array = np.array(
                [[*spans, max(mean - sum(spans), Decimal(0))], [*chances, spans[-1] * rate]], dtype=self.kind
            )
            sums = np.tensordot(weights, np.array(powers), 1)
            drift, reached = abs(powers[-1] - powers[count // 2]), (powers[-1] > 0) <= (powers[count // 2] > 0)
            drift = drift * number(max(steps_to_go / (count // 2), Decimal(1)))
            if reached.all() and (np.multiply.outer(weights[:, -1], drift) <= self.tolerance * sums).all():
                return sums[0], sums[1]
            if count > 2**15 or len(powers) * starts.size > 2e7:
                break
        raise Unsolved("too many phases pass during one run of the other clock")


def _is_closed(dynamics: Dynamics) -> bool:
    return all(map(has_closed_form, dynamics.system.laws.values()))


def _solved_in_decimals(dynamics: Dynamics, symmetry: Symmetry, digits: int, most_states: int) -> NumericPart:
    compute = partial(_in_decimals, dynamics, symmetry, most_states)
    kind: Method = "exact" if _is_closed(dynamics) else "numerical"
    return numeric_part(base_of(dynamics), compute, digits + 8, METHOD, kind, True, symmetry.pooled)


def solve_chain(dynamics: Dynamics, regime: Regime, digits: int, for_measures: bool = False) -> NumericPart:
    """The error is ten times the change between two runs at different precisions.

    `for_measures` allows states that the system's own measures cannot tell apart to be taken as one.
    """
    symmetry = Symmetry(dynamics.system if for_measures else None)
    if not symmetry.pooled:
        require_bounds(dynamics)
        dynamics = with_timetables(dynamics, regime)
    return _solved(dynamics, symmetry, digits)


def _solved(dynamics: Dynamics, symmetry: Symmetry, digits: int) -> NumericPart:
    with suppress(Unsolved):
        return _solved_in_decimals(dynamics, symmetry, digits, _MOST_STATES_IN_DECIMALS)
    with decimal.localcontext(rounding_to(30)):
        rough = MarkovChain(dynamics, lambda value: float(to_decimal(value)), limits.MARKOV_STATES, symmetry)
    method = f"{METHOD} in double precision"
    base = base_of(dynamics)
    return numeric_part(base, lambda _: _in_doubles(rough), digits, method, "numerical", False, symmetry.pooled)


def solve_if_quicker(dynamics: Dynamics, regime: Regime, digits: int) -> NumericPart:
    """With many discrete states and few phases, the chain gives the measures' digits sooner than a formula does."""
    with suppress(Unsolved):
        if dynamics.reachable(_FEW_STATES) is None:
            symmetry = Symmetry(dynamics.system)
            if any(len(group) > _FEW_UNITS for group in symmetry.pooled.values()):
                return _solved(dynamics, symmetry, digits)
            return _solved_in_decimals(dynamics, symmetry, digits, _FEW_PHASES)
    raise Unsolved


def _compared(first: dict[Key, Decimal], second: dict[Key, Decimal], floor: Decimal) -> Table:
    with decimal.localcontext(rounding_to(10)):
        return {key: (value, 10 * abs(value - first.get(key, 0)) + floor * value) for key, value in second.items()}


def _in_decimals(dynamics: Dynamics, symmetry: Symmetry, most_states: int, digits: int) -> Table:
    """Both runs start from the same rates, which have ten more digits than either.

    Without another clock no series is cut short, and the balance settles its own digits, so one run does.
    """
    with decimal.localcontext(rounding_to(digits + 32)):
        chain, tables = MarkovChain(dynamics, to_decimal, most_states, symmetry), []
    for precision in (digits + 12, digits + 22) if any(chain.other) else (digits + 22,):
        with decimal.localcontext(rounding_to(precision)):
            tables.append(_Run(chain, object, Decimal(10) ** (10 - precision)).table())
    return _compared(tables[0], tables[-1], Decimal(f"1e-{digits + 8}"))


def _in_doubles(chain: MarkovChain) -> Table:
    """Doubles cannot be given more digits, so the drift that their rounding may hide goes into the error."""
    tables, closed = [], _is_closed(chain.dynamics)
    for precision, tolerance in ((110, 1e-11), (130, 1e-12)):
        with decimal.localcontext(rounding_to(precision if closed else precision // 4)):
            tables.append((run := _Run(chain, float, tolerance)).table())
            floor = Decimal("1e-11") + _ROUNDING_OF_A_STEP * run.longest
        if floor > _LARGEST_DOUBT:
            raise Unsolved("the other clock runs for too many phases to be solved in double precision")
    return _compared(tables[0], tables[1], floor)
