"""Numbers as a paper prints them: 5·10⁻⁷, and one style down a column. No digit is changed, added or dropped."""

import re
from collections.abc import Sequence
from decimal import Decimal

import sympy

from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.printing.lines import Break, Pieces
from semimarkov.symbolic.printing.ordering import digits_of

NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_WITH_ERROR = re.compile(rf"({NUMBER})(?: ± ({NUMBER}))?")
DIGITS_IN_A_PIECE = 20  # a longer number may break after so many
_MOST_ZEROS = 5  # in a row, at the start or the end of an exact number; more are hard to count
_MOST_DIGITS = 15  # of a fraction that is printed as a decimal


def number_pieces(text: str, digits_in_a_piece: int) -> Pieces:
    r"""A number in LaTeX. A long one may break.

    >>> print(*number_pieces("5.0e-07", 30))
    5.0  \cdot 10^{-7}
    """
    digits, _, exponent = text.lower().partition("e")
    pieces: Pieces = []
    for start in range(0, len(digits), digits_in_a_piece):
        pieces += [Break(9, space=""), digits[start : start + digits_in_a_piece]]
    if exponent:
        pieces.append(rf" \cdot 10^{{{'-' * exponent.startswith('-')}{exponent.lstrip('+-0') or 0}}}")
    return pieces[1:]


def with_exponent(number: Expr) -> str | None:
    """An exact number with many zeros, such as 1/2000000, as "5e-7". None for any other."""
    if not isinstance(number, sympy.Rational) or number == 0:
        return None
    places = number.q.bit_length()  # a denominator of twos and fives has fewer than so many of each
    whole, rest = divmod(abs(number.p) * 10**places, number.q)
    written = digits_of(whole)
    digits = written.rstrip("0")
    exponent = len(written) - 1 - places
    zeros = -exponent if exponent < 0 else exponent + 1 - len(digits)
    if rest or zeros <= _MOST_ZEROS or len(digits) > _MOST_DIGITS or (exponent < 0 and number.q % 5):
        return None
    return f"{'-' * (number.p < 0)}{digits[0]}.{digits[1:]}".rstrip(".") + f"e{exponent}"


def is_a_number(cell: object) -> bool:
    """Whether a cell of a table is a number, with its error or without."""
    return isinstance(cell, str) and _WITH_ERROR.fullmatch(cell) is not None


def in_one_style(column: Sequence[str]) -> list[str]:
    """If one number of a column has an exponent, all but 0 get one. Values and their errors are two columns.

    >>> in_one_style(["0.0120 ± 0.01", "5e-7 ± 0", "–"])
    ['1.20e-2 ± 0.01', '5e-7 ± 0', '–']
    """
    matches = [_WITH_ERROR.fullmatch(cell) for cell in column]
    numbers = [match.groups("") for match in matches if match]
    has_exponents = [any("e" in pair[k].lower() for pair in numbers) for k in (0, 1)]

    def styled(match: re.Match[str]) -> str:
        parts = ((text, exponent) for text, exponent in zip(match.groups(), has_exponents, strict=True) if text)
        return " ± ".join(_scientific(text) if exponent else text for text, exponent in parts)

    return [styled(match) if match else cell for cell, match in zip(column, matches, strict=True)]


def _scientific(text: str) -> str:
    try:
        number = Decimal(text)
    except ArithmeticError:  # a user's text that only looks like a number
        return text
    return format(number, "e") if number else text
