"""Evidence that a linear program has no optimum, each kind found by one projection onto a cone.

If any ray of a cone lowers a cost c.x, so does the projection of -c onto that cone (Moreau's
decomposition). A model with such a ray is unbounded, and one whose dual has one is infeasible.
"""

import numpy as np
from scipy import sparse

from ...kernels.core.run_state import RunState
from ...kernels.linear.polyhedron import project
from ...kernels.runtime.arrays import Vector
from .._linear._model import Model, Rows
from .._linear._scaling import typical_size
from .form import StandardForm, TooLarge


def steepest_ray(model: Model, form: StandardForm, run: RunState) -> Vector:
    """Return the unblocked direction of steepest descent. It is about 0 if there is none."""
    cone, units = form.new_cone(), form.units
    cone.w[: units.size] = -model.c * units / typical_size(model.c * units)
    project(cone, run)
    return cone.x[: units.size] * units


def _dual_cone(model: Model) -> Model:
    """Maximise b.y + lower.p - upper.q with A'y + p - q = 0, where finite bounds have p, q >= 0."""
    rows, size = model.rows, model.c.size
    has_lower, has_upper = np.isfinite(model.lower), np.isfinite(model.upper)
    unit = sparse.eye_array(size, format="csc")
    A = sparse.hstack([rows.transposed, unit[:, has_lower], -unit[:, has_upper]], "csr")
    gains = np.concatenate([rows.b, model.lower[has_lower], -model.upper[has_upper]])
    lower, upper = np.zeros(gains.size), np.full(gains.size, np.inf)
    lower[: rows.b.size], upper[: rows.b.size] = -np.inf, np.where(rows.equal, np.inf, 0.0)
    return Model(-gains, Rows(A, np.zeros(size), np.ones(size, bool)), lower, upper)


def farkas_multipliers(model: Model, run: RunState) -> Vector:
    """Return weights of the rows that should show them to be infeasible, or else about 0."""
    dual, n_rows = _dual_cone(model), model.rows.b.size
    try:
        form = StandardForm(dual, np.zeros((2, dual.c.size)), 0.0)
    except TooLarge:
        return np.zeros(n_rows)
    return steepest_ray(dual, form, run)[:n_rows]
