"""Whether a system has one long run. It has several if chance picks one of several closed classes of states, or if
deterministic clocks keep an offset that chance gave them.
"""

from collections.abc import Iterator, Set
from contextlib import suppress

import networkx as nx

from semimarkov.symbolic.calculus.affine import ZERO
from semimarkov.symbolic.errors import InputError, Undefined, Unsolved, Unsupported
from semimarkov.symbolic.modelling.laws import Deterministic, Uniform
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.exploration import Explorer, largest_trap
from semimarkov.symbolic.process.kernel import Arrow, Kernel, State
from semimarkov.symbolic.process.offsets import clocks_in_step, have_a_common_measure
from semimarkov.symbolic.process.parts import independent_parts, joined
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.process.timetable import deterministic_clocks

_QUICK_STATES, _QUICK_CLOCKS = 400, 60  # a look at a system of this size takes about a second at most


class DependsOnChance(Undefined):
    """The system has several long runs, and chance decides which one it gets."""

    def __str__(self) -> str:
        return f"the long run depends on chance: {super().__str__()}"


def _is_bounded(dynamics: Dynamics, clock: str) -> bool:
    return isinstance(dynamics.law(clock), Uniform | Deterministic)


def _surely_possible(dynamics: Dynamics, arrow: Arrow) -> bool:
    """A kernel does not know the ranges of its coordinates, so it may list a step that bounded laws rule out."""
    position, winner = arrow.source.position, arrow.step.clock
    if not position.coordinates or not _is_bounded(dynamics, winner):
        return True
    times = position.times()
    tied = {clock for clock in times if winner in times and (times[clock] - times[winner]).is_closed}
    rivals = set(dynamics.running(position.discrete)) - tied - {winner}
    return not any(_is_bounded(dynamics, clock) for clock in rivals)


def _surely_left(kernel: Kernel, group: list[State]) -> bool:
    """Whether from each state of a class a way leads out that is open whatever the coordinates are."""
    dynamics = kernel.race.dynamics

    def may_stay(state: State, trap: Set[State]) -> bool:
        ways_out = [arrow for arrow in kernel.leaving[state] if arrow.target not in trap]
        if len(ways_out) == len(kernel.leaving[state]):
            return False
        return not any(_surely_possible(dynamics, arrow) for arrow in ways_out)

    return not largest_trap(group, may_stay)


def _surely_reached(kernel: Kernel) -> set[State]:
    def sure_targets(state: State) -> list[State]:
        return [arrow.target for arrow in kernel.leaving[state] if _surely_possible(kernel.race.dynamics, arrow)]

    return set(Explorer([kernel.start]).follow(sure_targets))


def _require_one_class(kernel: Kernel) -> None:
    dynamics, fates = kernel.race.dynamics, kernel.closed_classes
    if len(fates) > 1:
        reached = _surely_reached(kernel)
        fates = [group for group in fates if reached.intersection(group)]
    for group in fates:
        where = dynamics.describe(group[0].position.discrete)
        if not kernel.loops(group):
            raise Undefined(f"nothing can happen where {where}, so there is no stationary regime")
        if all(arrow.step.wait == ZERO for state in group for arrow in kernel.leaving[state]):
            key = f"clocks.{kernel.leaving[group[0]][0].step.clock}"
            raise InputError(
                f"events that take no time follow each other for ever where {where}", key, dynamics.system.source
            )
    if len(fates) > 1:
        first, second = (dynamics.describe(group[0].position.discrete) for group in fates[:2])
        if first == second:
            raise DependsOnChance(f"near {first}, deterministic clocks keep for ever one of several offsets")
        raise DependsOnChance(f"the system stays for ever near {first}, or near {second}")
    if doubtful := [group for group in kernel.closed_classes if group not in fates]:
        where = dynamics.describe(doubtful[0][0].position.discrete)
        raise Unsolved(f"cannot tell whether the system ever comes to the states around {where}")


def require_one_regime(kernel: Kernel) -> None:
    """Make sure that the long run exists and does not depend on chance."""
    dynamics = kernel.race.dynamics
    _require_one_class(kernel)
    if timers := clocks_in_step(kernel, kernel.recurrent):
        offset = f"{' and '.join(timers[:3])} keep for ever the offset that chance first gives them"
        if have_a_common_measure(dynamics, timers):
            raise DependsOnChance(offset)
        raise Unsolved(f"cannot tell whether {offset}")
    recurrent = set(kernel.recurrent)
    for group in kernel.classes(state for state in kernel.states if state not in recurrent):
        if not _surely_left(kernel, group):
            where = dynamics.describe(group[0].position.discrete)
            raise Unsolved(f"cannot tell whether the system ever leaves the states around {where}")


def _closed_classes(dynamics: Dynamics) -> list[set[Discrete]]:
    """Those of the discrete states, as if the running clocks could fire in any order; none if there are too many."""
    graph = nx.DiGraph()
    for state in dynamics.reachable(_QUICK_STATES) or ():
        graph.add_node(state)
        graph.add_edges_from((state, target) for target in dynamics.successors(state))
    return list(nx.attracting_components(graph))


def _suspects(system: System) -> Iterator[System]:
    """Each part with several closed classes, and together all parts in which a deterministic clock is always live."""
    timed = []
    for part in independent_parts(system):
        classes, timers = _closed_classes(dynamics := Dynamics(part)), set(deterministic_clocks(dynamics))
        if len(classes) > 1:
            yield part
        if any(all(timers.intersection(dynamics.live(state)) for state in group) for group in classes):
            timed.append(part)
    if timed and len(deterministic_clocks(Dynamics(together := joined(system, timed)))) > 1:
        yield together


def dependence_on_chance(system: System) -> DependsOnChance | None:
    """A quick look, for a method that lists no states. It finds a fate too unlikely for a simulation to meet."""
    with suppress(Unsupported, InputError):
        for suspect in _suspects(system) if len(system.clocks) <= _QUICK_CLOCKS else ():
            try:
                race = Residual(Dynamics(suspect), Regime(system))
                require_one_regime(Kernel(race, prune=True, most_states=_QUICK_STATES))
            except DependsOnChance as reason:
                return reason
            except Unsupported:
                continue
    return None
