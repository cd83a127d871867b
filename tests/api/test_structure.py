"""The package as a whole: its imports, its names, its folders and its doctests."""

import ast
import doctest
import importlib
import inspect
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest
from support import ROOT

import semimarkov

LAYERS = ["symbolic", "numeric", "figures", "derivations"]
SOURCES = {
    ".".join(["semimarkov", *path.relative_to(ROOT).with_suffix("").parts]).replace(
        "semimarkov.api", "semimarkov"
    ): path
    for folder in (*LAYERS, "api")
    for path in sorted((ROOT / folder).rglob("*.py"))
}


def nodes_of(path, kind):
    return [node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, kind)]


def imports_of(path):
    return {node.module for node in nodes_of(path, ast.ImportFrom) if node.module.startswith("semimarkov")}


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
    """Every example in the source but those of the public names, which test_docstrings.py runs."""
    public = {inspect.getdoc(getattr(semimarkov, name)) for name in semimarkov.__all__}
    runner, seen, written = doctest.DocTestRunner(), set(public), set()
    for name, path in SOURCES.items():
        documented = nodes_of(path, ast.Module | ast.ClassDef | ast.FunctionDef)
        written |= {text for text in map(ast.get_docstring, documented) if text and ">>>" in text}
        for test in doctest.DocTestFinder().find(importlib.import_module(name.removesuffix(".__init__"))):
            text = inspect.cleandoc(test.docstring)
            if test.examples and text not in public:
                runner.run(test)
                seen.add(text)
    assert runner.tries > 0 == runner.failures
    assert written - seen == set(), "doctest does not find these examples"


def test_no_modules_import_each_other():
    files = {name: path for name, path in SOURCES.items() if not path.name.startswith("_")}
    order = TopologicalSorter({name: imports_of(path) & files.keys() for name, path in files.items()}).static_order()
    assert set(order) == files.keys()


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, path in SOURCES.items():
        for node in nodes_of(path, ast.ClassDef):
            homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_every_package_folder_is_listed_for_the_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert set(project["tool"]["setuptools"]["packages"]) == {name.rpartition(".")[0] for name in SOURCES}
