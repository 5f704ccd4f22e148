"""L-SRTDE: differential evolution that is steered by its success rate, with a shrinking population.

Stanovov and Semenkin, "Success rate-based adaptive differential evolution L-SRTDE for CEC 2024
competition", IEEE Congress on Evolutionary Computation, 2024.

There are two populations of one size: the newest successful trials, which are the targets, and the
elite, which is the best points so far. A success replaces the oldest target, not its own, so no
target can hold the search in a poor basin. Here each target gets one trial in a generation, and a
generation is evaluated as one batch. The numbers are the algorithm's own, except where noted.
"""

import math

import numpy as np

from ..core.batch import Point, take_point
from ..core.columns import as_indices, copy_column
from ..core.run_state import RunState, next_iteration, remaining
from ..core.sorting import Sorter, new_sorter, stable_sort
from ..core.streams import advance, load_generator, one_to_two, store_generator
from ..local.settings import SearchSettings, is_outclassed
from ..runtime.arrays import Vector
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import floor, log
from ..runtime.lanes import LANES, maximum, minimum, splat, where
from ..runtime.rows import gather, load, padded, store
from ..runtime.state import State, state
from .distributions import two_normals
from .population import (
    GAIN_PER_SPREAD,
    LARGEST_GAIN,
    LEAST_GENERATIONS,
    Population,
    draw_below,
    evaluate_trials,
    initialise,
    keep_best,
    make_trials,
    new_population,
)

# With success rate s, F is normal around 0.4 + 0.25 tanh(5 s), and targets move toward the best
# 0.7 exp(-7 s) of the elite. So the search is bold and greedy only while that pays.
_LEAST_SCALE, _SCALE_RANGE, _SCALE_SLOPE = 0.4, 0.25, 5.0
_MOST_LEADERS, _LEADERS_DECAY = 0.7, 7.0
_FIRST_SUCCESS_RATE = 0.5
_RANK_PRESSURE = 3.0  # A difference ends at the target of rank r with odds exp(-3 r / size).
_HISTORY_SIZE, _N_PARTNERS = 5, 3
# The algorithm has 0.02, 0.05 and 4. More variety did better on CEC 2017 with short budgets.
_SCALE_SPREAD, _CROSSOVER_SPREAD, _LEAST_SIZE = 0.05, 0.1, 10
_AGREEMENT = 1e-9  # Of the elite's scores, relatively. A local search gains the rest at less cost.


@state
class Lsrtde(State):
    settings: SearchSettings  # `population` is the first size.
    # Its members are the targets. Its archive is the elite, followed by the latest successes.
    population: Population
    elite: Sorter
    success_rate: float
    oldest_target: int
    crossover_means: Vector
    oldest_mean: int
    crossed: Vector  # The share of each trial's variables that differ from its target's.


def new_lsrtde(run: RunState, settings: SearchSettings, capacity: int) -> Lsrtde:
    """Allocate a search for a problem without constraints."""
    population = new_population(run, capacity, False, archive_capacity=2 * padded(capacity))
    population.redraws = True
    return Lsrtde(
        settings=settings,
        population=population,
        elite=new_sorter(2 * capacity),
        crossover_means=np.ones(_HISTORY_SIZE),
        crossed=np.zeros(padded(capacity)),
    )


@kernel
def draw_settings(search: Lsrtde) -> None:
    """Draw each trial's F, CR and partners. Both populations must be sorted."""
    population, success_rate = search.population, search.success_rate
    size, partners, start = population.size, population.partners, population.archive_start
    n_leaders = max(int(size * _MOST_LEADERS * math.exp(-_LEADERS_DECAY * success_rate)), 2)
    scale = _LEAST_SCALE + _SCALE_RANGE * math.tanh(_SCALE_SLOPE * success_rate)
    for column in range(0, size, LANES):
        first, second, generator = two_normals(load_generator(population.streams, column))
        store(scale + _SCALE_SPREAD * first, population.scale_factors, column)
        bits, generator = advance(generator)
        mean = gather(search.crossover_means, as_indices(draw_below(bits, _HISTORY_SIZE)))
        store(mean + _CROSSOVER_SPREAD * second, population.crossover_rates, column)
        bits, generator = advance(generator)
        store(as_indices(draw_below(bits, n_leaders)), partners, 0, column)
        bits, generator = advance(generator)
        odds = 1.0 - (1.0 - math.exp(-_RANK_PRESSURE)) * (one_to_two(bits) - 1.0)
        rank = floor(maximum(log(odds) * (-size / _RANK_PRESSURE), 0.0))
        store(as_indices(minimum(rank, size - 1.0)), partners, 1, column)
        bits, generator = advance(generator)
        store(as_indices(draw_below(bits, size) + start), partners, 2, column)
        store_generator(generator, population.streams, column)
        for i in range(column, column + LANES):
            partners[0, i] = start + search.elite.order[partners[0, i]]
            partners[1, i] = population.sorter.order[partners[1, i]]


@inline
def _measure_crossover(search: Lsrtde) -> None:
    old, new = search.population.members.x, search.population.trials.x
    for column in range(0, search.population.size, LANES):
        count = splat(0.0)
        for d in range(new.shape[0]):
            count = count + where(load(new, d, column) == load(old, d, column), 0.0, 1.0)
        store(count / new.shape[0], search.crossed, column)


@kernel
def accept(search: Lsrtde) -> int:
    """Add the trials that are no worse than their targets to both populations, and count them.

    The oldest mean of CR moves halfway to their Lehmer mean, weighted by their gains.
    """
    population = search.population
    members, trials, size = population.members, population.trials, population.size
    end, successes, rates, rate_squares = population.archive_start + size, 0, 0.0, 0.0
    _measure_crossover(search)
    for i in range(size):
        if trials.score[i] <= members.score[i] and trials.score[i] < math.inf:
            gain, rate = min(members.score[i] - trials.score[i], LARGEST_GAIN), search.crossed[i]
            rates, rate_squares = rates + gain * rate, rate_squares + gain * rate * rate
            copy_column(trials, i, members, end + successes)
            successes += 1
    for column in range(end, end + successes):
        search.oldest_target = (search.oldest_target + 1) % size
        copy_column(members, column, members, search.oldest_target)
    if rates > 0.0:
        entry = search.oldest_mean = (search.oldest_mean + 1) % _HISTORY_SIZE
        search.crossover_means[entry] = 0.5 * (search.crossover_means[entry] + rate_squares / rates)
    search.success_rate = successes / size
    return successes


@kernel
def lsrtde(search: Lsrtde, run: RunState, point: Point) -> None:
    """Search until the elite agrees or the run's limit is reached. Leave its best in `point`."""
    population, allowance = search.population, max(remaining(run), 1)
    members, start, order = population.members, population.archive_start, search.elite.order
    first_size = min(search.settings.population, population.sorter.order.size)
    for entry in range(_HISTORY_SIZE):
        search.crossover_means[entry] = 1.0
    search.oldest_target = search.oldest_mean = generation = successes = 0
    search.success_rate = _FIRST_SUCCESS_RATE
    initialise(population, run, first_size)
    for i in range(first_size):
        copy_column(members, i, members, start + i)
    while True:
        progress = 1.0 - remaining(run) / allowance
        size = int(first_size - progress * max(first_size - _LEAST_SIZE, 0) + 0.5)
        stable_sort(population.sorter, members.score, population.size)
        keep_best(members, 0, population.sorter.order, size)
        stable_sort(search.elite, members.score[start:], population.size + successes)
        keep_best(members, start, order, size)
        population.size = size
        best = members.score[start + order[0]]
        spread = members.score[start + order[size - 1]] - best
        is_hopeless = is_outclassed(search.settings, best, GAIN_PER_SPREAD * spread)
        agree = not spread > _AGREEMENT * abs(best)
        if generation > LEAST_GENERATIONS and (agree or is_hopeless):
            break
        if remaining(run) == 0 or not next_iteration(run):
            break
        generation += 1
        draw_settings(search)
        make_trials(population, run.space, _N_PARTNERS, True)
        evaluate_trials(population, run, progress)
        successes = accept(search)
    take_point(members, start + order[0], point)
