"""A hybrid's local search over linear rows: its preconditioner, and where it starts."""

import math

from ..core.batch import put_point, take_point
from ..core.run_state import RunState
from ..core.streams import below
from ..core.vectors import clear
from ..linear.polyhedron import Polyhedron, scale_point
from ..local.face import scaled_gradient
from ..local.gradient_projection import GradientProjection
from ..penalty.rules import Penalty
from ..runtime.arrays import Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .memory import improves_on
from .particle_projection import Projection
from .state import Swarm

_GRADIENT_SAMPLES = 6
_LEAST_SPREAD = 1e-12  # Of a variable's squared changes. Below it, its derivative's tell nothing.
_MOST_WEIGHT = 1e4  # And its inverse the least. A wider range would undo the scaling of the rows.


@state
class RowRefinement(State):
    projection: Projection
    search: GradientProjection
    refine: Routine  # (swarm, run, penalty): the usual refinement, with that search.
    learn: Routine  # (swarm): set the search's weights.
    tries_particles: bool
    settled_score: float  # The best score that a finished search from the best memory left.
    moves: Vector  # Sums of squares: of the differences between particles,
    changes: Vector  # and between their gradients.


@inline
def _sample_gradients(rows: RowRefinement, swarm: Swarm) -> None:
    search, point, moves, changes = rows.search, rows.projection.scratch, rows.moves, rows.changes
    face = search.faces.face
    last_x, last_slope = search.move, face.origin  # Both are idle between searches.
    clear(moves)
    clear(changes)
    face.stencil.central = False
    for i in range(min(_GRADIENT_SAMPLES, swarm.size)):
        take_point(swarm.current, i, point)
        scale_point(face.polyhedron, point.x, search.x)
        scaled_gradient(face, point, search.slope)
        for j in range(moves.size):
            if i:
                moves[j] += (search.x[j] - last_x[j]) ** 2
                changes[j] += (search.slope[j] - last_slope[j]) ** 2
            last_x[j], last_slope[j] = search.x[j], search.slope[j]


@inline
def _weigh_slacks(polyhedron: Polyhedron, weights: Vector) -> None:
    """A slack has no curvature of its own, and weighs as much as the variables that move it."""
    rows, columns = polyhedron.system.rows, polyhedron.system.columns
    for j in range(polyhedron.units.size, weights.size):
        i, weights[j] = columns.indices[columns.starts[j]], 1.0 / _MOST_WEIGHT
        for p in range(rows.starts[i], rows.starts[i + 1] - 1):
            weights[j] += rows.values[p] ** 2 * weights[rows.indices[p]]


@kernel
def learn_weights(rows: RowRefinement, swarm: Swarm) -> None:
    """Precondition by each variable's spread among some particles, over that of its derivative.

    For a sum of squares of single variables, that is the inverse of the Hessian.
    """
    _sample_gradients(rows, swarm)
    weights, moves, logs, count = rows.search.weights, rows.moves, 0.0, 0
    for j in range(weights.size):
        weights[j] = math.sqrt(moves[j] / rows.changes[j]) if moves[j] > _LEAST_SPREAD else math.nan
        if 0.0 < weights[j] < math.inf:
            logs, count = logs + math.log(weights[j]), count + 1
    typical = math.exp(logs / max(count, 1))
    for j in range(weights.size):
        weight = weights[j] / typical if count and not math.isnan(weights[j]) else 1.0
        weights[j] = min(max(weight, 1.0 / _MOST_WEIGHT), _MOST_WEIGHT)
    _weigh_slacks(rows.search.faces.face.polyhedron, weights)


@kernel
def refine_on_rows(rows: RowRefinement, swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Search from the best memory. Once that has settled, look for other minima from a particle."""
    if rows.projection.is_new:
        rows.projection.is_new, rows.settled_score = False, math.inf
        invoke(rows.learn, swarm)
    best = swarm.memory.score[swarm.best]
    swarm.refines_next = False
    if improves_on(best, rows.settled_score) or not rows.tries_particles:
        before = run.nfev
        invoke(rows.refine, swarm, run, penalty)
        rows.settled_score = swarm.refined_score
        # Particles seldom gain on a search that is still under way, and projecting them is dear.
        is_cut_short = run.nfev - before >= swarm.local_evals
        swarm.refines_next = (
            rows.tries_particles and is_cut_short and swarm.memory.score[swarm.best] < best
        )
    elif swarm.size > 1:
        swarm.best = (swarm.best + 1 + below(run.stream, swarm.size - 1)) % swarm.size
        take_point(swarm.current, swarm.best, rows.projection.scratch)
        put_point(rows.projection.scratch, swarm.memory, swarm.best)
        invoke(rows.refine, swarm, run, penalty)
    if rows.tries_particles:
        swarm.refined_score = math.inf  # So that the engine offers every turn.
