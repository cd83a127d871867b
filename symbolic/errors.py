"""The two ways in which a request can fail: bad input, or a problem beyond the toolkit's methods."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. `source` is the file, `key` the place in it and `cause` what is wrong."""

    def __init__(self, cause: str, key: str = "", source: str = "") -> None:
        super().__init__(cause)
        self.cause, self.key, self.source = cause, key, source

    def __str__(self) -> str:
        cause = re.sub(r"(\d{20})\d{20,}", r"\1…", self.cause)
        return ": ".join(part for part in (self.source, self.key, cause) if part)


class Unsupported(Exception):
    """A valid request that is beyond the toolkit's methods or limits. The message gives the reason."""


class Undefined(Unsupported):
    """The quantity asked for does not exist for this model."""


class Unsolved(Unsupported):
    """The equations are known, but no solver finds their solution."""


class TooLarge(Unsolved):
    """The process has more states or coordinates than can be listed."""


@contextmanager
def located(key: str = "", source: str = "") -> Iterator[None]:
    """Give its place to an `InputError` that does not know it yet."""
    try:
        yield
    except InputError as error:
        error.key = error.key or key
        error.source = error.source or source
        raise


def shorten(text: object, length: int = 60) -> str:
    """Quote a user's text for a one-line message."""
    flat = str(text)
    return repr(flat if len(flat) <= length else flat[: length - 1] + "…")


def unknown(what: str, name: object, known: Iterable[str], key: str = "") -> InputError:
    """The error for a mistyped word, with the nearest right one."""
    words = list(known)
    by_lower_case = {word.lower(): word for word in words}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        hint = f"; did you mean {by_lower_case[nearest[0]]!r}?"
    else:
        hint = f"; expected one of: {', '.join(words)}" if 0 < len(words) <= 14 else ""
    return InputError(f"unknown {what} {shorten(name)}{hint}", key)
