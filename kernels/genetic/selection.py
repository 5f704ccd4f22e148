"""Choosing parents by tournament, linear ranking or roulette wheel (Goldberg and Deb 1991).

Lower scores are better, and a score may be infinite but never NaN.
"""

import math

import numpy as np

from ..core.batch import Batch
from ..core.streams import (
    advance,
    load_generator,
    new_lane_streams,
    one_to_two,
    store_generator,
    two_from_one_to_two,
)
from ..runtime.arrays import Vector, WordMatrix, Words
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import floor
from ..runtime.lanes import LANES, Lanes, splat, where
from ..runtime.rows import gather, padded, store
from ..runtime.state import State, state
from .coding import numbers_to_words


@state
class Selection(State):
    size: int  # Of the population.
    tournament_size: int
    streams: WordMatrix
    wheel: Vector  # The running sums of the roulette wheel's weights.
    parents: Words  # The outcome: positions in the population, padded to whole lanes.


def new_selection(size: int, n_parents: int, tournament_size: int) -> Selection:
    return Selection(
        size=size,
        tournament_size=tournament_size,
        streams=new_lane_streams(LANES),
        wheel=np.zeros(size),
        parents=np.zeros(padded(n_parents), np.uint64),
    )


@inline
def _pick(draw: Lanes, size: int) -> Lanes:
    """Turn draws from [1, 2) into positions below `size`."""
    return numbers_to_words(floor((draw - 1.0) * size))


@kernel
def select_by_tournament(selection: Selection, members: Batch) -> None:
    """Make each parent the best of `tournament_size` individuals, drawn with replacement."""
    scores, size, parents = members.score, selection.size, selection.parents
    generator = load_generator(selection.streams, 0)
    for column in range(0, parents.size, LANES):
        bits, generator = advance(generator)
        winner = _pick(one_to_two(bits), size)
        lowest = gather(scores, winner)
        for _ in range(selection.tournament_size - 1):
            bits, generator = advance(generator)
            rival = _pick(one_to_two(bits), size)
            score = gather(scores, rival)
            wins = score < lowest
            winner, lowest = where(wins, rival, winner), where(wins, score, lowest)
        store(winner, parents, column)
    store_generator(generator, selection.streams, 0)


@kernel
def select_by_rank(selection: Selection, members: Batch) -> None:
    """Choose the k-th worst with probability 2k / (size (size + 1)). Equals share their chances.

    There are size (size + 1) / 2 unordered pairs, if a member may be paired with itself, and the
    k-th worst is the better one in k of them. So drawing a pair gives these chances without a sort.
    """
    scores, size, parents = members.score, selection.size, selection.parents
    generator = load_generator(selection.streams, 0)
    for column in range(0, parents.size, LANES):
        bits, generator = advance(generator)
        one, other = two_from_one_to_two(bits)
        first, second = _pick(one, size), _pick(other, size + 1)
        second = where(second == np.uint64(size), first, second)
        store(where(gather(scores, second) < gather(scores, first), second, first), parents, column)
    store_generator(generator, selection.streams, 0)


@inline
def _build_wheel(scores: Vector, size: int, wheel: Vector) -> None:
    """Fill `wheel` with the running sums of the weights."""
    best, worst = math.inf, -math.inf
    for i in range(size):
        best = min(best, scores[i])
        worst = max(worst, scores[i] if scores[i] < math.inf else -math.inf)
    spread = 0.5 * worst - 0.5 * best  # Halves, whose difference cannot overflow.
    total, least = 0.0, 1.0 / size
    for i in range(size):
        if not 0.0 < spread < math.inf:
            total += 1.0 if scores[i] == best else 0.0
        elif scores[i] < math.inf:
            total += (0.5 * worst - 0.5 * scores[i]) / spread + least
        wheel[i] = total


@kernel
def select_in_proportion(selection: Selection, members: Batch) -> None:
    """Choose with weights (worst - score) / (worst - best) + 1 / size, over the finite scores.

    If those are all equal, or one is minus infinity, the members with the lowest score share all
    the chances.
    """
    wheel, size, parents = selection.wheel, selection.size, selection.parents
    _build_wheel(members.score, size, wheel)
    generator = load_generator(selection.streams, 0)
    for column in range(0, parents.size, LANES):
        bits, generator = advance(generator)
        mark = (one_to_two(bits) - 1.0) * wheel[size - 1]
        first, length = splat(np.uint64(0)), size
        while length > 1:
            half = length >> 1
            beyond = gather(wheel, first + np.uint64(half - 1)) <= mark
            first, length = where(beyond, first + np.uint64(half), first), length - half
        store(first, parents, column)
    store_generator(generator, selection.streams, 0)
