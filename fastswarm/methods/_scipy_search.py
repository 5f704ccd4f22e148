"""Local search by scipy, on the run's budget and with gradients from batched kernels."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from ..kernels.core.batch import Point
from ..kernels.core.comparison import point_beats
from ..kernels.core.derivatives import gradient
from ..kernels.core.run_state import UNLIMITED, RunState
from ..kernels.penalty.penalty_evaluation import assess_point, score_slopes
from ..kernels.penalty.rules import Penalty
from ..kernels.runtime.arrays import Vector
from ._scipy_bridge import ScipyBridge

_ENDLESS = 2**31 - 1  # The budget ends a search, not scipy's own counters.
_FIRST_SIMPLEX = 0.05


class ScipySearch(ScipyBridge):
    """A hybrid's local search. scipy sees each free variable divided by about its range."""

    def __init__(self, search: str, run: RunState) -> None:
        space = run.space
        span = (space.start_upper - space.start_lower)[space.free]
        # Powers of two, so that a bound is still exactly a bound after scaling.
        super().__init__(run, 0.0, np.ldexp(1.0, np.frexp(np.where(span > 0, span, 1.0))[1] - 1))
        self._search, self._weights = search, np.zeros(run.evaluator.n_values)
        lower, upper = space.lower[space.free], space.upper[space.free]
        self._bounds = optimize.Bounds(lower / self._unit, upper / self._unit)

    def __call__(self, run: RunState, penalty: Penalty, point: Point) -> None:
        self._penalty = penalty
        self._search_from(run, point)

    def _minimise(self, start: Vector) -> None:
        searches: dict[str, Callable[[Vector], None]] = {
            "nelder-mead": self._nelder_mead,
            "bfgs": self._bfgs,
            "slsqp": self._slsqp,
            "trust-region": self._trust_region,
        }
        searches[self._search](start)

    def _evaluate(self, trial: Point) -> None:
        self._charged(assess_point, self._penalty, self._stencil, trial)

    def _is_better(self, trial: Point) -> bool:
        if self._search in ("nelder-mead", "bfgs"):
            return trial.score < self._best.score
        return point_beats(trial, self._best, self._penalty.tolerance)

    def _nelder_mead(self, start: Vector) -> None:
        # Steps lead away from the nearer bound, or the simplex would be flat against it.
        inward = np.where(self._bounds.ub - start >= start - self._bounds.lb, 1.0, -1.0)
        simplex = np.vstack([start, start + np.diag(_FIRST_SIMPLEX * inward)])
        # The standard coefficients follow a penalty's narrow valleys better than adaptive ones.
        adaptive = start.size > 2 and self._penalty.n_constraints == 0
        options: dict[str, Any] = {"xatol": 1e-11, "fatol": math.inf, "adaptive": adaptive}
        options |= {"initial_simplex": simplex, "maxiter": UNLIMITED, "maxfev": UNLIMITED}
        optimize.minimize(
            lambda z: self._visit(z).score,
            start,
            method="Nelder-Mead",
            bounds=self._bounds,
            options=options,
        )

    def _score_and_slope(self, z: Vector) -> tuple[float, Vector]:
        trial, slope = self._visit(z), np.zeros(z.size)
        if not math.isfinite(trial.score):
            # The line search can back away from a high value, but not from infinity.
            return self._best.score + abs(self._best.score) + 1.0, slope
        score_slopes(self._penalty, trial.values, self._weights)
        self._charged(gradient, self._stencil, trial, self._weights, slope)
        return trial.score, slope * self._unit

    def _bfgs(self, start: Vector) -> None:
        options = {"ftol": 1e-15, "gtol": 0.0, "maxcor": 20, "maxls": 30}
        optimize.minimize(
            self._score_and_slope,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=self._bounds,
            options=options | {"maxiter": _ENDLESS, "maxfun": _ENDLESS},
        )

    def _scaled(self, start: Vector) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Return the objective and constraints, scaled to gradients of length 1 at the start."""
        lengths = np.linalg.norm(self._jacobian(start), axis=1)
        scale = 1.0 / np.where(lengths > 1e-12, lengths, 1.0)

        def functions(rows: Any, sign: float) -> dict[str, Any]:
            factor = sign * scale[rows]
            return {
                "fun": lambda z: np.nan_to_num(
                    factor * self._visit(z).values[rows], nan=sign * 1e6, posinf=1e6, neginf=-1e6
                ),
                "jac": lambda z: (factor * self._jacobian(z)[rows].T).T,
            }

        first_eq = 1 + self._penalty.n_ineq
        groups = {"ineq": slice(1, first_eq), "eq": slice(first_eq, scale.size)}
        constraints = [
            {"type": kind, **functions(rows, -1.0)}
            for kind, rows in groups.items()
            if rows.start < rows.stop
        ]
        return functions(0, 1.0), constraints

    def _constrained(self, start: Vector, method: str, options: dict[str, Any]) -> None:
        objective, constraints = self._scaled(start)
        optimize.minimize(
            x0=start,
            method=method,
            bounds=self._bounds,
            constraints=constraints,
            options=options,
            **objective,
        )

    def _slsqp(self, start: Vector) -> None:
        self._constrained(start, "SLSQP", {"ftol": 1e-13, "maxiter": 1000})

    def _trust_region(self, start: Vector) -> None:
        options = {"gtol": 1e-10, "xtol": 1e-12, "barrier_tol": 1e-10, "maxiter": 1000}
        options |= {"initial_barrier_parameter": 1e-3, "initial_barrier_tolerance": 1e-3}
        self._constrained(start, "trust-constr", options)
