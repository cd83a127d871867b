"""The density in one discrete state, from what flows into it.

Between two events the clocks run independently. So their joint generator is the Kronecker sum

    A = A₁ ⊕ … ⊕ Aₙ = Σ_c I ⊗ … ⊗ A_c ⊗ … ⊗ I,

which is Σ_c ∂/∂x_c on the mesh. The equation to solve is

    p·(shift − A) = inflow,

where the shift is 0 in the long run, and else the variable of the Laplace transform.

Every A_c is upper triangular, and so A is too, if the entries of the tensor p are taken in lexicographic order. One
forward substitution therefore solves the equation. For the multi-index i,

    p[i] = (inflow[i] + Σ_c Σ_{k < i_c} p[i with k in place of i_c]·A_c[k, i_c]) / (shift − Σ_c A_c[i_c, i_c]).

A itself is never formed. The diagonals have negative real parts, so no divisor is zero unless the shift has one too.
With two clocks this is a Sylvester equation, and the method is that of Bartels and Stewart.

Reference: R. H. Bartels and G. W. Stewart, "Solution of the matrix equation AX + XB = C", 1972.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from semimarkov.numeric.chains.algebra import Array
from semimarkov.numeric.runtime.jit import compile_lazily


class KroneckerSum:
    """The generators stand one after another, as their diagonal and the compressed columns above it."""

    def __init__(self, generators: Sequence[sparse.csr_array]) -> None:
        blocks = sparse.block_diag(generators, format="csc").astype(complex)
        above = sparse.triu(blocks, 1, format="csc")
        above.eliminate_zeros()
        column_of_entry = np.repeat(np.arange(blocks.shape[0]), np.diff(above.indptr))
        self._sizes = np.array([generator.shape[0] for generator in generators], dtype=np.int64)
        self._starts = above.indptr.astype(np.int64)
        self._heights = (column_of_entry - above.indices).astype(np.int64)
        self._rates = above.data
        self._diagonal = blocks.diagonal()

    def solve(self, inflow: Array, shift: complex) -> Array:
        """p. The first axes of `inflow` belong to the generators, and any others to clocks that are paused."""
        p = np.array(inflow, complex, order="C").reshape(self._sizes.prod(), -1)
        _substitute(p, complex(shift), self._sizes, self._starts, self._heights, self._rates, self._diagonal)
        return p.reshape(inflow.shape)


@compile_lazily()
def _substitute(
    p: Array, shift: complex, sizes: Array, starts: Array, heights: Array, rates: Array, diagonal: Array
) -> None:
    """Replace the inflow in `p` by the solution. Each column of `p` is an equation of its own.

    The entries of a generator's column n are `rates[starts[n]:starts[n + 1]]`, at their `heights` above the diagonal.
    """
    first_columns = np.cumsum(sizes) - sizes
    strides = np.ones_like(sizes)
    for axis in range(len(sizes) - 2, -1, -1):
        strides[axis] = strides[axis + 1] * sizes[axis + 1]
    index = np.zeros_like(sizes)  # the multi-index of the row i
    for i in range(len(p)):
        divisor = shift
        for axis in range(len(sizes)):
            divisor -= diagonal[first_columns[axis] + index[axis]]
        for j in range(p.shape[1]):
            total = p[i, j]
            for axis in range(len(sizes)):
                column = first_columns[axis] + index[axis]
                for k in range(starts[column], starts[column + 1]):
                    total += p[i - heights[k] * strides[axis], j] * rates[k]
            p[i, j] = total / divisor
        for axis in range(len(sizes) - 1, -1, -1):  # go to the next multi-index
            index[axis] += 1
            if index[axis] < sizes[axis]:
                break
            index[axis] = 0
