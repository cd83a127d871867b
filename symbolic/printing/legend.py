"""The opening of a derivation: the model's clocks, and what the symbols mean."""

from collections.abc import Iterable

from semimarkov.symbolic.functions import (
    Auxiliary,
    Cdf,
    Excess,
    Expectation,
    Greatest,
    Least,
    Pdf,
    Sf,
    Variate,
    time_symbol,
    words,
)
from semimarkov.symbolic.modelling.laws import Deterministic
from semimarkov.symbolic.modelling.system import System
from semimarkov.symbolic.printing.blocks import Block, Inline, Paragraph, Table, TableCell


def listed(items: Iterable[Inline], separator: str = ", ") -> list[Inline]:
    """The items, with the separator between them."""
    parts: list[Inline] = []
    for item in items:
        if parts:
            parts.append(separator)
        parts.append(item)
    return parts


def describe_model(system: System) -> list[Block]:
    """A table of the clocks and their laws."""
    rows = []
    for clock in system.clocks:
        law = clock.law_text if clock.law_name in system.laws else "arbitrary"
        rows.append((clock.name, law if clock.law_name == clock.name else f"that of {clock.law_name}"))
    return [Table(("clock", "law"), rows)]


def explain_symbols(system: System) -> list[Block]:
    """A table of the symbols of the clocks and the measures, and a paragraph on the other signs."""
    rows: list[tuple[TableCell, TableCell]] = []
    t = time_symbol("t") if "t" not in system.parameters else words(".", r"\cdot")
    for clock in system.clocks:
        if not isinstance(system.laws.get(clock.law_name), Deterministic):
            functions = (function(Variate(clock.law_name), t) for function in (Cdf, Sf, Pdf))
            rows.append((clock.name, tuple(listed([Variate(clock.name), *functions]))))
    rows += [(name, Auxiliary(name)) for name in system.measure_names]
    a, b = words("X", "X"), words("Y", "Y")
    signs = Paragraph(
        "A clock has a random variable, a distribution function, a survival function and a density. ",
        Expectation(a, evaluate=False),
        " is a mean, ",
        Least(a, b),
        " a minimum, and ",
        Greatest(a - b, 0),
        " a positive part; ",
        Excess(a, b),
        " is the difference given that it is positive; ",
        words("1", r"\mathbf{1}(\cdot)"),
        " is 1 where its condition holds, and 0 elsewhere.",
    )
    return [Table(("name", "symbols"), rows), signs]
