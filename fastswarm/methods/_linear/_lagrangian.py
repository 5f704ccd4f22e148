"""The proximal augmented Lagrangian, with semi-smooth Newton steps on its multipliers.

A round solves, around the last round's point (x0, y0),

    min over the bounds of  c.x + |x - x0|^2 / (2 reach) - y0.(A x - b) + penalty |A x - b|^2 / 2.

For given multipliers y the answer is x(y) = clip(x0 + reach (A'y - c)), so the round comes down
to the piecewise linear equation A x(y) - b + (y - y0) / penalty = 0.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.linear.newton import exact_step
from ...kernels.runtime.arrays import Vector
from ._scaling import ScaledForm

ROUNDS = 60
MOST_STEPS = 50
GROWTH = 5.0
MOST_WEIGHT = 1e16
# reach * penalty is about the condition of the Newton system. Both grow up to the first of these
# limits, one up to the second, and after that one can grow only at the other's cost.
EASY_PRODUCT = 1e12
MOST_PRODUCT = 1e20


class Iterate(NamedTuple):
    """A scaled point and its multipliers. Only `settled` ones are worth checking for a proof."""

    x: Vector
    y: Vector
    settled: bool


def lagrangian_iterates(
    form: ScaledForm, x: Vector, y: Vector, weight: float = 1.0
) -> Iterator[Iterate]:
    """Yield every Newton iterate from (x, y). A larger `weight` trusts the start more."""
    reach = penalty = weight
    for _ in range(ROUNDS):
        steps = 0
        for iterate in _round(form, x, y, reach, penalty):
            steps += 1
            yield iterate
        if steps <= MOST_STEPS:
            reach, penalty = _raised(form, Iterate(x, y, True), iterate, reach, penalty)
        elif reach * penalty > EASY_PRODUCT:
            reach, penalty = reach / GROWTH, penalty / GROWTH
        x, y = iterate.x, iterate.y


def _raised(
    form: ScaledForm, old: Iterate, new: Iterate, reach: float, penalty: float
) -> tuple[float, float]:
    """Raise the reach if the reduced costs lag behind the rows, and otherwise the penalty."""
    primal_error = (np.abs(new.y - old.y) / form.row_sizes(new.x)).max(initial=0.0) / penalty
    dual_error = (np.abs(new.x - old.x) / form.column_sizes(new.y)).max() / reach
    product = reach * penalty
    other = GROWTH if product < EASY_PRODUCT else 1.0 if product < MOST_PRODUCT else 1 / GROWTH
    reach *= GROWTH if dual_error > primal_error else other
    penalty *= other if dual_error > primal_error else GROWTH
    return min(max(reach, 1.0), MOST_WEIGHT), min(max(penalty, 1.0), MOST_WEIGHT)


def _round(
    form: ScaledForm, x0: Vector, y0: Vector, reach: float, penalty: float
) -> Iterator[Iterate]:
    # Updating w in place of recomputing it keeps `reach` from magnifying the rounding of A'y - c.
    w = x0 + reach * (form.transposed @ y0 - form.c)
    shift = np.zeros(y0.size)
    x = form.clip(w)
    residual = form.b - form.A @ x
    rounding = 1e-15 * form.row_sizes(x0)
    for step in range(MOST_STEPS + 1):
        free = (form.lower < w) & (w < form.upper)
        direction, combined = form.normal.factorise(free * reach, 1 / penalty)(residual)
        slope = -reach * float(residual @ direction)
        if not slope < 0:
            break
        q = reach * combined
        curvature = reach / penalty * float(direction @ direction)
        t = exact_step(w, q, form.lower, form.upper, slope, curvature)
        if not np.isfinite(t):
            break
        w += t * q
        shift += t * direction
        x = form.clip(w)
        residual = form.b - form.A @ x - shift / penalty
        if (np.abs(residual) <= 1e-3 * np.abs(shift).max() / penalty + rounding).all():
            break
        if step < MOST_STEPS:
            yield Iterate(x, y0 + shift, False)
    yield Iterate(x, y0 + shift, True)
