"""A hybrid's local search around the swarm's best memory.

A stiff penalty is a narrow valley, in which Nelder-Mead and BFGS stall. So they search in stages:
as a weight rises from gentle to its full value, or as the Lagrangian's multipliers settle.
These are the sequential penalty method and the method of multipliers (Nocedal and Wright, Numerical
Optimization, chapter 17).
"""

import math

from ..core.batch import Point, new_point, put_point, take_point
from ..core.run_state import RunState, ration, remaining
from ..penalty.penalty_evaluation import score
from ..penalty.rules import DEATH, LAGRANGIAN, Penalty, update_multipliers
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .state import Swarm

_STAGES = 8  # At most. A weight rises about tenfold in each, as far as that many allow.
_GENTLE = 10.0  # The first stage's weight, as a multiple of the one that balances the objective.
_SETTLED = 0.1  # Of the tolerance: the residual at which multipliers need no further stage.


@state
class Refinement(State):
    search: Routine  # (run, penalty, point): improve an evaluated point in place.
    uses_penalty: bool  # Otherwise the search is given the constraints themselves.
    point: Point
    origin: Point


def new_refinement(run: RunState, search: Routine, *, uses_penalty: bool) -> Refinement:
    size = run.space.lower.size, run.evaluator.n_values
    return Refinement(
        search=search, uses_penalty=uses_penalty, point=new_point(*size), origin=new_point(*size)
    )


@kernel
def _search(
    refinement: Refinement, swarm: Swarm, run: RunState, penalty: Penalty, share: int
) -> None:
    """Search for at most `share` evaluations, and keep a better outcome as the best memory."""
    memory, point, best = swarm.memory, refinement.point, swarm.best
    take_point(memory, best, point)
    outer_limit = ration(run, share)
    invoke(refinement.search, run, penalty, point)
    run.limit = outer_limit
    # A search that handles constraints itself ends feasible, which a mild penalty undervalues.
    repaired = point.violation <= penalty.tolerance < memory.violation[best]
    if point.score < memory.score[best] or (repaired and not refinement.uses_penalty):
        put_point(point, memory, best)


@inline
def _settle_multipliers(
    refinement: Refinement, swarm: Swarm, run: RunState, penalty: Penalty
) -> bool:
    """Alternate searches with steps of the multipliers. Return whether both have converged."""
    for stage in range(_STAGES):
        share = remaining(run) // (_STAGES - stage)
        spent = run.nfev + share
        _search(refinement, swarm, run, penalty, share)
        residual = update_multipliers(penalty, swarm.memory, swarm.best)
        score(penalty, swarm.memory, swarm.size)
        if residual <= _SETTLED * penalty.tolerance and run.nfev < spent:
            return True
        if remaining(run) == 0:
            break
    return False


@inline
def _raise_weight(refinement: Refinement, swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Search with a rising weight, and go back to the start if that was better after all."""
    memory, full = swarm.memory, penalty.weight
    gentle = min(_GENTLE * penalty.balanced_weight, full)
    stages = min(1 + int(math.log10(full / gentle)), _STAGES)
    take_point(memory, swarm.best, refinement.origin)
    for left in range(stages - 1, -1, -1):
        penalty.weight = full * (gentle / full) ** (left / max(stages - 1, 1))
        score(penalty, memory, swarm.size)
        _search(refinement, swarm, run, penalty, remaining(run) // (left + 1))
    if refinement.origin.score < memory.score[swarm.best]:
        put_point(refinement.origin, memory, swarm.best)


@kernel
def refine(refinement: Refinement, swarm: Swarm, run: RunState, penalty: Penalty) -> None:
    """Search around the best memory, which takes the outcome if that is better."""
    outer_limit, settled = ration(run, swarm.local_evals), True
    if not refinement.uses_penalty or penalty.n_constraints == 0 or penalty.rule == DEATH:
        _search(refinement, swarm, run, penalty, remaining(run))
    elif penalty.rule == LAGRANGIAN:
        settled = _settle_multipliers(refinement, swarm, run, penalty)
    else:
        _raise_weight(refinement, swarm, run, penalty)
    finished = settled and remaining(run) > 0
    swarm.refined_score = swarm.memory.score[swarm.best] if finished else math.inf
    run.limit = outer_limit
