"""Symbols that stand for an integer on one side of a branch and a float on the other.

They pass for floats, as `max(0, z)` must. But an array of nothing but such integers would cut off
what is stored in it, so Python gets the points at which one may have been written to.
"""

from typing import Any

import numpy as np

from .holders import Watch
from .symbols import Array, Number, apply, as_array, doubt


def _is_whole(value: Any) -> Any:
    return (as_array(value) == apply(np.floor, value)).all()


class MixedTypes:
    def __init__(self) -> None:
        self.count = 0
        self._elements: set[int] = set()
        self._arrays: dict[int, tuple[Watch, Array]] = {}  # Each with what decided its type.

    def add(self, value: Any) -> None:
        self.count += 1
        if type(value) is Number:
            self._elements.add(value.element)

    def _may_be_integers(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return all(map(self._may_be_integers, value))
        if type(value) is Number:
            return value.element in self._elements or not issubclass(value.type, float)
        return isinstance(value, int | np.integer)

    def note_array(self, made: Any, like: Any) -> Any:
        """Return `made`, which has taken its type from `like`."""
        if self._elements and isinstance(made, Array) and made.dtype == float and made is not like:
            if isinstance(like, Array) and id(like.data) in self._arrays:
                self._arrays[id(made.data)] = Watch(made.data), self._arrays[id(like.data)][1]
            elif self._may_be_integers(like):
                self._arrays[id(made.data)] = Watch(made.data), as_array(like)
        return made

    def doubt_type(self, value: Any) -> None:
        if type(value) is Number and value.element in self._elements:
            doubt(_is_whole(value))

    def doubt_changed_arrays(self) -> None:
        for watch, deciding in self._arrays.values():
            if watch.has_changed():
                doubt(_is_whole(deciding))
