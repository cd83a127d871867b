"""A part of the box in which the objective and the constraints are smooth.

It is one case of the user's formulas, within one range of the parameters in which the process keeps its form. The
conditions of the case and the boundaries of that range become further constraints, so a piece is a smooth problem:

    minimise f(x) over the box, subject to gᵢ(x) = 0, gᵢ(x) ≥ 0 or gᵢ(x) > 0.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

import sympy

from semimarkov.numeric.formulas.precision import Program, to_fraction
from semimarkov.numeric.parametric.family import Family
from semimarkov.numeric.parametric.record import Record, meets
from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.validity import Point, describe
from semimarkov.numeric.results.estimate import Estimate, to_digits
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.functions import Expr

_HALVINGS = 64  # of a line that crosses a curved boundary; they place the crossing more finely than a double can
_MOST_DIMENSIONS_OF_CORNERS = 6  # the 2ⁿ corners of a larger box are too many to look at


def simplest(number: Fraction, radius: Fraction) -> Fraction:
    """The fraction with the least denominator within the radius of the number, by continued fractions.

    >>> print(simplest(Fraction("0.3334"), Fraction("0.001")))
    1/3
    """
    low, high = number - radius, number + radius
    if low <= 0 <= high:
        return Fraction(0)
    if abs(round(number) - number) <= radius:
        return Fraction(round(number))
    whole = number // 1
    low, high = 1 / (high - whole), 1 / (low - whole)
    return whole + 1 / simplest((low + high) / 2, (high - low) / 2)


def between(first: Point, second: Point, share: Fraction) -> dict[str, Fraction]:
    return {name: value + share * (second[name] - value) for name, value in first.items()}


class Piece:
    """Its values are the cost, the constraints, the `conditions` of its case, and the `boundaries` of its family.

    All but the cost must stand in their `relations` to zero. Beyond a boundary the family's formulas go on smoothly,
    which a local search needs, though they are not the truth there. Every value that is the truth goes in the
    `record`. Without a case and a family, the piece is the whole problem.
    """

    def __init__(
        self, response: Response, record: Record, conditions: Sequence[str] = (), family: Family | None = None
    ) -> None:
        self.response, self.record, self.conditions, self.family = response, record, conditions, family
        self.symbols = family.symbols if family else {}
        signs = [s if s.is_positive else -s for name, s in self.symbols.items() if name in record.box]
        self._bounds = [*family.bounds, *signs] if family else []
        self.boundaries: list[Expr] = []
        self._program = Program({})

    @property
    def relations(self) -> list[str]:
        return [*self.record.relations, *self.conditions, *(">" for _ in self.boundaries)]

    def find_boundaries(self, points: Sequence[Point]) -> list[Point]:
        """Those of the family's bounds that cut the box. For each, the answer has a point that lies beyond it."""
        box = self.record.box
        if len(box) <= _MOST_DIMENSIONS_OF_CORNERS:
            corners = [{**points[0], **dict(zip(box, ends, strict=True))} for ends in product(*box.values())]
            points = [*points, *corners]
        beyond = {}
        for bound in self._bounds:
            for point in points:
                if self.level(bound, point) < 0:
                    beyond[bound] = point
                    break
        self.boundaries = list(beyond)
        return list(beyond.values())

    def level(self, boundary: Expr, point: Point) -> Fraction:
        """The value of a boundary's formula: positive inside, and 0 on it or where the formula has no value."""
        value = sympy.S(
            boundary.xreplace({symbol: sympy.Rational(point[name]) for name, symbol in self.symbols.items()})
        )
        return to_fraction(value) if value.is_real else Fraction(0)

    def crossing(self, boundary: Expr, first: Point, second: Point) -> dict[str, Fraction] | None:
        """Where the line between two points meets a boundary: exactly, if that is straight or the place is simple."""
        start, end = self.level(boundary, first), self.level(boundary, second)
        if start * end >= 0:
            return None
        point = between(first, second, start / (start - end))
        if self.level(boundary, point) == 0:
            return point
        for _ in range(_HALVINGS):
            middle = between(first, second, Fraction(1, 2))
            if self.level(boundary, middle) * start > 0:
                first = middle
            else:
                second = middle
        return {name: simplest(value, abs(second[name] - value)) for name, value in first.items()}

    def _estimates(self, formulas: Sequence[Expr], point: Point, digits: int, program: Program) -> list[Estimate]:
        laws = self.family.pointwise if self.family and program is self.family.program else None
        if laws and not laws.hold_at(point):  # its integrals may diverge, so no formula goes on to such a point
            raise Unsupported(f"a law is not valid at {describe(point)}")
        at = {symbol: point[name] for name, symbol in self.symbols.items()}
        found = [e for e in program.estimates(dict(enumerate(formulas)), digits, at=at).values() if e]
        if len(found) < len(formulas):
            raise Unsupported(f"a formula has no value at {describe(point)}")
        return found

    def _is_within(self, point: Point) -> bool:
        return all(self.level(boundary, point) > 0 for boundary in self.boundaries)

    def values(self, point: Point, digits: int) -> list[Estimate]:
        if self.family is None or self._is_within(point):
            values = list(self.response.values(point, digits).values())
            given = 1 + len(self.record.relations)
            conditions = zip(values[given:], self.conditions, strict=True)
            # A condition that cannot be told from 0 may belong to another case, unless it is exactly 0.
            if all(meets(e, relation) and (e.value or not e.error) for e, relation in conditions):
                self.record.add(point, values[:given])
        else:
            values = self._estimates(list(self.family.formulas.values()), point, digits, self.family.program)
        return [*values, *self._estimates(self.boundaries, point, digits, self._program)]

    def has_values(self, point: Point, digits: int) -> bool:
        """If not, the record keeps the reason."""
        try:
            self.values(point, digits)
        except (InputError, Unsupported) as reason:
            self.record.gaps.append(reason)
            return False
        return True

    def cost(self, point: Point, digits: int) -> Estimate | None:
        """None where there is none, or a constraint is not met."""
        with suppress(InputError, Unsupported):
            values = self.values(point, digits)
            if self.record.allows(point, values):
                return values[0]
        return None

    def slopes(self, point: Point, parameter: str, digits: int) -> list[Estimate]:
        if self.family is None or self._is_within(point):
            found = self.response.slopes(point, parameter, digits)
            if len(found) < len(self.response.names):
                raise Unsupported(f"there is no slope at {describe(point)}")
            slopes = [found[name] for name in self.response.names]
        else:
            slopes = self._slopes_of(list(self.family.formulas.values()), point, parameter, digits, self.family.program)
        return [*slopes, *self._slopes_of(self.boundaries, point, parameter, digits, self._program)]

    def _slopes_of(
        self, formulas: Sequence[Expr], point: Point, parameter: str, digits: int, program: Program
    ) -> list[Estimate]:
        """By a central difference, whose error a second one of twice the step shows.

        That error is of the order of the step squared, so the step needs half the digits, and a few to spare.
        """
        low, high = self.record.box[parameter]
        size = min(abs(point[parameter]) or high - low, high - low)
        step = size / 10 ** (digits // 2 + 4)
        precision = 2 * digits + 8

        def quotients(offset: Fraction) -> list[tuple[Fraction, Fraction]]:
            """Each with the error of its difference."""
            after = self._estimates(formulas, {**point, parameter: point[parameter] + offset}, precision, program)
            before = self._estimates(formulas, {**point, parameter: point[parameter] - offset}, precision, program)
            return [
                ((Fraction(a.value) - Fraction(b.value)) / (2 * offset), Fraction(a.error + b.error))
                for a, b in zip(after, before, strict=True)
            ]

        return [
            Estimate(to_digits(near, precision), to_digits(abs(far - near) + 2 * noise / step, 3), "numerical")
            for (near, noise), (far, _) in zip(quotients(step), quotients(2 * step), strict=True)
        ]
