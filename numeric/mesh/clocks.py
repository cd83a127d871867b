"""The residual time of one clock as a small linear system, p′ = p·generator.

A phase-type clock is one already. For any other, the density of the residual time x obeys ∂p/∂t = ∂p/∂x, and this is
discretised by the upwind discontinuous Galerkin method. On a cell (a, b) of width h, let P_j be the Legendre
polynomials, scaled so that P_j(b) = 1 and P_j(a) = (−1)ʲ. Multiply the equation by P_j and integrate by parts:

    d/dt ∫ p·P_j dx  =  − ∫ p·P_j′ dx  −  p(a⁺)·P_j(a)  +  p(b⁺)·P_j(b).
          mass            stiffness         outflow           inflow

The last two terms are the upwind flux. Residual times fall, so at each edge p is taken from the cell on its right.
The unknowns are the moments m_j = ∫ p·P_j dx up to `DEGREE`, and p is the polynomial that has those moments. With m
as a row, and m₊ for the cell on the right,

    m′ = − m·M⁻¹·(S + F) + m₊·M⁻¹·G,

    mass        M[k, k] = ∫ P_k² dx = h/(2k + 1), and M is diagonal
    stiffness   S[k, j] = ∫ P_k·P_j′ dx = 2 if j − k is positive and odd, and else 0
    outflow     F[k, j] = P_k(a)·P_j(a) = (−1)ᵏ⁺ʲ
    inflow      G[k, j] = P_k(a)·P_j(b) = (−1)ᵏ

The clock fires with what flows out at x = 0.

The equation for j = 0 says that what leaves one cell enters the next, so no probability is lost. A cell delays what
passes through it by a Padé approximant of e^(−sh), which is stable for every h and of the order 2·DEGREE + 1. A law
enters only through its moments on the cells, so a point mass or an infinite density needs no special care.

`kronecker` needs triangular generators. So each cell's matrix is put in its complex Schur form U·T·U*, and the cells
are numbered from right to left. A row m then becomes m·U, and a column v becomes U*·v. That is why densities on the
mesh are complex, though every probability that comes from them is real.

Reference: P. Lesaint and P.-A. Raviart, "On a finite element method for solving the neutron transport equation", 1974.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.linalg
import sympy
from numpy.polynomial import legendre
from scipy import sparse

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.compiler import Compiler
from semimarkov.numeric.formulas.integrals import compile_integral, places_of_mass
from semimarkov.numeric.formulas.landmarks import Place
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Tail, Variate
from semimarkov.symbolic.modelling.law_functions import POINT
from semimarkov.symbolic.modelling.laws import Law, Phases

DEGREE = 3  # a higher one needs fewer cells for a smooth law, but n clocks have (DEGREE + 1)ⁿ unknowns in each cell
ORDER = 2 * DEGREE + 1  # the error of a smooth problem falls as this power of the width of the cells
_GAUSS_POINTS = 24  # for a law's moments on a cell; they are computed once, so there are far more than DEGREE needs
_MOST_PHASES = 40  # a phase-type law with more gets cells: phases are exact, but each is one more unknown
_INSTANT = 1e200  # the rate of a clock of no length: it wins every race, and is still far from overflow
_SHARP = 0.25  # a coefficient of variation; a law below it is narrower than the cells that its clock runs through


@dataclass(frozen=True, eq=False)
class LinearClock:
    """A row vector p starts as `start` and obeys p′ = p·generator, which is upper triangular.

    p·`mass` is the chance that the clock still runs, p·`firing` the rate at which it fires, and
    p·`density`(x) the density of its residual time.
    """

    start: Array
    generator: sparse.csr_array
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
    """Whether the law's clocks get cells. The others keep their phases, or take no time."""
    return law.moment(1) != 0 and (law.phases is None or len(law.phases.steps) > _MOST_PHASES)


def is_sharp(law: Law) -> bool:
    """Whether the law is deterministic, or so narrow that the mesh spreads it more than chance does."""
    if not has_mesh(law):
        return False
    if not law.has_finite_moment(2):
        return bulk_of(law).spread < _SHARP
    mean, square = to_floats([law.moment(1), law.moment(2)])
    return square / mean / mean < 1 + _SHARP**2


def bulk_of(law: Law) -> Place:
    """The centre and the spread of log X, for a law that is not bounded."""
    with np.errstate(all="ignore"):
        return places_of_mass(Compiler(Doubles(), {}, compile_integral), law, {})[0]


def typical_time(law: Law) -> float:
    """The mean; or if that is not finite, a time in the bulk of the law."""
    return to_floats([law.moment(1)])[0] if law.has_finite_moment(1) else math.exp(bulk_of(law).centre)


def survival(law: Law, times: Array) -> Array:
    """F̄(t)."""
    return _integrated_survival(law, 0, times)


def tail_integral(law: Law, times: Array) -> Array:
    """∫ F̄ from t to ∞."""
    return _integrated_survival(law, 1, times)


def _integrated_survival(law: Law, integrations: int, times: Array) -> Array:
    function = Compiler(Doubles(), {"law": law}, compile_integral)(Tail(Variate("law"), integrations, POINT))
    with np.errstate(all="ignore"):
        zeros = 0 * times
        values = np.asarray(function({POINT: Ball(times, zeros)}).value + zeros)  # a constant gets the shape too
    if not np.isfinite(values).all():
        raise Unsolved("a law cannot be computed in double precision, which the mesh uses")
    return values


def from_phases(phases: Phases | None) -> LinearClock:
    """A phase-type clock. Without phases, a clock that takes no time."""
    if phases is None:
        phases = Phases(initial=[(0, sympy.S.One)], steps=[[(None, sympy.Integer(int(_INSTANT)))]])
    size = len(phases.steps)
    start = np.zeros(size)
    start[[phase for phase, _ in phases.initial]] = to_floats([chance for _, chance in phases.initial])
    rates = np.zeros((size, size + 1))  # the last column is for the end of the clock
    for phase, steps in enumerate(phases.steps):
        targets = [size if target is None else target for target, _ in steps]
        rates[phase, targets] = to_floats([rate for _, rate in steps])
    generator = rates[:, :size] - np.diag(rates.sum(axis=1))
    basis = np.eye(size)
    if np.tril(generator, -1).any():
        generator, basis = scipy.linalg.schur(generator, "complex")
    firing = basis.conj().T @ rates[:, size]
    return LinearClock(
        start=start @ basis,
        generator=sparse.csr_array(generator),
        firing=firing,
        mass=basis.conj().T @ np.ones(size),
        density=lambda x: scipy.linalg.expm(generator * x) @ firing,
    )


class _UnitCell(NamedTuple):
    """The matrices of a cell of width 1, in the Schur basis. M⁻¹·G is the outer product of the last two."""

    basis: Array  # U
    generator: Array  # T, where U·T·U* = −M⁻¹·(S + F)
    outflow: Array  # the column that gives p(a⁺)
    inflow: Array  # the row of moments that a unit of mass has as it enters at b


@cache
def _unit_cell(degree: int) -> _UnitCell:
    orders = np.arange(degree + 1)
    inverse_mass = 2 * orders + 1
    at_left_edge = (-1.0) ** orders
    stiffness = np.zeros((degree + 1, degree + 1))
    for k in orders:
        stiffness[k, k + 1 :: 2] = 2
    outflow_flux = np.outer(at_left_edge, at_left_edge)
    triangular, basis = scipy.linalg.schur(-inverse_mass[:, None] * (stiffness + outflow_flux), "complex")
    return _UnitCell(
        basis=basis,
        generator=np.triu(triangular),
        outflow=basis.conj().T @ (inverse_mass * at_left_edge),
        inflow=basis.sum(axis=0),  # every P_j(b) is 1
    )


def _moments(law: Law, edges: Array, degree: int) -> Array:
    """A row for each cell: ∫ P_j dF = F̄(a)·P_j(a) − F̄(b)·P_j(b) + ∫ F̄·P_j′ dx, which needs no density."""
    points, weights = legendre.leggauss(_GAUSS_POINTS)
    orders = np.arange(degree + 1)
    inside = survival(law, edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2)
    at_edges = np.array([1, *survival(law, edges[1:-1]), 0])
    slopes = np.array([legendre.Legendre.basis(j).deriv()(points) for j in orders]).T
    left_terms = np.outer(at_edges[:-1], (-1.0) ** orders)
    right_terms = at_edges[1:, None]
    return np.asarray(left_terms - right_terms + (inside * weights) @ slopes)


def from_mesh(law: Law, edges: Array, degree: int = DEGREE) -> LinearClock:
    """A clock on the cells between the `edges`. The law's mass beyond the last edge is put on that edge."""
    cell, widths = _unit_cell(degree), np.diff(edges)
    count = len(widths)
    speeds = 1 / widths[::-1]  # the factor 1/h in M⁻¹, from right to left
    within_cells = sparse.kron(sparse.diags_array(speeds), cell.generator)
    to_next_cell = sparse.diags_array(speeds[:-1], offsets=1, shape=(count, count))
    between_cells = sparse.kron(to_next_cell, np.outer(cell.outflow, cell.inflow))

    def density(x: float) -> Array:
        """p(x) = Σ m_k·P_k(x)/M[k, k], on the cell that holds x."""
        column = np.zeros((count, degree + 1), complex)
        index = int(np.searchsorted(edges, x, "right")) - 1
        if 0 <= index < count:
            polynomials = legendre.legvander(2 * (x - edges[index]) / widths[index] - 1, degree)[0]
            column[index] = cell.basis.conj().T @ (polynomials * (2 * np.arange(degree + 1) + 1) / widths[index])
        return column[::-1].ravel()

    firing = np.zeros((count, degree + 1), complex)
    firing[-1] = cell.outflow * speeds[-1]  # only the cell at 0 fires
    return LinearClock(
        start=(_moments(law, edges, degree) @ cell.basis)[::-1].ravel(),
        generator=(within_cells + between_cells).tocsr(),
        firing=firing.ravel(),
        mass=np.tile(cell.basis[0].conj(), count),  # the moment m₀ of every cell
        density=density,
    )
