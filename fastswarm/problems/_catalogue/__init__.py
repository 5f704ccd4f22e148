"""Built-in test problems."""

import functools
import importlib
from typing import Any

import numpy as np

from ..._common.checks import check_count, unknown_name
from .._base import BaseProblem
from .._bounds import read_bounds
from .._linear import LinearProgram
from .entry import Entry, FormulaProblem

# Each module has a dict ENTRIES. They are imported only as far as a look-up has to go.
_FAMILIES = ("classic", "linear", "genetic", "multi_objective", "engineering", "cec2006")


@functools.cache
def _family(module: str) -> dict[str, Entry]:
    return dict(importlib.import_module(f"{__name__}.{module}").ENTRIES)


def names() -> list[str]:
    """Return the names that `get` accepts."""
    return [name for family in _FAMILIES for name in _family(family)]


def find_entry(name: str) -> Entry:
    for family in _FAMILIES:
        if isinstance(name, str) and name in _family(family):
            return _family(family)[name]
    raise ValueError(unknown_name("problem", name, names()))


def _read_dim(name: str, entry: Entry, dim: int | None) -> int:
    if dim is None:
        return entry.dim
    if entry.dims is not None:
        return check_count(f"dim of {name}", dim, entry.dims[0], entry.dims[-1])
    if dim != entry.dim:
        raise ValueError(f"{name} has {entry.dim} variables, so dim cannot be {dim!r}")
    return entry.dim


def _build(entry: Entry, dim: int, bounds: Any) -> BaseProblem:
    if entry.linear is None:
        usual = entry.bounds(dim) if callable(entry.bounds) else entry.bounds
        return FormulaProblem(entry, *read_bounds(usual if bounds is None else bounds, dim))
    model = entry.linear(dim)
    if bounds is None:
        return model
    rows = model.A_ub, model.b_ub, model.A_eq, model.b_eq
    return LinearProgram(model.c, *rows, bounds=bounds, maximize=model.maximize)


def get(name: str, dim: int | None = None, *, bounds: Any = None) -> Any:
    """Return a built-in problem. Its `optimum` is the known best value, or None.

    `dim` applies to problems of any dimension. `bounds`, one (low, high) pair or one for each
    variable, replaces the usual box; the optimum is then given only if it is sure to hold.

    >>> get("rosenbrock", dim=30, bounds=(-5, 10)).optimum
    0.0
    """
    entry = find_entry(name)
    if dim is None and entry.dims is not None and np.ndim(np.array(bounds, dtype=object)) == 2:
        dim = len(bounds) if len(bounds) > 1 else None
    dim = _read_dim(name, entry, dim)
    problem = _build(entry, dim, bounds)
    problem.name = name
    as_usual = bounds is None or np.array_equal(problem.bounds, _build(entry, dim, None).bounds)
    at = entry.optimum_at
    if as_usual or (at is not None and problem.lower.max() <= at <= problem.upper.min()):
        problem.optimum = entry.optimum(dim) if callable(entry.optimum) else entry.optimum
    if as_usual and isinstance(problem, FormulaProblem):
        problem._front = entry.front
    return problem
