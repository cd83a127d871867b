"""Formulas for phase-type clocks beside one general clock at a time, in the Laplace transform of the general law.

The system regenerates whenever the general clock starts, and in every state without one; see `process/markov.py`. From
a start in i, `runs.py` gives the chance Eᵢⱼ that the clock fires in j, and the mean time Tᵢⱼ there. The next
regeneration state is then k with the chance

    pᵢₖ = Σⱼ Eᵢⱼ·P(the firing leads from j to k) + Σⱼ Tᵢⱼ·(the rate at which the clock is discarded from j into k).

`elimination.py` balances these flows, and the weights give the times and the numbers of events. A Markov chain is the
case without a general clock. No density is found, so the check by substitution is made in the balance equations.

Reference: Kulkarni, Modeling and Analysis of Stochastic Systems, 1995, on Markov-regenerative processes.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Iterator
from functools import cached_property

import sympy
from sympy.utilities.iterables import strongly_connected_components

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.process.dynamics import Discrete, Event
from semimarkov.symbolic.process.exploration import Explorer
from semimarkov.symbolic.process.markov import Jump, LiveTogether, MarkovChain
from semimarkov.symbolic.process.same_future import join_like_states
from semimarkov.symbolic.rational import TooLong
from semimarkov.symbolic.solvers.eigenbasis import Eigenbasis
from semimarkov.symbolic.solvers.elimination import all_vanish, regeneration_weights
from semimarkov.symbolic.solvers.layers import Layered, SolutionLayers
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.protocol import Solver
from semimarkov.symbolic.solvers.renewed import INTERRUPTION, RENEWAL
from semimarkov.symbolic.solvers.runs import Amounts, ClockRun, each_times

METHOD = "the Markov-regenerative chain of the phases"
_MOST_STATES_LISTED = 600  # before like states are joined
_MOST_STATES = 100  # the formulas of a larger chain are too long to read
_MOST_STATES_FOR_NUMBERS = 60  # a larger chain is solved more quickly in numbers, point by point
_FEWEST_STATES_FOR_EIGENVECTORS = 5  # of a run; a shorter formula is multiplied out for print in any case
_MOST_OPERANDS_OF_A_NUMBER = 2_000  # when written out; sympy does not see that the parts of a number are shared


class _Regenerative:
    """The closed class of a chain of phases: its `plain` states, without a general clock, and the `runs` of those."""

    def __init__(self, chain: MarkovChain, problem: LongRun) -> None:
        self.chain = chain
        self.layers = SolutionLayers(problem.regime)
        self.states = _closed_class(chain)
        if len(self.states) > (most := _MOST_STATES if problem.for_print else _MOST_STATES_FOR_NUMBERS):
            raise Unsolved(f"the chain of phases has more than {most} states")
        self.plain = [state for state in self.states if chain.other[state] is None]
        fresh = {jump.target for state in self.states for jump in _exits(chain, state) if not jump.keeps}
        by_law: dict[Hashable, list[int]] = defaultdict(list)
        for state in self.states:
            if chain.other[state] is not None:
                by_law[chain.dynamics.variant(chain.general_clock(state), chain.states[state][0])].append(state)
        self.runs = [
            ClockRun(chain, states, [state for state in states if state in fresh], self.layers, problem.regime)
            for states in by_law.values()
        ]

    def events(self, times: Amounts, ends: Amounts) -> Iterator[tuple[Jump, Expr]]:
        """Each jump and each ending, with its number."""
        for amounts, jumps in ((times, self.chain.jumps), (ends, self.chain.endings)):
            for state, amount in amounts.items():
                yield from ((jump, each_times(amount, jump.rate)) for jump in jumps[state])

    def weights(self) -> dict[int, Expr]:
        """The time in each plain state, and the number of the runs that start in each entry."""
        passages: dict[int, tuple[Amounts, Amounts]] = {state: ({state: sympy.S.One}, {}) for state in self.plain}
        for run in self.runs:
            is_discarded = any(not jump.keeps for state in run.states for jump in self.chain.jumps[state])
            for entry in run.entries:
                ends = run.ends({entry: sympy.S.One})
                passages[entry] = run.times({entry: sympy.S.One}, ends) if is_discarded else {}, ends
        flows: dict[int, dict[int, Expr]] = {state: defaultdict(zero) for state in passages}
        for state, passage in passages.items():
            for jump, count in self.events(*passage):
                if not jump.keeps:
                    flows[state][jump.target] += count
        discrete = {state: self.chain.states[state][0] for state in sorted(passages)}
        is_kernel = self.chain.dynamics.system.is_kernel
        return regeneration_weights(flows, passages.keys() - self.plain, discrete, is_kernel, self.layers)

    def ends_by_balance(self, weights: Amounts) -> dict[int, Expr]:
        """eⱼ from the balance of a regeneration state that no other firing leads to, and no discarded clock.

        In a repair shop, for instance, as many repairs end with j + 1 units down as begin with j.
        """
        jumps, endings = self.chain.jumps, self.chain.endings
        firings: dict[int, dict[int, Expr]] = defaultdict(lambda: defaultdict(zero))
        for state in self.states:
            for jump in endings[state]:
                firings[jump.target][state] += jump.rate
        for run in self.runs:
            for jump in (jump for state in run.states for jump in jumps[state] if not jump.keeps):
                firings.pop(jump.target, None)
        ends = {}
        for target, chances in firings.items():
            if len(chances) == 1:
                ((state, chance),) = chances.items()
                leaving = sympy.Add(*(jump.rate for jump in jumps[target])) if target in self.plain else 1
                others = (weights[i] * jump.rate for i in self.plain for jump in jumps[i] if jump.target == target)
                ends[state] = (weights[target] * leaving - sympy.Add(*others)) / chance
        return ends


def _exits(chain: MarkovChain, state: int) -> list[Jump]:
    return [*chain.jumps[state], *chain.endings[state]]


def _closed_class(chain: MarkovChain) -> list[int]:
    """Every exponential clock may fire first, so every jump and ending has a positive chance."""
    states = Explorer(chain.start).follow(lambda state: (jump.target for jump in _exits(chain, state)))
    edges = [(state, jump.target) for state in states for jump in _exits(chain, state)]
    classes = [set(members) for members in strongly_connected_components((states, edges))]
    closed = [c for c in classes if all(jump.target in c for state in c for jump in _exits(chain, state))]
    if len(closed) > 1:
        raise Unsolved("the chain of phases has several closed classes")
    return sorted(closed[0])


class PhaseFormulas(Solver[LongRun, Occupancy]):
    """The solver of this module."""

    name = "phase formulas"
    applies_because = "at most one clock that is not phase-type is live at a time, and the phases form a small chain"

    def _chain(self, without_phases: Collection[str]) -> MarkovChain:
        problem, system = self.problem, self.problem.dynamics.system
        most = _MOST_STATES_LISTED if problem.for_print else _MOST_STATES_FOR_NUMBERS
        chain = MarkovChain(problem.dynamics, sympy.S, most, problem.symmetry, without_phases)
        for index, (state, _) in enumerate(chain.states):
            if chain.endings[index] and problem.dynamics.duration(chain.general_clock(index), state) == 0:
                chain.jumps[index].clear()  # a clock of length 0 always wins
        if problem.for_measures and (system.up is not None or system.measure_names):  # a part knows no measures
            calls = (node for formula in system.measures.values() for node in formula.walk())
            counted = {call.args[0].name for call in calls if call.kind == "call" and call.name == "rate"}
            pooled = {like for clock in counted for like in problem.symmetry.pooled.get(clock, [clock])}
            join_like_states(chain, {*pooled, RENEWAL, INTERRUPTION})
        return chain

    @cached_property
    def _process(self) -> _Regenerative:
        """A phase-type law is taken as a general one, unless it meets another such law, or states recur beside it."""
        dynamics = self.problem.dynamics
        laws = {name: dynamics.system.laws.get(clock.law_name) for name, clock in dynamics.clocks.items()}
        whole = {name for name, law in laws.items() if law and law.phases and len(law.phases.steps) > 1 and law.series}
        if not self.problem.for_print:  # the phases need no subtraction
            whole = set()
        while True:
            try:
                process = _Regenerative(self._chain(whole), self.problem)
                misfits = {run.clock for run in process.runs if run.order is None}
            except LiveTogether as meeting:
                misfits = set(meeting.clocks)
                if whole.isdisjoint(misfits):
                    raise
            except TooLong:
                raise Unsolved("the pauses of a clock have no short formula") from None
            if whole.isdisjoint(misfits):
                return process
            names = {dynamics.clocks[clock].law_name for clock in misfits}
            whole = {clock for clock in whole if dynamics.clocks[clock].law_name not in names}

    def obstacle(self) -> str | None:
        process = self._process
        if not any(_exits(process.chain, state) for state in process.states):
            return "the system comes to rest"
        for run in process.runs:
            if not run.entries:
                return f"{run.clock} can be paused for ever"
            if run.order is None and not self.problem.for_print:
                return f"a state of the phases can recur while {run.clock} runs"
            if run.needs_the_mean and run.law is not None and run.law.has_finite_moment(1) is False:
                return f"the law of {run.clock} has an infinite mean"
        return None

    def solve(self) -> Occupancy:
        try:
            times, ends = self._amounts()
        except TooLong:
            raise Unsolved("the chances during a run of the general clock have no short formula") from None
        process, problem = self._process, self.problem
        if process.layers.longest(times.values(), only_numbers=problem.for_print) > _MOST_OPERANDS_OF_A_NUMBER:
            raise Unsolved("the formula is too long for a number")
        times, ends = self._shorter(times, ends)
        by_state: dict[Discrete, Expr] = defaultdict(zero)
        for state in sorted(times):
            by_state[process.chain.states[state][0]] += times[state]
        counts: dict[Event, Expr] = defaultdict(zero)
        for jump, count in process.events(times, ends):
            if jump.event is not None:
                counts[jump.event] += count
        if sympy.Add(*by_state.values()) == 0:
            raise Unsolved("no time passes")
        return Layered(problem.dynamics, dict(by_state), dict(counts), METHOD, process.layers, problem.symmetry.pooled)

    def _amounts(self) -> tuple[Amounts, Amounts]:
        """The time in each state, and the number of the general clock's firings there."""
        process = self._process
        weights = process.weights()
        short_ends = process.ends_by_balance(weights)
        times = {state: weights[state] for state in process.plain}
        ends: dict[int, Expr] = {}
        for run in process.runs:
            starts = {entry: weights[entry] for entry in run.entries}
            own = {state: short_ends.get(state, count) for state, count in run.ends(starts).items()}
            times |= run.times(starts, own)
            ends |= own
        return times, ends

    def _shorter(self, times: Amounts, ends: Amounts) -> tuple[Amounts, Amounts]:
        """The solution in the eigenvectors, if it is shorter and is a multiple of this one; else this one."""
        process, problem = self._process, self.problem
        if not problem.for_print or all(len(run.states) < _FEWEST_STATES_FOR_EIGENVECTORS for run in process.runs):
            return times, ends
        try:
            basis = Eigenbasis(process.chain, process.plain, process.runs, process.layers, problem.regime.system)
            other_times, other_ends = basis.amounts()
        except (Unsolved, TooLong):
            return times, ends
        total, other_total = sympy.Add(*times.values()), sympy.Add(*other_times.values())
        up = [state for state in times if problem.dynamics.is_up(process.chain.states[state][0])]
        lengths = [
            process.layers.length([whole, sympy.Add(*(own[state] for state in up))])
            for whole, own in ((total, times), (other_total, other_times))
        ]
        if lengths[0] <= lengths[1] or all_vanish([other_total], process.layers):
            return times, ends
        pairs = ((times, other_times), (ends, other_ends))
        differences = [a.get(k, 0) * other_total - b.get(k, 0) * total for a, b in pairs for k in process.states]
        return (other_times, other_ends) if all_vanish(differences, process.layers) else (times, ends)
