"""Tables of neighbours for the swarm's topologies."""

import itertools
import math

import numpy as np

from ..kernels.runtime.arrays import Indices, WordMatrix

TOPOLOGIES = ("global", "ring", "von-neumann", "random")
_RANDOM_INFORMANTS = 3  # As in Standard PSO 2007 and 2011.


def island_starts(particles: int, islands: int) -> Indices:
    """Return where each island begins, and the end of the last. Sizes differ by at most one."""
    return np.arange(islands + 1, dtype=np.int64) * particles // islands


def _offsets(topology: str, size: int) -> list[int]:
    if topology == "ring":
        return [0, -1, 1]
    if topology == "von-neumann":
        # A grid wound into a helix: a torus that exists for any number of particles.
        side = round(math.sqrt(size))
        return [0, -1, 1, -side, side]
    return [0] * (1 + _RANDOM_INFORMANTS)  # The kernel draws them.


def neighbour_table(topology: str, starts: Indices, width: int) -> WordMatrix:
    """Return (n_neighbours, width) particle numbers, each particle itself first."""
    if topology == "global":
        return np.empty((0, width), np.uint64)
    table = np.zeros((len(_offsets(topology, 1)), width), np.uint64)
    for start, stop in itertools.pairwise(starts.tolist()):
        size = stop - start
        offsets = np.array(_offsets(topology, size))
        table[:, start:stop] = start + (np.arange(size) + offsets[:, None]) % size
    return table
