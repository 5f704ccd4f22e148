"""The leaders: a few well-spread points of the repository, which guide the particles.

Guides drawn from the whole repository would favour the parts of the front that are already crowded.
"""

import math

import numpy as np

from ..core.streams import below, random_bits
from ..runtime.arrays import Indices, Matrix, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state
from .repository import Repository, Storage
from .spread import pick_sparse

_NEWCOMERS = 512  # New points that are considered at once, which bounds the scratch space.


@state
class Leaders(State):
    count: int
    slots: Indices  # The leaders, and behind them room for newcomers.
    origin: Vector
    factor: Vector  # (fun - origin) * factor puts the leaders in the unit cube.
    seen: int  # Slots before this one have been considered,
    rebuilds: int  # unless the repository has been rebuilt since, which renumbers them.
    # Scratch space for `pick_sparse`.
    chosen: Indices
    scaled: Matrix
    scratch: Matrix


def new_leaders(n_objectives: int, most: int) -> Leaders:
    return Leaders(
        slots=np.zeros(most + _NEWCOMERS, np.int64),
        origin=np.zeros(n_objectives),
        factor=np.ones(n_objectives),
        chosen=np.zeros(most, np.int64),
        scaled=np.zeros((n_objectives, most + _NEWCOMERS)),
        scratch=np.zeros((2, most + _NEWCOMERS)),
    )


@inline
def _rescale(leaders: Leaders, fun: Matrix, size: int) -> None:
    for j in range(fun.shape[1]):
        low, high = math.inf, -math.inf
        for slot in leaders.slots[:size]:
            low, high = min(low, fun[slot, j]), max(high, fun[slot, j])
        leaders.origin[j], half = low, 0.5 * high - 0.5 * low  # Halves cannot overflow.
        if half > 1e-300:
            leaders.factor[j] = 0.5 / half


@inline
def _list_candidates(leaders: Leaders, storage: Storage) -> int:
    """List the leaders that are still alive, then newcomers, and return how many that makes."""
    slots, size = leaders.slots, 0
    for i in range(leaders.count):
        slots[size] = slots[i]
        size += storage.alive[slots[i]]
    while leaders.seen < storage.used and size < slots.size:
        slots[size] = leaders.seen
        size += storage.alive[leaders.seen]
        leaders.seen += 1
    return size


@kernel
def update_leaders(leaders: Leaders, repository: Repository) -> None:
    """Choose well-spread leaders from the present ones and the points that have arrived since."""
    storage, slots, chosen = repository.storage, leaders.slots, leaders.chosen
    if leaders.rebuilds != repository.rebuilds:
        leaders.count = leaders.seen = 0
        leaders.rebuilds = repository.rebuilds
    while leaders.seen < storage.used:
        size = _list_candidates(leaders, storage)
        # The scale is that of the last choice, so one stray newcomer cannot distort it.
        if size > chosen.size:
            for j in range(leaders.origin.size):
                origin, factor = 0.5 * leaders.origin[j], 2.0 * leaders.factor[j]
                for i in range(size):
                    leaders.scaled[j, i] = (0.5 * storage.fun[slots[i], j] - origin) * factor
            size = pick_sparse(leaders.scaled, size, chosen, 0, leaders.scratch)
            for i in range(size):
                chosen[i] = slots[chosen[i]]
            for i in range(size):
                slots[i] = chosen[i]
        leaders.count = size
        _rescale(leaders, storage.fun, size)


@kernel
def draw_near(leaders: Leaders, fun: Matrix, stream: Words, slot: int, tries: int) -> int:
    """Draw `tries` leaders, and return the one nearest to `slot` in objective space.

    Each draw takes one byte of a random word, so `tries` is at most 8, from at most 256 leaders.
    """
    nearest, least, factor, slots = slot, math.inf, leaders.factor, leaders.slots
    bits = random_bits(stream)
    for _ in range(tries):
        other, square = slots[np.int64(bits & np.uint64(255)) * leaders.count >> 8], 0.0
        bits >>= np.uint64(8)
        for j in range(factor.size):
            square += ((fun[other, j] - fun[slot, j]) * factor[j]) ** 2
        square = square if other != slot else math.inf
        nearest, least = other if square < least else nearest, min(square, least)
    return nearest


@inline
def draw_any(storage: Storage, stream: Words) -> int:
    """Draw a live slot, each as likely as another. There must be one."""
    while True:
        slot = below(stream, storage.used)
        if storage.alive[slot]:
            return slot
