"""Compiling a function only as far as another kernel needs it.

Numba optimises and assembles each function on its own, and again inside each caller up the chain.
A link-only copy skips that: it becomes machine code once, in the kernel that Python calls.
"""

from types import CodeType
from typing import Any

from .numba_internals import UnfinishedLibrary, compiler

# They serve `with`, inner functions, expressions of whole arrays, and inlining before LLVM's own.
_NEEDLESS_PASSES = {
    *("WithLifting", "InlineClosureLikes", "MakeFunctionToJitFunction", "NopythonRewrites"),
    *("InlineInlinables", "InlineOverloads"),
}


class _LinkOnlyLibrary(UnfinishedLibrary):
    """A library that can be linked into others, but not run."""

    @property
    def codegen(self) -> Any:
        return self  # Only to be told of an environment, which kernels do not use.

    def set_env(self, name: str, environment: Any) -> None:
        pass


class LeanCompiler(compiler.Compiler):
    """Numba's pipeline, without the passes for what a kernel does not use."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        constants = self.state.func_id.func.__code__.co_consts
        if not self.state.flags.nrt and not any(isinstance(z, CodeType) for z in constants):
            pipeline.passes = [z for z in pipeline.passes if z[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return [pipeline]


class LinkOnlyCompiler(LeanCompiler):
    """The pipeline that makes link-only copies."""

    def __init__(self, typing_context: Any, context: Any, library: Any, *others: Any) -> None:
        super().__init__(
            typing_context, context, _LinkOnlyLibrary(context.codegen(), "link-only"), *others
        )
