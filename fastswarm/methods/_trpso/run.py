"""One run of TR-PSO: a sample, the trust-region stage, and the swarm's flight."""

from typing import TYPE_CHECKING

import numpy as np

from ...kernels.core.batch import Point, new_batch, new_point
from ...kernels.core.evaluation import evaluate
from ...kernels.core.run_state import RUNNING, UNLIMITED, RunState
from ...kernels.local.trust_region import restore
from ...kernels.local.trust_region_model import fits_trust_region, new_trust_region
from ...kernels.pareto.leaders import new_leaders
from ...kernels.pareto.trpso import fly, offer, offer_point, offer_scouts, sample
from ...kernels.pareto.trpso_moves import REMEMBERED_STEPS, ParetoSwarm
from ...kernels.runtime.routine import IDLE, compiled_routine
from ...pareto._thinning import sparse_columns
from .repository import contents, new_repository, offer_strays
from .subproblems import Subproblems

if TYPE_CHECKING:
    from . import TRPSO

# Shares of the budget for the trust-region method. Each outcome is one point of the front, so most
# evaluations go to the swarm.
_FIRST_STAGE, _LATER_STAGE, _RESTORING = 0.15, 0.06, 0.2
_FIRST_STAGE_ALONE = 0.5  # Where no later stage follows.
_LATER_STAGES_AT = 0.45, 0.8  # Of the run. Each leaves the swarm time to spread what it gained.
# A surface takes more points to cover than a curve. With 100, DTLZ3 and WFG9 converged more slowly.
_LEADERS_OF_A_CURVE, _LEADERS_OF_A_SURFACE = 39, 63  # With a newcomer they fill whole lanes.
_PLACES_ON_A_CURVE, _PLACES_ON_A_SURFACE = 40, 100  # The most particles that start on the front.
# The share of moves that follow scouts at first, and after each later stage. Their use is to find
# the right region, and the front of the feasible points then needs the evaluations.
_SCOUTING, _LATER_SCOUTING = 0.5, (0.2, 0.05)


def _place(swarm: ParetoSwarm) -> None:
    """Start the particles on well-spread points of the front, and any others on the sample."""
    x, fun = contents(swarm.repository)
    most = _PLACES_ON_A_CURVE if fun.shape[1] == 2 else _PLACES_ON_A_SURFACE
    rows = np.arange(len(fun)) if len(fun) <= most else sparse_columns(fun.T.copy(), most)
    rows = rows[: swarm.size]
    swarm.position[:] = swarm.batch.x[:, : swarm.size].T
    swarm.violation[:] = swarm.batch.violation[: swarm.size]
    swarm.position[: rows.size], swarm.violation[: rows.size] = x[rows], 0.0


class FrontSearch:
    """Does one worker's runs. `horizon` is the number of evaluations that a run should take."""

    def __init__(self, method: "TRPSO", run: RunState, horizon: int) -> None:
        self._method, self._run, self._horizon = method, run, horizon
        evaluator = run.evaluator
        fits = fits_trust_region(run)
        self._subproblems = Subproblems(method, run) if fits and method.points else None
        self._restore, self._restoring_share = IDLE, 0.0
        if fits and (evaluator.n_eq or (evaluator.n_ineq and method.refine)):
            self._region = new_trust_region(run)
            self._restore = compiled_routine(restore, self._region, RunState, Point)
            # A move by itself almost never meets an equality.
            self._restoring_share = 1.0 if evaluator.n_eq else _RESTORING

    def run(self, swarm: ParetoSwarm) -> None:
        """Do the run that has begun, and leave what it finds in a new swarm's repository."""
        run, subproblems = self._run, self._subproblems
        sample(swarm, run)
        count = evaluate(run, swarm.batch, swarm.size)
        offer_scouts(swarm, swarm.batch, count)
        offer(swarm, swarm.batch, count)
        if subproblems is not None:
            share = _FIRST_STAGE if self._method.refine else _FIRST_STAGE_ALONE
            subproblems.explore(swarm, int(share * run.max_evals))
        _place(swarm)
        if subproblems is not None and self._method.refine:
            for progress, scouting in zip(_LATER_STAGES_AT, _LATER_SCOUTING, strict=True):
                fly(swarm, run, int(progress * self._horizon))
                if run.status == RUNNING:
                    subproblems.refine(swarm, int(_LATER_STAGE * self._horizon))
                swarm.scouting = min(swarm.scouting, scouting)
        fly(swarm, run, UNLIMITED)
        # The run's best point may come from a finite difference, and those are not offered.
        offer_point(swarm, run.best)
        offer_strays(swarm.repository, run)

    def new_swarm(self) -> ParetoSwarm:
        method, evaluator, n_dims = self._method, self._run.evaluator, self._run.start.size
        if self._restoring_share:
            self._region.has_slopes = False
        n_objectives, is_sparse = evaluator.n_objectives, method.leaders == "sparse"
        most = _LEADERS_OF_A_CURVE if n_objectives == 2 else _LEADERS_OF_A_SURFACE
        leaders = new_leaders(n_dims, n_objectives, most, self._run.feasibility_tol)
        has_scouts = is_sparse and evaluator.n_ineq > 0
        return ParetoSwarm(
            size=method.particles,
            inertia=method.inertia,
            cognitive=method.cognitive,
            social=method.social,
            mutation=method.mutation,
            sparse=is_sparse,
            retries=method.retries,
            restore=self._restore,
            restoring_share=self._restoring_share,
            repository=new_repository(
                n_dims, n_objectives, method.archive_size, is_indexed=not is_sparse
            ),
            leaders=leaders,
            scouts=new_leaders(n_dims, n_objectives, most, np.inf) if has_scouts else leaders,
            scouting=_SCOUTING if has_scouts else 0.0,
            position=np.zeros((method.particles, n_dims)),
            velocity=np.zeros((method.particles, n_dims)),
            violation=np.zeros(method.particles),
            batch=new_batch(n_dims, evaluator.n_values, method.particles),
            particle_of=np.zeros(method.particles, np.int64),
            is_flight=np.zeros(method.particles, np.bool_),
            is_exploring=np.zeros(method.particles, np.bool_),
            steps=np.zeros(method.particles),
            bases=np.zeros(method.particles, np.int64),
            is_scouting=np.zeros(method.particles, np.bool_),
            single=new_batch(n_dims, evaluator.n_values, 1),
            good_steps=np.zeros(REMEMBERED_STEPS),
            restored=new_point(n_dims, evaluator.n_values),
        )
