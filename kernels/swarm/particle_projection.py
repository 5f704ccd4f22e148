"""Keeping a swarm on linear rows: after each move, particles go to the nearest feasible point."""

import math

from ..core.batch import Point, read_column, write_column
from ..core.comparison import WORST_FEASIBLE
from ..core.derivatives import Stencil
from ..core.run_state import STALLED, RunState, remaining
from ..core.starts import count_starts, evaluate_starts
from ..core.streams import below, uniform
from ..linear.polyhedron import Polyhedron, scale_point
from ..runtime.arrays import Matrix
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .memory import improves_on
from .state import Swarm

# The multiplications that one iteration may spend on projections, about a tenth of a second. On a
# large model, the particles that are left over move between feasible points, which needs none.
_WORK_PER_ITERATION = 100_000_000
# Progress is a fall of the objective by this share, or of the violation to that share.
_SIGNIFICANT_GAIN, _NEARER = 1e-7, 0.99


@state
class Projection(State):
    polyhedron: Polyhedron
    project: Routine  # (run): the polyhedron's `project`.
    points: Matrix  # Feasible points between which particles start. It may have no rows.
    stencil: Stencil
    scratch: Point
    on_failure: Routine  # (run): a projection failed, and no point has met the rows yet.
    has_met_rows: bool
    is_new: bool  # No local search has been made since the launch.
    total_score: float  # Of the memories, when that last changed by more than rounding,
    idle: int  # and the iterations since.

    patience: int  # The least work without progress that ends a run, or 0 for no such end.
    work_at_progress: int
    best_violation: float
    best_objective: float


@inline
def _begin(projection: Projection, run: RunState) -> None:
    """Forget the last run, and evaluate the starting points as they were given."""
    projection.has_met_rows = False
    projection.polyhedron.system.work = projection.polyhedron.work_at_look = 0
    projection.work_at_progress = 0
    projection.best_violation = projection.best_objective = math.inf
    evaluate_starts(run, projection.stencil.single, count_starts(run))


@inline
def _end_if_stalled(projection: Projection, run: RunState) -> None:
    """End a run that has worked longer without progress than it did up to its last."""
    violation, objective = run.best.score, run.best.values[0]
    work = projection.polyhedron.system.work
    is_lower = objective + _SIGNIFICANT_GAIN * abs(objective) < projection.best_objective
    if violation < _NEARER * projection.best_violation or (violation == 0.0 and is_lower):
        projection.best_violation, projection.best_objective = violation, objective
        projection.work_at_progress = work
    allowed = max(projection.patience, projection.work_at_progress)
    if projection.patience and work - projection.work_at_progress > allowed and remaining(run):
        run.status = STALLED


@inline
def _restart_if_idle(projection: Projection, swarm: Swarm, is_launch: int) -> None:
    """Particles that are projected onto one vertex go on beating their memories by rounding."""
    total, last = 0.0, projection.total_score
    for i in range(0 if is_launch else swarm.size):
        if swarm.memory.score[i] < WORST_FEASIBLE:
            total += swarm.memory.score[i]
    projection.idle += 1
    if is_launch or improves_on(total, last) or improves_on(last, total):
        projection.total_score, projection.idle = total, 0
    swarm.restarts_next = projection.idle >= swarm.patience


@inline
def _start_between_points(projection: Projection, swarm: Swarm, run: RunState, i: int) -> None:
    """Put a particle between two of the known points, and aim it halfway at a third."""
    points, stream = projection.points, run.stream
    count, share = points.shape[0], uniform(stream)
    one, other, aim = below(stream, count), below(stream, count), below(stream, count)
    for d in swarm.space.free:
        swarm.current.x[d, i] = x = points[one, d] + share * (points[other, d] - points[one, d])
        swarm.velocity[d, i] = 0.5 * (points[aim, d] - x)


@inline
def _move_between(swarm: Swarm, i: int, points: Matrix, one: int, other: int, share: float) -> None:
    """Put a particle, at rest, on the line between two columns of `points`."""
    space = swarm.space
    for d in space.free:
        x = points[d, one] + share * (points[d, other] - points[d, one])
        swarm.current.x[d, i] = min(max(space.lower[d], x), space.upper[d])
        swarm.velocity[d, i] = 0.0


@inline
def _project_particle(
    projection: Projection, swarm: Swarm, run: RunState, i: int, turns: bool
) -> None:
    polyhedron, x, space = projection.polyhedron, swarm.current.x, swarm.space
    read_column(x, i, projection.scratch.x)
    scale_point(polyhedron, projection.scratch.x, polyhedron.w)
    invoke(projection.project, run)
    projection.has_met_rows |= polyhedron.is_met
    for d in space.free:
        reached = min(max(space.lower[d], polyhedron.x[d] * polyhedron.units[d]), space.upper[d])
        if turns:  # The velocity becomes the step that was really taken.
            swarm.velocity[d, i] += reached - x[d, i]
        x[d, i] = reached


@kernel
def project_particles(projection: Projection, swarm: Swarm, run: RunState, is_launch: int) -> None:
    """Move the particles onto the rows. They have just been scattered, or have taken a step."""
    polyhedron, stream, size = projection.polyhedron, run.stream, swarm.size
    is_first = run.nfev == 0
    if is_first:
        _begin(projection, run)
        write_column(run.best.x, swarm.current.x, 0)
    _end_if_stalled(projection, run)
    _restart_if_idle(projection, swarm, is_launch)
    for j in range(polyhedron.weights.size):
        polyhedron.weights[j] = 1.0
    if is_launch:  # The particles are feasible from the start, so the search need not wait.
        projection.is_new = swarm.refines_next = True
    last_work = polyhedron.system.work + _WORK_PER_ITERATION
    first = 0 if is_launch else below(stream, size)
    for turn in range(size):
        i = (first + turn) % size
        if i >= remaining(run):
            continue
        if is_launch and projection.points.shape[0] and not (is_first and i == 0):
            _start_between_points(projection, swarm, run, i)
        if polyhedron.system.work < last_work:
            _project_particle(projection, swarm, run, i, not is_launch)
        elif is_launch:
            one, other = below(stream, i), below(stream, i)
            _move_between(swarm, i, swarm.current.x, one, other, uniform(stream))
        else:
            _move_between(swarm, i, swarm.memory.x, i, swarm.best, uniform(stream))
        if not projection.has_met_rows:  # There may be no such point, and failing is slow.
            invoke(projection.on_failure, run)
            return
