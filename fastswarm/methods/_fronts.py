"""Keeping the front of all the points that a run evaluates."""

import numpy as np

from ..kernels.core.batch import Batch
from ..kernels.core.run_state import RunState
from ..kernels.pareto.archive import Archive, keep
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.routine import IDLE, compiled_routine
from ._base import Notes, Task
from ._front_report import tidy_front
from ._trpso.repository import contents, new_repository, offer_strays


class EvaluatedFront:
    """The non-dominated points among all that one run evaluates, in batches up to `capacity`.

    With one objective it does nothing.
    """

    def __init__(self, task: Task, capacity: int) -> None:
        self._archive, self.keep = None, IDLE
        if task.n_objectives > 1:
            repository = new_repository(task.dim, task.n_objectives, None)
            self._archive = Archive(repository=repository, rivals=np.zeros(capacity, np.int64))
            self.keep = compiled_routine(keep, self._archive, RunState, Batch, int)
            task.show_front(self.points)

    def points(self) -> tuple[Matrix, Matrix]:
        """Return the front so far: its variables, and its objectives as they are minimised."""
        assert self._archive is not None
        return contents(self._archive.repository)

    def note(self, run: RunState, notes: Notes) -> None:
        if self._archive is not None:
            offer_strays(self._archive.repository, run)
            notes[run.index] = tidy_front(*self.points())
