"""The command line. Results go to standard output, progress and errors to standard error."""

import os
import sys
from typing import Annotated

import typer

import semimarkov
from semimarkov.commands import files, formulas, merging, numbers, studies
from semimarkov.commands.options import BAD_INPUT, UNDECIDED
from semimarkov.symbolic.errors import InputError, Unsupported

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


for command in (
    files.new,
    formulas.derive,
    formulas.verify,
    numbers.evaluate,
    numbers.simulate,
    numbers.transient,
    studies.sweep,
    studies.optimize,
    studies.sensitivity,
    merging.merge,
    merging.hmm,
    files.plot,
    files.reproduce,
):
    app.command()(command)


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
