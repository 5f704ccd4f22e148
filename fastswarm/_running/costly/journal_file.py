"""A journal's file: one writer at a time, who only appends whole lines."""

import contextlib
import errno
import io
import os
import sys
import weakref
from pathlib import Path

from .journal_format import Contents, check_opening, read_contents

# A write survives the end of the process. To survive a power cut it must reach the disk, which
# takes milliseconds, so that is forced once the work at risk took far longer.
_SECONDS_AT_RISK = 0.25
_OPENING_BYTES = 256
_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
_open_files: weakref.WeakSet[io.FileIO] = weakref.WeakSet()


def _lock(file: io.FileIO) -> None:
    """Take a lock that ends with the process, however that ends. Readers are not kept out."""
    if sys.platform == "win32":
        import msvcrt

        file.seek(2**40)  # Windows bars reads of what is locked, so a byte far past the end is.
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _close_inherited() -> None:
    """A forked worker would hold the lock for as long as it lives."""
    for file in list(_open_files):
        file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_inherited)


def read_file(path: Path, file: io.FileIO, keeps_params: bool = False) -> Contents:
    size = os.fstat(file.fileno()).st_size
    if size == 0:
        return Contents()
    file.seek(0)
    check_opening(path, file.read(_OPENING_BYTES))
    file.seek(0)
    return read_contents(path, file.readall(), keeps_params)


class JournalFile:
    """Opening and closing change nothing in it."""

    def __init__(self, path: Path) -> None:
        self.path, self._seconds_at_risk = path, 0.0
        try:
            self._file = io.FileIO(path, "a+")
        except OSError as error:
            reason = error.strerror if path.parent.is_dir() else f"there is no folder {path.parent}"
            raise type(error)(f"cannot open the journal {path}: {reason}") from None
        _open_files.add(self._file)
        try:
            self._take_lock()
            self.contents = read_file(path, self._file)
        except BaseException:
            self._file.close()
            raise
        self._length, self._is_mended = self.contents.length, False

    def _take_lock(self) -> None:
        try:
            _lock(self._file)
        except OSError as error:
            if error.errno in _BUSY:  # Otherwise the file system has no locks.
                raise BlockingIOError(
                    f"the journal {self.path} is in use by another process, or by an Optimizer "
                    "that has not been closed: wait for that to end, or give another path"
                ) from None

    def append(self, lines: list[str], seconds: float) -> None:
        """Write all the lines or none. `seconds` is the work that they stand for."""
        text = "\n".join(lines) + "\n"
        try:
            if not self._is_mended:
                self._cut_back()
                text = "\n" * (self._length > 0) + text
            was_mended, self._is_mended, left = self._is_mended, False, memoryview(text.encode())
            size = len(left)
            while left:
                left = left[self._file.write(left) :]
            self._seconds_at_risk += seconds
            if self._seconds_at_risk >= _SECONDS_AT_RISK:
                self._sync()
            # The last line's end is not counted, so that a line without one needs no other case.
            self._length, self._is_mended = self._length + was_mended + size - 1, True
        except OSError as error:
            with contextlib.suppress(OSError):
                self._cut_back()
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            advice = " The disk is full: free some space." * is_full
            raise OSError(
                error.errno,
                f"cannot write the journal {self.path}: {error.strerror}.{advice} "
                "What it holds is safe, and the same call goes on from there.",
            ) from None

    def clear(self) -> None:
        self._length, self._is_mended = 0, False
        self._cut_back()

    def _cut_back(self) -> None:
        if os.fstat(self._file.fileno()).st_size > self._length:
            self._file.truncate(self._length)

    def _sync(self) -> None:
        self._seconds_at_risk = 0.0
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise

    def close(self) -> None:
        if self._file.closed:
            return
        with self._file, contextlib.suppress(OSError):
            if self._seconds_at_risk:
                self._sync()
