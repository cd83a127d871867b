"""The toolkit inside other programs: their pools, threads and global settings."""

import decimal
import io
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import loky
import matplotlib as mpl
import mpmath
import pytest
from distributed import Client
from releases.calls import CALLS, RESERVES, unit

import semimarkov as sm
from semimarkov.figures.style import styled
from semimarkov.files.saving import save
from semimarkov.numeric.runtime import spreading
from semimarkov.symbolic.errors import TooLarge


def shown(result):
    return (result.as_dict(), str(result), result.latex()) if hasattr(result, "latex") else repr(result)


def long_job():
    """A function that travels by value, and in which all work counts as long enough for further processes."""

    def job(_):
        from semimarkov import reproduce, simulate, sweep
        from semimarkov.numeric.runtime import spreading
        from semimarkov.public import papers

        earlier = spreading._WORTH_PROCESSES, papers._FEW_RESULTS
        spreading._WORTH_PROCESSES = papers._FEW_RESULTS = -1
        try:
            swept = sweep(RESERVES, {"h1": "0:1:0.05"}, measures=["availability"])
            return swept, simulate(RESERVES, events=20_000), reproduce("kopp2020.equations")
        finally:
            spreading._WORTH_PROCESSES, papers._FEW_RESULTS = earlier

    return job


def run_long_job(_):
    return long_job()(0)


@pytest.fixture(scope="module")
def alone():
    swept = sm.sweep(RESERVES, {"h1": "0:1:0.05"}, measures=["availability"])
    return list(map(shown, (swept, sm.simulate(RESERVES, events=20_000), sm.reproduce("kopp2020.equations"))))


@pytest.mark.skipif(sys.platform != "linux", reason="a forked worker knows this module")
@pytest.mark.parametrize("kind", ["multiprocessing", "concurrent.futures"])
def test_long_work_inside_a_pool(kind, alone):
    context = multiprocessing.get_context("fork")
    with context.Pool(1) if kind == "multiprocessing" else ProcessPoolExecutor(1, context) as pool:
        (results,) = pool.map(run_long_job, [0])
    assert list(map(shown, results)) == alone


@pytest.mark.slow
def test_long_work_inside_loky_and_dask(alone):
    with loky.ProcessPoolExecutor(1) as pool:
        assert list(map(shown, pool.submit(long_job(), 0).result())) == alone
    with Client(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None) as client:
        for results in client.gather(client.map(long_job(), [0, 1])):
            assert list(map(shown, results)) == alone


def test_a_worker_that_dies_is_reported():
    with pytest.raises(sm.Unsupported, match="a worker process was ended"), spreading.processes(1) as pool:
        pool.submit(os._exit, 9).result()


@pytest.mark.parametrize("name", CALLS)
def test_a_result_survives_pickling_and_ignores_the_callers_precision(name):
    expected = shown(pickle.loads(pickle.dumps(CALLS[name]())))
    strict = decimal.Context(prec=3, rounding=decimal.ROUND_DOWN, traps=[decimal.FloatOperation, decimal.Inexact])
    with decimal.localcontext(strict), mpmath.workdps(3):
        result = CALLS[name]()
        assert (decimal.getcontext().prec, mpmath.mp.dps) == (3, 3)
    assert shown(result) == expected


def test_errors_and_functions_survive_pickling():
    for error in (sm.InputError("cause", "key", "file"), sm.Unsupported("why"), TooLarge("why")):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))
    assert pickle.loads(pickle.dumps(sm.sweep)) is sm.sweep


@pytest.fixture
def eager_threads():
    earlier = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(earlier)


def test_threads_save_into_one_folder_and_onto_one_file(eager_threads, tmp_path):
    def write(k):
        save({tmp_path / f"{k}": b"%d" % k, tmp_path / "a": b"%3d" % k * 9999, tmp_path / "b": b"%3d" % k * 9999})

    list(eager_threads.map(write, range(200)))
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert files.pop("a") == (last := files.pop("b")) == last[:3] * 9999
    assert files == {f"{k}": b"%d" % k for k in range(200)}


def test_threads_draw_what_one_thread_draws_and_leave_the_settings_alone(eager_threads, tmp_path):
    def draw(k):
        model = sm.Model(variables={"d": {"a": f"{k}̄", "b": "x̄"}}, clocks={"c": sm.Clock(then="d = b")})
        figure = sm.plot(model, "graph", file=(path := tmp_path / f"{k}.svg"))
        figure.savefig(io.BytesIO(), dpi=20 + k)
        return path.read_bytes()

    draw(9)  # imports may add filters of their own
    before = dict(mpl.rcParams), list(warnings.filters)
    together = list(eager_threads.map(draw, range(6)))
    assert (dict(mpl.rcParams), warnings.filters) == before
    assert together == list(map(draw, range(6)))


def test_a_setting_that_the_host_makes_during_a_drawing_stays():
    with mpl.rc_context():
        with styled():
            mpl.rcParams["axes.facecolor"] = "pink"
        assert mpl.rcParams["axes.facecolor"] == "pink"


def test_threads_at_different_precisions(eager_threads):
    model = unit("Weibull(shape=3, scale=m)", "Lognormal(mean=1, cv=0.5)")

    def evaluate(digits):
        return sm.evaluate(model, digits=digits).as_dict()

    wanted = [3, 60, 5, 40, 8, 80, 4, 30]
    assert list(eager_threads.map(evaluate, wanted)) == list(map(evaluate, wanted))


def test_the_hosts_signal_handlers_are_left_alone(monkeypatch, tmp_path):
    monkeypatch.setattr(spreading, "_WORTH_PROCESSES", -1)
    monkeypatch.setattr(signal, "signal", lambda *_: pytest.fail("a handler was changed"))
    assert list(spreading.spread(abs, [-1, -2, -3], None)) == [1, 2, 3]
    sm.plot(unit(), "timing", file=tmp_path / "t.svg")


@pytest.mark.slow
def test_threads_that_are_the_first_to_use_the_toolkit(tmp_path):
    script = """if True:
        from concurrent.futures import ThreadPoolExecutor
        import semimarkov as sm
        cells = "two-cells-in-series"
        calls = [
            lambda: sm.plot(cells, "graph", file="g.png"),
            lambda: sm.plot(cells, "timing", file="t.pdf"),
            lambda: sm.derive(cells).html(),
            lambda: sm.simulate(cells, events=20_000),
            lambda: sm.optimize("two-units-own-reserves", {"h1": (0, 1)}, maximize="availability", digits=3),
            lambda: sm.reproduce("kopp2020.equations", out="report"),
            lambda: sm.new("queue"),
        ]
        with ThreadPoolExecutor(len(calls)) as threads:
            print(len(list(threads.map(lambda call: call(), calls))))
    """
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("7\n", "")
