"""Checks of optimality, infeasibility and unboundedness on the model as the user gave it.

They take a candidate from anywhere and trust nothing about it. A sum counts as zero only when it
is lost beside its own terms, so no choice of units for a row or a variable can fool a check.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...kernels.runtime.arrays import Flags, Vector
from ._model import Model

# A sum below this share of its terms is rounding: a proof is exact for a model whose
# coefficients differ from the given ones by at most this share.
ROUNDING = 1e-11
# A certificate's decisive sum must stand this far clear of its terms.
MARGIN = 1e-9
# A point counts as optimal within this gap, relative to max(1, |objective|).
PROVED_GAP = 1e-6
# Entries below these shares of a candidate's largest may be noise in place of a zero.
_NOISE_LEVELS = (0.0, 1e-13, 1e-9, 1e-5, 1.0)


@dataclass(frozen=True)
class Outcome:
    """What a run has shown: "optimal", "infeasible", "unbounded", or else "unproved".

    `proof` holds the multipliers, the rows' weights or the ray that goes with the status; a
    verdict of branch and bound has none. `gap` belongs to an optimal `x`, and no feasible point has
    an objective below `bound`.
    """

    status: str
    x: Vector
    proof: Vector | None = None
    gap: float = math.inf
    bound: float = -math.inf


def check_optimal(model: Model, x: Vector, y: Vector, tolerance: float) -> Outcome | None:
    """Return the outcome "optimal" if `x` is feasible and the multipliers `y` prove it.

    The reduced costs are `c - A'y`, so an inequality's multiplier is at most 0.
    """
    if model.rows.violation(x) <= tolerance and (model.clip(x) == x).all():
        for cleaned in _multipliers(model, y):
            if (gap := proved_gap(model, x, cleaned)) <= PROVED_GAP:
                return Outcome("optimal", x, cleaned, gap)
    return None


def check_infeasible(model: Model, x: Vector, y: Vector) -> Outcome | None:
    """Return the outcome "infeasible" if `y`, signed like multipliers, is a Farkas certificate."""
    for cleaned in _multipliers(model, y):
        if proves_infeasible(model, cleaned):
            return Outcome("infeasible", x, cleaned / np.abs(cleaned).max())
    return None


def check_unbounded(model: Model, x: Vector, ray: Vector, tolerance: float) -> Outcome | None:
    """Return the outcome "unbounded" if `x` is feasible and nothing blocks descent along `ray`."""
    if model.rows.violation(x) <= tolerance and (model.clip(x) == x).all():
        unblocked = np.where(np.isinf(np.where(ray > 0, model.upper, model.lower)), ray, 0.0)
        for cleaned in _denoised(unblocked):
            if proves_unbounded(model, cleaned):
                return Outcome("unbounded", x, cleaned / np.abs(cleaned).max())
    return None


def dual_bound(model: Model, y: Vector) -> float:
    """Return the value that, by the multipliers `y`, no feasible point beats. It may be -inf."""
    rows, y = model.rows, _signed(model, y)
    reduced, is_rounding = _reduced_costs(model, y)
    corner = np.where(reduced > 0, model.lower, model.upper)
    corner[np.isinf(corner) & is_rounding] = 0.0
    bound = float(y @ rows.b + reduced @ corner) + model.offset
    return bound if math.isfinite(bound) else -math.inf


def proved_gap(model: Model, x: Vector, y: Vector) -> float:
    """Bound how far `x` is from the optimum, relative to max(1, |objective|), by multipliers `y`.

    The objective minus the dual bound is a sum with a term for each row and each variable. Adding
    their sizes keeps a gain from a violated row from hiding a loss elsewhere.
    """
    rows = model.rows
    if not _signs_fit(model, y):
        return math.inf
    reduced, is_rounding = _reduced_costs(model, y)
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


def _reduced_costs(model: Model, y: Vector) -> tuple[Vector, Flags]:
    """Return `c - A'y`, and which of its entries are lost beside their terms."""
    rows = model.rows
    reduced = model.c - rows.transposed @ y
    sizes = np.abs(model.c) + rows.transposed_sizes @ np.abs(y)
    return reduced, np.abs(reduced) <= ROUNDING * sizes


def _signed(model: Model, y: Vector) -> Vector:
    return np.where(model.rows.equal, y, np.minimum(y, 0.0))


def _multipliers(model: Model, y: Vector) -> Iterator[Vector]:
    return _denoised(_signed(model, y))


def _denoised(values: Vector) -> Iterator[Vector]:
    """Yield `values`, and then with more and more of its small entries set to zero."""
    sizes = np.abs(values)
    largest, tried = sizes.max(initial=0.0), set()
    for level in _NOISE_LEVELS:
        kept = sizes > level * largest
        if (count := np.count_nonzero(kept)) not in tried:
            tried.add(count)
            yield np.where(kept, values, 0.0)
