"""What the command says on stderr while it works."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any

from .._common.text import printable
from ..kernels.runtime import compilation_listeners


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


@contextlib.contextmanager
def announce_compilation() -> Iterator[None]:
    """Explain the wait, once, if a kernel is not in the disk cache."""

    @functools.cache
    def announce() -> None:
        print("fastswarm: compiling kernels for this machine (once)...", file=sys.stderr)

    compilation_listeners.append(announce)
    try:
        yield
    finally:
        compilation_listeners.remove(announce)
