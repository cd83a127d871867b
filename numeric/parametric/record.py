"""The record of an optimisation: its incumbent, the best feasible point at which the cost has been computed.

Costs are estimates, so one counts as better than another only if their errors do not overlap.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from semimarkov.numeric.parametric.validity import Point
from semimarkov.numeric.results.estimate import Estimate, distance
from semimarkov.symbolic.errors import InputError, Unsupported

Box: TypeAlias = Mapping[str, tuple[Fraction, Fraction]]

NEARLY_HALF = Fraction(5003, 10007)  # it avoids the round numbers, at which ties and poles lie
_SHARES = [NEARLY_HALF, *(Fraction(k, 10007) for k in (2503, 7507, 101, 9901))]


def samples_of(box: Box) -> list[dict[str, Fraction]]:
    """A few points on the diagonal, the middle first."""
    return [{name: low + (high - low) * share for name, (low, high) in box.items()} for share in _SHARES]


def middle_of(box: Box) -> dict[str, Fraction]:
    return samples_of(box)[0]


def above(first: Estimate, second: Estimate) -> bool:
    """Whether the first is certainly the larger."""
    return Fraction(first.value) - Fraction(first.error) > highest(second)


def highest(estimate: Estimate) -> Fraction:
    return Fraction(estimate.value) + Fraction(estimate.error)


def is_a_jump(there: Estimate, near: Estimate, far: Estimate) -> bool:
    """Whether the value very near a point is not much closer to the one `there` than a value further off is."""
    return distance(near, there) > distance(far, there) / 2 + 2 * (near.error + there.error)


def meets(estimate: Estimate, relation: str) -> bool:
    """The relation to zero is "==", ">" or ">=". What cannot be told from zero counts as zero."""
    if estimate.value.copy_abs() <= estimate.error:
        return relation != ">"
    return estimate.value > 0 and relation != "=="


class Seen(NamedTuple):
    point: Point
    cost: Estimate


class Record:
    """It is told the cost, and the constraints that have these `relations`, at each point that is looked at."""

    def __init__(self, box: Box, relations: Sequence[str]) -> None:
        self.box, self.relations = box, relations
        self.best: Seen | None = None
        self.gaps: list[InputError | Unsupported] = []
        """For each point of the scans and each choice at which there is no cost, the error that names it."""

    def allows(self, point: Point, values: Sequence[Estimate]) -> bool:
        inside = all(low <= point[name] <= high for name, (low, high) in self.box.items())
        return inside and all(map(meets, values[1:], self.relations))

    def add(self, point: Point, values: Sequence[Estimate]) -> None:
        better = self.best is None or highest(values[0]) < highest(self.best.cost)
        if better and self.allows(point, values):
            self.best = Seen(dict(point), values[0])
