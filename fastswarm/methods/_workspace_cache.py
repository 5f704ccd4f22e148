"""Keeps one small workspace for the next call, since allocating it can outlast a short solve.

A run starts from nothing that an earlier one left, so a used workspace is as good as a new one.
"""

import collections
from collections.abc import Callable, Hashable
from typing import Any

from ..kernels.core.run_state import RunState

_MOST_NUMBERS = 100_000
_cached: collections.deque[tuple[Any, ...]] = collections.deque(maxlen=1)


def with_workspace(
    run: RunState,
    settings: Hashable,
    points: int,
    allocate: Callable[[], Any],
    work: Callable[[Any], None],
) -> None:
    """Call `work` with what `allocate` makes: room for about `points`, which holds no run state."""
    space, evaluator = run.space, run.evaluator
    counts = evaluator.n_values, evaluator.n_ineq, evaluator.n_exact, evaluator.is_sum_of_squares
    key = id(space), settings, counts, run.max_evals, run.feasibility_tol
    try:
        old_key, workspace, _ = _cached.pop()  # Atomic, so no two threads share it.
    except IndexError:
        old_key = None
    if old_key != key:
        workspace = allocate()
    work(workspace)
    if points * (space.lower.size + evaluator.n_values) <= _MOST_NUMBERS:
        _cached.append((key, workspace, space))  # Holding the space keeps its id from being reused.
