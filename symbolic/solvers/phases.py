"""Independent units seen as sequences of phases, such as α, β ∧ τ and [β − τ]⁺, each with one elapsed time.

A unit is first solved alone, in residual times. Let ρ_z(x) be its stationary density on entering the phase z, and
ρ_z = ∫ ρ_z(x) dx. Averaging over x gives the law of the length θ of the phase:

    V̄_z(t) = ∫ ρ_z(x) P(θ > t | x) dx / ρ_z,

and in the same way the density w_{z,z'}(t) of leaving it for z' at the age t. In the long run the unit is in the phase
z at the age t with a density proportional to ρ_z·V̄_z(t). Independent units multiply. So just after unit i has changed
its phase, with the phases d and the ages x_k of the other units,

    ρ(i d x̄) = ρ₀ · Π_k ρ_{d_k} · Π_{k≠i} V̄_{d_k}(x_k).

This is only a candidate, and `semimarkov.symbolic.checker` substitutes it into the equations.

The length of a phase may depend on that of the one before, which this view forgets. It still gives the stationary law
of the embedded chain, and that of one step from it, exactly.

Reference: the Lemma of section 3.1 of Sidorov's dissertation, (3.13) and (3.14).
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import sympy

from semimarkov.symbolic.calculus.affine import Affine, change_of_variables, coordinate
from semimarkov.symbolic.calculus.rules import simplify
from semimarkov.symbolic.calculus.terms import Sum
from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.functions import Excess, Expr, Least, Variate
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics, Move
from semimarkov.symbolic.process.elapsed import Ages, Elapsed, Exit, Timer
from semimarkov.symbolic.process.kernel import Arrow, Kernel, State
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.race import Position, earlier
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.closed_forms import solve_density
from semimarkov.symbolic.solvers.solution import Solution, restrict
from semimarkov.symbolic.solvers.unfolding import closed_form, regeneration_order

_AGE = coordinate("~age")


def _of_age(total: Sum) -> Callable[[Affine], Sum]:
    return lambda age: total.substitute({_AGE: age})


class UnitPhases:
    """The phases of one unit, by its discrete state. `visits` are ρ_d of the papers, up to a constant."""

    def __init__(self, part: Solution) -> None:
        self.part = part
        self.system = part.dynamics.system
        self.name = (self.system.variables[0] if self.system.variables else self.system.clocks[0]).name
        self.states: dict[Discrete, list[State]] = defaultdict(list)
        for state in part.densities:
            self.states[state.position.discrete].append(state)
        self.visits = {
            phase: closed_form(part.kernel, self._density(phase).integral(states[0].position.variables))
            for phase, states in self.states.items()
        }

    def _density(self, phase: Discrete) -> Sum:
        return Sum.total(self.part.densities[state] for state in self.states[phase])

    @property
    def is_sequence(self) -> bool:
        """Whether each discrete state is one phase, and the unit regenerates within a bounded number of events."""
        positions = {state.position for state in self.part.densities}
        simple = len(positions) == len(self.states) and not any(position.ties for position in positions)
        starts_in_a_phase = all(state in self.states for _, state in self.part.dynamics.starts)
        return simple and starts_in_a_phase and regeneration_order(self.part.kernel) is not None

    def timer(self, phase: Discrete) -> Timer:
        """The phase as one duration, with V̄_z as its survival function and the w_{z,z'} as its exits."""
        race = self.part.kernel.race
        state = self.states[phase][0]
        position = state.position
        given = self._density(phase).scaled(1 / self.visits[phase]) if position.coordinates else Sum.constant(1)
        survival = (given * race.survival(position, Affine.of(_AGE))).integral(position.variables)
        exits = tuple(self._exit(arrow, given) for arrow in self.part.kernel.leaving[state])
        end = next((way.at for way in exits if way.at is not None), None)
        if position.coordinates:
            survival = race.regime.resolve(simplify(survival))
        elif end is not None:  # a timer's survival function leaves out the cut at its end
            survival = Sum((term._replace(region=frozenset()), c) for term, c in survival)
        memoryless = not position.coordinates and not position.fresh
        return Timer(self.name, self._variable(state), _of_age(survival), exits, end, memoryless)

    def _exit(self, arrow: Arrow, given: Sum) -> Exit:
        """w_{z,z'} for one arrow, where the coordinates have the density `given`: a point mass, or a density."""
        step = arrow.step
        move = Move(sympy.S.One, step.discrete, frozenset())
        if step.wait.is_closed:
            return Exit(step.clock, move, _of_age(simplify(arrow.mass(given))), step.wait)
        before = earlier(arrow.source.position)
        unknowns = [*step.draws, *(form.variables[0] for form in before.values())]
        solved, jacobian, _ = change_of_variables(unknowns, [(_AGE, step.wait.substitute(before))])
        weight = ((given * step.weight).substitute(before) * Sum.where(*before.values())).substitute(solved)
        density = weight.integral([v for v in unknowns if v not in solved]).scaled(sympy.Rational(jacobian))
        return Exit(step.clock, move, _of_age(simplify(density)))

    def _variable(self, state: State) -> Expr:
        """The length of a phase as a random variable, for printing."""
        position = state.position
        if not position.coordinates:
            return Least(*self.part.kernel.race.sojourn(position, {}))
        if (excess := self._excess(position)) is not None:
            return excess
        return Variate("_".join(["delta", self.name, *map(str, position.discrete)]))

    def _excess(self, position: Position) -> Expr | None:
        """[β − τ]⁺, if β runs alone in this phase, and the only way into it is that τ wins a new race with β."""
        kernel, running = self.part.kernel, self.part.dynamics.running
        if len(position.coordinates) != 1 or running(position.discrete) != position.coordinates:
            return None
        ways_in = {
            (arrow.source.position, arrow.step.clock)
            for state in self.states[position.discrete]
            for arrow in kernel.entering[state]
            if arrow.source in self.part.densities
        }
        if len(ways_in) != 1:
            return None
        before, winner = ways_in.pop()
        if before.coordinates:
            return None
        loser = position.coordinates[0]
        times = dict(zip(running(before.discrete), kernel.race.sojourn(before, {}), strict=False))
        return Excess(times[loser], times[winner]) if times.keys() == {winner, loser} else None


class PhaseRace(Elapsed):
    """Each independent unit is a timer."""

    def __init__(self, dynamics: Dynamics, regime: Regime, units: Sequence[UnitPhases]) -> None:
        super().__init__(dynamics, regime)
        self.units = units
        self._timers = [{phase: unit.timer(phase) for phase in unit.states} for unit in units]

    def phase_of(self, unit: UnitPhases, state: Discrete) -> Discrete:
        return restrict(Position(state, frozenset()), self.dynamics.system, unit.system).discrete

    def timers(self, state: Discrete) -> list[Timer]:
        names = [variable.name for variable in self.dynamics.system.variables]
        timers = []
        for unit, own in zip(self.units, self._timers, strict=True):
            timer = own[self.phase_of(unit, state)]
            others = frozenset(other.name for other in self.units if other is not unit)
            exits = []
            for way in timer.exits:
                changed = dict(zip((v.name for v in unit.system.variables), way.move.target, strict=True))
                target = tuple(changed.get(name, value) for name, value in zip(names, state, strict=True))
                exits.append(way._replace(move=Move(sympy.S.One, target, others)))
            timers.append(replace(timer, exits=tuple(exits)))
        return timers

    def product_density(self, kernel: Kernel) -> dict[State, Sum]:
        """The candidate ρ̃ = Π ρ_d, a constant for each state."""
        densities = {}
        for state in kernel.recurrent:
            clocks = {arrow.step.clock for arrow in kernel.entering[state]}
            terms = []
            for unit in self.units:
                phase = self.phase_of(unit, state.position.discrete)
                events = [event for event in unit.part.events if event.clock in clocks and event.after == phase]
                if events and unit.name not in state.position.coordinates:
                    others = (self._presence(other, state.position) for other in self.units if other is not unit)
                    terms.append(sympy.Mul(unit.part.firings(events), *others))
            densities[state] = Sum.constant(sympy.Add(*terms))
        return densities

    def _presence(self, unit: UnitPhases, position: Position) -> Expr:
        """The factor of a unit that has not just changed: ρ_z, or ρ_z·∫V̄_z if its age is no coordinate."""
        phase = self.phase_of(unit, position.discrete)
        return unit.visits[phase] if unit.name in position.coordinates else unit.part.time_in([phase])


def elapsed_race(dynamics: Dynamics, regime: Regime) -> Elapsed:
    """Phases for several independent units of which some hand a clock from phase to phase; else clocks' ages."""
    parts = independent_parts(dynamics.system)
    if len(parts) < 2:
        return Ages(dynamics, regime)
    keep = frozenset(dynamics.clocks) - dynamics.memoryless
    try:
        units = [UnitPhases(solve_density(Dynamics(part, keep), regime)) for part in parts]
    except Unsupported:
        return Ages(dynamics, regime)
    handed_on = any(state.position.coordinates for unit in units for state in unit.part.densities)
    if handed_on and all(unit.is_sequence and not unit.part.may_be_periodic for unit in units):
        return PhaseRace(dynamics, regime, units)
    return Ages(dynamics, regime)
