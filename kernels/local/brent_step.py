"""A global search along each variable in turn, which solves separable problems outright.

It is Baudis and Posik's Brent-STEP: take a parabolic step in whichever valley promises to beat the
best value, and otherwise halve the gap in which a better value would need the least curvature.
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

MOST_SAMPLES = 200
_FIRST_SAMPLES = 6
_PATIENCE = 4  # One step in so many goes to a gap, whatever the valleys promise.


@state
class Line(State):
    settings: SearchSettings  # Its population is the number of samples along one variable.
    stencil: Stencil
    trial: Point
    count: int
    places: Vector  # Sorted.
    scores: Vector
    heights: Vector  # The square root of each score's distance from the goal.
    goal: float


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
    places[i], scores[i] = place, min(score, 1e300)
    line.count += 1
    goal = scores[i] - 1e-11 * abs(scores[i]) - 1e-100
    if goal < line.goal:
        line.goal = goal
        for other in range(line.count):
            heights[other] = math.sqrt(scores[other] - goal)
    heights[i] = math.sqrt(scores[i] - line.goal)


@kernel
def _best_valley(line: Line, grain: float) -> float:
    """Return the vertex of the lowest parabola through a valley if it beats the goal, else NaN."""
    places, scores, lowest, chosen = line.places, line.scores, line.goal, math.nan
    for i in range(1, line.count - 1):
        if scores[i] <= scores[i - 1] and scores[i] <= scores[i + 1]:
            left, right = places[i] - places[i - 1], places[i + 1] - places[i]
            fall, climb = (scores[i - 1] - scores[i]) / left, (scores[i + 1] - scores[i]) / right
            bend = (fall + climb) / (left + right)
            offset = 0.5 * (fall / bend - left)
            depth = scores[i] - bend * offset * offset
            if depth < lowest and abs(offset) > 0.5 * grain:
                lowest, chosen = depth, places[i] + offset
    return chosen


@kernel
def _easiest_gap(line: Line, grain: float) -> float:
    """Return the middle of the most promising gap wider than `grain`, or NaN."""
    places, heights, chosen = line.places, line.heights, math.nan
    best_width, best_height = 0.0, 1.0
    for i in range(1, line.count):
        width, height = places[i] - places[i - 1], heights[i] + heights[i - 1]
        if width * best_height > best_width * height and width > grain:
            best_width, best_height, chosen = width, height, places[i - 1] + 0.5 * width
    return chosen


@kernel
def _search_variable(line: Line, run: RunState, point: Point, d: int) -> None:
    space, trial = run.space, line.trial
    low, high, is_integer = space.start_lower[d], space.start_upper[d], space.is_integer[d]
    grain, phase = 1.0 if is_integer else 0.0, uniform(run.stream)
    line.count, line.goal = 0, math.inf
    _insert(line, point.x[d], point.score)
    for step in range(min(line.settings.population, MOST_SAMPLES)):
        if step < _FIRST_SAMPLES:  # The two ends, and an even grid at a random phase.
            share = min(max((step - 1 + phase) / (_FIRST_SAMPLES - 2), 0.0), 1.0)
            place = low + share * (high - low)
        else:
            place = _best_valley(line, grain) if step % _PATIENCE else math.nan
            if math.isnan(place):
                place = _easiest_gap(line, max(grain, 1e-13 * abs(point.x[d])))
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
