"""The commands that make files: new, plot and reproduce."""

import json
import sys
from enum import StrEnum
from typing import Annotated

import typer

import semimarkov
from semimarkov.commands.options import (
    REFUTED,
    By,
    Expectation,
    Json,
    Letter,
    ModelArgument,
    Output,
    OutputFormat,
    Seed,
    Settings,
    load,
    show,
)
from semimarkov.files.saving import json_text

Kind = StrEnum("Kind", "GRAPH TIMING LAWS ERRORS")


def new(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="units, reserve, standby, queue, maintenance, kernel, no-repair, proof-tested, or a built-in model.",
        ),
    ],
    as_json: Json = False,
) -> None:
    """Print a commented model file to start from."""
    text = semimarkov.new(name)
    print(json_text({"name": name, "model": text}) if as_json else text, end="")


def plot(
    model: ModelArgument,
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="graph, timing, laws or errors.")],
    out: Annotated[str, typer.Option(metavar="FILE", help="A .pdf, .png or .svg file.")],
    by: By = None,
    events: Annotated[int | None, typer.Option(help="Timing: how many to show. Errors: how many to simulate.")] = None,
    seed: Seed = 0,
    settings: Settings = None,
    digits: Annotated[int, typer.Option(help="Has no effect here.")] = 15,
    as_json: Json = False,
) -> None:
    """Draw the state graph, a simulated run, the laws, or the error of a simulation."""
    semimarkov.plot(load(model, settings), kind.value, file=out, by=by, events=events, seed=seed)
    if as_json:
        print(json.dumps({"file": out}, ensure_ascii=False))


def reproduce(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="An ID, or the start of one.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="Only list the IDs.")] = False,
    out: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write the report, its tables and its figures.")
    ] = None,
    output: Output = OutputFormat.TEXT,
    expectation: Expectation = Letter.E,
    as_json: Json = False,
) -> None:
    """Compare the papers' tables, formulas and figures with the computed ones."""
    if listing:
        titles = semimarkov.list_results(*ids or ())
        entries = {"results": [{"id": key, "title": title} for key, title in titles.items()]}
        lines = (f"{key:{max(map(len, titles))}}  {title}" for key, title in titles.items())
        print(json_text(entries) if as_json else "\n".join(lines) + "\n", end="")
        return
    report = semimarkov.reproduce(
        *ids or (), out=out, expectation=expectation.value, progress=lambda line: print(line, file=sys.stderr)
    )
    show(report, as_json, output, expectation)
    raise typer.Exit(REFUTED if any(result.status == "failed" for result in report.results) else 0)
