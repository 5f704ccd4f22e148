"""What surrounds users' compiled functions: calling several in turn, and asking Python in doubt."""

import math

from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import kernel
from ..runtime.routine import Routine, attempt, invoke
from ..runtime.state import State, state
from .batch import Batch


@state
class Pair(State):
    first: Routine
    second: Routine


@kernel
def fill_both(pair: Pair, batch: Batch, start: int, stop: int) -> None:
    invoke(pair.first, batch, start, stop)
    invoke(pair.second, batch, start, stop)


@state
class Guard(State):
    compiled: Routine
    python: Routine
    audit: Routine  # (batch, column): call the Python functions, only to see whether they raise.
    audits_left: int


@kernel
def fill_guarded(guard: Guard, batch: Batch, start: int, stop: int) -> None:
    """Evaluate in compiled code, and leave it to Python to raise any exception.

    Numba returns NaN or infinity in places where Python raises, such as `math.sqrt(-1)`.
    """
    if not attempt(guard.compiled, batch, start, stop):
        invoke(guard.python, batch, start, stop)
    elif guard.audits_left > 0:
        values = batch.values
        for row in range(values.shape[0]):
            for column in range(start, stop):
                if not math.isfinite(values[row, column]):
                    guard.audits_left -= 1
                    invoke(guard.audit, batch, column)
                    return


@kernel
def agrees(compiled: Routine, batch: Batch, expected: Matrix, share: float, noise: Vector) -> bool:
    """Return whether compiled code gives Python's values, within `share` plus each row's noise."""
    if not attempt(compiled, batch, 0, expected.shape[1]):
        return False
    for row in range(expected.shape[0]):
        for column in range(expected.shape[1]):
            ours, theirs = batch.values[row, column], expected[row, column]
            gap = abs(ours - theirs)
            close = gap < math.inf and gap <= share * min(abs(ours), abs(theirs)) + noise[row]
            if not (close or ours == theirs or (math.isnan(ours) and math.isnan(theirs))):
                return False
    return True
