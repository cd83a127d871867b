"""Timing a job in processes of its own, so that no cache of an earlier job helps it."""

import gc
import multiprocessing
import resource
import time
from typing import NamedTuple

MOST_RUNS = 3  # the best counts, since other work on the machine only adds time
ENOUGH_SECONDS = 2  # after this long, a further run would change little


class Measurement(NamedTuple):
    """`seconds` is the limit, and `result` None, if the job did not finish."""

    seconds: float
    megabytes: float
    result: object


def _child(prepare, arguments, pipe):
    job = prepare(*arguments)
    gc.collect()
    pipe.send(None)
    start = time.perf_counter()
    result = job()
    seconds = time.perf_counter() - start
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    pipe.send(Measurement(seconds, megabytes, result))


def timed(prepare, *arguments, limit=120):
    """`prepare` does the imports and returns the job. The best of three runs counts, or one that takes over 2 s."""
    context = multiprocessing.get_context("spawn")
    runs = []
    while len(runs) < MOST_RUNS and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
        ours, theirs = context.Pipe()
        process = context.Process(target=_child, args=(prepare, arguments, theirs))
        process.start()
        theirs.close()
        ours.recv()  # the job is prepared, so the limit counts from here
        runs.append(ours.recv() if ours.poll(limit) else Measurement(limit, 0, None))
        process.kill()
        process.join()
    return min(runs, key=lambda run: run.seconds)


def shown(seconds):
    return f"{seconds * 1000:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"
