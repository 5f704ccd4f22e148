"""Keeping Ctrl-C from being lost."""

import _thread
import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

_SECONDS_TO_LEAVE_THE_HOOK = 0.01


@contextlib.contextmanager
def keep_interrupts() -> Iterator[None]:
    """Repeat an interrupt that Python drops because it lands in a finaliser or a C callback.

    It is raised by the end of the block at the latest, never in the code that follows.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier, turn, owed = sys.unraisablehook, threading.Lock(), False

    def repeat() -> None:
        nonlocal owed
        time.sleep(_SECONDS_TO_LEAVE_THE_HOOK)
        with turn:
            if owed:
                owed = False
                _thread.interrupt_main()

    def hook(dropped: Any) -> None:
        nonlocal owed
        if dropped.exc_type is KeyboardInterrupt:
            owed = True
            _thread.start_new_thread(repeat, ())  # `Thread.start` would wait in here.
        else:
            earlier(dropped)

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = earlier
        with turn:
            if owed:
                owed = False
                raise KeyboardInterrupt
