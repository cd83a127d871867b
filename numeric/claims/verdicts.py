"""What `verify` says of each claim."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

from semimarkov.numeric.claims.counterexamples import Counterexample
from semimarkov.symbolic.conditions import Condition, condition_blocks
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table, Typeset
from semimarkov.symbolic.printing.legend import explain_symbols
from semimarkov.symbolic.results import OfSystem, Proof


@dataclass(frozen=True)
class Verdict(OfSystem):
    """`reason` says for which laws a claim is proved, or why it is refuted or undecided.

    `assumptions` are all that a proof assumes or holds fixed, and are printed as its conditions. `conditions` has
    the signs and orders of parameters among them, as expressions that are positive.
    """

    name: str
    verdict: Literal["proved", "refuted", "undecided"]
    reason: str
    conditions: tuple[Expr, ...] = ()
    proof: tuple[Proof, ...] = ()
    counterexample: Counterexample | None = None
    assumptions: tuple[Condition, ...] = ()
    notes: tuple[str, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "conditions": list(map(str, self.assumptions)),
            "proof": [proof.as_dict() for proof in self.proof],
            "counterexample": self.counterexample.as_dict() if self.counterexample else None,
            "notes": list(self.notes),
        }

    def _blocks(self) -> list[Block]:
        opening = f"{self.verdict.capitalize()}{' ' if self.verdict == 'proved' else ': '}{self.reason}"
        details = [*self.proof, *([self.counterexample] if self.counterexample else [])]
        blocks = (block for detail in details for block in detail._blocks())
        conditions = [*condition_blocks(self.assumptions), *map(Paragraph, self.notes)]
        return [Heading(self.name), Paragraph(opening, "."), *conditions, *blocks]


@dataclass(frozen=True)
class Verification(OfSystem, Sequence[Verdict]):
    """The verdicts, in the order of the claims."""

    claims: tuple[Verdict, ...]

    @overload
    def __getitem__(self, index: int) -> Verdict: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Verdict]: ...

    def __getitem__(self, index: int | slice) -> Verdict | Sequence[Verdict]:
        return self.claims[index]

    def __iter__(self) -> Iterator[Verdict]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def as_dict(self) -> dict[str, Any]:
        return {"claims": [verdict.as_dict() for verdict in self.claims]}

    def _blocks(self) -> list[Block]:
        summary = Table(("claim", "verdict"), [(verdict.name, verdict.verdict) for verdict in self.claims])
        details = (block for verdict in self.claims for block in verdict._blocks())
        title = Heading(self._system.name or "Verification", 1)
        return [title, Typeset(explain_symbols(self._system)), *details, Heading("Verdicts"), summary]
