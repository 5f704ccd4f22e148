"""The repository, or external archive: every feasible point so far that no other dominates.

Points take slots in the order of their arrival. A k-d tree (Bentley 1975) keeps a bounding box of
each node's objectives, as the ND-tree does (Jaszkiewicz and Lust 2018). The boxes lead to the few
points that a newcomer can dominate or be dominated by, so most are never looked at.

A method that does not read its repository while it runs can do without that index. It appends
points, and they are filtered all at once, which is several times quicker.
"""

import math

import numpy as np

from ..core.batch import Batch, read_column
from ..core.streams import below
from ..runtime.arrays import Flags, IndexMatrix, Indices, Matrix, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state

LEAF = 16  # A leaf with so many points is split. Fewer are quicker to scan than to search.


@state
class Storage(State):
    """Slots for a fixed number of arrivals, and the tree over them."""

    x: Matrix  # (capacity, n_dims)
    fun: Matrix  # (capacity, n_objectives)
    alive: Flags  # False once a point has been dominated. Its slot is not used again.
    used: int
    n_alive: int  # In the tree.

    n_nodes: int
    boxes: Matrix  # Each node's lowest corner, then its highest. They never shrink.
    first_child: Indices  # 0 for a leaf. The second child follows the first.
    cuts: Vector  # A node at depth k divides its points by objective k mod n_objectives.
    members: IndexMatrix  # The live slots of each leaf.
    n_members: Indices
    stack: Indices  # Scratch space for a walk through the tree.


@state
class Repository(State):
    storage: Storage
    # (repository, room): copy the live points to new storage, with `room` slots to spare.
    rebuild: Routine
    is_indexed: bool  # Otherwise the tree is empty, and dominated points linger.
    limit: int  # The size to which the front will be thinned, or 0.


def new_storage(n_dims: int, n_objectives: int, capacity: int) -> Storage:
    n_nodes = 4 * capacity // LEAF + 1  # Half a leaf must arrive between two splits.
    boxes = np.empty((n_nodes, 2 * n_objectives))
    boxes[:, :n_objectives], boxes[:, n_objectives:] = np.inf, -np.inf
    return Storage(
        x=np.empty((capacity, n_dims)),
        fun=np.empty((capacity, n_objectives)),
        alive=np.zeros(capacity, np.bool_),
        n_nodes=1,
        boxes=boxes,
        first_child=np.zeros(n_nodes, np.int64),
        cuts=np.zeros(n_nodes),
        members=np.zeros((n_nodes, LEAF), np.int64),
        n_members=np.zeros(n_nodes, np.int64),
        stack=np.zeros(n_nodes + 1, np.int64),
    )


@inline
def _widen(boxes: Matrix, node: int, point: Vector) -> None:
    for j in range(point.size):
        boxes[node, j] = min(boxes[node, j], point[j])
        boxes[node, point.size + j] = max(boxes[node, point.size + j], point[j])


@inline
def _split(storage: Storage, node: int, axis: int) -> None:
    members, fun, first = storage.members, storage.fun, storage.n_nodes
    for i in range(LEAF):
        value, rank = fun[members[node, i], axis], 0
        for other in range(LEAF):
            rival = fun[members[node, other], axis]
            rank += (rival < value) | ((rival == value) & (other < i))
        child = first + rank // (LEAF // 2)
        members[child, rank % (LEAF // 2)] = members[node, i]
        _widen(storage.boxes, child, fun[members[node, i]])
    storage.n_members[first] = storage.n_members[first + 1] = LEAF // 2
    storage.first_child[node], storage.cuts[node] = first, storage.boxes[first + 1, axis]
    storage.n_nodes = first + 2


@kernel
def insert_slots(storage: Storage, count: int) -> None:
    """Put into the tree the next `count` slots, whose rows are already written."""
    first_child, boxes, cuts = storage.first_child, storage.boxes, storage.cuts
    for slot in range(storage.used, storage.used + count):
        point, node, axis = storage.fun[slot], 0, 0
        _widen(boxes, node, point)
        while first_child[node]:
            node = first_child[node] + (point[axis] >= cuts[node])
            axis = axis + 1 if axis + 1 < point.size else 0
            _widen(boxes, node, point)
        storage.members[node, storage.n_members[node]] = slot
        storage.n_members[node] += 1
        storage.alive[slot] = True
        if storage.n_members[node] == LEAF:
            _split(storage, node, axis)
    storage.used += count
    storage.n_alive += count


@inline
def _evict_from_leaf(storage: Storage, node: int, point: Vector) -> bool:
    members, fun, i = storage.members[node], storage.fun, 0
    while i < storage.n_members[node]:
        slot, wins, losses = members[i], 0, 0
        for j in range(point.size):
            wins += point[j] < fun[slot, j]
            losses += point[j] > fun[slot, j]
        if wins == 0:
            return False
        if losses == 0:
            storage.alive[slot] = False
            storage.n_alive -= 1
            storage.n_members[node] -= 1
            members[i] = members[storage.n_members[node]]
        else:
            i += 1
    return True


@kernel
def evict_dominated(storage: Storage, point: Vector) -> bool:
    """Evict what `point` dominates. Return False if it is dominated, equalled or infinite."""
    for j in range(point.size):
        if not math.isfinite(point[j]):
            return False
    stack, boxes, first_child, height = storage.stack, storage.boxes, storage.first_child, 1
    stack[0] = 0
    while height:
        height -= 1
        node, may_lose, may_win = stack[height], True, True
        for j in range(point.size):
            may_lose &= boxes[node, j] <= point[j]
            may_win &= boxes[node, point.size + j] >= point[j]
        if not (may_lose or may_win):
            continue
        if first_child[node]:
            stack[height], stack[height + 1] = first_child[node], first_child[node] + 1
            height += 2
        elif not _evict_from_leaf(storage, node, point):
            return False
    return True


@inline
def _reserve(repository: Repository, room: int) -> None:
    if repository.storage.used + room > repository.storage.alive.size:
        invoke(repository.rebuild, repository, room)


@inline
def append_column(repository: Repository, batch: Batch, column: int) -> None:
    """Store a feasible, finite point in a repository that is not indexed."""
    _reserve(repository, 1)
    storage = repository.storage
    read_column(batch.values, column, storage.fun[storage.used])
    read_column(batch.x, column, storage.x[storage.used])
    storage.alive[storage.used] = True
    storage.used += 1


@kernel
def offer_batch(
    repository: Repository, batch: Batch, count: int, tolerance: float, rivals: Indices
) -> None:
    """Offer the first `count` points of an evaluated batch.

    `rivals` holds for each point a slot that is likely to dominate it, such as its parent's. That
    slot is tried first, which often saves the search. A wrong guess does no harm.
    """
    _reserve(repository, count)
    storage = repository.storage
    for column in range(count):
        rival = rivals[column]
        is_beaten = rival < storage.used
        for j in range(storage.fun.shape[1] if is_beaten else 0):
            is_beaten &= storage.fun[rival, j] <= batch.values[j, column]
        if batch.violation[column] <= tolerance and not is_beaten:
            read_column(batch.values, column, storage.fun[storage.used])
            if evict_dominated(storage, storage.fun[storage.used]):
                read_column(batch.x, column, storage.x[storage.used])
                if repository.is_indexed:
                    insert_slots(storage, 1)
                else:
                    append_column(repository, batch, column)


@inline
def draw_any(storage: Storage, stream: Words) -> int:
    """Draw a live slot, each as likely as another. There must be one."""
    while True:
        slot = below(stream, storage.used)
        if storage.alive[slot]:
            return slot
