"""Moving points between the columns of batches."""

import numpy as np

from ..runtime.arrays import Matrix
from ..runtime.jit import inline
from ..runtime.lanes import Lanes, as_words
from .batch import Batch

_WHOLE_BASE, _MANTISSA = 2.0**52, np.uint64(2**52 - 1)


@inline
def as_indices(whole: Lanes) -> Lanes:
    """Turn whole floats into words. Adding 2^52 leaves such a number in the low bits."""
    return as_words(whole + _WHOLE_BASE) & _MANTISSA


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
