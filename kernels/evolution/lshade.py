"""L-SHADE: success-history based adaptive differential evolution, with a shrinking population.

Tanabe and Fukunaga, "Improving the search performance of SHADE using linear population size
reduction", IEEE Congress on Evolutionary Computation, 2014.

Mutation is current-to-pbest/1, with an archive of replaced members. Each trial draws its scale
factor F and its crossover rate CR around one entry of a short history of successful values.
"""

import math

from ..core.batch import Point, take_point
from ..core.columns import as_indices, copy_entries
from ..core.run_state import RunState, next_iteration, remaining
from ..core.sorting import stable_sort
from ..core.streams import advance, below, load_generator, store_generator
from ..local.settings import ROUNDING, SearchSettings, is_outclassed
from ..runtime.arrays import Vector, Words
from ..runtime.intrinsics import lowest_one
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, mask_bits, maximum, minimum
from ..runtime.routine import Routine, invoke
from ..runtime.rows import gather, load, store
from ..runtime.state import State, state
from .distributions import cauchy_above, two_normals
from .population import (
    GAIN_PER_SPREAD,
    LARGEST_GAIN,
    LEAST_GENERATIONS,
    Population,
    draw_below,
    draw_partners,
    evaluate_trials,
    initialise,
    keep_best,
    make_trials,
    select,
)

FIRST_MEAN = 0.5  # Of F and CR: the paper's.
_SPREAD = 0.1  # Of the Cauchy distribution of F, and of the normal one of CR: the paper's.
_TERMINAL = -math.inf  # A mean from which every CR is drawn as 0.
_N_PARTNERS = 3
_AGREEMENT = 16.0 * ROUNDING  # Scores this close, relatively, differ only by rounding.


@state
class Lshade(State):
    settings: SearchSettings  # `population` is the first size.
    population: Population
    least_size: int
    elite_share: float  # p: the share of best members toward which targets move.
    archive_rate: float  # The archive's size for each member.
    has_plain_crossover_means: bool  # Arithmetic, as in SHADE. Lehmer's drift toward high rates.
    stops_early: bool  # Whether to end once converged, or outclassed by `settings.rival`.

    # The history.
    first_crossover_means: Vector
    crossover_means: Vector
    scale_means: Vector
    least_angles: Vector  # For each mean of F, the angle of the Cauchy draw that gives F = 0.
    oldest: int

    # For a hybrid. (population): make the trials of every `interlude_interval`th generation.
    interlude: Routine
    interlude_interval: int  # 0 for never.


@inline
def _set_history(search: Lshade, entry: int, scale_mean: float, crossover_mean: float) -> None:
    search.scale_means[entry], search.crossover_means[entry] = scale_mean, crossover_mean
    search.least_angles[entry] = -math.atan(scale_mean / _SPREAD)


@kernel
def _draw_settings(search: Lshade) -> None:
    """Draw each trial's F, CR and partners. The members must be sorted."""
    population = search.population
    size, partners, order = population.size, population.partners, population.sorter.order
    n_elite = max(int(search.elite_share * size + 0.5), 2)
    for column in range(0, size, LANES):
        bits, generator = advance(load_generator(population.streams, column))
        entry = as_indices(draw_below(bits, search.scale_means.size))
        bits, generator = advance(generator)
        offset = cauchy_above(gather(search.least_angles, entry), bits)
        scale = gather(search.scale_means, entry) + _SPREAD * offset
        store(minimum(abs(scale), 1.0), population.scale_factors, column)
        offset, _, generator = two_normals(generator)
        rate = gather(search.crossover_means, entry) + _SPREAD * offset
        store(minimum(maximum(rate, 0.0), 1.0), population.crossover_rates, column)
        bits, generator = advance(generator)
        store(as_indices(draw_below(bits, n_elite)), partners, 0, column)
        store_generator(generator, population.streams, column)
        for i in range(column, column + LANES):
            partners[0, i] = order[partners[0, i]]
    draw_partners(population, 1, _N_PARTNERS)


@inline
def _archive(search: Lshade, stream: Words, member: int) -> None:
    """Keep a member that is about to be replaced. In a full archive it displaces a random one."""
    population = search.population
    slot = population.archive_size
    if slot < int(search.archive_rate * population.size + 0.5):
        population.archive_size += 1
    elif slot == 0:
        return
    else:
        slot = below(stream, slot)
    x = population.members.x
    copy_entries(x, member, x, population.archive_start + slot)


@kernel
def _learn(search: Lshade, stream: Words) -> None:
    """Archive the targets that were beaten, and add their trials' F and CR to the history.

    Each entry is a Lehmer mean, sum(w v^2) / sum(w v), weighted by the gains w.
    """
    population = search.population
    new, old = population.trials.score, population.members.score
    gains = scales = scale_squares = rates = rate_squares = 0.0
    for column in range(0, population.size, LANES):
        winners = mask_bits(load(new, column) < load(old, column))
        while winners:
            i = column + lowest_one(winners)
            winners &= winners - 1
            gain = min(old[i] - new[i], LARGEST_GAIN)
            scale, rate = population.scale_factors[i], population.crossover_rates[i]
            scales, scale_squares = scales + gain * scale, scale_squares + gain * scale * scale
            rates, rate_squares = rates + gain * rate, rate_squares + gain * rate * rate
            gains += gain
            _archive(search, stream, i)
    if scales > 0.0:
        crossover_mean = rate_squares / rates if rates > 0.0 else _TERMINAL
        if search.has_plain_crossover_means:
            crossover_mean = rates / gains
        _set_history(search, search.oldest, scale_squares / scales, crossover_mean)
        search.oldest = (search.oldest + 1) % search.scale_means.size


@kernel
def _shrink(search: Lshade, size: int) -> None:
    """Drop the worst of the sorted members until `size` are left, and sort those."""
    population = search.population
    keep_best(population.members, 0, population.sorter.order, size)
    population.size = size
    population.archive_size = min(population.archive_size, int(search.archive_rate * size + 0.5))


@inline
def _has_converged(search: Lshade, generation: int) -> bool:
    population = search.population
    scores, order = population.members.score, population.sorter.order
    best = scores[order[0]]
    spread = scores[order[population.size - 1]] - best
    agree = spread <= _AGREEMENT * abs(best) and generation > LEAST_GENERATIONS
    is_hopeless = spread > 0.0 and is_outclassed(search.settings, best, GAIN_PER_SPREAD * spread)
    return (agree or is_hopeless) and population.ranking.slack == 0.0


@kernel
def lshade(search: Lshade, run: RunState, point: Point) -> None:
    """Spend what the run's limit allows on a new population, and leave its best in `point`."""
    population, allowance = search.population, max(remaining(run), 1)
    first_size = min(search.settings.population, population.sorter.order.size)
    for entry in range(search.scale_means.size):
        _set_history(search, entry, FIRST_MEAN, search.first_crossover_means[entry])
    search.oldest = generation = 0
    initialise(population, run, first_size)
    while True:
        progress = 1.0 - remaining(run) / allowance
        stable_sort(population.sorter, population.members.score, population.size)
        size = int(first_size - progress * (first_size - search.least_size) + 0.5)
        if size < population.size:
            _shrink(search, size)
        if search.stops_early and _has_converged(search, generation):
            break
        if (search.stops_early and remaining(run) == 0) or not next_iteration(run):
            break
        generation += 1
        is_interlude = search.interlude_interval > 0 and generation % search.interlude_interval == 0
        if is_interlude:
            invoke(search.interlude, population)
        else:
            _draw_settings(search)
            make_trials(population, run.space, _N_PARTNERS, True)
        evaluate_trials(population, run, progress)
        if not is_interlude:
            _learn(search, run.stream)
        select(population, False)
    take_point(population.members, population.sorter.order[0], point)
