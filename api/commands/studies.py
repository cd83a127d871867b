"""The commands that vary parameters: sweep, optimize and sensitivity."""

import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

import semimarkov
from semimarkov.commands.options import (
    Chosen,
    Digits,
    Events,
    Forced,
    Json,
    Method,
    ModelArgument,
    Output,
    OutputFormat,
    Plot,
    Scheduler,
    Seed,
    Settings,
    assignments,
    cluster,
    load,
    show,
)
from semimarkov.symbolic.errors import InputError, shorten

if TYPE_CHECKING:
    from semimarkov.symbolic.modelling.model import Model

TableFormat = StrEnum("TableFormat", "TEXT LATEX MARKDOWN HTML CSV")


def _varied(model: str, vary: list[str] | None, settings: list[str] | None) -> tuple["Model", dict[str, str]]:
    """A setting that reads a varied parameter is a tie."""
    ranges = assignments(vary, "--vary")
    values = assignments(settings, "--set")
    for name in ranges:
        if name in values:
            raise InputError(f"{shorten(name)} is both set and varied", "--vary")
    ties = {name: value for name, value in values.items() if ranges.keys() & re.findall(r"\w+", value)}
    return load(model, [f"{name}={value}" for name, value in values.items() if name not in ties]), ranges | ties


def sweep(
    model: ModelArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUES", help="START:STOP:STEP, a list 1,2,5, or a tie such as h2=0.7-h1."),
    ] = None,
    measures: Chosen = None,
    method: Forced = Method.AUTO,
    events: Events = 1_000_000,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    plot: Plot = None,
    output: Annotated[TableFormat, typer.Option("--format", help="latex is a whole document.")] = TableFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Tabulate the measures over ranges of the parameters."""
    loaded, ranges = _varied(model, vary, settings)
    with cluster(scheduler) as executor:
        result = semimarkov.sweep(
            loaded,
            ranges,
            measures=measures or None,
            digits=digits,
            method=method.value,
            events=events,
            seed=seed,
            executor=executor,
        )
    if output is TableFormat.CSV and not as_json:
        print(result.csv(), end="")
        for note in result.notes:
            print("semimarkov:", note, file=sys.stderr)
    else:
        show(result, as_json, OutputFormat.TEXT if as_json else OutputFormat(output))
    if plot:
        semimarkov.plot(result, file=plot)


def optimize(
    model: ModelArgument,
    maximize: Annotated[str | None, typer.Option(metavar="M", help="A measure, or a formula of measures.")] = None,
    minimize: Annotated[str | None, typer.Option(metavar="M", help="Or one to make as small as possible.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="A range; with a step or a list, a choice; or a tie."),
    ] = None,
    subject_to: Annotated[list[str] | None, typer.Option(metavar="EXPR", help="A comparison that must hold.")] = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Find the best parameters within bounds and constraints."""
    loaded, ranges = _varied(model, vary, settings)
    result = semimarkov.optimize(
        loaded, ranges, maximize=maximize, minimize=minimize, subject_to=subject_to or (), digits=digits
    )
    show(result, as_json, output)


def sensitivity(
    model: ModelArgument,
    parameters: Annotated[
        list[str] | None, typer.Option("--parameter", metavar="NAME", help="Differentiate only by this parameter.")
    ] = None,
    measures: Chosen = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Differentiate the measures by the parameters."""
    result = semimarkov.sensitivity(
        load(model, settings), parameters=parameters or None, measures=measures or None, digits=digits
    )
    show(result, as_json, output)
