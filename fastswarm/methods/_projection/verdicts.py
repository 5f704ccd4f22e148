"""Offering a swarm's points and multipliers to the checks of a linear program."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...kernels.core.run_state import RUNNING, RunState
from ...kernels.linear.polyhedron import Polyhedron
from ...kernels.local.gradient_projection import GradientProjection
from ...kernels.runtime.arrays import Vector
from .._base import Notes, Task
from .._linear._model import Model, model_of
from .._linear._proof import Outcome, check_infeasible, check_optimal, check_unbounded, dual_bound
from .._linear._report import VERDICTS, make_best, report_linear
from .form import StandardForm
from .rays import farkas_multipliers, steepest_ray

# The last digits cost a round or two, so a run goes on until the gap is this share of the
# objective's terms, or it has had this many proofs.
_AIMED_GAP, _MOST_PROOFS = 1e-10, 8
# Looking for a ray costs a projection, so it waits until a run has taken this many steps without
# any bound on the objective, or its point has grown by this factor.
_STEPS_BEFORE_RAY, _GROWTH_BEFORE_RAY = 10, 1e3


class Prover:
    """Ends one worker's runs once they have proved something, and notes their bounds till then."""

    def __init__(self, model: Model, form: StandardForm, notes: Notes) -> None:
        self._model, self._form, self._notes = model, form, notes
        self._index = -1

    def _follow(self, run: RunState) -> None:
        """Forget the last run if another has begun."""
        if run.index == self._index:
            return
        self._index, self._steps, self._proofs, self._bound = run.index, 0, 0, -math.inf
        self._has_sought_ray = self._has_sought_dual_ray = False
        # Far along a ray, rounding would spoil a point, so an early one goes with that verdict.
        self._first_point: Vector | None = None

    @np.errstate(all="ignore")  # Infinities and NaN fail the checks, as they should.
    def check_step(self, run: RunState, search: GradientProjection) -> None:
        """Check the point and the multipliers that a projected gradient step has given."""
        self._follow(run)
        model, trial = self._model, search.faces.face.trial
        x, y = trial.x.copy(), self._form.multipliers(search.multipliers)
        self._steps, self._bound = self._steps + 1, max(dual_bound(model, y), self._bound)
        self._notes[run.index] = Outcome("unproved", x, bound=self._bound)
        if self._first_point is None and trial.violation <= run.feasibility_tol:
            self._first_point = x
        if outcome := check_optimal(model, x, y, run.feasibility_tol):
            self._proofs += 1
            gap = outcome.gap * max(1.0, abs(model.objective(x)))
            if gap <= _AIMED_GAP * (np.abs(model.c) @ np.abs(x)) or self._proofs >= _MOST_PROOFS:
                self._end(run, outcome)
        elif self._bound == -math.inf and not self._has_sought_ray:
            self._seek_ray(run, x)

    def _seek_ray(self, run: RunState, x: Vector) -> None:
        model, units, first = self._model, self._form.units, self._first_point
        if first is None:
            return
        growth = np.abs(x / units).max() / max(np.abs(first / units).max(), 1.0)
        if self._steps >= _STEPS_BEFORE_RAY or growth >= _GROWTH_BEFORE_RAY:
            self._has_sought_ray, ray = True, steepest_ray(model, self._form, run)
            if outcome := check_unbounded(model, first, ray, run.feasibility_tol):
                self._end(run, outcome)

    @np.errstate(all="ignore")
    def check_failure(self, polyhedron: Polyhedron, run: RunState) -> None:
        """Try to prove that no point meets the rows, after a projection that found none."""
        self._follow(run)
        for y in self._farkas_candidates(polyhedron, run):
            if outcome := check_infeasible(self._model, run.start, y):
                self._end(run, outcome)
                return

    def _farkas_candidates(self, polyhedron: Polyhedron, run: RunState) -> Iterator[Vector]:
        # A failed projection's multipliers run off along the proof, unless rounding swamps them.
        yield self._form.multipliers(polyhedron.direction)
        yield self._form.multipliers(polyhedron.y)
        if not self._has_sought_dual_ray:
            self._has_sought_dual_ray = True
            yield farkas_multipliers(self._model, run)

    def _end(self, run: RunState, outcome: Outcome) -> None:
        if run.status == RUNNING:
            if outcome.status != "infeasible":
                make_best(run, self._model, outcome.x)
            self._notes[run.index], run.status = outcome, VERDICTS[outcome.status]


def report_swarm(task: Task, result: Any, notes: Notes, best_run: int) -> Any:
    """Amend a swarm's result on a linear program. Without multipliers, the bounds limit the gap."""
    model = model_of(task)
    with np.errstate(all="ignore"):
        bound = dual_bound(model, np.zeros(model.rows.b.size))
    notes = {-1: Outcome("unproved", result.x, bound=bound)} | notes
    return report_linear(task, model, result, notes, best_run)
