"""The default method's swarm: particles that fly in a ring, or jump by differences of memories.

A jump is the move of Tanabe and Fukunaga's L-SHADE. It follows the shape of the swarm whatever its
rotation, and its length and the share of variables that it changes are learnt from successes. The
swarm sheds its worst particles as its allowance runs out, so that it converges in time.
"""

import numpy as np

from ..core.batch import Point, put_point, take_point
from ..core.evaluation import evaluate
from ..core.projection import project
from ..core.run_state import RunState, next_iteration, remaining
from ..core.sampling import scatter
from ..core.sorting import sort_order
from ..core.streams import (
    advance,
    below,
    load_generator,
    one_to_two,
    seed_lane_streams,
    store_generator,
    uniform,
)
from ..local.settings import ROUNDING, SearchSettings, is_outclassed
from ..penalty.epsilon_ranking import Ranking, loosen, new_ranking, rank, tighten
from ..runtime.arrays import Indices, Vector, WordMatrix, Words
from ..runtime.jit import kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, where
from ..runtime.rows import aligned_zeros, gather, load, store
from ..runtime.state import State, state
from ..swarm.memory import remember
from ..swarm.state import Swarm
from ..swarm.velocity_position import move

LEAST_PARTICLES = 6
_LESSONS = 6
_ELITE = 0.15  # The share of the swarm toward which particles jump.
_LOOSE_SHARE = 0.6  # Of the allowance, during which constraints have slack.
_FLIGHT_INTERVAL = 10


@state
class Lshade(State):
    settings: SearchSettings
    ranking: Ranking
    swarm: Swarm
    order: Indices
    partners: WordMatrix  # (3, width): an elite memory, and two whose difference is added.
    lengths: Vector
    crossings: Vector
    sure: Vector  # The variable that each jump changes in any case.
    good_lengths: Vector  # What succeeded in recent iterations.
    good_crossings: Vector
    lesson: int


def new_lshade(run: RunState, settings: SearchSettings, swarm: Swarm) -> Lshade:
    width = swarm.leaders.size
    lengths, crossings, sure = aligned_zeros(3, width)
    return Lshade(
        settings=settings,
        ranking=new_ranking(run),
        swarm=swarm,
        order=np.zeros(swarm.size, np.int64),
        partners=aligned_zeros(3, width, np.uint64),
        lengths=lengths,
        crossings=crossings,
        sure=sure,
        good_lengths=np.zeros(_LESSONS),
        good_crossings=np.zeros(_LESSONS),
    )


@kernel
def _draw_jumps(search: Lshade, stream: Words) -> None:
    size, partners, n_dims = search.swarm.size, search.partners, search.swarm.velocity.shape[0]
    for i in range(size):
        lesson, length = below(stream, _LESSONS), 0.0
        while length <= 0.0:
            slant = 2.0 * uniform(stream) - 1.0  # Its odds have tails like Cauchy's distribution.
            length = search.good_lengths[lesson] + 0.1 * slant / (1.0 - abs(slant))
        search.lengths[i] = min(length, 1.0)
        blur = 0.25 * (uniform(stream) - uniform(stream))
        search.crossings[i], search.sure[i] = (
            search.good_crossings[lesson] + blur,
            below(stream, n_dims),
        )
        first = below(stream, size)
        second = first + 1 + below(stream, size - 1)
        partners[0, i] = search.order[below(stream, max(int(_ELITE * size), 2))]
        partners[1, i], partners[2, i] = first, second if second < size else second - size


@kernel
def _jump(search: Lshade) -> None:
    swarm, partners = search.swarm, search.partners
    own, x, space = swarm.memory.x, swarm.current.x, swarm.space
    lower, upper, is_integer = space.lower, space.upper, space.is_integer
    for column in range(0, swarm.size, LANES):
        generator = load_generator(swarm.streams, column)
        elite, plus = load(partners, 0, column), load(partners, 1, column)
        minus, sure = load(partners, 2, column), load(search.sure, column)
        length, crossing = load(search.lengths, column), load(search.crossings, column) + 1.0
        for d in range(x.shape[0]):
            bits, generator = advance(generator)
            here, draw = load(own, d, column), one_to_two(bits)
            step = gather(own, d, elite) - here + (gather(own, d, plus) - gather(own, d, minus))
            there = here + length * step
            there = where(there < lower[d], here + 0.5 * (lower[d] - here), there)
            there = where(there > upper[d], here + 0.5 * (upper[d] - here), there)
            if is_integer[d]:  # Rounded at random, or short jumps would never move it.
                bits, generator = advance(generator)
                there = rint(there + (one_to_two(bits) - 1.5)) + 0.0
            there = where((draw < crossing) | (sure == d), there, here)
            store(project(there, lower[d], upper[d]), x, d, column)
        store_generator(generator, swarm.streams, column)


@kernel
def _learn(search: Lshade) -> None:
    """Note the mean settings of the jumps that succeeded, weighted by their gains."""
    new, old = search.swarm.current.score, search.swarm.memory.score
    total = lengths = squares = crossings = 0.0
    for i in range(search.swarm.size):
        if new[i] < old[i]:
            gain = min(old[i] - new[i], 1e290)
            total += gain
            crossings += gain * min(max(search.crossings[i], 0.0), 1.0)
            lengths += gain * search.lengths[i]
            squares += gain * search.lengths[i] * search.lengths[i]
    if lengths > 0.0:
        search.lesson = (search.lesson + 1) % _LESSONS
        search.good_lengths[search.lesson] = squares / lengths
        search.good_crossings[search.lesson] = crossings / total


@kernel
def _take_off(swarm: Swarm) -> None:
    """Put each particle at its memory, following the best of itself and its two neighbours."""
    scores, size, x, own = swarm.memory.score, swarm.size, swarm.current.x, swarm.memory.x
    for i in range(size):
        left, right = i - 1 if i else size - 1, i + 1 if i + 1 < size else 0
        swarm.leaders[i] = left if scores[left] < scores[right] else right
    for d in range(x.shape[0]):
        for column in range(0, size, LANES):
            store(load(own, d, column), x, d, column)
            store(0.0, swarm.velocity, d, column)


@kernel
def _shed(search: Lshade, size: int) -> None:
    """Drop the worst particles until `size` are left."""
    swarm = search.swarm
    memory, spare = swarm.memory, swarm.size
    for position in range(size, swarm.size):
        memory.violation[search.order[position]] = -1.0
    for i in range(size):
        while memory.violation[i] < 0.0:
            spare -= 1
            take_point(memory, spare, swarm.visitor)
            put_point(swarm.visitor, memory, i)
    swarm.size = size
    sort_order(memory.score, size, search.order)


@kernel
def lshade(search: Lshade, run: RunState, point: Point) -> None:
    """Spend what the run's limit allows on a fresh swarm, and leave its best memory in `point`."""
    swarm, ranking, order = search.swarm, search.ranking, search.order
    current, memory, allowance = swarm.current, swarm.memory, remaining(run)
    first_size = swarm.size = min(search.settings.population, order.size)
    for lesson in range(_LESSONS):
        search.good_lengths[lesson], search.good_crossings[lesson] = 0.5, 0.2 + 0.14 * lesson
    search.lesson = age = 0
    seed_lane_streams(swarm.streams, run.stream)
    scatter(swarm.space, swarm.streams, current.x, first_size)
    while True:
        evaluate(run, current, swarm.size)
        if age == 0 and ranking.weights.size:
            loosen(ranking, current, swarm.size, order)
        progress = 1.0 - remaining(run) / max(allowance, 1)
        if ranking.slack > 0.0:
            tighten(ranking, progress / _LOOSE_SHARE)
            rank(ranking, memory, swarm.size)
        rank(ranking, current, swarm.size)
        if age % _FLIGHT_INTERVAL:
            _learn(search)
        remember(current, memory, 0, swarm.size, age == 0)
        sort_order(memory.score, swarm.size, order)
        size = first_size - int(progress * (first_size - LEAST_PARTICLES))
        if size < swarm.size:
            _shed(search, size)
        best = memory.score[order[0]]
        spread = memory.score[order[swarm.size - 1]] - best
        has_converged = spread <= 16.0 * ROUNDING * abs(best) and age > 20
        has_converged |= spread > 0.0 and is_outclassed(search.settings, best, 10.0 * spread)
        if has_converged and ranking.slack == 0.0:
            break
        if remaining(run) == 0 or not next_iteration(run):
            break
        age += 1
        if age % _FLIGHT_INTERVAL:
            _draw_jumps(search, run.stream)
            _jump(search)
        else:
            _take_off(swarm)
            move(swarm, 0, swarm.size)
    take_point(memory, order[0], point)
