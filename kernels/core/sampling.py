"""Random starting points."""

import numpy as np

from ..runtime.arrays import Matrix, Vector, WordMatrix, Words
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import floor
from ..runtime.lanes import LANES, minimum
from ..runtime.rows import store
from .batch import Space, copy_vector
from .streams import advance, load_generator, one_to_two, seed_stream, store_generator, uniform


@kernel
def scatter_part(space: Space, streams: WordMatrix, x: Matrix, start: int, stop: int) -> None:
    """Fill these columns of `x` uniformly from the starting box."""
    lower, upper, is_integer = space.start_lower, space.start_upper, space.is_integer
    for column in range(start, stop, LANES):
        generator = load_generator(streams, column)
        for d in range(x.shape[0]):
            bits, generator = advance(generator)
            share, span = one_to_two(bits) - 1.0, upper[d] - lower[d]
            offset = floor(share * (span + 1.0)) if is_integer[d] else share * span
            store(minimum(lower[d] + offset, upper[d]), x, d, column)
        store_generator(generator, streams, column)


@inline
def scatter(space: Space, streams: WordMatrix, x: Matrix, count: int) -> None:
    scatter_part(space, streams, x, 0, count)


@kernel
def draw_point(space: Space, stream: Words, x: Vector) -> None:
    """Fill `x` uniformly from the starting box."""
    lower, upper, is_integer = space.start_lower, space.start_upper, space.is_integer
    for d in range(x.size):
        share, span = uniform(stream), upper[d] - lower[d]
        offset = np.floor(share * (span + 1.0)) if is_integer[d] else share * span
        x[d] = min(lower[d] + offset, upper[d])


@kernel
def draw_start(space: Space, stream: Words, seed: int, x: Vector) -> None:
    """Seed a run's stream, and set `x` to the run's first point: the user's, or a random one."""
    seed_stream(stream, seed)
    draw_point(space, stream, x)
    copy_vector(space.x0, x)
