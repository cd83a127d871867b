"""How Ctrl-C stops a command, whatever it is doing.

Python acts on a signal only between two of its own instructions, and libraries may swallow `KeyboardInterrupt`.
So the command runs in a child process, and the first process only waits. On Ctrl-C it ends the child by a signal
that nothing catches. None of this touches a program that imports the toolkit.
"""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from semimarkov.numeric.runtime.lifetime import adopt_orphans, end_with

INTERRUPTED = 130  # as shells report an end by SIGINT
_SECONDS_FOR_WORKERS = 1.5  # the longest wait for the child and its workers to end; the user is waiting too
_SECONDS_BETWEEN_LOOKS = 0.005  # too short to notice, but the processor stays free
_ENDED_BY_SIGNAL = 128  # shells add the number of the signal to this
_QUIET_CLEANING = "ignore:resource_tracker"  # loky would report each lock that it removes after an ended pool

_is_supervised = False


def continue_under_supervision() -> None:
    """Return in a child process, while this one waits for it. Where there can be none, just return."""
    global _is_supervised
    if sys.platform == "win32" or signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        return
    supervisor = os.getpid()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, a child's exit code is lost
    blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGCHLD})
    try:
        child = os.fork()
    except OSError:  # no process can be started, so the command runs in this one
        pass
    else:
        if child:
            _supervise(child)
        end_with(supervisor)
        earlier = os.environ.get("PYTHONWARNINGS")
        os.environ["PYTHONWARNINGS"] = f"{earlier},{_QUIET_CLEANING}" if earlier else _QUIET_CLEANING
        _is_supervised = True
    signal.pthread_sigmask(signal.SIG_SETMASK, blocked)


def _supervise(child: int) -> NoReturn:
    """End as the child does, or end it."""
    signal.signal(signal.SIGCHLD, lambda *_: None)  # macOS drops a signal that has no handler, even if it is awaited
    while True:
        has_ended, status = os.waitpid(child, os.WNOHANG)
        if has_ended:
            code = os.waitstatus_to_exitcode(status)  # negative, if a signal ended it
            os._exit(code if code >= 0 else _ENDED_BY_SIGNAL - code)
        if signal.sigwait({signal.SIGINT, signal.SIGCHLD}) == signal.SIGINT:
            _stop(child)
            os._exit(INTERRUPTED)


def _stop(child: int) -> None:
    """End the child, and wait a short time until its workers have ended too."""
    adopt_orphans()
    os.kill(child, signal.SIGTERM)
    deadline = time.monotonic() + _SECONDS_FOR_WORKERS
    with suppress(ChildProcessError):  # none is left
        while time.monotonic() < deadline:
            one_has_ended, _ = os.waitpid(-1, os.WNOHANG)
            if not one_has_ended:
                time.sleep(_SECONDS_BETWEEN_LOOKS)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A command that is stopped during this short block finishes it first."""
    if not _is_supervised:
        yield
        return
    received: list[int] = []
    earlier = signal.signal(signal.SIGTERM, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier)
        if received:
            signal.raise_signal(signal.SIGTERM)
