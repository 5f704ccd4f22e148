"""`solve`, in the shape of scipy's optimisers."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

from ._common.checks import check_choice, unknown_name
from ._compile.parts import Part
from ._solve import solve
from .problems._bounds import read_bounds
from .problems._problem import Problem
from .problems._with_matrices import ProblemWithMatrices

_PROBLEM_OPTIONS = ("maximize", "jac", "vectorized", "jit", "derivatives", "names")
_SCIPY_NAMES = {
    "maxiter": "give max_evals, or a method such as PSO(iterations=...)",
    "maxfun": "give max_evals",
    "popsize": "give a method such as PSO(particles=...)",
    "tol": "a run spends its budget: give max_evals or target",
    "atol": "a run spends its budget: give max_evals or target",
    "polish": "the default method polishes its best point",
    "disp": "give progress=True",
    **dict.fromkeys(
        ("strategy", "mutation", "recombination", "updating", "init"),
        "it sets up differential evolution, so leave it out",
    ),
}


def _as_args(function: Any, args: Any) -> tuple[Any, ...]:
    """Read `args`. scipy's solvers differ on a bare array, so it goes whole if that can work."""
    if isinstance(args, np.ndarray) and args.ndim:
        try:
            inspect.signature(function).bind(None, args)
        except (TypeError, ValueError):
            return tuple(args)
    return tuple(args) if isinstance(args, tuple | list) else () if args is None else (args,)


def _from_dict(label: str, constraint: dict[str, Any]) -> Part:
    for key in constraint:
        if key not in ("type", "fun", "jac", "args"):
            raise ValueError(f"{label}: {unknown_name('key', key, ('type', 'fun', 'jac', 'args'))}")
    kind = str(constraint.get("type")).lower()
    check_choice(f"type of {label}", kind, ("ineq", "eq"))
    if not callable(constraint.get("fun")):
        raise TypeError(f"{label} needs a function under the key 'fun'")
    # In scipy's dicts an inequality is feasible where it is at least 0.
    upper = np.inf if kind == "ineq" else 0.0
    return Part(
        label, constraint["fun"], _as_args(constraint["fun"], constraint.get("args")), 0.0, upper
    )


def _as_part(label: str, constraint: Any, n_variables: int) -> Part:
    if isinstance(constraint, dict):
        return _from_dict(label, constraint)
    function: Callable[..., Any]
    matrix = None
    if isinstance(constraint, optimize.NonlinearConstraint):
        function = constraint.fun
    elif isinstance(constraint, optimize.Bounds):
        function = np.asarray
    elif isinstance(constraint, optimize.LinearConstraint):
        matrix = constraint.A
        if matrix.shape[1] != n_variables:
            raise ValueError(f"{label} has {matrix.shape[1]} columns for {n_variables} variables")
        if not np.isfinite(sparse.csr_array(matrix).data).all():
            raise ValueError(f"{label} has NaN or infinity in its matrix")
        if sparse.issparse(matrix):
            function = sparse.csr_array(matrix).dot
        else:
            function = np.array(matrix, dtype=float, order="C").dot
    else:
        raise TypeError(
            f"{label} must be a LinearConstraint, a NonlinearConstraint or a dict, "
            f"not {type(constraint).__name__}"
        )
    if np.any(constraint.keep_feasible):
        raise ValueError(
            f"{label} has keep_feasible, but fun is also called at infeasible points: "
            "leave that out, and return NaN where fun has no value"
        )
    lower, upper = np.asarray(constraint.lb, dtype=float), np.asarray(constraint.ub, dtype=float)
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(f"{label} has limits that are NaN, reversed or impossible")
    return Part(label, function, (), lower, upper, matrix)


def minimize(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    constraints: Any = (),
    integrality: Any = None,
    **solve_options: Any,
) -> Any:
    """Minimise `fun(x, *args)` within `bounds`, with constraints as scipy takes them.

    `constraints` is a `LinearConstraint`, a `NonlinearConstraint`, a dict such as
    `{"type": "ineq", "fun": g}` (feasible where `g(x) >= 0`), or a sequence of these. The other
    options are those of `solve` and `Problem`, with `rng` as another name for `seed`.

    >>> round(minimize(lambda x: (x[0] - 1) ** 2, [(-5, 5)], rng=1).x[0].item(), 6)
    1.0
    """
    for name in _SCIPY_NAMES.keys() & solve_options.keys():
        raise TypeError(f"minimize has no option {name!r}: {_SCIPY_NAMES[name]}")
    if "rng" in solve_options:
        if solve_options.get("seed") is not None:
            raise TypeError("rng is another name for seed: give only one of them")
        solve_options["seed"] = solve_options.pop("rng")
    if isinstance(bounds, optimize.Bounds) and solve_options.get("x0") is not None:
        bounds = np.column_stack(read_bounds(bounds, np.atleast_1d(solve_options["x0"]).shape[-1]))
    options = {name: solve_options.pop(name) for name in _PROBLEM_OPTIONS if name in solve_options}
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    has_matrix = any(isinstance(each, optimize.LinearConstraint) for each in constraints)
    kind = ProblemWithMatrices if has_matrix else Problem
    problem = kind(fun, bounds, args=_as_args(fun, args), integrality=integrality, **options)
    problem._more_parts = [
        _as_part(f"constraints[{k}]", each, problem.dim) for k, each in enumerate(constraints)
    ]
    return solve(problem, **solve_options)
