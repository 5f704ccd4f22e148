"""What scipy's callers expect to be shown: in a callback, to a polisher, and in the result."""

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from .._compile.partial_objective import violations
from ..kernels.core.comparison import beats
from ..problems._base import LeastGain
from .problem import ScipyProblem


def _takes(signature: inspect.Signature, count: int) -> bool:
    try:
        signature.bind(*[None] * count)
    except TypeError:
        return False
    return True


def _in_its_form(callback: Callable[..., Any]) -> Callable[[OptimizeResult], Any]:
    try:
        signature = inspect.signature(callback)
    except (TypeError, ValueError):
        return callback
    names = list(signature.parameters)
    if names == ["intermediate_result"] and not _takes(signature, 1):
        return lambda so_far: callback(intermediate_result=so_far)
    if not _takes(signature, 1) and "convergence" in names:
        return lambda so_far: callback(so_far.x, convergence=so_far.convergence)
    # A second parameter with a default may be the caller's own, so then the names decide.
    if _takes(signature, 2) and (
        not _takes(signature, 1) or names[0] in ("x", "xk") or "convergence" in names
    ):
        return lambda so_far: callback(so_far.x, so_far.convergence)
    return callback


class Callback:
    """Calls a callback of either form. `convergence` rises to 1 as a run's patience runs out."""

    def __init__(
        self, callback: Callable[..., Any], least_gain: LeastGain, patience: int | None
    ) -> None:
        self._call, self._least_gain, self._patience = _in_its_form(callback), least_gain, patience
        self._run, self._level, self._last_gain = -1, math.inf, 0

    def _convergence(self, so_far: OptimizeResult) -> float:
        if self._patience is None:
            return 0.0
        least = self._least_gain.absolute + self._least_gain.relative * abs(so_far.fun)
        if so_far.run != self._run or not abs(so_far.fun - self._level) <= least:
            self._run, self._level, self._last_gain = so_far.run, so_far.fun, so_far.nfev
        return min((so_far.nfev - self._last_gain) / self._patience, 1.0)

    def __call__(self, so_far: OptimizeResult) -> Any:
        so_far.update(convergence=self._convergence(so_far), message="in progress", success=True)
        so_far.update(population=np.array([so_far.x]), population_energies=np.array([so_far.fun]))
        so_far.constr_violation = so_far.maxcv
        return self._call(so_far)


def polish(
    polisher: Callable[..., Any],
    problem: ScipyProblem,
    constraints: Any,
    result: OptimizeResult,
) -> None:
    """Let the user's own local search improve the result. Integers are held where they are."""
    if problem.integrality.all():
        return
    sign = -1.0 if problem.maximize else 1.0
    box = np.where(problem.integrality, result.x, problem.bounds.T)
    found = polisher(
        lambda x: sign * problem.fun(x, *problem.args),
        result.x.copy(),
        bounds=Bounds(*box),
        constraints=constraints,
    )
    if not isinstance(found, OptimizeResult):
        raise ValueError(f"polish must return an OptimizeResult, not {type(found).__name__}")
    result.nfev += found.get("nfev", 0)
    if np.all((box[0] <= found.x) & (found.x <= box[1])):
        maxcv, value = _violations(problem, found.x)[1], float(found.fun)
        is_tied = (value, maxcv) == (sign * result.fun, result.maxcv)  # It still brings a `jac`.
        if is_tied or beats(value, maxcv, sign * result.fun, result.maxcv, result.maxcv):
            result.update(x=np.array(found.x), fun=sign * value, maxcv=maxcv, jac=found.get("jac"))


def _violations(problem: ScipyProblem, x: np.ndarray) -> tuple[list[np.ndarray], float]:
    point = x[:, None] if problem.vectorized else x
    each = [violations(part, point) for part in problem._parts()[1:]]
    return each, float(np.concatenate([[0.0], *each]).max())


def complete(problem: ScipyProblem, result: OptimizeResult) -> None:
    """Add scipy's fields. The population is the best point of each run, the best of them first."""
    order = np.lexsort(
        (-result.runs.fun if problem.maximize else result.runs.fun, result.runs.maxcv)
    )
    result.population, result.population_energies = result.runs.x[order], result.runs.fun[order]
    result.constr_violation = result.maxcv
    if len(problem.sizes) > 1 and result.nfev:  # A feasible point needs no further call.
        zeros = [np.zeros(size) for size in problem.sizes[1:]]
        result.constr = _violations(problem, result.x)[0] if result.maxcv else zeros
