"""A problem under scipy's rules: constraints with limits, and an objective that they protect."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._compile.binding import Binding, Demand
from .._compile.outcome import Outcome, Size, Split
from .._compile.partial_objective import fails_any
from .._compile.parts import Part
from .._compile.python_calls import _numbers as numbers
from ..kernels.core.batch import Batch
from ..kernels.core.undefined_objective import PartialObjective, fill_partial
from ..kernels.runtime.routine import compiled_routine
from ..problems._with_matrices import ProblemWithMatrices

_MOST_USUAL_OBJECTIVES = 3  # More values than this are more often the residuals of a fit.


def _value_or_error(function: Callable[..., Any], args: tuple[Any, ...], x: np.ndarray) -> Any:
    """One point's error must not lose the rest of its batch."""
    try:
        return function(x, *args)
    except Exception as error:
        return error


def _as_columns(label: str, returned: list[Any]) -> np.ndarray:
    rows = [numbers(label, each).ravel() for each in returned]
    size = max(map(len, rows))
    return np.array([np.full(size, math.nan) if np.isnan(row).all() else row for row in rows]).T


def _mapped(workers: Callable[..., Any], parts: list[Part], x: np.ndarray) -> Any:
    call = functools.partial(_value_or_error, parts[0].function, parts[0].args)
    returned = list(workers(call, x.T.copy()))
    if len(returned) != x.shape[1]:
        raise ValueError(f"workers returned {len(returned)} results for {x.shape[1]} points")
    for k, each in enumerate(returned):
        if isinstance(each, Exception):
            if not fails_any(parts[1:], x[:, k]):
                raise each
            returned[k] = math.nan
    if not any(isinstance(each, Outcome) for each in returned):
        return _as_columns("fun", returned)
    outcomes = [z if isinstance(z, Outcome) else Outcome(z) for z in returned]
    fields = {name: [getattr(each, name) for each in outcomes] for name in Split._fields}
    return Outcome(
        **{
            name: _as_columns(name, [math.nan if z is None else z for z in values])
            for name, values in fields.items()
            if any(z is not None for z in values)
        }
    )


def _looped(part: Part, x: np.ndarray) -> np.ndarray:
    return _as_columns(part.label, [part.function(point, *part.args) for point in x.T.copy()])


class ScipyProblem(ProblemWithMatrices):
    """With `workers`, a map-like function, each batch of objectives goes through one call of it."""

    workers: Callable[..., Any] | None = None
    sizes: tuple[Size, ...] = ()  # How many values each function returned when it was last bound.

    def _parts(self) -> list[Part]:
        parts = super()._parts()
        if self.workers is not None:
            objective = Part("fun", functools.partial(_mapped, self.workers, parts), ())
            parts = [objective] + [
                dataclasses.replace(part, function=functools.partial(_looped, part), args=())
                for part in parts[1:]
            ]
        return [dataclasses.replace(parts[0], is_partial=True), *parts[1:]]

    def _bind(self, demand: Demand) -> Binding:
        binding = super()._bind(demand)
        evaluator = binding.evaluator
        if evaluator.n_objectives > _MOST_USUAL_OBJECTIVES and not self.sizes:
            warnings.warn(
                f"fun returns {evaluator.n_objectives} values, which are taken as so many "
                "objectives. To fit residuals, return their sum of squares: np.sum(residuals**2). "
                "For a Pareto front without this warning, use fastswarm.solve.",
                stacklevel=2,
            )
        self.sizes = binding.sizes
        if evaluator.n_objectives == 1 and evaluator.n_values > 1:
            objective = PartialObjective(
                fill=evaluator.fill, n_ineq=evaluator.n_ineq, worst=evaluator.sign * math.inf
            )
            evaluator.fill = compiled_routine(fill_partial, objective, Batch, int, int)
        return binding
