"""What every public function does on entry, so that it works alike in any program that calls it."""

import decimal
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_USUAL_DECIMALS = decimal.Context(  # Python's own defaults, which a program may have changed
    prec=28,
    rounding=decimal.ROUND_HALF_EVEN,
    Emin=-999_999,
    Emax=999_999,
    capitals=1,
    clamp=0,
    traps=[decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow],
)


def _plain(value: Any) -> Any:
    """Python's own form of a numpy scalar, or of an array of names. Arrays of numbers stay as they are.

    numpy's values are known by their module, because importing numpy would slow down the start of the program.
    """
    if type(value).__module__ != "numpy" or not hasattr(value, "dtype"):
        return value
    is_scalar, kind = value.ndim == 0, value.dtype.kind
    if is_scalar and kind == "f":
        return float(str(value))  # a 32-bit 0.1 means 0.1
    if is_scalar or kind in "UO":  # U is text, and O is Python's objects
        return value.tolist()
    return value


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make a function take numpy's scalars for Python's, and compute in the default decimal context."""

    @wraps(function)
    def entered(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        plain_args = [_plain(value) for value in args]
        plain_kwargs = {name: _plain(value) for name, value in kwargs.items()}
        with decimal.localcontext(_USUAL_DECIMALS):
            return function(*plain_args, **plain_kwargs)

    entered.__module__ = "semimarkov"  # so that a pickle holds the public name, which later releases keep
    return entered
