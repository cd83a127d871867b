"""The pieces of the box, each with the best point that a local search finds in it.

This is a best-first search of the graph of pieces. The scan of the box meets the large ones. The others are reached
from those, across a boundary or by another outcome of a switch, so even a very narrow piece is found.
"""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count
from typing import NamedTuple

from semimarkov.numeric.formulas.reals import Floats
from semimarkov.numeric.parametric.cases import Case, FormulaCases
from semimarkov.numeric.parametric.family import Family, family_at
from semimarkov.numeric.parametric.pieces import Piece, between
from semimarkov.numeric.parametric.record import NEARLY_HALF, samples_of
from semimarkov.numeric.parametric.response import Response
from semimarkov.numeric.parametric.search import LocalSearch
from semimarkov.numeric.parametric.validity import Point
from semimarkov.symbolic.errors import InputError, Unsupported

# Each piece costs a local search, which is slow without formulas. A note tells the user if there were more.
_MOST_PIECES = 48
_MOST_PIECES_WITHOUT_FORMULAS = 4
_JUST_BEYOND = Fraction(7, 10**7 + 19)  # small, so as not to pass a narrow piece; not round, so as not to meet a tie
_HALVINGS = 40  # towards a pole; they come within about 10⁻¹² of the range, and the compass search does the rest


class LocalMinimum(NamedTuple):
    """Where a search ended, and the cost there."""

    cost: Fraction
    search: LocalSearch
    u: Floats


class Exploration:
    """Of the box, with the other parameters as `chosen`. It is `complete` unless there were too many pieces."""

    def __init__(self, whole: Piece, cases: FormulaCases, chosen: Point) -> None:
        self.whole, self.cases, self.chosen = whole, cases, chosen
        self.complete = True
        self.has_formulas = self._has_formulas()
        self.search = LocalSearch(whole, chosen, self.has_formulas)
        self.scan = [self.search.inside(u) for u in self.search.scan]
        pairs = zip(self.search.scan, self.scan, strict=True)
        self.starts = [(u, point) for u, point in pairs if whole.has_values(point, self.search.digits)]

    def _has_formulas(self) -> bool:
        """At the middle of the box, or else at the first of some other points at which the model is valid."""
        for inside in samples_of(self.whole.record.box):
            point = {**self.chosen, **inside}
            with suppress(InputError, Unsupported):
                if self._family(self.cases.smooth(self.cases.at(point)).response, point) is not None:
                    return True
                row = self.whole.response.row(point, 1)  # only this finds a rate that is negative in some state
                if not any(isinstance(entry, InputError) for entry in row.values.values()):
                    return False
        return False

    def _family(self, response: Response, point: Point) -> Family | None:
        """One that has every formula, in all the parameters of the box."""
        family = family_at(response.model, point, response.names)
        fits = len(family.formulas) == len(response.names) and family.symbols.keys() >= self.whole.record.box.keys()
        return family if fits else None

    def _look_at_poles(self) -> None:
        """Go near a zero of each divisor that changes its sign."""
        for divisor in self.cases.divisors:
            by_sign: dict[bool, Point] = {}  # a point where it is positive, and one where it is negative
            for point in self.scan:
                if value := self.cases.arguments(point)[divisor]:
                    by_sign[value > 0] = point
            if len(by_sign) == 2:
                for _ in range(_HALVINGS):
                    middle = between(by_sign[True], by_sign[False], NEARLY_HALF)
                    by_sign[self.cases.arguments(middle)[divisor] > 0] = middle
            for nearest in by_sign.values():
                self.whole.cost(nearest, self.search.digits)

    def _across_the_boundaries(self, piece: Piece, point: Point) -> Iterator[Point]:
        """A point just beyond each. The value on the boundary, where clocks tie, goes in the record."""
        beyond = piece.find_boundaries(self.scan)
        for boundary, outer in zip(piece.boundaries, beyond, strict=True):
            if tie := piece.crossing(boundary, point, outer):
                self.whole.cost(tie, self.search.digits)
                yield between(tie, outer, _JUST_BEYOND)

    def local_minima(self) -> Iterator[LocalMinimum]:
        """The most promising pieces come first."""
        if self.has_formulas:
            self._look_at_poles()
        scan = self.search
        order = count()  # it decides between equal merits
        visited: set[tuple[Response, Family | None]] = set()
        queue: list[tuple[float, int, Case, Point]] = sorted(
            (scan.merit(u), next(order), self.cases.at(point), point) for u, point in self.starts
        )
        while queue:
            merit, _, case, point = heapq.heappop(queue)
            with suppress(InputError, Unsupported):
                response, conditions, switches = self.cases.smooth(case)
                family = self._family(response, point)
                if (response, family) in visited:
                    continue
                if len(visited) == (_MOST_PIECES if self.has_formulas else _MOST_PIECES_WITHOUT_FORMULAS):
                    self.complete = False
                    return
                visited.add((response, family))
                piece = Piece(response, self.whole.record, conditions, family)
                found = [(case, beyond) for beyond in self._across_the_boundaries(piece, point)]
                is_whole = not piece.boundaries and not conditions
                search = scan if is_whole else LocalSearch(piece, self.chosen, family is not None)
                if (u := search.best()) is not None:
                    cost = search.piece.values(search.inside(u), search.digits)[0].value
                    yield LocalMinimum(Fraction(cost), search, u)
                    merit = float(cost - scan.origin[0]) / scan.scales[0]
                    found += [(other, point) for other in self.cases.neighbours(case, switches)]
                for other, start in found:
                    heapq.heappush(queue, (merit, next(order), other, start))
