"""What happens at given times: from the initial state, or from a stationary entry into a set of states."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain
from typing import Any, TypeAlias

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.chains.transient import at_times
from semimarkov.numeric.estimate import Estimate, Method, decimal_text, rounded
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.mesh.passage import survival_on_mesh
from semimarkov.numeric.mesh.transient import MOST_DIGITS, curves_on_mesh
from semimarkov.numeric.methods.cross_checks import (
    CHANCE,
    CHECK_EVENTS,
    NOT_NEGATIVE,
    contradicts,
    is_far_sharper,
    within,
)
from semimarkov.numeric.methods.evaluation import DEFAULT_EVENTS, check_digits, check_method, evaluate_system
from semimarkov.numeric.parametric.ranges import stepped
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, Undefined, Unsolved, Unsupported, located
from semimarkov.symbolic.functions import Expr, sign_of
from semimarkov.symbolic.modelling.declarations import Number, declared_expression, with_point
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.model import Model, with_up
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.modelling.system import TIME_TO_FAILURE, System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.printing.blocks import Block, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable
from semimarkov.symbolic.process.dynamics import Dynamics, Event

_METHODS = ("auto", "exact", "numerical", "simulated")
_LARGEST_ERROR = Decimal("0.003")  # beyond which a simulation may do better
_Curves: TypeAlias = tuple[list[tuple[Estimate, ...]], list[str]]  # R, A and each clock's firings; and notes


def _texts(estimates: Iterable[Estimate]) -> list[str]:
    return [decimal_text(estimate.value) for estimate in estimates]


def _curves(times: Sequence[Decimal], curves: dict[str, Sequence[Estimate]]) -> dict[str, Any]:
    estimates = [estimate for curve in curves.values() for estimate in curve]
    return {
        "times": list(map(decimal_text, times)),
        **{name: _texts(curve) for name, curve in curves.items()},
        "error": decimal_text(max(estimate.error for estimate in estimates)),
        "method": estimates[0].method,
    }


def _table(times: Sequence[Decimal], curves: dict[str, Sequence[Estimate]], notes: Iterable[str]) -> list[Block]:
    rows = [[decimal_text(time), *(str(curve[k]) for curve in curves.values())] for k, time in enumerate(times)]
    return [Table(["t", *curves], rows), *map(Paragraph, notes)]


@dataclass(frozen=True)
class Transient(Printable):
    """R(t), A(t) and each clock's mean number of `firings` up to t, from the initial state."""

    times: tuple[Decimal, ...]
    reliability: tuple[Estimate, ...]
    availability: tuple[Estimate, ...]
    firings: dict[str, tuple[Estimate, ...]]
    mean_time_to_failure: Estimate | None
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        return {
            **_curves(self.times, {"reliability": self.reliability, "availability": self.availability}),
            "firings": {clock: [estimate.as_dict() for estimate in curve] for clock, curve in self.firings.items()},
            TIME_TO_FAILURE: self.mean_time_to_failure and self.mean_time_to_failure.as_dict(),
            "notes": list(self.notes),
        }

    def _blocks(self) -> list[Block]:
        mean = self.mean_time_to_failure
        notes = [f"Mean time to failure: {mean} ({mean.method})."] if mean else []
        curves = _table(self.times, {"reliability": self.reliability, "availability": self.availability}, [])
        rows = [
            [clock, decimal_text(t), str(e)]
            for clock, row in self.firings.items()
            for t, e in zip(self.times, row, strict=True)
        ]
        return [*curves, Table(["clock", "t", "mean firings"], rows), *map(Paragraph, [*notes, *self.notes])]


@dataclass(frozen=True)
class Stay(Printable):
    """The chance that a stay in a set of states, or a cycle through it, lasts longer than each time; and its mean."""

    times: tuple[Decimal, ...]
    survival: tuple[Estimate, ...]
    mean: Estimate
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        curve = _curves(self.times, {"survival": self.survival})
        return {**curve, "mean": self.mean.as_dict(), "notes": list(self.notes)}

    def _blocks(self) -> list[Block]:
        return _table(
            self.times, {"survival": self.survival}, [f"Mean: {self.mean} ({self.mean.method}).", *self.notes]
        )


def read_times(
    system: System, at: Iterable[Number] | Number, may_be_empty: bool = False
) -> tuple[list[Expr], tuple[Decimal, ...]]:
    """The times as exact numbers, and as decimals."""
    with located("at"):
        given = at if isinstance(at, Iterable) and not isinstance(at, str) else [at]
        numbers = [t for time in given for t in (stepped(time) if isinstance(time, str) and ":" in time else [time])]
        if len(numbers) > limits.TIMES:
            raise InputError(f"there are more than {limits.TIMES} times")
        texts = (with_point(number) if isinstance(number, str) else number for number in numbers)
        times = [exact(declared_expression(text, "at"), system.numbers) for text in texts]
        if not (times or may_be_empty) or any(sign_of(time) not in (0, 1) or time > 10**100 for time in times):
            raise InputError("expected one or more times, none of them negative")
    shown = Program({}).estimates(dict(enumerate(times)), 15).values()
    return times, tuple(estimate.value for estimate in shown if estimate)


def _estimates(values: Array, errors: Array, digits: int, method: Method) -> list[tuple[Estimate, ...]]:
    """One curve for each column. The first two are chances, and any others are counts."""
    curves = []
    for k, column in enumerate(zip(values.T, errors.T, strict=True)):
        curve = (rounded(Decimal(value), Decimal(error), digits, method) for value, error in zip(*column, strict=True))
        curves.append(tuple(within(estimate, *(CHANCE if k < 2 else NOT_NEGATIVE)) for estimate in curve))
    return curves


def _simulated(system: System, times: Sequence[Expr], events: int, digits: int) -> _Curves:
    from semimarkov.numeric.simulation.estimation import simulate_at_times  # numba takes a second to import

    return simulate_at_times(system, to_floats(times), events, digits)


def _compare_with_simulation(system: System, times: Sequence[Expr], curves: Sequence[Sequence[Estimate]]) -> None:
    try:
        samples = _simulated(system, times, CHECK_EVENTS, 15)[0]
    except Undefined:
        return
    for sample, computed in zip(chain(*samples), chain(*curves), strict=True):
        if contradicts(sample, computed):
            raise Unsolved(f"the mesh gives {computed} where a simulation gives {sample}")


def reliability_curve(system: System, times: Sequence[Number], digits: int) -> tuple[Array, Array]:
    """R(t) alone, to at least so many decimals, and its errors; without simulation."""
    dynamics, exact_times = Dynamics(system), read_times(system, times)[0]
    try:
        values, errors = at_times(dynamics, exact_times, digits)
    except Unsolved:
        with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
            values, errors, _ = curves_on_mesh(dynamics, exact_times, digits, only_reliability=True)
    return values[:, 0].astype(float).clip(0, 1), errors[:, 0].astype(float)


def _exactly(dynamics: Dynamics, times: Sequence[Expr], digits: int) -> _Curves:
    return _estimates(*at_times(dynamics, times, digits), digits, "exact"), []


def _numerically(dynamics: Dynamics, times: Sequence[Expr], digits: int) -> _Curves:
    values, errors, ties = curves_on_mesh(dynamics, times, digits)
    curves = _estimates(values, errors, digits, "numerical")
    _compare_with_simulation(dynamics.system, times, curves)
    return curves, tie_notes(ties)


_SOLVERS = {"exact": _exactly, "numerical": _numerically}


def _largest_error(curves: _Curves) -> Decimal:
    """Of R(t) and A(t)."""
    return max(estimate.error for estimate in chain(*curves[0][:2]))


def _sharper_of(system: System, times: Sequence[Expr], digits: int, computed: _Curves) -> _Curves:
    """Curves that the mesh gave only roughly stay, unless a simulation does better."""
    with suppress(Undefined):
        curves, notes = _simulated(system, times, DEFAULT_EVENTS, digits)
        if is_far_sharper(_largest_error((curves, notes)), _largest_error(computed)):
            return curves, ["Found by simulation, because the mesh is too coarse.", *notes]
    return computed


def transient_system(
    system: System, at: Iterable[Number] | Number, digits: int, method: str, mean: bool = True
) -> Transient:
    check_digits(digits)
    system.require_laws()
    check_method(method, _METHODS)
    (times, shown), dynamics = read_times(system, at), Dynamics(system)
    curves, notes, reason = None, list[str](), ""
    for kind in (kind for kind in _SOLVERS if method in ("auto", kind)):
        try:
            with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
                curves, notes = _SOLVERS[kind](dynamics, times, digits)
            if method == "auto" and kind == "numerical" and _largest_error((curves, notes)) > _LARGEST_ERROR:
                curves, notes = _sharper_of(system, times, digits, (curves, notes))
            break
        except Unsupported as error:
            if method != "auto":
                raise
            reason = f", because {error}"
    if curves is None:
        curves, remarks = _simulated(system, times, DEFAULT_EVENTS, digits)
        notes = [f"Found by simulation{reason}.", *remarks]
    to_failure = None
    if mean and system.up is not None:
        try:
            found = evaluate_system(system, digits, [TIME_TO_FAILURE], method)
            to_failure = found[TIME_TO_FAILURE]
            notes += [note for note in found.notes if note not in notes]
        except Unsupported as error:
            notes.append(f"No mean time to failure: {error}.")
    return Transient(
        shown, curves[0], curves[1], dict(zip(dynamics.clocks, curves[2:], strict=True)), to_failure, tuple(notes)
    )


def passage(
    dynamics: Dynamics,
    starts: Callable[[Event], bool],
    goes_on: Callable[[Event], bool],
    times: Sequence[Expr],
    digits: int,
) -> tuple[Estimate, ...]:
    """In the long run, the survival function of the time from an event that `starts` to one that ends it."""
    with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
        values, errors = survival_on_mesh(dynamics, starts, goes_on, times, min(digits, MOST_DIGITS))
    return _estimates(values[:, None], errors[:, None], digits, "numerical")[0]


def stay_in(model: Model, states: str, at: Iterable[Number] | Number, cycle: bool, digits: int) -> Stay:
    check_digits(digits)
    system = with_up(model, states)
    system.require_laws()
    (times, shown), dynamics = read_times(system, at), Dynamics(system)

    def enters(event: Event) -> bool:
        return dynamics.is_up(event.after) and not dynamics.is_up(event.before)

    survival = passage(dynamics, enters, lambda e: not enters(e) if cycle else dynamics.is_up(e.after), times, digits)
    mean = parse("mean_up_time + mean_down_time" if cycle else "mean_up_time")
    timed = replace(system, measures={"mean": mean}, measure_names=(*system.measure_names, "mean"))
    found = evaluate_system(timed, digits, ["mean"])
    return Stay(shown, survival, found["mean"], found.notes)
