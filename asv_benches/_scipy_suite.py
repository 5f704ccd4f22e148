"""Running the installed scipy's tests of `differential_evolution` through `fastswarm.minimize`.

A failed assertion does not end its test, so each one is judged by itself. It needs pytest.
"""

import ast
import contextlib
import dataclasses
import functools
import importlib
import inspect
import re
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import fastswarm as fs

# Assertions that are not about the answer, by a pattern in their text.
ABOUT_SCIPY_ITSELF = {
    r"\.message|expected_msg": "the wording of a message",
    r"raises\(RuntimeError, match='(func|The vec)": "the class and wording of an error",
    r"match='The result from a user": "the class and wording of an error",
    r"raises\(RuntimeError, match='strategy": "an error from a strategy, which is never called",
    r"warns\(": "the wording of a warning",
    r"\.nit\b|\[field\]|res\.fun < ref\.fun": "iterations that are generations of a population",
    r"not result\.success|is ref\.success": "`success` as a sign of convergence",
    r"ncalls\[0\] ==": "`nfev` as a count of vectorized calls",
    r"ref\.fun != res\.fun": "a polish that has something left to gain",
}


@dataclasses.dataclass
class Verdict:
    calls: int = 0
    held: set[str] = dataclasses.field(default_factory=set)
    excused: dict[str, str] = dataclasses.field(default_factory=dict)  # The reason for each.
    failed: dict[str, str] = dataclasses.field(default_factory=dict)  # The error of each.

    @contextlib.contextmanager
    def judging(self, text: str) -> Iterator[None]:
        import pytest

        try:
            yield
        except (Exception, pytest.fail.Exception) as error:
            reasons = [
                why for pattern, why in ABOUT_SCIPY_ITSELF.items() if re.search(pattern, text)
            ]
            if reasons:
                self.excused[text] = reasons[0]
            else:
                self.failed[text] = f"{type(error).__name__}: {error}"
        else:
            self.held.add(text)


class _JudgeEachAssertion(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Assert | ast.Expr | ast.With):
            text = ast.unparse(node).partition("\n")[0]
            if re.match(r"assert|with (pytest\.|assert_)?(raises|warns)\(", text):
                judge = ast.parse(f"_verdict.judging({f'{node.lineno}: {text}'!r})", mode="eval")
                return ast.With([ast.withitem(judge.body)], [node])
        return self.generic_visit(node)


@functools.cache
def _module() -> Any:
    return importlib.import_module("scipy.optimize.tests.test__differential_evolution")


@functools.cache
def sources() -> dict[str, str]:
    """Return the source of each test that calls `differential_evolution`."""
    members = vars(_module().TestDifferentialEvolutionSolver).items()
    found = {name: inspect.getsource(each) for name, each in members if name.startswith("test")}
    return {
        name: textwrap.dedent(source)
        for name, source in found.items()
        if re.search(r"\bdifferential_evolution[(,]", source)
    }


def run_test(name: str) -> Verdict:
    verdict, tree = Verdict(), ast.parse(sources()[name])

    def minimize(*given: Any, **options: Any) -> Any:
        verdict.calls += 1
        return fs.minimize(*given, **options)

    tree.body[0].decorator_list = []  # type: ignore[attr-defined]
    tree = ast.fix_missing_locations(_JudgeEachAssertion().visit(tree))
    names = vars(_module()) | {"differential_evolution": minimize, "_verdict": verdict}
    exec(compile(ast.unparse(tree), name, "exec"), names)
    case = _module().TestDifferentialEvolutionSolver()
    case.setup_method()
    try:
        with warnings.catch_warnings(action="ignore"):
            names[name](case)
    except Exception as error:
        verdict.failed["a call"] = f"{type(error).__name__}: {error}"
    finally:
        case.teardown_method()
    verdict.held -= verdict.excused.keys() | verdict.failed.keys()
    return verdict
