"""Penalty rules: how the weights and multipliers of a score change during a run.

Populations keep objectives and constraints apart from scores, so when `adapt` reports a change they
can be scored again without an evaluation.

The dynamic rule is Joines and Houck's (1994), and the adaptive one Bean and Hadj-Alouane's (1992).
The Lagrangian follows the method of multipliers of Hestenes (1969) and Powell (1969).
"""

import math

from ..core.batch import Batch
from ..runtime.arrays import Flags, Vector
from ..runtime.jit import inline, kernel
from ..runtime.routine import Routine
from ..runtime.state import State, state

STATIC, DYNAMIC, ADAPTIVE, DEATH, CURE, LAGRANGIAN = range(6)

# These keep a long run's weights from reaching zero or infinity, from which there is no way back.
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-12, 1e30
_MOST_STIFFENING = 1e10  # Of a constraint's first stiffness.
# Powell's test: a residual that stays above this share of the last one stiffens its constraint.
_ENOUGH_FALL = 0.25
_LEAST_SPREAD, _MOST_SPREAD = 1e-100, 1e100  # Their squares still fit in a float.


@state
class Penalty(State):
    rule: int
    n_ineq: int
    n_constraints: int
    tolerance: float
    first_weight: float
    power: float
    rate: float  # Dynamic: weight = (rate * age)^exponent.
    exponent: float
    shrink: float  # Adaptive.
    grow: float  # Adaptive and Lagrangian.
    window: int  # Adaptive and Lagrangian: the iterations that one change is based on.
    repair: Routine  # Cure: (run, batch, count).
    is_projected: Flags  # Lagrangian: the constraints that a projection meets, which cost nothing.

    age: int
    weight: float
    balanced_weight: float  # At which violations count as much as the objective varies.
    streak: int  # Iterations in a row with a feasible (+) or infeasible (-) best.
    multipliers: Vector
    stiffness: Vector  # The r of each constraint.
    first_stiffness: Vector
    last_residual: Vector


@inline
def _spread(row: Vector, count: int) -> float:
    """Return the mean absolute difference between neighbours, or 1 if that is no use."""
    total, pairs = 0.0, 0
    for i in range(1, count):
        gap = abs(row[i] - row[i - 1])
        if gap < _MOST_SPREAD:
            total, pairs = total + gap, pairs + 1
    return total / pairs if total > _LEAST_SPREAD else 1.0


@kernel
def restart_penalty(penalty: Penalty, batch: Batch, count: int) -> None:
    """Start the rule afresh, taking the problem's scales from an evaluated first population."""
    penalty.age, penalty.streak, penalty.weight = 0, 0, penalty.first_weight
    if penalty.n_constraints == 0:
        return
    objective, violations = _spread(batch.values[0], count), 0.0
    for j in range(penalty.n_constraints):
        spread = _spread(batch.values[1 + j], count)
        violations += spread**penalty.power
        stiffness = penalty.first_weight * objective / spread**2
        penalty.stiffness[j] = penalty.first_stiffness[j] = stiffness
        penalty.multipliers[j], penalty.last_residual[j] = 0.0, math.inf
    penalty.balanced_weight = max(objective / violations, _LEAST_WEIGHT)


@kernel
def update_multipliers(penalty: Penalty, batch: Batch, best: int) -> float:
    """Take one step of the method of multipliers from a point, and return its largest residual."""
    largest = 0.0
    if not batch.violation[best] < math.inf:
        return largest
    for j in range(penalty.n_constraints):
        if penalty.is_projected[j]:
            continue
        residual, stiffness = batch.values[1 + j, best], penalty.stiffness[j]
        if j < penalty.n_ineq:
            residual = max(residual, -penalty.multipliers[j] / stiffness)
        penalty.multipliers[j] += stiffness * residual
        violated = (residual if j < penalty.n_ineq else abs(residual)) > penalty.tolerance
        if violated and abs(residual) > _ENOUGH_FALL * penalty.last_residual[j]:
            ceiling = _MOST_STIFFENING * penalty.first_stiffness[j]
            penalty.stiffness[j] = min(stiffness * penalty.grow, ceiling)
        penalty.last_residual[j] = abs(residual)
        largest = max(largest, abs(residual))
    return largest


@kernel
def adapt(penalty: Penalty, batch: Batch, best: int) -> bool:
    """Tell the rule an iteration's best point. Return whether old scores are out of date."""
    penalty.age += 1
    if penalty.rule == DYNAMIC:
        penalty.weight = min((penalty.rate * (penalty.age + 1)) ** penalty.exponent, _MOST_WEIGHT)
        return True
    if penalty.rule == ADAPTIVE:
        feasible = batch.violation[best] <= penalty.tolerance
        penalty.streak = max(penalty.streak, 0) + 1 if feasible else min(penalty.streak, 0) - 1
        if abs(penalty.streak) < penalty.window:
            return False
        weight = penalty.weight * (penalty.shrink if feasible else penalty.grow)
        penalty.weight = min(max(weight, _LEAST_WEIGHT), _MOST_WEIGHT)
        return True
    if penalty.rule == LAGRANGIAN and penalty.age % penalty.window == 0:
        return update_multipliers(penalty, batch, best) > 0.0
    return False
