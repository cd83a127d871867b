"""The command line. Results go to standard output, progress and errors to standard error."""

import json
import os
import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

import semimarkov
from semimarkov.symbolic.errors import InputError, Unsupported, shorten

if TYPE_CHECKING:
    from semimarkov.symbolic.modelling.model import Model
    from semimarkov.symbolic.printing.document import Printable

REFUTED, BAD_INPUT, UNDECIDED = 1, 2, 3

app = typer.Typer(
    help="Semi-Markov reliability models: equations, proofs, numbers and LaTeX from one description.",
    epilog="Exit codes: 0 done; 1 a claim is refuted or a reproduction fails; 2 bad input; "
    "3 undecided, or beyond the toolkit's methods or limits.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Format(StrEnum):
    TEXT = "text"
    LATEX = "latex"
    MARKDOWN = "markdown"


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
Output = Annotated[Format, typer.Option("--format", help="latex is a whole document.")]
Expectation = Annotated[Letter, typer.Option(help="The letter of the mean in LaTeX and Markdown.")]
Steps = Annotated[bool, typer.Option("--proof/--no-proof", help="Give the steps of the proofs.")]
By = Annotated[str | None, typer.Option(metavar="EXPR", help="A class for each value; by default, of the variables.")]
Forced = Annotated[Method, typer.Option("--method", help="Force a method; auto takes the best that applies.")]
General = Annotated[bool, typer.Option("--general", help="Arbitrary laws in place of the model's.")]
Chosen = Annotated[list[str] | None, typer.Option("--measure", metavar="NAME", help="Only this measure.")]


def _with_point(number: str) -> str:
    """A number with a decimal comma; anything else as it is."""
    return re.sub(r"^(\s*[-−]?\d+),(\d+(?:[eE][-+]?\d+)?\s*)$", r"\1.\2", number)


def _load(source: str, settings: list[str] | None) -> "Model":
    model, values = semimarkov.load_model(source), {}
    for setting in settings or ():
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"expected NAME=VALUE, not {shorten(setting)}", "--set")
        values[name.strip()] = _with_point(value)
    return model.with_parameters(values) if values else model


def _show(result: "Printable", as_json: bool, output: Format, letter: Letter = Letter.E) -> None:
    if as_json:
        print(json.dumps(result.as_dict(), indent=2, ensure_ascii=False))
    elif output is Format.LATEX:
        print(result.latex(document=True, expectation=letter.value))
    else:
        print(result.markdown(expectation=letter.value) if output is Format.MARKDOWN else result)


def _version(asked: bool) -> None:
    if asked:
        print(f"semimarkov {semimarkov.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def derive(
    model: ModelArgument,
    general: General = False,
    coordinates: Annotated[Coordinates, typer.Option(help="The times that a state carries.")] = Coordinates.RESIDUAL,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="CLOCK", help="Give an exponential clock a coordinate.")
    ] = None,
    proof: Steps = True,
    output: Output = Format.TEXT,
    expectation: Expectation = Letter.E,
    settings: Settings = None,
    digits: Annotated[int, typer.Option(help="Has no effect here: formulas are exact.")] = 15,
    as_json: Json = False,
) -> None:
    """Build the states, kernel, equations, solution and formulas."""
    loaded = _load(model, settings)
    result = semimarkov.derive(loaded, general=general, coordinates=coordinates.value, keep=keep or (), proof=proof)
    _show(result, as_json, output, expectation)


@app.command()
def verify(
    model: ModelArgument,
    claims: Annotated[str, typer.Argument(metavar="CLAIMS", help="A claims file.")],
    time_limit: Annotated[float, typer.Option(metavar="SECONDS", help="For each claim.")] = 60,
    proof: Steps = True,
    output: Output = Format.TEXT,
    expectation: Expectation = Letter.E,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Prove or refute formulas and stationary densities."""
    result = semimarkov.verify(_load(model, settings), claims, time_limit=time_limit, digits=digits, proof=proof)
    _show(result, as_json, output, expectation)
    verdicts = {claim.verdict for claim in result}
    raise typer.Exit(REFUTED if "refuted" in verdicts else UNDECIDED if "undecided" in verdicts else 0)


@app.command()
def evaluate(
    model: ModelArgument,
    method: Forced = Method.AUTO,
    measures: Chosen = None,
    output: Output = Format.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute the measures to as many digits as asked."""
    result = semimarkov.evaluate(_load(model, settings), digits=digits, measures=measures or None, method=method.value)
    if method is Method.AUTO and (simulated := [name for name in result if result[name].method == "simulated"]):
        print(f"semimarkov: fell back on simulation for {', '.join(simulated)}", file=sys.stderr)
    _show(result, as_json, output)


@app.command()
def transient(
    model: ModelArgument,
    at: Annotated[list[str] | None, typer.Option(metavar="T", help="A time; repeat it for several.")] = None,
    stay: Annotated[str | None, typer.Option(metavar="STATES", help="Give the law of a stay in these states.")] = None,
    cycle: Annotated[
        str | None, typer.Option(metavar="STATES", help="Or of the time between entries into them.")
    ] = None,
    laplace: Annotated[bool, typer.Option("--laplace", help="Or the Laplace transforms in closed form.")] = False,
    general: General = False,
    method: Forced = Method.AUTO,
    output: Output = Format.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Compute R(t) and A(t), or the law of the time in a set of states."""
    loaded, states, times = _load(model, settings), cycle if stay is None else stay, list(map(_with_point, at or ()))
    if (stay is not None) + (cycle is not None) + laplace > 1 or (general and not laplace) or (laplace and times):
        raise InputError("give at most one of --stay, --cycle and --laplace; --laplace takes --general and no --at")
    if (laplace or states is not None) and method is not Method.AUTO:
        raise InputError("applies only to R(t) and A(t)", "--method")
    if laplace:
        _show(semimarkov.laplace(loaded, general=general), as_json, output)
    elif states is not None:
        _show(semimarkov.stay(loaded, states, times, cycle=stay is None, digits=digits), as_json, output)
    else:
        forced = Method.EXACT if method is Method.PHASE_TYPE else method
        _show(semimarkov.transient(loaded, times, digits=digits, method=forced.value), as_json, output)


@app.command()
def merge(
    model: ModelArgument,
    by: By = None,
    method: Annotated[Merging, typer.Option(help="How to merge.")] = Merging.STATIONARY,
    fast: Annotated[list[str] | None, typer.Option(metavar="CLOCK", help="Asymptotic: a clock that is fast.")] = None,
    invariant: Annotated[list[str] | None, typer.Option(metavar="A==B", help="Constant-age: what to keep.")] = None,
    at: Annotated[
        list[str] | None, typer.Option(metavar="T", help="Stationary: the sojourn laws at this time.")
    ] = None,
    general: General = False,
    output: Output = Format.TEXT,
    expectation: Expectation = Letter.E,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Merge the states into classes."""
    result = semimarkov.merge(
        _load(model, settings),
        by=by,
        method=method.value,
        fast=[name.strip() for names in fast or () for name in names.split(",")],
        invariants=invariant or (),
        at=map(_with_point, at or ()),
        general=general,
        digits=digits,
    )
    _show(result, as_json, output, expectation)


def _range(text: str) -> tuple[str, float, float]:
    name, _, ends = text.partition("=")
    try:
        low, high = (float(_with_point(end)) for end in ends.split(":"))
    except ValueError:
        raise InputError(f"expected NAME=LOW:HIGH, not {shorten(text)}", "--fit-parameter") from None
    return name.strip(), low, high


@app.command()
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
    output: Output = Format.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Decode signals by the hidden model on the merged chain."""
    result = semimarkov.hmm(
        _load(model, settings),
        signals[0],
        signal=signal,
        emissions=emissions,
        noise=_with_point(noise),
        by=by,
        column=column,
        fit=fit_steps or fit,
        fit_parameter=None if fit_parameter is None else _range(fit_parameter),
        more=signals[1:],
        digits=digits,
    )
    _show(result, as_json, output)


@app.command()
def simulate(
    model: ModelArgument,
    events: Annotated[int, typer.Option(help="How many events to count.")] = 1_000_000,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    measures: Chosen = None,
    output: Output = Format.TEXT,
    settings: Settings = None,
    digits: Digits = 15,
    as_json: Json = False,
) -> None:
    """Estimate the measures by simulation, with standard errors."""
    result = semimarkov.simulate(
        _load(model, settings), events=events, seed=seed, digits=digits, measures=measures or None
    )
    _show(result, as_json, output)


@app.command()
def reproduce(
    ids: Annotated[list[str] | None, typer.Argument(metavar="[ID]...", help="An ID, or the start of one.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="Only list the IDs.")] = False,
    output: Output = Format.TEXT,
    expectation: Expectation = Letter.E,
    as_json: Json = False,
) -> None:
    """Set the papers' tables and formulas beside the computed ones."""
    if listing:
        titles = semimarkov.list_results(*ids or ())
        entries = {"results": [{"id": key, "title": title} for key, title in titles.items()]}
        lines = (f"{key:{max(map(len, titles))}}  {title}" for key, title in titles.items())
        print(json.dumps(entries, indent=2, ensure_ascii=False) if as_json else "\n".join(lines))
        return
    report = semimarkov.reproduce(*ids or (), progress=lambda key: print(f"{key} ...", file=sys.stderr))
    _show(report, as_json, output, expectation)
    raise typer.Exit(REFUTED if any(result.status == "failed" for result in report.results) else 0)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        try:
            app(prog_name="semimarkov")
        finally:
            sys.stdout.flush()
    except (InputError, Unsupported, RecursionError, MemoryError) as error:
        cause = str(error) if isinstance(error, InputError | Unsupported) else "the problem is too large or too deep"
        print("semimarkov:", "".join(c if c.isprintable() else " " for c in cause), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNDECIDED)
    except OSError as error:  # of writing the result
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            print(f"semimarkov: cannot write the output: {error.strerror}", file=sys.stderr)
        sys.exit(BAD_INPUT)
