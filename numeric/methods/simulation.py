"""Simulation as a solver of the measures. It takes the whole system, and needs no list of its states."""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from semimarkov.numeric.results.measures import Measures
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import Undefined
from semimarkov.symbolic.measures import needs_the_long_run
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.fates import dependence_on_chance
from semimarkov.symbolic.solvers.protocol import Solver

DEFAULT_EVENTS = 1_000_000  # about three digits of a common measure, in about a second
_FEW_CLOCKS = 100  # with more clocks an event costs more, so a simulation that nobody asked for takes fewer events


class MeasuresWanted(NamedTuple):
    """Find the values of some measures of a whole system."""

    system: System
    names: Sequence[str]
    digits: int
    events: int = DEFAULT_EVENTS
    seed: int = 0

    @property
    def subject(self) -> str:
        return ", ".join(self.names)


class Simulation(Solver[MeasuresWanted, Measures]):
    """Each measure is a ratio of totals over independent runs. See `simulation/estimation.py`."""

    name = "simulation"
    applies_because = "it takes any model whose laws are given"

    def obstacle(self) -> str | None:
        return None

    def solve(self) -> Measures:
        system, names, digits, events, seed = self.problem
        affordable = events * _FEW_CLOCKS // max(len(system.clocks), _FEW_CLOCKS)
        return simulate_measures(system, names, max(affordable, limits.EVENTS[0]), seed, digits)


def simulate_measures(
    system: System, names: Sequence[str], events: int, seed: int, digits: int, executor: Executor | None = None
) -> Measures:
    """If the long run depends on chance, only the measures that do not need it get values."""
    from semimarkov.numeric.simulation.estimation import simulate_system  # numba takes a second to import

    stationary = [name for name in names if needs_the_long_run(system, name)]
    reason = dependence_on_chance(system) if stationary else None
    if reason is None:
        return simulate_system(system, events, seed, digits, names, executor)
    if others := [name for name in names if name not in stationary]:
        with suppress(Undefined):
            result = simulate_system(system, events, seed, digits, others, executor)
            return replace(result, unavailable={**dict.fromkeys(stationary, str(reason)), **result.unavailable})
    raise reason
