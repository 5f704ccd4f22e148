"""TR-PSO's trust-region stages: which scalarised subproblems are solved, and from where.

The paper uses weighted sums. The default is the augmented Chebyshev scalarisation, which also
reaches concave parts of a front (Steuer and Choo 1983; Wierzbicki 1980).
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ...kernels.core.batch import Point, new_point
from ...kernels.core.derivatives import evaluate_point, new_stencil
from ...kernels.core.run_state import RUNNING, RunState
from ...kernels.core.sampling import draw_point
from ...kernels.local.trust_region import descend
from ...kernels.local.trust_region_model import new_goal, new_trust_region
from ...kernels.pareto.leaders import list_front
from ...kernels.pareto.trpso import offer_point
from ...kernels.pareto.trpso_moves import ParetoSwarm
from ...kernels.runtime.arrays import Matrix, Vector
from ...pareto._thinning import spans
from .scipy_descent import ScipyDescent

if TYPE_CHECKING:
    from . import TRPSO

_MOST_STEPS = 50  # Of one subproblem. The swarm makes better use of further evaluations.
_FEWEST_STEPS = 12  # A small budget buys fewer subproblems, and not shorter ones than this.
# The weight of the other objectives, which keeps a solution from being weakly dominated.
_AUGMENTATION = 1e-4
# The paper's radius starts at 1 to 1.5 times its minimum.
_PAPER_RADII = {"first_radius": 1.25e-3, "least_radius": 1e-3}


class Subproblems:
    def __init__(self, method: "TRPSO", run: RunState) -> None:
        self._method, self._run = method, run
        self._point = new_point(run.start.size, run.evaluator.n_values)
        self._stencil = new_stencil(run)
        self._goal = new_goal(run.evaluator.n_objectives)
        self._descend: Callable[[RunState, Point], None]
        if method.local_backend == "scipy":
            self._descend = ScipyDescent(self._goal, run, _MOST_STEPS)
        else:
            radii = {} if method.anchors else _PAPER_RADII
            region = new_trust_region(run, tolerance=1e-7, most_steps=_MOST_STEPS, **radii)
            region.goal = self._goal
            self._descend = functools.partial(descend, region)

    def explore(self, swarm: ParetoSwarm, evaluations: int) -> None:
        """The first stage: each objective's optimum, then points between them, from new starts."""
        run, n_objectives = self._run, self._goal.weights.size
        self._begin(swarm, evaluations)
        self._random = np.random.default_rng(run.stream)
        sample = swarm.batch.values[:n_objectives, : swarm.size].T
        front = sample[np.isfinite(sample).all(axis=1)]
        if not len(front):
            front = np.zeros((1, n_objectives))
        low, span = front.min(axis=0), spans(front)
        for number in range(self._method.points):
            if not self._can_afford_more():
                break
            weights = self._random.dirichlet(np.ones(n_objectives))
            if not self._method.anchors:
                self._aim(weights, low, np.ones(n_objectives))
            elif number < n_objectives:
                self._aim_at_end(number, span)
            else:
                found = self._leaders()[1]
                if len(found) > 1:
                    low, span = found.min(axis=0), spans(found)
                self._aim(weights, low, span)
            if number == 0:
                self._point.x[:] = run.start
            else:
                draw_point(run.space, run.stream, self._point.x)
            self._solve(self._method.points - number)

    def refine(self, swarm: ParetoSwarm, evaluations: int) -> None:
        """A later stage: push the ends of the front outward, and spread-out points forward."""
        self._begin(swarm, evaluations)
        x, fun = self._leaders()
        if not len(fun):
            self._point.x[:] = self._run.best.x
            self._aim_at_end(0, np.ones(fun.shape[1]))
            self._solve(1)
            return
        span, n_objectives = spans(fun), fun.shape[1]
        rows = [*fun.argmin(axis=0), *self._random.permutation(len(fun))][: self._method.points]
        for number, row in enumerate(rows):
            if not self._can_afford_more():
                break
            if number < n_objectives:
                self._aim_at_end(number, span)
            else:
                self._aim(np.zeros(n_objectives), fun[row], span)
            self._point.x[:] = x[row]
            self._solve(len(rows) - number)

    def _begin(self, swarm: ParetoSwarm, evaluations: int) -> None:
        self._swarm = swarm
        self._until = min(self._run.nfev + evaluations, self._run.max_evals)

    def _leaders(self) -> tuple[Matrix, Matrix]:
        """Return the variables and objectives of the feasible, non-dominated leaders."""
        leaders = self._swarm.leaders
        rows = np.empty(leaders.count, np.int64)
        rows = rows[: list_front(leaders, rows)]
        return leaders.x[rows], 2.0 * leaders.halves[:, rows].T

    def _aim_at_end(self, objective: int, span: Vector) -> None:
        self._goal.peak_weights[:] = 0.0
        self._goal.weights[:] = _AUGMENTATION / span
        self._goal.weights[objective] = 1.0 / span[objective]

    def _aim(self, weights: Vector, low: Vector, span: Vector) -> None:
        goal = self._goal
        if self._method.scalarization == "weighted-sum":
            goal.peak_weights[:] = 0.0
            goal.weights[:] = (weights if weights.any() else 1.0) / span
        else:
            # The weights move the reference point, which spreads solutions more evenly than
            # tilting the norm does, and keeps the subproblem well scaled.
            goal.origin[:] = low + weights * span
            goal.peak_weights[:] = 1.0 / span
            goal.weights[:] = _AUGMENTATION / span

    def _can_afford_more(self) -> bool:
        """Return whether the stage has evaluations left for about two gradients and steps."""
        run = self._run
        return run.status == RUNNING and self._until - run.nfev > 2 * run.space.free.size + 4

    def _solve(self, waiting: int) -> None:
        """Solve from `self._point.x`, with an equal share among the `waiting` subproblems."""
        run = self._run
        share = max((self._until - run.nfev) // waiting, _FEWEST_STEPS * (run.space.free.size + 1))
        run.limit = min(run.nfev + share, self._until)
        if evaluate_point(run, self._stencil, self._point):
            self._descend(run, self._point)
            offer_point(self._swarm, self._point)
        run.limit = run.max_evals
