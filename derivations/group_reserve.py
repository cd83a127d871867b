"""Dissertation section 4.2: two units; the system fails once both have been under repair for the time h."""

from semimarkov.derivations.formulas import Printed, judge
from semimarkov.derivations.report import Entry, Findings
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.declarations import Clock
from semimarkov.symbolic.modelling.model import Model


def model() -> Model:
    clocks = {}
    for k, (life, repair) in enumerate([("0.14", "2"), ("0.16", "2.5")], 1):
        clocks[f"alpha{k}"] = Clock(f"Erlang(4, rate={life})", when=f"d{k} == working", then=f"d{k} = repair")
        clocks[f"beta{k}"] = Clock(
            f"Erlang(4, rate={repair})", when=f"d{k} == repair", then=f"d{k} = working; spent = 0"
        )
    clocks["reserve"] = Clock("Deterministic(h)", when="d1 == repair and d2 == repair and spent == 0", then="spent = 1")
    unit = {"working": "1", "repair": "0"}
    return Model(
        "Two units with a group time reserve",
        parameters={"h": "1.5"},
        variables={"d1": unit, "d2": unit, "spent": 0},
        clocks=clocks,
        up="spent == 0",
    )


def _density() -> Findings:
    working = {"1110": "sf(alpha2, x)", "1010": "sf(alpha2, x)", "2110": "sf(alpha1, x)", "2100": "sf(alpha1, x)"}
    repaired = {"1100": "sf(beta2, x)", "1000": "sf(beta2, x)", "2010": "sf(beta1, x)", "2000": "sf(beta1, x)"}
    failed = "pdf(beta1, h + x1)*sf(beta2, {0}x2) + pdf(beta2, h + x2)*sf(beta1, {0}x1)"
    printed, right = (
        Claim(density={**working, **repaired, "reserve:001": failed.format(h)}, general=True) for h in ("", "h + ")
    )
    cause = "in the failed state the unit that broke first has been under repair for h longer: Ḡ(h + x), not Ḡ(x)"
    reading = (
        "The paper's two failed states keep only the remaining repair time of the unit that broke first. They are "
        "entered as the one state reserve:001, with the other unit's remaining time, of density g(h + x)/Ḡ(h), added."
    )
    return judge([Printed("(4.17)", "all states", model(), printed, right, cause)], reading)


ENTRIES = (Entry("sidorov.formula-4.17", "Stationary density with a group reserve", _density),)
