"""The commands that give numbers: evaluate, transient and simulate."""

import sys
from typing import Annotated

import typer

import semimarkov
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


def evaluate(
    model: ModelArgument,
    method: Forced = Method.AUTO,
    measures: Chosen = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute the measures to as many digits as asked."""
    result = semimarkov.evaluate(load(model, settings), digits=digits, measures=measures or None, method=method.value)
    if method is Method.AUTO and (simulated := [name for name in result if result[name].method == "simulated"]):
        print(f"semimarkov: fell back on simulation for {', '.join(simulated)}", file=sys.stderr)
    show(result, as_json, output)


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
    plot: Plot = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute R(t) and A(t), or the law of the time in a set of states."""
    loaded, states, times = load(model, settings), cycle if stay is None else stay, at or []
    if (
        (stay is not None) + (cycle is not None) + laplace > 1
        or ((general or arbitrary) and not laplace)
        or (laplace and (times or plot))
    ):
        raise InputError(
            "give at most one of --stay, --cycle and --laplace; "
            "--laplace alone takes --general and --arbitrary, and no --at or --plot"
        )
    if (laplace or states is not None) and method is not Method.AUTO:
        raise InputError("applies only to R(t) and A(t)", "--method")
    if laplace:
        show(semimarkov.laplace(loaded, general=arbitrary_laws(general, arbitrary)), as_json, output)
    elif states is not None:
        show(semimarkov.stay(loaded, states, times, cycle=stay is None, digits=digits), as_json, output, plot=plot)
    else:
        forced = Method.EXACT if method is Method.PHASE_TYPE else method
        show(semimarkov.transient(loaded, times, digits=digits, method=forced.value), as_json, output, plot=plot)


def simulate(
    model: ModelArgument,
    events: Events = 1_000_000,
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
