"""Printed formulas as claims, with the verdict on each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from semimarkov.derivations.report import Cell, Findings, Status
from semimarkov.numeric.claims.counterexamples import Counterexample
from semimarkov.numeric.claims.verdicts import Verdict
from semimarkov.numeric.claims.verification import verify_claims
from semimarkov.numeric.results.estimate import decimal_text
from semimarkov.symbolic.claims.claim import Claim, statements
from semimarkov.symbolic.modelling.model import Model

IN_OUR_COPY = (
    "Our copy of the paper is machine-recognised text, in which bars and indices get lost. A formula marked "
    "‘in our copy’ is judged as it stands there, and may well be right in print."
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
    return claim.formula or "; ".join(f"{key}: {value}" for key, value in entries.items())


def _verdict(model: Model, claim: Claim) -> Verdict:
    return verify_claims(model, [claim], _SECONDS, 6, False)[0]


def _in_words(case: Counterexample, claim: Claim) -> str:
    unused = set(claim.for_all) - {name for node in statements(claim).values() for name in node.names()}
    choices = [f"{name}: {law}" for name, law in case.laws.items()]
    choices += [f"{name} = {value}" for name, value in case.values.items() if name not in unused]
    sides = " and ".join(decimal_text(side.value) for side in (case.left, case.right))
    named = [choice for choice in choices if not choice.startswith("rho[")]
    trial = "; and trial functions for ρ" * (named != choices)
    return f"The two sides are {sides} with {'; '.join(named)}{trial}"


def judge(formulas: Iterable[Printed], *notes: str) -> Findings:
    cells, causes = [], dict[str, dict[str, None]]()
    for formula in formulas:
        verdict, claims, evidence = _verdict(formula.model, formula.claim), [formula.claim], {}
        status: Status = "reproduced" if verdict.verdict == "proved" else "failed"
        if verdict.counterexample and formula.corrected:
            claims.append(formula.corrected)
            evidence = {
                "counterexample": _in_words(verdict.counterexample, formula.claim),
                "corrected": _verdict(formula.model, formula.corrected).verdict,
                "correction": _wording(formula.corrected),
            }
            if evidence["corrected"] == "proved":
                status, causes.setdefault(formula.cause, {})[formula.label] = "erratum", None
        stated = tuple((formula.model, claim) for claim in claims)
        cells.append(
            Cell(formula.label, formula.case, _wording(formula.claim), verdict.verdict, status, evidence, stated)
        )
    copy = [IN_OUR_COPY] * any("in our copy" in cause for cause in causes)
    return cells, [*notes, *(f"Cause for {'; '.join(labels)}: {cause}." for cause, labels in causes.items()), *copy]
