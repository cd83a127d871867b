"""The stationary density of the embedded chain at a point: the value of its Neumann series."""

import math
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import Estimate, rounded
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.stationary import Stationary, refined_long_run
from semimarkov.symbolic.errors import InputError, Unsolved, unknown
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.ladder import checked_kernel

# A peak that is narrower than a cell grows with every refinement, so its last change does not bound it.
_LARGEST_ERROR = 0.3  # relative to the value
_NEGLIGIBLE = 1e-3  # relative to a density that spreads the state's mass over the means of its clocks


def density_at(system: System, code: str, coordinates: Iterable[Expr], digits: int) -> Estimate:
    dynamics, point = Dynamics(system), to_floats(list(coordinates))
    chain, kernel = Chain(Residual(dynamics, Regime(system))), checked_kernel(dynamics, Regime(system))
    states = {chain.codes[state]: state for state in chain.kernel.recurrent}
    if code not in states:
        raise unknown("recurrent state code", code, states, "state")
    if len(point) != len(clocks := states[code].position.coordinates):
        raise InputError(f"the state {code} has {len(clocks)} coordinates, not {len(point)}", "at")
    own = {arrow.step.event for arrow in chain.kernel.entering[states[code]]}
    if any(a.step.event in own and a.target != states[code] for s in states.values() for a in chain.kernel.leaving[s]):
        raise Unsolved(f"the mesh cannot tell the state {code} from another that the same event leads to")
    at = dict(zip(clocks, point, strict=True))

    def compute(solution: Stationary) -> Array:
        """The density, and the mass of the state."""
        grid, value, mass = solution.grid, 0.0, 0.0
        for _, tensor, axes in solution.entering(own):
            vectors = [grid.clocks[c].density(at[c]) if c in at else grid.clocks[c].mass for c in axes]
            value += complex(grid.contracted(tensor, vectors)).real
            mass += grid.mass(tensor, axes).real
        return np.array([value, mass])

    (value, mass), (error, _), _ = refined_long_run(kernel, compute, digits, lambda values: abs(values) + 1e-3)
    usual = mass / math.prod(to_floats([system.laws[dynamics.law_name(clock)].moment(1) for clock in clocks]))
    if error > max(_LARGEST_ERROR * value, _NEGLIGIBLE * usual):
        raise Unsolved("the density may have a peak here that is too narrow for the mesh")
    return rounded(Decimal(value), Decimal(error), digits, "numerical")
