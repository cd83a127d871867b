"""The forward equations of one stage (see `symbolic/ageing/renewal.py`), carried from its origin to its end in doubles.

A timer without minimal repair fires once, so its survival function is a factor of the chance of each situation in which
it runs. That factor is taken out: pⱼ = qⱼ·ΠF̄. The equations of q then hold its density in place of its hazard, which
may be infinite at the end of its law.

A hazard or a density may be infinite where its law starts. So the time is cut there, and each piece is crossed in the
logarithm of the distance from its nearer end, in which such a power is smooth. A step is accepted if two half steps
give the same, and if its rule integrates each hazard to the rise of H, and each density to the fall of F̄. The second
test finds a narrow peak that lies between the nodes.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from semimarkov.numeric.ageing.collocation import NODES, WEIGHTS, collocate
from semimarkov.numeric.ageing.hazard_values import HazardsAlong, Side
from semimarkov.numeric.formulas.arithmetic import Doubles
from semimarkov.numeric.formulas.precision import to_floats
from semimarkov.numeric.formulas.reals import Floats, as_floats
from semimarkov.symbolic.ageing.renewal import ForwardEquations, Integrals
from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.functions import Expr
from semimarkov.symbolic.modelling.law_functions import kinks
from semimarkov.symbolic.process.tails import InfiniteMean

FLOOR = 1e-25  # a smaller chance or count has only an absolute accuracy, the tolerance times this
_NEGLIGIBLE = 1e-36  # what may be left out at the end of an infinite stage, as a share of each total
_SLIVER = 1e-17  # next to a cut, so few firings are taken to first order; the error is its square
_WIDEST_SLIVER = 1e-7  # or so many, if a law is too steep for doubles; its square is below every tolerance
_REACH = 660  # the largest |log| of a distance, within the range of doubles
_WIDEST_STEP = 8.0  # in the logarithm of the distance
_NARROWEST_STEP = 1e-9
_MOST_STEPS = 3000  # in one stage; it limits the time spent on equations that do not settle
_FAR_OUT = 40  # beyond the median length of a stage, in its logarithm; no simulation sees such times
_STILL_GROWING = 1e-3  # the share of a total that is added there while the time grows by the factor e
_ROUNDINGS = 50  # of a step, for each jump in it; the tolerance cannot be smaller

_NO_DIGITS = "the forward equations in the age cannot be solved in double precision"
_INFINITE = "the mean time or number of firings between two renewals is infinite, as far as can be computed"


class _Progress(NamedTuple):
    """The chances q, and for each situation the time in it and the integral against each hazard."""

    chances: Floats
    totals: Floats


def _sides(equations: ForwardEquations) -> Iterator[Side]:
    cuts: dict[float, Expr] = {}
    length = math.inf if equations.length == sympy.oo else to_floats([equations.length])[0]
    for hazard in equations.hazards:
        assert hazard.law is not None
        points = [kink - hazard.age for kink in kinks(hazard.law)]
        cuts |= {place: point for place, point in zip(to_floats(points), points, strict=True) if 0 < place < length}
    for left, right in pairwise([sympy.S.Zero, *(cuts[place] for place in sorted(cuts)), equations.length]):
        if right == sympy.oo:
            yield Side(left, 1, math.inf)
        else:
            half = to_floats([(right - left) / 2])[0]
            yield from (Side(left, 1, half), Side(right, -1, half))


class _Crossing:
    """Carries the chances and the totals across the sides of a stage."""

    def __init__(self, equations: ForwardEquations, tolerance: float) -> None:
        self.equations, self.tolerance = equations, tolerance
        self.hazards = equations.hazards
        self.rows = {hazard: row for row, hazard in enumerate([None, *self.hazards])}
        self.along: HazardsAlong  # the side that is being crossed
        self.steps = 0
        # For each situation: the rows of the timers whose F̄ is taken out, and the total weight of each hazard.
        self.factors: list[set[int]] = [set() for _ in range(equations.size)]
        self.weights = np.zeros((len(self.rows), equations.size))
        for rate in equations.rates:
            self.weights[self.rows[rate.hazard], rate.source] += rate.weight
            if rate.hazard and not rate.hazard.repeats:
                self.factors[rate.source].add(self.rows[rate.hazard])
        self.counted = self.weights > 0
        self.counted[0] = True
        self.matrices = self._matrices()

    def _matrices(self) -> dict[tuple[int, frozenset[int]], Floats]:
        """The equations' matrix is the sum of these, each times one row's rate and the F̄ of the timers it discards."""
        size = self.equations.size
        matrices: dict[tuple[int, frozenset[int]], Floats] = {}
        for source, hazard, weight, target in self.equations.rates:
            row = self.rows[hazard]
            if target != source and row not in self.factors[source]:
                matrices.setdefault((row, frozenset()), np.zeros((size, size)))[source, source] -= weight
            if target not in (None, source):
                assert target is not None
                discarded = frozenset(self.factors[source] - self.factors[target] - {row})
                matrices.setdefault((row, discarded), np.zeros((size, size)))[target, source] += weight
        return matrices

    def _matrix(self, rates: Floats, survivals: Floats) -> Floats:
        """One for each node."""
        total = np.zeros((rates.shape[1], self.equations.size, self.equations.size))
        for (row, discarded), matrix in self.matrices.items():
            total += (rates[row] * survivals[sorted(discarded)].prod(axis=0))[:, None, None] * matrix
        return total

    def _integrands(self, rates: Floats, survivals: Floats) -> Floats:
        """By row, situation and node: the factor of q in each total."""
        integrands = np.zeros((*self.counted.shape, rates.shape[1]))
        for row, place in zip(*np.nonzero(self.counted), strict=True):
            integrands[row, place] = rates[row] * survivals[sorted(self.factors[place] - {row})].prod(axis=0)
        return integrands

    def _step(self, chances: Floats, rates: Floats, survivals: Floats) -> _Progress:
        """`rates` hold the step's width. The totals are those of this step alone."""
        at_nodes = collocate(chances, self._matrix(rates, survivals))
        return _Progress(at_nodes[-1], (self._integrands(rates, survivals) * at_nodes.T) @ WEIGHTS)

    def _tried(self, before: _Progress, start: float, width: float) -> tuple[_Progress, float]:
        """Two half steps from the logarithm `start`, and their error as a multiple of what is allowed."""
        count = len(NODES)
        distances = np.exp(start + width * np.concatenate([NODES / 2, (1 + NODES) / 2, NODES, [0]]))
        values = self.along.at(distances)
        rates = values.rates * distances * abs(width)
        if not np.isfinite(rates).all() or not np.isfinite(values.survivals).all():
            return before, math.inf
        first, second, whole = (slice(k * count, (k + 1) * count) for k in range(3))
        middle = self._step(before.chances, rates[:, first] / 2, values.survivals[:, first])
        last = self._step(middle.chances, rates[:, second] / 2, values.survivals[:, second])
        rough = self._step(before.chances, rates[:, whole], values.survivals[:, whole])
        added = middle.totals + last.totals
        after = _Progress(last.chances, before.totals + added)

        tolerance = self.tolerance + _ROUNDINGS * Doubles.epsilon * float(abs(added * self.weights).sum())
        floors = np.full((len(self.rows), 1), FLOOR)
        floors[0] *= abs(after.totals[0]).sum()
        rise = abs(values.integrals[:, -2] - values.integrals[:, -1])
        noise = 4 * (values.noise[:, -2] + values.noise[:, -1]) + FLOOR
        errors = [
            abs(last.chances - rough.chances) / (tolerance * (abs(last.chances) + FLOOR)),
            abs(added - rough.totals) / (tolerance * (abs(after.totals) + floors)),
            (abs((rates[:, first] + rates[:, second]) @ WEIGHTS / 2 - rise) / (tolerance * rise + noise))[1:],
        ]
        worst = float(np.concatenate([error.ravel() for error in errors]).max())
        return after, worst if worst >= 0 else math.inf

    def _sliver(self, side: Side) -> tuple[float, Floats, Floats] | None:
        """Where the steps start or stop: its logarithm, and each row's firings and F̄ between it and the end.

        These firings are d·rate(d)/κ if the rate is a multiple of d^(κ − 1), as it is so near to the end. There is no
        such place at the greatest value of a law with minimal repair, where the hazard has no integral.
        """
        top = min(_REACH, math.log(side.reach) + math.log(_SLIVER)) if side.reach < math.inf else _REACH
        logarithms = np.arange(-_REACH, top, 1.0)
        for roughly in (True, False):
            values = self.along.at(np.exp(logarithms), roughly)
            amounts = values.rates * np.exp(logarithms)
            nearest = np.isfinite(values.survivals).all(axis=0).argmax()
            fallen = abs(values.survivals - values.survivals[:, nearest, None])
            firings = np.maximum(amounts * self.weights.max(axis=1)[:, None], fallen).max(axis=0)
            usable = np.flatnonzero(np.isfinite(firings))
            if len(usable) > 1 and firings[usable[0]] <= _WIDEST_SLIVER:
                break
            logarithms = logarithms[logarithms < 0] if side.reach == math.inf else logarithms
        else:
            return None
        place = usable[max(1, int((np.maximum.accumulate(firings[usable]) <= _SLIVER).sum()) - 1)]
        power = np.log(amounts[:, place] / amounts[:, place - 1])
        amount = np.where(power > 0, amounts[:, place] / power, 0)
        return float(logarithms[place]), amount[:, None], values.survivals[:, place, None]

    def _to_first_order(self, before: _Progress, amounts: Floats, survivals: Floats) -> _Progress:
        chances = before.chances + self._matrix(amounts, survivals)[0] @ before.chances
        return _Progress(chances, before.totals + self._integrands(amounts, survivals)[..., 0] * before.chances)

    def _chances(self, progress: _Progress, logarithm: float) -> Floats:
        """p, from q."""
        survivals = self.along.at(np.exp([logarithm])).survivals[:, 0]
        return as_floats(progress.chances * [survivals[sorted(rows)].prod() for rows in self.factors])

    def _march(self, progress: _Progress, start: float, stop: float) -> _Progress:
        """From one logarithm of the distance to another; towards ±∞, until nothing is left."""
        width, direction = 1.0, math.copysign(1, stop - start)
        median, diverges = math.inf, False
        while start != stop:
            self.steps += 1
            if self.steps > _MOST_STEPS or width < _NARROWEST_STEP or abs(start) > _REACH:
                raise InfiniteMean(_INFINITE) if diverges else Unsolved(_NO_DIGITS)
            end = stop if width >= abs(stop - start) else start + direction * width
            after, error = self._tried(progress, start, end - start)
            width = min(_WIDEST_STEP, abs(end - start) * _change_of_width(error))
            if error <= 1:
                if math.isinf(stop):
                    left = float(abs(self._chances(after, end)).sum())
                    if _is_over(progress, after, left, end):
                        return _Progress(0 * after.chances, after.totals)
                    median = min(median, end) if left < 1 / 2 else median
                    growth = (after.totals - progress.totals) / (end - start)
                    diverges = end > median + _FAR_OUT and bool((growth > _STILL_GROWING * after.totals).any())
                progress, start = after, end
        return progress

    def solve(self) -> tuple[Floats, Floats]:
        """The totals, and the chances at the end."""
        progress = _Progress(np.eye(self.equations.size)[0], np.zeros(self.counted.shape))
        ends = progress.chances
        for side in _sides(self.equations) if self.equations.length != 0 else ():
            self.along = HazardsAlong(self.hazards, side)
            if (sliver := self._sliver(side)) is None:
                if side.direction > 0:
                    raise Unsolved(_NO_DIGITS)
                progress = self._march(progress, math.log(side.reach), -math.inf)
                return progress.totals, progress.chances
            near, amounts, survivals = sliver
            if side.direction > 0:
                progress = self._march(self._to_first_order(progress, amounts, survivals), near, math.log(side.reach))
            else:
                progress = self._to_first_order(self._march(progress, math.log(side.reach), near), amounts, survivals)
                ends = self._chances(progress, near)
        return progress.totals, ends


def _is_over(before: _Progress, after: _Progress, left: float, logarithm: float) -> bool:
    """Whether no chance is `left`, and the last step has added nothing to the totals."""
    if left > _NEGLIGIBLE or left * math.exp(logarithm) > _NEGLIGIBLE * after.totals[0].sum():
        return False
    return bool((before.totals == after.totals).all())


def _change_of_width(error: float) -> float:
    """The error goes with about the 16th power of the width. A lower one is assumed, to be safe."""
    return min(2.0, max(0.2, 0.85 * (error + 1e-10) ** (-1 / 12)))


@lru_cache(maxsize=64)  # a curve meets the same stages at each of its times
def integrate(equations: ForwardEquations, tolerance: float, doubt: float = 0.0) -> Integrals:
    """`doubt` is added to every chance and count, to show by how much such an absolute error moves a result."""
    crossing = _Crossing(equations, tolerance)
    with np.errstate(all="ignore"):
        totals, ends = crossing.solve()
    totals, ends = totals.clip(0), ends.clip(0) + doubt
    totals[0] += doubt * totals[0].sum()
    totals[1:] += doubt
    by_place = [dict(zip(crossing.rows, column, strict=True)) for column in totals.T.tolist()]
    return Integrals(by_place, ends.tolist())
