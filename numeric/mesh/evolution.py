"""The equations on the mesh, carried through time.

Together they are one linear system p′ = p·Q, so a step of length h multiplies p by exp(hQ). The exponential is
replaced by its Padé approximant with three zeros ζ and four poles π, which is a product of four factors:

    exp(z) ≈ Π (1 − z/ζ)/(1 − z/π) = Π (κ + (1 − κ)/(1 − z/π)),    κ = π/ζ.

The last factor has no zero, and κ = 0. With s = π/h, one factor takes

    p  to  κ·p + (1 − κ)·s·p·(s − Q)⁻¹,

and p·(s − Q)⁻¹ is the Laplace transform at s of what evolves from p, which `Network.transform` gives. The mean numbers
of firings are integrals of y, so the same factor adds to them 1 − κ times the transform of y. The mean up time
is an integral of p, and grows in the same way.

The approximant has the order 7, as the cells have. It is at most 1 in size in the left half-plane and vanishes at
infinity (it is L-stable), so a step of any length damps what it cannot resolve. The error of a step is estimated by
comparing it with two steps of half its length.

No step crosses a known jump. A deterministic clock that has run since a known moment is kept off the mesh, and the
evolution stops at its exact firing time.

Reference: B. L. Ehle, "A-stable methods and Padé approximations to the exponential", 1973.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.clocks import ORDER
from semimarkov.numeric.mesh.network import Axis, Densities, Due, Mesh, MeshState, Network, mean_of, still_due
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.process.dynamics import Discrete, Event

ROUNDING_SCALE = 50  # the steps in time gather about this many times the rounding of one solution
_POLES = 4  # the order is 2·4 − 1, that of the cells
_DIGITS_OF_THE_ROOTS = 40  # far more than a double holds

# The change that is allowed between a step and its two halves. It is the first number at resolution 1, and falls as
# fast as the error of the cells does, until it is near to the accuracy of a transform.
_COARSE_TOLERANCE, _LEAST_TOLERANCE = 1e-4, 1e-10
_CHANGE_PER_ERROR = 10  # of the two halves; a smooth solution has 2⁷ − 1, and a kink has less
_MARGIN_TO_DOUBLE = 50  # steps double when the change is so far below the tolerance; less would waste more on retries
_MOST_HALVINGS = 8  # of the first step; at a kink more would gain little, so the change goes into the error instead
_LOGARITHM_SLACK = 1e-9  # so that rounding does not double the steps when their number is an exact power of two
_MOST_STEPS, _MOST_FIRINGS = 2500, 20_000  # on one mesh; they end a hopeless transient early, so that it is simulated


@cache
def _pade_factors() -> list[tuple[complex, complex]]:
    """π and κ of each factor."""
    context = mpmath.MPContext()
    context.dps = _DIGITS_OF_THE_ROOTS
    taylor_series = [1 / context.factorial(k) for k in range(2 * _POLES)]
    numerator, denominator = context.pade(taylor_series, _POLES - 1, _POLES)
    zeros = [complex(root) for root in context.polyroots(numerator[::-1])]
    *poles, last_pole = [complex(root) for root in context.polyroots(denominator[::-1])]
    factors = [(pole, pole / zero) for pole, zero in zip(poles, zeros, strict=True)]
    return [*factors, (last_pole, 0)]


class _Snapshot(NamedTuple):
    """The solution at one time."""

    densities: Densities
    counts: Array
    up_time: complex


class Evolution:
    """`densities` is p at the time `now`, and `counts` has each clock's mean number of firings so far.

    What takes an event that is not `allowed` is lost. `up_time` is the mean time so far in the states that are `timed`.
    """

    def __init__(
        self, mesh: Mesh, allowed: Callable[[Event], bool], timed: Callable[[Discrete], bool] = lambda _: False
    ) -> None:
        self.mesh = mesh
        self.dynamics = mesh.dynamics
        self.allowed = allowed
        self.timed = timed
        self.up_time = 0j
        self.now = sympy.S.Zero
        self.densities: Densities = {}
        self.counts: Array = np.zeros(len(self.dynamics.clocks), complex)
        self._place = {clock: k for k, clock in enumerate(self.dynamics.clocks)}
        self._tolerance = max(_COARSE_TOLERANCE / mesh.resolution**ORDER, _LEAST_TOLERANCE)
        self._steps_tried = 0
        self._firings = 0
        means = map(mean_of, {*self.dynamics.system.laws.values(), *mesh.laws.values()})
        self._first_step = min((mean for mean in means if 0 < mean < math.inf), default=1) / 2
        self._step = self._first_step

    def enter(
        self, state: Discrete, density: Array, axes: Sequence[Axis], survivors: frozenset[str], due: Due = frozenset()
    ) -> None:
        """Add mass by an event at the present moment. The clocks that are not among the `survivors` are drawn now.

        `density`, its `axes` and `due` are from before the event.
        """
        firing_times = set(still_due(due, survivors))
        for clock in self.dynamics.live(state):
            duration = self.dynamics.duration(clock, state)
            if clock not in survivors and duration is not None:
                firing_times.add((clock, self.now + duration))
        node = MeshState(state, frozenset(firing_times))
        self.densities[node] = self.densities.get(node, 0) + self.mesh.carried(density, axes, survivors, node)

    def start(self, allowed: Callable[[Discrete], bool]) -> None:
        """Enter the initial states that are `allowed`, each with its chance."""
        for chance, state in self.dynamics.starts:
            if allowed(state):
                self.enter(state, np.array(to_floats([chance])[0]), [], frozenset())

    def masses(self) -> dict[Discrete, float]:
        """The probability of each discrete state."""
        masses: dict[Discrete, float] = defaultdict(float)
        for node, density in self.densities.items():
            masses[node.discrete] += self.mesh.mass(density, self.mesh.axes(node)).real
        return masses

    def survival(self) -> list[float]:
        """As an observation: the probability that has not been lost."""
        return [sum(self.masses().values())]

    def observed(self, times: Sequence[Expr], observe: Callable[[], list[float]]) -> Array:
        """A row of observations for each of the times, which may be in any order."""
        rows = {}
        for time in sorted(set(times)):
            self._advance(time)
            rows[time] = observe()
        return np.array([rows[time] for time in times], dtype=float)

    def _advance(self, time: Expr) -> None:
        """Go on to a time, and through what happens exactly then."""
        self._fire_what_is_due()
        while self.now < time:
            firing_times = [moment for node in self.densities for _, moment in node.due]
            stop = min([time, *firing_times])
            if self.densities:
                self._integrate(to_floats([stop - self.now])[0])
            self.now = stop
            self._fire_what_is_due()

    def _next_due(self) -> tuple[MeshState, str] | None:
        """A node, and a clock that fires in it now. Of several clocks, the first in the model fires first."""
        for node in self.densities:
            self._check_running(node)
            clocks = [clock for clock, moment in node.due if moment == self.now]
            if clocks:
                first, *others = sorted(clocks, key=lambda clock: self._place[clock])
                self.mesh.decided_ties.update((first, other) for other in others)
                return node, first
        return None

    def _check_running(self, node: MeshState) -> None:
        if any(clock not in self.dynamics.running(node.discrete) for clock, _ in node.due):
            raise Unsolved("the mesh cannot pause a deterministic clock that starts at a known time")

    def _fire_what_is_due(self) -> None:
        while found := self._next_due():
            node, clock = found
            self._firings += 1
            if self._firings > _MOST_FIRINGS:
                raise Unsolved("deterministic clocks fire too many times for the mesh")
            density, axes = self.densities.pop(node), self.mesh.axes(node)
            self.counts[self._place[clock]] += self.mesh.mass(density, axes)
            for move in self.dynamics.moves(node.discrete, clock):
                if self.allowed(move.event(node.discrete, clock)):
                    (chance,) = to_floats([move.probability])
                    self.enter(move.target, chance * density, axes, move.survivors, node.due)

    def _integrate(self, length: float) -> None:
        """Go through a time in which nothing is due. A step is that time over a power of two, so they fit exactly."""
        network = Network(self.mesh, self.densities, self.allowed, timed=True)
        for node in network.nodes:
            self._check_running(node)
        shortest_step = min(self._first_step, length) / 2**_MOST_HALVINGS
        pieces = 2 ** max(0, math.ceil(math.log2(length / self._step) - _LOGARITHM_SLACK))
        done, end = 0, float(self.now) + length
        present = _Snapshot(self.densities, self.counts, self.up_time)
        while done < pieces:
            self._steps_tried += 1
            if self._steps_tried > _MOST_STEPS:
                raise Unsolved("the mesh needs too many steps to reach the last time")
            step = length / pieces
            whole = self._pade_step(network, present, step)
            halves = self._pade_step(network, self._pade_step(network, present, step / 2), step / 2)
            change = abs(self._summary(whole, end) - self._summary(halves, end)).max()
            if change > self._tolerance and step > shortest_step:
                self._step = step / 2
                done, pieces = 2 * done, 2 * pieces
                continue
            present = halves
            done += 1
            self.mesh.step_error += change / _CHANGE_PER_ERROR
            if change < self._tolerance / _MARGIN_TO_DOUBLE:
                self._step = max(self._step, 2 * step)
                if done % 2 == 0:
                    done, pieces = done // 2, pieces // 2
        self.densities, self.counts, self.up_time = present

    def _summary(self, snapshot: _Snapshot, end: float) -> Array:
        """What two steps are compared by: the mass of each node, the counts and the up time, scaled to below 1."""
        masses = [self.mesh.mass(density, self.mesh.axes(node)) for node, density in snapshot.densities.items()]
        scaled_counts = snapshot.counts / (1 + abs(snapshot.counts))
        return np.array([*masses, *scaled_counts, snapshot.up_time / end])

    def _pade_step(self, network: Network, snapshot: _Snapshot, step: float) -> _Snapshot:
        densities, counts, up_time = snapshot
        for pole, kappa in _pade_factors():
            shift = pole / step
            firings, transforms = network.transform(shift, densities)
            fired = np.zeros_like(counts)
            for outlet in network.all_outlets:
                fired[self._place[outlet.clock]] += network.fired(firings, outlet)
            densities = {
                node: kappa * densities.get(node, 0) + (1 - kappa) * shift * transform
                for node, transform in transforms.items()
            }
            counts = counts + (1 - kappa) * fired
            for node, transform in transforms.items():
                if self.timed(node.discrete):
                    up_time += (1 - kappa) * self.mesh.mass(transform, self.mesh.axes(node))
        return _Snapshot(densities, counts, up_time)
