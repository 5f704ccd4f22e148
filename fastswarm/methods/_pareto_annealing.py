"""What "auto" runs on orders with several objectives.

Each objective is annealed alone. Then short coolings of weighted sums start from points of the
front, and fill it in. The two phases are those of Paquete and Stuetzle, "A two-phase local search
for the biobjective traveling salesman problem", EMO 2003.
"""

import dataclasses
import functools
from typing import ClassVar

import numpy as np

from ..kernels.combinatorial import annealing
from ..kernels.core.batch import Point, new_point
from ..kernels.core.run_state import RunState, begin_run, end_run, next_iteration
from ..kernels.runtime.arrays import Vector
from ..kernels.runtime.routine import invoke
from ._annealing import evaluate_starts, new_search
from ._base import Method, Notes, Plan, Task
from ._front_report import report_fronts
from ._fronts import EvaluatedFront

_SHARE_FOR_EXTREMES = 0.3  # Of the budget.
# A cooling's most passes through the neighbourhood, so that a run which is cut short has a front.
_MOST_PASSES_FOR_EXTREMES, _MOST_PASSES = 60, 10
_COOLINGS = 100  # In the second phase, if the passes allow.
_LEAST_PRIORITY = 1e-3  # So that the other objectives break an extreme's ties.


def _aim(search: annealing.Annealing, front: EvaluatedFront, weights: Vector, start: Point) -> None:
    """Weigh the objectives by their ranges, and start from the front's best compromise."""
    x, fun = front.points()
    search.priorities[:] = weights = np.maximum(weights, _LEAST_PRIORITY)
    if len(x):
        ranges = np.ptp(fun, axis=0)
        search.priorities[:] = weights / np.where(ranges > 0, ranges, 1.0)
        row = ((fun - fun.min(axis=0)) * search.priorities).max(axis=1).argmin()
        start.x[:], start.values[: weights.size], start.violation = x[row], fun[row], 0.0


def _fill_front(search: annealing.Annealing, run: RunState, front: EvaluatedFront) -> None:
    n_objectives, random = search.priorities.size, np.random.default_rng(run.stream.tolist())
    start, extremes = new_point(run.start.size, run.evaluator.n_values), list(np.eye(n_objectives))
    invoke(front.keep, run, search.proposals, evaluate_starts(search, run))
    while next_iteration(run):
        if extremes:
            weights, share = extremes.pop(), _SHARE_FOR_EXTREMES / n_objectives
            passes = _MOST_PASSES_FOR_EXTREMES
        else:
            weights, share = (
                random.dirichlet(np.ones(n_objectives)),
                (1 - _SHARE_FOR_EXTREMES) / _COOLINGS,
            )
            passes = _MOST_PASSES
        best = run.best  # It serves until a point is feasible.
        start.x[:], start.values[:], start.violation = best.x, best.values, best.violation
        _aim(search, front, weights, start)
        length = int(min(share * run.max_evals, passes * search.n_neighbours))
        run.limit = min(run.nfev + (length // search.width + 1) * search.width, run.max_evals)
        annealing.cool(search, run, start)


@dataclasses.dataclass(frozen=True, kw_only=True)
class ParetoAnnealing(Method):
    """Simulated annealing of weighted sums, for a problem with no continuous variable."""

    name: ClassVar[str] = "auto"

    def _plan(self, task: Task) -> Plan:
        def work(run: RunState, notes: Notes) -> None:
            search = new_search(task, run)
            while begin_run(run):
                front = EvaluatedFront(task, search.proposals.x.shape[1])
                search.keep = front.keep
                try:
                    _fill_front(search, run, front)
                finally:
                    front.note(run, notes)
                end_run(run)

        report = functools.partial(report_fronts, task, None)
        return Plan(work=work, max_evals=task.budget(), report=report)
