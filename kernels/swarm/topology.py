"""Who follows whom: neighbourhoods, islands and migration between them.

The ring and von Neumann neighbourhoods are those of Kennedy and Mendes (2002). Random ones are
drawn again after an iteration without a new best, as in Clerc's Standard PSO.
"""

from typing import Any

import numpy as np

from ..core.batch import put_point, take_point
from ..core.streams import below
from ..runtime.arrays import Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, where
from ..runtime.rows import gather, load, store
from .state import Swarm


@inline
def _extreme(score: Vector, start: int, stop: int, sign: float) -> int:
    """Return the position of the lowest score in a range, or the highest for a sign of -1."""
    found = start
    for i in range(start + 1, stop):
        if sign * score[i] < sign * score[found]:
            found = i
    return found


@kernel
def choose_leaders(swarm: Swarm) -> None:
    """Let each particle follow the best memory among its neighbours, itself included."""
    score, leaders, neighbours = swarm.memory.score, swarm.leaders, swarm.neighbours
    if neighbours.shape[0] == 0:
        for island in range(swarm.island_starts.size - 1):
            start, stop = swarm.island_starts[island], swarm.island_starts[island + 1]
            leader = _extreme(score, start, stop, 1.0)
            for i in range(start, stop):
                leaders[i] = leader
        return
    for column in range(0, swarm.size, LANES):
        chosen, lowest = load(neighbours, 0, column), load(score, column)
        for row in range(1, neighbours.shape[0]):
            candidates = load(neighbours, row, column)
            scores = gather(score, candidates)
            chosen = where(scores < lowest, candidates, chosen)
            lowest = where(scores < lowest, scores, lowest)
        store(chosen, leaders, column)


@kernel
def rewire(swarm: Swarm, stream: Words) -> None:
    """Draw new random neighbours for each particle, from its own island."""
    neighbours = swarm.neighbours
    for island in range(swarm.island_starts.size - 1):
        start, stop = swarm.island_starts[island], swarm.island_starts[island + 1]
        for row in range(1, neighbours.shape[0]):
            for i in range(start, stop):
                neighbours[row, i] = np.uint64(start + below(stream, stop - start))


@kernel
def migrate(swarm: Swarm) -> None:
    """Send each island's best memory to the next island, where it replaces the worst if better."""
    memory, starts, leaders = swarm.memory, swarm.island_starts, swarm.leaders
    n_islands = starts.size - 1
    # The emigrants are all chosen first, so that none travels two islands at once.
    for island in range(n_islands):
        leaders[island] = _extreme(memory.score, starts[island], starts[island + 1], 1.0)
    for island in range(n_islands):
        emigrant: Any = np.int64(leaders[island])
        following = (island + 1) % n_islands
        worst = _extreme(memory.score, starts[following], starts[following + 1], -1.0)
        if memory.score[emigrant] < memory.score[worst] and worst != np.int64(leaders[following]):
            take_point(memory, emigrant, swarm.visitor)
            put_point(swarm.visitor, memory, worst)
