"""Rykov and Ivanova 2024: two loaded units and one repairer.

The paper's R and μ_R start with one new unit and one repair just begun, so μ_R is the mean up time.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np
from numpy.typing import NDArray

from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.marked_process import Periods, algorithm_1
from semimarkov.derivations.report import Cell, Entry, Findings
from semimarkov.derivations.tables import DIGITS, STANDARD_ERRORS, check, compared
from semimarkov.numeric.methods.evaluation import evaluate_system
from semimarkov.numeric.methods.transient import stay_in
from semimarkov.numeric.results.estimate import Estimate, decimal_text
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model, system_of

RUNS = HORIZON = 100_000  # of the paper's algorithm, and of its discrete-event simulation
_UP = "a == working or b == working"
LAWS = {
    "Exp": "Exponential(mean=1)",
    "Γ, 0.5": "Gamma(4, mean=1)",
    "Γ, 5": "Gamma(mean=1, cv=5)",
    "GW, 0.5": "Weibull(mean=1, cv=0.5)",
    "GW, 5": "Weibull(mean=1, cv=5)",
}
REPAIRS = ("Γ, 0.5", "Γ, 5", "GW, 0.5", "GW, 5")
TABLE_1 = (("0.0034", "0.0070"), ("0.0006", "0.0007"), ("0.0014", "0.0024"), ("0.0023", "0.0031"))
TABLE_2 = {"Exp": (("1.34619", "1.34457"), ("4.63125", "4.64059"), ("1.34111", "1.352305"), ("2.80304", "2.82017"))}
TABLE_3 = {
    "Γ, 0.5": (("1.4059", "1.4003"), ("4.1305", "4.2208"), ("1.3900", "1.3877"), ("2.6242", "2.6349")),
    "GW, 0.5": (("1.4061", "1.4044"), ("4.1637", "4.2347"), ("1.3983", "1.3985"), ("2.6329", "2.6433")),
}
_SAMPLING = (
    f"The printed values are Monte Carlo estimates, and count as reproduced within {STANDARD_ERRORS} standard errors. "
    "The computed ones use no simulation."
)


def model(life: str = LAWS["Γ, 0.5"], repair: str | None = LAWS["Γ, 0.5"], counting: str = "") -> Model:
    """`counting` is a further assignment at the end of each repair."""
    lives, repairs = {}, {}
    for own, other in ("ab", "ba"):
        breaks = f"{own} = repair if {other} == working else waiting"
        lives[f"life_{own}"] = Clock(life, when=f"{own} == working", then=breaks)
        ends = f"{own} = working; {other} = repair if {other} == waiting else {other}; {counting.format(other)}"
        like = "repair_a" if repair is None and own == "b" else None
        repairs[f"repair_{own}"] = Clock(repair, when=f"{own} == repair", then=ends, like=like)
    unit = {"working": "1", "repair": "0", "waiting": "w"}
    return Model(
        "Duplicated system with one repairer",
        parameters={"alpha": 1, "beta": 1} if "alpha" in life else {},
        variables={"a": unit, "b": unit, **({"returns": 0} if counting else {})},
        clocks=lives | repairs,
        up=_UP,
    )


def started(case: Model) -> Model:
    """With one new unit, and one repair just begun."""
    return replace(case, variables={**case.variables, "b": {"repair": "0", "working": "1", "waiting": "w"}})


def periods_of(case: Model, seed: int = 0) -> Periods:
    laws = system_of(case).laws
    return algorithm_1(laws["life_a"], laws["repair_a"], RUNS, seed)


def _judged(row: str, column: str, printed: str, computed: Estimate, error: float) -> Cell:
    score = float(Decimal(printed) - computed.value) / error
    evidence = {"standard_error": f"{error:.2g}", "errors_away": f"{score:+.1f}"}
    return check(row, column, printed, decimal_text(computed.value), abs(score) <= STANDARD_ERRORS, **evidence)


def _mean_up_times(table: Mapping[str, tuple[tuple[str, str], ...]]) -> Findings:
    cells = []
    for life, rows in table.items():
        for repair, printed in zip(REPAIRS, rows, strict=True):
            case = model(LAWS[life], LAWS[repair])
            mean, periods = evaluate_system(system_of(case), 7, ["mean_up_time"])["mean_up_time"], periods_of(case)
            samples = {"discrete events": HORIZON / periods.length.mean(), "algorithm": RUNS}
            for value, (column, count) in zip(printed, samples.items(), strict=True):
                cells.append(
                    _judged(f"life {life}; repair {repair}", column, value, mean, periods.up_time.std() / count**0.5)
                )
    return cells, [_SAMPLING]


def noise(row: str, column: str, printed: str, error: float) -> Cell:
    """A printed gap between estimates, beside the mean size of a gap with that standard error."""
    holds = float(printed) <= STANDARD_ERRORS * error
    evidence = {"standard_error": f"{error:.2g}", "errors_away": f"{float(printed) / error:+.1f}"}
    return check(row, column, printed, f"{error * (2 / np.pi) ** 0.5:.4f}", holds, **evidence)


def _table_1() -> Findings:
    """Each entry is the mean gap between two estimates of R(t), for t up to μ_R: it is sampling error itself."""
    cells = []
    for repair, printed in zip(REPAIRS, TABLE_1, strict=True):
        periods = periods_of(model(LAWS["Exp"], LAWS[repair]))
        chances = np.array([(periods.up_time > t).mean() for t in np.linspace(0, periods.up_time.mean(), 50)])
        errors = np.sqrt(chances * (1 - chances) * (1 / RUNS + periods.length.mean() / HORIZON))
        for column, value, error in zip(
            ("E[Δ]", "E[ε]"), printed, (errors.mean(), (errors / chances).mean()), strict=True
        ):
            cells.append(noise(f"repair {repair}", column, value, error))
    return cells, [
        f"Computed is the gap to expect from sampling alone. A gap within {STANDARD_ERRORS} standard errors passes."
    ]


def _laws_of_a_period() -> Findings:
    periods, times, cells = periods_of(model()), (0.5, 1, 2, 4), []

    def add(row: str, column: str, sample: NDArray[np.bool_], computed: Estimate) -> None:
        cells.append(_judged(row, column, f"{sample.mean():.4f}", computed, sample.std() / sample.size**0.5))

    counted = model(counting="returns = min(returns + 1, 3) if {} == working else 0")
    failures = evaluate_system(system_of(counted), 12, ["failure_frequency"])["failure_frequency"]
    for number in range(3):
        share = {"share": f"failure_frequency/{decimal_text(failures.value)}"}
        only = replace(counted, up=f"{_UP} or returns != {number}", measures=share)
        add(
            f"ν = {number}",
            "probability",
            periods.returns == number,
            evaluate_system(system_of(only), 6, ["share"])["share"],
        )
    for name, sample, cycle in (("R", periods.up_time, False), ("Π", periods.length, True)):
        for t, chance in zip(times, stay_in(model(), _UP, times, cycle, 5).survival, strict=True):
            add(f"{name} > {t}", "probability", sample > t, chance)
    return cells, [
        "The printed column is a run of the paper's Algorithm 1, for gamma laws with mean 1 and cv 0.5. It follows the "
        "marks by the steps of Lemma 1 and Theorem 1, so its agreement with the engine checks those, but is no proof."
    ]


def _formulas() -> Iterator[Printed]:
    markov, general = (started(model("Exponential(rate=alpha)", law)) for law in ("Exponential(rate=beta)", None))
    let = {
        "r": "sqrt(alpha^2 + 6*alpha*beta + beta^2)",
        "later": "E(exp(-(s + alpha)*repair_a))",
        "now": "E(exp(-alpha*repair_a))",
    }
    claim = partial(Claim, for_all=["s"], let=let)
    terms = "(alpha + beta + r)/(s + (3*alpha + beta - r)/2) - (alpha + beta - r)/(s + (3*alpha + beta + r)/2)"
    yield Printed(
        "(13)", "by its Laplace transform", markov, claim(formula=f"laplace_reliability(s) == ({terms})/(2*r)")
    )
    yield Printed("(14)", "exponential", markov, claim(formula="mean_up_time == (1 + 2*alpha/beta)/(2*alpha^2/beta)"))
    transform = "(s + alpha*(2 - later))/((s + alpha)*(s + 2*alpha*(1 - later)))"
    yield Printed("(15)", "arbitrary repair", general, claim(formula=f"laplace_reliability(s) == {transform}"))
    mean = "mean_up_time == mean_time_to_failure == (2 - now)/(2*alpha*(1 - now))"
    yield Printed("μ_R after (15)", "arbitrary repair", general, claim(formula=mean))


def _in_the_text() -> Findings:
    cells = []
    for law, exact, estimated in (("Exp", "1.5", "1.502127"), ("Γ, 0.5", "1.3469", "1.3478")):
        case, row = model(LAWS["Exp"], LAWS[law]), f"repair {law}"
        mean = evaluate_system(system_of(case), DIGITS, ["mean_up_time"])["mean_up_time"]
        cells.append(compared(row, "by the formula", exact, mean.value))
        cells.append(_judged(row, "by the algorithm", estimated, mean, periods_of(case).up_time.std() / RUNS**0.5))
    return cells, [_SAMPLING]


ENTRIES = (
    Entry("rykov.formulas", "Duplicated system (13)-(15)", lambda: judge(_formulas())),
    Entry("rykov.text", "The mean up times in the text", _in_the_text),
    Entry("rykov.algorithm-1", "The laws of ν, R and Π", _laws_of_a_period),
    Entry("rykov.table-1", "Gaps between two estimates of R(t)", _table_1),
    Entry("rykov.table-2", "Mean up time with exponential lives", lambda: _mean_up_times(TABLE_2)),
    Entry("rykov.table-3", "Mean up time with general lives", lambda: _mean_up_times(TABLE_3)),
)
