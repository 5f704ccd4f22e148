"""Keeping the command's output apart from the user's files, and from what their code prints."""

import contextlib
import os
import sys
from collections.abc import Iterator

from .._common.outputs import check_output

__all__ = ["check_output", "stdout_to_stderr"]


@contextlib.contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Divert what Python, libraries and child processes print."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
