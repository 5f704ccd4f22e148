"""Random chromosomes, crossover (uniform as in Syswerda 1989) and bit-flip mutation."""

import math

import numpy as np

from ..core.streams import advance, below, load_generator, one_to_two, random_bits, store_generator
from ..runtime.arrays import WordMatrix, Words
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import floor
from ..runtime.lanes import LANES, Lanes, as_floats, as_words, lane_numbers, mask_bits, splat
from ..runtime.rows import load, store
from .coding import ONE, Coding, low_bits, numbers_to_words, words_to_numbers, write_field

ONE_POINT, TWO_POINT, UNIFORM = range(3)


@kernel
def randomise(
    source: WordMatrix, mask: Words, streams: WordMatrix, genes: WordMatrix, count: int
) -> None:
    """Copy `count` chromosomes from `source`, with a coin toss for each bit that `mask` has."""
    generator = load_generator(streams, 0)
    for row in range(mask.size):
        for column in range(0, count, LANES):
            bits, generator = advance(generator)
            store((load(source, row, column) & ~mask[row]) | (bits & mask[row]), genes, row, column)
    store_generator(generator, streams, 0)


@inline
def _draw_segment(kind: int, n_bits: int, stream: Words) -> tuple[int, int]:
    """Return the first bit to exchange, and the first after it to keep. Cuts lie between bits."""
    cut = 1 + below(stream, n_bits - 1)
    if kind != TWO_POINT or n_bits < 3:
        return cut, n_bits
    other = 1 + below(stream, n_bits - 2)
    other += other >= cut
    return min(cut, other), max(cut, other)


@kernel
def cross(
    kind: int,
    n_bits: int,
    source: WordMatrix,
    parents: Words,
    stream: Words,
    genes: WordMatrix,
    count: int,
) -> None:
    """Give each pair of parents two complementary children, until there are at least `count`."""
    for column in range(0, count, 2):
        mother, father = parents[column], parents[column + 1]
        start, stop = (0, 0) if kind == UNIFORM else _draw_segment(kind, n_bits, stream)
        for row in range(genes.shape[0] - 1):
            if kind == UNIFORM:
                mask = random_bits(stream)
            else:
                mask = low_bits(stop - 64 * row) ^ low_bits(start - 64 * row)
            hers, his = source[row, mother], source[row, father]
            exchanged = (hers ^ his) & mask
            genes[row, column], genes[row, column + 1] = hers ^ exchanged, his ^ exchanged


@inline
def _log(x: Lanes) -> Lanes:
    """Return the logarithm of numbers in (0, 1] to 9 digits, which is plenty for a random gap."""
    exponent = words_to_numbers(as_words(x * math.sqrt(2.0)) >> np.uint64(52)) - 1023.0
    rest = x * as_floats(numbers_to_words(1023.0 - exponent) << np.uint64(52))
    z = (rest - 1.0) / (rest + 1.0)
    square = z * z
    series = 1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9 + square * (1 / 11))))
    return exponent * math.log(2.0) + 2.0 * z * (1.0 + square * series)


@kernel
def mutate(
    rate: float, n_bits: int, streams: WordMatrix, flips: Words, genes: WordMatrix, count: int
) -> None:
    """Flip each bit with probability `rate`, skipping from flip to flip by geometric gaps.

    The gaps are drawn by inverting their distribution, so the cost is that of the flips alone. Each
    lane walks through every eighth chromosome. `flips` is scratch space for two sets of lanes.
    """
    if rate == 0.0 or n_bits == 0:
        return
    scale = 1.0 / math.log1p(-rate) if rate < 1.0 else 0.0
    generator, position = load_generator(streams, 0), splat(-1.0)
    while True:
        bits, generator = advance(generator)
        position = position + 1.0 + floor(_log(2.0 - one_to_two(bits)) * scale)
        passed = floor((position + 0.5) / n_bits)
        column = LANES * passed + lane_numbers()
        inside = mask_bits(column < count)
        if not inside:
            break
        store(numbers_to_words(column), flips, 0)
        store(numbers_to_words(position - passed * n_bits), flips, LANES)
        while inside:
            lane, inside = lowest_one(inside), inside & (inside - 1)
            bit = flips[LANES + lane]
            genes[bit >> np.uint64(6), flips[lane]] ^= ONE << (bit & np.uint64(63))
    store_generator(generator, streams, 0)


@kernel
def send_scouts(
    coding: Coding,
    source: WordMatrix,
    best: int,
    stream: Words,
    genes: WordMatrix,
    count: int,
) -> None:
    """Make `count` copies of chromosome `best`, each with one variable drawn anew.

    The next local minimum along a variable is several flips away, so mutation seldom reaches it.
    """
    first_bit, wide = coding.first_bit, coding.wide
    for row in range(genes.shape[0] - 1):
        for column in range(count):
            genes[row, column] = source[row, best]
    for column in range(count):
        d = wide[below(stream, wide.size)]
        mask = low_bits(first_bit[d + 1] - first_bit[d])
        write_field(random_bits(stream) & mask, first_bit[d], mask, genes, column)
