"""Which runs end by stepping inside their inequalities, and with what."""

from ..kernels.core.batch import new_point
from ..kernels.core.exact_limits import NO_EXACT_LIMITS, ExactLimits
from ..kernels.core.run_state import RunState
from ..kernels.local.step_inside import MOST_STEPS, new_step_inside, step_inside
from ..kernels.runtime.routine import Routine, compiled_routine, deferred_routine

_MOST_NUMBERS = 4_000_000  # In the step's dense matrix of constraints and bounds.
_BUDGET_PER_COST = 3  # A shorter run needs all its evaluations to come near a minimum at all.


def exact_limits_for(run: RunState) -> ExactLimits:
    """The step is only loaded and allocated once a run needs it."""
    space, evaluator = run.space, run.evaluator
    size, n_values = space.free.size, evaluator.n_values
    if evaluator.n_objectives > 1 or not (evaluator.n_ineq and size and run.feasibility_tol):
        return NO_EXACT_LIMITS
    cost = MOST_STEPS + 1 + (size if evaluator.n_exact < n_values else 1)
    if size * (size + n_values) > _MOST_NUMBERS or _BUDGET_PER_COST * cost > run.max_evals:
        return NO_EXACT_LIMITS

    def make() -> Routine:  # It must not hold the run, which would then never be freed.
        return compiled_routine(step_inside, new_step_inside(space, n_values), RunState)

    settled = new_point(space.lower.size, n_values)
    return ExactLimits(step_inside=deferred_routine(make), cost=cost, settled=settled)
