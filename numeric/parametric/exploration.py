"""The pieces of the box, each with the best point that a local search finds in it.

The scan meets the large ones. The others are reached from those, through a wall or by another outcome of a switch.
"""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.parametric.cases import Case, FormulaCases
from semimarkov.numeric.parametric.family import Family, Point, family_at
from semimarkov.numeric.parametric.pieces import Piece, between
from semimarkov.numeric.parametric.record import NEARLY_HALF, middle_of
from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.search import LocalSearch
from semimarkov.symbolic.errors import InputError, Unsupported

_MOST_PIECES, _MOST_PIECES_WITHOUT_FORMULAS = 48, 4
_JUST_BEYOND = Fraction(7, 10**7 + 19)
_HALVINGS = 40


class Lead(NamedTuple):
    """Where a search ended, and the cost there."""

    cost: Fraction
    search: LocalSearch
    u: Array


class Exploration:
    """Of the box, with the other parameters as `chosen`. It is `complete` unless there were too many pieces."""

    def __init__(self, whole: Piece, cases: FormulaCases, chosen: Point) -> None:
        self.whole, self.cases, self.chosen, self.complete = whole, cases, chosen, True
        middle = {**chosen, **middle_of(whole.record.box)}
        self.quick = self._family(cases.smooth(cases.at(middle)).response, middle) is not None
        self.search = LocalSearch(whole, chosen, self.quick)
        self.scan = [self.search.inside(u) for u in self.search.scan]
        for point in self.scan:  # where a whole region has no value, nothing can be called the best
            whole.values(point, self.search.digits)

    def _family(self, response: Response, point: Point) -> Family | None:
        """One that has every formula, in all the parameters of the box."""
        family = family_at(response.model, point, response.names)
        fits = len(family.formulas) == len(response.names) and family.symbols.keys() >= self.whole.record.box.keys()
        return family if fits else None

    def _look_at_poles(self) -> None:
        """Go near a zero of each divisor that changes its sign."""
        for divisor in self.cases.divisors if self.quick else ():
            signs = {x > 0: point for point in self.scan if (x := self.cases.arguments(point)[divisor])}
            for _ in range(_HALVINGS if len(signs) > 1 else 0):
                middle = between(signs[True], signs[False], NEARLY_HALF)
                signs[self.cases.arguments(middle)[divisor] > 0] = middle
            for point in signs.values():
                self.whole.cost(point, self.search.digits)

    def _through_the_walls(self, piece: Piece, point: Point) -> Iterator[Point]:
        """A point just beyond each. The value on the wall, where clocks tie, goes in the record."""
        beyond = piece.find_walls(self.scan)
        for wall, outer in zip(piece.walls, beyond, strict=True):
            if tie := piece.crossing(wall, point, outer):
                self.whole.cost(tie, self.search.digits)
                yield between(tie, outer, _JUST_BEYOND)

    def leads(self) -> Iterator[Lead]:
        """The most promising pieces come first."""
        self._look_at_poles()
        scan, order, visited = self.search, count(), set[tuple[Response, Family | None]]()
        queue: list[tuple[float, int, Case, Point]] = sorted(
            (scan.merit(u), next(order), self.cases.at(point), point)
            for u, point in zip(scan.scan, self.scan, strict=True)
        )
        while queue:
            merit, _, case, point = heapq.heappop(queue)
            with suppress(InputError, Unsupported):
                response, conditions, switches = self.cases.smooth(case)
                if (key := (response, self._family(response, point))) in visited:
                    continue
                if len(visited) == (_MOST_PIECES if self.quick else _MOST_PIECES_WITHOUT_FORMULAS):
                    self.complete = False
                    return
                visited.add(key)
                piece = Piece(response, self.whole.record, conditions, key[1])
                found = [(case, beyond) for beyond in self._through_the_walls(piece, point)]
                search = LocalSearch(piece, self.chosen, key[1] is not None) if piece.walls or conditions else scan
                if (u := search.best()) is not None:
                    cost = search.piece.values(search.inside(u), search.digits)[0].value
                    yield Lead(Fraction(cost), search, u)
                    merit = float(cost - scan.origin[0]) / scan.scales[0]
                    found += [(other, point) for other in self.cases.neighbours(case, switches)]
                for other, start in found:
                    heapq.heappush(queue, (merit, next(order), other, start))
