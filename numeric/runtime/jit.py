"""Compiling loops with numba, once, with the result kept on disk.

numba's own cache looks only at the file that defines a function, though the machine code holds every function that it
calls and every constant that it reads. It also trusts whatever it finds on disk. This one is keyed on all of those,
as they are in memory, and each file carries a checksum.
"""

import pickle
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps
from numba.core.types import Type
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., object])
Signature = tuple[Type, ...]

_CHECKSUM_BYTES = sha256().digest_size
_NAME_DIGITS = 16  # hexadecimal, in a file's name: enough to be unique, and short for the limit on a path's length


def _ingredients(value: object, names: tuple[str, ...], met: set[int]) -> Iterator[object]:
    """All that decides what `value` compiles to. `names` are those that the code which reads it may look up.

    `met` has the compiled functions that were seen already, since they may call each other.
    """
    if isinstance(value, Dispatcher) and id(value) not in met:
        met.add(id(value))
        function, code = value.py_func, value.py_func.__code__
        yield sorted(value.targetoptions.items())
        cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
        read = tuple(function.__globals__.get(name) for name in _names(code))
        yield from _ingredients((code, function.__defaults__, cells, read), _names(code), met)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _ingredients(value.co_consts, names, met)
    elif isinstance(value, ModuleType):
        yield value.__name__
        members = (vars(value).get(name) for name in names)
        yield from _ingredients(tuple(member for member in members if not isinstance(member, ModuleType)), names, met)
    elif isinstance(value, tuple):
        yield len(value)
        for entry in value:
            yield from _ingredients(entry, names, met)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.tolist()
    elif isinstance(value, int | float | complex | str | bytes | np.generic):
        yield value
    else:
        yield getattr(value, "__name__", None), getattr(value, "_fields", None)


def _names(code: CodeType) -> tuple[str, ...]:
    """The global names and attributes that the code reads, with those of the functions inside it."""
    names = code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names(constant)
    return names


class _Cache(NullCache):  # type: ignore[misc]
    """One file for each signature. What cannot be read is compiled anew, and what cannot be written is not kept."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher
        self.format = CompileResultCacheImpl(dispatcher.py_func)

    def _path(self, signature: Signature, codegen: Codegen) -> Path:
        variant = sha256(repr((signature, codegen.magic_tuple())).encode()).hexdigest()[:_NAME_DIGITS]
        return Path(self.format.locator.get_cache_path(), f"{self.format.filename_base}.{variant}.nbc")

    def _checksum(self, signature: Signature, content: bytes) -> bytes:
        """It fits only if both the content and the sources are unchanged."""
        fields = [getattr(argument, "fields", None) for argument in signature]  # the order within named tuples
        sources = numba.__version__, np.__version__, fields, list(_ingredients(self.dispatcher, (), set()))
        return sha256(repr(sources).encode() + content).digest()

    def load_overload(self, signature: Signature, context: BaseContext) -> CompileResult | None:
        context.refresh()
        with suppress(Exception):
            stored = self._path(signature, context.codegen()).read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == self._checksum(signature, content):
                return self.format.rebuild(context, pickle.loads(content))
        return None

    def save_overload(self, signature: Signature, compiled: CompileResult) -> None:
        if not self.format.check_cachable(compiled):
            return
        content = dumps(self.format.reduce(compiled))
        path = self._path(signature, compiled.codegen)
        draft = path.with_suffix(f".{uuid.uuid4().hex[:_NAME_DIGITS]}")  # other processes never see half a file
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(self._checksum(signature, content) + content)
            draft.replace(path)
        except OSError:
            with suppress(OSError):
                draft.unlink()


def _ignore_constants(dispatcher: Any) -> None:
    """numba would compile a function anew for each constant that a caller passes, which nearly doubles the wait."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, named: template(tuple(map(unliteral, arguments)), named)


def compile_lazily(**options: object) -> Callable[[Function], Function]:
    """A decorator that compiles a function at its first call. The result runs without the interpreter's lock."""

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(nogil=True, error_model="numpy", **options)(function)  # its cache has no stub
        _ignore_constants(dispatcher)
        with suppress(RuntimeError, OSError):  # there is no directory in which to keep the cache
            dispatcher._cache = _Cache(dispatcher)
        return cast(Function, dispatcher)

    return decorate
