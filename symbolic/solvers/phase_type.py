"""Formulas for small Markov-regenerative chains in which no state recurs while the other clock runs.

While one clock that is not phase-type runs, the phases of the rest form a Markov chain with a generator Q. If no state
recurs, Q is triangular, and the forward equations p′ = pQ are solved one state after another:

    pⱼ(t) = pⱼ(0)·exp(−qⱼt) + Σᵢ qᵢⱼ ∫₀ᵗ pᵢ(u)·exp(−qⱼ(t − u)) du.

Each pⱼ is then a sum of terms c·tᵏ·exp(−at). With F the clock's law, the mean time in j is ∫ pⱼ(t)F̄(t) dt, and the
clock fires there with the chance ∫ pⱼ(t) dF(t). `MarkovChain.occupy` makes the long run of these. No density is found,
so the check by substitution is made in the balance equations of the chain between the clock's starts.

Reference: Kulkarni, Modeling and Analysis of Stochastic Systems, 1995, on Markov-regenerative processes.
"""

from collections.abc import Mapping
from functools import cached_property, partial
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import DENSITY, SURVIVAL, Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.exponential_polynomials import Series, combine, convolve
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Discrete
from semimarkov.symbolic.process.markov import MarkovChain, Passage
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.solvers.linear import balanced_weights
from semimarkov.symbolic.solvers.long_run import LongRun
from semimarkov.symbolic.solvers.occupancy import Occupancy, Tabulated
from semimarkov.symbolic.solvers.protocol import Solver

METHOD = "the Markov-regenerative chain of the phases"
_MOST_STATES = 60  # the formulas of a larger chain take too long to find, and are too long to read


class _DuringAClock(NamedTuple):
    """The generator Q while one clock runs: the rates into each state from its sources, and each state's total rate."""

    sources: Mapping[int, Mapping[int, Expr]]
    leaving: Mapping[int, Expr]

    def order(self) -> list[int] | None:
        """The states, each after its sources; None if a state can recur."""
        try:
            return list(TopologicalSorter(self.sources).static_order())
        except CycleError:
            return None


def _during_a_clock(chain: MarkovChain, states: list[int]) -> _DuringAClock:
    sources: dict[int, dict[int, Expr]] = {state: {} for state in states}
    leaving: dict[int, Expr] = dict.fromkeys(states, sympy.S.Zero)
    for state in states:
        for jump in chain.jumps[state]:
            if jump.keeps and jump.target == state:
                continue
            leaving[state] += jump.rate
            if jump.keeps:
                sources[jump.target][state] = sources[jump.target].get(state, 0) + jump.rate
    return _DuringAClock(sources, leaving)


class PhaseFormulas(Solver[LongRun, Occupancy]):
    """The solver of this module."""

    name = "phase formulas"
    applies_because = "the phases form a small chain, in which no state recurs while another clock runs"

    @cached_property
    def _chain(self) -> MarkovChain:
        return MarkovChain(self.problem.dynamics, sympy.S, _MOST_STATES)

    def obstacle(self) -> str | None:
        chain = self._chain
        for clock, states in chain.runs():
            if not all(chain.endings[state] for state in states):
                return f"{clock} is not phase-type, and it can be paused"
            if _during_a_clock(chain, states).order() is None:
                return f"a state of the phases can recur while {clock} runs"
        return None

    def solve(self) -> Occupancy:
        times, counts = self._chain.occupy(self._passages, partial(balanced_weights, chain="the phases"))
        return Tabulated(self.problem.dynamics, times, counts, METHOD)

    def _passages(self, clock: str, states: list[int], entries: list[int]) -> list[Passage]:
        discrete, _ = self._chain.states[states[0]]
        averaged = partial(_averaged, self.problem, clock, discrete)
        generator = _during_a_clock(self._chain, states)
        passages: list[Passage] = []
        for entry in entries:
            chances = _chances(generator, entry)
            times = {state: averaged(p, SURVIVAL) for state, p in chances.items() if p}
            ends = {state: averaged(p, DENSITY) for state, p in chances.items() if p}
            passages.append((times, ends))
        return passages


def _chances(generator: _DuringAClock, entry: int) -> dict[int, Series]:
    """pⱼ(t) of each state j, if the clock starts in the state `entry`."""
    chances: dict[int, Series] = {}
    for state in generator.order() or ():
        rate = generator.leaving[state]
        inflow = combine([(q, chances[source]) for source, q in generator.sources[state].items()])
        start: Series = {(rate, 0): sympy.S.One} if state == entry else {}
        chances[state] = combine([(1, start), (1, convolve(rate, inflow))])
    return chances


def _averaged(problem: LongRun, clock: str, state: Discrete, series: Series, level: int) -> Expr:
    """The integral of an exponential polynomial against the survival function or density of a clock in a state."""
    dynamics, regime = problem.dynamics, problem.regime
    t, duration = Affine.of(WAIT), dynamics.duration(clock, state)
    total = Sum.total((Sum.power(t, k) * Sum.exponential(-rate, t)).scaled(c) for (rate, k), c in series.items())
    if duration is None:
        total = (total * Sum.atom(dynamics.law_name(clock, state), t, level)).integral([WAIT])
    elif level == DENSITY:
        total = total.substitute({WAIT: to_affine(duration)})
    elif duration == 0:
        total = Sum()
    else:
        total = (total * Sum.where(t, to_affine(duration) - t)).integral([WAIT])
    return Writer(reserved=reserved_names(regime.system))(regime.resolve(simplify(total)))
