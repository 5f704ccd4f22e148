"""Keeping Ctrl-C out of the parts of Numba that cannot survive it.

An exception in one of LLVM's callbacks leaves a kernel without its machine code, which crashes the
process. One beside LLVM's lock leaves it held, which hangs the next thread to compile.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType
from typing import Any

from .numba_internals import COMPILER_LOCK, event


def leave_if_abandoned() -> None:
    """Called from long loops in users' compiled code. Being Python, it also lets Ctrl-C through."""
    if getattr(threading.current_thread(), "is_abandoned", False):
        raise SystemExit


def abandon(thread: threading.Thread) -> None:
    """Make a thread leave a user's compiled function, even one that never returns."""
    vars(thread)["is_abandoned"] = True


class _Gate(event.Listener):
    """A signal handler that waits for the start of the compiler's next pass."""

    def __init__(self, handler: Callable[[int, FrameType | None], Any]) -> None:
        self._handler = handler
        self._waiting = False

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if self._waiting:  # A second Ctrl-C is the way out of a pass that never ends.
            self.open()
        else:
            self._waiting = True

    def open(self) -> None:
        if self._waiting:
            self._waiting = False
            self._handler(signal.SIGINT, None)

    def on_start(self, started: Any) -> None:
        self.open()

    def on_end(self, ended: Any) -> None:
        pass


@contextlib.contextmanager
def interrupt_between_passes() -> Iterator[None]:
    """Hold Ctrl-C back while code is compiled or loaded, until a point where it is safe."""
    handler = signal.getsignal(signal.SIGINT)
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and callable(handler)) or isinstance(handler, _Gate):
        yield
        return
    gate = _Gate(handler)
    # With the lock first, Ctrl-C can end a wait for another thread, and every pass is our own.
    with COMPILER_LOCK:
        try:
            signal.signal(signal.SIGINT, gate)
            with event.install_listener("numba:run_pass", gate):
                yield
        finally:
            signal.signal(signal.SIGINT, handler)
            gate.open()
