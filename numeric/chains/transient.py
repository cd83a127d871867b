"""A system of phase-type clocks at given times, by uniformisation in decimals.

The discrete states and the phases make a Markov chain with the generator Q. Let Λ be its largest rate of jumps. Then
P = I + Q/Λ is a stochastic matrix, and the chain is one that takes a step by P at each event of a Poisson process:

    p(t) = p(0)·exp(Qt) = Σ_k w_k·v_k,    w_k = e^(−m)·mᵏ/k!,    m = Λt,    v_k = p(0)·Pᵏ.

A(t) is the mass of p(t) in the up states. R(t) is the same for the chain that loses all mass in a down state. A clock's
mean number of firings is Σ_k w_k·n_k, where n_k is that number in the first k steps. No term is negative, so a small
value keeps its relative accuracy. For that reason 1 − R(t) is summed from the mass that is lost. The mean of A over
(0, t) is the mean number of steps from up states, divided by m.

A chance is at most 1, and n_k is at most k. Once k > m, each further weight is at most q = m/(k + 1) times the one
before. So if the series stops before the term k, what is left out of any value is at most

    Σ_i (k + i)·w_k·qⁱ  ≤  k·w_k/(1 − q)²  ≤  k·w_k·((k + 1)/(k − m))².

Reference: A. Jensen, "Markoff chains as an aid in the study of Markoff processes", 1953.
"""

import decimal
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from semimarkov.numeric.chains.algebra import Array, Flows
from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.numeric.results.estimate import rounding_to
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.markov import MarkovChain
from semimarkov.symbolic.process.symmetry import Symmetry

# Limits on the time spent. Decimals are slow, and beyond these the mesh or a simulation takes over.
_MOST_STATES = 6000
_MOST_WORK = 3e7  # operations on decimals, as estimated before the series begins
_TERMS_PER_DIGIT = 3  # in that estimate, beyond the m terms up to the largest weight
_WORK_OF_A_TERM = 100  # in that estimate, what Python spends on a term, whatever its size

# Digits beyond those that were asked for.
_TRUNCATION_DIGITS = 10  # the series stops at this relative error, so that the last digit can nearly always be rounded
_ROUNDING_DIGITS = 15  # the relative error that is stated for the rounding
_WORKING_DIGITS = 25  # ten more, which the rounding of `_MOST_WORK` operations cannot use up

# A value is zero until the steps reach its states, so the series goes on for as many terms as there are states. In a
# large chain it may stop after so many; a value that is still zero then has the bound above as its error.
_ENOUGH_TERMS = 200

_STOPPED, _FREE = 0, 1  # the columns of v_k: the chain that loses what fails, and the chain that does not


def at_times(dynamics: Dynamics, times: Sequence[Expr], digits: int, symmetry: Symmetry) -> tuple[Array, Array]:
    """For each time: R, A, each clock's mean number of firings, 1 − R and the mean of A; and their errors.

    Every law is phase-type. The clocks that the `symmetry` pools have equal shares in their firings.
    """
    with decimal.localcontext(rounding_to(digits + _WORKING_DIGITS)):
        chain = MarkovChain(dynamics, to_decimal, _MOST_STATES, symmetry)
        for clock, _ in chain.runs():
            raise Unsolved(f"the law of {clock} is not phase-type")
        size = len(chain.states)
        jumps = [(state, jump.target, jump.rate) for state, row in enumerate(chain.jumps) for jump in row]
        flows = Flows.of(size, jumps, object)
        rate = flows.outflow().max() or Decimal(1)
        means = np.array([rate * to_decimal(time) for time in times])
        expected_terms = means.max() + _TERMS_PER_DIGIT * digits
        work_per_term = len(jumps) + size * len(dynamics.clocks) + len(times) + _WORK_OF_A_TERM
        if expected_terms * work_per_term > _MOST_WORK:
            raise Unsolved("the Markov chain needs too many steps to reach the last time")
        values, errors = _poisson_sums(_after_each_step(chain, flows, rate, symmetry), means, size, digits)
        for table in (values, errors):  # the last column has counted the steps from up states
            table[:, -1] = [row[-1] / steps if steps else row[_FREE] for row, steps in zip(table, means, strict=True)]
        return values, errors


def _after_each_step(chain: MarkovChain, flows: Flows, rate: Decimal, symmetry: Symmetry) -> Iterator[Array]:
    """R, A and the numbers of firings after 0, 1, 2, ... steps by P, without end.

    Then come the mass that has failed, and the number of steps from up states.
    """
    clocks = list(chain.dynamics.clocks)
    up = np.array([chain.dynamics.is_up(discrete) for discrete, _ in chain.states])
    firing_chances = np.zeros((len(clocks), flows.size), dtype=object)  # of each clock, in one step from each state
    for state, jumps in enumerate(chain.jumps):
        for jump in jumps:
            if jump.event:
                pool = symmetry.pooled.get(jump.event.clock, [jump.event.clock])
                for clock in pool:
                    firing_chances[clocks.index(clock), state] += jump.rate / rate / len(pool)
    staying = (1 - flows.outflow() / rate)[:, None]
    moving = flows._replace(rates=flows.rates / rate)

    vectors = np.zeros((flows.size, 2), dtype=object)
    for state, chance in chain.start.items():
        vectors[state] = chance
    firings = np.zeros(len(clocks), dtype=object)
    failed = steps_while_up = 0
    while True:
        failed += vectors[~up, _STOPPED].sum()
        vectors[~up, _STOPPED] = 0
        working = vectors[up].sum(axis=0)
        yield np.array([*working, *firings, failed, steps_while_up], dtype=object)
        steps_while_up += working[_FREE]
        firings = firings + firing_chances @ vectors[:, _FREE]
        vectors = vectors * staying + moving.carry(vectors)


def _poisson_sums(terms: Iterator[Array], means: Array, states: int, digits: int) -> tuple[Array, Array]:
    """Σ_k w_k·term_k, with a row for each mean m, and its error. `states` is the size of the chain."""
    tolerance = Decimal(f"1e-{digits + _TRUNCATION_DIGITS}")
    weights = np.exp(-means)
    values = np.zeros((len(means), 1), dtype=object)  # it gets its columns from the first term
    for k, term in enumerate(terms, 1):
        values = values + np.outer(weights, term)
        weights = weights * means / k  # w_k, the first weight that is not yet in the sum
        if k > means.max() + 1 and k > min(states, _ENOUGH_TERMS):
            left_out = weights * k * ((k + 1) / (k - means)) ** 2
            smallest = np.array([min(row[row != 0], default=1) for row in values], dtype=object)
            if (left_out <= smallest * tolerance).all():
                break
    errors = left_out[:, None] + values * Decimal(f"1e-{digits + _ROUNDING_DIGITS}")
    never_reached = (values == 0) & (k > states)
    return values, np.where(never_reached, 0, errors)
