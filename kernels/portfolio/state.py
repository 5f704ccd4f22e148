"""The stages of the default method, and the state that they share."""

from ..combinatorial.moves import Neighbourhood
from ..core.batch import Point
from ..core.derivatives import Stencil
from ..local.settings import SearchSettings
from ..penalty.rules import Penalty
from ..runtime.arrays import Indices, Vector
from ..runtime.routine import Routine
from ..runtime.state import State, state
from .assignments import Assignments
from .log_scale import LogScale

STAGE_NAMES = (
    "local",
    "restart",
    "hop",
    "coordinate",
    "covariance",
    "nearby",
    "swarm",
    "differential",
    "annealing",
)
LOCAL, RESTART, HOP, COORDINATE, COVARIANCE, NEARBY, SWARM, DIFFERENTIAL, ANNEALING = range(9)


@state
class Schedule(State):
    # The searches that the stages call. Each reads `settings`.
    local: Routine  # (run, penalty, point)
    brent_step: Routine  # (run, point), like the next four.
    cmaes: Routine
    lshade: Routine
    annealing: Routine
    lsrtde: Routine
    fit_differences: Routine  # (run, point), if the values may be rounded.
    may_be_rounded: bool
    settings: SearchSettings
    penalty: Penalty
    stencil: Stencil
    point: Point  # Where a turn starts, and then its outcome.
    sample: Point
    home: Point  # Where hops start: the best point, or one that ties with it.
    movable: Indices  # The variables that are not fixed, integers included.
    log_scale: LogScale
    neighbourhood: Neighbourhood
    assignments: Assignments
    reassign: Routine  # (run, home, point). Only a mixed design compiles it.

    shares: Vector  # Of the budget, for each stage. Zero for one that the problem cannot use.
    first_debts: Vector
    debts: Vector  # The evaluations that each stage has spent, less those forgiven for successes.
    turns: Indices  # How many each stage has had.
    opening: int  # The evaluations before the first turn of the differential stage.
    gradient_cost: int  # In evaluations, with those of a line search.
    negligible: float  # A gain too small to count, however near zero the objective is.
    # Since a local search last converged at the best point, it has moved by much, or at all.
    has_moved: bool
    is_rough: bool
    finder: int  # The stage that last improved the best point by more than a polish does.
