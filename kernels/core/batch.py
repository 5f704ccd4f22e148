"""The box that is searched, and points in it with what is known about them."""

import numpy as np

from ..runtime.arrays import Flags, Indices, Matrix, Vector
from ..runtime.jit import inline
from ..runtime.rows import aligned_zeros, padded
from ..runtime.state import State, state


@state
class Space(State):
    lower: Vector  # Whole numbers for integer variables. Infinite only in a linear program.
    upper: Vector
    start_lower: Vector  # A finite box inside the bounds, in which searches start.
    start_upper: Vector
    is_integer: Flags
    integers: Indices
    free: Indices  # The continuous variables that are not fixed: those a local search moves.
    x0: Vector  # Empty unless the user gave a starting point.
    more_x0: Matrix  # Rows: the starting points after the first, if the user gave several.


@state
class Batch(State):
    """Points as columns, so that lanes run across points. Rows are padded to whole lanes."""

    x: Matrix  # (n_dims, width)
    values: Matrix  # (n_values, width): objectives to minimise, then g <= 0, then h == 0.
    violation: Vector  # The largest one. Infinite, like the objectives, where any value was NaN.
    score: Vector  # The objective with its penalty. Never NaN.
    instance: int  # Whose data the points are evaluated with, where each run has its own.
    worker: int  # Whose working memory an evaluator should try first.
    filled: int  # While it is being evaluated, the leading columns that have values. Otherwise 0.


@state
class Point(State):
    """One column of a batch."""

    x: Vector
    values: Vector
    violation: float
    score: float
    instance: int
    worker: int


def changed_space(space: Space, **changes: np.ndarray) -> Space:
    return Space(**{name: getattr(space, name) for name in Space.__annotations__} | changes)


def new_batch(n_dims: int, n_values: int, capacity: int) -> Batch:
    rows = aligned_zeros(n_dims + n_values + 2, padded(capacity))
    return Batch(x=rows[:n_dims], values=rows[n_dims:-2], violation=rows[-2], score=rows[-1])


def new_point(n_dims: int, n_values: int) -> Point:
    return Point(x=np.zeros(n_dims), values=np.zeros(n_values))


@inline
def copy_vector(source: Vector, target: Vector) -> None:
    for k in range(source.size):
        target[k] = source[k]


@inline
def read_column(matrix: Matrix, column: int, vector: Vector) -> None:
    for k in range(vector.size):
        vector[k] = matrix[k, column]


@inline
def write_column(vector: Vector, matrix: Matrix, column: int) -> None:
    for k in range(vector.size):
        matrix[k, column] = vector[k]


@inline
def take_point(batch: Batch, column: int, point: Point) -> None:
    read_column(batch.x, column, point.x)
    read_column(batch.values, column, point.values)
    point.violation, point.score = batch.violation[column], batch.score[column]


@inline
def put_point(point: Point, batch: Batch, column: int) -> None:
    write_column(point.x, batch.x, column)
    write_column(point.values, batch.values, column)
    batch.violation[column], batch.score[column] = point.violation, point.score


@inline
def copy_point(source: Point, target: Point) -> None:
    copy_vector(source.x, target.x)
    copy_vector(source.values, target.values)
    target.violation, target.score = source.violation, source.score
