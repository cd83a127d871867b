"""What several public functions do with their arguments."""

from collections.abc import Collection, Mapping, Sequence
from os import PathLike
from typing import TypeAlias, TypeVar

from semimarkov.symbolic.errors import InputError

Source: TypeAlias = str | PathLike[str]
_Texts = TypeVar("_Texts", Sequence[str], Collection[str])


def as_list(texts: _Texts) -> _Texts:
    """One text may stand for a list of one. Python would take it for a list of its letters."""
    return [texts] if isinstance(texts, str) else texts


def check_options(is_given: Mapping[str, bool], allowed: Collection[str], purpose: str) -> None:
    """Refuse an option that would have no effect."""
    for option in is_given:
        if is_given[option] and option not in allowed:
            raise InputError(f"does not apply to {purpose}", option)
