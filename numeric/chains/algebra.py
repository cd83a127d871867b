"""Linear algebra of flows on numpy arrays of decimals or doubles. Small entries keep their relative accuracy.

The stationary weights π of a Markov chain with the rates q balance the flows:

    π_j·Σ_k q_jk = Σ_i π_i·q_ij.

Gaussian elimination subtracts on the diagonal, and so loses the digits of a rare state. The elimination of Grassmann,
Taksar and Heyman (GTH) does not. It removes the last state n, and sends the flows into n on to where n leads:

    q_ij  →  q_ij + q_in·q_nj/S,    S = Σ_{k<n} q_nk.

That is the same chain, watched only while it is not in n, so the other weights keep their ratios. When they are known,
π_n = Σ_{i<n} π_i·q_in/S. Only positive numbers are added, multiplied and divided, so every weight has a small relative
error, however small it is.

Elimination takes up to n³ operations, so a larger chain is first tried by iteration: in decimals by iterative
refinement, and in doubles by Gauss–Seidel sweeps. Both stop only when every weight has settled relative to itself.

References: W. K. Grassmann, M. I. Taksar and D. P. Heyman, "Regenerative analysis and steady state distributions for
Markov chains", 1985. For its accuracy, C. A. O'Cinneide, "Entrywise perturbation theory and error analysis for Markov
chains", 1993. For the iterations, W. J. Stewart, "Introduction to the Numerical Solution of Markov Chains", 1994.
"""

import decimal
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from semimarkov.symbolic.errors import Unsolved
from semimarkov.symbolic.process.fates import DependsOnChance
from semimarkov.symbolic.process.markov import Number, Row

Array: TypeAlias = NDArray[Any]

_ALWAYS_ELIMINATE = 120  # states; up to here elimination is cheap even in decimals, and it cannot fail
_MOST_ELIMINATED = 2500  # states; beyond, its dense table takes too much time and memory

# Iterative refinement.
_SWEEPS_TO_FIND_A_BUSY_STATE = 30  # a rough answer is enough
_SPARE_CORRECTIONS, _DIGITS_PER_CORRECTION = 8, 4  # it is given up if it gains fewer digits than this at each step

# Gauss–Seidel sweeps.
_MOST_SWEEPS = 20_000  # a limit on the time spent on a chain that settles too slowly
_NEW_SHARE, _OLD_SHARE = 0.9, 0.1  # some of the old weights is kept, or the sweeps could go round in a cycle
_SWEEPS_BETWEEN_CHECKS = 20  # the change over several sweeps shows the rate of convergence better than that of one
_SLOWEST_RATIO = 0.99  # of two changes; at the level of rounding they stop falling, and the sweeps must still end
_WEAK = 1e-6  # of a state's outflow; a flow below it moves little mass even in `_MOST_SWEEPS` sweeps


class Flows(NamedTuple):
    """A sparse square matrix: the rates from the `sources` to the `targets`. Rates of the same pair add up."""

    size: int
    sources: Array
    targets: Array
    rates: Array

    @staticmethod
    def of(size: int, entries: Sequence[tuple[int, int, Number]], kind: type) -> "Flows":
        """`kind` is `object` for decimals, and `float` for doubles."""
        sources, targets, rates = zip(*entries, strict=True) if entries else ((), (), ())
        return Flows(size, np.array(sources, dtype=int), np.array(targets, dtype=int), np.fromiter(rates, kind))

    def carry(self, vectors: Array) -> Array:
        """The inflow into each state. States run along the first axis."""
        result = np.zeros_like(vectors)
        np.add.at(result, self.targets, (vectors[self.sources].T * self.rates).T)
        return result

    def outflow(self) -> Array:
        result = np.zeros(self.size, dtype=self.rates.dtype)
        np.add.at(result, self.sources, self.rates)
        return result

    def dense(self) -> Array:
        result = np.zeros((self.size, self.size), dtype=self.rates.dtype)
        np.add.at(result, (self.sources, self.targets), self.rates)
        return result


def time_before_leaving(rates: Array, leaving: Array) -> Array:
    """The mean time in each state from each, given the rates between the states and out of them.

    It is (D − rates)⁻¹, where the diagonal D holds the whole outflows. This is Gauss–Jordan elimination in which, as in
    GTH, each pivot is the sum of the rest of its row, so nothing is subtracted.
    """
    size = len(leaving)
    table = np.hstack([rates, leaving[:, None], np.eye(size, dtype=int).astype(rates.dtype)])
    for k in range(size):
        table[k, k] = 0
        outflow = table[k, : size + 1].sum()
        if not outflow:
            raise Unsolved("a clock can stay paused for ever")
        table[k] /= outflow
        sources = np.flatnonzero(table[:, k])
        table[sources] += np.outer(table[sources, k], table[k])
        table[:, k] = 0
    return table[:, size + 1 :]


def stationary(rows: Mapping[int, Row], kind: type, tolerance: Decimal | float) -> Row:
    """The weights that balance the flows, on the one closed class. They need not sum to 1."""
    flows = _among(rows, list(rows), kind)
    labels, closed = _classes(flows, flows.rates > 0)
    if len(closed) > 1:
        raise DependsOnChance("there is more than one set of states that is never left")
    members = [index for index, label in zip(rows, labels, strict=True) if label in closed]
    if len(members) < len(rows):
        flows = _among(rows, members, kind)
    weights = _iterated(flows, kind, tolerance) if flows.size > _ALWAYS_ELIMINATE else None
    if weights is None:
        if flows.size > _MOST_ELIMINATED:
            raise Unsolved("the Markov chain is too large to solve directly, and iteration does not converge on it")
        weights = _eliminated(flows)
    return dict(zip(members, weights, strict=True))


def _classes(flows: Flows, counted: Array) -> tuple[Array, set[int]]:
    """The communicating class of each state under some of the flows, and the classes that are closed."""
    sources, targets = flows.sources[counted], flows.targets[counted]
    graph = sparse.coo_array((np.ones(len(sources)), (sources, targets)), (flows.size, flows.size))
    count, labels = connected_components(graph, connection="strong")
    leaves_its_class = labels[sources] != labels[targets]
    open_classes = set(labels[sources[leaves_its_class]])
    return labels, set(range(count)) - open_classes


def _among(rows: Mapping[int, Row], members: list[int], kind: type) -> Flows:
    place = {index: k for k, index in enumerate(members)}
    entries = [(place[i], place[j], rate) for i in members for j, rate in rows[i].items() if rate]
    return Flows.of(len(members), entries, kind)


def _eliminated(flows: Flows) -> Array:
    """GTH elimination, from the last state to the second. The first gets the weight 1."""
    table = flows.dense()
    for n in range(flows.size - 1, 0, -1):
        sources, targets = np.flatnonzero(table[:n, n]), np.flatnonzero(table[n, :n])
        table[sources, n] /= table[n, targets].sum()
        table[np.ix_(sources, targets)] += np.outer(table[sources, n], table[n, targets])
    weights = np.ones(flows.size, dtype=table.dtype)
    for n in range(1, flows.size):
        sources = np.flatnonzero(table[:n, n])
        weights[n] = weights[sources] @ table[sources, n]
    return weights


def _iterated(flows: Flows, kind: type, tolerance: Decimal | float) -> Array | None:
    """None if the weights do not settle."""
    try:
        with np.errstate(all="ignore"):
            if kind is object:
                return _refined(flows, Decimal(tolerance))
            return _swept(flows, float(tolerance))
    except RuntimeError:  # the matrix is singular in double precision
        return None


def _balance_matrix(flows: Flows) -> sparse.csc_array:
    """−Qᵀ in doubles: applied to the weights, it gives each state's outflow less its inflow."""
    rough = flows._replace(rates=flows.rates.astype(float))
    inflow = sparse.coo_array((rough.rates, (flows.targets, flows.sources)), (flows.size, flows.size))
    return (sparse.diags_array(rough.outflow()) - inflow).tocsc()


def _factorised(matrix: sparse.csc_array, ordering: str, **options: bool) -> Callable[[Array], Array]:
    """A solver from the LU factors. A balance matrix has a dominant diagonal, so the pivots are taken from there."""
    solve: Callable[[Array], Array] = splu(matrix, ordering, diag_pivot_thresh=0.0, options=options).solve
    return solve


def _refined(flows: Flows, tolerance: Decimal) -> Array | None:
    """Iterative refinement: the residual is computed in decimals, and the correction for it in doubles.

    A busy state keeps the weight 1, which makes the equations of the others regular.
    """
    matrix, outflow = _balance_matrix(flows), flows.outflow()
    rough, _ = _gauss_seidel(matrix, _SWEEPS_TO_FIND_A_BUSY_STATE, 0.0)
    busiest = np.argmax(rough * matrix.diagonal())
    free = np.arange(flows.size) != busiest
    solve = _factorised(matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A", SymmetricMode=True)
    weights = np.full(flows.size, Decimal(0))
    weights[busiest] = Decimal(1)
    for _attempt in range(_SPARE_CORRECTIONS + decimal.getcontext().prec // _DIGITS_PER_CORRECTION):
        residual = (flows.carry(weights) - outflow * weights)[free]
        scale = Decimal(1)  # a power of ten that brings the residual into the range of doubles
        if residual.any():
            scale = scale.scaleb(abs(residual).max().adjusted())
        in_doubles = solve((residual * (1 / scale)).astype(float))
        if not np.isfinite(in_doubles).all():
            return None
        correction = np.fromiter((Decimal(repr(entry)) for entry in in_doubles.tolist()), object) * scale
        weights[free] += correction
        if (abs(correction) < tolerance * weights[free]).all():
            return weights
    return None


def _gauss_seidel(matrix: sparse.csc_array, most: int, tolerance: float) -> tuple[Array, bool]:
    """Damped sweeps, which add only positive numbers. Says whether every weight has settled.

    If the changes fall by a constant ratio, the last and all that are to come sum to change/(1 − ratio).
    """
    solve_lower = _factorised(sparse.tril(matrix, format="csc"), "NATURAL")
    upper = -sparse.triu(matrix, 1, format="csr")
    weights = at_last_check = np.ones(matrix.shape[0])
    last_change = np.inf
    for sweep in range(1, most + 1):
        weights = _NEW_SHARE * solve_lower(upper @ weights) + _OLD_SHARE * weights
        weights /= weights.sum()
        if sweep % _SWEEPS_BETWEEN_CHECKS == 0:
            change = np.max(abs(weights - at_last_check) / weights)
            ratio = min(change / last_change, _SLOWEST_RATIO)
            if change < tolerance * (1 - ratio):
                return weights, True
            at_last_check, last_change = weights, change
    return weights, False


def _swept(flows: Flows, tolerance: float) -> Array | None:
    """Sweeps stand still on a chain of nearly separate classes, and would seem settled. So that is checked first."""
    if flows.size <= _MOST_ELIMINATED:
        return None  # elimination is safer, and in doubles it is fast enough
    strong = flows.rates > _WEAK * flows.outflow()[flows.sources]
    _, nearly_closed = _classes(flows, strong)
    if len(nearly_closed) > 1:
        return None
    weights, settled = _gauss_seidel(_balance_matrix(flows), _MOST_SWEEPS, tolerance)
    return weights if settled else None
