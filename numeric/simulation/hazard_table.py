"""Any law as a table of its cumulative hazard H = −log F̄.

Between two times of the table, with z the share of the way in log t,

    H = H₀ + (H₁ − H₀)·(z + b·z·(1 − z)),

which rises if the bend b lies between −1 and 1, and has a closed inverse. So a power tail is exact, and a kink or a
flat stretch needs only a time of its own. Beyond the last time, F̄ goes on as a power of t, up to the law's end.
`tabulation` chooses the times, and `inversion` draws from the table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

LARGEST_EXPONENT = 650.0  # e to this power, times a number of events, is still a double
LONGEST = math.exp(LARGEST_EXPONENT)  # no draw is longer
AT_THE_END = 1 + 1e-9  # a table whose last time, times this, passes the end of its law, reaches that end

SIZE, END, INDEX, TIMES = range(4)  # places in a row; the hazards and the bends follow the times
_INDEX_MARGIN = 0.01  # a moment is taken as infinite if the tail's index is not this far above its order
_QUANTILE_STEPS = 1000  # of a cell, between which H is taken as a straight line
_NODES = 10  # of Gauss's rule in each cell, where the integrand is the exponential of a quadratic


class HazardTable(NamedTuple):
    """The `bends` are those of the cells after each time, and `end` is the greatest value of the law, or ∞."""

    times: NDArray[np.float64]
    hazards: NDArray[np.float64]
    bends: NDArray[np.float64]
    end: float

    @staticmethod
    def of_row(row: NDArray[np.float64]) -> "HazardTable":
        times, hazards, bends = row[TIMES:].reshape(3, -1)
        return HazardTable(times, hazards, bends, float(row[END]))

    def row(self) -> NDArray[np.float64]:
        return np.concatenate([[len(self.times), self.end, self.tail_index()], self.times, self.hazards, self.bends])

    def tail_index(self) -> float:
        """The a for which F̄ falls like t⁻ᵃ, over the last unit of hazard."""
        before = max(int(np.searchsorted(self.hazards, self.hazards[-1] - 1)) - 1, 0)
        return float((self.hazards[-1] - self.hazards[before]) / math.log(self.times[-1] / self.times[before]))

    def quantile(self, chance: float) -> float:
        """The time that is exceeded with this chance, to about six digits; at most the last time."""
        hazard = -math.log(chance)
        cell = np.clip(np.searchsorted(self.hazards, [hazard]) - 1, 0, len(self.times) - 2)
        z = np.linspace(0, 1, _QUANTILE_STEPS)
        first, last = self.times[cell[0] : cell[0] + 2]
        return float(first * (last / first) ** np.interp(hazard, self._inside(cell, z), z))

    def _inside(self, cells: NDArray[np.intp], z: NDArray[np.float64]) -> NDArray[np.float64]:
        """H at these shares of the way through the cells."""
        return self.hazards[cells] + np.diff(self.hazards)[cells] * (z + self.bends[cells] * z * (1 - z))

    def excess(self, order: int, start: float, unit: float) -> float:
        """E((X − start)⁺)^order = ∫ order·(t − start)^(order − 1)·F̄(t) dt in this unit of time, for order 1 or 2."""
        index = self.tail_index()
        if self.end == math.inf and index < order + _INDEX_MARGIN:
            return math.inf
        cells = np.flatnonzero(self.times[1:] > start)[:, None]
        first, widths = self.times[cells], np.log(self.times[cells + 1] / self.times[cells])
        skipped = np.log(np.maximum(start, first) / first) / widths
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        z = skipped + (1 - skipped) * (1 + nodes) / 2
        logs = np.log(first) + z * widths
        terms = np.exp(np.minimum(order * (logs - math.log(unit)) - self._inside(cells, z), LARGEST_EXPONENT))
        terms *= order * (1 - start / np.exp(logs)) ** (order - 1)
        inside = float((terms * weights * widths * (1 - skipped) / 2).sum())
        before = (max(float(self.times[0]) - start, 0.0) / unit) ** order
        if self.end < math.inf:
            return before + inside
        last = order * (math.log(self.times[-1]) - math.log(unit)) - self.hazards[-1]
        return before + inside + order * math.exp(min(last, LARGEST_EXPONENT)) / (index - order)
