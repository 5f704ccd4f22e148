"""One descent of CMA-ES: sampling within the bounds, ranking, and deciding when to stop.

Hansen and Ostermeier, "Completely derandomized self-adaptation in evolution strategies",
Evolutionary Computation 9, 2001. What it learns is in `covariance_adaptation`.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, Space, copy_vector, new_batch, take_point
from ..core.evaluation import evaluate
from ..core.projection import project
from ..core.run_state import RunState, next_iteration, remaining
from ..core.sorting import Sorter, new_sorter, stable_sort
from ..core.starts import count_starts, evaluate_starts
from ..core.streams import seed_lane_streams
from ..local.settings import ROUNDING, SearchSettings, is_outclassed
from ..penalty.epsilon_ranking import SHARE_WITH_SLACK, Ranking, loosen, new_ranking, rank, tighten
from ..runtime.arrays import Indices, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, Lanes, maximum, minimum, where
from ..runtime.rows import load, store
from ..runtime.state import State, state
from .covariance_adaptation import Gaussian, adapt, deviation, draw_steps, new_gaussian, reset

# Of a variable's range: how far from a bound samples begin to bend toward it. A wider margin bends
# straight valleys that pass near a bound, which slows the learning of their direction.
_MARGIN = 0.01
_WIDEST = 1 / 3  # Of a variable's range: the largest standard deviation, as in pycma.
# The cap on an integer variable's least deviation, from Marty, Hansen, Auger, Semet and Heron,
# "LB+IC-CMA-ES: two simple modifications of CMA-ES to handle mixed-integer problems", 2024.
_INTEGER_DEVIATION = 0.2
# Of sigma, when most samples tie: about the tutorial's escape from a plateau.
_PLATEAU_GROWTH = 1.4
# In Hansen's windows of 10 + 30 n / lambda generations: how long the epsilon rule's slack lasts.
# That is several times what learning the shape of a thin feasible region takes.
_SLACK_WINDOWS = 10

# When to stop.
_AGREEMENT = 16.0 * ROUNDING  # Scores this close, relatively, differ only by rounding.
_NO_EFFECT = 4.0 * ROUNDING  # A deviation this small, relatively, hardly moves a variable.
_NO_EFFECT_AT_ZERO = 1e-15  # The same where the variable is near 0, for a range of 1 or more.
# In generations plus windows: how long the scores may agree, and their median fail to improve.
_FLAT_GENERATIONS, _FLAT_WINDOWS = 3, 0.25
_STAGNANT_GENERATIONS, _STAGNANT_WINDOWS = 60, 3


@state
class Cmaes(State):
    settings: SearchSettings  # `reach` is the first sigma, and `population` is lambda.
    tolerance: float  # Scores agree if they differ by no more than this, or by rounding.
    ranking: Ranking
    uses_epsilon: bool  # Whether constraints have a shrinking slack.
    sorter: Sorter
    gaussian: Gaussian  # Over the variables that are not fixed.
    movable: Indices
    spans: Vector
    batch: Batch


def new_cmaes(
    run: RunState, settings: SearchSettings, capacity: int, is_diagonal: bool, tolerance: float
) -> Cmaes:
    space = run.space
    movable = np.flatnonzero(space.lower < space.upper).astype(np.int64)
    return Cmaes(
        settings=settings,
        tolerance=tolerance,
        ranking=new_ranking(run),
        sorter=new_sorter(capacity),
        gaussian=new_gaussian(movable.size, capacity, is_diagonal),
        movable=movable,
        spans=np.maximum((space.start_upper - space.start_lower)[movable], 1e-300),
        batch=new_batch(space.lower.size, run.evaluator.n_values, capacity),
    )


@inline
def default_population(n: int) -> int:
    """Return Hansen's lambda for `n` variables."""
    return 4 + int(3.0 * math.log(max(n, 1)))


@inline
def _fold(u: Lanes, low: float, high: float, margin: float) -> Lanes:
    """Map the line smoothly into the bounds, so that an optimum on a bound looks like any other.

    The map is linear inside, quadratic near a bound and mirrored beyond it, like pycma's.
    """
    u = maximum(u, 2.0 * (low - margin) - u)
    u = minimum(u, 2.0 * (high + margin) - u)
    under, over, bend = u - (low - margin), u - (high + margin), 0.25 / margin
    x = where(u < low + margin, low + under * bend * under, u)
    x = where(u > high - margin, high - over * bend * over, x)
    return project(x, low, high)


@inline
def _unfold(x: float, low: float, high: float, margin: float) -> float:
    if x < low + margin:
        return low - margin + 2.0 * margin * math.sqrt((x - low) / margin)
    if x > high - margin:
        return high + margin - 2.0 * margin * math.sqrt((high - x) / margin)
    return x


@inline
def _begin(strategy: Cmaes, run: RunState, x: Vector) -> None:
    space, gaussian, settings = run.space, strategy.gaussian, strategy.settings
    reset(gaussian, min(settings.population, strategy.sorter.order.size), settings.reach)
    seed_lane_streams(gaussian.streams, run.stream)
    strategy.ranking.slack = 0.0
    for d in range(x.size):
        for column in range(0, gaussian.size, LANES):
            store(x[d], strategy.batch.x, d, column)
    for k in range(strategy.movable.size):
        d, span = strategy.movable[k], strategy.spans[k]
        gaussian.mean[k] = _unfold(x[d], space.lower[d], space.upper[d], _MARGIN * span)
        gaussian.scales[k] = span


@inline
def _sample(strategy: Cmaes, space: Space) -> None:
    gaussian, x = strategy.gaussian, strategy.batch.x
    draw_steps(gaussian)
    for k in range(strategy.movable.size):
        d, margin = strategy.movable[k], _MARGIN * strategy.spans[k]
        mean, scale = gaussian.mean[k], gaussian.sigma * gaussian.scales[k]
        low, high, is_integer = space.lower[d], space.upper[d], space.is_integer[d]
        for column in range(0, gaussian.size, LANES):
            value = _fold(mean + scale * load(gaussian.y, k, column), low, high, margin)
            store(rint(value) + 0.0 if is_integer else value, x, d, column)


@kernel
def _bound_deviations(strategy: Cmaes, space: Space) -> bool:
    """Keep deviations within the box, and integers on the move. Return whether any has effect."""
    gaussian, has_effect = strategy.gaussian, False
    for k in range(strategy.movable.size):
        span, now = strategy.spans[k], deviation(gaussian, k)
        if not 0.0 < now < math.inf:
            return False
        has_effect |= now > _NO_EFFECT * abs(gaussian.mean[k]) + _NO_EFFECT_AT_ZERO * min(span, 1.0)
        wanted = min(now, _WIDEST * span)
        if space.is_integer[strategy.movable[k]]:
            wanted = max(wanted, min(_INTEGER_DEVIATION, gaussian.mu_eff / gaussian.mean.size))
        if wanted != now:
            gaussian.scales[k] *= wanted / now
    return has_effect


@inline
def _rank_samples(strategy: Cmaes, generations_with_slack: float) -> None:
    ranking, batch, gaussian = strategy.ranking, strategy.batch, strategy.gaussian
    if strategy.uses_epsilon and gaussian.generation == 0:
        loosen(ranking, batch, gaussian.size, strategy.sorter)
    elif ranking.slack > 0.0:
        tighten(ranking, gaussian.generation / generations_with_slack)
    rank(ranking, batch, gaussian.size)
    stable_sort(strategy.sorter, batch.score, gaussian.size)


@kernel
def cmaes(strategy: Cmaes, run: RunState, point: Point) -> None:
    """Search around `point.x` until the samples agree, and leave the best of them in `point`."""
    gaussian, batch = strategy.gaussian, strategy.batch
    order, scores = strategy.sorter.order, batch.score
    if run.nfev == 0:  # Every method begins with the run's starting points.
        evaluate_starts(run, batch, count_starts(run))
        copy_vector(run.best.x, point.x)
    _begin(strategy, run, point.x)
    size = gaussian.size
    window = 10 + 30 * gaussian.mean.size // size
    with_slack = min(_SLACK_WINDOWS * window, SHARE_WITH_SLACK * remaining(run) / size)
    point.score = point.violation = best_median = math.inf
    flat = stagnant = 0
    can_move = _bound_deviations(strategy, run.space)  # If not, one generation is still evaluated.
    while remaining(run) and next_iteration(run):
        _sample(strategy, run.space)
        evaluate(run, batch, size)
        _rank_samples(strategy, with_slack)
        best, median = scores[order[0]], scores[order[size // 2]]
        if best < point.score:
            take_point(batch, order[0], point)
        spread = scores[order[3 * size // 4]] - best  # Without the worst quarter's outliers.
        agree = not spread > max(_AGREEMENT * abs(best), strategy.tolerance)
        flat = flat + 1 if agree or is_outclassed(strategy.settings, best, spread) else 0
        stagnant = 0 if median < best_median else stagnant + 1
        best_median = min(median, best_median)
        if strategy.ranking.slack > 0.0:  # These scores cannot be compared with later ones.
            point.score = best_median = math.inf
            flat = 0
        if not can_move or flat > _FLAT_GENERATIONS + _FLAT_WINDOWS * window:
            return
        if stagnant > _STAGNANT_GENERATIONS + _STAGNANT_WINDOWS * window:
            return
        if not adapt(gaussian, run, order):
            return
        if spread == 0.0:
            gaussian.sigma *= _PLATEAU_GROWTH
        if not _bound_deviations(strategy, run.space):
            return
