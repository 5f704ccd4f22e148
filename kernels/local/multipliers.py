"""The method of multipliers around another search, for constrained problems too large for SQP.

Each round minimises the augmented Lagrangian, and then updates its multipliers (Hestenes 1969;
Powell 1969; for inequalities, Rockafellar 1973).
"""

import numpy as np

from ..core.batch import Batch, Point, new_batch, put_point
from ..core.evaluation import evaluate
from ..core.run_state import RunState, ration, remaining
from ..core.sampling import scatter
from ..core.streams import new_lane_streams, seed_lane_streams
from ..penalty.penalty_evaluation import score
from ..penalty.rules import Penalty, restart_penalty, update_multipliers
from ..runtime.arrays import WordMatrix
from ..runtime.jit import kernel
from ..runtime.lanes import LANES
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .settings import SearchSettings

_MOST_ROUNDS = 40  # Multipliers that have not settled by then suggest an infeasible problem.
_LEAST_ROUNDS = 12  # A short budget is split so that the multipliers still have time to settle.
# A round may cost so many gradients: enough to move, but not to polish for wrong multipliers.
_LEAST_GRADIENTS, _MOST_GRADIENTS = 6, 100
_LINE_SEARCH_COST = 3  # The evaluations that are expected beside each gradient's.
_MARGIN = 0.1  # Of the feasibility tolerance, so that the result is safely inside it.


@state
class Multipliers(State):
    settings: SearchSettings
    inner: Routine  # (run, penalty, point), where the penalty is the augmented Lagrangian.
    batch: Batch
    streams: WordMatrix


def new_multipliers(run: RunState, settings: SearchSettings, inner: Routine) -> Multipliers:
    batch = new_batch(run.space.lower.size, run.evaluator.n_values, LANES)
    return Multipliers(settings=settings, inner=inner, batch=batch, streams=new_lane_streams(LANES))


@kernel
def settle_multipliers(search: Multipliers, run: RunState, penalty: Penalty, point: Point) -> None:
    """Move an evaluated point to a constrained minimum."""
    batch, settings, one = search.batch, search.settings, 1
    # A few random points give the penalty the scales of the objective and the constraints.
    seed_lane_streams(search.streams, run.stream)
    scatter(run.space, search.streams, batch.x, LANES)
    evaluate(run, batch, LANES)
    restart_penalty(penalty, batch, LANES)
    settings.rival = np.inf  # The inner search's scores are not objectives.
    put_point(point, batch, 0)
    cost = run.space.free.size + _LINE_SEARCH_COST
    gradients = min(max(remaining(run) // cost // _LEAST_ROUNDS, _LEAST_GRADIENTS), _MOST_GRADIENTS)
    for _ in range(_MOST_ROUNDS):
        score(penalty, batch, one)
        point.score = batch.score[0]
        outer_limit = ration(run, gradients * cost)
        invoke(search.inner, run, penalty, point)
        has_converged = remaining(run) > 0
        run.limit = outer_limit
        put_point(point, batch, 0)
        residual = update_multipliers(penalty, batch, 0)
        if remaining(run) == 0 or (has_converged and residual <= _MARGIN * penalty.tolerance):
            return
