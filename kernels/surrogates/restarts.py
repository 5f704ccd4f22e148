"""The whole search: one descent after another, from the best point, near it or far from it."""

import math

from ..core.batch import copy_vector
from ..core.run_state import RunState, look_at_clock, next_iteration
from ..core.streams import below, uniform
from ..core.vectors import clear
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from .archive import Archive, best_row, evaluate_queue, is_better
from .descent import Descent, advance, begin, complete_step, set_subproblem
from .region import refit, to_point

_FAR_RADIUS = 0.25
# A hop starts near the best point. Its radius is log-uniform, from the largest down by so many
# factors of e, since the distance between basins is unknown.
_HOP_CHANCE = 0.5
_LARGEST_HOP = 0.25
_HOP_SPREAD = 2.0
_HOP_REACH = 2.0  # In radii: how far its sample spreads.
# With integers, this share of the restarts changes a few, as the models advise among some moves.
_INTEGER_CHANCE = 0.8
_INTEGER_MOVES = 12
_MOST_IDLE_ITERATIONS = 1000  # With no new point. A range may hold only a few floats.

# After so many failed steps in a row, a point this near the centre shows whether there is noise.
_FAILURES_BEFORE_PROBE, _PROBE_DISTANCE = 2, 1e-10
_PROBE_ROUNDING = 1e-6  # Of the value. A difference so small is no sign of noise.


@kernel
def _has_integers_of(archive: Archive, point: Vector) -> bool:
    """Return whether any point so far has the same values of the integers."""
    for row in range(archive.count):
        differences = 0
        for d in range(point.size):
            differences += archive.spacing[d] > 0.0 and archive.points[row, d] != point[d]
        if differences == 0:
            return True
    return False


@kernel
def _draw_integer_move(descent: Descent, run: RunState, n_integers: int) -> None:
    """Set the step to a change of about two integers: by 1, or to any value of a choice."""
    region, archive, step = descent.region, descent.region.archive, descent.subproblem.step
    clear(step)
    for d in range(step.size):
        spacing, here = archive.spacing[d], archive.points[region.centre, d]
        if spacing and below(run.stream, n_integers + 1) < 2:
            there = here + math.copysign(spacing, uniform(run.stream) - 0.5)
            if archive.is_choice[d]:
                there = spacing * below(run.stream, round(1.0 / spacing) + 1)
            step[d] = (min(max(there, 0.0), 1.0) - here) / region.radius


@kernel
def _queue_integer_hop(descent: Descent, run: RunState, n_integers: int) -> None:
    """Queue the most promising of some changes to the centre's integers. New ones come first."""
    region, archive, step = descent.region, descent.region.archive, descent.subproblem.step
    has_models, least, is_known, point = refit(region), math.inf, True, descent.chosen
    set_subproblem(descent, run)
    for attempt in range(_INTEGER_MOVES):
        _draw_integer_move(descent, run, n_integers)
        merit = complete_step(descent, run) if has_models else 0.0
        to_point(region, step, point)
        was_tried = _has_integers_of(archive, point)
        if attempt == 0 or (not was_tried and (is_known or merit < least)):
            least, is_known = merit, was_tried
            copy_vector(point, archive.queue[0])


@kernel
def _restart(descent: Descent, run: RunState) -> None:
    archive, stream = descent.region.archive, run.stream
    best, n, n_integers = best_row(archive, run), archive.spacing.size, 0
    for spacing in archive.spacing:
        n_integers += spacing > 0.0
    radius = _LARGEST_HOP * math.exp(-_HOP_SPREAD * uniform(stream))
    has_best = archive.violations[best] < math.inf
    hops_integers = has_best and n_integers > 0 and uniform(stream) < _INTEGER_CHANCE
    if hops_integers:
        begin(descent, run, best, radius)
        _queue_integer_hop(descent, run, n_integers)
        count = 1
    else:
        hops = has_best and uniform(stream) < _HOP_CHANCE
        count = max(n, descent.width)
        radius = radius if hops else _FAR_RADIUS
        reach = 2.0 * _HOP_REACH * radius / math.sqrt(n)
        for i in range(count):
            for d in range(n):
                draw = uniform(stream)
                near = archive.points[best, d] + reach * (draw - 0.5)
                archive.queue[i, d] = near if hops else draw
    if evaluate_queue(archive, run, count):
        centre = archive.found[0]
        for row in archive.found[:count]:
            centre = row if is_better(archive, run, row, centre) else centre
        begin(descent, run, centre, radius)
        descent.holds_integers = hops_integers


@kernel
def _probe(descent: Descent, run: RunState) -> float:
    """Return how much the objective differs between the centre and a point right beside it."""
    archive, centre = descent.region.archive, descent.region.centre
    for d in range(archive.spacing.size):
        here = archive.points[centre, d]
        archive.queue[0, d] = here + math.copysign(_PROBE_DISTANCE, 0.5 - here)
    if not evaluate_queue(archive, run, 1) or archive.violations[archive.found[0]] == math.inf:
        return 0.0
    here, there = archive.values[centre, 0], archive.values[archive.found[0], 0]
    return abs(there - here) - _PROBE_ROUNDING * abs(here)


@kernel
def search(descent: Descent, run: RunState, radius: float, most_noise: float) -> bool:
    """Go on from the archive's best point. Return False as soon as there is too much noise."""
    archive, idle = descent.region.archive, 0
    if archive.count == 0:  # The run was halted before its first point.
        return True
    begin(descent, run, best_row(archive, run), radius)
    while next_iteration(run):
        count = archive.count
        if descent.is_over:
            _restart(descent, run)
        else:
            advance(descent, run)
        if descent.failures >= _FAILURES_BEFORE_PROBE and most_noise < math.inf:
            if _probe(descent, run) > most_noise:
                return False
            most_noise = math.inf
        idle = idle + 1 if archive.count == count else 0
        archive.allows_repeats |= idle > _MOST_IDLE_ITERATIONS
        look_at_clock(run)
    return True
