"""Penalty evaluation: one score to minimise, from an objective f and its constraints.

With the violations v = max(g, 0) of an inequality and |h| of an equality:

    static, dynamic, adaptive, cure    f + weight * sum(v^power)
    death                              f where feasible, else infinity
    augmented Lagrangian               f + sum(m*c + r*c^2/2), c = h or max(g, -m/r)

where m is a constraint's multiplier and r its stiffness (for inequalities, the form of
Rockafellar, 1973). A constraint that is left to a projection adds nothing, but a point that misses
it ranks after all that meet it.
"""

import math

from ..core.batch import Batch, Point
from ..core.comparison import INFEASIBLE_SCALE
from ..core.derivatives import Stencil, evaluate_point
from ..core.evaluation import evaluate
from ..core.run_state import RunState
from ..runtime.arrays import Vector
from ..runtime.jit import inline, kernel
from ..runtime.lanes import LANES, maximum, splat, where
from ..runtime.routine import invoke
from ..runtime.rows import load, store
from .rules import CURE, DEATH, LAGRANGIAN, Penalty

_PROJECTION_ERROR = 1e-9  # What rounding may leave of a projected constraint.


@kernel
def score(penalty: Penalty, batch: Batch, count: int) -> None:
    """Score the first `count` points of an evaluated batch, and the padding up to whole lanes."""
    values, violation, scores = batch.values, batch.violation, batch.score
    if penalty.n_constraints == 0:
        for column in range(0, count, LANES):
            store(load(values, 0, column), scores, column)
        return
    rule, power, n_ineq = penalty.rule, penalty.power, penalty.n_ineq
    multipliers, stiffness = penalty.multipliers, penalty.stiffness
    is_projected, allowed = penalty.is_projected, max(penalty.tolerance, _PROJECTION_ERROR)
    for column in range(0, count, LANES):
        total, largest = splat(0.0), load(violation, column)
        if rule == DEATH:
            total = where(largest > penalty.tolerance, math.inf, 0.0)
        elif rule == LAGRANGIAN:
            for j in range(penalty.n_constraints):
                c = load(values, 1 + j, column)
                if is_projected[j]:
                    v = c if j < n_ineq else abs(c)
                    total = total + where(v > allowed, INFEASIBLE_SCALE * v, 0.0)
                    continue
                if j < n_ineq:
                    c = maximum(c, -multipliers[j] / stiffness[j])
                total = total + c * (multipliers[j] + 0.5 * stiffness[j] * c)
        else:
            for j in range(penalty.n_constraints):
                c = load(values, 1 + j, column)
                v = maximum(c, 0.0) if j < n_ineq else abs(c)
                total = total + (v * v if power == 2.0 else v if power == 1.0 else v**power)
            total = total * penalty.weight
        total = total + load(values, 0, column)
        store(where((total == total) & (largest < math.inf), total, math.inf), scores, column)


@kernel
def score_slopes(penalty: Penalty, values: Vector, slopes: Vector) -> None:
    """Set `slopes` to the derivative of a point's score by each of its values."""
    slopes[0] = 1.0
    for j in range(penalty.n_constraints):
        c, is_ineq = values[1 + j], j < penalty.n_ineq
        if penalty.is_projected[j]:
            slope = 0.0
        elif penalty.rule == LAGRANGIAN:
            slope = penalty.multipliers[j] + penalty.stiffness[j] * c
            slope = max(slope, 0.0) if is_ineq else slope
        elif penalty.rule == DEATH or c == 0.0 or (is_ineq and c < 0.0):
            slope = 0.0
        else:
            slope = math.copysign(penalty.weight * penalty.power * abs(c) ** (penalty.power - 1), c)
        slopes[1 + j] = slope if math.isfinite(slope) else 0.0


@inline
def assess(run: RunState, penalty: Penalty, batch: Batch, count: int) -> None:
    """Evaluate points, cure them if that is the rule, and score them."""
    done = evaluate(run, batch, count)
    if penalty.rule == CURE and penalty.n_constraints:
        invoke(penalty.repair, run, batch, done)
    score(penalty, batch, count)


@kernel
def assess_point(run: RunState, penalty: Penalty, stencil: Stencil, point: Point) -> bool:
    """Evaluate and score one point. Return False if the budget ran out."""
    evaluated = evaluate_point(run, stencil, point)
    score(penalty, stencil.single, 1)
    point.score = stencil.single.score[0]
    return evaluated
