"""The package as a whole: its imports, its doctests and its manual."""

import ast
import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys

import pytest
from support import ROOT

import semimarkov

LAYERS = ["symbolic", "numeric", "figures", "derivations"]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in page.read_text(encoding="utf-8")], ids=lambda p: p.name
)
def test_the_python_examples_of_the_manual(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page.read_text(encoding="utf-8").replace("```", "")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, None, 0)).failed == 0


def console_examples():
    for page in PAGES:
        for block in re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
            yield from (example.partition("\n")[::2] for example in block.split("$ ")[1:])


@pytest.mark.parametrize(("command", "shown"), list(console_examples()), ids=lambda text: text[:50])
def test_the_commands_of_the_manual_print_what_it_shows(command, shown):
    result = subprocess.run(
        [sys.executable, "-m", *shlex.split(command)], capture_output=True, encoding="utf-8", cwd=ROOT
    )
    assert doctest.OutputChecker().check_output(shown, result.stdout, doctest.ELLIPSIS), result.stdout + result.stderr
