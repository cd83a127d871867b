"""Whether a law with an infinite mean keeps a system from having a long run.

Suppose that a clock is live in a set of recurrent states which only its own firing can leave. Once the system is there,
it stays for all the time that the clock has left. So if the clock's time X has E X = ∞, the mean time between two of
its firings is infinite: the process is null recurrent, and has no stationary law. Its averages over time may tend to
0 or 1, or to no limit at all. If instead a rival can always discard the clock, only E min(X, Y) matters.

Reference: S. Asmussen, "Applied probability and queues", 2003, on regenerative processes with an infinite mean cycle.
"""

from collections import defaultdict
from collections.abc import Iterable

from semimarkov.symbolic.errors import Undefined
from semimarkov.symbolic.process.exploration import largest_trap
from semimarkov.symbolic.process.kernel import Kernel, State


class InfiniteMean(Undefined):
    """The system waits again and again for a time whose mean is infinite. `cause` names the clock."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.cause}, so there is no stationary regime"


def require_finite_waits(kernel: Kernel, order: int = 1) -> None:
    """Raise `InfiniteMean` if a clock that is known to have no finite mean must run to its end in the long run.

    With an `order`, the same for that moment.
    """
    dynamics = kernel.race.dynamics
    endless: dict[str, list[State]] = defaultdict(list)
    for state in kernel.recurrent:
        for clock in set(dynamics.live(state.position.discrete)) - dynamics.memoryless:
            law = dynamics.law(clock, state.position.discrete)
            if law is not None and law.has_finite_moment(order) is False:
                endless[clock].append(state)
    lack = "an infinite mean" if order == 1 else f"an infinite moment of order {order}"
    for clock in sorted(endless):
        for state in _awaiting(kernel, clock, endless[clock]):
            where = f" where {dynamics.describe(state.position.discrete)}" if dynamics.clocks[clock].reads else ""
            raise InfiniteMean(f"the law of {clock} has {lack}{where}")


def _awaiting(kernel: Kernel, clock: str, states: list[State]) -> Iterable[State]:
    """Those of the states in which the clock runs, and from which no events can lead to its being discarded."""
    trap = largest_trap(
        states,
        lambda state, trap: all(
            arrow.step.clock == clock or (clock in arrow.step.event.survivors and arrow.target in trap)
            for arrow in kernel.leaving[state]
        ),
    )
    return (s for s in states if s in trap and clock in kernel.race.dynamics.running(s.position.discrete))
