"""The measures of a system as numbers, by the best method that applies."""

from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

from semimarkov.numeric.chains.stationary import solve_chain, solve_if_quicker
from semimarkov.numeric.estimate import Estimate, rounding_to
from semimarkov.numeric.formulas.precision import Program
from semimarkov.numeric.formulas.tabulation import NumericPart
from semimarkov.numeric.mesh.network import ROOM
from semimarkov.numeric.mesh.stationary import METHOD as MESH
from semimarkov.numeric.mesh.stationary import solve_on_mesh
from semimarkov.numeric.methods.cross_checks import CHECK_EVENTS, contradicts, is_far_sharper, range_of, within
from semimarkov.numeric.results import Measures
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Undefined, Unsolved, Unsupported, located, unknown
from semimarkov.symbolic.measures import Formulas, derive_measures
from semimarkov.symbolic.modelling.system import TIME_TO_FAILURE, System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.fates import dependence_on_chance
from semimarkov.symbolic.process.regime import within_regime
from semimarkov.symbolic.solvers.ladder import Solver, first_that_applies, solve_for_measures
from semimarkov.symbolic.solvers.occupancy import Occupancy

DEFAULT_EVENTS = 1_000_000
METHODS = ("auto", "exact", "phase-type", "numerical", "simulated")
_FEW_CLOCKS = 100  # with more, an event costs more, and a fall back on simulation takes fewer
_ROOM_IN_PASSING = 250_000  # a mean time to failure that nobody named does not hold up the other measures
_LARGEST_ERROR = Decimal("0.003")  # relative; a simulation may well do better
_TOO_RARE = "it hangs on events that are too rare for the mesh"


def check_digits(digits: object) -> None:
    if not isinstance(digits, int) or not 1 <= digits <= limits.DIGITS:
        raise InputError(f"expected a whole number from 1 to {limits.DIGITS}, not {digits}", "digits")


def check_method(method: str, known: Collection[str] = METHODS) -> None:
    if method not in known:
        raise unknown("method", method, known, "method")


def simulated(
    system: System, events: int, seed: int, digits: int, names: Collection[str] | None, executor: Executor | None = None
) -> Measures:
    from semimarkov.numeric.simulation.estimation import simulate_system  # numba takes a second to import

    check_digits(digits)
    chosen = check_measures(system, names)
    stationary = [name for name in chosen if _is_stationary(system, name)]
    if not stationary or (reason := dependence_on_chance(system)) is None:
        return simulate_system(system, events, seed, digits, chosen, executor)
    if others := [name for name in chosen if name not in stationary]:
        with suppress(Undefined):
            result = simulate_system(system, events, seed, digits, others, executor)
            return replace(result, unavailable={**dict.fromkeys(stationary, str(reason)), **result.unavailable})
    raise reason


def _is_stationary(system: System, measure: str) -> bool:
    needed = system.needed_for([measure])
    return any(system.is_average(name) if name in system.measures else name != TIME_TO_FAILURE for name in needed)


def check_measures(system: System, names: Collection[str] | None) -> tuple[str, ...]:
    """The measures that are asked for, all by default. Numbers need every law."""
    system.require_laws()
    with located("measures", system.source):
        if not system.measure_names:
            raise InputError("the model has none: give [system] up, or a [measures] table")
        chosen = system.measure_names if names is None else (names,) if isinstance(names, str) else tuple(names)
        for name in chosen:
            if name not in system.measure_names:
                raise unknown("measure", name, system.measure_names)
    return chosen


def solved_formulas(system: System, names: Collection[str], solver: Solver[Occupancy]) -> Formulas:
    with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
        formulas = within_regime(system, lambda regime: derive_measures(regime, names, solver))
    if formulas.unsolved and not isinstance(formulas.unsolved, Undefined):
        raise formulas.unsolved
    if not formulas.values.keys() & set(names):
        raise formulas.unsolved or formulas.missing[next(iter(names))]
    return formulas


def _ladders(method: str, digits: int, room: int) -> list[list[Solver[Occupancy]]]:
    """The solvers to try, and those to try next if a closed form is found but cannot be computed."""
    chain = partial(solve_chain, digits=digits, for_measures=True)
    grid = partial(solve_on_mesh, digits=digits, room=room)
    small_chain = partial(solve_if_quicker, digits=digits)
    ladders: dict[str, list[list[Solver[Occupancy]]]] = {
        "auto": [[small_chain, solve_for_measures, chain, grid], [chain, grid]],
        "exact": [[small_chain, solve_for_measures, chain], [chain]],
        "phase-type": [[chain]],
        "numerical": [[grid]],
    }
    return ladders.get(method, [])


def evaluate_system(
    system: System, digits: int, names: Collection[str] | None = None, method: str = "auto"
) -> Measures:
    """Each measure comes from the first method that gives it. The way to the first failure is a problem of its own."""
    check_digits(digits)
    in_passing, names = names is None and method == "auto", check_measures(system, names)
    check_method(method)
    found = _Findings(system, digits)
    to_failure = [name for name in names if TIME_TO_FAILURE in system.needed_for([name])]
    in_the_long_run = [name for name in names if name not in to_failure]
    for group, room in ((in_the_long_run, ROOM), (to_failure, _ROOM_IN_PASSING if in_passing else ROOM)):
        for ladder in _ladders(method, digits, room):
            if (open_names := found.lacking(group)) and not found.solve(open_names, first_that_applies(*ladder)):
                break
    found.compare_with_simulation(may_replace=method == "auto")
    if method in ("auto", "simulated") and (open_names := found.lacking(names)):
        found.simulate(open_names)
    stationary = [name for name in found.lacking(names) if name not in to_failure]
    if not found.values or (stationary and len(stationary) + len(to_failure) == len(names)):
        raise found.reasons[next(iter(stationary or names))]
    values = {name: found.values[name] for name in names if name in found.values}
    missing = {name: str(found.reasons[name]) for name in names if name not in values}
    return Measures(values, missing, found.solver(), tuple(dict.fromkeys([*tie_notes(found.ties), *found.notes])))


def _is_vague(estimate: Estimate) -> bool:
    return estimate.error > rounding_to(5).multiply(_LARGEST_ERROR, estimate.value.copy_abs()) > 0


class _Findings:
    def __init__(self, system: System, digits: int) -> None:
        self.system, self.digits = system, digits
        self.values: dict[str, Estimate] = {}
        self.reasons: dict[str, Unsupported] = {}
        self.solvers: dict[str, str] = {}
        self.on_mesh: set[str] = set()
        self.ties: set[tuple[str, str]] = set()
        self.notes: list[str] = []

    def lacking(self, names: Collection[str]) -> list[str]:
        """The measures that have no value yet, and are not known to have none."""
        return [n for n in names if n not in self.values and not isinstance(self.reasons.get(n), Undefined)]

    def solve(self, names: list[str], solver: Solver[Occupancy]) -> bool:
        """Says whether to try again without the first solver: not if all of them were asked, and none applies."""
        try:
            formulas = solved_formulas(self.system, names, solver)
        except Unsupported as reason:
            self.reasons.update(dict.fromkeys(names, reason))
            return not isinstance(reason, Unsolved)
        parts = [part for part in (*formulas.parts, formulas.to_failure) if isinstance(part, NumericPart)]
        self.reasons.update(formulas.missing)
        wanted = {name: formulas.values[name] for name in names if name in formulas.values}
        try:
            with limits.time_limit(5 * limits.SOLVER_SECONDS, "computing the formulas"):
                estimates = Program(self.system.laws, formulas.definitions, parts).estimates(wanted, self.digits)
        except Unsupported as reason:
            self.reasons.update(dict.fromkeys(wanted, reason))
            return True
        on_mesh = any(part.method == MESH for part in parts)
        for name, estimate in estimates.items():
            try:
                if estimate is None:
                    raise Unsupported(
                        _TOO_RARE if on_mesh else "its formula has no value that can be told from infinity"
                    )
                self.values[name] = within(estimate, *range_of(self.system, name))
            except Unsupported as reason:
                self.reasons[name] = reason
                continue
            self.solvers[name] = formulas.to_failure.method if formulas.to_failure else formulas.solver
            self.ties |= formulas.regime.ties
            if on_mesh:
                self.on_mesh.add(name)
        return True

    def _simulated(self, names: list[str], events: int) -> Measures:
        events = events * _FEW_CLOCKS // max(len(self.system.clocks), _FEW_CLOCKS)
        return simulated(self.system, events, 0, self.digits, names)

    def compare_with_simulation(self, may_replace: bool) -> None:
        """Check what the mesh gave. A simulation replaces a vague value only if it lies within it, and is far sharper.

        Where the two contradict each other, there is no telling which has missed something.
        """
        vague = [name for name, estimate in self.values.items() if may_replace and _is_vague(estimate)]
        if not (names := [name for name in self.values if name in self.on_mesh or name in vague]):
            return
        try:
            result = self._simulated(names, DEFAULT_EVENTS if vague else CHECK_EVENTS)
        except Undefined:
            return
        for name, sample in result.items():
            known = self.values[name]
            if contradicts(sample, known):
                if name in self.on_mesh:
                    self.reasons[name] = Undefined(f"the mesh gives {known}, but a simulation gives {sample}")
                    del self.values[name], self.solvers[name]
            elif may_replace and sample.value and is_far_sharper(sample.error, known.error):
                self.values[name], self.solvers[name] = sample, result.solver
                self.notes += result.notes

    def simulate(self, names: list[str]) -> None:
        try:
            result = self._simulated(names, DEFAULT_EVENTS)
        except Undefined as reason:
            self.reasons.update(dict.fromkeys(names, reason))
            return
        self.reasons.update({name: Undefined(reason) for name, reason in result.unavailable.items()})
        self.notes += result.notes
        for name, estimate in result.items():
            because = f", because {self.reasons[name]}" if name in self.reasons else ""
            self.values[name], self.solvers[name] = estimate, result.solver + because

    def solver(self) -> str:
        groups: dict[str, list[str]] = defaultdict(list)
        for name, solver in self.solvers.items():
            groups[solver or "its definition"].append(name)
        first, *others = groups
        return "; ".join([first, *(f"{', '.join(groups[solver])} by {solver}" for solver in others)])
