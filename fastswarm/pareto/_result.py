"""What `solve` returns for several objectives."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._common.senses import read_signs
from .._variables.tables import as_columns
from ._choosing import compromise, knee


class ParetoResult(OptimizeResult):
    """A Pareto front. Like scipy's results, its fields are both attributes and keys.

    Attributes
    ----------
    x, fun : arrays shaped (k, n_dims) and (k, n_objectives)
        Feasible, distinct and mutually non-dominated points from all runs, best first in the first
        objective. `fun` has the user's sign. Both are empty if nothing feasible was found.
    params : list of dicts
        The same points by name, if the variables are named.
    maximize, names
        The problem's.
    maxcv : float
        If nothing feasible was found, the least violation that was seen.
    success, status, message
        Whether the front has a point, and why the search stopped.
    nfev, nit, seed, compiled
        As for one objective.
    runs
        `runs.x[r]` and `runs.fun[r]` are the front of run `r`. `nfev`, `nit`, `maxcv`, `seconds`,
        `seed` and `status` are arrays with an entry for each run.
    history
        On request, the best value so far of the first objective.
    """

    def pick(self, weights: Any = None) -> int:
        """Return the index of the knee, or of the best compromise for these weights.

        Each objective is first scaled by its range on the front, so units play no part. A larger
        weight brings its objective nearer to its best value.

        >>> ParetoResult(fun=[[0, 90], [1, 20], [4, 10], [9, 0]]).pick()
        1
        """
        values = np.asarray(self.fun, dtype=float)
        if not len(values):
            raise ValueError("the front is empty, so there is no point to pick")
        costs = values * read_signs(self.get("maximize", False), values.shape[1])
        return knee(costs) if weights is None else compromise(costs, weights)

    def table(self) -> dict[str, np.ndarray]:
        """Return a column for each objective, f1, f2 and so on, and for each variable by name.

        `pandas.DataFrame(front.table())` has a row for each point.
        """
        if self.get("params"):
            variables = as_columns(self.params)
        else:
            names = self.get("names") or [f"x{d}" for d in range(self.x.shape[1])]
            variables = dict(zip(names, self.x.T.copy(), strict=True))
        objectives = {}
        for k, column in enumerate(self.fun.T.copy(), 1):
            name = f"f{k}"
            while name in variables:
                name += "_"
            objectives[name] = column
        return objectives | variables
