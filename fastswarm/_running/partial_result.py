"""Handing over the best point so far, with the exception that ended a search."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..kernels.core.run_state import FAILED, INTERRUPTED
from ..kernels.runtime.jit import working_time
from ..problems._base import BaseProblem
from .job import Job
from .result import build_result

# A quick failure has lost no work, and a note would change the text that callers' tests match.
_SECONDS_WORTH_A_NOTE = 2.0


def _note(problem: BaseProblem, result: Any) -> str:
    if np.ndim(result.fun):
        found = f"The front so far has {len(result.fun):,} points"
    else:
        x = problem._spell_point(result.x)
        violation = f", with a violation of {result.maxcv:.3g}" * bool(result.maxcv)
        found = f"The best point so far is {x}, where fun = {result.fun!r}{violation}"
    return f"{found}. This exception's `result` holds it, after {result.nfev:,} evaluations."


def result_of(error: BaseException) -> Any:
    """Return the result that a search has given an exception, or None."""
    result = getattr(error, "result", None)
    return result if isinstance(result, OptimizeResult) and "runs" in result else None


def halted_result(job: Job, status: int) -> Any:
    job.records.halt = status
    return build_result(job)


@contextlib.contextmanager
def best_so_far(problem: BaseProblem, build: Callable[[int], Any]) -> Iterator[None]:
    """Give an exception a `result`, which `build` makes for a status, if a point was evaluated."""
    began = working_time()
    try:
        yield
    except BaseException as error:
        with contextlib.suppress(Exception):  # Nothing may take the place of the user's exception.
            is_ctrl_c, seconds = isinstance(error, KeyboardInterrupt), working_time() - began
            result = build(INTERRUPTED if is_ctrl_c else FAILED)
            is_free = not hasattr(error, "result") or result_of(error) is not None
            if is_free and np.isfinite(result.maxcv):
                result.success = False
                error.result = result  # type: ignore[attr-defined]
                if is_ctrl_c or seconds >= _SECONDS_WORTH_A_NOTE:
                    error.add_note(_note(problem, result))
        raise
