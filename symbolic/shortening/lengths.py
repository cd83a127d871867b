"""How long a formula is, in characters of plain text. The search for a short one needs only a close estimate."""

from collections.abc import Callable
from functools import lru_cache

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.printing.text import to_text

NAME = 2  # of an abbreviation, such as b1
PLUS = 3  # with its spaces
BRACKETS = 2
DEFINITION = 10  # what it costs a reader to look up an abbreviation, beside the characters of its value

_CACHED_TEXTS = 10_000


@lru_cache(maxsize=_CACHED_TEXTS)
def text_of(atom: Expr) -> str:
    return to_text(atom)


def by_length(atom: Expr) -> tuple[int, str]:
    """A key that sorts a before 2*a, and 9*a before 10*a."""
    return len(text_of(atom)), text_of(atom)


def length_of_operation(node: Expr, length: Callable[[Expr], int], needs_brackets: Callable[[Expr], bool]) -> int:
    """Of a sum, a product, a power or a function, from the lengths of its operands as they are printed there."""
    if node.is_Add:
        return sum(map(length, node.args)) + PLUS * (len(node.args) - 1)
    operands = [part for part in node.args if part != -1]
    brackets = sum(BRACKETS for part in operands if needs_brackets(part))
    word = 0 if node.is_Mul or node.is_Pow else len(node.func.__name__) + BRACKETS
    return word + sum(map(length, operands)) + brackets + len(operands) - 1
