"""Making an archive for a task, and moving points between it and the problem's own variables."""

import numpy as np

from ..kernels.core.batch import new_batch
from ..kernels.core.evaluation import evaluate
from ..kernels.core.repeats import take_in_earlier
from ..kernels.core.run_state import RunState
from ..kernels.runtime.arrays import Matrix
from ..kernels.surrogates.archive import Archive, keep, new_archive, snap
from ._base import Task


def archive_for(task: Task, run: RunState, capacity: int, most_queued: int) -> Archive:
    """Return one with room for the task's earlier points, and for `capacity` more."""
    return new_archive(run, task.unordered.choices, capacity + task.n_earlier, most_queued)


def keep_earlier(archive: Archive, task: Task, run: RunState) -> None:
    """Empty the archive of all but the task's earlier points. The run must have just begun."""
    archive.count = 0
    if task.earlier is not None and (count := task.n_earlier):
        known = new_batch(task.dim, task.n_values, count)
        known.x[:], known.values[:] = task.earlier[0].x, task.earlier[0].values
        take_in_earlier(run, known, count)
        keep(archive, known, count)


def to_variables(archive: Archive, points: Matrix) -> Matrix:
    """Return the nearest row of the problem's variables to each point of the cube."""
    rows = np.empty((len(points), archive.x.size))
    for row, point in zip(rows, points.copy(), strict=True):
        snap(archive, point)
        row[:] = archive.x
    return rows


def evaluate_rows(archive: Archive, run: RunState, rows: Matrix) -> None:
    """Evaluate rows of the problem's variables as they are, which the cube would round."""
    if len(rows):
        batch = new_batch(archive.x.size, run.evaluator.n_values, len(rows))
        batch.x[:, : len(rows)] = rows.T
        keep(archive, batch, evaluate(run, batch, len(rows)))
