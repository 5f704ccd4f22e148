"""A linear program whose bounds are left to the penalty, for comparison with projection."""

import numpy as np
from scipy import sparse

from ..kernels.core.batch import changed_space
from ._base import BaseProblem
from ._linear import LinearProgram


def without_projection(problem: BaseProblem) -> LinearProgram:
    """Return the same program with its bounds as rows. Searches still start within them."""
    if not isinstance(problem, LinearProgram):
        raise ValueError(
            "projection=False is for linear programs only: "
            "a function is never called outside its bounds"
        )
    has_lower, has_upper = np.isfinite(problem.lower), np.isfinite(problem.upper)
    identity = sparse.eye_array(problem.dim, format="csr")
    rows = [sparse.csr_array(problem.A_ub), -identity[has_lower], identity[has_upper]]
    restated = LinearProgram(
        problem.c,
        sparse.vstack(rows),
        np.concatenate([problem.b_ub, -problem.lower[has_lower], problem.upper[has_upper]]),
        problem.A_eq,
        problem.b_eq,
        bounds=(None, None),
        integrality=problem.integrality,
        maximize=bool(problem.maximize),
        offset=problem.offset,
        names=problem._names,
    )
    inside = problem._space
    restated._space = changed_space(
        restated._space, start_lower=inside.start_lower, start_upper=inside.start_upper
    )
    return restated
