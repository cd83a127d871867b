"""The constant-age method: merging without the stationary density.

Every inherited clock α is taken to have one age a, the paper's x_в. Its residual time [α − a]⁺ then has the density

    g(x) = f(a + x) / F̄(a),

in place of the unknown stationary one; a deterministic clock has just its length less a. Averaging the kernel and the
mean sojourn times over g leaves a discrete chain:

    p_ij = ∫ Π g(x) P(i x, j) dx,    m_i = ∫ Π g(x) m(i x) dx.

Its stationary law π = πp weighs the states of each class, as ρ does in stationary merging. Here the ages stay symbols.
`semimarkov.numeric.merging.constant_age` chooses them so that the chain keeps some invariants of the system.

The method is exact where the true residual laws are such residual lives, as for the paper's two cells with laws of two
phases. In general it is an approximation without an error bound.

References: Kopp et al. 2020, doi:10.15622/sp.2020.19.3.3; for π, W. K. Grassmann, M. I. Taksar and D. P. Heyman,
Regenerative Analysis and Steady State Distributions for Markov Chains, 1985.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from itertools import count
from typing import NamedTuple

import sympy

from semimarkov.symbolic.calculus.affine import Affine, Var, coordinate, to_affine
from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import DENSITY, ONE, Sum
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.errors import InputError, Unsolved, unknown
from semimarkov.symbolic.functions import Auxiliary, Expectation, Expr, Renewal, Sf, Variate, time_symbol, zero
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.merging.sojourn import sojourn_integral
from semimarkov.symbolic.merging.stationary import MergedChain
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.codes import labeller, reserved_names
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Event
from semimarkov.symbolic.process.fates import require_one_regime
from semimarkov.symbolic.process.kernel import Arrow, Kernel, State
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.solvers.occupancy import Tabulated

_MOST_STATES = 120  # the elimination may write a number of formulas that grows as the cube of this
_MOST_RENEWALS = 12  # in `left_after`, whose k-th term is a mean over k draws


def age_symbol(clock: str) -> Expr:
    return time_symbol(f"x_{clock}")


class _ResidualTimes(NamedTuple):
    """The law of a state's coordinates at the constant ages.

    The `free` ones have the density Π g = `density` / `norm`. Those of deterministic clocks are `fixed`.
    """

    density: Sum
    norm: Expr
    free: list[Var]
    fixed: dict[Var, Affine]

    def weighted(self, function: Sum) -> Sum:
        return self.density * function.substitute(self.fixed)


class ConstantAge:
    """The discrete chain as formulas in the `ages`, with auxiliary symbols that `definitions` give in order."""

    def __init__(self, regime: Regime) -> None:
        dynamics = Dynamics(regime.system)
        self.race = Residual(dynamics, regime)
        kernel = Kernel(self.race, labeller(regime.system), prune=True, most_states=_MOST_STATES)
        require_one_regime(kernel)
        inherited = {clock for state in kernel.recurrent for clock in state.position.coordinates}
        for clock in dynamics.clocks:
            if clock in inherited and dynamics.clocks[clock].reads:
                raise Unsolved(f"the method gives a clock one law and one age, but the law of {clock} reads the state")
        self.ages = {clock: age_symbol(clock) for clock in dynamics.clocks if clock in inherited}
        self.definitions: dict[Expr, Expr] = {}
        self._names = (Auxiliary(f"<{k}>") for k in count())
        self._write = Writer(reserved=reserved_names(regime.system))
        self._residuals = {state: self._residual_times(state) for state in kernel.recurrent}
        self.chances = {arrow: self._chance(arrow) for state in kernel.recurrent for arrow in kernel.leaving[state]}
        self.means = {state: self._mean_sojourn(state) for state in kernel.recurrent}
        rows: dict[State, dict[State, Expr]] = {state: defaultdict(zero) for state in kernel.recurrent}
        for arrow, chance in self.chances.items():
            rows[arrow.source][arrow.target] += chance
        self.visits = self._stationary(rows)

    def _named(self, value: Expr) -> Expr:
        """An auxiliary symbol for a value, so that the formulas that use it stay short."""
        if value.is_Atom:
            return value
        name = next(self._names)
        self.definitions[name] = value
        return name

    def _residual_times(self, state: State) -> _ResidualTimes:
        dynamics = self.race.dynamics
        density, norm = ONE, sympy.S.One
        free, fixed = [], {}
        for clock in state.position.coordinates:
            x, age = coordinate(clock), to_affine(self.ages[clock])
            if (duration := dynamics.duration(clock)) is not None:
                fixed[x] = to_affine(duration) - age
            else:
                law = dynamics.law_name(clock)
                density *= Sum.atom(law, Affine.of(x) + age, DENSITY)
                norm *= Sf(Variate(law), self.ages[clock])
                free.append(x)
        return _ResidualTimes(density, norm, free, fixed)

    def _normalised(self, integral: Sum, times: _ResidualTimes) -> Expr:
        return self._named(self._write(simplify(integral)) / times.norm)

    def _chance(self, arrow: Arrow) -> Expr:
        times = self._residuals[arrow.source]
        return self._normalised(times.weighted(arrow.step.weight).integral([*arrow.step.draws, *times.free]), times)

    def _staying(self, state: State, t: Affine) -> Sum:
        return self._residuals[state].weighted(self.race.survival(state.position, t))

    def _mean_sojourn(self, state: State) -> Expr:
        times = self._residuals[state]
        return self._normalised(sojourn_integral(partial(self._staying, state), times.free), times)

    def _stationary(self, rows: dict[State, dict[State, Expr]]) -> dict[State, Expr]:
        """π up to a factor, by the elimination of Grassmann, Taksar and Heyman, which needs no subtraction.

        The last state n is taken out by p_ij += p_in·p_nj / s, where s = Σ_{j<n} p_nj. Then π_n = Σ_{i<n} π_i·p_in / s.
        """
        states = list(rows)
        shares = {}  # p_in / s, by n and then by i
        for k in range(len(states) - 1, 0, -1):
            last, kept = states[k], states[:k]
            leaving = self._named(sympy.Add(*(rows[last].get(other, 0) for other in kept)))
            shares[last] = {s: self._named(rows[s][last] / leaving) for s in kept if last in rows[s]}
            for source, share in shares[last].items():
                for target in kept:
                    if target in rows[last] and target != source:
                        rows[source][target] = self._named(rows[source][target] + share * rows[last][target])
        visits = {states[0]: sympy.S.One}
        for state in states[1:]:
            visits[state] = self._named(sympy.Add(*(visits[source] * share for source, share in shares[state].items())))
        return visits

    def occupancy(self) -> Tabulated:
        times: dict[Discrete, Expr] = defaultdict(zero)
        counts: dict[Event, Expr] = defaultdict(zero)
        for state, visits in self.visits.items():
            times[state.position.discrete] += visits * self.means[state]
        for arrow, chance in self.chances.items():
            counts[arrow.step.event] += self.visits[arrow.source] * chance
        return Tabulated(self.race.dynamics, times, counts, "the constant-age method")

    def _classes(self, partition: Partition) -> dict[State, str]:
        return {s: partition.class_of(self.race.dynamics, s.position.discrete, s.label) for s in self.visits}

    def survival(self, partition: Partition, name: str, time: Expr) -> Expr:
        """The chance that a sojourn in a class is longer than a time. It adds to the `definitions`."""
        members = {state: self.visits[state] for state, own in self._classes(partition).items() if own == name}
        staying = []
        for state, visits in members.items():
            times = self._residuals[state]
            chance = self._normalised(self._staying(state, to_affine(time)).integral(times.free), times)
            staying.append(visits * chance)
        return sympy.Add(*staying) / sympy.Add(*members.values())

    def merged(self, partition: Partition) -> MergedChain:
        classes = self._classes(partition)
        flows: dict[tuple[str, str], Expr] = defaultdict(zero)
        times: dict[str, Expr] = defaultdict(zero)
        for arrow, chance in self.chances.items():
            flows[classes[arrow.source], classes[arrow.target]] += self.visits[arrow.source] * chance
        for state, name in classes.items():
            times[name] += self.visits[state] * self.means[state]
        return MergedChain(flows, times, self.definitions)

    def is_ever_discarded(self, clock: str) -> bool:
        """Whether some event ends the clock before it fires."""
        events = (arrow.step.event for arrow in self.chances)
        return any(clock in self.race.dynamics.live(e.before) and clock not in {e.clock, *e.survivors} for e in events)


def left_after(system: System, clock: str, minus: str, renewals: int | None, delay: str | None, t: Expr) -> Expr:
    """(1)-(6) of the paper: the survival function of what is left of a clock at the moments of a flow.

    The moments are the sums of 1, 2, ..., `renewals` draws of `minus`; with a `delay`, that and 0, 1, ... draws.
    The result is Σ E F̄(t + S) / Σ E F̄(S), with both sums over the moments S. If `renewals` is None the flow has no
    end, and the sum is an integral over the renewal density.
    """
    dynamics = Dynamics(system)
    names: Mapping[str, str | None] = {"clock": clock, "minus": minus, "delay": delay}
    for key, name in names.items():
        if name is not None and name not in dynamics.clocks:
            raise unknown("clock", name, dynamics.clocks, key)
    if renewals is not None and not (isinstance(renewals, int) and 1 <= renewals <= _MOST_RENEWALS):
        raise InputError(f"expected None or a whole number from 1 to {_MOST_RENEWALS}", "renewals")
    if clock in dynamics.ageing or delay in dynamics.ageing or minus in dynamics.ageing:
        aged = next(name for name in (clock, minus, delay) if name in dynamics.ageing)
        raise Unsolved(f"the clock {aged} has minimal repair, so its firings are not a renewal process")
    if dynamics.duration(clock) is not None:
        raise InputError("needs a clock with a density", "clock")
    if renewals is None and dynamics.duration(minus) is not None:
        raise InputError("needs a clock with a density", "minus")

    def draw(name: str, number: int) -> Expr:
        duration = dynamics.duration(name)
        return Variate(f"{dynamics.law_name(name)}:{name}_{number}") if duration is None else duration

    def weight(point: Expr) -> Expr:
        law = Variate(dynamics.law_name(clock))
        first = draw(delay, 0) if delay else 0
        terms = [Sf(law, point + first)] if delay else []
        if renewals is None:
            y = time_symbol("y")
            density = Renewal(Variate(dynamics.law_name(minus)), 1, y)
            terms.append(sympy.Integral(density * Sf(law, point + first + y), (y, 0, sympy.oo)))
        for k in range(1, (renewals or 0) + 1):
            terms.append(Sf(law, point + first + sympy.Add(*(draw(minus, j) for j in range(1, k + 1)))))
        return sympy.Add(*map(Expectation, terms))

    return weight(t) / weight(sympy.S.Zero)
