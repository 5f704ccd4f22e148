"""Hiding a library's warnings. The filters belong to the whole process, so threads take turns."""

import contextlib
import threading
import warnings
from collections.abc import Iterator

_TURN = threading.RLock()


class _Held(threading.local):
    silence: contextlib.ExitStack | None = None


_held = _Held()


def _silence(stack: contextlib.ExitStack) -> None:
    stack.enter_context(_TURN)
    stack.enter_context(warnings.catch_warnings())
    warnings.simplefilter("ignore")


@contextlib.contextmanager
def no_warnings() -> Iterator[None]:
    outer = _held.silence
    with contextlib.ExitStack() as stack:
        _silence(stack)
        _held.silence = stack
        try:
            yield
        finally:
            _held.silence = outer


@contextlib.contextmanager
def _step_out(stack: contextlib.ExitStack) -> Iterator[None]:
    _held.silence = None
    stack.close()
    yield
    _silence(stack)
    _held.silence = stack


def warnings_restored() -> contextlib.AbstractContextManager[None]:
    """Step out of any `no_warnings`, in order to wait for other threads."""
    return contextlib.nullcontext() if _held.silence is None else _step_out(_held.silence)
