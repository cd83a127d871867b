"""`--explain`: a result, or a refusal, together with what each solver said."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from semimarkov.commands.options import OutputFormat, show
from semimarkov.symbolic.errors import Unsupported

if TYPE_CHECKING:
    from semimarkov.symbolic.printing.document import Printable
    from semimarkov.symbolic.solvers.attempts import Attempts

Explain = Annotated[bool, typer.Option("--explain", help="List each solver in turn, and why it served or declined.")]


def explained(result: "Printable", attempts: "Attempts", explain: bool) -> "Printable":
    """What is to be shown."""
    from semimarkov.symbolic.solvers.attempts import Explained

    return Explained(result, attempts) if explain else result


@contextmanager
def refusals_explained(explain: bool, as_json: bool, output: OutputFormat) -> Iterator[None]:
    """If no solver serves, the list takes the place of the result. Without the flag, the error points to it."""
    from semimarkov.symbolic.solvers.attempts import Attempts

    try:
        yield
    except Unsupported as error:
        attempts = error.attempts if isinstance(error.attempts, Attempts) else Attempts()
        if explain:
            show(attempts, as_json, output)
        elif len(attempts) > 1:
            error.advice = f"{error.advice} --explain shows what each solver said.".strip()
        raise
