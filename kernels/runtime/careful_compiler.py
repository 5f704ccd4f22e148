"""Compiles a user's function to raise wherever Numba would not act as Python does.

Python then evaluates that point. So `2**n`, `math.sqrt(-1)` and `(-1.0) ** 0.5` keep their meaning.
"""

import math
import operator
from typing import Any

import numpy as np

from .assignment_checks import CheckAssignments
from .interrupts import leave_if_abandoned
from .numba_internals import (
    cgutils,
    compiler,
    compiler_machinery,
    lowering,
    numba_ir,
    replace_pass,
    typed_passes,
    types,
    untyped_passes,
)

_LARGEST = 2.0**63
_WITH_OVERFLOW = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)
# Of Python's floats these raise, or turn complex, where Numba's result is not finite.
_RAISING = (operator.truediv, operator.floordiv, operator.mod, operator.pow, pow)
# Numba lets these write to a read-only array, given as the argument with this number.
_WRITING = {np.dot: 2, np.fill_diagonal: 0, np.put: 0, np.putmask: 0}
_WRITING_METHODS = ("array.sort", "array.fill")
_TURNS_BETWEEN_POLLS = 2**18  # Of a loop: about a millisecond, if it does little.


def _divides(a: float, b: float) -> bool:
    return b != 0


def _power_fits(a: float, b: float) -> bool:
    return b >= 0 and abs(a) ** b < _LARGEST


def _shift_fits(a: float, b: float) -> bool:
    return 0 <= b < 63 and abs(a) * 2.0**b < _LARGEST


def _shift_is_short(a: float, b: float) -> bool:
    return 0 <= b < 64


def _fits(a: float) -> bool:
    return abs(a) < _LARGEST


_CONDITIONS = {
    **dict.fromkeys((operator.truediv, operator.floordiv, operator.mod, divmod), _divides),
    **dict.fromkeys((operator.pow, pow), _power_fits),
    operator.lshift: _shift_fits,
    operator.rshift: _shift_is_short,
}


def _sum_fits(terms: Any) -> bool:
    size = 0.0
    for term in terms:
        size += abs(float(term))
    return size < _LARGEST


def _refuse_write(kind: Any) -> None:
    if isinstance(kind, types.Array) and not kind.mutable:
        raise TypeError("it writes to an array from outside itself")


class CarefulLower(lowering.Lower):
    _turns: Any = None

    def lower_inst(self, statement: Any) -> None:
        is_jump = isinstance(statement, numba_ir.Jump | numba_ir.Branch)
        if is_jump and self._needs_poll(min(statement.get_targets())):
            self._poll()
        value: Any = getattr(statement, "value", None)
        if isinstance(value, numba_ir.Expr) and value.op == "inplace_binop":
            _refuse_write(self.typeof(value.lhs.name))
        super().lower_inst(statement)

    def lower_block(self, block: Any) -> None:
        self._label = next(label for label, each in self.blocks.items() if each is block)
        super().lower_block(block)

    def _needs_poll(self, target: int) -> bool:
        """Every loop has a jump that does not go forward."""
        return bool(target <= self._label)

    def _poll(self) -> None:
        """Give Python a turn now and then, so that a loop without end can be stopped."""
        builder, word = self.builder, cgutils.intp_t
        if self._turns is None:
            with builder.goto_entry_block():
                self._turns = builder.alloca(word)
                builder.store(word(0), self._turns)
        turns = builder.add(builder.load(self._turns), word(1))
        builder.store(turns, self._turns)
        is_due = builder.icmp_unsigned(
            "==", builder.and_(turns, word(_TURNS_BETWEEN_POLLS - 1)), word(0)
        )
        with builder.if_then(is_due, likely=False):
            api = self.context.get_python_api(builder)
            lock = api.gil_ensure()
            returned = api.call_function_objargs(
                word(id(leave_if_abandoned)).inttoptr(api.pyobj), []
            )
            api.decref(returned)
            api.gil_release(lock)
            with builder.if_then(cgutils.is_null(builder, returned), likely=False):
                self.context.call_conv.return_exc(builder)

    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        self._guard(operation, [expression.lhs, expression.rhs])
        value = super().lower_binop(result, expression, operation)
        return self._finite(result, value) if operation in _RAISING else value

    def lower_call(self, result: Any, expression: Any) -> Any:
        callee = self.typeof(expression.func.name)
        function: Any = getattr(callee, "typing_key", None)
        if isinstance(callee, types.BoundFunction) and function in _WRITING_METHODS:
            _refuse_write(callee.this)
        if isinstance(callee, types.Function):
            outputs = expression.args[_WRITING.get(function, len(expression.args)) :][:1]
            for variable in [*outputs, *(each for name, each in expression.kws if name == "out")]:
                _refuse_write(self.typeof(variable.name))
            if not expression.vararg:
                self._guard(function, expression.args)
        value = super().lower_call(result, expression)
        may_raise = function in _RAISING or getattr(function, "__module__", "") in ("math", "cmath")
        return self._finite(result, value) if may_raise else value

    def _finite(self, kind: Any, value: Any) -> Any:
        parts = (
            cgutils.unpack_tuple(self.builder, value, 2)
            if isinstance(kind, types.Complex)
            else [value]
        )
        for part in parts if isinstance(kind, types.Float | types.Complex) else ():
            gap = self.builder.fsub(part, part)
            self._raise_if(self.builder.fcmp_unordered("uno", gap, gap))
        return value

    def _guard(self, operation: Any, variables: list[Any]) -> None:
        kinds = [self.typeof(each.name) for each in variables]
        if len(kinds) == 1 and isinstance(kinds[0], types.Float) and operation in _ROUNDINGS:
            self._require(_fits, variables)
        is_listed = operation is sum and isinstance(kinds[0], types.List | types.UniTuple)
        if is_listed and isinstance(kinds[0].dtype, types.Integer):
            signature, terms = types.boolean(kinds[0]), [self.loadvar(variables[0].name)]
            fits = self.context.compile_internal(self.builder, _sum_fits, signature, terms)
            self._raise_if(self.builder.not_(fits))
        if len(kinds) != 2 or not all(isinstance(k, types.Integer | types.Boolean) for k in kinds):
            return
        if operation is operator.add and all(isinstance(k, types.Boolean) for k in kinds):
            # True + True is 2 for Python's booleans, and True for NumPy's.
            self._raise_if(self.builder.and_(*self._load(variables, types.boolean)))
        elif operation in _WITH_OVERFLOW:
            checked = getattr(self.builder, _WITH_OVERFLOW[operation])
            outcome = checked(*self._load(variables, types.int64))
            self._raise_if(self.builder.extract_value(outcome, 1))
        elif operation in _CONDITIONS:
            self._require(_CONDITIONS[operation], variables)

    def _load(self, variables: list[Any], kind: Any) -> list[Any]:
        return [
            self.context.cast(self.builder, self.loadvar(each.name), self.typeof(each.name), kind)
            for each in variables
        ]

    def _require(self, condition: Any, variables: list[Any]) -> None:
        signature = types.boolean(*[types.float64] * len(variables))
        values = self._load(variables, types.float64)
        holds = self.context.compile_internal(self.builder, condition, signature, values)
        self._raise_if(self.builder.not_(holds))

    def _raise_if(self, doubt: Any) -> None:
        with self.builder.if_then(doubt, likely=False):
            self.context.call_conv.return_user_exc(self.builder, OverflowError)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class CarefulLowering(typed_passes.NativeLowering):
    _name = "fastswarm_careful_lowering"
    lowering_class = CarefulLower


class CarefulCompiler(compiler.Compiler):
    """Numba's pipeline, with these checks."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        replace_pass(pipeline, typed_passes.NativeLowering, CarefulLowering)
        pipeline.add_pass_after(CheckAssignments, untyped_passes.FixupArgs)
        pipeline.finalize()
        return [pipeline]
