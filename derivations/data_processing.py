"""Kopp et al. 2010: data are collected for alpha1 and processed for alpha2 by a device that fails and is repaired.

The device ages only while it works, for alpha3. After the repair beta3 the processing resumes where it stopped.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Cell, Entry, Findings, Status
from semimarkov.derivations.tables import consistent, simulated
from semimarkov.numeric.methods.transient import stay_in, transient_system
from semimarkov.numeric.results.estimate import Estimate, decimal_text
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model, system_of

_MEANS = (1, 2, 10, 1)
_TIMES = (1, 2, 4, 8)


def model() -> Model:
    """The paper gives no laws; these are exponential, with the means 1, 2, 10 and 1."""
    laws = [f"Exponential(mean={mean})" for mean in _MEANS]
    return Model(
        "Data collection and processing",
        variables={"d": {"collecting": "1", "processing": "0", "repair": "r"}},
        clocks={
            "alpha1": Clock(laws[0], when="d == collecting", then="d = processing"),
            "alpha2": Clock(laws[1], when="d != collecting", paused="d == repair", then="d = collecting"),
            "alpha3": Clock(laws[2], when="d != repair", paused="d == collecting", then="d = repair"),
            "beta3": Clock(laws[3], when="d == repair", then="d = processing"),
        },
        up="d != repair",
        measures={"cycle_time": "1/rate(alpha2)"},
    )


def _formulas() -> Iterator[Printed]:
    let = {
        "a1": "E(alpha1)",
        "a2": "E(alpha2)",
        "a3": "E(alpha3)",
        "b3": "E(beta3)",
        "printed": "a1*sf(alpha3, x) + b3*sf(alpha2, x) + a2*a3",
        "right": "a1*a3 + b3*a2 + a2*a3",
    }
    claim = Claim(formula="cycle_time == a1 + a2 + b3*a2/a3", general=True, for_all=("x", "y"), let=let)

    def printed(label: str, case: str, formula: str) -> Printed:
        return Printed(label, case, model(), replace(claim, formula=formula))

    for source, own, ends, other in (("10", "alpha2", "21", "3r"), ("30", "alpha3", "3r", "21")):
        yield printed("kernel", f"{source} to {ends}", f"transition('{source}', '{ends}', x, y) == pdf({own}, x - y)")
        yield printed("kernel", f"{source} to {other}", f"transition('{source}', '{other}', x, y) == pdf({own}, x + y)")
    yield printed(
        "kernel",
        "sojourn in 21 and 3r",
        "sojourn_sf('21', x, y) == sf(alpha1, y) and sojourn_sf('3r', x, y) == sf(beta3, y)",
    )
    inflow = (
        "integral(pdf({0}, u - x)*rho('{1}', u), u, x, oo) + integral(pdf({2}, x + u)*rho('{3}', u), u, 0, oo)".format
    )
    equations = {"21": inflow("alpha2", "10", "alpha3", "30"), "3r": inflow("alpha3", "30", "alpha2", "10")}
    for code, right in (equations | {"10": "rho('21', x)", "30": "rho('3r', x)"}).items():
        yield printed("equations", f"state {code}", f"inflow('{code}', x) == {right}")
    density = {"10": "sf(alpha3, x)", "21": "sf(alpha3, x)", "30": "sf(alpha2, x)", "3r": "sf(alpha2, x)"}
    yield Printed("(8)", "all states", model(), Claim(density=density, general=True))
    yield Printed("mean cycle time", "not in the paper", model(), claim)
    nested = "integral(sf({0}, u)*integral(sf({1}, t), t, 0, u), u, 0, oo)".format
    working = f"({nested('alpha3', 'alpha2')} + {nested('alpha2', 'alpha3')})"
    shares = (
        ("(14)", "collecting", "a1*sf(alpha3, x)", "a1*a3"),
        ("(15)", "repair", "b3*sf(alpha2, x)", "b3*a2"),
        ("(16) + (17)", "processing", working, working),
    )
    cause = "the densities of the states 1x and 31x are not integrated over x, so x is left in the share of time"
    for label, phase, wrong, right in shares:
        share = printed(label, phase, f"prob(d == {phase}) == {wrong}/printed")
        yield replace(share, corrected=replace(claim, formula=f"prob(d == {phase}) == {right}/right"), cause=cause)


def printed_survival(t: float) -> float:
    """Formula (11), in its form before the last change of variables, for the model's exponential laws."""
    from scipy import stats

    nodes, weights = np.polynomial.legendre.leggauss(40)
    x, dx = (t * (nodes + 1) / 2)[:, None], (t * weights / 2)[:, None]
    y, dy = (t - x) * (nodes + 1) / 2, (t - x) * weights / 2
    collect, process, life, repair = (stats.expon(scale=mean) for mean in _MEANS)
    n = np.arange(1, 40)[:, None, None]
    repairs = stats.gamma.cdf(y, n, scale=life.mean()) * stats.poisson.pmf(n, (t - x - y) / repair.mean())
    inner = (process.pdf(x + y) * (repair.sf(t - x - y) + repairs.sum(axis=0)) * dy).sum(axis=1, keepdims=True)
    return float(collect.sf(t) + (life.sf(x) * collect.cdf(t - x) * (process.sf(t) + inner) * dx).sum() / life.mean())


def _printed_mean() -> float:
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return float(
        sum(25 * weight * printed_survival(25 * (node + 1)) for node, weight in zip(nodes, weights, strict=True))
    )


def _simulated_survival() -> Sequence[Estimate]:
    """With exponential laws every cycle is like the first, whose end is made the system's failure."""
    clocks = {**model().clocks, "alpha2": replace(model().clocks["alpha2"], then="d = collecting; done = 1")}
    once = replace(model(), variables={**model().variables, "done": 0}, clocks=clocks, up="not done")
    return transient_system(system_of(once), _TIMES, 6, "simulated", mean=False).reliability


def _cycle_time() -> Findings:
    law = stay_in(model(), "d == collecting", _TIMES, True, 6)
    rows = [*(f"survival at t = {t}" for t in _TIMES), "mean"]
    printed = [*map(printed_survival, _TIMES), _printed_mean()]
    samples = [*_simulated_survival(), simulated(model(), ["cycle_time"])["cycle_time"]]
    cells = []
    for row, wrong, right, sample in zip(rows, printed, [*law.survival, law.mean], samples, strict=True):
        status: Status = (
            "erratum" if consistent(right.value, sample) and not consistent(Decimal(wrong), sample) else "failed"
        )
        cells.append(Cell(row, "(11)", f"{wrong:.4f}", decimal_text(right.value), status, {"simulated": str(sample)}))
    return cells, [
        "The printed column is formula (11) for exponential laws with the means 1, 2, 10 and 1. Among other slips, "
        "the convolution with the collection time became a product with its distribution function."
    ]


def _example() -> Findings:
    return [Cell("mean cycle time", "Mθ", "20.485", "", "not-reproducible")], ["The paper gives no parameters for it."]


CODES = "The paper's states 20x, 30y and 31y are 10, 30 and 3r; its 21x and 1x together are 21."
ENTRIES = (
    Entry(
        "kopp2010.formulas", "Data processing: kernel, equations, (8) and (14)-(17)", lambda: judge(_formulas(), CODES)
    ),
    Entry("kopp2010.cycle-time", "The law of the cycle time (11)", _cycle_time),
    Entry("kopp2010.example", "The mean cycle time in the text", _example),
)
