"""The `run` that a user's own method is given in compiled code. It mirrors `fastswarm.Run`."""

from typing import Any

import numpy as np

from ..runtime.arrays import Matrix, Vector
from ..runtime.jit import inline
from ..runtime.numba_internals import cgutils, extending, types
from ..runtime.unwinding import UnwindingCompiler, Unwinds
from .channel import DONE, Channel, Found, idle, submit
from .generator import GENERATOR, INLINED, NUMPY_GENERATOR

_FIELDS = (
    *("dim", "n_objectives", "n_ineq", "n_eq", "max_evals", "nfev", "feasibility_tol"),
    *("lower", "upper", "integrality", "start"),
)


class NotDone(Exception):
    """Unwinds the method. The channel's outcome says why."""


class _RunType(Unwinds):
    """The shape of `fun` depends on whether there are several objectives, so the type says."""

    def __init__(self, has_several: bool) -> None:
        self.has_several = has_several
        super().__init__(f"Run(has_several={has_several})")


def run_type(n_objectives: int) -> Any:
    return _RunType(n_objectives > 1)


class CompiledRun:
    """What Python passes for it. `rng` must be a NumPy generator on SFC64."""

    def __init__(self, channel: Channel, rng: np.random.Generator) -> None:
        self.channel, self.rng = channel, rng
        self._numba_type_ = run_type(channel.n_objectives)


@extending.register_model(_RunType)
class _Model(extending.models.StructModel):
    def __init__(self, manager: Any, kind: _RunType) -> None:
        super().__init__(manager, kind, [("channel", Channel._numba_type_), ("rng", GENERATOR)])


extending.make_attribute_wrapper(_RunType, "channel", "_channel")
extending.make_attribute_wrapper(_RunType, "rng", "rng")


@extending.unbox(_RunType)
def _unbox(kind: _RunType, python_object: Any, c: Any) -> Any:
    run = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    channel, rng = (c.pyapi.object_getattr_string(python_object, n) for n in ("channel", "rng"))
    run.channel = c.unbox(Channel._numba_type_, channel).value
    unboxed = c.unbox(NUMPY_GENERATOR, rng)
    # The caller keeps the generator alive, so no draw need count references to it.
    c.context.nrt.decref(c.builder, NUMPY_GENERATOR, unboxed.value)
    borrowed = cgutils.create_struct_proxy(GENERATOR)(c.context, c.builder, unboxed.value)
    borrowed.meminfo = cgutils.get_null_value(borrowed.meminfo.type)
    run.rng = borrowed._getvalue()
    c.pyapi.decref(channel)
    c.pyapi.decref(rng)
    return extending.NativeValue(run._getvalue(), is_error=unboxed.is_error)


def _define_field(name: str) -> None:
    @extending.overload_attribute(_RunType, name, jit_options=INLINED, strict=False)
    def field(run: Any) -> Any:
        return lambda run: getattr(run._channel, name)


for _name in _FIELDS:
    _define_field(_name)


@inline
def _leave_unless_done(run: Any) -> None:
    if run._channel.outcome != DONE:
        raise NotDone


@extending.overload_attribute(_RunType, "remaining", jit_options=INLINED, strict=False)
def _remaining(run: Any) -> Any:
    def remaining(run: Any) -> int:
        idle(run._channel)
        _leave_unless_done(run)
        return int(run._channel.left)

    return remaining


@inline
def _submit(run: Any, width: int, points: Vector, found: Matrix) -> None:
    if width != run._channel.dim:
        raise ValueError("run.evaluate was given points of a wrong shape")
    submit(run._channel, points, found)
    _leave_unless_done(run)


@extending.overload_method(
    _RunType, "evaluate", jit_options={"pipeline_class": UnwindingCompiler}, strict=False
)
def _evaluate(run: Any, points: Any) -> Any:
    is_array = isinstance(points, types.Array) and points.ndim in (1, 2)
    if not (is_array and isinstance(points.dtype, types.Float | types.Integer | types.Boolean)):
        return None
    has_several = run.has_several  # A constant, so Numba drops the other branch.

    def evaluate_rows(run: Any, points: Any) -> Found:
        ineq, eq = run.n_objectives, run.n_objectives + run.n_ineq
        found = np.empty((eq + run.n_eq + 1, len(points)))
        _submit(run, points.shape[1], np.asarray(points, np.float64).ravel(), found)
        fun = found[:ineq].T if has_several else found[0]
        return Found(fun, found[-1], found[ineq:eq].T, found[eq:-1].T)

    def evaluate_one(run: Any, points: Any) -> Found:
        ineq, eq = run.n_objectives, run.n_objectives + run.n_ineq
        found = np.empty(eq + run.n_eq + 1)
        _submit(run, points.size, np.asarray(points, np.float64).ravel(), found.reshape(-1, 1))
        fun = found[:ineq] if has_several else found[0]
        return Found(fun, found[-1], found[ineq:eq], found[eq:-1])

    return evaluate_rows if points.ndim == 2 else evaluate_one
