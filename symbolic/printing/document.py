"""What every result can do: print itself, export itself, and render in Jupyter."""

from abc import ABC, abstractmethod
from typing import Any

from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Cases, Display, Heading
from semimarkov.symbolic.printing.formats import Markdown, PlainText
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.latex_source import LatexSource, latex_document
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.web import Html, html_page


def printer(system: System | None, expectation: str) -> Latex:
    if expectation not in ("E", "M"):
        raise unknown("letter of the mean", expectation, ("E", "M"), "expectation")
    return Latex(Notation(system), expectation)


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
        return printer(self._model(), expectation)

    def __str__(self) -> str:
        return PlainText().render(self._blocks())

    def latex(self, *, document: bool = False, expectation: str = "E") -> str:
        """A fragment that needs amsmath, array, booktabs and longtable; or a whole `document`."""
        body = LatexSource(self._printer(expectation)).render(self._blocks())
        return latex_document(body) if document else body

    def markdown(self, *, expectation: str = "E") -> str:
        return Markdown(self._printer(expectation)).render(self._blocks())

    def html(self, *, expectation: str = "E") -> str:
        """A whole page, with its formulas in MathML."""
        title = next((block.text for block in self._blocks() if isinstance(block, Heading)), "semimarkov")
        return html_page(title, Html(self._printer(expectation)).render(self._blocks()))

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _repr_latex_(self) -> str | None:
        return self.markdown() if all(isinstance(block, Display | Cases) for block in self._blocks()) else None

    def _repr_pretty_(self, pretty: Any, cycle: bool) -> None:
        pretty.text(str(self))
