"""The options that commands share, and what is done with them."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

import semimarkov
from semimarkov.files.saving import check_figure, json_text
from semimarkov.symbolic.errors import InputError, shorten
from semimarkov.symbolic.modelling.declarations import with_point

if TYPE_CHECKING:
    from semimarkov.symbolic.modelling.model import Model
    from semimarkov.symbolic.printing.document import Printable

REFUTED, BAD_INPUT, UNDECIDED = 1, 2, 3
_SECONDS_TO_CONNECT = 10


class OutputFormat(StrEnum):
    TEXT = "text"
    LATEX = "latex"
    MARKDOWN = "markdown"
    HTML = "html"


class Coordinates(StrEnum):
    RESIDUAL = "residual"
    ELAPSED = "elapsed"


class Method(StrEnum):
    AUTO = "auto"
    EXACT = "exact"
    PHASE_TYPE = "phase-type"
    NUMERICAL = "numerical"
    SIMULATED = "simulated"


class Merging(StrEnum):
    STATIONARY = "stationary"
    ASYMPTOTIC = "asymptotic"
    CONSTANT_AGE = "constant-age"


class Letter(StrEnum):
    E = "E"
    M = "M"


ModelArgument = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or a built-in model's name.")]
Settings = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter.")]
Digits = Annotated[int, typer.Option(help="Significant digits.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON; numbers are decimal strings.")]
Output = Annotated[OutputFormat, typer.Option("--format", help="latex and html are whole documents.")]
Expectation = Annotated[Letter, typer.Option(help="The letter of the mean in LaTeX and Markdown.")]
Steps = Annotated[bool, typer.Option("--proof/--no-proof", help="Give the steps of the proofs.")]
By = Annotated[str | None, typer.Option(metavar="EXPR", help="A class for each value; by default, of the variables.")]
Forced = Annotated[Method, typer.Option("--method", help="Force a method; auto takes the best that applies.")]
General = Annotated[bool, typer.Option("--general", help="Arbitrary laws in place of the model's.")]
Arbitrary = Annotated[list[str] | None, typer.Option(metavar="CLOCK", help="An arbitrary law for this clock only.")]
Chosen = Annotated[list[str] | None, typer.Option("--measure", metavar="NAME", help="Only this measure.")]
Events = Annotated[int, typer.Option(help="How many events to simulate.")]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")]
Times = Annotated[list[str] | None, typer.Option(metavar="T", help="A time, or START:STOP:STEP; it may be repeated.")]


def _figure_file(file: str | None) -> str | None:
    """It is checked before anything is computed."""
    if file is not None:
        check_figure(file)
    return file


Plot = Annotated[str | None, typer.Option(metavar="FILE", callback=_figure_file, help="Draw it: .pdf, .png or .svg.")]


def assignments(texts: list[str] | None, option: str) -> dict[str, str]:
    values = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {shorten(text)}", option)
        if option == "--vary" and name.strip() in values:
            raise InputError(f"{shorten(name.strip())} is given twice", option)
        values[name.strip()] = value
    return values


def comma_separated(options: list[str] | None) -> list[str]:
    """The names of an option that may be repeated, and may hold several with commas between them."""
    return [name.strip() for names in options or () for name in names.split(",")]


def arbitrary_laws(general: bool, clocks: list[str] | None) -> bool | list[str]:
    if general and clocks:
        raise InputError("give either it or --general, which makes every law arbitrary", "--arbitrary")
    return general or comma_separated(clocks)


def load(source: str, settings: list[str] | None) -> "Model":
    model, values = semimarkov.load_model(source), assignments(settings, "--set")
    return model.with_parameters({name: with_point(value) for name, value in values.items()}) if values else model


def show(
    result: "Printable", as_json: bool, output: OutputFormat, letter: Letter = Letter.E, plot: str | None = None
) -> None:
    if as_json:
        print(json_text(result.as_dict()), end="")
    elif output is OutputFormat.LATEX:
        print(result.latex(document=True, expectation=letter.value))
    elif output is OutputFormat.HTML:
        print(result.html(expectation=letter.value))
    else:
        print(result.markdown(expectation=letter.value) if output is OutputFormat.MARKDOWN else result)
    if plot:
        semimarkov.plot(result, file=plot)


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("needs Dask: install semimarkov with its extra, [dask]", "--scheduler") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot connect to {shorten(address)}: {shorten(error, 100)}", "--scheduler") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _SECONDS_TO_CONNECT)
        except TimeoutError:
            raise InputError("the cluster has no workers", "--scheduler") from None
        if not all(client.run(_has_the_toolkit()).values()):
            raise InputError("every worker needs this version of semimarkov", "--scheduler")
        yield client.get_executor(pure=False)


def _has_the_toolkit() -> Callable[[], bool]:
    """A local function is sent by value, so it runs on a worker that lacks this module."""
    wanted = semimarkov.__version__

    def check() -> bool:
        from importlib import metadata

        return any(found.version == wanted for found in metadata.distributions(name="semimarkov"))

    return check
