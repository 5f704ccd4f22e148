"""Solving a continuous model: iterate until one of the checks in `_proof` accepts a candidate."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.runtime.arrays import Vector
from ._interior import interior_iterates
from ._lagrangian import Iterate, lagrangian_iterates
from ._model import Model
from ._proof import PROVED_GAP, Outcome, proved_gap, proves_infeasible, proves_unbounded
from ._scaling import ScaledForm, scaled_form

# The last digits cost a step or two, so the solver aims well past what it promises.
AIMED_GAP = 1e-9
AIMED_RESIDUAL = 1e-14
MOST_RESIDUAL = 1e-12
# The Lagrangian's first weights after an interior-point start.
POLISH_WEIGHT = 100.0
ROUNDS_AFTER_PROOF = 12
# Entries below these shares of a candidate's largest may be noise in place of a zero.
NOISE_LEVELS = (1e-13, 1e-9, 0.0, 1e-5, 1.0)

# Sees each iterate in the user's units, and returns True to stop.
Hook = Callable[[Vector], bool]


def solve_continuous(
    model: Model, tolerance: float = 1e-6, hook: Hook = lambda x: False, x0: Vector | None = None
) -> Outcome:
    return ContinuousSearch(model, scaled_form(model), tolerance, hook).solve(x0)


@dataclass(frozen=True)
class ContinuousSearch:
    """A model, its scaled form, the largest violation that counts as feasible, and a hook."""

    model: Model
    form: ScaledForm
    tolerance: float
    hook: Hook

    def solve(self, x0: Vector | None = None) -> Outcome:
        """Optimise, and where that gives no full verdict, ask the two simpler questions apart."""
        start = np.zeros(self.model.c.size) if x0 is None else x0
        outcome = self.from_interior(start)
        if outcome.status == "infeasible" and self.is_feasible(outcome.x):
            return self._within_tolerance(outcome)
        if outcome.status not in ("stalled", "unbounded"):
            return outcome
        feasibility = self._without_objective()
        found = (feasibility.from_interior if self.form.is_large else feasibility.optimise)(start)
        if found.status != "optimal":
            return found
        if outcome.status == "unbounded":
            return replace(outcome, x=found.x)
        return self._find_ray(found.x) or self._retry(found.x)

    def optimise(self, x: Vector, y: Vector | None = None, weight: float = 1.0) -> Outcome:
        """Iterate from (x, y). Here "unbounded" means only that there is a ray."""
        form = self.form
        y = np.zeros(form.b.size) if y is None else y / form.y_unit
        previous = Iterate(form.scaled_point(x), y, True)
        best, rounds_since_proof = None, 0
        for iterate in lagrangian_iterates(form, previous.x, previous.y, weight):
            x = form.user_point(iterate.x)
            stop = self.hook(x)
            if iterate.settled or stop:
                if proved := self._optimality(x, iterate):
                    best = proved
                    if self._is_accurate(proved, iterate.x):
                        break
                elif verdict := self._divergence(x, iterate, previous):
                    return verdict
                rounds_since_proof += best is not None
                previous = iterate
            if stop or rounds_since_proof > ROUNDS_AFTER_PROOF:
                break
        return best or Outcome("stopped" if stop else "stalled", x)

    def from_interior(self, fallback: Vector) -> Outcome:
        """Optimise from an interior-point start, or from `fallback` if that does not converge."""
        if outcome := self._follow_interior():
            return outcome
        if self.form.is_large:
            feasibility = (
                self._contradiction(fallback) or self._without_objective()._follow_interior()
            )
            if feasibility and feasibility.status in ("infeasible", "stopped"):
                return feasibility
        return self.optimise(fallback)

    def is_feasible(self, x: Vector) -> bool:
        return self.model.rows.violation(x) <= self.tolerance

    def _follow_interior(self) -> Outcome | None:
        form, previous = self.form, None
        for iterate in interior_iterates(form):
            x = form.user_point(iterate.x)
            if self.hook(x):
                return Outcome("stopped", x)
            if iterate.settled:
                return self.optimise(x, iterate.y * form.y_unit, POLISH_WEIGHT)
            # A small model can afford to go on to the Lagrangian's least violating point.
            if form.is_large and previous and (verdict := self._divergence(x, iterate, previous)):
                return verdict
            previous = iterate
        return None

    def _contradiction(self, x: Vector) -> Outcome | None:
        """Look for rows that clash whatever the bounds, such as supply that differs from demand."""
        form = self.form
        solve = form.normal.factorise((form.lower < form.upper).astype(float), 1e-9)
        y = form.b - form.A @ form.clip(np.zeros(form.c.size))
        for _ in range(4):  # Inverse iteration leaves the part of b that no x can reach.
            y = 1e-9 * solve(y)[0]
        return self._separation(self.model.clip(x), y)

    def _optimality(self, x: Vector, iterate: Iterate) -> Outcome | None:
        # A point that uses the whole tolerance can lie far below the true optimum.
        if self.form.residual(iterate.x) > MOST_RESIDUAL or not self.is_feasible(x):
            return None
        for y in self._multipliers(iterate.y):
            if (gap := proved_gap(self.model, x, y)) <= PROVED_GAP:
                return Outcome("optimal", x, y, gap)
        return None

    def _is_accurate(self, proved: Outcome, scaled_x: Vector) -> bool:
        """Judge in scaled units too: in very small ones, any point passes the user's tolerances."""
        form, model = self.form, self.model
        gap = proved.gap * max(1.0, abs(model.objective(proved.x)))
        size = max(abs(float(model.c @ proved.x)), min(1.0, form.objective_unit))
        return gap <= AIMED_GAP * size and form.residual(scaled_x) <= AIMED_RESIDUAL

    def _divergence(self, x: Vector, iterate: Iterate, previous: Iterate) -> Outcome | None:
        """Without an optimum the iterates run away, and their direction is the certificate."""
        form = self.form
        if verdict := self._separation(x, iterate.y - previous.y):
            return verdict
        move = iterate.x - previous.x
        if np.abs(form.A @ move).max(initial=0.0) < 1e-8 * np.abs(move).max():
            return self._ray_along(x, move)
        return None

    def _separation(self, x: Vector, scaled_y: Vector) -> Outcome | None:
        if _may_separate(self.form, scaled_y):
            for y in self._multipliers(scaled_y):
                if proves_infeasible(self.model, y):
                    return Outcome("infeasible", x, y / np.abs(y).max())
        return None

    def _ray_along(self, x: Vector, move: Vector) -> Outcome | None:
        form = self.form
        move = np.where(np.isinf(np.where(move > 0, form.upper, form.lower)), move, 0.0)
        for ray in map(form.user_point, _denoised(move)):
            if proves_unbounded(self.model, ray):
                return Outcome("unbounded", x, ray / np.abs(ray).max())
        return None

    def _multipliers(self, scaled_y: Vector) -> Iterator[Vector]:
        signed = np.where(self.model.rows.equal, scaled_y, np.minimum(scaled_y, 0.0))
        return (y * self.form.y_unit for y in _denoised(signed))

    def _without_objective(self) -> "ContinuousSearch":
        """Drop the objective, whose pull blurs a certificate or drags the point far away."""
        model = replace(self.model, c=np.zeros(self.model.c.size))
        form = replace(self.form, c=np.zeros(self.form.c.size))
        return replace(self, model=model, form=form)

    def _find_ray(self, feasible: Vector) -> Outcome | None:
        """Minimise over the directions that nothing blocks, within a unit box."""
        form = self.form
        cone = replace(
            form,
            b=np.zeros(form.b.size),
            lower=-1.0 * np.isinf(form.lower),
            upper=1.0 * np.isinf(form.upper),
        )
        for iterate in lagrangian_iterates(cone, np.zeros(form.c.size), cone.b):
            if self.hook(feasible):
                return Outcome("stopped", feasible)
            if iterate.settled and (verdict := self._ray_along(feasible, iterate.x)):
                return verdict
        return None

    def _retry(self, feasible: Vector) -> Outcome:
        outcome = self.optimise(feasible)
        return replace(outcome, x=feasible) if outcome.status == "unbounded" else outcome

    def _within_tolerance(self, infeasible: Outcome) -> Outcome:
        """Rows that clash by less than the tolerance count as met: move them apart, and solve."""
        rows, form = self.model.rows, self.form
        reached = rows.A @ infeasible.x
        b = np.where(rows.equal, reached, np.maximum(reached, rows.b))
        eased = replace(form, b=b * form.y_unit / form.objective_unit)
        outcome = replace(self, form=eased)._retry(infeasible.x)
        return infeasible if outcome.status == "stalled" else outcome


def _may_separate(form: ScaledForm, y: Vector) -> bool:
    """A quick look that spares most rounds the full check of a certificate."""
    combined = form.transposed @ y
    unblocked = np.isinf(np.where(combined > 0, form.upper, form.lower))
    return bool(np.abs(combined[unblocked]).max(initial=0.0) < 1e-3 * np.abs(y).max(initial=0.0))


def _denoised(values: Vector) -> Iterator[Vector]:
    sizes = np.abs(values)
    largest, tried = sizes.max(initial=0.0), set()
    for level in NOISE_LEVELS:
        kept = sizes > level * largest
        if (count := np.count_nonzero(kept)) not in tried:
            tried.add(count)
            yield values * kept
