"""Pure random search: uniform draws from the box, the floor for any comparison."""

from ..core.batch import Batch
from ..core.evaluation import evaluate
from ..core.run_state import RunState, next_iteration
from ..core.sampling import scatter
from ..core.starts import place_starts
from ..core.streams import seed_lane_streams
from ..runtime.arrays import WordMatrix
from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state


@state
class Sampler(State):
    size: int  # Points in each iteration.
    batch: Batch
    streams: WordMatrix
    keep: Routine  # (run, batch, count), for several objectives: add to the front.


@kernel
def random_search(sampler: Sampler, run: RunState) -> None:
    """Do the run that has begun."""
    batch = sampler.batch
    seed_lane_streams(sampler.streams, run.stream)
    while True:
        scatter(run.space, sampler.streams, batch.x, sampler.size)
        if run.nfev == 0:
            place_starts(run, batch, sampler.size)
        done = evaluate(run, batch, sampler.size)
        if run.evaluator.n_objectives > 1:
            invoke(sampler.keep, run, batch, done)
        if not next_iteration(run):
            return
