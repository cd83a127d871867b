"""Whatever is typed gets a result or a short refusal. FUZZ_EXAMPLES sets the length of the run."""

import os
import tomllib
from contextlib import suppress
from decimal import Decimal

import pytest
import tomli_w
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import CASES, EXAMPLES, alternating

from semimarkov import (
    Branch,
    Claim,
    Clock,
    InputError,
    Model,
    Unsupported,
    derive,
    evaluate,
    load_claims,
    load_model,
    verify,
)
from semimarkov.files.signals import read_emissions, read_signals
from semimarkov.files.text import read_tables
from semimarkov.symbolic.modelling.interpreter import interpret
from semimarkov.symbolic.modelling.syntax import parse

fuzzed = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 120)),
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = (
    "d h 0 1 2.5 1e308 9 ( ) [ ] , + - − * / // % ^ ** == < = ; and or not in of if else min exp log sqrt abs λ ' ² ٣"
)
SOUP = st.lists(st.sampled_from(WORDS.split()), max_size=12).map(" ".join) | st.text(max_size=20)


def expressions(*leaves):
    return st.recursive(
        st.sampled_from(["0", "1", "-1", "2", "0.5", "9", "1e300", "1e-300", "h", *leaves]),
        lambda inner: (
            st.builds(
                "({} {} {})".format,
                inner,
                st.sampled_from(["+", "-", "*", "/", "//", "%", "^", "<", "==", "and", "or"]),
                inner,
            )
            | st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "-"]), inner)
            | st.builds(str.format, st.sampled_from(["min({}, {})", "({} if {} else 1)"]), inner, inner)
        ),
        max_leaves=5,
    )


LAWS = ["Exponential(rate={})", "Erlang({}, mean={})", "Gamma({}, rate={})", "Weibull(shape={}, scale={})"]
LAWS += ["Weibull(mean={}, cv={})", "Lognormal(mu={}, sigma={})", "Uniform({}, {})", "Hyperexponential(mean={}, cv={})"]
LAWS += [
    "Normal(mean={}, sd={})",
    "Pareto(shape={}, scale={})",
    "Lomax(shape={}, scale={})",
    "Rayleigh(scale={}, shift={})",
]
LAWS += ["LogLogistic(shape={}, scale={})", "InverseGaussian(mean={}, shape={})", "Gompertz(shape={}, scale={})"]
LAWS += ["Survival(exp(-{}*t^{}))", "Exponential(rate={}, shift={})"]
SAMPLES = [path.read_bytes() for path in sorted(EXAMPLES.iterdir()) if path.suffix in (".toml", ".txt")]
SAMPLES += [path.read_bytes() for path in sorted((CASES / "models").iterdir())]
SAMPLES += [b"state;0;1\n00;0,5;0,5\n", b"t,signal\n1,2\n2,0\n"]


def refused_shortly(action):
    try:
        action()
    except (InputError, Unsupported) as error:
        assert 0 < len(str(error)) < 1000


@fuzzed
@given(SOUP | expressions("d"))
def test_the_parser_refuses_or_prints_what_it_reads_back(text):
    with suppress(InputError):
        value = interpret(node := parse(text), names := {"d": 1, "h": 2})
        assert interpret(parse(str(node)), names) == value


@fuzzed
@given(st.sampled_from(LAWS), expressions(), expressions())
def test_any_arguments_of_a_law(law, first, second):
    def solve():
        model = alternating(law.format(first, second), "Exponential(rate=1)", parameters={"h": 2})
        assert 0 <= evaluate(model, measures=["availability"], digits=5, method="exact")["availability"].value <= 1

    refused_shortly(solve)


@fuzzed
@given(expressions("d"), expressions("d"), expressions("availability", "mean(d)", "rate(a)"))
def test_any_condition_assignment_and_measure(when, value, formula):
    def solve():
        clocks = {
            "a": Clock("Exponential(rate=1)", when=when, then=f"d = ({value}) % 3"),
            "b": Clock("Erlang(2, mean=1)", then="d = 0"),
        }
        model = Model(parameters={"h": 2}, variables={"d": 0}, clocks=clocks, up="d == 0", measures={"m": formula})
        assert all(e.error >= 0 for e in evaluate(model, measures=["m", "availability"], method="exact").values())

    refused_shortly(solve)


@fuzzed
@given(expressions("d"), expressions("d"), expressions("d"), expressions("d"))
def test_any_law_that_reads_the_state_and_any_start(rate, mean, start, chance):
    def solve():
        clocks = {
            "a": Clock(f"Exponential(rate={rate})", then="d = (d + 1) % 3"),
            "b": Clock(f"Erlang(2, mean={mean})", when="d > 0", then="d = 0"),
        }
        initial = [Branch(chance, f"d = ({start}) % 3"), Branch(f"1 - {chance}", "d = 1")]
        model = Model(parameters={"h": 2}, variables={"d": 0}, clocks=clocks, up="d < 2", initial=initial)
        assert all(e.value >= 0 for e in evaluate(model, digits=5, method="exact").values())

    refused_shortly(solve)


ARROWS = st.fixed_dictionaries(
    {"from": (STATES := st.sampled_from([0, 1, 1, 2, "2"])), "to": STATES},
    optional={"probability": st.sampled_from([0, 0.5, 1, "1/h"]) | expressions("state"), "rate": expressions("state")},
)


@fuzzed
@given(st.lists(ARROWS, min_size=1, max_size=4))
def test_any_arrows_of_a_kernel(arrows):
    def solve():
        derivation = derive(Model(parameters={"h": 2}, transitions=arrows, up="state < 2"))
        assert derivation.embedded_matrix.states and str(derivation) and derivation.latex()

    refused_shortly(solve)


@fuzzed
@given(expressions("E(alpha)", "sf(beta, 1)", "availability"))
def test_no_formula_is_proved_to_be_one_more_than_itself(text):
    def check():
        model, claim = alternating(None, None, parameters={"h": 2}), Claim(formula=f"{text} == {text} + 1")
        assert verify(model, claim, time_limit=2)[0].verdict != "proved"

    refused_shortly(check)


@pytest.mark.parametrize("reader", [load_model, load_claims, lambda path: read_signals(path, None), read_emissions])
@fuzzed
@given(st.sampled_from(SAMPLES), st.floats(0, 1), st.integers(0, 30), st.binary(max_size=6) | SOUP.map(str.encode))
def test_any_damage_to_a_file(reader, tmp_path, data, place, length, patch):
    start = int(place * len(data))
    (path := tmp_path / "f").write_bytes(data[:start] + patch + data[start + length :])
    try:
        assert reader(path)
    except InputError as error:
        assert str(error).startswith(str(path))


@fuzzed
@given(st.dictionaries(TEXT := st.text("aя−“”«»\"'\\#=.[] \n\u00a0", max_size=8), TEXT), st.booleans())
def test_valid_toml_is_read_as_it_is(tmp_path, table, multiline):
    text = tomli_w.dumps(table, multiline_strings=multiline) + "# it's “я = −1”\n"
    (path := tmp_path / "f").write_text(text, encoding="utf-8")
    assert read_tables(path) == tomllib.loads(text, parse_float=Decimal)
