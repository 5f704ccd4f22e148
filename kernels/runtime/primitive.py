"""Functions with two bodies: Python for when the JIT is off, and LLVM instructions for kernels."""

from collections.abc import Callable
from typing import Any

from .numba_internals import imputils, templates, types

# Given the types of a call, a rule returns None or (result type, emitter). The emitter is called
# with the target context, the IR builder and the values.
Rule = Callable[..., tuple[Any, Callable[..., Any]] | None]


def primitive(function: Any, *patterns: tuple[Any, ...]) -> Callable[[Rule], Rule]:
    """Compile calls of `function` by the decorated rule, with no function call in between.

    `patterns` limit the argument types, for an operator that has other meanings too.
    """

    def register(rule: Rule) -> Rule:
        class Template(templates.AbstractTemplate):
            key = function

            def generic(self, arguments: Any, keywords: Any) -> Any:
                found = None if keywords else rule(*arguments)
                return templates.signature(found[0], *arguments) if found else None

        def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
            found = rule(*call.args)
            assert found is not None
            emitted = found[1](context, builder, *values)
            return context.get_dummy_value() if emitted is None else emitted

        templates.infer_global(function, types.Function(Template))
        if patterns:
            templates.infer(Template)
        for pattern in patterns or [(types.VarArg(types.Any),)]:
            imputils.lower_builtin(function, *pattern)(lower)
        return rule

    return register
