"""The repository: every feasible point offered so far that no other dominates.

Points take slots in the order of their arrival. A k-d tree with a box around each node's objectives
finds the few that a newcomer can dominate or be dominated by, so most are never looked at.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, copy_vector, read_column
from ..runtime.arrays import Flags, IndexMatrix, Indices, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state

LEAF = 16


@state
class Shelves(State):
    """Storage for a fixed number of arrivals, with its tree."""

    x: Matrix  # (capacity, n_dims)
    fun: Matrix  # (capacity, n_objectives)
    alive: Flags
    used: int

    n_nodes: int
    boxes: Matrix  # Each node's lowest corner, then its highest. They never shrink.
    first_child: Indices  # 0 for a leaf. The second child follows the first.
    cuts: Vector  # A node at depth k divides its points by objective k mod n_objectives.
    members: IndexMatrix
    n_members: Indices
    stack: Indices


@state
class Repository(State):
    shelves: Shelves
    # (repository, room): move the live points to new shelves, with `room` slots to spare.
    move: Routine
    moves: int
    limit: int  # The size to which the front will be thinned, or 0.


def new_shelves(n_dims: int, n_objectives: int, capacity: int) -> Shelves:
    n_nodes = 4 * capacity // LEAF + 1  # Half a leaf must arrive between two splits.
    boxes = np.empty((n_nodes, 2 * n_objectives))
    boxes[:, :n_objectives], boxes[:, n_objectives:] = np.inf, -np.inf
    return Shelves(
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
def _split(shelves: Shelves, node: int, axis: int) -> None:
    members, fun, first = shelves.members, shelves.fun, shelves.n_nodes
    for i in range(LEAF):
        value, rank = fun[members[node, i], axis], 0
        for other in range(LEAF):
            rival = fun[members[node, other], axis]
            rank += (rival < value) | ((rival == value) & (other < i))
        child = first + rank // (LEAF // 2)
        members[child, rank % (LEAF // 2)] = members[node, i]
        _widen(shelves.boxes, child, fun[members[node, i]])
    shelves.n_members[first] = shelves.n_members[first + 1] = LEAF // 2
    shelves.first_child[node], shelves.cuts[node] = first, shelves.boxes[first + 1, axis]
    shelves.n_nodes = first + 2


@kernel
def shelve(shelves: Shelves, count: int) -> None:
    """Put into the tree the next `count` slots, whose rows are already written."""
    first_child, boxes, cuts = shelves.first_child, shelves.boxes, shelves.cuts
    for slot in range(shelves.used, shelves.used + count):
        point, node, axis = shelves.fun[slot], 0, 0
        _widen(boxes, node, point)
        while first_child[node]:
            node = first_child[node] + (point[axis] >= cuts[node])
            axis = axis + 1 if axis + 1 < point.size else 0
            _widen(boxes, node, point)
        shelves.members[node, shelves.n_members[node]] = slot
        shelves.n_members[node] += 1
        shelves.alive[slot] = True
        if shelves.n_members[node] == LEAF:
            _split(shelves, node, axis)
    shelves.used += count


@inline
def _contest_leaf(shelves: Shelves, node: int, point: Vector) -> bool:
    members, fun, i = shelves.members[node], shelves.fun, 0
    while i < shelves.n_members[node]:
        slot, wins, losses = members[i], 0, 0
        for j in range(point.size):
            wins += point[j] < fun[slot, j]
            losses += point[j] > fun[slot, j]
        if wins == 0:
            return False
        if losses == 0:
            shelves.alive[slot] = False
            shelves.n_members[node] -= 1
            members[i] = members[shelves.n_members[node]]
        else:
            i += 1
    return True


@kernel
def contest(shelves: Shelves, point: Vector) -> bool:
    """Evict what `point` dominates. Return False if it is dominated, equalled or infinite."""
    for j in range(point.size):
        if not math.isfinite(point[j]):
            return False
    stack, boxes, first_child, height = shelves.stack, shelves.boxes, shelves.first_child, 1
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
        elif not _contest_leaf(shelves, node, point):
            return False
    return True


@inline
def _reserve(repository: Repository, room: int) -> None:
    if repository.shelves.used + room > repository.shelves.alive.size:
        invoke(repository.move, repository, room)


@kernel
def offer_batch(
    repository: Repository, batch: Batch, count: int, tolerance: float, rivals: Indices
) -> None:
    """Offer the first `count` points of an evaluated batch.

    `rivals` holds for each a slot that may well dominate it. A wrong guess does no harm.
    """
    _reserve(repository, count)
    shelves = repository.shelves
    for column in range(count):
        rival = rivals[column]
        is_beaten = rival < shelves.used
        for j in range(shelves.fun.shape[1] if is_beaten else 0):
            is_beaten &= shelves.fun[rival, j] <= batch.values[j, column]
        if batch.violation[column] <= tolerance and not is_beaten:
            read_column(batch.values, column, shelves.fun[shelves.used])
            if contest(shelves, shelves.fun[shelves.used]):
                read_column(batch.x, column, shelves.x[shelves.used])
                shelve(shelves, 1)


@kernel
def offer_point(repository: Repository, point: Point, tolerance: float) -> None:
    _reserve(repository, 1)
    shelves = repository.shelves
    objectives = point.values[: shelves.fun.shape[1]]
    if point.violation <= tolerance and contest(shelves, objectives):
        copy_vector(objectives, shelves.fun[shelves.used])
        copy_vector(point.x, shelves.x[shelves.used])
        shelve(shelves, 1)
