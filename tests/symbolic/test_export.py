"""LaTeX to paste into a paper: labels, ranges, lists of abbreviations, chains of equalities, and numbers."""

import html
import random
import re
from decimal import Decimal
from functools import cache
from itertools import product

import pytest
import sympy
from support import AWKWARD, CASES, EXAMPLES, alternating, assert_compiles, example, needs_tex

from semimarkov import Claim, InputError, derive, evaluate, merge, sweep, verify
from semimarkov.numeric.formulas.precision import Program
from semimarkov.symbolic.functions import (
    Above,
    Auxiliary,
    Expectation,
    SquareMatrix,
    Variate,
    Within,
    time_symbol,
)
from semimarkov.symbolic.modelling.model import system_of
from semimarkov.symbolic.printing.blocks import Equalities
from semimarkov.symbolic.printing.labels import label_text
from semimarkov.symbolic.printing.numerals import in_one_style, number_pieces, with_exponent
from semimarkov.symbolic.printing.ranges import as_inequalities, cases_of, terms_of
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.results import RHO_0, Equation

SYSTEM = system_of(alternating(None, None))
X, Y = time_symbol("x"), time_symbol("y")
H, S = sympy.symbols("h s", positive=True)
BETA = Variate("beta")


@cache
def reserves():
    return derive("two-units-own-reserves", general=True)


def equation(right, abbreviations=None):
    return Equation(SYSTEM, "z", Auxiliary("z"), right, abbreviations or {})


def labels(source):
    return re.findall(r"\\label\{(.*?)\}", source)


def chains(proof):
    return [block for block in proof._blocks()[0].blocks if isinstance(block, Equalities)]


def test_labels_are_unique_and_the_same_alone_as_in_the_whole():
    derivation = reserves()
    lists = ("transitions", "sojourn_times", "equations", "solution", "measures")
    alone = [label for name in lists for item in getattr(derivation, name) for label in labels(item.latex())]
    assert alone == labels(derivation.latex(document=True))
    assert len(set(alone)) == len(alone) > 100
    assert {"eq:availability", "eq:density:100", "eq:stationary:11'1", "eq:mean_sojourn:start"} < set(alone)
    assert re.findall(r' id="(.*?)"', html.unescape(derivation.solution.html())) == labels(derivation.solution.latex())


def test_claims_with_one_name_get_different_labels():
    claims = [Claim("a, b%", formula="E(alpha + beta) == E(alpha) + E(beta)")] * 2
    found = labels(verify(alternating(None, None), claims).latex(prefix="eq:unit"))
    assert found[0] == "eq:unit:claim:a+-b(25)"
    assert len(set(found)) == len(found) > 1


def test_any_text_gives_a_harmless_label():
    assert re.fullmatch(r"[\w.:+'/()-]+", label_text(["".join(map(chr, range(1, 1200)))]), re.ASCII)


@pytest.mark.parametrize("argument", [{"prefix": "a}"}, {"prefix": ""}, {"width": 10}, {"width": "wide"}])
def test_bad_arguments_are_refused(argument):
    with pytest.raises(InputError, match=f"^{next(iter(argument))}: expected"):
        equation(H).latex(**argument)


def test_a_long_equation_has_one_number():
    source = equation(sympy.Add(*sympy.symbols("a1:80"))).latex()
    assert source.count(r"\\") == source.count(r"\notag") > 2
    assert labels(source) == ["eq:z"]


def test_a_wide_quotient_stays_a_fraction():
    source = equation(sympy.Add(*sympy.symbols("a1:30")) / sympy.Add(*sympy.symbols("b1:30"))).latex()
    assert source.count(r"\frac") == 1
    assert source.count(r"\begin{array}") == 2


def test_no_indicator_is_typeset_but_plain_text_keeps_them():
    assert r"\mathbf{1}" not in reserves().latex() + reserves().markdown()
    step = next(step for step in reserves().transitions if (step.source, step.target) == ("111", "11̄1"))
    assert r"= f_{1}(x - y),\quad 0 < y \le x " in step.latex()
    assert "(x >= y)*" in str(step)
    cases = equation(S * Above(X - H) + 2 * Within(H - X, 1)).latex()
    assert "\\begin{cases}\n2, & 0 < x \\le h, \\\\\ns, & x > h\n\\end{cases}" in cases


def holds(bounds, point):
    """Whether the inequalities hold as they are printed."""
    triples = (row[k : k + 3] for row in as_inequalities(bounds) for k in range(0, len(row) - 1, 2))
    return all(sympy.Rel(a.xreplace(point), b.xreplace(point), sign) for a, sign, b in triples)


@pytest.mark.parametrize("seed", range(12))
def test_the_printed_ranges_give_the_formulas_value(seed):
    rng = random.Random(seed)
    gaps = [sign * gap for gap in (X - Y, X - H, Y - H, X + Y - H) for sign in (1, -1)]

    def term():
        steps = (Within(rng.choice(gaps), rng.randint(0, 1)) for _ in range(rng.randint(0, 2)))
        return sympy.Mul(rng.randint(-9, 9), *steps)

    formula = term() * (term() + X) + term() + term()
    cases, terms = cases_of(formula), terms_of(formula)
    for x, y in product((1, 6, 12), (2, 7, 11)):
        point = {X: sympy.Integer(x), Y: sympy.Integer(y), H: sympy.Integer(10)}
        expected = formula.xreplace(point)
        assert [case.value.xreplace(point) for case in cases if holds(case.bounds, point)] == [expected]
        assert sum(part.value.xreplace(point) for part in terms if holds(part.bounds, point)) == expected


def test_a_tie_of_parameters_is_a_case_of_its_own():
    assert "0, & h = s" in equation(Above(H - S) + 2 * Above(S - H)).latex().replace("s = h", "h = s")


def test_a_transform_is_explained_where_it_is_used():
    item = equation(Expectation(BETA * sympy.exp(-2 * H * BETA)) + Expectation(sympy.exp(-H * BETA)))
    assert r"z = \tilde{g}(h) - \tilde{g}'(2 h)" in item.latex()
    assert r"\(\tilde{g}(s) = \mathrm{E}(\mathrm{e}^{-s\,\beta})\)" in item.latex(document=True)
    assert "tilde" not in item.as_dict()["latex"]


def many_abbreviations(count):
    names = [Auxiliary(f"w{k}") for k in range(1, count + 1)]
    return equation(names[-1], {name: H + 1 / earlier for name, earlier in zip(names, [S, *names], strict=False)})


def test_a_where_list_is_compact_in_every_format():
    item = many_abbreviations(12)
    assert str(item).splitlines()[2].startswith("  w1 = h + 1/s,  w2 = h + 1/w1,  w3 = ")
    assert r"\frac{1}{s}, \qquad w_{2} = " in item._repr_latex_()
    assert item.latex().count("\n") < 12
    assert item.html().count("<math") < 6
    assert "right" not in vars(item)


def test_sums_read_by_rising_degree():
    p, w2, w10 = sympy.Symbol("p"), Auxiliary("w2"), Auxiliary("w10")
    texts = [to_text(total) for total in (6 * p**2 + 10 - 15 * p, 7 * w10 - w2 + 11, p * w2 - 1, X - Y + H + 2)]
    assert texts == ["10 - 15*p + 6*p^2", "11 - w2 + 7*w10", "p*w2 - 1", "x + h + 2 - y"]


def test_a_proof_by_substitution_ends_in_the_density():
    derivation = derive("two-cells-in-series", general=True)
    (chain,) = chains(derivation.proof["State 110"])
    assert len(chain.links[0].value.atoms(sympy.Integral)) == 2
    assert RHO_0 * chain.links[-1].value == derivation.solution["110"].right
    assert derivation.proof["State 110"].latex().count(r"\tag*") == len(chain.links) - 1


def test_every_member_of_a_claims_chain_has_the_same_value():
    model = alternating("Erlang(2, mean=3)", "Uniform(0, 2)")
    claim = Claim(formula="E(max(alpha, beta)) + E(min(alpha, beta)) == E(alpha)/availability", general=True)
    ((chain,),) = map(chains, verify(model, claim)[0].proof)
    members = {
        k: link.value.xreplace({Auxiliary("availability"): sympy.Rational(3, 4)}) for k, link in enumerate(chain.links)
    }
    values = Program(system_of(model).laws, {}).estimates(members, 6)
    assert [float(value) for value in values.values()] == pytest.approx([4] * len(members), rel=1e-5)
    assert len(members) > 2
    assert to_text(chain.links[0].value) == "E(alpha)/availability"


def test_one_style_keeps_every_digit():
    rng = random.Random(0)
    numbers = [Decimal(rng.randint(-(10**6), 10**6)).scaleb(rng.randint(-12, 0)) for _ in range(200)]
    for number, text in zip(numbers, in_one_style(["1e-9", *(format(n, "f") for n in numbers)])[1:], strict=True):
        digits, exponent = re.fullmatch(
            r"(-?\d\.?\d*) \\cdot 10\^\{(-?\d+)\}", "".join(number_pieces(text, 30))
        ).groups()
        assert Decimal(f"{digits}e{exponent}").as_tuple() == number.as_tuple()
    assert in_one_style(["0.5", "12"]) == ["0.5", "12"]


@pytest.mark.parametrize("text", ["5e-7", "-1.25e-9", "3e6", "1.2e20"])
def test_an_exact_number_with_many_zeros_has_an_exponent(text):
    assert with_exponent(sympy.Rational(text)) == text
    assert with_exponent(sympy.Rational(text) / 7) is None


def test_no_typeset_number_has_an_e():
    model = alternating("Exponential(rate=5e-7)", "Weibull(shape=2, mean=m)", parameters={"m": 1})
    for result in (derive(model), evaluate(model), sweep(model, {"m": [1e-7, 1]}), merge("two-cells-in-series")):
        assert r"\cdot 10^{-" in result.latex()
        assert not re.search(r"\de[-+]\S*\d", result.latex() + result.markdown())
    assert "Exponential(rate=5e-7)" in str(derive(model))


def everything():
    matrices = (SquareMatrix.of([[H * i - S * j for j in range(n)] for i in range(n)]) for n in (2, 12))
    return [
        *(reserves(), derive(AWKWARD), many_abbreviations(300), *map(equation, matrices)),
        *(equation(1 - sympy.Add(*sympy.symbols(f"a1:{n}")) / (H + S)) for n in (15, 30, 45, 90)),
        derive(CASES / "formulas" / "three-of-three.toml", general=["beta"]),
        verify(example("cold-standby"), EXAMPLES / "cold-standby-claims.toml"),
        sweep("cell-with-exponential-clocks", {"mu": [1e-7, 1]}),
    ]


@needs_tex
@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 250])
def test_fragments_fit_a_plain_article_without_a_warning(width, tmp_path):
    body = "\n\n".join(result.latex(prefix=f"eq:{k}", width=width) for k, result in enumerate(everything()))
    packages = r"\usepackage[T2A]{fontenc}\usepackage{amsmath,array,booktabs,longtable}"
    if width:
        packages += rf"\setlength{{\textwidth}}{{{width}pt}}"
    source = f"\\documentclass{{article}}{packages}\\begin{{document}}\n{body}\n\\end{{document}}"
    for _ in range(2):  # the second run reads the labels
        assert_compiles(source, tmp_path)
    assert not re.findall(r"(?:LaTeX|amsmath) Warning.*", (tmp_path / "d.log").read_text(encoding="latin-1"))
