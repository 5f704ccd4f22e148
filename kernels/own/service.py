"""The run's end of a channel: evaluating what a user's own method submits."""

from ..core.evaluation import evaluate
from ..core.run_state import RunState, look_at_clock, next_iteration, remaining
from ..pareto.repository import Repository, offer_batch
from ..runtime.arrays import Indices
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .channel import Channel


@state
class Service(State):
    run: RunState
    keep: Routine  # (run, channel, count), for several objectives: add to the front.


@state
class Front(State):
    repository: Repository
    rivals: Indices  # Zeros: nothing is known of which point may dominate a newcomer.


@kernel
def keep_front(front: Front, run: RunState, channel: Channel, count: int) -> None:
    offer_batch(front.repository, channel.batch, count, run.feasibility_tol, front.rivals)


@kernel
def serve(service: Service, channel: Channel, count: int, starts_iteration: int) -> None:
    run = service.run
    if count == 0:
        look_at_clock(run)
    elif not starts_iteration or next_iteration(run):
        done = evaluate(run, channel.batch, count)
        if channel.n_objectives > 1:
            invoke(service.keep, run, channel, done)
    channel.nfev, channel.left = run.nfev, remaining(run)
