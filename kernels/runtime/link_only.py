"""Compiling a function only as far as another kernel needs it.

Numba optimises and assembles each function on its own, and again inside each caller up the chain.
A draft skips that: it becomes machine code once, as part of the kernel that Python calls.
"""

from typing import Any

from numba.core import codegen, compiler


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """A library that can be linked into others, but not run."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return self  # Only to be told of an environment, which kernels do not use.

    def set_env(self, name: str, environment: Any) -> None:
        pass


class LinkOnlyCompiler(compiler.Compiler):
    """The pipeline that makes drafts."""

    def __init__(self, typing_context: Any, context: Any, library: Any, *others: Any) -> None:
        super().__init__(
            typing_context, context, _LinkOnlyLibrary(context.codegen(), "draft"), *others
        )
