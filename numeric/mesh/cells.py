"""Where the cells on the residual time of a clock lie.

The edges start with 0 and a first small time, and go on by

    x → x + width(x) / resolution.

The width is small where the law has its mass. Towards 0 and towards ∞ it is proportional to x, so the edges are
geometric there, and few cells cover a density that is infinite at 0 or a long tail. The times at which a density
jumps are edges too, because a polynomial cannot follow a jump inside a cell. The stretch before a law's first jump is
cut finer on each mesh, however short it is: all mass runs through it, and an error that all meshes shared would hide.

The equations hold on any cells. So the constants here decide only how much accuracy a number of cells gives, and
`refinement` measures that. The last edge is the exception: a tail that all meshes lacked would never show as a change
between them, so even the coarsest mesh goes out to where the tail cannot matter.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.mesh.clocks import ORDER, bulk_of, survival, tail_integral, typical_time
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.modelling.law_functions import kinks
from semimarkov.symbolic.modelling.laws import Law

# The chance that a mesh may resolve badly. It is the first number at resolution 1, and falls as fast as the method's
# error does, until it is as small as the rounding errors.
_COARSE_TOLERANCE, _LEAST_TOLERANCE = 1e-3, 1e-13
_FIRST_CELL_TOLERANCES = 30  # the first cell may hold so many of them: it resolves its content roughly, and loses none
_LOST_TAIL = 1e-15  # the share of a law's mean that lies beyond its last cell; rounding hides as much
_HORIZONS = 4  # where a transient's cells end: so far away that even a smeared clock does not fire before the horizon
_PROBES = np.exp(np.linspace(-400, 60, 1841))  # the times, in means, at which a law is sampled: four to a factor of e

# Widths at resolution 1. A larger number saves cells, and costs accuracy in that region.
_WIDTH_IN_THE_BULK = 1.5  # times the spread of the law
_WIDTH_PER_DISTANCE = 1.5  # times the distance from the law's centre, or from 0
_WIDTH_NEAR_ZERO = 5  # times the distance from 0
_WIDENING_IN_THE_TAIL = 3  # in a tail that holds less than the tolerance

_SAME_TIME = 1e-9  # relative; a jump this near to the last edge is that edge
_SLIVER_RATIO = 3  # an edge is left out if it is so many times nearer to a jump than to the edge before it


class _Landmarks(NamedTuple):
    """The times that shape the cells of a law."""

    first: float  # the end of the first cell
    centre: float  # where the law has its mass
    spread: float  # how wide that mass is
    tail: float  # beyond this lies less than the tolerance
    last: float  # the end of the last cell


def cell_edges(law: Law, rivals: Collection[Law], resolution: float, horizon: float = math.inf) -> Array:
    """`rivals` are the laws of the clocks that run beside this one. A transient ends at the `horizon`."""
    if law.is_bounded:
        end = to_floats(kinks(law))[-1]
        marks = _Landmarks(first=end / (2 * resolution), centre=end, spread=end, tail=end, last=end)
    else:
        marks = _landmarks_of_unbounded(law, rivals, resolution, horizon)
    corner = min(to_floats(law.corners()), default=math.inf)
    edges = [0.0, min(marks.first, corner / resolution)]
    while edges[-1] < marks.last:
        width = _width(edges[-1], marks, horizon)
        edges.append(edges[-1] + (min(width, corner) if edges[-1] < corner else width) / resolution)
    jumps = {time for other in (law, *rivals) for time in to_floats(kinks(other))}
    fixed = [time for time in jumps if 0 < time < marks.last * (1 - _SAME_TIME)]
    fixed.append(marks.last)
    kept = []
    for edge, width in zip(edges[1:], np.diff(edges), strict=True):
        distance_to_fixed = min(abs(edge - time) for time in fixed)
        if edge < marks.last and distance_to_fixed > width / _SLIVER_RATIO:
            kept.append(edge)
    return np.array(sorted({0.0, *kept, *fixed}))


def _landmarks_of_unbounded(law: Law, rivals: Collection[Law], resolution: float, horizon: float) -> _Landmarks:
    mean = typical_time(law)
    tolerance = max(_COARSE_TOLERANCE / resolution**ORDER, _LEAST_TOLERANCE)
    probes = mean * _PROBES

    share_beyond = tail_integral(law, probes) / mean if law.has_finite_moment(1) else np.ones_like(probes)
    tail, last = (probes[share_beyond < share].min(initial=_HORIZONS * horizon) for share in (tolerance, _LOST_TAIL))
    if last == math.inf:
        raise Unsolved("the tail of a law is too long for the mesh")

    centre_of_log, spread_of_log = bulk_of(law)
    centre = min(math.exp(centre_of_log), last)
    spread = centre * min(_WIDTH_IN_THE_BULK * spread_of_log, 1)

    # The first cell cannot order two firings that both fall into it, so that must be unlikely. The other clock is a
    # rival just drawn, or one that has run for long, whose chance to fire by x is taken as x/mean.
    other_fires = [probes / mean, *(1 - survival(rival, probes) for rival in rivals)]
    both_fire = (1 - survival(law, probes)) * np.max(other_fires, axis=0)
    still_unlikely = probes[np.argmax(both_fire > _FIRST_CELL_TOLERANCES * tolerance)]
    first = min(still_unlikely, centre / resolution, horizon / resolution)
    return _Landmarks(first, centre, spread, tail, last)


def _width(x: float, marks: _Landmarks, horizon: float) -> float:
    """At resolution 1, of the cell that starts at x. It is the least that any region asks for."""
    near_zero = _WIDTH_NEAR_ZERO * x
    around_the_centre = max(marks.spread, _WIDTH_PER_DISTANCE * abs(x - marks.centre))
    on_the_way_to_zero = max(marks.centre / 2, _WIDTH_PER_DISTANCE * x)  # all mass runs through these cells
    within_the_horizon = max(horizon, x)
    width = min(near_zero, around_the_centre, on_the_way_to_zero, within_the_horizon)
    return width * _WIDENING_IN_THE_TAIL if x > marks.tail else width
