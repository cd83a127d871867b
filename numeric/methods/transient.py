"""What happens at given times: from the initial state, or from a stationary entry into a set of states."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.methods.cross_checks import LARGEST_ERROR, is_far_sharper
from semimarkov.numeric.methods.curves import (
    SOLVERS,
    Columns,
    CurvesWanted,
    StayOnMesh,
    StayWanted,
    TransientSimulation,
)
from semimarkov.numeric.methods.evaluation import evaluate_system, refusal_of
from semimarkov.numeric.methods.requests import METHODS, check_digits, check_method, check_simulation, read_times
from semimarkov.numeric.methods.simulation import DEFAULT_EVENTS
from semimarkov.numeric.results.curves import Stay, Transient
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import Undefined, Unsolved, Unsupported, with_advice
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, with_up
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.dynamics import Dynamics, Event
from semimarkov.symbolic.process.lumping import lumped
from semimarkov.symbolic.solvers import order
from semimarkov.symbolic.solvers.attempts import AttemptLog
from semimarkov.symbolic.solvers.ladder import first_answer

_METHODS = [method for method in METHODS if order.solvers_for(order.CURVES, method)]


def transient_system(
    system: System,
    at: Iterable[Number] | Number,
    digits: int,
    method: str,
    mean: bool = True,
    events: int = DEFAULT_EVENTS,
    seed: int = 0,
) -> Transient:
    """With `mean`, the mean time to failure is found too. `events` and `seed` are for what is simulated."""
    check_digits(digits)
    check_simulation(events, seed)
    system.require_laws()
    check_method(method, _METHODS)
    times, shown = read_times(system, at)
    dynamics = Dynamics(system)
    log = AttemptLog()
    with log.attached_to_errors():
        columns = _best_columns(CurvesWanted(dynamics, times, digits, events=events, seed=seed), method, log)
        reliability, availability, *firings, unreliability, mean_availability = columns.curves
    notes = list(dict.fromkeys([*system.remarks, *columns.notes]))
    to_failure = None
    if mean and system.up is not None:
        try:
            found = evaluate_system(system, digits, [TIME_TO_FAILURE], method, log, events, seed)
        except Unsupported as error:
            notes.append(f"No mean time to failure: {error}.")
        else:
            to_failure = found[TIME_TO_FAILURE]
            notes += [note for note in found.notes if note not in notes]
    by_clock = dict(zip(dynamics.clocks, firings, strict=True))
    return Transient(
        shown,
        reliability,
        availability,
        by_clock,
        to_failure,
        tuple(notes),
        log.attempts(),
        unreliability,
        mean_availability,
    )


def _best_columns(wanted: CurvesWanted, method: str, log: AttemptLog) -> Columns:
    try:
        columns = first_answer(order.CURVES.of(wanted.dynamics.ageing), SOLVERS, wanted, log, method)
    except Unsolved as reason:
        raise refusal_of(method, reason) from None
    if columns.method == "simulated":
        declined = [attempt.reason for attempt in log.attempts() if attempt.outcome != "served"]
        because = f", because {declined[-1]}" if declined else ""
        return replace(columns, notes=[f"Found by simulation{because}.", *columns.notes])
    if method == "auto" and columns.method == "numerical" and columns.largest_error > LARGEST_ERROR:
        return _sharper_of(columns, wanted, log)
    return columns


def _sharper_of(computed: Columns, wanted: CurvesWanted, log: AttemptLog) -> Columns:
    """Curves that the mesh gave only roughly stay, unless a simulation does better."""
    try:
        sample = TransientSimulation(wanted).solve()
    except Undefined:
        return computed
    if not is_far_sharper(sample.largest_error, computed.largest_error):
        return computed
    log.record(wanted.subject, TransientSimulation.name, "served", "its error is far smaller than that of the mesh")
    return replace(sample, notes=["Found by simulation, because the mesh is too coarse.", *sample.notes])


def reliability_curve(system: System, times: Sequence[Number], digits: int) -> tuple[Array, Array]:
    """R(t) alone, to at least so many decimals, and its errors; without simulation."""
    exact_times, _ = read_times(system, times)
    wanted = CurvesWanted(Dynamics(system), exact_times, digits, only_reliability=True)
    columns = first_answer(order.RELIABILITY_WITHOUT_NOISE.of(wanted.dynamics.ageing), SOLVERS, wanted)
    return columns.values[:, 0].astype(float).clip(0, 1), columns.errors[:, 0].astype(float)


def passage(
    dynamics: Dynamics,
    starts: Callable[[Event], bool],
    goes_on: Callable[[Event], bool],
    times: Sequence[Expr],
    digits: int,
    log: AttemptLog | None = None,
) -> tuple[Estimate, ...]:
    """In the long run, the survival function of the time from an event that `starts` to one that ends it."""
    wanted = StayWanted(dynamics, starts, goes_on, times, digits)
    with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
        return first_answer(order.LAW_OF_A_STAY, [StayOnMesh], wanted, log).curves[0]


def stay_in(model: Model, states: str, at: Iterable[Number] | Number, cycle: bool, digits: int) -> Stay:
    """The `states` become the working states, so that the mean stay is the mean up time."""
    check_digits(digits)
    system = with_up(model, states)
    system.require_laws()
    times, shown = read_times(system, at)
    dynamics = Dynamics(lumped(system, independent=True))

    def enters(event: Event) -> bool:
        return dynamics.is_up(event.after) and not dynamics.is_up(event.before)

    def goes_on(event: Event) -> bool:
        return not enters(event) if cycle else dynamics.is_up(event.after)

    log = AttemptLog()
    try:
        with log.attached_to_errors():
            survival = passage(dynamics, enters, goes_on, times, digits, log)
    except Unsolved as error:
        advice = "For the mean alone, make these states the working ones and evaluate mean_up_time."
        raise with_advice(error, advice) from None
    mean = parse("mean_up_time + mean_down_time" if cycle else "mean_up_time")
    timed = replace(system, measures={"mean": mean}, measure_names=(*system.measure_names, "mean"))
    found = evaluate_system(timed, digits, ["mean"], log=log)
    return Stay(shown, survival, found["mean"], found.notes, log.attempts())
