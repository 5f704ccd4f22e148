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
import itertools
import linecache
import types
from collections.abc import Iterator
from typing import Any

HOOKS = "_fastswarm_branches"  # The name under which the code finds the module `branches`.
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_SUSPENDING = (ast.Yield, ast.YieldFrom, ast.Await)
# They would not pass an exception that stands for a jump, or cannot move into a lambda.
_UNSUITED = (ast.Try, ast.TryStar, ast.NamedExpr, ast.ClassDef, ast.Match, *_SUSPENDING)
_IDLE_STEPS = {"PUSH_NULL", "EXTENDED_ARG", "NOP"}
_sites = itertools.count()


def _own_nodes(nodes: list[Any], boundaries: tuple[type, ...] = _SCOPES) -> Iterator[ast.AST]:
    for node in nodes:
        yield node
        if not isinstance(node, boundaries):
            yield from _own_nodes(list(ast.iter_child_nodes(node)), boundaries)


def _is_suited(function: Any) -> bool:
    body = function.body if isinstance(function.body, list) else [function.body]
    return not any(
        isinstance(node, _UNSUITED)
        # With both sides of its exit run, such a loop would never end.
        or (isinstance(node, ast.While) and isinstance(node.test, ast.Constant))
        for node in _own_nodes(body)
    )


def _name(name: str) -> ast.Name:
    return ast.Name(name, ast.Load())


def _call(owner: str, function: str, *arguments: Any) -> ast.Call:
    return ast.Call(ast.Attribute(_name(owner), function, ast.Load()), list(arguments), [])


def _lambda(body: Any, *parameters: str) -> ast.Lambda:
    return ast.Lambda(
        ast.arguments([], [ast.arg(p) for p in parameters], None, [], [], None, []), body
    )


def _tuple(names: Any) -> ast.Tuple:
    return ast.Tuple([_name(each) for each in sorted(names)], ast.Load())


def _names_in(node: ast.AST) -> set[str]:
    names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
    names |= {each.name for each in ast.walk(node) if isinstance(each, ast.FunctionDef)}
    aliases = [each for each in ast.walk(node) if isinstance(each, ast.alias)]
    return names | {each.asname or each.name.partition(".")[0] for each in aliases}


def _within(name: str, body: list[Any], mentioned: Any, *arguments: Any) -> ast.With:
    region = _call(HOOKS, "Region", _lambda(_tuple(mentioned)), *arguments)
    return ast.With([ast.withitem(region, ast.Name(name, ast.Store()))], body)


def _new_name() -> str:
    return f"_fastswarm_{next(_sites)}"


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
        given, name = node.args, _new_name()
        every = [*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg]
        parameters, nodes = {each.arg for each in every if each}, list(_own_nodes(node.body))
        own = {z.id for z in nodes if isinstance(z, ast.Name) and isinstance(z.ctx, ast.Store)}
        declarations = [z for z in nodes if isinstance(z, ast.Nonlocal | ast.Global)]
        own -= {name for each in declarations for name in each.names}
        outside = _names_in(ast.Module(node.body, [])) - own - parameters
        body = _within(name, self._block(node.body, Return=name), outside, _tuple(parameters))
        value = ast.Return(ast.Attribute(_name(name), "value", ast.Load()))
        node.body = [*declarations, body, value]
        return node

    def visit_Lambda(self, node: ast.Lambda) -> Any:
        return self.generic_visit(node) if _is_suited(node) else node

    def _declaration(self, node: ast.AST) -> Any:
        return ast.Pass()  # It has moved to the top, before the first mention of its names.

    visit_Nonlocal = visit_Global = _declaration

    def _jump(self, node: Any) -> Any:
        value = [self.visit(node.value)] if getattr(node, "value", None) else []
        return ast.Expr(_call(self._targets[type(node)], "leave", *value))

    visit_Return = visit_Break = visit_Continue = _jump

    def _loop(self, node: Any) -> Any:
        mentioned, whole, turn = _names_in(node), _new_name(), _new_name()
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
                each if isinstance(each, ast.BoolOp | ast.Compare) else _call(HOOKS, "truth", each)
                for each in node.values
            ]
        return self.visit(node)

    def visit_If(self, node: ast.If) -> Any:
        mentioned, name, body, rest = _names_in(node), _new_name(), [], [node]
        while len(rest) == 1 and isinstance(branch := rest[0], ast.If):
            enters = _call(name, "enters", ast.Constant(next(_sites)), self._test(branch.test))
            side = ast.With(
                [ast.withitem(_call(HOOKS, "Side", _name(name)))], self._block(branch.body)
            )
            body.append(ast.copy_location(ast.If(enters, [side], []), branch))
            rest = branch.orelse  # type: ignore[assignment]
        return _within(name, body + self._block(rest), mentioned)

    def _choice(self, hook: str, mentioned: set[str], first: Any, *deferred: Any) -> Any:
        site, mention = ast.Constant(next(_sites)), _lambda(_tuple(mentioned))
        return _call(HOOKS, hook, site, mention, first, *map(_lambda, deferred))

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
            return _call(HOOKS, "negation", self._test(node.operand))
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        if len(node.ops) == 1 and isinstance(node.ops[0], ast.In | ast.NotIn):
            test = _call(HOOKS, "is_in", self.visit(node.left), self.visit(node.comparators[0]))
            return test if isinstance(node.ops[0], ast.In) else _call(HOOKS, "negation", test)
        if len(node.ops) == 1:
            return self.generic_visit(node)
        left, middle = _new_name(), _new_name()
        first = ast.Compare(_name(left), node.ops[:1], [_name(middle)])
        rest = ast.Compare(_name(middle), node.ops[1:], node.comparators[1:])
        both = _lambda(ast.BoolOp(ast.And(), [first, rest]), left, middle)
        return self.visit(ast.Call(both, [node.left, node.comparators[0]], []))

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        self.generic_visit(node)
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        if not isinstance(node.ctx, ast.Load) or any(isinstance(z, ast.Slice) for z in parts):
            return node
        return (
            node
            if isinstance(node.slice, ast.Constant)
            else _call(HOOKS, "item", node.value, node.slice)
        )

    def visit_Call(self, node: ast.Call) -> Any:
        """A sum of the terms that pass a test is a sum of terms that are 0 where it fails."""
        terms = node.args[0] if len(node.args) == 1 and not node.keywords else None
        is_sum = isinstance(node.func, ast.Name) and node.func.id == "sum"
        if is_sum and isinstance(terms, ast.GeneratorExp | ast.ListComp):
            while terms.generators[-1].ifs:
                terms.elt = ast.IfExp(terms.generators[-1].ifs.pop(), terms.elt, ast.Constant(0))
        return self.generic_visit(node)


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
            node.name, node.decorator_list = _new_name(), []
        if _is_suited(node) and _steps(_compiled(node, code)) == _steps(code):
            new = _compiled(_Rewriter().visit(node), code)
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
