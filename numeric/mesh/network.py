"""The discretised equations: a density for each discrete state, and the events that join them.

The density p_s of a state is a tensor with one axis for each live clock. With A_s for the generator of its running
clocks, the equations of this package become, in the long run or after a Laplace transform,

    p_s·(shift − A_s) = source_s + Σ_e P(e)·carried_e(y_e),
    y_e = p_r·firing_d,

where the event e is a firing of the clock d in the state r that leads to s. `Mesh` has the operations on one state.
`Network` joins the states, which are its *nodes*.

The unknowns are the firing densities y, which have one axis less than p. A *sweep* takes the nodes in turn: it finds
p_s from the latest y, and from that the y that leave s. This is a block Gauss–Seidel step y → y·K + b, whose fixed
point solves the equations. Plain sweeps converge only as fast as the process forgets its start, so y − y·K = b is
solved by GMRES, which needs K only as a function.

Reference: Y. Saad and M. H. Schultz, "GMRES: a generalized minimal residual algorithm for solving nonsymmetric linear
systems", 1986.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import permutations
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.cells import cell_edges
from semimarkov.numeric.mesh.clocks import LinearClock, from_mesh, from_phases, has_mesh, is_sharp
from semimarkov.numeric.mesh.tensors import contracted
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.exploration import Explorer

if TYPE_CHECKING:
    from semimarkov.numeric.mesh.kronecker import KroneckerSum

ROOM = 3 * limits.MESH_UNKNOWNS  # the most entries in the densities of all nodes together; it limits memory
MOST_NODES = 600  # a sweep is a Python loop over the nodes, and a solution takes many sweeps
_TOO_MANY_STATES = f"the model has more than {MOST_NODES} discrete states, too many for the mesh"

# Work is counted, not timed, so that a result does not depend on the machine. Its unit is one entry of a density in
# one sweep, which takes roughly a tenth of a microsecond.
_WORK_OF_A_NODE = 1500  # what Python spends on a node, whatever its size
_MOST_WORK = 3e8  # on one mesh: about half a minute

_STRETCH_STEP = 0.37  # between the stretches of two clocks; no simple ratio, so that sums of them seldom cancel

# GMRES. Tolerances are for the residual, relative to the right side.
_FULL_TOLERANCE = 5e-14  # about the best that double precision gives
_TRANSFORM_TOLERANCE = 1e-11  # a tenth of the least error that a step in time aims at
_ROUNDING_OF_AN_UNKNOWN = 5e-16  # these add up as a root of their number; below that, the iteration stalls
_STALLED_TOLERANCES = 20  # an iteration that has stalled this near, relative to its solution, is accepted
_RESTART, _CYCLES = 150, 2  # steps before a restart, and such cycles; more would only delay the refusal of a hard case
_MOST_STORED = 25_000_000  # complex numbers in the Krylov basis: 400 MB

Due: TypeAlias = frozenset[tuple[str, Expr]]
"""Deterministic clocks whose firing times are known, each with that time. They need no axis."""


class MeshState(NamedTuple):
    """A node: a discrete state, and in a transient the clocks that are due at known times."""

    discrete: Discrete
    due: Due = frozenset()


class Axis(NamedTuple):
    """A live clock, with the values that its law has read. A clock has a mesh for each law that it can have."""

    clock: str
    values: tuple[tuple[str, int | str], ...] = ()


Densities: TypeAlias = dict[MeshState, Array]


def obstacle_to_mesh(dynamics: Dynamics) -> str | None:
    dynamics.require_new_after_firing()
    return _TOO_MANY_STATES if dynamics.reachable(MOST_NODES) is None else None


def mean_of(law: Law) -> float:
    """As a scale of times. It is ∞ unless it is known to be finite."""
    return to_floats([law.moment(1)])[0] if law.has_finite_moment(1) else math.inf


class Mesh:
    """The clocks of a system at one resolution, and what can be done with the density of one node.

    With `ties`, two deterministic clocks may be due together. A transient ends at the `horizon`. `room` is the most
    entries in all densities. With a `stretch`, each sharp clock is longer or shorter by about that share.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        resolution: float,
        ties: bool,
        horizon: float = math.inf,
        room: int = ROOM,
        *,
        stretch: float = 0,
    ) -> None:
        dynamics.require_new_after_firing()
        self.dynamics = dynamics
        self.resolution = resolution
        self.ties = ties
        self.room = room
        self.stretch = stretch

        # What has happened on this mesh so far.
        self.has_sharp_race = False  # whether a sharp clock has run against another on a mesh, or against a given time
        self.has_sharp_pair = False  # whether two sharp clocks have been live together
        self.decided_ties: set[tuple[str, str]] = set()  # clocks due at one known time, in the order in which they fire
        self.step_error = 0.0  # the sum of the errors of the steps in time
        self.work = 0  # it decides how far refinement goes

        states = dynamics.reachable(MOST_NODES)
        if states is None:
            raise TooLarge(_TOO_MANY_STATES)
        self.axes = cache(self._axes)
        self.running_axes = cache(self._running_axes)
        nodes = list(map(MeshState, states))
        self.laws = laws = self._laws(nodes)
        self.clocks = _linear_clocks(laws, map(self.running_axes, nodes), resolution, horizon)
        self._meshed = {axis for axis, law in laws.items() if has_mesh(law)}
        self._sharp = [axis for axis, law in laws.items() if is_sharp(law)]
        if stretch:
            for axis, factor in _unlike_factors(self._sharp, map(self.axes, nodes)).items():
                self.clocks[axis] = self.clocks[axis].stretched(1 + factor * stretch)
        self._kronecker_sums: dict[tuple[LinearClock, ...], KroneckerSum] = {}

    def _laws(self, nodes: Iterable[MeshState]) -> dict[Axis, Law]:
        """The law of each axis, in the order of the clocks."""
        states = {axis: node.discrete for node in nodes for axis in self.axes(node)}
        places = {clock: place for place, clock in enumerate(self.dynamics.clocks)}
        ordered = sorted(states, key=lambda axis: places[axis.clock])
        return {axis: law for axis in ordered if (law := self.dynamics.law(axis.clock, states[axis]))}

    def _axes(self, node: MeshState) -> list[Axis]:
        """The clocks that have an axis in the node's density: first the running ones, then the paused."""
        due = {clock for clock, _ in node.due}
        running = self.dynamics.running(node.discrete)
        clocks = [clock for clock in self.dynamics.live(node.discrete) if clock not in due]
        clocks.sort(key=lambda clock: clock not in running)
        return [Axis(clock, self.dynamics.variant(clock, node.discrete).values) for clock in clocks]

    def _running_axes(self, node: MeshState) -> list[Axis]:
        return [axis for axis in self.axes(node) if axis.clock in self.dynamics.running(node.discrete)]

    def note_races(self, node: MeshState, timed: bool) -> None:
        """`timed` says that the node is observed at a given time, which is a sharp rival to every clock."""
        meshed = self._meshed.intersection(self.axes(node))
        sharp = meshed.intersection(self._sharp)
        if sharp and (timed or len(meshed) > 1):
            self.has_sharp_race = True
        if len(sharp) > 1:
            self.has_sharp_pair = True

    def shape(self, axes: Iterable[Axis]) -> tuple[int, ...]:
        return tuple(len(self.clocks[axis].start) for axis in axes)

    def size(self, node: MeshState) -> int:
        return math.prod(self.shape(self.axes(node)))

    def mass(self, density: Array, axes: Iterable[Axis]) -> complex:
        """The integral over all residual times."""
        return complex(contracted(density, [self.clocks[axis].mass for axis in axes]))

    def carried(self, density: Array, axes: Sequence[Axis], survivors: frozenset[str], target: MeshState) -> Array:
        """The density after an event: the discarded clocks are integrated out, and the new ones are drawn.

        A survivor changes its law only if it is exponential, and then its axis has a single entry.
        """
        density = contracted(density, [None if axis.clock in survivors else self.clocks[axis].mass for axis in axes])
        present = [axis.clock for axis in axes if axis.clock in survivors]
        for axis in self.axes(target):
            if axis.clock not in present:
                density = np.multiply.outer(density, self.clocks[axis].start)
                present.append(axis.clock)
        return np.transpose(density, [present.index(axis.clock) for axis in self.axes(target)])

    def density_from(self, node: MeshState, inflow: Array, shift: complex) -> Array:
        """p, where p·(shift − A) = inflow."""
        from semimarkov.numeric.mesh.kronecker import KroneckerSum  # numba takes a second to import

        self.work += inflow.size + _WORK_OF_A_NODE
        if self.work > _MOST_WORK:
            raise TooLarge("the equations on the mesh take too long to solve")
        clocks = tuple(self.clocks[axis] for axis in self.running_axes(node))
        if not clocks:
            return inflow / shift
        if clocks not in self._kronecker_sums:
            self._kronecker_sums[clocks] = KroneckerSum([clock.generator for clock in clocks])
        return self._kronecker_sums[clocks].solve(inflow, shift)


def _linear_clocks(
    laws: Mapping[Axis, Law], running_together: Iterable[Sequence[Axis]], resolution: float, horizon: float
) -> dict[Axis, LinearClock]:
    """Clocks with the same law share one linear system, whose cells suit the rivals of them all."""
    rivals: dict[Law, set[Law]] = {law: set() for law in laws.values()}
    for running in running_together:
        for clock, other in permutations(running, 2):
            rivals[laws[clock]].add(laws[other])
    linear = {}
    for law, its_rivals in rivals.items():
        if has_mesh(law):
            linear[law] = from_mesh(law, cell_edges(law, its_rivals, resolution, horizon))
        else:
            linear[law] = from_phases(law.phases)
    return {clock: linear[law] for clock, law in laws.items()}


def _unlike_factors(clocks: Sequence[Axis], live_together: Iterable[Sequence[Axis]]) -> dict[Axis, float]:
    """A factor 1, −1.37, 1.74, ... for each clock. By greedy colouring, two that are ever live together differ."""
    groups = set(map(frozenset, live_together))
    colours: dict[Axis, int] = {}
    for clock in clocks:
        taken = {colours.get(other) for group in groups if clock in group for other in group}
        colour = 0
        while colour in taken:
            colour += 1
        colours[clock] = colour
    return {clock: (-1) ** colour * (1 + _STRETCH_STEP * colour) for clock, colour in colours.items()}


class Outlet(NamedTuple):
    """The firing of one clock in one node. Its density has the other clocks as `axes`, and a `place` in y."""

    clock: str
    axes: list[Axis]
    place: slice
    shape: tuple[int, ...]

    def density(self, firings: Array) -> Array:
        """Its part of y, as a tensor."""
        return firings[self.place].reshape(self.shape)


class Inlet(NamedTuple):
    """An event that leads into a node: one outcome of the firing at an outlet."""

    outlet: Outlet
    event: Event
    chance: float


class Network:
    """The nodes that `seeds` lead to by the events that are `allowed`. What takes another event is lost.

    A `timed` network is observed at given times, and not in the long run. `size` is the length of y, the vector of
    all firing densities.
    """

    def __init__(
        self, mesh: Mesh, seeds: Iterable[MeshState], allowed: Callable[[Event], bool], timed: bool = False
    ) -> None:
        self.mesh = mesh
        self.size = 0
        self._explorer = Explorer(seeds)
        self.nodes = self._explorer.states
        self.outlets: dict[MeshState, list[Outlet]] = {}
        self.inlets: dict[MeshState, list[Inlet]] = {node: [] for node in self.nodes}
        for node in self._explorer:
            self._check(node)
            mesh.note_races(node, timed)
            self.outlets[node] = [self._new_outlet(node, axis.clock) for axis in mesh.running_axes(node)]
            for outlet in self.outlets[node]:
                self._connect(node, outlet, allowed)
        if sum(map(mesh.size, self.nodes)) > mesh.room or len(self.nodes) > MOST_NODES:
            raise TooLarge("the mesh needs too many unknowns for this model")
        self.all_outlets = [outlet for node in self.nodes for outlet in self.outlets[node]]
        self.all_inlets = [inlet for node in self.nodes for inlet in self.inlets[node]]

    def _check(self, node: MeshState) -> None:
        mesh = self.mesh
        if mesh.size(node) > limits.MESH_UNKNOWNS:
            clocks = ", ".join(axis.clock for axis in mesh.axes(node))
            raise TooLarge(f"the mesh needs too many unknowns for the clocks {clocks} together")
        deterministic = [axis for axis in mesh.running_axes(node) if mesh.dynamics.is_deterministic(axis.clock)]
        if mesh.ties and len(deterministic) > 1:
            raise Unsolved("two deterministic clocks may fire at the same instant, and the mesh cannot order them")

    def _new_outlet(self, node: MeshState, clock: str) -> Outlet:
        axes = [axis for axis in self.mesh.axes(node) if axis.clock != clock]
        shape = self.mesh.shape(axes)
        start = self.size
        self.size += math.prod(shape)
        return Outlet(clock, axes, slice(start, self.size), shape)

    def _connect(self, node: MeshState, outlet: Outlet, allowed: Callable[[Event], bool]) -> None:
        for move in self.mesh.dynamics.moves(node.discrete, outlet.clock):
            event = move.event(node.discrete, outlet.clock)
            if not allowed(event):
                continue
            target = MeshState(move.target, still_due(node.due, move.survivors))
            self._explorer.add(target)
            self.inlets.setdefault(target, []).append(Inlet(outlet, event, to_floats([move.probability])[0]))

    def fired(self, firings: Array, outlet: Outlet) -> complex:
        """The whole mass that leaves by an outlet."""
        return self.mesh.mass(outlet.density(firings), outlet.axes)

    def sweep(self, firings: Array, shift: complex, sources: Mapping[MeshState, Array]) -> tuple[Array, Densities]:
        """y·K + b, and the densities p that were found on the way."""
        mesh = self.mesh
        firings = firings.astype(complex)  # a copy
        densities = {}
        for node in self.nodes:
            axes = mesh.axes(node)
            inflow = np.zeros(mesh.shape(axes), complex) + sources.get(node, 0)
            for outlet, event, chance in self.inlets[node]:
                inflow += mesh.carried(chance * outlet.density(firings), outlet.axes, event.survivors, node)
            densities[node] = mesh.density_from(node, np.asarray(inflow), shift)
            for outlet in self.outlets[node]:
                columns = [mesh.clocks[axis].firing if axis.clock == outlet.clock else None for axis in axes]
                firings[outlet.place] = contracted(densities[node], columns).ravel()
        return firings, densities

    def right_side(self, shift: complex, sources: Mapping[MeshState, Array]) -> Array:
        """b."""
        return self.sweep(np.zeros(self.size), shift, sources)[0]

    def left_side(self, firings: Array, shift: complex) -> Array:
        """y − y·K."""
        return np.asarray(firings - self.sweep(firings, shift, {})[0])

    def transform(self, shift: complex, start: Mapping[MeshState, Array]) -> tuple[Array, Densities]:
        """The Laplace transforms, at `shift`, of the y and the p that evolve from the densities `start`."""
        firings = solve_by_gmres(
            lambda y: self.left_side(y, shift), self.right_side(shift, start), _TRANSFORM_TOLERANCE
        )
        return self.sweep(firings, shift, start)


def still_due(due: Due, survivors: frozenset[str]) -> Due:
    """After an event."""
    return frozenset((clock, time) for clock, time in due if clock in survivors)


def solve_by_gmres(operator: Callable[[Array], Array], right: Array, tolerance: float = _FULL_TOLERANCE) -> Array:
    """y, where operator(y) = right."""
    if not right.any():
        return right
    size = len(right)
    linear = LinearOperator((size, size), operator, dtype=complex)
    tolerance = max(tolerance, _ROUNDING_OF_AN_UNKNOWN * math.sqrt(size))
    restart = min(size, _RESTART, _MOST_STORED // size)
    solution, failed = gmres(linear, right, rtol=tolerance, restart=restart, maxiter=_CYCLES)
    if failed:
        residual = np.linalg.norm(operator(solution) - right)
        if not residual < _STALLED_TOLERANCES * tolerance * np.linalg.norm(solution):
            raise Unsolved("the iteration on the mesh does not converge")
    return np.asarray(solution)
