"""TR-PSO's subproblems, solved by scipy's trust-constr on the run's budget."""

import math

import numpy as np
from scipy import optimize

from ...kernels.core.batch import Point
from ...kernels.core.run_state import RunState
from ...kernels.local.trust_region_model import Goal, is_better
from ...kernels.runtime.arrays import Vector
from .._scipy_bridge import ScipyBridge

# trust-constr's own start, 0.1, spends most of a short search far from the boundary.
_OPTIONS = {"initial_barrier_parameter": 1e-4, "initial_barrier_tolerance": 1e-2}
_OPTIONS |= {"gtol": 1e-7, "xtol": 1e-7, "barrier_tol": 1e-7}  # As fine as forward differences.


class ScipyDescent(ScipyBridge):
    """Minimises `goal` from an evaluated point, and leaves there the best one tried.

    scipy's variables z are the free ones, scaled to [0, 1], and one more. The Chebyshev maximum is
    not smooth, so it is put in epigraph form: that last variable is minimised, and each term of the
    maximum is constrained to lie below it. Functions are divided by their slopes at the start.
    """

    def __init__(self, goal: Goal, run: RunState, most_steps: int) -> None:
        lower, upper = run.space.lower[run.space.free], run.space.upper[run.space.free]
        super().__init__(run, lower, upper - lower)
        self._goal, self._options = goal, _OPTIONS | {"maxiter": most_steps}

    def __call__(self, run: RunState, point: Point) -> None:
        if point.violation < math.inf:
            self._search_from(run, point)

    def _is_better(self, trial: Point) -> bool:
        return is_better(self._goal, self._run.feasibility_tol, trial, self._best)

    def _values(self, z: Vector) -> Vector:
        return np.nan_to_num(self._visit(z[:-1]).values, nan=1e100, posinf=1e100, neginf=-1e100)

    def _minimise(self, start: Vector) -> None:
        goal, values, evaluator = self._goal, self._trial.values, self._run.evaluator
        n_objectives, first_eq = goal.weights.size, goal.weights.size + evaluator.n_ineq
        lengths = np.linalg.norm(self._jacobian(start), axis=1)
        steepest = ((goal.weights + goal.peak_weights) * lengths[:n_objectives]).max() or 1.0
        scale = 1.0 / np.where(lengths > 1e-150, lengths, 1.0)
        scale[:n_objectives] = goal.peak_weights / steepest
        origin, is_peak = np.zeros(values.size), np.zeros(values.size)
        origin[:n_objectives], is_peak[:n_objectives] = goal.origin, goal.peak_weights > 0
        peak = float(is_peak.any())
        start = np.append(start, (scale * (values - origin))[is_peak > 0].max() if peak else 0.0)
        rows = np.flatnonzero(scale > 0)
        constraint = optimize.NonlinearConstraint(
            lambda z: (scale * (self._values(z) - origin) - is_peak * z[-1])[rows],
            np.where(rows < first_eq, -np.inf, 0.0),
            0.0,
            jac=lambda z: np.column_stack([scale[:, None] * self._jacobian(z[:-1]), -is_peak])[
                rows
            ],
            hess=optimize.BFGS(),
        )
        weights, first = goal.weights / steepest, values[:n_objectives].copy()
        optimize.minimize(
            lambda z: weights @ (self._values(z)[:n_objectives] - first) + peak * z[-1],
            start,
            jac=lambda z: np.append(weights @ self._jacobian(z[:-1])[:n_objectives], peak),
            hess=optimize.BFGS(),
            method="trust-constr",
            bounds=optimize.Bounds(
                [0.0] * self._free.size + [-np.inf], [1.0] * self._free.size + [np.inf]
            ),
            constraints=[constraint] if rows.size else [],
            options=self._options | {"sparse_jacobian": False},
        )
