"""Where a problem comes from: a digest that notices edits, and a copy for other processes."""

import functools
import hashlib
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

import cloudpickle
import numpy as np

from ..problems._base import BaseProblem
from ..problems._linear import LinearProgram
from ..problems._lookup import split_python_spec
from ..problems._packing import pack
from ..problems._problem import Problem
from ..problems._sibling_modules import SiblingModules, find_siblings, loaded_siblings
from ._problem_data import problem_data

_registry_lock = threading.Lock()


class Source:
    """A loaded problem, with the user's Python file and the siblings that it imports, if any."""

    def __init__(self, spec: str, folder: Path, problem: BaseProblem) -> None:
        self.problem = problem
        self.siblings, self.folder = SiblingModules({}, set(), set()), folder
        self._name = "" if isinstance(problem, LinearProgram) else problem.name
        if in_python := split_python_spec(spec):
            script, self._name = folder / in_python[0], in_python[1]
            self.siblings, self.folder = find_siblings(script), script.resolve().parent

    @property
    def given_front(self) -> np.ndarray | None:
        """The reference front that the user gave, if any."""
        return self.problem.front() if isinstance(self.problem, Problem) else None

    def digest(self) -> str:
        """Hash the code, and the numbers that it may have read from other files."""
        digest = hashlib.sha256(str(self._name).encode())
        for _, text in sorted(self.siblings.texts.items()):
            digest.update(text.encode())
        modules = {*self.siblings.texts, *self._modules()} - {""}
        for array in problem_data(self.problem, modules):
            kind = "<c16" if array.dtype.kind == "c" else "<f8"
            digest.update(np.ascontiguousarray(array, dtype=kind).tobytes())
        return digest.hexdigest()[:20]

    def _modules(self) -> list[str]:
        return loaded_siblings(self.siblings) if len(self.siblings.texts) > 1 else []

    @functools.cached_property
    def packed(self) -> bytes:
        """The problem as a pickle that needs none of the user's files to be loaded."""
        with _registry_lock:
            taken = cloudpickle.list_registry_pickle_by_value()
            modules = [sys.modules[name] for name in self._modules() if name not in taken]
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            try:
                return pack(self.problem)
            finally:
                for module in modules:
                    cloudpickle.unregister_pickle_by_value(module)


def check_late_imports(sources: Iterable[Source]) -> None:
    """Refuse a function that might import another folder's module of the same name."""
    homes: dict[str, set[Path]] = {}
    late: set[str] = set()
    for source in sources:
        late |= source.siblings.late
        for name in source.siblings.texts:
            homes.setdefault(name.partition(".")[0], set()).add(source.folder)
    for name in sorted(late):
        if len(homes[name]) > 1:
            raise ValueError(
                f"several problems' folders hold a module {name!r}, which a function imports: "
                "import it at the top of the file, or give each its own name"
            )
