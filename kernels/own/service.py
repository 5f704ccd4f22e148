"""The run's end of a channel: evaluating what a user's own method submits."""

from ..core.evaluation import evaluate
from ..core.run_state import RunState, look_at_clock, next_iteration, remaining
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .channel import Channel


@state
class Service(State):
    run: RunState
    keep: Routine  # (run, batch, count), for several objectives: add to the front.


@kernel
def serve(service: Service, channel: Channel, count: int, starts_iteration: int) -> None:
    run = service.run
    if count == 0:
        look_at_clock(run)
    elif not starts_iteration or next_iteration(run):
        done = evaluate(run, channel.batch, count)
        if channel.n_objectives > 1:
            invoke(service.keep, run, channel.batch, done)
    channel.nfev, channel.left = run.nfev, remaining(run)
