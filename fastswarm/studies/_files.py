"""Writing a file so that a crash at any moment leaves the whole of it, or none."""

import contextlib
import errno
import hashlib
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

# Windows refuses to replace a file that another program has open, and to open one that is being
# replaced. A report or a virus scanner holds it only for moments.
_PAUSES_FOR_A_BUSY_FILE = (0.01, 0.05, 0.2, 0.5, 1.0, 2.0, 4.0)

_Value = TypeVar("_Value")


def when_free(use_file: Callable[[], _Value]) -> _Value:
    """Call `use_file`, and again for some seconds while another program is in the way."""
    for pause in _PAUSES_FOR_A_BUSY_FILE:
        with contextlib.suppress(PermissionError):
            return use_file()
        time.sleep(pause)
    return use_file()


def checksum(data: Any) -> str:
    """Return the name of a file that holds the bytes `data`."""
    return hashlib.sha256(data).hexdigest()[:20]


def write_atomically(path: Path, data: Any, scratch: Path) -> None:
    """Write the bytes `data` to `scratch`, force them to the disk, and rename that to `path`."""
    try:
        with scratch.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        when_free(lambda: scratch.replace(path))
    except OSError as error:
        with contextlib.suppress(OSError):
            scratch.unlink()
        raise explain_write_error(path, error) from error
    _sync_folder(path.parent)


def explain_write_error(path: Path, error: OSError) -> OSError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cause = f"the disk is full ({error.strerror})" if full else error.strerror or str(error)
    explained = type(error)(
        f"cannot write {path}: {cause}. The runs stored so far are safe; "
        "mend that and give the same command again."
    )
    explained.errno = error.errno
    return explained


def _sync_folder(folder: Path) -> None:
    # Makes the rename outlast a power cut. Windows and some network disks cannot sync a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
