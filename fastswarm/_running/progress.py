"""What is said on stderr about long work that someone is watching."""

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from ..kernels.runtime import compilation_listeners

_PATIENCE_SECONDS = 1.0
_REFRESH_SECONDS = 0.1


def _is_watched() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@functools.cache
def _announce() -> None:
    print("fastswarm: compiling kernels for this machine (once)...", file=sys.stderr)


@contextlib.contextmanager
def announce_compilation(wanted: bool | None) -> Iterator[None]:
    """Explain the wait if a kernel is not in the disk cache. With None, only if someone watches."""

    def announce() -> None:
        if wanted or (wanted is None and _is_watched()):
            _announce()

    compilation_listeners.append(announce)
    try:
        yield
    finally:
        compilation_listeners.remove(announce)


class ProgressBar:
    """Counts runs. `wanted=None` shows it after a second, on a terminal or in a notebook."""

    def __init__(self, total: int, wanted: bool | None) -> None:
        self._total, self._wanted = total, wanted
        self._next_refresh = time.monotonic() + (0.0 if wanted else _PATIENCE_SECONDS)
        self._bar: Any = None

    def refresh(self, runs_done: Callable[[], float]) -> None:
        """Redraw if it is time to. `runs_done` is called only then."""
        if self._wanted is False or time.monotonic() < self._next_refresh:
            return
        self._next_refresh = time.monotonic() + _REFRESH_SECONDS
        if self._bar is None:
            self._wanted = self._wanted or _is_watched()
            if not self._wanted:
                return
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| {n:,.0f}/{total:,} runs [{remaining} left]"
            done = min(runs_done(), self._total)
            self._bar = tqdm(total=self._total, initial=done, bar_format=layout, leave=False)
        self._bar.update(max(min(runs_done(), self._total) - self._bar.n, 0))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
