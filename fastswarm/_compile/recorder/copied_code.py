"""The code of a private copy's functions: what is known of it, and which of it is rewritten."""

import types
from collections.abc import Callable
from typing import Any

from ..snapshot import code_objects
from . import bytecode
from .rewriting import rewritten
from .scopes import Scope


class CopiedCode:
    """`on_handlers` is called when a function turns up that can catch an exception."""

    def __init__(self, on_handlers: Callable[[], None]) -> None:
        self.tests_identity = False
        self.handlers: set[types.CodeType] = set()
        self._on_handlers = on_handlers
        self._copies: dict[types.CodeType, list[Any]] = {}  # By the code that they had at first.
        self._rewritten: dict[types.CodeType, types.CodeType | None] = {}

    def add(self, copy: Any) -> None:
        code = copy.__code__
        self._copies.setdefault(code, []).append(copy)
        copy.__code__ = self._rewritten.get(code) or code
        self.tests_identity |= bytecode.tests_identity(code)
        if handlers := set(filter(bytecode.has_handlers, code_objects(code))):
            self.handlers |= handlers
            self._on_handlers()

    def rewrite(self, frame: Any) -> bool:
        """Rewrite the innermost of the user's functions on a stack. Return whether that is new."""
        while frame is not None and not isinstance(frame.f_globals, Scope):
            frame = frame.f_back
        for code, copies in self._copies.items() if frame else ():
            if code not in self._rewritten and frame.f_code in code_objects(code):
                new = self._rewritten[code] = rewritten(code, copies[0].__globals__.real)
                if new is not None:
                    self.handlers.update(filter(bytecode.has_handlers, code_objects(new)))
                    for copy in copies:
                        copy.__code__ = new
                return new is not None
        return False

    def compares_objects(self) -> bool:
        return any(map(bytecode.compares_objects, self._copies))

    def place_of_change(self, names: tuple[str, ...]) -> tuple[str, int] | None:
        return bytecode.place_of_change(self._copies, names)
