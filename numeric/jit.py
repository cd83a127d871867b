"""Compiling loops with numba, once, with the result kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compile_lazily(**options: object) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        options.update(nogil=True, error_model="numpy")
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # there is no directory in which to keep the cache
            return cast(Function, numba.njit(**options)(function))

    return decorate
