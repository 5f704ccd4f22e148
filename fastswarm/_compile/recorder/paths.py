"""One path through a function: the branches that it took, and the points that it leaves to Python.

A branch on a variable is recorded in one of two ways. In rewritten source both sides run, and their
states are merged (`branches`). Anywhere else the whole function runs once for each side.
"""

import collections
import sys
from collections.abc import Container, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..refusal import Refusal, side_effect
from .bytecode import is_about_to_raise
from .holders import Watch
from .mixed_types import MixedTypes
from .symbols import Number, Symbolic, TurnedIntoText, as_array, select, typed

if TYPE_CHECKING:
    from .private_copy import PrivateCopy

MOST_PATHS = 128
_CHECKED_VISITS = 8  # To each branch. Looking for changes at every turn of a loop would be slow.
# These may only show that symbols fall short of numbers. Any other error is the function's own.
SHORTFALLS = (TypeError, AttributeError, NameError, RuntimeError, MemoryError)


class Restart(BaseException):
    """The recording begins again: with more source rewritten, or without merging at `sites`."""

    def __init__(self, *sites: Hashable) -> None:
        self.sites = sites


def too_many_paths() -> Refusal:
    return Refusal(
        "has a loop whose length depends on x, or too many branches that cannot be merged",
        "Give the loop a fixed length, or choose with np.where, min and max.",
    )


def _is_message_of_error(error: BaseException) -> bool:
    entry = error.__traceback__
    while entry is not None:
        if is_about_to_raise(entry.tb_frame.f_code, entry.tb_lasti) and _is_users(entry.tb_frame):
            return True
        entry = entry.tb_next
    return False


def _is_users(frame: Any) -> bool:
    return type(frame.f_globals) is not dict  # It is a `Scope`.


def hidden_side_effect(error: BaseException) -> Refusal | None:
    """Return the refusal for an error that stands in for something that Python would have done."""
    if isinstance(error, TurnedIntoText) and not _is_message_of_error(error):
        return side_effect("turns a value that depends on x into text")
    if isinstance(error, ValueError) and "read-only" in str(error):
        return side_effect("writes to an array from outside itself")
    return None


class Path:
    """`choices` are the sides to take at the first branches. The others take their true side."""

    def __init__(
        self,
        choices: list[bool],
        spare_paths: int,
        unmerged: Container[Hashable],
        copy: "PrivateCopy",
    ) -> None:
        self.choices, self._most_choices = list(choices), len(choices) + spare_paths
        self.unmerged, self.outer_copies, self._copy = unmerged, copy.copy_ids, copy
        self.keeps_identity = False  # No symbol may stand for what `is` would recognise.
        self.mixed_types = MixedTypes()
        self.hopeful: set[Hashable] = set()  # Sites to leave unmerged if the recording fails.
        self.conditions: list[Number] = []
        self.decided: dict[int, bool] = {}
        self.chosen: dict[int, int] = {}  # The value of each position that has been decided.
        self.doubt: Any = 0.0  # NaN at the points that are left to Python.
        self.error: Exception | None = None  # The latest for which some are.
        # While sides of branches are being merged:
        self.guard: Number | None = None  # Where the code that is running really runs.
        self.waiting = 0  # How many ways have stopped until others catch up with them.
        self.depth = 0
        self.catches_warnings = False
        self.unbound: dict[str, set[Hashable]] = {}  # Variables left so, and by which sites.
        self._watched: set[tuple[int, int | None]] = set()
        self._visits: collections.Counter[Hashable] = collections.Counter()
        self._frozen: list[tuple[Hashable, Watch]] = []

    def decide(self, condition: Number) -> bool:
        if condition.element not in self.decided:
            if self._copy.code.rewrite(sys._getframe()):
                raise Restart
            if len(self.conditions) == len(self.choices):
                if len(self.choices) >= self._most_choices:
                    raise too_many_paths()
                self.choices.append(True)
            self.decided[condition.element] = self.choices[len(self.conditions)]
            self.conditions.append(condition)
        return self.decided[condition.element]

    def watch(self, value: Any) -> None:
        if type(value) is Number:
            key = value.element, None if self.guard is None else self.guard.element
            if key in self._watched:
                return
            self._watched.add(key)
            term = typed(value, np.float64) * 0.0
        elif isinstance(value, Symbolic) and value.is_symbolic():
            term = (as_array(value) * 0.0).sum()
            term = term.real + term.imag if term.dtype.kind == "c" else term
        elif np.isfinite(as_array(value).plain()).all():
            return
        else:
            term = np.nan
        term = term if self.guard is None else select(self.guard, term, 0.0)
        self.doubt = term if type(self.doubt) is float and self.doubt == 0 else self.doubt + term

    def give_up(self, error: Exception) -> None:
        """Leave to Python the points that get as far as this error."""
        if hidden_side_effect(error):
            raise error
        self.error = error
        self.watch(np.nan)

    def check_outer(self, site: Hashable) -> None:
        """What came from outside is not merged, so even a change that is undone later matters."""
        self._visits[site] += 1
        if self._visits[site] <= _CHECKED_VISITS and (change := self._copy.side_effect()):
            raise change

    def freeze(self, site: Hashable, holders: list[Any]) -> None:
        """Note holders that may really be one, so that a later write to any would be misread."""
        self._frozen += [(site, Watch(holder)) for holder in holders]

    def check_frozen(self) -> None:
        sites = {site for site, watch in self._frozen if watch.has_changed()}
        if None in sites:
            raise Refusal("changes an array or a list that was chosen by x", "Change a copy.")
        if sites:
            raise Restart(*sites)
