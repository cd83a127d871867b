"""The whole moments of the time to failure T, on the mesh.

Let the density lose all that enters a down state, and let Q be the generator of what is left. Then R(t) is the mass of
p(0)·exp(tQ), and

    E(Tᵏ) = ∫ k·tᵏ⁻¹·R(t) dt = the mass of k!·p(0)·(−Q)⁻ᵏ.

Each factor (−Q)⁻¹ is a Laplace transform at 0, which `Network.transform` gives. A high moment rests on the far tails of
the laws, where the mesh ends. So the error of each law's own k-th moment on the mesh is added.

Reference: M. F. Neuts, "Matrix-geometric solutions in stochastic models", 1981, on the moments of a phase-type law.
"""

from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.evolution import ROUNDING_SCALE
from semimarkov.numeric.mesh.network import Mesh, MeshState, Network
from semimarkov.numeric.mesh.refinement import refined
from semimarkov.numeric.mesh.transient import MOST_DIGITS
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.dynamics import Dynamics

_LARGEST_ERROR = 0.3  # relative; a value that is less sure than this says nothing


def _error_of_the_tails(mesh: Mesh, order: int) -> float:
    """The largest relative error in a moment of a clock's own law."""
    errors = [0.0]
    for axis, law in mesh.laws.items():
        clock = mesh.clocks[axis]
        density = clock.start
        for k in range(1, order + 1):
            density = k * solve_triangular(-clock.generator.toarray(), density, trans="T")
        (moment,) = to_floats([law.moment(order)])
        errors.append(abs(density @ clock.mass / moment - 1) if moment else 0)
    return float(max(errors))


def moment_on_mesh(dynamics: Dynamics, order: int, digits: int) -> tuple[float, float]:
    """E(Tᵏ) and its error, for a system that surely fails and whose laws have that moment."""
    tails, events = [], []

    def compute(mesh: Mesh) -> Array:
        starts = [(to_floats([chance])[0], MeshState(s)) for chance, s in dynamics.starts if dynamics.is_up(s)]
        densities = {node: mesh.carried(np.array(chance), [], frozenset(), node) for chance, node in starts}
        network = Network(mesh, densities, lambda event: dynamics.is_up(event.after))
        if not all(map(mesh.running_axes, network.nodes)):
            raise Unsolved("the mesh would reach a working state in which nothing can happen")
        for k in range(1, order + 1):
            firings, transforms = network.transform(0, densities)
            densities = {node: k * density for node, density in transforms.items()}
            if k == 1:
                events.append(sum(abs(network.fired(firings, outlet)) for outlet in network.all_outlets))
        moment = sum(mesh.mass(density, mesh.axes(node)).real for node, density in densities.items())
        if not np.isfinite(moment):
            raise Unsolved("the moment is too large for the mesh")
        tails.append(_error_of_the_tails(mesh, order))
        return np.array([moment])

    def scales(values: Array) -> Array:
        """The rounding grows with the mean number of events before the failure."""
        return np.asarray(ROUNDING_SCALE * order * events[-1] * abs(values))

    with np.errstate(all="ignore"):
        (value,), (error,) = refined(partial(Mesh, dynamics, ties=True), compute, min(digits, MOST_DIGITS), scales)
    error += order * tails[-1] * value
    if not error < _LARGEST_ERROR * value:
        raise Unsolved("the moment depends on events that are too rare for the mesh")
    return value, error
