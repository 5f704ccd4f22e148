"""The parts of the repository that allocate memory, and so run in Python."""

import numpy as np

from ...kernels.core.repeats import remembered
from ...kernels.core.run_state import RunState
from ...kernels.pareto.repository import Repository, insert_slots, new_storage, offer_batch
from ...kernels.runtime.arrays import Indices, Matrix
from ...kernels.runtime.routine import python_routine
from ...pareto import nondominated
from ...pareto._thinning import thin

_FIRST_CAPACITY = 8192
_FIRST_UNINDEXED_CAPACITY = 16_384  # Each time that it fills, all its points are filtered.
_FIRST_NUMBERS = 2**22  # With many variables it starts smaller: at 32 MB.
_LEAST_KEPT = 1000  # By a thinning before the last.
_INSERTED_BETWEEN_SIGNALS = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


def new_repository(
    n_dims: int, n_objectives: int, limit: int | None, *, is_indexed: bool = True
) -> Repository:
    capacity = min(
        _FIRST_CAPACITY if is_indexed else _FIRST_UNINDEXED_CAPACITY, 1 + _FIRST_NUMBERS // n_dims
    )
    return Repository(
        storage=new_storage(n_dims, n_objectives, capacity),
        rebuild=_REBUILD,
        is_indexed=is_indexed,
        limit=limit or 0,
    )


def _live_slots(repository: Repository) -> Indices:
    storage = repository.storage
    slots = np.flatnonzero(storage.alive)
    if repository.is_indexed:
        return slots
    is_kept = storage.alive[slots] = nondominated(storage.fun.take(slots, 0))
    return slots[is_kept]


def contents(repository: Repository) -> tuple[Matrix, Matrix]:
    """Return copies of the variables and the objectives of the live points."""
    storage, slots = repository.storage, _live_slots(repository)
    return storage.x.take(slots, 0), storage.fun.take(slots, 0)


def offer_strays(repository: Repository, run: RunState) -> None:
    """Offer the points that the run's memo evaluated of its own accord."""
    if run.memo.has_strayed:
        batch, count = remembered(run)
        offer_batch(repository, batch, count, run.feasibility_tol, np.zeros(count, np.int64))


def _rebuild(repository: Repository, room: int) -> None:
    """Copy the live points to new storage, with a new tree and at least `room` free slots."""
    old, slots = repository.storage, _live_slots(repository)
    # A limited repository keeps a surplus, from which the last thinning can choose evenly.
    enough = max(2 * repository.limit, _LEAST_KEPT)
    if repository.limit and slots.size > 4 * enough:  # Thinning is costly, so it is done seldom.
        slots = slots[thin(old.fun[slots], enough)]
    if repository.is_indexed:  # A scattered order keeps the tree balanced.
        slots = slots[np.argsort(np.arange(slots.size) * _GOLDEN_RATIO % 1.0)]
    capacity = max(3 * slots.size + room, old.alive.size)
    new = new_storage(old.x.shape[1], old.fun.shape[1], capacity)
    new.x[: slots.size], new.fun[: slots.size] = old.x.take(slots, 0), old.fun.take(slots, 0)
    if not repository.is_indexed:
        new.alive[: slots.size], new.used = True, slots.size
    while new.used < slots.size:
        insert_slots(new, min(slots.size - new.used, _INSERTED_BETWEEN_SIGNALS))
    repository.storage = new


_REBUILD = python_routine(_rebuild)
