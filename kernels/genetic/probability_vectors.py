"""The pGA's probability vector p: counting it, sampling it, predicting from it, keeping its path.

p_j is the share of the selected parents whose bit j is 1, and offspring are drawn from p bit by
bit. That is the univariate marginal distribution algorithm (Muehlenbein and Paass 1996). The two
predictions are those of Vorozheikin, Gonchar, Panfilov, Sopov and Sopov (2009).
"""

import numpy as np

from ..core.streams import advance, load_generator, store_generator
from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix, Words
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, lane_numbers, mask_bits, splat
from ..runtime.rows import aligned_zeros, load, store
from ..runtime.state import State, state
from .coding import ONE, numbers_to_words, words_to_numbers

_SPARE_DIGITS = 5  # For sampling, p is rounded to within 1/64 of one parent's share.
_LOW_BIT_OF_EACH_BYTE = np.uint64(0x0101010101010101)
_MOST_IN_A_BYTE = 255


@state
class ProbabilityVector(State):
    """p, kept as whole counts so that sums are exact. Arrays have an entry for each bit."""

    n_parents: int
    ones: Vector  # How many parents have the bit set: p = ones / n_parents.
    rounded: Words  # One word's probabilities, as whole numbers.
    digits: Words  # Their binary digits, lowest first. The last is set where p is 1.

    age: int  # Generations since p was last reset to 1/2.
    earlier: Vector  # The sum of `ones` over the generations before this one, from number 0.
    deviations: Vector  # The sum of ones - n_parents / 2, over all generations of a worker's runs.

    path: Matrix  # p in every `path_interval`-th generation, in an even number of rows.
    path_nit: Indices
    path_length: int
    path_interval: int


def new_probability_vector(n_words: int, n_parents: int, path_rows: int) -> ProbabilityVector:
    ones, earlier, deviations = aligned_zeros(3, 64 * n_words)
    return ProbabilityVector(
        n_parents=n_parents,
        ones=ones,
        rounded=aligned_zeros(1, 64, np.uint64)[0],
        digits=np.zeros(n_parents.bit_length() + _SPARE_DIGITS + 1, np.uint64),
        earlier=earlier,
        deviations=deviations,
        path=np.zeros((path_rows, 64 * n_words)),
        path_nit=np.zeros(path_rows, np.int64),
    )


@kernel
def restart_vector(vector: ProbabilityVector) -> None:
    """Start from p = 1/2, as after a random population."""
    ones, earlier = vector.ones, vector.earlier
    vector.age = 0
    for j in range(0, ones.size, LANES):
        store(0.5 * vector.n_parents, ones, j)
        store(0.0, earlier, j)


@kernel
def count_parents(vector: ProbabilityVector, genes: WordMatrix, parents: Words) -> None:
    """Begin a generation by counting the parents' ones.

    Byte b of lane k counts bit 8b + k, so one addition serves all 64 bits of a word.
    """
    ones, earlier, n_parents = vector.ones, vector.earlier, vector.n_parents
    vector.age += 1
    for j in range(0, ones.size, LANES):
        store(load(earlier, j) + load(ones, j), earlier, j)
        store(0.0, ones, j)
    shifts = numbers_to_words(lane_numbers())
    for row in range(genes.shape[0] - 1):
        for first in range(0, n_parents, _MOST_IN_A_BYTE):
            counters = splat(np.uint64(0))
            for k in range(first, min(first + _MOST_IN_A_BYTE, n_parents)):
                word = splat(genes[row, parents[np.uint64(k)]])
                counters = counters + ((word >> shifts) & _LOW_BIT_OF_EACH_BYTE)
            for bit in range(0, 64, 8):
                counts = words_to_numbers((counters >> np.uint64(bit)) & np.uint64(0xFF))
                store(load(ones, 64 * row + bit) + counts, ones, 64 * row + bit)


@inline
def _write_digits(vector: ProbabilityVector, row: int) -> bool:
    """Write the digits of one word's probabilities. Return whether any is neither 0 nor 1."""
    ones, digits, rounded = vector.ones, vector.digits, vector.rounded
    scale, fractions = (1 << (digits.size - 1)) / vector.n_parents, np.uint64(0)
    for bit in range(0, 64, LANES):
        store(numbers_to_words(load(ones, 64 * row + bit) * scale), rounded, bit)
    for k in range(digits.size):
        word = np.uint64(0)
        for bit in range(0, 64, LANES):
            is_set = (load(rounded, bit) & (ONE << np.uint64(k))) != np.uint64(0)
            word |= np.uint64(mask_bits(is_set)) << np.uint64(bit)
        digits[k] = word
        fractions |= word if k < digits.size - 1 else np.uint64(0)
    return bool(fractions)


@kernel
def sample(vector: ProbabilityVector, streams: WordMatrix, genes: WordMatrix, count: int) -> None:
    """Draw `count` chromosomes whose bit j is 1 with probability p_j, a word at a time.

    Combining a bit with a fair coin by "or" turns its probability q into (1 + q) / 2, and by "and"
    into q / 2. Starting from 0, with "or" for each 1 and "and" for each 0 among the binary digits
    of p_j, lowest first, therefore gives p_j.
    """
    digits, generator = vector.digits, load_generator(streams, 0)
    for row in range(genes.shape[0] - 1):
        tosses = digits.size - 1 if _write_digits(vector, row) else 0
        for column in range(0, count, LANES):
            word = splat(np.uint64(0))
            for k in range(tosses):
                coins, generator = advance(generator)
                word = (word & coins) | ((word | coins) & digits[k])
            store(word | digits[-1], genes, row, column)
    store_generator(generator, streams, 0)


@kernel
def predict_trend(vector: ProbabilityVector, n_bits: int, genes: WordMatrix) -> None:
    """The weighted prediction: the first chromosome gets a 1 where p has been rising.

    The trend is the sum of i (p_i - p_(i-1)) up to generation N,
    which equals N p_N - (p_0 + ... + p_(N-1)).
    """
    ones, earlier = vector.ones, vector.earlier
    for row in range(genes.shape[0] - 1):
        genes[row, 0] = 0
    for j in range(n_bits):
        genes[j >> 6, 0] |= np.uint64(vector.age * ones[j] > earlier[j]) << np.uint64(j & 63)


@kernel
def add_to_mean(vector: ProbabilityVector) -> None:
    """Add this generation to the sums behind the mean prediction."""
    ones, deviations = vector.ones, vector.deviations
    for j in range(0, ones.size, LANES):
        store(load(deviations, j) + (load(ones, j) - 0.5 * vector.n_parents), deviations, j)


@kernel
def extend_path(vector: ProbabilityVector, nit: int) -> None:
    """Record p if that is due. A full path drops every other record, and fills half as fast."""
    path, path_nit, ones = vector.path, vector.path_nit, vector.ones
    if nit == 0:
        vector.path_length, vector.path_interval = 0, 1
    if nit % vector.path_interval:
        return
    if vector.path_length == path_nit.size:
        vector.path_length, vector.path_interval = path_nit.size // 2, 2 * vector.path_interval
        for k in range(vector.path_length):
            path_nit[k] = path_nit[2 * k]
            for j in range(0, ones.size, LANES):
                store(load(path, 2 * k, j), path, k, j)
    path_nit[vector.path_length] = nit
    for j in range(0, ones.size, LANES):
        store(load(ones, j) / vector.n_parents, path, vector.path_length, j)
    vector.path_length += 1
