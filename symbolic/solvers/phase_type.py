"""Formulas for small Markov-regenerative chains in which no state recurs while the other clock runs."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from graphlib import CycleError, TopologicalSorter

import sympy

from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.algebra import is_zero
from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import DENSITY, SURVIVAL, Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Series, combine, convolve
from semimarkov.symbolic.process.codes import reserved_names
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.markov import MarkovChain, Passage, Row
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.linear import null_vector
from semimarkov.symbolic.solvers.occupancy import Tabulated

METHOD = "the Markov-regenerative chain of the phases"
_MOST_STATES = 60


def solve_phases(dynamics: Dynamics, regime: Regime) -> Tabulated:
    chain = MarkovChain(dynamics, sympy.S, _MOST_STATES)
    return Tabulated(dynamics, *chain.occupy(partial(_passages, chain, regime), _stationary), METHOD)


def _passages(chain: MarkovChain, regime: Regime, clock: str, states: list[int], entries: list[int]) -> list[Passage]:
    if not all(chain.endings[state] for state in states):
        raise Unsolved(f"{clock} is paused among phase-type clocks")
    sources: dict[int, dict[int, Expr]] = {state: defaultdict(int) for state in states}
    leaving: dict[int, Expr] = dict.fromkeys(states, sympy.S.Zero)
    for state, jump in ((k, jump) for k in states for jump in chain.jumps[k]):
        if not jump.keeps or jump.target != state:
            leaving[state] += jump.rate
            if jump.keeps:
                sources[jump.target][state] += jump.rate
    try:
        order = list(TopologicalSorter(sources).static_order())
    except CycleError:
        raise Unsolved(f"the phases go round while {clock} runs") from None
    passages: list[Passage] = []
    for entry in entries:
        chances: dict[int, Series] = {}  # of being in each state, as a function of time
        for state in order:
            inflow = combine([(rate, chances[source]) for source, rate in sources[state].items()])
            start: Series = {(leaving[state], 0): sympy.S.One} if state == entry else {}
            chances[state] = combine([(1, start), (1, convolve(leaving[state], inflow))])
        times, ends = (
            {
                state: _averaged(chain.dynamics, regime, clock, series, level)
                for state, series in chances.items()
                if series
            }
            for level in (SURVIVAL, DENSITY)
        )
        passages.append((times, ends))
    return passages


def _averaged(dynamics: Dynamics, regime: Regime, clock: str, series: Series, level: int) -> Expr:
    """The integral of an exponential polynomial against a clock's survival function or density."""
    t, duration = Affine.of(WAIT), dynamics.duration(clock)
    total = Sum.total((Sum.power(t, k) * Sum.exponential(-rate, t)).scaled(c) for (rate, k), c in series.items())
    if duration is None:
        total = (total * Sum.atom(dynamics.law_name(clock), t, level)).integral([WAIT])
    elif level == DENSITY:
        total = total.substitute({WAIT: to_affine(duration)})
    else:
        total = (total * Sum.where(t, to_affine(duration) - t)).integral([WAIT]) if duration != 0 else Sum()
    return Writer(reserved=reserved_names(regime.system))(regime.resolve(simplify(total)))


def _stationary(rows: Mapping[int, Row]) -> Row:
    balances: dict[int, dict[int, Expr]] = {index: {index: -sympy.Add(*row.values())} for index, row in rows.items()}
    for index, row in rows.items():
        for target, rate in row.items():
            balances[target][index] = rate
    weights = null_vector(list(balances.values()), list(rows))
    sums = (sympy.Add(*(c * weights[k] for k, c in row.items())) for row in balances.values()) if weights else ()
    if weights is None or not all(map(is_zero, sums)):
        raise Unsolved("the chain of the phases has no short formula")
    return weights
