"""Random search, for one objective or several."""

import dataclasses
import functools
from typing import ClassVar

from ..kernels.core.batch import new_batch
from ..kernels.core.run_state import RunState, begin_run, end_run
from ..kernels.core.streams import new_lane_streams
from ..kernels.evolution.random_search import Sampler, random_search
from ..kernels.runtime.routine import IDLE
from ._base import Method, Notes, Plan, Task
from ._front_report import report_fronts
from ._fronts import EvaluatedFront

# Enough to spread the fixed cost of a batch, and few enough to stop soon after a target is met.
_POINTS_PER_ITERATION = 48


@dataclasses.dataclass(frozen=True, kw_only=True)
class RandomSearch(Method):
    """Uniform draws from the box. With several objectives, a run's front is that of all draws."""

    name: ClassVar[str] = "random"

    def _plan(self, task: Task) -> Plan:
        size = max(_POINTS_PER_ITERATION, len(task.starts))

        def work(run: RunState, notes: Notes) -> None:
            batch = new_batch(task.dim, task.n_values, size)
            streams = new_lane_streams(batch.x.shape[1])  # The padding draws too.
            sampler = Sampler(size=size, batch=batch, streams=streams, keep=IDLE)
            while begin_run(run):
                front = EvaluatedFront(task, size)
                sampler.keep = front.keep
                try:
                    random_search(sampler, run)
                finally:
                    front.note(run, notes)
                end_run(run)

        report = functools.partial(report_fronts, task, None) if task.n_objectives > 1 else None
        return Plan(work=work, max_evals=task.budget(), report=report)
