"""Many small problems that differ only in their data, as the runs of one job."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._compile.binding import Demand
from ._running.naming import name_variables
from ._solve import solve
from .problems._base import LeastGain
from .problems._problem import Problem

# For each variable. Levenberg-Marquardt converges in a few dozen in all, so a fit ends once several
# more starts have gained nothing. That took half the time of a fixed budget that did as well.
_EVALS_FOR_A_FIT, _PATIENCE_OF_A_FIT, _EVALS_FOR_OTHERS = 300, 30, 1000
_LEAST_GAIN_OF_A_FIT = LeastGain(relative=1e-7)
_NOT_FOR_INSTANCES = ("runs", "callback")


def _read_data(each: Any) -> tuple[np.ndarray, ...]:
    if not isinstance(each, tuple | list) or not each:
        raise TypeError("each must be a tuple of arrays, such as (signals,)")
    arrays: list[np.ndarray] = []
    for k, given in enumerate(each):
        try:
            array = np.array(
                np.ma.filled(given.astype(float), np.nan) if np.ma.is_masked(given) else given,
                order="C",
            )
        except ValueError:
            raise ValueError(f"each[{k}] must have the same shape for every instance") from None
        if array.dtype.kind not in "fiub":
            raise TypeError(f"each[{k}] must hold real numbers, not {array.dtype}")
        if array.ndim == 0 or len(array) == 0:
            raise ValueError(f"each[{k}] needs a row for each instance, and has none")
        if len(array) != len(arrays[0] if arrays else array):
            raise ValueError(f"each[{k}] has {len(array)} rows, but each[0] has {len(arrays[0])}")
        array.flags.writeable = False
        arrays.append(array.astype(array.dtype.newbyteorder("="), copy=False))
    return tuple(arrays)


def _set_default_budget(problem: Problem, options: dict[str, Any]) -> None:
    binding = problem._bind_compiled(Demand(seconds=0.0)) if problem.jit else None
    is_fit = binding is not None and binding.evaluator.is_sum_of_squares
    options["max_evals"] = problem.dim * (_EVALS_FOR_A_FIT if is_fit else _EVALS_FOR_OTHERS)
    if is_fit and options.get("patience") is None:
        options["patience"] = problem.dim * _PATIENCE_OF_A_FIT
        problem._least_gain = _LEAST_GAIN_OF_A_FIT


def solve_each(
    problem: Problem, each: Sequence[Any], method: Any = "auto", **solve_options: Any
) -> OptimizeResult:
    """Solve a problem once for each row of some arrays, on all cores.

    Instance `i` gets `args = (*problem.args, *(array[i] for array in each))`, and the seed of run
    `i` of `solve`. The options are those of `solve`, apart from `runs` and `callback`. With "auto",
    `max_evals` is by default 1,000 for each variable. A sum of squares gets at most 300 for each,
    and ends after 30 for each that gain nothing.

    The result has `x` of shape (n, n_dims), and `fun`, `maxcv`, `success`, `status`, `nfev` and
    `nit` of shape (n,). With named variables, `params` is a list of n dicts.

    >>> problem = Problem(lambda x, centre: (x[0] - centre) ** 2, [(-5, 5)])
    >>> solve_each(problem, ([1.0, 2.0],), seed=1).x.round(6).tolist()
    [[1.0], [2.0]]
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"solve_each needs a Problem(fun, bounds), not {type(problem).__name__}")
    for name in _NOT_FOR_INSTANCES:
        if solve_options.get(name) is not None:
            raise TypeError(f"solve_each has no option {name!r}: it does one run for each instance")
    instances = copy.copy(problem)
    instances._data, instances._compilation = _read_data(each), None
    if solve_options.get("max_evals") is None and isinstance(method, str) and method == "auto":
        _set_default_budget(instances, solve_options)
    solve_options["runs"] = len(instances._data[0])
    found = solve(instances, method, **solve_options)
    runs, sign, target = found.runs, -1 if problem.maximize else 1, solve_options.get("target")
    success = np.isfinite(runs.fun) & (runs.maxcv <= solve_options.get("feasibility_tol", 1e-6))
    result = OptimizeResult(
        **{name: getattr(runs, name) for name in ("x", "fun", "maxcv", "status", "nfev", "nit")},
        success=success if target is None else success & (sign * runs.fun <= sign * target),
        **{name: found[name] for name in ("seed", "route", "compiled", "history")},
    )
    name_variables(problem, result)
    return result
