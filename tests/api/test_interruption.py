"""The program under Ctrl-C and with a closed pipe, in real processes."""

import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from semimarkov import cli
from semimarkov.numeric.runtime.spreading import cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests read Linux's table of processes")

PATIENCE = 60  # seconds; what is to be stopped would take far longer
SENDERS = pytest.mark.parametrize("send", ["kill", "killpg"], ids=["to the process", "to its group"])
SWEEP = "sweep two-units-own-reserves --vary h1=0:1:0.00001 --digits 40"
PROGRAM = """
import pathlib, sys
from semimarkov import __main__, cli
def command():
{}
cli.main = command
__main__.main()
"""
STUBBORN = {
    "a call into C that holds the interpreter": "pathlib.Path('ready').touch(); sum(range(10**15))",
    "a library that swallows KeyboardInterrupt": (
        "while True:\n        try: pathlib.Path('ready').touch(); sum(range(10**6))\n        except BaseException: pass"
    ),
    "workers in such a call": (
        "from semimarkov.numeric.runtime.spreading import processes\n"
        "    def work(_): pathlib.Path('ready').touch(); sum(range(10**15))\n"
        "    with processes(2) as pool: list(pool.map(work, range(4)))"
    ),
}


@contextmanager
def started(folder, *arguments, **environment):
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job in the background ignores it
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def family(process):
    return psutil.Process(process.pid).children(recursive=True)


def has_loaded(process, library):
    """How many of its descendants have."""
    count = 0
    for member in family(process):
        with suppress(OSError):
            count += library in Path(f"/proc/{member.pid}/maps").read_text()
    return count


def wait_until(condition, process):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_stops(process, send):
    members = family(process)
    getattr(os, send)(process.pid, signal.SIGINT)
    out, err = process.communicate(timeout=PATIENCE)  # this also waits for every process that shares the pipes
    assert (process.returncode, out, [line for line in err.splitlines() if line[:1] != "["]) == (130, "", [])
    assert not psutil.wait_procs(members, timeout=PATIENCE)[1]


@SENDERS
@pytest.mark.parametrize("work", STUBBORN)
def test_ctrl_c_stops_what_python_cannot_interrupt(work, send, tmp_path):
    with started(tmp_path, "-c", PROGRAM.format("    " + STUBBORN[work])) as process:
        wait_until((tmp_path / "ready").exists, process)
        assert_stops(process, send)


@SENDERS
def test_a_python_program_gets_keyboard_interrupt_and_its_workers_end(send, tmp_path):
    script = """if True:
        import pathlib, sys, time
        from semimarkov.numeric.runtime import spreading
        spreading._WORTH_PROCESSES, spreading.cores = -1, lambda: 2
        def work(k):
            if k:
                pathlib.Path(f"ready{k}").touch()
                time.sleep(1000)
        try:
            list(spreading.spread(work, range(50), None))
        except KeyboardInterrupt:
            sys.exit(130)
    """
    with started(tmp_path, "-c", script) as process:
        wait_until(lambda: len(list(tmp_path.glob("ready*"))) == 2, process)
        assert_stops(process, send)


@SENDERS
def test_ctrl_c_during_the_imports(send, tmp_path):
    with started(tmp_path, "-m", "semimarkov", *SWEEP.split()) as process:
        wait_until(lambda: has_loaded(process, "numpy"), process)
        assert_stops(process, send)


@pytest.mark.slow
@SENDERS
@pytest.mark.parametrize(
    ("line", "library", "count"),
    [
        (SWEEP, "numpy", min(2, cores())),
        ("reproduce --out report", "scipy", min(2, cores())),
        ("simulate two-cells-in-series --events 10000000000", "numba/np/", 1),
    ],
)
def test_ctrl_c_with_workers_and_during_a_compilation(line, library, count, send, tmp_path):
    with started(tmp_path, "-m", "semimarkov", *line.split(), NUMBA_CACHE_DIR=str(tmp_path / "cache")) as process:
        wait_until(lambda: has_loaded(process, library) >= count, process)
        assert_stops(process, send)
    assert not list(tmp_path.glob("report/*"))


def test_ctrl_c_while_saving_leaves_whole_files_only(tmp_path):
    work = """
    import os, signal, time
    from semimarkov.files.saving import save
    class Late(dict):
        def items(self):
            yield pathlib.Path("a"), b"first"
            os.kill(os.getppid(), signal.SIGINT)
            time.sleep(0.2)
            yield pathlib.Path("b"), b"second"
    save(Late.fromkeys(map(pathlib.Path, "ab")))
    signal.pause()
    """
    with started(tmp_path, "-c", PROGRAM.format(work)) as process:
        assert (process.communicate(timeout=PATIENCE), process.returncode) == (("", ""), 130)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"a": b"first", "b": b"second"}


@pytest.mark.parametrize("number", [signal.SIGTERM, getattr(signal, "SIGKILL", None)])
def test_no_worker_outlives_a_program_that_is_killed(number, tmp_path):
    with started(tmp_path, "-c", PROGRAM.format("    " + STUBBORN["workers in such a call"])) as process:
        wait_until((tmp_path / "ready").exists, process)
        process.send_signal(number)
        assert (process.communicate(timeout=PATIENCE), process.returncode) == (("", ""), -number)


@pytest.mark.parametrize(("line", "code"), [("--version", 0), ("evaluate --bad", 2)])
def test_the_exit_code_is_the_commands_own(line, code):
    assert subprocess.run([sys.executable, "-m", "semimarkov", *line.split()], capture_output=True).returncode == code


@pytest.mark.parametrize(
    ("line", "closed"),
    [
        ("--help", "stdout"),
        ("sweep --help", "stdout"),
        ("--version", "stdout"),
        pytest.param("new queue", "stdout", marks=pytest.mark.slow),
        pytest.param("derive two-cells-in-series --format html", "stdout", marks=pytest.mark.slow),
        ("evaluate --bad", "stderr"),
        pytest.param("new '\n'", "stderr", marks=pytest.mark.slow),
        pytest.param("reproduce kopp2020.eq", "stderr", marks=pytest.mark.slow),
    ],
)
def test_a_closed_pipe_is_quiet(line, closed):
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    result = subprocess.run([sys.executable, "-m", "semimarkov", *shlex.split(line)], **streams, timeout=PATIENCE)
    os.close(writer)
    assert (result.returncode, result.stdout or b"", result.stderr or b"") == (cli.CLOSED_PIPE, b"", b"")
    assert cli.CLOSED_PIPE == 128 + signal.SIGPIPE
