"""The commands on merged chains: merge and hmm."""

from typing import Annotated

import typer

import semimarkov
from semimarkov.commands.options import (
    Arbitrary,
    By,
    Digits,
    Expectation,
    General,
    Json,
    Letter,
    Merging,
    ModelArgument,
    Output,
    OutputFormat,
    Plot,
    Settings,
    Times,
    arbitrary_laws,
    load,
    show,
)
from semimarkov.symbolic.errors import InputError, shorten
from semimarkov.symbolic.modelling.declarations import with_point


def merge(
    model: ModelArgument,
    by: By = None,
    method: Annotated[Merging, typer.Option(help="How to merge.")] = Merging.STATIONARY,
    fast: Annotated[list[str] | None, typer.Option(metavar="CLOCK", help="Asymptotic: a clock that is fast.")] = None,
    invariant: Annotated[list[str] | None, typer.Option(metavar="A==B", help="Constant-age: what to keep.")] = None,
    at: Times = None,
    general: General = False,
    arbitrary: Arbitrary = None,
    plot: Plot = None,
    output: Output = OutputFormat.TEXT,
    expectation: Expectation = Letter.E,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Merge the states into classes; --at gives their sojourn laws."""
    result = semimarkov.merge(
        load(model, settings),
        by=by,
        method=method.value,
        fast=[name.strip() for names in fast or () for name in names.split(",")],
        invariants=invariant or (),
        at=at or (),
        general=arbitrary_laws(general, arbitrary),
        digits=digits,
    )
    show(result, as_json, output, expectation, plot)


def _range(text: str) -> tuple[str, float, float]:
    name, _, ends = text.partition("=")
    try:
        low, high = (float(with_point(end)) for end in ends.split(":"))
    except ValueError:
        raise InputError(f"expected NAME=LOW:HIGH, not {shorten(text)}", "--fit-parameter") from None
    return name.strip(), low, high


def hmm(
    model: ModelArgument,
    signals: Annotated[list[str], typer.Argument(metavar="SIGNALS...", help="Signal files; the first is decoded.")],
    signal: Annotated[str | None, typer.Option(metavar="EXPR", help="What a state emits.")] = None,
    emissions: Annotated[str | None, typer.Option(metavar="FILE", help="Or a table of emission probabilities.")] = None,
    noise: Annotated[str, typer.Option(metavar="P", help="The chance that a signal is a wrong one.")] = "0",
    by: By = None,
    column: Annotated[str | None, typer.Option(metavar="NAME", help="The column that holds the signals.")] = None,
    fit: Annotated[bool, typer.Option("--fit", help="Re-estimate the chain until it settles.")] = False,
    fit_steps: Annotated[int, typer.Option(metavar="N", help="Or for this many steps.")] = 0,
    fit_parameter: Annotated[str | None, typer.Option(metavar="NAME=LOW:HIGH", help="Fit a parameter.")] = None,
    plot: Plot = None,
    output: Output = OutputFormat.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Decode signals by the hidden model on the merged chain."""
    result = semimarkov.hmm(
        load(model, settings),
        signals[0],
        signal=signal,
        emissions=emissions,
        noise=with_point(noise),
        by=by,
        column=column,
        fit=fit_steps or fit,
        fit_parameter=None if fit_parameter is None else _range(fit_parameter),
        more=signals[1:],
        digits=digits,
    )
    show(result, as_json, output, plot=plot)
