"""What every result can do: print itself, export itself, and render in Jupyter."""

from abc import ABC, abstractmethod
from typing import Protocol

from semimarkov.symbolic.errors import unknown
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Cases, Display, Heading
from semimarkov.symbolic.printing.formats import Markdown, PlainText
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.latex_source import LatexSource, latex_document
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.web import Html, html_page


class _PrettyPrinter(Protocol):
    """What IPython gives to `_repr_pretty_`."""

    def text(self, obj: str, /) -> None: ...


def printer(system: System | None, expectation: str) -> Latex:
    """The writer of LaTeX formulas, with the symbols of `system` and with `expectation` as the letter of the mean."""
    if expectation not in ("E", "M"):
        raise unknown("letter of the mean", expectation, ("E", "M"), "expectation")
    return Latex(Notation(system), expectation)


class Printable(ABC):
    """A result. `str` gives it as plain text, and a subclass says what to print in `_blocks`."""

    @abstractmethod
    def _blocks(self) -> list[Block]:
        """The content, for every format."""

    @abstractmethod
    def as_dict(self) -> dict[str, object]:
        """The result as plain data, as `--json` gives it.

        Returns
        -------
        dict
            Data that `json.dumps` can write. Formulas are text.

        Examples
        --------
        >>> import semimarkov as sm
        >>> result = sm.evaluate("cell-with-exponential-clocks")
        >>> result.as_dict()["measures"]["availability"]["value"]
        '0.780475345562389'
        """

    def _model(self) -> System | None:
        """The system whose names are printed, so that each has the same symbol in every export."""
        return None

    def _printer(self, expectation: str) -> Latex:
        return printer(self._model(), expectation)

    def __str__(self) -> str:
        return PlainText().render(self._blocks())

    def latex(self, *, document: bool = False, expectation: str = "E") -> str:
        r"""The result as LaTeX source.

        Parameters
        ----------
        document : bool, default False
            Whether to give a whole document, which pdflatex can compile. If not, the source is a fragment that needs
            the packages amsmath, array, booktabs and longtable.
        expectation : {"E", "M"}, default "E"
            The letter of the mean. The Russian literature uses "M".

        Returns
        -------
        str
            The source.

        Examples
        --------
        >>> import semimarkov as sm
        >>> result = sm.evaluate("cell-with-exponential-clocks")
        >>> print(result.latex(document=True).splitlines()[0])
        \documentclass[a4paper]{article}
        """
        body = LatexSource(self._printer(expectation)).render(self._blocks())
        return latex_document(body) if document else body

    def markdown(self, *, expectation: str = "E") -> str:
        """The result as Markdown, with its formulas in LaTeX between dollar signs.

        Parameters
        ----------
        expectation : {"E", "M"}, default "E"
            The letter of the mean. The Russian literature uses "M".

        Returns
        -------
        str
            The text. Jupyter shows the same.

        Examples
        --------
        >>> import semimarkov as sm
        >>> result = sm.evaluate("cell-with-exponential-clocks")
        >>> print(result.markdown().splitlines()[0])
        | measure | value | error | method |
        """
        return Markdown(self._printer(expectation)).render(self._blocks())

    def html(self, *, expectation: str = "E") -> str:
        """The result as a whole HTML page, with its formulas in MathML.

        Parameters
        ----------
        expectation : {"E", "M"}, default "E"
            The letter of the mean. The Russian literature uses "M".

        Returns
        -------
        str
            The page. It needs no script, font or other file.

        Examples
        --------
        >>> import semimarkov as sm
        >>> result = sm.evaluate("cell-with-exponential-clocks")
        >>> print(result.html().splitlines()[0])
        <!DOCTYPE html>
        """
        blocks = self._blocks()
        headings = [block.text for block in blocks if isinstance(block, Heading)]
        title = headings[0] if headings else "semimarkov"
        return html_page(title, Html(self._printer(expectation)).render(blocks))

    def _repr_markdown_(self) -> str:
        return self.markdown()

    def _repr_latex_(self) -> str | None:
        only_formulas = all(isinstance(block, Display | Cases) for block in self._blocks())
        return self.markdown() if only_formulas else None

    def _repr_pretty_(self, pretty: _PrettyPrinter, cycle: bool) -> None:
        pretty.text(str(self))
