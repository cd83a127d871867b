"""An integral from a moving time to ∞, such as a law's tail integral that has no closed form.

It stands inside other integrals, so it is needed at thousands of times. The panels of one quadrature over the whole
range are therefore kept. Then each time needs only the rule on the rest of its own panel, and the sum of later ones.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from semimarkov.numeric.formulas.arithmetic import Ball
from semimarkov.numeric.formulas.quadrature import GaussPanel, Integrand, Quadrature, Range
from semimarkov.numeric.formulas.reals import Real


class Stretch(NamedTuple):
    """A part of a range with its panels, in the logarithm of the distance from its `end` in the `direction` ±1.

    `left_out` estimates what lies beyond the panels.
    """

    end: Real
    direction: int
    integrand: Integrand
    panels: list[GaussPanel]
    left_out: Real


class _Cell(NamedTuple):
    """Half a panel. `later` is the integral from its end to ∞, with the error that the rule has on the cell too."""

    start: Real
    stretch: int
    limits: Range
    later: Ball


class TailTable:
    """`stretches` cover the times from 0 on, in order."""

    def __init__(self, quadrature: Quadrature, stretches: Sequence[Stretch]) -> None:
        self.quadrature, self.stretches = quadrature, stretches
        a = quadrature.arithmetic
        self.cells: list[_Cell] = []
        later = a.exact(0)
        for index, stretch in reversed(list(enumerate(stretches))):
            later = Ball(later.value, later.error + stretch.left_out)
            halves = [(*half, panel.change) for panel in stretch.panels for half in panel.parts()]
            for limits, rule, change in sorted(halves, key=lambda half: -stretch.direction * half[0][0]):
                later = Ball(later.value, later.error + change)
                start = stretch.end + stretch.direction * a.call("exp", limits[stretch.direction < 0])
                self.cells.append(_Cell(start, index, limits, later))
                later = a.add([later, rule])
        self.cells.reverse()
        self.whole = later

    def __call__(self, times: Sequence[Real]) -> list[Ball]:
        """The integral from each time on."""
        a = self.quadrature.arithmetic
        results = [self.whole] * len(times)
        waiting: dict[int, list[tuple[int, Range]]] = defaultdict(list)
        for k, time in enumerate(times):
            if place := bisect_right(self.cells, time, key=lambda cell: cell.start):
                _, index, (low, high), results[k] = self.cells[place - 1]
                stretch = self.stretches[index]
                distance = stretch.direction * (time - stretch.end)
                u = min(max(a.call("log", distance), low), high) if distance > 0 else low
                rest = (u, high) if stretch.direction > 0 else (low, u)
                if rest[0] < rest[1]:
                    waiting[index].append((k, rest))
        for index, rests in waiting.items():
            rules = self.quadrature.rules(self.stretches[index].integrand, [rest for _, rest in rests])
            for (k, _), rule in zip(rests, rules, strict=True):
                results[k] = a.add([results[k], rule])
        return results
