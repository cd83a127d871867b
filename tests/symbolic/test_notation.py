"""[notation], and the symbols that names have without it."""

import pickle
import random
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from support import alternating, assert_compiles, needs_tex

from semimarkov import Clock, InputError, Model, Unit, derive, evaluate, load_model, plot, sweep
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.printing.document import printer
from semimarkov.symbolic.printing.glyphs import glyph_of, read_glyph
from semimarkov.symbolic.printing.latex_source import latex_document
from semimarkov.symbolic.printing.letters import for_pdflatex
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.web import Html

OWN = {"a": r"\lambda", "availability": "A", "beta": {"variable": r"\eta", "law": "B"}}


def unit(notation, **parameters):
    parameters = {"a": 1, "m": 2, **parameters}
    return alternating("Exponential(rate=a)", "Uniform(0, m)", parameters=parameters, notation=notation)


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        *[("lambda", r"\lambda"), ("lam", r"\lambda"), ("λ", r"\lambda"), ("Lambda", r"\Lambda"), ("D", "D")],
        *[("lambda1", r"\lambda_{1}"), ("lambda_s", r"\lambda_{s}"), ("lambdaD", r"\lambda_{D}"), ("p12", "p_{12}")],
        *[("λs", r"\lambda_{s}"), ("mu2a", r"\mu_{2\mathrm{a}}"), ("c_lambda1", r"c_{\lambda_{1}}")],
        *[("pipe", r"\mathrm{pipe}"), ("mutual", r"\mathrm{mutual}"), ("T_up_down", r"T_{\mathrm{up},\mathrm{down}}")],
    ],
)
def test_the_symbol_of_a_name(name, symbol):
    assert str(glyph_of(name)) == symbol


def test_greek_names_are_greek_all_through_a_document():
    parameters = {"lambda_s": 1e-7, "theta": 2, "delta": 3}
    model = alternating("Exponential(rate=lambda_s)", "Weibull(shape=theta, scale=delta)", parameters=parameters)
    for text in (derive(model).latex(), derive(model).markdown(), sweep(model, {"theta": [1, 2]}).latex()):
        assert r"\theta" in text
        assert not re.search(r"(?<![\\a-z])(lambda|theta|delta|alpha|beta)", re.sub(r"\\label\{.*?\}", "", text))
    assert derive(model).sojourn_times[0].latex().count(r"\vartheta") == 2


def test_the_users_symbols_are_in_every_typeset_format_and_survive_copies():
    model = pickle.loads(pickle.dumps(unit(OWN).with_parameters(a=2)))
    derivation = derive(model, general=["beta"])
    for text in (derivation.latex(), derivation.markdown()):
        assert r"A &= \frac{1}{1 + \lambda\,\mathrm{E} \eta}" in text
        assert r"\bar{B}(t)" in text
        assert r"\beta" not in text
    assert "&#x003B7;" in derivation.html()
    assert "availability, $A$" in pickle.loads(pickle.dumps(evaluate(model))).markdown()
    assert str(derivation) == str(derive(unit({}, a=2), general=["beta"]))


def test_a_figure_has_them_on_its_axes():
    (axes,) = plot(sweep(unit(OWN), {"a": [1, 2]}, measures=["availability"])).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\lambda$", "$A$")


def test_like_units_share_one_entry():
    notation = {"repair_u": {"variable": r"\eta", "law": "B", "transform": r"\beta^*"}}
    system = system_of(Model(units=[Unit("u", count=2)], structure="parallel", notation=notation))
    symbols = {key: str(glyph) for key, glyph in system.notation.items()}
    assert symbols == {
        **{("variate", f"repair_u{k}"): rf"\eta_{{{k}}}" for k in (1, 2)},
        ("law", "repair_u1"): "B",
        ("transform", "repair_u1"): r"\beta^{*}",
    }


def test_an_abbreviation_can_be_given_a_symbol():
    name = derive("two-cells-in-series", general=True).definitions[0].name
    model = replace(load_model("two-cells-in-series"), notation={"abbreviations": {name: r"\Xi"}})
    assert derive(model, general=True).definitions[0].as_dict()["latex"].startswith(r"\Xi = ")


def test_a_name_without_a_symbol_gives_way():
    system = system_of(unit({"a": "K", "m": r"\beta", "alpha": {"law": "G"}}, g=1))
    notation = Notation(system)
    symbols = [notation.of_name(name) for name in (*system.parameters, "alpha", "beta", *system.measure_names)]
    laws = [
        notation.law(variate)
        for variate in derive(alternating(None, None)).measures[0].right.atoms()
        if variate.is_Symbol
    ]
    symbols += [str(glyph) for law in laws for glyph in law]
    assert symbols[:3] == ["K", r"\beta", "g"]
    assert len(set(symbols)) == len(symbols) == 19


HOSTILE = [
    *[r"\input{x}", r"A_{\input x}", r"\mathrm{\write18{x}}", r"\text{\def\a{b}}", r"\csname a\endcsname", r"\\"],
    *[
        "^^5cinput",
        "A^^M",
        "A%",
        "$A$",
        "A&B",
        "A#",
        "A~",
        "A}",
        "{A",
        "A_",
        "A_{}",
        "A_{1}_{2}",
        "",
        " ",
        "<b>",
        "A\x00",
    ],
    *["a+b", r"\lambda\mu", "A^2", "2", r"\mathcal{a}", r"\bar" * 20 + " A", "W" * 50, "A" * 500, "中", 3, ["A"]],
]


@pytest.mark.parametrize("symbol", HOSTILE, ids=range(len(HOSTILE)))
def test_anything_but_a_symbol_is_refused(symbol):
    with pytest.raises(InputError) as error:
        unit({"beta": {"law": symbol}})
    assert error.value.key == "notation.beta.law"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("availabilty = 'A'", "notation.availabilty: unknown parameter, measure or clock .*'availability'"),
        ("life = { lwa = 'B' }", "notation.life.lwa: unknown key .*'law'"),
        ("a = 'A_1'\navailability = '{A}_{1}'", "notation.availability: .* is already the symbol of notation.a"),
        ("life = { law = 'B' }\na = '\\overline B'", "notation.a: .* the survival function of notation.life.law"),
        ("a = '\\mathrm{E}'", "notation.a: .* a mean"),
        ('a = "\\beta"', "notation.a: .*single quotes"),
        ('a = "\\lambda"', "is not valid TOML: .*single quotes"),
        ("a = { law = 'B' }", "notation.a: expected text"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_cause(lines, message, tmp_path):
    path = tmp_path / "m.toml"
    path.write_text(f"[parameters]\na = 1\n[clocks.life]\n[system]\nup = 'true'\n[notation]\n{lines}\n", "utf-8")
    with pytest.raises(InputError, match=f"m.toml: {message}"):
        load_model(path)


@needs_tex
def test_whatever_is_accepted_can_be_typeset(tmp_path):
    rng = random.Random(1)
    tokens = [*"AbZ1___^^{{}}'*,()λГ ", r"\bar ", r"\mathrm", r"\text", r"\mathcal ", r"\prime ", r"\mu ", r"\max "]
    tokens += [r"\overline", r"\boldsymbol ", r"\,", "{up}", "{A}", r"\infty "]
    accepted = set()
    for _ in range(20_000):
        try:
            accepted.add(read_glyph("".join(rng.choices(tokens, k=rng.randint(1, 7)))))
        except InputError:
            continue
    assert len(accepted) > 150
    lines = [
        rf"\({glyph} + x_{{{glyph}}} + {glyph.under(chr(92) + 'bar').indexed('1')}\)" for glyph in sorted(accepted)
    ]
    assert_compiles(latex_document(for_pdflatex("\n\n".join(lines))), tmp_path)
    for glyph in accepted:
        assert "\\" not in "".join(ElementTree.fromstring(Html(printer(None, "E"))._mathml(str(glyph))).itertext())


def test_a_state_called_0_is_not_the_constant_of_the_density():
    clocks = {"a": Clock(when="n == 0", then="n = 1"), "b": Clock(when="n == 1", then="n = 0")}
    assert r"\rho_{0} = \rho_{*}" in derive(Model(variables={"n": 0}, clocks=clocks, code="{n}")).solution["0"].latex()
