"""Solving (A W A' + shift I) y = r, the linear system of every Newton step."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import SuperLU, splu

from ...kernels.linear.newton import weighted_gram
from ...kernels.runtime.arrays import Vector

# Takes r, and returns y and A'y.
Solver = Callable[[Vector], tuple[Vector, Vector]]

# Up to this many rows, dense Cholesky takes less time than a sparse factorisation's set-up.
FEW_ROWS = 300
# The dense product of more rows than this would take more than 128 MB.
MOST_DENSE_ROWS = 4000
# Shares of the diagonal that are added in turn, until rounding no longer spoils the pivots.
DIAGONAL_BOOSTS = (1e-15, 1e-13, 1e-10, 1e-6)


class NormalEquations:
    """Factorises A W A' + shift I for one sparse A and any diagonal W >= 0."""

    def __init__(self, A: sparse.csr_array) -> None:
        self._columns = columns = sparse.csc_array(A)
        columns.sort_indices()
        self._transposed = columns.T
        self._starts, self._rows = columns.indptr.astype(np.int64), columns.indices.astype(np.int64)
        m = A.shape[0]
        lengths = np.diff(self._starts)
        # A long column would fill the product, so it borders the sparse system instead.
        self._is_long = lengths > max(40, 2 * np.sqrt(m))
        fill = np.square(lengths[~self._is_long]).sum() + 2 * lengths[self._is_long].sum()
        self._is_dense = m <= FEW_ROWS or (m <= MOST_DENSE_ROWS and fill > 0.2 * m * m)
        # With so few zeros the full array is hardly larger, and BLAS multiplies it much faster.
        is_full = self._is_dense and m > 50 and 4 * A.nnz > m * A.shape[1]
        self._full = columns.toarray() if is_full else None

    def factorise(self, weights: Vector, shift: float) -> Solver:
        """Return a solver. Its answers are NaN if the numbers have overflowed."""
        if self._columns.shape[0] == 0:
            return lambda r: (r, np.zeros(weights.size))
        factorise = self._cholesky if self._is_dense else self._sparse_factors
        for boost in DIAGONAL_BOOSTS:
            if solver := factorise(weights, shift, boost):
                return solver
        return lambda r: (np.full(r.size, np.nan), np.full(weights.size, np.nan))

    def _cholesky(self, weights: Vector, shift: float, boost: float) -> Solver | None:
        m = self._columns.shape[0]
        if self._full is None:
            gram = np.empty((m, m))
            weighted_gram(self._starts, self._rows, self._columns.data, weights, gram)
        else:
            half = self._full[:, weights > 0] * np.sqrt(weights[weights > 0])
            gram = np.ascontiguousarray(half @ half.T)
        diagonal = gram.reshape(-1)[:: m + 1]
        diagonal += boost * diagonal + shift
        factor, failed = lapack.dpotrf(gram.T, clean=False, overwrite_a=True)

        def solve(r: Vector) -> tuple[Vector, Vector]:
            y = lapack.dpotrs(factor, r)[0]
            return y, self._transposed @ y

        return None if failed else solve

    def _sparse_factors(self, weights: Vector, shift: float, boost: float) -> Solver | None:
        m = self._columns.shape[0]
        in_border = self._is_long & (weights > 0)
        short, long = (
            self._columns[:, chosen] @ sparse.diags_array(np.sqrt(weights[chosen]))
            for chosen in (~self._is_long & (weights > 0), in_border)
        )
        gram = short @ short.T
        system = gram + sparse.diags_array(boost * gram.diagonal() + shift)
        border = long.shape[1]
        if border:
            system = sparse.block_array([[system, long], [long.T, -sparse.eye_array(border)]])
        try:
            solve_system = _factorise_symmetric(sparse.csc_array(system))
        except RuntimeError:  # SuperLU met a zero pivot.
            return None

        def solve(r: Vector) -> tuple[Vector, Vector]:
            solution = solve_system(np.concatenate([r, np.zeros(border)]))
            combined = self._transposed @ solution[:m]
            # The border holds these sums without the cancellation of a long column.
            combined[in_border] = solution[m:] / np.sqrt(weights[in_border])
            return solution[:m], combined

        return solve


def _factorise_symmetric(system: sparse.csc_array) -> Callable[[Vector], Vector]:
    """Factorise a quasi-definite matrix, which needs no pivoting, in a fill-reducing order."""
    # Minimum degree takes quadratic time on a crowded row, and would put it last anyway.
    crowded = np.diff(system.indptr) > 10 * np.sqrt(system.shape[0])
    if not crowded.any() or crowded.all():
        return _factors(system, "MMD_AT_PLUS_A").solve
    rest = np.flatnonzero(~crowded)
    places = _factors(system[rest][:, rest], "MMD_AT_PLUS_A").perm_c
    order = np.concatenate([rest[np.argsort(places)], np.flatnonzero(crowded)])
    factors, back = _factors(system[order][:, order], "NATURAL"), np.argsort(order)
    return lambda r: factors.solve(r[order])[back]


def _factors(matrix: sparse.csc_array, ordering: str) -> SuperLU:
    return splu(matrix, ordering, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
