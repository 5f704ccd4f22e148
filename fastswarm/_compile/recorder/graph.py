"""The graph of a recording: numbered elements, each an operation on up to three earlier ones.

An array of symbols is an ordinary float array in which a symbol is a NaN whose spare bits hold its
number: a box. NumPy itself can then index, reshape and join such arrays, views included.
"""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...kernels.runtime.arrays import Int32Matrix, Int32s, Vector
from ...kernels.tape import operations as codes
from ...kernels.tape.analysis import renumber
from ..refusal import Refusal

# Past these, recording would take about a second, or replaying a few hundred megabytes.
MOST_ELEMENTS, MOST_EFFORT = 3_000_000, 200_000
_ARRAY_EFFORT = 12  # What a step on arrays costs to record, where one on numbers costs 1.
_MOST_TURNS, _TURNS_FOR_EFFORT = 40_000, 10  # Of a loop, with a few steps in each.
_MOST_COMPARED = 4096  # Larger steps are not searched for among earlier ones.
_TAG = 0x7FFD5A7E  # The upper half of a box, which is a quiet NaN.
_BOX, _NUMBER_BITS = _TAG << 32, 2**32 - 1
UNUSED = -1  # A missing operand. Constant k is -2 - k.

# What each operation does to constants.
TWINS: dict[int, Callable[..., Any]] = {
    codes.ADD: np.add,
    codes.SUBTRACT: np.subtract,
    codes.MULTIPLY: np.multiply,
    codes.DIVIDE: np.divide,
    codes.MINIMUM: np.minimum,
    codes.MAXIMUM: np.maximum,
    codes.LESS: np.less,
    codes.LESS_EQUAL: np.less_equal,
    codes.EQUAL: np.equal,
    codes.SELECT: lambda a, b, c: np.where(c, a, b),
    codes.ABSOLUTE: np.abs,
    codes.SQRT: np.sqrt,
    codes.FLOOR: np.floor,
    codes.RINT: np.rint,
    codes.WITH_SLOPE: lambda a, b, c: a,
    codes.EXP: np.exp,
    codes.EXPM1: np.expm1,
    codes.LOG: np.log,
    codes.LOG1P: np.log1p,
    codes.TANH: np.tanh,
    codes.SIN: np.sin,
    codes.COS: np.cos,
    codes.POWER: np.power,
}


def box(numbers: Any) -> Any:
    return (np.int64(_BOX) + numbers).view(np.float64)


def is_box(data: Any) -> Any:
    return data.view(np.int64) >> 32 == _TAG


def unbox(data: Any) -> Any:
    return data.view(np.int64) & _NUMBER_BITS


def _too_long() -> Refusal:
    return Refusal(
        f"takes more than {MOST_EFFORT:,} steps", "Use whole arrays in place of long loops."
    )


class Graph:
    """The first elements are the variables, and then an instance's data."""

    def __init__(self, n_variables: int, n_data: int) -> None:
        self.n_variables, self.n_inputs = n_variables, n_variables + n_data
        self.size, self.effort, self._n_constants = self.n_inputs, 0, 0
        self.ufuncs: list[np.ufunc] = []
        self.tables: list[Vector] = []
        self.counts: dict[int, int] = {}  # Elements known to be whole numbers from 0 to below this.
        self.columns: dict[Any, Any] = {}  # Python's own tables, once they have been looked into.
        self.options: dict[int, Any] = {}  # What each number from one of those can be.
        self.rows: dict[Any, Any] = {}  # The table and the index that each looked-up row came from.
        self._steps: list[Any] = []  # Rows of (operation, three operands), in blocks.
        self._constants: list[Any] = []
        self._loose_steps: list[tuple[int, int, int, int]] = []
        self._loose_constants: list[float] = []
        self._known: dict[Any, Any] = {}

    def spend(self, effort: int) -> None:
        self.effort += effort
        if self.effort > MOST_EFFORT:
            raise _too_long()

    def begin_loop(self, turns: int) -> None:
        """Refuse at once what would run into the limit. A slow loop on constants counts too."""
        self.spend(turns // _TURNS_FOR_EFFORT if turns <= _MOST_TURNS else MOST_EFFORT + 1)

    def make_room(self, count: int) -> None:
        if self.size + self._n_constants + count > MOST_ELEMENTS:
            raise Refusal(
                f"computes more than {MOST_ELEMENTS:,} numbers",
                "At that size NumPy is about as fast as a recording.",
                is_final=True,
            )

    def constant(self, value: float) -> int:
        key = value if value and value == value else repr(value)  # Tells -0.0 from 0.0.
        if (found := self._known.get(key)) is None:
            found = self._known[key] = -2 - self._n_constants
            self._n_constants += 1
            self._loose_constants.append(value)
        return found

    def scalar_step(self, op: int, a: int, b: int = UNUSED, c: int = UNUSED) -> int:
        self.effort += 1
        if self.effort > MOST_EFFORT:
            raise _too_long()
        key = op, a, b, c
        if (found := self._known.get(key)) is None:
            found = self._known[key] = self.size
            self.size += 1
            self._loose_steps.append(key)
        return found

    def _flush(self) -> None:
        if self._loose_steps:
            self._steps.append(np.array(self._loose_steps, np.int32))
            self._loose_steps = []
        if self._loose_constants:
            self._constants.append(np.array(self._loose_constants))
            self._loose_constants = []

    def _new_constants(self, values: Vector) -> Any:
        if (values.view(np.int64) == values[0].view(np.int64)).all():
            return self.constant(float(values[0]))
        key = values.tobytes() if values.size <= _MOST_COMPARED else None
        if (first := self._known.get(key)) is None:
            self.make_room(values.size)
            self._flush()
            self._constants.append(values)
            first, self._n_constants = -2 - self._n_constants, self._n_constants + values.size
            if key is not None:
                self._known[key] = first
        return np.arange(first, first - values.size, -1)

    def numbers(self, data: np.ndarray, boxed: Any = None) -> np.ndarray:
        """Return the number of each entry of an array, which may hold both boxes and constants."""
        numbers = np.asarray(unbox(data))
        is_constant = ~(is_box(data) if boxed is None else boxed)
        if is_constant.any():
            numbers[is_constant] = self._new_constants(data[is_constant])
        return numbers

    def fold(self, op: int, *values: Any) -> Any:
        """Return what an operation gives on constants."""
        if op == codes.LOOKUP:
            return np.concatenate(self.tables).take(np.asarray(values[0]).astype(int), mode="clip")
        return (self.ufuncs[op - codes.CALL] if op >= codes.CALL else TWINS[op])(*values)

    def array_step(self, op: int, *operands: np.ndarray) -> np.ndarray:
        """Apply an operation to float arrays, with broadcasting."""
        self.spend(_ARRAY_EFFORT)
        shape, boxed = np.broadcast(*operands).shape, [is_box(each) for each in operands]
        self.make_room(count := math.prod(shape))
        if count == 0 or not any(each.all() for each in boxed):
            is_symbolic = np.logical_or.reduce(np.broadcast_arrays(*boxed))
            if count == 0 or not is_symbolic.all():
                result = np.array(np.broadcast_to(self.fold(op, *operands), shape), float)
                if is_symbolic.any():
                    parts = [each[is_symbolic] for each in np.broadcast_arrays(*operands)]
                    result[is_symbolic] = self.array_step(op, *parts)
                return result
        steps = np.empty((*shape, 4), np.int32)
        steps[..., 0], steps[..., 2:] = op, UNUSED
        for k, data in enumerate(operands):
            steps[..., k + 1] = self.numbers(data, boxed[k])
        key = (steps.tobytes(),) if count <= _MOST_COMPARED else None
        if (first := self._known.get(key)) is None:
            self._flush()
            self._steps.append(steps.reshape(count, 4))
            first, self.size = self.size, self.size + count
            if key is not None:
                self._known[key] = first
        return box(np.arange(first, first + count)).reshape(shape)

    def call(self, ufunc: np.ufunc) -> int:
        """Return the operation that calls a ufunc."""
        if ufunc not in self.ufuncs:
            self.ufuncs.append(ufunc)
        return codes.CALL + self.ufuncs.index(ufunc)

    def table(self, values: Vector) -> int:
        """Keep constants for LOOKUP, and return the position of the first."""
        key = "table", values.tobytes()
        if key not in self._known:
            self._known[key] = sum(map(len, self.tables))
            self.tables.append(values.copy())
        return int(self._known[key])

    def arrays(self, outputs: Any, first: int) -> tuple[Int32s, Int32Matrix, Vector, Int32s]:
        """Return operations, operands, constants and outputs, renumbered as a tape has them.

        The constants start at `first`. The inputs follow them, and then the steps.
        """
        self._flush()
        first_input = first + self._n_constants
        rows = np.full((first_input + self.size, 4), UNUSED, np.int32)
        rows[:, 0] = codes.NUMBER
        rows[first_input : first_input + self.n_variables, 0] = codes.VARIABLE
        if self._steps:
            np.concatenate(self._steps, out=rows[first_input + self.n_inputs :])
        # A negative number counts from the end.
        places = np.concatenate(
            [
                np.arange(first_input, len(rows), dtype=np.int32),
                np.arange(first_input - 1, first - 1, -1),
                [UNUSED],
            ],
            dtype=np.int32,
        )
        constants = np.concatenate([np.empty(0), *self._constants])
        operands = rows[:, 1:].copy()
        renumber(operands, places)
        return rows[:, 0].copy(), operands, constants, places[outputs]


class _Active(threading.local):
    """What this thread is recording."""

    graph: Any  # A `Graph`, or None.
    path: Any  # The `Path` that knows which way each branch goes.


active = _Active()
