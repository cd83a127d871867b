"""Dissertation section 2.1: two units in parallel, each with its own time reserve."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

from semimarkov.derivations.formulas import Printed, edited, judge
from semimarkov.derivations.report import Entry, Findings
from semimarkov.derivations.reserve_units import (
    ERLANG_UNITS,
    FAILED,
    ON_RESERVE,
    PHASES,
    WORKING,
    arbitrary_units,
    means,
    means_with_slip,
    survival,
    units,
)
from semimarkov.derivations.tables import compare_table
from semimarkov.numeric.claims.values import evaluate_formulas
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.claims.claim import Claim, Context
from semimarkov.symbolic.modelling.model import Model

TABLE_2_1 = """
h1  h2  mean_down_time mean_up_time availability
0   0   0.385 49.551  0.99230
0   0.7 0.241 102.274 0.99765
0.1 0.6 0.241 91.035  0.99736
0.2 0.5 0.238 84.365  0.99719
0.3 0.4 0.233 82.291  0.99717
0.4 0.3 0.228 85.172  0.99733
0.5 0.2 0.224 93.617  0.99762
0.6 0.1 0.219 108.690 0.99799
0.7 0   0.214 132.300 0.99839
"""
SLIP = "the worksheet in appendix Г takes M(β ∧ h) as the integral of Ḡ from h to ∞, not from 0 to h"
_UP_TIME = "(p1*e1*(E(alpha2) + m2) + p2*e2*(E(alpha1) + m1) + (E(alpha1) + m1)*(E(alpha2) + m2))"
_T_PLUS, _T_MINUS = f"({_UP_TIME}/(p1*p2*(e1 + e2)))", "(e1*e2/(e1 + e2))"
_LOST_BAR = "in our copy the other unit's index has lost its bar"


def model() -> Model:
    laws = [(*unit, f"Deterministic(h{k})") for k, unit in enumerate(ERLANG_UNITS, 1)]
    return units("Two units with their own time reserves", laws, 1, {"h1": "0.3", "h2": "0.4"})


def worksheet(case: Model) -> Mapping[str, Estimate]:
    """(2.28) and (2.29) with the slip put in."""
    formulas = {"mean_up_time": _T_PLUS, "availability": f"{_T_PLUS}/({_T_PLUS} + {_T_MINUS})"}
    return evaluate_formulas(case, formulas, Context(let=means_with_slip(2)), 10)


def _table() -> Findings:
    return compare_table(model(), TABLE_2_1, worksheet), [
        f"Cause: {SLIP}. Formula (2.28) itself is right, and with that slip it gives the printed digits."
    ]


def _printed(
    label: str, formula: str, *changes: tuple[str, str], cause: str = _LOST_BAR, case: str = "i = 1"
) -> Printed:
    claim = Claim(formula=formula, coordinates="elapsed", for_all=("x", "y"), let=means(2))
    return Printed(label, case, arbitrary_units(2), claim, edited(claim, *changes) if changes else None, cause)


def _transitions() -> Iterator[Printed]:
    def step(
        label: str, source: str, target: str, density: str, *changes: tuple[str, str], cause: str = _LOST_BAR
    ) -> Printed:
        return _printed(label, f"transition('{source}', '{target}', x, y) == {density}", *changes, cause=cause)

    def failed(k: int, age: str) -> str:
        return f"integral(pdf(tau{k}, t)*sf(beta{k}, {age} + t), t, 0, oo)"

    repaired, spent = "pdf(beta1, y - x)*sf(tau1, y - x)", "pdf(tau1, y - x)*sf(beta1, y - x)"
    yield step("(2.2)", "11̄1", "111", f"{repaired}*sf(alpha1, y)/sf(alpha1, x)", ("alpha1", "alpha2"))
    yield step("(2.3)", "11̄1", "101", f"{spent}*sf(alpha2, y)/sf(alpha2, x)")
    yield step("(2.4)", "11̄1", "21̄1̄", "pdf(alpha2, y + x)*sf(beta1, y)*sf(tau1, y)/sf(alpha2, x)")
    ends, below = "integral(pdf(tau{0}, t)*pdf(beta{0}, y - x + t), t, 0, oo)", f"(p1*{failed(2, 'x')})"
    yield step("(2.5)", "100", "110", f"(y > x)*{ends.format(1)}*{failed(2, 'y')}/{below}")
    sign = "in our copy the argument of g is y − x + t, where y + x + t is needed"
    yield step("(2.6)", "100", "201", f"{ends.format(2)}*{failed(1, 'y')}/{below}", ("y - x", "y + x"), cause=sign)
    lasts, below = "sf(beta2, y)*sf(tau2, y)", "(sf(beta2, x)*sf(tau2, x))"
    yield step("(2.7)", "11̄1̄", "111̄", f"{repaired}*{lasts}/{below}")
    yield step("(2.8)", "11̄1̄", "101̄", f"{spent}*{lasts}/{below}")
    yield step("(2.9)", "11̄1̄", "21̄1", f"pdf(beta2, y + x)*sf(tau2, y + x)*sf(beta1, y)*sf(tau1, y)/{below}")
    density, index = (
        f"pdf(tau2, y + x)*sf(beta2, y + x)*{lasts}/{below}",
        "in our copy Ḡ(y)R̄(y) are the other unit's, not unit i's",
    )
    yield step("(2.10)", "11̄1̄", "21̄0", density, (lasts, lasts.replace("2", "1")), cause=index)


def _equations() -> Iterator[Printed]:
    def arrivals(source: str, weight: str) -> str:
        own, other = weight.format("x - y"), weight.format("x + y")
        return f"integral(rho('1{source}', y)*{own}, y, 0, x) + integral({other}*rho('1{source}', y), y, 0, oo)"

    def equation(label: str, target: str, right: str, *more: tuple[str, str], cause: str = _LOST_BAR) -> Printed:
        formula, case = f"inflow('1{target}', x) == {right}", f"state 1{target}"
        return _printed(label, formula, *more, (")*rho('1", ")*rho('2"), cause=cause, case=case)

    repaired = "pdf(beta1, {0})*sf(tau1, {0})"
    restored = "(integral(pdf(tau1, t)*pdf(beta1, {} + t), t, 0, oo)/P(beta1 > tau1))"
    for other in PHASES:
        yield equation("(2.11)", ON_RESERVE + other, arrivals(WORKING + other, "pdf(alpha1, {})"))
    for other in PHASES:
        yield equation("(2.12)", FAILED + other, arrivals(ON_RESERVE + other, "pdf(tau1, {0})*sf(beta1, {0})"))
    lacking = f"{_LOST_BAR}; and the arrivals from the state 00 are missing, so that (2.14) holds here too"
    yield equation(
        "(2.13)", "10", arrivals("1̄0", repaired), ("== ", f"== {arrivals('00', restored)} + "), cause=lacking
    )
    for other in (WORKING, ON_RESERVE):
        both = f"{arrivals(ON_RESERVE + other, repaired)} + {arrivals(FAILED + other, restored)}"
        yield equation("(2.14)", WORKING + other, both)


def _density() -> Printed:
    printed, right = {}, {}
    for (i, j), own, other in product([(1, 2), (2, 1)], PHASES, PHASES):
        code = f"1{own}{other}" if i == 1 else f"2{other}{own}"
        density = survival(j, other, "x") + f"*p{j}" * (other == FAILED)
        printed[code] = density + f"*p{i}" * (other == ON_RESERVE or own == other == FAILED)
        right[code] = density + f"*p{i}" * (own == FAILED)
    claim = partial(Claim, coordinates="elapsed", let=means(2))
    cause = (
        "in our copy the factor p of unit i stands in (2.17) and not in (2.16). It belongs to exactly the states "
        "in which unit i is failed, as the Lemma of section 3.1 has it"
    )
    return Printed(
        "(2.16)-(2.19)", "all states", arbitrary_units(2), claim(density=printed), claim(density=right), cause
    )


def _sojourn_times() -> Iterator[Printed]:
    def mean(number: int, state: str, body: str, below: str, *changes: tuple[str, str]) -> Printed:
        formula = f"mean_sojourn('1{state}', x) == integral({body}, t, 0, oo)/({below})"
        return _printed(f"sojourn time {number}", formula, *changes, case=f"state 1{state}")

    reserve1, failed1 = "sf(beta1, t)*sf(tau1, t)", "integral(pdf(tau1, u)*sf(beta1, t + u), u, 0, oo)"
    reserve2, failed2 = ("sf(beta2, x + t)*sf(tau2, x + t)", "integral(pdf(tau2, z)*sf(beta2, x + t + z), z, 0, oo)")
    lived, lasted = "sf(beta2, x)*sf(tau2, x)", "integral(pdf(tau2, z)*sf(beta2, x + z), z, 0, oo)"
    yield mean(1, "11", "sf(alpha1, t)*sf(alpha1, x + t)", "sf(alpha1, x)", ("alpha1, x", "alpha2, x"))
    yield mean(2, "1̄1", f"{reserve1}*sf(alpha2, x + t)", "sf(alpha2, x)")
    yield mean(3, "1̄1̄", f"{reserve1}*{reserve2}", lived)
    yield mean(4, "01", f"sf(alpha2, x + t)*{failed1}", "sf(alpha2, x)*p1")
    yield mean(5, "11̄", f"sf(alpha1, t)*{reserve2}", lived)
    yield mean(6, "01̄", f"sf(beta1, x + t)*sf(tau2, x + t)*{failed1}", f"{lived}*p1", ("beta1, x", "beta2, x"))
    yield mean(7, "1̄0", f"{reserve1}*{failed2}", lasted.replace("tau2", "tau1"), ("tau1, z", "tau2, z"))
    yield mean(8, "10", f"sf(alpha1, t)*{failed2}", lasted)
    yield mean(9, "00", f"{failed1}*{failed2}", f"p1*{lasted}")


def _measures() -> Iterator[Printed]:
    def whole(body: str, *variables: str) -> str:
        return whole(f"integral({body}, {variables[0]}, 0, oo)", *variables[1:]) if variables else body

    def both(template: str) -> str:
        return f"{template.format(1, 2)} + {template.format(2, 1)}"

    identity = partial(_printed, case="arbitrary laws")
    down = both(whole("pdf(tau{0}, v)*sf(beta{0}, t + v)*pdf(tau{1}, z)*sf(beta{1}, u + t + z)", *"vztu"))
    yield identity("(2.21)", f"unavailability*cycle1*cycle2 == {down} == p1*p2*e1*e2")
    first = whole("pdf(tau{1}, u + v)*sf(beta{1}, u + v)*sf(beta{0}, v + t)*pdf(tau{0}, t)", *"tvu")
    third = whole("sf(beta{1}, v)*pdf(tau{1}, v)*sf(beta{0}, v + u + t)*pdf(tau{0}, t)", *"tvu")
    yield identity("(2.22)", f"failure_frequency*cycle1*cycle2 == {both(first)} + {both(third)}")
    for label, term, limits in (("(2.23)", first, "u, oo"), ("(2.24)", third, "0, u")):
        inner = f"integral(sf(beta2, v)*pdf(tau2, v), v, {limits})"
        yield identity(label, f"{term.format(1, 2)} == {whole(f'pdf(tau1, t)*sf(beta1, u + t)*{inner}', *'ut')}")
    flow = both("p{0}*" + whole("sf(beta{1}, t)*cdf(tau{1}, t)", "t"))
    yield identity("(2.25)", f"failure_frequency*cycle1*cycle2 == {flow}")
    pair = whole("sf(alpha2, u + t)*sf(beta1, t)*sf(tau1, t) + sf(beta1, u + t)*sf(tau1, u + t)*sf(alpha2, t)", *"tu")
    yield identity("(2.26), terms I and X", f"{pair} == m1*E(alpha2)")
    terms = f"E(alpha1)*E(alpha2) + m2*m1 + {both('m{0}*E(alpha{1}) + p{0}*e{0}*E(alpha{1}) + p{0}*e{0}*m{1}')}"
    yield identity("(2.27)", f"availability*cycle1*cycle2 == {terms}")
    short = "(p1*e1*(E(alpha2) + m2) + p2*m1*(E(alpha2) + m2))"
    cause = "in our copy its last line is cut short; the numerator of (2.28) has it whole"
    yield identity("(2.27), last line", f"availability*cycle1*cycle2 == {short}", (short, _UP_TIME), cause=cause)
    yield identity("(2.28)", f"mean_up_time == {_T_PLUS}")
    yield identity("(2.29)", f"mean_down_time == {_T_MINUS}")
    yield identity("(2.20)", "availability == mean_up_time/(mean_up_time + mean_down_time)")


ENTRIES = (
    Entry("sidorov.table-2.1", "Two units with their own reserves", _table),
    Entry("sidorov.formulas-2.1-kernel", "Transition densities (2.2)-(2.10)", lambda: judge(_transitions())),
    Entry(
        "sidorov.formulas-2.1-equations",
        "Stationary equations and density (2.11)-(2.19)",
        lambda: judge([*_equations(), _density()]),
    ),
    Entry("sidorov.formulas-2.1-sojourn", "The nine mean sojourn times", lambda: judge(_sojourn_times())),
    Entry(
        "sidorov.formulas-2.1-measures",
        "Mean up and down time (2.20)-(2.29)",
        lambda: judge(_measures(), "The sixteen terms of (2.26) are not legible in our copy; their sum is (2.27)."),
    ),
)
