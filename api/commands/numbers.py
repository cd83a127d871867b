"""The commands that give numbers: evaluate, transient and simulate."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

import semimarkov
from semimarkov.commands.explaining import Explain, explained, refusals_explained
from semimarkov.commands.options import (
    Arbitrary,
    Chosen,
    Digits,
    Events,
    Forced,
    General,
    Json,
    Method,
    ModelArgument,
    Output,
    OutputFormat,
    Plot,
    Scheduler,
    Seed,
    Settings,
    Times,
    arbitrary_laws,
    cluster,
    load,
    show,
)
from semimarkov.symbolic.errors import InputError

if TYPE_CHECKING:
    from semimarkov.numeric.results.curves import Stay, Transient
    from semimarkov.symbolic.laplace import Transforms

_EVENTS = 1_000_000


def evaluate(
    model: ModelArgument,
    method: Forced = Method.AUTO,
    measures: Chosen = None,
    explain: Explain = False,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute the measures to as many digits as asked."""
    loaded = load(model, settings)
    with refusals_explained(explain, as_json, output):
        result = semimarkov.evaluate(loaded, digits=digits, measures=measures or None, method=method.value)
    simulated = [name for name in result if result[name].method == "simulated"]
    if simulated and method is Method.AUTO:
        print(f"semimarkov: simulation was used for {', '.join(simulated)}", file=sys.stderr)
    show(explained(result, result.attempts, explain), as_json, output)


def transient(
    model: ModelArgument,
    at: Times = None,
    stay: Annotated[str | None, typer.Option(metavar="STATES", help="Give the law of a stay in these states.")] = None,
    cycle: Annotated[
        str | None, typer.Option(metavar="STATES", help="Or of the time between entries into them.")
    ] = None,
    laplace: Annotated[bool, typer.Option("--laplace", help="Or the Laplace transforms in closed form.")] = False,
    general: General = False,
    arbitrary: Arbitrary = None,
    method: Forced = Method.AUTO,
    events: Events = _EVENTS,
    seed: Seed = 0,
    explain: Explain = False,
    plot: Plot = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute R(t) and A(t), or the law of the time in a set of states."""
    loaded = load(model, settings)
    states = cycle if stay is None else stay
    times = at or []
    if [stay is not None, cycle is not None, laplace].count(True) > 1:
        raise InputError("give at most one of --stay, --cycle and --laplace")
    if (general or arbitrary) and not laplace:
        raise InputError("--general and --arbitrary can be given only with --laplace")
    if laplace and (times or plot):
        raise InputError("--laplace gives formulas, so it takes no --at and no --plot")
    given = {"--method": method is not Method.AUTO, "--events": events != _EVENTS, "--seed": seed != 0}
    flags = [flag for flag, is_given in given.items() if is_given]
    if flags and (laplace or states is not None):
        raise InputError("applies only to R(t) and A(t)", flags[0])
    result: Transforms | Stay | Transient
    with refusals_explained(explain, as_json, output):
        if laplace:
            result = semimarkov.laplace(loaded, general=arbitrary_laws(general, arbitrary))
        elif states is not None:
            result = semimarkov.stay(loaded, states, times, cycle=stay is None, digits=digits)
        else:
            forced = Method.EXACT if method is Method.PHASE_TYPE else method
            result = semimarkov.transient(loaded, times, digits=digits, method=forced.value, events=events, seed=seed)
    show(explained(result, result.attempts, explain), as_json, output)
    if plot:
        semimarkov.plot(result, file=plot)


def simulate(
    model: ModelArgument,
    events: Events = _EVENTS,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    measures: Chosen = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Estimate the measures by simulation, with standard errors."""
    loaded = load(model, settings)
    with cluster(scheduler) as executor:
        result = semimarkov.simulate(
            loaded, events=events, seed=seed, digits=digits, measures=measures or None, executor=executor
        )
    show(result, as_json, output)
