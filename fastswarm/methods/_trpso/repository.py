"""The parts of the repository that allocate memory, and so run in Python."""

import numpy as np

from ...kernels.core.repeats import remembered
from ...kernels.core.run_state import RunState
from ...kernels.pareto.repository import Repository, insert_slots, new_storage, offer_batch
from ...kernels.runtime.arrays import Matrix
from ...kernels.runtime.routine import python_routine
from ...pareto._thinning import thin

_FIRST_CAPACITY = 8192
_FIRST_NUMBERS = 2**22  # With many variables it starts smaller: at 32 MB.
_LEAST_KEPT = 1000  # By a thinning before the last.
_INSERTED_BETWEEN_SIGNALS = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def new_repository(n_dims: int, n_objectives: int, limit: int | None) -> Repository:
    capacity = min(_FIRST_CAPACITY, 1 + _FIRST_NUMBERS // n_dims)
    return Repository(
        storage=new_storage(n_dims, n_objectives, capacity), rebuild=_REBUILD, limit=limit or 0
    )


def contents(repository: Repository) -> tuple[Matrix, Matrix]:
    """Return copies of the variables and the objectives of the live points."""
    storage = repository.storage
    return storage.x.compress(storage.alive, axis=0), storage.fun.compress(storage.alive, axis=0)


def offer_strays(repository: Repository, run: RunState) -> None:
    """Offer the points that the run's memo evaluated of its own accord."""
    if run.memo.has_strayed:
        batch, count = remembered(run)
        offer_batch(repository, batch, count, run.feasibility_tol, np.zeros(count, np.int64))


def _rebuild(repository: Repository, room: int) -> None:
    """Copy the live points to new storage, with a new tree and at least `room` free slots."""
    old = repository.storage
    slots = np.flatnonzero(old.alive)
    # A limited repository keeps a surplus, from which the last thinning can choose evenly.
    enough = max(2 * repository.limit, _LEAST_KEPT)
    if repository.limit and slots.size > 4 * enough:  # Thinning is costly, so it is done seldom.
        slots = slots[thin(old.fun[slots], enough)]
    # A scattered order keeps the tree balanced, in whatever order the points came.
    slots = slots[np.argsort(np.arange(slots.size) * _GOLDEN_RATIO % 1.0)]
    capacity = max(3 * slots.size + room, old.alive.size)
    new = new_storage(old.x.shape[1], old.fun.shape[1], capacity)
    new.x[: slots.size], new.fun[: slots.size] = old.x.take(slots, 0), old.fun.take(slots, 0)
    while new.used < slots.size:
        insert_slots(new, min(slots.size - new.used, _INSERTED_BETWEEN_SIGNALS))
    repository.storage = new
    repository.rebuilds += 1


_REBUILD = python_routine(_rebuild)
