"""A system of phase-type clocks at given times, by uniformisation in decimals."""

import decimal
from collections.abc import Sequence
from decimal import Decimal
from itertools import count

import numpy as np

from semimarkov.numeric.chains.algebra import Array, Flows
from semimarkov.numeric.estimate import rounding_to
from semimarkov.numeric.formulas.precision import to_decimal
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.markov import MarkovChain

_MOST_STATES, _MOST_WORK = 6000, 3e7


def at_times(dynamics: Dynamics, times: Sequence[Expr], digits: int) -> tuple[Array, Array]:
    """For each time: R, A and each clock's mean number of firings; and their errors."""
    if any(law.phases is None for law in dynamics.system.laws.values()):
        raise Unsolved("not every law is phase-type")
    with decimal.localcontext(rounding_to(digits + 25)):
        chain = MarkovChain(dynamics, to_decimal, _MOST_STATES)
        size, clocks = len(chain.states), list(dynamics.clocks)
        up = np.array([dynamics.is_up(discrete) for discrete, _ in chain.states])
        jumps = [(state, jump) for state, row in enumerate(chain.jumps) for jump in row]
        flows = Flows.of(size, [(state, jump.target, jump.rate) for state, jump in jumps], object)
        rate = flows.outflow().max() or Decimal(1)
        means = np.array([rate * to_decimal(time) for time in times])
        if (means.max() + 3 * digits) * (len(jumps) + size * len(clocks) + len(times) + 100) > _MOST_WORK:
            raise Unsolved("too many phases pass before that time")
        firing = np.zeros((len(clocks), size), dtype=object)
        for state, jump in jumps:
            if jump.event:
                firing[clocks.index(jump.event.clock), state] += jump.rate / rate
        staying, steps = (1 - flows.outflow() / rate)[:, None], flows._replace(rates=flows.rates / rate)
        vectors = np.zeros(
            (size, 2), dtype=object
        )  # of the system that stops at a failure, and of the one that does not
        vectors[list(chain.start)] = np.array(list(chain.start.values()))[:, None]
        weights, fired, values = (
            np.exp(-means),
            np.zeros(len(clocks), dtype=object),
            np.zeros((len(times), 2 + len(clocks)), object),
        )
        for k in count(1):
            vectors[~up, 0] = 0
            values += np.outer(weights, [*vectors[up].sum(axis=0), *fired])
            fired, vectors = fired + firing @ vectors[:, 1], vectors * staying + steps.carry(vectors)
            weights = weights * means / k
            if k > means.max() + 1 and k > min(size, 200):
                rest = weights * k * ((k + 1) / (k - means)) ** 2  # bounds the remaining weights, times k
                smallest = np.array([min((value for value in row if value), default=1) for row in values])
                if (rest <= smallest.astype(object) * Decimal(f"1e-{digits + 10}")).all():
                    break
        exact_zero = (values == 0) & (k > size)
        return values, np.where(exact_zero, 0, rest[:, None] + values * Decimal(f"1e-{digits + 15}"))
