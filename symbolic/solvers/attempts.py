"""What each solver said when it was tried: the list that `--explain` shows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Literal, TypeAlias, overload

from semimarkov.symbolic.errors import Unsupported
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Heading, Paragraph, Table
from semimarkov.symbolic.printing.document import Printable

Ending: TypeAlias = Literal["served", "declined", "failed"]
"""A solver declines because of the model's structure, before it starts. It fails after it has started."""


@dataclass(frozen=True)
class Attempt(Printable):
    """One solver's turn at one problem."""

    problem: str
    solver: str
    outcome: Ending
    reason: str

    def as_dict(self) -> dict[str, object]:
        return asdict(self)

    def _blocks(self) -> list[Block]:
        return Attempts((self,))._blocks()


@dataclass(frozen=True)
class Attempts(Printable, Sequence[Attempt]):
    """The solvers in the order in which they were tried. Those after the one that served were not needed."""

    _items: tuple[Attempt, ...] = ()

    @overload
    def __getitem__(self, index: int) -> Attempt: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Attempt]: ...

    def __getitem__(self, index: int | slice) -> Attempt | Sequence[Attempt]:
        return self._items[index]

    def __len__(self) -> int:
        return len(self._items)

    def as_dict(self) -> dict[str, object]:
        return {"attempts": [attempt.as_dict() for attempt in self._items]}

    def _blocks(self) -> list[Block]:
        if not self._items:
            return [Paragraph("No solver was tried.")]
        rows = [(attempt.problem, attempt.solver, attempt.outcome, attempt.reason) for attempt in self._items]
        return [Table(("problem", "solver", "outcome", "reason"), rows)]


NO_ATTEMPTS = Attempts()


@dataclass(frozen=True)
class Explained(Printable):
    """A result, followed by its attempts."""

    result: Printable
    attempts: Attempts

    def as_dict(self) -> dict[str, object]:
        return {**self.result.as_dict(), **self.attempts.as_dict()}

    def _blocks(self) -> list[Block]:
        return [*self.result._blocks(), Heading("Solvers"), *self.attempts._blocks()]

    def _model(self) -> System | None:
        return self.result._model()


class AttemptLog:
    """Collects the attempts of one request. If a solver meets the same problem again, its last word is kept."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, str], Attempt] = {}

    def record(self, problem: str, solver: str, outcome: Ending, reason: str) -> None:
        self._latest[problem, solver] = Attempt(problem, solver, outcome, reason)

    def attempts(self) -> Attempts:
        return Attempts(tuple(self._latest.values()))

    @contextmanager
    def attached_to_errors(self) -> Iterator[None]:
        """A request that ends with `Unsupported` can be explained too."""
        try:
            yield
        except Unsupported as error:
            error.attempts = self.attempts()
            raise
