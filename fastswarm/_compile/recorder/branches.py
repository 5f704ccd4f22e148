"""Running both sides of a branch, and merging them where they meet.

This is if-conversion (Allen, Kennedy, Porterfield and Warren, 1983), done while the code runs.
"""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from .graph import active
from .merging import Merger, Snapshot, Unmergeable
from .paths import SHORTFALLS, Restart, too_many_paths
from .symbols import Array, Number, typed
from .ufuncs import EitherBool, equal, maximum
from .ufuncs import truth as as_one_or_zero

_DEEPEST = 40  # Of sides within sides, which only a recursion reaches.
_TRUTH_TYPES = (bool, np.bool_, EitherBool)


class _Leaving(BaseException):
    """Carries a `return`, `break` or `continue` to its region."""

    def __init__(self, target: "Region", value: Any = None) -> None:
        self.target, self.value = target, value


class _Way(NamedTuple):
    """One way to the end of a region."""

    site: Hashable  # Of the branch at which it parted from the others.
    condition: Any  # Tells it from the ways that arrive later.
    guard: Any
    state: Snapshot
    value: Any


def truth(value: Any) -> Any:
    """Return `bool(value)`, as a symbol if it depends on x."""
    if isinstance(value, Array) and value.size == 1 and value.dtype.kind != "c":
        value = value[(0,) * value.ndim]
    if type(value) is not Number:
        return bool(value)
    if value.type not in _TRUTH_TYPES:
        value = as_one_or_zero(typed(value, np.float64))
    return active.path.decided.get(value.element, Number(value.element, bool))


def negation(value: Any) -> Any:
    value = truth(value)
    return typed(equal(value, 0.0), bool) if type(value) is Number else not value


def _both(guard: Any, condition: Any) -> Any:
    condition = typed(condition, np.float64)
    return condition if guard is None else guard * condition


def _snapshot(site: Hashable, roots: list[Any]) -> Snapshot:
    try:
        return Snapshot(roots)
    except Unmergeable:
        raise Restart(site) from None


class Region:
    """An `if` statement, a loop, a loop's body or a function's body: ways meet again at its end.

    `mention` is never called. Its closure gives the variables that the region uses. A function's
    body gives its `arguments` too, and leaves out its own variables, which end with it.
    """

    def __init__(self, mention: Any, arguments: tuple[Any, ...] | None = None) -> None:
        self._mention, self._arguments = mention, arguments
        self._ways: list[_Way] = []
        self._guard, self._waiting = active.path.guard, active.path.waiting
        self._open: tuple[Hashable, Number, Any, Snapshot] | None = None
        self.value: Any = None

    def _roots(self) -> list[Any]:
        return [*(self._mention.__closure__ or ()), *(self._arguments or ())]

    def enters(self, site: Hashable, test: Any) -> bool:
        """Return whether to run a side. If `test` depends on x, the later sides run too."""
        path, test, self._open = active.path, truth(test), None
        if type(test) is not Number or site in path.unmerged:
            return bool(test)
        if path.depth >= _DEEPEST:
            raise too_many_paths()
        self._open = site, test, path.guard, _snapshot(site, self._roots())
        path.guard, path.depth = _both(path.guard, test), path.depth + 1
        return True

    def leave(self, value: Any = None) -> None:
        raise _Leaving(self, value)

    def end_side(self, error: BaseException | None) -> bool:
        """Return whether the later sides go on, in spite of `error`."""
        if self._open is None:
            if error is None:
                self.leave()
            return False
        (site, test, guard, before), path, self._open = self._open, active.path, None
        path.depth -= 1
        path.check_outer(site)
        error = error or _Leaving(self)
        is_own = isinstance(error, _Leaving) and error.target is self
        if not _end_way(error, site, test if is_own else path.guard, before.holders()):
            return False
        before.restore()
        path.guard = _both(guard, equal(test, 0.0))
        return True

    def arrive(self, site: Hashable, condition: Any, value: Any, touched: list[Any]) -> None:
        roots = [*self._roots(), value, *(touched if self._arguments is None else ())]
        self._ways.append(_Way(site, condition, active.path.guard, _snapshot(site, roots), value))
        active.path.waiting += 1

    def __enter__(self) -> "Region":
        return self

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        path, ways = active.path, self._ways
        if isinstance(error, _Leaving) and error.target is self:
            self.value, error.value = error.value, None
        elif error is not None:
            if not ways or not _end_way(error, ways[-1].site, path.guard, ways[-1].state.holders()):
                return False
            ways[-1].state.restore()
            path.guard, path.waiting, self.value = (
                ways[-1].guard,
                path.waiting - 1,
                ways.pop().value,
            )
        path.waiting -= len(ways)
        has_lost_ways = path.waiting > self._waiting
        while ways:
            if has_lost_ways:
                path.guard = maximum(path.guard, ways[-1].guard)
            path.check_outer(ways[-1].site)
            site, merger = self._merge(ways.pop())
            path.freeze(site, merger.shared_holders())
        if not has_lost_ways:
            path.guard = self._guard
        return True

    def _merge(self, way: _Way) -> tuple[Hashable, Merger]:
        merger = Merger(way.condition, way.state)
        try:
            self.value = merger.values(way.value, self.value)
            merger.holders()
        except Unmergeable:
            raise Restart(way.site) from None
        cells = self._mention.__closure__ or ()
        names = dict(zip(map(id, cells), self._mention.__code__.co_freevars, strict=True))
        for cell in merger.unbound:
            active.path.unbound.setdefault(names.get(id(cell), ""), set()).add(way.site)
        return way.site, merger


def _end_way(error: BaseException, site: Hashable, condition: Any, touched: list[Any]) -> bool:
    """Set aside the way that raised `error`. Return False if the error ends the whole path."""
    if isinstance(error, _Leaving):
        error.target.arrive(site, condition, error.value, touched)
    elif isinstance(error, Exception) and not isinstance(error, SHORTFALLS):
        active.path.give_up(error)
    else:
        return False
    return True


class Side(contextlib.AbstractContextManager[None]):
    """The block that `Region.enters` has let the code into."""

    def __init__(self, region: Region) -> None:
        self._region = region

    def __exit__(self, kind: Any, error: BaseException | None, traceback: Any) -> bool:
        return self._region.end_side(error)


def either(site: Hashable, mention: Any, test: Any, yes: Callable[[], Any], no: Any) -> Any:
    """`yes() if test else no()`"""
    if type(test := truth(test)) is not Number:
        return yes() if test else no()
    with Region(mention) as region:
        if region.enters(site, test):
            with Side(region):
                region.leave(yes())
        region.leave(no())
    return region.value


def conjunction(site: Hashable, mention: Any, first: Any, second: Callable[[], Any]) -> Any:
    return either(site, mention, first, second, lambda: first)


def disjunction(site: Hashable, mention: Any, first: Any, second: Callable[[], Any]) -> Any:
    return either(site, mention, first, lambda: first, second)
