"""The stack machine that runs the bytecode. NaN stands for no value, and 1 and 0 for true and false."""

import math

import numpy as np

from semimarkov.numeric.runtime.jit import compile_lazily
from semimarkov.numeric.simulation import bytecode as op
from semimarkov.numeric.simulation.tables import Floats, Integers

STACK = 1024  # entries; far more than an expression within `limits.NESTING` needs
CLOSE = 1e-12  # numbers that differ by less are equal, as 0.1 + 0.2 and 0.3 are in the model
_CANCELLED = 1e-14  # of a term; a few dozen roundings leave less of a sum that is 0
_LARGEST_SCALE = 1e11  # of that relative tolerance, so that two different whole numbers are never equal


@compile_lazily(forceinline=True)
def _binary(operation: int, a: float, b: float) -> float:
    if math.isnan(a) or math.isnan(b):
        return math.nan
    if operation == op.ADD:
        return a + b
    if operation == op.MULTIPLY:
        return a * b
    if operation == op.CANCEL:
        return 0.0 if abs(a + b) < _CANCELLED * abs(a) else a + b
    if operation >= op.EQUAL:
        same = a == b or abs(a - b) <= CLOSE * min(abs(a), abs(b), _LARGEST_SCALE)
        if operation <= op.UNEQUAL:
            return 1.0 if same == (operation == op.EQUAL) else 0.0
        if same:
            return 1.0 if operation in (op.AT_MOST, op.AT_LEAST) else 0.0
        return 1.0 if (a < b) == (operation <= op.AT_MOST) else 0.0
    if operation == op.POWER:
        return float(a**b)
    if operation >= op.MIN:
        return min(a, b) if operation == op.MIN else max(a, b)
    quotient = float(np.floor(a / b + CLOSE)) if b else math.nan
    return quotient if operation == op.FLOOR_DIVIDE else a - b * quotient


@compile_lazily()
def _unary(operation: int, a: float) -> float:
    if operation == op.NOT:
        if math.isnan(a):
            return a
        return 0.0 if a else 1.0
    if operation == op.NEGATE:
        return -a
    if operation == op.INVERT:
        return 1 / a if a else math.nan
    if operation == op.ABS:
        return abs(a)
    if operation == op.EXP:
        return math.exp(a)
    if operation == op.SQRT:
        return math.sqrt(a)
    return math.log(a) if a else math.nan


@compile_lazily(_nrt=False, forceinline=True)
def execute(operations: Integers, operands: Floats, address: int, memory: Floats, stack: Floats) -> float:
    """The value of the expression at an address; NaN if it has none."""
    top = -1
    while True:
        operation, operand = operations[address], operands[address]
        address += 1
        if operation == op.END:
            return float(stack[0])
        if operation <= op.LOAD:
            top += 1
            stack[top] = operand if operation == op.NUMBER else memory[int(operand)]
        elif operation >= op.ADD:
            top -= 1
            stack[top] = _binary(operation, stack[top], stack[top + 1])
        elif operation == op.JUMP:
            address = int(operand)
        elif operation == op.JUMP_UNLESS:
            if math.isnan(stack[top]):
                return math.nan
            if stack[top] == 0:
                address = int(operand)
            top -= 1
        else:
            stack[top] = _unary(operation, stack[top])
