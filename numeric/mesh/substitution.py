"""Solving with a Kronecker sum of triangular generators, without ever forming it."""

import numpy as np

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.runtime.jit import compile_lazily


@compile_lazily()
def substitute(
    x: Array, shift: complex, sizes: Array, starts: Array, rows: Array, rates: Array, diagonal: Array
) -> None:
    """Replace x by the y for which y·(shift − generator) = x. The rows of x run over the clocks' tensor.

    The clocks' generators stand one after another, as compressed columns above the `diagonal`. `rows` holds how
    far above it each entry is.
    """
    place, offsets, strides = np.zeros_like(sizes), np.cumsum(sizes) - sizes, np.ones_like(sizes)
    for axis in range(len(sizes) - 2, -1, -1):
        strides[axis] = strides[axis + 1] * sizes[axis + 1]
    for i in range(len(x)):
        outflow = shift
        for axis in range(len(sizes)):
            outflow -= diagonal[offsets[axis] + place[axis]]
        for j in range(x.shape[1]):
            total = x[i, j]
            for axis in range(len(sizes)):
                column = offsets[axis] + place[axis]
                for k in range(starts[column], starts[column + 1]):
                    total += x[i - rows[k] * strides[axis], j] * rates[k]
            x[i, j] = total / outflow
        for axis in range(len(sizes) - 1, -1, -1):
            place[axis] += 1
            if place[axis] < sizes[axis]:
                break
            place[axis] = 0
