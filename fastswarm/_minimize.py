"""`solve`, in the shape of scipy's optimisers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from ._scipy_call import options as scipy_options
from ._scipy_call.constraints import read_args, read_constraints
from ._scipy_call.problem import ScipyProblem
from ._scipy_call.results import Callback, complete, polish
from ._solve import solve
from .problems._bounds import read_bounds

_PROBLEM_OPTIONS = ("maximize", "jac", "vectorized", "jit", "derivatives", "names", "noisy")


def _read_problem(
    fun: Any, bounds: Any, args: Any, constraints: Any, integrality: Any, options: dict[str, Any]
) -> ScipyProblem:
    """Make the problem, and take its options out of `options`."""
    if isinstance(bounds, Bounds) and options.get("x0") is not None:
        bounds = np.column_stack(read_bounds(bounds, np.atleast_1d(options["x0"]).shape[-1]))
    if np.shape(integrality) == (1,):
        integrality = np.asarray(integrality)[0]
    own = {name: options.pop(name) for name in _PROBLEM_OPTIONS if name in options}
    workers = options["workers"] if callable(options.get("workers")) else None
    if workers is not None:  # As in scipy, it overrides `vectorized`.
        own |= {"vectorized": True, "jit": False}
        options["workers"] = 1
    problem = ScipyProblem(fun, bounds, args=read_args(fun, args), integrality=integrality, **own)
    problem._more_parts, problem.workers = read_constraints(constraints, problem.dim), workers
    encoded = problem._decoder and problem._decoder.first_encoded()
    for part in problem._more_parts:
        if encoded and part.matrix is not None:
            raise ValueError(
                f"{part.label} is in terms of the flat x, which does not hold the value of "
                f"variable {encoded!r}: write it as a NonlinearConstraint on the dict"
            )
    return problem


@scipy_options.in_either_order
def minimize(
    fun: Callable[..., Any] | None = None,
    bounds: Any = None,
    args: Any = (),
    constraints: Any = (),
    integrality: Any = None,
    **solve_options: Any,
) -> Any:
    """Minimise `fun(x, *args)` within `bounds`. It takes a call of `differential_evolution`.

    `constraints` is a `LinearConstraint`, a `NonlinearConstraint`, a dict such as
    `{"type": "ineq", "fun": g}` (feasible where `g(x) >= 0`), or a sequence of these. `fun` need
    not be defined where one of them fails.

    The other options are those of `solve`, of `Problem` and of `differential_evolution`: `maxiter`
    and `popsize` set the budget, `tol` and `atol` stop a run that has converged, and those that
    only set up differential evolution are ignored with a warning.

    >>> round(minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], rng=1).x[0].item(), 6)
    1.0
    """
    options = solve_options
    if "func" in options:
        if fun is not None:
            raise TypeError("func is another name for fun: give only one of them")
        fun = options.pop("func")
    if fun is None or bounds is None:
        raise TypeError(f"minimize needs {'a function' if fun is None else 'bounds'}")
    if "maxfun" in options:
        raise TypeError("minimize has no option 'maxfun': give max_evals")
    scipy_options.drop_meaningless(options)
    scipy_options.rename(options)
    polisher = options.pop("polish", None)
    problem = _read_problem(fun, bounds, args, constraints, integrality, options)
    if callable(polisher) and problem._decoder is not None:
        raise TypeError("a polish function needs a flat x, so the variables cannot be a dict")
    scipy_options.read_budget(problem, options, scipy_options.read_starts(problem, options))
    problem._least_gain = scipy_options.read_tolerances(problem, options)
    if callable(callback := options.get("callback")):
        options["callback"] = Callback(callback, problem._least_gain, options.get("patience"))
    problem = problem._closed(options.get("x0"))
    result = solve(problem, **options)
    if isinstance(result, OptimizeResult) and np.ndim(result.fun) == 0:
        if callable(polisher):
            polish(polisher, problem, constraints, result)
        complete(problem, result)
    return result
