"""Noticing values that are rounded or slightly noisy, and widening finite differences to suit.

Three points on a short line have values in line too, unless the function is rough at that scale.
The idea is that of Moré and Wild, "Estimating computational noise", SIAM Journal on Scientific
Computing 33, 2011.
"""

import math

import numpy as np

from ..core.batch import Batch, Point, new_batch, write_column
from ..core.derivatives import FORWARD_STEP, LEAST_SIZE
from ..core.evaluation import evaluate
from ..core.run_state import RunState
from ..runtime.arrays import Flags
from ..runtime.jit import kernel
from ..runtime.state import State, state

# The lengths that are tried, relative to each variable: the usual step, and then longer ones.
_STEPS = (FORWARD_STEP, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2)
_GOLDEN = (1.0 + math.sqrt(5.0)) / 2.0  # Rounded values are least likely to be in this ratio.
_SMOOTH = 0.01  # The relative error of a slope that counts as smooth.
# A smooth change below this share of the value shows all its digits. Such a function was only flat.
_FINE = 1e-10


@state
class RoundingTest(State):
    line: Batch
    is_open: Flags  # For each value: it has not been smooth yet.


def new_rounding_test(run: RunState) -> RoundingTest:
    n_values = run.evaluator.n_values
    line = new_batch(run.start.size, n_values, 2)
    return RoundingTest(line=line, is_open=np.zeros(n_values, np.bool_))


@kernel
def _draw_line(test: RoundingTest, run: RunState, point: Point, step: float) -> None:
    space, x = run.space, test.line.x
    write_column(point.x, x, 0)
    write_column(point.x, x, 1)
    for d in space.free:
        here, span = point.x[d], space.start_upper[d] - space.start_lower[d]
        size = min(max(abs(here), 1.0, LEAST_SIZE * span), span)
        # Unequal entries, so that a function of differences between variables changes too.
        size *= 0.5 + 0.5 * (_GOLDEN * d % 1.0)
        move = math.copysign(step * size, space.start_lower[d] + 0.5 * span - here)
        x[d, 0], x[d, 1] = here + move, here + _GOLDEN * move


@kernel
def fit_differences(test: RoundingTest, run: RunState, point: Point) -> None:
    """Set the run's `difference_step` at an evaluated point. A smooth function costs two more.

    A value that never turns smooth has real steps or none at all, and wider ones would not help.
    """
    values, is_open, left = test.line.values, test.is_open, point.values.size
    for k in range(left):
        is_open[k] = True
    for step in _STEPS:
        if left == 0 or point.violation == math.inf:
            return
        _draw_line(test, run, point, step)
        if evaluate(run, test.line, 2) < 2:
            return
        for k in range(is_open.size):
            here = point.values[k]
            near, far = values[k, 0] - here, values[k, 1] - here
            if is_open[k] and abs(far - _GOLDEN * near) < _SMOOTH * abs(near):
                is_open[k], left = False, left - 1
                if step > FORWARD_STEP and abs(near) > _FINE * abs(here):
                    # The values' error is about a third of _SMOOTH * step. Its root suits best.
                    run.difference_step = math.sqrt(_SMOOTH * step / 3.0)
