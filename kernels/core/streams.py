"""Random numbers: SFC64, from Doty-Humphrey's PractRand, as one stream or one in each lane.

SFC64 needs only additions, shifts and xors, so it vectorises on any processor. A stream depends on
a run's seed and the stream's number, and on nothing else.
"""

import numpy as np

from ..runtime.arrays import WordMatrix, Words
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, Lanes, as_floats, as_words, lane_numbers, splat
from ..runtime.rows import aligned_zeros, load, store

Generator = tuple[Lanes, Lanes, Lanes, Lanes]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # SplitMix64's increment: 2^64 over the golden ratio.
_ONE = np.uint64(0x3FF0000000000000)  # The bits of 1.0. Any mantissa makes it a float in [1, 2).
_MANTISSA_TOP_HALF = np.uint64(0x000FFFFFFFF00000)
_WARM_UP = 12  # Draws that are thrown away after seeding, as in PractRand and NumPy.

SHORT_BASE = 16.0  # From here to 17, a float's last 48 bits are its fraction.
_SHORT_BASE_BITS = np.uint64(0x4030000000000000)
_FRACTION = np.uint64(2**48 - 1)


def new_stream() -> Words:
    return aligned_zeros(1, 4, np.uint64)[0]


def new_lane_streams(width: int) -> WordMatrix:
    return aligned_zeros(4, width, np.uint64)


@inline
def _mix(z: Lanes) -> Lanes:
    """Scramble words with SplitMix64's finaliser (Steele, Lea and Flood 2014)."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def advance(generator: Generator) -> tuple[Lanes, Generator]:
    """Return 64 random bits in each lane, and the generator's next state."""
    a, b, c, counter = generator
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    return bits, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        rotated + bits,
        counter + np.uint64(1),
    )


@inline
def _seeded(key: Lanes, one: Lanes) -> Generator:
    first = _mix(key + _GOLDEN)
    second = _mix(first + _GOLDEN)
    generator = (first, second, _mix(second + _GOLDEN), one)
    for _ in range(_WARM_UP):
        generator = advance(generator)[1]
    return generator


@kernel
def seed_stream(stream: Words, seed: int) -> None:
    stream[0], stream[1], stream[2], stream[3] = _seeded(np.uint64(seed), np.uint64(1))


@inline
def random_bits(stream: Words) -> np.uint64:
    bits, following = advance((stream[0], stream[1], stream[2], stream[3]))
    stream[0], stream[1], stream[2], stream[3] = following
    return bits


@inline
def uniform(stream: Words) -> float:
    """Draw from [0, 1)."""
    return np.int64(random_bits(stream) >> np.uint64(11)) * 2.0**-53


@inline
def below(stream: Words, limit: int) -> int:
    """Draw from range(limit), for a limit far below 2^53."""
    return int(uniform(stream) * limit)


@inline
def load_generator(streams: WordMatrix, column: int) -> Generator:
    return (
        load(streams, 0, column),
        load(streams, 1, column),
        load(streams, 2, column),
        load(streams, 3, column),
    )


@inline
def store_generator(generator: Generator, streams: WordMatrix, column: int) -> None:
    store(generator[0], streams, 0, column)
    store(generator[1], streams, 1, column)
    store(generator[2], streams, 2, column)
    store(generator[3], streams, 3, column)


@kernel
def seed_lane_streams(streams: WordMatrix, parent: Words) -> None:
    """Give each column of `streams`, shaped (4, width), its own stream, drawn from `parent`."""
    key = random_bits(parent)
    for column in range(0, streams.shape[1], LANES):
        keys = _mix(as_words(lane_numbers() + column)) + key
        store_generator(_seeded(keys, splat(np.uint64(1))), streams, column)


@inline
def one_to_two(bits: Lanes) -> Lanes:
    """Turn the top 52 of 64 random bits into a uniform draw from [1, 2)."""
    return as_floats((bits >> np.uint64(12)) | _ONE)


@inline
def two_from_one_to_two(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Turn each half of 64 random bits into a uniform draw from [1, 2)."""
    high = ((bits >> np.uint64(12)) & _MANTISSA_TOP_HALF) | _ONE
    low = ((bits << np.uint64(20)) & _MANTISSA_TOP_HALF) | _ONE
    return as_floats(high), as_floats(low)


@inline
def two_short_draws(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Return two uniform draws from SHORT_BASE + [0, 1), led by the top two quarters of `bits`.

    `swap_halves(bits)` gives two more. The four are independent in their leading 16 bits.
    """
    first, second = bits >> np.uint64(16), bits & _FRACTION
    return as_floats(first | _SHORT_BASE_BITS), as_floats(second | _SHORT_BASE_BITS)


@inline
def swap_halves(bits: Lanes) -> Lanes:
    return (bits << np.uint64(32)) | (bits >> np.uint64(32))
