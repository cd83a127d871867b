"""Stationary merging: p = ∫ρ(de)P(e, E_r)/ρ(E_k) and m = ∫ρ(de)m(e)/ρ(E_k), (2.30) of the dissertation."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.errors import TooLarge, Undefined, Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.merging.partition import Labelled, Partition
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import State
from semimarkov.symbolic.process.race import WAIT
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.averages import Averages
from semimarkov.symbolic.solvers.ladder import Solver, solve, solve_parts
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.stationary import stationary_density
from semimarkov.symbolic.solvers.unfolding import closed_form

_MOST_DISCRETE_STATES = 100  # of a system whose whole density is written out


@dataclass
class MergedChain:
    """The steps between classes and the times in them, up to one factor, in symbols that `definitions` give."""

    flows: Mapping[tuple[str, str], Expr]
    times: Mapping[str, Expr]
    definitions: Mapping[Expr, Expr] = field(default_factory=dict)
    parts: Sequence[Occupancy] = ()
    masses: Mapping[str, Expr] | None = None  # the sums of the flows, where they are known in a shorter form

    @cached_property
    def visits(self) -> dict[str, Expr]:
        leaving = defaultdict(list)
        for (source, _), flow in self.flows.items():
            leaving[source].append(flow)
        if len(leaving) > limits.CLASSES:
            raise TooLarge(f"there are more than {limits.CLASSES} classes")
        return dict(self.masses or {}) or {source: sympy.Add(*flows) for source, flows in leaving.items()}

    def transition(self, source: str, target: str) -> Expr:
        return self.flows.get((source, target), 0) / self.visits[source]

    def mean_sojourn(self, name: str) -> Expr:
        return self.times.get(name, 0) / self.visits[name]


def of_parts(partition: Partition, parts: Sequence[Occupancy]) -> MergedChain:
    """Independent parts are merged through the decision diagram, without listing the states of the whole."""
    assert partition.node is not None
    averages = Averages(partition.system, parts)
    flows: dict[tuple[str, str], Expr] = defaultdict(int)
    times: dict[str, Expr] = defaultdict(int)
    for (before, after), flow in averages.by_value(partition.node, jumps=True).items():
        flows[partition.name(before), partition.name(after)] += flow
    for (value,), time in averages.by_value(partition.node, jumps=False).items():
        times[partition.name(value)] += time
    return MergedChain(flows, times, averages.definitions, parts)


class Densities:
    """The whole embedded chain with its density in closed form, where there is one."""

    def __init__(self, partition: Partition, regime: Regime) -> None:
        dynamics = Dynamics(regime.system)
        if dynamics.reachable(_MOST_DISCRETE_STATES) is None:
            raise TooLarge("the system has too many states for a formula of its whole density")
        parts = solve_parts(regime.system, regime, solve)
        self.chain, self.parts = Chain(Residual(dynamics, regime)), parts
        if (found := stationary_density(self.chain.kernel, parts)) is None:
            raise Unsolved("the stationary density has no closed form")
        self.densities, self.kernel = found[0], self.chain.kernel
        self.classes: dict[State, str] = {
            state: partition.class_of(dynamics, state.position.discrete, state.label)
            for state in self.kernel.states[1:]
        }

    def _lasting(self, name: str, t: Affine) -> Sum:
        members = ((state, density) for state, density in self.densities.items() if self.classes[state] == name)
        return Sum.total(
            (density * self.chain.race.survival(state.position, t)).integral(state.position.variables)
            for state, density in members
        )

    def _mass(self, name: str) -> Expr:
        members = (d.integral(s.position.variables) for s, d in self.densities.items() if self.classes[s] == name)
        return closed_form(self.kernel, Sum.total(members))

    def survival(self, name: str, t: Expr) -> Expr:
        """The chance that a sojourn in a class is longer than t, a positive symbol."""
        lasting = closed_form(self.kernel, self._lasting(name, to_affine(t)), free=[t])
        return lasting / self._mass(name)

    def merged(self) -> MergedChain:
        masses: dict[tuple[str, str], Sum] = defaultdict(Sum)
        for state, density in self.densities.items():
            for arrow in self.kernel.leaving[state]:
                masses[self.classes[state], self.classes[arrow.target]] += arrow.mass(density)
        flows = {pair: flow for pair, mass in masses.items() if (flow := closed_form(self.kernel, mass)) != 0}
        wait = Affine.of(WAIT)
        times = {
            name: closed_form(self.kernel, (self._lasting(name, wait) * Sum.where(wait)).integral([WAIT]))
            for name, _ in flows
        }
        return MergedChain(flows, times, parts=self.parts, masses={name: self._mass(name) for name in times})


def merged_chain(partition: Partition, regime: Regime, solver: Solver[Occupancy]) -> MergedChain:
    """`solver` must keep each clock's own firings apart."""
    if partition.node is not None:
        merged = of_parts(partition, solve_parts(regime.system, regime, solver))
    else:
        try:
            merged = Densities(partition, regime).merged()
        except Unsolved:
            part = solver(Labelled(regime.system), regime)
            events, states = defaultdict(list), defaultdict(list)
            for event in part.events:
                events[event.before[-1], event.after[-1]].append(event)
            for state in part.discrete_states:
                states[state[-1]].append(state)
            flows = {pair: part.firings(group) for pair, group in events.items()}
            merged = MergedChain(flows, {name: part.time_in(group) for name, group in states.items()}, parts=[part])
    if not merged.visits:
        raise Undefined("nothing happens in the long run")
    return merged
