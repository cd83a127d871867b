"""Limits on size and time, so that a request that cannot finish is refused instead."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from semimarkov.symbolic.errors import Unsupported

FILE_BYTES = 4_000_000
NESTING = 60
NUMBER_DIGITS = 4_000
DIGITS = 1_000
UNITS = 2_000
ERLANG_ORDER = 100_000
LAW_SCALES = 1e-150, 1e150
LAW_SHAPES = {"shape": (1e-4, 1e6), "cv": (1e-3, 100), "sigma": (1e-4, 20), "mu": (0, 300)}
WEIBULL_SHAPES = 0.02, 1e4
STATE_CODES = 4_000
CLASSES = 500
MARKOV_STATES = 200_000
RULES_READ = 2_000_000  # in listing the discrete states: firings, times clocks and variables
GRID_UNKNOWNS = 400_000
COORDINATES = 12
DIAGRAM_NODES = 1_000_000
POLYNOMIAL_DEGREE = 2_000
POINTS = 1_000_000
TIMES = 10_000
SOLVER_SECONDS = 120.0


class _Expired(BaseException):
    """Not an `Exception`, so that no library handler on the way up swallows it."""


@contextmanager
def time_limit(seconds: float, task: str) -> Iterator[None]:
    """Raise `Unsupported` if the block runs for longer than `seconds`.

    sympy has no cancellation points, and signals reach only the main thread on POSIX, so a watcher
    thread raises an exception in the running one. Limits may be nested.
    """

    class Expired(_Expired):
        pass

    runner = ctypes.c_ulong(threading.get_ident())
    done, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        wait = min(seconds, threading.TIMEOUT_MAX)
        while not done.wait(wait):
            with lock:
                if not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(runner, ctypes.py_object(Expired))
            wait = 0.5

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            yield
        finally:
            with lock:
                done.set()
    except Expired:
        done.set()
        raise Unsupported(f"{task} reached the time limit of {seconds:g} s") from None
