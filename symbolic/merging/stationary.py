"""Stationary merging: a semi-Markov chain on the classes E_k of a partition of the states.

With the stationary law ρ of the embedded chain, its kernel P and the mean sojourn times m,

    p_kr = ∫_{E_k} ρ(de) P(e, E_r) / ρ(E_k),    m_k = ∫_{E_k} ρ(de) m(e) / ρ(E_k).

p_kr is the long-run share of the steps from E_k that go to E_r, and m_k is their mean length. Integrating ρ = ρP over
a class shows that the ρ(E_k) are stationary for p. So the merged chain keeps the share of time in each class, and the
rate of steps between classes, exactly. It does not keep the dependence between successive steps.

If a class is a set of discrete states, the numerators are just counts of events and times in those states, up to one
factor. Every solver gives these, so the density itself is needed only for the laws of the sojourn times.

A process that is given by its kernel, with a class for each state, is its own merged chain and needs no ρ. For a system
that comes to a stop, see `history.py`.

References: (2.30) of Sidorov's dissertation; V. S. Korolyuk and V. V. Korolyuk, Stochastic Models of Systems, 1999.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TypeAlias

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.abbreviations import written_out
from semimarkov.symbolic.calculus.affine import Affine, to_affine
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.calculus.transforms import in_factors
from semimarkov.symbolic.errors import TooLarge, Undefined, Unsolved
from semimarkov.symbolic.functions import Expr, zero
from semimarkov.symbolic.merging.history import classes_of_history, repeated_history, steps_of_history
from semimarkov.symbolic.merging.partition import Labelled, Partition
from semimarkov.symbolic.merging.sojourn import sojourn_integral
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import State
from semimarkov.symbolic.process.lumping import Lumping
from semimarkov.symbolic.process.race import Position
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.rational import Field, atoms_of
from semimarkov.symbolic.semi_markov import SemiMarkovProcess
from semimarkov.symbolic.sharing import sealed
from semimarkov.symbolic.solvers.attempts import AttemptLog
from semimarkov.symbolic.solvers.averages import Averages
from semimarkov.symbolic.solvers.closed_forms import solve_density
from semimarkov.symbolic.solvers.counted import in_own_names
from semimarkov.symbolic.solvers.long_run import SolvePart, solve_parts
from semimarkov.symbolic.solvers.occupancy import Occupancy
from semimarkov.symbolic.solvers.part_densities import part_densities
from semimarkov.symbolic.solvers.unfolding import closed_form
from semimarkov.symbolic.solvers.whole_chain import whole_density

Name: TypeAlias = str | tuple[str, str]
"""A class, or the two classes of a step."""

_MOST_DISCRETE_STATES = 100  # for a formula of the whole density, which is checked state by state


@dataclass
class MergedChain:
    """The steps between classes and the times in them, up to one factor, in symbols that `definitions` give.

    No step leaves the `absorbing` classes.
    """

    flows: Mapping[tuple[str, str], Expr]
    times: Mapping[str, Expr]
    definitions: Mapping[Expr, Expr] = field(default_factory=dict)
    parts: Sequence[Occupancy] = ()
    masses: Mapping[str, Expr] | None = None  # the sums of the flows, where they are known in a shorter form
    absorbing: Sequence[str] = ()

    @cached_property
    def visits(self) -> dict[str, Expr]:
        """ρ(E_k) for each class, up to the same factor."""
        leaving = defaultdict(list)
        for (source, _), flow in self.flows.items():
            leaving[source].append(flow)
        if len(leaving) > limits.CLASSES:
            raise TooLarge(f"there are more than {limits.CLASSES} classes")
        if self.masses:
            return dict(self.masses)
        return {source: sealed(sympy.Add(*flows)) for source, flows in leaving.items()}

    def transition(self, source: str, target: str) -> Expr:
        return self.flows.get((source, target), 0) / self.visits[source]

    def mean_sojourn(self, name: str) -> Expr:
        return self.times.get(name, 0) / self.visits[name]

    def formulas(self) -> dict[Name, Expr]:
        """Every chance of a step, and then every mean sojourn time."""
        formulas: dict[Name, Expr] = {pair: self.transition(*pair) for pair in self.flows}
        return formulas | {name: self.mean_sojourn(name) for name in self.visits}

    def in_own_names(self, lumping: Lumping | None) -> "MergedChain":
        """The chain of a lumped system, without the laws that only that system has."""
        return replace(
            self,
            flows={pair: in_own_names(flow, lumping) for pair, flow in self.flows.items()},
            times={name: in_own_names(time, lumping) for name, time in self.times.items()},
            definitions={symbol: in_own_names(step, lumping) for symbol, step in self.definitions.items()},
        )


def of_parts(partition: Partition, parts: Sequence[Occupancy]) -> MergedChain:
    """Independent parts are merged through the decision diagram, without listing the states of the whole."""
    assert partition.node is not None
    averages = Averages(partition.system, parts)
    flows: dict[tuple[str, str], Expr] = defaultdict(zero)
    times: dict[str, Expr] = defaultdict(zero)
    for (before, after), flow in averages.by_value(partition.node, jumps=True).items():
        flows[partition.name(before), partition.name(after)] += flow
    for (value,), time in averages.by_value(partition.node, jumps=False).items():
        times[partition.name(value)] += time
    if len(atoms_of(amounts := [*flows.values(), *times.values()])) == 1:
        # Before it divides by a sum in one symbol, sympy seeks its sign, which takes minutes for nested fractions.
        polynomials = Field(amounts, limits.POLYNOMIAL_DEGREE)
        flows = {pair: in_factors(flow, polynomials) for pair, flow in flows.items()}
        times = {name: in_factors(time, polynomials) for name, time in times.items()}
    return MergedChain(flows, times, averages.definitions, parts)


def is_too_large(system: System) -> bool:
    """For a formula of its whole density."""
    return Dynamics(system).reachable(_MOST_DISCRETE_STATES) is None


class Densities:
    """The whole embedded chain with its density in closed form, where there is one.

    With `in_transforms` the exponential laws are put in, and the density may then read the `constants`.
    """

    def __init__(self, partition: Partition, regime: Regime, in_transforms: bool = False) -> None:
        dynamics = Dynamics(regime.system)
        if is_too_large(regime.system):
            raise TooLarge("the system has too many states for a formula of its whole density")
        if in_transforms:
            parts = part_densities(regime, frozenset(), (), AttemptLog())
        else:
            parts = solve_parts(regime.system, regime, solve_density)
        self.parts = parts
        self.chain = Chain(Residual(dynamics, regime))
        if (found := whole_density(self.chain, parts)) is None:
            raise Unsolved("the stationary density has no closed form")
        self.densities = found.densities
        self.constants = found.constants
        self.kernel = self.chain.kernel
        self.classes: dict[State, str] = {
            state: partition.class_of(dynamics, state.position.discrete, state.label)
            for state in self.kernel.states
            if state not in self.kernel.starts
        }

    def _members(self, name: str) -> list[tuple[Position, Sum]]:
        return [(state.position, density) for state, density in self.densities.items() if self.classes[state] == name]

    def _staying(self, name: str, t: Affine) -> Sum:
        """∫ ρ(de) P(θ > t | e) over a class."""
        return Sum.total(
            (density * self.chain.race.survival(position, t)).integral(position.variables)
            for position, density in self._members(name)
        )

    def _mass(self, name: str) -> Expr:
        masses = (density.integral(position.variables) for position, density in self._members(name))
        return closed_form(self.kernel, Sum.total(masses))

    def survival(self, name: str, t: Expr) -> Expr:
        """The chance that a sojourn in a class is longer than t, a positive symbol."""
        staying = closed_form(self.kernel, self._staying(name, to_affine(t)), free=[t])
        return written_out(staying / self._mass(name), self.constants)

    def merged(self) -> MergedChain:
        masses: dict[tuple[str, str], Sum] = defaultdict(Sum)
        for state, density in self.densities.items():
            for arrow in self.kernel.leaving[state]:
                masses[self.classes[state], self.classes[arrow.target]] += arrow.mass(density)
        flows = {pair: flow for pair, mass in masses.items() if (flow := closed_form(self.kernel, mass)) != 0}
        times = {name: closed_form(self.kernel, sojourn_integral(partial(self._staying, name))) for name, _ in flows}
        return MergedChain(flows, times, parts=self.parts, masses={name: self._mass(name) for name in times})


def _by_labels(part: Occupancy) -> MergedChain:
    """The chain of the state codes, from a solved `Labelled` system. Its last variable is the label."""
    events = defaultdict(list)
    for event in part.events:
        events[event.before[-1], event.after[-1]].append(event)
    states = defaultdict(list)
    for state in part.discrete_states:
        states[state[-1]].append(state)
    flows = {pair: part.firings(group) for pair, group in events.items()}
    times = {name: part.time_in(group) for name, group in states.items()}
    return MergedChain(flows, times, parts=[part])


def _of_kernel(regime: Regime) -> MergedChain:
    process = SemiMarkovProcess(regime)
    matrix = process.matrix()
    flows = {
        (source, target): chance
        for source, row in zip(matrix.states, matrix.rows, strict=True)
        for target, chance in zip(matrix.states, row, strict=True)
        if chance != 0
    }
    masses = {source: sympy.S.One for source, _ in flows}
    times = {sojourn.state: sojourn.mean for sojourn in process.sojourn_times() if sojourn.state in masses}
    return MergedChain(flows, times, masses=masses, absorbing=[name for name in matrix.states if name not in masses])


def _of_history(partition: Partition, solution: Occupancy) -> MergedChain:
    classes, absorbing = classes_of_history(partition, solution)
    counts = {pair: solution.firings(events) for pair, events in steps_of_history(classes, solution).items()}
    flows = {pair: count for pair, count in counts.items() if count != 0}
    times = {name: solution.time_in([state for state in classes if classes[state] == name]) for name, _ in flows}
    return MergedChain(flows, times, parts=[solution], absorbing=absorbing)


def sojourn_laws(partition: Partition, regime: Regime, names: Iterable[str], t: Expr) -> dict[str, Expr]:
    """For each of these classes, the chance that a sojourn is longer than t, a positive symbol."""
    if partition.keeps_kernel:
        laws = {s.state: s.survival.xreplace({s.time: t}) for s in SemiMarkovProcess(regime).sojourn_times()}
        return {name: laws[name] for name in names}
    counted, lumping = replace(partition, system=regime.system).counted(independent=is_too_large(regime.system))
    try:
        densities = Densities(counted, regime.of(counted.system), in_transforms=True)
    except Undefined:
        raise Unsolved("the system comes to a stop, so it has no stationary density") from None
    return {name: in_own_names(densities.survival(name, t), lumping) for name in names}


def merged_chain(partition: Partition, regime: Regime, solver: SolvePart[Occupancy]) -> MergedChain:
    """`solver` must keep each clock's own firings apart."""
    partition = replace(partition, system=regime.system)
    if partition.keeps_kernel:
        merged = _of_kernel(regime)
    elif partition.node is not None:
        counted, lumping = partition.counted(independent=False)
        try:
            merged = _with_steps(of_parts(counted, solve_parts(counted.system, regime.of(counted.system), solver)))
        except (Undefined, Unsolved):
            counted, lumping = partition.counted(independent=True)
            if (history := repeated_history(counted.system)) is None:
                raise
            merged = _of_history(counted, solver(history, regime.of(counted.system)))
        merged = merged.in_own_names(lumping)
    else:
        try:
            merged = Densities(partition, regime).merged()
        except Unsolved:
            part = solver(Labelled(regime.system), regime)
            merged = _by_labels(part)
    return _with_steps(merged)


def _with_steps(merged: MergedChain) -> MergedChain:
    if not merged.visits:
        raise Undefined("the system makes no step, or none in the long run, so there is no merged chain")
    return merged
