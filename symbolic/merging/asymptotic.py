"""Asymptotic merging: the mean up and down times of a system whose repairs are fast.

In the reference system the fast clocks take no time. With its stationary law ρ, and with the kernel P and the mean
sojourn times m of the real system,

    T₊ ≈ (ρ, m₊) / (ρ, Pʳ1₋),    T₋ ≈ (ρ, Pʳm₋) / (ρ, Pʳ1₋),    where (ρ, f) = ∫ ρ(de) f(e).

1₋ is the indicator of the failed states, and m₊ and m₋ are m on the working and on the failed states. r is the least
number of steps from the reference system's working states to a failure. Here ρ is taken on those working states.

If the fast clocks are short, the real kernel is close to the reference one. Failures are then rare, and between them
the chain is distributed nearly by ρ. So T₊ is the mean time of a step over the chance of a failure per step. Only the
shortest paths to a failure, and only the first sojourn after it, are counted. The result is an approximation without
an error bound.

References: (2.34) of Sidorov's dissertation; V. S. Korolyuk and N. Limnios, Stochastic Systems in Merging Phase Space,
2005.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import TypeAlias

import sympy

from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.errors import InputError, Unsolved, unknown
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.merging.sojourn import sojourn_integral
from semimarkov.symbolic.merging.stationary import Densities, is_too_large
from semimarkov.symbolic.modelling.state_laws import rate_of
from semimarkov.symbolic.modelling.syntax import Node, parse
from semimarkov.symbolic.modelling.system import Rule, System, truth
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import Inflow
from semimarkov.symbolic.process.like_units import kinds_of
from semimarkov.symbolic.process.lumping import Lumping
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.counted import in_own_names, lumping_for_up
from semimarkov.symbolic.solvers.unfolding import closed_form

_MOST_STEPS = 6  # the largest r; each step multiplies the number of paths, and may add an integral to each

Path: TypeAlias = tuple[str, ...]  # the clocks that fire
Layer: TypeAlias = dict[tuple[Path, Position], Sum]  # ρPᵏ, with the paths kept apart


def _instant(clock: Rule) -> Rule:
    """The clock with the length 0. Where its rate is 0 it still never fires."""
    if clock.idle:
        return clock
    when = clock.when
    if clock.reads and clock.law_node is not None and (rate := rate_of(clock.law_node)) is not None:
        held = {read: Node("name", name=name) for read, name in zip(clock.reads, clock.held, strict=True)}
        when = Node("and", (when, truth(rate.replace(held))))
    law = parse("Deterministic(0)")
    return Rule(clock.name, f"<{clock.name}>", law, clock.law_text, when, clock.paused, clock.outcomes, clock.restart)


def reference_system(system: System, fast: Collection[str]) -> System:
    """The fast clocks come first, so that they win every tie."""
    names = [clock.name for clock in system.clocks]
    if system.up is None or not fast:
        raise InputError("asymptotic merging needs the model's working states, and the clocks that are fast", "fast")
    for name in fast:
        if name not in names:
            raise unknown("clock", name, names, "fast")
    instant = [_instant(clock) for clock in system.clocks if clock.name in fast]
    return replace(system, clocks=(*instant, *(clock for clock in system.clocks if clock.name not in fast)))


def _of_each_unit(system: System, fast: Collection[str]) -> list[str]:
    """The name of a kind's clock, such as repair_u, stands for that clock of each of its units."""
    of_kinds = {
        f"{r}_{kind[0].kind}": [unit.clock(r) for unit in kind] for kind in kinds_of(system) for r in kind[0].roles
    }
    clocks = {clock.name for clock in system.clocks}
    return [clock for name in fast for clock in ([name] if name in clocks else of_kinds.get(name, [name]))]


def _lumping(system: System, fast: Collection[str]) -> Lumping | None:
    """Units keep their names while the system is small enough, or if only some of a group have fast clocks."""
    lumping = lumping_for_up(system, independent=True)
    if lumping is None or not is_too_large(system):
        return None
    slow = {lumping.pool_of(clock.name) for clock in system.clocks if clock.name not in fast}
    return lumping if slow.isdisjoint(map(lumping.pool_of, fast)) else None


class Asymptotic:
    """`up_time` is (ρ, m₊) and `steps` is r. `paths` gives each shortest path's part of (ρ, Pʳ1₋) and of (ρ, Pʳm₋).

    If there is a `lumping`, the states and the paths are those of its system.
    """

    def __init__(self, regime: Regime, fast: Collection[str]) -> None:
        fast = _of_each_unit(regime.system, fast)
        self.lumping = _lumping(regime.system, fast)
        if self.lumping is not None:
            fast = [clock for name in fast for clock in self.lumping.pool_of(name)[0]]
            regime = regime.of(self.lumping.system)
        own = regime.of(reference_system(regime.system, fast))
        self.race = Residual(Dynamics(regime.system), regime)
        own.ties = set()  # a fast clock wins its ties by definition; the others are carried over below
        self.reference = Densities(Partition(own.system, None), own)
        regime.ties.update(tie for tie in own.ties if tie[0] not in fast or tie[1] in fast)
        start = self._working_states()
        up_times = (self._time(position, density) for (_, position), density in start.items())
        self.up_time = self._written(Sum.total(up_times))
        self.steps, failed = self._first_failures(start)
        self.paths: dict[Path, tuple[Expr, Expr]] = {}
        for path in dict.fromkeys(path for path, _ in failed):
            ends = [(position, density) for (own_path, position), density in failed.items() if own_path == path]
            chance = Sum.total(density.integral(position.variables) for position, density in ends)
            down_time = Sum.total(self._time(position, density) for position, density in ends)
            self.paths[path] = self._written(chance), self._written(down_time)

    def _working_states(self) -> Layer:
        """ρ on the working states, as positions of the real system, in which a fast clock may be exponential."""
        dynamics = self.race.dynamics
        layer: Layer = defaultdict(Sum)
        for state, density in self.reference.densities.items():
            if dynamics.is_up(state.position.discrete):
                position = state.position._replace(fresh=state.position.fresh - dynamics.memoryless)
                layer[(), position] += density
        return layer

    def _first_failures(self, layer: Layer) -> tuple[int, Layer]:
        """r, and ρPʳ on the failed states."""
        is_up = self.race.dynamics.is_up
        for steps in range(1, _MOST_STEPS + 1):
            layer = self._next(layer)
            failed = {(path, end): density for (path, end), density in layer.items() if not is_up(end.discrete)}
            if failed:
                return steps, failed
        raise Unsolved(f"no failure is within {_MOST_STEPS} steps of the reference system's working states")

    def _written(self, total: Sum) -> Expr:
        return in_own_names(closed_form(self.reference.kernel, total), self.lumping)

    def _time(self, position: Position, density: Sum) -> Sum:
        return sojourn_integral(lambda t: density * self.race.survival(position, t), position.variables)

    def _next(self, layer: Layer) -> Layer:
        """One step of the real system."""
        following: Layer = defaultdict(Sum)
        for (path, position), density in layer.items():
            for step in self.race.steps(position):
                target = step.target(position)
                following[(*path, step.clock), target] += Inflow.of(position, step, target)(density)
        resolved = {key: self.race.regime.resolve(simplify(total)) for key, total in following.items()}
        return {key: total for key, total in resolved.items() if total}

    def measures(self, last: str | None = None) -> dict[str, Expr]:
        """With `last`, only the paths that end with the firing of that clock are counted."""
        chosen = [values for path, values in self.paths.items() if last in (None, path[-1])]
        if not chosen:
            raise unknown("last clock of a path", last, dict.fromkeys(path[-1] for path in self.paths))
        chance = sum((chance for chance, _ in chosen), sympy.S.Zero)
        down_time = sum((time for _, time in chosen), sympy.S.Zero)
        return {
            "mean_up_time": self.up_time / chance,
            "mean_down_time": down_time / chance,
            "availability": self.up_time / (self.up_time + down_time),
            "unavailability": down_time / (self.up_time + down_time),
        }
