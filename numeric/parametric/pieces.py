"""A part of the box in which the objective and the constraints are smooth.

It is one case of the user's formulas, within one range of the parameters in which the process keeps its form.
"""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import product

import sympy

from semimarkov.numeric.estimate import Estimate, to_digits
from semimarkov.numeric.formulas.precision import Program, to_fraction
from semimarkov.numeric.parametric.family import Family, Point, describe
from semimarkov.numeric.parametric.record import Record, meets
from semimarkov.numeric.parametric.response import Response
from semimarkov.symbolic.errors import InputError, Unsupported
from semimarkov.symbolic.functions import Expr

_HALVINGS, _MOST_DIMENSIONS_OF_CORNERS = 64, 6


def simplest(number: Fraction, radius: Fraction) -> Fraction:
    """The fraction with the least denominator that is no further from the number than the radius.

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
    """Its values are the cost, the constraints, the `conditions` of its case, and the `walls` of its family.

    All but the cost must stand in their `relations` to zero. Beyond a wall the family's formulas go on smoothly,
    though they are not the truth there. Every value that is the truth goes in the `record`. Without a case and a
    family, the piece is the whole problem.
    """

    def __init__(
        self, response: Response, record: Record, conditions: Sequence[str] = (), family: Family | None = None
    ) -> None:
        self.response, self.record, self.conditions, self.family = response, record, conditions, family
        self.symbols = family.symbols if family else {}
        signs = [s if s.is_positive else -s for name, s in self.symbols.items() if name in record.box]
        self._bounds = [*family.bounds, *signs] if family else []
        self.walls: list[Expr] = []
        self._program = Program({})

    @property
    def relations(self) -> list[str]:
        return [*self.record.relations, *self.conditions, *[">"] * len(self.walls)]

    def find_walls(self, points: Sequence[Point]) -> list[Point]:
        """Those of the family's bounds that cut the box. For each, the answer has a point that lies beyond it."""
        box, beyond = self.record.box, {}
        if len(box) <= _MOST_DIMENSIONS_OF_CORNERS:
            points = [*points, *({**points[0], **dict(zip(box, ends, strict=True))} for ends in product(*box.values()))]
        for bound in self._bounds:
            if (point := next((p for p in points if self.height(bound, p) < 0), None)) is not None:
                beyond[bound] = point
        self.walls = list(beyond)
        return list(beyond.values())

    def height(self, wall: Expr, point: Point) -> Fraction:
        """It is 0 also where the wall's formula has no value."""
        value = sympy.S(wall.xreplace({symbol: sympy.Rational(point[name]) for name, symbol in self.symbols.items()}))
        return to_fraction(value) if value.is_real else Fraction(0)

    def crossing(self, wall: Expr, first: Point, second: Point) -> dict[str, Fraction] | None:
        """Where the line between two points meets a wall: exactly, if the wall is straight or the place is simple."""
        start, end = self.height(wall, first), self.height(wall, second)
        if start * end >= 0:
            return None
        if not self.height(wall, point := between(first, second, start / (start - end))):
            return point
        for _ in range(_HALVINGS):
            middle = between(first, second, Fraction(1, 2))
            first, second = (middle, second) if self.height(wall, middle) * start > 0 else (first, middle)
        return {name: simplest(value, abs(second[name] - value)) for name, value in first.items()}

    def _estimates(self, formulas: Sequence[Expr], point: Point, digits: int, program: Program) -> list[Estimate]:
        at = {symbol: point[name] for name, symbol in self.symbols.items()}
        found = [e for e in program.estimates(dict(enumerate(formulas)), digits, at=at).values() if e]
        if len(found) < len(formulas):
            raise Unsupported(f"a formula has no value at {describe(point)}")
        return found

    def _is_within(self, point: Point) -> bool:
        return all(self.height(wall, point) > 0 for wall in self.walls)

    def values(self, point: Point, digits: int) -> list[Estimate]:
        if self.family is None or self._is_within(point):
            values = list(self.response.values(point, digits).values())
            given = 1 + len(self.record.relations)
            conditions = zip(values[given:], self.conditions, strict=True)
            if all(meets(e, relation) and (e.value or not e.error) for e, relation in conditions):
                self.record.add(point, values[:given])
        else:
            values = self._estimates(list(self.family.formulas.values()), point, digits, self.family.program)
        return [*values, *self._estimates(self.walls, point, digits, self._program)]

    def cost(self, point: Point, digits: int) -> Estimate | None:
        """None where there is none, or a constraint is not met."""
        with suppress(InputError, Unsupported):
            if self.record.allows(point, values := self.values(point, digits)):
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
        return [*slopes, *self._slopes_of(self.walls, point, parameter, digits, self._program)]

    def _slopes_of(
        self, formulas: Sequence[Expr], point: Point, parameter: str, digits: int, program: Program
    ) -> list[Estimate]:
        """By a central difference, whose error a second one of twice the step shows."""
        low, high = self.record.box[parameter]
        step, quotients = min(abs(point[parameter]) or high - low, high - low) / 10 ** (digits // 2 + 4), []
        for offset in (step, 2 * step):
            sides = [{**point, parameter: point[parameter] + side * offset} for side in (1, -1)]
            ends = zip(*(self._estimates(formulas, side, 2 * digits + 8, program) for side in sides), strict=True)
            quotients.append(
                [((Fraction(a.value) - Fraction(b.value)) / (2 * offset), Fraction(a.error + b.error)) for a, b in ends]
            )
        return [
            Estimate(to_digits(near, 2 * digits + 8), to_digits(abs(far - near) + 2 * noise / step, 3), "numerical")
            for (near, noise), (far, _) in zip(*quotients, strict=True)
        ]
