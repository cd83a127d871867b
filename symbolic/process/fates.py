"""Whether a system has one long run.

A chain with finitely many states ends in one of its closed classes, and has a single stationary law if it can reach
only one. With continuous coordinates, the graph of the kernel may list steps that the ranges of the laws rule out, and
a class may split by the offsets of its deterministic clocks. So `require_one_regime` asks four things:

1. There is one closed class, and time passes in it.
2. No deterministic clocks in it keep an offset that chance gave them (see `offsets`).
3. Every other class is left, whatever the coordinates are.
4. The system does not wait again and again for a time with an infinite mean (see `tails`).

It raises `DependsOnChance` if it finds several long runs, `ComesToRest` if the system ends in one state in which
nothing can happen, `InfiniteMean` if the last condition fails, and `Unsolved` if it cannot decide.

Reference, for closed classes and for chains on a general state space: S. Asmussen, "Applied probability and queues",
2003.
"""

from collections import defaultdict
from collections.abc import Iterator, Set
from contextlib import suppress

import networkx as nx

from semimarkov.symbolic.calculus.affine import ZERO
from semimarkov.symbolic.errors import InputError, Undefined, Unsolved, Unsupported
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.exploration import Explorer, largest_trap
from semimarkov.symbolic.process.kernel import Arrow, Kernel, State
from semimarkov.symbolic.process.offsets import clocks_in_step, have_a_common_measure
from semimarkov.symbolic.process.parts import independent_parts, joined
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.process.tails import require_finite_waits
from semimarkov.symbolic.process.timetable import deterministic_clocks

# The largest system that `dependence_on_chance` looks at. At this size the look takes about a second at most.
_QUICK_STATES = 400
_QUICK_CLOCKS = 60
_CLOCKS_NAMED = 3  # in a message, which must stay short


class DependsOnChance(Undefined):
    """The system has several long runs, and chance decides which one it gets."""

    def __str__(self) -> str:
        return f"the long run depends on chance: {super().__str__()}"


def _surely_possible(dynamics: Dynamics, arrow: Arrow) -> bool:
    """A kernel does not know the ranges of its coordinates, so it may list a step that the laws' supports rule out.

    A step is sure if the winner's time can be as short as one likes, or if that of each rival can be as long.
    """
    position = arrow.source.position
    winner = arrow.step.clock
    law = dynamics.law(winner, position.discrete)
    if not position.coordinates or law is None or law.has_full_support:
        return True
    times = position.times()
    tied = {clock for clock in times if winner in times and (times[clock] - times[winner]).is_closed}
    rivals = set(dynamics.running(position.discrete)) - tied - {winner}
    laws = (dynamics.law(clock, position.discrete) for clock in rivals)
    return not any(rival is not None and rival.is_bounded for rival in laws)


def _runs_out(kernel: Kernel, group: list[State]) -> bool:
    """Whether time passes in a class, and some clock runs on through all its events. When that fires, it is left."""
    members = set(group)
    steps = [arrow.step for state in group for arrow in kernel.leaving[state] if arrow.target in members]
    running_on = (step.event.survivors.intersection(kernel.race.dynamics.running(step.event.before)) for step in steps)
    return all(step.wait != ZERO for step in steps) and bool(
        frozenset(kernel.race.dynamics.clocks).intersection(*running_on)
    )


def _surely_left(kernel: Kernel, group: list[State]) -> bool:
    """Whether the system can leave a class from each of its states, whatever the coordinates are."""
    dynamics = kernel.race.dynamics

    def may_stay(state: State, trap: Set[State]) -> bool:
        ways_out = [arrow for arrow in kernel.leaving[state] if arrow.target not in trap]
        if len(ways_out) == len(kernel.leaving[state]):
            return False
        return not any(_surely_possible(dynamics, arrow) for arrow in ways_out)

    trap = largest_trap(group, may_stay)
    return all(_runs_out(kernel, part) for part in kernel.classes(state for state in group if state in trap))


def _surely_reached(kernel: Kernel) -> set[State]:
    def sure_targets(state: State) -> list[State]:
        return [arrow.target for arrow in kernel.leaving[state] if _surely_possible(kernel.race.dynamics, arrow)]

    return set(Explorer(kernel.starts).follow(sure_targets))


def _describe(kernel: Kernel, group: list[State]) -> str:
    """The variables in the first state of a class."""
    return kernel.race.dynamics.describe(group[0].position.discrete)


def _require_time_to_pass(kernel: Kernel, group: list[State]) -> None:
    if not _is_at_rest(kernel, group) and all(
        arrow.step.wait == ZERO for state in group for arrow in kernel.leaving[state]
    ):
        cause = f"events that take no time follow each other for ever where {_describe(kernel, group)}"
        key = f"clocks.{kernel.leaving[group[0]][0].step.clock}"
        raise InputError(cause, key, kernel.race.dynamics.system.source)


def _fates(kernel: Kernel) -> list[list[State]]:
    """The closed classes. States of rest that differ only in the way in which they were entered are one."""
    size = len(kernel.race.dynamics.system.variables)
    fates: dict[State | Discrete, list[State]] = defaultdict(list)
    for group in kernel.closed_classes:
        fates[group[0] if kernel.loops(group) else group[0].position.discrete[:size]] += group
    return list(fates.values())


def _is_at_rest(kernel: Kernel, fate: list[State]) -> bool:
    return not kernel.leaving[fate[0]]


def _only_fate(kernel: Kernel) -> list[State]:
    certain = fates = _fates(kernel)
    if len(certain) > 1:
        reached = _surely_reached(kernel)
        certain = [group for group in certain if reached.intersection(group)]
    for group in certain:
        _require_time_to_pass(kernel, group)
    if len(certain) > 1:
        first, second = _describe(kernel, certain[0]), _describe(kernel, certain[1])
        if first == second:
            raise DependsOnChance(f"deterministic clocks keep one of several offsets for ever, in states with {first}")
        raise DependsOnChance(f"the system stays for ever in a set of states with {first}, or in one with {second}")
    doubtful = [group for group in fates if group not in certain]
    if doubtful:
        where = _describe(kernel, doubtful[0])
        raise Unsolved(f"it is not known whether the system ever reaches the set of states with {where}")
    return fates[0]


def require_one_regime(kernel: Kernel) -> None:
    """Make sure that the long run exists and does not depend on chance."""
    fate = _only_fate(kernel)
    if timers := clocks_in_step(kernel, kernel.recurrent):
        offset = f"the clocks {' and '.join(timers[:_CLOCKS_NAMED])} keep their first random offset for ever"
        if have_a_common_measure(kernel, timers):
            raise DependsOnChance(offset)
        raise Unsolved(f"it is not known whether {offset}")
    final = set(fate)
    for group in kernel.classes(state for state in kernel.states if state not in final):
        if not _surely_left(kernel, group):
            where = _describe(kernel, group)
            raise Unsolved(f"it is not known whether the system ever leaves the set of states with {where}")
    if _is_at_rest(kernel, fate):
        raise kernel.race.dynamics.comes_to_rest(fate[0].position.discrete)
    require_finite_waits(kernel)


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
        dynamics = Dynamics(part)
        classes = _closed_classes(dynamics)
        timers = set(deterministic_clocks(dynamics))
        if len(classes) > 1:
            yield part
        if any(all(timers.intersection(dynamics.live(state)) for state in group) for group in classes):
            timed.append(part)
    if timed:
        together = joined(system, timed)
        if len(deterministic_clocks(Dynamics(together))) > 1:
            yield together


def dependence_on_chance(system: System) -> DependsOnChance | None:
    """A quick look, for a method that lists no states. It finds even a closed class too rare for a simulation."""
    if len(system.clocks) > _QUICK_CLOCKS:
        return None
    with suppress(Unsupported, InputError):
        for suspect in _suspects(system):
            try:
                race = Residual(Dynamics(suspect), Regime(system))
                require_one_regime(Kernel(race, prune=True, most_states=_QUICK_STATES))
            except DependsOnChance as reason:
                return reason
            except Unsupported:
                continue
    return None
