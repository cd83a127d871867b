"""What every result can do: print itself, export itself, and render in Jupyter."""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from numbers import Real
from typing import Protocol

from semimarkov.symbolic.errors import InputError, shorten, unknown
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Display, Heading, Where
from semimarkov.symbolic.printing.formats import PlainText
from semimarkov.symbolic.printing.latex import Latex
from semimarkov.symbolic.printing.latex_source import ARTICLE, PAGE, LatexSource, latex_document
from semimarkov.symbolic.printing.notation import Notation
from semimarkov.symbolic.printing.typesetting import Markdown
from semimarkov.symbolic.printing.web import Html, html_page

_NARROWEST, _WIDEST = 200, 500  # points; less is too little for a formula, and more is too much for A4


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

    def latex(
        self, *, document: bool = False, expectation: str = "E", prefix: str = "eq", width: float | None = None
    ) -> str:
        r"""The result as LaTeX source.

        Parameters
        ----------
        document : bool, default False
            Whether to give a whole document, which pdflatex can compile. If not, the source is a fragment that needs
            the packages amsmath, array, booktabs and longtable.
        expectation : {"E", "M"}, default "E"
            The letter of the mean. The Russian literature uses "M".
        prefix : str, default "eq"
            What the labels start with, as in eq:availability. Give each model of a paper its own.
        width : float, optional
            The width of the text in points, from 200 to 500, for which lines and tables are broken. By default it is
            484 in a document, and in a fragment 345, as in LaTeX's class article.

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
        if not isinstance(prefix, str) or not re.fullmatch("[A-Za-z0-9:._-]+", prefix):
            raise InputError(f"expected Latin letters, digits and the signs : . _ -, not {shorten(prefix)}", "prefix")
        if width is not None and not (isinstance(width, Real) and _NARROWEST <= float(width) <= _WIDEST):
            raise InputError(
                f"expected a number of points from {_NARROWEST} to {_WIDEST}, not {shorten(width)}", "width"
            )
        page = float(width or (PAGE if document else ARTICLE))
        body = LatexSource(self._printer(expectation), page, prefix).render(self._blocks())
        return latex_document(body, page) if document else body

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
        only_formulas = all(isinstance(block, Display | Where) for block in self._blocks())
        return self.markdown() if only_formulas else None

    def _repr_pretty_(self, pretty: _PrettyPrinter, cycle: bool) -> None:
        pretty.text(str(self))


@dataclass(frozen=True, eq=False)
class Numbers(Printable):
    """A result that holds only numbers. Once it is told its system, it typesets names with that system's symbols."""

    _system: System | None = field(default=None, repr=False, compare=False, kw_only=True)

    def _model(self) -> System | None:
        return self._system
