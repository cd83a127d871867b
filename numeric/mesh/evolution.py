"""The equations on the mesh, carried through time.

A step is a Padé approximant of the exponential, so it is a few values of the Laplace transform. Delays
cannot fool it: a deterministic clock that has run since a known moment is kept off the mesh, and the
evolution stops at its exact firing time.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import mpmath
import numpy as np
import sympy

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.network import Field, Mesh, MeshState, Network
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Event

ROUNDING_SCALE = 50  # the steps in time gather about this many times the rounding of one solution
_ORDER = 4  # poles; the method is of order 7, and damps what it cannot resolve
_MOST_STEPS, _MOST_FIRINGS, _MOST_HALVINGS = 2500, 20_000, 8


@cache
def _zeros_and_poles() -> tuple[list[complex], list[complex]]:
    context = mpmath.MPContext()
    context.dps = 40
    polynomials = context.pade([1 / context.factorial(k) for k in range(2 * _ORDER)], _ORDER - 1, _ORDER)
    zeros, poles = ([complex(root) for root in context.polyroots(p[::-1])] for p in polynomials)
    return zeros, poles


class Evolution:
    """`field` and `counts` are the state at `now`, and each clock's mean number of firings so far."""

    def __init__(self, grid: Mesh, allowed: Callable[[Event], bool]) -> None:
        self.grid, self.dynamics, self.allowed = grid, grid.dynamics, allowed
        self.field: Field = {}
        self.counts, self.now = np.zeros(len(self.dynamics.clocks), complex), sympy.S.Zero
        self._place = {clock: k for k, clock in enumerate(self.dynamics.clocks)}
        self._tolerance, self._steps, self._firings = max(1e-4 / grid.resolution**7, 1e-10), 0, 0
        means = to_floats([law.moment(1) for law in self.dynamics.system.laws.values()])
        self._step = self._first_step = min((mean for mean in means if mean), default=1) / 2

    def enter(
        self,
        state: Discrete,
        tensor: Array,
        axes: Sequence[str],
        survivors: frozenset[str],
        due: MeshState | None = None,
    ) -> None:
        """Add mass at the present moment. The clocks that are not among the `survivors` are drawn now."""
        kept = {entry for entry in due.due if entry[0] in survivors} if due else set()
        for clock in (clock for clock in self.dynamics.live(state) if clock not in survivors):
            if (duration := self.dynamics.duration(clock)) is not None:
                kept.add((clock, self.now + duration))
        node = MeshState(state, frozenset(kept))
        self.field[node] = self.field.get(node, 0) + self.grid.carried(tensor, axes, survivors, node)

    def masses(self) -> dict[Discrete, float]:
        masses: dict[Discrete, float] = defaultdict(float)
        for node, tensor in self.field.items():
            masses[node.discrete] += self.grid.mass(tensor, self.grid.axes(node)).real
        return masses

    def advance(self, time: Expr) -> None:
        """Go on to a time, and through what happens exactly then."""
        self._fire_what_is_due()
        while self.now < time:
            stop = min([time, *(moment for node in self.field for _, moment in node.due)])
            if self.field:
                self._flow(to_floats([stop - self.now])[0])
            self.now = stop
            self._fire_what_is_due()

    def observed(self, times: Sequence[Expr], observe: Callable[[], list[float]]) -> Array:
        """A row of observations for each of the times, which may be in any order."""
        rows = {}
        for time in sorted(set(times)):
            self.advance(time)
            rows[time] = observe()
        return np.array([rows[time] for time in times], dtype=float)

    def _due_now(self) -> Iterator[tuple[MeshState, str]]:
        for node in self.field:
            self._check_running(node)
            if clocks := [clock for clock, moment in node.due if moment == self.now]:
                first, *others = sorted(clocks, key=self._place.__getitem__)
                self.grid.decided.update((first, other) for other in others)
                yield node, first

    def _check_running(self, node: MeshState) -> None:
        if any(clock not in self.dynamics.running(node.discrete) for clock, _ in node.due):
            raise Unsolved("a deterministic clock that starts at a known time can be paused")

    def _fire_what_is_due(self) -> None:
        while found := next(self._due_now(), None):
            (node, clock), self._firings = found, self._firings + 1
            if self._firings > _MOST_FIRINGS:
                raise Unsolved("deterministic clocks fire too often before that time")
            tensor, axes = self.field.pop(node), self.grid.axes(node)
            self.counts[self._place[clock]] += self.grid.mass(tensor, axes)
            for move in self.dynamics.moves(node.discrete, clock):
                if self.allowed(move.event(node.discrete, clock)):
                    self.enter(move.target, to_floats([move.probability])[0] * tensor, axes, move.survivors, node)

    def _flow(self, length: float) -> None:
        """Steps are a power of two into the length. Each is checked against two of half its size."""
        network = Network(self.grid, self.field, self.allowed, timed=True)
        for node in network.nodes:
            self._check_running(node)
        pieces = 2 ** max(0, math.ceil(math.log2(length / self._step) - 1e-9))
        done, state = 0, (self.field, self.counts)
        while done < pieces:
            if (steps := self._steps + 1) > _MOST_STEPS:
                raise Unsolved("the time is too long for the numerical solver")
            self._steps, size = steps, length / pieces
            coarse = self._pade(network, state, size)
            fine = self._pade(network, self._pade(network, state, size / 2), size / 2)
            change = abs(self._summary(coarse) - self._summary(fine)).max()
            if change > self._tolerance and size > min(self._first_step, length) / 2**_MOST_HALVINGS:
                done, pieces, self._step = 2 * done, 2 * pieces, size / 2
                continue
            done, state, self.grid.drift = done + 1, fine, self.grid.drift + change / 10
            if change < self._tolerance / 50:
                self._step = max(self._step, 2 * size)
                if done % 2 == 0:
                    done, pieces = done // 2, pieces // 2
        self.field, self.counts = state

    def _summary(self, state: tuple[Field, Array]) -> Array:
        masses = [self.grid.mass(tensor, self.grid.axes(node)) for node, tensor in state[0].items()]
        return np.array([*masses, *(state[1] / (1 + abs(state[1])))])

    def _pade(self, network: Network, state: tuple[Field, Array], size: float) -> tuple[Field, Array]:
        (field, counts), (zeros, poles) = state, _zeros_and_poles()
        for pole, kept in zip(
            poles, [*(pole / zero for pole, zero in zip(poles, zeros, strict=False)), 0], strict=True
        ):
            shift, added = pole / size, np.zeros_like(counts)
            unknowns, transform = network.transform(shift, field)
            for outlet in (outlet for outlets in network.outlets.values() for outlet in outlets):
                added[self._place[outlet.clock]] += self.grid.mass(network.leaving(unknowns, outlet), outlet.axes)
            field = {node: kept * field.get(node, 0) + (1 - kept) * shift * x for node, x in transform.items()}
            counts = counts + (1 - kept) * added
        return field, counts
