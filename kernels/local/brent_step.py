"""Brent-STEP: a global line search along each variable in turn, for separable problems.

Where a sample is lower than both its neighbours, and the parabola through the three promises a new
best value, the next sample is its vertex, as in Brent's method. Otherwise STEP ("select the
easiest point") halves the gap in which a new best value would need the least curvature.

Baudis and Posik (2015), "Global Line Search Algorithm Hybridized with Quadratic Interpolation and
Its Extension to Separable Functions".
"""

import math

import numpy as np

from ..core.batch import Point, copy_point, new_point
from ..core.comparison import point_standing
from ..core.derivatives import Stencil, evaluate_point, new_stencil
from ..core.run_state import RunState, next_iteration, remaining
from ..core.streams import below, uniform
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state
from .settings import SearchSettings

MOST_SAMPLES = 200  # Along one variable. Choosing each takes time in proportion to their number.
_FIRST_SAMPLES = 6  # The two ends and four between them, so that a minimum can be bracketed.
_STEP_PERIOD = 4  # One sample in so many is STEP's, so that one local minimum cannot take them all.
# A new best value must be lower by this share, or near 0 by this much, so that rounding is no gain.
_LEAST_GAIN, _LEAST_GAIN_AT_ZERO = 1e-11, 1e-100
_LARGEST_SCORE = 1e300  # Stands for infinity, so that differences are not NaN.
_NARROWEST_GAP = 1e-13  # As a share of the variable's value: a few hundred floats.


@state
class Line(State):
    settings: SearchSettings  # Its population is the number of samples along one variable.
    stencil: Stencil
    trial: Point
    count: int
    places: Vector  # The values of the variable that were sampled, in rising order.
    scores: Vector
    heights: Vector  # The square root of each score's distance from the goal.
    goal: float  # Just below the best score.


def new_line(run: RunState, settings: SearchSettings) -> Line:
    places, scores, heights = np.zeros((3, MOST_SAMPLES + 1))
    return Line(
        settings=settings,
        stencil=new_stencil(run),
        trial=new_point(run.space.lower.size, run.evaluator.n_values),
        places=places,
        scores=scores,
        heights=heights,
    )


@kernel
def _insert(line: Line, place: float, score: float) -> None:
    places, scores, heights, i = line.places, line.scores, line.heights, line.count
    while i and places[i - 1] > place:
        places[i], scores[i], heights[i] = places[i - 1], scores[i - 1], heights[i - 1]
        i -= 1
    places[i], scores[i] = place, min(score, _LARGEST_SCORE)
    line.count += 1
    goal = scores[i] - _LEAST_GAIN * abs(scores[i]) - _LEAST_GAIN_AT_ZERO
    if goal < line.goal:
        line.goal = goal
        for other in range(line.count):
            heights[other] = math.sqrt(scores[other] - goal)
    heights[i] = math.sqrt(scores[i] - line.goal)


@kernel
def _best_parabola(line: Line, resolution: float) -> float:
    """Return the vertex of the lowest parabola through a bracket, or NaN if above the goal."""
    places, scores, lowest, chosen = line.places, line.scores, line.goal, math.nan
    for i in range(1, line.count - 1):
        if scores[i] <= scores[i - 1] and scores[i] <= scores[i + 1]:
            left, right = places[i] - places[i - 1], places[i + 1] - places[i]
            fall, climb = (scores[i - 1] - scores[i]) / left, (scores[i + 1] - scores[i]) / right
            curvature = (fall + climb) / (left + right)
            offset = 0.5 * (fall / curvature - left)
            depth = scores[i] - curvature * offset * offset
            if depth < lowest and abs(offset) > 0.5 * resolution:
                lowest, chosen = depth, places[i] + offset
    return chosen


@kernel
def _easiest_gap(line: Line, resolution: float) -> float:
    """Return the middle of the easiest gap that is wider than `resolution`, or NaN.

    A parabola through a gap's ends that touches the goal has the curvature (height / width)^2, with
    `height` the sum of the ends' heights. The easiest gap is that with the least.
    """
    places, heights, chosen = line.places, line.heights, math.nan
    best_width, best_height = 0.0, 1.0
    for i in range(1, line.count):
        width, height = places[i] - places[i - 1], heights[i] + heights[i - 1]
        if width * best_height > best_width * height and width > resolution:
            best_width, best_height, chosen = width, height, places[i - 1] + 0.5 * width
    return chosen


@kernel
def _search_variable(line: Line, run: RunState, point: Point, d: int) -> None:
    space, trial = run.space, line.trial
    low, high, is_integer = space.start_lower[d], space.start_upper[d], space.is_integer[d]
    resolution, phase = 1.0 if is_integer else 0.0, uniform(run.stream)
    line.count, line.goal = 0, math.inf
    _insert(line, point.x[d], point.score)
    for step in range(min(line.settings.population, MOST_SAMPLES)):
        if step < _FIRST_SAMPLES:  # The two ends, and an even grid at a random phase.
            share = min(max((step - 1 + phase) / (_FIRST_SAMPLES - 2), 0.0), 1.0)
            place = low + share * (high - low)
        else:
            place = _best_parabola(line, resolution) if step % _STEP_PERIOD else math.nan
            if math.isnan(place):
                place = _easiest_gap(line, max(resolution, _NARROWEST_GAP * abs(point.x[d])))
        if math.isnan(place):
            break
        trial.x[d], is_new = np.rint(place) if is_integer else place, True
        for i in range(line.count):
            is_new &= line.places[i] != trial.x[d]
        if is_new:
            if not evaluate_point(run, line.stencil, trial):
                break
            trial.score = point_standing(run, trial)
            _insert(line, trial.x[d], trial.score)
            if trial.score < point.score:
                copy_point(trial, point)
    trial.x[d] = point.x[d]


@kernel
def brent_step(line: Line, run: RunState, point: Point) -> None:
    """Improve an evaluated point in place, by one search along every variable."""
    space, n_dims = run.space, point.x.size
    point.score = point_standing(run, point)
    copy_point(point, line.trial)
    first = below(run.stream, n_dims)
    for k in range(n_dims):
        d = (first + k) % n_dims
        if space.lower[d] < space.upper[d]:
            if remaining(run) == 0 or not next_iteration(run):
                return
            _search_variable(line, run, point, d)
