"""Samples that fill a space evenly."""

import numpy as np

from ..kernels.core.batch import Space
from ..kernels.runtime.arrays import Matrix


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Matrix:
    """Return `count` rows, one in each of so many equal parts of every variable's range.

    McKay, Beckman and Conover, Technometrics 21, 1979.
    """
    lower, upper = space.start_lower, space.start_upper
    parts = rng.permuted(np.tile(np.arange(count)[:, None], lower.size), axis=0)
    offsets = (parts + rng.random(parts.shape)) / max(count, 1) * (upper - lower + space.is_integer)
    return np.minimum(lower + np.where(space.is_integer, np.floor(offsets), offsets), upper)
