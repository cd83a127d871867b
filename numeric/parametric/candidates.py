"""The best point of one piece: its digits, whether the piece really comes near it, and whether it is attained."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import product

import numpy as np
from scipy.optimize import linprog

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.estimate import Estimate, distance, rounding_to
from semimarkov.numeric.parametric.family import Point
from semimarkov.numeric.parametric.pieces import Piece, simplest
from semimarkov.numeric.parametric.polishing import Located, Polisher
from semimarkov.numeric.parametric.record import Box, above, is_a_jump, meets
from semimarkov.numeric.parametric.search import INSET, LocalSearch
from semimarkov.symbolic.errors import InputError, Unsupported

_SQUARINGS = 4  # of the distance from an open end, which takes it from 1e-6 to 1e-96
_CONVERGING = Fraction(9, 10)  # the largest ratio of one fall of the cost to the last
_ROOMY = 1e-6


class Unbounded(Exception):
    """The cost falls without bound near this point."""

    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass(frozen=True)
class Candidate:
    """A point with the `errors` of its parameters, and the cost there or its limit.

    `sides` has 1 for a parameter that comes to the point from above and −1 from below, if the cost is only a limit.
    `flat` says that nothing shows the point to be better than those near it. A `seam` is where a piece ends.
    """

    point: Point
    cost: Estimate
    errors: Mapping[str, Fraction] = field(default_factory=dict)
    sides: Mapping[str, int] = field(default_factory=dict)
    flat: bool = False
    seam: bool = False


def widened(estimate: Estimate, more: Fraction) -> Estimate:
    error = Fraction(estimate.error) + more
    return replace(estimate, error=rounding_to(3, "ROUND_UP").divide(error.numerator, error.denominator))


def shaken(point: Point, errors: Mapping[str, Fraction], box: Box) -> Iterator[Point]:
    """The point, with each parameter in turn moved by its error towards the middle of its range."""
    for name, error in errors.items():
        low, high = box[name]
        yield {**point, name: point[name] + min(error, (high - low) / 2) * (1 if 2 * point[name] < low + high else -1)}


def _values_around(piece: Piece, located: Located, digits: int) -> list[Estimate]:
    """With errors that cover those of the parameters."""
    values = piece.values(located[0], digits)
    for moved in shaken(*located, piece.record.box):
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
    piece, share, found = polisher.search.piece, INSET, None
    box, cost = piece.record.box, piece.values(start, digits + 5)[0]
    ends = {name: box[name][side < 0] for name, side in sides.items()}
    fall, ratio = Fraction(polisher.search.scales[0]), Fraction()
    for _ in range(_SQUARINGS):
        share *= share
        gaps = {name: share * (box[name][1] - box[name][0]) for name in sides}
        polisher.start |= {name: ends[name] + sides[name] * gap for name, gap in gaps.items()}
        try:
            point, errors = _locate(polisher, digits)[0]
            closer = _values_around(piece, (point, errors), digits + 5)[0]
        except (InputError, Unsupported):
            break
        if above(closer, cost):
            return None
        change = Fraction(distance(closer, cost))
        ratio, fall = (change / fall, change) if above(cost, closer) else (Fraction(), change + Fraction(cost.error))
        found, cost = (point, {**errors, **gaps}), closer
        if not ratio:
            break
    if found and ratio > _CONVERGING:
        raise Unbounded({**found[0], **ends})
    return found and (found, 2 * fall * max(Fraction(1), ratio / (1 - ratio)))


def _way_in(polisher: Polisher, touched: Sequence[int]) -> Array | None:
    """A direction in which each strict constraint that is touched begins to hold, and no other one fails."""
    search, size = polisher.search, len(polisher.u)
    rows = []
    for k in touched:
        normal, relation = polisher.gradients[k] / (np.linalg.norm(polisher.gradients[k]) or 1), search.relations[k - 1]
        rows += [[*-normal, relation == ">"], *([[*normal, 0]] if relation == "==" else [])]
    bounds = [(-1, 1) if k in polisher.free else (0, 1) if polisher.u[k] < 0.5 else (-1, 0) for k in range(size)]
    fit = linprog([*np.zeros(size), -1], np.array(rows, float), np.zeros(len(rows)), bounds=[*bounds, (0, 1)])
    return np.asarray(fit.x[:-1]) if fit.success and fit.x[-1] > _ROOMY else None


def _exactly_on(piece: Piece, walls: Sequence[int], point: Point, errors: Mapping[str, Fraction]) -> Point | None:
    """A point within the errors that lies on these walls, where clocks tie."""
    point = {name: simplest(value, 2 * errors.get(name, Fraction())) for name, value in point.items()}
    for wall, (name, error) in product((piece.walls[k] for k in walls), errors.items()):
        if piece.height(wall, point):
            ends = ({**point, name: point[name] + side * 100 * error} for side in (-1, 1))
            point = piece.crossing(wall, *ends) or point
    return None if any(piece.height(piece.walls[k], point) for k in walls) else point


def jumps(whole: Piece, found: Candidate, digits: int) -> bool:
    """Whether on some side of the point the true cost fails to come close to the candidate's."""
    for (name, (low, high)), side in product(whole.record.box.items(), (1, -1)):
        step = max(100 * found.errors.get(name, Fraction()), (high - low) / 10 ** (digits + 3))
        near, far = ({**found.point, name: found.point[name] + side * k * step} for k in (1, 30))
        with suppress(InputError, Unsupported):
            if low <= far[name] <= high:
                first, second = (whole.values(point, digits + 5)[0] for point in (near, far))
                if is_a_jump(found.cost, first, second):
                    return True
    return False


def candidate(whole: Piece, search: LocalSearch, u: Array, digits: int) -> Candidate | None:
    """None if the point that the search found only seems to belong to its piece."""
    piece, polisher, rest = search.piece, Polisher(search, u), Fraction()
    (point, errors), flat = _locate(polisher, digits)
    try:
        values = _values_around(piece, (point, errors), digits + 5)
        touched = [k for k, value in enumerate(values) if k and meets(value, "==")]
        strict = [k for k in touched if piece.relations[k - 1] == ">"]
        way = _way_in(polisher, touched) if strict else np.zeros(len(u))
        met = (k in touched or meets(values[k], relation) for k, relation in enumerate(piece.relations, 1))
        if way is None or not all(met):
            return None
        if (sides := open_ends(search, point)) and (closer := _approach(polisher, point, sides, digits)):
            (point, errors), rest = closer
            values = _values_around(piece, (point, errors), digits + 5)
        elif sides:
            sides, flat = {}, True
    except (InputError, Unsupported):
        return None
    seam = any(k > len(piece.record.relations) for k in touched)
    found = Candidate(point, widened(values[0], rest), errors, {}, flat, seam or bool(sides))
    if not strict and not sides:
        return found

    def attained_at(point: Point | None) -> Estimate | None:
        cost = None if point is None else whole.cost(point, digits + 5)
        return None if cost is None or above(cost, found.cost) else cost

    for inner in (search.point(u + length * way) for length in (1e-2, 1e-4, 1e-6) if strict):
        if (cost := attained_at(inner)) and flat:
            return Candidate(inner, cost, flat=True)
    first_wall = len(values) - len(piece.walls)
    if all(k >= first_wall for k in strict):  # no formula rules the point out, so the model itself decides
        exact = _exactly_on(piece, [k - first_wall for k in strict], point, errors)
        if exact and (cost := attained_at(exact)):
            same = not above(found.cost, cost)
            return replace(found, point=exact) if same else Candidate(exact, cost, flat=len(u) > 1, seam=True)
        if not exact and not sides and not jumps(whole, found, digits):
            return found
    pull = sum((polisher.gradients[k] / abs(polisher.gradients[k]).max() for k in strict), np.zeros(len(u)))
    pull = pull if abs(pull).max() > _ROOMY else way
    return replace(
        found, sides={n: 1 if x > 0 else -1 for n, x in zip(search.box, pull, strict=True) if abs(x) > _ROOMY} | sides
    )
