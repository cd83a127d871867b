"""The stationary density of the embedded chain at a point.

A state of the embedded chain is entered by certain events e, so its density at the residual times x is

    ρ(x) = Σ_e P(e)·y_e(x),

with the firing densities y of `stationary`. Clocks that are not coordinates of the state are integrated out. The value
at a point is that of the polynomial on its cell, and converges more slowly than a probability does.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.network import mean_of
from semimarkov.numeric.mesh.stationary import Stationary, refined_long_run
from semimarkov.numeric.mesh.tensors import contracted
from semimarkov.numeric.results.estimate import Estimate, rounded
from semimarkov.symbolic.errors import InputError, Unsolved, unknown
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import State
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.long_run import checked_kernel

# A peak that is narrower than a cell grows with every refinement, so its last change does not bound it.
_LARGEST_ERROR = 0.3  # relative to the value
_NEGLIGIBLE = 1e-3  # relative to a density that spreads the state's mass over the means of its clocks
_LEAST_SCALE = 1e-3  # against which rounding is measured, so that a density of zero has a rounding error too


def density_at(system: System, code: str, coordinates: Iterable[Expr], digits: int) -> Estimate:
    """ρ of the state with this `code`."""
    dynamics = Dynamics(system)
    point = to_floats(list(coordinates))
    chain = Chain(Residual(dynamics, Regime(system)))
    kernel = checked_kernel(dynamics, Regime(system))
    by_code: dict[str, list[State]] = defaultdict(list)  # a kernel's own state is one for each arrow in and out
    for state in chain.kernel.recurrent:
        by_code[str(state.position.discrete[0]) if system.is_kernel else chain.codes[state]].append(state)
    if code not in by_code:
        raise unknown("recurrent state code", code, by_code, "state")
    states = by_code[code]
    state = states[0]
    clocks = state.position.coordinates
    if len(point) != len(clocks):
        raise InputError(f"the state {code} has {len(clocks)} coordinates, not {len(point)}", "at")
    events = {arrow.step.event for target in states for arrow in chain.kernel.entering[target]}
    arrows = [arrow for source in chain.kernel.recurrent for arrow in chain.kernel.leaving[source]]
    if any(arrow.step.event in events and arrow.target not in states for arrow in arrows):
        raise Unsolved(f"one event leads to the state {code} and to another state, and the mesh cannot separate them")
    residual_times = dict(zip(clocks, point, strict=True))

    def compute(solution: Stationary) -> Array:
        """The density, and the mass of the state."""
        mesh = solution.mesh
        columns = {
            axis: linear.density(residual_times[axis.clock]) if axis.clock in residual_times else linear.mass
            for axis, linear in mesh.clocks.items()
        }
        value = mass = 0.0
        for _, density, axes in solution.entering(events):
            value += complex(contracted(density, [columns[axis] for axis in axes])).real
            mass += mesh.mass(density, axes).real
        return np.array([value, mass])

    (value, mass), (error, _), _ = refined_long_run(kernel, compute, digits, lambda values: abs(values) + _LEAST_SCALE)
    laws = (system.laws[dynamics.law_name(clock, state.position.discrete)] for clock in clocks)
    spread_out = mass / math.prod(map(mean_of, laws))
    if error > max(_LARGEST_ERROR * value, _NEGLIGIBLE * spread_out):
        raise Unsolved("the density may have a peak here that is too narrow for the mesh")
    return rounded(Decimal(value), Decimal(error), digits, "numerical")
