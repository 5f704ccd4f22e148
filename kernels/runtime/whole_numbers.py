"""Compiles a user's function to raise where 64-bit integers would not act as Python's do.

Python then evaluates that batch, so `2**n` and `10**-n` keep their meaning.
"""

import math
import operator
from typing import Any

from .numba_internals import (
    compiler,
    compiler_machinery,
    lowering,
    replace_pass,
    typed_passes,
    types,
)

_LARGEST = 2.0**63
_WITH_OVERFLOW = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)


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


class _Lower(lowering.Lower):
    def lower_binop(self, result: Any, expression: Any, operation: Any) -> Any:
        self._guard(operation, [expression.lhs, expression.rhs])
        return super().lower_binop(result, expression, operation)

    def lower_call(self, result: Any, expression: Any) -> Any:
        callee = self.typeof(expression.func.name)
        if isinstance(callee, types.Function) and not expression.vararg:
            self._guard(callee.typing_key, expression.args)
        return super().lower_call(result, expression)

    def _guard(self, operation: Any, variables: list[Any]) -> None:
        kinds = [self.typeof(each.name) for each in variables]
        if len(kinds) == 1 and isinstance(kinds[0], types.Float) and operation in _ROUNDINGS:
            self._require(_fits, variables)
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
class _Lowering(typed_passes.NativeLowering):
    _name = "fastswarm_whole_numbers"
    lowering_class = _Lower


class CarefulCompiler(compiler.Compiler):
    """Numba's pipeline, with these checks."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        replace_pass(pipeline, typed_passes.NativeLowering, _Lowering)
        return [pipeline]
