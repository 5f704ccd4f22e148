"""A linear program's objective and rows, and their derivatives, for dense and sparse matrices."""

from ..core.batch import Batch, Point
from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.lanes import LANES, splat
from ..runtime.rows import load, store
from ..runtime.state import State, state


@state
class DenseRows(State):
    """values = scale * (matrix @ x - constant). The first row is the objective."""

    matrix: Matrix
    constant: Vector
    scale: Vector


@state
class SparseRows(State):
    """The same, with the matrix in compressed sparse rows."""

    starts: Indices
    columns: Indices
    entries: Vector
    constant: Vector
    scale: Vector


@kernel
def fill_dense(rows: DenseRows, batch: Batch, start: int, stop: int) -> None:
    matrix, constant, scale = rows.matrix, rows.constant, rows.scale
    x, values = batch.x, batch.values
    for column in range(start, stop, LANES):
        for row in range(constant.size):
            total = splat(0.0)
            for d in range(x.shape[0]):
                total = total + matrix[row, d] * load(x, d, column)
            store(scale[row] * (total - constant[row]), values, row, column)


@kernel
def fill_sparse(rows: SparseRows, batch: Batch, start: int, stop: int) -> None:
    starts, columns, entries = rows.starts, rows.columns, rows.entries
    constant, scale, x, values = rows.constant, rows.scale, batch.x, batch.values
    for column in range(start, stop, LANES):
        for row in range(constant.size):
            total = splat(0.0)
            for k in range(starts[row], starts[row + 1]):
                total = total + entries[k] * load(x, columns[k], column)
            store(scale[row] * (total - constant[row]), values, row, column)


@kernel
def differentiate_dense(rows: DenseRows, point: Point, slope: Point) -> None:
    matrix, weights, out = rows.matrix, slope.values, slope.x
    for d in range(out.size):
        out[d] = 0.0
    for row in range(weights.size):
        weight = weights[row] * rows.scale[row]
        for d in range(out.size if weight else 0):
            out[d] += weight * matrix[row, d]


@kernel
def differentiate_sparse(rows: SparseRows, point: Point, slope: Point) -> None:
    starts, columns, entries = rows.starts, rows.columns, rows.entries
    weights, out = slope.values, slope.x
    for d in range(out.size):
        out[d] = 0.0
    for row in range(weights.size):
        weight = weights[row] * rows.scale[row]
        for k in range(starts[row], starts[row + 1] if weight else 0):
            out[columns[k]] += weight * entries[k]


@kernel
def fill_last_rows(rows: SparseRows, batch: Batch, start: int, stop: int) -> None:
    """Fill the values after the objectives. A user's function comes in any range of columns."""
    starts, columns, entries = rows.starts, rows.columns, rows.entries
    constant, scale, x, values = rows.constant, rows.scale, batch.x, batch.values
    first = values.shape[0] - constant.size
    for row in range(constant.size):
        for column in range(start, stop):
            total = 0.0
            for k in range(starts[row], starts[row + 1]):
                total += entries[k] * x[columns[k], column]
            values[first + row, column] = scale[row] * (total - constant[row])
