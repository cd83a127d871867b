"""R(t), A(t) and the mean numbers of firings on the mesh."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.evolution import ROUNDING_SCALE, Evolution
from semimarkov.numeric.mesh.network import Mesh
from semimarkov.numeric.mesh.refinement import refined
from semimarkov.symbolic.errors import TooLarge
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual

MOST_DIGITS = 7


def curves_on_mesh(
    dynamics: Dynamics, times: Sequence[Expr], digits: int, only_reliability: bool = False
) -> tuple[Array, Array, set[tuple[str, str]]]:
    """The values, their errors, and the ties that the order of the clocks decided."""
    decided: set[tuple[str, str]] = set()
    ties = sum(dynamics.duration(clock) is not None for clock in dynamics.clocks) > 1
    with suppress(TooLarge):
        ties = ties and Kernel(Residual(dynamics, Regime(dynamics.system))).race.has_ties

    def compute(grid: Mesh) -> Array:
        stopped, free = (
            Evolution(grid, lambda e: dynamics.is_up(e.after)),
            Evolution(grid, bool),
        )
        for evolution in (stopped, free) if dynamics.is_up(dynamics.initial) else (free,):
            evolution.enter(dynamics.initial, np.ones(()), [], frozenset())

        def availability_and_counts() -> list[float]:
            return [sum(mass for state, mass in free.masses().items() if dynamics.is_up(state)), *free.counts.real]

        curves = stopped.observed(times, lambda: [sum(stopped.masses().values())])
        if not only_reliability:
            curves = np.hstack([curves, free.observed(times, availability_and_counts)])
        decided.update(grid.decided)
        return curves

    grid_of = partial(Mesh, dynamics, ties=ties, horizon=max(to_floats(times)) or 1)
    values, errors = refined(
        grid_of,
        compute,
        min(digits, MOST_DIGITS),
        lambda values: ROUNDING_SCALE * np.maximum(values, 1),
        absolute=True,
    )
    return values, errors, decided
