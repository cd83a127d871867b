"""What a law says about how users write it: its names, its arguments, and the values that they may have.

Only numbers are checked. An argument that holds a symbol passes, and `law_bounds` lists what is assumed of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Generic, TypeVar

import sympy

from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError
from semimarkov.symbolic.functions import Expr, sign_of

Built = TypeVar("Built", covariant=True)

_ROUNDING = 1e-9  # relative; the limits on size are doubles, and a number that is exactly at one must pass


class Signs(Enum):
    """The signs that a number may have."""

    POSITIVE = (1,)
    NOT_NEGATIVE = (0, 1)
    ZERO = (0,)
    NOT_POSITIVE = (-1, 0)
    ANY = (-1, 0, 1)


def require(value: Expr, signs: Signs, cause: str) -> None:
    """Refuse a number that has another sign."""
    sign = sign_of(sympy.S(value))
    if sign is not None and sign not in signs.value:
        raise InputError(cause)


def require_size(name: str, value: Expr, least: float, most: float) -> None:
    """Refuse a number, other than 0, that is too small or too large."""
    size = value.evalf(15)
    if size.is_Float and not least * (1 - _ROUNDING) <= abs(size) <= most * (1 + _ROUNDING):
        raise InputError(f"{name} must be from {least:g} to {most:g} in size, but is {value.evalf(3)}")


@dataclass(frozen=True)
class LawArgument:
    """An argument of a law. Unless it says otherwise, it is one positive number, such as a time or a rate."""

    name: str
    signs: Signs = Signs.POSITIVE
    sizes: tuple[float, float] = limits.LAW_SCALES
    depth: int = 0  # 1 for a list of such numbers, and 2 for a list of lists
    is_order: bool = False  # a number of phases: it is a whole number, and never stays a symbol
    is_formula: bool = False  # a function of the time t
    aliases: tuple[str, ...] = ()  # other names for it

    def check(self, value: Expr) -> None:
        """Refuse a number that the argument, or an entry of its list, may not be."""
        if self.is_formula:
            return
        if value.is_number and sign_of(value) is None:
            raise InputError(f"{self.name} is too close to 0 to find its sign")
        if self.is_order and not (value.is_Integer and 1 <= value <= limits.ERLANG_ORDER):
            raise InputError(f"the Erlang order must be a whole number from 1 to {limits.ERLANG_ORDER}, not {value}")
        if self.signs is not Signs.ANY:
            rule = "must be positive" if self.signs is Signs.POSITIVE else "must not be negative"
            require(value, self.signs, f"{self.name} {rule}, but is {value}")
        if value.is_number:
            require_size(self.name, value, *self.sizes)


RATE = LawArgument("rate")
MEAN = LawArgument("mean")
SCALE = LawArgument("scale")
SHAPE = LawArgument("shape", sizes=limits.LAW_SHAPES["shape"])
CV = LawArgument("cv", sizes=limits.LAW_SHAPES["cv"])  # the coefficient of variation
SHIFT = LawArgument("shift", Signs.ANY, aliases=("location", "loc"))  # every law takes it


@dataclass(frozen=True)
class Spelling(Generic[Built]):
    """A name by which users write a law.

    Each of the `forms` is a set of arguments, with the function that builds the law from their values, in that order.
    The `positional` arguments may be given without their names. If the spelling is `variadic`, its one argument is a
    list that may be given without the brackets.
    """

    name: str
    forms: Mapping[tuple[LawArgument, ...], Callable[..., Built]]
    positional: tuple[LawArgument, ...] = ()
    variadic: bool = False

    @property
    def arguments(self) -> dict[str, LawArgument]:
        return {argument.name: argument for form in self.forms for argument in form}

    @property
    def usage(self) -> str:
        """Every form, for a message: "Erlang(k, rate=...) or Erlang(k, mean=...)"."""
        *others, last = [f"{self.name}({', '.join(map(self._shown, form))})" for form in self.forms]
        return f"{', '.join(others)} or {last}" if others else last

    def _shown(self, argument: LawArgument) -> str:
        if self.variadic:
            entry = argument.name.removesuffix("s")
            return f"{entry}, {entry}, ..."
        if argument in self.positional and argument.depth == 0:
            return argument.name
        value = ("...", "[...]", "[[...], ...]")[argument.depth]
        return f"{argument.name}={value}"
