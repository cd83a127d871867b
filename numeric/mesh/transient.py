"""R(t), A(t) and the mean numbers of firings on the mesh.

Two evolutions start in the initial states, with every clock just drawn. One is free, and gives

    A(t) = Σ over the up states s of ∫ p_s(t, x) dx

and the firings. The other loses all that enters a down state, so the mass that it still has is R(t).
`evolution` has the method.
"""

from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.evolution import ROUNDING_SCALE, Evolution
from semimarkov.numeric.mesh.network import Mesh
from semimarkov.numeric.mesh.refinement import Meshes, refined
from semimarkov.symbolic.errors import TooLarge
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.process.timetable import deterministic_clocks

MOST_DIGITS = 7  # one less than in the long run, because the steps in time gather rounding errors


def _may_have_ties(dynamics: Dynamics) -> bool:
    """Whether two deterministic clocks can be due together. If that is too costly to find out, they may."""
    if len(deterministic_clocks(dynamics)) < 2:
        return False
    try:
        return Kernel(Residual(dynamics, Regime(dynamics.system))).race.has_ties
    except TooLarge:
        return True


def _scales(values: Array) -> Array:
    return np.asarray(ROUNDING_SCALE * np.maximum(values, 1))


def _meshes(dynamics: Dynamics, times: Sequence[Expr]) -> Meshes:
    return partial(Mesh, dynamics, ties=_may_have_ties(dynamics), horizon=max(to_floats(times)) or 1)


def law_on_mesh(
    dynamics: Dynamics, t: Expr, classes: Sequence[Collection[Discrete]], digits: int, mean: bool
) -> tuple[Array, Array, set[tuple[str, str]]]:
    """The chance of each class of states at the time t > 0, its error, and the ties that were decided.

    With `mean` there are one or two classes, and their chances are averaged over (0, t).
    """
    decided_ties: set[tuple[str, str]] = set()

    def compute(mesh: Mesh) -> Array:
        free = Evolution(mesh, lambda _: True, lambda state: mean and state in classes[-1])
        free.start(lambda _: True)

        def chances() -> list[float]:
            if mean:
                share = free.up_time.real / float(t)
                return [1 - share, share][-len(classes) :]
            masses = free.masses()
            return [sum(masses[state] for state in states) for states in classes]

        (row,) = free.observed([t], chances)
        decided_ties.update(mesh.decided_ties)
        return np.asarray(row)

    values, errors = refined(_meshes(dynamics, [t]), compute, min(digits, MOST_DIGITS), _scales)
    return values, errors, decided_ties


def with_unreliability(values: Array, errors: Array) -> tuple[Array, Array]:
    """Tables whose first column is R, with 1 − R put before their last column. It has the error of R."""
    return np.insert(values, -1, 1 - values[:, 0], axis=1), np.insert(errors, -1, errors[:, 0], axis=1)


def curves_on_mesh(
    dynamics: Dynamics, times: Sequence[Expr], digits: int, only_reliability: bool = False
) -> tuple[Array, Array, set[tuple[str, str]]]:
    """The values, their errors, and the ties that the order of the clocks decided.

    There is a row for each time. Its columns are R, A, each clock's mean number of firings, 1 − R, and the mean of A
    over (0, t).
    """
    decided_ties: set[tuple[str, str]] = set()

    def compute(mesh: Mesh) -> Array:
        until_failure = Evolution(mesh, lambda event: dynamics.is_up(event.after))
        until_failure.start(dynamics.is_up)
        free = Evolution(mesh, lambda _: True, dynamics.is_up)
        free.start(lambda _: True)

        def availability_and_counts() -> list[float]:
            availability = sum(mass for state, mass in free.masses().items() if dynamics.is_up(state))
            mean = free.up_time.real / float(free.now) if free.now != 0 else availability
            return [availability, *free.counts.real, mean]

        curves = until_failure.observed(times, until_failure.survival)
        if not only_reliability:
            curves = np.hstack([curves, free.observed(times, availability_and_counts)])
        decided_ties.update(mesh.decided_ties)
        return curves

    values, errors = refined(_meshes(dynamics, times), compute, min(digits, MOST_DIGITS), _scales, absolute=True)
    if not only_reliability:
        values, errors = with_unreliability(values, errors)
    return values, errors, decided_ties
