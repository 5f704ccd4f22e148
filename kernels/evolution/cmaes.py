"""An evolution strategy that learns the covariance of its steps.

It is CMA-ES with negative weights, in Beyer and Sendhoff's form, which updates a square root of the
covariance and so needs no decomposition. With many variables only the diagonal is learnt.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, new_batch, take_point
from ..core.evaluation import evaluate
from ..core.projection import project
from ..core.run_state import RunState, next_iteration, remaining
from ..core.sorting import sort_order
from ..core.streams import (
    advance,
    load_generator,
    new_lane_streams,
    seed_lane_streams,
    store_generator,
    two_from_one_to_two,
)
from ..core.vectors import clear, dot
from ..local.settings import ROUNDING, SearchSettings, is_outclassed
from ..penalty.epsilon_ranking import Ranking, new_ranking, rank
from ..runtime.arrays import Indices, Matrix, Vector, WordMatrix
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, Lanes, maximum, minimum, splat, where
from ..runtime.rows import aligned_zeros, load, padded, store
from ..runtime.state import State, state

MOST_CORRELATED = 100
_MARGIN = 0.05  # Of a variable's range: how far from a bound samples begin to bend toward it.
_WIDEST = 0.5  # Of a variable's range: the largest deviation.


@state
class Cmaes(State):
    settings: (
        SearchSettings  # Its reach is the first deviation, and `population` the samples' number.
    )
    ranking: Ranking
    movable: Indices
    spans: Vector
    batch: Batch
    streams: WordMatrix
    order: Indices

    size: int
    weights: Vector  # By rank. The positive ones sum to 1.
    mass: float  # How many equal parents the positive weights are worth.
    path_rate: float
    matrix_rate: float
    step_rate: float

    mean: Vector
    sigma: float
    root: Matrix  # A sample is mean + sigma * spans * (root @ z). One column if it is diagonal.
    is_diagonal: bool
    z: Matrix  # (n_movable, width)
    y: Matrix  # root @ z
    z_rows: Matrix  # The transpose of z.
    shares: Vector  # Each sample's weight in the update of the root.
    step_path: Vector
    root_path: Vector


def new_cmaes(run: RunState, settings: SearchSettings, capacity: int) -> Cmaes:
    space, width = run.space, padded(capacity)
    movable = np.flatnonzero(space.lower < space.upper).astype(np.int64)
    size = movable.size
    is_diagonal = size > MOST_CORRELATED
    return Cmaes(
        settings=settings,
        ranking=new_ranking(run),
        movable=movable,
        spans=np.maximum((space.start_upper - space.start_lower)[movable], 1e-300),
        batch=new_batch(space.lower.size, run.evaluator.n_values, capacity),
        streams=new_lane_streams(LANES),
        order=np.zeros(capacity, np.int64),
        weights=np.zeros(capacity),
        mean=np.zeros(size),
        root=np.zeros((size, 1 if is_diagonal else padded(size))),
        is_diagonal=is_diagonal,
        z=aligned_zeros(size, width),
        y=aligned_zeros(size, width),
        z_rows=np.zeros((0 if is_diagonal else capacity, padded(size))),
        shares=np.zeros(capacity),
        step_path=np.zeros(size),
        root_path=np.zeros(padded(size)),
    )


@kernel
def _set_rates(strategy: Cmaes) -> None:
    """Hansen's default weights and learning rates."""
    n, size, weights = strategy.mean.size, strategy.size, strategy.weights
    positive = negative = squares = 0.0
    for i in range(size):
        weights[i] = math.log(0.5 * (size + 1) / (i + 1))
        positive, negative = positive + max(weights[i], 0.0), negative + max(-weights[i], 0.0)
        squares += max(weights[i], 0.0) ** 2
    mass = strategy.mass = positive * positive / squares
    speed = (n + 2.0) / 3.0 if strategy.is_diagonal else 1.0
    first = strategy.path_rate = 2.0 * speed / ((n + 1.3) ** 2 + mass)
    rate = 2.0 * speed * (mass - 1.75 + 1.0 / mass) / ((n + 2.0) ** 2 + mass)
    strategy.matrix_rate = rate = min(rate, 1.0 - first)
    strategy.step_rate = (mass + 2.0) / (n + mass + 5.0)
    # More negative weight than this could turn the root inside out.
    active = min(1.0 + first / rate, 2.0 / (n * rate))
    for i in range(size):
        weights[i] *= 1.0 / positive if weights[i] > 0.0 else active / negative


@kernel
def _begin(strategy: Cmaes, run: RunState, x: Vector) -> None:
    space, root, columns = run.space, strategy.root, strategy.batch.x
    strategy.size = min(strategy.settings.population, strategy.order.size)
    strategy.sigma = strategy.settings.reach
    seed_lane_streams(strategy.streams, run.stream)
    clear(strategy.step_path)
    clear(strategy.root_path)
    for d in range(x.size):
        for column in range(0, strategy.size, LANES):
            store(x[d], columns, d, column)
    for k in range(strategy.mean.size):
        d, margin = strategy.movable[k], _MARGIN * strategy.spans[k]
        low, high, mean = space.lower[d], space.upper[d], x[d]
        if x[d] < low + margin:  # The inverse of `_fold`.
            mean = low - margin + 2.0 * margin * math.sqrt((x[d] - low) / margin)
        elif x[d] > high - margin:
            mean = high + margin - 2.0 * margin * math.sqrt((high - x[d]) / margin)
        strategy.mean[k] = mean
        clear(root[k])
        root[k, 0 if strategy.is_diagonal else k] = 1.0


@inline
def _fold(u: Lanes, low: float, high: float, margin: float) -> Lanes:
    """Map the line smoothly into the bounds, so that an optimum on a bound looks like any other."""
    u = maximum(u, 2.0 * (low - margin) - u)
    u = minimum(u, 2.0 * (high + margin) - u)
    under, over, bend = u - (low - margin), u - (high + margin), 0.25 / margin
    x = where(u < low + margin, low + under * bend * under, u)
    x = where(u > high - margin, high - over * bend * over, x)
    return project(x, low, high)


@kernel
def _sample(strategy: Cmaes, run: RunState) -> None:
    space, z, y, root, x = run.space, strategy.z, strategy.y, strategy.root, strategy.batch.x
    n, generator = strategy.mean.size, load_generator(strategy.streams, 0)
    for column in range(0, strategy.size, LANES):
        for k in range(n):
            # Six uniform draws are near enough to a normal one, and need no logarithm.
            total = splat(-9.0)
            for _ in range(3):
                bits, generator = advance(generator)
                first, second = two_from_one_to_two(bits)
                total = total + first + second
            store(math.sqrt(2.0) * total, z, k, column)
        for k in range(n):
            step = root[k, 0] * load(z, k if strategy.is_diagonal else 0, column)
            for j in range(1, 0 if strategy.is_diagonal else n):
                step = step + root[k, j] * load(z, j, column)
            store(step, y, k, column)
            d, span = strategy.movable[k], strategy.spans[k]
            wanted = strategy.mean[k] + strategy.sigma * span * step
            value = _fold(wanted, space.lower[d], space.upper[d], _MARGIN * span)
            store(rint(value) + 0.0 if space.is_integer[d] else value, x, d, column)
    store_generator(generator, strategy.streams, 0)


@kernel
def _recombine(strategy: Cmaes) -> None:
    """Move the mean, the two paths and sigma."""
    z, y, order, weights = strategy.z, strategy.y, strategy.order, strategy.weights
    step_path, root_path, mass = strategy.step_path, strategy.root_path, strategy.mass
    n, rate = strategy.mean.size, strategy.step_rate
    fading = (4.0 + mass / n) / (n + 4.0 + 2.0 * mass / n)
    for k in range(n):
        mean_z = mean_y = 0.0
        for i in range(strategy.size // 2):
            mean_z += weights[i] * z[k, order[i]]
            mean_y += weights[i] * y[k, order[i]]
        strategy.mean[k] += strategy.sigma * strategy.spans[k] * mean_y
        step_path[k] += math.sqrt(rate * (2.0 - rate) * mass) * mean_z - rate * step_path[k]
        root_path[k] += math.sqrt(fading * (2.0 - fading) * mass) * mean_z - fading * root_path[k]
    damping = 1.0 + rate + 2.0 * max(math.sqrt((mass - 1.0) / (n + 1.0)) - 1.0, 0.0)
    expected = math.sqrt(n) * (1.0 - 0.25 / n + 1.0 / (21.0 * n * n))
    surplus = math.sqrt(dot(step_path, step_path)) / expected - 1.0
    strategy.sigma *= math.exp(min(rate / damping * surplus, 1.0))


@kernel
def _adapt_root(strategy: Cmaes) -> None:
    """root *= I + (path_rate * (p p' - I) + matrix_rate * sum(weight * (z z' - I))) / 2"""
    z, y, z_rows, root = strategy.z, strategy.y, strategy.z_rows, strategy.root
    n, size, shares, path = strategy.mean.size, strategy.size, strategy.shares, strategy.root_path
    path_share = 0.5 * strategy.path_rate * min(1.0, 3.0 * n / dot(path, path))
    decay = 0.5 * strategy.path_rate
    for position in range(size):
        i, share = strategy.order[position], 0.5 * strategy.matrix_rate * strategy.weights[position]
        decay += share
        if not strategy.is_diagonal:
            for k in range(n):
                z_rows[i, k] = z[k, i]
            if share < 0.0:
                share *= n / dot(z_rows[i], z_rows[i])
        shares[i] = share
    for k in range(n):
        if strategy.is_diagonal:
            growth = path_share * path[k] * path[k] - decay
            for i in range(size):
                growth += shares[i] * z[k, i] * z[k, i]
            root[k, 0] *= math.exp(growth)
            continue
        along_path = path_share * dot(root[k], path)
        for column in range(0, n, LANES):
            row = (1.0 - decay) * load(root, k, column) + along_path * load(path, column)
            for i in range(size):
                row = row + shares[i] * y[k, i] * load(z_rows, i, column)
            store(row, root, k, column)


@kernel
def _bound_deviations(strategy: Cmaes, run: RunState) -> bool:
    """Keep deviations within the box, and integers on the move. Return whether any is left."""
    root, is_alive = strategy.root, False
    # Marty, Hansen, Auger and Semet's least deviation of an integer variable.
    least = min(0.2, strategy.mass / strategy.mean.size)
    for k in range(strategy.mean.size):
        span = strategy.spans[k]
        deviation = strategy.sigma * span * math.sqrt(dot(root[k], root[k]))
        if not 0.0 < deviation < math.inf:
            return False
        is_alive |= deviation > 4.0 * ROUNDING * abs(strategy.mean[k]) + 1e-15 * min(span, 1.0)
        wanted = min(deviation, _WIDEST * span)
        if run.space.is_integer[strategy.movable[k]]:
            wanted = max(wanted, least)
        for j in range(root.shape[1] if wanted != deviation else 0):
            root[k, j] *= wanted / deviation
    return is_alive


@kernel
def cmaes(strategy: Cmaes, run: RunState, point: Point) -> None:
    """Search around `point.x` until the samples agree, and leave the best of them in `point`."""
    batch, order, scores = strategy.batch, strategy.order, strategy.batch.score
    _begin(strategy, run, point.x)
    _set_rates(strategy)
    size, n = strategy.size, strategy.mean.size
    window = 10 + 30 * n // size
    point.score = point.violation = record = math.inf
    slow = idle = 0
    while _bound_deviations(strategy, run) and remaining(run) and next_iteration(run):
        _sample(strategy, run)
        evaluate(run, batch, size)
        rank(strategy.ranking, batch, size)
        sort_order(scores, size, order)
        best, median = scores[order[0]], scores[order[size // 2]]
        if best < point.score:
            take_point(batch, order[0], point)
        spread = scores[order[3 * size // 4]] - best
        is_slow = not spread > 16.0 * ROUNDING * abs(best)
        slow = slow + 1 if is_slow or is_outclassed(strategy.settings, best, spread) else 0
        record, idle = min(median, record), 0 if median < record else idle + 1
        if slow > 3 + window // 4 or idle > 60 + 3 * window:
            return
        _recombine(strategy)
        _adapt_root(strategy)
        if spread == 0.0:  # On a plateau, look farther.
            strategy.sigma *= 1.4
