"""A whole derivation: the embedded chain of a system, its stationary law with the proof, and the measures."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from math import prod

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.calculus.writing import Writer
from semimarkov.symbolic.checker import Reduction
from semimarkov.symbolic.conditions import Condition, condition_blocks, positive_expressions
from semimarkov.symbolic.errors import Undefined, Unsolved, Unsupported, unknown, with_advice
from semimarkov.symbolic.functions import Auxiliary, Code, Density, Expr, name_of
from semimarkov.symbolic.ledger import conditions_of_formulas, in_a_row, unmet
from semimarkov.symbolic.measures import Formulas, derive_measures
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Typeset
from semimarkov.symbolic.printing.document import Printable
from semimarkov.symbolic.printing.legend import describe_model, explain_symbols
from semimarkov.symbolic.printing.text import to_text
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
    OfSystem,
    Proof,
    ProofStep,
    SojournTime,
    StateCode,
    TransitionDensity,
)
from semimarkov.symbolic.solvers.attempts import NO_ATTEMPTS, AttemptLog, Attempts
from semimarkov.symbolic.solvers.closed_forms import solve_density, solve_in_closed_form
from semimarkov.symbolic.solvers.exchangeable import Shuffled
from semimarkov.symbolic.solvers.long_run import solve_parts
from semimarkov.symbolic.solvers.occupancy import Twin
from semimarkov.symbolic.solvers.phases import elapsed_race
from semimarkov.symbolic.solvers.solution import Solution
from semimarkov.symbolic.solvers.whole_chain import density_as_a_series, whole_density

_SERIES = (
    "Term 0 is what follows a regeneration state, and each further term takes one more step. The renewal density "
    "h, the sum over n ≥ 1 of the n-fold convolutions of f, each weighted by the n-th power of a chance, sums a "
    "state's returns to itself. The sum satisfies the equations term by term. The constants of the regeneration "
    "states follow from their own equations."
)
_TRY_NUMBERS = "For numbers, try evaluate or simulate."
_MOST_STATES_IN_ONE_CHAIN = 400  # discrete states times independent parts; nobody would read a longer list


@dataclass(frozen=True)
class Derivation(OfSystem):
    """What `derive` finds: the embedded chain, its stationary density with the proof, and the measures.

    Each list below can be indexed by a number, a state code or a name. It prints and exports alone, and so does each
    of its items. The formulas are sympy expressions.

    Attributes
    ----------
    name : str
        The model's name.
    coordinates : str
        "residual" or "elapsed": the times that a state carries.
    states : sequence
        The state codes of the embedded chain.
    transitions : sequence
        The transition densities.
    sojourn_times : sequence
        Each state's sojourn time, with its survival function and its mean.
    equations : sequence
        The stationary equations.
    solution : sequence
        The stationary density, up to the factor ρ₀. It is empty if no solver finds it, and `notes` say why.
    series : sequence
        The density as a Neumann series, if there is no `solution` and the system regenerates.
    proof : sequence
        The substitution of the density into each equation, step by step.
    definitions : sequence
        The auxiliary symbols that the formulas of `measures` use.
    measures : sequence
        The formulas of the measures.
    conditions : tuple of sympy expressions
        The signs and orders among the `assumptions`, as expressions that are positive.
    notes : tuple of str
        What was not found, and what else a reader should know.
    solver : str
        How the stationary law was found, in words.
    assumptions : tuple
        All that the formulas assume or hold fixed. They are printed as the derivation's conditions.
    attempts : sequence
        Each solver in turn, and why it served or declined. Print it to see the table of `--explain`.

    Examples
    --------
    >>> import semimarkov as sm
    >>> derivation = sm.derive("two-cells-in-series", general=True)
    >>> print(derivation.measures["mean_up_time"])
    mean_up_time = E(alpha1)*E(alpha2)/(E(alpha1) + E(alpha2))
    >>> derivation.solver
    'the product ansatz'
    """

    name: str
    coordinates: str
    states: Listing[StateCode]
    transitions: Listing[TransitionDensity]
    sojourn_times: Listing[SojournTime]
    equations: Listing[Equation]
    solution: Listing[Equation]
    series: Listing[Equation]
    proof: Listing[Proof]
    definitions: Listing[Equation]
    measures: Listing[Equation]
    conditions: tuple[Expr, ...]
    notes: tuple[str, ...]
    solver: str
    _norms: Listing[Equation] = field(repr=False)
    assumptions: tuple[Condition, ...] = ()
    attempts: Attempts = field(default=NO_ATTEMPTS, repr=False, compare=False)

    def as_dict(self) -> dict[str, object]:
        lists = ("states", "transitions", "sojourn_times", "equations", "solution", "series", "proof", "definitions")
        return {
            "name": self.name,
            "coordinates": self.coordinates,
            **{key: [item.as_dict() for item in getattr(self, key)] for key in lists},
            "measures": {measure.name: to_text(measure.right) for measure in self.measures},
            "conditions": list(map(str, self.assumptions)),
            "notes": list(self.notes),
            "solver": self.solver,
        }

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = [Heading(self.name or "Derivation", 1), *describe_model(self._system)]
        blocks.append(Typeset(explain_symbols(self._system)))
        blocks += condition_blocks(self.assumptions)
        time = "the time that it has left" if self.coordinates == "residual" else "the time since it began"
        sections: list[tuple[str, str, Sequence[Listing[Printable]]]] = [
            ("State codes", f"States are taken just after an event. What is inherited carries {time}.", [self.states]),
            (
                "Transition densities",
                "The arguments are the source's coordinates, then the target's.",
                [self.transitions],
            ),
            ("Sojourn times", "For each state: the time, its survival function and its mean.", [self.sojourn_times]),
            ("Stationary equations", "", [self._norms, self.equations]),
            ("Stationary density", f"Found by {self.solver}. The constant makes the total mass 1.", [self.solution]),
            ("Series solution", _SERIES, [self.series]),
            ("Proof by substitution", "", [self.proof]),
            ("Measures", "", [self.definitions, self.measures]),
        ]
        for title, text, listings in sections:
            if any(listings):
                blocks += [Heading(title), Paragraph(text), *(block for part in listings for block in part._blocks())]
        return [*blocks, *([Heading("Notes")] if self.notes else []), *map(Paragraph, self.notes)]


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
        chains = self._chains()
        formulas = derive_measures(self.regime, solve=partial(solve_in_closed_form, log=self.log))
        parts = self._parts(formulas)
        listed = [(chain, state) for chain in chains for state in self._shown(chain)]
        recurrent = [(chain, state) for chain in chains for state in chain.kernel.recurrent]
        sources = {chain: set(chain.kernel.recurrent) for chain in chains}
        for chain in chains:
            self._solve(chain, parts)
        self._explain(formulas)
        equations = [Equation(system, c.codes[s], c.density(s), c.inflow(s, sources[c])) for c, s in recurrent]
        printed = [*formulas.values.values(), *formulas.definitions.values(), *(e.right for e in self.solution)]
        conditions = conditions_of_formulas(self.regime, printed, system.measure_names)
        self._free_time_to_failure(formulas, unpinned)
        self.notes += [*tie_notes(self.regime.ties), *unmet(conditions, system)]
        return Derivation(
            _system=system,
            name=system.name,
            coordinates=self.coordinates,
            states=Listing(system, tuple(self._state(c, s, s in sources[c]) for c, s in listed)),
            transitions=Listing(system, tuple(t for c, s in listed for t in self._transitions(c, s, sources[c]))),
            sojourn_times=Listing(system, tuple(self._sojourn(c, s) for c, s in listed)),
            equations=Listing(system, tuple(equations), _braced=True),
            solution=Listing(system, tuple(self.solution), _braced=True),
            series=Listing(system, tuple(self.series), _braced=True),
            proof=Listing(system, tuple(self.proofs if with_proof else ())),
            definitions=self._equations({name_of(symbol): value for symbol, value in formulas.definitions.items()}),
            measures=self._equations(formulas.values),
            conditions=positive_expressions(conditions),
            notes=tuple(self.notes),
            solver=formulas.solver if formulas.parts else "",
            _norms=Listing(system, self._norms(recurrent)),
            assumptions=conditions,
            attempts=self.log.attempts(),
        )

    def _norms(self, recurrent: Sequence[tuple[Chain, State]]) -> tuple[Equation, ...]:
        """In elapsed times, the equations that define ρ̃."""
        if self.coordinates != "elapsed":
            return ()
        return tuple(
            Equation(self.system, chain.codes[state], _rho(chain, state), chain.norm(state) * chain.density(state))
            for chain, state in recurrent
        )

    def _equations(self, formulas: Mapping[str, Expr]) -> Listing[Equation]:
        items = (Equation(self.system, name, Auxiliary(name), sympy.S(value)) for name, value in formulas.items())
        return Listing(self.system, tuple(items))

    def _explain(self, formulas: Formulas) -> None:
        if formulas.unsolved:
            advice = f" {_TRY_NUMBERS}" if isinstance(formulas.unsolved, Unsolved) else ""
            self.notes.append(
                f"No closed form for the stationary density or the measures: {formulas.unsolved}.{advice}"
            )
        elif not self.solution:
            self.notes.append("The stationary density is not known in these states and coordinates.")
        for name in sorted(formulas.missing):
            if formulas.missing[name] is not formulas.unsolved:
                self.notes.append(f"No formula for {name}: {formulas.missing[name]}.")

    def _shown(self, chain: Chain) -> list[State]:
        """Elapsed times leave out the passing states in which several ages still count from the start."""
        kernel = chain.kernel
        if self.coordinates == "elapsed" and kernel.recurrent:
            return [kernel.start, *kernel.recurrent]
        return kernel.states

    def _state(self, chain: Chain, state: State, recurrent: bool) -> StateCode:
        position, symbols = state.position, chain.symbols(state)
        names = [variable.name for variable in chain.race.dynamics.system.variables]
        return StateCode(
            self.system,
            chain.codes[state],
            dict(zip(names, position.discrete, strict=True)),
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
