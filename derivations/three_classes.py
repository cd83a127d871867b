"""Dissertation section 2.2: the two units of section 2.1, merged by the number of units that are not failed."""

from collections.abc import Iterator

from semimarkov.derivations import two_units
from semimarkov.derivations.formulas import Printed, edited, judge
from semimarkov.derivations.report import Entry, Findings
from semimarkov.derivations.reserve_units import arbitrary_units, means
from semimarkov.derivations.tables import DIGITS, compare_table
from semimarkov.numeric.claims.values import evaluate_formulas
from semimarkov.symbolic.claims.claim import Context

NOT_FAILED = "(d1 != failed) + (d2 != failed)"
_MERGED = {
    **{f"q{a}{b}": f"merged('{a}', '{b}')" for a, b in ("01", "10", "11", "12", "21", "22")},
    "total": "q21 + q10*q21 + q12",
    "w0": "q10*q21/total",
    "w1": "q21/total",
    "w2": "q12/total",
}
_MEASURES = {  # (2.33), with (2.32) put in
    "mean_up_time": "merged_sojourn('1')/q10 + merged_sojourn('2')*q12/(q10*q21)",
    "mean_down_time": "merged_sojourn('0')",
    "availability": "1/(1 + merged_sojourn('0')/(merged_sojourn('1')/q10 + merged_sojourn('2')*q12/(q10*q21)))",
}
_CONTEXT = Context(by=NOT_FAILED, let=means(2) | _MERGED)


def _formulas() -> Iterator[Printed]:
    first, second, third = "(p1*down2 + p2*down1)", "(p1*up2 + p2*up1 + 2*(down1 + down2))", "(2*(up1 + up2))"
    formulas = {
        ("(2.30)", "from 1 to 0"): f"q10 == {first}/{second}",
        ("(2.30)", "from 2 to 1"): f"q21 == (p1*up2 + p2*up1)/{third}",
        ("(2.30)", "between 0 and 2"): "merged('2', '0') == merged('0', '2') == 0",
        ("(2.30)", "mean sojourn in 0"): f"merged_sojourn('0') == down1*down2/{first}",
        ("(2.30)", "mean sojourn in 1"): f"merged_sojourn('1') == (down1*up2 + down2*up1)/{second}",
        ("(2.30)", "mean sojourn in 2"): f"merged_sojourn('2') == up1*up2/{third}",
        (
            "(2.31)",
            "balance",
        ): "w1 == q01*w0 + q11*w1 + q21*w2 and w0 == q10*w1 and w2 == q12*w1 + q22*w2",
        **{("(2.33)", f"keeps {name}"): f"{name} == {formula}" for name, formula in _MEASURES.items()},
    }
    for (label, case), formula in formulas.items():
        yield Printed(label, case, arbitrary_units(2), _CONTEXT.claim(formula))
    printed = _CONTEXT.claim("(q10*q21 + q21 + q12)/(q21 + q10*q21) == 1")
    cause = "in our copy the denominators lack the probability of going from class 1 to class 2"
    yield Printed(
        "(2.32)", "sums to 1", arbitrary_units(2), printed, edited(printed, ("(q21 + q10*q21)", "total")), cause
    )


def _table() -> Findings:
    """Table 2.2 repeats table 2.1, digit for digit."""
    cells = compare_table(
        two_units.model(),
        two_units.TABLE_2_1,
        two_units.worksheet,
        lambda case: evaluate_formulas(case, _MEASURES, _CONTEXT, DIGITS),
    )
    return cells, [f"Computed by (2.33) from the merged chain. Cause: {two_units.SLIP}."]


ENTRIES = (
    Entry("sidorov.formulas-2.2", "Merging into three classes (2.30)-(2.33)", lambda: judge(_formulas())),
    Entry("sidorov.table-2.2", "The measures of the merged chain", _table),
)
