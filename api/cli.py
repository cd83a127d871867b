"""The command line. Results go to standard output, progress and errors to standard error."""

import io
import logging
import os
import sys
from contextlib import suppress
from typing import Annotated, NoReturn, TextIO

import typer

import semimarkov
from semimarkov.commands import files, formulas, merging, numbers, studies
from semimarkov.commands.options import BAD_INPUT, UNDECIDED
from semimarkov.symbolic.errors import InputError, Unsupported

CLOSED_PIPE = 141  # as shells report an end by SIGPIPE

app = typer.Typer(
    help="Semi-Markov reliability models: equations, proofs, numbers and LaTeX from one description.",
    epilog="Exit codes: 0 done; 1 a claim is refuted or a reproduction fails; 2 bad input; "
    "3 undecided, or beyond the toolkit's methods or limits; 130 interrupted; 141 the output was closed.",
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


def _say(line: str) -> None:
    print("semimarkov:", "".join(c if c.isprintable() else " " for c in line), file=sys.stderr)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(record.getMessage())


_NOTICES = _Notices()


def _complain(cause: str, code: int) -> NoReturn:
    _say(cause)
    sys.exit(code)


def _discard(stream: TextIO) -> None:
    """What a broken stream still holds would fail again when Python exits."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _run() -> None:
    try:
        try:
            logging.getLogger("semimarkov").addHandler(_NOTICES)
            app(prog_name="semimarkov")
        finally:
            logging.getLogger("semimarkov").removeHandler(_NOTICES)
            sys.stdout.flush()
    except SystemExit as stop:
        if isinstance(stop.__context__, BrokenPipeError):  # typer turns it into the exit code 1
            raise stop.__context__ from None
        raise
    except InputError as error:
        _complain(str(error), BAD_INPUT)
    except Unsupported as error:
        _complain(f"{error}. {error.advice}" if error.advice else str(error), UNDECIDED)
    except (RecursionError, MemoryError):
        _complain("the problem needs more memory or deeper nesting than is available", UNDECIDED)
    except BrokenPipeError:
        raise
    except OSError as error:  # of writing the result
        _discard(sys.stdout)
        _complain(f"cannot write the output: {error.strerror}", BAD_INPUT)


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed before the program started
            setattr(sys, name, io.StringIO())
        if reconfigure := getattr(getattr(sys, name), "reconfigure", None):
            reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        _run()
    except OSError as error:  # the reader has gone, or even the complaint cannot be written
        _discard(sys.stdout)
        _discard(sys.stderr)
        sys.exit(CLOSED_PIPE if isinstance(error, BrokenPipeError) else BAD_INPUT)
