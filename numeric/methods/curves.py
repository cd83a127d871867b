"""The solvers that give curves: R(t), A(t) and the mean numbers of firings, or the law of a stay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from semimarkov.numeric.ageing.curves import curves_by_renewals
from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.chains.transient import at_times
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.network import obstacle_to_mesh
from semimarkov.numeric.mesh.passage import survival_on_mesh
from semimarkov.numeric.mesh.stationary import obstacle_to_long_run, timetabled_kernel
from semimarkov.numeric.mesh.transient import MOST_DIGITS, curves_on_mesh, with_unreliability
from semimarkov.numeric.methods.counted import Counted
from semimarkov.numeric.methods.cross_checks import CHANCE, CHECK_EVENTS, NOT_NEGATIVE, contradicts, within
from semimarkov.numeric.methods.long_run import EquationsInTheAge, StationaryMesh, in_numbers
from semimarkov.numeric.methods.simulation import DEFAULT_EVENTS, Simulation
from semimarkov.numeric.methods.unrepaired import obstacle_to_survival_functions, unrepaired_curves
from semimarkov.numeric.results.estimate import Estimate, Method, rounded, sampled
from semimarkov.symbolic import limits
from semimarkov.symbolic.ageing.formulas import CumulativeHazards
from semimarkov.symbolic.errors import Undefined, Unsolved, Unsupported
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.modelling.ties import tie_notes
from semimarkov.symbolic.process.dynamics import Dynamics, Event
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.solvers.order import Question
from semimarkov.symbolic.solvers.protocol import Solver

_CHANCES = 2  # the first columns are R and A, and so many at the end are chances too
_DIGITS_OF_A_CHECK = 15  # so many that rounding adds nothing to a simulation's error


class CurvesWanted(NamedTuple):
    """From the initial state, find R(t), A(t), each clock's mean number of firings, 1 − R(t) and the mean of A.

    These are the columns of the answer, in this order. `events` and `seed` are for a simulation.
    """

    dynamics: Dynamics
    times: Sequence[Expr]
    digits: int
    only_reliability: bool = False
    events: int = DEFAULT_EVENTS
    seed: int = 0

    @property
    def subject(self) -> str:
        return "R(t)" if self.only_reliability else "R(t) and A(t)"

    def counted(self) -> Counted:
        return Counted(self.dynamics, self.digits, self.only_reliability)


class StayWanted(NamedTuple):
    """In the long run, find the survival function of the time from an event that `starts` until one ends it."""

    dynamics: Dynamics
    starts: Callable[[Event], bool]
    goes_on: Callable[[Event], bool]
    times: Sequence[Expr]
    digits: int

    @property
    def subject(self) -> str:
        return "the law of the stay"


@dataclass(frozen=True)
class Columns:
    """Values and their errors, with a row for each time and a column for each curve."""

    values: Array
    errors: Array
    method: Method
    digits: int
    notes: list[str] = field(default_factory=list)

    @cached_property
    def curves(self) -> list[tuple[Estimate, ...]]:
        """Each column, rounded. Raises `Unsolved` if a computed value is out of its range."""
        columns = zip(self.values.T.tolist(), self.errors.T.tolist(), strict=True)
        return [
            tuple(self._estimate(value, error, column) for value, error in zip(values, errors, strict=True))
            for column, (values, errors) in enumerate(columns)
        ]

    def _estimate(self, value: float, error: float, column: int) -> Estimate:
        if self.method == "simulated":
            return sampled(value, error, self.digits)
        low, high = NOT_NEGATIVE if _CHANCES <= column < self.values.shape[1] - _CHANCES else CHANCE
        return within(rounded(Decimal(value), Decimal(error), self.digits, self.method), low, high)

    @property
    def largest_error(self) -> Decimal:
        """Of R(t) and A(t)."""
        return max(estimate.error for estimate in chain(*self.curves[:_CHANCES]))


def simulated_curves(system: System, times: Sequence[float], events: int, digits: int, seed: int = 0) -> Columns:
    from semimarkov.numeric.simulation.estimation import simulate_at_times  # numba takes a second to import

    values, errors, notes = simulate_at_times(system, times, events, seed, with_mean=True)
    return Columns(*with_unreliability(values, errors), "simulated", digits, notes)


def _within_the_time_limit(compute: Callable[[], Columns]) -> Columns:
    """A curve always exists. So whatever stops one solver, a time limit too, the next one may still serve."""
    try:
        with limits.time_limit(limits.SOLVER_SECONDS, "solving the model"):
            return compute()
    except Unsupported as reason:
        raise Unsolved(str(reason)) from None


class Uniformisation(Solver[CurvesWanted, Columns]):
    """p(t) = Σₖ exp(−qt)·(qt)ᵏ/k!·p(0)·(I + Q/q)ᵏ, for the generator Q of the phases. See `chains/transient.py`."""

    name = "uniformisation"
    applies_because = "every law is phase-type"

    def obstacle(self) -> str | None:
        for name, law in self.problem.dynamics.system.laws.items():
            if law.phases is None:
                return f"the law of {name} is not phase-type"
        return None

    def solve(self) -> Columns:
        return _within_the_time_limit(self._columns)

    def _columns(self) -> Columns:
        counted = self.problem.counted()
        tables = at_times(counted.dynamics, self.problem.times, self.problem.digits, counted.symmetry)
        values, errors = map(counted.for_each_clock, tables)
        return Columns(values, errors, "exact", self.problem.digits)


class SurvivalFunctions(Solver[CurvesWanted, Columns]):
    """R(t) = A(t) = h(F̄₁(t), …, F̄ₙ(t)), with the reliability function h of the structure. See `unrepaired.py`."""

    name = "survival functions"
    applies_because = "each independent part has at most one event, and none of them ends a failure"

    def obstacle(self) -> str | None:
        return obstacle_to_survival_functions(self.problem.dynamics.system)

    def solve(self) -> Columns:
        return _within_the_time_limit(self._columns)

    def _columns(self) -> Columns:
        wanted = self.problem
        system, digits = wanted.dynamics.system, wanted.digits
        values, errors, method = unrepaired_curves(system, wanted.times, digits, wanted.only_reliability)
        return Columns(values, errors, method, digits)


class TransientMesh(Solver[CurvesWanted, Columns]):
    """The equations in residual times, carried through time on a mesh for each clock. See `mesh/evolution.py`."""

    name = StationaryMesh.name
    applies_because = StationaryMesh.applies_because

    @cached_property
    def _counted(self) -> Counted:
        return self.problem.counted()

    def obstacle(self) -> str | None:
        return obstacle_to_mesh(self._counted.dynamics)

    def solve(self) -> Columns:
        return _within_the_time_limit(self._columns)

    def _columns(self) -> Columns:
        _, times, digits, only_reliability, *_ = self.problem
        values, errors, ties = curves_on_mesh(self._counted.dynamics, times, digits, only_reliability)
        values, errors = map(self._counted.for_each_clock, (values, errors))
        columns = Columns(values, errors, "numerical", digits, tie_notes(ties))
        if not only_reliability:
            self._compare_with_simulation(columns.curves)
        return columns

    def _compare_with_simulation(self, curves: Sequence[Sequence[Estimate]]) -> None:
        system, times = self.problem.dynamics.system, to_floats(self.problem.times)
        try:
            samples = simulated_curves(system, times, CHECK_EVENTS, _DIGITS_OF_A_CHECK).curves
        except Undefined:
            return
        for sample, computed in zip(chain(*samples), chain(*curves), strict=True):
            if contradicts(sample, computed):
                raise Unsolved(f"the mesh gives {computed} where a simulation gives {sample}")


class CurvesInTheAge(Solver[CurvesWanted, Columns]):
    """The long-run solver of this name, for the system that is made new every t. See `ageing/curves.py`."""

    name = EquationsInTheAge.name
    applies_because = EquationsInTheAge.applies_because

    def obstacle(self) -> str | None:
        return None

    def solve(self) -> Columns:
        return _within_the_time_limit(self._columns)

    def _columns(self) -> Columns:
        dynamics, times, digits, only_reliability, *_ = self.problem
        solve = in_numbers(Question((self.name,)), digits)
        values, errors, method, ties = curves_by_renewals(dynamics.system, times, digits, only_reliability, solve)
        return Columns(values, errors, method, digits, tie_notes(ties))


class CurvesInHazards(CurvesInTheAge):
    """The same by formulas, which give any number of digits."""

    name = CumulativeHazards.name
    applies_because = CumulativeHazards.applies_because


class TransientSimulation(Solver[CurvesWanted, Columns]):
    """Each value is a mean over independent histories. See `simulation/curves.py`."""

    name = Simulation.name
    applies_because = Simulation.applies_because

    def obstacle(self) -> str | None:
        return None

    def solve(self) -> Columns:
        dynamics, times, digits, _, events, seed = self.problem
        return simulated_curves(dynamics.system, to_floats(times), events, digits, seed)


class StayOnMesh(Solver[StayWanted, Columns]):
    """The stationary flow into the stay, carried through time until it leaves. See `mesh/passage.py`."""

    name = StationaryMesh.name
    applies_because = StationaryMesh.applies_because

    @cached_property
    def _kernel(self) -> Kernel:
        return timetabled_kernel(self.problem.dynamics, Regime(self.problem.dynamics.system))

    def obstacle(self) -> str | None:
        return obstacle_to_long_run(self._kernel)

    def solve(self) -> Columns:
        _, starts, goes_on, times, digits = self.problem
        values, errors = survival_on_mesh(self._kernel, starts, goes_on, times, min(digits, MOST_DIGITS))
        return Columns(values[:, None], errors[:, None], "numerical", digits)


SOLVERS: list[type[Solver[CurvesWanted, Columns]]] = [
    SurvivalFunctions,
    Uniformisation,
    TransientMesh,
    CurvesInHazards,
    CurvesInTheAge,
    TransientSimulation,
]
