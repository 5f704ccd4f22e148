"""Filling the kernels' disk cache on several cores. Numba itself compiles on only one.

A task is a file in a folder, and whoever removes that file does the task.
"""

import contextlib
import functools
import importlib
import os
import subprocess
import sys
import tempfile
import time
import typing
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ..kernels.runtime import cache_miss_listeners
from ..kernels.runtime.routine import kernel_address

_MOST_PROCESSES = 4  # Each takes about 400 MB, and repeats the work on kernels that all call.
_POLL_SECONDS = 0.02
_PROGRAM = "import sys; sys.path[:] = sys.argv[2:]; from {} import work; work(sys.argv[1])"


def _do(task: str) -> None:
    """Compile the kernel "module:name", or call the function "module:name:argument".

    The kernel's parameters must be states or integers.
    """
    module, name, *arguments = task.split(":")
    found = getattr(importlib.import_module(module), name)
    if arguments:
        found(*arguments)
    else:
        kinds = typing.get_type_hints(found.py_func)
        kernel_address(found, tuple(kind for name, kind in kinds.items() if name != "return"))


def _claim(file: Path) -> bool:
    try:
        file.rename(file.with_suffix(".begun"))
    except OSError:
        return False
    return True


def work(folder: str, is_done: Callable[[], bool] = lambda: False) -> None:
    """Do tasks, in their order, until none is waiting."""
    while not is_done() and (file := min(Path(folder).glob("*.waiting"), default=None)):
        if _claim(file):
            try:
                _do(file.with_suffix(".begun").read_text())
            except Exception:
                file.with_suffix(".begun").rename(file)  # So that its owner meets the error.
                raise
            file.with_suffix(".begun").unlink()


class Precompiler:
    """Starts `processes` helpers on the tasks, which should come with the longest first."""

    def __init__(self, tasks: Sequence[str], processes: int) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="fastswarm-", ignore_cleanup_errors=True)
        self._files: dict[str, Path] = {}
        self.assign(tasks)
        command = [
            sys.executable,
            "-c",
            _PROGRAM.format(__name__),
            self._folder.name,
            *map(str, sys.path),
        ]
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        self._helpers: list[subprocess.Popen[bytes]] = []
        self._is_working = False
        with contextlib.suppress(OSError):  # Then this process does everything.
            for _ in range(0 if getattr(sys, "frozen", False) else min(processes, _MOST_PROCESSES)):
                self._helpers.append(
                    subprocess.Popen(
                        command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, **quiet
                    )
                )

    def assign(self, tasks: Sequence[str]) -> None:
        """Make these the tasks that are waiting, apart from any that has been begun."""
        for task in tasks:
            if task not in self._files:
                file = self._files[task] = Path(self._folder.name, f"{len(self._files):04}.waiting")
                file.with_suffix(".new").write_text(task)
                file.with_suffix(".new").rename(file)
        for task in self._files.keys() - set(tasks):
            self._files[task].unlink(missing_ok=True)

    def _work_until(self, is_done: Callable[[], bool]) -> None:
        self._is_working = True
        try:
            work(self._folder.name, is_done)
            while not is_done() and any(helper.poll() is None for helper in self._helpers):
                time.sleep(_POLL_SECONDS)
        finally:
            self._is_working = False

    def take_or_await(self, task: str) -> None:
        """Leave a task to the caller. If a helper has begun it, do others until that is done."""
        if task in self._files and not self._is_working and not _claim(file := self._files[task]):
            self._work_until(lambda: not file.with_suffix(".begun").exists())

    def finish(self) -> None:
        self._work_until(lambda: False)
        work(self._folder.name)

    def close(self) -> None:
        for helper in self._helpers:
            helper.kill()
            helper.wait()
        self._folder.cleanup()


@contextlib.contextmanager
def precompiling(kernels: list[str], workers: int) -> Iterator[None]:
    """Once some kernel is not in the cache, have other cores start on those that will be needed.

    The caller may change the list as it learns more.
    """
    if workers < 2 or not kernels:
        yield
        return
    precompiler = functools.cache(lambda: Precompiler(kernels, workers - 1))

    def on_miss(function: Any) -> None:
        precompiler().assign(kernels)
        precompiler().take_or_await(f"{function.__module__}:{function.__name__}")

    cache_miss_listeners.append(on_miss)
    try:
        yield
    finally:
        cache_miss_listeners.remove(on_miss)
        if precompiler.cache_info().currsize:
            precompiler().close()
