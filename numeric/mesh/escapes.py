"""Whether the mesh resolves the chances by which the stationary solution is divided.

Let h be the state that holds most of the time, and q(s) the chance to go from a state s to h before s comes again.
In a Markov chain the visits to s, for each visit to h, are

    P(from h to s before h comes again) / q(s).

Noise in the numerator shows as a change between meshes. Noise in q(s) does not: if q(s) is 10⁻⁶ and the meshes give
±0.01, they all agree that s is visited a hundred times at most. So q itself must settle. It is computed on the chain of
discrete states whose transition probabilities are the mesh's rates of events.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.tabulation import Key
from semimarkov.numeric.mesh.refinement import error_from_changes
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.dynamics import Discrete, Event

_LARGEST_ERROR = 0.5  # relative, of a divisor; the quotient is then at most twice what the mesh gives
_NOISE = 1e-13  # of the largest rate; the events of a state that is visited less often are rounding errors


def _escape_chances(table: Mapping[Key, float], states: Sequence[Discrete]) -> Array:
    """q(s) = 1/G[s, s], where G = (I − P)⁻¹ counts the visits before the chain leaves the `states`."""
    place = {state: k for k, state in enumerate(states)}
    visits, balance = np.zeros(len(states)), np.zeros((len(states), len(states)))  # balance is visits·(I − P)
    for event, rate in table.items():
        if isinstance(event, Event) and (source := place.get(event.before)) is not None:
            visits[source] += rate
            if event.after != event.before:
                balance[source, source] += rate
                if event.after in place:
                    balance[source, place[event.after]] -= rate
    try:
        with np.errstate(all="ignore"):
            return np.asarray(1 / np.linalg.inv(balance / visits[:, None]).diagonal())
    except np.linalg.LinAlgError:
        return np.zeros(len(states))


def require_settled_escapes(tables: Sequence[Mapping[Key, float]]) -> None:
    """`tables` hold the shares of time and the rates of events, on ever finer meshes."""
    finest = tables[-1]
    rates = {key: abs(rate) for key, rate in finest.items() if isinstance(key, Event)}
    home = max((key for key in finest if key not in rates), key=finest.__getitem__)
    least = _NOISE * max(rates.values())
    seen = dict.fromkeys(event.before for event, rate in rates.items() if rate > least)
    if states := [state for state in seen if state != home]:
        chances = [_escape_chances(table, states) for table in tables]
        if not (error_from_changes(chances) < _LARGEST_ERROR * chances[-1]).all():
            raise Unsolved("the result hangs on events that are too rare for the mesh")
