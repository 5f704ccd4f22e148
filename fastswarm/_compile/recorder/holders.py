"""Reading what a changeable object holds, to tell later whether that has changed."""

import collections
import contextlib
import operator
import types
from collections.abc import Callable
from typing import Any

import numpy as np

UNBOUND = object()  # What a variable with no value holds.
MAPPINGS = (collections.OrderedDict, dict, types.MappingProxyType)
SEQUENCES = (list, collections.deque, set, frozenset, tuple)


def native_base(value: Any) -> Any:
    """Return the container class under `value`, whose methods run none of the user's code."""
    return next((base for base in (*MAPPINGS, *SEQUENCES) if issubclass(type(value), base)), None)


def contents(holder: Any) -> Any:
    """Return the bytes of an array, or a list of the objects in a variable or a container.

    Those of a mapping are its keys, and then its values.
    """
    if isinstance(holder, np.ndarray):
        return f"{holder.shape}{holder.dtype.str}".encode() + holder.tobytes()
    if isinstance(holder, types.CellType):
        try:
            return [holder.cell_contents]
        except ValueError:
            return [UNBOUND]
    base = native_base(holder)
    return (
        [*base.keys(holder), *base.values(holder)] if base in MAPPINGS else [*base.__iter__(holder)]
    )


def members(kind: type) -> list[Any]:
    """Copying an object leaves a note in its class, which is no change to that."""
    return contents({name: each for name, each in vars(kind).items() if name != "__slotnames__"})


def attributes(value: Any, slots: dict[str, Any]) -> list[Any]:
    """Return the names of an object's attributes and then their values, without its own code."""
    has_dict = type(value).__dictoffset__
    named = dict(object.__getattribute__(value, "__dict__")) if has_dict else {}
    for key, slot in slots.items():
        with contextlib.suppress(AttributeError):  # An empty slot.
            named[key] = slot.__get__(value)
    return contents(named)


def refill(holder: Any, held: list[Any]) -> None:
    """Make a variable or a container hold what `contents` once returned."""
    base = native_base(holder)
    if base is None:
        holder.cell_contents = held[0]
        if held[0] is UNBOUND:
            del holder.cell_contents
        return
    base.clear(holder)
    if base in MAPPINGS:
        for key, value in zip(held, held[len(held) // 2 :], strict=False):
            base.__setitem__(holder, key, value)
    else:
        (base.update if base is set else base.extend)(holder, held)


def is_same(a: Any, b: Any) -> bool:
    if isinstance(a, bytes):
        return bool(a == b)
    return len(a) == len(b) and all(map(operator.is_, a, b))


class Watch:
    """Remembers what `read(holder)` gave."""

    __slots__ = ("_read", "holder", "name", "seen")

    def __init__(self, holder: Any, name: str = "", read: Callable[[Any], Any] = contents) -> None:
        self.holder, self.name, self._read, self.seen = holder, name, read, read(holder)

    def has_changed(self) -> bool:
        return not is_same(self.seen, self._read(self.holder))

    def changed_names(self) -> tuple[str, ...]:
        """Return the names under which code may have made a change, the most exact one first."""
        if not isinstance(self.holder, dict | type):
            return (self.name,)
        now = vars(self.holder) if isinstance(self.holder, type) else self.holder
        before = dict(zip(self.seen, self.seen[len(self.seen) // 2 :], strict=False))
        keys = [k for k, z in now.items() if type(k) is str and before.get(k, UNBOUND) is not z]
        return (*keys[:1], self.name)
