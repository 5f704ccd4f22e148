"""NSGA-II's order of merit: non-dominated sorting, and crowding distance within each front."""

import math

import numpy as np

from ..core.comparison import standing
from ..core.run_state import RunState, look_at_clock
from ..core.sorting import Sorter, new_sorter, stable_sort
from ..runtime.arrays import IndexMatrix, Indices, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, maximum, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state

_POINTS_BETWEEN_LOOKS = 1024  # At the clock, since sorting takes quadratic time.


@state
class Pool(State):
    """Offspring and parents together. The caller fills in the first three fields."""

    size: int
    objectives: Matrix  # (n_objectives, width). Infinite for an infeasible point.
    violations: Vector

    fronts: Indices  # 0 for the non-dominated points.
    crowding: Vector
    merit: Vector  # The crowded comparison as one number. Lower is better.
    sorter: Sorter  # Its order is by merit, once the pool is sorted.

    orders: IndexMatrix  # Row j orders the points by objective j, and ties by the later ones.
    ordered: Matrix  # The objectives in some such order.
    depths: Vector
    ends: IndexMatrix  # Each front's first, last and latest point in one objective.


def new_pool(n_objectives: int, capacity: int) -> Pool:
    width = padded(capacity)
    violations, crowding, merit, depths = aligned_zeros(4, width)
    return Pool(
        objectives=aligned_zeros(n_objectives, width),
        violations=violations,
        fronts=np.zeros(capacity, np.int64),
        crowding=crowding,
        merit=merit,
        sorter=new_sorter(capacity),
        orders=np.zeros((n_objectives, capacity), np.int64),
        ordered=aligned_zeros(n_objectives, width),
        depths=depths,
        ends=np.zeros((3, capacity), np.int64),
    )


@inline
def _order_by_each_objective(pool: Pool) -> None:
    """Stable sorts from the last objective to the first leave a lexicographic order in row 0."""
    orders, order, keys = pool.orders, pool.sorter.order, pool.ordered[0]
    last = len(orders) - 1
    for j in range(last, -1, -1):
        for i in range(pool.size):
            keys[i] = pool.objectives[j, np.uint64(i if j == last else orders[j + 1, i])]
        stable_sort(pool.sorter, keys, pool.size)
        for i in range(pool.size):
            orders[j, i] = order[i] if j == last else orders[j + 1, np.uint64(order[i])]


@inline
def _find_fronts(pool: Pool, run: RunState) -> None:
    """Put each point one front behind the deepest that dominates it.

    In lexicographic order those all come before it. So does an earlier copy of it, which counts as
    dominating, or copies would crowd distinct points out of the population.
    """
    size, ordered, depths, order = pool.size, pool.ordered, pool.depths, pool.orders[0]
    n_objectives = ordered.shape[0]
    for i in range(size):
        depths[i] = 0.0
        for j in range(1, n_objectives):
            ordered[j, i] = pool.objectives[j, np.uint64(order[i])]
    for i in range(size):  # The loop over objectives is empty for up to three, which is quicker.
        depth, second, last = depths[i], ordered[1, i], ordered[n_objectives - 1, i]
        pool.fronts[np.uint64(order[i])] = int(depth)
        for column in range(i - i % LANES, size, LANES):
            is_dominated = second <= load(ordered, 1, column)
            is_dominated = is_dominated & (last <= load(ordered, n_objectives - 1, column))
            for j in range(2, n_objectives - 1):
                is_dominated = is_dominated & (ordered[j, i] <= load(ordered, j, column))
            behind = where(is_dominated, depth + 1.0, 0.0)
            store(maximum(behind, load(depths, column)), depths, column)
        if (i + 1) % _POINTS_BETWEEN_LOOKS == 0:
            look_at_clock(run)


@inline
def _add_crowding(pool: Pool, j: int) -> None:
    """Add the distance between each point's two neighbours in objective `j`, within its front."""
    order, values, fronts, crowding = pool.orders[j], pool.objectives[j], pool.fronts, pool.crowding
    first, last, latest = pool.ends[0], pool.ends[1], pool.ends[2]
    for position in range(pool.size):
        rising, falling = np.uint64(order[position]), np.uint64(order[pool.size - 1 - position])
        last[np.uint64(fronts[rising])] = rising
        first[np.uint64(fronts[falling])] = latest[np.uint64(fronts[falling])] = falling
    for position in range(pool.size):
        i = np.uint64(order[position])
        front = np.uint64(fronts[i])
        low, high = np.uint64(first[front]), np.uint64(last[front])
        before = np.uint64(latest[front])
        gap = (values[i] - values[before]) / (values[high] - values[low])
        gap = gap if gap > 0.0 else 0.0  # NaN where the front has no extent, or an infinite one.
        crowding[before] += gap
        crowding[i] += math.inf if i in (low, high) else gap
        latest[front] = i


@kernel
def sort_pool(pool: Pool, run: RunState) -> None:
    """Order feasible points by front and then by crowding distance, and the rest by violation."""
    _order_by_each_objective(pool)
    _find_fronts(pool, run)
    for i in range(pool.size):
        pool.crowding[i] = 0.0
    for j in range(pool.objectives.shape[0]):
        _add_crowding(pool, j)
    for i in range(pool.size):
        merit = pool.fronts[i] + 0.5 / (1.0 + pool.crowding[i])
        pool.merit[i] = standing(merit, pool.violations[i], run.feasibility_tol)
    stable_sort(pool.sorter, pool.merit, pool.size)
