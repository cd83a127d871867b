"""A measure from the ratios that its formula reads.

The jackknife gives the error of the formula to first order. What it cannot see, which is the unseen events and the
formula's own bends, steps and poles, comes from interval arithmetic: the range of the formula over the ranges of the
ratios, less the part of that range which is of first order in their standard errors.

References
----------
B. Efron, The Jackknife, the Bootstrap and Other Resampling Plans, 1982.
"""

import math
from collections.abc import Callable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR

import numpy as np

from semimarkov.numeric.results.estimate import decimal_text, rounding_to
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
_STEP = 10  # if the small range is not even this many times smaller than the whole one, the formula has a step in it


def _key(node: Node) -> Node | str:
    return node.name if node.kind == "name" else node


def _two_digits(number: float, rounding: str) -> str:
    return decimal_text(rounding_to(2, rounding).create_decimal(repr(float(number))))


class MeasuresFromRatios:
    """`ratios` holds each call in the measures, such as rate(), by itself, and the measures of `up` by name."""

    def __init__(self, system: System, ratios: Mapping[Node | str, Finding], needed: set[str]) -> None:
        self.numbers = numbers_of(system)
        self.ratios = ratios
        self.nodes = {name: node for name, node in system.measures.items() if name in needed}
        self.ranges = self._ranges(lambda ratio: ratio.range)
        self.centres = self._ranges(lambda ratio: Interval(ratio.value, ratio.value))
        self.cores = self._ranges(self._core)
        self.found = dict(ratios)
        for name, node in self.nodes.items():
            self.found[name] = Finding(self._values(node), self.ranges[name], self._first_reason(node))

    def _first_reason(self, node: Node) -> str:
        if _key(node) in self.found:
            return self.found[_key(node)].reason
        return next(filter(None, map(self._first_reason, node.args)), "")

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
        """The formula from all runs, and then from all but each one."""
        slots = {key: k for k, key in enumerate(self.found)}
        code = Assembler(self.numbers, lambda part: slots.get(_key(part)))
        code.add(node)
        operations = np.array(code.operations, dtype=np.int64)
        operands = np.array(code.operands, dtype=float)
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
            reason = "too few events were seen to find the error of its formula"
        else:
            return ""
        low, high = found.range
        bounds = []
        if math.isfinite(low) and low != 0:
            bounds.append(f"at least {_two_digits(low, ROUND_FLOOR)}")
        if math.isfinite(high) and high != 1:
            bounds.append(f"at most {_two_digits(high, ROUND_CEILING)}")
        return f"{reason}; it is {' and '.join(bounds)}" if bounds else reason

    def errors(self, name: str) -> tuple[float, float]:
        """The standard error, and what must be added to it."""
        found = self.found[name]
        centre = self.centres[name].low
        added = 0.0
        for end, near in zip(found.range, self.cores[name], strict=True):
            reach = abs(end - centre)
            linear = abs(near - centre) / _SHRUNK
            at_a_step = linear > reach / _SHRUNK / _STEP
            added = max(added, _MARGIN * (reach if at_a_step else reach - linear) / REACH)
        return max(found.standard_error, ROUNDING * abs(found.value)), float(added)
