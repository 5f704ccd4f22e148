"""What surrounds users' compiled functions: calling several in turn, and asking Python in doubt."""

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


@kernel
def fill_guarded(guard: Guard, batch: Batch, start: int, stop: int) -> None:
    """Evaluate in compiled code, and leave to Python each point at which that raises."""
    for column in range(start, stop):
        if not attempt(guard.compiled, batch, column, column + 1):
            invoke(guard.python, batch, column, column + 1)
