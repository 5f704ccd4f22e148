"""A run's starting points: `run.start`, and any others that the user gave."""

from ..runtime.jit import inline, kernel
from .batch import Batch, write_column
from .evaluation import evaluate
from .run_state import RunState


@inline
def count_starts(run: RunState) -> int:
    return 1 + run.space.more_x0.shape[0]


@inline
def _write_starts(run: RunState, batch: Batch, first: int, stop: int) -> None:
    for i in range(first, stop):
        write_column(run.space.more_x0[i - 1] if i else run.start, batch.x, i - first)


@kernel
def evaluate_starts(run: RunState, batch: Batch, count: int) -> None:
    """Evaluate the first `count` starting points, with `batch` as scratch space."""
    width = batch.x.shape[1]
    for first in range(0, count, width):
        _write_starts(run, batch, first, min(first + width, count))
        evaluate(run, batch, min(width, count - first))


@kernel
def place_starts(run: RunState, batch: Batch, size: int) -> int:
    """Put the starting points first in a population of `size`, and return how many that is.

    If they are too many, the first ones are evaluated here and only their best joins it.
    """
    total = count_starts(run)
    surplus = 0 if total <= size else total - size + 1
    evaluate_starts(run, batch, surplus)
    _write_starts(run, batch, surplus, total)
    if surplus:
        write_column(run.best.x, batch.x, size - 1)
    return min(total, size)
