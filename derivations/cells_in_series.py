"""Kopp et al. 2020: two cells in series. While one is repaired, the other stands still and does not age."""

from collections.abc import Iterator

from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Entry
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model


def model() -> Model:
    cell = {"working": "0", "failed": "1"}
    return Model(
        "Two cells in series",
        variables={"d1": cell, "d2": cell},
        clocks={
            "alpha1": Clock(
                "Hypoexponential(2, 0.05)", when="d1 == working", paused="d2 == failed", then="d1 = failed"
            ),
            "alpha2": Clock("Hypoexponential(2, 0.1)", when="d2 == working", paused="d1 == failed", then="d2 = failed"),
            "beta1": Clock("Hypoexponential(2, 0.18)", when="d1 == failed", then="d1 = working"),
            "beta2": Clock("Hypoexponential(1, 0.5)", when="d2 == failed", then="d2 = working"),
        },
        up="d1 == working and d2 == working",
    )


def _section_4() -> Iterator[Printed]:
    for source, own, ends, other in (("100", "alpha1", "110", "201"), ("200", "alpha2", "201", "110")):
        formula = f"transition('{source}', '{ends}', x, y) == pdf({own}, x - y)"
        formula += f" and transition('{source}', '{other}', x, y) == pdf({own}, x + y)"
        formula += f" and sojourn_sf('{source}', x, y) == sf({own}, y)*(y < x)"
        yield Printed("(9)", f"state {source}", model(), Claim(formula=formula, for_all=["x", "y"], general=True))
    equations = {
        "110": "integral(pdf(alpha1, y - x)*rho('100', y), y, x, oo)"
        " + integral(pdf(alpha2, y + x)*rho('200', y), y, 0, oo)",
        "201": "integral(pdf(alpha1, y + x)*rho('100', y), y, 0, oo)"
        " + integral(pdf(alpha2, y - x)*rho('200', y), y, x, oo)",
        "100": "rho('110', x)",
        "200": "rho('201', x)",
    }
    for code, right in equations.items():
        claim = Claim(formula=f"inflow('{code}', x) == {right}", for_all=["x"], general=True)
        yield Printed("equations", f"state {code}", model(), claim)
    density = {"100": "sf(alpha2, x)", "110": "sf(alpha2, x)", "200": "sf(alpha1, x)", "201": "sf(alpha1, x)"}
    yield Printed("density", "all states", model(), Claim(density=density, general=True))


ENTRIES = (
    Entry("kopp2020.equations", "Two cells in series: kernel (9), equations and density", lambda: judge(_section_4())),
)
