"""How DE, L-SHADE and CMA-ES compare points: by one number, with no penalty weight to choose.

Feasible points rank by objective, and after them all others by violation. While a population is
young, points within a shrinking slack of the constraints count as feasible (the epsilon rule of
Takahama and Sakai, 2006), so that it can travel along thin feasible regions.
"""

import numpy as np

from ..core.batch import Batch
from ..core.comparison import INFEASIBLE_SCALE, WORST_FEASIBLE
from ..core.run_state import RunState
from ..core.sorting import Sorter, stable_sort
from ..runtime.arrays import Vector
from ..runtime.jit import kernel
from ..runtime.lanes import LANES, maximum, minimum, splat, where
from ..runtime.rows import load, store
from ..runtime.state import State, state

# The slack falls as this power of the share of its time that is left, and starts where one point in
# so many passes. Both are of the sizes that Takahama and Sakai use.
_SLACK_POWER, _ONE_PASSES_IN = 6, 5
_LEAST_TOTAL = 1e-100  # Of a constraint's violations. A smaller one gives no usable weight.
# Of a search's budget, after which no violation is allowed. The rest goes to converging.
SHARE_WITH_SLACK = 0.6
# Of the tolerance. At its very edge a point could fail a check that rounds in another way.
_AIM = 0.9


@state
class Ranking(State):
    n_ineq: int
    tolerance: float
    weights: Vector  # Bring the constraints to one scale.
    first_slack: float
    slack: float  # Of the weighted sum of violations.


def new_ranking(run: RunState) -> Ranking:
    return Ranking(
        n_ineq=run.evaluator.n_ineq,
        tolerance=_AIM * run.feasibility_tol,
        weights=np.ones(run.evaluator.n_values - 1),
    )


def wants_slack(run: RunState, wish: bool | None) -> bool:
    """Without a wish, only equalities get a slack, since random points never satisfy them."""
    evaluator = run.evaluator
    return evaluator.n_eq > 0 if wish is None else wish and evaluator.n_values > 1


@kernel
def rank(ranking: Ranking, batch: Batch, count: int) -> None:
    """Score evaluated points, and the padding up to whole lanes."""
    values, weights, slack = batch.values, ranking.weights, ranking.slack
    for column in range(0, count, LANES):
        score, violation = load(values, 0, column), load(batch.violation, column)
        if weights.size:
            excess = violation
            if slack > 0.0:
                total = splat(0.0)
                for j in range(weights.size):
                    c = load(values, 1 + j, column)
                    total = total + weights[j] * (maximum(c, 0.0) if j < ranking.n_ineq else abs(c))
                excess = where(violation < np.inf, total, violation)
            passes = (violation <= ranking.tolerance) | (excess <= slack)
            score = where(passes, minimum(score, WORST_FEASIBLE), INFEASIBLE_SCALE * excess)
        store(score, batch.score, column)


@kernel
def loosen(ranking: Ranking, batch: Batch, count: int, sorter: Sorter) -> None:
    """Choose weights and a slack from a first population, such that a fifth of it passes."""
    values, weights, totals = batch.values, ranking.weights, batch.score
    for i in range(count):
        totals[i] = 0.0 if batch.violation[i] < np.inf else np.inf
    for j in range(weights.size):
        total, violators = 0.0, 0
        for i in range(count):
            c = values[1 + j, i] if j < ranking.n_ineq else abs(values[1 + j, i])
            if 0.0 < c < WORST_FEASIBLE:
                total, violators = total + c, violators + 1
        weights[j] = violators / total if total > _LEAST_TOTAL else 1.0
        for i in range(count):
            c = values[1 + j, i] if j < ranking.n_ineq else abs(values[1 + j, i])
            if c > 0.0:
                totals[i] += weights[j] * c
    stable_sort(sorter, totals, count)
    slack = totals[sorter.order[count // _ONE_PASSES_IN]]
    ranking.first_slack = ranking.slack = slack if slack < np.inf else 0.0


@kernel
def tighten(ranking: Ranking, progress: float) -> None:
    """Shrink the slack, to nothing once `progress` reaches 1."""
    ranking.slack = ranking.first_slack * max(1.0 - progress, 0.0) ** _SLACK_POWER
