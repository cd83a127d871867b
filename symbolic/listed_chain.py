"""The sections of a derivation about the embedded chain: its states, steps and equations, and their solution."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from math import prod

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.checker import Reduction
from semimarkov.symbolic.conditions import in_a_row
from semimarkov.symbolic.errors import Unsupported, unknown
from semimarkov.symbolic.functions import Code, Density, Expr
from semimarkov.symbolic.measures import Formulas
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.race import COORDINATES, Race
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.results import (
    RHO_0,
    EmbeddedMatrix,
    Equation,
    Proof,
    ProofStep,
    SojournTime,
    StateCode,
    TransitionDensity,
)
from semimarkov.symbolic.sections import OF_THE_DENSITY, Selection
from semimarkov.symbolic.semi_markov import SemiMarkovProcess
from semimarkov.symbolic.solvers.attempts import AttemptLog
from semimarkov.symbolic.solvers.closed_forms import solve_density
from semimarkov.symbolic.solvers.exchangeable import Shuffled
from semimarkov.symbolic.solvers.long_run import solve_parts
from semimarkov.symbolic.solvers.phases import elapsed_race
from semimarkov.symbolic.solvers.solution import Solution
from semimarkov.symbolic.solvers.whole_chain import density_as_a_series, whole_density

_MOST_STATES_IN_ONE_CHAIN = 400  # discrete states times independent parts; nobody would read a longer list


def race_in(coordinates: str, dynamics: Dynamics, regime: Regime) -> Race:
    if coordinates not in COORDINATES:
        raise unknown("kind of coordinates", coordinates, COORDINATES, "coordinates")
    return Residual(dynamics, regime) if coordinates == "residual" else elapsed_race(dynamics, regime)


def substitution_steps(reduction: Reduction, write: Writer) -> list[ProofStep]:
    steps = [ProofStep("substitute the density; the right side less the left is", write(reduction.difference))]
    for rule, total in reduction.steps:
        if (result := write(total)) != steps[-1].result:
            steps.append(ProofStep(rule, result))
    return steps


@dataclass
class ChainSections:
    """The items of each section, before their formulas are shortened. `method` is how the `solution` was found."""

    states: list[StateCode] = field(default_factory=list)
    transitions: list[TransitionDensity] = field(default_factory=list)
    sojourn_times: list[SojournTime] = field(default_factory=list)
    norms: list[Equation] = field(default_factory=list)  # in elapsed times, the equations that define ρ̃
    equations: list[Equation] = field(default_factory=list)
    solution: list[Equation] = field(default_factory=list)
    series: list[Equation] = field(default_factory=list)
    proofs: list[Proof] = field(default_factory=list)
    kernel: list[Equation] = field(default_factory=list)
    matrix: EmbeddedMatrix | None = None
    method: str = ""
    notes: list[str] = field(default_factory=list)


def sections_of_a_kernel(regime: Regime, selection: Selection, has_a_law: bool) -> ChainSections:
    """For a model that is given by its transitions. `has_a_law` is false if it is known to have no stationary law."""
    process = SemiMarkovProcess(regime)
    recurrent = process.recurrent()
    found = ChainSections()
    if selection.wants("states"):
        found.states += process.state_codes(recurrent)
    if selection.wants("transitions"):
        found.transitions += process.transitions()
    if selection.wants("sojourn_times"):
        found.sojourn_times += process.sojourn_times()
    if selection.wants("equations"):
        found.equations += process.equations(recurrent)
    if selection.wants("kernel"):
        found.kernel += process.kernel()
    if selection.wants("embedded_matrix"):
        found.matrix = process.matrix()
    if selection.wants("solution", "proof") and recurrent and has_a_law:
        found.solution, found.proofs = process.solved(recurrent)
    if process.never_entered:
        found.notes.append(f"These states are never entered: {in_a_row(list(map(str, process.never_entered)))}.")
    return found


class ChainLister:
    """Builds the embedded chain of a model with clocks, and lists the sections that are chosen."""

    def __init__(self, regime: Regime, coordinates: str, keep: frozenset[str], log: AttemptLog) -> None:
        self.regime = regime
        self.system = regime.system
        self.coordinates = coordinates
        self.keep = keep
        self.log = log
        self.found = ChainSections()
        self.chains = self._chains()

    def _chains(self) -> list[Chain]:
        """One chain for the whole, unless it is a product of independent parts that is too large to read."""
        parts = independent_parts(self.system)
        if len(parts) > 1:
            scratch = Regime(self.system)
            kernels = (Kernel(Residual(Dynamics(part), scratch), ties=False) for part in parts)
            sizes = [len({state.position.discrete for state in kernel.states}) for kernel in kernels]
            if prod(sizes) * len(parts) > _MOST_STATES_IN_ONE_CHAIN or len(parts) > limits.COORDINATES:
                self.found.notes.append(
                    f"The system is {len(parts)} independent parts. Each is listed alone, with its name before its "
                    "codes and a constant of its own; the measures are those of the whole."
                )
                return [self._chain(part, (part.variables or part.clocks)[0].name + "/") for part in parts]
        return [self._chain(self.system, "")]

    def _chain(self, system: System, prefix: str) -> Chain:
        return Chain(race_in(self.coordinates, Dynamics(system, self.keep), self.regime), prefix)

    def sections(self, selection: Selection, formulas: Formulas) -> ChainSections:
        """The `formulas` of the measures may have found the density already, or that there is none."""
        if selection.wants(*OF_THE_DENSITY):
            parts = self._parts(formulas)
            for chain in self.chains:
                self._solve(chain, parts)
        for chain in self.chains:
            recurrent = set(chain.kernel.recurrent)
            if selection.wants("equations"):
                self._list_equations(chain)
            for state in self._shown(chain):
                if selection.wants("states"):
                    self.found.states.append(self._state(chain, state, state in recurrent))
                if selection.wants("transitions"):
                    self.found.transitions += self._transitions(chain, state, recurrent)
                if selection.wants("sojourn_times"):
                    self.found.sojourn_times.append(self._sojourn(chain, state))
        return self.found

    def _parts(self, formulas: Formulas) -> list[Solution]:
        """The density of each independent part, or nothing if one of them has none."""
        if formulas.unsolved:
            return []
        parts = [p for p in formulas.parts if isinstance(p, Solution) and not isinstance(p.dynamics, Shuffled)]
        if parts and len(parts) == len(formulas.parts) and not self.keep:
            return parts
        with suppress(Unsupported):
            return solve_parts(self.system, self.regime, solve_density, self.keep)
        return []

    def _solve(self, chain: Chain, parts: Sequence[Solution]) -> None:
        """Add a chain's density, or else its series, with the proof."""
        own = [part for part in parts if part.dynamics.clocks.keys() <= chain.race.dynamics.clocks.keys()]
        found = self.found
        if density := whole_density(chain, own, self.log):
            found.method = Formulas(self.regime, parts=list(parts)).solver
            for state, reduction in density.proof.items():
                code, write = chain.codes[state], chain.writer(state)
                value = write(density.densities[state]) * chain.norm(state) if state in density.densities else 0
                found.solution.append(Equation(self.system, code, _rho(chain, state), RHO_0 * value))
                found.proofs.append(Proof(self.system, f"State {code}", partial(substitution_steps, reduction, write)))
        elif series := density_as_a_series(chain, self.log):
            found.series += series.equations
            for name, (reduction, write) in series.checks.items():
                found.proofs.append(Proof(self.system, name, partial(substitution_steps, reduction, write)))

    def _list_equations(self, chain: Chain) -> None:
        recurrent = set(chain.kernel.recurrent)
        for state in chain.kernel.recurrent:
            code, density = chain.codes[state], chain.density(state)
            self.found.equations.append(Equation(self.system, code, density, chain.inflow(state, recurrent)))
            if self.coordinates == "elapsed":
                self.found.norms.append(Equation(self.system, code, _rho(chain, state), chain.norm(state) * density))

    def _shown(self, chain: Chain) -> list[State]:
        """Elapsed times leave out the passing states in which several ages still count from the start."""
        kernel = chain.kernel
        if self.coordinates == "elapsed" and kernel.recurrent:
            return [*kernel.starts, *kernel.recurrent]
        return kernel.states

    def _state(self, chain: Chain, state: State, recurrent: bool) -> StateCode:
        position, symbols = state.position, chain.symbols(state)
        values = zip(chain.race.dynamics.system.variables, position.discrete, strict=True)
        return StateCode(
            self.system,
            chain.codes[state],
            {variable.name: value for variable, value in values if not variable.hidden},
            tuple(sorted(position.fresh)),
            dict(zip(position.coordinates, symbols.values(), strict=True)),
            {name: time.expression(symbols) for name, time in position.ties},
            recurrent,
        )

    def _transitions(self, chain: Chain, state: State, recurrent: Collection[State]) -> Iterator[TransitionDensity]:
        for arrow in chain.kernel.leaving[state]:
            if self.coordinates == "residual" or arrow.target in recurrent or not recurrent:
                arguments = (*chain.symbols(state).values(), *chain.symbols(arrow.target, 1).values())
                ends = chain.codes[state], chain.codes[arrow.target]
                yield TransitionDensity(self.system, *ends, arrow.step.clock, arguments, *chain.transition(arrow))

    def _sojourn(self, chain: Chain, state: State) -> SojournTime:
        arguments, law = tuple(chain.symbols(state).values()), chain.sojourn_survival(state)
        return SojournTime(
            self.system, chain.codes[state], arguments, chain.sojourn(state), *law, chain.mean_sojourn(state)
        )


def _rho(chain: Chain, state: State) -> Expr:
    return Density(Code(chain.codes[state]), *chain.symbols(state).values())
