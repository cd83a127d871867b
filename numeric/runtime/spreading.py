"""Spreading independent tasks over cores, or over an executor's workers."""

import gc
import multiprocessing
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from typing import TypeVar

from semimarkov.numeric.runtime.lifetime import end_with
from semimarkov.symbolic.errors import InputError, Unsupported

Task = TypeVar("Task")
Result = TypeVar("Result")

_WORTH_PROCESSES = 5.0  # seconds of work that are left; a process needs one or two to start
ALLOCATIONS = 100_000  # between two garbage collections; sympy makes many small objects and few cycles
ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # there is a process for each core already
    "OMP_NUM_THREADS": "1",
    "SYMPY_CACHE_SIZE": "20000",  # a derivation uses more expressions again and again than the default of 1,000
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e12",  # bytes; a worker grows by its caches, and must not be restarted for that
}


def cores() -> int:
    """How many processes may work for this one.

    A worker of a pool or of Dask works alone: the other workers have the other cores, and it may be a daemon, which
    is not allowed to start processes.
    """
    if multiprocessing.parent_process() is not None or multiprocessing.current_process().daemon:
        return 1
    import loky

    return int(loky.cpu_count())


def _begin_worker(parent: int) -> None:
    end_with(parent)
    gc.set_threshold(ALLOCATIONS)


@contextmanager
def processes(count: int) -> Iterator[Executor]:
    """loky's pool, which needs neither fork nor a guard in the user's script."""
    import loky

    pool = loky.ProcessPoolExecutor(count, initializer=_begin_worker, initargs=(os.getpid(),), env=ENVIRONMENT)
    try:
        yield pool
    except BaseException as error:
        pool.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise Unsupported("a worker process was ended, perhaps because there was not enough memory") from error
        raise
    pool.shutdown()


def spread(function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor | None) -> Iterator[Result]:
    """The results in the order of the tasks. Without an executor, all cores are used if the tasks prove to be slow."""
    if executor is None:
        return _on_own_cores(function, tasks)
    return _on_executor(function, tasks, executor)


def _on_executor(function: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor) -> Iterator[Result]:
    if not hasattr(executor, "submit"):
        raise InputError(f"expected a concurrent.futures executor, not {type(executor).__name__}", "executor")
    futures = []
    try:
        for task in tasks:
            futures.append(executor.submit(function, task))
        for future in futures:
            yield future.result()
    finally:
        for future in futures:
            future.cancel()


def _on_own_cores(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """Begin in this process, and give the rest to a pool as soon as the time so far shows that it is worth one."""
    start = time.monotonic()
    for done, task in enumerate(tasks, 1):
        yield function(task)
        left = len(tasks) - done
        seconds_left = (time.monotonic() - start) / done * left
        if left > 1 and seconds_left > _WORTH_PROCESSES and cores() > 1:
            with processes(min(cores(), left)) as pool:
                futures = [pool.submit(function, later) for later in tasks[done:]]
                for future in futures:  # none is cancelled: loky cannot end a pool with cancelled tasks
                    yield future.result()
            return
