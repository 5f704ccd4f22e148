"""Giving a swarm the projection onto linear rows, and the local search along them."""

import functools

import numpy as np

from ...kernels.core.batch import Point, Space, changed_space, new_point
from ...kernels.core.derivatives import new_stencil
from ...kernels.core.run_state import RunState
from ...kernels.linear.polyhedron import project
from ...kernels.local.gradient_projection import gradient_projection
from ...kernels.penalty.rules import Penalty
from ...kernels.runtime.routine import IDLE, Routine, compiled_routine, python_routine
from ...kernels.swarm.particle_projection import Projection, project_particles
from ...kernels.swarm.refinement import new_refinement, refine
from ...kernels.swarm.row_refinement import RowRefinement, learn_weights, refine_on_rows
from ...kernels.swarm.state import Swarm
from .._base import Notes, Task
from .form import StandardForm, TooLarge
from .rows import ProjectedRows, projected_rows
from .search import new_gradient_projection
from .verdicts import Prover

# A default budget allows a million evaluations, and a projection can take milliseconds. So such a
# run also ends after this many multiplications without progress, which is a second or two.
_PATIENCE = 1_000_000_000
# In scaled units, in which a typical right-hand side is 1. Particles that start much farther out
# cost the projection steps and digits, and a linear program has no other minimum to find there.
_START_RADIUS = 4.0


class RowProjector:
    """What all the workers of one task share."""

    def __init__(self, task: Task, rows: ProjectedRows, stalls: bool) -> None:
        self._rows, self._stalls = rows, stalls
        box = np.array([task.space.start_lower, task.space.start_upper])
        self._form = StandardForm(rows.model, box, task.feasibility_tol)
        self._can_prove = task.linear is not None and not task.space.integers.size

    def starting_space(self, space: Space) -> Space:
        """For a linear program, return a box of the model's own scale, as near 0 as is allowed."""
        if not self._can_prove:
            return space
        centre, radius = np.clip(0.0, space.lower, space.upper), _START_RADIUS * self._form.units
        return changed_space(
            space,
            start_lower=np.maximum(centre - radius, space.lower),
            start_upper=np.minimum(centre + radius, space.upper),
        )

    def attach(
        self, swarm: Swarm, run: RunState, penalty: Penalty, notes: Notes
    ) -> "WorkerProjection":
        """Make one worker's swarm project its particles, and its penalty pass over those rows."""
        polyhedron = self._form.new_polyhedron()
        prover = Prover(self._rows.model, self._form, notes) if self._can_prove else None
        projection = Projection(
            polyhedron=polyhedron,
            project=compiled_routine(project, polyhedron, RunState),
            points=self._rows.points,
            stencil=new_stencil(run),
            scratch=new_point(run.space.lower.size, run.evaluator.n_values),
            on_failure=IDLE,
            patience=_PATIENCE if self._stalls else 0,
        )
        if prover:
            check = functools.partial(prover.check_failure, polyhedron)
            projection.on_failure = python_routine(check)
        swarm.project = compiled_routine(project_particles, projection, Swarm, RunState, int)
        swarm.projects = True
        penalty.is_projected[self._rows.constraints] = True
        return WorkerProjection(swarm, run, penalty, projection, prover)


class WorkerProjection:
    """One worker's projection, from which its local search can be made."""

    def __init__(
        self,
        swarm: Swarm,
        run: RunState,
        penalty: Penalty,
        projection: Projection,
        prover: Prover | None,
    ) -> None:
        self._swarm, self._run, self._penalty = swarm, run, penalty
        self._projection, self._prover = projection, prover

    def refinement(self, search: str, backend: str) -> Routine:
        """Return the swarm's `refine`, in which "bfgs" or "nelder-mead" searches the faces."""
        swarm, run, penalty, prover = self._swarm, self._run, self._penalty, self._prover
        descent = new_gradient_projection(
            run,
            penalty,
            self._projection.polyhedron,
            search,
            backend,
            swarm.memory,
            swarm.size,
            python_routine(prover.check_step) if prover else None,
        )
        is_penalised = not penalty.is_projected.all()
        routine = compiled_routine(gradient_projection, descent, RunState, Penalty, Point)
        usual = new_refinement(run, routine, uses_penalty=is_penalised)
        rows = RowRefinement(
            projection=self._projection,
            search=descent,
            refine=compiled_routine(refine, usual, Swarm, RunState, Penalty),
            learn=IDLE,
            # The Lagrangian's multipliers belong to one minimum, and another would unsettle them.
            tries_particles=not is_penalised,
            moves=np.zeros(descent.x.size),
            changes=np.zeros(descent.x.size),
        )
        if prover is None:
            rows.learn = compiled_routine(learn_weights, rows, Swarm)
        return compiled_routine(refine_on_rows, rows, Swarm, RunState, Penalty)


def row_projector(task: Task, *, stalls: bool) -> RowProjector | None:
    """Return None if no row can be projected, so that all are left to the penalty."""
    rows = projected_rows(task)
    try:
        return None if rows is None else RowProjector(task, rows, stalls)
    except TooLarge:
        return None
