"""A number with its error, shown to no more digits than are known."""

import decimal
import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Literal, TypeAlias

Method: TypeAlias = Literal["exact", "numerical", "simulated"]

_DIGITS_OF_AN_ERROR = 2  # it is rounded up
_DIGITS_OF_A_DOUBLE = 15
_SPARE_DIGITS = 30  # of the ends of value ± error, beyond those of the value
_LEAST_PLAIN_EXPONENT = -5  # a smaller number would have too many zeros to count


def rounding_to(digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> decimal.Context:
    return decimal.Context(digits, rounding, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])


def _rounding_of_errors() -> decimal.Context:
    return rounding_to(_DIGITS_OF_AN_ERROR, decimal.ROUND_UP)


def decimal_text(number: Decimal) -> str:
    """Plain digits for numbers of ordinary size, and an exponent for the others."""
    if not number or not number.is_finite():
        return str(number or 0)
    plain = number.adjusted() >= _LEAST_PLAIN_EXPONENT and int(number.as_tuple().exponent) <= 0
    return format(number, "f" if plain else "e")


@dataclass(frozen=True)
class Estimate:
    """A value, how far it may be from the truth, and how it was found.

    `float(estimate)` is the value as a double, and `str(estimate)` shows the value with its error.

    Attributes
    ----------
    value : Decimal
        Unless it is simulated, it has only the digits that the error leaves certain.
    error : Decimal
        For "exact", a bound. For "numerical", a cautious estimate. For "simulated", one standard error, with an
        allowance for events that were seen seldom or never.
    method : {"exact", "numerical", "simulated"}
        "exact" is a closed form or a chain of phases. "numerical" needs quadrature or a mesh.

    Examples
    --------
    >>> import semimarkov as sm
    >>> unit = sm.Unit("pump", life="Exponential(mean=2)", repair="Exponential(mean=1)")
    >>> estimate = sm.evaluate(sm.Model(units=[unit]), measures=["availability"], digits=6)["availability"]
    >>> print(estimate, estimate.method)
    0.666667 ± 3.4e-7 exact
    >>> float(estimate)
    0.666667
    """

    value: Decimal
    error: Decimal
    method: Method

    def __float__(self) -> float:
        return float(self.value)

    def __str__(self) -> str:
        return f"{decimal_text(self.value)} ± {decimal_text(self.error)}"

    def as_dict(self) -> dict[str, str]:
        """The data for JSON. The numbers are texts, so that they keep all their digits."""
        return {"value": decimal_text(self.value), "error": decimal_text(self.error), "method": self.method}


def texts_of(estimates: Mapping[str, Estimate], part: str = "value") -> dict[str, str]:
    return {name: decimal_text(getattr(estimate, part)) for name, estimate in estimates.items()}


def distance(first: Estimate, second: Estimate) -> Decimal:
    return rounding_to(10).subtract(first.value, second.value).copy_abs()


def known_digits(value: Decimal, error: Decimal, digits: int) -> int:
    """The most digits, up to `digits`, to which everything within the error rounds alike."""
    wide = rounding_to(len(value.as_tuple().digits) + _SPARE_DIGITS)
    low, high = wide.subtract(value, error), wide.add(value, error)
    for count in range(digits, 0, -1):
        if rounding_to(count).plus(low) == rounding_to(count).plus(high):
            return count
    return 0


def rounded(value: Decimal, error: Decimal, digits: int, method: Method) -> Estimate:
    """If not even the first digit is known, the value is one digit, or zero, and the error says the rest."""
    known = known_digits(value, error, digits)
    shown = rounding_to(known or 1).plus(value) if known or value.copy_abs() > error else Decimal(0)
    if shown:  # zeros at the end are digits too
        shown = rounding_to(digits + 1).quantize(shown, Decimal((0, (1,), shown.adjusted() + 1 - (known or 1))))
    upward = _rounding_of_errors()
    return Estimate(shown, upward.add(upward.subtract(shown, value).copy_abs(), error), method)


def of_fraction(numerator: int, denominator: int, digits: int) -> Estimate:
    value = rounding_to(digits).divide(numerator, denominator)
    top, bottom = value.as_integer_ratio()
    error = _rounding_of_errors().divide(abs(top * denominator - numerator * bottom), bottom * denominator)
    return Estimate(value, error, "exact")


def to_digits(number: Fraction, digits: int) -> Decimal:
    return rounding_to(digits).divide(number.numerator, number.denominator)


def shows(estimate: Estimate, digits: int) -> bool:
    """Whether it is exact, or has that many digits."""
    if not estimate.error:
        return True
    return len(estimate.value.as_tuple().digits) >= digits and estimate.error < estimate.value.copy_abs()


def sampled(value: float, error: float, digits: int) -> Estimate:
    """A simulated value, to the second digit of its standard error."""
    if error > 0 and value:
        digits = max(1, min(digits, math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2))
    shown = rounding_to(min(digits, _DIGITS_OF_A_DOUBLE)).create_decimal(repr(value))
    loss = abs(float(shown) - value)
    return Estimate(shown, _rounding_of_errors().create_decimal(repr(max(error, loss))), "simulated")
