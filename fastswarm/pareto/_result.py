"""What `solve` returns for several objectives."""

from scipy.optimize import OptimizeResult


class ParetoResult(OptimizeResult):
    """A Pareto front. Like scipy's results, its fields are both attributes and keys.

    Attributes
    ----------
    x, fun : arrays shaped (k, n_dims) and (k, n_objectives)
        Feasible, distinct and mutually non-dominated points from all runs, best first in the first
        objective. `fun` has the user's sign. Both are empty if nothing feasible was found.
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
