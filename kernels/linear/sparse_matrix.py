"""Sparse matrices as kernels see them."""

from typing import Any

import numpy as np

from ..runtime.arrays import Indices, Vector
from ..runtime.jit import inline
from ..runtime.state import State, state


@state
class Compressed(State):
    """A matrix in compressed sparse rows or columns, with sorted indices."""

    starts: Indices
    indices: Indices
    values: Vector


def compressed(matrix: Any) -> Compressed:
    """Convert one of scipy's CSR or CSC arrays."""
    matrix = matrix.sorted_indices()
    return Compressed(
        starts=matrix.indptr.astype(np.int64),
        indices=matrix.indices.astype(np.int64),
        values=matrix.data,
    )


@inline
def entries(start: int, stop: int) -> Any:
    """Return a range of unsigned numbers, with which Numba need not check for a negative index."""
    return range(np.uint64(start), np.uint64(stop))


@inline
def line_dot(matrix: Compressed, line: int, vector: Vector) -> float:
    """Return one row or column times a vector."""
    total, indices, values = 0.0, matrix.indices, matrix.values
    for p in entries(matrix.starts[line], matrix.starts[line + 1]):
        total += values[p] * vector[np.uint64(indices[p])]
    return total
