"""The channel between a user's own method and its run, alike for Python and for compiled code.

What is here is compiled again with each user's method, so the larger part is in `service`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..core.batch import Batch, Space, copy_vector, new_batch
from ..core.columns import as_indices
from ..runtime.arrays import Flags, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, lane_numbers, minimum
from ..runtime.routine import Routine, invoke
from ..runtime.rows import gather, store
from ..runtime.state import State, state

# The outcomes of a call on the run.
DONE, OVER, BAD_POINT, IDLE_TOO_LONG = range(4)

# Calls in a row that evaluate nothing. More are taken for an endless loop.
MOST_IDLE_CALLS = 1_000_000
_IDLE_CALLS_BETWEEN_LOOKS = 256
# Larger batches are evaluated in pieces.
_MOST_POINTS, _MOST_NUMBERS = 1000, 2**20


class Found(NamedTuple):
    """What `run.evaluate` returns: a row for each point, or no such axis for a single point."""

    fun: Any  # Always to be minimised. It has a column for each objective if there are several.
    maxcv: Any  # The largest violation. Infinite, like `fun`, where any value was NaN.
    ineq: Any  # Feasible where <= 0.
    eq: Any


@state
class Channel(State):
    # What the method may read.
    dim: int
    n_objectives: int
    n_ineq: int
    n_eq: int
    max_evals: int
    nfev: int
    feasibility_tol: float
    lower: Vector  # Copies, so that a method which writes to them does no harm.
    upper: Vector
    integrality: Flags
    start: Vector

    left: int  # Evaluations, or 0 once the run is over.
    idle_calls: int
    outcome: int
    space: Space
    batch: Batch
    capacity: int
    first_row: int  # Which of the method's points is in the batch's first column, or -1 for x0.
    # (channel, count): check and evaluate `count` columns, and set `outcome`, `nfev` and `left`.
    serve: Routine
    is_serving: bool  # Still set after an exception from the problem, a callback or Ctrl-C.


def new_channel(space: Space, counts: tuple[int, int, int], serve: Routine) -> Channel:
    """`counts` are those of the objectives, the inequalities and the equalities."""
    dim = space.lower.size
    capacity = max(min(_MOST_POINTS, _MOST_NUMBERS // (dim + sum(counts))), LANES)
    batch = new_batch(dim, sum(counts), capacity)
    batch.x[:] = space.start_lower[:, None]  # Spare lanes are evaluated too.
    return Channel(
        dim=dim,
        n_objectives=counts[0],
        n_ineq=counts[1],
        n_eq=counts[2],
        lower=np.empty(dim),
        upper=np.empty(dim),
        integrality=np.empty(dim, np.bool_),
        start=np.empty(dim),
        space=space,
        batch=batch,
        capacity=capacity,
        serve=serve,
    )


@kernel
def open_channel(channel: Channel, start: Vector, max_evals: int) -> None:
    """Make ready for a new run. An infinite bound is shown as that of the starting box."""
    space = channel.space
    for d in range(channel.dim):
        lower, upper = space.lower[d], space.upper[d]
        channel.lower[d] = lower if math.isfinite(lower) else space.start_lower[d]
        channel.upper[d] = upper if math.isfinite(upper) else space.start_upper[d]
        channel.integrality[d] = space.is_integer[d]
    copy_vector(start, channel.start)
    channel.max_evals = channel.left = max_evals
    channel.nfev = channel.idle_calls = 0
    channel.is_serving = False


@inline
def _serve(channel: Channel, count: int) -> None:
    channel.is_serving = True
    invoke(channel.serve, channel, count)
    channel.is_serving = False


@kernel
def idle(channel: Channel) -> None:
    """Note a call that evaluates nothing. Ctrl-C and the time limit still get their turn."""
    channel.idle_calls += 1
    if channel.idle_calls % _IDLE_CALLS_BETWEEN_LOOKS == 0:
        _serve(channel, 0)
    channel.outcome = DONE
    if channel.idle_calls > MOST_IDLE_CALLS:
        channel.outcome = IDLE_TOO_LONG if channel.left else OVER


@kernel
def submit(channel: Channel, points: Vector, found: Matrix) -> None:
    """Evaluate points, which lie one after another, as one iteration.

    `found` gets a column for each point: its values, and then its violation.
    """
    batch, total = channel.batch, found.shape[1]
    x, values, violation = batch.x, batch.values, batch.violation
    channel.outcome, first = DONE if channel.left else OVER, 0
    if total == 0 and channel.left:
        idle(channel)
    while first < total and channel.outcome == DONE:
        count = min(channel.capacity, total - first)
        for column in range(0, count, LANES):  # Spare lanes repeat the last point.
            starts = as_indices(minimum(lane_numbers() + (first + column), total - 1.0) * len(x))
            for d in range(len(x)):
                store(gather(points[d:], starts), x, d, column)
        channel.first_row, channel.idle_calls = first, 0
        _serve(channel, count)
        for j in range(len(found)):
            source = values[j] if j < len(values) else violation
            copy_vector(source[:count], found[j, first:])
        first += count
