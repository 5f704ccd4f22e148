"""Hops among the assignments of the integer variables, each followed by a descent in the others.

A switch that turns a continuous variable on and off can seldom change alone: where at most so many
may be on, another must go off at once, and the design is infeasible until a descent has moved what
they switch. So a move steps one integer, or two in opposite directions. A descent costs far more
than a move, so no assignment is tried twice. Once those next to the best are used up, moves either
start from the runners-up in turn, which is best-first search, or are chained, as in variable
neighbourhood search (Mladenovic and Hansen, Computers and Operations Research 24, 1997).
"""

import math

import numpy as np

from ..combinatorial.moves import Neighbourhood, change, is_unordered
from ..core.batch import Point, Space, copy_point, copy_vector, new_point
from ..core.derivatives import Stencil, evaluate_point, new_stencil
from ..core.run_state import RunState
from ..core.sampling import draw_point
from ..core.streams import below, uniform
from ..runtime.arrays import Indices, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.state import State, state

_TABLE_SIZE, _MOST_TRIED = 8191, 6000  # With so many entries it is emptied, and the search repeats.
_EXCHANGE_CHANCE = 0.7  # There are many more pairs than single steps.
# Steps of one would need too many descents to cross a wide range, so there most moves are leaps.
# Their lengths are log-uniform.
_WIDE_SPAN, _LEAP_CHANCE = 8, 0.7
_DRAWS_PER_INTEGER = 16  # So many draws that are all known show that few are left at their depth.
_MOST_DEPTH = 4  # Moves in a chain. More would be as good as a random assignment.
# On portfolios of assets, this mix found more optima than either chains or runners-up alone.
_CHAIN_CHANCE = 0.5
_RUNNERS_UP, _PROMISING_PLACES = 16, 4
_MOST_REJECTIONS = 16  # In one turn. Each costs two evaluations.


@state
class Assignments(State):
    integers: Indices  # Those that are not fixed. Empty if there is no continuous variable.
    weights: Vector  # Unrelated numbers, so that a weighted sum tells assignments apart.
    tried: Vector  # A hash table of those sums, with linear probing. NaN marks a free slot.
    n_tried: int
    runners_up: Matrix  # Points at which descents ended, as rows.
    standings: Vector  # Of those. Infinity marks a free row.
    neighbourhood: Neighbourhood
    stencil: Stencil
    probe: Point
    has_found: bool  # Whether the last call of `reassign` did.


def movable_integers(space: Space) -> Indices:
    """Return the integers of a mixed design, or none."""
    is_movable = space.is_integer & (space.lower < space.upper) & (space.free.size > 0)
    return np.flatnonzero(is_movable).astype(np.int64)


def new_assignments(run: RunState, neighbourhood: Neighbourhood) -> Assignments:
    integers = movable_integers(run.space)
    return Assignments(
        integers=integers,
        weights=np.sin(1.0 + np.arange(integers.size)),
        tried=np.full(_TABLE_SIZE if integers.size else 0, np.nan),
        runners_up=np.empty((_RUNNERS_UP if integers.size else 0, run.space.lower.size)),
        standings=np.empty(_RUNNERS_UP if integers.size else 0),
        neighbourhood=neighbourhood,
        stencil=new_stencil(run),
        probe=new_point(run.space.lower.size, run.evaluator.n_values),
    )


@kernel
def forget(assignments: Assignments) -> None:
    for slot in range(assignments.tried.size):
        assignments.tried[slot] = math.nan
    assignments.n_tried = 0
    for row in range(assignments.standings.size):
        assignments.standings[row] = math.inf


@inline
def _extreme(values: Vector, sign: float) -> int:
    """Return the place of the least value, or with a sign of -1 that of the greatest."""
    place = 0
    for k in range(1, values.size):
        place = k if sign * values[k] < sign * values[place] else place
    return place


@inline
def is_promising(assignments: Assignments, standing: float) -> bool:
    """Return whether this would be among the first of the runners-up."""
    ahead = 0
    for row in range(assignments.standings.size):
        ahead += assignments.standings[row] < standing
    return ahead < _PROMISING_PLACES


@kernel
def keep_runner_up(assignments: Assignments, x: Vector, standing: float) -> None:
    row = _extreme(assignments.standings, -1.0)
    if standing < assignments.standings[row]:
        assignments.standings[row] = standing
        copy_vector(x, assignments.runners_up[row])


@kernel
def _is_new(assignments: Assignments, x: Vector) -> bool:
    """Enter the integers of `x` in the table, and return whether they were absent."""
    key = 0.0
    for k in range(assignments.integers.size):
        key += assignments.weights[k] * x[assignments.integers[k]]
    slot = int(abs(key) % 1.0 * 2.0**40) % _TABLE_SIZE
    if assignments.n_tried >= _MOST_TRIED:
        forget(assignments)
    while not math.isnan(assignments.tried[slot]):
        if assignments.tried[slot] == key:
            return False
        slot = (slot + 1) % _TABLE_SIZE
    assignments.tried[slot] = key
    assignments.n_tried += 1
    return True


@inline
def _can_step(space: Space, x: Vector, d: int, step: float) -> bool:
    return space.lower[d] <= x[d] + step <= space.upper[d]


@kernel
def _move(assignments: Assignments, run: RunState, x: Vector) -> None:
    space, stream, integers = run.space, run.stream, assignments.integers
    d, step = integers[below(stream, integers.size)], 2.0 * below(stream, 2) - 1.0
    step = step if _can_step(space, x, d, step) else -step
    span = space.upper[d] - space.lower[d]
    if is_unordered(assignments.neighbourhood, d):
        change(assignments.neighbourhood, space, stream, x, d)
    elif span > _WIDE_SPAN and uniform(stream) < _LEAP_CHANCE:
        room = space.upper[d] - x[d] if step > 0 else x[d] - space.lower[d]
        x[d] += step * np.floor(min((room + 1.0) ** uniform(stream), room))
        return
    else:
        x[d] += step
    if uniform(stream) < _EXCHANGE_CHANCE:
        for _ in range(integers.size):
            other = integers[below(stream, integers.size)]
            is_ordered = not is_unordered(assignments.neighbourhood, other)
            if other != d and is_ordered and _can_step(space, x, other, -step):
                x[other] -= step
                return


@kernel
def _draw_near(
    assignments: Assignments, run: RunState, start: Vector, depth: int, x: Vector
) -> bool:
    for _ in range(_DRAWS_PER_INTEGER * assignments.integers.size):
        copy_vector(start, x)
        for _ in range(depth):
            _move(assignments, run, x)
        if _is_new(assignments, x):
            return True
    return False


@kernel
def _draw_untried(assignments: Assignments, run: RunState, home: Vector, x: Vector) -> bool:
    if _draw_near(assignments, run, home, 1, x):
        return True
    if uniform(run.stream) < _CHAIN_CHANCE and _draw_near(assignments, run, home, 2, x):
        return True
    row = _extreme(assignments.standings, 1.0)
    while assignments.standings[row] < math.inf:
        if _draw_near(assignments, run, assignments.runners_up[row], 1, x):
            return True
        assignments.standings[row] = math.inf
        row = _extreme(assignments.standings, 1.0)
    for depth in range(2, _MOST_DEPTH + 1):  # noqa: SIM110
        if _draw_near(assignments, run, home, depth, x):
            return True
    return False


@kernel
def _is_hopeless(assignments: Assignments, run: RunState, point: Point) -> bool:
    """Return whether the point fails a constraint that the continuous variables do not affect."""
    probe, first_eq = assignments.probe, 1 + run.evaluator.n_ineq
    if not run.feasibility_tol < point.violation < math.inf:
        return False
    draw_point(run.space, run.stream, probe.x)
    for d in assignments.integers:
        probe.x[d] = point.x[d]
    if not evaluate_point(run, assignments.stencil, probe):
        return False
    for row in range(1, point.values.size):
        value = point.values[row]
        is_violated = (value if row < first_eq else abs(value)) > run.feasibility_tol
        if is_violated and probe.values[row] == value:
            return True
    return False


@kernel
def reassign(assignments: Assignments, run: RunState, home: Point, point: Point) -> None:
    """Set `point` to `home` with untried integers, evaluated, if any are found."""
    assignments.has_found = False
    _is_new(assignments, home.x)
    for _ in range(_MOST_REJECTIONS):
        if not _draw_untried(assignments, run, home.x, point.x):
            break
        evaluate_point(run, assignments.stencil, point)
        if not _is_hopeless(assignments, run, point):
            assignments.has_found = True
            return
    copy_point(home, point)
