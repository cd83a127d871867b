"""What `verify` says of each claim."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, overload

from semimarkov.numeric.counterexamples import Counterexample
from semimarkov.symbolic.functions import Above, Expr
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table, Typeset
from semimarkov.symbolic.printing.legend import explain_symbols, listed
from semimarkov.symbolic.printing.text import to_text
from semimarkov.symbolic.results import OfSystem, Proof


@dataclass(frozen=True)
class Verdict(OfSystem):
    """`reason` says for which laws a claim is proved, or why it is refuted or undecided.

    A proof holds where every expression in `conditions` is positive.
    """

    name: str
    verdict: Literal["proved", "refuted", "undecided"]
    reason: str
    conditions: tuple[Expr, ...] = ()
    proof: tuple[Proof, ...] = ()
    counterexample: Counterexample | None = None

    def as_dict(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "conditions": [to_text(Above(condition))[1:-1] for condition in self.conditions],
            "proof": [proof.as_dict() for proof in self.proof],
            "counterexample": self.counterexample.as_dict() if self.counterexample else None,
        }

    def _blocks(self) -> list[Block]:
        where = [", where ", *listed(map(Above, self.conditions))] if self.conditions else []
        opening = f"{self.verdict.capitalize()}{' ' if self.verdict == 'proved' else ': '}{self.reason}"
        details = [*self.proof, *([self.counterexample] if self.counterexample else [])]
        blocks = (block for detail in details for block in detail._blocks())
        return [Heading(self.name), Paragraph(opening, *where, "."), *blocks]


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
