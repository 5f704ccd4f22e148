"""scipy's kinds of constraints, and its ways to pass `args`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, sparse

from .._common.checks import check_choice, unknown_name
from .._compile.parts import Part


def _takes_whole(function: Any, array: Any) -> bool:
    """Return whether the function has a named parameter for the array, and needs no other."""
    try:
        bound = inspect.signature(function).bind(None, array)
    except (TypeError, ValueError):
        return False
    return any(value is array for value in bound.arguments.values())


def read_args(function: Any, args: Any) -> tuple[Any, ...]:
    """scipy's solvers differ on a bare array, so it goes whole where that was plainly meant."""
    is_array = isinstance(args, range) or (hasattr(args, "__array__") and np.ndim(args) > 0)
    if is_array and not hasattr(args, "columns") and not _takes_whole(function, args):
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
        label, constraint["fun"], read_args(constraint["fun"], constraint.get("args")), 0.0, upper
    )


def _as_part(label: str, constraint: Any, n_variables: int) -> Part:
    if isinstance(constraint, dict):
        return _from_dict(label, constraint)
    function: Callable[..., Any]
    matrix = None
    if isinstance(constraint, optimize.NonlinearConstraint):
        function = constraint.fun
    elif isinstance(constraint, optimize.Bounds):
        matrix = sparse.eye_array(n_variables, format="csr")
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
    lower, upper = np.asarray(constraint.lb, dtype=float), np.asarray(constraint.ub, dtype=float)
    if not np.all((lower <= upper) & (lower < np.inf) & (upper > -np.inf)):
        raise ValueError(f"{label} has limits that are NaN, reversed or impossible")
    is_kept = np.asarray(constraint.keep_feasible, dtype=bool) & (lower < upper)  # As in scipy.
    return Part(label, function, (), lower, upper, matrix, is_kept=is_kept)


def read_constraints(constraints: Any, n_variables: int) -> list[Part]:
    is_several = isinstance(constraints, list | tuple | set | np.ndarray)
    listed = constraints if is_several else [] if constraints is None else [constraints]
    return [_as_part(f"constraints[{k}]", each, n_variables) for k, each in enumerate(listed)]
