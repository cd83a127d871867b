"""Expressions as instructions for a small stack machine, so that one compiled loop runs every model.

`machine` tests ranges of the operation codes, so their order matters.
"""

import math
from collections.abc import Callable, Mapping

from semimarkov.symbolic.modelling.syntax import Node

(END, NUMBER, LOAD, JUMP, JUMP_UNLESS, NEGATE, INVERT, NOT, ABS, EXP, LOG, SQRT) = range(12)
(ADD, MULTIPLY, POWER, MODULO, FLOOR_DIVIDE, MIN, MAX, EQUAL, UNEQUAL, BELOW, AT_MOST, ABOVE, AT_LEAST) = range(12, 25)
CANCEL = 25  # a sum that is 0 if only rounding is left of it

_UNARY = {"neg": NEGATE, "inv": INVERT, "not": NOT, "abs": ABS, "exp": EXP, "log": LOG, "sqrt": SQRT}
_BINARY = {
    "+": ADD,
    "*": MULTIPLY,
    "^": POWER,
    "%": MODULO,
    "//": FLOOR_DIVIDE,
    "min": MIN,
    "max": MAX,
    "==": EQUAL,
    "!=": UNEQUAL,
    "<": BELOW,
    "<=": AT_MOST,
    ">": ABOVE,
    ">=": AT_LEAST,
}


def literal(node: Node) -> float:
    """A number of the model as a double, which is ∞ if it is too large for one."""
    return math.inf if abs(node.number) > 10**308 else float(node.number)


class Assembler:
    """`slot` gives the place in memory of a node that is read from there, and None for any other."""

    def __init__(self, constants: Mapping[str, float], slot: Callable[[Node], int | None]) -> None:
        self.constants, self.slot = constants, slot
        self.operations: list[int] = []
        self.operands: list[float] = []

    def add(self, node: Node, cancelling: bool = False) -> int:
        """Returns the address at which the expression starts. If it is `cancelling`, 0.3 − 3·0.1 is exactly 0."""
        start = len(self.operations)
        self._expression(node)
        if cancelling:
            self.operations[start:] = [CANCEL if code == ADD else code for code in self.operations[start:]]
        self._emit(END)
        return start

    def _emit(self, operation: int, operand: float = 0.0) -> int:
        self.operations.append(operation)
        self.operands.append(operand)
        return len(self.operations) - 1

    def _land(self, *jumps: int) -> None:
        """Make these jumps go to the next instruction."""
        for jump in jumps:
            self.operands[jump] = len(self.operations)

    def _expression(self, node: Node) -> None:
        kind = node.name if node.kind == "call" else node.kind
        if (slot := self.slot(node)) is not None:
            self._emit(LOAD, slot)
        elif kind in ("number", "name"):
            self._emit(NUMBER, self.constants[node.name] if node.name else literal(node))
        elif kind == "if":
            self._expression(node.args[0])
            skip = self._emit(JUMP_UNLESS)
            self._expression(node.args[1])
            done = self._emit(JUMP)
            self._land(skip)
            self._expression(node.args[2])
            self._land(done)
        elif kind in ("and", "or"):
            decided, undecided = (
                (0.0, 1.0) if kind == "and" else (1.0, 0.0)
            )  # the value if an argument decides, or none
            settled = []
            for arg in node.args:
                self._expression(arg if kind == "and" else Node("not", (arg,)))
                settled.append(self._emit(JUMP_UNLESS))
            self._emit(NUMBER, undecided)
            done = self._emit(JUMP)
            self._land(*settled)
            self._emit(NUMBER, decided)
            self._land(done)
        else:
            self._expression(node.args[0])
            if kind in _UNARY:
                self._emit(_UNARY[kind])
            for arg in node.args[1:]:
                self._expression(arg)
                self._emit(_BINARY[kind])
