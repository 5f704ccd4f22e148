"""Giving a result's points in the problem's own terms."""

from typing import Any

from ..pareto._result import ParetoResult
from ..problems._base import BaseProblem


def name_variables(problem: BaseProblem, result: Any) -> None:
    """Add `params` if the variables are named, and to a front what it needs to be chosen from."""
    if isinstance(result, ParetoResult):
        result.maximize, result.names = problem.maximize, problem.names
    if problem._decoder is not None:
        points = problem._decoder.decode_rows(result.x.reshape(-1, problem.dim))
        result.params = points if result.x.ndim == 2 else points[0]
