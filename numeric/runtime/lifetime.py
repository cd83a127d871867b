"""Tying the life of a process to that of its parent, so that no worker goes on after the program has ended."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36  # from linux/prctl.h
_SECONDS_BETWEEN_CHECKS = 0.1  # short enough to seem immediate, and long enough to cost nothing


def _ask_linux(option: int, value: int) -> bool:
    """Set an option of this process by prctl. Says whether that was done."""
    if sys.platform != "linux":
        return False
    arguments = [ctypes.c_ulong(argument) for argument in (value, 0, 0, 0)]
    status: int = ctypes.CDLL(None).prctl(option, *arguments)
    return status == 0


def end_with(parent: int) -> None:
    """From now on this process leaves Ctrl-C to its parent, and gets SIGTERM once that has ended.

    Call it only in a process that the toolkit has started. Linux sends the signal even during a long call into C.
    Other Unix systems need a thread that checks, and Windows cannot tell that a parent has ended.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name != "posix":
        return
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    linux_will_signal = _ask_linux(_PR_SET_PDEATHSIG, signal.SIGTERM)
    if not linux_will_signal or os.getppid() != parent:  # the parent may have ended before Linux was asked
        threading.Thread(target=_wait_for_end_of, args=(parent,), daemon=True).start()


def _wait_for_end_of(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_CHECKS)
    os.kill(os.getpid(), signal.SIGTERM)


def adopt_orphans() -> None:
    """On Linux, descendants that outlive their parents become this process's children, so it can wait for them."""
    _ask_linux(_PR_SET_CHILD_SUBREAPER, 1)
