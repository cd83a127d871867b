"""The discretised equations: a tensor for each discrete state, with one axis for each live clock.

What leaves a state when a clock fires is the embedded chain's density in the other clocks' residual times.
Those densities are the unknowns; between two events the tensors follow from one triangular solve.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, reduce
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.clocks import LinearClock, from_mesh, from_phases, has_mesh, is_sharp, mesh
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import TooLarge, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.laws import Law
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event

ROOM = 3 * limits.GRID_UNKNOWNS
MOST_NODES, _MOST_WORK, _MOST_STORED = 600, 3e8, 25_000_000


class MeshState(NamedTuple):
    """A discrete state. `due` holds the deterministic clocks whose firing times are known, which need no axis."""

    discrete: Discrete
    due: frozenset[tuple[str, Expr]] = frozenset()


Field: TypeAlias = dict[MeshState, Array]


def _along(tensor: Array, axis: int, vector: Array) -> Array:
    before, after = tensor.shape[:axis], tensor.shape[axis + 1 :]
    return np.asarray(vector @ tensor.reshape(math.prod(before), len(vector), -1)).reshape(before + after)


class Mesh:
    """The clocks of a system at one resolution. With `ties`, two deterministic clocks may be due together.

    `room` is the most unknowns in all discrete states. With a `stretch`, each sharp clock is longer or shorter by
    about that share. A transient has a `horizon`.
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
        self.dynamics, self.ties, self.resolution, self.room, self.stretch = dynamics, ties, resolution, room, stretch
        self.has_sharp_race = False  # whether a sharp clock has run against another on a mesh, or against a given time
        self.has_sharp_pair = False  # whether two sharp clocks have been live together
        self.decided: set[tuple[str, str]] = set()  # ties between clocks that were due at a known time
        self.drift = 0.0  # the sum of the errors of the steps in time
        self.work = 0  # in tenths of a microsecond, roughly; it decides how far refinement goes
        if (states := dynamics.reachable(MOST_NODES)) is None:
            raise TooLarge(f"the numerical solver takes at most {MOST_NODES} discrete states")
        laws = {clock: law for clock in dynamics.clocks if (law := dynamics.law(clock))}
        rivals: dict[Law, dict[Law, None]] = {law: {} for law in laws.values()}
        for running in map(dynamics.running, states):
            for clock in running:
                rivals[laws[clock]].update((laws[other], None) for other in running if other != clock)
        linear = {
            law: from_mesh(law, mesh(law, list(others), resolution, horizon))
            if has_mesh(law)
            else from_phases(law.phases)
            for law, others in rivals.items()
        }
        self.clocks = {clock: linear[law] for clock, law in laws.items()}
        self._meshed = {clock for clock, law in laws.items() if has_mesh(law)}
        self._sharp = [clock for clock, law in laws.items() if is_sharp(law)]
        if stretch:
            for clock, factor in _unlike_factors(self._sharp, map(dynamics.live, states)).items():
                self.clocks[clock] = self.clocks[clock].stretched(1 + factor * stretch)
        self.axes, self.racing = cache(self._axes), cache(self._racing)
        self._generators = cache(_compressed)

    def _axes(self, node: MeshState) -> list[str]:
        """The running clocks come first."""
        running, due = self.dynamics.running(node.discrete), dict(node.due)
        return sorted((c for c in self.dynamics.live(node.discrete) if c not in due), key=lambda c: c not in running)

    def _racing(self, node: MeshState) -> list[str]:
        return [clock for clock in self.axes(node) if clock in self.dynamics.running(node.discrete)]

    def note_races(self, node: MeshState, timed: bool) -> None:
        """`timed` says that the node is looked at at a given time, which is a sharp rival to every clock."""
        meshed = self._meshed.intersection(self.axes(node))
        sharp = meshed.intersection(self._sharp)
        self.has_sharp_race |= bool(sharp) and (timed or len(meshed) > 1)
        self.has_sharp_pair |= len(sharp) > 1

    def size(self, node: MeshState) -> int:
        return math.prod(len(self.clocks[clock].start) for clock in self.axes(node))

    def contracted(self, tensor: Array, vectors: Sequence[Array | None]) -> Array:
        for axis in reversed(range(len(vectors))):
            if (vector := vectors[axis]) is not None:
                tensor = tensor @ vector if axis == tensor.ndim - 1 else _along(tensor, axis, vector)
        return np.asarray(tensor)

    def product(self, vectors: Iterable[Array]) -> Array:
        return np.asarray(reduce(np.multiply.outer, vectors, np.ones(())))

    def mass(self, tensor: Array, axes: Iterable[str]) -> complex:
        return complex(self.contracted(tensor, [self.clocks[clock].mass for clock in axes]))

    def carried(self, tensor: Array, axes: Sequence[str], survivors: frozenset[str], target: MeshState) -> Array:
        """Integrate out the clocks that are discarded, and draw the new ones."""
        wanted = self.axes(target)
        tensor = self.contracted(tensor, [None if c in survivors else self.clocks[c].mass for c in axes])
        order = [clock for clock in axes if clock in survivors]
        for clock in (clock for clock in wanted if clock not in order):
            tensor, order = np.multiply.outer(tensor, self.clocks[clock].start), [*order, clock]
        return np.transpose(tensor, [order.index(clock) for clock in wanted])

    def time_spent(self, node: MeshState, inflow: Array, shift: complex) -> Array:
        """x, where x·(shift − generator) = inflow."""
        from semimarkov.numeric.mesh.substitution import substitute  # numba takes a second to import

        self.work += inflow.size + 1500
        if self.work > _MOST_WORK:
            raise TooLarge("the numerical solver needs too many steps")
        if not (clocks := tuple(self.clocks[clock] for clock in self.racing(node))):
            return inflow / shift
        generators = self._generators(clocks)
        x = np.array(inflow, complex, order="C").reshape(generators[0].prod(), -1)
        substitute(x, complex(shift), *generators)
        return x.reshape(inflow.shape)


def _unlike_factors(clocks: Sequence[str], live_together: Iterable[Sequence[str]]) -> dict[str, float]:
    """A factor 1, −1.37, 1.74, ... for each clock; two that are ever live together get different ones."""
    groups, colours = set(map(frozenset, live_together)), dict[str, int]()
    for clock in clocks:
        taken = {colours.get(other) for group in groups if clock in group for other in group}
        colours[clock] = next(colour for colour in count() if colour not in taken)
    return {clock: (-1) ** colour * (1 + 0.37 * colour) for clock, colour in colours.items()}


def _compressed(clocks: tuple[LinearClock, ...]) -> tuple[Array, ...]:
    whole = sparse.block_diag([clock.generator for clock in clocks], format="csc").astype(complex)
    above = sparse.triu(whole, 1, format="csc")
    above.eliminate_zeros()
    distances = np.repeat(np.arange(whole.shape[0]), np.diff(above.indptr)) - above.indices
    sizes = np.array([len(clock.start) for clock in clocks], dtype=np.int64)
    return sizes, above.indptr.astype(np.int64), distances.astype(np.int64), above.data, whole.diagonal()


class Outlet(NamedTuple):
    """The firing of one clock in one node, and its place among the unknowns."""

    node: MeshState
    clock: str
    axes: list[str]
    place: slice
    shape: tuple[int, ...]


class Network:
    """The nodes that `seeds` lead to by the events that are `allowed`. What takes another event is lost.

    A `timed` network is looked at at given times, and not in the long run.
    """

    def __init__(
        self, grid: Mesh, seeds: Iterable[MeshState], allowed: Callable[[Event], bool], timed: bool = False
    ) -> None:
        self.grid, self.size, dynamics = grid, 0, grid.dynamics
        self.nodes = list(seeds)
        self.outlets: dict[MeshState, list[Outlet]] = {}
        self.inlets: dict[MeshState, list[tuple[Outlet, Event, float]]] = {node: [] for node in self.nodes}
        for node in self.nodes:
            self._check(node)
            grid.note_races(node, timed)
            self.outlets[node] = [self._outlet(node, clock) for clock in grid.racing(node)]
            for outlet in self.outlets[node]:
                for move in dynamics.moves(node.discrete, outlet.clock):
                    if allowed(event := move.event(node.discrete, outlet.clock)):
                        target = MeshState(move.target, frozenset(due for due in node.due if due[0] in move.survivors))
                        self.nodes += [target] * (target not in self.inlets)
                        self.inlets.setdefault(target, []).append((outlet, event, to_floats([move.probability])[0]))
        if sum(map(grid.size, self.nodes)) > grid.room or len(self.nodes) > MOST_NODES:
            raise TooLarge("the mesh is too large")

    def _check(self, node: MeshState) -> None:
        if self.grid.size(node) > limits.GRID_UNKNOWNS:
            raise TooLarge(f"the mesh for {', '.join(self.grid.axes(node))} together is too large")
        if self.grid.ties and sum(self.grid.dynamics.duration(c) is not None for c in self.grid.racing(node)) > 1:
            raise Unsolved("deterministic clocks may be due at the same instant, which a mesh cannot tell apart")

    def _outlet(self, node: MeshState, clock: str) -> Outlet:
        axes = [other for other in self.grid.axes(node) if other != clock]
        shape = tuple(len(self.grid.clocks[other].start) for other in axes)
        self.size += math.prod(shape)
        return Outlet(node, clock, axes, slice(self.size - math.prod(shape), self.size), shape)

    def leaving(self, unknowns: Array, outlet: Outlet) -> Array:
        return unknowns[outlet.place].reshape(outlet.shape)

    def sweep(self, unknowns: Array, shift: complex, sources: Mapping[MeshState, Array]) -> tuple[Array, Field]:
        """One round of the equations, node by node: the new unknowns, and the tensors."""
        grid, unknowns, field = self.grid, unknowns.astype(complex), {}
        for node in self.nodes:
            axes = grid.axes(node)
            inflow = np.zeros([len(grid.clocks[clock].start) for clock in axes], complex) + sources.get(node, 0)
            for outlet, event, chance in self.inlets[node]:
                inflow += grid.carried(chance * self.leaving(unknowns, outlet), outlet.axes, event.survivors, node)
            field[node] = grid.time_spent(node, np.asarray(inflow), shift)
            for outlet in self.outlets[node]:
                vectors = [grid.clocks[clock].firing if clock == outlet.clock else None for clock in axes]
                unknowns[outlet.place] = grid.contracted(field[node], vectors).ravel()
        return unknowns, field

    def transform(self, shift: complex, start: Mapping[MeshState, Array]) -> tuple[Array, Field]:
        """The Laplace transform, at `shift`, of the firings and of the field that evolves from `start`."""
        first = self.sweep(np.zeros(self.size), shift, start)[0]
        return self.sweep(self.solved(lambda y: y - self.sweep(y, shift, {})[0], first, 1e-11), shift, start)

    def solved(self, operator: Callable[[Array], Array], right: Array, tolerance: float = 5e-14) -> Array:
        if not right.any():
            return right
        linear = LinearOperator((self.size, self.size), operator, dtype=complex)
        tolerance = max(tolerance, 5e-16 * math.sqrt(self.size))  # below this, rounding stalls the iteration
        restart = min(self.size, 150, _MOST_STORED // self.size)
        result, failed = gmres(linear, right, rtol=tolerance, restart=restart, maxiter=2)
        if failed and not np.linalg.norm(operator(result) - right) < 20 * tolerance * np.linalg.norm(result):
            raise Unsolved("the iteration on the discretised equations does not converge")
        return np.asarray(result)
