"""How many bits each variable gets, and the grid that they code."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...kernels.core.batch import Space
from ...kernels.genetic.coding import (
    MOST_BITS,
    Coding,
    count_words,
    decode,
    encode_point,
    new_genes,
)
from ...kernels.genetic.zoom import Window
from ...kernels.runtime.arrays import Flags, Indices, Vector, Words
from ...kernels.runtime.lanes import LANES

_BITS_IN_A_WINDOW = 10  # Short chromosomes converge sooner, and zooms supply the later digits.
_BITS_WITHOUT_ZOOM = 20  # A millionth of the range.


class Grid(NamedTuple):
    """Each variable takes the values lower + index * step, for indices from 0 to `last`."""

    lower: Vector
    upper: Vector
    step: Vector
    last: Vector
    lengths: Indices  # The number of bits of each variable.
    gray: bool

    @property
    def n_bits(self) -> int:
        return int(self.lengths.sum())

    @property
    def strides(self) -> Vector:
        """The distance between codes, in indices, when they span the whole box."""
        return self.last / np.maximum(2.0**self.lengths - 1, 1)

    def coding(self) -> Coding:
        return Coding(
            n_bits=self.n_bits,
            gray=self.gray,
            first_bit=np.concatenate([[0], self.lengths.cumsum()]).astype(np.int64),
            wide=np.flatnonzero(self.lengths > 1).astype(np.int64),
            lower=self.lower,
            upper=self.upper,
            step=self.step,
            last=self.last,
            origin=np.zeros(self.lower.size),
            stride=self.strides,
        )

    def window(self) -> Window:
        strides = self.strides
        coarse = strides > 1
        return Window(
            variables=np.flatnonzero(coarse).astype(np.int64),
            fields=pack(coarse.repeat(self.lengths)),
            widest_stride=strides[coarse],
            centre=np.zeros(np.count_nonzero(coarse)),
        )

    def point(self, bits: Flags) -> Vector:
        """Return the point of the whole box that a chromosome stands for."""
        genes = new_genes(self.n_bits, 1)
        genes[:-1, 0] = pack(bits)
        return self._first_decoded(genes)

    def nearest(self, x: Vector) -> Vector:
        """Return the nearest point that a chromosome of the whole box stands for."""
        genes = new_genes(self.n_bits, 1)
        encode_point(self.coding(), x, genes)
        return self._first_decoded(genes)

    def _first_decoded(self, genes: np.ndarray) -> Vector:
        x = np.empty((self.lower.size, LANES))
        decode(self.coding(), genes, x, 1)
        return x[:, 0].copy()


def pack(bits: Flags) -> Words:
    """Return at least one word, with these bits lowest first."""
    padded = np.zeros(64 * count_words(bits.size), bool)
    padded[: bits.size] = bits
    return np.packbits(padded, bitorder="little").view("<u8").astype(np.uint64)


def _bit_length(whole_numbers: Vector) -> Indices:
    return np.frexp(whole_numbers)[1].astype(np.int64)


def _refuse(faulty: Flags, space: Space, name: Callable[[int], str], message: str) -> None:
    if faulty.any():
        d = int(faulty.argmax())
        bounds = f"({space.lower[d]:g}, {space.upper[d]:g})"
        raise ValueError(message.format(f"variable {name(d)}, with bounds {bounds}"))


def lay_grid(
    space: Space, precision: float | None, gray: bool, zooms: bool, name: Callable[[int], str]
) -> Grid:
    """Return the grid of a space, or raise an error that names a variable which cannot be coded."""
    lower, upper, is_integer = space.lower, space.upper, space.is_integer
    with np.errstate(over="ignore"):
        span = upper - lower
        _refuse(~np.isfinite(span), space, name, "a genetic method needs finite bounds to code {}")
        message = "a genetic method codes at most 2^52 whole numbers, too few for {}"
        _refuse(is_integer & (span >= 2.0**MOST_BITS), space, name, message)
        size = np.maximum(np.abs(lower), np.abs(upper))
        resolution = np.maximum(size - np.nextafter(size, 0), 5e-324)
        most = np.minimum(_bit_length(np.floor(span / resolution) + 1) - 1, MOST_BITS)
        most = np.maximum(most, span > 0)
        if precision is None:
            bits = most if zooms else np.minimum(most, _BITS_WITHOUT_ZOOM)
        else:
            steps = np.maximum(np.ceil(span / precision), span > 0)
            message = f"precision={precision:g} is finer than float64 can hold for {{}}"
            _refuse(~is_integer & (steps >= 2.0**most), space, name, message)
            bits = _bit_length(steps)
    last = np.where(is_integer, span, 2.0 ** np.minimum(bits, MOST_BITS) - 1)
    lengths = np.minimum(_bit_length(last), _BITS_IN_A_WINDOW if zooms else MOST_BITS)
    return Grid(lower, upper, span / np.maximum(last, 1), last, lengths, gray)
