"""Compass search: the way down from a point by comparing true values alone, in exact steps that get ever shorter.

Each parameter in turn is moved up and down by one step. The search goes to the first of these neighbours that is
certainly better, and shortens the step when there is none. It needs no slopes and no knowledge of pieces. So it finds
poles, and jumps that no formula shows. With one parameter, two worse neighbours enclose a local minimum. With more
they do not, since a valley may run between the axes, and the result is then called flat.

Reference: Kolda, Lewis and Torczon, "Optimization by direct search: new perspectives on some classical and modern
methods", 2003.
"""

from fractions import Fraction
from itertools import product

from semimarkov.numeric.parametric.candidates import Candidate, Unbounded, widened
from semimarkov.numeric.parametric.pieces import Piece, simplest
from semimarkov.numeric.parametric.record import Seen, above
from semimarkov.numeric.parametric.validity import Point
from semimarkov.numeric.results.estimate import Estimate, distance

# The shortest step, as a share of the range, is 10 to minus this. Many decades tell a slow pole, such as a logarithm,
# from a limit. Without formulas the values have too few digits for that, and each is slow.
_DECADES = 48
_DECADES_WITHOUT_FORMULAS = 12
_SPARE_DIGITS = 8  # of the cost, so that the shortest step still changes it
_SHRINKING = 4  # the ratio of one step to the next
_MOST_MOVES = 6  # with one step, for each parameter; they reach a little further than the step before
_NEAR = Fraction(1, 10**6)  # of a range; only a search that came this close can show that a value is a limit


class CompassSearch:
    def __init__(self, whole: Piece, start: Seen, has_formulas: bool) -> None:
        self.whole = whole
        self.box = whole.record.box
        self.point, self.cost = start
        self.decades = _DECADES if has_formulas else _DECADES_WITHOUT_FORMULAS
        self.digits = self.decades + _SPARE_DIGITS
        self.cost = whole.cost(self.point, self.digits) or self.cost
        self.directions = list(product(self.box, (1, -1)))

    def _width(self, name: str) -> Fraction:
        return self.box[name][1] - self.box[name][0]

    def _poll(self, name: str, side: int, share: Fraction) -> tuple[Point, Estimate | None]:
        """A neighbour, and its cost if it has one."""
        low, high = self.box[name]
        moved = {**self.point, name: min(max(self.point[name] + side * share * (high - low), low), high)}
        return moved, None if moved == self.point else self.whole.cost(moved, self.digits)

    def _move(self, share: Fraction) -> bool:
        """Go to the first neighbour that is certainly better, if there is one."""
        for name, side in self.directions:
            point, cost = self._poll(name, side, share)
            if cost and above(self.cost, cost):
                self.point, self.cost = point, cost
                return True
        return False

    def _walk(self) -> tuple[Fraction, Fraction | None]:
        """The last step; and the shortest with which every neighbour was certainly worse, or ruled out."""
        share = Fraction(1, _SHRINKING)
        enclosed = None
        while share > Fraction(1, 10**self.decades):
            share /= _SHRINKING
            for _ in range(_MOST_MOVES * len(self.box)):
                moved = self._move(share)
                if not moved:
                    break
                enclosed = None
            costs = [self._poll(name, side, share)[1] for name, side in self.directions]
            worse = [cost is None or above(cost, self.cost) for cost in costs]
            if all(worse):
                enclosed = share
            if not moved and not any(worse):  # the errors hide any difference
                break
        return share, enclosed

    def _approaches(self) -> tuple[dict[str, int], Fraction]:
        """The sides from which the cost falls steadily to its value, and what may be left of that fall.

        The cost is taken at three distances, each many decades less than the last. Near a limit, its second fall is
        far smaller than its first. If it is over nine tenths of the first, there is a pole.
        """
        sides = {}
        rest = Fraction()
        for name, side in self.directions:
            far, middle, near = (
                self._poll(name, side, Fraction(1, 10 ** (self.decades * k // 4)))[1] for k in (1, 2, 3)
            )
            if not far or not middle or not near or not above(far, middle):
                continue
            if above(middle, near) and 10 * distance(middle, near) > 9 * distance(far, middle):
                raise Unbounded(self._simplest(Fraction(1, 10 ** (self.decades * 3 // 4))))
            if 2 * distance(middle, self.cost) < distance(far, self.cost):
                sides[name] = side
                rest += 2 * Fraction(distance(middle, self.cost))
        return sides, rest

    def _simplest(self, share: Fraction) -> Point:
        """The simplest point of the box within this share of each range."""
        point = dict(self.point)
        for name, (low, high) in self.box.items():
            point[name] = min(max(simplest(point[name], share * self._width(name)), low), high)
        return point

    def result(self) -> Candidate:
        """A jump is taken to lie at the simplest number near the end of the way."""
        share, enclosed = self._walk()
        sides, rest = self._approaches()
        flat = enclosed is None or len(self.box) > 1
        share *= _SHRINKING**2  # a margin of two lengths of the step
        errors = {} if flat else {name: (4 * (enclosed or 0) + share) * self._width(name) for name in self.box}
        simple = self._simplest(share)
        cost = self.whole.cost(simple, self.digits)
        if cost and not above(cost, self.cost):
            return Candidate(simple, widened(cost, rest), errors, flat=flat, at_edge=True)
        limit = widened(self.cost, rest)
        if sides and share < _NEAR and (cost is None or above(cost, limit)):
            errors = {name: 2 * share * self._width(name) for name in self.box}
            return Candidate(self.point, limit, errors, sides, len(self.box) > 1, at_edge=True)
        return Candidate(self.point, limit, errors, flat=flat, at_edge=True)
