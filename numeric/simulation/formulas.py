"""A measure from the ratios that its formula reads.

The jackknife gives the error of the formula to first order. What it cannot see, which is the unseen events and the
formula's own bends, steps and poles, comes from interval arithmetic: the range of the formula over the ranges of the
ratios, less the part of that range which is of first order in their standard errors.
"""

import math
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np

from semimarkov.numeric.estimate import decimal_text, rounding_to
from semimarkov.numeric.simulation.bytecode import Assembler
from semimarkov.numeric.simulation.intervals import Interval, range_of
from semimarkov.numeric.simulation.machine import STACK, execute
from semimarkov.numeric.simulation.ratios import ROUNDING, Finding
from semimarkov.numeric.simulation.sample import RUNS
from semimarkov.numeric.simulation.tables import Floats, numbers_of
from semimarkov.numeric.simulation.unseen import REACH
from semimarkov.symbolic.modelling.syntax import Node
from semimarkov.symbolic.modelling.system import System

_MARGIN = 1.1  # beyond a step of the formula, the truth is at the very end of the range
_SHRUNK = 1e-3  # ranges this much smaller show the first order alone


def _key(node: Node) -> Node | str:
    return node.name if node.kind == "name" else node


class MeasuresFromRatios:
    """`ratios` holds each rate(), mean() and prob() by its call, and the measures of `up` by their names."""

    def __init__(self, system: System, ratios: Mapping[Node | str, Finding], needed: set[str]) -> None:
        self.numbers, self.ratios = numbers_of(system), ratios
        self.nodes = {name: node for name, node in system.measures.items() if name in needed}
        self.ranges = self._ranges(lambda ratio: ratio.range)
        self.centres = self._ranges(lambda ratio: Interval(ratio.value, ratio.value))
        self.cores = self._ranges(self._core)
        self.found = dict(ratios)
        for name, node in self.nodes.items():
            reasons = (self.found[key].reason for key in map(_key, node.walk()) if key in self.found)
            self.found[name] = Finding(self._values(node), self.ranges[name], next(filter(None, reasons), ""))

    @staticmethod
    def _core(ratio: Finding) -> Interval:
        reach = _SHRUNK * REACH * ratio.standard_error
        return Interval(ratio.value - reach, ratio.value + reach)

    def _ranges(self, of_ratio: Callable[[Finding], Interval]) -> dict[Node | str, Interval]:
        ranges: dict[Node | str, Interval] = {name: Interval(x, x) for name, x in self.numbers.items()}
        ranges |= {key: of_ratio(ratio) for key, ratio in self.ratios.items()}
        for name, node in self.nodes.items():
            ranges[name] = range_of(node, lambda part: ranges.get(_key(part)))
        return ranges

    def _values(self, node: Node) -> Floats:
        slots = {key: k for k, key in enumerate(self.found)}
        code = Assembler(self.numbers, lambda part: slots.get(_key(part)))
        code.add(node)
        operations, operands = np.array(code.operations, dtype=np.int64), np.array(code.operands, dtype=float)
        memories = np.array([*(found.values for found in self.found.values()), np.zeros(RUNS + 1)]).T.copy()
        return np.array([execute(operations, operands, 0, memory, np.empty(STACK)) for memory in memories])

    def reason(self, name: str) -> str:
        """Why a measure has no value, with what is known of it; or nothing."""
        found = self.found[name]
        if found.reason:
            reason = found.reason
        elif not np.isfinite(found.values).all():
            reason = "its formula has no finite value in this simulation"
        elif not math.isfinite(found.range.width):
            reason = "too few events were seen to bound its formula"
        else:
            return ""
        ends = (("least", found.range.low, 0, ROUND_FLOOR), ("most", found.range.high, 1, ROUND_CEILING))
        bounds = [
            f"at {word} {decimal_text(rounding_to(2, rounding).create_decimal(repr(float(end))))}"
            for word, end, trivial, rounding in ends
            if math.isfinite(end) and end != trivial
        ]
        return f"{reason}; it is {' and '.join(bounds)}" if bounds else reason

    def errors(self, name: str) -> tuple[float, float]:
        """The standard error, and what must be added to it."""
        found, centre, added = self.found[name], self.centres[name].low, 0.0
        for end, near in zip(found.range, self.cores[name], strict=True):
            reach, linear = abs(end - centre), abs(near - centre) / _SHRUNK
            at_a_step = linear > reach / _SHRUNK / 10
            added = max(added, _MARGIN * (reach if at_a_step else reach - linear) / REACH)
        return max(found.standard_error, ROUNDING * abs(found.value)), float(added)
