"""Solving a mixed-integer model with HiGHS, and accepting its points only once they are rounded.

HiGHS takes 1e-7 for a whole number, and times a big M that can switch a row off. So each of its
points is rounded and, if that breaks a row, its continuous part is solved for again. Where the best
such point stays short of HiGHS's bound, we branch on the variable at fault, which HiGHS then holds
exactly. Where M is so large that HiGHS's bound cannot be trusted, it is shown such a row only after
that.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...kernels.runtime.arrays import Flags, Vector
from ._big_m import huge_terms, is_safe, with_constants_moved, without_huge_rows
from ._continuous import prove_infeasible, solve_continuous
from ._model import Model
from ._monitor import Monitor, RunOver
from ._proof import PROVED_GAP, Outcome
from ._scaling import objective_only
from ._session import Answer, Progress, Session

# How far HiGHS may miss a row or a whole number: its default, and the least that it copes with.
_USUAL_TOLERANCE, _TIGHT_TOLERANCE = 1e-6, 1e-9
# A smaller violation is rounding, and not worth solving the continuous part again.
_NEGLIGIBLE = 1e-9
# Each box is a whole solve, and their number can grow exponentially: this many take some seconds.
_MOST_BOXES = 3000
# Without presolve, a search of unbounded integers may never end.
_NODES_FOR_A_SECOND_OPINION = 200


def solve_integer(
    model: Model, integral: Flags, tolerance: float, monitor: Monitor, x0: Vector | None
) -> Outcome:
    """Return a verdict, or else the best point and bound that were found before the run ended."""
    search = _Search(model, integral, tolerance, monitor)
    try:
        if x0 is not None and model.rows.violation(x0) <= tolerance:
            search.offer(x0)
        return search.solve()
    except RunOver:
        return search.unproved()


class _Search:
    def __init__(self, model: Model, integral: Flags, tolerance: float, monitor: Monitor) -> None:
        self._model, self._integral = model, integral
        self._tolerance, self._monitor = tolerance, monitor
        self._best: Vector | None = None
        self._offered: Vector | None = None
        self._bound = -math.inf
        self._is_huge = huge_terms(model, integral)[1]
        self._trusts_root = not self._is_huge.any()
        self._presolve = "choose"

    def solve(self) -> Outcome:
        model = self._model
        shown = model if is_safe(model) else without_huge_rows(model, self._integral)
        root = self._ask(shown, _USUAL_TOLERANCE)
        if "unbounded" in root.status and (verdict := self._without_optimum()):
            return verdict
        if self._trusts_root and root.status == "optimal" and self._is_reached(root.bound):
            bound = root.bound
        elif self._trusts_root and "infeasible" in root.status and self._best is None:
            bound = math.inf
        else:
            bound = self._branch()
        if self._best is None and bound == math.inf:
            proved = prove_infeasible(model, self._tolerance, self._monitor)
            if proved is None and self._has_point_without_presolve(shown):
                return self.solve()
            outcome = proved or Outcome("infeasible", root.x)
            return replace(outcome, x=self._rounded(outcome.x))
        if bound < math.inf:
            self._bound = max(self._bound, bound)
            if self._best is not None and self._is_reached(bound):
                return Outcome("optimal", self._best, gap=max(self._gap(bound), 0.0))
        return self.unproved()

    def unproved(self) -> Outcome:
        x = self._rounded(np.zeros(self._integral.size)) if self._best is None else self._best
        return Outcome("unproved", x, bound=self._bound)

    def offer(self, point: Vector) -> None:
        """Make an integral point of one that is nearly so, and keep it if it is the best."""
        model, integral, x = self._model, self._integral, self._rounded(point)
        if self._offered is not None and (x == self._offered).all():
            return
        self._offered = x
        if model.rows.violation(x) > min(self._tolerance, _NEGLIGIBLE) and not integral.all():
            rest = with_constants_moved(model.fixed(integral, x))
            mended = solve_continuous(rest, self._tolerance, self._monitor).x
            x = min(x, mended, key=model.rows.violation)
        self._monitor.evaluate(x)
        is_better = self._best is None or model.objective(x) < model.objective(self._best)
        if is_better and model.rows.violation(x) <= self._tolerance:
            self._best = x

    def _has_point_without_presolve(self, shown: Model) -> bool:
        """Doubt an "infeasible" that has no certificate: HiGHS's presolve has lost every point of
        a feasible model before (HiGHS's bug 2446)."""
        self._presolve, self._bound = "off", -math.inf
        self._ask(shown, _USUAL_TOLERANCE, mip_max_nodes=_NODES_FOR_A_SECOND_OPINION)
        return self._best is not None

    def _ask(self, box: Model, tolerance: float, **options: Any) -> Answer:
        """Have HiGHS solve the model within a box, and take up the points that it finds."""

        def take(progress: Progress) -> None:
            if box is self._model and self._trusts_root:
                self._bound = progress.bound
            if progress.x is not None:
                self.offer(progress.x)

        session = Session(box, objective_only(box), self._monitor, self._integral)
        if self._best is not None and (box.clip(self._best) == self._best).all():
            session.start_from(self._best)
        # The other half of the gap is left for rounding.
        options |= dict.fromkeys(("mip_rel_gap", "mip_abs_gap"), PROVED_GAP / 2)
        answer = session.solve(
            take, mip_feasibility_tolerance=tolerance, presolve=self._presolve, **options
        )
        if answer.status == "optimal":
            self.offer(answer.x)
        return answer

    def _branch(self) -> float:
        """Search depth first with a tight tolerance. Return the bound that this gives."""
        boxes, least, searched = [(self._model, -math.inf)], math.inf, 0
        while boxes:
            box, bound = boxes.pop()
            parts: list[Model] = []
            if searched < _MOST_BOXES and not self._is_reached(bound):
                searched += 1
                self._monitor.spend(1)
                shown = without_huge_rows(box, self._integral)
                answer = self._ask(shown, _TIGHT_TOLERANCE)
                if answer.status == "failed":
                    answer = self._ask(shown, _USUAL_TOLERANCE)
                if answer.status == "infeasible":
                    continue
                if answer.status == "optimal":
                    bound = max(bound, answer.bound)
                parts = [] if self._is_reached(bound) else self._split(box, answer)
            boxes += [(part, bound) for part in parts]
            least = least if parts else min(least, bound)
        return least

    def _split(self, box: Model, answer: Answer) -> list[Model]:
        """Cut the box below, at and above the whole number whose rounding breaks rows most."""
        x = self._rounded(answer.x)
        if answer.status == "optimal":
            blame = box.rows.transposed_sizes @ box.rows.violations(x)
            blame *= np.abs(answer.x - x) + np.finfo(float).eps
        else:  # It may be unbounded for want of the rows that were left out.
            blame = 1.0 * self._is_huge
        blame *= self._integral & (box.lower < box.upper)
        if not blame.any():
            return []
        j, parts = int(blame.argmax()), []
        for low, high in ((x[j], x[j]), (box.lower[j], x[j] - 1), (x[j] + 1, box.upper[j])):
            if low <= high:
                lower, upper = box.lower.copy(), box.upper.copy()
                lower[j], upper[j] = low, high
                parts.append(replace(box, lower=lower, upper=upper))
        return parts

    def _without_optimum(self) -> Outcome | None:
        """Tell "unbounded" from "infeasible". Return None if the relaxation has no ray."""
        model, integral = self._model, self._integral
        relaxed = solve_continuous(model, self._tolerance, self._monitor)
        if relaxed.status == "unproved":
            return self.unproved()
        if relaxed.status != "unbounded":
            return None
        # With rational data, one integral point is all that a ray of the relaxation lacks (Meyer,
        # Math. Prog. 7, 1974).
        flat = replace(model, c=np.zeros(integral.size))
        found = solve_integer(flat, integral, self._tolerance, self._monitor, self._best)
        if found.status == "infeasible":
            return found
        is_feasible = model.rows.violation(found.x) <= self._tolerance
        return replace(relaxed, x=found.x) if is_feasible else self.unproved()

    def _gap(self, bound: float) -> float:
        value = math.inf if self._best is None else self._model.objective(self._best)
        return (value - bound) / max(1.0, abs(value))

    def _is_reached(self, bound: float) -> bool:
        return self._best is not None and self._gap(bound) <= PROVED_GAP

    def _rounded(self, x: Vector) -> Vector:
        return self._model.clip(np.where(self._integral, np.round(x), x)) + 0.0
