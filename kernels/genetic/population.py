"""A population with its offspring, and the choice of survivors: elitist (mu + lambda) selection."""

import math

import numpy as np

from ..core.batch import Batch, new_batch
from ..runtime.arrays import Indices, Vector, WordMatrix, Words
from ..runtime.intrinsics import count_ones, lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, Lanes, lane_numbers, mask_bits, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state
from .coding import new_genes


@state
class Population(State):
    size: int
    genes: WordMatrix
    members: Batch  # Its x has rows only for the variables in `remembered`.
    remembered: Indices  # Those that a zoom must centre on. The genes are enough for the others.
    best: int

    offspring_genes: WordMatrix
    offspring: Batch

    # Scratch space for `merge`.
    pool: Vector  # The offspring's scores, then the members'.
    old_pool: Vector  # Its second half.
    sources: Words  # The columns of the offspring that survive.
    targets: Words  # The columns of the members that they replace.


def new_population(
    size: int, n_bits: int, n_dims: int, n_values: int, remembered: Indices
) -> Population:
    pool = aligned_zeros(2, padded(size))
    return Population(
        size=size,
        genes=new_genes(n_bits, size),
        members=new_batch(remembered.size, n_values, size),
        remembered=remembered,
        offspring_genes=new_genes(n_bits, size),
        offspring=new_batch(n_dims, n_values, size),
        pool=pool.ravel(),
        old_pool=pool[1],
        sources=np.zeros(size, np.uint64),
        targets=np.zeros(size, np.uint64),
    )


@inline
def _middle_between(scores: Vector, low: float, high: float, count: int) -> float:
    """Of the `count` scores strictly between two limits, return the one in the middle position."""
    skip = count >> 1
    for column in range(0, scores.size, LANES):
        lanes = load(scores, column)
        inside = mask_bits((lanes == lanes) & ~((lanes <= low) | (lanes >= high)))
        if skip < count_ones(inside):
            for _ in range(skip):
                inside &= inside - 1
            return scores[column + lowest_one(inside)]
        skip -= count_ones(inside)
    return math.nan


@kernel
def keep_lowest(scores: Vector, count: int, wanted: int) -> None:
    """Strike out all but the `wanted` lowest of `count` scores. The earlier of equal ones stay.

    NaN stands for a score that is struck out, and for a limit that is not known yet. This is
    Hoare's quickselect, except that each pivot's rank is found by counting: partitioning the scores
    would cost more than reading them all again, eight at a time.
    """
    low = high = pivot = math.nan
    up_to_low, below_high, below = 0, count, 0
    while wanted:
        pivot = _middle_between(scores, low, high, below_high - up_to_low)
        below, up_to = 0, 0
        for column in range(0, scores.size, LANES):
            below += count_ones(mask_bits(load(scores, column) < pivot))
            up_to += count_ones(mask_bits(load(scores, column) <= pivot))
        if wanted <= below:
            high, below_high = pivot, below
        elif wanted > up_to:
            low, up_to_low = pivot, up_to
        else:
            break
    places = wanted - below
    for column in range(0, scores.size, LANES):
        lanes = load(scores, column)
        store(where(lanes < pivot, lanes, math.nan), scores, column)
        tied = mask_bits(lanes == pivot)
        while tied and places:
            scores[column + lowest_one(tied)] = pivot
            tied, places = tied & (tied - 1), places - 1


@kernel
def find_best(population: Population) -> None:
    scores, best, lowest = population.members.score, 0, math.inf
    for i in range(population.size):
        if scores[i] < lowest:
            best, lowest = i, scores[i]
    population.best = best


@inline
def _append_lanes(mask: Lanes, column: int, positions: Words, count: int) -> int:
    chosen = mask_bits(mask)
    while chosen:
        positions[np.uint64(count)] = column + lowest_one(chosen)
        chosen, count = chosen & (chosen - 1), count + 1
    return count


@inline
def _admit(population: Population, count: int) -> None:
    """Copy offspring from the columns in `sources` over the members in `targets`."""
    new, old, remembered = population.offspring, population.members, population.remembered
    children, genes = population.offspring_genes, population.genes
    new_x, old_x, new_values, old_values = new.x, old.x, new.values, old.values
    sources, targets = population.sources, population.targets
    for k in range(count):
        source, target = sources[k], targets[k]
        old.score[target], old.violation[target] = new.score[source], new.violation[source]
        for row in range(genes.shape[0] - 1):
            genes[row, target] = children[row, source]
        for row in range(old_values.shape[0]):
            old_values[row, target] = new_values[row, source]
        for row in range(remembered.size):
            old_x[row, target] = new_x[np.uint64(remembered[row]), source]


@kernel
def merge(population: Population, elites: int) -> None:
    """Keep the best among the offspring and the `elites` best members. Offspring win ties."""
    size, pool, old_pool = population.size, population.pool, population.old_pool
    old, new, width = population.members.score, population.offspring.score, old_pool.size
    for column in range(0, width, LANES):
        exists = lane_numbers() < size - column
        store(where(exists, load(new, column), math.nan), pool, column)
        store(where(exists, load(old, column), math.nan), old_pool, column)
    if elites < size:
        keep_lowest(old_pool, size, elites)
    if elites > 0:
        keep_lowest(pool, size + elites, size)
    admitted = vacated = 0
    for column in range(0, width, LANES):
        child, member = load(pool, column), load(old_pool, column)
        leaves = (member != member) & (lane_numbers() < size - column)
        admitted = _append_lanes(child == child, column, population.sources, admitted)
        vacated = _append_lanes(leaves, column, population.targets, vacated)
    _admit(population, admitted)
    find_best(population)
