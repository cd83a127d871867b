"""The best point of one piece: its digits, whether the piece really comes near it, and whether it is attained.

The local search treats g > 0 as g ≥ 0, and stops short of an end of a range at which the model has no value. What it
finds is therefore an infimum, which need not be a minimum.

- If a strict constraint is 0 at the point, the piece comes near it if some direction d has ∇g·d > 0 for each such
  constraint, and breaks no other. A linear program looks for d.
- At an open end the distance from the end is squared several times. If each fall of the cost is at most q < 1 times
  the last, what remains is at most q/(1 − q) times the last fall. If the falls do not shrink, there is no bound.

The value is attained if the true cost, at the point or at one just inside, is no higher.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.optimize import linprog

from semimarkov.numeric.formulas.reals import Floats
from semimarkov.numeric.parametric.pieces import Piece, simplest
from semimarkov.numeric.parametric.polishing import Located, Polisher
from semimarkov.numeric.parametric.record import Box, above, is_a_jump, meets
from semimarkov.numeric.parametric.search import INSET, LocalSearch
from semimarkov.numeric.parametric.validity import Point
from semimarkov.numeric.results.estimate import Estimate, distance, rounding_to
from semimarkov.symbolic.errors import InputError, Unsupported

GUARD_DIGITS = 5  # of a cost, so that it can be rounded, and told from a nearly equal one
_SQUARINGS = 4  # of the distance from an open end, which takes it from 1e-6 to 1e-96
_CONVERGING = Fraction(9, 10)  # the largest ratio of one fall of the cost to the last
_SIGNIFICANT = 1e-6  # a smaller part of a unit direction may be only the error of the gradients
_STEPS_INSIDE = (1e-2, 1e-4, 1e-6)  # in the unit cube; a flat may be wide or narrow
_CLEAR_OF_THE_ERROR = 100  # a step of this many errors of a parameter certainly passes the true point
_FAR = 30  # steps; a continuous cost changes about that many times more there than after one step


class Unbounded(Exception):
    """The cost falls without bound near this point."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass(frozen=True)
class Candidate:
    """A point with the `errors` of its parameters, and the cost there or its limit.

    `sides` has 1 for a parameter that comes to the point from above and −1 from below, if the cost is only a limit.
    `flat` says that nothing shows the point to be better than those near it. `at_edge` says that a piece may end
    there, so that the cost need not be smooth.
    """

    point: Point
    cost: Estimate
    errors: Mapping[str, Fraction] = field(default_factory=dict)
    sides: Mapping[str, int] = field(default_factory=dict)
    flat: bool = False
    at_edge: bool = False


def widened(estimate: Estimate, more: Fraction) -> Estimate:
    error = Fraction(estimate.error) + more
    return replace(estimate, error=rounding_to(3, "ROUND_UP").divide(error.numerator, error.denominator))


def perturbed(point: Point, errors: Mapping[str, Fraction], box: Box) -> Iterator[Point]:
    """The point, with each parameter in turn moved by its error towards the middle of its range."""
    for name, error in errors.items():
        low, high = box[name]
        step = min(error, (high - low) / 2)
        in_lower_half = 2 * point[name] < low + high
        yield {**point, name: point[name] + step if in_lower_half else point[name] - step}


def _values_around(piece: Piece, located: Located, digits: int) -> list[Estimate]:
    """With errors that cover those of the parameters."""
    values = piece.values(located[0], digits)
    for moved in perturbed(*located, piece.record.box):
        pairs = zip(values, piece.values(moved, digits), strict=True)
        values = [widened(value, 2 * Fraction(distance(value, other))) for value, other in pairs]
    return values


def _locate(polisher: Polisher, digits: int) -> tuple[Located, bool]:
    """Also says whether the cost is flat or rough there."""
    with suppress(InputError, Unsupported):
        if found := polisher.by_newton(digits):
            return found, False
    if found := polisher.by_probing():
        return found, False
    with suppress(InputError, Unsupported):
        if found := polisher.by_projection(digits):
            return found, True
    return (polisher.start, {}), True


def open_ends(search: LocalSearch, point: Point) -> dict[str, int]:
    """The parameters that are as near to an open end as the search goes, each with its side of that end."""
    return {
        name: side
        for name, ends in search.piece.record.box.items()
        for side, end, last in zip((1, -1), ends, search.box[name], strict=True)
        if point[name] == last != end
    }


def _approach(
    polisher: Polisher, start: Point, sides: Mapping[str, int], digits: int
) -> tuple[Located, Fraction] | None:
    """The best point ever closer to the open ends, and how much further the cost may fall. None if it rises."""
    piece = polisher.search.piece
    box = piece.record.box
    ends = {name: box[name][0] if side > 0 else box[name][1] for name, side in sides.items()}
    cost = piece.values(start, digits + GUARD_DIGITS)[0]
    share = INSET
    fall = Fraction(polisher.search.scales[0])  # the first fall is compared with the spread of the cost
    ratio = Fraction()
    found: Located | None = None
    for _ in range(_SQUARINGS):
        share *= share
        gaps = {name: share * (box[name][1] - box[name][0]) for name in sides}
        polisher.start |= {name: ends[name] + sides[name] * gap for name, gap in gaps.items()}
        try:
            point, errors = _locate(polisher, digits)[0]
            closer = _values_around(piece, (point, errors), digits + GUARD_DIGITS)[0]
        except (InputError, Unsupported):
            break
        if above(closer, cost):
            return None
        change = Fraction(distance(closer, cost))
        if above(cost, closer):
            ratio, fall = change / fall, change
        else:  # the errors hide any further fall
            ratio, fall = Fraction(), change + Fraction(cost.error)
        found = point, {**errors, **gaps}
        cost = closer
        if not ratio:
            break
    if found is None:
        return None
    if ratio > _CONVERGING:
        raise Unbounded({**found[0], **ends})
    return found, 2 * fall * max(Fraction(1), ratio / (1 - ratio))


def _feasible_direction(polisher: Polisher, touched: Sequence[int]) -> Floats | None:
    """A direction d in which each strict constraint that is touched begins to hold, and no other one fails.

    With their unit normals n, it maximises t subject to n·d ≥ t for ">", n·d ≥ 0 for ">=", and n·d = 0 for "==".
    """
    size = len(polisher.u)
    rows = []  # each times (d, t) is at most 0
    for k in touched:
        normal = polisher.gradients[k] / (np.linalg.norm(polisher.gradients[k]) or 1)
        relation = polisher.search.relations[k - 1]
        rows.append([*-normal, 1 if relation == ">" else 0])
        if relation == "==":
            rows.append([*normal, 0])
    bounds = []
    for k in range(size):
        if k in polisher.free:
            bounds.append((-1, 1))
        else:  # it can only move into the box
            bounds.append((0, 1) if polisher.u[k] < 0.5 else (-1, 0))
    fit = linprog([*np.zeros(size), -1], np.array(rows, float), np.zeros(len(rows)), bounds=[*bounds, (0, 1)])
    return np.asarray(fit.x[:-1]) if fit.success and fit.x[-1] > _SIGNIFICANT else None


def _exactly_on(piece: Piece, boundaries: Sequence[int], point: Point, errors: Mapping[str, Fraction]) -> Point | None:
    """A point within the errors that lies on these boundaries, where clocks tie."""
    point = {name: simplest(value, 2 * errors.get(name, Fraction())) for name, value in point.items()}
    for boundary, (name, error) in product((piece.boundaries[k] for k in boundaries), errors.items()):
        if piece.level(boundary, point):
            ends = ({**point, name: point[name] + side * _CLEAR_OF_THE_ERROR * error} for side in (-1, 1))
            point = piece.crossing(boundary, *ends) or point
    return None if any(piece.level(piece.boundaries[k], point) for k in boundaries) else point


def jumps(whole: Piece, found: Candidate, digits: int) -> bool:
    """Whether on some side of the point the true cost fails to come close to the candidate's."""
    for (name, (low, high)), side in product(whole.record.box.items(), (1, -1)):
        step = max(_CLEAR_OF_THE_ERROR * found.errors.get(name, Fraction()), (high - low) / 10 ** (digits + 3))
        near, far = ({**found.point, name: found.point[name] + side * k * step} for k in (1, _FAR))
        with suppress(InputError, Unsupported):
            if low <= far[name] <= high:
                first, second = (whole.values(point, digits + GUARD_DIGITS)[0] for point in (near, far))
                if is_a_jump(found.cost, first, second):
                    return True
    return False


def _sides_of_approach(polisher: Polisher, strict: Sequence[int], direction: Floats) -> dict[str, int]:
    """The side from which each parameter comes to the point, by the gradients of the strict constraints."""
    normals = (polisher.gradients[k] / abs(polisher.gradients[k]).max() for k in strict)
    inward = sum(normals, np.zeros(len(direction)))
    if not abs(inward).max() > _SIGNIFICANT:
        inward = direction
    parts = zip(polisher.names, inward, strict=True)
    return {name: 1 if part > 0 else -1 for name, part in parts if abs(part) > _SIGNIFICANT}


def candidate(whole: Piece, search: LocalSearch, u: Floats, digits: int) -> Candidate | None:
    """None if the point that the search found only seems to belong to its piece."""
    piece = search.piece
    polisher = Polisher(search, u)
    rest = Fraction()  # how much further the cost may fall towards an open end
    (point, errors), flat = _locate(polisher, digits)
    try:
        values = _values_around(piece, (point, errors), digits + GUARD_DIGITS)
        touched = [k for k, value in enumerate(values) if k and meets(value, "==")]
        strict = [k for k in touched if piece.relations[k - 1] == ">"]
        direction = _feasible_direction(polisher, touched) if strict else np.zeros(len(u))
        met = (k in touched or meets(values[k], relation) for k, relation in enumerate(piece.relations, 1))
        if direction is None or not all(met):
            return None
        sides = open_ends(search, point)
        if sides and (closer := _approach(polisher, point, sides, digits)):
            (point, errors), rest = closer
            values = _values_around(piece, (point, errors), digits + GUARD_DIGITS)
        elif sides:
            sides, flat = {}, True
    except (InputError, Unsupported):
        return None
    at_edge = bool(sides) or any(k > len(piece.record.relations) for k in touched)
    found = Candidate(point, widened(values[0], rest), errors, flat=flat, at_edge=at_edge)
    if not strict and not sides:
        return found

    def attained_at(point: Point) -> Estimate | None:
        cost = whole.cost(point, digits + GUARD_DIGITS)
        return None if cost is None or above(cost, found.cost) else cost

    if strict:
        for length in _STEPS_INSIDE:
            inner = search.point(u + length * direction)
            cost = attained_at(inner)  # it goes in the record, even if the cost is not flat
            if cost and flat:
                return Candidate(inner, cost, flat=True)
    first_boundary = len(values) - len(piece.boundaries)
    if all(k >= first_boundary for k in strict):  # no formula rules the point out, so the model itself decides
        exact = _exactly_on(piece, [k - first_boundary for k in strict], point, errors)
        if exact and (cost := attained_at(exact)):
            same = not above(found.cost, cost)
            return replace(found, point=exact) if same else Candidate(exact, cost, flat=len(u) > 1, at_edge=True)
        if not exact and not sides and not jumps(whole, found, digits):
            return found
    return replace(found, sides=_sides_of_approach(polisher, strict, direction) | sides)
