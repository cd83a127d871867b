"""Every letter that a name may hold compiles in pdflatex, in text and in mathematics."""

import sys
import unicodedata
from xml.etree import ElementTree

import pytest
from support import assert_compiles, needs_tex

from semimarkov import Clock, Model, derive, evaluate
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.modelling.syntax import is_name
from semimarkov.symbolic.printing.document import printer
from semimarkov.symbolic.printing.escaping import in_math, in_text, is_set_as_code_point
from semimarkov.symbolic.printing.latex_source import latex_document
from semimarkov.symbolic.printing.letters import for_pdflatex, has_cyrillic
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.web import Html

NAMES = ["ẽ", "ỹ", "\u212b", "ệ", "ǖ", "ą", "þ", "ș", "ά", "ґ", "ӑ", "x²", "x₁_a", "𝛼", "ǆ", "中", "a٣", "ℓ"]


@pytest.fixture(scope="module")
def characters():
    """All that pdflatex can set, letters or not, and one in 500 of those that become code points."""
    assigned = [chr(code) for code in range(32, sys.maxunicode) if unicodedata.category(chr(code)) not in ("Cn", "Co")]
    return [c for k, c in enumerate(assigned) if k % 500 == 0 or not is_set_as_code_point(c)]


@needs_tex
@pytest.mark.parametrize("with_cyrillic", [False, True], ids=["OT1", "T2A"])
def test_all_of_unicode_compiles_and_no_glyph_is_missing(characters, with_cyrillic, tmp_path):
    lines = [rf"{in_text(c)} \textbf{{{in_text(c)}}} \({in_math(c)}_{{{in_math(c)}}}^{{2}}\)" for c in characters]
    lines = [line for line in lines if with_cyrillic or not has_cyrillic(line)]
    assert len(lines) > 2000
    assert_compiles(latex_document(for_pdflatex("\n\n".join(lines))), tmp_path)
    assert b"Missing character" not in (tmp_path / "d.log").read_bytes()


def test_the_letters_of_european_languages_are_set_as_letters():
    letters = "ẽỹ\u212bàéîõüçñåøæœßðþąęłńśźżčďěřšťůőűğışțđāēīūėįųģķļņάέήίόύώϊΐςёйїєґўђјљњћџәғқңөұүһ"
    assert [letter for letter in letters + letters.upper() if is_set_as_code_point(letter)] == []
    assert in_text("e\u0303") == in_text("ẽ")


def named(names):
    """Each name is that of a parameter, of a clock, and of a mark."""
    clocks = {
        name + "_c": Clock(f"Erlang(2, rate={name}^2)", when=f"n == s{k}", then=f"n = s{(k + 1) % len(names)}")
        for k, name in enumerate(names)
    }
    marks = {f"s{k}": name for k, name in enumerate(names)}
    measures = {f"{name}m": f"rate({name}_c)" for name in names}
    parameters = dict.fromkeys(names, 1)
    return Model(" ".join(names), parameters=parameters, variables={"n": marks}, clocks=clocks, measures=measures)


@needs_tex
def test_a_derivation_with_such_names_compiles(tmp_path):
    assert all(map(is_name, NAMES))
    models = [named(NAMES[start : start + 3]) for start in range(0, len(NAMES), 3)]
    parts = [result.latex() for model in models for result in (derive(model, proof=False), evaluate(model))]
    assert_compiles(latex_document("\n\n".join(parts)), tmp_path)


def test_they_are_text_in_mathml_too():
    shown = [
        "".join(ElementTree.fromstring(Html(printer(None, "E"))._mathml(in_math(name))).itertext()) for name in NAMES
    ]
    assert (shown[:4], [text for text in shown if "\\" in text]) == (["ẽ", "ỹ", "\u00c5", "ệ"], [])


def test_names_that_look_alike_get_different_symbols():
    system = system_of(named(["\u212b", "\u00c5", "α", "𝛼", "\u2126", "\u03a9", "K", "\u212a"])).symbolic()
    notation = Notation(system)
    assert len({notation.symbol(value) for value in system.values.values()}) == 8
