"""Where a problem or a method comes from: a digest that notices edits, and copies for workers."""

import contextlib
import functools
import hashlib
import sys
import threading
import types
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from ..problems._base import BaseProblem
from ..problems._linear import LinearProgram
from ..problems._packing import pack, unpack
from ..problems._reach import AllReached, NumbersReached, is_users_module, problem_parts
from ..problems._sibling_modules import SiblingModules, find_siblings, loaded_siblings

# A digest is compared with one of the same version. Version 1 saw no data but numbers.
DIGEST_VERSION = 2

_registry_lock = threading.Lock()


class Script(NamedTuple):
    """A name in a user's Python file, and a function that loads it again."""

    path: Path
    name: str
    load: Callable[[], Any]


class Source:
    """A problem or a user's own method, with the Python file that it was loaded from, if any."""

    def __init__(self, subject: Any, script: Script | None = None) -> None:
        self.subject, self.script = subject, script
        self.siblings = find_siblings(script.path) if script else SiblingModules({}, set(), set())
        self._modules_reached: set[str] = set()
        self._rejected: list[bytes] = []
        self.first_digest = self.digest()

    def digest(self, version: int = DIGEST_VERSION) -> str:
        """Hash the code, and the data that it may have read from other files."""
        subject, roots, name = self.subject, [self.subject], ""
        if isinstance(subject, BaseProblem):
            roots = problem_parts(subject)
            name = "" if isinstance(subject, LinearProgram) else str(subject.name)
        digest = hashlib.sha256((self.script.name if self.script else name).encode())
        for _, text in sorted(self.siblings.texts.items()):
            digest.update(text.encode())
        is_users = self._module_test()
        reached = AllReached(is_users, self.script is not None)
        for piece in (NumbersReached(is_users) if version == 1 else reached).pieces(roots):
            digest.update(piece)
        return digest.hexdigest()[:20]

    def _module_test(self) -> Callable[[str], bool]:
        if self.script is not None:
            modules = {*self.siblings.texts, *self._modules()} - {""}
            return lambda name: name.startswith("<") or name in modules

        @functools.cache
        def is_users(name: str) -> bool:
            if is_users_module(name):
                self._modules_reached.add(name)
            return name in self._modules_reached

        return is_users

    def _modules(self) -> list[str]:
        """Name the modules that a worker may be unable to import."""
        if self.script is None:
            return sorted(self._modules_reached & sys.modules.keys())
        return loaded_siblings(self.siblings) if len(self.siblings.texts) > 1 else []

    @functools.cached_property
    def packed(self) -> bytes:
        """The subject as a pickle that needs none of the user's files."""
        with _pickled_by_value([sys.modules[name] for name in self._modules()]):
            return _pack(self.subject)

    @functools.cached_property
    def _pickled(self) -> bytes | None:
        with contextlib.suppress(Exception):  # It holds something like a lock or a C library.
            return self.packed
        with contextlib.suppress(Exception):  # A process on this machine can import its modules.
            return None if self.script else _pack(self.subject)
        return None

    @functools.cached_property
    def _reloader(self) -> bytes | None:
        if self.script is None:
            return None
        return _pack(
            _Reloader(self.script, self.first_digest), isinstance(self.subject, BaseProblem)
        )

    def local_copy(self, prefer_file: bool) -> bytes | None:
        """Return the best way left to give the subject to a process on this machine, if any."""
        if getattr(self.subject, "_keeps_count", False):
            return None
        ways = [lambda: self._pickled, lambda: self._reloader]
        copies = (way() for way in (ways[::-1] if prefer_file else ways))
        return next((each for each in copies if each and each not in self._rejected), None)

    def reject(self, parcel: bytes) -> None:
        """Note that a process could not load this copy."""
        self._rejected.append(parcel)


class _Reloader(NamedTuple):
    """Stands in a pickle for what a worker is to load from the user's file itself."""

    script: Script
    digest: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _reload, tuple(self)


def _reload(script: Script, digest: str) -> Any:
    subject = script.load()
    if Source(subject, script).first_digest != digest:
        raise ValueError(f"{script.path} no longer gives what the sweep began with")
    return subject


def _pack(subject: Any, is_problem: bool = False) -> bytes:
    if is_problem or isinstance(subject, BaseProblem):
        return pack(subject)
    packed: bytes = cloudpickle.dumps(subject)
    return packed


# The same object again need not be compiled again.
@functools.lru_cache(maxsize=8)
def unpack_problem(packed: bytes) -> BaseProblem:
    problem: BaseProblem = unpack(packed)[0]
    return problem


@functools.lru_cache(maxsize=64)
def unpack_method(packed: bytes) -> Any:
    return cloudpickle.loads(packed)


@contextlib.contextmanager
def _pickled_by_value(modules: list[types.ModuleType]) -> Iterator[None]:
    with _registry_lock:
        taken = cloudpickle.list_registry_pickle_by_value()
        modules = [module for module in modules if module.__name__ not in taken]
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def check_late_imports(sources: Iterable[Source]) -> None:
    """Refuse a function that might import another folder's module of the same name."""
    homes: dict[str, set[Path]] = {}
    late: set[str] = set()
    for source in sources:
        if source.script is not None:
            late |= source.siblings.late
            for name in source.siblings.texts:
                folders = homes.setdefault(name.partition(".")[0], set())
                folders.add(source.script.path.resolve().parent)
    for name in sorted(late):
        if len(homes[name]) > 1:
            raise ValueError(
                f"several of the study's folders hold a module {name!r}, which a function "
                "imports: import it at the top of the file, or give each its own name"
            )
