"""Kopp et al. 2020: the lemma on residual lives, and the two cells in series merged by constant ages."""

from collections.abc import Iterator
from dataclasses import replace

from semimarkov.derivations.cells_in_series import model
from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Cell, Entry, Findings, Status
from semimarkov.derivations.tables import compared, with_rounding
from semimarkov.numeric.claims.values import evaluate_formulas
from semimarkov.numeric.merging.constant_age import difference_of, merge_constant_age
from semimarkov.numeric.merging.stationary import merge_stationary
from semimarkov.numeric.results.estimate import decimal_text
from semimarkov.symbolic.claims.claim import Claim, Context
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model, system_of

AGES = {
    "alpha1": "1.8917330533917622065915506550548197526383858915781",
    "alpha2": "1.5767011966073636807555982389107916395557896239539",
}
TABLE_1 = {  # by the classical method, and by the proposed one
    ("200", "110"): ("0.3492016279047807899681785", "0.349201627904780789968178"),
    ("200", "201"): ("0.6507983720952192100318215", "0.6507983720952192100318210"),
    ("100", "110"): ("0.3182253931382851243478423", "0.3182253931382851243478418"),
    ("100", "201"): ("0.6817746068617148756521577", "0.6817746068617148756521581"),
}
_TABLE_1_FORMULAS = {
    "ρ100": ("merged('200', '110')/(2*(merged('200', '110') + merged('100', '201')))", "0.1693548387096774193548387"),
    "ρ200": ("merged('100', '201')/(2*(merged('200', '110') + merged('100', '201')))", "0.3306451612903225806451613"),
    "K1": ("E(alpha1)/(E(alpha1) + E(beta1))", "0.7719665271966527196652719"),
    "K2": ("E(alpha2)/(E(alpha2) + E(beta2))", "0.77777777777777777777777777"),
}
_WORKING_DECIMALS = 21  # of the paper's own computation, as its column of errors shows
_BOTH = "(1 - E(beta1)/(E(alpha1) + E(beta1))*E(beta2)/(E(alpha2) + E(beta2)))"
INVARIANTS = [f"prob(d{k} == working)*{_BOTH} == E(alpha{k})/(E(alpha{k}) + E(beta{k}))" for k in (1, 2)]


def _ages() -> Findings:
    found = merge_constant_age(system_of(model()), "code", INVARIANTS, 50).ages
    logarithms = {"alpha1": "log(40)/1.95", "alpha2": "log(20)/1.9"}
    closed, cells = evaluate_formulas(model(), logarithms, Context(), 50), []
    for clock, printed in AGES.items():
        age = found[clock].value
        cell = replace(compared(clock, "age", printed, age), evidence={"equals": logarithms[clock]})
        cells.append(with_rounding(cell, _WORKING_DECIMALS, *[age] * (age == closed[clock].value)))
    return cells, [
        f"Found by root-finding on the paper's invariants. Of the 49 printed decimals about {_WORKING_DECIMALS} hold: "
        "the search stopped at a residual near 10⁻²⁴. The text's mean repair time 6 is 6.0555…"
    ]


def _table() -> Findings:
    system = system_of(model())
    methods = {
        "classical": merge_stationary(system, "code", False, (), 26),
        "proposed": merge_constant_age(system, "code", INVARIANTS, 26),
    }
    rows = [
        (f"from {a} to {b}", column, value, merged.transitions[a][b].value)
        for (a, b), printed in TABLE_1.items()
        for value, (column, merged) in zip(printed, methods.items(), strict=True)
    ]
    formulas = {name: formula for name, (formula, _) in _TABLE_1_FORMULAS.items()}
    values = evaluate_formulas(model(), formulas, Context(by="code"), 26)
    rows += [(name, "classical", printed, values[name].value) for name, (_, printed) in _TABLE_1_FORMULAS.items()]
    cells = [with_rounding(compared(*row), _WORKING_DECIMALS, row[-1]) for row in rows]
    return cells, [
        "The table is right to 21 decimals and more. Where it differs, only its last digits do, by rounding."
    ]


def _variables(law: str) -> Model:
    clocks = {"alpha": Clock(law), "beta": Clock(), "gamma": Clock()}
    return Model("Independent random variables", parameters={"a": 2, "b": "0.05"}, clocks=clocks)


def _lemma() -> Iterator[Printed]:
    """The age enters a two-phase law only through one number, q, and a mixture of ages gives another such number."""
    left = {
        "Hypoexponential(a, b)": (
            "(a*exp(-b*t) - b*q*exp(-a*t))/(a - b*q)",
            "exp((b - a)*x)",
            "E(exp(-a*beta))/E(exp(-b*beta))",
        ),
        "Erlang(2, rate=a)": ("exp(-a*t)*(1 + a*t/(1 + a*q))", "x", "E(beta*exp(-a*beta))/E(exp(-a*beta))"),
    }
    for law, (form, at_one_age, mixed) in left.items():
        for case, ratio, q in (
            ("one age", "sf(alpha, t + x)/sf(alpha, x)", at_one_age),
            ("any mixture", "E(sf(alpha, t + beta))/E(sf(alpha, beta))", mixed),
        ):
            yield Printed(
                f"lemma, {law}",
                case,
                _variables(law),
                Claim(formula=f"{ratio} == {form}", for_all=("t", "x"), let={"q": q}),
            )
    general = replace(_variables("Exponential(rate=a)"), clocks=dict.fromkeys(("alpha", "beta"), Clock()))
    printed = "integral((cdf(alpha, t + y) - cdf(alpha, y))*pdf(beta, y), y, 0, oo)"
    printed += "/integral(sf(alpha, y)*pdf(beta, y), y, 0, oo)"
    yield Printed(
        "(1), (2)",
        "arbitrary laws",
        general,
        Claim(formula=f"P(0 < alpha - beta <= t)/P(alpha > beta) == {printed}", for_all=["t"]),
    )
    for code, own, other, target in (("100", "alpha1", "alpha2", "110"), ("200", "alpha2", "alpha1", "201")):
        claim = Claim(
            formula=f"merged('{code}', '{target}') == integral(sf({other}, x)*cdf({own}, x), x, 0, oo)/E({other})",
            by="code",
            general=True,
        )
        yield Printed("(10)", f"from {code} to {target}", model(), claim)
        law = f"merged_sf('{code}', t) == sf({own}, t)*(1 - integral(sf({other}, y), y, 0, t)/E({other}))"
        yield Printed("(11)", f"sojourn in {code}", model(), replace(claim, formula=law, for_all=["t"]))


def _beyond_two_phases() -> Findings:
    flows: dict[str, tuple[int | None, str | None]]
    flows = {"(2)": (1, None), "(3), (5)": (None, None), "(4)": (None, "beta1"), "(6), n = 2": (2, "beta1")}
    cases: list[tuple[str, dict[str, tuple[int | None, str | None]]]] = [
        ("Hypoexponential(2, 0.05)", flows),
        ("Erlang(5, mean=20.5)", flows),
        ("Weibull(shape=2, mean=20.5)", {"(2)": (1, None)}),
    ]
    cells = []
    for law, chosen in cases:
        case = replace(model(), clocks={**model().clocks, "alpha1": replace(model().clocks["alpha1"], law=law)})
        for label, (renewals, delay) in chosen.items():
            found = difference_of(system_of(case), "alpha1", "alpha2", renewals, delay, 6)
            holds, evidence = (found.gap or 0) < 1e-10, {"age": decimal_text(found.ages[0].value)}
            status: Status = "reproduced" if holds else "failed" if law == cases[0][0] else "erratum"
            cells.append(Cell(law, f"gap in {label}", "0", "0" if holds else f"{found.gap:.2g}", status, evidence))
    return cells, [
        "The lemma is stated for any law, and holds for two phases, as in the paper's example. The gap is the largest "
        "difference between the survival function of the mixture and that of one residual life with the same mean."
    ]


ENTRIES = (
    Entry("kopp2020.formulas", "The lemma for two-phase laws; classical merging (10), (11)", lambda: judge(_lemma())),
    Entry(
        "kopp2020.lemma-beyond",
        "The lemma, the theorem and its corollaries (2)-(6) beyond two phases",
        _beyond_two_phases,
    ),
    Entry("kopp2020.ages", "The constant ages, as roots of (7), (8) and (12)", _ages),
    Entry("kopp2020.table-1", "Classical and constant-age merging", _table),
)
