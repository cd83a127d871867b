"""The figures of a model: its state graph, a simulated run, its laws, and the error of a simulation."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from semimarkov.figures.subjects import Curves, Graph, Line, Panel, Timing
from semimarkov.numeric.formulas.arithmetic import Ball, Doubles
from semimarkov.numeric.formulas.precision import Program, to_floats
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.numeric.methods.curves import simulated_curves
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.methods.transient import reliability_curve
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, TooLarge, Unsupported
from semimarkov.symbolic.functions import Pdf, Sf, Variate, time_symbol
from semimarkov.symbolic.merging.partition import Labelled, Partition
from semimarkov.symbolic.modelling.built_in_measures import TIME_TO_FAILURE
from semimarkov.symbolic.modelling.interpreter import exact
from semimarkov.symbolic.modelling.laws import Deterministic, Law
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.process.codes import START, labeller
from semimarkov.symbolic.process.dynamics import Discrete, Dynamics
from semimarkov.symbolic.process.kernel import Kernel
from semimarkov.symbolic.process.regime import Regime
from semimarkov.symbolic.process.residual import Residual

# With more than these, a figure cannot be read on one page.
MOST_STATES = 64
MOST_LINES = 6  # in a panel: the style has so many different pens
_MOST_LANES = 60
_MOST_LAWS = 10
_MOST_LISTED = 10 * MOST_STATES  # a model with more discrete states is refused before its kernel is built
_CURVE_POINTS = 300  # enough to look smooth
_DEVIATIONS_SHOWN = 4  # a law is drawn to so many standard deviations past its mean, but to at most five means
_TAIL_LEFT_OUT = 0.05  # of a law without a variance; with less, the bulk of a heavy tail would be a thin spike
_TRIAL_ENDS = np.geomspace(1e-30, 1e30, 1201)
_STEPS_TO_THE_MEAN = 15  # times at which R(t) is compared, up to the mean time to failure
_DIGITS_FOR_THE_EYE = 3
_VISIBLE = 0.5  # of the largest standard error; a smaller error of the computed curve is not drawn


def too_many(what: str, most: int) -> Unsupported:
    return Unsupported(f"a figure can show at most {most} {what}")


def _listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names) if len(names) <= most else ", ".join([*names[:most], "…"])


def floats(estimates: Iterable[Estimate]) -> Floats:
    return np.array(list(map(float, estimates)))


class _Steps(NamedTuple):
    """The states of a graph, each with its class; and the steps, as two classes and a clock."""

    states: Sequence[tuple[Discrete, str]]
    steps: Sequence[tuple[str, str, str]]


def _steps_of_the_chain(dynamics: Dynamics, partition: Partition) -> _Steps:
    """Without those that the ranges of the laws rule out."""
    kernel = Kernel(Residual(dynamics, Regime(dynamics.system)), labeller(dynamics.system), prune=True)
    names = {s: partition.class_of(dynamics, s.position.discrete, s.label or START) for s in kernel.states}
    steps = [(names[a.source], names[a.target], a.step.clock) for state in names for a in kernel.leaving[state]]
    return _Steps([(state.position.discrete, name) for state, name in names.items()], steps)


def _steps_by_the_rules(dynamics: Dynamics, partition: Partition) -> _Steps:
    """Every running clock may fire next. This serves with minimal repair, where there is no embedded chain."""
    states = dynamics.reachable(limits.STATE_CODES)
    if states is None:
        raise TooLarge("the system has too many discrete states to list")
    names = {state: partition.class_of(dynamics, state) for state in states}
    moves = ((s, clock, move) for s in states for clock in dynamics.running(s) for move in dynamics.moves(s, clock))
    return _Steps(list(names.items()), [(names[state], names[move.target], clock) for state, clock, move in moves])


def _arrow_labels(system: System) -> dict[str, str]:
    """A kernel's arrow shows its probability, if it has one, and its rate or else the name of its time."""
    rules = {rule.name: rule for rule in system.clocks}
    word = "" if all(rule.law_key.endswith(".rate") for rule in system.clocks) else "rate "
    labels = {}
    for arrow in system.arrows:
        rule = rules[arrow.clock]
        label = arrow.clock
        if rule.law_key.endswith(".rate"):
            label = word + rule.law_text.partition("=")[2].removesuffix(")")
        if arrow.probability is not None and system.numbers.keys() >= set(arrow.probability.names()):
            label = f"{to_text(exact(arrow.probability, system.symbolic().values))}: {label}"
        labels[arrow.clock] = label
    return labels


def state_graph(system: System, by: str | None = None) -> Graph:
    """The steps between classes, each with the clocks that make it."""
    partition = Partition.of(system, by)
    dynamics = Dynamics(system)
    refusal = too_many("states; merge them by an expression, with the option `by`", MOST_STATES)
    if by is None and dynamics.reachable(_MOST_LISTED) is None:
        raise refusal
    if dynamics.ageing:
        dynamics = Labelled(system) if partition.node is None else dynamics
        found = _steps_by_the_rules(dynamics, partition)
    else:
        found = _steps_of_the_chain(dynamics, partition)
    states = list(dict.fromkeys(name for _, name in found.states))
    if len(states) > MOST_STATES:
        raise refusal
    clocks: dict[tuple[str, str], list[str]] = defaultdict(list)
    shown = _arrow_labels(system) if partition.keeps_kernel else {}
    for source, target, clock in dict.fromkeys(found.steps):
        clocks[source, target].append(shown.get(clock, clock))
    up = {name for state, name in found.states if dynamics.is_up(state)}
    return Graph(states, {pair: _listed(names, most=3) for pair, names in clocks.items()}, set(states) - up)


def timing_diagram(system: System, events: int = 14, seed: int = 0) -> Timing:
    from semimarkov.numeric.simulation.trace import trace  # numba takes a second to import

    if len(system.clocks) + sum(not variable.hidden for variable in system.variables) > _MOST_LANES:
        raise too_many("clocks and variables", _MOST_LANES)
    clocks = [clock.name for clock in system.clocks]
    return Timing(system.variables, clocks, trace(system, events, seed), system.up is not None)


def _functions(system: System, name: str, times: Floats) -> dict[str, Floats]:
    t = time_symbol("<t>")
    functions = {"density": Pdf(Variate(name), t), "survival": Sf(Variate(name), t)}
    with np.errstate(all="ignore"):
        balls = Program(system.laws).run(functions, Doubles(), {t: Ball(times, 0 * times)})
    return {kind: as_floats(ball.value) + 0 * times for kind, ball in balls.items()}


def _end_of_the_axis(system: System, name: str) -> float:
    """Some standard deviations past the mean; without a variance, the time by which most of the mass has passed."""
    law = system.laws[name]
    if law.has_finite_moment(2):
        mean, square = to_floats([law.moment(order) for order in (1, 2)])
        return float(mean + _DEVIATIONS_SHOWN * min(max(square - mean**2, 0) ** 0.5, mean))
    passed = _functions(system, name, _TRIAL_ENDS)["survival"] <= _TAIL_LEFT_OUT
    return float(_TRIAL_ENDS[passed.argmax() if passed.any() else -1])


def _groups_of_laws(system: System) -> dict[str, dict[str, str]]:
    """The laws of each panel, by its title and then by their labels.

    Clocks with equal laws share a line. A law that reads the state has a line for each of its first variants.
    """
    variants = {variant.name: variant for variant in system.variants}
    equal: dict[Law, list[str]] = defaultdict(list)
    reading: dict[str, dict[str, str]] = defaultdict(dict)
    for name, law in system.laws.items():
        if isinstance(law, Deterministic):
            continue
        if name in variants:
            label = ", ".join(f"{variable} = {value}" for variable, value in variants[name].values)
            reading[variants[name].law_name][label] = name
        else:
            equal[law].append(name)
    groups = {_listed(names, most=2): {"": names[0]} for names in equal.values()}
    for name, lines in reading.items():
        title = name if len(lines) <= MOST_LINES else f"{name}, in the first states"
        groups[title] = dict(islice(lines.items(), MOST_LINES))
    return groups


def law_curves(system: System) -> Curves:
    """The density and the survival function of each law that is not deterministic."""
    system.require_laws()
    groups = _groups_of_laws(system)
    if not groups:
        raise Unsupported("there is no density to draw, because every clock is deterministic or never fires")
    if len(groups) > _MOST_LAWS:
        raise too_many("laws", _MOST_LAWS)
    panels = []
    for title, names in groups.items():
        end = max(_end_of_the_axis(system, name) for name in names.values())
        times = np.linspace(0, end, _CURVE_POINTS + 1)[1:]  # a density may be infinite at 0
        curves = {label: _functions(system, name, times) for label, name in names.items()}
        for kind in ("density", "survival"):
            lines = [Line(label, times, curve[kind]) for label, curve in curves.items()]
            panels.append(Panel(f"time of {title}", kind, lines))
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
    if not mean:
        raise Unsupported("the system is down from the start, so there is no R(t) to compare")
    step = float(f"{mean / _STEPS_TO_THE_MEAN:.1g}")  # a round number
    times = step * np.arange(2 * _STEPS_TO_THE_MEAN + 1, dtype=np.float64)
    computed, bounds = reliability_curve(system, [f"{time:.6g}" for time in times], _DIGITS_FOR_THE_EYE)
    sample = simulated_curves(system, times.tolist(), events, 10, seed).curves[0]  # R(t)
    error = np.array([float(estimate.error) for estimate in sample])
    panels = error_panels(times, computed, "simulated less computed", floats(sample), error)
    if bounds.max() > _VISIBLE * error.max():
        for k, scale in enumerate((1, np.where(computed > 0, computed, np.nan))):
            bound = Line("error bound of the computed curve", times, bounds / scale)
            panels[k] = panels[k]._replace(lines=[*panels[k].lines, bound])
    return Curves(panels)
