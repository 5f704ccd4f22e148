"""Rewriting the source of lists that keep only the entries which pass a test.

    kept = []                      kept = new_list(site)
    for z in x:                    for z in x:
        if z > 0:          ->          if z > 0:
            kept.append(z)                 kept.append(z)
    return max(kept)               return max(listed(kept))

This is done only where every use of the list is seen to append to it or to read it whole.
"""

import ast
from typing import Any

from .syntax import HOOKS, call, is_call_of, lambda_of, load, new_name, new_site, store

_NUMPY = ("np", "numpy")
_COMPREHENSIONS = (ast.ListComp, ast.GeneratorExp)


def _is_reader(node: Any) -> bool:
    """Return whether this is a call that reads all of its one argument, and keeps none of it."""
    if not isinstance(node, ast.Call) or len(node.args) != 1:
        return False
    owner = getattr(node.func, "value", None)
    return is_call_of(node, "len", "sum", "min", "max") or getattr(owner, "id", None) in _NUMPY


def _uses(node: Any) -> list[tuple[Any, str]]:
    """Return the parts of a node that it uses as a filtered list allows, and in which way."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        method: Any = node.value.func
        return [(method.value, "append")] if getattr(method, "attr", None) == "append" else []
    if isinstance(node, ast.If | ast.IfExp):
        return [(node.test, "has_entries")]
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
        return [(node.operand, "has_entries")]
    if isinstance(node, ast.For | ast.comprehension):
        return [(node.iter, "entries")]
    if _is_reader(node):
        return [(node.args[0], "counted" if is_call_of(node, "len") else "listed")]
    return []


def _appends(nodes: list[Any]) -> set[str]:
    uses = (use for node in nodes for each in ast.walk(node) for use in _uses(each))
    return {z.id for z, way in uses if way == "append" and isinstance(z, ast.Name)}


def _assigned_name(node: Any) -> str | None:
    is_single = isinstance(node, ast.Assign) and len(node.targets) == 1
    return getattr(node.targets[0], "id", None) if is_single else None


def _filtered_names(nodes: list[Any], ways: dict[Any, str]) -> set[str]:
    names: set[Any] = set()
    for node in nodes:
        if isinstance(node, ast.If):
            names |= _appends(node.body) ^ _appends(node.orelse)
        elif _assigned_name(node) and isinstance(node.value, ast.ListComp):
            names.add(_assigned_name(node))
    for node in nodes:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node not in ways:
            names.discard(node.id)
        elif isinstance(node, ast.AugAssign):
            names.discard(getattr(node.target, "id", None))
        elif isinstance(node, ast.Nonlocal | ast.Global):
            names -= set(node.names)
    return names


def _gives_positions(node: Any) -> bool:
    """Return whether this looks like `np.where(mask)[0]`, and so may be a `Selection`."""
    called = getattr(node.value if isinstance(node, ast.Subscript) else node, "func", None)
    return getattr(called, "attr", None) in ("where", "nonzero", "flatnonzero")


def _move_tests(terms: Any, kept: Any, dropped: Any) -> None:
    """Make a comprehension give `kept` where its last tests hold, and else `dropped`."""
    terms.elt = kept
    while terms.generators[-1].ifs:
        terms.elt = ast.IfExp(terms.generators[-1].ifs.pop(), terms.elt, ast.Constant(dropped))


def _collected(terms: Any) -> ast.Call:
    name = new_name()
    _move_tests(terms, call(name, "append", terms.elt), None)
    fill = lambda_of(ast.ListComp(terms.elt, terms.generators), name)
    return call(HOOKS, "new_list", new_site(), fill)


def _has_tests(node: Any, kinds: Any = _COMPREHENSIONS) -> bool:
    return isinstance(node, kinds) and bool(node.generators[-1].ifs)


class _Filtering(ast.NodeTransformer):
    def __init__(self, function: ast.AST) -> None:
        nodes = list(ast.walk(function))
        self._ways = dict(use for node in nodes for use in _uses(node))
        self._names = _filtered_names(nodes, self._ways)
        assignments: list[Any] = list(filter(_assigned_name, nodes))
        self._positions = {_assigned_name(z) for z in assignments if _gives_positions(z.value)}

    def visit_Name(self, node: ast.Name) -> Any:
        way = self._ways.get(node, "append")
        return call(HOOKS, way, node) if node.id in self._names and way != "append" else node

    def visit_Assign(self, node: Any) -> Any:
        self.generic_visit(node)
        if _assigned_name(node) in self._names:
            if _has_tests(node.value, ast.ListComp):
                node.value = _collected(node.value)
            elif isinstance(node.value, ast.List) and not node.value.elts:
                node.value = call(HOOKS, "new_list", new_site())
        return node

    def _loop(self, node: Any) -> Any:
        name = getattr(node.iter, "id", None)
        is_selected = name in self._positions or _gives_positions(node.iter)
        self.generic_visit(node)
        if is_selected and name not in self._names:
            node.iter = call(HOOKS, "entries", node.iter)
        if is_selected or name in self._names:
            entry, is_kept, target = new_name(), new_name(), node.target
            if isinstance(node, ast.For):
                node.body = [
                    ast.If(load(is_kept), [ast.Assign([target], load(entry)), *node.body], [])
                ]
                target = store(entry)
            else:
                node.ifs.insert(0, load(is_kept))
            node.target = ast.Tuple([target, store(is_kept)], ast.Store())
        return node

    visit_For = visit_comprehension = _loop

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if not (_is_reader(node) and _has_tests(terms := node.args[0])):
            return node
        if is_call_of(node, "sum"):
            _move_tests(terms, terms.elt, 0)  # type: ignore[attr-defined]
        elif isinstance(terms, ast.ListComp) or is_call_of(node, "min", "max"):
            node.args = [call(HOOKS, self._ways[terms], _collected(terms))]
        return node


def with_filtered_lists(function: Any) -> Any:
    if any(isinstance(each, ast.NamedExpr) for each in ast.walk(function)):
        return function  # It cannot move into a lambda.
    return _Filtering(function).visit(function)
