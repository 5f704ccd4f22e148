"""The points that a run has evaluated, with each variable that is not fixed mapped onto [0, 1]."""

import math

import numpy as np

from ..core.batch import Batch, copy_vector, new_batch, read_column, write_column
from ..core.comparison import beats
from ..core.evaluation import evaluate
from ..core.run_state import RunState
from ..runtime.arrays import Flags, Indices, Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.state import State, state

_WIDE = 1e3  # A positive range with this ratio of its bounds is measured by its logarithm.


@state
class Archive(State):
    movable: Indices
    lower: Vector  # Like the next five, for each movable variable.
    upper: Vector
    is_log: Flags
    origin: Vector  # Of the variable or its logarithm.
    span: Vector
    spacing: Vector  # Of an integer's values in the cube. Otherwise 0.
    is_choice: Flags  # An integer whose values have no order.

    count: int
    points: Matrix  # (capacity, n_movable)
    values: Matrix  # (capacity, n_values)
    violations: Vector  # Infinite where any value is not finite.
    allows_repeats: bool

    queue: Matrix  # The next points to evaluate.
    found: Indices  # Their rows, once they have been.
    batch: Batch
    x: Vector  # All the problem's variables, for one point.


def new_archive(run: RunState, choices: Indices, capacity: int, most_queued: int) -> Archive:
    space, n_values = run.space, run.evaluator.n_values
    movable = np.flatnonzero(space.lower < space.upper).astype(np.int64)
    lower, upper = space.lower[movable], space.upper[movable]
    is_integer = space.is_integer[movable]
    is_log = ~is_integer & (lower > 0.0) & (upper / _WIDE > lower)
    origin, end = (np.log(bound, out=bound.copy(), where=is_log) for bound in (lower, upper))
    return Archive(
        movable=movable,
        lower=lower,
        upper=upper,
        is_log=is_log,
        origin=origin,
        span=end - origin,
        spacing=np.divide(1.0, end - origin, out=np.zeros(movable.size), where=is_integer),
        is_choice=np.isin(movable, choices),
        points=np.zeros((capacity + most_queued, movable.size)),
        values=np.zeros((capacity + most_queued, n_values)),
        violations=np.zeros(capacity + most_queued),
        queue=np.zeros((most_queued, movable.size)),
        found=np.zeros(most_queued, np.int64),
        batch=new_batch(space.lower.size, n_values, most_queued),
        x=space.lower.copy(),
    )


@kernel
def encode(archive: Archive, x: Vector, point: Vector) -> None:
    for k in range(point.size):
        value = x[archive.movable[k]]
        value = math.log(value) if archive.is_log[k] else value
        point[k] = (value - archive.origin[k]) / archive.span[k]


@kernel
def snap(archive: Archive, point: Vector) -> None:
    """Move a point to the nearest that can be evaluated, and set `archive.x` to its variables."""
    for k in range(point.size):
        value = archive.origin[k] + point[k] * archive.span[k]
        if archive.is_log[k]:
            value = math.exp(value)
        elif archive.spacing[k]:
            value = np.rint(value) + 0.0
        if not (point[k] > 0.0 and value > archive.lower[k]):
            value = archive.lower[k]
        elif point[k] >= 1.0 or value > archive.upper[k]:
            value = archive.upper[k]
        archive.x[archive.movable[k]] = value
    encode(archive, archive.x, point)


@kernel
def snap_rows(archive: Archive, points: Matrix) -> None:
    for row in range(points.shape[0]):
        snap(archive, points[row])


@kernel
def _find(archive: Archive, point: Vector, count: int) -> int:
    """Return the row of a point among the first `count`, or else `count`."""
    for row in range(0 if archive.allows_repeats else count):
        k = 0
        while k < point.size and archive.points[row, k] == point[k]:
            k += 1
        if k == point.size:
            return row
    return count


@kernel
def keep(archive: Archive, batch: Batch, count: int) -> None:
    """Add the first `count` columns of an evaluated batch."""
    for column in range(count):
        row = archive.count
        read_column(batch.x, column, archive.x)
        encode(archive, archive.x, archive.points[row])
        read_column(batch.values, column, archive.values[row])
        archive.violations[row] = batch.violation[column]
        for k, value in enumerate(archive.values[row]):
            if k and value == -math.inf:  # The constraint is met, and any negative number says so.
                archive.values[row, k] = -1.0
            elif not math.isfinite(value):
                archive.violations[row] = math.inf
        archive.count += 1


@kernel
def evaluate_queue(archive: Archive, run: RunState, count: int) -> bool:
    """Evaluate the new ones of the first `count` points. Return False if the run ends first."""
    # Only a search that repeats itself can fill the archive. It then forgets its latest points.
    first = archive.count = min(archive.count, archive.violations.size - archive.found.size)
    new = 0
    for i in range(count):
        snap(archive, archive.queue[i])
        row = archive.found[i] = _find(archive, archive.queue[i], first + new)
        if row == first + new:
            copy_vector(archive.queue[i], archive.points[row])
            write_column(archive.x, archive.batch.x, new)
            new += 1
    keep(archive, archive.batch, evaluate(run, archive.batch, new))
    return archive.count == first + new


@kernel
def is_better(archive: Archive, run: RunState, row: int, rival: int) -> bool:
    values, violations, tolerance = archive.values, archive.violations, run.feasibility_tol
    return beats(values[row, 0], violations[row], values[rival, 0], violations[rival], tolerance)


@kernel
def best_row(archive: Archive, run: RunState) -> int:
    best = 0
    for row in range(1, archive.count):
        if is_better(archive, run, row, best):
            best = row
    return best
