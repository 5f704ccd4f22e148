"""TR-PSO's subproblems, solved by scipy's trust-constr on the run's budget."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ...kernels.core.batch import Point, copy_point, new_point
from ...kernels.core.derivatives import evaluate_point, jacobian, new_stencil
from ...kernels.core.run_state import RunState
from ...kernels.local.trust_region_model import Goal, is_better
from ...kernels.runtime.arrays import Matrix, Vector
from .._scipy_guard import SearchOver, outside_scipy, quiet_scipy

# trust-constr's own start, 0.1, spends most of a short search far from the boundary.
_OPTIONS = {"initial_barrier_parameter": 1e-4, "initial_barrier_tolerance": 1e-2}
_OPTIONS |= {"gtol": 1e-7, "xtol": 1e-7, "barrier_tol": 1e-7}


class ScipyDescent:
    """Minimises `goal` from an evaluated point, and leaves there the best one tried.

    scipy's variables z are the free ones on [0, 1], and last a bound on the Chebyshev term. Every
    function that it sees is `mixture @ values + offset + bound_column * z[-1]`.
    """

    def __init__(self, goal: Goal, run: RunState, most_steps: int) -> None:
        space = run.space
        self._goal, self._options = goal, _OPTIONS | {"maxiter": most_steps}
        self._stencil = new_stencil(run)
        self._trial = new_point(space.lower.size, run.evaluator.n_values)
        self._free, self._low = space.free, space.lower[space.free]
        self._unit = space.upper[space.free] - self._low

    def __call__(self, run: RunState, point: Point) -> None:
        if point.violation == math.inf:
            return
        self._run, self._best = run, point
        copy_point(point, self._trial)
        start = np.append((point.x[self._free] - self._low) / self._unit, 0.0)
        self._visited: Vector = start[:-1].copy()
        self._slopes: Matrix | None = None
        with contextlib.suppress(SearchOver), quiet_scipy():
            self._minimise(start)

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
        start[-1] = (scale * (values - origin))[is_peak > 0].max() if peak else 0.0
        rows = np.flatnonzero(scale > 0)
        constraint = optimize.NonlinearConstraint(
            lambda z: (scale * (self._visit(z) - origin) - is_peak * z[-1])[rows],
            np.where(rows < first_eq, -np.inf, 0.0),
            0.0,
            jac=lambda z: np.column_stack([scale[:, None] * self._jacobian(z), -is_peak])[rows],
            hess=optimize.BFGS(),
        )
        weights, first = goal.weights / steepest, values[:n_objectives].copy()
        optimize.minimize(
            lambda z: weights @ (self._visit(z)[:n_objectives] - first) + peak * z[-1],
            start,
            jac=lambda z: np.append(weights @ self._jacobian(z)[:n_objectives], peak),
            hess=optimize.BFGS(),
            method="trust-constr",
            bounds=optimize.Bounds(
                [0.0] * self._free.size + [-np.inf], [1.0] * self._free.size + [np.inf]
            ),
            constraints=[constraint] if rows.size else [],
            options=self._options | {"sparse_jacobian": False},
        )

    def _charged(self, step: Callable[..., bool], *arguments: Any) -> None:
        if not outside_scipy(step, self._run, self._stencil, self._trial, *arguments):
            raise SearchOver

    def _visit(self, z: Vector) -> Vector:
        """Return the values at z, or at the nearest point within the bounds."""
        trial = self._trial
        if not (z[:-1] == self._visited).all():
            if np.isnan(z).any():
                raise SearchOver
            self._visited, self._slopes = z[:-1].copy(), None
            trial.x[self._free] = self._low + z[:-1] * self._unit
            self._charged(evaluate_point)
            if is_better(self._goal, self._run.feasibility_tol, trial, self._best):
                copy_point(trial, self._best)
        return np.nan_to_num(trial.values, nan=1e100, posinf=1e100, neginf=-1e100)

    def _jacobian(self, z: Vector) -> Matrix:
        values = self._visit(z)
        if self._slopes is None:
            slopes = np.empty((values.size, self._free.size))
            self._charged(jacobian, slopes)
            self._slopes = slopes * self._unit
        return self._slopes
