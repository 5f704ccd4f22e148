"""The steps of differential evolution that its classic form, L-SHADE and L-SRTDE share.

Each member is the target of one trial point in each generation. Mutation adds scaled differences of
other members to a base point, binomial crossover mixes that with the target, and the trial replaces
the target if it is no worse.
"""

import numpy as np

from ..core.batch import Batch, Space, new_batch
from ..core.columns import as_indices, copy_column
from ..core.evaluation import evaluate
from ..core.projection import project
from ..core.run_state import RunState
from ..core.sampling import scatter
from ..core.sorting import Sorter, new_sorter
from ..core.starts import place_starts
from ..core.streams import (
    advance,
    load_generator,
    new_lane_streams,
    one_to_two,
    seed_lane_streams,
    store_generator,
    two_from_one_to_two,
)
from ..penalty.epsilon_ranking import (
    SHARE_WITH_SLACK,
    Ranking,
    loosen,
    new_ranking,
    rank,
    tighten,
    wants_slack,
)
from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import floor, rint
from ..runtime.lanes import LANES, Lanes, lane_numbers, mask_bits, minimum, where
from ..runtime.rows import aligned_zeros, gather, load, padded, store
from ..runtime.state import State, state

MOST_PARTNERS = 5  # A base point and two differences.
LARGEST_GAIN = 1e290  # So that gains on an infinite score still have a sum.
# For a search that stops once it has converged:
LEAST_GENERATIONS = 20  # Before those, equal scores more likely mean a plateau.
GAIN_PER_SPREAD = 10.0  # A generous guess at what a population can still gain.


@state
class Population(State):
    size: int
    ranking: Ranking
    uses_epsilon: bool  # Whether constraints have a shrinking slack.
    redraws: bool  # Whether a variable that would pass a bound is drawn afresh.
    sorter: Sorter
    streams: WordMatrix
    members: Batch  # Any archive is in the columns from `archive_start` on.
    archive_start: int
    archive_size: int
    trials: Batch

    # What each trial is made with.
    partners: WordMatrix  # (MOST_PARTNERS, width): the columns of its base point and differences.
    scale_factors: Vector  # F
    crossover_rates: Vector  # CR
    picks: Matrix  # Scratch space for drawing partners.


def new_population(
    run: RunState, capacity: int, epsilon: bool | None, archive_capacity: int = 0
) -> Population:
    n_dims, n_values, width = run.space.lower.size, run.evaluator.n_values, padded(capacity)
    scale_factors, crossover_rates = aligned_zeros(2, width)
    return Population(
        ranking=new_ranking(run),
        uses_epsilon=wants_slack(run, epsilon),
        sorter=new_sorter(capacity),
        streams=new_lane_streams(width),
        members=new_batch(n_dims, n_values, width + archive_capacity),
        archive_start=width,
        trials=new_batch(n_dims, n_values, capacity),
        partners=aligned_zeros(MOST_PARTNERS, width, np.uint64),
        scale_factors=scale_factors,
        crossover_rates=crossover_rates,
        picks=aligned_zeros(MOST_PARTNERS + 1, LANES),
    )


@inline
def draw_below(bits: Lanes, limit: int) -> Lanes:
    """Draw whole floats from range(limit)."""
    return minimum(floor((one_to_two(bits) - 1.0) * limit), limit - 1.0)


@kernel
def draw_partners(population: Population, first: int, stop: int) -> None:
    """Fill rows `first` to `stop` of the partners with members distinct from each other and from
    the target. The last of them may come from the archive.

    Each is drawn as a position among the members not yet taken, and then steps over those.
    """
    size, picks, streams = population.size, population.picks, population.streams
    gap_before_archive = float(population.archive_start - size)
    for column in range(0, size, LANES):
        generator = load_generator(streams, column)
        store(minimum(lane_numbers() + column, size - 1.0), picks, 0, 0)
        for taken in range(1, stop - first + 1):
            archived = population.archive_size if first + taken == stop else 0
            bits, generator = advance(generator)
            pick = draw_below(bits, size + archived - taken)
            store(pick, picks, taken, 0)
            for earlier in range(taken - 1, -1, -1):
                pick = pick + where(pick >= load(picks, earlier, 0), 1.0, 0.0)
            pick = where(pick >= size, pick + gap_before_archive, pick)
            store(as_indices(pick), population.partners, first + taken - 1, column)
        store_generator(generator, streams, column)


@kernel
def make_trials(population: Population, space: Space, n_partners: int, from_target: bool) -> None:
    """Mutate and cross over. With partners a, b, c and perhaps d, e, the mutant is

        a + F (b - c) [+ F (d - e)],  or if `from_target`  x + F (a - x) + F (b - c).

    A variable that would pass a bound goes halfway from the target to that bound, as in JADE,
    unless the population redraws it.
    """
    own, x, partners = population.members.x, population.trials.x, population.partners
    lower, upper, is_integer = space.lower, space.upper, space.is_integer
    for column in range(0, population.size, LANES):
        bits, generator = advance(load_generator(population.streams, column))
        always_crossed = draw_below(bits, x.shape[0])
        a, b, c = load(partners, 0, column), load(partners, 1, column), load(partners, 2, column)
        scale = load(population.scale_factors, column)
        rate = load(population.crossover_rates, column) + 1.0
        for d in range(x.shape[0]):
            target, base = load(own, d, column), gather(own, d, a)
            if from_target:
                base = target + scale * (base - target)
            mutant = base + scale * (gather(own, d, b) - gather(own, d, c))
            if n_partners == MOST_PARTNERS:
                plus, minus = load(partners, 3, column), load(partners, 4, column)
                mutant = mutant + scale * (gather(own, d, plus) - gather(own, d, minus))
            if not population.redraws:
                mutant = where(mutant < lower[d], target + 0.5 * (lower[d] - target), mutant)
                mutant = where(mutant > upper[d], target + 0.5 * (upper[d] - target), mutant)
            if is_integer[d]:  # Rounded at random, or short steps would never move it.
                bits, generator = advance(generator)
                mutant = rint(mutant + (one_to_two(bits) - 1.5)) + 0.0
            bits, generator = advance(generator)
            if population.redraws:  # From the low bits, on which crossover all but never depends.
                low, span = space.start_lower[d], space.start_upper[d] - space.start_lower[d]
                fresh = low + (two_from_one_to_two(bits)[1] - 1.0) * span
                mutant = where((mutant < lower[d]) | (mutant > upper[d]), fresh, mutant)
            is_crossed = (one_to_two(bits) < rate) | (always_crossed == d)
            is_crossed = is_crossed & (abs(mutant) < np.inf)
            store(project(where(is_crossed, mutant, target), lower[d], upper[d]), x, d, column)
        store_generator(generator, population.streams, column)


@inline
def _blend(mask: Lanes, source: Matrix, target: Matrix, column: int) -> None:
    for row in range(source.shape[0]):
        new, old = load(source, row, column), load(target, row, column)
        store(where(mask, new, old), target, row, column)


@kernel
def select(population: Population, always: bool) -> None:
    """Let each trial that is no worse than its target replace it, or let all."""
    trials, members = population.trials, population.members
    for column in range(0, population.size, LANES):
        new, old = load(trials.score, column), load(members.score, column)
        wins = (new <= old) | always
        if mask_bits(wins):
            store(where(wins, new, old), members.score, column)
            new, old = load(trials.violation, column), load(members.violation, column)
            store(where(wins, new, old), members.violation, column)
            _blend(wins, trials.values, members.values, column)
            _blend(wins, trials.x, members.x, column)


@kernel
def keep_best(batch: Batch, start: int, order: Indices, size: int) -> None:
    """Gather the `size` best of the columns from `start` on, which `order` ranks, at their front.

    The first `size` entries of `order` then rank those.
    """
    dropped = size
    for position in range(size):
        if order[position] >= size:  # It moves into the column of one that is dropped.
            while order[dropped] >= size:
                dropped += 1
            copy_column(batch, start + order[position], batch, start + order[dropped])
            order[position] = order[dropped]
            dropped += 1


@kernel
def initialise(population: Population, run: RunState, size: int) -> None:
    """Draw and evaluate `size` members, uniformly from the box."""
    trials, ranking = population.trials, population.ranking
    population.size, population.archive_size, ranking.slack = size, 0, 0.0
    seed_lane_streams(population.streams, run.stream)
    scatter(run.space, population.streams, trials.x, size)
    if run.nfev == 0:
        place_starts(run, trials, size)
    evaluate(run, trials, size)
    if population.uses_epsilon:
        loosen(ranking, trials, size, population.sorter)
    rank(ranking, trials, size)
    select(population, True)


@kernel
def evaluate_trials(population: Population, run: RunState, progress: float) -> None:
    """Evaluate and score the trials. `progress` is the share of the search that is done."""
    ranking = population.ranking
    evaluate(run, population.trials, population.size)
    if ranking.slack > 0.0:
        tighten(ranking, progress / SHARE_WITH_SLACK)
        rank(ranking, population.members, population.size)
    rank(ranking, population.trials, population.size)
