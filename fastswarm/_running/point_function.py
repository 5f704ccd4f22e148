"""A problem as a function of single points, which any thread or process can call."""

import contextlib
import ctypes
import functools
import pickle
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, NamedTuple

from .._compile.binding import Binding, Demand, fill_points
from .._compile.outcome import Size
from ..kernels.core.batch import new_point
from ..kernels.runtime.arrays import Matrix, Vector
from ..kernels.runtime.routine import invoke
from ..problems._base import BaseProblem
from ..problems._packing import pack, unpack, with_own_noise


class Shape(NamedTuple):
    """How many numbers a problem gives."""

    sizes: tuple[Size, ...]  # By each of the user's functions.
    counts: tuple[int, ...]  # Objectives, inequalities and equalities.

    @classmethod
    def of(cls, binding: Binding) -> "Shape":
        evaluator = binding.evaluator
        return cls(binding.sizes, (evaluator.n_objectives, evaluator.n_ineq, evaluator.n_eq))


class Question(NamedTuple):
    points: Matrix  # Rows.
    instance: int
    sizes: tuple[Size, ...] | None  # None until a call has shown them.
    wants_gradient: bool = False

    def about(self, rows: list[int]) -> "Question":
        return Question(self.points[rows], *self[1:])


def _users_traceback(error: BaseException) -> str:
    """Leave out the frames of ours that lead to the user's function."""
    step = error.__traceback__
    while step and step.tb_frame.f_globals.get("__name__", "").startswith("fastswarm."):
        step = step.tb_next
    return "".join(traceback.format_exception(type(error), error, step))


class Failure:
    """An exception and its traceback, which reach another process even if pickle cannot."""

    def __init__(self, error: BaseException, text: str = "") -> None:
        self.error, self.text = error, text or _users_traceback(error)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        pickled = b""
        with contextlib.suppress(Exception):
            pickled = cloudpickle.dumps(self.error)
        return _failure_from_afar, (
            pickled,
            f"{type(self.error).__name__}: {self.error}",
            self.text,
        )


def _failure_from_afar(pickled: bytes, summary: str, text: str) -> Failure:
    try:
        error = pickle.loads(pickled)
    except Exception:
        error = RuntimeError(summary)
    with contextlib.suppress(Exception):  # It may be frozen.
        error.add_note(f"It was raised in another process:\n{text.rstrip()}")
    return Failure(error, text)


class Reply(NamedTuple):
    """What became of one point: its raw values and their shape, or a failure."""

    seconds: float
    values: Vector | None = None
    shape: Shape | None = None
    failure: Failure | None = None


class PointFunction:
    """Threads share the problem itself. Another process gets a copy, lambdas and all."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem
        self.is_vectorized = bool(getattr(problem, "vectorized", False))
        self._bindings: dict[tuple[Size, ...] | None, Binding] = {}
        self._values: Callable[[Question], tuple[Matrix, Shape]] = self._call
        if generators := vars(problem).pop("_copied_generators", None):
            self._values = with_own_noise(self._call, generators)

    @functools.cached_property
    def packed(self) -> bytes:
        try:
            return pack(self.problem)
        except Exception:  # Plain pickle sends a script's functions by name, without their data.
            with contextlib.suppress(Exception):
                return pickle.dumps((self.problem,)) + pickle.dumps(())
            raise

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return unpack_function, (self.packed,)
        except Exception as error:
            raise TypeError(
                f"the problem cannot be sent to another process ({error}): use an executor of "
                "threads, or open files and connections inside the function"
            ) from None

    def prepare(self, sizes: tuple[Size, ...]) -> Binding:
        """Load all that a call needs, without making one."""
        if sizes not in self._bindings:
            self._bindings[sizes] = self.problem._bind(Demand(may_compile=False, sizes=sizes))
        return self._bindings[sizes]

    def _call(self, question: Question) -> tuple[Matrix, Shape]:
        points, instance, sizes, wants_gradient = question
        if sizes is not None:
            binding = self.prepare(sizes)
        else:
            binding = self.problem._bind(Demand(lambda: points[0], may_compile=False))
        if wants_gradient:
            point, slope = new_point(points.shape[1], 1), new_point(points.shape[1], 1)
            point.x[:], slope.values[0], slope.instance = points[0], 1.0, instance
            invoke(binding.evaluator.differentiate, point, slope)
            return slope.x[None], Shape.of(binding)
        values = fill_points(binding.evaluator, points.T, instance).T
        self._bindings.setdefault(binding.sizes, binding)
        return values, Shape.of(binding)

    def _attempt(self, question: Question) -> list[Reply]:
        began, count = time.perf_counter(), len(question.points)
        try:
            values, shape = self._values(question)
        except Exception as error:
            return [Reply(time.perf_counter() - began, failure=Failure(error))]
        seconds = (time.perf_counter() - began) / count
        return [Reply(seconds, row, shape) for row in values]

    def __call__(self, question: Question) -> list[Reply]:
        """Reply for each point. If a call for many fails, each is tried alone."""
        count = len(question.points)
        if count == 1 or self.is_vectorized:
            replies = self._attempt(question)
            if len(replies) == count:
                return replies
        return [self._attempt(question.about([row]))[0] for row in range(count)]

    def timed_out(self, question: Question, seconds: float) -> list[Reply]:
        point = self.problem._spell_point(question.points[0])
        error = TimeoutError(f"the evaluation at {point} ran past eval_timeout, {seconds:g} s")
        return [Reply(seconds, failure=Failure(error))]

    def within(self, seconds: float | None, question: Question) -> list[Reply]:
        """Reply for one point in time. A late call cannot be killed, and is left to its thread."""
        if seconds is None:
            return self(question)
        outcome: list[Any] = []

        def call() -> None:
            try:
                outcome.append(self(question))
            except BaseException as error:
                outcome.append(error)

        thread = threading.Thread(target=call, daemon=True)
        thread.start()
        try:
            thread.join(seconds)
        finally:
            if is_late := not outcome:  # This ends it as soon as it runs any Python.
                ident, stop = ctypes.c_ulong(thread.ident or 0), ctypes.py_object(SystemExit)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, stop)
        if is_late:
            return self.timed_out(question, seconds)
        if isinstance(outcome[0], BaseException):
            raise outcome[0]
        replies: list[Reply] = outcome[0]
        return replies


@functools.lru_cache(maxsize=4)
def unpack_function(packed: bytes) -> PointFunction:
    return PointFunction(unpack(packed)[0])
