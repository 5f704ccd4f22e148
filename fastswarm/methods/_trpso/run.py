"""One run of TR-PSO: a sample, the trust-region stage, and the swarm's flight."""

from typing import TYPE_CHECKING

import numpy as np

from ...kernels.core.batch import Point, new_batch, new_point
from ...kernels.core.evaluation import evaluate
from ...kernels.core.run_state import RUNNING, UNLIMITED, RunState
from ...kernels.local.trust_region import restore
from ...kernels.local.trust_region_model import fits_trust_region, new_trust_region
from ...kernels.pareto.leaders import new_leaders
from ...kernels.pareto.repository import offer_batch, offer_point
from ...kernels.pareto.trpso import fly, place_swarm, sample
from ...kernels.pareto.trpso_moves import ParetoSwarm
from ...kernels.runtime.routine import IDLE, compiled_routine
from .repository import new_repository, offer_strays
from .subproblems import Subproblems

if TYPE_CHECKING:
    from . import TRPSO

# Shares of the budget for the trust-region method. Each outcome is one point of the front, so most
# evaluations go to the swarm.
_FIRST_STAGE, _LATER_STAGE, _RESTORING = 0.15, 0.06, 0.2
_FIRST_STAGE_ALONE = 0.5  # Where no later stage follows.
_LATER_STAGES_AT = 0.45, 0.8  # Of the run. Each leaves the swarm time to spread what it gained.
# A surface takes more points to cover than a curve.
_LEADERS_OF_A_CURVE, _LEADERS_OF_A_SURFACE = 40, 100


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
        tolerance = run.feasibility_tol
        sample(swarm, run)
        count = evaluate(run, swarm.batch, swarm.size)
        offer_batch(swarm.repository, swarm.batch, count, tolerance, swarm.bases)
        if subproblems is not None:
            share = _FIRST_STAGE if self._method.refine else _FIRST_STAGE_ALONE
            subproblems.explore(swarm, int(share * run.max_evals))
        place_swarm(swarm)
        if subproblems is not None and self._method.refine:
            for progress in _LATER_STAGES_AT:
                fly(swarm, run, int(progress * self._horizon))
                if run.status == RUNNING:
                    subproblems.refine(swarm, int(_LATER_STAGE * self._horizon))
        fly(swarm, run, UNLIMITED)
        # The run's best point may come from a finite difference, and those are not offered.
        offer_point(swarm.repository, run.best, tolerance)
        offer_strays(swarm.repository, run)

    def new_swarm(self) -> ParetoSwarm:
        method, evaluator, n_dims = self._method, self._run.evaluator, self._run.start.size
        if self._restoring_share:
            self._region.has_slopes = False
        n_leaders = _LEADERS_OF_A_CURVE if evaluator.n_objectives == 2 else _LEADERS_OF_A_SURFACE
        return ParetoSwarm(
            size=method.particles,
            inertia=method.inertia,
            cognitive=method.cognitive,
            social=method.social,
            mutation=method.mutation,
            sparse=method.leaders == "sparse",
            retries=method.retries,
            restore=self._restore,
            restoring_share=self._restoring_share,
            repository=new_repository(n_dims, evaluator.n_objectives, method.archive_size),
            leaders=new_leaders(evaluator.n_objectives, n_leaders),
            position=np.zeros((method.particles, n_dims)),
            velocity=np.zeros((method.particles, n_dims)),
            violation=np.zeros(method.particles),
            batch=new_batch(n_dims, evaluator.n_values, method.particles),
            particle_of=np.zeros(method.particles, np.int64),
            bases=np.zeros(method.particles, np.int64),
            is_flight=np.zeros(method.particles, np.bool_),
            is_exploring=np.zeros(method.particles, np.bool_),
            restored=new_point(n_dims, evaluator.n_values),
        )
