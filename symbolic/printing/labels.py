"""The labels of equations. Each is made from what its equation is about, so it is the same in every export."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from semimarkov.symbolic.abbreviations import distinct_parts
from semimarkov.symbolic.functions import Density, Expr, Named, ReducedDensity, Series, SeriesTerm, name_of
from semimarkov.symbolic.printing.blocks import Block, Display, Typeset

# A colon parts the words of a label, and cleveref reads a comma as the end of one.
_SPELLED = {" ": "-", ":": "-", ",": "+", "\u0304": "'", "/": "/"}


def subject_of_equation(left: Expr, right: Expr, name: str = "") -> tuple[str, ...]:
    """The words of a label, such as ("density", "100"). `name` serves if the left side does not tell."""
    if isinstance(left, Named):
        return name_of(left.args[0]), *map(name_of, left.args[1].args)
    if isinstance(left, SeriesTerm):
        return "series", name_of(left.args[0]), "first" if left.args[1] == 0 else "next"
    if not isinstance(left, Density):
        return (name,) if name else ()
    code, parts = name_of(left.args[0]), list(distinct_parts([right]))
    if isinstance(right, Series):
        return "series", code
    if not isinstance(left, ReducedDensity) and any(isinstance(part, ReducedDensity) for part in parts):
        return "reduced", code
    is_unknown = any(isinstance(part, Density) for part in parts)
    return "stationary" if is_unknown else "density", code


def label_text(words: Iterable[str]) -> str:
    """Any character that LaTeX might not take in a label is given by its number.

    >>> print(label_text(["eq", "density", "alpha:1,%"]))
    eq:density:alpha-1+(25)
    """
    return ":".join(re.sub(r"[^A-Za-z0-9_.-]", _spelled, word) for word in words)


def _spelled(match: re.Match[str]) -> str:
    return _SPELLED.get(match[0], f"({ord(match[0]):x})")


def numbered(blocks: Sequence[Block], *subject: str) -> list[Block]:
    """The blocks, with labels about the `subject` on their formulas. Those after the first get 2, 3, ... too."""
    count = 0

    def labelled(block: Block) -> Block:
        nonlocal count
        if isinstance(block, Typeset):
            return block._replace(blocks=list(map(labelled, block.blocks)))
        if not isinstance(block, Display):
            return block
        count += 1
        return replace(block, label=subject if count == 1 else (*subject, str(count)))

    return list(map(labelled, blocks))
