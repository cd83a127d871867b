"""The values that parameters are to take, as users write them."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from itertools import islice, product
from typing import TypeAlias

from semimarkov.numeric.formulas.precision import to_fraction
from semimarkov.numeric.methods.requests import read_fraction, stepped
from semimarkov.numeric.parametric.record import samples_of
from semimarkov.numeric.parametric.validity import Point, is_continuous_at
from semimarkov.numeric.results.estimate import to_digits
from semimarkov.symbolic import limits
from semimarkov.symbolic.errors import InputError, located
from semimarkov.symbolic.modelling.declarations import Number
from semimarkov.symbolic.modelling.model import Model, check_parameters, system_of
from semimarkov.symbolic.modelling.syntax import constant

Values: TypeAlias = Number | Iterable[Number]
"""Numbers; or a text: "START:STOP:STEP", "LOW:HIGH", a list "1,2,5", or an expression of other parameters."""

_NAME = re.compile(r"(?<![\w.])[^\W\d]")  # a letter that starts a word, unlike the e of 1e-3
_MOST_TRIALS = 2_000  # points at which the model is built, to find one at which its ties are valid


@dataclass(frozen=True)
class Ranges:
    """Parameters that take listed `values`, those that lie within `intervals`, and those `tied` to others.

    The `model` has the ties.
    """

    model: Model
    values: Mapping[str, Sequence[Fraction]]
    intervals: Mapping[str, tuple[Fraction, Fraction]]
    tied: Sequence[str]

    @staticmethod
    def of(model: Model, vary: Mapping[str, Values], continuous: bool = False, most: int = limits.POINTS) -> "Ranges":
        """Only if the ranges may be `continuous` is a tuple of two numbers an interval."""
        if not isinstance(vary, Mapping):
            raise InputError('expected a table such as {"h": "0:1:0.1"}', "vary")
        check_parameters(model, vary)
        values: dict[str, list[Fraction]] = {}
        intervals: dict[str, tuple[Fraction, Fraction]] = {}
        ties: dict[str, str] = {}
        for name, given in vary.items():
            with located(f"vary {name}"):
                ends = given.split(":") if isinstance(given, str) else given
                if continuous and isinstance(given, str | tuple) and isinstance(ends, Sequence) and len(ends) == 2:
                    intervals[name] = read_fraction(ends[0]), read_fraction(ends[1])
                    if intervals[name][0] >= intervals[name][1]:
                        raise InputError("expected LOW:HIGH with LOW < HIGH")
                elif isinstance(given, str) and ":" in given:
                    values[name] = stepped(given)
                elif isinstance(given, str) and _NAME.search(given):
                    ties[name] = given
                else:
                    values[name] = _listed(given)
        if not values and not intervals:
            example = "h=0:1" if continuous else "h=0:1:0.1"
            raise InputError(f"give the range of at least one parameter, such as {example}", "vary")
        if math.prod(map(len, values.values())) > most:
            raise InputError(f"there are more than {most} points", "vary")
        ranges = Ranges(model, values, intervals, list(ties))
        return replace(ranges, model=ranges._with_ties(ties)) if ties else ranges

    def _samples(self) -> Iterator[Point]:
        """The listed points, or so many as are evenly spaced among them, each at a few places in the intervals."""
        stride = math.ceil(math.prod(map(len, self.values.values())) / _MOST_TRIALS)
        for inside in samples_of(self.intervals) if self.intervals else [{}]:
            yield from ({**point, **inside} for point in islice(self.points(), 0, None, stride))

    def _with_ties(self, ties: Mapping[str, str]) -> Model:
        """They are checked at a point within the ranges. If no point is valid, the first one says why."""
        for point in self._samples():
            with suppress(InputError):
                return self.model.with_parameters({**point, **ties})
        return self.model.with_parameters({**next(self._samples()), **ties})

    def sets_structure(self, name: str) -> bool:
        """Whether a parameter shapes the states all through its range, and not only where it makes a rate vanish."""
        if name not in system_of(self.model).structural:
            return False
        if name in self.intervals:
            trials = [point[name] for point in samples_of(self.intervals)]
        else:
            listed = self.values[name]
            trials = list(dict.fromkeys([listed[0], listed[len(listed) // 2], listed[-1]]))
        return not any(is_continuous_at(self.model, name, value) for value in trials)

    def points(self) -> Iterator[Point]:
        """Every combination of the listed values; the last parameter changes fastest."""
        return (dict(zip(self.values, numbers, strict=True)) for numbers in product(*self.values.values()))

    def with_tied(self, point: Point) -> dict[str, Fraction]:
        if not self.tied:
            return dict(point)
        system = system_of(self.model)
        moved = replace(system, parameters={**system.parameters, **{n: constant(v) for n, v in point.items()}})
        numbers = {name: moved.numbers[name] for name in self.tied}
        return {**point, **{name: to_fraction(number) for name, number in numbers.items()}}

    def columns(self, digits: int) -> dict[str, tuple[Decimal, ...]]:
        """The value of each parameter at each listed point, the tied ones last. NaN where a tie has no value."""
        rows = []
        for point in self.points():
            try:
                rows.append(self.with_tied(point))
            except InputError:
                rows.append(dict(point))
        return {
            name: tuple(to_digits(row[name], digits) if name in row else Decimal("NaN") for row in rows)
            for name in (*self.values, *self.tied)
        }


def _listed(given: Values) -> list[Fraction]:
    if isinstance(given, str):
        given = given.strip("[] ").split(";" if ";" in given else ",")
    numbers = list(map(read_fraction, given if isinstance(given, Iterable) else [given]))
    if not numbers:
        raise InputError("there are no values")
    return numbers
