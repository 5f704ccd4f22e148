"""Compiles a user's function so that an exception leaves none of its arrays behind.

Numba never frees those of a function that an exception passes through, and a user's own method ends
most of its runs by one.
"""

from typing import Any

from .careful_compiler import CarefulCompiler, CarefulLower, CarefulLowering
from .numba_internals import VariablesInSlots, compiler_machinery, ir, replace_pass, types


class Unwinds(types.Type):
    """The base of types whose calls often raise: their methods, and functions that take them."""


class _Lower(VariablesInSlots, CarefulLower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self._exits: list[Any] = []

    def _needs_poll(self, target: int) -> bool:
        """A method's `for` loops are its hot ones, and end of their own accord."""
        return super()._needs_poll(target) and not any(self.blocks[target].find_exprs("iternext"))

    def lower_call(self, result: Any, expression: Any) -> Any:
        known = len(self.function.blocks)
        value, call = super().lower_call(result, expression), self.fndesc.calltypes[expression]
        if any(isinstance(kind, Unwinds) for kind in (call.recvr, *call.args)):
            ends = (block.terminator for block in self.function.blocks[known:])
            self._exits += [end for end in ends if isinstance(end, ir.Ret)]
        return value

    def post_lower(self) -> None:
        """Release every variable at each of those exits. One that is not in use holds null."""
        for end in self._exits:
            self.builder.position_before(end)
            for name, slot in self.varmap.items():
                self.decref(self.typeof(name), self.builder.load(slot))
        super().post_lower()


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(CarefulLowering):
    _name = "fastswarm_unwinding"
    lowering_class = _Lower


class UnwindingCompiler(CarefulCompiler):
    """The pipeline for users' functions, with that addition."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        replace_pass(pipeline, CarefulLowering, _Lowering)
        return [pipeline]
