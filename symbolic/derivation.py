"""A whole derivation: the embedded chain of a system, its stationary law with the proof, and the measures."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import partial
from math import prod

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.checker import Reduction
from semimarkov.symbolic.conditions import in_a_row, positive_expressions
from semimarkov.symbolic.derivation_result import Derivation
from semimarkov.symbolic.embedded_chain import solve_embedded_chain
from semimarkov.symbolic.errors import Undefined, Unsolved, Unsupported, unknown, with_advice
from semimarkov.symbolic.functions import Auxiliary, Code, Density, Expr
from semimarkov.symbolic.ledger import conditions_of_formulas, unmet
from semimarkov.symbolic.measures import Formulas, derive_measures
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import Kernel, State
from semimarkov.symbolic.process.parts import independent_parts
from semimarkov.symbolic.process.race import COORDINATES, Race
from semimarkov.symbolic.process.regime import Regime, within_regime
from semimarkov.symbolic.process.residual import Residual
from semimarkov.symbolic.results import (
    RHO_0,
    Equation,
    Listing,
    Proof,
    ProofStep,
    SojournTime,
    StateCode,
    TransitionDensity,
    definitions_of,
)
from semimarkov.symbolic.semi_markov import SemiMarkovProcess
from semimarkov.symbolic.shortening.shorten import Shortened, shortened
from semimarkov.symbolic.solvers.attempts import AttemptLog
from semimarkov.symbolic.solvers.closed_forms import solve_density, solve_in_closed_form
from semimarkov.symbolic.solvers.exchangeable import Shuffled
from semimarkov.symbolic.solvers.long_run import solve_parts
from semimarkov.symbolic.solvers.occupancy import Twin
from semimarkov.symbolic.solvers.phases import elapsed_race
from semimarkov.symbolic.solvers.solution import Solution
from semimarkov.symbolic.solvers.whole_chain import density_as_a_series, whole_density

_TRY_NUMBERS = "For numbers, try evaluate or simulate."
_AGEING = (
    "No embedded chain is listed, because of the minimal repair of {}. Until it is made new, such a clock fires as a "
    "Poisson process in its own running time, whose mean is the cumulative hazard of its law."
)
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


def derive_system(system: System, coordinates: str, keep: Collection[str], proof: bool) -> Derivation:
    names = [clock.name for clock in system.clocks]
    for name in keep:
        if name not in names:
            raise unknown("clock", name, names, "keep")
    log = AttemptLog()

    def build(regime: Regime) -> Derivation:
        return _Builder(regime, coordinates, frozenset(keep), log).build(system, proof)

    try:
        with log.attached_to_errors(), limits.time_limit(5 * limits.SOLVER_SECONDS, "the derivation"):
            return within_regime(system, build)
    except Undefined:
        raise
    except Unsupported as error:
        raise with_advice(error, _TRY_NUMBERS) from None


class _Builder:
    def __init__(self, regime: Regime, coordinates: str, keep: frozenset[str], log: AttemptLog) -> None:
        self.regime = regime
        self.system = regime.system
        self.coordinates = coordinates
        self.keep = keep
        self.log = log
        self.notes: list[str] = []
        self.states: list[StateCode] = []
        self.transitions: list[TransitionDensity] = []
        self.sojourn_times: list[SojournTime] = []
        self.equations: list[Equation] = []
        self.norms: tuple[Equation, ...] = ()
        self.solution: list[Equation] = []
        self.series: list[Equation] = []
        self.proofs: list[Proof] = []

    def _chains(self) -> list[Chain]:
        """One chain for the whole, unless it is a product of independent parts that is too large to read."""
        parts = independent_parts(self.system)
        if len(parts) > 1:
            scratch = Regime(self.system)
            kernels = (Kernel(Residual(Dynamics(part), scratch), ties=False) for part in parts)
            sizes = [len({state.position.discrete for state in kernel.states}) for kernel in kernels]
            if prod(sizes) * len(parts) > _MOST_STATES_IN_ONE_CHAIN or len(parts) > limits.COORDINATES:
                self.notes.append(
                    f"The system is {len(parts)} independent parts. Each is listed alone, with its name before its "
                    "codes and a constant of its own; the measures are those of the whole."
                )
                return [self._chain(part, (part.variables or part.clocks)[0].name + "/") for part in parts]
        return [self._chain(self.system, "")]

    def _chain(self, system: System, prefix: str) -> Chain:
        return Chain(race_in(self.coordinates, Dynamics(system, self.keep), self.regime), prefix)

    def _parts(self, formulas: Formulas) -> list[Solution]:
        """The parts as densities, where that is how they were solved."""
        if formulas.parts and (self.keep or any(isinstance(part, Twin) for part in formulas.parts)):
            with suppress(Unsupported):
                return solve_parts(self.system, self.regime, solve_density, self.keep)
        parts = [p for p in formulas.parts if isinstance(p, Solution) and not isinstance(p.dynamics, Shuffled)]
        return parts if len(parts) == len(formulas.parts) and not self.keep else []

    def _free_time_to_failure(self, formulas: Formulas, unpinned: System) -> None:
        """The way to the first failure may not meet the coincidence for which the whole process needs numbers."""
        if TIME_TO_FAILURE not in formulas.values or unpinned.symbols == self.system.symbols:
            return
        own = within_regime(unpinned, lambda regime: derive_measures(regime, [TIME_TO_FAILURE]))
        value = own.values.get(TIME_TO_FAILURE, sympy.S.Zero)
        if freed := sorted({symbol.name for symbol in value.free_symbols} - self.system.symbols):
            formulas.values[TIME_TO_FAILURE] = value
            orders = [str(c) for c in conditions_of_formulas(own.regime, [value]) if c.kind == "order"]
            where = f", where {in_a_row(orders)}" if orders else ""
            self.notes.append(
                f"The formula of {TIME_TO_FAILURE} holds for other values of {in_a_row(freed)} too{where}."
            )

    def _solve(self, chain: Chain, parts: Sequence[Solution]) -> None:
        """Add a chain's density, or else its series, with the proof."""
        own = [part for part in parts if part.dynamics.clocks.keys() <= chain.race.dynamics.clocks.keys()]
        if found := whole_density(chain, own, self.log):
            for state, reduction in found.proof.items():
                code, write = chain.codes[state], chain.writer(state)
                value = write(found.densities[state]) * chain.norm(state) if state in found.densities else 0
                self.solution.append(Equation(self.system, code, _rho(chain, state), RHO_0 * value))
                self.proofs.append(Proof(self.system, f"State {code}", partial(substitution_steps, reduction, write)))
        elif series := density_as_a_series(chain, self.log):
            self.series += series.equations
            for name, (reduction, write) in series.checks.items():
                self.proofs.append(Proof(self.system, name, partial(substitution_steps, reduction, write)))

    def build(self, unpinned: System, with_proof: bool) -> Derivation:
        """`unpinned` is the system as it was given. In the regime's, some parameters may have become numbers."""
        system = self.system
        ageing = Dynamics(system).ageing
        chains = [] if system.is_kernel or ageing else self._chains()
        formulas = derive_measures(self.regime, solve=partial(solve_in_closed_form, log=self.log))
        process = SemiMarkovProcess(self.regime) if system.is_kernel else None
        if process is not None:
            self._by_the_embedded_chain(formulas)
            self._list_kernel(process, formulas)
        elif chains:
            self._list_chains(chains, formulas)
        else:
            self.notes.append(_AGEING.format(in_a_row(ageing)))
        self._explain(formulas, has_states=not ageing)
        printed = [*formulas.values.values(), *formulas.definitions.values(), *(e.right for e in self.solution)]
        conditions = conditions_of_formulas(self.regime, printed, system.measure_names)
        self._free_time_to_failure(formulas, unpinned)
        short = shortened(formulas.values, self.regime, formulas.definitions)
        self.notes += [*system.remarks, *tie_notes(self.regime.ties), *unmet(conditions, system)]
        return Derivation(
            _system=system,
            name=system.name,
            coordinates=self.coordinates,
            states=Listing(system, tuple(self.states)),
            transitions=Listing(system, tuple(self.transitions)),
            sojourn_times=Listing(system, tuple(self.sojourn_times)),
            equations=Listing(system, tuple(self.equations), _braced=True),
            solution=Listing(system, tuple(self.solution), _braced=True),
            series=Listing(system, tuple(self.series), _braced=True),
            proof=Listing(system, tuple(self.proofs if with_proof else ())),
            definitions=definitions_of(system, short.abbreviations),
            measures=self._equations(short),
            conditions=positive_expressions(conditions),
            notes=tuple(self.notes),
            solver=formulas.solver if formulas.parts else "",
            _norms=Listing(system, self.norms),
            assumptions=conditions,
            attempts=self.log.attempts(),
            kernel=Listing(system, () if process is None else tuple(process.kernel())),
            embedded_matrix=None if process is None else process.matrix(),
        )

    def _list_chains(self, chains: Sequence[Chain], formulas: Formulas) -> None:
        parts = self._parts(formulas)
        for chain in chains:
            self._solve(chain, parts)
        for chain in chains:
            recurrent = set(chain.kernel.recurrent)
            for state in chain.kernel.recurrent:
                inflow = chain.inflow(state, recurrent)
                self.equations.append(Equation(self.system, chain.codes[state], chain.density(state), inflow))
            for state in self._shown(chain):
                self.states.append(self._state(chain, state, state in recurrent))
                self.transitions += self._transitions(chain, state, recurrent)
                self.sojourn_times.append(self._sojourn(chain, state))
        self.norms = self._norms([(chain, state) for chain in chains for state in chain.kernel.recurrent])

    def _by_the_embedded_chain(self, formulas: Formulas) -> None:
        """Write a kernel's measures in its chances and mean sojourn times. The solvers have said which exist."""
        existing = [n for n in self.system.measure_names if not isinstance(formulas.missing.get(n), Undefined)]
        direct = derive_measures(self.regime, existing, solve_embedded_chain)
        for name, value in direct.values.items():
            if name not in formulas.values or sympy.count_ops(value) <= sympy.count_ops(formulas.values[name]):
                formulas.values[name] = value
                formulas.missing.pop(name, None)
        formulas.values = {name: formulas.values[name] for name in existing if name in formulas.values}
        if direct.parts and isinstance(formulas.unsolved, Unsolved):
            formulas.parts, formulas.unsolved = direct.parts, None

    def _list_kernel(self, process: SemiMarkovProcess, formulas: Formulas) -> None:
        recurrent = process.recurrent()
        self.states += process.state_codes(recurrent)
        self.transitions += process.transitions()
        self.sojourn_times += process.sojourn_times()
        self.equations += process.equations(recurrent)
        if recurrent and not isinstance(formulas.unsolved, Undefined):
            self.solution, self.proofs = process.solved(recurrent)
        if process.never_entered:
            self.notes.append(f"These states are never entered: {in_a_row(list(map(str, process.never_entered)))}.")

    def _norms(self, recurrent: Sequence[tuple[Chain, State]]) -> tuple[Equation, ...]:
        """In elapsed times, the equations that define ρ̃."""
        if self.coordinates != "elapsed":
            return ()
        return tuple(
            Equation(self.system, chain.codes[state], _rho(chain, state), chain.norm(state) * chain.density(state))
            for chain, state in recurrent
        )

    def _equations(self, short: Shortened[str]) -> Listing[Equation]:
        items = (
            Equation(self.system, name, Auxiliary(name), sympy.S(value), short.abbreviations)
            for name, value in short.formulas.items()
        )
        return Listing(self.system, tuple(items))

    def _explain(self, formulas: Formulas, has_states: bool) -> None:
        if formulas.unsolved:
            advice = f" {_TRY_NUMBERS}" if isinstance(formulas.unsolved, Unsolved) else ""
            self.notes.append(
                f"No closed form for the stationary density or the measures: {formulas.unsolved}.{advice}"
            )
        elif has_states and not self.solution:
            self.notes.append("The stationary density is not known in these states and coordinates.")
        for name in sorted(formulas.missing):
            if formulas.missing[name] is not formulas.unsolved:
                self.notes.append(f"No formula for {name}: {formulas.missing[name]}.")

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
