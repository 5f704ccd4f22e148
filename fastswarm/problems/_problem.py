"""A problem given by the user's own functions."""

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Self

import numpy as np

from .._common.checks import check_flag, check_number
from .._compile.binding import (
    LEAST_EVALUATIONS,
    PYTHON,
    WARY_PACE,
    WHOLE_BATCH,
    Binding,
    Demand,
    new_evaluator,
)
from .._compile.first_calls import FirstCalls
from .._compile.outcome import Size
from .._compile.partial_objective import guarded
from .._compile.parts import Part, Wiring, wire
from .._compile.python_calls import PythonCalls, calling_jac
from .._variables.decoder import Decoder, Decoding, DecodingGradient
from ..kernels.core.run_state import Evaluator
from ..kernels.core.sampling import draw_point
from ..kernels.core.streams import new_stream, seed_stream
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.jit import JIT_IS_OFF
from ..kernels.runtime.routine import IDLE, Routine, python_routine
from ._base import BaseProblem
from ._bounds import read_bounds
from ._packing import with_own_noise

_CHECK_POINTS = 16  # The first two at which the functions have values are compared with Python.
_MANY_VARIABLES = 1_000_000  # With more, one point must do.


def _read_front(front: Any) -> Matrix:
    try:
        points = np.array(front, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"front must be rows of numbers, all of one length: {error}") from None
    if points.ndim != 2 or len(points) == 0 or points.shape[1] < 2:
        raise ValueError(f"front must have shape (n_points, n_objectives), not {points.shape}")
    if not np.isfinite(points).all():
        raise ValueError("front holds NaN or infinity")
    points.flags.writeable = False
    return points


class Problem(BaseProblem):
    """Minimise `fun(x, *args)` within `bounds`.

    Parameters
    ----------
    fun : callable
        Returns a number, or several numbers for several objectives, or an `Outcome`.
    bounds : sequence of (low, high), scipy.optimize.Bounds, or dict
        Limits for each variable. No function is ever called outside them. One may be None or
        infinite if linear constraints imply it, or if `solve` gets an `x0`, which gives a scale.
        A dict names the variables, each a pair, `Real`, `Integer`, `Discrete`, `Choice` or
        `Permutation`. The functions then get a dict of values in place of `x`.
    ineq, eq : callable, optional
        Return a number or numbers. A point is feasible where all of `ineq(x, *args)` are <= 0 and
        all of `eq(x, *args)` are 0.
    integrality : sequence of bool, optional
        Which variables take whole numbers only.
    args : tuple
        Passed to every function after `x`.
    maximize : bool, or one for each objective
        Maximise instead. Results and targets keep the sign of `fun`.
    jac : callable, optional
        The gradient of a single objective, used by local searches in place of differences.
    vectorized : bool
        The functions take `x` of shape (n_dims, n_points) and return a column for each point.
    jit : bool or "require"
        Record or compile the functions where that is safe, and otherwise call them as they are.
        With "require", raise what `explain` says in place of running in Python.
    derivatives : bool
        If False, treat the functions as a black box: use no derivative or structure that a
        recording shows.
    noisy : bool
        The values differ from call to call. A run then ends by evaluating its point again, and
        reports the mean as `fun`, with its standard error as `stderr`.
    names : sequence of str, optional
        The variables' names, for messages and summaries.
    optimum, front : optional
        The best value, or rows of points on the true Pareto front, where that is known. Reports
        measure results against them. No method sees them.

    >>> Problem(lambda x: x[0] ** 2 + x[1] ** 2, [(-2, 2)] * 2, eq=lambda x: x[0] + x[1] - 1)
    <Problem in 2 variables>
    """

    _compilation: Any = None
    _front: Matrix | None = None
    _copied_generators: list[Any] | None = None  # Set in a copy for another process.

    def __init__(
        self,
        fun: Callable[..., Any],
        bounds: Any,
        *,
        ineq: Callable[..., Any] | None = None,
        eq: Callable[..., Any] | None = None,
        integrality: Any = None,
        args: Any = (),
        maximize: bool | Sequence[bool] = False,
        jac: Callable[..., Any] | None = None,
        vectorized: bool = False,
        jit: bool | Literal["require"] = True,
        derivatives: bool = True,
        names: Sequence[str] | None = None,
        optimum: float | None = None,
        front: Any = None,
        noisy: bool = False,
    ) -> None:
        if jac is True:
            raise TypeError("jac must be a function of its own, and fun must return only the value")
        for label, function in {"fun": fun, "ineq": ineq, "eq": eq, "jac": jac}.items():
            if not callable(function) and (function is not None or label == "fun"):
                raise TypeError(f"{label} must be one function, not {type(function).__name__}")
        if isinstance(bounds, Mapping):
            if names is not None or integrality is not None:
                raise ValueError("a dict of variables gives their names and integrality itself")
            decoder = self._decoder = Decoder(bounds)
            names, integrality = decoder.flat_names(), decoder.flat_integrality()
            bounds = decoder.flat_bounds()
        lower, upper = read_bounds(bounds)
        finite = np.isfinite(lower) & np.isfinite(upper)
        super().__init__(
            lower, upper, integrality=integrality, maximize=maximize, names=names, finite=finite
        )
        self.fun, self.ineq, self.eq, self.jac = fun, ineq, eq, jac
        self.args = () if args is None else args if isinstance(args, tuple) else (args,)
        self.vectorized = check_flag("vectorized", vectorized)
        if isinstance(jit, str) and jit != "require":
            raise TypeError(f'jit must be True, False or "require", not {jit!r}')
        self.jit = jit if isinstance(jit, str) else check_flag("jit", jit)
        self.derivatives = check_flag("derivatives", derivatives)
        self.noisy = check_flag("noisy", noisy)
        self.optimum = None if optimum is None else check_number("optimum", optimum)
        self._front = None if front is None else _read_front(front)
        self._more_parts: list[Part] = []  # Constraints with limits of their own.
        self._wired: dict[Any, tuple[list[Wiring], tuple[int, int, int]]] = {}

    def front(self, points: int = 1000) -> Matrix | None:
        """Return the reference front that was given, whole, or None."""
        return self._front

    def _parts(self) -> list[Part]:
        parts = [Part("fun", self.fun, self.args)]
        if self.ineq is not None:
            parts.append(Part("ineq", self.ineq, self.args, -np.inf, 0.0))
        if self.eq is not None:
            parts.append(Part("eq", self.eq, self.args, 0.0, 0.0))
        parts += self._more_parts
        if (decoder := self._decoder) is None:
            return parts
        return [
            dataclasses.replace(part, function=Decoding(part.function, decoder))
            if part.matrix is None
            else part
            for part in parts
        ]

    def decode(self, x: Any) -> Any:
        """Return the dict of named values for a flat `x`, or a list of them for rows of points."""
        if self._decoder is None:
            raise TypeError("decode serves a problem whose variables were given as a dict")
        if np.ndim(x) == 2:
            return [self.decode(row) for row in np.asarray(x)]
        return self._decoder.decode(self._space_from(x).x0)

    @functools.cached_property
    def _check_points(self) -> Matrix:
        count = _CHECK_POINTS if self.dim <= _MANY_VARIABLES else 1
        points, stream = np.empty((count, self.dim)), new_stream()
        seed_stream(stream, 0)
        for point in points:
            draw_point(self._space, stream, point)
        return points.T

    def _wire(self, parts: list[Part], sizes: tuple[Size, ...]) -> tuple[list[Wiring], Any]:
        key = sizes, self.ineq is None
        if key not in self._wired:
            self._wired[key] = wire(parts, sizes)
        return self._wired[key]

    def explain(self) -> str:
        """Say how each function runs and, for a slower route, where, why and what to change."""
        if why := self._why_not_compiled():
            return "\n".join(f"{part.label}: {PYTHON}, since {why}" for part in self._parts())
        from .._compile.explanation import explain

        compilation = self._current_compilation()
        return explain(compilation, compilation.compiled(Demand()) is not None)

    def _why_not_compiled(self) -> str | None:
        if not self.jit or JIT_IS_OFF:
            return "NUMBA_DISABLE_JIT is set" if self.jit else "jit=False"
        if not {"ignore", "warn"}.issuperset(np.geterr().values()):
            return "NumPy is set to act on floating-point errors"
        return None

    def _closed(self, x0: Any) -> Self:
        if np.isfinite(self.upper - self.lower).all():
            return self
        from ._open_bounds import closed

        return closed(self, x0)

    def _functions(self) -> Any:
        from .._compile.routes import Functions  # A Python function need not wait.

        options = self.vectorized, self.maximize is True, self.derivatives
        return Functions(tuple(self._parts()), self._check_points, *options, self._data)

    def _current_compilation(self) -> Any:
        from .._compile.routes import Compilation

        functions = self._functions()
        if (compilation := self._compilation) is None or not compilation.is_current(functions):
            compilation = self._compilation = Compilation(functions)
        return compilation

    def _bind(self, demand: Demand) -> Binding:
        is_required = self.jit == "require"
        if demand.may_compile and self.jit and not JIT_IS_OFF:
            wanted = Demand() if is_required else demand
            if not self._why_not_compiled() and (binding := self._bind_compiled(wanted)):
                return binding
            if is_required:
                raise ValueError(
                    f'jit="require", but the problem would run in Python.\n{self.explain()}'
                )
        parts = self._parts()
        called = guarded(parts, self.vectorized, keeps_feasible=True)
        calls = PythonCalls(called, vectorized=self.vectorized, data=self._data)
        first_calls = demand.first_calls or FirstCalls()
        if not (sizes := demand.sizes):
            point = demand.first_point() if demand.first_point else self._check_points[:, 0]
            sizes = first_calls.learn_sizes(calls, parts, point, np.size(self.maximize))
        calls.wirings, counts = self._wire(parts, sizes)
        call, generators = first_calls.before(calls), self._copied_generators
        fill = python_routine(with_own_noise(call, generators) if generators else call)
        granule = WHOLE_BATCH if self.vectorized else 1
        return Binding(
            self._evaluator(fill, counts, granule=granule, most_pace=WARY_PACE), PYTHON, sizes
        )

    def _bind_compiled(self, demand: Demand) -> Binding | None:
        if demand.evaluations < LEAST_EVALUATIONS:
            return None
        if (compiled := self._current_compilation().compiled(demand)) is None:
            return None
        options = {"most_pace": compiled.most_pace}
        if compiled.differentiate is not IDLE and self.jac is None:
            options |= {
                "differentiate": compiled.differentiate,
                "gauss_newton": compiled.gauss_newton,
            }
            options |= {"n_exact": sum(compiled.counts), "derivative_cost": 1}
        evaluator = self._evaluator(compiled.fill, compiled.counts, **options)
        return Binding(
            evaluator, compiled.route, compiled.sizes, compiled.agreement, compiled.linear_rows
        )

    def _evaluator(self, fill: Routine, counts: tuple[int, int, int], **options: Any) -> Evaluator:
        if self.jac is not None:
            if counts[0] > 1:
                raise ValueError(f"jac serves a single objective, but fun returns {counts[0]}")
            given = self.jac if self._decoder is None else DecodingGradient(self.jac, self._decoder)
            jac = calling_jac(Part("jac", given, self.args), self._data)
            options |= {"differentiate": python_routine(jac), "n_exact": 1}
        return new_evaluator(fill, counts, self.maximize, **options)
