"""What "auto" runs on orders: alone, or as a stage of the portfolio."""

import dataclasses
from typing import ClassVar

import numpy as np

from ..kernels.combinatorial import annealing
from ..kernels.combinatorial.moves import Neighbourhood, new_neighbourhood
from ..kernels.core.batch import Point
from ..kernels.core.evaluation import evaluate
from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.runtime.routine import Routine, compiled_routine
from ._base import Method, Notes, Plan, Task

# Proposals from one point share a call, which a recording and a vectorized function both need. But
# of several that improve only one is taken, so a short run makes fewer.
_MOST_WIDTH, _EVALS_PER_WIDTH = 8, 250


def neighbourhood_of(task: Task) -> Neighbourhood:
    return new_neighbourhood(task.dim, *task.unordered)


def new_search(task: Task, run: RunState) -> annealing.Annealing:
    width = min(1 + run.max_evals // _EVALS_PER_WIDTH, _MOST_WIDTH)
    return annealing.new_annealing(run, neighbourhood_of(task), width)


def evaluate_starts(search: annealing.Annealing, run: RunState) -> int:
    """Evaluate the run's starting points as the first proposals, and return how many that was."""
    starts = np.vstack([run.start, run.space.more_x0])
    search.proposals.x[:, : len(starts)] = starts.T
    return evaluate(run, search.proposals, len(starts))


def annealing_stage(task: Task, run: RunState) -> Routine:
    """Allocate a routine (run, point) that anneals the point's whole-numbered variables."""
    return compiled_routine(annealing.cool, new_search(task, run), RunState, Point)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Annealing(Method):
    """Simulated annealing, for a problem with no continuous variable."""

    name: ClassVar[str] = "auto"

    def _plan(self, task: Task) -> Plan:
        def work(run: RunState, notes: Notes) -> None:
            search = new_search(task, run)
            while begin_run(run):
                evaluate_starts(search, run)
                annealing.anneal(search, run)
                end_run(run)

        return Plan(work=work, max_evals=task.budget())
