"""The builtins, globals and modules that a private copy sees."""

import builtins
import functools
import types
from typing import TYPE_CHECKING, Any

from ..refusal import side_effect
from . import hooks
from .holders import UNBOUND
from .library import Opaque, is_library, stand_in
from .symbols import RULES, StandIn
from .syntax import HOOKS

if TYPE_CHECKING:
    from .private_copy import PrivateCopy

_UNSAFE_BUILTINS = frozenset(
    """print input open breakpoint exec compile globals locals id exit quit help
    memoryview __build_class__""".split()
)


def _private_builtin(name: str, real: Any) -> Any:
    if name in _UNSAFE_BUILTINS or not (is_library(getattr(real, "__module__", "builtins"))):
        return Opaque(real, name)
    return stand_in(real) if f"builtins.{name}" in RULES else real


@functools.cache
def private_builtins() -> dict[str, Any]:
    found = {name: each for name, each in vars(builtins).items() if name != "_"}
    return {name: _private_builtin(name, each) for name, each in found.items()} | {HOOKS: hooks}


class Scope(dict[str, Any]):
    """A module's globals, each copied when it is first read."""

    def __init__(self, real: dict[str, Any], copy: "PrivateCopy") -> None:
        super().__init__(__builtins__=copy.builtins, __name__=real.get("__name__"))
        self.real, self._copy, self._given = real, copy, dict(self)

    def __missing__(self, name: str) -> Any:
        self._copy.sources.watch(self.real, lambda real: [real.get(name, UNBOUND)])
        self[name] = self._given[name] = self._copy.of(self.real[name], name)
        return self[name]

    def assigned_name(self) -> str | None:
        names = self.keys() | self._given.keys()
        return next(
            (z for z in names if self.get(z, UNBOUND) is not self._given.get(z, UNBOUND)), None
        )


class Module(StandIn):
    def __init__(self, real: types.ModuleType, copy: "PrivateCopy") -> None:
        vars(self).update(_real=real, _copy=copy)

    def __getattr__(self, name: str) -> Any:
        real, copy = self._real, self._copy
        if is_library(real.__name__):
            vars(self)[name] = copy.of(getattr(real, name), f"{real.__name__}.{name}")
            return vars(self)[name]
        try:
            return copy.scope(vars(real))[name]
        except KeyError:
            raise AttributeError(f"module {real.__name__!r} has no attribute {name!r}") from None

    def __setattr__(self, name: str, value: Any) -> None:
        raise side_effect(f"changes {name}")
