"""Tying the life of a process to that of its parent, so that none is left computing for nobody."""

import ctypes
import os
import signal
import sys
import threading
import time

_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36  # from linux/prctl.h
_SECONDS_BETWEEN_LOOKS = 0.1


def _ask_linux(option: int, value: int) -> bool:
    """Whether it was granted."""
    return sys.platform == "linux" and not ctypes.CDLL(None).prctl(option, *map(ctypes.c_ulong, (value, 0, 0, 0)))


def end_with(parent: int) -> None:
    """From now on this process leaves Ctrl-C to its parent, and gets SIGTERM once that has ended.

    Call it only in a process that the toolkit has started. Linux sends the signal even during a long call into C.
    Other Unix systems need a thread that looks out, and Windows cannot tell that a parent has ended.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name != "posix":
        return
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if not _ask_linux(_PR_SET_PDEATHSIG, signal.SIGTERM) or os.getppid() != parent:
        threading.Thread(target=_look_out, args=(parent,), daemon=True).start()


def _look_out(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    os.kill(os.getpid(), signal.SIGTERM)


def adopt_orphans() -> None:
    """On Linux, descendants that outlive their parents become this process's children, so it can wait for them."""
    _ask_linux(_PR_SET_CHILD_SUBREAPER, 1)
