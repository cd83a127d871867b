"""Whether deterministic clocks keep a random offset for ever, so that the long run depends on chance.

A step of the embedded chain maps the coordinates x and its random draws d linearly: y = A·x + B·d + c. The directions
in which randomness moves the coordinates of a state are the least family of subspaces N with

    N(target) ⊇ A·N(source) + range(B)    for every step,

as in the controllable subspace of a linear system. What lies outside N changes only by the constants c. If those have
a common measure, it stays for ever on the lattice on which chance first put it. If instead N is the whole space,
randomness reaches every coordinate, and no offset is kept.

Reference, for the controllable subspace: W. M. Wonham, "Linear multivariable control: a geometric approach", 1985.
"""

from collections.abc import Collection, Iterable, Sequence, Set
from fractions import Fraction
from itertools import combinations, pairwise

from semimarkov.symbolic.calculus.affine import ZERO, Affine, Var, coordinate
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.exploration import largest_trap
from semimarkov.symbolic.process.kernel import Arrow, Kernel, State
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.process.timetable import deterministic_clocks, deterministic_lengths


class _Subspace:
    """A basis in echelon form. A direction is a linear form, with one coefficient for each coordinate."""

    def __init__(self) -> None:
        self.basis: dict[Var, Affine] = {}

    def add(self, direction: Affine) -> bool:
        """Says whether the subspace grew."""
        while direction != ZERO:
            pivot, coefficient = direction.items[0]
            if pivot not in self.basis:
                self.basis[pivot] = direction.scaled(1 / Fraction(coefficient))
                return True
            direction -= self.basis[pivot].scaled(coefficient)
        return False


def _image(arrow: Arrow, direction: Affine) -> Affine:
    """How the target's coordinates move when the source's and the draws move in a direction."""
    parts = []
    for clock in arrow.target.position.coordinates:
        slope = sum(arrow.step.carried[clock].coefficient(variable) * c for variable, c in direction.items)
        parts.append((slope, Affine.of(coordinate(clock))))
    return Affine.combine(parts)


def clocks_in_step(kernel: Kernel, closed_class: Sequence[State]) -> list[str]:
    """The deterministic clocks of a closed class, if they keep a random offset for ever; else none."""
    dynamics = kernel.race.dynamics
    states = {state.position: state for state in closed_class}
    running = {clock for position in states for clock in dynamics.running(position.discrete)}
    timers = [clock for clock in deterministic_clocks(dynamics) if clock in running]
    if len(timers) < 2 or not all(position.coordinates for position in states):
        return []
    moved: list[tuple[Position, Affine]] = []
    for position, state in states.items():
        # the time left on a clock that never runs again does not matter
        moved += [(position, Affine.of(coordinate(clock))) for clock in position.coordinates if clock not in running]
        for arrow in kernel.leaving[state]:
            moved += [(arrow.target.position, _image(arrow, Affine.of(draw))) for draw in arrow.step.draws]
    random = {position: _Subspace() for position in states}
    while moved:
        position, direction = moved.pop()
        if random[position].add(direction):
            if len(random[position].basis) == len(position.coordinates):
                return []  # every step maps onto its target's coordinates, so the same holds in the whole class
            moved += [(arrow.target.position, _image(arrow, direction)) for arrow in kernel.leaving[states[position]]]
    return timers


def keeps_a_fixed_offset(kernel: Kernel) -> bool:
    """Whether in every recurrent state it is known by how much one deterministic clock is ahead of another."""
    dynamics = kernel.race.dynamics

    def has_one(position: Position) -> bool:
        lengths = deterministic_lengths(dynamics, position.discrete)
        times_left = {clock: lengths[clock] for clock in position.fresh if clock in lengths}
        times_left |= {clock: time for clock, time in position.times().items() if clock in lengths}
        return any((first - second).is_closed for first, second in combinations(times_left.values(), 2))

    return all(has_one(state.position) for state in kernel.recurrent)


def have_a_common_measure(kernel: Kernel, clocks: Collection[str]) -> bool:
    """Whether the recurrent lengths of deterministic clocks are in rational ratios, at the model's values."""
    dynamics = kernel.race.dynamics
    states = (state.position.discrete for state in kernel.recurrent)
    durations = {dynamics.duration(c, state) for state in states for c in dynamics.live(state) if c in clocks}
    lengths = [length.xreplace(dynamics.system.substitution) for length in durations if length]
    return all((first / second).is_rational for first, second in pairwise(x for x in lengths if x != 0))


def may_stay_in_step(dynamics: Dynamics, states: Iterable[Discrete]) -> bool:
    """Whether some order of the deterministic firings lets two such clocks keep their offset, whatever chance does.

    The order depends on the offset itself. So the clocks may stay in step although another order would end that.
    """
    timers = set(deterministic_clocks(dynamics))

    def in_step(state: Discrete) -> bool:
        live = timers.intersection(dynamics.live(state))
        running = timers.intersection(dynamics.running(state))
        return len(live) > 1 and len(running) != 1

    def stays(state: Discrete, trap: Set[Discrete]) -> bool:
        """Whether every random firing, and at least one deterministic firing, keeps the clocks in step."""
        live = timers.intersection(dynamics.live(state))
        running = dynamics.running(state)
        by_chance = [move for clock in running if clock not in timers for move in dynamics.moves(state, clock)]
        if not all(move.target in trap and len(live & move.survivors) > 1 for move in by_chance):
            return False
        orders = [dynamics.moves(state, clock) for clock in running if clock in timers]
        return not orders or any(all(move.target in trap for move in moves) for moves in orders)

    return bool(largest_trap(filter(in_step, states), stays))
