"""The stationary equations on the mesh, y = y·K with total mass 1, and how well they determine their solution.

If the system takes very long to forget where it is, as when it changes its regime once in 10¹² events or two timers
keep their offset, the equations are nearly singular. A small residual then says nothing, and the mesh's own smearing
may be what makes it forget. Both show in the *response*: the change of the solution when a little mass is put in,
which is the solution of δ = δ·K + source. It is a statistical estimate of the condition number.
"""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.tabulation import Key, NumericPart, numeric_part
from semimarkov.numeric.mesh.escapes import require_settled_escapes
from semimarkov.numeric.mesh.network import MOST_NODES, ROOM, Field, Mesh, MeshState, Network
from semimarkov.numeric.mesh.refinement import refined
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.dynamics import Dynamics, Event
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.offsets import keeps_a_fixed_offset
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.timetable import Timetabled, in_base_terms, with_timetables
from semimarkov.symbolic.solvers.ladder import checked_kernel

METHOD = "the discretised integral equations"
_RESIDUAL = 2e-13  # of the equations, for one event, when the iteration has stopped
_RESPONSE_TOLERANCE = 1e-7  # only the size of a response is needed
_SHORT_MEMORY = 30  # events; a response of this size is ordinary, however it changes with the mesh
_GROWTH = 3  # of a response from one mesh to the next; smearing falls 17-fold, and a true response stays
_LARGEST_DOUBT = 1e-3  # from the residual, beyond which the response, which is linear, no longer measures it


def recurrent_events(kernel: Kernel) -> list[Event]:
    return list(dict.fromkeys(arrow.step.event for state in kernel.recurrent for arrow in kernel.leaving[state]))


class Stationary:
    """The solution at one resolution, scaled to one event. Only `events` can happen in the long run."""

    def __init__(self, grid: Mesh, events: Sequence[Event]) -> None:
        self.grid, first = grid, MeshState(events[0].before)
        self.network = network = Network(grid, [first], set(events).__contains__)
        self._masses = np.zeros(network.size, complex)
        for outlet in (outlet for outlets in network.outlets.values() for outlet in outlets):
            self._masses[outlet.place] = grid.product([grid.clocks[clock].mass for clock in outlet.axes]).ravel()
        guess = network.sweep(np.zeros(network.size), 0, {first: self._new(first)})[0]
        self._guess = guess / (self._masses @ guess)
        self.unknowns, self.field = network.sweep(network.solved(self._balance, self._guess), 0, {})

    def _new(self, node: MeshState) -> Array:
        """A unit of mass with every clock just drawn."""
        return self.grid.carried(np.ones(()), [], frozenset(), node)

    def _balance(self, unknowns: Array) -> Array:
        """y − y·K, and a term in the total mass that makes the operator regular."""
        return np.asarray(unknowns - self.network.sweep(unknowns, 0, {})[0] + self._guess * (self._masses @ unknowns))

    def entering(self, events: Collection[Key]) -> list[tuple[Event, Array, list[str]]]:
        """For each of these events, the density just after it, and its axes."""
        inlets = (inlet for node in self.network.nodes for inlet in self.network.inlets[node] if inlet[1] in events)
        return [
            (event, chance * self.network.leaving(self.unknowns, outlet), outlet.axes)
            for outlet, event, chance in inlets
        ]

    def _amounts(self, keys: Sequence[Key], unknowns: Array, field: Field) -> tuple[Array, float]:
        """The time in each state and the count of each event, and the whole time."""
        grid, network = self.grid, self.network
        amounts: dict[Key, float] = {node.discrete: grid.mass(x, grid.axes(node)).real for node, x in field.items()}
        time = sum(amounts.values())
        for outlet, event, chance in (inlet for inlets in network.inlets.values() for inlet in inlets):
            amounts[event] = chance * grid.mass(network.leaving(unknowns, outlet), outlet.axes).real
        return np.array([amounts[key] for key in keys]), time

    def table(self, keys: Sequence[Key]) -> Array:
        """The share of time in each state, and the rate of each event."""
        amounts, time = self._amounts(keys, self.unknowns, self.field)
        return amounts / time

    def visits(self) -> dict[MeshState, float]:
        grid, network = self.grid, self.network
        return {
            node: abs(sum(grid.mass(network.leaving(self.unknowns, outlet), outlet.axes) for outlet in outlets))
            for node, outlets in network.outlets.items()
        }

    def response(self, keys: Sequence[Key], masses: Mapping[MeshState, float]) -> Array:
        """The size of the table's change when these masses are put in, each times a factor that breaks symmetries."""
        network, factors = self.network, np.random.default_rng(0).uniform(0.5, 1.5, len(masses))
        sources = {node: factor * masses[node] * self._new(node) for node, factor in zip(masses, factors, strict=True)}
        first = network.sweep(np.zeros(network.size), 0, sources)[0]
        change = network.sweep(network.solved(self._balance, first, _RESPONSE_TOLERANCE), 0, sources)
        (amounts, time), (more, longer) = self._amounts(keys, self.unknowns, self.field), self._amounts(keys, *change)
        return np.asarray(abs((more - amounts * longer / time) / time))


def table_keys(dynamics: Dynamics, events: Sequence[Event]) -> list[Key]:
    """The states in which time passes, and the events."""
    lasting = (e.before for e in events if all(dynamics.duration(c) != 0 for c in dynamics.running(e.before)))
    return [*dict.fromkeys(lasting), *events]


def _scales(keys: Collection[Key], table: Array) -> Array:
    """What rounding is measured against: the whole time for a share of it, and the largest rate for a rate."""
    counted = np.array([isinstance(key, Event) for key in keys])
    return np.where(counted, table[counted].max(initial=0), 1)


def _rounding_error(coarse: Stationary, fine: Stationary, keys: Sequence[Key]) -> Array:
    """What the residual may do to each entry of the table. The responses must not be the mesh's own doing.

    The same mass in every state finds regimes that are seldom left. Mass in proportion to the visits finds offsets
    between sharp clocks that last, even if only rare events depend on them.
    """
    table, nodes = abs(fine.table(keys)), fine.network.nodes
    scales = _scales(keys, table)

    def settled_response(masses: Mapping[MeshState, float], ordinary: Array) -> Array:
        before, after = coarse.response(keys, masses), fine.response(keys, masses)
        if (after > _GROWTH * before + _SHORT_MEMORY * ordinary).any():
            raise Unsolved("the system remembers an offset between clocks, or a rare turn, longer than the mesh does")
        return after

    if fine.grid.has_sharp_pair:
        settled_response(fine.visits(), table + abs(coarse.table(keys)) + _RESIDUAL * scales)
    error = _RESIDUAL * settled_response(dict.fromkeys(nodes, 1 / len(nodes)), scales)
    if (error > _LARGEST_DOUBT * scales).any():
        raise Unsolved("the result hangs on events that are too rare for the mesh")
    return error


def refined_long_run(
    kernel: Kernel,
    compute: Callable[[Stationary], Array],
    digits: int,
    scales: Callable[[Array], Array],
    absolute: bool = False,
    room: int = ROOM,
) -> tuple[Array, Array, dict[Key, float]]:
    """What is computed from the stationary solution, its errors, and the rounding errors of the solution's table."""
    dynamics, events = kernel.race.dynamics, recurrent_events(kernel)
    if keeps_a_fixed_offset(kernel):
        raise Unsolved("deterministic clocks keep a fixed offset, which a mesh would smear")
    keys, tables = table_keys(dynamics, events), list[dict[Key, float]]()
    latest: deque[Stationary] = deque(maxlen=2)

    def solve_and_compute(grid: Mesh) -> Array:
        result = compute(solution := Stationary(grid, events))
        if not grid.stretch:
            latest.append(solution)
            tables.append(dict(zip(keys, solution.table(keys), strict=True)))
        return result

    grid_of = partial(Mesh, dynamics, ties=kernel.race.has_ties, room=room)
    values, errors = refined(grid_of, solve_and_compute, digits, scales, absolute)
    require_settled_escapes(tables)
    return values, errors, dict(zip(keys, _rounding_error(latest[0], latest[1], keys), strict=True))


def timetabled_kernel(dynamics: Dynamics, regime: Regime) -> Kernel:
    """The kernel of the same process, with the fixed offsets between timers in its discrete state."""
    timed = with_timetables(dynamics, regime)
    if isinstance(timed, Timetabled):
        timed.list_clocks(MOST_NODES)
    return checked_kernel(timed, regime)


def solve_on_mesh(dynamics: Dynamics, regime: Regime, digits: int, room: int = ROOM) -> NumericPart:
    kernel = timetabled_kernel(dynamics, regime)
    timed = kernel.race.dynamics
    own_keys = table_keys(timed, recurrent_events(kernel))
    keys = list(in_base_terms(timed, dict.fromkeys(own_keys, 0)))

    def compute(solution: Stationary) -> Array:
        amounts = in_base_terms(timed, dict(zip(own_keys, solution.table(own_keys), strict=True)))
        return np.array([amounts[key] for key in keys])

    values, errors, own_rounding = refined_long_run(kernel, compute, digits, partial(_scales, keys), room=room)
    rounding: Mapping[Any, float] = in_base_terms(timed, own_rounding)
    table = {
        key: (Decimal(value), Decimal(error + rounding[key]))
        for key, value, error in zip(keys, values, errors, strict=True)
    }
    return numeric_part(dynamics, lambda _: table, digits, METHOD, "numerical", False, {})
