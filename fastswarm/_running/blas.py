"""Holding BLAS to one thread while scipy searches.

Its threads only spin on such small matrices, and their number can change the last bits of a result.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_holders = 0
_first_limit: Any = None


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _hand_back_control() -> None:
    """threadpoolctl lets only one thread set OpenBLAS's limit, until that thread ends a `with`."""
    with _controller().limit(limits=None):
        pass


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Most libraries have one limit for the whole process, so the last thread to leave lifts it.

    Each thread also sets its own, for those that have one for each thread.
    """
    global _holders, _first_limit
    with _lock:
        own = _controller().limit(limits=1, user_api="blas")
        _hand_back_control()
        if _holders == 0:
            _first_limit = own
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if own is not _first_limit:
                own.restore_original_limits()
            if _holders == 0:
                _first_limit.restore_original_limits()
            _hand_back_control()
