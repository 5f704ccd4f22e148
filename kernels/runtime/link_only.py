"""Compiling a function only as far as another kernel needs it.

Numba optimises and assembles each function on its own, and again inside each caller up the chain.
A link-only copy skips that: it becomes machine code once, in the kernel that Python calls.
"""

from typing import Any

from .numba_internals import UnfinishedLibrary, compiler


class _LinkOnlyLibrary(UnfinishedLibrary):
    """A library that can be linked into others, but not run."""

    @property
    def codegen(self) -> Any:
        return self  # Only to be told of an environment, which kernels do not use.

    def set_env(self, name: str, environment: Any) -> None:
        pass


class LinkOnlyCompiler(compiler.Compiler):
    """The pipeline that makes link-only copies."""

    def __init__(self, typing_context: Any, context: Any, library: Any, *others: Any) -> None:
        super().__init__(
            typing_context, context, _LinkOnlyLibrary(context.codegen(), "link-only"), *others
        )
