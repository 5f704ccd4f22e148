"""What the command says on stderr while it works."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any

from .._common.text import printable


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(str(message))}", file=sys.stderr)


@contextlib.contextmanager
def announce_compilation() -> Iterator[None]:
    """Explain the wait, once, if a kernel is not in the disk cache."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: Any) -> None:
            is_kernel = type(started.data["dispatcher"]._cache).__name__ == "KernelCache"
            if is_kernel and not self.announced:
                self.announced = True
                print("fastswarm: compiling kernels for this machine (once)...", file=sys.stderr)

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
