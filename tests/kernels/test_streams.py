import itertools

import numpy as np
import pytest
from scipy import stats

from fastswarm.kernels.core import streams
from fastswarm.kernels.runtime.jit import kernel
from fastswarm.kernels.runtime.rows import store

pytestmark = pytest.mark.interpreted


@kernel
def draw_scalars(stream, bits, uniforms, choices):
    for k in range(bits.size):
        bits[k] = streams.random_bits(stream)
    for k in range(uniforms.size):
        uniforms[k] = streams.uniform(stream)
        choices[k] = streams.below(stream, 7)


@kernel
def draw_lanes(lane_streams, bits, first, second):
    for column in range(0, bits.shape[1], 8):
        generator = streams.load_generator(lane_streams, column)
        for row in range(bits.shape[0]):
            word, generator = streams.advance(generator)
            high, low = streams.two_from_one_to_two(word)
            store(word, bits, row, column)
            store(high - 1.0, first, row, column)
            store(low - 1.0, second, row, column)


def numpy_twin(state, count):
    generator = np.random.SFC64()
    generator.state = generator.state | {"state": {"state": np.array(state)}}
    return generator.random_raw(count)


def seeded(seed):
    stream = streams.new_stream()
    streams.seed_stream(stream, seed)
    return stream


def lanes(seed, rows, width):
    state = streams.new_lane_streams(width)
    streams.seed_lane_streams(state, seeded(seed))
    out = np.zeros((rows, width), np.uint64), np.zeros((rows, width)), np.zeros((rows, width))
    draw_lanes(state, *out)
    return state, *out


def test_a_stream_is_numpys_sfc64_and_has_the_right_distributions():
    stream = seeded(3)
    expected = numpy_twin(stream, 100)
    bits, uniforms, choices = np.zeros(100, np.uint64), np.zeros(5000), np.zeros(5000, np.int64)
    draw_scalars(stream, bits, uniforms, choices)
    np.testing.assert_array_equal(bits, expected)
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-3
    assert np.bincount(choices).size == 7
    assert stats.chisquare(np.bincount(choices)).pvalue > 1e-3


def test_each_lane_is_numpys_sfc64():
    state, bits, _, _ = lanes(1, 20, 16)
    for column in range(16):
        np.testing.assert_array_equal(bits[:, column], numpy_twin(state[:, column], 20))


def test_draws_are_uniform_and_independent_across_halves_lanes_steps_and_seeds():
    _, _, first, second = lanes(1, 400, 64)
    _, _, next_seed, _ = lanes(2, 400, 64)
    for draws in (first, second):
        assert stats.kstest(draws.ravel(), "uniform").pvalue > 1e-3
    pairs = [
        (first, second),
        (first[:, 1:], first[:, :-1]),
        (second[1:], second[:-1]),
        (first, next_seed),
    ]
    for a, b in pairs:
        cells = np.histogram2d(a.ravel(), b.ravel(), 16, [(0, 1), (0, 1)])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_the_four_short_draws_of_a_word_are_uniform_and_independent():
    bits = lanes(1, 400, 64)[1].ravel()
    pairs = streams.two_short_draws(bits), streams.two_short_draws(streams.swap_halves(bits))
    draws = np.concatenate(pairs) - streams.SHORT_BASE
    assert min(stats.kstest(each, "uniform").pvalue for each in draws) > 1e-3
    for a, b in itertools.combinations(draws, 2):
        cells = np.histogram2d(a, b, 16, [(0, 1), (0, 1)])[0]
        assert stats.chisquare(cells.ravel()).pvalue > 1e-3


def test_the_first_draws_of_consecutive_seeds_are_uniform():
    first = [numpy_twin(seeded(seed), 1)[0] / 2.0**64 for seed in range(1000)]
    assert stats.kstest(first, "uniform").pvalue > 1e-3
