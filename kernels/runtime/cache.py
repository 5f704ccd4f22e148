"""A disk cache for kernels that is never stale, never races and never has to be writable.

Numba's own cache misses edits to a callee in another file, and numbers its files through an index
that two processes can write at once. Here each entry is one file, named by a hash of all that went
into it, and moved into place atomically.
"""

import contextlib
import functools
import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from .numba_internals import cache_with_entries, caching, serialize

_RELATIVE_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


@functools.cache
def _read(path: Path) -> tuple[str, list[Path]]:
    """Return a module's digest and the files that it imports relatively."""
    source = path.read_bytes()
    imported = []
    for dots, module, names in _RELATIVE_IMPORT.findall(source):
        base = path.parents[len(dots) - 1].joinpath(*module.decode().split("."))
        if base.is_dir():
            imported += [base / f"{name}.py" for name in re.findall(r"\w+", names.decode())]
        else:
            imported.append(base.with_suffix(".py"))
    return _digest(source), [file for file in imported if file.is_file()]


@functools.cache
def source_stamp(path: Path) -> str:
    """Hash a module together with every kernel module that it reaches."""
    digests: dict[Path, str] = {}
    waiting = [path]
    while waiting:
        file = waiting.pop()
        if file not in digests:
            digests[file], imported = _read(file)
            waiting += imported
    return _digest("".join(sorted(digests.values())).encode())


class _Entries:
    """The files of one kernel; stands in for Numba's index."""

    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder = folder
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"
        home = sys.modules[function.__module__].__file__ or function.__code__.co_filename
        self._stamp = source_stamp(Path(home))

    def _path(self, key: tuple[Any, ...]) -> Path:
        signature, processor = key[:2]
        toolchain = (sys.version, numba.__version__, np.__version__, numba.config.BOUNDSCHECK)
        variant = _digest(repr((str(signature), processor, toolchain)).encode())
        return self._folder / f"{self._name}-{self._stamp}-{variant}.nbc"

    def load(self, key: tuple[Any, ...]) -> Any:
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        check, content = stored[:16], stored[16:]
        return pickle.loads(content) if check == _digest(content).encode() else None

    def save(self, key: tuple[Any, ...], compiled: Any) -> None:
        content = serialize.dumps(compiled)
        temporary = self._folder / f"{uuid.uuid4().hex}.tmp"
        try:
            temporary.write_bytes(_digest(content).encode() + content)
            temporary.replace(self._path(key))
        finally:
            temporary.unlink(missing_ok=True)
        for entry in self._folder.glob(f"{self._name}-*.nbc"):
            if self._stamp not in entry.name:
                entry.unlink(missing_ok=True)


class KernelCache(caching.NullCache):
    """Finds its folder on first use, so that importing touches no file."""

    def __init__(self, function: Callable[..., Any], on_miss: Callable[[Any], None]) -> None:
        self._function, self._on_miss = function, on_miss

    @functools.cached_property
    def _disk(self) -> Any:
        try:
            return cache_with_entries(self._function, lambda at: _Entries(Path(at), self._function))
        except (RuntimeError, OSError):  # No folder is writable: compile in each process.
            return caching.NullCache()

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        found = self._disk.load_overload(signature, target_context)
        if found is None and not isinstance(self._disk, caching.NullCache):
            self._on_miss(self._function)
            found = self._disk.load_overload(signature, target_context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # A full disk costs only the next start-up.
            self._disk.save_overload(signature, compiled)
