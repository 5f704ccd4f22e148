"""Lists whose length depends on x, as `filtering` makes source build and read them.

Each function here also takes any other object, and then does what the source did at first.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from .graph import active
from .merging import is_real
from .paths import Restart
from .selections import Selection
from .symbols import Number, Symbolic, as_array, typed


class _FilteredList(Symbolic):
    """It holds what any side of any branch appends, each with the guard of that side."""

    __slots__ = ("_entries", "_guard", "_objects", "_site")

    def __init__(self, site: Hashable) -> None:
        self._site, self._guard = site, active.path.guard
        self._entries: list[tuple[Any, Any]] = []
        self._objects: list[Any] = []

    def append(self, value: Any) -> None:
        self._entries.append((value, active.path.guard))
        if not is_real(value):
            self._objects.append(value)

    def changeable_parts(self) -> list[Any]:
        return self._objects

    def entries(self) -> Iterable[tuple[Any, Any]]:
        for value, guard in self._entries:
            is_sure = guard is None or guard is self._guard or guard is active.path.guard
            if not is_sure:
                active.path.hopeful.add(self._site)
            yield value, is_sure or Number(guard.element, bool)

    def listed(self) -> Any:
        pairs = list(self.entries())
        values, mask = [value for value, _ in pairs], [is_kept for _, is_kept in pairs]
        if all(is_kept is True for is_kept in mask):
            return values
        if self._objects:
            raise Restart(self._site)
        return Selection(as_array(values), as_array(mask))


def new_list(site: Hashable, fill: Callable[[Any], Any] = lambda made: None) -> Any:
    made = [] if site in active.path.unmerged else _FilteredList(site)
    fill(made)
    return made


def entries(values: Any) -> Iterable[tuple[Any, Any]]:
    """Return each entry that there may be, with whether it is there."""
    if isinstance(values, _FilteredList | Selection):
        return values.entries()
    return ((value, True) for value in values)


def listed(values: Any) -> Any:
    return values.listed() if isinstance(values, _FilteredList) else values


def counted(values: Any) -> Any:
    """Return something of the same length."""
    if not isinstance(values, _FilteredList):
        return values
    mask = as_array([is_kept for _, is_kept in values.entries()])
    return Selection(as_array(np.zeros(len(mask))), mask) if mask.is_symbolic() else mask


def has_entries(values: Any) -> Any:
    """Return something of the same truth."""
    return typed(counted(values).shape[0], int) if isinstance(values, _FilteredList) else values
