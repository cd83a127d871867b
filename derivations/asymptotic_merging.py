"""Dissertation section 2.3: two units in parallel, of which the first has a reserve, with fast repairs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

from semimarkov.derivations import two_units
from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Cell, Entry, Findings
from semimarkov.derivations.tables import DIGITS, compare_table, compared, simulated
from semimarkov.numeric.formulas.precision import Program, to_fraction
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.results.estimate import Estimate
from semimarkov.symbolic.claims.claim import Context
from semimarkov.symbolic.claims.reader import Reader
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.model import Model, system_of
from semimarkov.symbolic.modelling.syntax import parse
from semimarkov.symbolic.process.regime import Regime

TABLE_2_3 = """
h   mean_up_time mean_down_time availability
0   70.347  0.393 0.99444
0.1 71.143  0.359 0.99498
0.2 72.851  0.322 0.99561
0.3 77.308  0.287 0.9963
0.4 86.281  0.259 0.99701
0.5 101.574 0.236 0.99768
0.6 125.693 0.219 0.99826
0.7 162.566 0.206 0.99873
"""
TABLE_2_4 = """
0   0.99230 0.99444 0.00214
0.1 0.99324 0.99498 0.00174
0.2 0.99421 0.99561 0.0014
0.3 0.99520 0.99630 0.0011
0.4 0.99615 0.99701 0.00086
0.5 0.99702 0.99768 0.00066
0.6 0.99777 0.99826 0.00049
0.7 0.99839 0.99873 0.00034
"""
_MEASURES = ("mean_up_time", "mean_down_time", "availability", "unavailability")
_CONTEXT = Context(
    fast=("beta1", "beta2"),
    let={
        "working": "E(alpha1)*E(alpha2) + integral(sf(alpha2, x)*integral(sf(beta1, t), t, 0, x), x, 0, h)"
        " + integral(sf(beta1, t), t, 0, h)*integral(sf(alpha2, x), x, h, oo)"
        " + integral(sf(alpha1, x)*integral(sf(beta2, t), t, 0, x), x, 0, oo)",
        "failing": "sf(beta1, h)*(integral(sf(alpha2, x)*sf(beta2, h - x), x, 0, h)"
        " + integral(sf(alpha1, x)*sf(beta2, x + h), x, 0, oo))",
        "failed": "integral(sf(beta1, y)*(integral(sf(alpha1, x)*sf(beta2, x + y), x, 0, oo)"
        " + integral(sf(alpha2, x)*sf(beta2, y - x), x, 0, h)), y, h, oo)",
        "more_failing": "integral(sf(alpha2, x)*sf(beta1, x), x, h, oo)",
        "more_failed": "integral(sf(alpha2, x)*integral(sf(beta1, x + t)*sf(beta2, t), t, 0, oo), x, h, oo)",
    },
)
_THIRD_PATH = (
    "of the three ways to fail in r = 2 steps, the text has the two in which the reserve runs out last. In the "
    "third the reserve runs out first, and unit 2 breaks before unit 1 is repaired"
)


def model() -> Model:
    both = two_units.model()
    clocks = {name: clock for name, clock in both.clocks.items() if name != "tau2"}
    clocks |= {
        "tau1": replace(clocks["tau1"], law="Deterministic(h)"),
        "alpha2": replace(clocks["alpha2"], then="d2 = failed"),
    }
    variables = {**both.variables, "d2": {"working": "1", "failed": "0"}}
    return replace(
        both, name="Two units, one with a time reserve", parameters={"h": "0.3"}, variables=variables, clocks=clocks
    )


def _formulas() -> Iterator[Printed]:
    formulas = {
        "(2.46)": ("mean_up_time", "working/failing", "working/(failing + more_failing)"),
        "(2.47)": ("mean_down_time", "failed/failing", "(failed + more_failed)/(failing + more_failing)"),
    }
    for label, (name, printed, right) in formulas.items():
        yield Printed(
            label,
            "the text's two paths",
            model(),
            _CONTEXT.claim(f"asymptotic({name}, tau1) == {printed}", general=True),
        )
        claims = (_CONTEXT.claim(f"asymptotic({name}) == {formula}", general=True) for formula in (printed, right))
        yield Printed(label, "all paths of (2.34)", model(), next(claims), next(claims), _THIRD_PATH)


@cache
def _derived(last: str) -> tuple[Program, dict[str, Expr], Expr]:
    """Once, with the reserve as a symbol."""
    reader = Reader(_CONTEXT, Regime(system := system_of(model()).symbolic()))
    formulas = {name: reader.read(parse(f"asymptotic({name}{last})"), ()) for name in _MEASURES}
    return Program(system.laws), formulas, system.values["h"]


def approximate(case: Model, last: str = ", tau1", digits: int = DIGITS) -> Mapping[str, Estimate]:
    """By the paths on which the clock `last` fires last, or by all."""
    program, formulas, h = _derived(last)
    found = program.estimates(formulas, digits, at={h: to_fraction(system_of(case).numbers["h"])})
    return {name: estimate for name, estimate in found.items() if estimate}


def _table_2_3() -> Findings:
    return compare_table(model(), TABLE_2_3, route=approximate), ["Computed, as printed, from the text's two paths."]


def _table_2_4() -> Findings:
    cells: list[Cell] = []
    for h, exact, asymptotic, error in map(str.split, TABLE_2_4.strip().splitlines()):
        case, row = model().with_parameters(h=h), f"h = {h}"
        true, two_paths, all_paths = (
            evaluate_system(system_of(case), DIGITS, _MEASURES),
            approximate(case),
            approximate(case, ""),
        )
        slipped = two_units.worksheet(two_units.model().with_parameters(h1=h, h2=0))["availability"].value
        k, right = two_paths["availability"].value, true["availability"].value
        cells.append(
            compared(row, "exact", exact, right, slipped, simulated(case, ["availability"], 500_000)["availability"])
        )
        cells += [compared(row, "approximate", asymptotic, k), compared(row, "error", error, k - right, k - slipped)]
        for name, symbol in (("mean_up_time", "T₊"), ("unavailability", "1 − K")):
            first, second = (f"{float(way[name]) / float(true[name]) - 1:+.1%}" for way in (two_paths, all_paths))
            evidence = {"exact": f"{float(true[name]):#.5g}", "with_all_paths": second}
            cells.append(Cell(row, f"error in {symbol}", "", first, "reproduced", evidence))
    return cells, [
        f"Cause: {two_units.SLIP}.",
        "The rows without a printed value give the true relative errors, which K hides. "
        f"They are large for this reason: {_THIRD_PATH}.",
    ]


ENTRIES = (
    Entry("sidorov.formulas-2.3", "Asymptotic merging (2.34)-(2.47)", lambda: judge(_formulas())),
    Entry("sidorov.table-2.3", "The asymptotic measures", _table_2_3),
    Entry("sidorov.table-2.4", "Asymptotic against exact availability", _table_2_4),
)
