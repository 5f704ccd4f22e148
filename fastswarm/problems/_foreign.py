"""Problems from other packages. Those of `ioh`, `cocoex` and `pymoo` are solved as they are."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._compile.binding import Binding, Demand
from ..kernels.core.batch import Batch
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.routine import invoke, python_routine
from ._base import BaseProblem
from ._catalogue import find_entry, get
from ._problem import Problem


class _CountingProblem(Problem):
    """Calls the original object, so that its counters and loggers see every evaluation."""

    _keeps_count = True


class _IohProblem(_CountingProblem):
    """ioh's loggers end a run when its problem is reset, so that is done between runs.

    The first run takes the problem as the caller left it, and the last leaves its state to be read.
    ioh folds a problem's constraints into the value that it returns.
    """

    def __init__(self, problem: Any) -> None:
        lower, upper = problem.bounds.lb, problem.bounds.ub
        is_integer = lower.dtype.kind == "i"
        super().__init__(
            lambda x: problem((x.astype(int) if is_integer else x).tolist()),
            np.column_stack([lower, upper]),
            integrality=np.full(lower.size, is_integer),
            maximize=problem.meta_data.optimization_type.name == "MAX",
            jit=False,
            optimum=problem.optimum.y if math.isfinite(problem.optimum.y) else None,
        )
        self.name, self._original, self._has_run = problem.meta_data.name, problem, False

    def _bind(self, demand: Demand) -> Binding:
        binding = super()._bind(demand._replace(sizes=(1,)))  # No call is made outside a run.
        evaluator, fill, latest_run = binding.evaluator, binding.evaluator.fill, -1

        def fill_run_by_run(batch: Batch, start: int, stop: int) -> None:
            nonlocal latest_run
            if batch.instance > latest_run:
                if self._has_run:
                    self._original.reset()
                latest_run, self._has_run = batch.instance, True
            invoke(fill, batch, start, stop)

        evaluator.fill = python_routine(fill_run_by_run)
        return binding


def is_cocos_bbob(problem: Any) -> bool:
    """Its id does not tell it from a problem of bbob-largescale."""
    return problem.suite in ("bbob", b"bbob")


def _coco_optimum(problem: Any) -> float | None:
    """cocoex hides it, but the catalogue has the same instances."""
    if not is_cocos_bbob(problem):
        return None
    name, instance = f"bbob-{problem.id_function}", problem.id_instance
    is_known = instance in (find_entry(name).instances or ())
    return get(name, 2, instance=instance).optimum if is_known else None


def _from_coco(problem: Any) -> BaseProblem:
    wrapped = _CountingProblem(
        problem,
        np.column_stack([problem.lower_bounds, problem.upper_bounds]),
        ineq=problem.constraint if problem.number_of_constraints else None,
        integrality=np.arange(problem.dimension) < problem.number_of_integer_variables,
        jit=False,
        optimum=_coco_optimum(problem),
    )
    wrapped.name = problem.id
    return wrapped


class _PymooCalls:
    """pymoo gives objectives and constraints in one call. The constraints wait here for their turn.

    The objectives of a batch are always asked for first.
    """

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        self._waiting: dict[int, list[Any]] = {}  # For each thread.

    def fun(self, x: Matrix) -> Any:
        points = x.T.astype(self._problem.vtype) if _has_integers(self._problem) else x.T
        fun, *constraints = self._problem.evaluate(points, return_values_of=["F", "G", "H"])
        self._waiting[threading.get_ident()] = constraints
        return fun.T

    def ineq(self, x: Matrix) -> Any:
        return self._waiting[threading.get_ident()][0].T

    def eq(self, x: Matrix) -> Any:
        return self._waiting[threading.get_ident()][1].T


def _has_integers(problem: Any) -> bool:
    return problem.vtype is not None and np.dtype(problem.vtype).kind in "biu"


def _from_pymoo(problem: Any) -> BaseProblem:
    """Its `pareto_front` is not read, since that may download a file."""
    if getattr(problem, "vars", None) is not None or not problem.has_bounds():
        raise ValueError("a pymoo problem needs n_var and the bounds xl and xu, in place of vars")
    calls = _PymooCalls(problem)
    wrapped = Problem(
        calls.fun,
        np.column_stack(problem.bounds()),
        ineq=calls.ineq if problem.n_ieq_constr else None,
        eq=calls.eq if problem.n_eq_constr else None,
        integrality=np.full(problem.n_var, _has_integers(problem)),
        vectorized=True,
        jit=False,
    )
    wrapped.name = problem.name()
    return wrapped


# For each package, an attribute that tells its problems from its other objects, and the adapter.
_ADAPTERS: dict[str, tuple[str, Callable[[Any], BaseProblem]]] = {
    "ioh": ("meta_data", _IohProblem),
    "cocoex": ("lower_bounds", _from_coco),
    "pymoo": ("n_ieq_constr", _from_pymoo),
}


def _adapter(problem: Any) -> Callable[[Any], BaseProblem] | None:
    """Tell a package by its classes' modules, so that none has to be imported."""
    packages = {cls.__module__.partition(".")[0] for cls in type(problem).__mro__}
    for package, (attribute, adapter) in _ADAPTERS.items():
        if package in packages and hasattr(problem, attribute):
            return adapter
    return None


def is_problem(candidate: Any) -> bool:
    return isinstance(candidate, BaseProblem) or _adapter(candidate) is not None


def as_problem(problem: Any) -> BaseProblem:
    if isinstance(problem, BaseProblem):
        return problem
    if adapter := _adapter(problem):
        return adapter(problem)
    advice = "fastswarm.Problem(fun, bounds)"
    if isinstance(problem, str):
        advice = "fastswarm.problems.get(name) or fastswarm.read_lp(path)"
    raise TypeError(f"problem must be a problem, not {type(problem).__name__}: use {advice}")
