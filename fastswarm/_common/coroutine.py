"""A function that can pause anywhere, even below compiled code, because it has its own thread."""

import contextlib
import queue
import threading
from collections.abc import Callable

from .silence import warnings_restored

_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait.
_SECONDS_TO_UNWIND, _SECONDS_TO_PAUSE = 5.0, 0.2


class _Closed(BaseException):
    """Unwinds a coroutine, past the `except Exception` of any library."""


class Coroutine:
    """Starts `body(pause)` at once. The body and its owner take turns, so they need no locks.

    Whose turn it is follows from two counts, so Ctrl-C at any moment leaves it clear.
    """

    def __init__(self, body: Callable[[Callable[[], None]], object]) -> None:
        self.is_over = self._is_closed = False
        self._pauses = self._resumes = 0
        self._error: BaseException | None = None
        self._to_body: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._to_owner: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, args=(body,), daemon=True)
        self._thread.start()

    def wait(self) -> None:
        """Wait until the body pauses or ends. Raise what it raised."""
        while self._pauses == self._resumes and not self.is_over:
            self._to_body.put(None)
            with contextlib.suppress(queue.Empty):
                self._to_owner.get(timeout=_POLL_SECONDS)
        if self._error is not None:
            raise self._error

    def resume(self) -> None:
        """Let a paused body go on, and wait."""
        self._resumes = self._pauses
        self.wait()

    def close(self) -> None:
        """Unwind the body. One that is at work ends at its next pause."""
        is_paused, self._is_closed = self._pauses > self._resumes, True
        self._to_body.put(None)
        if self._thread is not threading.current_thread():
            self._thread.join(_SECONDS_TO_UNWIND if is_paused else _SECONDS_TO_PAUSE)

    def _run(self, body: Callable[[Callable[[], None]], object]) -> None:
        try:
            body(self._pause)
        except _Closed:
            pass
        except BaseException as error:
            self._error = error
        finally:
            self.is_over = True
            self._to_owner.put(None)

    def _pause(self) -> None:
        with warnings_restored():
            self._pauses += 1
            self._to_owner.put(None)
            while self._pauses > self._resumes and not self._is_closed:
                self._to_body.get()
        if self._is_closed:
            raise _Closed
