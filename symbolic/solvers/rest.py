"""A part that comes to rest, such as a unit without repair, beside parts that go on.

If the part surely ends in one state in which nothing can happen, then in the long run it spends all its time there and
has no events. That is its factor in the stationary law of the whole.
"""

from dataclasses import replace
from functools import cached_property

from semimarkov.symbolic.calculus.terms import ONE, Sum
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.solution import Solution

METHOD = "the state in which a part comes to rest"


class AtRest(Solution):
    """The `kernel` has only the last state. The embedded chain never moves, so it has no density."""

    @cached_property
    def at_any_time(self) -> dict[Position, Sum]:
        return {self.kernel.start.position: ONE}

    @cached_property
    def _stays(self) -> dict[Discrete, Sum]:
        return {self.kernel.start.position.discrete: ONE}

    @cached_property
    def may_be_periodic(self) -> bool:
        return False


def at_rest(system: System, regime: Regime, state: Discrete) -> AtRest:
    """The long run of a part that ends in this state. Entries beyond its variables, such as timetables, are dropped."""
    variables = tuple(replace(v, initial=value) for v, value in zip(system.variables, state, strict=False))
    ended = Dynamics(replace(system, variables=variables, random_start=()))
    return AtRest(Kernel(Residual(ended, regime)), {}, METHOD, {})
