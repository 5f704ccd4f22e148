"""What a run needs in order to end at a point where its inequalities hold with no tolerance.

A search uses up any tolerance that it is given, and without one it could not follow two opposite
inequalities. So it keeps the tolerance, and its best point is moved inside just before the end.
"""

from ..runtime.routine import IDLE, Routine
from ..runtime.state import State, state
from .batch import Point, new_point


@state
class ExactLimits(State):
    step_inside: Routine  # (run): moves the best point.
    cost: int  # The most evaluations that it takes, or 0 if the run goes without it.
    is_due: bool  # The budget has not yet come down to that cost.
    is_strict: bool  # The best point is inside, and none that is over a limit may replace it.
    # The best point at which a descent converged. Its score is the least objective that using up
    # the tolerance there could give.
    settled: Point


NO_EXACT_LIMITS = ExactLimits(step_inside=IDLE, settled=new_point(0, 1))
