"""Keeping the repository in room: the part of it that allocates."""

import numpy as np

from ...kernels.pareto.repository import Repository, new_shelves, shelve
from ...kernels.runtime.arrays import Matrix
from ...kernels.runtime.routine import python_routine
from ...pareto._thinning import thin

_FIRST_CAPACITY = 8192
_SHELVED_BETWEEN_SIGNALS = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def new_repository(n_dims: int, n_objectives: int, limit: int | None) -> Repository:
    capacity = min(_FIRST_CAPACITY, 1 + 2**22 // n_dims)
    return Repository(
        shelves=new_shelves(n_dims, n_objectives, capacity), move=_MOVE, limit=limit or 0
    )


def contents(repository: Repository) -> tuple[Matrix, Matrix]:
    """Return copies of the variables and the objectives of the live points."""
    shelves = repository.shelves
    return shelves.x.compress(shelves.alive, axis=0), shelves.fun.compress(shelves.alive, axis=0)


def _move(repository: Repository, room: int) -> None:
    old = repository.shelves
    slots = np.flatnonzero(old.alive)
    # A limited repository keeps a surplus, from which the last thinning can choose evenly.
    enough = max(2 * repository.limit, 1000)
    if repository.limit and slots.size > 4 * enough:
        slots = slots[thin(old.fun[slots], enough)]
    # A scattered order keeps the tree balanced, in whatever order the points came.
    slots = slots[np.argsort(np.arange(slots.size) * _GOLDEN_RATIO % 1.0)]
    capacity = max(3 * slots.size + room, old.alive.size)
    new = new_shelves(old.x.shape[1], old.fun.shape[1], capacity)
    new.x[: slots.size], new.fun[: slots.size] = old.x.take(slots, 0), old.fun.take(slots, 0)
    while new.used < slots.size:
        shelve(new, min(slots.size - new.used, _SHELVED_BETWEEN_SIGNALS))
    repository.shelves = new
    repository.moves += 1


_MOVE = python_routine(_move)
