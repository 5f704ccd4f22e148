"""Sparse L D L' factors of A W A' + e I, for a diagonal W >= 0 and a number e > 0.

The factors are built row by row (Davis, ACM TOMS 31, 2005), from the columns of A with a weight
alone, so that variables on a bound cost nothing. A long column would fill the whole product, and
so gets a row of its own at the end: [[A W A' + e I, a], [a', -1]] has the same solution.
"""

import math

import numpy as np

from ..runtime.arrays import Flags, Indices, Vector
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state
from .sparse_matrix import Compressed, entries, line_dot

# Of a row's diagonal entry, the least pivot that is more than rounding.
_LEAST_PIVOT = 1e-15
_ENTRY_WORK = 10  # What an entry of the factors costs beside its multiplications.


@state
class Cholesky(State):
    rows: Compressed  # Of A, in an order that keeps the factors sparse.
    columns: Compressed
    is_long: Flags
    long_columns: Indices
    weights: Vector  # W
    damping: float  # e
    n_rows: int

    factor: Compressed  # The columns of L, each with room for the case that all weights are set.
    ends: Indices  # Where each of them ends for now.
    pivots: Vector  # D
    parents: Indices  # The elimination tree.
    marks: Indices
    pattern: Indices
    row: Vector  # All zeros between calls.
    work: int  # Roughly the multiplications so far: a measure of time that never varies.


@inline
def _add_column(system: Cholesky, k: int, j: int, multiple: float, top: int) -> int:
    """Add a multiple of column j, down to entry k, to the row. Stack what that will fill."""
    columns, row, marks = system.columns, system.row, system.marks
    indices, values = columns.indices, columns.values
    parents, pattern = system.parents, system.pattern
    system.work += columns.starts[j + 1] - columns.starts[j]
    for p in entries(columns.starts[j], columns.starts[j + 1]):
        i, length = indices[p], 0
        if i > k:
            break
        row[i] += multiple * values[p]
        while marks[i] != k:
            pattern[length], marks[i] = i, k
            length += 1
            if parents[i] < 0:
                parents[i] = k
            i = parents[i]
        for place in range(length - 1, -1, -1):
            top -= 1
            pattern[top] = pattern[place]
    return top


@kernel
def _gather_row(system: Cholesky, k: int) -> int:
    """Form row k up to its diagonal. The entries of L's row k are then `pattern[returned:]`."""
    rows, weights, n_rows, top = system.rows, system.weights, system.n_rows, system.row.size
    system.parents[k], system.marks[k] = -1, k
    if k >= n_rows:
        j = system.long_columns[k - n_rows]
        return _add_column(system, k, j, math.sqrt(weights[j]), top)
    for p in entries(rows.starts[k], rows.starts[k + 1]):
        j = rows.indices[p]
        if weights[j] > 0.0 and not system.is_long[j]:
            top = _add_column(system, k, j, weights[j] * rows.values[p], top)
    return top


@kernel
def count_entries(system: Cholesky, most: int) -> bool:
    """Add the length of each column of L to `ends`. Return False once they come to over `most`."""
    size = system.row.size
    for k in range(size):
        top = _gather_row(system, k)
        for place in range(top, size):
            system.ends[system.pattern[place]] += 1
        most -= size - top
        if most < 0:
            return False
    return True


@kernel
def factorise_row(system: Cholesky, k: int) -> None:
    """Work out row k of the factors, after all before it."""
    starts, indices, values = system.factor.starts, system.factor.indices, system.factor.values
    row, ends, pivots = system.row, system.ends, system.pivots
    top = _gather_row(system, k)
    pivot = diagonal = row[k]
    row[k], ends[k] = 0.0, starts[k]
    for place in range(top, row.size):
        i = system.pattern[place]
        entry, row[i] = row[i], 0.0
        for p in entries(starts[i], ends[i]):
            row[np.uint64(indices[p])] -= values[p] * entry
        system.work += ends[i] - starts[i] + _ENTRY_WORK
        indices[ends[i]], values[ends[i]] = k, entry / pivots[i]
        pivot -= entry * values[ends[i]]
        ends[i] += 1
    if k < system.n_rows:
        pivots[k] = max(pivot, _LEAST_PIVOT * diagonal) + system.damping
    else:
        pivots[k] = min(pivot, 0.0) - 1.0


@kernel
def solve(system: Cholesky, vector: Vector, combined: Vector) -> None:
    """Replace the right-hand side in `vector` by the solution y, and set `combined` to A'y.

    `vector` has an entry for each row of the factors.
    """
    starts, indices, values = system.factor.starts, system.factor.indices, system.factor.values
    ends, n_rows = system.ends, system.n_rows
    for k in range(n_rows, vector.size):
        vector[k] = 0.0
    for k in range(vector.size):
        known = vector[k]
        for p in entries(starts[k], ends[k]):
            vector[np.uint64(indices[p])] -= values[p] * known
    for k in range(vector.size - 1, -1, -1):
        total = vector[k] / system.pivots[k]
        for p in entries(starts[k], ends[k]):
            total -= values[p] * vector[np.uint64(indices[p])]
        vector[k] = total
    for j in range(combined.size):
        combined[j] = line_dot(system.columns, j, vector)
    for k in range(n_rows, vector.size):  # These hold the long sums without their cancellation.
        j = system.long_columns[k - n_rows]
        if system.weights[j] > 0.0:
            combined[j] = vector[k] / math.sqrt(system.weights[j])
