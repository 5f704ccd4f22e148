"""Built-in test problems."""

from typing import Any

import numpy as np

from ..._common.checks import check_count
from .._base import BaseProblem
from .._bounds import read_bounds
from .._linear import LinearProgram
from .entry import Entry
from .index import SUITES, find_entry, names
from .problem import FormulaProblem

__all__ = ["SUITES", "find_entry", "get", "names"]


def _read_dim(name: str, entry: Entry, dim: int | None) -> int:
    if dim is None:
        return entry.dim
    if entry.dims is None:
        if dim != entry.dim:
            raise ValueError(f"{name} has {entry.dim} variables, so dim cannot be {dim!r}")
        return entry.dim
    option = f"dim of {name}" + f" with {entry.n_objectives} objectives" * entry.any_objectives
    dim = check_count(option, dim, entry.dims[0], entry.dims[-1])
    if dim not in entry.dims:
        raise ValueError(f"{option} must be a multiple of {entry.dims.step}, not {dim}")
    return dim


def _build(name: str, entry: Entry, dim: int, bounds: Any) -> BaseProblem:
    if entry.linear is None:
        box = read_bounds(entry.box(dim) if bounds is None else bounds, dim)
        return FormulaProblem(name, entry, *box)
    model = entry.linear(dim)
    if bounds is None:
        return model
    rows = model.A_ub, model.b_ub, model.A_eq, model.b_eq
    return LinearProgram(model.c, *rows, bounds=bounds, maximize=bool(model.maximize))


def get(
    name: str,
    dim: int | None = None,
    *,
    bounds: Any = None,
    instance: int | None = None,
    objectives: int | None = None,
) -> Any:
    """Return a built-in problem. Its `optimum` is the known best value, or None.

    `dim` applies to problems of any dimension. `bounds`, one (low, high) pair or one for each
    variable, replaces the usual box; the optimum is then given only if it is sure to hold.
    `instance` (1 by default) applies to BBOB, and `objectives` (3 by default) to DTLZ and WFG.

    >>> get("rosenbrock", dim=30, bounds=(-5, 10)).optimum
    0.0
    >>> get("bbob-15", dim=10, instance=2).optimum
    70.03
    """
    entry = find_entry(name, instance, objectives)
    if dim is None and entry.dims is not None and np.ndim(np.array(bounds, dtype=object)) == 2:
        dim = len(bounds) if len(bounds) > 1 else None
    dim = _read_dim(name, entry, dim)
    problem = _build(name, entry, dim, bounds)
    problem.name = name
    as_usual = bounds is None or np.array_equal(
        problem.bounds, _build(name, entry, dim, None).bounds
    )
    at = entry.optimum_at
    if as_usual or (at is not None and problem.lower.max() <= at <= problem.upper.min()):
        problem.optimum = entry.optimum(dim) if callable(entry.optimum) else entry.optimum
    if isinstance(problem, FormulaProblem):
        problem._has_usual_bounds = as_usual
    return problem
