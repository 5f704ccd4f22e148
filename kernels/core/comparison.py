"""Deb's feasibility rule, by which all methods and results compare points.

A feasible point beats an infeasible one, less violation beats more, and then the lower objective
wins. A violation within the tolerance counts as none. On a full tie the earlier point stays.

Deb (2000), "An Efficient Constraint Handling Method for Genetic Algorithms".
"""

from typing import Any

import numpy as np

from ..runtime.jit import inline, kernel
from .batch import Point
from .run_state import RunState

# `standing` caps feasible objectives at the first and scales violations by the second, so that
# every violation above 1e-100 ranks after every objective.
WORST_FEASIBLE = 1e100
INFEASIBLE_SCALE = 1e200


@inline
def excess(violation: float, tolerance: float) -> float:
    """Return the violation if it is past the tolerance, and otherwise 0."""
    return violation if violation > tolerance else 0.0


@inline
def beats(
    objective: float, violation: float, rival: float, rival_violation: float, tolerance: float
) -> bool:
    """Return whether a point is strictly better than its rival."""
    ours, theirs = excess(violation, tolerance), excess(rival_violation, tolerance)
    return ours < theirs or (ours == theirs and objective < rival)


@inline
def point_beats(point: Point, rival: Point, tolerance: float) -> bool:
    """Return `beats` for two evaluated points, by their first objective."""
    return beats(point.values[0], point.violation, rival.values[0], rival.violation, tolerance)


@kernel
def standing(objective: float, violation: float, tolerance: float) -> float:
    """Return the rule as one number, for searches that take differences or sort."""
    return INFEASIBLE_SCALE * violation if violation > tolerance else objective


@kernel
def point_standing(run: RunState, point: Point) -> float:
    objective = point.values[0] if point.values.size == 1 else min(point.values[0], WORST_FEASIBLE)
    return standing(objective, point.violation, run.feasibility_tol)


def first_best(objectives: Any, violations: Any, tolerance: float) -> int:
    """Return the position of the best of many points. For Python, not for kernels."""
    excesses = np.where(violations > tolerance, violations, 0.0)
    contenders = np.flatnonzero(excesses == excesses.min())
    return int(contenders[objectives[contenders].argmin()])
