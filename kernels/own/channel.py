"""The channel between a user's own method and its run, alike for Python and for compiled code."""

import math

import numpy as np

from ..core.batch import Batch, Space, new_batch
from ..runtime.arrays import Flags, Matrix, Vector
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, lane_numbers, mask_bits
from ..runtime.routine import Routine, invoke
from ..runtime.rows import load
from ..runtime.state import State, state

# What `submit` returns.
DONE, OVER, BAD_POINT, IDLE_TOO_LONG = range(4)

# Calls in a row that evaluate nothing. More are taken for an endless loop.
MOST_IDLE_CALLS = 1_000_000
_IDLE_CALLS_BETWEEN_LOOKS = 256
# Larger batches are evaluated in pieces.
_MOST_POINTS, _MOST_NUMBERS = 1000, 2**20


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

    left: int  # Evaluations, or 0 once the run is over.
    idle_calls: int
    space: Space
    batch: Batch
    capacity: int
    # (channel, count, starts_iteration): evaluate `count` columns, and update `nfev` and `left`.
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
        space=space,
        batch=batch,
        capacity=capacity,
        serve=serve,
    )


@kernel
def open_channel(channel: Channel, max_evals: int) -> None:
    """Make ready for a new run. An infinite bound is shown as that of the starting box."""
    space = channel.space
    for d in range(channel.dim):
        lower, upper = space.lower[d], space.upper[d]
        channel.lower[d] = lower if math.isfinite(lower) else space.start_lower[d]
        channel.upper[d] = upper if math.isfinite(upper) else space.start_upper[d]
        channel.integrality[d] = space.is_integer[d]
    channel.max_evals = channel.left = max_evals
    channel.nfev = channel.idle_calls = 0
    channel.is_serving = False


@inline
def _serve(channel: Channel, count: int, starts_iteration: int) -> None:
    channel.is_serving = True
    invoke(channel.serve, channel, count, starts_iteration)
    channel.is_serving = False


@kernel
def idle(channel: Channel) -> int:
    """Note a call that evaluates nothing. Ctrl-C and the time limit still get their turn."""
    channel.idle_calls += 1
    if channel.idle_calls % _IDLE_CALLS_BETWEEN_LOOKS == 0:
        _serve(channel, 0, 0)
    if channel.idle_calls <= MOST_IDLE_CALLS:
        return DONE
    return IDLE_TOO_LONG if channel.left else OVER


@inline
def _are_valid(space: Space, x: Matrix, count: int) -> bool:
    faults = 0
    for d in range(x.shape[0]):
        lower, upper, is_integer = space.lower[d], space.upper[d], space.is_integer[d]
        for column in range(0, count, LANES):
            value = load(x, d, column)
            is_valid = (lower <= value) & (value <= upper) & (abs(value) < math.inf)
            if is_integer:
                is_valid = is_valid & (value == rint(value))
            faults |= mask_bits(~is_valid & (lane_numbers() < count - column))
    return faults == 0


@kernel
def submit(channel: Channel, points: Matrix, found: Matrix) -> int:
    """Check and evaluate the rows of `points`, as one iteration.

    `found` gets a column for each point: its values, and then its violation.
    """
    batch, total = channel.batch, points.shape[0]
    x, values, violation = batch.x, batch.values, batch.violation
    if channel.left == 0:
        return OVER
    if total == 0:
        return idle(channel)
    channel.idle_calls = 0
    for first in range(0, total, channel.capacity):
        count, before = min(channel.capacity, total - first), channel.nfev
        for i in range(count):
            row = points[first + i]
            for d in range(row.size):
                x[d, i] = row[d]
        if not _are_valid(channel.space, x, count):
            return BAD_POINT
        _serve(channel, count, int(first == 0))
        if channel.nfev - before < count:
            return OVER
        for i in range(count):
            for j in range(values.shape[0]):
                found[j, first + i] = values[j, i]
            found[values.shape[0], first + i] = violation[i]
    return DONE
