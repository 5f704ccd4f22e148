"""The pieces of syntax that rewritten source is built from."""

import ast
import itertools
from typing import Any

HOOKS = "_fastswarm_hooks"  # The name under which the code finds the module `hooks`.
_sites = itertools.count()


def new_site() -> ast.Constant:
    """Return a number by which a recording can tell this place in the source from all others."""
    return ast.Constant(next(_sites))


def new_name() -> str:
    return f"_fastswarm_{next(_sites)}"


def load(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def store(name: str) -> ast.Name:
    return ast.Name(name, ast.Store())


def call(owner: str, function: str, *arguments: Any) -> ast.Call:
    return ast.Call(ast.Attribute(load(owner), function, ast.Load()), list(arguments), [])


def lambda_of(body: Any, *parameters: str) -> ast.Lambda:
    return ast.Lambda(
        ast.arguments([], [ast.arg(p) for p in parameters], None, [], [], None, []), body
    )


def is_call_of(node: Any, *names: str) -> bool:
    """Return whether this calls a function of such a name, with one argument by position."""
    is_call = isinstance(node, ast.Call) and len(node.args) == 1
    is_call = is_call and not isinstance(node.args[0], ast.Starred)
    return is_call and isinstance(node.func, ast.Name) and node.func.id in names
