"""The curves of a system from those of the same system with its like units counted. See `process/lumping.py`."""

import decimal
from dataclasses import replace

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.results.estimate import rounding_to
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System, literal
from semimarkov.symbolic.modelling.units import WORKING
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.like_units import kinds_of
from semimarkov.symbolic.process.lumping import lumping_of
from semimarkov.symbolic.process.symmetry import Symmetry

_CHANCES = 2  # so many columns come before those of the clocks, and so many after them
_DIGITS_OF_A_SHARE = 25  # beyond those asked for: the division then adds nothing to the error of uniformisation


def _named_by_the_start(system: System) -> list[Node]:
    """Conditions that tell apart the units that may be broken at time 0, whose clocks fire more or less often."""
    names = [variable.name for variable in system.variables]
    starts = [dict(zip(names, state, strict=True)) for _, state in Dynamics(system).starts]
    broken = (unit.name for kind in kinds_of(system) for unit in kind if any(s[unit.name] != WORKING for s in starts))
    return [Node("==", (literal(name), literal(WORKING))) for name in broken]


class Counted:
    """The `dynamics` with like units counted, and the way back from its columns to those of the units' own clocks."""

    def __init__(self, named: Dynamics, digits: int, only_reliability: bool) -> None:
        self._named = named
        self._digits = digits
        system = named.system
        if system.alike:
            system = replace(system, measures={}, measure_names=())
        also = [] if only_reliability else _named_by_the_start(system)
        self._lumping = lumping_of(system, also, independent=True)
        self.dynamics = named if self._lumping is None else Dynamics(self._lumping.system)
        self.symmetry = Symmetry(system if self._lumping is None else self._lumping.system, also)

    def for_each_clock(self, table: Array) -> Array:
        """Like units that start alike have equal shares in the firings of their group."""
        if self._lumping is None or table.shape[1] == 1:
            return table
        columns = dict(zip(self.dynamics.clocks, table.T[_CHANCES:-_CHANCES], strict=True))
        pools = map(self._lumping.pool_of, self._named.clocks)
        with decimal.localcontext(rounding_to(self._digits + _DIGITS_OF_A_SHARE)):
            shares = [sum(columns[clock] for clock in clocks) / size for clocks, size in pools]
        return np.column_stack([table[:, :_CHANCES], *shares, table[:, -_CHANCES:]])
