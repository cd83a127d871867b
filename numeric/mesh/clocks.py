"""Each clock's residual time as a small linear system.

A phase-type clock is one already. For any other, the density of the residual time is a polynomial on each
cell of a mesh, and runs towards zero by the upwind discontinuous Galerkin method. The law enters only
through its moments on the cells, so a point mass or an infinite density needs no special care.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from scipy import sparse

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.compiler import Compiler
from semimarkov.numeric.formulas.integrals import compile_integral
from semimarkov.numeric.formulas.law_functions import POINT, bulk, kinks
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Tail, Variate
from semimarkov.symbolic.modelling.laws import Deterministic, Law, Phases, Uniform

DEGREE = 3
_MOST_PHASES = 40
_INSTANT = 1e200  # the rate of a clock of no length
_PROBES = np.exp(np.linspace(-400, 60, 1841))  # times, relative to the mean
_SHARP = 0.25  # a coefficient of variation; a law below it is narrower than the cells that its clock runs through
_LOST_TAIL = 1e-15  # the share of a law's mean that lies beyond its last cell; rounding hides as much
_TAIL_CELLS = 3  # how much wider a cell may be in a tail that holds less than the mesh's tolerance


@dataclass(frozen=True, eq=False)
class LinearClock:
    """A row vector p starts as `start` and obeys p′ = p·generator, which is upper triangular.

    p·`mass` is the chance that the clock still runs, p·`firing` the rate at which it fires, and
    p·`density`(x) the density of its residual time.
    """

    start: Array
    generator: Any
    firing: Array
    mass: Array
    density: Callable[[float], Array]

    def stretched(self, factor: float) -> "LinearClock":
        """The clock that takes `factor` times as long."""
        return LinearClock(
            self.start,
            self.generator / factor,
            self.firing / factor,
            self.mass,
            lambda x: self.density(x / factor) / factor,
        )


def has_mesh(law: Law) -> bool:
    return law.moment(1) != 0 and (law.phases is None or len(law.phases.steps) > _MOST_PHASES)


def is_sharp(law: Law) -> bool:
    """Whether the law is deterministic, or so narrow that the mesh spreads it more than chance does."""
    return has_mesh(law) and to_floats([law.moment(2) / law.moment(1) ** 2])[0] < 1 + _SHARP**2


def law_values(law: Law, level: int, points: Array) -> Array:
    """F̄ (level 0) or its tail integral (level 1)."""
    function = Compiler(Doubles(), {"law": law}, compile_integral)(Tail(Variate("law"), level, POINT))
    with np.errstate(all="ignore"):
        values = np.asarray(function({POINT: Ball(points, 0 * points)}).value + 0 * points)
    if not np.isfinite(values).all():
        raise Unsolved("a law cannot be computed in the double precision of the mesh")
    return values


def from_phases(phases: Phases | None) -> LinearClock:
    phases = phases or Phases([(0, 1)], [[(None, int(_INSTANT))]])
    size = len(phases.steps)
    start, rates = np.zeros(size), np.zeros((size, size + 1))
    start[[phase for phase, _ in phases.initial]] = to_floats([chance for _, chance in phases.initial])
    for phase, steps in enumerate(phases.steps):
        rates[phase, [size if j is None else j for j, _ in steps]] = to_floats([rate for _, rate in steps])
    generator, basis = rates[:, :size] - np.diag(rates.sum(axis=1)), np.eye(size)
    if np.tril(generator, -1).any():
        generator, basis = scipy.linalg.schur(generator, "complex")
    firing, mass = basis.conj().T @ rates[:, size], basis.conj().T @ np.ones(size)
    return LinearClock(
        start @ basis, sparse.csr_array(generator), firing, mass, lambda x: scipy.linalg.expm(generator * x) @ firing
    )


@cache
def _cell(degree: int) -> tuple[Array, Array, Array]:
    """For Legendre moments on a cell of width 1: the triangular generator, its basis, and the outflow at the left."""
    k, j = np.indices((degree + 1, degree + 1))
    generator, basis = scipy.linalg.schur(
        (2 * k + 1) * (-2.0 * ((k < j) & ((j - k) % 2 == 1)) - (-1.0) ** (k + j)), "complex"
    )
    return generator, basis, basis.conj().T @ ((2 * k[:, 0] + 1) * (-1.0) ** k[:, 0])


def from_mesh(law: Law, edges: Array, degree: int = DEGREE) -> LinearClock:
    """What lies beyond the last edge is put on it. Cells are numbered from the last to the first."""
    nodes, weights = legendre.leggauss(24)
    widths, orders = np.diff(edges), np.arange(degree + 1)
    inside = law_values(law, 0, edges[:-1, None] + widths[:, None] * (nodes + 1) / 2)
    at_edges = np.array([1, *law_values(law, 0, edges[1:-1]), 0])
    slopes = np.array([legendre.Legendre.basis(j).deriv()(nodes) for j in orders]).T
    moments = np.outer(at_edges[:-1], (-1.0) ** orders) - at_edges[1:, None] + (inside * weights) @ slopes
    generator, basis, outflow = _cell(degree)
    speeds = 1 / widths[::-1]
    within = sparse.kron(sparse.diags_array(speeds), np.triu(generator))
    onward = sparse.diags_array(speeds[:-1], offsets=1, shape=(len(speeds), len(speeds)))
    whole = within + sparse.kron(onward, np.outer(outflow, basis.sum(axis=0)))

    def density(x: float) -> Array:
        values, cell = np.zeros((len(widths), degree + 1), complex), int(np.searchsorted(edges, x, "right")) - 1
        if 0 <= cell < len(widths):
            polynomials = legendre.legvander(2 * (x - edges[cell]) / widths[cell] - 1, degree)[0]
            values[cell] = basis.conj().T @ (polynomials * (2 * orders + 1) / widths[cell])
        return values[::-1].ravel()

    mass = np.tile(basis[0].conj(), len(widths))
    firing = np.concatenate([np.zeros(len(mass) - len(outflow)), outflow * speeds[-1]])
    return LinearClock((moments @ basis)[::-1].ravel(), whole.tocsr(), firing, mass, density)


def mesh(law: Law, rivals: Sequence[Law], resolution: float, horizon: float = math.inf) -> Array:
    """Edges that are dense where the law has its mass, and that thin out geometrically towards 0 and ∞.

    They go as near to 0 as the law and one of the `rivals` that run beside it are likely to end together.
    They go out to the end of the tail whatever the resolution, for a tail that all meshes lacked would never show as
    a change between them. Widths are inversely proportional to `resolution`.
    """
    (mean,), tolerance = to_floats([law.moment(1)]), max(1e-3 / resolution**7, 1e-13)
    corners = sorted({corner for other in (law, *rivals) for corner in to_floats(kinks(other))} - {0.0})
    if isinstance(law, Deterministic | Uniform):
        tail = last = to_floats(kinks(law))[-1]
        centre, spread, first = last, last, last / (2 * resolution)
    else:
        probes = mean * _PROBES
        beyond = law_values(law, 1, probes) / mean
        if beyond[-1] >= _LOST_TAIL:
            raise Unsolved("a law's tail is too long for the mesh")
        tail, last = (min(probes[np.argmax(beyond < share)], 4 * horizon) for share in (tolerance, _LOST_TAIL))
        early = [probes / mean, *(1 - law_values(other, 0, probes) for other in rivals)]
        together = (1 - law_values(law, 0, probes)) * np.max(early, axis=0)
        logarithm, width = to_floats(bulk(law)[0])
        centre = min(math.exp(logarithm), last)
        spread = centre * min(1.5 * width, 1)
        first = min(probes[np.argmax(together > 30 * tolerance)], centre / resolution, horizon / resolution)
    edges = [0.0, first]
    while (x := edges[-1]) < last:
        far = min(max(spread, 1.5 * abs(x - centre)), max(centre / 2, 1.5 * x))
        edges.append(x + min(5 * x, far, max(horizon, x)) * (_TAIL_CELLS if x > tail else 1) / resolution)
    fixed = [*(corner for corner in corners if corner < last * (1 - 1e-9)), last]
    gaps = np.diff(edges)
    kept = (x for x, gap in zip(edges[1:], gaps, strict=True) if x < last and min(abs(x - c) for c in fixed) > gap / 3)
    return np.array(sorted({0.0, *kept, *fixed}))
