"""Every public name has a numpydoc docstring that fits its code, with an example that runs."""

import dataclasses
import doctest
import inspect

import pytest
from numpydoc.docscrape import NumpyDocString

import semimarkov

PUBLIC = {name: getattr(semimarkov, name) for name in semimarkov.__all__}
DECLARATIONS = {"Branch", "Claim", "Clock", "HiddenChain", "Model", "Transition", "Unit"}  # users construct these
STARS = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}


def public_methods():
    """By their qualified names, so a method that several classes inherit is listed once."""
    methods = {}
    for kind in filter(inspect.isclass, PUBLIC.values()):
        for name, method in inspect.getmembers(kind, inspect.isroutine):
            if not name.startswith("_") and (getattr(method, "__module__", None) or "").startswith("semimarkov"):
                methods[method.__qualname__] = method
    return methods


METHODS = public_methods()


def sections_of(item):
    return NumpyDocString(inspect.getdoc(item) or "")


def described(entries):
    """The names in a section. Each must have a description."""
    assert [entry.name for entry in entries if not entry.desc] == []
    return [name.strip().replace("\\", "") for entry in entries for name in entry.name.split(",")]


def parameters_of(function):
    parameters = inspect.signature(function).parameters.values()
    return [STARS.get(p.kind, "") + p.name for p in parameters if p.name != "self" and not p.name.startswith("_")]


def fields_of(kind):
    if dataclasses.is_dataclass(kind):
        return {field.name for field in dataclasses.fields(kind) if not field.name.startswith("_")}
    return set(parameters_of(kind) if inspect.isfunction(kind.__init__) else inspect.get_annotations(kind))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_parameters_or_attributes_are_those_of_the_code(name):
    item = PUBLIC[name]
    sections = sections_of(item)
    assert len(sections["Summary"]) == 1
    if inspect.isfunction(item):
        assert described(sections["Parameters"]) == parameters_of(item)
        assert sections["Returns"]
    elif name in DECLARATIONS or (issubclass(item, Exception) and sections["Parameters"]):
        assert described(sections["Parameters"]) == parameters_of(item)
    else:
        properties = {key for key, _ in inspect.getmembers(item, lambda member: hasattr(member, "__get__"))}
        attributes = set(described(sections["Attributes"]))
        assert fields_of(item) - attributes == set(), "these fields are not described"
        assert attributes - fields_of(item) - properties == set(), "these attributes do not exist"


@pytest.mark.parametrize("name", METHODS)
def test_a_public_method_describes_its_parameters(name):
    sections = sections_of(METHODS[name])
    assert any(sections["Summary"])
    assert described(sections["Parameters"]) == parameters_of(METHODS[name])


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    """It starts with no names and in an empty folder, as it would for a user."""
    monkeypatch.chdir(tmp_path)
    assert any(line.startswith(">>> ") for line in sections_of(PUBLIC[name])["Examples"])
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    report = []
    failed, _ = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert not failed, "".join(report)
