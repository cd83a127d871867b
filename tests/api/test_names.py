"""The public names: api/__init__.pyi lists them, and each is imported on first use."""

import inspect
import pickle
import subprocess
import sys
from importlib.metadata import version

import pytest

import semimarkov
from semimarkov.boundary import public

FUNCTIONS = [name for name in semimarkov.__all__ if not inspect.isclass(getattr(semimarkov, name))]


def test_a_star_import_and_dir_give_the_public_names():
    imported = {}
    exec("from semimarkov import *", imported)
    assert sorted(imported.keys() - {"__builtins__"}) == dir(semimarkov) == semimarkov.__all__


def test_the_version_and_an_unknown_name():
    assert semimarkov.__version__ == version("semimarkov")
    with pytest.raises(AttributeError, match="evaluat"):
        _ = semimarkov.evaluat


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_the_decorator_and_can_be_pickled(name):
    function = getattr(semimarkov, name)
    assert function.__code__ is public(lambda: None).__code__, f"{name} needs @public"
    assert pickle.loads(pickle.dumps(function)) is function


def test_the_help_imports_no_large_library():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "semimarkov", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "semimarkov.cli" in imported
    assert not imported & {"sympy", "numpy", "scipy", "mpmath", "numba", "matplotlib"}
