"""What every result can do: print itself, export itself, and render in Jupyter."""

from abc import ABC, abstractmethod
from typing import Any

from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Cases, Display
from semimarkov.symbolic.printing.formats import LatexSource, Markdown, PlainText
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.notation import Notation


class Printable(ABC):
    """`expectation` is the letter of the mean in exports: "E", or "M" as in the Russian literature."""

    @abstractmethod
    def _blocks(self) -> list[Block]: ...

    @abstractmethod
    def as_dict(self) -> dict[str, Any]:
        """The result as `--json` gives it."""

    def _model(self) -> System | None:
        """The system whose names are printed, so that each has the same symbol in every export."""
        return None

    def _printer(self, expectation: str) -> Latex:
        if expectation not in ("E", "M"):
            raise unknown("letter of the mean", expectation, ("E", "M"), "expectation")
        return Latex(Notation(self._model()), expectation)

    def __str__(self) -> str:
        return PlainText().render(self._blocks())

    def latex(self, *, document: bool = False, expectation: str = "E") -> str:
        """A fragment that needs amsmath, array, booktabs and longtable; or a whole `document`."""
        source = LatexSource(self._printer(expectation))
        return (source.document if document else source.render)(self._blocks())

    def markdown(self, *, expectation: str = "E") -> str:
        return Markdown(self._printer(expectation)).render(self._blocks())

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _repr_latex_(self) -> str | None:
        return self.markdown() if all(isinstance(block, Display | Cases) for block in self._blocks()) else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
