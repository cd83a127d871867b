"""States of a chain of phases that look the same to the measures, and have the same future, are joined.

Two states start in one class if every observed expression has the same value in both, and the general clock has the
same law. A class is then split until all its states have the same total rate into each class, for each kind of event
that the measures tell apart. This is the coarsest ordinary lumping; `symmetry.py` has the condition.

Reference: P. Buchholz, "Exact and ordinary lumpability in finite Markov chains", 1994.
"""

from collections import defaultdict
from collections.abc import Collection, Hashable, Sequence

from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.process.markov import Jump, MarkovChain


def join_like_states(chain: MarkovChain, counted: Collection[str]) -> None:
    """Lead every jump to the first state of its target's class. The `counted` clocks keep their own events."""
    dynamics = chain.dynamics
    observed = dynamics.system.observed()

    def appearance(index: int) -> Hashable:
        state, _ = chain.states[index]
        law = chain.other[index] and dynamics.variant(chain.general_clock(index), state)
        try:
            return (
                law,
                bool(chain.endings[index]),
                *(dynamics.value(node, state, key) for node, key in observed.items()),
            )
        except InputError:  # the measure that meets this fault will name it
            return index

    def flows(jumps: Sequence[Jump]) -> Hashable:
        totals: dict[Hashable, Expr] = defaultdict(zero)
        for jump in jumps:
            clock = jump.event.clock if jump.event and jump.event.clock in counted else None
            totals[first[jump.target], jump.keeps, clock, bool(jump.event and jump.event.fails)] += jump.rate
        return frozenset(totals.items())

    indices = range(len(chain.states))
    first = _first_alike([appearance(index) for index in indices])
    while len(set(first)) < len(first):
        finer = _first_alike([(first[k], flows(chain.jumps[k]), flows(chain.endings[k])) for k in indices])
        if finer == first:
            break
        first = finer
    start: dict[int, Expr] = defaultdict(zero)
    for index, chance in chain.start.items():
        start[first[index]] += chance
    chain.start = dict(start)
    for jumps in (*chain.jumps, *chain.endings):
        jumps[:] = [jump._replace(target=first[jump.target]) for jump in jumps]


def _first_alike(keys: Sequence[Hashable]) -> list[int]:
    """For each key, the place where it first occurs."""
    places: dict[Hashable, int] = {}
    return [places.setdefault(key, place) for place, key in enumerate(keys)]
