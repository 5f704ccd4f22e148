"""Chromosomes, and the points that they stand for.

Chromosomes are the columns of a matrix of words, so that lanes run across individuals. Bit j is
bit j % 64 of row j // 64. A variable's field, lowest bit first, may span two rows, and a last row
of zeros lets every field be read as if it did. A field holds a code, and

    index = rint(origin + code * stride), within [0, last]
    x = lower + index * step

A stride below 1 spreads the codes over a range that is no power of two. One above 1 makes a coarse
grid, which `zoom` refines. Fields are binary, or in the reflected Gray code, in which neighbouring
numbers differ in one bit (Caruana and Schaffer 1988).
"""

import numpy as np

from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, Lanes, as_floats, as_words, maximum, minimum, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state

ONE = np.uint64(1)
MOST_BITS = 52  # In a field: what the mantissa of a float64 holds.
_TWO_TO_52_AS_WORD = np.uint64(0x4330000000000000)


@state
class Coding(State):
    n_bits: int
    gray: bool
    first_bit: Indices  # Of each variable's field, and last the total number of bits.
    wide: Indices  # The variables with more than one bit.
    lower: Vector
    upper: Vector
    step: Vector
    last: Vector  # The highest index of each variable's grid.
    origin: Vector
    stride: Vector


def count_words(n_bits: int) -> int:
    return max(-(-n_bits // 64), 1)


def new_genes(n_bits: int, capacity: int) -> WordMatrix:
    genes: WordMatrix = aligned_zeros(count_words(n_bits) + 1, padded(capacity), np.uint64)
    return genes


@inline
def words_to_numbers(words: Lanes) -> Lanes:
    """Convert words below 2^52 to floats, which AVX2 has no instruction for."""
    return as_floats(words | _TWO_TO_52_AS_WORD) - 2.0**52


@inline
def numbers_to_words(numbers: Lanes) -> Lanes:
    """Convert whole floats in [0, 2^52) to words."""
    return as_words(numbers + 2.0**52) ^ _TWO_TO_52_AS_WORD


@inline
def low_bits(count: int) -> np.uint64:
    """Return a word with its lowest `count` bits set: none if that is negative, and at most all."""
    kept = min(max(count, 0), 64)
    return ((ONE << np.uint64(kept >> 1)) << np.uint64(kept - (kept >> 1))) - ONE


@inline
def _from_gray(code: Lanes) -> Lanes:
    for power in range(6):
        code = code ^ (code >> np.uint64(1 << power))
    return code


@kernel
def decode(coding: Coding, genes: WordMatrix, x: Matrix, count: int) -> None:
    """Set the first `count` columns of `x` to the points that those of `genes` stand for."""
    first_bit = coding.first_bit
    for d in range(x.shape[0]):
        length = first_bit[d + 1] - first_bit[d]
        row, shift = first_bit[d] >> 6 if length else 0, np.uint64(first_bit[d] & 63)
        lower, upper, mask = coding.lower[d], coding.upper[d], low_bits(length)
        if length <= 1:
            for column in range(0, count, LANES):
                is_set = ((load(genes, row, column) >> shift) & mask) == ONE
                store(where(is_set, upper, lower), x, d, column)
            continue
        origin, stride = coding.origin[d], coding.stride[d]
        step, last, gray = coding.step[d], coding.last[d], coding.gray
        for column in range(0, count, LANES):
            overflow = (load(genes, row + 1, column) << ONE) << (np.uint64(63) - shift)
            code = ((load(genes, row, column) >> shift) | overflow) & mask
            if gray:
                code = _from_gray(code)
            index = maximum(rint(origin + words_to_numbers(code) * stride), 0.0)
            store(where(index < last, minimum(lower + index * step, upper), upper), x, d, column)


@inline
def write_field(
    code: np.uint64, first: int, mask: np.uint64, genes: WordMatrix, column: int
) -> None:
    row, shift = first >> 6, np.uint64(first & 63)
    genes[row, column] = (genes[row, column] & ~(mask << shift)) | (code << shift)
    back = np.uint64(63) - shift
    genes[row + 1, column] &= ~((mask >> ONE) >> back)
    genes[row + 1, column] |= (code >> ONE) >> back


@kernel
def encode(coding: Coding, d: int, value: float, genes: WordMatrix, column: int) -> None:
    """Set the field of variable `d` in one chromosome to the code nearest to `value`."""
    first = coding.first_bit[d]
    mask = low_bits(coding.first_bit[d + 1] - first)
    if mask == 0:
        return
    index = (value - coding.lower[d]) / coding.step[d]
    nearest = np.rint((index - coding.origin[d]) / coding.stride[d])
    code = np.uint64(min(max(nearest, 0.0), float(mask)))
    if coding.gray:
        code ^= code >> ONE
    write_field(code, first, mask, genes, column)


@kernel
def encode_point(coding: Coding, x: Vector, genes: WordMatrix) -> None:
    """Make the first chromosome the nearest to `x`."""
    for d in range(x.size):
        encode(coding, d, x[d], genes, 0)
