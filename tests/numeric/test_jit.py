"""The cache of compiled code, on a small package in a temporary folder."""

import importlib
import sys

import pytest
from numba.core import config

SOURCES = {
    "constants": "BY_NAME, BY_MODULE = 1, 10\n",
    "inner": """
from semimarkov.numeric.runtime.jit import compile_lazily
from toy import constants

@compile_lazily()
def inner(x):
    return x + constants.BY_MODULE + 100
""",
    "pairs": "import collections\nPair = collections.namedtuple('Pair', 'a b')\n",
    "outer": """
from semimarkov.numeric.runtime.jit import compile_lazily
from toy.constants import BY_NAME
from toy.inner import inner

@compile_lazily()
def outer(pair):
    return inner(pair.a) + BY_NAME
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", "")
    (folder := tmp_path / "toy").mkdir()
    for name, text in {"__init__": "", **SOURCES}.items():
        (folder / f"{name}.py").write_text(text)
    yield folder
    forget()


def forget():
    for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
        del sys.modules[name]


def fresh_call():
    """The result as a new program gets it, and whether the code came from the cache."""
    forget()
    outer = importlib.import_module("toy.outer").outer
    return outer(importlib.import_module("toy.pairs").Pair(a=1000, b=2000)), bool(outer.stats.cache_hits)


@pytest.mark.parametrize(
    ("module", "old", "new", "result"),
    [
        ("inner", "100", "200", 1211),
        ("inner", "x +", "-x +", -889),
        ("constants", "1, 10", "2, 10", 1112),
        ("constants", "1, 10", "1, 20", 1121),
        ("pairs", "a b", "b a", 1111),
    ],
)
def test_a_change_in_any_source_is_noticed(toy, module, old, new, result):
    assert [fresh_call(), fresh_call()] == [(1111, False), (1111, True)]
    (toy / f"{module}.py").write_text(SOURCES[module].replace(old, new))
    assert [fresh_call(), fresh_call()] == [(result, False), (result, True)]


@pytest.mark.parametrize(
    "damage",
    [lambda old: b"", lambda old: old[: len(old) // 2], lambda old: old[:1000] + b"garbage" + old[1007:]],
)
def test_a_damaged_cache_is_replaced_in_silence(toy, damage, recwarn):
    fresh_call()
    for path in (toy / "__pycache__").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [fresh_call(), fresh_call()] == [(1111, False), (1111, True)]
    assert not recwarn.list


def test_a_cache_that_cannot_be_written_is_done_without(toy, recwarn):
    fresh_call()
    for path in (paths := sorted((toy / "__pycache__").iterdir())):
        path.unlink()
        path.mkdir()
    assert fresh_call() == (1111, False)
    assert sorted((toy / "__pycache__").iterdir()) == paths
    assert not recwarn.list
