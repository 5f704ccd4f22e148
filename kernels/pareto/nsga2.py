"""NSGA-II, the elitist genetic algorithm for several objectives.

Deb, Pratap, Agarwal and Meyarivan, "A fast and elitist multiobjective genetic algorithm: NSGA-II",
IEEE Transactions on Evolutionary Computation 6, 2002.
"""

import math

import numpy as np

from ..core.batch import Batch, new_batch
from ..core.columns import copy_column
from ..core.evaluation import evaluate
from ..core.run_state import RunState, next_iteration
from ..core.sampling import scatter
from ..core.starts import place_starts
from ..core.streams import below, seed_lane_streams
from ..runtime.arrays import Indices, Vector, Words
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state
from .nsga2_sorting import Pool, new_pool, sort_pool
from .nsga2_variation import Variation, cross, mutate, mutate_clones, new_variation


@state
class Nsga2(State):
    size: int
    variation: Variation
    parents: Batch  # Their scores are their merits in the pool.
    crowding: Vector  # Of each parent.
    offspring: Batch
    pool: Pool
    entrants: Indices  # A shuffled list of the parents.
    mates: Words


def new_nsga2(run: RunState, size: int, **variation: float) -> Nsga2:
    n_dims, n_values = run.space.lower.size, run.evaluator.n_values
    bred = size + size % 2  # Children come in pairs.
    return Nsga2(
        size=size,
        variation=new_variation(bred, **variation),
        parents=new_batch(n_dims, n_values, size),
        crowding=np.zeros(size),
        offspring=new_batch(n_dims, n_values, bred),
        pool=new_pool(run.evaluator.n_objectives, 2 * size),
        entrants=np.zeros(size, np.int64),
        mates=np.zeros(bred, np.uint64),
    )


@inline
def _next_entrant(entrants: Indices, stream: Words, position: int) -> int:
    """Take one step of Fisher and Yates's shuffle."""
    other = position + below(stream, entrants.size - position)
    entrants[position], entrants[other] = entrants[other], entrants[position]
    return entrants[position]


@inline
def _wins(search: Nsga2, run: RunState, first: int, second: int) -> bool:
    """Return whether `first` wins: by feasibility, by dominating, or else by being less crowded.

    Comparing fronts in place of the two points would let far parts of a front die out.
    """
    parents = search.parents
    if max(parents.violation[first], parents.violation[second]) > run.feasibility_tol:
        return bool(parents.score[first] <= parents.score[second])
    leads = lags = False
    for j in range(run.evaluator.n_objectives):
        ours, theirs = parents.values[j, first], parents.values[j, second]
        leads, lags = leads | (ours < theirs), lags | (ours > theirs)
    is_less_crowded = search.crowding[first] >= search.crowding[second]
    return bool(leads if leads != lags else is_less_crowded)


@kernel
def hold_tournaments(search: Nsga2, run: RunState) -> None:
    """Choose mates by binary tournaments, without replacement: each parent enters about two."""
    entrants, stream, position = search.entrants, run.stream, 0
    for k in range(search.mates.size):
        if position + 2 > search.size:
            position = 0
        first = _next_entrant(entrants, stream, position)
        second = _next_entrant(entrants, stream, position + 1)
        search.mates[k] = first if _wins(search, run, first, second) else second
        position += 2


@inline
def _enter(pool: Pool, batch: Batch, count: int, tolerance: float) -> None:
    for i in range(count):
        violation = pool.violations[pool.size + i] = batch.violation[i]
        for j in range(pool.objectives.shape[0]):
            value = batch.values[j, i]
            pool.objectives[j, pool.size + i] = value if violation <= tolerance else math.inf
    pool.size += count


@kernel
def _survive(search: Nsga2, run: RunState, n_parents: int) -> None:
    """Keep the best of the offspring and `n_parents` parents. Offspring win ties."""
    size, pool, parents, offspring = search.size, search.pool, search.parents, search.offspring
    pool.size = 0
    _enter(pool, offspring, size, run.feasibility_tol)
    _enter(pool, parents, n_parents, run.feasibility_tol)
    sort_pool(pool, run)
    order, dropped = pool.sorter.order, size
    for position in range(size):
        survivor = order[position]
        column = survivor - size
        if survivor < size:  # A child, which takes the column of a parent that is dropped.
            column = survivor
            if n_parents:
                while order[dropped] < size:
                    dropped += 1
                column, dropped = order[dropped] - size, dropped + 1
            copy_column(offspring, survivor, parents, column)
        parents.score[column] = pool.merit[survivor]
        search.crowding[column] = pool.crowding[survivor]


@kernel
def nsga2(search: Nsga2, run: RunState) -> None:
    """Do the run that has begun, and leave the last population in `search.parents`."""
    size, space, variation, offspring = search.size, run.space, search.variation, search.offspring
    for i in range(size):
        search.entrants[i] = i
    seed_lane_streams(variation.streams, run.stream)
    scatter(space, variation.streams, offspring.x, size)
    place_starts(run, offspring, size)
    evaluate(run, offspring, size)
    _survive(search, run, 0)
    while next_iteration(run):
        hold_tournaments(search, run)
        cross(variation, space, run.stream, search.parents.x, search.mates, offspring.x)
        mutate(variation, space, run.stream, offspring.x, size)
        mutate_clones(variation, space, run.stream, search.parents.x, search.mates, offspring.x)
        evaluate(run, offspring, size)
        _survive(search, run, size)
