"""Samples that fill a space evenly."""

import numpy as np

from ..kernels.core.batch import Space
from ..kernels.runtime.arrays import Matrix


def unit_latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> Matrix:
    """Return `count` rows, one in each of so many equal parts of [0, 1] in every column.

    McKay, Beckman and Conover, Technometrics 21, 1979.
    """
    parts = rng.permuted(np.tile(np.arange(count)[:, None], dim), axis=0)
    return (parts + rng.random(parts.shape)) / max(count, 1)


def latin_hypercube(space: Space, count: int, rng: np.random.Generator) -> Matrix:
    lower, upper = space.start_lower, space.start_upper
    offsets = unit_latin_hypercube(count, lower.size, rng) * (upper - lower + space.is_integer)
    return np.minimum(lower + np.where(space.is_integer, np.floor(offsets), offsets), upper)
