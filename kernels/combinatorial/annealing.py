"""Simulated annealing over the whole-numbered variables, with the others held still.

Kirkpatrick, Gelatt and Vecchi, "Optimization by simulated annealing", Science 220, 1983. A black
box has no known scale, so the schedule is one of acceptance rates, and the temperature follows it
by feedback. The kinds of move are drawn by how often each has lately paid.

The numbers were checked on random tours, flow shops and quadratic assignments, where results hardly
changed within a factor of three of each.
"""

import math

import numpy as np

from ..core.batch import (
    Batch,
    Point,
    copy_point,
    copy_vector,
    new_batch,
    new_point,
    take_point,
    write_column,
)
from ..core.evaluation import evaluate
from ..core.run_state import RunState, next_iteration, remaining
from ..core.streams import below, uniform
from ..runtime.arrays import Indices, Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import IDLE, Routine, invoke
from ..runtime.state import State, state
from .moves import N_REORDERINGS, Neighbourhood, change, rearrange

_OTHER_MOVE = N_REORDERINGS  # Of choices and integers.
_ONE_MORE_CHANGE = 0.4  # The chance of it. Against a constraint, one change must pay for another.

# The share of worse points that is accepted falls through a cooling. It ends at about one for each
# pass through the neighbourhood, and starts higher the more passes the cooling has.
_LAST_RATE, _FIRST_RATE_PER_PASS, _MOST_RATE = 0.5, 2.0, 0.2
_GAIN = 0.3  # Of the feedback on the logarithm of the temperature.
_PASSES = 60  # In the first cooling. Each later one is twice as long.

_MEMORY = 0.995  # Of a move's record, at each use.
_LEAST_CHANCE = 0.15  # Of a move, beside that of the best.
_WEIGHT_FACTOR = 1.01  # At each step, so that the walk keeps near the edge of the feasible region.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-100, 1e100
_PROPOSALS_PER_ITERATION = 128


@state
class Annealing(State):
    neighbourhood: Neighbourhood
    movable: Indices
    n_neighbours: float  # Roughly.
    width: int  # Proposals that are made from one point, and evaluated together.
    proposals: Batch
    moves: Indices  # The kind of each.
    trial: Vector
    current: Point
    priorities: Vector  # The cost is the sum of the objectives, each times its entry here.
    keep: Routine  # (run, batch, count), for several objectives: add to the front.

    temperature: float  # 0 until a worse point has shown a scale.
    weight: float  # Of the violation. 0 until a trade against the objective has shown a scale.
    payoffs: Vector  # For each kind of move, the recent share that were improvements.
    length: int  # Of the cooling under way, in proposals.
    made: int


def new_annealing(run: RunState, neighbourhood: Neighbourhood, width: int) -> Annealing:
    space, n_values = run.space, run.evaluator.n_values
    movable = np.flatnonzero(space.is_integer & (space.lower < space.upper)).astype(np.int64)
    is_unordered = neighbourhood.is_choice | (neighbourhood.permutation_of >= 0)
    ways = np.where(is_unordered, space.upper - space.lower, 2.0)
    ways[neighbourhood.permutation_of >= 0] /= 2  # Two items make a move.
    return Annealing(
        neighbourhood=neighbourhood,
        movable=movable,
        n_neighbours=max(ways[movable].sum(), 1.0),
        width=width,
        proposals=new_batch(space.lower.size, n_values, max(width, 1 + len(space.more_x0))),
        moves=np.zeros(width, np.int64),
        trial=np.zeros(space.lower.size),
        current=new_point(space.lower.size, n_values),
        priorities=np.ones(run.evaluator.n_objectives),
        keep=IDLE,
        payoffs=np.zeros(N_REORDERINGS + 1),
    )


@inline
def _draw_reordering(search: Annealing, run: RunState) -> int:
    """Probability matching, by rejection."""
    best = 0.0
    for move in range(N_REORDERINGS):
        best = max(best, search.payoffs[move])
    while True:
        move = below(run.stream, N_REORDERINGS)
        if uniform(run.stream) * best <= max(search.payoffs[move], _LEAST_CHANCE * best):
            return move


@kernel
def _propose(search: Annealing, run: RunState, column: int) -> None:
    neighbourhood, movable, stream, x = (
        search.neighbourhood,
        search.movable,
        run.stream,
        search.trial,
    )
    copy_vector(search.current.x, x)
    search.moves[column], d = _OTHER_MOVE, -1
    if movable.size:
        d = movable[below(stream, movable.size)]
        if neighbourhood.permutation_of[d] >= 0:
            move = search.moves[column] = _draw_reordering(search, run)
            rearrange(neighbourhood, stream, x, neighbourhood.permutation_of[d], move)
            d = -1
    while d >= 0:
        change(neighbourhood, run.space, stream, x, d)
        d = movable[below(stream, movable.size)] if uniform(stream) < _ONE_MORE_CHANGE else -1
    write_column(x, search.proposals.x, column)


@inline
def _total_violation(run: RunState, values: Vector, largest: float) -> float:
    """The sum tells more than the largest does of how far a point is from being feasible."""
    if largest <= run.feasibility_tol or largest == math.inf:
        return 0.0 if largest < math.inf else largest
    total, first = 0.0, run.evaluator.n_objectives
    for k in range(first, values.size):
        total += max(values[k], 0.0) if k < first + run.evaluator.n_ineq else abs(values[k])
    return total


@inline
def _extra_cost(search: Annealing, values: Vector) -> float:
    total = 0.0
    for k in range(search.priorities.size):
        total += search.priorities[k] * (values[k] - search.current.values[k])
    return total


@inline
def _rise(search: Annealing, cost: float, violation: float) -> float:
    """Return the change in the penalised objective, given those in its two parts."""
    if violation == 0.0 or (search.weight == 0.0 and not abs(cost * violation) > 0.0):
        return cost if violation == 0.0 else violation
    if not abs(violation) < math.inf:
        return violation
    if search.weight == 0.0:
        search.weight = min(max(2.0 * abs(cost / violation), _LEAST_WEIGHT), _MOST_WEIGHT)
    return cost + search.weight * violation


@inline
def _target_rate(search: Annealing) -> float:
    passes = max(search.length / search.n_neighbours, 1.0)
    last = min(_LAST_RATE / search.n_neighbours, _MOST_RATE)
    first = min(_FIRST_RATE_PER_PASS * passes / search.n_neighbours, _MOST_RATE)
    return first * (last / first) ** (search.made / search.length)


@inline
def _chance(search: Annealing, rise: float, rate: float) -> float:
    """Return Metropolis's chance of accepting a worse point, and steer its mean toward `rate`."""
    if rise == math.inf:
        return 0.0
    if search.temperature == 0.0:
        search.temperature = rise / -math.log(rate)
    chance = math.exp(-rise / search.temperature)
    search.temperature *= 1.0 + _GAIN * (rate - chance)
    return chance


@kernel
def _step(search: Annealing, run: RunState) -> None:
    """Evaluate some neighbours, and go to the best of those that are accepted."""
    current, proposals, rate = search.current, search.proposals, _target_rate(search)
    for column in range(search.width):
        _propose(search, run, column)
    count = evaluate(run, proposals, search.width)
    if search.priorities.size > 1:
        invoke(search.keep, run, proposals, count)
    search.made += search.width
    own, chosen, least = _total_violation(run, current.values, current.violation), -1, math.inf
    for column in range(count):
        values = proposals.values[:, column]
        violation = _total_violation(run, values, proposals.violation[column])
        rise = _rise(search, _extra_cost(search, values), violation - own)
        rise = 0.0 if math.isnan(rise) else rise  # Both points are infinitely bad.
        move = search.moves[column]
        search.payoffs[move] += (1.0 - _MEMORY) * ((rise < 0.0) - search.payoffs[move])
        is_accepted = rise <= 0.0 or uniform(run.stream) < _chance(search, rise, rate)
        if is_accepted and rise < least:
            chosen, least = column, rise
        if search.weight and (own or violation):
            weight = search.weight * _WEIGHT_FACTOR if own else search.weight / _WEIGHT_FACTOR
            search.weight = min(max(weight, _LEAST_WEIGHT), _MOST_WEIGHT)
    if chosen >= 0:
        take_point(proposals, chosen, current)


@inline
def _begin_cooling(search: Annealing, start: Point, length: int) -> None:
    copy_point(start, search.current)
    search.length, search.made, search.temperature, search.weight = max(length, 1), 0, 0.0, 0.0
    for move in range(search.payoffs.size):
        search.payoffs[move] = 0.5


@kernel
def cool(search: Annealing, run: RunState, point: Point) -> None:
    """Spend what the run allows on one cooling from an evaluated point, and leave its end there."""
    _begin_cooling(search, point, remaining(run))
    while remaining(run) and search.made < search.length:
        _step(search, run)
    copy_point(search.current, point)


@kernel
def anneal(search: Annealing, run: RunState) -> None:
    """Go on with a run whose starting points have been evaluated."""
    length = int(_PASSES * search.n_neighbours)
    search.made = search.length = 0
    while next_iteration(run):
        if search.made >= search.length:
            left = remaining(run)
            _begin_cooling(search, run.best, left if left < 2 * length else length)
            length = min(2 * length, left)
        stop = min(search.made + _PROPOSALS_PER_ITERATION, search.length)
        while remaining(run) and search.made < stop:
            _step(search, run)
