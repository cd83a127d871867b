"""`derive(only=...)` gives a part of the whole derivation, and nothing else."""

import pytest
from support import example

from semimarkov import InputError, Model, Unit, derive
from semimarkov.symbolic.process.chain import Chain
from semimarkov.symbolic.sections import OF_A_KERNEL, SECTIONS

ALWAYS = {"name", "coordinates", "definitions", "conditions", "notes", "solver"}


@pytest.fixture(scope="module")
def whole():
    return derive(example("two-cells-in-series"), general=True).as_dict()


@pytest.mark.parametrize("section", [name for name in SECTIONS if name not in OF_A_KERNEL])
def test_a_section_is_that_of_the_whole_derivation(whole, section):
    part = derive(example("two-cells-in-series"), general=True, only=section)
    data = part.as_dict()
    assert data.keys() == {section, *ALWAYS}
    assert data[section] == whole[section]
    assert str(part).strip()
    assert "\\section" not in part.latex()
    assert "#" not in part.markdown()
    assert "arbitrary" not in part.html()


def test_a_measure_alone_builds_no_listed_chain(monkeypatch):
    monkeypatch.delattr(Chain, "__init__")
    pump = Unit("pump", life="Exponential(rate=a)", repair="Exponential(rate=b)")
    part = derive(Model(parameters={"a": 1, "b": 9}, units=[pump]), only="availability")
    assert [measure.name for measure in part.measures] == ["availability"]
    assert str(part).startswith("availability = ")


def test_several_sections_have_headings():
    text = derive(example("two-cells-in-series"), only=["sojourn-times", "mean_up_time"]).markdown()
    assert [line for line in text.splitlines() if line.startswith("#")] == ["## Sojourn times", "## Measures"]


@pytest.mark.parametrize(
    ("only", "message"),
    [("measure", "did you mean 'measures'"), ("availabilty", "did you mean 'availability'"), ("kernel", "transitions")],
)
def test_a_wrong_name_gets_a_hint(only, message):
    with pytest.raises(InputError, match=f"only: .*{message}"):
        derive(example("two-cells-in-series"), only=only)
