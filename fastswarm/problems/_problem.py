"""A problem given by the user's own functions."""

import contextlib
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._common.checks import check_flag, check_number
from .._compile.agreement import Agreement
from .._compile.binding import NUMBA, PYTHON, Binding, Demand, new_evaluator
from .._compile.numba_calls import CompiledPart, compile_part, fingerprint, link
from .._compile.parts import Part, Wiring, wire
from .._compile.python_calls import PythonCalls, differentiate
from .._compile.snapshot import Uncompilable
from ..kernels.core.batch import Batch
from ..kernels.core.run_state import Evaluator
from ..kernels.core.sampling import draw_point
from ..kernels.core.streams import new_stream, seed_stream
from ..kernels.core.user_calls import Guard, fill_guarded
from ..kernels.runtime.arrays import Matrix
from ..kernels.runtime.jit import JIT_IS_OFF
from ..kernels.runtime.routine import IDLE, Routine, compiled_routine, python_routine
from ._base import BaseProblem
from ._bounds import read_bounds
from ._packing import with_own_noise

_CHECK_POINTS = 2
_AUDITS = 8
_WHOLE_BATCH = 2**40


class _Checked(NamedTuple):
    """Compiled functions that agreed with Python, and so do for as long as `key` is the same."""

    key: Hashable
    guard: Guard
    fill: Routine
    sizes: tuple[int, ...]
    counts: tuple[int, int, int]
    agreement: Agreement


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
        Returns a number, or several numbers for several objectives.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite limits for each variable. No function is ever called outside them.
    ineq, eq : callable, optional
        Return a number or numbers. A point is feasible where all of `ineq(x, *args)` are <= 0 and
        all of `eq(x, *args)` are 0.
    integrality : sequence of bool, optional
        Which variables take whole numbers only.
    args : tuple
        Passed to every function after `x`.
    maximize : bool
        Maximise instead. Results and targets keep the sign of `fun`.
    jac : callable, optional
        The gradient of a single objective, used by local searches in place of differences.
    vectorized : bool
        The functions take `x` of shape (n_dims, n_points) and return a column for each point.
    jit : bool
        Compile the functions if Numba can. Otherwise they are called as they are.
    names : sequence of str, optional
        The variables' names, for messages and summaries.
    optimum, front : optional
        The best value, or rows of points on the true Pareto front, where that is known. Reports
        measure results against them. No method sees them.

    >>> Problem(lambda x: x[0] ** 2 + x[1] ** 2, [(-2, 2)] * 2, eq=lambda x: x[0] + x[1] - 1)
    <Problem in 2 variables>
    """

    _checked: _Checked | None = None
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
        maximize: bool = False,
        jac: Callable[..., Any] | None = None,
        vectorized: bool = False,
        jit: bool = True,
        names: Sequence[str] | None = None,
        optimum: float | None = None,
        front: Any = None,
    ) -> None:
        if jac is True:
            raise TypeError("jac must be a function of its own, and fun must return only the value")
        for label, function in {"fun": fun, "ineq": ineq, "eq": eq, "jac": jac}.items():
            if not callable(function) and (function is not None or label == "fun"):
                raise TypeError(f"{label} must be one function, not {type(function).__name__}")
        lower, upper = read_bounds(bounds)
        super().__init__(lower, upper, integrality=integrality, maximize=maximize, names=names)
        self.fun, self.ineq, self.eq, self.jac = fun, ineq, eq, jac
        self.args = () if args is None else args if isinstance(args, tuple) else (args,)
        self.vectorized = check_flag("vectorized", vectorized)
        self.jit = check_flag("jit", jit)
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
        return parts + self._more_parts

    @functools.cached_property
    def _check_points(self) -> Matrix:
        points, stream = np.empty((_CHECK_POINTS, self.dim)), new_stream()
        seed_stream(stream, 0)
        for point in points:
            draw_point(self._space, stream, point)
        return points.T

    def _wire(self, parts: list[Part], sizes: tuple[int, ...]) -> tuple[list[Wiring], Any]:
        key = sizes, self.ineq is None
        if key not in self._wired:
            self._wired[key] = wire(parts, sizes)
        return self._wired[key]

    def _bind(self, demand: Demand) -> Binding:
        parts = self._parts()
        if demand.may_compile and self.jit and not self.vectorized and not JIT_IS_OFF:
            with contextlib.suppress(Uncompilable):
                return self._bind_compiled(parts)
        calls = PythonCalls(parts, vectorized=self.vectorized)
        sizes = demand.sizes or calls.learn_sizes(
            (demand.first_point or (lambda: self._check_points[:, 0]))()
        )
        calls.wirings, counts = self._wire(parts, sizes)
        granule = _WHOLE_BATCH if self.vectorized else 1
        generators = self._copied_generators
        fill = with_own_noise(calls.fill, generators) if generators else calls.fill
        return Binding(self._with_jac(python_routine(fill), counts, granule), PYTHON, sizes)

    def _bind_compiled(self, parts: list[Part]) -> Binding:
        compiled = [compile_part(part) for part in parts]
        key, checked = fingerprint(parts, compiled), self._checked
        if key is None or checked is None or checked.key != key:
            checked = self._checked = self._check(key, parts, compiled)
        checked.guard.audits_left = _AUDITS
        granule = max(part.granule for part in compiled)
        evaluator = self._with_jac(checked.fill, checked.counts, granule)
        return Binding(evaluator, NUMBA, checked.sizes, checked.agreement.confirms)

    def _check(self, key: Hashable, parts: list[Part], compiled: list[CompiledPart]) -> _Checked:
        # Only functions without side effects get this far, so these calls go unseen and uncounted.
        calls = PythonCalls(parts, vectorized=False)
        sizes = tuple(len(each) for each in calls.results(self._check_points[:, :1]))
        calls.wirings, counts = self._wire(parts, sizes)
        routine = link(compiled, calls.wirings)
        agreement = Agreement(routine, calls, self._check_points, sum(counts))
        python, audit = python_routine(calls.fill), python_routine(calls.audit)
        guard = Guard(compiled=routine, python=python, audit=audit)
        fill = compiled_routine(fill_guarded, guard, Batch, int, int)
        return _Checked(key, guard, fill, sizes, counts, agreement)

    def _with_jac(self, fill: Routine, counts: tuple[int, int, int], granule: int) -> Evaluator:
        exact = IDLE
        if self.jac is not None:
            if counts[0] > 1:
                raise ValueError(f"jac serves a single objective, but fun returns {counts[0]}")
            exact = python_routine(functools.partial(differentiate, self.jac, self.args))
        n_exact = int(self.jac is not None)
        return new_evaluator(
            fill, counts, self.maximize, granule=granule, differentiate=exact, n_exact=n_exact
        )
