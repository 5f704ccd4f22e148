"""Chromosomes as plain arrays of bits, one row for each individual."""

import numpy as np

import fastswarm as fs
from fastswarm.kernels.core.streams import (
    new_lane_streams,
    new_stream,
    seed_lane_streams,
    seed_stream,
)
from fastswarm.kernels.genetic.coding import new_genes
from fastswarm.kernels.runtime.lanes import LANES
from fastswarm.methods._genetic.grid import lay_grid


def genes_of(bits):
    count, n_bits = np.shape(bits)
    genes = new_genes(n_bits, count)
    for j, column in enumerate(np.transpose(bits)):
        genes[j // 64, :count] |= column.astype(np.uint64) << np.uint64(j % 64)
    return genes


def bits_of(genes, count, n_bits):
    j = np.arange(n_bits)
    return (genes[j // 64, :count].T >> (j % 64).astype(np.uint64)) % np.uint64(2) == 1


def stream_of(seed):
    stream = new_stream()
    seed_stream(stream, seed)
    return stream


def streams_of(seed):
    streams = new_lane_streams(LANES)
    seed_lane_streams(streams, stream_of(seed))
    return streams


def grid_of(bounds, integrality=None, precision=None, gray=True, zooms=False):
    space = fs.Problem(np.sum, bounds, integrality=integrality)._space
    return lay_grid(space, precision, gray, zooms, str)


def assert_shares(counts, trials, chances):
    """Assert that each count is within five standard deviations, so exact for chances 0 and 1."""
    chances = np.asarray(chances)
    allowed = 5 * np.sqrt(trials * chances * (1 - chances)) + 1e-6
    assert np.all(np.abs(counts - trials * chances) <= allowed), (counts / trials, chances)
