"""Whether each objective is minimised or maximised."""

from typing import Any

import numpy as np

from ..kernels.runtime.arrays import Vector

Senses = bool | tuple[bool, ...]  # True to maximise: for all objectives, or for each.


def check_senses(maximize: Any) -> Senses:
    if isinstance(maximize, bool | np.bool_):
        return bool(maximize)
    is_list = isinstance(maximize, list | tuple) or np.ndim(maximize) == 1
    if not (is_list and len(maximize) and all(isinstance(z, bool | np.bool_) for z in maximize)):
        raise TypeError(
            f"maximize must be True or False, or one of those for each objective, not {maximize!r}"
        )
    return tuple(map(bool, maximize)) if len(maximize) > 1 else bool(maximize[0])


def read_signs(maximize: Senses, n_objectives: int) -> Vector:
    """Return the factor that makes each objective one to minimise."""
    if not isinstance(maximize, list | tuple):
        return np.array([-1.0 if maximize else 1.0] * n_objectives)
    if len(maximize) != n_objectives:
        raise ValueError(
            f"maximize has {len(maximize)} entries, but the number of objectives is {n_objectives}"
        )
    return np.where(maximize, -1.0, 1.0)
