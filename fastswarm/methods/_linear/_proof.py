"""Checks of optimality, infeasibility and unboundedness on the model as the user gave it.

They take a candidate from anywhere and trust nothing about it. A sum counts as zero only when it
is lost beside its own terms, so no choice of units for a row or a variable can fool a check.
"""

import math

import numpy as np

from ...kernels.runtime.arrays import Vector
from ._model import Model

# A sum below this share of its terms is rounding: a proof is exact for a model whose
# coefficients differ from the given ones by at most this share.
ROUNDING = 1e-11
# A certificate's decisive sum must stand this far clear of its terms.
MARGIN = 1e-9


def proved_gap(model: Model, x: Vector, y: Vector) -> float:
    """Bound how far `x` is from the optimum, relative to max(1, |objective|), by multipliers `y`.

    The objective minus the dual bound is a sum with a term for each row and each variable. Adding
    their sizes keeps a gain from a violated row from hiding a loss elsewhere.
    """
    rows = model.rows
    if not _signs_fit(model, y):
        return math.inf
    reduced = model.c - rows.transposed @ y
    is_rounding = np.abs(reduced) <= ROUNDING * (
        np.abs(model.c) + rows.transposed_sizes @ np.abs(y)
    )
    room = np.abs(x - np.where(reduced > 0, model.lower, model.upper))
    room = np.where(is_rounding, np.minimum(room, np.abs(x)), room)
    gap = np.abs(y) @ np.abs(rows.A @ x - rows.b) + np.abs(reduced) @ room
    relative = float(gap) / max(1.0, abs(model.objective(x)))
    return relative if math.isfinite(relative) else math.inf


def proves_infeasible(model: Model, y: Vector) -> bool:
    """Whether the rows, weighted by `y`, add up to one that no point within the bounds meets."""
    rows = model.rows
    if not _signs_fit(model, y):
        return False
    combined = rows.transposed @ y
    sizes = rows.transposed_sizes @ np.abs(y)
    best = np.where(combined > 0, model.upper, model.lower)
    best[np.isinf(best) & (np.abs(combined) <= ROUNDING * sizes)] = 0.0
    if np.isinf(best).any():
        return False
    shortfall = y @ rows.b - combined @ best
    return bool(
        shortfall
        > MARGIN * (np.abs(y) @ np.abs(rows.b) + np.abs(combined) @ np.abs(best))
        + 1e-14 * (sizes @ np.abs(best))
    )


def proves_unbounded(model: Model, ray: Vector) -> bool:
    """Whether the objective falls along `ray` while no row or bound ever gets in the way.

    The model is unbounded if it also has a feasible point.
    """
    rows = model.rows
    blocked = np.isfinite(np.where(ray > 0, model.upper, model.lower)) & (ray != 0)
    if blocked.any() or not np.isfinite(ray).all():
        return False
    if not model.c @ ray < -MARGIN * (np.abs(model.c) @ np.abs(ray)):
        return False
    drift = rows.A @ ray
    drift = np.where(rows.equal, np.abs(drift), drift)
    return bool((drift <= ROUNDING * (np.abs(ray) @ rows.transposed_sizes)).all())


def _signs_fit(model: Model, y: Vector) -> bool:
    return bool(np.isfinite(y).all() and (model.rows.equal | (y <= 0)).all())
