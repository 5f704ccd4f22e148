import ast
import importlib.util
import inspect
import re
import sys
import tomllib
from pathlib import Path

import pytest

import fastswarm as fs

ROOT = Path(__file__).resolve().parents[2]
# From the bottom up. A module may import from its own layer and those before it.
LAYERS = [
    ["kernels"],
    ["_version", "_common"],
    ["_variables"],
    ["pareto"],
    ["_compile"],
    ["problems"],
    ["methods"],
    ["_running", "_scipy_call"],
    ["_solve", "_solve_each", "_minimize", "_optimizer", "_plots"],
    ["studies"],
    ["cli", "__main__", "__init__"],
]
HEIGHT = {name: height for height, layer in enumerate(LAYERS) for name in layer}


def imports(file):
    parts = file.relative_to(ROOT).parts
    package = ".".join(parts[:-1] if parts[0] == "fastswarm" else ("fastswarm", *parts[:-1]))
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, 0) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from ((f"{module}.{alias.name}", node.level) for alias in node.names)


def test_imports_point_one_way():
    upward = [
        (file.name, module)
        for file in (ROOT / "fastswarm").rglob("*.py")
        for module, _ in imports(file)
        if module.partition(".")[0] == "fastswarm"
        and HEIGHT.get((module + ".").split(".")[1], len(LAYERS) - 1)
        > HEIGHT[file.relative_to(ROOT / "fastswarm").parts[0].removesuffix(".py")]
    ]
    assert upward == []


def test_kernels_import_each_other_relatively_and_nothing_else_of_ours():
    """The disk cache follows relative imports to learn when a kernel is out of date."""
    wrong = [
        (file.name, module)
        for file in (ROOT / "kernels").rglob("*.py")
        for module, level in imports(file)
        if module.startswith(("fastswarm", "scipy"))
        and not (level and module.startswith("fastswarm.kernels."))
    ]
    assert wrong == []


def test_kernels_import_one_way_too():
    order = ["runtime", "core", "penalty", "linear", "tape", "local", "swarm", "evolution"]
    order += ["genetic", "pareto", "own", "combinatorial", "portfolio", "surrogates", "catalogue"]
    upward = [
        (file.name, module)
        for file in (ROOT / "kernels").glob("*/*.py")
        for module, level in imports(file)
        if level and order.index(module.split(".")[2]) > order.index(file.parent.name)
    ]
    assert upward == []


def names_used(file):
    """Yield what is imported, each dotted name, and each text, which may be imported later."""
    yield from (module for module, _ in imports(file))
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Attribute):
            yield ast.unparse(node)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_only_one_module_imports_numbas_internals():
    importers = {
        file.name
        for folder in ("fastswarm", "kernels")
        for file in (ROOT / folder).rglob("*.py")
        for name in names_used(file)
        if re.match(r"(numba\.(core|extending)|llvmlite)\b", name)
    }
    assert importers == {"numba_internals.py"}


@pytest.mark.parametrize("folder", ["fastswarm", "kernels", "asv_benches"])
def test_modules_load_without_any_extra(folder):
    """asv loads every module of the suite, in an environment that has no extras."""
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    known = {re.split("[<>=]", each)[0] for each in needs} | sys.stdlib_module_names
    loaded = {
        name.partition(".")[0]
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.parse(file.read_text(encoding="utf-8")).body
        if isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0)
        for name in ([node.module] if hasattr(node, "module") else [a.name for a in node.names])
    }
    assert loaded - known <= {"fastswarm", "asv_benches"}


def test_every_other_module_at_the_top_is_private():
    names = {path.stem for path in (ROOT / "fastswarm").iterdir() if path.name[0] != "_"}
    assert names - {"kernels"} == {"cli", "methods", "pareto", "problems", "py", "studies"}


PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (fs, fs.problems, fs.pareto)
    for name in module.__all__
    if callable(getattr(module, name))
}


def words_in_code(page):
    code = re.findall(r"(?s)```.*?```|`[^`]+`", page.read_text(encoding="utf-8"))
    return set(re.findall(r"\w+", " ".join(code)))


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_has_a_docstring(name):
    """A dataclass without one is given its signature instead."""
    assert not PUBLIC[name].__doc__.startswith(f"{PUBLIC[name].__name__}(")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_pages_on_a_public_name_name_its_every_argument(name):
    public, pages = PUBLIC[name], map(words_in_code, (ROOT / "docs").glob("*.md"))
    in_code = set().union(*(words for words in pages if name.rpartition(".")[2] in words))
    assert in_code
    if public not in (fs.ParetoResult, fs.Run):  # Users are given these, and never make them.
        parameters = inspect.signature(
            public.__init__ if inspect.isclass(public) else public
        ).parameters
        named = [
            key
            for key, each in parameters.items()
            if each.kind != each.VAR_KEYWORD and key != "self"
        ]
        assert [key for key in named if key not in in_code] == []
