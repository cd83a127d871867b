"""The figures of a model: its state graph, a simulated run, its laws, and the error of a simulation."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from semimarkov.figures.subjects import Curves, Graph, Line, Panel, Timing
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.numeric.methods.curves import simulated_curves
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.methods.transient import reliability_curve
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.functions import Pdf, Sf, Variate, time_symbol
from semimarkov.symbolic.merging.partition import Partition
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.laws import Deterministic
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.process.codes import labeller
from semimarkov.symbolic.process.dynamics import Dynamics
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual

# With more than these, a figure cannot be read on one page.
MOST_STATES = 64
_MOST_LANES = 60
_MOST_LAWS = 10
_MOST_LISTED = 10 * MOST_STATES  # a model with more discrete states is refused before its kernel is built
_CURVE_POINTS = 300  # enough to look smooth
_DEVIATIONS_SHOWN = 4  # a law is drawn to so many standard deviations past its mean, but to at most five means
_STEPS_TO_THE_MEAN = 15  # times at which R(t) is compared, up to the mean time to failure
_DIGITS_FOR_THE_EYE = 3


def too_many(what: str, most: int) -> Unsupported:
    return Unsupported(f"a figure can show at most {most} {what}")


def _listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names) if len(names) <= most else ", ".join([*names[:most], "…"])


def floats(estimates: Iterable[Estimate]) -> Floats:
    return np.array(list(map(float, estimates)))


def state_graph(system: System, by: str | None = None) -> Graph:
    """The steps of the embedded chain between classes, each with the clocks that make it."""
    partition = Partition.of(system, by)
    dynamics = Dynamics(system)
    refusal = too_many("states; merge them by an expression, with the option `by`", MOST_STATES)
    if by is None and dynamics.reachable(_MOST_LISTED) is None:
        raise refusal
    kernel = Kernel(Residual(dynamics, Regime(system)), labeller(system), prune=True)
    names = {state: partition.class_of(dynamics, state.position.discrete, state.label) for state in kernel.states}
    states = list(dict.fromkeys(names.values()))
    if len(states) > MOST_STATES:
        raise refusal
    clocks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for state in kernel.states:
        for arrow in kernel.leaving[state]:
            found = clocks[names[arrow.source], names[arrow.target]]
            if arrow.step.clock not in found:
                found.append(arrow.step.clock)
    up = {name for state, name in names.items() if dynamics.is_up(state.position.discrete)}
    labels = {pair: _listed(found, most=3) for pair, found in clocks.items()}
    return Graph(states, labels, set(states) - up)


def timing_diagram(system: System, events: int = 14, seed: int = 0) -> Timing:
    from semimarkov.numeric.simulation.trace import trace  # numba takes a second to import

    if len(system.clocks) + len(system.variables) > _MOST_LANES:
        raise too_many("clocks and variables", _MOST_LANES)
    clocks = [clock.name for clock in system.clocks]
    return Timing(system.variables, clocks, trace(system, events, seed), system.up is not None)


def law_curves(system: System) -> Curves:
    """The density and the survival function of each law that is not deterministic."""
    system.require_laws()
    names: dict[object, list[str]] = defaultdict(list)
    for name, law in system.laws.items():
        if not isinstance(law, Deterministic):
            names[law].append(name)
    if not names:
        raise Unsupported("there is no density to draw, because every clock is deterministic")
    if len(names) > _MOST_LAWS:
        raise too_many("laws", _MOST_LAWS)
    t = time_symbol("<t>")
    panels = []
    for group in names.values():
        mean, square = to_floats([system.laws[group[0]].moment(order) for order in (1, 2)])
        deviation = max(square - mean**2, 0) ** 0.5
        end = mean + _DEVIATIONS_SHOWN * min(deviation, mean)
        times = np.linspace(0, end, _CURVE_POINTS + 1)[1:]  # a density may be infinite at 0
        functions = {"density": Pdf(Variate(group[0]), t), "survival": Sf(Variate(group[0]), t)}
        with np.errstate(all="ignore"):
            balls = Program(system.laws).run(functions, Doubles(), {t: Ball(times, 0 * times)})
        label = _listed(group, most=2)
        panels += [
            Panel(f"time of {label}", name, [Line("", times, as_floats(ball.value))]) for name, ball in balls.items()
        ]
    return Curves(panels)


def error_panels(times: Floats, truth: Floats, label: str, sample: Floats, error: Floats) -> list[Panel]:
    """The absolute and the relative error of an estimate of R(t). `error` is its standard error."""
    panels = []
    for name, scale in (("error", 1), ("relative error", np.where(truth > 0, truth, np.nan))):
        band = Line("two standard errors", times, 2 * error / scale, "band")
        panels.append(Panel("t", f"{name} in R(t)", [Line(label, times, (sample - truth) / scale), band]))
    return panels


def simulation_errors(system: System, events: int = 100_000, seed: int = 0) -> Curves:
    """How far a simulation is from the computed R(t), up to about twice the mean time to failure."""
    if system.up is None:
        raise InputError("is missing, and R(t) needs it", "system.up", system.source)
    mean = float(evaluate_system(system, _DIGITS_FOR_THE_EYE, [TIME_TO_FAILURE])[TIME_TO_FAILURE])
    step = float(f"{mean / _STEPS_TO_THE_MEAN:.1g}")  # a round number
    times = step * np.arange(2 * _STEPS_TO_THE_MEAN + 1, dtype=np.float64)
    computed, _ = reliability_curve(system, [f"{time:.6g}" for time in times], _DIGITS_FOR_THE_EYE)
    sample = simulated_curves(system, times.tolist(), events, 10, seed).curves[0]  # R(t)
    error = np.array([float(estimate.error) for estimate in sample])
    return Curves(error_panels(times, computed, "simulated less computed", floats(sample), error))
