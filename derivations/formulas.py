"""Printed formulas as claims, with the verdict on each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from semimarkov.derivations.report import Cell, Findings, Status
from semimarkov.numeric.verification import verify_claims
from semimarkov.symbolic.claims.claim import Claim
from semimarkov.symbolic.modelling.model import Model

IN_OUR_COPY = (
    "Our copy of the paper is machine-recognised text, in which bars and indices get lost. A formula marked "
    "'in our copy' is judged as it stands there, and may well be right in print."
)
_SECONDS = 600


@dataclass(frozen=True)
class Printed:
    """A claim as printed. If it is refuted, the `corrected` claim must be proved, and `cause` tells them apart."""

    label: str
    case: str
    model: Model
    claim: Claim
    corrected: Claim | None = None
    cause: str = ""


def edited(claim: Claim, *changes: tuple[str, str]) -> Claim:
    """The claim with parts of its formula replaced."""
    formula = claim.formula or ""
    for old, new in changes:
        formula = formula.replace(old, new)
    return replace(claim, formula=formula)


def _wording(claim: Claim) -> str:
    entries: Mapping[str, object] = claim.density or claim.product or {}
    shown = [f"{key}: {value}" for key, value in entries.items()]
    return claim.formula or "; ".join(shown[:20]) + "; …" * (len(shown) > 20)


def judge(formulas: Iterable[Printed], *notes: str) -> Findings:
    cells, causes = [], {}
    for formula in formulas:
        name = f"{formula.label}, {formula.case}"
        verdicts = [*verify_claims(formula.model, [replace(formula.claim, name=name)], _SECONDS, 15, True)]
        status: Status = "reproduced" if verdicts[0].verdict == "proved" else "failed"
        evidence = {}
        if verdicts[0].counterexample and formula.corrected:
            verdicts += verify_claims(
                formula.model, [replace(formula.corrected, name=f"{name}, corrected")], _SECONDS, 15, True
            )
            evidence = {"corrected": verdicts[1].verdict}
            if verdicts[1].verdict == "proved":
                status, causes[formula.label] = "erratum", f"{formula.label}: {formula.cause}."
        cell = Cell(
            formula.label, formula.case, _wording(formula.claim), verdicts[0].verdict, status, evidence, tuple(verdicts)
        )
        cells.append(cell)
    copy = [IN_OUR_COPY] * any("in our copy" in cause for cause in causes.values())
    return cells, [*notes, *causes.values(), *copy]
