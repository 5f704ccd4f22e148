"""Moving points between the columns of batches."""

import numpy as np

from ..runtime.arrays import Matrix
from ..runtime.jit import inline
from .batch import Batch


@inline
def copy_entries(source: Matrix, column: int, target: Matrix, place: int) -> None:
    for row in range(source.shape[0]):
        target[row, np.uint64(place)] = source[row, np.uint64(column)]


@inline
def copy_column(source: Batch, column: int, target: Batch, place: int) -> None:
    """Copy a point, with all that is known about it."""
    copy_entries(source.x, column, target.x, place)
    copy_entries(source.values, column, target.values, place)
    target.violation[place], target.score[place] = source.violation[column], source.score[column]
