"""Timing a job in processes of its own, so that no cache of an earlier job helps it."""

import gc
import multiprocessing
import resource
import time
from typing import Any, NamedTuple


class Timing(NamedTuple):
    """`seconds` is the limit, and `result` None, if the job did not finish."""

    seconds: float
    megabytes: float
    result: Any


def _child(prepare, arguments, pipe):
    job = prepare(*arguments)
    gc.collect()
    pipe.send(None)
    start = time.perf_counter()
    result = job()
    pipe.send(Timing(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, result))


def timed(prepare, *arguments, limit=120):
    """`prepare` does the imports and returns the job. The best of three runs counts, or one that takes over 2 s."""
    context, timings = multiprocessing.get_context("spawn"), []
    while len(timings) < 3 and sum(timing.seconds for timing in timings) < 2:
        ours, theirs = context.Pipe()
        (process := context.Process(target=_child, args=(prepare, arguments, theirs))).start()
        theirs.close()
        ours.recv()
        timings.append(ours.recv() if ours.poll(limit) else Timing(limit, 0, None))
        process.kill()
        process.join()
    return min(timings, key=lambda timing: timing.seconds)


def shown(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
