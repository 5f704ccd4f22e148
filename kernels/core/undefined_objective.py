"""Ranking by its violation an infeasible point at which the objective has no value.

A NaN would rank it last, and a search would have nothing to lead it to a small feasible region.
"""

import math

from ..runtime.jit import kernel
from ..runtime.routine import Routine, invoke
from ..runtime.state import State, state
from .batch import Batch


@state
class PartialObjective(State):
    fill: Routine
    n_ineq: int
    worst: float  # Infinity, with the sign that makes it the worst objective.


@kernel
def fill_partial(objective: PartialObjective, batch: Batch, start: int, stop: int) -> None:
    invoke(objective.fill, batch, start, stop)
    values = batch.values
    for column in range(start, stop):
        if math.isnan(values[0, column]):
            for row in range(1, values.shape[0]):
                value = values[row, column]
                if (value if row <= objective.n_ineq else abs(value)) > 0.0:
                    values[0, column] = objective.worst
