"""The stationary equations on the mesh."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from functools import partial

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.grid.network import ROOM, Grid, Network, Node
from semimarkov.numeric.grid.refinement import refined
from semimarkov.numeric.tabulation import Key, NumericPart, numeric_part
from semimarkov.symbolic.process.dynamics import Dynamics, Event
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.ladder import checked_kernel

METHOD = "the discretised integral equations"


def recurrent_events(kernel: Kernel) -> list[Event]:
    return list(dict.fromkeys(arrow.step.event for state in kernel.recurrent for arrow in kernel.leaving[state]))


class Stationary:
    """The solution at one resolution, scaled to one event. Only `events` can happen in the long run."""

    def __init__(self, grid: Grid, events: Sequence[Event]) -> None:
        self.grid, first = grid, Node(events[0].before)
        self.network = network = Network(grid, [first], set(events).__contains__)
        masses = np.zeros(network.size, complex)
        for outlet in (outlet for outlets in network.outlets.values() for outlet in outlets):
            masses[outlet.place] = grid.product([grid.clocks[clock].mass for clock in outlet.axes]).ravel()
        new = grid.carried(np.ones(()), [], frozenset(), first)
        guess = network.sweep(np.zeros(network.size), 0, {first: new})[0]
        guess /= masses @ guess
        solution = network.solved(lambda y: y - network.sweep(y, 0, {})[0] + guess * (masses @ y), guess)
        self.unknowns, self.field = network.sweep(solution, 0, {})

    def entering(self, events: Collection[Key]) -> list[tuple[Event, Array, list[str]]]:
        """For each of these events, the density just after it, and its axes."""
        inlets = (inlet for node in self.network.nodes for inlet in self.network.inlets[node] if inlet[1] in events)
        return [
            (event, chance * self.network.leaving(self.unknowns, outlet), outlet.axes)
            for outlet, event, chance in inlets
        ]

    def table(self, keys: Sequence[Key]) -> Array:
        values: dict[Key, complex] = {n.discrete: self.grid.mass(x, self.grid.axes(n)) for n, x in self.field.items()}
        total = sum(values.values())
        values |= {event: self.grid.mass(tensor, axes) for event, tensor, axes in self.entering(set(keys))}
        return np.array([(values[key] / total).real for key in keys])


def solve_on_grid(dynamics: Dynamics, regime: Regime, digits: int, room: int = ROOM) -> NumericPart:
    kernel = checked_kernel(dynamics, regime)
    events = recurrent_events(kernel)
    lasting = (e.before for e in events if all(dynamics.duration(c) != 0 for c in dynamics.running(e.before)))
    keys: list[Key] = [*dict.fromkeys(lasting), *events]
    values, errors = refined(
        partial(Grid, dynamics, ties=kernel.race.has_ties, room=room),
        lambda grid: Stationary(grid, events).table(keys),
        digits,
        lambda table: np.where([isinstance(key, Event) for key in keys], table[-len(events) :].max(), 1),
    )
    table = {key: (Decimal(value), Decimal(error)) for key, value, error in zip(keys, values, errors, strict=True)}
    return numeric_part(dynamics, lambda _: table, digits, METHOD, "numerical", False, {})
