"""The swarm of TR-PSO: all particles feed one repository, and draw their guides from it.

El-Shorbagy (2015), "Weighted Method Based Trust Region-Particle Swarm Optimization for
Multi-Objective Optimization", doi 10.11648/j.ajam.20150303.11.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, Space, put_point, take_point, write_column
from ..core.evaluation import evaluate
from ..core.run_state import RUNNING, RunState, next_iteration
from ..core.sampling import draw_point
from ..core.starts import place_starts
from ..runtime.jit import inline, kernel
from ..runtime.routine import invoke
from .leaders import offer_leader
from .repository import append_column, offer_batch
from .trpso_moves import ParetoSwarm, choose_move, learn_steps

# Exploring moves seldom land near the front, so they may use only this much of the evaluations that
# are allowed for restoring feasibility.
_EXPLORING_ALLOWANCE = 0.25


@inline
def constriction(failures: int) -> float:
    """The paper's constriction factor: the share of a velocity to try after so many failures."""
    return 2.0 / (2.0 + failures + math.sqrt(failures * failures + failures))


@inline
def _place(swarm: ParetoSwarm, space: Space, column: int, share: float) -> None:
    """Write a particle's trial point, x + share * v within the bounds, into the batch."""
    i, columns, lower, upper = swarm.particle_of[column], swarm.batch.x, space.lower, space.upper
    x, v = swarm.position[i], swarm.velocity[i]
    for d in range(x.size):
        wanted = x[d] + share * v[d]
        wanted = wanted if wanted > lower[d] else lower[d]  # Also where it is NaN.
        columns[d, column] = wanted if wanted < upper[d] else upper[d]
    for d in space.integers:
        columns[d, column] = np.rint(columns[d, column]) + 0.0


@inline
def _restore(swarm: ParetoSwarm, run: RunState, count: int) -> None:
    """Move infeasible trial points toward feasibility, as far as the allowance for that goes."""
    for column in range(count):
        share = swarm.restoring_share
        if swarm.is_exploring[column] and not run.evaluator.n_eq:
            share *= _EXPLORING_ALLOWANCE
        is_affordable = swarm.restoring_cost < share * run.nfev
        if is_affordable and run.feasibility_tol < swarm.batch.violation[column] < math.inf:
            before = run.nfev
            take_point(swarm.batch, column, swarm.restored)
            invoke(swarm.restore, run, swarm.restored)
            put_point(swarm.restored, swarm.batch, column)
            swarm.restoring_cost += run.nfev - before


@inline
def _accept(swarm: ParetoSwarm, tolerance: float, count: int) -> int:
    """Move each particle to its trial point, unless that is more infeasible than where it is.

    The particles whose flights failed are listed in `particle_of` for another try, and counted.
    """
    batch, failed = swarm.batch, 0
    columns = batch.x
    for column in range(count):
        i, violation = swarm.particle_of[column], batch.violation[column]
        if violation <= max(tolerance, swarm.violation[i]):
            x, v = swarm.position[i], swarm.velocity[i]
            for d in range(x.size):
                v[d], x[d] = columns[d, column] - x[d], columns[d, column]
            swarm.violation[i] = violation
        elif swarm.is_flight[i]:
            swarm.particle_of[failed] = i
            failed += 1
    return failed


@kernel
def sample(swarm: ParetoSwarm, run: RunState) -> None:
    """Fill the batch with the run's starting points, and random ones."""
    for i in range(place_starts(run, swarm.batch, swarm.size), swarm.size):
        draw_point(run.space, run.stream, swarm.position[i])
        write_column(swarm.position[i], swarm.batch.x, i)


@kernel
def offer(swarm: ParetoSwarm, batch: Batch, count: int) -> None:
    """Offer evaluated points to the leaders and the repository."""
    leaders, repository = swarm.leaders, swarm.repository
    for column in range(count):
        is_new = offer_leader(leaders, batch, column, swarm.bases[column])
        if is_new and not repository.is_indexed:
            append_column(repository, batch, column)
    if repository.is_indexed:
        offer_batch(repository, batch, count, leaders.tolerance, swarm.bases)


@kernel
def offer_scouts(swarm: ParetoSwarm, batch: Batch, count: int) -> None:
    """Offer evaluated points to the scouts, if there are any."""
    for column in range(count if swarm.scouting else 0):
        offer_leader(swarm.scouts, batch, column, swarm.bases[column])


@kernel
def offer_point(swarm: ParetoSwarm, point: Point) -> None:
    put_point(point, swarm.single, 0)
    offer_scouts(swarm, swarm.single, 1)
    offer(swarm, swarm.single, 1)


@kernel
def fly(swarm: ParetoSwarm, run: RunState, until: int) -> None:
    """Iterate until the run ends or has made `until` evaluations."""
    while (run.nfev < until or run.status != RUNNING) and next_iteration(run):
        for i in range(swarm.size):
            choose_move(swarm, run.space, run.stream, i)
            swarm.particle_of[i] = i
        count = swarm.size
        for failures in range(swarm.retries + 1):
            for column in range(count):
                _place(swarm, run.space, column, constriction(failures))
            count = evaluate(run, swarm.batch, count)
            if failures == 0:
                learn_steps(swarm, count)
                offer_scouts(swarm, swarm.batch, count)
                _restore(swarm, run, count)
            offer(swarm, swarm.batch, count)
            count = _accept(swarm, run.feasibility_tol, count)
            if count == 0:
                break
