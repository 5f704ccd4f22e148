"""The real objects that a recording was made from. It lasts until one of them changes."""

import logging
import pickle
from collections.abc import Callable
from typing import Any

import numpy as np

from .holders import Watch, contents

_MOST_WATCHED_BYTES = 2**25  # A function that reads a larger array is recorded for each solve.


def _pickled(value: Any) -> bytes:
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _enabled_levels(logger: logging.Logger) -> bytes:
    return bytes(map(logger.isEnabledFor, logging.getLevelNamesMapping().values()))


class Sources:
    def __init__(self) -> None:
        self._watches: list[Watch] = []
        self._is_complete = True  # False once something could not be watched.

    def may_have_changed(self) -> bool:
        return not self._is_complete or any(watch.has_changed() for watch in self._watches)

    def watch(self, holder: Any, read: Callable[[Any], Any] = contents) -> Any:
        """Return what `read` gives now."""
        self._watches.append(Watch(holder, read=read))
        return self._watches[-1].seen

    def watch_array(self, array: np.ndarray) -> None:
        if array.nbytes <= _MOST_WATCHED_BYTES:
            self.watch(array)
        else:
            self._is_complete = False

    def watch_library_object(self, value: Any) -> None:
        try:
            if isinstance(value, logging.Logger):
                self.watch(value, _enabled_levels)
            elif getattr(value, "size", 0) * 8 > _MOST_WATCHED_BYTES:
                self._is_complete = False
            elif not hasattr(value, "freeze"):  # A family of distributions holds no data.
                self.watch(value, _pickled)
        except (pickle.PicklingError, TypeError, AttributeError):
            self._is_complete = False
