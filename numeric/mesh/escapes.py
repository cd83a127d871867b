"""Whether the mesh resolves the chances by which the stationary solution is divided.

Let h be the state that holds most of the time, and let the *escape probability* q(s) be the chance to go from a state
s to h before s comes again. In a Markov chain the mean number of visits to s, for each visit to h, is

    P(from h to s before h comes again) / q(s),

because once the chain is in s, the number of its visits before h is geometric with the mean 1/q(s). That mean is the
entry G[s, s] of the fundamental matrix G = (I − P)⁻¹ of the chain that stops in h.

Noise in the numerator shows as a change between meshes. Noise in q(s) does not: if q(s) is 10⁻⁶ and the meshes give
±0.01, they all agree that s is visited a hundred times at most. So q itself must settle. It is computed on the chain of
discrete states whose transition probabilities P are in proportion to the mesh's rates of events. The discrete states
alone are not Markov, so this is a check on the result and no part of it.

Reference: J. G. Kemeny and J. L. Snell, "Finite Markov Chains", 1976.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.tabulation import Key
from semimarkov.numeric.mesh.refinement import error_from_changes
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.dynamics import Discrete, Event

TOO_RARE = "the result depends on events that are too rare for the mesh"
_LARGEST_ERROR = 0.5  # relative, of a divisor; the quotient is then at most twice what the mesh gives
_NOISE = 1e-13  # of the largest rate; the events of a state that is visited less often are rounding errors


def _escape_chances(table: Mapping[Key, float], states: Sequence[Discrete]) -> Array:
    """q(s) = 1/G[s, s], for the chain that stops when it leaves the `states`."""
    place = {state: k for k, state in enumerate(states)}
    visits = np.zeros(len(states))
    balance = np.zeros((len(states), len(states)))  # I − P, with each row multiplied by the visits to its state
    for event, rate in table.items():
        if not isinstance(event, Event) or event.before not in place:
            continue
        source = place[event.before]
        visits[source] += rate
        if event.after != event.before:
            balance[source, source] += rate
            if event.after in place:
                balance[source, place[event.after]] -= rate
    try:
        with np.errstate(all="ignore"):
            fundamental = np.linalg.inv(balance / visits[:, None])
            return np.asarray(1 / fundamental.diagonal())
    except np.linalg.LinAlgError:
        return np.zeros(len(states))


def require_settled_escapes(tables: Sequence[Mapping[Key, float]]) -> None:
    """`tables` hold the shares of time and the rates of events, on ever finer meshes."""
    finest = tables[-1]
    rates = {key: abs(rate) for key, rate in finest.items() if isinstance(key, Event)}
    shares = {key: share for key, share in finest.items() if not isinstance(key, Event)}
    home = max(shares, key=lambda state: shares[state])
    noise = _NOISE * max(rates.values())
    visited = dict.fromkeys(event.before for event, rate in rates.items() if rate > noise)
    states = [state for state in visited if state != home]
    if not states:
        return
    chances = [_escape_chances(table, states) for table in tables]
    if not (error_from_changes(chances) < _LARGEST_ERROR * chances[-1]).all():
        raise Unsolved(TOO_RARE)
