"""Solving a continuous model with HiGHS, in other ways until our check accepts the evidence."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...kernels.runtime.arrays import Vector
from ._model import Model, Rows
from ._monitor import Monitor, RunOver
from ._proof import Outcome, check_infeasible, check_optimal, check_unbounded, dual_bound
from ._scaling import equilibrated, is_well_scaled, objective_only
from ._session import Answer, Session

# The least that HiGHS allows. Its defaults are 1e-7.
_TIGHT: dict[str, Any] = {
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
}
_PRIMAL_SIMPLEX = 4
# HiGHS's own tolerance. An optimum that misses a row by more may owe its value to that.
_SUSPECT_VIOLATION = 1e-7


def solve_continuous(model: Model, tolerance: float, monitor: Monitor) -> Outcome:
    """Return a proved outcome, or else the best point and bound that were found."""
    x, bound = model.clip(np.zeros(model.c.size)), -np.inf
    for attempt in _attempts(model, tolerance, monitor):
        outcome = attempt.solve(model)
        if outcome.status == "optimal" and model.rows.violation(outcome.x) > _SUSPECT_VIOLATION:
            with contextlib.suppress(RunOver):
                stricter = solve_continuous(model, _SUSPECT_VIOLATION, monitor)
                outcome = stricter if stricter.status == "optimal" else outcome
        if outcome.status != "unproved":
            return outcome
        x = min(x, outcome.x, key=lambda x: _rank(model, x, tolerance))
        bound = max(bound, outcome.bound)
    return Outcome("unproved", x, bound=bound)


def prove_infeasible(model: Model, tolerance: float, monitor: Monitor) -> Outcome | None:
    """Look once for a certificate that no point meets the rows."""
    return check_infeasible(model, *next(_attempts(model, tolerance, monitor)).nearest(model))


def _rank(model: Model, x: Vector, tolerance: float) -> tuple[float, float]:
    return max(model.rows.violation(x), tolerance), model.objective(x)


def _attempts(model: Model, tolerance: float, monitor: Monitor) -> Iterator["_Attempt"]:
    """HiGHS's tolerances are absolute, so a model in odd units is first put in even ones."""
    orders = (False, True) if is_well_scaled(model) else (True, False)
    for options in (
        {},
        {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX} | _TIGHT,
        {"solver": "ipm", "ipm_iteration_limit": 300} | _TIGHT,
    ):
        for rescales in orders:
            yield _Attempt(tolerance, monitor, rescales, options)


@dataclass(frozen=True)
class _Attempt:
    """One choice of scaling and of HiGHS's options."""

    tolerance: float
    monitor: Monitor
    rescales: bool
    options: dict[str, Any]

    def solve(self, model: Model) -> Outcome:
        session = self._session(model)
        # An optimum that fails the check is refined from its basis, which takes few pivots.
        for options in (self.options, {"solver": "simplex"} | _TIGHT):
            answer = session.solve(**options)
            if outcome := check_optimal(model, answer.x, answer.y, self.tolerance):
                return outcome
            if answer.status != "optimal":
                break
        if outcome := check_unbounded(model, answer.x, answer.ray, self.tolerance):
            return outcome
        if answer.status == "optimal":
            return Outcome("unproved", answer.x, bound=dual_bound(model, answer.y))
        return self._without_optimum(model)

    def nearest(self, model: Model) -> tuple[Vector, Vector]:
        """Minimise the largest violation. If it is positive, the multipliers are a certificate."""
        rows = model.rows
        # Each equality becomes two inequalities, and a last variable eases them all.
        A = sparse.vstack([rows.A, -rows.A[rows.equal]])
        b = np.append(rows.b, -rows.b[rows.equal])
        units = np.append(rows.units, rows.units[rows.equal])
        eased = sparse.csr_array(sparse.hstack([A, sparse.coo_array(-units[:, None])]))
        elastic = Model(
            np.append(np.zeros(model.c.size), 1.0),
            Rows(eased, b, np.zeros(b.size, bool)),
            np.append(model.lower, 0.0),
            np.append(model.upper, np.inf),
        )
        answer = self._solved(elastic)
        y, mirrored = np.split(answer.y, [rows.b.size])
        y[rows.equal] -= mirrored
        return answer.x[:-1], y

    def _session(self, model: Model) -> Session:
        scales = equilibrated(model) if self.rescales else objective_only(model)
        return Session(model, scales, self.monitor)

    def _solved(self, model: Model) -> Answer:
        return self._session(model).solve(**self.options | _TIGHT)

    def _without_optimum(self, model: Model) -> Outcome:
        """Ask apart whether there is a feasible point and whether there is a ray."""
        x, y = self.nearest(model)
        if infeasible := check_infeasible(model, x, y):
            return self._within_tolerance(model, x) or infeasible
        # The directions that nothing blocks, within a box of the variables' own sizes.
        sizes = equilibrated(model).columns if self.rescales else 1.0
        cone = Model(
            model.c,
            Rows(model.rows.A, np.zeros(y.size), model.rows.equal),
            -sizes * np.isinf(model.lower),
            sizes * np.isinf(model.upper),
        )
        ray = self._solved(cone)
        return check_unbounded(model, x, ray.x, self.tolerance) or Outcome("unproved", x)

    def _within_tolerance(self, model: Model, nearest: Vector) -> Outcome | None:
        """Rows that clash by less than the tolerance count as met: move them apart, and solve."""
        rows = model.rows
        # A row in tiny units is within the tolerance anywhere, so its own terms count too.
        sizes = np.abs(rows.b) + np.abs(nearest) @ rows.transposed_sizes
        allowed = self.tolerance * np.minimum(1.0, sizes / rows.units)
        if (rows.violations(nearest) > allowed).any():
            return None
        reached = rows.A @ nearest
        b = np.where(rows.equal, reached, np.maximum(reached, rows.b))
        answer = self._solved(replace(model, rows=replace(rows, b=b)))
        return check_optimal(model, answer.x, answer.y, self.tolerance) or check_unbounded(
            model, answer.x, answer.ray, self.tolerance
        )
