"""The modules that a user's Python file imports from its own folder."""

import ast
import contextlib
import importlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .._common.text import decode

_folders: list[str] = []  # Of all scripts that were loaded, the latest first.
_appended: list[str] = []  # Those of them that we put on the path.


class SiblingModules(NamedTuple):
    texts: dict[str, str]  # By module name. The script's own is under "".
    imported: set[str]  # The top-level names in all of these, libraries included.
    late: set[str]  # Those that a function imports when it is called.


def _imported_names(root: ast.AST) -> set[str]:
    names = set()
    for node in ast.walk(root):
        if isinstance(node, ast.Import):
            names |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.add(node.module.partition(".")[0])
    return names - {"fastswarm"}


def _module_files(folder: Path, name: str) -> list[tuple[str, Path]]:
    paths = [*folder.glob(f"{name}.py"), *(folder / name).rglob("*.py")]
    dotted = (".".join(path.relative_to(folder).with_suffix("").parts) for path in paths)
    return [(each.removesuffix(".__init__"), at) for each, at in zip(dotted, paths, strict=True)]


def find_siblings(script: Path) -> SiblingModules:
    """Read `script` and all that it imports from its folder, without running any of it."""
    texts: dict[str, str] = {}
    imported: set[str] = set()
    late: set[str] = set()
    waiting = [("", script)]
    while waiting:
        name, path = waiting.pop()
        if name in texts:
            continue
        texts[name] = decode(path.read_bytes())
        with contextlib.suppress(SyntaxError):  # It may be a file that nothing imports.
            tree = ast.parse(texts[name])
            for top in _imported_names(tree) - imported:
                imported.add(top)
                waiting += _module_files(script.resolve().parent, top)
            for node in ast.walk(tree):
                late |= _imported_names(node) if isinstance(node, ast.FunctionDef) else set()
    return SiblingModules(texts, imported, late & {name.partition(".")[0] for name in texts})


def loaded_siblings(siblings: SiblingModules) -> list[str]:
    """Name those that have been imported, with their packages, from a script's folder."""
    return [
        name
        for name, module in sys.modules.copy().items()
        if name.partition(".")[0] in siblings.imported and _is_beside_a_script(name, module)
    ]


def _is_beside_a_script(name: str, module: object) -> bool:
    file = getattr(module, "__file__", None)
    if file is not None and not file.endswith(".py"):
        return False
    places = getattr(module, "__path__", None) or [file or ""]
    parents, depth = Path(next(iter(places))).resolve().parents, name.count(".")
    return len(parents) > depth and str(parents[depth]) in _folders


@contextlib.contextmanager
def importing_beside(script: Path) -> Iterator[None]:
    """Let `script` import its siblings as they now are on disk, and no other script's."""
    folder = str(script.resolve().parent)
    sys.path[:] = [each for each in sys.path if each not in _appended]
    _folders[:] = dict.fromkeys([folder, *_folders])
    for name in loaded_siblings(find_siblings(script)):
        del sys.modules[name]
    importlib.invalidate_caches()
    sys.path.insert(0, folder)
    try:
        yield
    finally:
        sys.path.remove(folder)
        # They stay at the end, for functions that import when they are called.
        _appended[:] = [each for each in _folders if each not in sys.path]
        sys.path += _appended
