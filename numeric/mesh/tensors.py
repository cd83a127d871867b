"""Joint densities of several clocks, as tensors with one axis for each clock.

To integrate over a clock, or to take the density where it fires, is to contract its axis with one of its columns.
"""

import math
from collections.abc import Iterable, Sequence
from functools import reduce

import numpy as np

from semimarkov.numeric.chains.algebra import Array


def contracted(tensor: Array, columns: Sequence[Array | None]) -> Array:
    """Sum over each axis, with its column as weights. An axis whose column is None stays."""
    for axis in reversed(range(len(columns))):
        column = columns[axis]
        if column is None:
            continue
        if axis == tensor.ndim - 1:
            tensor = tensor @ column
        else:
            before, after = tensor.shape[:axis], tensor.shape[axis + 1 :]
            matrices = tensor.reshape(math.prod(before), len(column), -1)
            tensor = (column @ matrices).reshape(before + after)
    return np.asarray(tensor)


def outer_product(vectors: Iterable[Array]) -> Array:
    return np.asarray(reduce(np.multiply.outer, vectors, np.ones(())))
