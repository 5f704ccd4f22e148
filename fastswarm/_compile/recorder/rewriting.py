"""Rewriting a function's source, so that its branches on variables can be merged.

    if a:                    with Region(lambda: (a, y)) as r:
        y = 1                    if r.enters(site, a):
    else:            ->              with Side(r):
        y = 2                            y = 1
                                 y = 2

Only the private copy gets this code, and only if its source still compiles to the code that it has.
"""

import ast
import copy
import dis
import functools
import linecache
import types
from collections.abc import Iterator
from typing import Any

from .filtering import with_filtered_lists
from .syntax import HOOKS, call, is_call_of, lambda_of, load, new_name, new_site, store

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_SUSPENDING = (ast.Yield, ast.YieldFrom, ast.Await)
# They would not pass an exception that stands for a jump.
_UNSUITED = (ast.TryStar, ast.ClassDef, ast.Match, *_SUSPENDING)
# Their parts may move into a lambda, where `:=` would assign to another variable.
_DEFERRING = (ast.BoolOp, ast.IfExp, ast.ListComp, ast.GeneratorExp)
_LIST_METHODS = ("index", "sort")
_IDLE_STEPS = {"PUSH_NULL", "EXTENDED_ARG", "NOP"}


def _own_nodes(nodes: list[Any], boundaries: tuple[type, ...] = _SCOPES) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, boundaries):
            yield from _own_nodes(list(ast.iter_child_nodes(node)), boundaries)


def _is_obstacle(node: ast.AST) -> bool:
    if isinstance(node, _DEFERRING) or (isinstance(node, ast.Compare) and len(node.ops) > 1):
        return any(isinstance(each, ast.NamedExpr) for each in ast.walk(node))
    if isinstance(node, ast.While):  # With both sides of its exit run, this would never end.
        return isinstance(node.test, ast.Constant)
    return bool(node.finalbody) if isinstance(node, ast.Try) else isinstance(node, _UNSUITED)


def _is_suited(function: Any) -> bool:
    body = function.body if isinstance(function.body, list) else [function.body]
    return not any(map(_is_obstacle, _own_nodes(body)))


def _tuple(names: Any) -> ast.Tuple:
    return ast.Tuple([load(each) for each in sorted(names)], ast.Load())


def _names_in(node: ast.AST) -> set[str]:
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    names |= {each.name for each in ast.walk(node) if isinstance(each, ast.FunctionDef)}
    aliases = [each for each in ast.walk(node) if isinstance(each, ast.alias)]
    return names | {each.asname or each.name.partition(".")[0] for each in aliases}


def _within(name: str, body: list[Any], mentioned: Any, *arguments: Any) -> ast.With:
    region = call(HOOKS, "Region", lambda_of(_tuple(mentioned)), *arguments)
    return ast.With([ast.withitem(region, store(name))], body)


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        self._targets: dict[type, str] = {}  # The region at which each kind of jump arrives.

    def visit(self, node: ast.AST) -> Any:
        new = super().visit(node)
        return ast.copy_location(new, node) if isinstance(new, ast.AST) else new

    def _block(self, statements: list[Any], **targets: str) -> list[Any]:
        outer = self._targets
        self._targets = outer | {getattr(ast, kind): name for kind, name in targets.items()}
        block = [self.visit(each) for each in statements]
        self._targets = outer
        return block

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        if not _is_suited(node):
            return node
        given, name = node.args, new_name()
        every = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
        parameters, nodes = {each.arg for each in every if each}, list(_own_nodes(node.body))
        own = {z.id for z in nodes if isinstance(z, ast.Name) and isinstance(z.ctx, ast.Store)}
        declarations = [z for z in nodes if isinstance(z, ast.Nonlocal | ast.Global)]
        own -= {name for each in declarations for name in each.names}
        outside = _names_in(ast.Module(node.body, [])) - own - parameters
        body = _within(name, self._block(node.body, Return=name), outside, _tuple(parameters))
        value = ast.Return(ast.Attribute(load(name), "value", ast.Load()))
        node.body = [*declarations, body, value]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> Any:
        return self.generic_visit(node) if _is_suited(node) else node

    def _declaration(self, node: ast.AST) -> Any:
        return ast.Pass()  # It has moved to the top, before the first mention of its names.

    visit_Nonlocal = visit_Global = _declaration

    def _jump(self, node: Any) -> Any:
        value = [self.visit(node.value)] if getattr(node, "value", None) else []
        return ast.Expr(call(self._targets[type(node)], "leave", *value))

    visit_Return = visit_Break = visit_Continue = _jump

    def visit_Try(self, node: ast.Try) -> Any:
        """Python evaluates the points that raise, so handlers stay only to bind their names."""
        handlers = [each for handler in node.handlers for each in handler.body]
        handlers += [ast.Expr(handler.type) for handler in node.handlers if handler.type]
        return ast.If(ast.Constant(True), *map(self._block, (node.body + node.orelse, handlers)))

    def _loop(self, node: Any) -> Any:
        mentioned, whole, turn = _names_in(node), new_name(), new_name()
        jumps = set(map(type, _own_nodes(node.body)))
        node.body = self._block(node.body, Break=whole, Continue=turn)
        node.orelse = self._block(node.orelse)
        if isinstance(node, ast.For):
            node.iter = self.visit(node.iter)
        if ast.Continue in jumps:
            node.body = [_within(turn, node.body, mentioned)]
        return _within(whole, [node], mentioned) if ast.Break in jumps else node

    visit_For = visit_While = _loop

    def _test(self, node: Any) -> Any:
        """Where only its truth counts, the parts of a test need no common type."""
        if isinstance(node, ast.BoolOp):
            node.values = [
                each if isinstance(each, ast.BoolOp | ast.Compare) else call(HOOKS, "truth", each)
                for each in node.values
            ]
        return self.visit(node)

    def visit_If(self, node: ast.If) -> Any:
        mentioned, name, body, rest = _names_in(node), new_name(), [], [node]
        while len(rest) == 1 and isinstance(branch := rest[0], ast.If):
            enters = call(name, "enters", new_site(), self._test(branch.test))
            side = ast.With(
                [ast.withitem(call(HOOKS, "Side", load(name)))], self._block(branch.body)
            )
            body.append(ast.copy_location(ast.If(enters, [side], []), branch))
            rest = branch.orelse  # type: ignore[assignment]
        return _within(name, body + self._block(rest), mentioned)

    def _choice(self, hook: str, mentioned: set[str], first: Any, *deferred: Any) -> Any:
        site, mention = new_site(), lambda_of(_tuple(mentioned))
        return call(HOOKS, hook, site, mention, first, *map(lambda_of, deferred))

    def visit_IfExp(self, node: ast.IfExp) -> Any:
        mentioned = _names_in(node.body) | _names_in(node.orelse)
        sides = self.visit(node.body), self.visit(node.orelse)
        return self._choice("either", mentioned, self._test(node.test), *sides)

    def visit_BoolOp(self, node: ast.BoolOp) -> Any:
        hook = "conjunction" if isinstance(node.op, ast.And) else "disjunction"
        mentioned, values = _names_in(node), [self.visit(each) for each in node.values]
        return functools.reduce(lambda b, a: self._choice(hook, mentioned, a, b), values[::-1])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        if isinstance(node.op, ast.Not):
            return call(HOOKS, "negation", self._test(node.operand))
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) == 1 and isinstance(node.ops[0], ast.In | ast.NotIn):
            test = call(HOOKS, "is_in", self.visit(node.left), self.visit(node.comparators[0]))
            return test if isinstance(node.ops[0], ast.In) else call(HOOKS, "negation", test)
        if len(node.ops) == 1:
            return self.generic_visit(node)
        left, middle = new_name(), new_name()
        first = ast.Compare(load(left), node.ops[:1], [load(middle)])
        rest = ast.Compare(load(middle), node.ops[1:], node.comparators[1:])
        both = lambda_of(ast.BoolOp(ast.And(), [first, rest]), left, middle)
        return self.visit(ast.Call(both, [node.left, node.comparators[0]], []))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        self.generic_visit(node)
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if not isinstance(node.ctx, ast.Load) or any(isinstance(z, ast.Slice) for z in parts):
            return node
        return (
            node
            if isinstance(node.slice, ast.Constant)
            else call(HOOKS, "item", node.value, node.slice)
        )

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if is_call_of(node, "len") and is_call_of(inner := node.args[0], "set"):
            return call(HOOKS, "count_distinct", node.func, inner.func, *inner.args)  # type: ignore[attr-defined]
        if isinstance(node.func, ast.Attribute) and node.func.attr in _LIST_METHODS:
            node.func = call(HOOKS, "list_method", node.func)
        return node


def _steps(code: types.CodeType) -> list[Any]:
    """Return what code does, without the details that depend on its surroundings."""
    return [
        (
            step.opname.replace("LOAD_METHOD", "LOAD_ATTR"),
            _steps(step.argval)
            if isinstance(step.argval, types.CodeType)
            else None
            if step.opcode in dis.hasjrel
            else repr(step.argval),
        )
        for step in dis.get_instructions(code)
        if step.opname not in _IDLE_STEPS
    ]


@functools.lru_cache(maxsize=8)
def _functions_by_line(source: str) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {}
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
            found.setdefault(first, []).append(node)
    return found


def _compiled(node: Any, like: types.CodeType) -> types.CodeType:
    """Compile a function inside another, which supplies its free variables."""
    outer: Any = ast.parse(f"def outer({', '.join(like.co_freevars)}): pass")
    outer.body[0].body = [ast.Expr(node) if isinstance(node, ast.Lambda) else node]
    future = like.co_flags & __import__("__future__").annotations.compiler_flag
    code = compile(ast.fix_missing_locations(outer), like.co_filename, "exec", future, True)
    for _ in range(2):
        code = [each for each in code.co_consts if isinstance(each, types.CodeType)][-1]
    return code


@functools.lru_cache(maxsize=256)
def _rewritten(code: types.CodeType, source: str) -> types.CodeType | None:
    for candidate in _functions_by_line(source).get(code.co_firstlineno, ()):
        node = copy.deepcopy(candidate)
        if isinstance(node, ast.FunctionDef):
            node.name, node.decorator_list = new_name(), []
        if _is_suited(node) and _steps(_compiled(node, code)) == _steps(code):
            new = _compiled(_Rewriter().visit(with_filtered_lists(node)), code)
            return new if new.co_freevars == code.co_freevars else None
    return None


def rewritten(code: types.CodeType, scope: dict[str, Any]) -> types.CodeType | None:
    """Return the rewritten form of a function's code, if it has one."""
    try:
        return _rewritten(code, "".join(linecache.getlines(code.co_filename, scope)))
    except (
        SyntaxError,
        ValueError,
        RecursionError,
    ):  # An edited file, or blocks nested too deeply.
        return None
