"""The run's end of a channel: checking and evaluating what a user's own method submits."""

import numpy as np

from ..core.batch import Batch, Space
from ..core.evaluation import evaluate
from ..core.projection import project
from ..core.run_state import RunState, look_at_clock, next_iteration, remaining
from ..runtime.arrays import Matrix
from ..runtime.intrinsics import now
from ..runtime.jit import inline, kernel
from ..runtime.lane_math import rint
from ..runtime.lanes import LANES, splat, total
from ..runtime.routine import Routine, invoke
from ..runtime.rows import load
from ..runtime.state import State, state
from .channel import BAD_POINT, DONE, OVER, Channel


@state
class Service(State):
    run: RunState
    keep: Routine  # (run, batch, count), for several objectives: add to the front.
    # A row for each of a run's first evaluations: its values, and then its violation. A method that
    # is started again is answered from here until it has caught up with the run.
    log: Matrix


@inline
def _are_valid(space: Space, x: Matrix, count: int) -> bool:
    """A valid point is its own projection. Anything not finite leaves a NaN or an infinity here."""
    distance = splat(0.0)
    for d in range(x.shape[0]):
        lower, upper, is_integer = space.lower[d], space.upper[d], space.is_integer[d]
        for column in range(0, count, LANES):
            value = load(x, d, column)
            nearest = project(value, lower, upper)
            distance = distance + abs((rint(nearest) if is_integer else nearest) - value)
    return total(distance) == 0.0


@inline
def _write_log(log: Matrix, first: int, batch: Batch, count: int) -> None:
    values, violation = batch.values, batch.violation
    for i in range(min(count, log.shape[0] - first)):
        for j in range(values.shape[0]):
            log[np.uint64(first + i), j] = values[j, i]
        log[np.uint64(first + i), values.shape[0]] = violation[i]


@inline
def _read_log(log: Matrix, first: int, batch: Batch, count: int) -> None:
    for i in range(count):
        for j in range(batch.values.shape[0]):
            batch.values[j, i] = log[first + i, j]
        batch.violation[i] = log[first + i, -1]


@inline
def _evaluate(service: Service, channel: Channel, count: int) -> int:
    run, batch, done = service.run, channel.batch, 0
    if channel.first_row != 0 or next_iteration(run):
        first = run.nfev
        done = evaluate(run, batch, count)
        _write_log(service.log, first, batch, done)
        if channel.n_objectives > 1:
            invoke(service.keep, run, batch, done)
    channel.nfev = run.nfev
    return DONE if done == count else OVER


@kernel
def serve(service: Service, channel: Channel, count: int) -> None:
    run = service.run
    if now() >= run.next_heartbeat:  # The method itself may be slow between its calls.
        look_at_clock(run)
    if not _are_valid(channel.space, channel.batch.x, count):
        channel.outcome = BAD_POINT
    elif channel.nfev + count <= run.nfev:
        _read_log(service.log, channel.nfev, channel.batch, count)
        channel.outcome, channel.nfev = DONE, channel.nfev + count
    else:
        channel.outcome = _evaluate(service, channel, count)
    is_behind = channel.nfev < run.nfev and not run.records.halt
    channel.left = channel.max_evals - channel.nfev if is_behind else remaining(run)
