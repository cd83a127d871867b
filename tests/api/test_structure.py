"""The package as a whole: its imports and its doctests."""

import ast
import doctest
import importlib
import pkgutil
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import semimarkov

LAYERS = ["symbolic", "numeric", "figures", "derivations"]


def imports_of(path):
    nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
    return {n.module for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("semimarkov")}


@pytest.mark.parametrize("layer", LAYERS)
def test_each_folder_imports_only_from_those_above_it(layer):
    allowed = tuple(f"semimarkov.{name}" for name in LAYERS[: LAYERS.index(layer) + 1])
    used = {module for path in (ROOT / layer).rglob("*.py") for module in imports_of(path)}
    assert not {module for module in used if not module.startswith(allowed)}


def test_the_checker_does_not_import_the_solvers():
    script = (
        "import sys, semimarkov.symbolic.checker; print([name for name in sys.modules if 'symbolic.solvers' in name])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


def test_doctests():
    names = [module.name for module in pkgutil.walk_packages(semimarkov.__path__, "semimarkov.")]
    roots = [importlib.import_module(f"semimarkov.{layer}") for layer in LAYERS]
    names += [module.name for root in roots for module in pkgutil.walk_packages(root.__path__, root.__name__ + ".")]
    results = [doctest.testmod(importlib.import_module(name)) for name in set(names) if "__main__" not in name]
    assert sum(result.attempted for result in results) > 0 == sum(result.failed for result in results)


def test_no_modules_import_each_other():
    files = {
        ".".join(["semimarkov", *path.relative_to(ROOT).with_suffix("").parts[folder == "api" :]]): path
        for folder in (*LAYERS, "api")
        for path in (ROOT / folder).rglob("[!_]*.py")
    }
    order = TopologicalSorter({name: imports_of(path) & files.keys() for name, path in files.items()}).static_order()
    assert set(order) == files.keys()
