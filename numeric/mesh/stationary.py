"""The long run on the mesh, and how well the equations determine it.

Without a shift and without sources, the equations of `network` are

    y = y·K,    y·m = 1,

where y·m is the total mass of the firing densities. So y is the stationary density of the embedded chain, and the
mass of p_s is the mean time in the state s for each event. Dividing by the sum of those times gives the shares of time
and the rates of events.

The cells lose no probability, so I − K is singular. GMRES solves instead

    y − y·K + (y·m)·g = g,

where the guess g, of mass 1, is what one sweep makes of a start in a recurrent state. Multiply by the column v for
which K·v = v: that gives y·m = 1, and then y = y·K. The new operator is regular if the long run is unique. Events that
cannot happen in the long run are left out. If the mesh's smearing sends a little mass that way, g replaces it.

If the system takes very long to forget where it is, as when it changes its regime once in 10¹² events or two timers
keep their offset, the equations are nearly singular. A small residual then says nothing, and the mesh's own smearing
may be what makes it forget. Both show in the *response*: the change of the solution when a little mass is put in,
which is the solution of the same equation with that source on the right. It is a statistical estimate of the
condition number.

References: W. J. Stewart, "Introduction to the Numerical Solution of Markov Chains", 1994. C. S. Kenney and
A. J. Laub, "Small-sample statistical condition estimates for general matrix functions", 1994.
"""

from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from decimal import Decimal
from functools import partial

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.tabulation import Key, NumericPart, numeric_part
from semimarkov.numeric.mesh.escapes import TOO_RARE, require_settled_escapes
from semimarkov.numeric.mesh.network import (
    MOST_NODES,
    ROOM,
    Axis,
    Densities,
    Mesh,
    MeshState,
    Network,
    obstacle_to_mesh,
    solve_by_gmres,
)
from semimarkov.numeric.mesh.refinement import refined
from semimarkov.numeric.mesh.tensors import outer_product
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.offsets import keeps_a_fixed_offset
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.timetable import Timetabled, base_of, in_base_terms, with_timetables
from semimarkov.symbolic.solvers.long_run import checked_kernel

METHOD = "the discretised integral equations"
_RESIDUAL = 2e-13  # of the equations, for one event, when the iteration has stopped
_RESPONSE_TOLERANCE = 1e-7  # only the size of a response is needed
_SOURCE_FACTORS = (0.5, 1.5)  # the range of random factors on the sources; equal ones could cancel by symmetry
_SHORT_MEMORY = 30  # events; a response of this size is ordinary, however it changes with the mesh
_GROWTH = 3  # of a response from one mesh to the next; smearing falls 17-fold, and a true response stays
_LARGEST_DOUBT = 1e-3  # from the residual, beyond which the response, which is linear, no longer measures it


def recurrent_events(kernel: Kernel) -> list[Event]:
    """The events that happen in the long run."""
    return list(dict.fromkeys(arrow.step.event for state in kernel.recurrent for arrow in kernel.leaving[state]))


class Stationary:
    """The solution on one mesh: `firings` is y, and `densities` is p. Only `events` can happen in the long run."""

    def __init__(self, mesh: Mesh, events: Sequence[Event]) -> None:
        first = MeshState(events[0].before)
        recurrent = set(events)
        self.mesh = mesh
        self.network = network = Network(mesh, [first], lambda event: event in recurrent)
        self._masses = np.zeros(network.size, complex)  # m
        for outlet in network.all_outlets:
            self._masses[outlet.place] = outer_product(mesh.clocks[axis].mass for axis in outlet.axes).ravel()
        guess = network.right_side(0, {first: self._just_drawn(first)})
        self._guess = guess / (self._masses @ guess)
        self.firings, self.densities = network.sweep(solve_by_gmres(self._balance, self._guess), 0, {})

    def _just_drawn(self, node: MeshState) -> Array:
        """A unit of mass in which every clock is new."""
        return self.mesh.carried(np.ones(()), [], frozenset(), node)

    def _balance(self, firings: Array) -> Array:
        """y − y·K + (y·m)·g."""
        return np.asarray(self.network.left_side(firings, 0) + self._guess * (self._masses @ firings))

    def entering(self, events: Collection[Key]) -> list[tuple[Event, Array, list[Axis]]]:
        """For each of these events, the density with which it happens, and its axes: the clocks that did not fire."""
        return [
            (event, chance * outlet.density(self.firings), outlet.axes)
            for outlet, event, chance in self.network.all_inlets
            if event in events
        ]

    def _amounts(self, keys: Sequence[Key], firings: Array, densities: Densities) -> tuple[Array, float]:
        """The time in each state and the count of each event, and the whole time."""
        amounts: dict[Key, float] = {}
        for node, density in densities.items():
            amounts[node.discrete] = self.mesh.mass(density, self.mesh.axes(node)).real
        time = sum(amounts.values())
        for outlet, event, chance in self.network.all_inlets:
            amounts[event] = chance * self.network.fired(firings, outlet).real
        return np.array([amounts[key] for key in keys]), time

    def table(self, keys: Sequence[Key]) -> Array:
        """The share of time in each state, and the rate of each event."""
        amounts, time = self._amounts(keys, self.firings, self.densities)
        return amounts / time

    def visits(self) -> dict[MeshState, float]:
        """The share of all events that happens in each node."""
        return {
            node: abs(sum(self.network.fired(self.firings, outlet) for outlet in outlets))
            for node, outlets in self.network.outlets.items()
        }

    def response(self, keys: Sequence[Key], masses: Mapping[MeshState, float]) -> Array:
        """The size of the table's change when about these masses are put in."""
        factors = np.random.default_rng(0).uniform(*_SOURCE_FACTORS, len(masses))
        sources = {}
        for (node, mass), factor in zip(masses.items(), factors, strict=True):
            sources[node] = factor * mass * self._just_drawn(node)
        change = solve_by_gmres(self._balance, self.network.right_side(0, sources), _RESPONSE_TOLERANCE)
        amounts, time = self._amounts(keys, self.firings, self.densities)
        added_amounts, added_time = self._amounts(keys, *self.network.sweep(change, 0, sources))
        return np.asarray(abs((added_amounts - amounts * added_time / time) / time))  # the differential of a quotient


def table_keys(dynamics: Dynamics, events: Sequence[Event]) -> list[Key]:
    """The states in which time passes, and the events."""

    def takes_time(state: Discrete) -> bool:
        return all(dynamics.duration(clock, state) != 0 for clock in dynamics.running(state))

    states = dict.fromkeys(event.before for event in events)
    return [*filter(takes_time, states), *events]


def _scales(keys: Collection[Key], table: Array) -> Array:
    """What rounding is measured against: the whole time for a share of it, and the largest rate for a rate."""
    is_rate = np.array([isinstance(key, Event) for key in keys])
    return np.where(is_rate, table[is_rate].max(initial=0), 1)


def _rounding_error(coarse: Stationary, fine: Stationary, keys: Sequence[Key]) -> Array:
    """What the residual may do to each entry of the table. The responses must not be caused by the mesh.

    The same mass in every state finds regimes that are seldom left. Mass in proportion to the visits finds offsets
    between sharp clocks that last, even if only rare events depend on them.
    """
    table = abs(fine.table(keys))
    scales = _scales(keys, table)

    def settled_response(masses: Mapping[MeshState, float], ordinary: Array) -> Array:
        before, after = coarse.response(keys, masses), fine.response(keys, masses)
        if (after > _GROWTH * before + _SHORT_MEMORY * ordinary).any():
            raise Unsolved("an offset between clocks, or the effect of a rare event, lasts too long for the mesh")
        return after

    if fine.mesh.has_sharp_pair:
        settled_response(fine.visits(), table + abs(coarse.table(keys)) + _RESIDUAL * scales)
    nodes = fine.network.nodes
    error = _RESIDUAL * settled_response(dict.fromkeys(nodes, 1 / len(nodes)), scales)
    if (error > _LARGEST_DOUBT * scales).any():
        raise Unsolved(TOO_RARE)
    return error


def obstacle_to_long_run(kernel: Kernel) -> str | None:
    if keeps_a_fixed_offset(kernel):
        return "two deterministic clocks keep a fixed offset, which the mesh cannot represent"
    return obstacle_to_mesh(kernel.race.dynamics)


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
    if obstacle := obstacle_to_long_run(kernel):
        raise Unsolved(obstacle)
    keys = table_keys(dynamics, events)
    tables: list[dict[Key, float]] = []
    two_finest: deque[Stationary] = deque(maxlen=2)

    def solve_and_compute(mesh: Mesh) -> Array:
        solution = Stationary(mesh, events)
        result = compute(solution)
        if not mesh.stretch:
            two_finest.append(solution)
            tables.append(dict(zip(keys, solution.table(keys), strict=True)))
        return result

    mesh_at = partial(Mesh, dynamics, ties=kernel.race.has_ties, room=room)
    values, errors = refined(mesh_at, solve_and_compute, digits, scales, absolute)
    require_settled_escapes(tables)
    coarse, fine = two_finest
    return values, errors, dict(zip(keys, _rounding_error(coarse, fine, keys), strict=True))


def timetabled_kernel(dynamics: Dynamics, regime: Regime) -> Kernel:
    """The kernel of the same process, with the fixed offsets between timers in its discrete state."""
    timed = with_timetables(dynamics, regime)
    if isinstance(timed, Timetabled):
        timed.list_clocks(MOST_NODES)
    return checked_kernel(timed, regime)


def solve_on_mesh(kernel: Kernel, digits: int, room: int = ROOM) -> NumericPart:
    """The share of time in each state and the rate of each event of a `timetabled_kernel`, summed over timetables."""
    timed = kernel.race.dynamics
    timed_keys = table_keys(timed, recurrent_events(kernel))
    keys = list(in_base_terms(timed, dict.fromkeys(timed_keys, 0)))

    def compute(solution: Stationary) -> Array:
        amounts = in_base_terms(timed, dict(zip(timed_keys, solution.table(timed_keys), strict=True)))
        return np.array([amounts[key] for key in keys])

    values, errors, timed_rounding = refined_long_run(kernel, compute, digits, partial(_scales, keys), room=room)
    rounding = in_base_terms(timed, timed_rounding)
    table = {
        key: (Decimal(value), Decimal(error + rounding[key]))
        for key, value, error in zip(keys, values, errors, strict=True)
    }
    return numeric_part(base_of(timed), lambda _: table, digits, METHOD, "numerical", False, {})
